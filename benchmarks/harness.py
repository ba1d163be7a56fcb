"""Run many cases in worker processes, keeping each result so that a rerun resumes."""

import argparse
import json
import multiprocessing
import os
import resource
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

RUNS = Path(__file__).parent / "runs"
Row = dict[str, Any]


def stored(name: str) -> list[Row]:
    """The finished cases of the benchmark `name`."""
    path = RUNS / f"{name}.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("}")]


def _peak_gb() -> float:
    """The process's peak memory. getrusage would count that of the parent, which it inherits."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9  # Bytes on macOS


def _timed(work: Callable[..., Row], case: Row) -> Row:
    start = time.process_time()
    found = work(**case)
    return {"case": case, "seconds": time.process_time() - start, "peak_gb": _peak_gb(), **found}


def _with_peak(work: Callable[..., Row], *arguments: Any) -> Row:
    return work(*arguments) | {"peak_gb": _peak_gb()}


def _pool(workers: int, tasks_each: int | None = None) -> Any:
    """Processes of one thread each."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"
    return multiprocessing.get_context("spawn").Pool(workers, maxtasksperchild=tasks_each)


def run_alone(work: Callable[..., Row], *arguments: Any) -> Row:
    """``work(*arguments)`` in a new process, with its peak memory added. Nothing is stored."""
    with _pool(1) as pool:
        return pool.apply(_with_peak, (work, *arguments))


def run_all(
    name: str, work: Callable[..., Row], cases: Iterable[Row], workers: int, isolated: bool = False
) -> list[Row]:
    """``work(**case)`` for each case not stored yet, on one thread each.

    `isolated` gives each case a new process, so that its peak memory is its own.
    """
    cases = list(cases)
    done = {json.dumps(row["case"]) for row in stored(name)}
    todo = [case for case in cases if json.dumps(case) not in done]
    RUNS.mkdir(exist_ok=True)
    if workers and todo:
        with _pool(workers, 1 if isolated else None) as pool:
            for row in pool.imap_unordered(partial(_timed, work), todo):
                with (RUNS / f"{name}.jsonl").open("a") as file:
                    file.write(json.dumps(row) + "\n")
    rows = {json.dumps(row["case"]): row for row in stored(name)}
    return [rows[key] for case in cases if (key := json.dumps(case)) in rows]


def parse_workers(description: str | None) -> int:
    """The number of processes. With 0, a benchmark only prints what is stored."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, default=2)
    return parser.parse_args().workers


def print_table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table."""
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print()
