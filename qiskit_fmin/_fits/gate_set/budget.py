"""The error budget of one gate of a fit. Its intervals cover the gauge too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._core.arrays import Array
from ..._core.budget import LEAKAGE, OTHER, MeasuredBudget
from ..budget import (
    Figure,
    Parts,
    angle_slopes,
    diamond_search,
    entangled_search,
    measured_budget,
    split_error,
    with_correction,
)
from ..correction import resolved
from ..witness import inner
from .coverage import ANGLE_SHARE, DECOHERENCE_SHARE
from .sources import decoherence, rotation_error
from .worst import WorstError


def _without(error: WorstError, rotation: Array) -> Figure:
    """The worst case once the PTM `rotation` is undone."""
    left = replace(error, bounds=error.bounds.without(rotation))
    return Figure(left.value, *left.interval)


def _figures(error: WorstError, parts: Parts) -> list[Figure]:
    """The worst case, the entangled one, the diamond distance, and the worst once calibrated."""
    entangled = replace(error, search=entangled_search)
    span = error.bounds.span(diamond_search, error.risk)
    low, high = sorted([span.low.bound, span.high.bound])
    first, second = (Figure(e.value, *e.interval) for e in (error, entangled))
    # What leaks adds its chance, at most d times the mean, and coherent leakage adds its amplitude.
    leaked, amplitude = error.bounds.leakage(error.risk), error.bounds.coherent_leakage(error.risk)
    value = np.hypot(np.clip(span.value, low, high) + leaked.value, amplitude.value)
    high += error.bounds.gate_set.dim * leaked.high + amplitude.high
    diamond = Figure(float(value), max(low, amplitude.low), high)
    return [first, second, diamond, _without(error, parts.rotation)]


def _angle_ends(error: WorstError, parts: Parts) -> Array:
    deviation = error.bounds.deviation
    entries = np.eye(deviation.size).reshape(-1, *deviation.shape)
    witnesses = angle_slopes(deviation, entries).T[1:].reshape(-1, *deviation.shape)
    offsets = parts.angles[1:] - inner(witnesses, deviation)
    return error.bounds.linear(witnesses, ANGLE_SHARE * error.risk) + offsets[:, None]


def _weight_ends(error: WorstError, parts: Parts, indices: Array) -> Array:
    if not len(indices):
        return np.zeros((0, 2))
    witnesses = parts.weight_witnesses(indices)
    identity = inner(witnesses, np.eye(len(parts.weights)))
    return error.bounds.linear(witnesses, error.risk) + identity[:, None]


def _hull(ends: Sequence[Array]) -> Array:
    """The intervals (T, 2) that hold all those of `ends`."""
    return np.stack([np.min(ends, axis=0)[:, 0], np.max(ends, axis=0)[:, 1]], axis=1)


def _causes(error: WorstError, parts: Parts) -> Iterator[tuple[str, Figure]]:
    bare = error.bounds.without(parts.rotation, bare=True)
    yield from decoherence(bare, DECOHERENCE_SHARE * error.risk)
    yield LEAKAGE, error.bounds.leakage(error.risk)


def _risk_of(cause: str, error: WorstError) -> float:
    return error.risk * (1 if cause == LEAKAGE else DECOHERENCE_SHARE)


def _with_sources(
    budget: MeasuredBudget, causes: dict[str, Figure], best: WorstError
) -> MeasuredBudget:
    """`budget`, with those `causes` and rotations that are resolved, and the rest of the error."""
    ends = {name: (figure.low, figure.high) for name, figure in causes.items()}
    named = {
        name: figure
        for name, figure in causes.items()
        if 0 < figure.value < 1 and resolved({name: figure.value}, ends, _risk_of(name, best))
    }
    for label, angle in resolved(budget.rotations, budget.intervals, best.risk).items():
        figure = rotation_error(angle, budget.intervals[label], best.bounds.gate_set.dim)
        named[f"rotation {label}"] = figure
    sources = {name: named[name].value for name in sorted(named, key=lambda k: -named[k].value)}
    if named:
        sources[OTHER] = max(best.average - sum(sources.values()), 0.0)
    intervals = {name: (figure.low, figure.high) for name, figure in named.items()}
    return replace(budget, sources=sources, intervals={**budget.intervals, **intervals})


def gate_budget(best: WorstError, errors: Sequence[WorstError]) -> MeasuredBudget:
    """The estimates of `best`, with intervals that hold those of all `errors`, which include it."""
    parts = [split_error(error.bounds.deviation, error.bounds.noise) for error in errors]
    own = errors.index(best)

    def joined(figures: Sequence[Figure]) -> Figure:
        return Figure(figures[own].value, min(f.low for f in figures), max(f.high for f in figures))

    table = zip(*map(_figures, errors, parts), strict=True)
    worst, entangled, diamond, calibrated = map(joined, table)
    angles = _hull(list(map(_angle_ends, errors, parts)))
    listed = parts[own].leading
    weights = _hull([_weight_ends(*view, listed) for view in zip(errors, parts, strict=True)])
    budget = measured_budget(worst, entangled, diamond, calibrated, parts[own], angles, weights)
    found = [dict(_causes(*view)) for view in zip(errors, parts, strict=True)]
    causes = {name: joined([each[name] for each in found]) for name in found[own]}
    return with_correction(
        _with_sources(budget, causes, best),
        best.bounds.ideal,
        best.risk,
        lambda rotation: joined([_without(error, rotation) for error in errors]),
    )
