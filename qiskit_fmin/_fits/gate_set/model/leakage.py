"""Leakage to level 2 of either transmon, coherent and incoherent, and the way back (seepage).

A gate is the free channel on the qubits' levels and a unitary in each leaked sector, with the jumps
and the coherent exchange between the two around it.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from ...._core.arrays import Array, qubits_in
from .channels import GateSet
from .circuits import Circuits
from .effect import Branches, Effect
from .generators import exponential
from .levels import Levels, levels_of


class Leak(IntEnum):
    """The parameters of one qubit in one gate. All are chances or angles, for one use."""

    HEATING = 0  #: 1 to 2, whatever the partner's state
    TRANSFER = 1  #: 11 to 20
    SEEPAGE = 2  #: 2 to 1
    PHASE = 3  #: Of level 2
    PARTNER_PHASE = 4  #: Of 21 against 20
    EXCHANGE = 5  #: The amplitude of 11 to 20
    FROM_ONE = 6  #: The amplitude of 1 to 2, and then its imaginary part
    FROM_ZERO = 8  #: The same from 0


class Level(IntEnum):
    """The parameters of one qubit in all gates. They take the row after the last gate's."""

    READ_AS_ONE = 0  #: The part of level 2 that is read as 1 is, and not as 0 is
    EARLY = 1  #: The part of a gate's incoherent leakage that comes before it
    BLUR = 2  #: The root of the rate at which level 2 loses its phase
    READ_AS_LEAKED = 3  #: The part of level 2 that is read as such, where that is an outcome


# What is assumed where the counts are silent, as a mean and a deviation: level 2 is mostly read as
# 1, and it decays about twice as fast as level 1, which is about a gate's process infidelity.
_READ_AS_ONE, _SEEPAGE, _EARLY = (0.95, 0.06), (0.6, 0.6), (0.5, 0.3)
_READ_AS_LEAKED = 0.85, 0.15
# The amplitude with which a pulse could leak, and how far a phase may move from where it starts.
_PULSE, _PHASE = 0.005, 0.5
_COLUMNS = 10


@dataclass(frozen=True, eq=False)
class IdealParts:
    """What the ideal gates fix, for K free gates and n qubits.

    Attributes:
        unitaries: (all gates, H, H), and `perfect`, their transfer matrices.
        jumps: (n, K, 3, D, D), the generators of heating, transfer and seepage.
        couplings: (n, K, 5, H, H), the Hamiltonians of the coherent amplitudes.
        phases: (n, K, 2, H, H), the projectors of the two phases.
        blur: (n, D), 1 for the coherences of each qubit's level 2.
    """

    unitaries: Array
    perfect: Array
    jumps: Array
    couplings: Array
    phases: Array
    blur: Array


def _parts(ideal: GateSet, levels: Levels) -> IdealParts:
    jumps, couplings, phases, blur = [], [], [], []
    frames = list(map(levels.frame, ideal.unitaries[: ideal.num_free]))
    for qubit in range(len(levels.coherent)):
        zero, one, two = (levels.states(qubit, level) for level in range(3))
        heating, transfer = two @ one.T, np.outer(two[:, 0], one[:, -1])
        raising = [transfer, heating, 1j * heating, two @ zero.T, 1j * two @ zero.T]
        own = np.array([each + each.conj().T for each in raising])
        projectors = np.array([two @ two.T, np.outer(two[:, -1], two[:, -1])])
        for frame in frames:
            operators = heating, frame @ transfer @ frame, heating.T
            jumps.append(np.array(list(map(levels.dissipator, operators))))
            couplings.append(frame @ own @ frame)
            phases.append(frame @ projectors @ frame)
        blur.append(-2 * levels.dissipator(projectors[0]).diagonal())
    unitaries = np.array(list(map(levels.extended, ideal.unitaries)))

    def table(rows: list[Array]) -> Array:
        return np.reshape(rows, (len(blur), len(frames), *rows[0].shape))

    tables = table(jumps), table(couplings), table(phases), np.array(blur)
    return IdealParts(unitaries, levels.transfer(unitaries), *tables)


