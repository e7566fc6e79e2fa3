"""Putting jobs' outcomes into a result: each job once, in the order of submission."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from qiskit.primitives import PrimitiveResult
from qiskit.providers import JobStatus
from qiskit.result import Result
from qiskit_experiments.framework import ExperimentData

from .._core import checks, private_parts
from .._core.errors import NMRBError, warn
from ..readers.inner import JOB_TIMES_KEY, PACKED_KEY, pack_shots
from ._job_times import add_chunk_times, running_times, start_job_times, submission_time
from ._waiting import result_of


@dataclass(frozen=True)
class _BareResult:
    """Stands for the job of a result that came without it."""

    name: str
    content: PrimitiveResult | Result

    def job_id(self) -> str:
        return self.name

    def result(self) -> PrimitiveResult | Result:
        return self.content

    def status(self) -> JobStatus:
        return JobStatus.DONE


@dataclass(frozen=True)
class Download:
    """A finished job, its entries of ``ExperimentData.data()``, and perhaps when it ran."""

    job: Any
    outcomes: list[dict[str, Any]]
    times: list[float] | None


def prepare(result: ExperimentData) -> None:
    """Make a result collect the jobs that it is given with :func:`_collect`."""
    start_job_times(result)
    private_parts.fetch_jobs_with(result, _collect)


def _fetch(result: ExperimentData, job: Any) -> Download | None:
    """Wait for a job and add its outcomes to a result. A job that gives none gets a warning."""
    try:
        job_result = result_of(job)
        private_parts.add_job_result(result, job_result, job.job_id())
    except Exception as error:  # a job can fail in any way that its provider can
        warn_of_loss(job.job_id(), error)
        return None
    outcomes = private_parts.outcomes_of(result, job.job_id())
    for outcome in outcomes:
        pack_shots(outcome)
    add_chunk_times(outcomes, job_result)
    return Download(job, outcomes, running_times(job, job_result))


def _collect(result: ExperimentData, job: Any) -> bool:
    """Add a job's outcomes, and report success regardless: a failure would cancel the analysis."""
    if private_parts.outcomes_of(result, job.job_id()):
        return True
    if (download := _fetch(result, job)) is not None:
        private_parts.sort_outcomes_by_job(result)
        if download.times is not None:
            result.metadata[JOB_TIMES_KEY][job.job_id()] = download.times
        result.end_datetime = datetime.now()
    return True


def warn_of_loss(job_id: str, error: Exception) -> None:
    """Say that a result will lack a job."""
    warn(
        f"Job {job_id} gave no outcomes ({error}). The other jobs' data is kept and analysed. If "
        "only the request failed, the job is still there, and recover or rebuild can fetch it."
    )


def downloaded(jobs: Any) -> list[Download]:
    """Return the outcomes of jobs or their results, each once. Failed jobs get a warning."""
    is_single = isinstance(jobs, PrimitiveResult | Result) or hasattr(jobs, "result")
    named, nameless = {}, []
    for index, job in enumerate([jobs] if is_single else checks.listed("jobs", jobs)):
        if isinstance(job, PrimitiveResult):
            nameless.append(_BareResult(f"result-{index}", job))
        elif isinstance(job, Result):
            named[job.job_id or index] = _BareResult(job.job_id or f"result-{index}", job)
        elif hasattr(job, "result"):
            named.setdefault(job.job_id(), job)
        else:
            raise NMRBError(f"jobs must hold jobs or their results; got {checks.show(job)}.")
    downloads = [one for one in map(_download, named.values()) if one is not None]
    for one in map(_download, nameless):
        if one is not None and not any(_same_shots(one, other) for other in downloads):
            downloads.append(one)
    if not downloads:
        raise NMRBError("None of the jobs gave any outcomes.")
    return downloads


def _download(job: Any) -> Download | None:
    return _fetch(ExperimentData(), job)


def _same_shots(first: Download, second: Download) -> bool:
    """Return whether two downloads agree in every circuit and shot, as those of one job do."""
    return len(first.outcomes) == len(second.outcomes) and all(
        one.get(name) == other.get(name)
        for one, other in zip(first.outcomes, second.outcomes)
        for name in ("metadata", "counts", "memory", PACKED_KEY)
    )


def circuit_metadata(outcomes: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the metadata of each outcome's circuit."""
    return [outcome.get("metadata", {}) for outcome in outcomes]


def in_order_of_submission(downloads: Sequence[Download]) -> list[Download]:
    """Sort by the jobs' dates if all have one, and otherwise by their circuits' places in a run."""

    def first_place(download: Download) -> int:
        parts = [
            part
            for metadata in circuit_metadata(download.outcomes)
            for part in metadata.get("composite_metadata", [metadata])
        ]
        return min((part["order"] for part in parts), default=0)

    by_place = sorted(downloads, key=first_place)
    dates = [submission_time(one.job) for one in by_place]
    if None in dates:
        return by_place
    return [one for _, one in sorted(zip(dates, by_place), key=lambda pair: pair[0] or 0)]


def fill(result: ExperimentData, downloads: Sequence[Download]) -> None:
    """Add the downloads to an empty result, with their jobs, times and backend."""
    prepare(result)
    backends = {}
    for one in downloads:
        result.add_data(one.outcomes)
        private_parts.list_job(result, one.job)
        if one.times is not None:
            result.metadata[JOB_TIMES_KEY][one.job.job_id()] = one.times
        backend = one.job.backend() if hasattr(one.job, "backend") else None
        if backend is not None:
            backends[backend.name] = backend
    if len(backends) == 1:
        (result.backend,) = backends.values()
