"""A study's medians, hits, and growth with the dimension."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .cases import Row

# The exponents of d in Fig. 4 of Lu et al., over one to five qubits.
_PAPER = {("qpt", "hs"): 4.2, ("gfm", "hs"): 2.7, ("qpt", "pa"): 3.8, ("gfm", "pa"): 3.4}
_RESAMPLES = 500

#: The runs by method and noise class, then by number of qubits.
Groups = dict[tuple[str, str], dict[int, list[Row]]]


def grouped(rows: Sequence[Row]) -> Groups:
    """`rows` in groups, with the keys in order."""
    groups: Groups = {}
    for row in sorted(rows, key=lambda r: [r["case"][k] for k in ("method", "noise", "qubits")]):
        case = row["case"]
        sizes = groups.setdefault((case["method"], case["noise"]), {})
        sizes.setdefault(case["qubits"], []).append(row)
    return groups


def count_hits(runs: Sequence[Row]) -> int:
    """The runs that landed within epsilon."""
    return sum(abs(run["fidelity"] - run["truth"]) <= run["case"]["epsilon"] for run in runs)


def paper_exponent(method: str, noise: str) -> float | None:
    """The paper's figure, if it gives one."""
    return _PAPER.get((method, noise))


def fit_exponent(by_size: dict[int, list[Row]]) -> tuple[float, float | None]:
    """The slope of log median shots against log d, and its standard error.

    The error is the larger of that from resampling the channels, and that from the medians'
    scatter about the line. Only the second sees luck in the tuning, or a law that is no power.
    It is None if neither varies, as for two sizes with equal shots in every run: unknown, not 0.
    """
    rng, sizes = np.random.default_rng(0), np.array(list(by_size))
    shots = [[run["shots"] for run in runs] for runs in by_size.values()]
    medians = np.log2([np.median(each) for each in shots])
    again = [np.median(rng.choice(each, (_RESAMPLES, len(each))), axis=1) for each in shots]
    line = np.polyfit(sizes, medians, 1)
    scatter = ((medians - np.polyval(line, sizes)) ** 2).sum() / max(len(sizes) - 2, 1)
    variances = np.var(np.polyfit(sizes, np.log2(again), 1)[0]), scatter / len(sizes) / sizes.var()
    error = float(np.sqrt(max(variances)))
    return float(line[0]), error if error > 1e-9 else None


def summarise(rows: Sequence[Row]) -> dict[str, list[dict[str, Any]]]:
    """``cells`` for each method, noise and size, and ``exponents`` over the sizes."""
    cells, exponents = [], []
    for (method, noise), by_size in grouped(rows).items():
        group: dict[str, Any] = {"method": method, "noise": noise}
        for qubits, runs in by_size.items():
            covered = sum(
                r["interval"][0] - 1e-9 <= r["truth"] <= r["interval"][1] + 1e-9 for r in runs
            )
            figures = {
                "qubits": qubits,
                "options": "preset" if runs[0]["case"].get("options") else "default",
                "runs": len(runs),
                "hits": count_hits(runs),
                "covered": covered,
                "median_shots": round(np.median([run["shots"] for run in runs])),
            }
            cells.append(group | figures)
        if len(by_size) > 1:
            slope, error = fit_exponent(by_size)
            fitted = {"exponent": round(slope, 2), "error": error and max(round(error, 2), 0.01)}
            exponents.append(group | fitted | {"paper": paper_exponent(method, noise)})
    return {"cells": cells, "exponents": exponents}


def as_text(summary: dict[str, list[dict[str, Any]]]) -> str:
    """Each part as a table."""
    tables = []
    for entries in filter(None, summary.values()):
        lines = [[key.replace("_", " ") for key in entries[0]]]
        lines += [
            [f"{v:,}" if isinstance(v, int | float) else v or "-" for v in e.values()]
            for e in entries
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        tables.append("\n".join("  ".join(map(str.rjust, line, widths)) for line in lines))
    return "\n\n".join(tables)


def presets_as_text(entries: Sequence[Row]) -> str:
    """A table of the presets of each method."""
    tables = defaultdict(list)
    for each in entries:
        cell = {name: each[name] for name in ("method", "noise", "qubits")}
        trial = {name: each["trial"][name] for name in ("channels", "hits", "shots")}
        tables[each["method"]].append(cell | each["options"] | trial)
    return as_text(tables)
