"""Measure the worst-case fidelity of a quantum gate.

Public names load on first use, so that importing the package does not import Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from ._devices.simulator import ChannelSimulator as ChannelSimulator
    from ._errors import DataError as DataError
    from ._errors import DeviceError as DeviceError
    from ._errors import FminError as FminError
    from ._errors import InputError as InputError
    from ._errors import JournalError as JournalError
    from ._noise.random import random_hs_channel as random_hs_channel
    from ._noise.random import random_pa_channel as random_pa_channel
    from ._result import Estimate as Estimate

_MODULES = {
    "ChannelSimulator": "._devices.simulator",
    "DataError": "._errors",
    "DeviceError": "._errors",
    "Estimate": "._result",
    "FminError": "._errors",
    "InputError": "._errors",
    "JournalError": "._errors",
    "random_hs_channel": "._noise.random",
    "random_pa_channel": "._noise.random",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
