"""``timeout=`` cancels every unfinished job, on the stand-in for IBM's servers."""

import logging
import threading

import pytest

from qiskit_nmrb import NMRBError, NMRBWarning, NonMarkovianRB
from qiskit_nmrb.running import _deadline, _waiting
from tests.ibm_service import make, no_network, not_authorized, outage  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")

PATIENCE = 60  # seconds, after which a test fails and does not hang


@pytest.fixture
def queue(monkeypatch):
    """A device whose jobs wait until they are cancelled. None is left waiting afterwards."""
    monkeypatch.setattr(_waiting, "sleep", lambda _: None)
    client, _, backend = make()
    client.first_status = "Queued"
    yield client, backend
    client.hook = lambda event, detail: None
    for job in client.jobs.values():
        job["status"] = "Cancelled"


def run(backend, jobs, timeout):
    experiment = NonMarkovianRB([0], [1], num_samples=jobs, seed=1, max_circuits=1)
    return experiment.run(backend, shots=5, analysis=None, timeout=timeout)


def statuses(client):
    return [job["status"] for job in client.jobs.values()]


def test_forty_waiting_jobs_are_all_cancelled(queue):
    """They are more than Qiskit Experiments has threads on any machine, and none ends by itself."""
    client, backend = queue
    with pytest.warns(NMRBWarning, match="gave no outcomes"):  # noqa: PT031
        result = run(backend, 40, timeout=1)
        client.jobs["job39"]["status"] = "Completed"
        result.block_for_results(PATIENCE)
    assert statuses(client) == 39 * ["Cancelled"] + ["Completed"]
    assert [outcome["job_id"] for outcome in result.data()] == ["job39"]


def test_nothing_is_cancelled_before_its_time_and_nothing_after(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    class Job:
        def __init__(self, finishes):
            self.finishes, self.cancelled = finishes, None

        def status(self):
            return "DONE" if clock.now >= self.finishes else "QUEUED"

        def cancel(self):
            self.cancelled = clock.now

        def job_id(self):
            return "job"

    monkeypatch.setattr(_deadline, "time", clock := Clock())
    _deadline._watch(1000, jobs := [Job(500), Job(1001)])
    assert [job.cancelled for job in jobs] == [None, 1000]
    _deadline._watch(10**6, [Job(1100)])
    assert clock.now < 1200  # a timer ends with its jobs


def test_a_cancellation_outlasts_an_outage_and_a_refusal_is_logged(queue):
    client, backend = queue
    outages, refused = iter(range(5)), threading.Event()

    def hook(event, job_id):
        if event == "cancel" and job_id == "job0" and next(outages, None) is not None:
            raise outage()
        if event == "cancel" and job_id == "job1":
            raise not_authorized()

    def on_log(record):
        if "job1 passed its timeout but could not be cancelled" in record.getMessage():
            refused.set()
        return True

    client.hook = hook
    logging.getLogger("qiskit_nmrb").addFilter(on_log)
    try:
        with pytest.warns(NMRBWarning, match="job0 gave no outcomes"):  # noqa: PT031
            result = run(backend, 2, timeout=0)
            assert refused.wait(PATIENCE)
            client.jobs["job1"]["status"] = "Completed"
            result.block_for_results(PATIENCE)
    finally:
        logging.getLogger("qiskit_nmrb").removeFilter(on_log)
    assert statuses(client) == ["Cancelled", "Completed"]


def test_the_jobs_of_an_interrupted_submission_are_cancelled_too(queue):
    client, backend = queue
    cancelled = threading.Event()

    def hook(event, detail):
        if (event, detail) == ("submit", 1):
            raise KeyboardInterrupt
        if event == "cancel":
            cancelled.set()

    client.hook = hook
    with pytest.raises(KeyboardInterrupt):
        run(backend, 3, timeout=0)
    assert cancelled.wait(PATIENCE)


@pytest.mark.parametrize("timeout", [-1, "10", float("nan")])
def test_a_wrong_timeout_is_refused_before_any_job(queue, timeout):
    client, backend = queue
    with pytest.raises(NMRBError, match="timeout"):
        run(backend, 2, timeout)
    assert not client.jobs
