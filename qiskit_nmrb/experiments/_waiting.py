"""Waiting for a job's result through requests that fail."""

import logging
from collections.abc import Callable
from time import sleep
from typing import Any, TypeVar

T = TypeVar("T")
LOG = logging.getLogger("qiskit_nmrb")

FIRST_PAUSE = 0.5  # seconds; it doubles with each failure
LONGEST_PAUSE = 60.0
ATTEMPTS = 5  # for a fault that waiting is unlikely to mend
DOWNLOAD_ATTEMPTS = 16  # for a finished job's result during an outage: about nine minutes

_FAILED = ("ERROR", "CANCELLED")
_PENDING = ("INITIALIZING", "VALIDATING", "QUEUED", "RUNNING")
_REFUSALS = set(range(400, 500)) - {408, 429}  # HTTP codes, but for "timeout" and "slow down"


def result_of(job: Any) -> Any:
    """Return a job's result. No outage ends the wait before the job's status is final."""
    pause, failures = FIRST_PAUSE, 0
    while True:
        try:
            return job.result()
        except Exception as error:  # a job can fail in any way that its provider can
            status = _status(job)
            if status in _FAILED or not hasattr(job, "status"):
                raise
            is_outage = _is_outage(error)
            may_be_running = status in _PENDING or (is_outage and status != "DONE")
            if not may_be_running:
                failures += 1
            if failures >= (DOWNLOAD_ATTEMPTS if is_outage else ATTEMPTS):
                raise
            LOG.warning(
                "A request for job %s failed, and will be repeated: %s", job.job_id(), error
            )
        sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE)


def repeated(request: Callable[[], T]) -> T:
    """Return the answer to a request, which is made a few more times during an outage."""
    for attempt in range(ATTEMPTS - 1):
        try:
            return request()
        except Exception as error:
            if not _is_outage(error):
                raise
        sleep(FIRST_PAUSE * 2**attempt)
    return request()


def _status(job: Any) -> str | None:
    try:
        status = job.status()
    except Exception:
        return None
    return str(getattr(status, "name", status))


def _is_outage(error: BaseException | None) -> bool:
    """Return whether the network or the server failed. The runtime may wrap that in its own."""
    while error is not None:
        if hasattr(error, "status_code"):
            return error.status_code not in _REFUSALS
        if isinstance(error, OSError):
            return True
        error = error.__context__
    return False
