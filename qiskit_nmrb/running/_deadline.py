"""Cancelling the jobs that have not finished in time.

Qiskit Experiments runs its own timer in the pool of threads in which the jobs wait, so that timer
never starts once the pool is full. These timers have threads of their own.
"""

import math
import threading
import time
from collections.abc import Sequence
from typing import Any

from .._core import checks
from ._waiting import DOWNLOAD_ATTEMPTS, LOG, is_outage, pause_after, status_of

_MOST_TIMERS = 8  # so many requests to cancel are made at once
_SECONDS_BETWEEN_LOOKS = 60
_FINISHED = ("DONE", "ERROR", "CANCELLED")


def checked_timeout(timeout: Any) -> float | None:
    """Return the seconds after which to cancel, or ``None`` for never."""
    if timeout is None or (isinstance(timeout, float) and timeout == math.inf):
        return None
    return checks.number("timeout, in seconds,", timeout, 0)


def cancel_after(seconds: float, jobs: Sequence[Any]) -> None:
    """Cancel those of the jobs that are unfinished after so many seconds. This does not wait."""
    deadline = time.monotonic() + seconds
    latest_first = jobs[::-1]  # cancelling a running job lets the next one in the queue start
    for first in range(min(len(jobs), _MOST_TIMERS)):
        own = latest_first[first::_MOST_TIMERS]
        # Python waits for unfinished jobs before it exits, so it need not wait for their timers.
        threading.Thread(target=_watch, args=(deadline, own), daemon=True).start()


def _watch(deadline: float, jobs: Sequence[Any]) -> None:
    """Cancel jobs at a time of ``time.monotonic``, or return earlier if all have finished."""
    while deadline - time.monotonic() > 2 * _SECONDS_BETWEEN_LOOKS:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        if all(status_of(job) in _FINISHED for job in jobs):
            return
    time.sleep(max(deadline - time.monotonic(), 0))
    _cancel_all(jobs)


def _cancel_all(jobs: Sequence[Any]) -> None:
    """Cancel jobs. Those whose request meets an outage are tried again after the others."""
    for failures in range(DOWNLOAD_ATTEMPTS):
        is_last = failures == DOWNLOAD_ATTEMPTS - 1
        jobs = [job for job in jobs if not _is_dealt_with(job, is_last=is_last)]
        if not jobs:
            return
        pause_after(failures)


def _is_dealt_with(job: Any, *, is_last: bool) -> bool:
    """Try to cancel a job, and return whether a further attempt would be of no use."""
    if status_of(job) in _FINISHED:
        return True
    try:
        was_stopped = job.cancel() is not False  # a simulator cannot stop a job that has begun
    except Exception as error:  # a request can fail in any way that its provider can
        if is_outage(error) and not is_last:
            return False
        if status_of(job) not in _FINISHED:
            LOG.warning(
                "Job %s passed its timeout but could not be cancelled, so it may still run and be "
                "charged for: %s",
                job.job_id(),
                error,
            )
        return True
    if was_stopped:
        LOG.warning("Job %s passed its timeout, and was cancelled.", job.job_id())
    return True
