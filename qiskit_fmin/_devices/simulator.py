"""A noisy gate sampled in NumPy, with perfect preparation and measurement and no circuits."""

from typing import Any

import numpy as np
from qiskit.quantum_info import PTM

from .._arrays import Array
from .._maths.effects import joint_effects, qubit_effects
from .._maths.pauli import bloch_paulis, state_paulis
from .._settings import Settings


class ChannelSimulator:
    """A backend that samples `channel`, the whole noisy gate with its ideal part included."""

    def __init__(self, channel: Any) -> None:
        self._ptm = np.ascontiguousarray(PTM(channel).data.real)
        self.num_qubits = len(self._ptm).bit_length() // 2

    def _probabilities(self, settings: Settings) -> Array:
        """The exact chances (S, outcomes)."""
        to_paulis = bloch_paulis if settings.prep_kind == "product" else state_paulis
        outputs = to_paulis(settings.preps)
        if settings.with_gate:
            outputs = outputs @ self._ptm.T
        if settings.measure_kind == "echo":
            tests = state_paulis(settings.measures)[settings.measure_index]
            kept = np.einsum("sp,sp->s", tests, outputs[settings.prep_index]) / 2**self.num_qubits
            chances = np.zeros((len(settings), settings.num_outcomes))
            chances[:, 0], chances[:, 1] = kept, 1 - kept
        else:
            table = joint_effects(qubit_effects(settings)) @ outputs.T
            chances = table[settings.measure_index, :, settings.prep_index]
        chances = np.maximum(chances, 0)
        return chances / chances.sum(axis=1, keepdims=True)

    def _sample(self, settings: Settings, rng: np.random.Generator) -> Array:
        """Counts (S, outcomes)."""
        return rng.multinomial(settings.shots, self._probabilities(settings))