@dataclass(frozen=True, eq=False)
class Leakage(Effect):
    """The `values` (n, K + 1, 10) have a row of `Leak` for each free gate, and one of `Level`."""

    rank, widens = 2, True

    @classmethod
    def none_yet(cls, ideal: GateSet, infidelities: Array) -> Self:
        """Incoherent leakage at rates of zero, in gates with these process `infidelities` (K,)."""
        n = qubits_in(ideal.dim)
        centres, scales = np.zeros((2, n, ideal.num_free + 1, _COLUMNS))
        entangling = entangling_gates(ideal)
        scales[:, :-1, Leak.HEATING] = 4 * infidelities
        scales[:, :-1, Leak.TRANSFER] = 4 * infidelities * entangling
        scales[:, :-1, Leak.PARTNER_PHASE] = _PHASE * entangling
        for table, at in ((centres, 0), (scales, 1)):
            table[:, -1, Level.READ_AS_LEAKED] = _READ_AS_LEAKED[at] * ideal.reads_leakage
            table[:, :-1, Leak.SEEPAGE] = _SEEPAGE[at] * infidelities
            table[:, -1, Level.READ_AS_ONE], table[:, -1, Level.EARLY] = (
                _READ_AS_ONE[at],
                _EARLY[at],
            )
        return cls(ideal, centres, centres, scales)

    def with_values(self, qubit: int, row: int | slice | Array, column: int, value: float) -> Self:
        """The same with one entry set, and its prior centred there."""
        values, centres = self.values.copy(), self.centres.copy()
        values[qubit, row, column] = centres[qubit, row, column] = value
        return replace(self, values=values, centres=centres)

    def with_exchange(self, qubit: int, gate: int, column: Leak, size: float) -> Self:
        """The same with coherent leakage of `qubit`, chiefly of this `size` in one `column`."""
        values, scales, pulses = (
            self.values.copy(),
            self.scales.copy(),
            ~entangling_gates(self.ideal),
        )
        own = scales[qubit]
        own[:-1, Leak.PHASE], own[-1, Level.BLUR] = _PHASE, _PHASE
        # Beside one pulse that leaks, others could lead a descent astray, so they start fixed.
        own[:-1][pulses if column is Leak.EXCHANGE else gate, Leak.FROM_ONE :] = _PULSE
        own[:-1][~pulses, Leak.EXCHANGE] = 0.1
        if column is not Leak.EXCHANGE:  # No count sees a common phase of all the amplitudes.
            own[gate, column], own[gate, column + 1] = 0.1, 0
        values[qubit, gate, column] = size
        return replace(self, values=values, scales=scales)

    def with_all_pulses(self, qubit: int) -> Self:
        """The same, but every pulse of `qubit` may leak as much as the leakiest does."""
        scales, largest = self.scales.copy(), np.abs(self.values[qubit, :-1, Leak.FROM_ONE :]).max()
        own = scales[qubit, :-1, Leak.FROM_ONE :]
        own[~own.any(axis=1)] = max(largest, _PULSE)
        return replace(self, scales=scales)

    def amplitudes(self, gate: int) -> Array:
        """Which of the `values` are amplitudes with which `gate` leaks coherently."""
        entries = np.zeros(self.values.shape, bool)
        entries[:, gate, Leak.EXCHANGE :] = True
        return entries

    def coherent_entries(self, qubit: int) -> Array:
        """Which of the `values` belong to the coherent leakage of `qubit`."""
        entries = np.zeros(self.values.shape, bool)
        entries[qubit, :-1, Leak.PHASE :] = entries[qubit, -1, Level.BLUR] = True
        return entries

    def joined(self, other: Self, qubit: int) -> Self:
        """This leakage, with the coherent leakage that `other` gives `qubit`, or with none."""
        names, taken = ("values", "centres", "scales"), self.coherent_entries(qubit)
        tables = {n: np.where(taken, getattr(other, n), getattr(self, n)) for n in names}
        return replace(self, **tables)

    def without_amplitudes(self, qubit: int) -> Self:
        """The same, but `qubit` leaks only incoherently."""
        values, scales = self.values.copy(), self.scales.copy()
        values[qubit, :-1, Leak.EXCHANGE :] = scales[qubit, -1, Level.BLUR] = 0
        return replace(self, values=values, scales=scales)

    def suited_to(self, circuits: Circuits, shots: Array) -> Self:
        """A phase may be anything, so its prior only keeps a step within the phase's basin."""
        centres, phases = self.centres.copy(), slice(Leak.PHASE, Leak.PARTNER_PHASE + 1)
        centres[:, :-1, phases] = self.values[:, :-1, phases]
        return replace(self, centres=centres)

    @cached_property
    def levels(self) -> Levels:
        """Those that the effect needs."""
        return levels_of(tuple((self.scales[:, -1, Level.BLUR] > 0).tolist()))

    @cached_property
    def fixed(self) -> IdealParts:
        """What the ideal gates fix on those levels."""
        if self.levels not in self.ideal.remembered:
            self.ideal.remembered[self.levels] = _parts(self.ideal, self.levels)
        return self.ideal.remembered[self.levels]

    def exchanges(self, values: Array) -> Array:
        """(..., K, H, H): the unitaries that leak coherently, for `values` (..., n, K + 1, 10)."""
        amplitudes = values[..., :-1, Leak.EXCHANGE :]
        return exponential(
            -1j * np.einsum("...qkc,qkcij->...kij", amplitudes, self.fixed.couplings)
        )

    def unitaries(self, values: Array) -> Array:
        """(..., K, H, H): the free gates, with the phases of `values` in the leaked sectors."""
        angles = values[..., :-1, Leak.PHASE : Leak.PARTNER_PHASE + 1]
        turns = np.einsum("...qkc,qkcij->c...kij", np.expm1(1j * angles), self.fixed.phases)
        own, partner = turns + np.eye(self.levels.size)
        return own @ partner @ self.fixed.unitaries[: self.ideal.num_free]

    def coherent_gates(self, values: Array) -> Array:
        """(..., K, H, H): the ideal free gates, with the phases and amplitudes of `values`."""
        return self.exchanges(values) @ self.unitaries(values)

    def leading(self, gates: Array) -> Array:
        """(..., K, d, d): the leading Kraus operators of the free `gates`, to first order.

        That is the Choi matrix times the ideal gate, which also fixes their phase.
        """
        d = self.ideal.dim
        flat = self.ideal.unitaries[: self.ideal.num_free].swapaxes(1, 2).reshape(-1, d * d, 1)
        leading = self.ideal.space.choi(gates) @ flat
        leading /= np.sqrt(np.abs(flat.conj().swapaxes(1, 2) @ leading))
        return leading.reshape(*gates.shape[:-2], d, d).swapaxes(-1, -2)

    @cached_property
    def _around(self) -> tuple[Array, Array]:
        """(K, D, D) each: what comes before each gate, and after it."""
        fixed, rates, shared = self.fixed, self.values[:, :-1, : Leak.PHASE], self.values[:, -1]
        early = rates * shared[:, None, [Level.EARLY]]
        identity = np.eye(len(self.levels.basis))
        before, after = (
            identity + np.einsum("qkc,qkcij->kij", part, fixed.jumps)
            for part in (early, rates - early)
        )
        if any(self.levels.coherent):
            kept = np.exp(-(shared[:, Level.BLUR] ** 2) @ fixed.blur)
            after = after @ (kept[:, None] * self.levels.transfer(self.exchanges(self.values)))
        return before, after

    def _extended(self, gates: Array) -> Array:
        """Free `gates` (..., K, s, s) on all the levels.

        A coherence with a leaked state lasts only while nothing jumps, so it follows the channel's
        leading Kraus operator.
        """
        d, operators = self.ideal.dim, self.unitaries(self.values)
        operators = np.tile(operators, (*gates.shape[:-3], 1, 1, 1))
        if any(self.levels.coherent):
            operators[..., :d, :d] = self.leading(gates)
        whole = self.levels.transfer(operators)
        whole[..., : d * d, : d * d] = gates
        if d > 2:  # The partner of a leaked qubit keeps the errors that it has by itself.
            errors = gates @ self.ideal.gates[: self.ideal.num_free].swapaxes(1, 2)
            for sector, own in ((slice(16, 20), slice(0, 16, 4)), (slice(20, 24), slice(4))):
                whole[..., sector, sector] = errors[..., own, own] @ whole[..., sector, sector]
        return whole

    def readout(self, effects: Array) -> Array:
        """(M, H, H). A leaked qubit is read as leaked, or else as the qubit's levels are."""
        levels, d = self.levels, self.ideal.dim
        whole = np.zeros((len(effects), levels.size, levels.size), complex)
        whole[:, :d, :d] = self.ideal.space.operators(effects)
        for qubit, own in enumerate(self.values[:, -1]):
            as_one, as_leaked = own[Level.READ_AS_ONE], own[Level.READ_AS_LEAKED]
            zero, one, two = (levels.states(qubit, level) for level in range(3))
            read = as_one * one.T @ whole @ one + (1 - as_one) * zero.T @ whole @ zero
            whole += (1 - as_leaked) * two @ read @ two.T
            whole[-1] += as_leaked * two @ two.T
        return whole

    def applied(self, branches: Branches) -> Branches:
        free, (before, after) = branches.num_free, self._around
        gates = np.tile(self.fixed.perfect, (*branches.weights.shape, 1, 1, 1, 1))
        gates[..., 0, :free, :, :] = (
            after @ self._extended(branches.gates[..., :free, :, :]) @ before
        )
        state = np.pad(branches.state, (0, gates.shape[-1] - len(branches.state)))
        effects = self.levels.coordinates(self.readout(branches.effects)) / self.ideal.dim
        return Branches(gates, state, effects, free, branches.weights[..., None])


def entangling_gates(ideal: GateSet) -> Array:
    """(K,): whether each free gate entangles its qubits."""
    levels = levels_of((False,) * qubits_in(ideal.dim))
    return np.array(list(map(levels.entangles, ideal.unitaries[: ideal.num_free])))
