"""No job is lost or counted twice, through the runtime's real client classes and a stand-in."""

import copy
import json
import logging
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import Batch, SamplerV2
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError
from qiskit_ibm_runtime.server_side import SamplerV2 as ServerSideSampler

from qiskit_nmrb import (
    CharacterRB,
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    NonMarkovianRBAnalysis,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    groups,
    recover,
)
from qiskit_nmrb.running import _waiting
from tests.ibm_service import LOADING_SECONDS, make, no_network, not_authorized, outage  # noqa: F401
from tests.models import depolarizing, value_of

pytestmark = pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")

ROOT = Path(__file__).parents[2]
M = [1, 4, 9]
IDS = ["job0", "job1", "job2"]
THREE_JOBS = {"num_samples": 3, "seed": 1, "max_circuits": 3}
QUICK = {"shots": 20, "analysis": None}


def standard(backend=None):
    return NonMarkovianRB([0], M, backend=backend, **THREE_JOBS)


def survey():
    experiment = QubitSurvey([0, (2, 3)], M, **THREE_JOBS)
    experiment.component_experiment(0).set_experiment_options(idle=1e-6)
    for member in experiment.component_experiment():
        member.analysis.set_options(plot=False)
    return experiment


def with_environment():
    kick = QuantumCircuit(2)
    kick.rzz(0.1, 0, 1)
    return NonMarkovianRB([1], M, environment=kick, environment_qubits=[2], **THREE_JOBS)


EXPERIMENTS = {
    "standard": standard,
    "environment": with_environment,
    "character": lambda: CharacterRB([0], M, groups.dihedral(8), irreps=["Z"], **THREE_JOBS),
    "fidelity": lambda: ProcessFidelityRB([0], M, **THREE_JOBS),
    "survey": survey,
}


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses between repeated requests, which take no time."""
    taken = []
    monkeypatch.setattr(_waiting, "sleep", taken.append)
    return taken


def fail(client, event, error, detail=None, times=10**6):
    """Make the next requests of one kind raise, and those of other kinds fail as before."""
    earlier, left = client.hook, iter(range(times))

    def hook(seen, about):
        earlier(seen, about)
        if seen == event and detail in (None, about) and next(left, None) is not None:
            raise error

    client.hook = hook


def mend(client):
    client.hook = lambda event, detail: None


def finished(experiment, backend, **options):
    return experiment.run(backend, **QUICK | options).block_for_results()


def written(result, path):
    """The data as stored: counts, sequences, pulses and provenance."""
    RBData.from_experiment(result).write(path)
    return json.loads(path.read_text())


def job_of_each_outcome(result):
    return [outcome["job_id"] for outcome in result.data()]


RECOVERING = """
import json, pathlib, sys
from qiskit_nmrb import RBData, recover
from tests.ibm_service import load
for folder in pathlib.Path(sys.argv[1]).glob("case-*"):
    _, service, _ = load(folder / "servers.json")
    result = recover(folder / "run.json", service, analysis=None)
    RBData.from_experiment(result).write(folder / "data.json")
    (folder / "outcomes.json").write_text(json.dumps([result.data(), result.metadata]))
