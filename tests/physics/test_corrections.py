"""Corrections and the coherence limit, against independent simulators and closed forms."""

import copy
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import average_gate_fidelity
from qiskit_aer.noise import thermal_relaxation_error

from benchmarks import pair, plain, shaped
from benchmarks.recalibration import QUBIT, Case
from qiskit_nmrb import (
    CircuitData,
    NMRBError,
    NonMarkovianRB,
    QubitSurvey,
    RBData,
    device,
    diagnose,
    learn_noise,
    report,
)
from qiskit_nmrb.cli import main
from qiskit_nmrb.device.inner import runs_of
from qiskit_nmrb.inference import Estimate
from qiskit_nmrb.learning import Correction
from qiskit_nmrb.learning._corrections import Advice, Calibration
from qiskit_nmrb.learning._follow_up import follow_up
from qiskit_nmrb.learning._of_sequences import DeviceSearch
from qiskit_nmrb.learning._physical import Physical
from qiskit_nmrb.learning._tuning import CZ_PHASES, Setting, Tuning, settings_of
from qiskit_nmrb.learning.inner import calibration_of
from qiskit_nmrb.report._advice import leading_rows
from tests.circuits import DURATIONS, fringes, measured

SHORT = replace(shaped.DESIGN, lengths=(1, 10, 30, 60, 120), samples=30)


def drawn(case, design=SHORT):
    return shaped.draw(case.causes(), np.random.default_rng(0), design, pair.READOUT)


def quick_advice(data):
    """Return the advice of the search that follows the causes, if none was found."""
    return Calibration(Physical(data, 0, suspects=[])).advice


def is_near(estimate, truth):
    """Return whether the truth is within four standard errors."""
    return abs(estimate.value - truth) < (estimate.high - estimate.low) * 4 / 3.92


@pytest.fixture(scope="module")
def learned():
    case = Case({("frequency", QUBIT): 80e3, ("amplitude", QUBIT): 0.03})
    return learn_noise(drawn(case), seed=0, t1=shaped.T1, t2=shaped.T2)


@pytest.mark.parametrize("is_instant", [False, True])
def test_the_detuning_comes_from_the_timing_that_fits(is_instant):
    def shifted(rho, step):
        angles = -2 * np.pi * 150e3 * SHORT.step_durations()[step.labels]
        return plain.evolve(rho, plain.z_rotation(angles))

    if is_instant:
        data = plain.draw("instant", 0, plain.fixed(plain.Noise(shifted), 0, design=SHORT))
    else:
        data = drawn(Case({("frequency", QUBIT): 150e3}))
    found = DeviceSearch(data, 0, may_leak=False).in_both_timings().among([])
    (correction,) = Calibration(found).advice.corrections
    assert correction.setting == "frequency"
    assert is_near(correction.change, 150e3)


def test_a_detuning_and_an_over_rotation_get_their_signs_sizes_and_gains(learned):
    frequency, amplitude = learned.corrections
    assert (frequency.setting, frequency.qubits, amplitude.setting) == (
        "frequency",
        (0,),
        "amplitude",
    )
    assert is_near(frequency.change, 80e3)
    assert is_near(amplitude.change, 1 / 1.03 - 1)
    sequences = SHORT.cliffords.sample(19, 4000, np.random.default_rng(1)).tolist()
    states = shaped.Qubit({"pulse_error": {"amplitude": 0.03}}).last_states(sequences)
    left = (1 - (2 * states[:, 0, 0].real.mean() - 1) ** (1 / 20)) / 2
    assert is_near(frequency.error_per_step, left)
    assert frequency.gain == pytest.approx(1 - left / learned.error_per_step.value, abs=0.05)
    assert learned.follow_up_circuits == []


