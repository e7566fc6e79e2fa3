"""A rebuilt result has the pulses of its jobs, or says that it has not."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_statevector
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_nmrb import NMRBError, NMRBWarning, NonMarkovianRB, QubitSurvey, RBData, groups
from qiskit_nmrb.sequences import _synthesis
from tests.ibm_service import make, no_network  # noqa: F401
from tests.models import STORED, depolarizing

MANILA = FakeManilaV2()
RECORDED = ("backend", "gates_per_step", "pulses", "step_duration")


def round_trip(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


def stored(name):
    return json.loads((STORED / name).read_text(), cls=ExperimentDecoder)


def record(result):
    return {name: value for name, value in result.metadata["nmrb"].items() if name in RECORDED}


def submitted(experiment, service, **options):
    """The result of a run, and its jobs as another process would get them."""
    result = experiment.run(analysis=None, shots=20, **options).block_for_results()
    return result, [service.job(job_id) for job_id in result.job_ids]


def pair(backend=None, **options):
    return NonMarkovianRB([1, 0], [1, 4], None, backend, 2, 1, **options)


def in_cz():
    """A device whose gates are not those that learning assumes."""
    client, service, _ = make()
    for name in ("configuration", "properties"):
        setattr(client, name, json.loads(json.dumps(getattr(client, name)).replace('"cx"', '"cz"')))
    return service, service.backend()


@pytest.mark.parametrize("pad_steps", [False, True])
def test_a_saved_experiment_keeps_the_pulses_counts_and_backend(pad_steps):
    service, backend = in_cz()
    experiment = pair(backend, idle=1e-6, pad_steps=pad_steps)
    saved = round_trip(round_trip(experiment))
    saved.set_experiment_options(max_circuits=3)
    result, jobs = submitted(experiment, service)
    rebuilt = saved.rebuild(jobs, None)
    assert saved.backend is None
    assert record(rebuilt) == record(result)
    assert record(rebuilt)["backend"] == backend.name
    data = RBData.from_experiment(rebuilt)
    assert "cz" in data.provenance["gates_per_step"]
    assert data.provenance["backend"] == backend.name
    assert min(data._pulses.durations.values()) > 0.99e-6
    assert data._pulses.to_json() == RBData.from_experiment(result)._pulses.to_json()


@pytest.mark.parametrize("saved_with", [None, MANILA])
def test_pulses_that_are_not_known_are_not_invented(saved_with):
    service, backend = in_cz()
    saved = round_trip(pair(saved_with))
    result, jobs = submitted(pair(saved_with), service, sampler=SamplerV2(backend))
    with pytest.warns(NMRBWarning, match="pulses, durations and gate counts .* not known"):
        rebuilt = saved.rebuild(jobs, None)
    assert record(rebuilt) == {"backend": backend.name}
    assert "learn_noise will assume" in RBData.from_experiment(rebuilt).warnings[0]
    saved.backend = backend
    assert record(saved.rebuild(jobs, None)) == record(result)


def test_durations_are_those_of_the_run_and_not_of_a_later_calibration():
    _, service, backend = make()
    saved = round_trip(pair(backend))
    result, jobs = submitted(pair(backend), service)
    later = FakeManilaV2()
    later.target.update_instruction_properties("sx", (0,), InstructionProperties(320 * later.dt))
    saved.backend = later
    assert record(saved.rebuild(jobs, None)) == record(result)
    for experiment in (pair(later), pair()):
        with pytest.warns(NMRBWarning, match="durations of these jobs' steps are not known"):
            pulses = record(experiment.rebuild(jobs, None))["pulses"]
        assert set(pulses) == {"gates", "elements"}
        assert pulses["elements"] == record(result)["pulses"]["elements"]


@pytest.mark.slow
def test_a_backend_gives_the_pulses_back_whatever_was_synthesised_before():
    _, service, backend = make()
    group = groups.cnot_dihedral(2)
    experiment = NonMarkovianRB([0, 1], [30], group, backend, 3, 1)
    _synthesis._shared.cache_clear()
    result, jobs = submitted(experiment, service)
    _synthesis._shared.cache_clear()
    NonMarkovianRB([0, 1], [2], group, backend, 3, 2).circuits()
    ran, found = record(result)["pulses"], record(experiment.rebuild(jobs, None))["pulses"]
    assert found["gates"] != ran["gates"]  # in their phases and last bits
    assert found["durations"] == ran["durations"]


def test_jobs_in_the_default_gates_need_no_backend():
    result = pair().run(AerSimulator(), shots=5, analysis=None).block_for_results()
    assert record(pair().rebuild(result.jobs(), None)) == record(result)
    assert record(pair(MANILA).rebuild(result.jobs(), None)) == record(result)


def test_jobs_of_two_devices_are_not_recorded_as_of_one():
    jobs = [
        pair().run(AerSimulator(basis_gates=["rz", "sx", gate]), shots=5, analysis=None).jobs()[0]
        for gate in ("cx", "cz")
    ]
    with pytest.warns(NMRBWarning, match="jobs differ in their backend, gates or durations"):
        assert set(record(pair().rebuild(jobs, None))) == {"backend"}


def test_jobs_without_a_stamp_take_the_experiments_word():
    """Such are the jobs of the first release."""
    outcome = AerSimulator().run(pair(MANILA).circuits(), shots=5).result()
    rebuilt = round_trip(pair(MANILA)).rebuild(outcome, None)
    assert record(rebuilt)["pulses"] == pair(MANILA)._metadata()["nmrb"]["pulses"]
    with pytest.warns(NMRBWarning, match="pulses, durations and gate counts .* not known"):
        assert record(pair().rebuild(outcome, None)) == {}


def test_a_saved_record_describes_neither_a_simulation_nor_other_sequences():
    saved = round_trip(NonMarkovianRB([0], [1, 4], None, MANILA, 2, 1))
    assert record(saved.simulate(depolarizing(0.1), analysis=None)) == {}
    assert "pulses" in saved._metadata()["nmrb"]
    saved.set_experiment_options(seed=2)
    assert "pulses" not in saved._metadata()["nmrb"]


def test_options_that_the_backend_cannot_run_are_still_saved():
    backend = AerSimulator()
    survey = QubitSurvey([0, 1], [2], backend=backend, align_steps=True, pad_steps=True)
    for saved in (
        round_trip(pair(backend, pad_steps=True)),
        round_trip(survey).component_experiment(0),
    ):
        assert saved.experiment_options.pad_steps


@pytest.mark.parametrize(
    ("kind", "option"), [(NonMarkovianRB, "pad_steps"), (QubitSurvey, "align_steps")]
)
def test_jobs_with_other_timing_are_refused(kind, option):
    _, service, backend = make()
    twins = [kind([0, 1], [2], None, backend, 1, 1, **{option: on}) for on in (False, True)]
    for mine, other in (twins, twins[::-1]):
        with pytest.raises(NMRBError, match="another experiment"):
            round_trip(mine).rebuild(submitted(other, service)[1], None)


def changed_survey(backend):
    survey = QubitSurvey([0, (2, 1), 4], [1, 3], None, None, 2, pad_steps=True, idle=1e-7)
    survey.backend = backend
    survey.experiment_options.align_steps = True
    flip = QuantumCircuit(1)
    flip.rz(np.pi, 0)
    flip.x(0)
    first, second, third = survey.component_experiment()
    first.set_experiment_options(state=random_statevector(2, seed=1), element_circuits=[flip])
    second.set_experiment_options(idle=2e-6, seed=5)
    third.set_transpile_options(basis_gates=["rz", "sx"])
    for member in survey.component_experiment():
        member.analysis.set_options(plot=False, asymptote="free")
    return survey


@pytest.mark.slow
def test_a_saved_survey_keeps_all_that_its_members_were_given():
    service, backend = in_cz()
    survey = changed_survey(backend)
    saved = round_trip(survey)
    result = survey.run(shots=50).block_for_results()
    rebuilt = saved.rebuild([service.job(job_id) for job_id in result.job_ids])
    assert [*map(record, rebuilt.child_data())] == [*map(record, result.child_data())]
    assert "x" not in record(rebuilt.child_data()[2])["gates_per_step"]
    assert QubitSurvey.table(rebuilt).equals(QubitSurvey.table(result))
    assert QubitSurvey.table(rebuilt).aligned_steps.all()
    assert saved.analysis.component_analysis(1).options.asymptote == "free"
    assert saved._shot_seed is None
    saved.backend = backend
    for twin in (saved, survey.config().experiment()):
        assert [c.metadata for c in twin.circuits()] == [c.metadata for c in survey.circuits()]


@pytest.mark.slow
def test_a_survey_warns_once_of_unknown_pulses():
    service, backend = in_cz()
    survey = QubitSurvey([(0, 1), (3, 4)], [3], None, None, 1, 1)
    jobs = submitted(survey, service, backend=backend)[1]
    with pytest.warns(NMRBWarning, match="not known") as caught:
        round_trip(survey).rebuild(jobs, None)
    assert [warning.category for warning in caught].count(NMRBWarning) == 1


def test_the_tags_of_the_release_are_kept():
    experiment = NonMarkovianRB([0], [1, 5], None, MANILA, 2, 1, idle=1e-6)
    assert experiment.circuits()[0].metadata["tag"] == "81c09bbed2f7"
    members = stored("survey-v1.json").circuits()[0].metadata["composite_metadata"]
    assert [member["tag"] for member in members] == ["271852b6a3e8", "49988c819e4b"]


def test_only_what_version_1_cannot_hold_is_saved_as_version_2():
    experiments = [pair(), pair(MANILA), pair(pad_steps=True)]
    assert [one.config().kwargs["saved"]["version"] for one in experiments] == [1, 2, 2]
    assert "pad_steps" not in pair().config().experiment_options


def test_stored_records_still_open_and_fit_the_stamps_of_their_jobs():
    """The file holds an experiment and a survey, each with its circuits' metadata."""
    experiment, survey = stored("experiments-v2.json")
    for saved, circuits in (experiment, survey):
        assert saved._submitted(circuits)
        assert saved._recover(saved._metadata(), circuits) == []
    assert experiment[0]._metadata()["nmrb"]["step_duration"] == 160 * MANILA.dt
    assert survey[0]._metadata()["component_metadata"][1]["nmrb"]["backend"] == "fake_manila"
