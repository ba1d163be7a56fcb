"""Gate-set files against pyGSTi: coverage, speed, and its fit of our exports.

python benchmarks/gate_sets.py --pygsti PYTHON [--ion FILE] [--only PART...] [--workers N]

PYTHON is an interpreter that has pyGSTi. FILE is the trapped-ion data of 2015-03-30 from
arXiv:1605.07674.
"""

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
from harness import RUNS, Row, print_table, run_all, stored
from qiskit.circuit import Gate
from qiskit.circuit.library import ECRGate, XGate
from qiskit.quantum_info import PTM, Operator, average_gate_fidelity
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke
from scipy.optimize import linear_sum_assignment
from scipy.special import xlogy

import qiskit_fmin as qf
from qiskit_fmin._api.gate_sets import Request, all_gates
from qiskit_fmin._cli import main
from qiskit_fmin._fits.gate_set.fit import fit_gate_set
from qiskit_fmin._fits.gate_set.model.propagation import probabilities
from qiskit_fmin._fits.gate_set.sequences import GATE, as_circuits, sequence_counts
from qiskit_fmin._formats.gate_set_text import circuit_texts, measured_sequences
from qiskit_fmin._readers.detect import read_data

SEEDS = range(12)
# Each run's gate, qubits and settings. pyGSTi's time grows with the length, so that is limited.
EXPORTS = {
    "x": (XGate(), [0], {"max_shots": 200_000, "options": {"max_length": 256}}),
    "ecr": (
        ECRGate(),
        [1, 0],
        {"max_shots": 10**6, "options": {"max_length": 16, "max_rounds": 1, "first_shots": 10**6}},
    ),
}


def pygsti(python: str | None, task: str, cases: list[object]) -> None:
    """Let pyGSTi do what it has not stored yet."""
    if python:
        script = Path(__file__).with_name("pygsti_side.py")
        subprocess.run([python, script, task, *map(str, cases)], check=True)


def analysed(name: str, path: str) -> Row:
    """Reading, the fit, its test, and every gate's intervals."""
    estimates = all_gates(read_data(path), Request()).estimates
    first = next(iter(estimates.values()))
    return {
        "shots": round(first.shots / first.details["circuits"]),
        "warned": bool(first.warnings),
        "gates": {k: [each.interval, each.average_interval] for k, each in estimates.items()},
    }


def interval_alone(name: str, path: str, label: str) -> Row:
    """The same for one gate."""
    return {"interval": qf.analyze(path, label=label).interval}


def with_budget(name: str, path: str, label: str) -> Row:
    """The same with its whole error budget, which printing the result asks for."""
    return {"intervals": qf.analyze(path, label=label).budget.intervals}


def _cases(paths: list[Path]) -> list[Row]:
    return [{"name": path.name, "path": str(path)} for path in paths]


def _simulated(seed: int) -> Path:
    return RUNS / f"simulated-{seed}.txt"


def coverage(arguments: argparse.Namespace) -> None:
    """Two-qubit files that pyGSTi simulates."""
    pygsti(arguments.pygsti, "simulate", list(SEEDS))
    truths = {_simulated(row["case"]["seed"]).name: row["gates"] for row in stored("pygsti-truth")}
    cases, groups = _cases(list(map(_simulated, SEEDS))), {}
    for row in run_all("gate-sets", analysed, cases, arguments.workers, isolated=True):
        for label, (actual, ideal) in truths[row["case"]["name"]].items():
            error = PTM(np.array(ideal).T @ actual)
            (low, high), average = row["gates"][label]
            groups.setdefault((row["shots"], label.count(":")), []).append(
                [
                    low <= qf.min_gate_fidelity(error) <= high,
                    average[0] <= average_gate_fidelity(error) <= average[1],
                    row["warned"],
                    (1 - low) / max(1 - high, 1e-12),
                ]
            )
    print_table(
        ["shots a circuit", "gate's qubits", "covered", "average covered", "warned", "ends apart"],
        (
            [f"{shots:,}", size]
            + [f"{sum(column)}/{len(rows)}" for column in list(zip(*rows, strict=True))[:3]]
            + [f"{np.median([row[3] for row in rows]):.1f}"]
            for (shots, size), rows in sorted(groups.items())
        ),
    )


