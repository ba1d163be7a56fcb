"""The worst case of a circuit of up to five qubits, from the product of its fitted operations.

The infidelity w(psi) of an input is linear in small changes of each operation's error: its
derivative is a witness W_k(psi) for each fit k. So the steps of `gate_set/interval.py` apply:

    w <= max_psi [w'(psi) + sum_k a_k(W_k) + z sqrt(sum_k s_k(W_k)^2)],

where w' is of the estimates, a_k is fit k's allowance for its gauge, and s_k its standard error.
The fits are independent, so one z serves them all. The lower end is the same at inputs that were
picked on an independent copy of the estimates.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ..._core.arrays import Array
from ..._core.composed import SX, Contribution, Site
from ..._maths.confidence import STATE_RISK, z_score
from ..._maths.pauli import haar_states
from ..witness import Measured, blurred, measured
from .coverage import MODEL_ERROR
from .fitted import CircuitError, FittedChip
from .lasting import BEST, MOST, SAMPLES
from .memory import InputMap, Memory
from .propagation import NoisyCircuit
from .sources import Reach, Tables
from .timeline import factors_of

# The random starts of the search, the best of them from which the upper end is sought, the splits
# of the estimates behind the lower end, and the random inputs behind the average.
_STARTS, _CLIMBS, _SPLITS, _AVERAGED = 12, 4, 10, 64
# The steps of ascent from a random input, and from one near a maximum.
_COLD, _WARM = 60, 20
# Interference that could add under this part of the error is bounded, with no search.
_FAINT = 0.03


def quantile(shifts: Array, deviation: float, risk: float) -> float:
    """The level that one of `shifts` at random, plus a normal error, exceeds with chance `risk`."""
    deviation = max(deviation, 1e-15)
    ends = shifts.min() - 10 * deviation, shifts.max() + 10 * deviation
    return float(brentq(lambda level: ndtr((shifts - level) / deviation).mean() - risk, *ends))


def _total(reaches: Mapping[Site, Reach], field: str) -> Array:
    return np.sum([getattr(reach, field) for reach in reaches.values()], axis=0)


class Composition:
    """The fits of `chip`, composed and compared with `target`. Each end misses with `risk` / 2."""

    def __init__(
        self, chip: FittedChip, target: Array, risk: float, rng: np.random.Generator
    ) -> None:
        self._chip, self._target, self._risk, self._rng = chip, target, risk / 2, rng
        self._factors = factors_of(chip.circuit)
        self._memory = Memory(self._factors, chip, rng)
        self.margin = chip.margin(self._factors.totals("length"))
        self._best = self._circuit(chip.values)
        found = self._best.worst_inputs(haar_states((_STARTS,), len(target), rng), _COLD)
        self._maxima = found[np.argsort(-self._best.infidelities(found))]
        self._random = haar_states((_AVERAGED,), len(target), rng)
        self._picked, self._split = self._pick()
        self.error = self._error()

    @property
    def state(self) -> Array:
        """The worst input of the estimates."""
        return self._maxima[0]

    def _circuit(self, values: Tables, noise: int = BEST) -> NoisyCircuit:
        return NoisyCircuit(self._factors, values, self._target, self._memory.mean(noise))

    @cached_property
    def _sampled(self) -> NoisyCircuit:
        return NoisyCircuit(self._factors, self._chip.values, self._target, self._memory.sampled())

    def _shifts(self, kets: Array) -> Array:
        """What each sample of level 2 adds to the mean infidelity of `kets`, to first order."""
        changes = self._memory.samples - self._memory.samples.mean(axis=0)
        return np.tensordot(changes, self._best.kraus_slopes(kets).mean(axis=0), 2).real

    def _worst_shifts(self) -> Array:
        """What each adds to the worst case, which it may move to another input."""
        changes = self._memory.samples - self._memory.samples.mean(axis=0)
        losses, states = np.linalg.eigh(-changes - changes.conj().swapaxes(1, 2))
        worst = self._best.infidelities(self._maxima[:1])[0]
        if losses.max() < _FAINT * worst:
            return losses[:, -1]
        starts = np.array([np.tile(self.state, (SAMPLES, 1)), states[:, :, -1]])
        better = np.argmax(list(map(self._sampled.infidelities, starts)), axis=0)
        found = self._sampled.worst_inputs(starts[better, np.arange(SAMPLES)], _WARM)
        return self._sampled.infidelities(found) - worst

    def _pick(self) -> tuple[Array, Measured]:
        """Inputs that blurred copies of the estimates chose, and their mean infidelity."""
        values, noise = self._chip.values, self._chip.draws(_SPLITS, self._rng)
        copies = {s: np.concatenate(blurred(values[s], noise[s])) for s in values}
        # A copy must be free to prefer another maximum, or the choice would not be its own.
        blurry, count = self._circuit(copies), 2 * _SPLITS
        scores = [blurry.infidelities(np.tile(ket, (count, 1))) for ket in self._maxima]
        kets = blurry.worst_inputs(self._maxima[np.argmax(scores, axis=0)], _WARM)
        witnesses, _ = self._best.witnesses(kets)
        # The first coordinate holds the infidelity itself, and the others its derivatives.
        rows = [self._best.infidelities(kets)[:, None]]
        rows += [witness.reshape(count, -1) for witness in witnesses.values()]
        errors = [np.zeros((_SPLITS, 1)), *(noise[s].reshape(_SPLITS, -1) for s in witnesses)]
        flat = np.hstack(rows).reshape(2, _SPLITS, 1, -1)
        return kets, measured(flat, np.eye(1, flat.shape[-1]), np.hstack(errors)[:, None])

    def _end(self, kets: Array, sign: int, extra: float = 0.0) -> tuple[float, float]:
        """How far the mean infidelity of `kets` may lie over (1) or under (-1) its estimate.

        Also the part of that which more shots would remove. `extra` adds to the variance.
        """
        witnesses, doubts = self._best.witnesses(kets)
        mean = {site: sign * each.mean(axis=0, keepdims=True) for site, each in witnesses.items()}
        reaches = self._chip.reaches(mean)
        deviation = float(np.sqrt(_total(reaches, "variance")[0] + extra))
        noisier = self._circuit(self._chip.values, BEST + sign)
        slow = sign * (noisier.infidelities(kets) - self._best.infidelities(kets)).mean()
        allowance, limit = (float(_total(reaches, name)[0]) for name in ("allowance", "limit"))
        shots = quantile(sign * self._shifts(kets), deviation, self._risk)
        whole = allowance + shots + max(slow, 0) + doubts.mean() + self._margin
        return float(whole), allowance - limit + z_score(self._risk) * deviation

    @cached_property
    def _margin(self) -> float:
        """That for misfits, and for the second order of the ZZ in doubt."""
        doubts, couplings = self._factors.totals("doubt"), self._chip.couplings.items()
        angle = sum(doubts.get(site, 0) * abs(each.angle or 0) for site, each in couplings) / 2
        return self.margin + angle**2

    def _upper(self) -> tuple[float, float, dict[Site, float]]:
        """The upper end, its part that shots would remove, and each fit's variance there.

        Alternating between the errors that favour an input most, and the input that suits those
        errors, climbs to the maximum.
        """
        chip, z = self._chip, z_score(self._risk)
        noisiest = self._circuit(chip.values, MOST)
        kets = self._maxima[np.linspace(0, _STARTS - 1, _CLIMBS).astype(int)]
        shifts, found = self._worst_shifts(), []
        for last in (False, False, True):
            witnesses, doubts = noisiest.witnesses(kets)
            reaches = chip.reaches(witnesses)
            deviations = np.sqrt(_total(reaches, "variance")) + 1e-15
            allowances = _total(reaches, "allowance")
            bounds = noisiest.infidelities(kets) + allowances + doubts + self._margin
            bounds += [quantile(shifts, each, self._risk) for each in deviations]
            top = int(bounds.argmax())
            noise = (allowances - _total(reaches, "limit") + z * deviations)[top]
            variances = {key: float(reach.variance[top]) for key, reach in reaches.items()}
            found.append((float(bounds[top]), float(noise), variances))
            if not last:
                pushed = dict(chip.values)
                for reach in reaches.values():
                    for site, tilt in reach.tilt.items():
                        shots = z * tilt / deviations[:, None, None]
                        pushed[site] = pushed[site] + reach.gauge[site] + shots
                kets = self._circuit(pushed, MOST).worst_inputs(kets, _WARM)
        return max(found, key=lambda each: each[0])

    def _error(self) -> CircuitError:
        high, above, variances = self._upper()
        reach, below = self._end(self._picked, -1, self._split.extra)
        low = (1 - MODEL_ERROR) * (self._split.value - reach)
        low, high = np.clip([low, (1 + MODEL_ERROR) * high], 0, 1).tolist()
        # The largest value of the estimates is too high, and the one on split noise too low.
        value = (self._best.infidelities(self._maxima[:1])[0] + self._split.value) / 2
        low = min(low, high)
        return CircuitError(float(np.clip(value, low, high)), low, high, above + below, variances)

    def average(self) -> tuple[float, float, float]:
        """The average infidelity, over random inputs, with its two ends."""
        errors = self._best.infidelities(self._random)
        value, extra = float(errors.mean()), float(errors.var() / len(errors))
        low = (1 - MODEL_ERROR) * (value - self._end(self._random, -1, extra)[0])
        high = (1 + MODEL_ERROR) * (value + self._end(self._random, 1, extra)[0])
        low, high = np.clip([low, high], 0, self.error.high).tolist()
        return float(np.clip(min(value, self.error.value), low, high)), low, high

    def exceeds_average(self) -> bool:
        """Whether the picked inputs are worse than random ones, in every gauge."""
        picked, usual = (self._best.witnesses(kets)[0] for kets in (self._picked, self._random))
        lead = {
            site: (usual[site].mean(axis=0) - picked[site].mean(axis=0))[None] for site in usual
        }
        reaches, errors = self._chip.reaches(lead), self._best.infidelities(self._random)
        variance = _total(reaches, "variance")[0] + self._split.extra + errors.var() / len(errors)
        shifts = self._shifts(self._random) - self._shifts(self._picked)
        reach = _total(reaches, "allowance")[0] + quantile(shifts, variance**0.5, STATE_RISK)
        return bool(self._split.value - errors.mean() > reach + self._margin)

    def contributions(self) -> list[Contribution]:
        """How much the worst input would gain if each site alone were perfect."""
        chip, kets, memory = self._chip, self._picked, self._memory
        whole, found = self._best.infidelities(kets).mean(), []
        slopes = self._best.kraus_slopes(kets).mean(axis=0)
        for site, witnesses in self._best.witnesses(kets)[0].items():
            slow, samples = memory.generators[BEST].copy(), memory.samples
            if site in chip.gates and site[0] == chip.circuit.delay:
                slow[chip.circuit.qubits.index(site[1][0])] = 0
            elif site in chip.lasting and chip.lasting[site].leaks.any():
                samples = memory.without(site)
            if len(slow) > len(chip.circuit.qubits) and site[0] == SX:
                slow[len(chip.circuit.qubits) + chip.circuit.qubits.index(site[1][0])] = 0
            first = InputMap(slow, samples.mean(axis=0, keepdims=True))
            values = chip.values | {site: 0 * chip.values[site]}
            rest = NoisyCircuit(self._factors, values, self._target, first).infidelities(kets)
            doubt = float(np.tensordot(memory.samples - samples, slopes, 2).real.std())
            found.append(chip.contribution(site, whole - rest.mean(), witnesses.mean(0), doubt))
        return found

    def channel(self) -> Array:
        """The PTM of the product of the nearest channels, with the slow noise."""
        values = dict(self._chip.values)
        for fit in self._chip.gates.values():
            values |= {site: each[None] for site, each in fit.channels.items()}
        d, target = len(self._target), self._target
        first = InputMap(self._memory.generators[BEST], np.eye(d)[None])
        return NoisyCircuit(self._factors, values, target, first).outputs(np.eye(d * d)).T
