"""Verdicts and figures of learning. benchmarks/learning.py is the full study."""

import json
from dataclasses import replace
from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest
from qiskit.circuit.library import RXGate, RZGate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from qiskit_experiments.library import StandardRB

from benchmarks import measured
from benchmarks.plain import CASES, STANDARD, draw
from qiskit_nmrb import (
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    RBData,
    fit_noise,
    groups,
    learn_noise,
    noise,
    report,
    theory,
)
from qiskit_nmrb.inference import Estimate
from qiskit_nmrb.learning._contest import Contest
from qiskit_nmrb.learning._readout import Readout
from qiskit_nmrb.learning._rivals import Rivals
from qiskit_nmrb.learning._sample import sample_of
from tests.models import (
    BLIND_SPOT,
    EXCHANGE,
    MEASURED,
    coherent,
    evolution,
    near,
    static_mix,
    trial,
    value_of,
)

C1, SHORT = groups.clifford(1), [1, 5, 10, 20, 35, 50, 80]
ONE_FOLD = 22  # samples of SHORT. With fewer, learning repeats its fits for each of five folds.
LOCAL = depolarizing_error(0.002, 1)
needs_measurements = pytest.mark.skipif(not MEASURED.is_dir(), reason="no measured data is here")


@cache
def learned_from(case):
    """The first data set of one of the study's cases, which come from an independent simulator."""
    return learn_noise(draw(case, 0), seed=0)


def warns(learned, words):
    return any(words in warning for warning in learned.warnings)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_blind_spot_is_found_and_forecast():
    model = MemoryNoise(BLIND_SPOT).with_local_noise(LOCAL)
    learned = learn_noise(trial(model, 1, readout=0.02), seed=1)
    assert learned.verdict == "memory"
    assert near(learned.coupling, 0.05)
    assert near(
        learned.error_without_memory,
        0.5 * (1 - theory.quality_factors(model.markovianized(), C1)["traceless"]),
    )
    assert theory.asf(learned.noise, C1, [400]) == pytest.approx(
        theory.asf(model, C1, [400]), abs=0.02
    )
    assert not theory.monotonicity(learned.noise, C1, 1, 5).rises
    json.dumps(learned.to_dict(), allow_nan=False)
    assert "Coupling" in report.text(learned)
    assert len(report.figure(learned).axes) == 6


def test_telegraph_noise_through_the_analysis_option():
    experiment = NonMarkovianRB([0], SHORT, seed=1)
    experiment.analysis.set_options(learn=True)
    result = experiment.simulate(noise.telegraph(0.04, 0.02), shots=2000)
    assert value_of(result, "learned_verdict") == "memory"
    time = result.artifacts("learned").data["memory_time"]
    # The rate is what is estimated. It must be near 1/25, and clearly not zero.
    assert near(Estimate(1 / time["value"], 1 / time["high"], 1 / time["low"]), 1 / 25)
    assert time["high"] < 10 * time["low"]
    assert value_of(result, "learned_noise").num_env_qubits == 1


@pytest.mark.slow
def test_a_stock_result_with_its_circuits():
    stock = StandardRB(
        [0],
        SHORT,
        num_samples=ONE_FOLD,
        seed=1,
        backend=MemorySimulator(MemoryNoise(EXCHANGE), seed=1),
    )
    result = stock.run(shots=1000, analysis=None, backend_run=True)
    with pytest.raises(NMRBError, match="gates of each sequence"):
        learn_noise(RBData.from_experiment(result))
    learned = learn_noise(RBData.from_experiment(result, circuits=stock.circuits()), seed=1)
    assert learned.verdict == "memory"
    assert near(learned.coupling, 0.06 * 2**0.5)


@pytest.mark.slow
def test_over_rotated_pulses_are_no_memory():
    errors = NoiseModel()
    errors.add_all_qubit_quantum_error(coherent_unitary_error(Operator(RXGate(0.1))), "sx")
    result = NonMarkovianRB([0], SHORT, num_samples=ONE_FOLD, seed=1).run(
        AerSimulator(noise_model=errors), shots=1000, analysis=None
    )
    learned = learn_noise(RBData.from_experiment(result), seed=1)
    assert learned.verdict == "memoryless"
    assert learned.coupling is None
    assert [candidate.fits for candidate in learned.candidates[:2]] == [False, True]


