"""Printing results, passing them on as they are, and simulating in seconds."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from qiskit.circuit.library import XGate
from qiskit_aer.noise import depolarizing_error

import qiskit_nmrb as nmrb
from qiskit_nmrb import NMRBError, NonMarkovianRB, RBData, noise, report
from qiskit_nmrb.inference import Estimate, Plan

LOCAL = depolarizing_error(0.002, 1)
MARKUP = "<script>x</script>"


@pytest.fixture(scope="module")
def result():
    experiment = NonMarkovianRB([0], [1, 5, 15, 30], num_samples=40, seed=1, idle=400e-9)
    qubit = noise.zz_spectator(100e3, 500e-9).with_local_noise(LOCAL)
    return experiment.simulate(qubit, analysis=None, step_duration=500e-9)


@pytest.fixture(scope="module")
def learned(result):
    return nmrb.learn_noise(result, seed=0, starts=2)


def test_results_print_their_text_and_show_an_escaped_table(result, learned):
    fitted = nmrb.fit_noise(result, noise.zz_spectator, {"zz_rate": 0.04}, seed=0)
    plan = Plan((1, 10), 5, 100, Estimate(0.8, 0.7, 0.9), 10, ())
    for found, word in [
        (nmrb.diagnose(result), "Verdict"),
        (learned, "Cause"),
        (fitted, "zz_rate"),
        (plan, "Power"),
    ]:
        warned = replace(found, warnings=(MARKUP,))
        if found is learned:
            vars(warned)["_findings"] = learned._findings  # spares a second search
        table = warned._repr_html_()
        assert str(warned) == f"{warned}" == report.text(warned)
        assert word in str(warned)
        assert f">{word}</th>" in table
        assert "&lt;script&gt;" in table
        assert MARKUP not in table
        assert table.count("<tr>") <= 14


def test_repr_is_short_and_works_nothing_out(result, learned):
    fresh = replace(learned)
    assert repr(fresh).startswith("<LearnedNoise: memory, error per step")
    assert "_findings" not in vars(fresh)
    assert len(repr(nmrb.diagnose(result))) < 100


def test_an_experiment_shows_what_was_chosen():
    experiment = NonMarkovianRB([3], [1, 10], seed=7, idle=1e-6, decoupling="XX")
    assert repr(experiment) == (
        "<NonMarkovianRB on [3]: lengths=[1, 10], group=clifford(1), num_samples=30, seed=7, "
        "idle=1e-06, decoupling='XX'>"
    )
    experiment.experiment_options.num_samples = -1  # refused only when it is used
    assert "num_samples=-1" in repr(experiment)
    survey = nmrb.QubitSurvey(range(100), range(1, 200), align_steps=True)
    assert repr(survey).startswith("<QubitSurvey on [(0,), (1,), ")
    assert repr(survey).endswith("...], group=clifford(1), num_samples=30, align_steps=True>")


def test_a_result_stands_for_its_data(result, learned):
    data = RBData.from_experiment(result)
    assert np.array_equal(learned.predict(result), learned.predict(data))
    memory = noise.zz_spectator(0.06)
    first, second = (nmrb.fit_finite_memory(each, memory, LOCAL).q for each in (result, data))
    assert first == second
    assert float(first) == first.value

    with_gate = NonMarkovianRB([0], [1], seed=1, interleaved=XGate())
    with pytest.raises(NMRBError, match="from_experiment.result, interleaved=False"):
        nmrb.learn_noise(with_gate.simulate(memory, analysis=None))
    with pytest.raises(NMRBError, match="or an ExperimentData"):
        nmrb.learn_noise(with_gate)


def test_a_stated_duration_gives_hertz_and_the_share_of_the_idle(learned):
    rate = learned.causes[0].parameters["zz_rate"]
    assert abs(rate.value - 100e3) < rate.high - rate.low < 20e3
    assert learned.step_duration == pytest.approx(500e-9)
    assert learned.cures[0].idle_share == pytest.approx(0.8)


def test_decoupling_acts_for_the_stated_share_of_a_step():
    def survival(model, **options):
        experiment = NonMarkovianRB([0], [20], seed=1, idle=300e-9, decoupling="XY4")
        return RBData.from_experiment(
            experiment.simulate(model, None, None, None, **options)
        ).survival

    qubit = noise.zz_spectator(100e3, 500e-9)
    # The echo leaves only the 200 ns before the idle.
    expected = survival(noise.zz_spectator(100e3, 200e-9).decoupled("XY4", idle_share=0))
    assert np.allclose(survival(qubit, step_duration=500e-9), expected)
    assert expected.mean() < 0.99
    for wrong, message in [(200e-9, "include the idle"), (0, "above zero"), ("1us", "number")]:
        with pytest.raises(NMRBError, match=message):
            survival(qubit, step_duration=wrong)


def test_python_m_is_the_command():
    def run(word):
        command = [sys.executable, "-m", "qiskit_nmrb", word]
        return subprocess.run(command, capture_output=True, text=True)

    assert run("--version").stdout == f"qiskit-nmrb {nmrb.__version__}\n"
    assert run("nonsense").returncode == 2
