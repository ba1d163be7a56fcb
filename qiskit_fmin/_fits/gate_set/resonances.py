"""Try all three phases of an entangling gate's exchange at once, on a fine grid.

In a germ with one such gate, |11> meets two leaked states, which each gain a phase Delta_k for each
germ and hold a share p_k of |20>. To first order they act apart, so that a circuit changes by

    sum_k p_k S(Delta_k),

where S(Delta) is what one leaked state alone would do. So S is simulated once, for every Delta, and
a trial of the phases only looks it up. The gate's own phase and that of the other gates just add to
each Delta_k, and only the partner's phase changes the shares.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from ..._core.arrays import Array
from .fit import Fit
from .likelihood import whitened
from .model.circuits import PAD, Circuits
from .model.leakage import Leakage
from .model.no_jumps import NoJumps

#: The steps of the grid in a whole turn, and the dephasing that blurs a resonance over about one.
STEPS, BLUR = 160, 0.025
# No circuit counts for more than so many standard errors. Any phases that happened to put a
# resonance on the few strongest would otherwise score as well as the true ones.
_MOST_SAY = 2.5
#: The most peaks that are worth a closer look.
PEAKS = 3
# The fewest repetitions that make a resonance.
_LEAST_POWER = 8


class Peak(NamedTuple):
    """The `qubit` that leaks, and the three `phases` as `scan.Lead.tables` takes them."""

    qubit: int
    phases: Array
    score: float


def germs_of(circuits: Circuits, gate: int) -> Array:
    """(N,): the word in which each circuit repeats one use of `gate`, or -1 if it has none such."""
    words = circuits.words
    plain = ((words == gate).sum(axis=1) == 1) & (words < circuits.num_gates).all(axis=1)
    times = np.concatenate([np.zeros(circuits.num_gates), circuits.times * plain, [0]])
    each = np.pad(times[circuits.tokens], ((0, 0), (0, 1)))
    tokens = np.pad(circuits.tokens, ((0, 0), (0, 1)), constant_values=PAD)
    repeats = each.max(axis=1) >= np.maximum(circuits.uses[:, gate] / 2, _LEAST_POWER)
    return np.where(repeats, tokens[np.arange(len(each)), each.argmax(1)] - circuits.num_gates, -1)


def _limited(vectors: Array) -> Array:
    return vectors / np.sqrt(1 + (vectors**2).sum(axis=-1, keepdims=True) / _MOST_SAY**2)


class Resonances:
    """How well each germ's `residuals` (N, M - 1) match a resonance at each Delta.

    `effect` gives the size of the exchange, in its `gate`. Which `qubit` it leaks hardly matters.
    """

    def __init__(self, fit: Fit, residuals: Array, effect: Leakage, qubit: int, gate: int) -> None:
        circuits, self._channels, self._gate = fit.data.circuits, fit.point.channels, gate
        rows = np.flatnonzero((germs := germs_of(circuits, gate)) >= 0)
        self._grid = 2 * np.pi * np.arange(STEPS) / STEPS
        rough = NoJumps(effect, qubit, self._channels)
        changes = rough.changes_by_one_level(gate, self._grid, circuits.select(rows))
        # The mean over Delta is incoherent leakage, which the fit has taken up.
        signatures = _limited(whitened(fit.mixing[rows], changes - changes.mean(axis=0)))
        self._words, groups = np.unique(circuits.words[germs[rows]], axis=0, return_inverse=True)
        members = np.equal.outer(np.arange(len(self._words)), groups.ravel())
        self._overlaps = members @ (signatures * _limited(residuals[rows])).sum(axis=2).T
        self._sizes = members @ (signatures**2).sum(axis=2).T

    def peaks(self, effect: Leakage, qubit: int) -> list[Peak]:
        """Where the score is highest if `qubit` leaks, as it may in `effect`."""
        partners = self._grid[::2]  # That phase acts on half of the states.
        rough = NoJumps(effect, qubit, self._channels)
        deltas, shares = rough.leaked_spectra(self._gate, self._words, partners)
        shifts = np.round(deltas * STEPS / (2 * np.pi)).astype(int) % STEPS
        others = ((self._words >= 0) & (self._words < effect.ideal.num_free)).sum(axis=1) - 1
        own, other = np.indices((STEPS, STEPS))

        def summed(table: Array, weights: Array) -> Array:
            doubled = np.tile(table.astype(np.float32), 2)
            turned = np.lib.stride_tricks.sliding_window_view(doubled, STEPS, axis=1)
            total = np.zeros((STEPS, STEPS, len(partners)), np.float32)
            for count in np.unique(others):
                rows = np.flatnonzero(others == count)
                found = turned[rows[:, None], shifts[:, rows]]
                each = np.einsum("pwk,pwku->up", weights[:, rows].astype(np.float32), found)
                total += each[(own + count * other) % STEPS]
            return total

        scores = summed(self._overlaps, shares) / np.sqrt(summed(self._sizes, shares**2) + 1e-9)
        scores = np.nan_to_num(scores)  # A fit that has diverged is refused later.
        tops = np.argwhere(scores == maximum_filter(scores, 7, mode="wrap"))
        tops = tops[np.argsort(-scores[*tops.T], kind="stable")[:PEAKS]]
        return [Peak(qubit, self._grid[top] * [1, 1, 2], float(scores[*top])) for top in tops]
