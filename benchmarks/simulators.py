"""Time and memory of whole runs on simulators, each in a process of its own.

python benchmarks/simulators.py [--workers N]
"""

from families import ideal_gate
from harness import Row, parse_workers, print_table, run_all

import qiskit_fmin as qf


def measure(method: str, n: int, backend: str, epsilon: float) -> Row:
    """One run on Class-PA noise."""
    gate = qf.NoisyGate(ideal_gate("standard", n, None), qf.random_pa_channel(n, seed=1000 + n))
    device = qf.ChannelSimulator(gate.channel) if backend == "numpy" else None
    result = qf.estimate(gate, device, method=method, epsilon=epsilon, seed=n)
    error = result.fidelity - qf.min_gate_fidelity(gate.noise)
    return {"shots": result.shots, "rounds": result.rounds, "error": error}


if __name__ == "__main__":
    sizes = [(2, "aer"), (3, "aer"), (5, "numpy")]
    cases = [
        {"method": m, "n": n, "backend": b, "epsilon": 0.01}
        for n, b in sizes
        for m in ("qpt", "gfm")
    ]
    cases.insert(1, cases[0] | {"epsilon": 0.0001})
    rows = run_all("simulators", measure, cases, parse_workers(__doc__), isolated=True)
    print_table(
        ["method", "qubits", "backend", "epsilon", "shots", "error", "seconds", "peak GB"],
        (
            [
                *r["case"].values(),
                f"{r['shots']:.1e}",
                f"{r['error']:+.4f}",
                f"{r['seconds']:.1f}",
                f"{r['peak_gb']:.2f}",
            ]
            for r in rows
        ),
    )
