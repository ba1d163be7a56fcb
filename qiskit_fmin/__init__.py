"""Measure the worst-case fidelity of a quantum gate.

Public names load on first use, so that importing the package does not import Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from ._analyze import analyze as analyze
    from ._analyze import load as load
    from ._devices.simulator import ChannelSimulator as ChannelSimulator
    from ._dry_run import DryRun as DryRun
    from ._dry_run import dry_run as dry_run
    from ._errors import DataError as DataError
    from ._errors import DeviceError as DeviceError
    from ._errors import FminError as FminError
    from ._errors import InputError as InputError
    from ._errors import JournalError as JournalError
    from ._estimate import estimate as estimate
    from ._estimators.options import BayesOptions as BayesOptions
    from ._estimators.options import GFMOptions as GFMOptions
    from ._estimators.options import ProductOptions as ProductOptions
    from ._estimators.options import QPTOptions as QPTOptions
    from ._exact import WorstCase as WorstCase
    from ._exact import min_gate_fidelity as min_gate_fidelity
    from ._exact import nearest_channel as nearest_channel
    from ._exact import worst_case as worst_case
    from ._noise.gate import NoisyGate as NoisyGate
    from ._noise.random import random_hs_channel as random_hs_channel
    from ._noise.random import random_pa_channel as random_pa_channel
    from ._output.plots import plot_convergence as plot_convergence
    from ._output.plots import plot_landscape as plot_landscape
    from ._output.plots import plot_state as plot_state
    from ._output.report import write_report as write_report
    from ._result import Estimate as Estimate
    from ._result import Round as Round
    from ._run.loop import Progress as Progress
    from ._state_fidelity import StateFidelity as StateFidelity
    from ._state_fidelity import estimate_state_fidelity as estimate_state_fidelity
    from ._study.presets import preset as preset

_EXPORTS = {
    "._analyze": ["analyze", "load"],
    "._devices.simulator": ["ChannelSimulator"],
    "._dry_run": ["DryRun", "dry_run"],
    "._errors": ["DataError", "DeviceError", "FminError", "InputError", "JournalError"],
    "._estimate": ["estimate"],
    "._estimators.options": ["BayesOptions", "GFMOptions", "ProductOptions", "QPTOptions"],
    "._exact": ["WorstCase", "min_gate_fidelity", "nearest_channel", "worst_case"],
    "._noise.gate": ["NoisyGate"],
    "._noise.random": ["random_hs_channel", "random_pa_channel"],
    "._output.plots": ["plot_convergence", "plot_landscape", "plot_state"],
    "._output.report": ["write_report"],
    "._result": ["Estimate", "Round"],
    "._run.loop": ["Progress"],
    "._state_fidelity": ["StateFidelity", "estimate_state_fidelity"],
    "._study.presets": ["preset"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
