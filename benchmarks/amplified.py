"""Coverage, warnings and widths of `amplified`, on the noisy gate sets of gate_noise.py."""

import time
import zlib
from dataclasses import replace
from operator import itemgetter

import gate_noise as noise
import numpy as np
from harness import parse_workers, print_table, run_all
from qiskit.quantum_info import PTM, Operator, average_gate_fidelity
from scipy.stats import binom

import qiskit_fmin as qf
from qiskit_fmin._estimators.amplified import AmplifiedEstimator
from qiskit_fmin._estimators.base import Task
from qiskit_fmin._estimators.options import AmplifiedOptions
from qiskit_fmin._output.wording import words

#: The estimator was tuned on seeds under this one.
FIRST_SEED = 2000
BUDGETS = {1: 10**5, 2: 10**6}
RUNS, FAULT_RUNS, WIDTH_RUNS = {1: 200, 2: 40}, {1: 100, 2: 10}, {1: 40, 2: 8}
FAKE_RUNS = {1: 3, 2: 3}
FAULTS = ("slow dephasing", "drifting rotation", "drifting decay", "leakage")
#: Each gate's qubits and worst infidelity.
TARGETS = {"x": (1, 1e-3), "sx": (1, 3e-4), "cz": (2, 4e-3), "ecr": (2, 4e-3)}
BUDGET = ("diamond_distance", "entangled_fidelity", "calibrated_fidelity")
FAKES = {"fez": ("cz", [2, 3]), "torino": ("cz", [1, 2]), "sherbrooke": ("ecr", [1, 0])}


