"""From known operations to the whole circuit, against closed forms and Qiskit's channels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import (
    PTM,
    DensityMatrix,
    Operator,
    SuperOp,
    random_hermitian,
)
from qiskit_aer.noise import amplitude_damping_error, phase_damping_error
from scipy.linalg import expm

import qiskit_fmin as qf
from qiskit_fmin._circuits.scheduling import written_out
from qiskit_fmin._core.composed import MIRROR
from qiskit_fmin._fits.composed.locality import WholeRun, locality_notice, whole_batches
from qiskit_fmin._fits.composed.memory import Memory
from qiskit_fmin._fits.composed.narrow import Composition
from qiskit_fmin._fits.composed.propagation import NoisyCircuit
from qiskit_fmin._fits.composed.timeline import factors_of
from qiskit_fmin._fits.composed.wide import WideBounds
from qiskit_fmin._fits.composed.zz import CouplingFit, frame_unitaries, ramsey_blocks
from qiskit_fmin._maths.pauli import haar_states

from .circuits import brickwork
from .known import EDGES, PULSE, TARGET, WAIT, known_chip


def random_errors(n, rng, size=0.01):
    """By gate and place: a rotation about a random axis, and unequal relaxation of the qubits."""
    errors = {}
    for name, place in [*(("sx", (q,)) for q in range(n)), *(("cz", e) for e in EDGES[: n - 1])]:
        channel = SuperOp(
            Operator(expm(1j * size * random_hermitian(2 ** len(place), seed=rng).data))
        )
        for qubit in range(len(place)):
            decay = amplitude_damping_error(size * len(place) * rng.random() / 2)
            channel = channel.compose(decay.to_quantumchannel(), [qubit])
        errors[name, place] = channel
    return errors


def noisy_steps(block, errors):
    for item in block.data:
        on = tuple(block.find_bit(q).index for q in item.qubits)
        if (item.name, on) in errors:
            yield errors[item.name, on], list(on)
        if item.name in ("rz", "sx", "cz"):
            yield Operator(item.operation), list(on)


def true_channel(block, errors):
    channel = SuperOp(np.eye(4**block.num_qubits))
    for step, on in noisy_steps(block, errors):
        channel = channel.compose(step, on)
    return channel


def composition(block, **known):
    return Composition(
        known_chip(block, **known), Operator(block).data, 0.05, np.random.default_rng(0)
    )


def test_the_channel_and_the_worst_case_are_those_of_qiskits_product():
    rng = np.random.default_rng(1)
    block, errors = brickwork(3, EDGES[:2], 5, rng), random_errors(3, rng)
    found, truth = composition(block, errors=errors), true_channel(block, errors)
    assert found.channel() == pytest.approx(PTM(truth).data.real, abs=1e-10)
    worst = 1 - qf.min_gate_fidelity(truth, Operator(block))
    assert found.error.value == pytest.approx(worst, rel=2e-3)
    assert 0.95 * worst < found.error.low < worst < found.error.high < 1.05 * worst
    assert found.exceeds_average()


def waits(n, echo=False):
    block = QuantumCircuit(n)
    block.delay(5 * WAIT)
    if echo:
        block.sx(0)
        block.sx(0)
    block.delay(5 * WAIT)
    return block


RELAXING = np.array([[0, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, -0.5, 0], [1, 0, 0, -1]])


@pytest.mark.parametrize(
    ("n", "known", "worst"),
    [
        (2, {"waiting": {1: 0.01 * RELAXING}}, 1 - np.exp(-0.1)),
        (1, {"slow": 0.05}, (1 - np.exp(-(0.5**2) / 2)) / 2),
        (2, {"zz": 0.03}, np.sin(0.3 / 2) ** 2),
    ],
    ids=["relaxation", "slow noise", "zz"],
)
def test_a_wait_has_the_closed_form(n, known, worst):
    assert composition(waits(n), **known).error.value == pytest.approx(worst, rel=1e-3)


def test_an_echo_undoes_slow_noise_but_for_that_of_its_own_pulses():
    assert composition(waits(1, echo=True), slow=0.05).error.value < (0.05 * PULSE / WAIT) ** 2


@pytest.mark.parametrize(("turn", "quarters"), [(0, 9), (np.pi, 3)])
def test_the_noise_of_the_pulses_strength_adds_up_with_their_sense(turn, quarters):
    block = QuantumCircuit(2)
    for _ in range(3):
        block.x(1)
    block.rz(turn, 1)
    for _ in range(3):
        block.sx(1)
    worst = (1 - np.exp(-((0.02 * quarters * np.pi / 2) ** 2) / 2)) / 2
    assert composition(block, strength=0.02).error.value == pytest.approx(worst, rel=1e-3)
    wide = WideBounds(known_chip(block, strength=0.02), 0.05, np.random.default_rng(0))
    assert worst < wide.error.high == pytest.approx((0.02 * 9 * np.pi / 4) ** 2, rel=0.1)


def test_a_qubit_waits_while_the_others_work():
    block = QuantumCircuit(2)
    for _ in range(16):
        block.sx(0)
    found = composition(block, waiting=dict.fromkeys((0, 1), 0.01 * RELAXING))
    parts = {(part.name, part.qubits): part.error for part in found.contributions()}
    assert parts == pytest.approx(
        {("sx", (0,)): 0, ("waiting", (1,)): 1 - np.exp(-0.02), ("ZZ", (0, 1)): 0}, abs=1e-4
    )


def test_the_witnesses_are_the_derivatives_of_the_infidelity():
    rng = np.random.default_rng(2)
    block = brickwork(3, EDGES[:2], 3, rng)
    chip = known_chip(block, random_errors(3, rng), {2: 0.01 * RELAXING}, slow=0.05, zz=0.02)
    factors, kets = factors_of(chip.circuit), haar_states((2,), 8, rng)
    fixed = Operator(block).data, Memory(factors, chip, rng).mean()
    circuit = NoisyCircuit(factors, chip.values, *fixed)
    for site, witnesses in circuit.witnesses(kets)[0].items():
        change = 1e-7 * rng.normal(size=witnesses.shape[1:])
        moved = NoisyCircuit(factors, chip.values | {site: chip.values[site] + change}, *fixed)
        slopes = moved.infidelities(kets) - circuit.infidelities(kets)
        assert np.tensordot(witnesses, change, 2) == pytest.approx(slopes, abs=1e-9)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([0.002, 0.01, 0.04]))
def test_the_wide_bounds_hold_the_true_worst_case(seed, size):
    rng = np.random.default_rng(seed)
    block, errors = brickwork(2, EDGES[:1], 4, rng), random_errors(2, rng, size)
    found = WideBounds(known_chip(block, errors), 0.05, rng).error
    worst = 1 - qf.min_gate_fidelity(true_channel(block, errors), Operator(block))
    assert worst / 3 < found.low < worst < found.high < 5 * worst


def test_the_wide_bound_adds_angles_across_qubits_and_is_then_exact():
    block = QuantumCircuit(7)
    for _ in range(3):
        block.sx(range(7))
    errors = {("sx", (q,)): RXGate(0.04) for q in range(7)}
    found = WideBounds(known_chip(block, errors), 0.05, np.random.default_rng(0))
    assert found.error.high == pytest.approx(np.sin(21 * 0.02) ** 2, rel=0.06)
    assert found.error.high >= np.sin(21 * 0.02) ** 2
    assert found.error.low < 1e-5  # The rotations could as well cancel.


def sampled(batch, block, errors, shots, rng):
    """The counts of `batch`, whose letter G is `block`, from Qiskit's density matrices."""
    counts, steps = [], list(noisy_steps(block, errors)) * (batch.power if batch.germ else 0)
    for turns in batch.turns:
        state = DensityMatrix.from_int(0, [2] * block.num_qubits)
        first, last = (
            [(Operator(u), [q]) for q, u in enumerate(frame_unitaries(part.T))]
            for part in (turns[:3], turns[3:])
        )
        for step, on in [*first, *steps, *last]:
            state = state.evolve(step, on)
        places = getattr(batch, "places", [range(block.num_qubits)])
        counts.append(
            np.hstack(
                [rng.multinomial(shots, state.probabilities(list(p)).clip(0)) for p in places]
            )
        )
    return np.array(counts)


