"""What the `Lasting` parts of its operations do in a whole circuit, as a map on its input."""

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array
from ..._core.composed import SX, Site
from ..._maths.pauli import from_paulis, pauli_traces
from ..gate_set.model.levels import levels_of
from .coverage import WAIT_DOUBT
from .fitted import FittedChip
from .lasting import BEST, SAMPLES
from .timeline import Factor, Factors, applied

# In a pulse, level 2 makes any number of whole turns up to this, besides the phase that is seen.
_TURNS = 64


def _dagger(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class InputMap:
    """rho -> the mean of V K rho K^dagger V^dagger, over V = prod_q exp(-i x_q H_q).

    Attributes:
        generators: (m, d, d). The H of each source of slow noise, whose x is standard normal.
        kraus: (B, d, d). K, for each of a stack of B states or for all of them.
    """

    generators: Array
    kraus: Array

    def applied(self, states: Array, adjoint: bool = False) -> Array:
        """The map, or its `adjoint`, on Pauli vectors."""
        matrices, order = from_paulis(states) / self.kraus.shape[-1], -1 if adjoint else 1
        if not adjoint:
            matrices = self.kraus @ matrices @ _dagger(self.kraus)
        for energies, basis in zip(*np.linalg.eigh(self.generators[::order]), strict=True):
            kept = np.exp(-(np.subtract.outer(energies, energies) ** 2) / 2)
            matrices = basis @ (_dagger(basis) @ matrices @ basis * kept) @ _dagger(basis)
        if adjoint:
            matrices = _dagger(self.kraus) @ matrices @ self.kraus
        return pauli_traces(matrices).real


def _spin(pulse: Array) -> Array:
    """Half the Pauli matrix along the axis of a `pulse`. An ``x`` turns the way ``sx`` does."""
    plain = pulse - pulse.trace() / 2 * np.eye(2)
    spin = plain / np.sqrt(-4 * np.linalg.det(plain) + 0j)
    return spin if spin[1, 0].real + spin[1, 0].imag >= 0 else -spin


def _slow_generators(factors: Factors, chip: FittedChip) -> tuple[Array, Array]:
    """The generators for the least, best and most noise, and the circuit's unitary.

    Each is sum_k angle_k Z_k / 2, with Z_k carried back to the input by the ideal circuit. That is
    the first term of the Magnus series, so echoes cancel and repetitions add up. The noise of a
    pulse's strength has the pulse's own axis in place of Z.
    """
    n = len(factors.circuit.qubits)
    images, sums = np.eye(2**n, dtype=complex), np.zeros((3, 2 * n, 2**n, 2**n), complex)

    def add(step: Factor, angles: Array) -> None:
        for qubit, own in zip(step.on, angles.T, strict=True):
            if own.any():
                spin = (images.conj() * (0.5 - (np.arange(2**n) >> qubit & 1))) @ images.T
                sums[:, qubit] += own[:, None, None] * spin

    for step in factors.steps:
        angles = chip.slow_angles(step)
        if step.unitary is None:
            add(step, angles)
        else:
            add(step, angles / 2)
            images = applied(step.unitary, step.on, images, 2)
            add(step, angles / 2)
        if step.unitary is not None and (overturns := chip.overturns(step)).any():
            spin = images.conj() @ applied(_spin(step.unitary), step.on, images, 2).T
            sums[:, n + step.on[0]] += overturns[:, None, None] * spin
    return sums if sums[:, n:].any() else sums[:, :n], images.T


class _LevelTwo:
    """Follows the amplitudes in which one `qubit` is in level 2, for each of the samples.

    The circuit gets one more qubit, which is 1 in those amplitudes, where `qubit` is then 0. The
    qubits' own levels follow the ideal gates, since the channels hold what one use loses.
    """

    def __init__(self, qubit: int, chip: FittedChip, rng: np.random.Generator) -> None:
        self._qubit, self._chip, circuit = qubit, chip, chip.circuit
        physical = circuit.qubits[qubit]
        fits = [
            (each, site[1].index(physical))
            for site, each in chip.lasting.items()
            if physical in site[1]
        ]
        best, index = max(fits, key=lambda fit: (fit[0].phased[fit[1]], fit[0].leaks[fit[1]]))
        self._pulse = best.pulse_phases[:, index]
        # A wait as long as a pulse has about its phase. That of any other wait is then one of many.
        whole = 2 * np.pi * rng.integers(_TURNS, size=SAMPLES)
        self._waiting = self._pulse + whole + WAIT_DOUBT * rng.standard_normal(SAMPLES)
        # No fit sees the phase of one operation's amplitude against that of another.
        self._offsets = {site: np.exp(2j * np.pi * rng.random(SAMPLES)) for site in circuit.uses}

    def _gate(self, site: Site, unitary: Array, index: int, leaks: bool) -> Array:
        """(`SAMPLES`, 2 d, 2 d), on the gate's qubits and the extra one. Ours is at `index`."""
        lasting, d = self._chip.lasting[site], len(unitary)
        # A fit has its own global phase for the gate.
        overlap = np.vdot(lasting.unitaries[0, :d, :d], unitary)
        gates = lasting.unitaries * overlap / abs(overlap)
        levels, offsets = levels_of((False,) * len(site[1])), self._offsets[site][:, None, None]
        moving = levels.states(index, 2) @ levels.states(index, 0).T[:, :d]
        whole = np.zeros((SAMPLES, 2 * d, 2 * d), complex)
        whole[:, :d, :d] = unitary
        if leaks:
            whole[:, d:, :d] = moving.T @ gates[:, :, :d] * offsets
            whole[:, :d, d:] = gates[:, :d] @ moving / offsets
        whole[:, d:, d:] = moving.T @ gates @ moving
        if site[0] == SX:
            whole[:, d, d] *= np.exp(1j * (self._pulse - lasting.pulse_phases[:, 0]))
        return whole

    def _matrices(self, step: Factor, quiet: Site | None) -> Array:
        """Those of a gate on the qubit, or of its wait."""
        if step.unitary is None:
            pulses = step.length * self._chip.circuit.wait / self._chip.circuit.pulses[self._qubit]
            phases = np.outer(self._waiting * pulses, [0, 0, 1, 0])
            return np.exp(1j * phases)[:, None] * np.eye(4)
        if step.site is None:
            turn = step.unitary[1, 1]
            return np.diag([1, turn, turn**2, 0])[None]
        return self._gate(step.site, step.unitary, step.on.index(self._qubit), step.site != quiet)

    def outputs(self, factors: Factors, quiet: Site | None) -> Array:
        """(`SAMPLES`, d, d): the circuit on the qubits' levels, if `quiet` leaks nothing."""
        n = len(factors.circuit.qubits)
        states = np.tile(np.eye(2**n, 2 ** (n + 1), dtype=complex).ravel(), (SAMPLES, 1))
        for step in factors.steps:
            if step.on == (self._qubit,) or (self._qubit in step.on and step.unitary is not None):
                states = applied(self._matrices(step, quiet), (*step.on, n), states, 2)
            elif step.unitary is not None:
                states = applied(step.unitary, step.on, states, 2)
        return states.reshape(SAMPLES, 2**n, -1)[:, :, : 2**n].swapaxes(1, 2)


class Memory:
    """The slow noise and the interference in level 2 of the circuit of `factors`.

    Attributes:
        unitary: That of the ideal circuit.
        generators: (3, m, d, d), for the least, the best and the most slow noise. Each qubit has
            one for its frequency, and then one for its pulses if any pulse has such noise.
        samples: (`SAMPLES`, d, d). The K of an `InputMap`, as the counts allow it.
    """

    def __init__(self, factors: Factors, chip: FittedChip, rng: np.random.Generator) -> None:
        self.generators, self.unitary = _slow_generators(factors, chip)
        leaking = {
            factors.circuit.qubits.index(qubit)
            for site in chip.circuit.uses
            for qubit, amplitude in zip(site[1], chip.lasting[site].leaks, strict=True)
            if amplitude
        }
        self._factors, self._levels = factors, [_LevelTwo(q, chip, rng) for q in sorted(leaking)]
        self.samples = self.without(None)

    def without(self, quiet: Site | None) -> Array:
        """The `samples`, were the gate at the site `quiet` to leak nothing."""
        samples = np.tile(np.eye(len(self.unitary), dtype=complex), (SAMPLES, 1, 1))
        for level in self._levels:
            samples = _dagger(self.unitary) @ level.outputs(self._factors, quiet) @ samples
        return samples

    def mean(self, noise: int = BEST) -> InputMap:
        """With the mean of the samples."""
        return InputMap(self.generators[noise], self.samples.mean(axis=0, keepdims=True))

    def sampled(self) -> InputMap:
        """With one sample for each state of a stack."""
        return InputMap(self.generators[BEST], self.samples)
