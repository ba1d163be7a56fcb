"""What an estimator is given, what it must do, and what it hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from .._arrays import Array, qubits_in
from .._readout import Readout
from .._settings import Settings

OUT_OF_SHOTS = "max_shots was reached"
OUT_OF_ROUNDS = "the limit on rounds was reached"
NARROW_ENOUGH = "the interval is no wider than 2 epsilon"


@dataclass(frozen=True, eq=False)
class Task:
    """Find F_min against the ideal `unitary`, to within `epsilon`, at the level `confidence`."""

    unitary: Array
    epsilon: float = 0.01
    confidence: float = 0.95

    @property
    def dim(self) -> int:
        """The dimension d of the gate's Hilbert space."""
        return len(self.unitary)

    @property
    def num_qubits(self) -> int:
        """The number n of qubits."""
        return qubits_in(self.dim)


@dataclass(frozen=True, eq=False)
class Finding:
    """An estimator's answer, in plain arrays.

    `ptm` is the fitted noisy gate as a whole. A method that learns every state's fidelity, but
    not the channel, gives that as the form `landscape`.
    """

    fidelity: float
    interval: tuple[float, float]
    state: Array
    converged: bool
    stop_reason: str
    warnings: tuple[str, ...] = ()
    average_fidelity: float | None = None
    ptm: Array | None = None
    details: Mapping[str, float] = field(default_factory=dict)
    landscape: Array | None = None

    @classmethod
    def uninformed(cls, dim: int) -> Self:
        """The answer when the budget bought too little to say anything."""
        warning = "Too few shots to learn anything: the fidelity is only the middle of [0, 1]."
        return cls(0.5, (0.0, 1.0), np.eye(dim, dtype=complex)[0], False, OUT_OF_SHOTS, (warning,))


def worth_a_round(budget: int | None, spent: int) -> bool:
    """Whether what is left of the budget would add enough to the shots `spent` to wait for."""
    return budget is None or budget > spent / 30


class Estimator(Protocol):
    """Built as ``cls(task, options, rng)``. The same generator and counts give the same run."""

    def ask(self, budget: int | None) -> Settings | None:
        """The next batch, of at most `budget` shots; None when done or when none would fit."""

    def tell(self, settings: Settings, counts: Array, readout: Readout | None) -> None:
        """Digest the raw counts of the last batch.

        `readout` is the best calibration so far, and applies to the earlier rounds as well.
        """

    def glance(self) -> tuple[float, tuple[float, float]]:
        """The fidelity and interval so far. It is cheap and draws no random number."""

    def finding(self) -> Finding:
        """The answer from all counts told. It is called once, last, possibly before any count."""
