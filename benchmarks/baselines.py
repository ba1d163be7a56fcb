"""The usual ways to do what `speed.py` times, each written to be as fast as its method allows."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit.circuit.library import StatePreparation
from qiskit_aer import AerSimulator
from scipy.linalg import eigh
from scipy.optimize import minimize


def dykstra(choi: np.ndarray, answer: np.ndarray, accuracy: float) -> np.ndarray:
    """Alternate between the two constraints until within `accuracy` of `answer`.

    Being told the answer spares it the iterations that a stop rule would add.
    """
    d = round(len(choi) ** 0.5)
    point, correction = choi.astype(complex), np.zeros_like(answer)
    for _ in range(5000):
        # The trace condition is affine, and needs no correction of its own.
        slip = np.einsum("iaja->ij", point.reshape(d, d, d, d)) - np.eye(d)
        shifted = point - np.kron(slip / d, np.eye(d)) + correction
        values, vectors = eigh(shifted, check_finite=False)
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        point = root @ root.conj().T
        correction = shifted - point
        if np.linalg.norm(point - answer) <= accuracy:
            return point
    raise RuntimeError("Dykstra's method does not reach the answer.")


def conjugate_gradient(choi: np.ndarray, starts: int, rng: np.random.Generator) -> float:
    """The least fidelity that SciPy's CG finds, with the analytic gradient."""
    d = round(len(choi) ** 0.5)

    def fidelity(real: np.ndarray) -> tuple[float, np.ndarray]:
        norm = np.linalg.norm(real)
        state = real.view(complex) / norm
        image = (choi @ np.outer(state.conj(), state).ravel()).reshape(d, d)
        pull = (image.T + image.conj()) @ state
        value = np.vdot(state, pull).real / 2
        return value, (2 * (pull - 2 * value * state) / norm).view(float)

    points = rng.standard_normal((starts, 2 * d))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return min(minimize(fidelity, point, jac=True, method="CG").fun for point in points)


def circuit_by_circuit(
    gate: Instruction, states: np.ndarray, axes: np.ndarray, shots: int
) -> list[dict[str, int]]:
    """Build and transpile a circuit for each state and its Pauli axes, and run them as one job."""
    backend, circuits = AerSimulator(method="density_matrix"), []
    for state, basis in zip(states, axes, strict=True):
        circuit = QuantumCircuit(gate.num_qubits)
        circuit.append(StatePreparation(state), circuit.qubits)
        circuit.append(gate, circuit.qubits)
        for qubit, (x, y, _) in enumerate(basis):
            if y:
                circuit.sdg(qubit)
            if x or y:
                circuit.h(qubit)
        circuit.measure_all()
        circuits.append(circuit)
    circuits = transpile(circuits, backend, optimization_level=0, num_processes=1)
    return backend.run(circuits, shots=shots, seed_simulator=0).result().get_counts()
