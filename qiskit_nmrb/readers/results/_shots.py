"""Time slices, which are consecutive parts of each circuit's shots, from an ``ExperimentData``."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import Slices, slice_count, slice_edges

JOB_TIMES_KEY = "nmrb_job_times"  # of a result's metadata: each job's start and stop
CHUNK_TIMES_KEY = "nmrb_chunk_times"  # of an outcome: those of its chunk, if its job had several
_SIMULATORS = re.compile(r"simulator|^fake_|^generic_backend|^memory\(")


def is_simulator(backend: str | None) -> bool:
    """Return whether a backend's name is a simulator's, whose shots say nothing of time.

    The local sampler can give all circuits one seed, which would then look like drift.
    """
    return bool(_SIMULATORS.search(backend or ""))


def _span(item: Mapping[str, Any], job_times: Any) -> tuple[float, float] | None:
    """Return the start and stop of an item's chunk, or else of its job, if they are known."""
    try:
        start, stop = map(float, item.get(CHUNK_TIMES_KEY) or job_times[str(item.get("job_id"))])
    except (KeyError, TypeError, ValueError):
        return None
    return (start, stop) if -1e15 < start <= stop < 1e15 else None


def _jobs_in_time(
    items: Sequence[Mapping[str, Any]], job_times: Any
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each item's job, numbered by its start or else its first item, and the jobs' spans.

    Each chunk of a job counts as a job, since only the circuits of one chunk share their time.
    """
    own = [(_span(item, job_times), str(item.get("job_id"))) for item in items]
    jobs = [*dict.fromkeys(own)]
    spans = None
    if all(span is not None for span, _ in jobs):
        jobs.sort(key=lambda job: job[0] or ())
        spans = np.array([span for span, _ in jobs])
    numbers = {job: number for number, job in enumerate(jobs)}
    return np.array([numbers[job] for job in own]), spans


def _comes_back(outcomes: np.ndarray) -> bool:
    """Return whether some outcome occurs again after another."""
    return bool(np.count_nonzero(np.diff(outcomes)) >= len(np.unique(outcomes)))


def slices_of_shots(
    items: Sequence[Mapping[str, Any]],
    counted: np.ndarray,
    outcome_of: Callable[[Any], int],
    job_times: Any,
) -> Slices | None:
    """Return the slices of circuits' outcomes, if they hold single shots in order of time.

    Args:
        items: The outcomes, in order of submission.
        counted: A mask ``(item, outcome)`` of what counts as survival; later outcomes do not.
        outcome_of: Gives the number of a shot's text.
        job_times: Perhaps a mapping from job IDs to their start and stop.
    """
    memories = [item.get("memory") for item in items]
    if not all(isinstance(memory, list) and len(memory) > 1 for memory in memories):
        return None
    shots = np.array([len(item["memory"]) for item in items])
    edges = slice_edges(shots, slice_count(shots))
    number = cache(outcome_of)
    counts, is_mixed = [], False
    for item, mask, firsts in zip(items, counted, edges[:, :-1]):
        try:
            outcomes = np.fromiter(map(number, item["memory"]), np.int64)
        except (NMRBError, TypeError):  # not of bits, so the counts stand alone
            return None
        survived = np.isin(outcomes, np.flatnonzero(mask))
        counts.append(np.add.reduceat(survived, firsts, dtype=np.int64))
        is_mixed = is_mixed or _comes_back(outcomes)
    if not is_mixed:  # the shots were written out from their counts, and say nothing of time
        return None
    return Slices(np.array(counts), np.diff(edges), *_jobs_in_time(items, job_times))
