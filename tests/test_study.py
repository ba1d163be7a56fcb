"""Studies resume, and do not depend on where they run."""

import json
import os
import shutil
import signal
from functools import partial
from pathlib import Path

import pytest
from distributed import LocalCluster

import qiskit_fmin as qf
from qiskit_fmin._cli import main
from qiskit_fmin._study import cases, store, summary, workers

SAMPLE = Path(__file__).parent / "samples" / "study-1.jsonl"
CASES = cases.list_cases(["qpt", "bayes"], ["pa", "hs"], [1], 4, 0.05, 0)
HERE = partial(workers.on_processes, workers=1)


def figures(rows):
    return [(row["case"], row["truth"], row["fidelity"], row["shots"]) for row in rows]


@pytest.fixture(scope="module")
def expected():
    return figures(HERE(CASES))


def test_methods_share_channels_and_channels_differ(expected):
    truths = [truth for _, truth, _, _ in expected]
    assert truths[::2] == truths[1::2]
    assert len(set(truths)) == 8
    assert all(abs(truth - fidelity) < 0.07 for _, truth, fidelity, _ in expected)


def test_a_torn_study_resumes_on_other_workers(tmp_path, expected):
    store.run_study(path := tmp_path / "study", CASES[:6], HERE)
    path.write_bytes(path.read_bytes()[:-20])
    counts = []
    two = partial(workers.on_processes, workers=2)
    rows = store.run_study(path, CASES, two, lambda done, total: counts.append(done))
    assert figures(rows) == expected
    assert counts == list(range(6, 17))


def test_a_dask_worker_killed_midway(tmp_path, expected):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        victim = cluster.workers[0].pid

        def kill(done, total):
            if done == 1:
                os.kill(victim, signal.SIGKILL)

        execute = partial(workers.on_dask, scheduler=cluster.scheduler_address)
        assert figures(store.run_study(tmp_path / "study", CASES, execute, kill)) == expected


def test_summary_of_invented_runs():
    rows = [
        {
            "case": {"method": "qpt", "noise": "pa", "qubits": n, "epsilon": 0.01},
            "truth": 0.9,
            "fidelity": 0.9 + error,
            "interval": [0.85, 0.95],
            "shots": scale * 8**n,
        }
        for n in (1, 2, 3)
        for scale, error in ((90, 0), (100, 0.005), (150, -0.02))
    ]
    found = summary.summarise(rows)
    assert [(c["hits"], c["covered"], c["median_shots"]) for c in found["cells"]][1] == (2, 3, 6400)
    (fit,) = found["exponents"]
    assert (fit["exponent"], fit["paper"]) == (3, 3.8)
    assert 0.1 < fit["error"] < 0.4
    assert "51,200" in summary.as_text(found)


def test_format_1_opens_and_nothing_is_run_again(tmp_path, capsys):
    path = shutil.copy(SAMPLE, tmp_path)
    assert (
        main(["study", path, "--methods", "qpt", "--noise", "pa", "--channels", "2", "--json"]) == 0
    )
    assert [cell["hits"] for cell in json.loads(capsys.readouterr().out)["cells"]] == [2, 2]
    assert Path(path).read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize("content", [b"notes\n", b'{"format":"qiskit-fmin-study","version":2}\n'])
def test_other_files_are_left_intact(tmp_path, content):
    (tmp_path / "study").write_bytes(content)
    with pytest.raises(qf.JournalError):
        store.run_study(tmp_path / "study", CASES, HERE)
    assert (tmp_path / "study").read_bytes() == content
