"""The search for a two-qubit gate's coherent leakage finds its qubit and all three phases."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, ECRGate

from qiskit_fmin._fits.gate_set import design
from qiskit_fmin._fits.gate_set.model.circuits import Circuits, Power
from qiskit_fmin._fits.gate_set.model.composite import Model
from qiskit_fmin._fits.gate_set.model.gauge import Gauge
from qiskit_fmin._fits.gate_set.model.leakage import Leak, Leakage
from qiskit_fmin._fits.gate_set.physics import fit_physics
from qiskit_fmin._fits.gate_set.resonances import germs_of
from qiskit_fmin._fits.gate_set.sequences import as_circuits, ideal_gate_set, sequence_counts
from qiskit_fmin._fits.gate_set.start import Start

ERRORS = np.full(2, 1e-3)
#: The rows and columns of the gate's phase, the pulses' and the partner's.
PHASES = [0, 1, 0], [Leak.PHASE, Leak.PHASE, Leak.PARTNER_PHASE]


def leaking(ideal, qubit, phases):
    leak = Leakage.none_yet(ideal, ERRORS).with_exchange(qubit, 0, Leak.EXCHANGE, 0.05)
    for row, column, phase in zip(*PHASES, phases, strict=True):
        leak = leak.with_values(qubit, row, column, phase)
    return leak


def refitted(gate, true, guess, blocks, shots=3000):
    """The leakage that is found in the counts of `true`, by a fit that starts from `guess`."""
    ideal, kept = true.ideal, np.append(1, [0.98] * 15)
    gates = ideal.gates.copy()
    gates[:2, 1:] *= 1 - 1e-3
    own = replace(ideal, gates=gates, state=ideal.state * kept, effects=ideal.effects * kept)
    plain = Model(own, Gauge(ideal))
    chances = plain.with_effect(true).chances(as_circuits(blocks)).clip(0)
    counts = np.random.default_rng(0).multinomial(shots, chances / chances.sum(1, keepdims=True))
    data = sequence_counts(gate.to_matrix(), blocks, counts)
    start = Start(plain.with_effect(guess), ERRORS / 10, data.lengths.max())
    return fit_physics(data, start).point.effect(Leakage).values


@pytest.mark.parametrize(
    ("gate", "qubit", "phases", "longest"),
    [
        (CZGate(), 1, (0.4, 2.3, 4.1), 64),
        (CZGate(), 0, (1.62, 3.0, 0.9), 256),
        (ECRGate(), 0, (5.0, 1.1, 2.0), 64),
    ],
    ids=["cz", "near a resonance", "ecr"],
)
def test_an_exchange_on_the_wrong_qubit_and_phases_is_moved(gate, qubit, phases, longest):
    ideal = ideal_gate_set(gate.to_matrix())
    blocks = design.ladder(2, longest, np.random.default_rng(0))
    guess = leaking(ideal, 1 - qubit, (phases[0], 0, 0))
    found = refitted(gate, leaking(ideal, qubit, phases), guess, blocks)
    assert np.abs(found[:, 0, Leak.EXCHANGE]) == pytest.approx(0.05 * np.eye(2)[qubit], abs=0.004)
    assert np.exp(1j * found[qubit][PHASES]) == pytest.approx(
        np.exp(1j * np.array(phases)), abs=0.1
    )


def test_the_partner_phase_of_the_qubit_that_leaks_only_by_jumps_is_found():
    ideal = ideal_gate_set(CZGate().to_matrix())
    guess = leaking(ideal, 0, (0.4, 2.3, 4.1)).with_values(1, 0, Leak.TRANSFER, 4e-3)
    true = guess.with_values(1, 0, Leak.PARTNER_PHASE, 3.0)
    found = refitted(CZGate(), true, guess, design.ladder(2, 256, np.random.default_rng(0)), 40_000)
    assert found[1, 0, Leak.PARTNER_PHASE] % (2 * np.pi) == pytest.approx(3.0, abs=0.2)
    assert found[1, 0, Leak.TRANSFER] == pytest.approx(4e-3, rel=0.2)


def test_only_a_long_germ_with_one_use_of_the_gate_has_a_resonance():
    words = [
        (1, Power((2, 0, 1), 8), 1),
        (Power((0, 1), 7),),
        (Power((0, 0, 1), 30),),
        (Power((1,), 64), Power((0,), 9)),
        (Power((Power((1,), 2), 0), 30),),
        (),
    ]
    circuits = Circuits.from_words(words, 3)
    germs = germs_of(circuits, 0)
    assert (germs >= 0).tolist() == [True, False, False, True, False, False]
    assert circuits.words[germs[[0, 3]]].tolist() == [[2, 0, 1], [0, -1, -1]]