@pytest.mark.usefixtures("blank_images")
def test_the_corrections_lead_the_text_the_page_and_the_json(learned, tmp_path):
    assert str(learned).startswith("Change            Raise the drive frequency of qubit 0 by ")
    report.write_html(learned, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.index("Raise the drive") < page.index("Lower the amplitude") < page.index('"cause"')
    stored = json.loads(json.dumps(learned.to_dict(), allow_nan=False))
    assert stored["corrections"][0]["change"]["value"] == learned.corrections[0].change.value
    assert stored["coherence_limit"]["value"] == pytest.approx(1.25e-3, rel=0.02)


def test_the_text_names_the_physics_behind_a_miscalibration(learned):
    text = " ".join(str(learned).split())
    pattern = r"a detuning \(frequency (\S+) kHz.*pulse errors \(amplitude (\S+)%"
    assert [*map(float, re.search(pattern, text).groups())] == pytest.approx([80, 3], rel=0.1)
    (present,) = re.findall(r"own error per step, (\S+)\. ", text)
    first = learned.corrections[0]
    assert float(present) * (1 - first.gain) == pytest.approx(first.error_per_step.value, rel=0.01)
    assert "decoupling is expected to help against" not in text  # an echo does cancel a detuning


def test_a_well_calibrated_qubit_gets_no_advice():
    advice = quick_advice(CircuitData(drawn(Case({}))))
    assert (advice.corrections, advice.unsigned) == ((), ())


def test_a_shift_that_the_search_missed_does_not_pass_for_a_larger_detuning(learned):
    # The two frequencies, 90 and −30 kHz, have the mean square of a detuning of 67 kHz.
    physical = Physical(
        CircuitData(drawn(Case({("frequency", QUBIT): 30e3}, 120e3))), 0, suspects=[]
    )
    assert not physical.remembers
    assert physical.has_likely_shift
    (correction,) = Calibration(physical).advice.corrections
    assert is_near(correction.change, 30e3)
    assert correction.change.high < 50e3
    assert "two-level shift" not in learned.correction_summary


@pytest.fixture(scope="module")
def weak_shift():
    """Return what is learned from a shift of 55 kHz beside a detuning of −110 kHz."""
    case = Case({("frequency", QUBIT): -110e3}, 55e3)
    return learn_noise(drawn(case, shaped.DESIGN), seed=0)


def test_a_weak_shift_beside_a_large_detuning_is_not_called_the_main_cause(weak_shift):
    words = " ".join(str(weak_shift).split())
    assert weak_shift.verdict == "memory"
    assert "Apart from the calibration, the likeliest cause is a two-level shift" in words
    assert "small detuning of unknown sign" in words


def test_a_weak_shift_is_not_called_the_main_cause_beside_a_detuning_of_unknown_sign(
    weak_shift, monkeypatch
):
    unsigned = Advice(unsigned=tuple(weak_shift.corrections))
    monkeypatch.setattr(calibration_of(weak_shift), "advice", unsigned)
    rows = dict(leading_rows(weak_shift))
    assert "Change" not in rows
    assert rows["Cause"].startswith("Apart from the calibration, the likeliest cause is")
    monkeypatch.setattr(calibration_of(weak_shift), "advice", Advice())
    assert dict(leading_rows(weak_shift))["Cause"].startswith("The likeliest cause is")


@pytest.mark.parametrize(("verdict", "is_named"), [("memory", True), ("unexplained", False)])
def test_a_possible_shift_is_named_beside_the_changes_only_if_memory_is_established(
    weak_shift, verdict, is_named, monkeypatch
):
    possible = [replace(cause, is_alternative=True) for cause in weak_shift.causes]
    doubtful = copy.copy(weak_shift)
    vars(doubtful)["verdict"] = verdict
    monkeypatch.setattr(type(doubtful), "causes", possible)
    _, terms = dict(leading_rows(doubtful))["Cause"].split("device model, which finds")
    assert "a detuning" in terms
    assert ("a two-level shift" in terms) == is_named


def test_without_idles_a_detuning_may_be_a_phase_error_and_the_follow_up_settles_it():
    truth = device.pulse_error(0, phase=0.08) + device.relaxation(0, 90e-6, 60e-6)
    backend = truth.backend(DURATIONS, seed=1)
    experiment = NonMarkovianRB([0], [1, 20, 50, 100], num_samples=20, seed=1)
    data = CircuitData(RBData.from_experiment(experiment.run(backend, analysis=None)))
    (one,) = quick_advice(data).corrections
    assert (one.setting, one.alternative.setting) == ("frequency", "phase")
    assert is_near(one.change, -0.08 / (2 * np.pi * DURATIONS["sx"]))
    circuits = follow_up(Advice((one,)), 1e-5)
    more = CircuitData(circuits, backend.run(circuits).result().get_counts(), DURATIONS)
    (settled,) = quick_advice(data + more).corrections
    assert (settled.setting, settled.alternative) == ("phase", None)
    assert is_near(settled.change, -0.08)


def test_ramsey_in_one_quadrature_gives_no_sign_until_the_follow_up_is_added():
    terms = [("detuning", (0, -40e3), {}), ("relaxation", (0, 90e-6, 60e-6), {})]
    data = measured(terms, fringes(angles=[0], count=30))
    unsure = learn_noise(data, seed=0)
    assert unsure.corrections == []
    assert "off by 40 kHz" in unsure.correction_summary
    assert "do not determine the sign" in unsure.correction_summary
    (one,) = learn_noise(data + measured(terms, unsure.follow_up_circuits), seed=0).corrections
    assert is_near(one.change, -40e3)


def test_a_shift_that_imitates_a_detuning_of_unknown_sign_is_offered_and_the_follow_up_finds_it():
    terms = [("two_level_shift", (0, 80e3), {}), ("relaxation", (0, 90e-6, 60e-6), {})]
    data = measured(terms, fringes(angles=[0], count=30))
    unsure = learn_noise(data, seed=0)
    assert "off by 40 kHz" in unsure.correction_summary
    assert "a two-level shift of twice this size" in unsure.correction_summary
    settled = learn_noise(data + measured(terms, unsure.follow_up_circuits), seed=0)
    assert settled.corrections == []
    assert settled.causes[0].name == "two_level_shift"
    assert is_near(settled.causes[0].parameters["zz_rate"], 80e3)


@pytest.mark.parametrize(
    ("setting", "qubits", "size"),
    [
        ("frequency", QUBIT, 50e3),
        ("amplitude", QUBIT, 0.02),
        ("phase", QUBIT, 0.03),
        ("conditional_phase", (0, 1), 0.04),
        ("first_phase", (0, 1), 0.04),
        ("second_phase", (0, 1), 0.04),
    ],
)
def test_follow_up_circuits_tell_the_two_signs_far_apart(setting, qubits, size):
    doubt = Correction(qubits, setting, Estimate(size, size, size), 0, gate="cz")
    circuits = follow_up(Advice(unsigned=(doubt,)), 1.0)
    make = {"frequency": device.detuning, "amplitude": device.pulse_error}
    make = make.get(setting, device.pulse_error if setting == "phase" else device.cz_error)
    up, down = (
        make(*qubits, **{setting: sign * size}).probabilities(circuits, DURATIONS)
        for sign in (1, -1)
    )
    assert len(circuits) <= 8
    assert np.abs(np.subtract(up, down)).max() > 0.4


def test_a_small_doubt_about_a_cz_does_not_wrap_its_large_errors():
    def change(setting, angle):
        return Correction((0, 1), setting, Estimate(angle, angle, angle), 0.1, gate="cz")

    advice = Advice((change("conditional_phase", 0.08),), (change("second_phase", 0.01),))
    repeats = {circuit.count_ops()["cz"] for circuit in follow_up(advice, 1.0)}
    assert np.pi / 8 < 0.08 * min(repeats) <= 0.08 * max(repeats) < np.pi / 2


def random_layers(gate):
    rng, circuits = np.random.default_rng(0), []
    for _ in range(30):
        circuit = QuantumCircuit(2)
        for _ in range(4):
            for qubit in (0, 1, 0, 1):
                circuit.rz(rng.uniform(0, 7), qubit), circuit.sx(qubit)
            getattr(circuit, gate)(0, 1)
            circuit.delay(100 * int(rng.integers(4)), [0, 1], "ns")
        circuit.measure_all()
        circuits.append(circuit)
    return runs_of(CircuitData(circuits, [{"00": 1}] * 30, 40e-9))


def best_changes(model, gate):
    runs = random_layers(gate)
    gates = {one for step in runs.schedules.steps for _, one in step.events if one.excites}
    settings = [*settings_of([0, 1], sorted(gates))]
    root = np.zeros((sum(len(term.settings) for term in model.terms), 1))
    best = Tuning(model.terms, settings, runs, root, []).best
    return {(one.name, one.term.qubits): x for one, x in zip(settings, best)}


def test_the_best_frequency_is_the_mean_one_whichever_term_holds_it():
    model = device.two_level_shift(0, 40e3, population=0.8) + device.detuning(0, 5e3)
    best = best_changes(model + device.relaxation(0, 5e-6), "cz")
    assert best.pop(("frequency", (0,))) == pytest.approx(-17e3, rel=0.01)
    assert best.pop(("frequency", (1,))) == pytest.approx(0, abs=100)
    assert [*best.values()] == pytest.approx([0] * 7, abs=2e-4)


def test_a_cz_gets_phases_and_another_gate_rotations():
    best = best_changes(device.gate_errors([0, 1], "cz", {"ZZ": 0.02}), "cz")
    phases = [best[name, (0, 1)] for name in ("conditional_phase", "first_phase", "second_phase")]
    assert phases == pytest.approx([0.04, -0.02, -0.02], abs=2e-4)  # ZZ = 1 − 2n − 2m + 4nm
    best = best_changes(device.gate_errors([0, 1], "ecr", {"XZ": 0.03}), "ecr")
    assert best["rotation_XZ", (0, 1)] == pytest.approx(-0.03, abs=1e-6)


@pytest.mark.parametrize(("best", "chosen"), [((7, 7, 7), [0, 1, 2]), ((20, 2, -2), [0])])
def test_the_phases_of_a_cz_are_chosen_together_where_one_makes_up_for_the_others(best, chosen):
    # The infidelity is the variance of the phases 0, a, b and a + b + φ of the four states.
    tuning = object.__new__(Tuning)
    tuning.curvature = np.cov([[0, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]], bias=True)
    tuning.best, tuning.root = np.array(best), np.eye(3)  # in standard errors
    (phases,) = device.cz_error(0, 1, 0, 0, 0).terms
    calibration = object.__new__(Calibration)
    calibration._tuning = tuning
    calibration._settings = [Setting(phases, name) for name in CZ_PHASES]
    assert sorted(calibration._significant()) == chosen


CURVE = ([1, 1, 50, 50, 200, 200], [0.99, 0.98, 0.9, 0.91, 0.72, 0.7], 1000)


@given(st.lists(st.tuples(st.floats(1e-6, 1e-3), st.floats(0.01, 2)), min_size=1, max_size=2))
def test_the_coherence_limit_is_the_infidelity_of_aers_relaxation(qubits):
    t1, t2 = [t for t, _ in qubits], [t * ratio for t, ratio in qubits]
    data = RBData.from_arrays(*CURVE, num_qubits=len(qubits))
    first, *others = (thermal_relaxation_error(*one, 3e-7) for one in zip(t1, t2))
    channel = (first.tensor(*others) if others else first).to_quantumchannel()
    found = diagnose(data, t1=t1, t2=t2, step_duration=3e-7)
    assert found.coherence_limit == pytest.approx(1 - average_gate_fidelity(channel), rel=1e-6)


def test_a_survey_on_qubits_that_only_relax_is_at_its_coherence_limit(tmp_path):
    model = device.relaxation(0, 20e-6, 15e-6) + device.relaxation(1, 40e-6, 60e-6)
    survey = QubitSurvey([0, 1], [1, 10, 25], num_samples=8, seed=1, idle=1e-6)
    for member in survey.component_experiment():
        member.analysis.set_options(plot=False, asymptote="fixed")
    result = survey.run(model.backend(DURATIONS), shots=4000)
    for row in QubitSurvey.table(result).itertuples():
        assert is_near(Estimate(row.EPC, row.EPC_low, row.EPC_high), row.coherence_limit)
    RBData.from_experiment(result.child_data(0)).write(tmp_path / "data.json")
    stored = diagnose(RBData.read(tmp_path / "data.json"))
    assert stored.coherence_limit == QubitSurvey.table(result).coherence_limit[0]


def test_the_fitted_coherence_limit_covers_the_truth(learned):
    unstated = replace(learned, _data=replace(learned._data, provenance={}))
    vars(unstated)["_calibration"] = learned._calibration
    assert unstated.coherence_limit.low <= 1.25e-3 <= unstated.coherence_limit.high
    assert unstated.coherence_limit.high < learned.error_per_step.value / 2


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ({"t1": 1e-4, "step_duration": 1e-7}, "both t1 and t2"),
        ({"t1": 1e-4, "t2": 1e-4}, "mean duration of a step"),
        ({"t1": 1e-4, "t2": 3e-4, "step_duration": 1e-7}, "at most 2·t1"),
        ({"t1": [1e-4] * 2, "t2": 1e-4, "step_duration": 1e-7}, "one for each of 1"),
        ({"t1": -1, "t2": 1e-4, "step_duration": 1e-7}, "above zero"),
        ({"t1": 1e5, "t2": 8e4, "step_duration": 1e-7}, "t1, in seconds"),
        ({"t1": 1e-4, "t2": 1e-4, "step_duration": 50}, "step_duration, in seconds"),
    ],
)
def test_bad_lifetimes_are_refused(times, words):
    with pytest.raises(NMRBError, match=words):
        diagnose(RBData.from_arrays(*CURVE), **times)


def test_the_command_gives_the_limit_and_says_when_it_is_above_the_error(tmp_path, capsys):
    RBData.from_arrays(*CURVE).write(path := tmp_path / "data.json")
    times = ["--t1", "1e-5", "--t2", "1e-5", "--step-duration", "1e-6"]
    assert main(["analyze", str(path), *times]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert f"{(1 - np.exp(-0.1)) / 2:.2e} per step from T1 and T2 alone. This exceeds" in text
    assert diagnose(RBData.read(path)).coherence_limit is None
