"""How often the paper's two methods, with default options, land within 0.01.

python benchmarks/paper.py [--workers N]
"""

from itertools import groupby, product

import numpy as np
from harness import parse_workers, print_table, run_all
from intervals import measure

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