@pytest.mark.parametrize("angle", [0.004, -0.9])
def test_zz_is_found_with_its_sign_and_its_whole_turns(angle):
    block, rng = QuantumCircuit(2), np.random.default_rng(3)
    block.cz(0, 1)
    errors = {("cz", (0, 1)): Operator(np.diag([1, 1, 1, -np.exp(-1j * angle)]))}
    counts = [sampled(batch, block, errors, 1000, rng) for batch in ramsey_blocks()]
    (value,) = CouplingFit("site", ramsey_blocks(), counts).values.values()
    truth = PTM(Operator(np.diag([1, 1, 1, np.exp(-1j * angle)]))).data.real
    assert expm(value) == pytest.approx(truth, abs=5e-4)


@pytest.mark.parametrize(("n", "count"), [(3, 2), (6, 3)], ids=["narrow", "wide"])
def test_crosstalk_on_a_spectator_is_noticed_and_local_errors_are_not(n, count):
    rng = np.random.default_rng(4)
    block, errors = brickwork(n, EDGES[: n - 1], count, rng), random_errors(n, rng, 0.005)
    chip, notices = known_chip(block, errors), []
    for strength in (0, 0.12):
        runs = []
        for batch in whole_batches(chip.circuit, rng):
            whole = written_out(
                chip.circuit.mirrored if batch.operation == MIRROR else chip.circuit, TARGET
            )
            whole.id(2)
            kick = {("id", (2,)): phase_damping_error(strength).to_quantumchannel()}
            runs.append(WholeRun(batch, sampled(batch, whole, errors | kick, 2000, rng)))
        notices.append(locality_notice(chip, runs, 0.02, rng))
    assert notices[0] is None
    assert notices[1].weak == (2,) if n > 5 else notices[1].losses[0] > notices[1].losses[1]
