"""Noise that changes while a job runs shot by shot. benchmarks/drift.py is the full study."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentData, ExperimentEncoder
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.server_side import SamplerV2 as ServerSideSampler
from scipy import stats

from benchmarks.drift import draw
from qiskit_nmrb import (
    CharacterRB,
    NMRBError,
    NonMarkovianRB,
    QubitSurvey,
    RBData,
    diagnose,
    groups,
    learn_noise,
    recover,
    report,
)
from qiskit_nmrb.data._slices import Slices, slice_count, slice_edges
from qiskit_nmrb.data.inner import slices_of, with_slices
from qiskit_nmrb.inference._slice_test import SliceTest
from tests.ibm_service import JOB_PERIOD, JOB_SECONDS, make, no_network  # noqa: F401
from tests.models import ALARMS, STANDARD_LENGTHS, STORED, depolarizing, near

TRIPLING = "the rate triples half way"


@cache
def data_of(case):
    result, _ = draw(case, 0)
    return RBData.from_experiment(result)


def warns(found, words):
    return any(words in warning for warning in found.warnings)


def tripling(circuit, shots, rng):
    """A device whose first register's decay goes from 0.99 to 0.97 half way through each job."""
    steps = circuit.count_ops()["barrier"] / len(circuit.cregs)
    decays = np.full((len(circuit.cregs), shots, 1), 0.99)
    decays[0, shots // 2 :] = 0.97
    return {
        register.name: rng.random((shots, register.size)) < 0.5 - 0.48 * decay**steps
        for register, decay in zip(circuit.cregs, decays)
    }


def test_a_tripling_rate_is_drift_and_no_memory():
    data = data_of(TRIPLING)
    found = diagnose(data)
    assert (found.verdict, warns(found, "drifted")) == ("exponential", True)
    assert diagnose(with_slices(data, None)).verdict == "non_exponential"
    assert near(found.error_per_step, 0.01)
    for piece in found.error_over_time:
        assert near(piece.error_per_step, 0.005 if piece.shots[1] <= 500 else 0.015)
    json.dumps(found.to_dict(), allow_nan=False)
    curve, _, course = report.figure(found).axes
    assert curve.lines[0].get_label() == "data, as measured"
    np.testing.assert_array_equal(curve.lines[0].get_ydata(), data.means)
    assert course.get_xlabel() == "shot of each circuit"


@pytest.mark.parametrize(
    ("case", "is_alarm", "drifts"),
    [
        ("steady, coherent", False, False),
        ("the rate triples at any time", False, True),
        ("a burst of 20 shots", False, True),
        ("0.002 or 0.04, for about 3 shots", False, True),
        ("the frequency wanders", False, True),
        ("the readout worsens", False, True),
        ("memory: 0.002 or 0.04, afresh each shot", True, False),
        ("memory: the same, doubling half way", True, True),
    ],
)
def test_drift_and_memory_are_told_apart(case, is_alarm, drifts):
    found = diagnose(data_of(case))
    assert (found.verdict in ALARMS, warns(found, "drifted")) == (is_alarm, drifts)


@pytest.mark.parametrize(("shots", "decay"), [(1000, 0.99), (30, 0.99), (200, 0.99999)])
def test_steady_noise_keeps_the_level_of_the_test(shots, decay):
    rng, lengths, trials = np.random.default_rng(1), np.repeat(STANDARD_LENGTHS, 10), 300
    totals = np.full(len(lengths), shots)
    each = np.diff(slice_edges(totals, slice_count(totals)))
    alarms = 0
    for _ in range(trials):
        chances = 0.5 + 0.5 * decay ** (lengths * rng.exponential(size=len(lengths)))
        counts = rng.binomial(each, chances[:, None])
        data = RBData.from_arrays(lengths, counts.sum(axis=1) / shots, shots)
        p_value = SliceTest(data, Slices(counts, each, np.arange(len(data)) % 2)).p_value
        alarms += p_value is not None and p_value < 0.05
    assert alarms <= stats.binom.isf(1e-3, trials, 0.05)


def test_unknown_time_is_said_to_be_unchecked():
    data = data_of("steady")
    bare = RBData.from_arrays(data.sequence_lengths, data.survival, data.shots)
    assert warns(diagnose(bare), "Drift was not checked")
    assert not warns(diagnose(data), "not checked")
    pooled = replace(with_slices(data, None), provenance={"backend": "ibm_fez"})
    assert warns(diagnose(pooled), "Drift within a job was not checked")


@pytest.mark.slow
def test_jobs_of_the_service_give_the_error_rate_against_time(tmp_path):
    _, _, backend = make(device=tripling, timing="result")
    experiment = NonMarkovianRB([0], STANDARD_LENGTHS, backend=backend, num_samples=10, seed=1)
    experiment.set_experiment_options(max_circuits=50)
    result = experiment.run(shots=400, analysis=None).block_for_results()
    found = diagnose(RBData.from_experiment(result))
    assert (found.verdict, warns(found, "drifted")) == ("exponential", True)
    middles = np.add.outer([0, JOB_PERIOD], JOB_SECONDS * (np.arange(16) + 0.5) / 16).ravel()
    assert [piece.seconds for piece in found.error_over_time] == pytest.approx(middles)
    assert report.figure(found).axes[-1].get_xlabel() == "seconds since the start"

    RBData.from_experiment(result).write(tmp_path / "data.json")
    (tmp_path / "result.json").write_text(json.dumps(result, cls=ExperimentEncoder))
    for name in ("data.json", "result.json"):
        assert diagnose(RBData.read(tmp_path / name)).to_dict() == found.to_dict()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")
@pytest.mark.parametrize("kind", [SamplerV2, ServerSideSampler])
def test_a_job_that_ran_in_chunks_gives_the_error_of_each(kind, tmp_path):
    lengths, samples, shots = [1, 10, 30, 60, 100], 8, 400
    errors = np.linspace(0.001, 0.010, 4 * shots).reshape(4, shots, 1)
    chunks = iter(np.repeat(errors, len(lengths) * samples // 4, axis=0))

    def drifting(circuit, shots, rng):
        flip = 0.5 - 0.48 * (1 - 2 * next(chunks)) ** circuit.count_ops()["barrier"]
        return {"meas": rng.random((shots, 1)) < flip}

    client, service, backend = make(device=drifting, timing="result")
    client.chunks = 4
    experiment = NonMarkovianRB([0], lengths, num_samples=samples, seed=1)
    options = {"shots": shots, "analysis": None, "recovery_file": tmp_path / "run"}
    result = experiment.run(sampler=kind(backend), **options).block_for_results()
    found = diagnose(result)
    assert (found.verdict in ALARMS, "drift" in found.warning_codes) == (False, True)
    assert near(found.error_per_step, 0.0055)
    for chunk, truth in enumerate(errors.mean(axis=(1, 2))):
        own = [piece for piece in found.error_over_time if piece.job == chunk]
        values = [piece.error_per_step.value for piece in own]
        assert np.mean(values) == pytest.approx(truth, abs=4 * stats.sem(values))
        assert np.mean([piece.seconds for piece in own]) == pytest.approx(15 * chunk + 7.5)

    (tmp_path / "result").write_text(json.dumps(result, cls=ExperimentEncoder))
    recovered = recover(tmp_path / "run", service, analysis=None)
    for again in (recovered, RBData.read(tmp_path / "result")):
        assert diagnose(again).to_dict() == found.to_dict()


@pytest.mark.slow
def test_a_stock_result_and_a_survey_have_slices_too():
    _, _, backend = make(device=tripling)
    stock = StandardRB([0], [1, 10, 30, 60], backend, num_samples=5, seed=1)
    found = diagnose(RBData.from_experiment(stock.run(shots=400, analysis=None)))
    assert warns(found, "The noise drifted while the data was taken")

    survey = QubitSurvey([0, 2], [1, 10, 30, 60], backend=backend, num_samples=5, seed=1)
    members = survey.run(shots=400).block_for_results().child_data()
    drifts = [warns(diagnose(RBData.from_experiment(member)), "drifted") for member in members]
    assert drifts == [True, False]


def result_with(experiment, memories, job_id=None):
    result = ExperimentData(experiment=experiment)
    for item, memory in zip(experiment.simulate(depolarizing(0), analysis=None).data(), memories):
        counts = {shot: memory.count(shot) for shot in set(memory)}
        result.add_data(item | {"counts": counts, "memory": memory, "job_id": job_id})
    return result


@pytest.mark.parametrize("group", [groups.dihedral(8), groups.from_generators([np.diag([1, 1j])])])
def test_drift_in_character_rb(group):
    irreps = [irrep.label for irrep in group.irreps[1:]]
    experiment = CharacterRB([0], STANDARD_LENGTHS, group, seed=1, irreps=irreps)
    rng = np.random.default_rng(1)
    halves = [experiment.simulate(depolarizing(p), None, analysis=None) for p in (0.01, 0.03)]
    zeros = np.array(
        [[item["probabilities"].get("0", 0) for item in half.data()] for half in halves]
    )
    chances = np.repeat(zeros.T, 500, axis=1)
    memories = np.where(rng.random(chances.shape) < chances, "0", "1").tolist()
    found = diagnose(RBData.from_experiment(result_with(experiment, memories)))
    assert found.verdict not in ALARMS
    assert warns(found, "The noise drifted while the data was taken")
    report.figure(found)


@given(
    st.lists(
        st.lists(st.sampled_from(["0x0", "0x1"]), min_size=2, max_size=130), min_size=3, max_size=3
    )
)
def test_slices_hold_every_shot_in_its_place(memories):
    memories[0][:0] = ["0x0", "0x1", "0x0"]
    data = RBData.from_experiment(result_with(NonMarkovianRB([0], [1], num_samples=3), memories))
    slices = slices_of(data)
    for memory, counts, shots in zip(memories, slices.counts, slices.shots):
        parts = np.split(np.array(memory), shots.cumsum()[:-1])
        assert counts.tolist() == [np.sum(part == "0x0") for part in parts]
        assert np.ptp(shots) <= 1
    assert diagnose(data).verdict == "inconclusive"


def jobs_of(rates, size, samples=10):
    """Return data from jobs of a size, whose depolarizing noise is ``rates(job, time)``."""
    experiment = NonMarkovianRB([0], STANDARD_LENGTHS, num_samples=samples, seed=1)
    result, rng = ExperimentData(experiment=experiment), np.random.default_rng(1)
    for place, item in enumerate(experiment.simulate(depolarizing(0), analysis=None).data()):
        decays = 1 - rates(place // size, np.linspace(0, 1, 1000))
        chances = 0.5 + 0.48 * decays ** (item["metadata"]["xval"] + 1)
        memory = np.where(rng.random(1000) < chances, "0", "1").tolist()
        counts = {bit: memory.count(bit) for bit in "01"}
        result.add_data(item | {"counts": counts, "memory": memory, "job_id": str(place // size)})
    return RBData.from_experiment(result)


def test_jobs_that_alternate_are_drift():
    found = diagnose(jobs_of(lambda job, time: 0.01 + 0.02 * (job % 2), 10))
    assert (found.verdict, warns(found, "drifted")) == ("exponential", True)
    assert near(found.error_per_step, 0.01)


def test_memory_shows_through_jobs_that_differ():
    rng = np.random.default_rng(1)
    found = diagnose(jobs_of(lambda job, time: rng.choice([0.002, 0.04], 1000) * 1.3**job, 50))
    assert (found.verdict, warns(found, "drifted")) == ("non_exponential", True)


def test_jobs_that_lack_lengths_give_no_rates_and_no_alarm():
    found = diagnose(jobs_of(lambda job, time: 0.01 + 0.02 * (time > 0.5), 2, samples=30))
    assert (found.verdict, found.error_over_time) == ("inconclusive", ())


@pytest.mark.slow
def test_a_simulator_that_seeds_all_circuits_alike_shows_no_drift():
    errors = NoiseModel()
    errors.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), ["sx", "x"])
    stock = StandardRB([0], [1, 10, 30, 60], AerSimulator(noise_model=errors), seed=1)
    stock.set_transpile_options(basis_gates=["rz", "sx", "x"])
    found = diagnose(RBData.from_experiment(stock.run(seed_simulator=1, analysis=None)))
    assert not warns(found, "drifted")


def test_shots_that_say_nothing_of_time_give_no_slices():
    experiment = NonMarkovianRB([0], [1], num_samples=3)
    in_blocks = [["0"] * 70 + ["1"] * 30] * 3
    assert slices_of(RBData.from_experiment(result_with(experiment, in_blocks))) is None
    data = data_of(TRIPLING)
    assert slices_of(replace(data, survival=data.survival[::-1])) is None


def test_outcomes_that_were_added_twice_count_once():
    experiment, memories = NonMarkovianRB([0], [1], num_samples=3), [["0", "1", "0"]] * 3
    result = result_with(experiment, memories, "first")
    result.add_data(result.data())
    data = RBData.from_experiment(result)
    assert (data.shots.tolist(), data.order.tolist()) == ([3, 3, 3], [0, 1, 2])
    result.add_data([item | {"job_id": "second"} for item in result.data()[:3]])
    assert len(RBData.from_experiment(result)) == 6


def test_a_stored_file_with_slices_still_opens():
    slices = slices_of(RBData.read(STORED / "slices-v2.json"))
    assert slices.counts.tolist() == [[49, 50], [40, 31], [50, 48], [42, 29]]
    assert slices.shots.tolist() == [[50, 51]] * 4
    assert slices.jobs.tolist() == [0, 0, 1, 1]
    assert slices.spans.tolist() == [[1.8e9, 1.8e9 + 60], [1.8e9 + 100, 1.8e9 + 160]]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("counts", [[49, 50]] * 4, "add up"),
        ("counts", [[99, 0], [40, 31], [50, 48], [42, 29]], "add up"),
        ("counts", [[49, 50], [71]], "rows of one length"),
        ("counts", [], "must not be empty"),
        ("counts", [[49, None]] * 4, "counts"),
        ("job", [0], "a job for each entry"),
        ("job", [0, 0, 1, 2], "for each job"),
        ("spans", [[2, 1], [3, 4]], "later stop"),
    ],
)
def test_damaged_slices_are_refused(tmp_path, key, value, message):
    document = json.loads((STORED / "slices-v2.json").read_text())
    document["slices"][key] = value
    (tmp_path / "data.json").write_text(json.dumps(document))
    with pytest.raises(NMRBError, match=message):
        RBData.read(tmp_path / "data.json")


@pytest.mark.slow
def test_learning_follows_a_frequency_that_wanders_from_shot_to_shot():
    data = data_of("the frequency wanders")
    learned = learn_noise(data, seed=0)
    assert learned.verdict != "memory"
    assert warns(learned, "8 time slices")
    assert learned.budget["time"] > learned.budget["gates"]
    assert len(learned.held_out) == len(learned.candidates[0].predicted) < len(data)
    shot_variances = data.survival * (1 - data.survival) / data.shots
    assert np.mean((learned.predict(data) - data.survival) ** 2 / shot_variances) < 1.5