def speed(arguments: argparse.Namespace) -> None:
    """Processor time on the same counts. pyGSTi's is that of its fit alone."""
    labels = {arguments.ion: "Gx"} if arguments.ion else {}
    labels[_simulated(0)] = "Gcphase"
    pygsti(arguments.pygsti, "simulate", [0])
    pygsti(arguments.pygsti, "fit", list(labels))
    theirs, rows = {row["case"]["name"]: row for row in stored("pygsti-fits")}, []
    for case, label in zip(_cases(list(labels)), labels.values(), strict=True):
        labelled, workers = [case | {"label": label}], arguments.workers
        ours = run_all("gate-sets-one", interval_alone, labelled, workers)
        ours += run_all("gate-sets-all", analysed, [case], workers)
        ours += run_all("gate-sets-budget", with_budget, labelled, workers)
        if other := theirs.get(case["name"]):
            slow = other["fit_seconds"]
            rows.append(
                [case["name"], f"{other['circuits']:,}", f"{slow:.0f} s, {other['peak_gb']:.1f} GB"]
                + [
                    f"{r['seconds']:.1f} s ({slow / r['seconds']:.0f} times), {r['peak_gb']:.1f} GB"
                    for r in ours
                ]
            )
    print_table(["file", "circuits", "pyGSTi's fit", "one gate", "all", "one, with budget"], rows)


def exported(name: str) -> Row:
    """A run on a fake backend, its export, and the figures of our fit that no gauge changes."""
    (gate, qubits, settings), journal = EXPORTS[name], RUNS / f"export-{name}.journal"
    result = qf.estimate(
        gate,
        FakeSherbrooke(),
        physical_qubits=qubits,
        method="amplified",
        seed=15,
        checkpoint=journal,
        **settings,
    )
    main(["export", str(journal), "-o", str(journal.with_suffix(".txt"))])
    theirs = Operator(gate).reverse_qargs().data
    journal.with_suffix(".json").write_text(
        json.dumps([theirs.real.tolist(), theirs.imag.tolist()])
    )
    batches, tables = zip(*measured_sequences(read_data(journal)), strict=True)
    data = sequence_counts(gate.to_matrix(), batches, np.vstack(tables))
    fitted, order = (
        fit_gate_set(data).estimate.channels,
        [0, 2, 1, 3] if len(qubits) > 1 else [0, 1],
    )
    values = np.linalg.eigvals(fitted.gates[GATE])
    return {
        "average_interval": result.average_interval,
        "circuits": [text for batch in batches for text in circuit_texts(batch)],
        "counts": np.vstack(tables)[:, order].tolist(),
        "chances": probabilities(fitted, as_circuits(batches))[:, order].tolist(),
        "eigenvalues": [values.real.tolist(), values.imag.tolist()],
    }


def _matched(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`others`, in the order that puts them nearest to `values`."""
    return others[linear_sum_assignment(np.abs(values[:, None] - others) ** 2)[1]]


def _spectral_error(values: np.ndarray, gate: Gate) -> float:
    """The average error that the eigenvalues of a noisy `gate`'s PTM imply."""
    ratios, d = values / _matched(values, np.linalg.eigvals(PTM(gate).data)), 2**gate.num_qubits
    return (1 - ratios.real.mean()) * d / (d + 1)


def export(arguments: argparse.Namespace) -> None:
    """pyGSTi's fit of our export, beside ours of the journal."""
    runs = run_all("exports", exported, [{"name": name} for name in EXPORTS], arguments.workers)
    pygsti(arguments.pygsti, "fit", [RUNS / f"export-{name}.txt" for name in EXPORTS])
    fits, rows = {row["case"]["name"]: row for row in stored("pygsti-fits")}, []
    for ours in runs:
        if not (theirs := fits.get(f"export-{ours['case']['name']}.txt")):
            continue
        counts = np.array(ours["counts"])
        shots = counts.sum(axis=1, keepdims=True)
        chances = np.clip(
            [ours["chances"], [theirs["chances"][c] for c in ours["circuits"]]], 1e-4, 1
        )
        deviances = 2 * xlogy(counts, counts / shots / chances).sum(axis=(1, 2))
        apart = (chances[0] - chances[1]) / np.sqrt((chances[0] * (1 - chances[0]) + 1e-4) / shots)
        (tested,) = (each for label, each in theirs["eigenvalues"].items() if "Gtest" in label)
        spectra = [np.array([1, 1j]) @ each for each in (ours["eigenvalues"], tested)]
        name, (low, high) = ours["case"]["name"], ours["average_interval"]
        rows.append(
            [
                name,
                f"[{1 - high:.2e}, {1 - low:.2e}]",
                " and ".join(f"{_spectral_error(each, EXPORTS[name][0]):.3e}" for each in spectra),
                " and ".join(f"{each:.1f}" for each in deviances),
                f"{np.sqrt((apart**2).mean()):.2f}",
            ]
        )
    print_table(["gate", "run's average", "from eigenvalues", "deviance", "chances apart"], rows)


PARTS = {"coverage": coverage, "speed": speed, "export": export}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pygsti", metavar="PYTHON")
    parser.add_argument("--ion", type=Path, metavar="FILE")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    for part in arguments.only:
        PARTS[part](arguments)
