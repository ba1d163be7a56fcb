"""Roughly what coherent leakage does to the chances, fast enough to try thousands of phases.

It follows the state vector of the shots in which nothing jumps. What level 2's dephasing takes from
that is counted as leaked.
"""

from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Array
from .channels import GateSet
from .circuits import Circuits
from .leakage import Leak, Leakage, Level, entangling_gates
from .propagation import Matrices, final_states


@dataclass(frozen=True, eq=False)
class NoJumps:
    """An `effect` in which `qubit` leaks coherently, on these `channels`."""

    effect: Leakage
    qubit: int
    channels: GateSet

    def _gates(self, values: Array) -> Array:
        """(E, all gates, H, H): the ideal gates, with the phases of each of `values`."""
        gates = np.tile(self.effect.fixed.unitaries, (len(values), 1, 1, 1))
        gates[:, : self.channels.num_free] = self.effect.unitaries(values)
        return gates

    def _changes(self, values: Array, gates: Array, circuits: Circuits) -> Array:
        effect, d, free = self.effect, self.channels.dim, self.channels.num_free
        two = effect.levels.states(self.qubit, 2)
        gates[:, :free, :d, :d] = effect.leading(self.channels.gates[:free])
        gates = np.concatenate([gates[:1], gates])
        blurs = np.multiply.outer(values[:, self.qubit, -1, Level.BLUR] ** 2, two.sum(axis=1))
        leaks = np.exp(-blurs)[:, None, :, None] * effect.exchanges(values)
        gates[1:, :free] = leaks @ gates[1:, :free]
        kept = np.append(np.arange(d), two.argmax(axis=0))
        start = np.eye(len(kept))[0]
        states = final_states(
            Matrices(gates[..., kept[:, None], kept], start, start, free), circuits, np.complex64
        )
        levels = states.real**2 + states.imag**2
        levels[1:, :, d:] += (levels[0].sum(axis=1) - levels[1:].sum(axis=2))[..., None] * 2 / d
        read = np.einsum("oii->io", effect.readout(self.channels.effects)).real
        return (levels[1:] - levels[0]) @ read[kept]

    def changes(self, values: Array, circuits: Circuits) -> Array:
        """(E, N, M): what the effect adds to the chances, with each of `values` for its own."""
        return self._changes(values, self._gates(values), circuits)

    def changes_by_one_level(self, gate: int, phases: Array, circuits: Circuits) -> Array:
        """The same if no gate acted on the leaked states, but for `gate` with one of `phases`."""
        values, d = np.repeat(self.effect.values[None], len(phases), axis=0), self.channels.dim
        gates = self._gates(values)
        gates[..., d:, d:] = np.eye(gates.shape[-1] - d)
        gates[:, gate, d:, d:] *= np.exp(1j * phases)[:, None, None]
        return self._changes(values, gates, circuits)

    def leaked_spectra(self, gate: int, words: Array, partner_phases: Array) -> tuple[Array, Array]:
        """(E, W, 2) each: the eigenphases of `words` while the qubit is leaked, and their shares.

        Each word has one use of `gate`, and the shares are those of the state that it leaks to.
        """
        effect, two = self.effect, self.effect.levels.states(self.qubit, 2)
        values = np.zeros((len(partner_phases), *effect.values.shape))
        entangling = entangling_gates(effect.ideal)
        values[:, self.qubit, :-1, Leak.PARTNER_PHASE] = np.outer(partner_phases, entangling)
        gates = two.T @ self._gates(values) @ two
        gates = np.concatenate([gates, np.broadcast_to(np.eye(2), gates[:, :1].shape)], axis=1)
        # A cycle runs from one exchange to the next, so each word is turned to end with the gate.
        order = (words == gate).argmax(axis=1)[:, None] + 1 + np.arange(words.shape[1])
        cycles = np.eye(2)
        for column in np.take_along_axis(words, order % words.shape[1], axis=1).T:
            cycles = gates[:, column] @ cycles
        roots, vectors = np.linalg.eig(cycles)
        reached = two.T @ effect.fixed.couplings[self.qubit, gate, 0]
        shares = (np.abs(reached.conj().T @ vectors) ** 2).sum(axis=-2)
        return np.angle(roots), shares / shares.sum(axis=-1, keepdims=True)
