"""Coverage and widths of `estimate` on the simulated chip, where qubits leak, wander and drift.

Each run has a chip of its own, and a place on it that is drawn from those that work.
"""

import time

import numpy as np
from amplified import count, covers, median, quality
from harness import parse_workers, print_table, run_all
from qiskit.circuit.library import CZGate, SXGate
from qiskit.quantum_info import PTM, Operator, Pauli
from qiskit_ibm_runtime.fake_provider import FakeBoston
from scipy.linalg import expm
from simulated_chip import TimedChip

import qiskit_fmin as qf

#: Each gate's fit was tuned on seeds under its own.
FIRST_SEEDS = {"sx": 4000, "cz": 5000}
GATES = {"sx": (SXGate(), 140_000), "cz": (CZGate(), 10**6)}
RUNS, UNMODELLED_RUNS = {"sx": 200, "cz": 60}, {"sx": 15, "cz": 5}
#: Effects that the fit lacks, each with the range of its size. It has amplitude noise on one qubit.
UNMODELLED = {
    "pulse_memory": (2e-4, 2e-3),
    "amplitude_noise": (2e-4, 2e-3),
    "frequency_jumps": (3e3, 3e4),
}
# From this published error, a gate does not work.
_BROKEN = 0.1


def rotation_error(truth, label):
    """The average error of the true rotation about the Pauli `label`, before the gate."""
    plus, minus = (
        PTM(Operator(expm(-0.5j * angle * Pauli(label).to_matrix()))).data.real
        for angle in (1e-4, -1e-4)
    )
    generator, d = (plus - minus) / 2e-4, len(truth.ideal)
    error = PTM(Operator(truth.ideal)).data.real.T @ truth.transfer_matrix
    angle = np.vdot(generator, error) / np.vdot(generator, generator)
    return np.sin(angle / 2) ** 2 * d / (d + 1)


def figure(truth, value, ends):
    return {"truth": truth, "value": value, "low": min(ends), "high": max(ends)}


def true_source(truth, name):
    """The budget numbers the gate's own qubits, and the chip its physical ones."""
    kind, _, which = name.partition(" ")
    if kind == "rotation":
        return rotation_error(truth, which)
    return truth.sources[f"{kind} q{truth.qubits[int(which[1:])]}" if which else kind]


def source_rows(budget, truth):
    """A row for each source that the budget names."""
    return {
        name: figure(true_source(truth, name), value, budget.intervals[name])
        for name, value in budget.sources.items()
        if name in budget.intervals
    }


def run(gate, seed, effect=None):
    """A call with the default options and a budget of shots."""
    (operation, shots), rng = GATES[gate], np.random.default_rng(seed)
    effects = {effect: np.exp(rng.uniform(*np.log(UNMODELLED[effect])))} if effect else {}
    chip = TimedChip(FakeBoston(), seed=seed, **effects)
    broken = {on[0] for on, own in chip.target["sx"].items() if own.error >= _BROKEN}
    working = sorted(
        on for on, own in chip.target[gate].items() if own.error < _BROKEN and not broken & {*on}
    )
    place, start = list(working[rng.integers(len(working))]), time.process_time()
    found = qf.estimate(operation, chip, physical_qubits=place, max_shots=shots, seed=seed)
    analysis = time.process_time() - start - chip.seconds
    truth, errors = chip._truth(operation, place), 1 - np.array(found.interval)
    worst = 1 - chip.exact(operation, place).fidelity
    averages = 1 - found.average_fidelity, 1 - np.array(found.average_interval)
    return figure(worst, 1 - found.fidelity, errors) | {
        "effects": effects,
        "place": place,
        "shots": found.shots,
        "analysis": analysis,
        "assured": found.assured,
        "codes": [each.code for each in found.diagnostics if each.code != "simulated"],
        "misfit": found.misfit,
        "unexplained": found.unexplained,
        "figures": {
            "average": figure(truth.average_error, *averages),
            "mean leakage": figure(truth.leakage, found.leakage, found.leakage_interval),
        }
        | source_rows(found.budget, truth),
    }


def summary(rows):
    seconds = [row["analysis"] for row in rows]
    return [
        *quality(rows),
        count(rows, lambda row: not row["assured"]),
        count(rows, lambda row: row["assured"] and not covers(row)),
        f"{median(rows, lambda row: row['shots']):.1e}",
        f"{np.median(seconds):.1f}, {max(seconds):.1f}",
    ]


def print_tables(rows):
    """The worst case of each kind of run, and the other figures of those with the usual effects."""
    kinds, figures = {}, {}
    for row in rows:
        gate, effect = row["case"]["gate"], row["case"].get("effect")
        kinds.setdefault((gate, effect or "none"), []).append(row)
        for name, each in row["figures"].items() if effect is None else ():
            kind = name if name == "mean leakage" else name.split()[0]
            figures.setdefault((gate, kind), []).append(each)
    columns = ["covered", "ratio of ends", "error of estimate"]
    more = ["not assured", "assured and missed", "shots", "seconds: median, most"]
    table = ([*key, *summary(own)] for key, own in sorted(kinds.items()))
    print_table(["gate", "added effect", *columns, *more], table)
    table = ([*key, *quality(own)] for key, own in sorted(figures.items()))
    print_table(["gate", "figure", *columns], table)


def cases():
    """The seeds run outermost, so that a part of the benchmark is a fair sample of it."""
    for step in range(max(RUNS.values())):
        for gate, first in FIRST_SEEDS.items():
            if step < RUNS[gate]:
                yield {"gate": gate, "seed": first + step}
            turn, effect = divmod(step, len(UNMODELLED))
            if turn < UNMODELLED_RUNS[gate]:
                yield {"gate": gate, "seed": first + 500 + step, "effect": [*UNMODELLED][effect]}


if __name__ == "__main__":
    print_tables(run_all("real_physics", run, cases(), parse_workers(__doc__)))