@pytest.mark.slow
def test_an_error_for_each_element_is_no_memory():
    angles = np.random.default_rng(1).normal(0, 0.015, (24, 3))
    model = MemoryNoise.gate_dependent(
        lambda u: evolution(**dict(zip("XYZ", angles[C1.element(u)]))), 0
    )
    learned = learn_noise(trial(model, 1, lengths=SHORT, samples=100), seed=1, starts=2)
    assert learned.verdict != "memory"
    assert learned.misfit < learned.candidates[0].misfit / 3
    assert learned.candidates[2].name == "a channel for each element"
    assert learned.budget["gates"] > 0.5
    # The exact decay of this gate-dependent noise, which no choice of frame changes.
    late, later = theory.asf(model, C1, [20, 21]) - 0.5
    assert near(learned.error_per_step, (1 - later / late) / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("start-up transient", "position in its sequence"),
        ("drifting frequency", "when a sequence was measured"),
        ("jump in the error rate", "when a sequence was measured"),
    ],
)
def test_errors_that_change_in_time_are_named_and_are_no_memory(case, words):
    learned = learned_from(case)
    assert learned.verdict != "memory"
    assert warns(learned, words)
    assert learned.budget["time"] > learned.budget["memory"] == 0


@pytest.mark.slow
def test_drift_is_followed_in_its_own_data_and_averaged_in_other_data():
    data, learned = draw("jump in the error rate", 0), learned_from("jump in the error rate")
    longest = data.sequence_lengths == 200
    followed = (learned.predict(data) - data.survival)[longest]
    averaged = (learned.predict(replace(data, order=None)) - data.survival)[longest]
    assert rms(followed) < rms(averaged) / 2
    assert abs(averaged.mean()) < 4 * averaged.std() / np.sqrt(len(averaged))


@pytest.mark.slow
def test_outcomes_that_belong_to_other_sequences_get_a_warning():
    learned = learned_from("shuffled outcomes")
    assert (learned.verdict, learned.misfit > 5) == ("unexplained", True)
    assert "gates_predict_nothing" in learned.warning_codes
    assert "gates_predict_nothing" not in learned_from("coherent").warning_codes


@pytest.mark.slow
def test_failures_taken_for_survivals_decide_nothing():
    data = trial(coherent(), 1, lengths=[1, 5, 10], samples=50)
    learned = learn_noise(replace(data, survival=1 - data.survival), seed=1, starts=1)
    assert learned.verdict == "unexplained"
    assert warns(learned, "--outcome failure")


def test_a_static_mix_is_not_called_memoryless_though_a_transient_fits_it():
    learned = learn_noise(trial(static_mix(0.002, 0.04), 1), seed=1)
    assert learned.verdict != "memoryless"
    assert ("bent_curve" in learned.warning_codes) == (learned.verdict == "unexplained")


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["ZZ neighbour, unequal steps", "exchange, extra scatter", "exchange, 60 circuits"]
)
def test_memory_is_found_and_measured_in_hard_cases(case):
    learned = learned_from(case)
    assert learned.verdict == "memory"
    assert near(learned.coupling, CASES[case].coupling)
    assert learned.coupling_limit > learned.coupling.high


@pytest.mark.slow
def test_few_sequences_are_each_held_out_once():
    assert learned_from("exchange, 60 circuits").held_out.tolist() == [*range(60)]


@pytest.mark.parametrize("case", ["Gaussian detuning", "two ZZ neighbours"])
def test_memory_outside_the_models_is_found(case):
    learned = learned_from(case)
    assert learned.verdict == "memory"
    assert learned.coupling_limit > CASES[case].coupling


@pytest.mark.slow
def test_two_neighbours_are_measured_with_two_environment_qubits():
    model = MemoryNoise(evolution(IZZ=0.15, ZIZ=0.1), 2, np.eye(4) / 4)
    data = trial(model, 1, lengths=SHORT, samples=60, readout=0.02)
    learned = learn_noise(data, max_env_qubits=2, seed=1, starts=2)
    assert learned.noise.num_env_qubits == 2
    assert near(learned.coupling, np.hypot(0.15, 0.1))


def test_a_detuned_defect_is_found():
    model = MemoryNoise(evolution(XX=0.05, YY=0.05, ZI=0.5)).with_local_noise(LOCAL)
    learned = learn_noise(trial(model, 1), seed=1)
    assert learned.verdict == "memory"
    assert near(learned.coupling, 0.05 * 2**0.5)


def test_a_coupling_too_weak_to_see_is_bounded():
    learned = learned_from("weak ZZ neighbour")
    assert (learned.verdict, learned.coupling) == ("memoryless", None)
    # A coupling c makes an error of 2c²/3, so the limit must say more than the error rate does.
    assert 0.008 < learned.coupling_limit < 0.8 * np.sqrt(1.5 * learned.error_per_step.value)
    assert f"{learned.coupling_limit:.2g}" in learned.summary


def test_predictions_and_budget_of_coherent_noise():
    learned, other = learned_from("coherent"), draw("coherent", 1)
    shot_variances = other.survival * (1 - other.survival) / 1000
    squares = (learned.predict(other) - other.survival) ** 2 / shot_variances
    assert squares.mean() < 1.1 + 4 * np.sqrt(2 / len(other))
    assert [*learned.budget] == ["measurement", "gates", "time", "memory", "unexplained"]
    assert sum(learned.budget.values()) == pytest.approx(1)
    assert min(learned.budget.values()) >= 0
    assert learned.budget["gates"] > 0.9
    with pytest.raises(NMRBError, match="gates of each sequence"):
        learned.predict(RBData.from_arrays([1], [1]))
    with pytest.raises(NMRBError, match="1 qubit.*has 2"):
        learned.predict(trial(MemoryNoise(np.eye(4), 0), 1, lengths=[1], samples=1))


