"""Compile for a simulator with no coupling map, where only the gate under test is noisy."""

from collections.abc import Collection

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate
from qiskit.transpiler import TranspilerError

from .._errors import DeviceError
from .._inputs.gates import NOISE_NAMES, GateUnderTest, as_gate

# A noise model looks an instruction up by its label, if it has one, and none knows this one.
_NOISE_FREE = "spam"
_STANDARD = ("id", "x", "sx", "rz", "u", "cx", "unitary")


class SimulatorCompiler:
    """Keeps the gate as the user wrote it, so that a noise model finds it.

    Args:
        native: The names that the simulator runs as they are; None for all standard gates.
        noisy: The names and labels that the noise model has errors for.
    """

    def __init__(
        self,
        gate: GateUnderTest,
        qubits: tuple[int, ...],
        native: Collection[str] | None = None,
        noisy: Collection[str] = (),
    ) -> None:
        n = gate.num_qubits
        spare = range(max(qubits) + 1, max(qubits) + 1 + n)
        self.qubits = (*qubits, *spare)
        self.width = max(qubits) + 1
        self.block = QuantumCircuit(n)
        for operation, on in gate.steps:
            if operation.name in (*NOISE_NAMES, "barrier", "delay", *(native or ())):
                self.block.append(operation, on)
            elif native is None or operation.label in noisy:
                standard = native is None and getattr(operation, "_standard_gate", None) is not None
                matrix = UnitaryGate(as_gate(operation).unitary, label=operation.label)
                self.block.append(operation if standard else matrix, on)
            else:
                self.block.compose(_translated(operation, native), on, inplace=True)

    def helper(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Label every gate, so that no noise model applies to preparation or measurement."""
        labelled = circuit.copy_empty_like()
        for item in circuit.data:
            operation = item.operation.to_mutable()
            operation.label = _NOISE_FREE
            labelled.append(operation, item.qubits, copy=False)
        return labelled

    def check(self, circuit: QuantumCircuit) -> None:
        """A simulator runs every instruction that this compiler emits."""


def _translated(operation: Gate, native: Collection[str]) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    basis = [name for name in (*_STANDARD, "cz", "ecr", "u3", "rx", "ry", "h") if name in native]
    try:
        return transpile(circuit, basis_gates=basis, optimization_level=0, seed_transpiler=0)
    except TranspilerError:
        raise DeviceError(
            f"{operation.name!r} cannot be built from the simulator's gates {basis}; add it to the "
            "noise model's basis gates."
        ) from None
