"""When jobs were submitted, and when they ran. The lack of either is never an error."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from qiskit_experiments.framework import ExperimentData

from ..readers.inner import CHUNK_TIMES_KEY, JOB_TIMES_KEY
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
        except Exception:  # the runtime guarantees neither layout
            continue
        if seconds:
            return [min(seconds), max(seconds)]
    return None


def add_chunk_times(outcomes: Sequence[dict[str, Any]], job_result: Any) -> None:
    """Note in each of a job's outcomes when its circuit ran, if not all ran at the same time.

    IBM may run a job's circuits in chunks, one after another. A circuit whose shots are spread over
    several chunks gets the start of the first and the stop of the last.
    """
    moments: list[list[float]] = [[] for _ in outcomes]
    try:
        for chunk in _chunks(job_result):
            for index in _circuits_of(chunk):
                moments[index] += [_posix(chunk.start), _posix(chunk.stop)]
    except Exception:  # the runtime does not guarantee this layout
        return
    if not all(moments):
        return
    times = [(min(own), max(own)) for own in moments]
    if len(set(times)) > 1:
        for outcome, own in zip(outcomes, times):
            outcome[CHUNK_TIMES_KEY] = list(own)


def submission_time(job: Any) -> float | None:
    """Return the POSIX seconds at which a job was created, if they are known."""
    try:
        return float(repeated(lambda: job.creation_date).timestamp())
    except Exception:
        return None


def _chunks(job_result: Any) -> Any:
    """Return the stretches of time in which a job ran, as either of IBM's samplers gives them."""
    metadata = job_result.metadata
    if "executor" in metadata:
        return metadata["executor"].chunk_timing
    return metadata["execution"]["execution_spans"]


def _circuits_of(chunk: Any) -> list[int]:
    if hasattr(chunk, "parts"):
        return [part.idx_item for part in chunk.parts]
    return list(chunk.pub_idxs)


def _from_result(job_result: Any) -> list[datetime]:
    return [moment for chunk in _chunks(job_result) for moment in (chunk.start, chunk.stop)]


def _from_metrics(job: Any) -> list[datetime]:
    if not hasattr(job, "tags"):  # the runtime's local jobs have none, and make their times up
        return []
    stamps = repeated(job.metrics)["timestamps"]
    return [datetime.fromisoformat(stamps[name]) for name in ("running", "finished")]


def _posix(moment: datetime) -> float:
    """Return POSIX seconds. IBM's times are in UTC, also where they name no zone."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
