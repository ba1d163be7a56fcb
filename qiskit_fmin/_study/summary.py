"""A study's medians, hits, and growth with the dimension."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .cases import Row

#: The exponents of d in Fig. 4 of Lu et al., over one to five qubits.
PAPER_EXPONENTS = {("qpt", "hs"): 4.2, ("gfm", "hs"): 2.7, ("qpt", "pa"): 3.8, ("gfm", "pa"): 3.4}
_RESAMPLES = 500


def _exponent(shots: dict[int, list[int]]) -> tuple[float, float]:
    """The slope of log median shots against log d, with its error from resampling channels."""
    rng, sizes = np.random.default_rng(0), list(shots)
    medians = [np.median(each) for each in shots.values()]
    again = [
        np.median(rng.choice(each, (_RESAMPLES, len(each))), axis=1) for each in shots.values()
    ]
    slope, slopes = (np.polyfit(sizes, np.log2(values), 1)[0] for values in (medians, again))
    return float(slope), float(np.std(slopes))


def summarise(rows: Sequence[Row]) -> dict[str, list[dict[str, Any]]]:
    """``cells`` for each method, noise and size, and ``exponents`` over the sizes."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["case"]["method"], row["case"]["noise"], row["case"]["qubits"]].append(row)
    cells = []
    shots: dict[tuple[str, str], dict[int, list[int]]] = defaultdict(dict)
    for (method, noise, qubits), runs in sorted(groups.items()):
        spent = shots[method, noise][qubits] = [run["shots"] for run in runs]
        hits = sum(abs(r["fidelity"] - r["truth"]) <= r["case"]["epsilon"] for r in runs)
        covered = sum(
            r["interval"][0] - 1e-9 <= r["truth"] <= r["interval"][1] + 1e-9 for r in runs
        )
        figures = {
            "runs": len(runs),
            "hits": hits,
            "covered": covered,
            "median_shots": round(np.median(spent)),
        }
        cells.append({"method": method, "noise": noise, "qubits": qubits, **figures})
    exponents = []
    for (method, noise), by_size in shots.items():
        if len(by_size) > 1:
            slope, error = _exponent(by_size)
            fitted = {"exponent": round(slope, 2), "error": round(error, 2)}
            exponents.append(
                {
                    "method": method,
                    "noise": noise,
                    **fitted,
                    "paper": PAPER_EXPONENTS.get((method, noise)),
                }
            )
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
