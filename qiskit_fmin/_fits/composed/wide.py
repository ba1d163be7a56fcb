"""Bounds on the worst case of a circuit of any width, in time linear in its size.

The leading Kraus operator of an operation's error is exp(-i H - J / 2), where J is the chance of
a jump or a leak. The product of these alone bounds the fidelity of every input, entangled or not:

    F_min >= (cos t - e)^2,   t = sum (h_max - h_min) / 2,   e = sum j_max / 2,

with the eigenvalues h of H and j of J. If slow noise may turn qubit q by s_q x in all, for a
standard normal x, the mean of the product moves by s_q^2 / 8 at most, and that joins e.

From the other side, the worst input is no better than the average one. Jumps with the total mean
chance p cancel at best in pairs, so the process infidelity is at least (1 - e^-2p) / 2.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..._core.arrays import Array
from ..._core.composed import Contribution, Site
from ..._maths.confidence import z_score
from ..._maths.pauli import ptm_to_choi
from .coverage import MODEL_ERROR
from .fitted import CircuitError, FittedChip
from .lasting import MOST
from .sources import OperationFit
from .timeline import factors_of

# The copies of an estimate from which its extreme eigenvalues are sought, and the steps of each.
_STARTS, _CLIMBS = 3, 2
# Up to this half spread, the first order of a rotation is near enough to be corrected.
_MOST_SINE = 0.45


@cache
def _leading(side: int) -> Array:
    """(k, k, d, d): what each entry of an error's PTM adds to its leading Kraus operator."""
    d = round(side**0.5)
    chois = ptm_to_choi(np.eye(side * side).reshape(-1, side, side))
    columns = (chois @ np.eye(d).ravel()).reshape(-1, d, d).swapaxes(1, 2) / d
    traces = np.trace(columns, axis1=1, axis2=2)[:, None, None]
    return (columns - traces * np.eye(d) / (2 * d)).reshape(side, side, d, d)


def _extremes(deviations: Array, factor: complex) -> tuple[Array, Array]:
    """The witnesses of the least and the largest eigenvalue of Re(`factor` times that operator)."""
    table = factor * _leading(deviations.shape[-1])
    table = (table + table.conj().swapaxes(2, 3)) / 2
    vectors = np.linalg.eigh(np.tensordot(deviations, table, 2))[1]
    least, most = (
        np.einsum("ti,abij,tj->tab", vectors[:, :, k].conj(), table, vectors[:, :, k]).real
        for k in (0, -1)
    )
    return least, most


def jump_witnesses(deviations: Array) -> Array:
    """Those of j_max."""
    return _extremes(deviations, -2)[1]


def angle_witnesses(deviations: Array) -> Array:
    """Those of (h_max - h_min) / 2."""
    least, most = _extremes(deviations, 1j)
    return (most - least) / 2


def _process_witness(side: int) -> Array:
    return -np.eye(side) / side


def _largest(
    fit: OperationFit, site: Site, search: Callable[[Array], Array], rng: np.random.Generator
) -> tuple[float, float]:
    """max_W [<W, E'> + a(W)], and the largest standard error among the witnesses found."""
    value = fit.values[site]
    copies = value + np.linspace(0, 3, _STARTS)[:, None, None] * fit.draws(_STARTS, rng)[site]
    most = variance = 0.0
    for _ in range(_CLIMBS):
        witnesses = search(copies)
        reach = fit.reach({site: witnesses})
        most = max(most, float((np.tensordot(witnesses, value, 2) + reach.allowance).max()))
        variance, copies = max(variance, float(reach.variance.max())), value + reach.gauge[site]
    return most, variance**0.5


