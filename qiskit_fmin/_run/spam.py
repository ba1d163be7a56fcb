"""Settings that watch the apparatus: readout calibration, a reference, and drift."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, qubits_in
from .._errors import DeviceError
from .._estimators.base import Task
from .._maths.confidence import drift_chance
from .._maths.pauli import haar_states
from .._readout import Readout
from .._settings import PAULI_AXES, PAULI_STATES, Batch, Settings

# The shots of each role, as shares of the estimator's. Calibration and reference stop growing
# once their standard error is `_PRECISION` times epsilon.
_CALIBRATION, _REFERENCE, _SENTINEL = 0.5, 0.12, 0.03
_PRECISION = 1 / 6
# The fewest shots with which a setting is worth running.
_LEAST = 40
_DRIFT_ALARM = 1e-3


def _alike(vectors: Array, num_qubits: int) -> Array:
    """Each of `vectors` on every qubit."""
    return np.repeat(vectors[:, None], num_qubits, axis=1)


def calibration_settings(num_qubits: int, shots: int = 1) -> Settings:
    """All qubits in 0, then all in 1, measured along Z with the gate left out."""
    states, axis = _alike(PAULI_STATES[[2, 5]], num_qubits), _alike(PAULI_AXES[[2]], num_qubits)
    return replace(Settings.grid(states, axis, shots), with_gate=False)


def calibrated(counts: Array) -> Readout:
    """The readout that the `counts` (2, d) of `calibration_settings` show."""
    n = qubits_in(counts.shape[1])
    shots = counts.sum(axis=1)
    ones = (counts @ (np.arange(2**n)[:, None] >> np.arange(n) & 1)).T
    wrong = np.stack([ones[:, 0], shots[1] - ones[:, 1]], axis=1)
    for q in np.flatnonzero((wrong / shots).sum(axis=1) > 0.8):
        raise DeviceError(
            f"Qubit {q} of the gate reads wrong {(wrong / shots)[q].round(2).tolist()} of the "
            "time, which is too near chance to correct. Choose other physical_qubits."
        )
    # Two extra counts each way keep the error honest when few flips were seen.
    smooth = (wrong + 2) / (shots + 4)
    return Readout(wrong / shots, np.sqrt(smooth * (1 - smooth) / shots))


def reference_settings(num_qubits: int, entangled: bool) -> Settings:
    """Six states, each measured against itself with the gate left out."""
    if entangled:
        states = haar_states((6,), 2**num_qubits, np.random.default_rng(0))
        return replace(Settings.echo(states, np.eye(2**num_qubits), 1), with_gate=False)
    # Opposite states share an axis, as in the estimators' own settings.
    states, axes = _alike(PAULI_STATES, num_qubits), _alike(np.abs(PAULI_STATES), num_qubits)
    return replace(Settings.product(states, axes, 1), with_gate=False)


def reference_floor(
    settings: Settings, counts: Array, readout: Readout | None
) -> tuple[float, float]:
    """The infidelity that the `counts` of `reference_settings` show, and its standard error.

    It is the worst state's, less what noise alone would add, and at least the mean.
    """
    shots, rows = counts.sum(axis=1), np.arange(len(counts))
    expected = np.zeros(len(counts), dtype=int)
    if settings.measure_kind == "axes":
        along = settings.preps[settings.prep_index] * settings.measures[settings.measure_index]
        expected = (along.sum(axis=2) < 0) @ 2 ** np.arange(settings.num_qubits)

    def lost(under: Readout | None) -> Array:
        return 1 - (counts if under is None else under.correct(counts))[rows, expected] / shots

    raw = (counts[rows, expected] + 1) / (shots + 2)
    errors = np.sqrt(raw * (1 - raw) / shots)
    calibration = 0.0 if readout is None else readout.spread(lambda other: lost(other).mean())
    value = max(
        lost(readout).mean(), (lost(readout) - 1.5 * np.hypot(errors, calibration)).max(), 0
    )
    return float(value), float(np.hypot(np.linalg.norm(errors) / len(errors), calibration))


def floor_warnings(floor: tuple[float, float] | None, fidelity: float) -> list[str]:
    """A warning if the `reference_floor` may be half the measured infidelity or more."""
    if floor is None or floor[0] + 2 * floor[1] <= (1 - fidelity) / 2:
        return []
    return [
        f"Preparation and measurement alone show an infidelity of {floor[0]:.4f} +/- "
        f"{floor[1]:.4f} (the SPAM floor), too near the measured {1 - fidelity:.4f} to separate "
        "them. The gate itself may be better than this result."
    ]


class Monitor:
    """Adds its own settings to each round, and keeps their counts by role.

    Args:
        mitigate: Calibrate the readout.
        watch: Measure the reference, and repeat a few settings to see drift.
        entangled: The estimator prepares entangled states, so the reference must too.
    """

    def __init__(self, task: Task, mitigate: bool, watch: bool, entangled: bool) -> None:
        n = task.num_qubits
        self._task = task
        self._settings: dict[str, Settings] = {}
        if mitigate:
            self._settings["calibration"] = calibration_settings(n)
        if watch:
            self._settings["reference"] = reference_settings(n, entangled)
            states, axes = _alike(PAULI_STATES[3:], n), _alike(PAULI_AXES, n)
            self._settings["sentinel"] = Settings.product(states, axes, 1)
        self._seen: dict[str, list[Batch]] = {}
        self._main_shots = 0
        self.readout: Readout | None = None

    def _total(self, role: str) -> Array:
        return np.sum([counts for _, counts in self._seen.get(role, [])], axis=0)

    def _wanted(self, main_shots: int) -> dict[str, int]:
        """The shots of each setting of each role, beside `main_shots` more for the estimator."""
        flip = (
            0.02
            if self.readout is None
            else float((self.readout.flips + self.readout.errors).mean())
        )
        variance = self._task.num_qubits * flip / max(1 - 2 * flip, 0.2) ** 2
        enough = 2 * variance / (_PRECISION * self._task.epsilon) ** 2
        spent = self._main_shots + main_shots
        goals = {
            "calibration": min(_CALIBRATION * spent, max(enough, 0.02 * spent)),
            "reference": min(_REFERENCE * spent, enough),
            "sentinel": _SENTINEL * spent,
        }
        wanted = {}
        for role, settings in self._settings.items():
            each = int(goals[role] - np.sum(self._total(role))) // len(settings)
            if each >= _LEAST or role not in self._seen:
                wanted[role] = max(each, _LEAST)
        return wanted

    def allowance(self, budget: int) -> int:
        """The most that the estimator may spend of `budget`, so that the extras fit too."""
        low, high = 0, budget
        while self._settings and low < high:
            middle = (low + high + 1) // 2
            extra = sum(n * len(self._settings[role]) for role, n in self._wanted(middle).items())
            low, high = (middle, high) if middle + extra <= budget else (low, middle - 1)
        return high

    def extras(self, main_shots: int) -> dict[str, Settings]:
        """The settings to run beside a batch of `main_shots`."""
        return {
            role: replace(self._settings[role], shots=self._settings[role].shots * each)
            for role, each in self._wanted(main_shots).items()
        }

    def tell(self, role: str, settings: Settings, counts: Array) -> None:
        """Take the counts of one batch, the estimator's own (``"main"``) included."""
        if role == "main":
            self._main_shots += int(counts.sum())
            if "sentinel" not in self._settings or settings.prep_kind != "product":
                return
        self._seen.setdefault(role, []).append((settings, counts))
        if role == "calibration":
            self.readout = calibrated(self._total(role))

    def floor(self) -> tuple[float, float] | None:
        """The `reference_floor`, if a reference has run."""
        if "reference" not in self._seen:
            return None
        return reference_floor(self._settings["reference"], self._total("reference"), self.readout)

    def warnings(self, fidelity: float) -> list[str]:
        """What the extras say against taking the result at face value."""
        found = floor_warnings(self.floor(), fidelity)
        chances = [drift_chance(batches) for batches in self._seen.values() if len(batches) > 1]
        if chances and min(chances) * len(chances) < _DRIFT_ALARM:
            found.append(
                f"Repeated settings drift between rounds (p = {min(chances):.1g}). The result "
                "mixes different times, and the interval's confidence is not assured."
            )
        return found
