"""``product``: adaptive tomography with product states and single-qubit measurements."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._errors import DataError
from .._maths.confidence import Risk, centred
from .._readout import Readout
from .._settings import Batch, Settings, apportion
from .._tomography.analysis import Analysis
from .._tomography.design import aligned_grid, allocate, standard_grid
from .base import NARROW_ENOUGH, OUT_OF_ROUNDS, OUT_OF_SHOTS, Finding, Task
from .options import ProductOptions

# The share of the remaining risk for a round that is meant to be the last, and for any other.
_LAST_SHARE, _EARLY_SHARE = 0.5, 0.02
# A round aims a little under the allowed width, since one that just misses costs another.
_AIM = 0.95
_MIN_GROWTH, _MAX_GROWTH = 1.25, 8.0
# Aimed shots are worth more than the ones so far, so the forecasts of these rounds are cut.
_DISCOUNTS = {1: 0.35, 2: 0.6}
# By number of qubits: the steps that optimise a round's design. Larger gates keep a uniform one.
_DESIGN_STEPS = {1: 12, 2: 12, 3: 2}
# How many suspect states get a grid of their own, and the lower end's weight in the design.
_FRAMES, _LOWER_WEIGHT = 4, 1.5


class ProductEstimator:
    """A uniform first round, then rounds aimed at the states that may be the worst."""

    def __init__(self, task: Task, options: ProductOptions, rng: np.random.Generator) -> None:
        self._task, self._options, self._rng = task, options, rng
        self._grid = standard_grid(task.num_qubits)
        self._risk = Risk(1 - task.confidence)
        self._share = _EARLY_SHARE
        self._batches: list[Batch] = []
        self._analysis: Analysis | None = None
        self._witness: tuple[Array, list[Batch]] | None = None
        self._spent = 0
        self._limit: str | None = None

    @property
    def _converged(self) -> bool:
        low, high = self.glance()[1]
        return self._analysis is not None and high - low <= 2 * self._task.epsilon

    def ask(self, budget: int | None) -> Settings | None:
        if self._converged or self._limit:
            return None
        shots, last = self._plan()
        if len(self._batches) + 1 == self._options.max_rounds:
            self._limit = OUT_OF_ROUNDS
        if budget is not None and budget < shots * _MIN_GROWTH:
            shots, self._limit = budget, OUT_OF_SHOTS
        if shots < (len(self._grid) if self._analysis is None else 1):
            return None
        self._share = 1.0 if self._limit else _LAST_SHARE if last else _EARLY_SHARE
        self._choose_witness(shots)
        return self._design(shots)

    def _choose_witness(self, shots: int) -> None:
        """Name the state on which later shots set the upper end.

        A short round keeps the old one and its data. The rule reads shot numbers only: keeping
        a witness because its counts look good would bias it.
        """
        if self._analysis is None:
            return
        if self._witness is None or shots > 0.6 * self._spent or len(self._witness[1]) >= 3:
            self._witness = self._analysis.landscape.state, []

    def _plan(self) -> tuple[int, bool]:
        """The shots of the next round, and whether they should be enough."""
        task, analysis = self._task, self._analysis
        if analysis is None:
            usual = round(0.5 * 10 ** (task.num_qubits + 1) / task.epsilon)
            return max(self._options.first_shots or usual, 4 * len(self._grid)), False
        # Each end's distance from the estimate shrinks as 1 / sqrt(shots), until it is clipped.
        growth = np.geomspace(1, 1e4, 400)
        scale = analysis.rescale(self._risk.quote(_LAST_SHARE)) / np.sqrt(growth)
        centre = analysis.fidelity
        low = np.maximum(centre - scale * (centre - analysis.lower.bound), 0)
        high = np.minimum(centre + scale * (analysis.upper.bound - centre), 1)
        needed = growth[min(np.sum(high - low > 2 * _AIM * task.epsilon), len(growth) - 1)]
        if task.num_qubits in _DESIGN_STEPS:
            needed = needed**0.85 * _DISCOUNTS.get(len(self._batches), 1)
        last = needed <= (2 if len(self._batches) == 1 else _MAX_GROWTH)
        factor = needed if last else min(max(needed / 4, 2), 3 * _MAX_GROWTH)
        return round(self._spent * (max(factor, _MIN_GROWTH) - 1)), bool(last)

    def _design(self, shots: int) -> Settings:
        n, analysis = self._task.num_qubits, self._analysis
        if analysis is None or self._witness is None or n not in _DESIGN_STEPS:
            even = replace(self._grid, shots=apportion(shots, self._grid.shots))
            return even.select(even.shots > 0)
        grids = [self._grid]
        landscape, witness = analysis.landscape, self._witness[0]
        if n <= 2:
            states = [witness, *analysis.lower.states[: _FRAMES - 1]]
            grids += [aligned_grid(state, self._task.unitary) for state in states]
        lower = analysis.lower.functionals
        upper = landscape.functionals(witness[None])
        targets = np.concatenate([lower * (_LOWER_WEIGHT / np.sqrt(len(lower))), upper])
        return allocate(landscape.fit, grids, targets, shots, _DESIGN_STEPS[n])

    def tell(self, settings: Settings, counts: Array, readout: Readout | None) -> None:
        self._batches.append((settings, counts))
        self._spent += int(counts.sum())
        if self._witness is not None:
            self._witness[1].append((settings, counts))
        risk = self._risk.spend(self._share)
        try:
            self._analysis = Analysis.of(self._batches, self._task.unitary, readout, risk, self._rng, self._witness)
        except DataError:
            if not self._limit:  # Only a batch cut short by the budget can be incomplete.
                raise

    def glance(self) -> tuple[float, tuple[float, float]]:
        if self._analysis is None:
            return 0.5, (0.0, 1.0)
        interval = self._analysis.interval
        return centred(self._analysis.fidelity, interval, self._task.epsilon), interval

    def finding(self) -> Finding:
        if self._analysis is None:
            return Finding.uninformed(self._task.dim)
        reason = NARROW_ENOUGH if self._converged else self._limit or OUT_OF_SHOTS
        found = self._analysis.finding(self._converged, reason, self._rng)
        low, high = found.interval
        if found.converged and high - low > 2 * self._task.epsilon:
            reason = "no channel explains the counts, and more shots would not change that"
            found = replace(found, converged=False, stop_reason=reason)
        return replace(found, fidelity=centred(found.fidelity, found.interval, self._task.epsilon))