class WideBounds:
    """The bounds from the fits of `chip`. Each end misses with chance `risk` / 2 at most.

    Attributes:
        angle, rest: The upper ends of t and of 2 e.
    """

    def __init__(self, chip: FittedChip, risk: float, rng: np.random.Generator) -> None:
        self._chip, self._factors = chip, factors_of(chip.circuit)
        self._lengths = self._factors.totals("length")
        self._variances = dict.fromkeys(chip.sources, 0.0)
        self.margin = chip.margin(self._lengths)
        # By site, the process infidelity of all its uses' jumps.
        self._jumps: dict[Site, float] = {}
        high, above = self._upper(z_score(risk / 4), rng)
        low, below = self._lower(z_score(risk / 2))
        low = min(low, high)
        self.error = CircuitError((low + high) / 2, low, high, above + below, self._variances)

    def _lasting(self) -> tuple[float, float]:
        """What slow noise adds to 2 e, and the same for leaks that add as amplitudes."""
        angles, overturns, leaks = np.zeros((3, len(self._chip.circuit.qubits)))
        for step in self._factors.steps:
            angles[list(step.on)] += self._chip.slow_angles(step)[MOST] / 2
            overturns[step.on[0]] += self._chip.overturns(step)[MOST] / 2
            if step.site is not None and step.site in self._chip.lasting:
                leaks[list(step.on)] += self._chip.lasting[step.site].leaks
        return float(angles @ angles + overturns @ overturns), float(leaks @ leaks)

    def _upper(self, z: float, rng: np.random.Generator) -> tuple[float, float]:
        """The upper end, and what shot noise adds to it."""
        sums, variances = np.zeros(2), np.zeros(2)
        for key, fit in self._chip.gates.items():
            spreads = np.zeros(2)  # The errors of one fit's sites may be correlated.
            for site in (site for site in fit.values if site in self._lengths):
                sine, turning = _largest(fit, site, angle_witnesses, rng)
                chance, jumping = _largest(fit, site, jump_witnesses, rng)
                angle = np.arcsin(2 * sine) / 2 if sine < _MOST_SINE else np.pi / 2
                sums += self._lengths[site] * np.array([angle, chance])
                spreads += self._lengths[site] * np.array([turning, jumping])
            variances += spreads**2
            self._variances[key] += spreads[1] ** 2
        for site, coupling in self._chip.couplings.items():
            half = self._lengths.get(site, 0) / 2
            sums[0] += half * abs(coupling.angle or 0)
            variances[0] += (half * coupling.error) ** 2
        slow, leaks = self._lasting()

        def bound(angle: float, rest: float) -> float:
            self.angle = float(angle)
            self.rest = (1 + MODEL_ERROR) * (rest + slow + leaks + self.margin)
            return float(1 - max(np.cos(min(self.angle, np.pi / 2)) - self.rest / 2, 0) ** 2)

        plain, high = bound(*sums), bound(*(sums + z * np.sqrt(variances)))
        return high, high - plain

    def _lower(self, z: float) -> tuple[float, float]:
        """The lower end, and what shot noise takes off it."""
        total, variance = -self.margin, 0.0
        for key, fit in self._chip.used(self._lengths):
            if key in self._chip.couplings:
                continue
            witnesses = {}
            for site in (site for site in fit.values if site in self._lengths):
                value, length = fit.values[site], self._lengths[site]
                witnesses[site] = -length * _process_witness(len(value))[None]
                # Rotations and coherent leaks may cancel, so they do not count.
                turning = np.sum((value - value.T)[1:, 1:] ** 2) / (8 * len(value))
                leaking = np.sum(self._chip.lasting[site].leaks ** 2) / len(value) ** 0.5
                self._jumps[site] = length * float(-value.trace() / len(value) - turning)
                total += self._jumps[site] - length * leaking
            reach = fit.reach(witnesses)
            total, variance = total - reach.allowance[0], variance + reach.variance[0]
            self._variances[key] += float(reach.variance[0])
        share = (1 - MODEL_ERROR) / (1 + 0.5 ** len(self._chip.circuit.qubits))
        plain, low = (
            float(-share * np.expm1(-2 * max(each, 0)) / 2)
            for each in (total, total - z * np.sqrt(variance))
        )
        return low, plain - low

    def contributions(self) -> list[Contribution]:
        """Each site's part of the chance of a jump. Rotations are not in it."""
        return [
            self._chip.contribution(
                site, jumps, self._lengths[site] * _process_witness(4 ** len(site[1]))
            )
            for site, jumps in self._jumps.items()
        ]