def _rng(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def summary(found, truth, shots, rounds):
    return {
        "truth": truth,
        "value": 1 - found.fidelity,
        "low": 1 - found.interval[1],
        "high": 1 - found.interval[0],
        "gauge": found.details["gauge_width"],
        "misfit": found.misfit,
        "warned": " ".join(found.warnings),
        "resolved": found.state_resolved,
        "shots": shots,
        "rounds": rounds,
    }


def budget_rows(found, channel, unitary):
    """For each figure of the budget: rows of its truth, estimate and two ends, as errors."""
    own, exact = found.budget, qf.error_budget(channel, unitary)
    flat = {k: [getattr(exact, k), getattr(own, k), *own.intervals[k]] for k in BUDGET}
    average = average_gate_fidelity(channel, Operator(unitary))
    flat["average_fidelity"] = [average, found.average_fidelity, *found.average_interval]
    rows = {
        name: [[1 - row[i] for i in (0, 1, 3, 2)] if "fidelity" in name else row]
        for name, row in flat.items()
    }
    rows["rotations"] = [
        [exact.rotations.get(label, 0), own.rotations.get(label, 0), *ends]
        for label, ends in own.intervals.items()
        if label.isupper()
    ]
    return {
        name: [dict(zip(("truth", "value", "low", "high"), row, strict=True)) for row in table]
        for name, table in rows.items()
    }


def measure(device, rng, rtol=0.3):
    """One run, in which the estimator sees only the counts of `device`."""
    same = np.allclose(device.gate, device.helper, rtol=0, atol=1e-14)  # As for `sx` on a chip
    task = Task(device.unitary, 0.5, rtol=rtol, gate_is_helper=same)
    estimator, rounds = AmplifiedEstimator(task, AmplifiedOptions(), rng.spawn(1)[0]), 0
    while batches := estimator.ask(BUDGETS[device.num_qubits] - device.shots):
        estimator.tell(batches, [device.run(batch, rng) for batch in batches])
        rounds += 1
    about = {"shots": device.shots, "rounds": rounds, "method": "amplified"}
    found = qf.Estimate._from_finding(estimator.finding(), device.unitary, 0.95, words, **about)
    channel = device.truth()
    kept = qf.min_gate_fidelity(channel, device.unitary) * (1 - device.leak)
    figures = budget_rows(found, channel, device.unitary)
    return summary(found, 1 - kept, device.shots, rounds) | {"budget": figures}


def clean(family, qubits, seed):
    rng = _rng(family, qubits, seed)
    return measure(noise.draw(family, qubits, rng), rng)


def faulty(fault, qubits, seed):
    """Each fault is sized against the gate's own average infidelity r."""
    rng = _rng(fault, qubits, seed)
    device = noise.draw("relaxation", qubits, rng)
    d, error = 2**qubits, noise.ptm(Operator(device.unitary)).T @ device.gate
    r = (1 - error.trace() / d**2) * d / (d + 1)
    size = np.exp(rng.uniform(np.log(0.1), 0))
    faults = {
        "slow dephasing": {"slow": 5 * size * r},
        "drifting rotation": {
            "drift": 5 * size * r * noise.rotation_rate(qubits, rng.choice([1, 3]))
        },
        "drifting decay": {"drift": size * (error - np.eye(d * d))},
        "leakage": {"leak": size * r},
    }
    return measure(replace(device, drift_shots=BUDGETS[qubits], **faults[fault]), rng)


def target(gate, seed):
    """Relaxation, depolarising noise and a rotation, in random shares. All the shots are used."""
    (qubits, worst), rng = TARGETS[gate], _rng(gate, seed)
    shares = rng.dirichlet([2, 2, 0.01 if gate == "sx" else 1])

    def error(r):
        own, (a, b, c) = _rng(seed), r * shares
        return (
            noise.relaxation(qubits, a, own)
            @ noise.depolarising(qubits, b)
            @ noise.turned(qubits, c, own)
        )

    own = error(worst**2 / (1 - qf.min_gate_fidelity(PTM(error(worst)))))
    helpers = [own] if gate == "sx" else [noise.helper_error(2.5e-4, rng) for _ in range(qubits)]
    unitary = Operator(noise.GATES[qubits][gate]).data
    return measure(noise.device(unitary, own, helpers, rng), rng, rtol=0.01)


def fake(backend, qubits, seed):
    """A default call, against Aer's own superoperator of the gate."""
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel
    from qiskit_ibm_runtime import fake_provider

    chip = getattr(fake_provider, f"Fake{backend.title()}")()
    name, place = FAKES[backend] if qubits == 2 else ("sx", FAKES[backend][1][:1])
    gate, start = noise.GATES[qubits][name], time.perf_counter()
    found = qf.estimate(gate, chip, physical_qubits=place, seed=seed)
    wall = time.perf_counter() - start
    model, circuit = NoiseModel(), QuantumCircuit(qubits)
    model.add_all_qubit_quantum_error(
        NoiseModel.from_backend(chip)._local_quantum_errors[name][tuple(place)], name
    )
    circuit.append(gate, range(qubits))
    circuit.save_superop()
    channel = AerSimulator(method="superop", noise_model=model).run(circuit).result().data()
    truth = 1 - qf.min_gate_fidelity(channel["superop"], gate)
    more = {"wall": wall, "qpu": found.provenance["qpu_seconds"]}
    return summary(found, truth, found.shots, found.rounds) | more


def covers(row):
    return row["low"] - 1e-12 <= row["truth"] <= row["high"] + 1e-12


def median(rows, figure):
    return np.median([figure(row) for row in rows]) if rows else np.nan


def quality(rows):
    """Coverage, marked if significantly under 95%, the ratio of the ends, and the error."""
    real, held = [row for row in rows if abs(row["truth"]) > 1e-9], sum(map(covers, rows))
    return [
        f"{held}/{len(rows)}" + ("!" if binom.cdf(held, len(rows), 0.95) < 0.05 else ""),
        f"{median(real, lambda r: r['high'] / max(r['low'], 1e-12)):.2f}",
        f"{median(real, lambda r: abs(r['value'] / r['truth'] - 1)):.0%}",
    ]


def figures(rows):
    gauge = median(rows, lambda r: r["gauge"] / max(r["truth"], r["low"], 1e-9))
    return [*quality(rows), f"{gauge:.0%}", f"{median(rows, lambda r: r['shots']):.1e}"]


def grouped(name, work, key, keys, runs, workers):
    """The rows of each of `keys` on each size, and then of all. Seeds run outermost."""
    cases = [
        {key: each, "qubits": n, "seed": FIRST_SEED + seed}
        for seed in range(max(runs.values()))
        for n in runs
        for each in keys
        if seed < runs[n]
    ]
    rows = run_all(name, work, cases, workers)
    for n in runs:
        own = [row for row in rows if row["case"]["qubits"] == n]
        yield from ((each, n, [r for r in own if r["case"][key] == each]) for each in keys)
        yield "all", n, own


def count(rows, test):
    return sum(bool(test(row)) for row in rows)


def main():
    workers = parse_workers(__doc__)
    columns = ["covered", "ratio of ends", "error of estimate", "gauge part", "shots"]
    table = []
    for gate, (n, worst) in TARGETS.items():
        cases = [{"gate": gate, "seed": FIRST_SEED + seed} for seed in range(WIDTH_RUNS[n])]
        table.append([gate, worst, *figures(run_all("amplified-widths", target, cases, workers))])
    print_table(["gate", "w", *columns], table)

    table = []
    for name, n, rows in grouped("amplified-fakes", fake, "backend", FAKES, FAKE_RUNS, workers):
        w, qpu, wall = (median(rows, itemgetter(key)) for key in ("truth", "qpu", "wall"))
        table.append([name, n, f"{w:.1e}", *figures(rows), f"{qpu:.0f}", f"{wall:.0f}"])
    print_table(["backend", "qubits", "w", *columns, "QPU seconds", "seconds"], table)

    table, budgets, warned = [], [], itemgetter("warned")
    for name, n, rows in grouped("amplified", clean, "family", noise.FAMILIES, RUNS, workers):
        table.append([name, n, *figures(rows), count(rows, warned)])
        if name == "perfect":  # Nothing is relative to an error of about 0.
            table[-1][3:6] = [""] * 3
        for figure in rows[0]["budget"] if name == "all" and rows else ():
            found = quality([each for row in rows for each in row["budget"][figure]])
            budgets.append([figure, n, *(found[:1] if figure == "rotations" else found)])
    print_table(["family", "qubits", *columns, "warned"], table)
    print_table(["figure", "qubits", *columns[:3]], budgets)

    table, tests = [], (covers, warned, lambda row: covers(row) or warned(row))
    for name, n, rows in grouped("amplified-faults", faulty, "fault", FAULTS, FAULT_RUNS, workers):
        table.append([name, n, len(rows), *(count(rows, test) for test in tests)])
    print_table(["fault", "qubits", "runs", "covered", "warned", "either"], table)


if __name__ == "__main__":
    main()
