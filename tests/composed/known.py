"""A chip whose operations are known exactly, in place of their fits."""

from dataclasses import dataclass, field

import numpy as np
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.quantum_info import PTM
from qiskit.transpiler import InstructionProperties, Target

from qiskit_fmin._circuits.scheduling import scheduled_circuit
from qiskit_fmin._core.composed import DELAY, SX
from qiskit_fmin._fits.composed.fitted import FittedChip
from qiskit_fmin._fits.composed.lasting import SAMPLES, Lasting
from qiskit_fmin._fits.composed.sources import Reach
from qiskit_fmin._fits.composed.zz import COUPLING
from qiskit_fmin._fits.gate_set.sequences import ideal_gate_set

#: The ticks of a pulse, and of the delay that is measured.
PULSE, WAIT = 10, 80
EDGES = [(q, q + 1) for q in range(7)]


def _target():
    target, alone = Target(num_qubits=8, dt=1e-9), [(q,) for q in range(8)]
    pulses = [(gate, alone, PULSE) for gate in (SXGate(), XGate())]
    for gate, places, ticks in [*pulses, (CZGate(), EDGES, 25)]:
        target.add_instruction(gate, dict.fromkeys(places, InstructionProperties(ticks * 1e-9)))
    for gate in (RZGate(Parameter("a")), Delay(Parameter("t"))):
        target.add_instruction(gate, dict.fromkeys(alone))
    return target


TARGET = _target()


@dataclass
class Known:
    """As an `IndependentFit` with no shot noise and no gauge."""

    values: dict
    lasting: dict = field(default_factory=dict)
    angle: float = 0.0
    margin = error = 0.0
    spam = ideal_gate_set(np.eye(2))

    @property
    def channels(self):
        return self.values

    def draws(self, count, rng):
        return {site: np.zeros((count, *value.shape)) for site, value in self.values.items()}

    def variance(self, witnesses):
        return np.zeros(len(next(iter(witnesses.values()))))

    def reach(self, witnesses):
        none = self.variance(witnesses)
        return Reach(none, none, none, *[self.draws(len(none), None)] * 2)


def known_chip(block, errors=None, waiting=None, slow=0.0, zz=0.0, strength=0.0):
    """`errors` has a channel before a gate, by name and place, and `waiting` a qubit's generator.

    `slow` and `zz` are angles. Like that generator they are for a wait of `WAIT` ticks.
    `strength` is the relative deviation of the pulses' angles.
    """
    circuit = scheduled_circuit(block, TARGET, tuple(range(block.num_qubits)), EDGES)

    def fit(*sites):
        values, lasting = {}, {}
        for site in sites:
            (name, _), n, angles = site[0], len(site[1]), np.zeros((3, len(site[1])))
            error = (errors or {}).get((name, site[1]))
            values[site] = np.zeros((4**n, 4**n))
            if error is not None:
                values[site] = PTM(error).data.real - np.eye(4**n)
            if name == DELAY:
                values[site], angles = (waiting or {}).get(site[1][0], values[site]), angles + slow
            turn = {"sx": np.pi / 2, "x": np.pi}.get(name, 0)
            leaking = np.zeros(n), None, np.zeros((SAMPLES, n)), np.zeros(n)
            lasting[site] = Lasting(angles, *leaking, np.full(3, strength * turn))
        return Known(values, lasting)

    gates = {site: fit(site) for site in circuit.sites if site[0].name != DELAY}
    gates |= {(circuit.delay, (q,)): fit((circuit.delay, (q,)), (SX, (q,))) for q in circuit.qubits}
    pairs = [(circuit.delay, edge) for edge in circuit.edges]
    return FittedChip(circuit, gates, {s: Known({s: zz * COUPLING}, angle=zz) for s in pairs})
