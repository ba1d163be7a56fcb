"""The method as a user runs it."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, SXGate, UnitaryGate, XGate
from qiskit_ibm_runtime.fake_provider import FakeBoston, FakeManilaV2

import qiskit_fmin as qf
from qiskit_fmin._cli import main
from qiskit_fmin.experiments import MinimumFidelity
from tests.ibm.chip import Chip

from .circuits import ghz

PAIR = [111, 110]
QUICK = {"max_length": 128, "max_rounds": 1}


def resonant():
    """What its CZs leak interferes, through pulses and turns of both qubits."""
    circuit = QuantumCircuit(2)
    for _ in range(5):
        circuit.cz(0, 1)
        circuit.cz(0, 1)
        circuit.sx(1)
        circuit.rz(0.7, 1)
        circuit.sx(1)
        circuit.sx(0)
    circuit.delay(256, 0)
    return circuit


@pytest.fixture(scope="module")
def boston():
    return FakeBoston()


@pytest.fixture(scope="module")
def first(boston, tmp_path_factory):
    chip, path = qf.SimulatedChip(boston, seed=4), tmp_path_factory.mktemp("run") / "journal"
    settings = {"method": "composed", "physical_qubits": PAIR, "seed": 4, "checkpoint": path}
    forecast = qf.dry_run(resonant(), chip, method="composed", physical_qubits=PAIR)
    result = qf.estimate(resonant(), chip, **settings)
    return SimpleNamespace(chip=chip, path=path, result=result, forecast=forecast)


def test_the_result_agrees_with_the_chips_exact_channel(first):
    result, truth = first.result, first.chip._truth(resonant(), PAIR)
    (low, high), worst = result.interval, first.chip.exact(resonant(), PAIR).fidelity
    assert low < worst < high
    assert 1 - low < 2 * (1 - high)  # The samples of level 2 alone move it from 1.76 to 1.98.
    assert 1 - result.fidelity == pytest.approx(1 - worst, rel=0.08)
    assert result.average_interval[0] < 1 - truth.average_error < result.average_interval[1]
    assert (result.assured, result.converged, result.state_resolved) == (True, True, True)
    assert (result.shots, result.rounds) == (first.forecast.shots, 1)


def test_the_summary_the_report_and_the_saved_file_name_the_largest_part(first, tmp_path):
    assert "largest part      cz on qubits 110, 111" in str(first.result)
    assert first.result._contributions[0].error > 0.7 * (1 - first.result.fidelity)
    first.result.save(tmp_path / "result.json")
    assert str(qf.load(tmp_path / "result.json")) == str(first.result)
    qf.write_report(first.result, tmp_path / "report.html")
    assert "in 10 uses" in (tmp_path / "report.html").read_text()


def test_a_second_circuit_pays_only_for_what_is_missing(first):
    def shots(circuit, **settings):
        return qf.dry_run(
            circuit, first.chip, method="composed", physical_qubits=PAIR, **settings
        ).shots

    reuse, flipped = {"options": {"reuse": first.path}}, ghz(2)
    flipped.x(0)
    assert 0 < shots(ghz(2), **reuse) < shots(flipped, **reuse) < shots(ghz(2)) / 3


def test_counts_of_another_chip_or_other_qubits_are_not_reused(first, boston, tmp_path):
    settings = {"method": "composed", "options": {"reuse": first.path}}
    with pytest.raises(qf.InputError, match="not of this sim_boston"):
        qf.dry_run(ghz(2), qf.SimulatedChip(boston, seed=5), physical_qubits=PAIR, **settings)
    with pytest.raises(qf.InputError, match="no long sequences"):
        qf.dry_run(ghz(2), first.chip, **settings)
    (tmp_path / "notes").write_text("notes")
    with pytest.raises(qf.FminError, match="notes"):
        qf.dry_run(ghz(2), first.chip, options={"reuse": tmp_path / "notes"})


def test_a_surveys_counts_are_reused(tmp_path):
    chip, path = qf.SimulatedChip(FakeManilaV2(), seed=1), tmp_path / "survey"
    qf.survey(XGate(), chip, locations=[0, 2], checkpoint=path, options=QUICK, workers=1)
    settings = {"method": "composed", "physical_qubits": [2]}
    fresh, reused = (
        qf.dry_run(XGate(), chip, options=o, **settings) for o in ({}, {"reuse": path})
    )
    assert reused.shots < 0.7 * fresh.shots


def test_a_run_on_reused_counts_decides_a_requirement_and_replays(tmp_path):
    backend, circuit = FakeManilaV2(), QuantumCircuit(1)
    circuit.sx(0)
    circuit.delay(9600, 0)
    settings = {"method": "composed", "physical_qubits": [3], "seed": 1}
    before = qf.estimate(SXGate(), backend, checkpoint=tmp_path / "a", **settings)
    settings |= {"options": {"reuse": tmp_path / "a"}, "require": 0.995}
    result = qf.estimate(circuit, backend, checkpoint=tmp_path / "b", **settings)
    assert result.passed is False
    assert result.shots < before.shots / 2
    assert [each.code for each in result.diagnostics] == ["counts_reused"]
    lines = (tmp_path / "b").read_text().splitlines(keepends=True)
    (tmp_path / "b").write_text("".join(lines[:-1]))
    assert qf.analyze(tmp_path / "b").interval == result.interval
    assert (
        qf.estimate(circuit, backend, checkpoint=tmp_path / "b", **settings).interval
        == result.interval
    )


def test_a_finer_accuracy_takes_another_round_within_the_budget():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(3200, 0)
    chip = qf.SimulatedChip(FakeManilaV2(), seed=2)
    settings = {"method": "composed", "rtol": 0.02, "max_shots": 900_000, "seed": 2}
    result = qf.estimate(circuit, chip, options={"max_rounds": 2}, **settings)
    widths = [np.ptp(each.interval) for each in result.history]
    assert (result.rounds, result.converged) == (2, False)
    assert widths[1] < 0.9 * widths[0]
    assert result.shots <= 900_000
    assert result.interval[0] < chip.exact(circuit).fidelity < result.interval[1]


def test_a_wide_circuit_gets_bounds_from_the_command_line(tmp_path, capsys):
    """Its qubits are apart, so that their fidelities multiply for a product input."""
    qubits = [0, 4, 8, 12, 20, 24]
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', "qreg q[6];", "h q;"]
    (tmp_path / "wide.qasm").write_text("\n".join(lines))
    command = ["estimate", "--gate", str(tmp_path / "wide.qasm"), "--backend", "sim_boston"]
    command += ["--qubits", ",".join(map(str, qubits)), "--option", "max_length=128"]
    assert main([*command, "--option", "max_rounds=1", "--save", str(tmp_path / "wide.json")]) == 0
    assert capsys.readouterr().out.startswith("worst-case error between")
    result, chip = qf.load(tmp_path / "wide.json"), qf.SimulatedChip(FakeBoston(), seed=0)
    product = np.prod([chip.exact(SXGate(), [qubit]).fidelity for qubit in qubits])
    assert result.interval[0] < product < result.interval[1]
    assert (result.state, [each.code for each in result.diagnostics]) == (None, ["simulated"])
    qf.write_report(result, tmp_path / "wide.html")
    with pytest.raises(qf.InputError, match="no worst state"):
        result.state_circuit()


def test_a_budget_too_small_for_a_round_gives_no_bounds(boston):
    circuit = QuantumCircuit(6)
    circuit.h(range(6))
    result = qf.estimate(circuit, boston, max_shots=100)
    assert (result.interval, result.shots, result.assured) == ((0, 1), 0, False)
    assert str(result).startswith("F_min is not bounded")


def test_auto_composes_only_what_no_other_method_takes(boston):
    small, large = (qf.dry_run(ghz(n), boston, max_shots=10) for n in (3, 5))
    assert (small.method, large.method) == ("product", "composed")
    assert any('method="composed"' in warning for warning in small.warnings)


def test_a_run_through_ibms_client_is_billed_as_forecast(ibm):
    """The server simulates qubits apart unless a gate joins them, so this chip has no ZZ."""
    chip, circuit = qf.SimulatedChip(FakeManilaV2(), seed=1, zz=0), QuantumCircuit(2)
    circuit.sx(1)
    circuit.delay(9600)
    lab = ibm(Chip.like(FakeManilaV2, "ibm_manila"), simulator=chip)
    settings = {"method": "composed", "max_seconds": 40, "options": QUICK, "seed": 1}
    forecast = qf.dry_run(circuit, lab.backend(), **settings)
    result = qf.estimate(circuit, lab.backend(), **settings)
    assert result.interval[0] < chip.exact(circuit).fidelity < result.interval[1] < 0.99
    assert forecast.shots == result.shots == lab.cloud.executions
    assert forecast.qpu_seconds - 2 < lab.cloud.billed <= 40


def test_the_experiment_runs_it():
    experiment = MinimumFidelity(SXGate(), physical_qubits=[1], backend=FakeManilaV2())
    experiment.set_experiment_options(method="composed", seed=1, options=QUICK)
    experiment.analysis.set_options(plot=False)
    data = experiment.run().block_for_results()
    assert 0.99 < data.analysis_results("min_fidelity", dataframe=True).value.iloc[0].n < 1


def repeated(count):
    circuit = QuantumCircuit(2)
    for _ in range(count):
        circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize(
    ("gate", "settings", "message"),
    [
        (lambda: ghz(201), {}, "at most 200"),
        (lambda: repeated(5001), {}, "at most 5,000"),
        (lambda: UnitaryGate(np.eye(64)), {}, "transpile it first"),
        (lambda: ghz(6), {"target": np.eye(2)}, "takes no target"),
        (lambda: ghz(6), {"method": "product"}, "1 to 5"),
        (CZGate, {"backend": None}, "native gates of a chip"),
        (CZGate, {"options": {"reuse": 3}}, "path of a checkpoint"),
    ],
)
def test_what_it_cannot_take_is_refused(boston, gate, settings, message):
    with pytest.raises(qf.InputError, match=message):
        qf.estimate(gate(), **{"backend": boston, "method": "composed"} | settings)
