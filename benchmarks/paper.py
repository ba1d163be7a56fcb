"""How often the paper's two methods, with default options, land within 0.01.

python benchmarks/paper.py [--workers N]
"""

from itertools import groupby, product

import numpy as np
from families import FAMILIES, ideal_gate
from harness import Row, parse_workers, print_table, run_all
from intervals import REPORT_SEED, measure

import qiskit_fmin as qf


def doubling(index: int) -> Row:
    """QPT's error on a four-qubit Class-PA channel after each doubling, to tune with hindsight."""
    rng = np.random.default_rng([REPORT_SEED, 4, index])
    noise, ideal = FAMILIES["pa"](4, rng), ideal_gate(("standard", "haar")[index % 2], 4, rng)
    options = qf.QPTOptions(first_shots=12_800_000, change_threshold=1e-9, max_rounds=4)
    result = qf.estimate(
        ideal, qf.ChannelSimulator(noise.compose(ideal)), options=options, seed=rng
    )
    truth = qf.min_gate_fidelity(noise)
    return {"hits": {r.shots: abs(r.fidelity - truth) <= 0.01 for r in result.history}}


if __name__ == "__main__":
    cells = product(("gfm", "qpt"), ("pa", "hs"), (1, 2), range(100))
    cases = [{"method": m, "family": f, "n": n, "index": i, "gate": "haar"} for m, f, n, i in cells]
    table = []
    rows = run_all("paper", measure, cases, parse_workers(__doc__))
    for key, group in groupby(
        rows, lambda row: [row["case"][k] for k in ("method", "family", "n")]
    ):
        runs = list(group)
        hits = sum(abs(row["error"]) <= 0.01 for row in runs)
        covered = sum(row["covered"] for row in runs)
        shots = np.median([row["shots"] for row in runs])
        table.append([*key, f"{hits}/{len(runs)}", covered, f"{shots:.1e}"])
    print_table(["method", "class", "qubits", "within 0.01", "covered", "median shots"], table)
    rows = run_all("paper", doubling, [{"index": i} for i in range(20)], parse_workers(__doc__))
    table = [
        [shots, f"{sum(row['hits'][shots] for row in rows)}/{len(rows)}"]
        for shots in rows[0]["hits"]
    ]
    print_table(["QPT shots at 4 qubits", "within 0.01"], table)
