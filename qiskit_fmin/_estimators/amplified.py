"""``amplified``: long sequences, fitted together with their helper gates, state and readout."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from .._core.finding import Finding
from .._core.sequences import Sequences
from .._core.stops import Stop
from .._core.timing import Timing
from .._fits.gate_set import design
from .._fits.gate_set.analysis import Analysis, Unfitted, Unfixed, analyse, fidelities, uninformed
from .._fits.gate_set.final_error import FinalError
from .._fits.gate_set.fit import Counts
from .._fits.gate_set.merging import undecayed_loss
from .._fits.gate_set.sequences import GATE, HELPER, sequence_counts, sx_layer
from .._fits.gate_set.start import Start
from .._fits.gate_set.worst import WorstError
from .accuracy import (
    NEGLIGIBLE,
    look_share,
    reason_within_rtol,
    to_decide,
    verdict,
)
from .base import Task, worth_a_round
from .options import AmplifiedOptions

# By number of qubits: the shots of the first round, its longest germs, and those of any round.
_FIRST_SHOTS = {1: 16_000, 2: 100_000}
_FIRST_LENGTH, _LENGTH = {1: 1024, 2: 256}, {1: 2048, 2: 1024}
# The first round takes at most this part of a budget, since it spreads its shots widely.
_FIRST_SHARE = 0.25
# With fewer shots a circuit, the fit is too rough to be linear.
_LEAST_SHOTS = 8
# A round aims well under the allowed width: one that just misses costs another wait in the queue.
# One qubit's rounds take seconds, and its gauge leaves less room, so they aim lower still.
_AIM = {1: 0.25, 2: 0.4}
# A round's shots over those so far. The first round forecasts too roughly to go by further.
_MIN_GROWTH, _SECOND_GROWTH, _MAX_GROWTH = 0.5, 8.0, 100.0
# After a misfit, a run ends once shots could take no more than this part off the final width.
_LEAST_GAIN = 0.25
# It ends too from this ratio of the deviance to its mean, where most scatter is not shot noise.
_GROSS_MISFIT = 3.0
# Counts with no signal get one more round, of germs up to this length, in case it is only faint.
_FAINT_LENGTH = 2


class AmplifiedEstimator:
    """A ladder of lengths learns the error's size. Later rounds choose lengths and germs."""

    def __init__(self, task: Task, options: AmplifiedOptions, rng: np.random.Generator) -> None:
        self._task, self._options, self._rng = task, options, rng
        self._longest = options.max_length or min(_LENGTH[task.num_qubits], task.max_length)
        self._last_round = options.max_rounds
        overlap = abs(np.vdot(task.unitary, sx_layer(task.num_qubits))) / task.dim
        self._tied = bool(task.gate_is_helper and overlap > 1 - 1e-10)
        self._batches: list[Sequences] = []
        self._counts: list[Array] = []
        self._timings: list[Timing] = []
        self._rounds = self._spent = 0
        self._found: Analysis | Unfitted | None = None

    def refine(self, task: Task) -> None:
        self._task, self._last_round = task, self._rounds + self._options.max_rounds

    @property
    def _error(self) -> FinalError | None:
        return self._found.errors[GATE] if isinstance(self._found, Analysis) else None

    def _too_wide(self, error: WorstError | FinalError) -> float:
        """How many times too wide the part of the interval is that shots can shrink."""
        task, (low, high) = self._task, error.interval
        allowed = 2 * min((task.rtol or np.inf) * error.value, task.epsilon)
        width = max(high - low - error.gauge_width, 1e-3 * allowed)
        # Shot noise that leaves even the average open by a factor of 2 passes for gauge.
        if width <= allowed and error.average_interval[1] > 2 * error.average_interval[0]:
            width = high - low
        return min(width / max(allowed, 1e-300), high / NEGLIGIBLE)

    def _excess(self) -> float:
        """The same for the model's own interval. Shots shrink that, and not what a misfit adds."""
        return np.inf if self._error is None else self._too_wide(self._error.own)

    @property
    def _assured(self) -> bool:
        return isinstance(self._found, Analysis) and self._found.assures(GATE)

    @property
    def _past_help(self) -> bool:
        """Whether nearly all the width is what a misfit adds. A second round must confirm it."""
        if not isinstance(self._found, Analysis) or self._rounds < 2:
            return False
        error, gross = self._found.errors[GATE], self._found.misfit.ratio > _GROSS_MISFIT
        return error.widened and (gross or self._excess() < _LEAST_GAIN * self._too_wide(error))

    @property
    def _decided(self) -> bool:
        """Whether the interval lies on one side of a requirement."""
        error = self._error
        return error is not None and verdict(self._task, fidelities(error.interval)) is not None

    def ask(self, budget: int | None) -> list[Sequences] | None:
        # The first round's interval is the least sure, so it must be as narrow as a round's aim.
        done = self._excess() <= (_AIM[self._task.num_qubits] if self._rounds == 1 else 1)
        if done or self._decided or self._past_help or self._rounds >= self._last_round:
            return None
        if not worth_a_round(budget, 3 * self._spent):
            return None
        if isinstance(self._found, Unfitted):
            return self._shortest(budget) if self._rounds == 1 else None
        blocks = self._first(budget) if self._error is None else self._aimed(budget)
        return blocks or None

    def _ladder(self, longest: int) -> list[Sequences]:
        task = self._task
        return design.ladder(task.num_qubits, min(longest, self._longest), self._rng, task.phased)

    def _first(self, budget: int | None) -> list[Sequences]:
        n = self._task.num_qubits
        blocks = self._ladder(_FIRST_LENGTH[n])
        least = _LEAST_SHOTS * sum(map(len, blocks))
        shots = self._options.first_shots or _FIRST_SHOTS[n]
        if budget is not None:
            if budget < least:
                return []
            alone = self._options.max_rounds == 1 or budget < 2 * least
            shots = min(shots, budget if alone else int(budget * _FIRST_SHARE))
        return design.with_shots(blocks, max(shots, least))

    def _shortest(self, budget: int | None) -> list[Sequences] | None:
        blocks = self._ladder(_FAINT_LENGTH)
        shots = int(min(_SECOND_GROWTH * self._spent, np.inf if budget is None else budget))
        return design.with_shots(blocks, shots) or None

    def _aimed(self, budget: int | None) -> list[Sequences]:
        assert isinstance(self._found, Analysis)
        fit, own = self._found.fit, self._found.errors[GATE].own
        most = _SECOND_GROWTH if self._rounds == 1 else _MAX_GROWTH
        low, high = (int(growth * self._spent) for growth in (_MIN_GROWTH, most))
        if budget is not None:
            low, high = min(low, budget), min(high, budget)
        reduction = _AIM[self._task.num_qubits] / self._excess()
        # The end that must pass a requirement is sent half as far again.
        reduction = max(
            reduction, to_decide(self._task, 1 - own.value, fidelities(own.interval)) / 2
        )
        guess = int(np.clip(self._spent * (reduction**-2 - 1), low, high))
        plan = design.design_for(fit, own, self._longest, guess, self._rng, self._task.phased)
        shots = plan.shots_for(reduction, low, high)
        # What would be left over could not pay for a round of its own.
        if budget is not None and budget < 1.15 * shots:
            shots = budget
        return design.with_shots(plan.blocks(), shots)

    def _as_counts(
        self, batches: Sequence[Sequences], counts: Array, timing: Timing | None
    ) -> Counts:
        return sequence_counts(self._task.unitary, batches, counts, self._tied, timing)

    def _analyse(self, data: Counts, rounds: int, start: Start | None) -> None:
        self._rounds, self._spent = rounds, int(data.shots.sum())
        risk = 1 - self._task.confidence
        if self._task.require is not None:
            risk *= look_share(rounds - 1)
        found = analyse(data, [GATE], risk, self._rng, start)
        assert not isinstance(found, Unfixed)  # The sx layer is the reference.
        self._found = found

    def tell(
        self, batches: Sequence[Sequences], counts: Sequence[Array], timing: Timing | None = None
    ) -> None:
        self._batches += batches
        self._counts.append(np.vstack(counts))
        rounds = np.full(sum(map(len, batches)), self._rounds)
        self._timings.append(replace(timing or Timing(rounds), rounds=rounds))
        start = self._found.fit.start if isinstance(self._found, Analysis) else None
        timing = Timing.joined(self._timings, self._counts)
        data = self._as_counts(self._batches, np.vstack(self._counts), timing)
        self._analyse(data, self._rounds + 1, start)

    def interim(self) -> tuple[float, tuple[float, float]]:
        if self._error is None:
            return 0.5, (0.0, 1.0)
        return 1 - self._error.value, fidelities(self._error.interval)

    def _stop(self) -> tuple[bool, Stop]:
        """Whether the final interval meets the goal, and why the run ends."""
        if (error := self._error) is None:
            return False, Stop.NO_FIT
        if self._decided and self._assured:
            return True, Stop.DECIDED
        if self._too_wide(error) <= 1:
            return True, reason_within_rtol(error.interval[1])
        if self._decided or self._past_help or self._excess() <= 1:
            return False, Stop.WIDENED
        return False, Stop.OUT_OF_ROUNDS if self._rounds >= self._last_round else Stop.OUT_OF_SHOTS

    def finding(self) -> Finding:
        if self._found is None:
            return uninformed(self._task.dim)
        if isinstance(self._found, Unfitted):
            return self._found.finding(self._task.dim)
        found = self._found.finding(GATE, *self._stop())
        if self._task.num_qubits == 1:  # What merges the sx pulses merges such a gate too.
            return found
        return found.with_figures(helper_bound=undecayed_loss(self._found.fit.data, HELPER))