def test_a_model_predicts_gates_under_other_labels():
    learned, own = learned_from("coherent"), trial(coherent(), 1, lengths=[3, 30], samples=5)
    matrices = {f"g{element}": C1.unitary(element) for element in range(24)}
    labels = [[f"g{element}" for element in sequence] for sequence in own.sequences]
    renamed = RBData.from_sequences(labels, own.survival, gates=matrices)
    np.testing.assert_allclose(learned.predict(renamed), learned.predict(own))


@pytest.mark.slow
def test_a_calibrated_signal_has_its_scatter_estimated_and_carried():
    rng, lengths = np.random.default_rng(1), STANDARD.lengths
    experiment = NonMarkovianRB([0], lengths, seed=1)
    exact = RBData.from_experiment(experiment.simulate(coherent(), None, analysis=None))
    deviations, widths = rng.normal(size=len(exact)), []
    for scatter in (0.01, 0.03):
        signal = 1.06 * exact.survival - 0.02 + scatter * deviations
        learned = learn_noise(replace(exact, survival=signal), seed=1)
        assert learned.verdict == "memoryless"
        assert learned.scatter == pytest.approx(scatter, rel=4 / np.sqrt(2 * 28))
        assert near(learned.readout_error[0], -0.04)
        assert near(learned.error_per_step, (1 - 0.998 * (1 + 2 * np.cos(0.12)) / 3) / 2)
        widths.append(learned.error_per_step.high - learned.error_per_step.low)
    assert widths[1] > 2 * widths[0]


@pytest.mark.slow
def test_two_system_qubits():
    model = MemoryNoise(evolution(XIX=0.1, YIY=0.1, IZZ=0.03))
    learned = learn_noise(trial(model, 1, lengths=[1, 3, 6, 10], samples=150), seed=1, starts=2)
    assert learned.verdict == "memory"
    assert near(learned.coupling, 0.1 * 2**0.5)


@pytest.mark.slow
@needs_measurements
def test_the_search_does_not_stick_on_a_real_transmon():
    path = MEASURED / "transmon_bias_0.5.csv"
    train = sample_of(measured.transmon(path, "train"))
    few = train.take(np.arange(0, len(train), 5))
    contest = Contest(few, np.arange(len(few)) % 3 == 0, np.random.default_rng(0), None, Mock())
    rivals = Rivals(contest, None)
    channel = rivals.steady(Readout(is_calibrated=True))
    pulses = rivals.added("pulses", channel, is_thorough=True)
    # A search that sticks leaves 0.18. The data's authors reach 0.083 with all sequences.
    errors = [rms(entry.forecast - contest.held_out.sample.survival) for entry in (channel, pulses)]
    assert errors[1] < errors[0] < 0.083


@pytest.mark.slow
@needs_measurements
def test_a_real_ion_shows_no_memory():
    learned = learn_noise(measured.ion(MEASURED), seed=0)
    assert learned.verdict != "memory"
    assert learned.error_per_step.value == pytest.approx(1.70e-4, abs=0.05e-4)


@pytest.mark.slow
def test_a_library_model_in_its_own_parameters():
    def defect(coupling, detuning, depolarizing):
        return noise.exchange_defect(coupling, 1e-7, detuning=detuning).with_local_noise(
            depolarizing_error(depolarizing, 1)
        )

    truth = {"coupling": 2e5, "detuning": 1.5e5, "depolarizing": 0.002}
    data = trial(defect(**truth), 1, readout=(0.01, 0.03))
    fitted = fit_noise(
        data, defect, {"coupling": 1e5, "detuning": 3e5, "depolarizing": 0.001}, seed=1
    )
    assert not fitted.warnings
    for name, estimate in fitted.parameters.items():
        assert near(estimate, truth[name])
        assert estimate.high - estimate.low < 0.2 * truth[name]
    wrong = fit_noise(data, lambda angle: MemoryNoise(RZGate(angle), 0), {"angle": 0.1}, seed=1)
    assert "does not fit" in wrong.warnings[0]


@pytest.mark.slow
def test_a_coupling_that_is_not_there_is_only_bounded():
    def model(zz, p):
        return noise.zz_spectator(zz).with_local_noise(depolarizing_error(p, 1))

    runs = [trial(model(0, 0.005), seed, lengths=[2, 10, 40, 80]) for seed in range(5)]
    fits = [fit_noise(data, model, {"zz": 0.005, "p": 0.005}, seed=1) for data in runs]
    assert sum(fit.parameters["zz"].low > 0 for fit in fits) <= 1
    with pytest.raises(NMRBError, match="does not take"):
        fit_noise(runs[0], model, {"zz": 0.005})
