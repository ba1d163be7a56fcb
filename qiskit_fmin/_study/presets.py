"""Options of the paper's methods for each noise class and size, and their file."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._checks import check_between, check_num_qubits, check_version
from .._errors import DataError, InputError
from .._estimators.options import GFMOptions, QPTOptions
from .._estimators.registry import make_options
from .._readers.files import FilePath, parse_json, read_text
from .._storage import write_text
from .cases import NOISE_CLASSES, Case, Row, check_names
from .tuning import TUNERS, Choice

FORMAT, VERSION = "qiskit-fmin-presets", 1
SHIPPED = Path(__file__).with_name("presets.json")
_CELL = ("method", "noise", "qubits", "epsilon")

Cell = tuple[str, str, int, float]


def cell_of(case: Case) -> Cell:
    """What a preset is for."""
    return case.method, case.noise, case.qubits, case.epsilon


def _checked_cell(method: Any, noise: Any, qubits: Any, epsilon: Any) -> Cell:
    check_names("method to tune", [method], TUNERS)
    check_names("noise", [noise], NOISE_CLASSES)
    return method, noise, check_num_qubits(qubits), check_between("epsilon", epsilon, 0, 0.5)


def entry(cases: Sequence[Case], choice: Choice) -> Row:
    """The preset from tuning on `cases`."""
    trial = {
        "seed": cases[0].seed,
        "channels": len(cases),
        "hits": round(choice.hits, 3),
        "shots": round(choice.shots),
    }
    cell = dict(zip(_CELL, cell_of(cases[0]), strict=True))
    return {**cell, "options": choice.options, "trial": trial}


def read_presets(path: FilePath) -> dict[Cell, Row]:
    """The entries of a file, with their options checked."""
    data = parse_json(read_text(path, 2**20), str(path))
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise DataError(f"{path} holds no presets; pass a file that `qiskit-fmin tune` wrote.")
    check_version(data.get("version"), VERSION, str(path), "presets", DataError)
    entries = {}
    try:
        for each in data["presets"]:
            cell = _checked_cell(*(each[name] for name in _CELL))
            make_options(cell[0], {**each["options"]})
            if cell in entries:
                raise DataError(f"{path} has two presets for {cell}; keep one.")
            entries[cell] = each
    except InputError as error:
        raise DataError(f"In {path}: {error}") from None
    except (KeyError, TypeError):
        raise DataError(
            f"{path} is incomplete; each of its presets needs {', '.join(_CELL)} and options."
        ) from None
    return entries


def write_presets(path: FilePath, entries: Mapping[Cell, Row]) -> None:
    """Write one entry to a line."""
    lines = ",\n".join(json.dumps(entries[cell]) for cell in sorted(entries))
    write_text(path, f'{{"format": "{FORMAT}", "version": {VERSION}, "presets": [\n{lines}\n]}}\n')


def with_presets(cases: Iterable[Case], entries: Mapping[Cell, Row]) -> list[Case]:
    """`cases`, each with the options of its entry if it has one."""
    return [replace(c, options=entries.get(cell_of(c), {}).get("options", {})) for c in cases]


def preset(method: str, noise: str, num_qubits: int) -> GFMOptions | QPTOptions:
    """The options of ``"gfm"`` or ``"qpt"`` that were tuned for a class, at epsilon = 0.01.

    They land within epsilon on about 95% of the channels of `noise`, ``"hs"`` or ``"pa"``, and
    promise nothing on other noise.
    """
    entries, cell = read_presets(SHIPPED), _checked_cell(method, noise, num_qubits, 0.01)
    if cell not in entries:
        raise InputError(
            f"No preset ships for {method} on {num_qubits} qubits of {noise}; make one with "
            "`qiskit-fmin tune`."
        )
    options: GFMOptions | QPTOptions = make_options(method, entries[cell]["options"])
    return options
