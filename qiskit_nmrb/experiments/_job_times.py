"""When jobs were submitted, and when they ran. The lack of either is never an error."""

from datetime import UTC, datetime
from typing import Any

from qiskit_experiments.framework import ExperimentData

from ..readers.inner import JOB_TIMES_KEY
from ._waiting import repeated


def start_job_times(result: ExperimentData) -> None:
    """Give a result an empty table of its jobs' times.

    A survey's members get their metadata before any job has run, so they share the one table.
    """
    table: dict[str, list[float]] = {}
    for metadata in (result.metadata, *result.metadata.get("component_metadata", [])):
        metadata[JOB_TIMES_KEY] = table


def running_times(job: Any, job_result: Any) -> list[float] | None:
    """Return the POSIX seconds at which a job started and stopped running, if they are known."""
    for moments in (lambda: _from_result(job_result), lambda: _from_metrics(job)):
        try:
            seconds = [_posix(moment) for moment in moments()]
        except Exception:  # neither layout is a promise of the runtime
            continue
        if seconds:
            return [min(seconds), max(seconds)]
    return None


def submission_time(job: Any) -> float | None:
    """Return the POSIX seconds at which a job was created, if they are known."""
    try:
        return float(repeated(lambda: job.creation_date).timestamp())
    except Exception:
        return None


def _from_result(job_result: Any) -> list[datetime]:
    metadata = job_result.metadata
    if "executor" in metadata:
        spans = metadata["executor"].chunk_timing
    else:
        spans = metadata["execution"]["execution_spans"]
    return [moment for span in spans for moment in (span.start, span.stop)]


def _from_metrics(job: Any) -> list[datetime]:
    if not hasattr(job, "tags"):  # the runtime's local jobs have none, and make their times up
        return []
    stamps = repeated(job.metrics)["timestamps"]
    return [datetime.fromisoformat(stamps[name]) for name in ("running", "finished")]


def _posix(moment: datetime) -> float:
    """Return POSIX seconds. IBM's times are in UTC, also where they name no zone."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
