"""The result of a measurement."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Choi, Operator, Statevector

from ._arrays import Array
from ._circuits.angles import state_angles, state_circuit
from ._estimators.base import Finding, Task
from ._output import text


@dataclass(frozen=True)
class Round:
    """Where a run stood after one round. `shots` counts every shot up to then."""

    round: int
    shots: int
    fidelity: float
    interval: tuple[float, float]


@dataclass(frozen=True, repr=False)
class Estimate:
    """A measured minimum gate fidelity.

    Attributes:
        fidelity: The estimate of F_min.
        interval: (low, high), which holds F_min at the level `confidence`.
        state: The worst input state found.
        shots: Every shot spent, calibration and reference included.
        rounds: The number of batches, each of which waited for the one before.
        method: The method that ran.
        converged: Whether the method's own stop rule ended the run.
        stop_reason: Why the run ended, in words.
        warnings: What to know before quoting the result.
        history: One entry for each round.
        average_fidelity: The average gate fidelity, where the method learns it.
        channel: The fitted noisy gate as a whole, where the method learns it.
        spam_floor: The infidelity that preparation and measurement alone show, where measured.
        target: The ideal unitary.
        details: The method's intermediate figures, by name.
        provenance: The gate's name, backend, qubits, seed, times and versions, as JSON values.
    """

    fidelity: float
    interval: tuple[float, float]
    confidence: float
    state: Statevector
    shots: int
    rounds: int
    method: str
    converged: bool
    stop_reason: str
    warnings: tuple[str, ...] = ()
    history: tuple[Round, ...] = ()
    average_fidelity: float | None = None
    channel: Choi | None = None
    spam_floor: float | None = None
    target: Operator | None = None
    details: Mapping[str, float] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict, compare=False)
    _landscape: Array | None = field(default=None, compare=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that `load` opens."""
        from ._storage import save

        save(self, path)

    def state_circuit(self) -> QuantumCircuit:
        """A circuit of RY, RZ and CX gates that prepares the worst state from |0...0>."""
        circuit = state_circuit(state_angles(self.state.data[None])[0].tolist())
        circuit.name = "worst_state"
        circuit.global_phase = np.angle(np.vdot(Statevector(circuit).data, self.state.data))
        return circuit

    def __str__(self) -> str:
        return text.summary(self)

    def __repr__(self) -> str:
        return f"<Estimate {text.headline(self)}, {self.shots:,} shots, {text.plain(self.method)}>"

    def _repr_html_(self) -> str:
        return text.html_summary(self)

    @classmethod
    def _from_finding(cls, finding: Finding, task: Task, **fields: Any) -> Self:
        """Dress an estimator's arrays as Qiskit objects. `fields` add to them or replace them."""
        own = {
            "fidelity": finding.fidelity,
            "interval": finding.interval,
            "confidence": task.confidence,
            "state": Statevector(finding.state),
            "converged": finding.converged,
            "stop_reason": finding.stop_reason,
            "warnings": finding.warnings,
            "average_fidelity": finding.average_fidelity,
            "channel": None if finding.ptm is None else Choi(PTM(finding.ptm)),
            "target": Operator(task.unitary),
            "_landscape": finding.landscape,
            "details": dict(finding.details),
        }
        arguments: dict[str, Any] = own | fields
        return cls(**arguments)