"""


@pytest.mark.slow
def test_interrupted_at_each_submission_a_new_process_recovers_every_job(tmp_path):
    cases = [("submit", 1), ("submit", 2), ("accepted", 0), ("accepted", 1), ("accepted", 2)]
    paid = {}
    for event, number in cases:
        for is_online in (True, False):  # offline, the file cannot learn of an unanswered job
            folder = tmp_path / f"case-{event}-{number}-{is_online}"
            folder.mkdir()
            client, _, backend = make(timing="result")
            fail(client, event, KeyboardInterrupt(), number)
            if not is_online:
                fail(client, "list", outage())
            with pytest.raises(KeyboardInterrupt) as caught, Batch(backend) as batch:
                standard().run(sampler=SamplerV2(batch), recovery_file=folder / "run.json", **QUICK)
            paid[folder] = list(client.jobs)
            assert paid[folder] == IDS[: number + (event == "accepted")]
            assert caught.value.job_ids == (paid[folder] if is_online else IDS[:number])
            assert json.loads((folder / "run.json").read_text())["job_ids"] == caught.value.job_ids
            client.save(folder / "servers.json")
    subprocess.run([sys.executable, "-c", RECOVERING, tmp_path], cwd=ROOT, check=True)

    whole = finished(standard(), make(timing="result")[2])
    for folder, job_ids in paid.items():
        outcomes, metadata = json.loads((folder / "outcomes.json").read_text())
        assert outcomes == [one for one in whole.data() if one["job_id"] in job_ids]
        assert metadata["nmrb"] == whole.metadata["nmrb"]
        assert list(metadata["nmrb_job_times"]) == job_ids
        data = json.loads((folder / "data.json").read_text())
        expected = written(whole, tmp_path / "whole.json")
        for name in ("length", "counts", "shots", "sequence", "order"):
            assert data["entries"][name] == expected["entries"][name][: 3 * len(job_ids)]
        assert data["pulses"]["gates"] == expected["pulses"]["gates"]
        assert data["pulses"]["elements"]
        assert data["pulses"]["elements"].items() <= expected["pulses"]["elements"].items()
        assert data["provenance"]["gates_per_step"] == expected["provenance"]["gates_per_step"]
        assert data["provenance"]["backend"] == "ibmq_manila"
        assert data["provenance"]["job_ids"] == job_ids


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_recovered_result_is_the_runs_own(name, tmp_path):
    client, service, backend = make(timing="result")
    analysis = "default" if name == "survey" else None
    first = finished(EXPERIMENTS[name](), backend, recovery_file=tmp_path / "r", analysis=analysis)
    content = (tmp_path / "r").read_bytes()
    again = recover(tmp_path / "r", service, analysis=analysis)
    assert (again.job_ids, list(client.jobs), (tmp_path / "r").read_bytes()) == (IDS, IDS, content)
    pairs = list(zip(first.child_data() or [first], again.child_data() or [again], strict=True))
    assert len(pairs) == (2 if name == "survey" else 1)
    for one, other in pairs:
        expected, found = written(one, tmp_path / "a"), written(other, tmp_path / "b")
        if name == "survey":  # a member's result is made anew by each analysis
            found["provenance"] |= {
                key: expected["provenance"][key] for key in ("experiment_id", "started")
            }
        assert found == expected
        assert found["pulses"]
        assert found["provenance"]["backend"] == "ibmq_manila"
        assert other.data() == one.data()
        assert other.metadata["nmrb_job_times"] == {one: client.times(one) for one in IDS}


@pytest.mark.slow
def test_recovery_runs_the_analysis_that_the_run_was_given(tmp_path):
    _, service, backend = make()
    analysis = NonMarkovianRBAnalysis()
    analysis.set_options(plot=False, asymptote="fixed")
    first = finished(standard(), backend, recovery_file=tmp_path / "run", analysis=analysis)
    again = recover(tmp_path / "run", service)
    assert again.experiment.analysis.options.asymptote == "fixed"
    assert value_of(again, "EPC").n == value_of(first, "EPC").n


def test_a_file_of_version_1_still_opens():
    _, service, backend = make()
    first = finished(standard(), backend)
    again = recover(ROOT / "tests/stored/run-v1.json", service, analysis=None)
    assert again.data() == first.data()
    assert set(RBData.from_experiment(again).provenance["gates_per_step"]) == {"rz", "sx", "x"}


def test_ctrl_c_names_the_jobs_and_each_id_was_logged_on_arrival(tmp_path, caplog):
    client, service, backend = make()
    seen = []

    def hook(event, number):
        if event == "submit":
            listed = json.loads((tmp_path / "run").read_text())["job_ids"]
            seen.append((listed, [one for one in IDS if one in caplog.text]))
        if (event, number) == ("submit", 2):
            signal.default_int_handler(signal.SIGINT, None)

    client.hook = hook
    with caplog.at_level(logging.WARNING), pytest.raises(KeyboardInterrupt) as caught:
        standard().run(backend, recovery_file=tmp_path / "run", **QUICK)
    assert seen == [(IDS[:n], IDS[:n]) for n in range(3)]
    mend(client)
    finished(standard(), backend)  # another run of the same experiment has another tag
    tagged = service.jobs(job_tags=[caught.value.job_tag], descending=False)
    assert [job.job_id() for job in tagged] == caught.value.job_ids == IDS[:2]
    assert "['job0', 'job1']" in caught.value.__notes__[0]
    assert {job["status"] for job in client.jobs.values()} == {"Completed"}
    assert recover(tmp_path / "run", service, analysis=None).job_ids == IDS[:2]


def test_a_second_ctrl_c_still_names_the_jobs():
    client, _, backend = make()
    fail(client, "submit", KeyboardInterrupt(), 1)
    fail(client, "list", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt) as caught:
        standard().run(backend, **QUICK)
    assert caught.value.job_ids == ["job0"]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), outage()], ids=["interrupt", "outage"])
def test_a_run_that_submitted_nothing(error, tmp_path):
    client, service, backend = make()
    fail(client, "submit", error)
    with pytest.raises((KeyboardInterrupt, IBMRuntimeError)) as caught:
        standard().run(backend, recovery_file=tmp_path / "run", **QUICK)
    assert caught.value.job_ids == []
    with pytest.raises(NMRBError, match=f"no job of this run.*{caught.value.job_tag}"):
        recover(tmp_path / "run", service)


@pytest.mark.parametrize("number", [0, 1])
def test_a_job_whose_answer_was_lost_is_found_and_the_run_goes_on(number):
    client, _, backend = make()
    fail(client, "accepted", outage(), number)
    result = finished(standard(), backend)
    assert result.job_ids == list(client.jobs) == IDS
    assert result.data() == finished(standard(), make()[2]).data()


@pytest.mark.parametrize("is_a_run", [True, False])
def test_an_existing_file_is_never_replaced(is_a_run, tmp_path):
    client, _, backend = make()
    content = (ROOT / "tests/stored/run-v1.json").read_text() if is_a_run else "notes"
    (tmp_path / "run").write_text(content)
    with pytest.raises(NMRBError, match="recovery_file exists"):
        standard().run(backend, recovery_file=tmp_path / "run")
    with pytest.raises(NMRBError, match="Cannot write"):
        standard().run(backend, recovery_file=tmp_path / "absent" / "run")
    assert (client.jobs, (tmp_path / "run").read_text()) == ({}, content)


def test_a_file_that_cannot_be_updated_loses_no_job(tmp_path):
    client, service, backend = make()
    path = tmp_path / "run"

    def hook(event, number):
        if (event, number) == ("submit", 1):
            path.rename(tmp_path / "moved")
            path.write_text("someone's notes")

    client.hook = hook
    with pytest.warns(NMRBWarning, match="The run goes on"):
        result = finished(standard(), backend, recovery_file=path)
    assert (result.job_ids, path.read_text()) == (IDS, "someone's notes")
    assert recover(tmp_path / "moved", service, analysis=None).data() == result.data()


def test_an_experiment_that_could_not_be_recovered_is_refused_before_it_runs(tmp_path, monkeypatch):
    class Local(NonMarkovianRB):
        pass

    client, _, backend = make()
    with pytest.raises(NMRBError, match="cannot be saved in recovery_file"):
        Local([0], M, **THREE_JOBS).run(backend, recovery_file=tmp_path / "run")
    monkeypatch.setattr(NonMarkovianRB, "from_config", lambda _: NonMarkovianRB([0], M, seed=2))
    with pytest.raises(NMRBError, match="does not restore this NonMarkovianRB"):
        standard().run(backend, recovery_file=tmp_path / "run")
    assert (client.jobs, list(tmp_path.iterdir())) == ({}, [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "qiskit-nmrb"}, "not written by run"),
        ({"version": 2}, "Upgrade"),
        ({"job_ids": "job0"}, "job_ids must be a list"),
        ({"job_tag": ""}, "job_tag must not be empty"),
        ({"started": "noon"}, "started must be a date"),
        ({"experiment": {}}, "no experiment"),
        ({}, "another experiment"),
    ],
)
def test_a_wrong_file_is_refused(change, message, tmp_path):
    _, service, backend = make()
    finished(NonMarkovianRB([0], M, **THREE_JOBS | {"seed": 2}), backend)
    stored = json.loads((ROOT / "tests/stored/run-v1.json").read_text())
    (tmp_path / "run").write_text(json.dumps(stored | change))
    with pytest.raises(NMRBError, match=message):
        recover(tmp_path / "run", service)


def test_wrong_arguments_of_recover(tmp_path):
    _, service, backend = make()
    with pytest.raises(NMRBError, match="service must be"):
        recover(ROOT / "tests/stored/run-v1.json", backend)
    with pytest.raises(NMRBError, match=r"absent.*cannot be read"):
        recover(tmp_path / "absent", service)


@pytest.mark.parametrize("fate", ["Failed", "Cancelled", "deleted"])
def test_recovery_skips_a_job_with_no_outcomes(fate, tmp_path, pauses):
    client, service, backend = make()
    finished(standard(), backend, recovery_file=tmp_path / "run")
    client.jobs["job1"]["status"] = fate
    if fate == "deleted":
        del client.jobs["job1"]
    with pytest.warns(NMRBWarning, match="job1 gave no outcomes"):
        result = recover(tmp_path / "run", service, analysis=None)
    assert (result.job_ids, pauses) == (["job0", "job2"], [])
    assert "3 of 9 circuits have no outcome" in RBData.from_experiment(result).warnings[0]


def test_recovery_outlasts_an_outage_and_says_if_it_could_not_search(tmp_path):
    client, service, backend = make()
    fail(client, "accepted", KeyboardInterrupt(), 1)
    fail(client, "list", outage())
    with pytest.raises(KeyboardInterrupt):
        standard().run(backend, recovery_file=tmp_path / "run", **QUICK)
    with pytest.warns(NMRBWarning, match="a job may be missing"):
        assert recover(tmp_path / "run", service, analysis=None).job_ids == IDS[:1]
    mend(client)
    for event in ("list", "status", "results"):
        fail(client, event, outage(), times=3)
    assert recover(tmp_path / "run", service, analysis=None).job_ids == IDS[:2]


@pytest.mark.parametrize(
    ("event", "error", "times"),
    [
        ("status", outage(), 200),
        ("status", ConnectionError("reset"), 200),
        ("status", RequestsApiError("Too Many Requests", 429), 200),
        ("status", RuntimeError("unforeseen"), 3),
        ("results", outage(), 10),
    ],
)
def test_failed_requests_do_not_abandon_a_healthy_job(event, error, times, pauses):
    client, _, backend = make()
    fail(client, event, error, "job0", times)
    result = finished(standard(), backend)
    assert job_of_each_outcome(result) == sorted(3 * IDS)
    assert sorted(client.downloads) == IDS
    assert pauses[:2] == [0.5, 1.0]
    assert max(pauses) <= 60


def test_a_job_that_is_still_queued_after_an_outage_is_awaited(monkeypatch):
    client, _, backend = make()
    client.first_status = "Queued"
    fail(client, "status", outage(), times=1)
    monkeypatch.setattr(_waiting, "sleep", lambda _: client.jobs["job0"].update(status="Completed"))
    assert len(finished(NonMarkovianRB([0], M, num_samples=1), backend).data()) == 3


@pytest.mark.parametrize(
    ("event", "error"),
    [
        ("status", RequestsApiError("Not Found", 404)),
        ("results", outage()),
        ("status", not_authorized()),
        ("status", not_authorized().__cause__),
        ("results", not_authorized()),
    ],
)
def test_a_lasting_fault_ends_the_wait_and_the_file_still_has_the_job(event, error, tmp_path):
    client, service, backend = make()
    fail(client, event, error, "job1")
    with pytest.warns(NMRBWarning, match="job1 gave no outcomes"):
        result = finished(standard(), backend, recovery_file=tmp_path / "run")
    assert set(job_of_each_outcome(result)) == {"job0", "job2"}
    mend(client)
    assert len(recover(tmp_path / "run", service, analysis=None).data()) == 9


def test_outcomes_are_in_the_order_of_submission_whichever_job_ends_first():
    client, _, backend = make()
    last_is_added = threading.Event()

    def hook(*request):
        if request == ("results", "job0"):
            last_is_added.wait()
        if request == ("metrics", "job2"):
            last_is_added.set()

    client.hook = hook
    result = finished(standard(), backend)
    assert client.downloads.index("job2") < client.downloads.index("job0")
    assert (result.job_ids, job_of_each_outcome(result)) == (IDS, sorted(3 * IDS))


GIVEN = {
    "reversed": lambda jobs: jobs[::-1],
    "twice": lambda jobs: [*jobs, *jobs],
    "with results": lambda jobs: [jobs[1].result(), *jobs, jobs[0].result()],
}


@pytest.mark.parametrize("given", GIVEN)
def test_rebuild_counts_each_job_once_and_in_order(given, tmp_path):
    _, service, backend = make(timing="result")
    experiment = standard(backend)
    first = finished(experiment, backend)
    again = experiment.rebuild(GIVEN[given]([service.job(one) for one in IDS]), None)
    deep = copy.deepcopy(again, {id(service): service})  # it keeps the IDs, and not the jobs
    for result in (again, again.copy(), deep):
        assert (result.job_ids, result.data()) == (IDS, first.data())
    assert written(again, tmp_path / "a")["entries"] == written(first, tmp_path / "b")["entries"]


def test_bare_results_count_once_and_are_not_looked_up():
    client, _, backend = make()
    experiment = standard(backend)
    first = finished(experiment, backend)
    results = [job.result() for job in [*first.jobs()[::-1], *first.jobs()]]
    requests = []
    client.hook = lambda *request: requests.append(request)
    again = experiment.rebuild(results, None)
    assert [one["memory"] for one in again.data()] == [one["memory"] for one in first.data()]
    assert requests == []


def test_a_simulators_jobs_count_once_too():
    jobs = finished(standard(), MemorySimulator(depolarizing(0.1))).jobs()
    again = standard().rebuild([*jobs[::-1], *(job.result() for job in jobs)], None)
    assert (again.job_ids, len(again.data())) == ([job.job_id() for job in jobs], 9)


def test_two_runs_are_pooled_in_the_order_of_submission():
    client, service, backend = make()
    for _ in range(2):
        finished(standard(), backend)
    again = standard(backend).rebuild(service.jobs(), None)
    assert (again.job_ids, len(again.data())) == (list(client.jobs), 18)


@pytest.mark.parametrize("kind", [SamplerV2, ServerSideSampler])
@pytest.mark.parametrize("timing", ["result", "metrics", None, "failing"])
def test_the_times_of_jobs(kind, timing):
    client, service, backend = make(timing=None if timing == "failing" else timing)
    if timing == "failing":
        fail(client, "metrics", outage())
    expected = {}
    first = finished(standard(), None, sampler=kind(backend))
    for job_id in IDS if timing in ("result", "metrics") else []:
        start, stop = client.times(job_id)
        expected[job_id] = [start - LOADING_SECONDS * (timing == "metrics"), stop]
    for result in (first, standard(backend).rebuild(service.jobs(), None)):
        assert (result.metadata["nmrb_job_times"], len(result.data())) == (expected, 9)


def test_a_local_samplers_made_up_times_are_not_recorded():
    sampler = SamplerV2(MemorySimulator(depolarizing(0.1)))
    assert finished(standard(), None, sampler=sampler).metadata["nmrb_job_times"] == {}


@pytest.mark.slow
def test_each_member_of_a_survey_has_its_shots_in_order():
    def device(circuit, shots, rng):
        single, pair = circuit.cregs
        return {
            single.name: np.array([[0], [1], [0], [0]], bool),
            pair.name: np.array([[1, 0], [0, 0], [0, 0], [0, 1]], bool),
        }

    client, service, backend = make(device=device, timing="result")
    first = finished(survey(), backend, shots=4, analysis="default")
    for result in (first, first.experiment.rebuild(service.jobs())):
        expected = [["0", "1", "0", "0"], ["01", "00", "00", "10"]]
        for member, memory in zip(result.child_data(), expected, strict=True):
            assert [outcome["memory"] for outcome in member.data()] == 9 * [memory]
            assert job_of_each_outcome(member) == sorted(3 * IDS)
            assert member.metadata["nmrb_job_times"] == {one: client.times(one) for one in IDS}
