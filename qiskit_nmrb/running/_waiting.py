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
DOWNLOAD_ATTEMPTS = 16  # to download a result or to cancel, in an outage: about nine minutes

_FAILED = ("ERROR", "CANCELLED")
_PENDING = ("INITIALIZING", "VALIDATING", "QUEUED", "RUNNING")
_REFUSALS = set(range(400, 500)) - {408, 429}  # HTTP codes, but for "timeout" and "slow down"
_NOT_AUTHORIZED = 401


def pause_after(failures: int) -> None:
    """Wait before a request is repeated; the longer, the more earlier failures there were."""
    sleep(min(FIRST_PAUSE * 2 ** min(failures, 30), LONGEST_PAUSE))


def result_of(job: Any) -> Any:
    """Return a job's result. No outage ends the wait before the job's status is final."""
    attempt = failures = 0
    while True:
        try:
            return job.result()
        except Exception as error:  # a job can fail in any way that its provider can
            status = status_of(job)
            if status in _FAILED or not hasattr(job, "status"):
                raise
            may_be_running = status in _PENDING or (is_outage(error) and status != "DONE")
            if not may_be_running:
                failures += 1
            if failures >= (DOWNLOAD_ATTEMPTS if is_outage(error) else ATTEMPTS):
                raise
            LOG.warning(
                "A request for job %s failed, and will be repeated: %s", job.job_id(), error
            )
        pause_after(attempt)
        attempt += 1


def repeated(request: Callable[[], T]) -> T:
    """Return the answer to a request, which is made a few more times during an outage."""
    for attempt in range(ATTEMPTS - 1):
        try:
            return request()
        except Exception as error:
            if not is_outage(error):
                raise
        pause_after(attempt)
    return request()


def status_of(job: Any) -> str | None:
    """Return the name of a job's status, or ``None`` if the request for it fails."""
    try:
        status = job.status()
    except Exception:
        return None
    return str(getattr(status, "name", status))


def _http_status(error: BaseException) -> int | None:
    """Return the HTTP code that an error carries, itself or in its response."""
    from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError

    if isinstance(error, IBMNotAuthorizedError):
        return _NOT_AUTHORIZED
    of_response = getattr(getattr(error, "response", None), "status_code", None)
    return getattr(error, "status_code", of_response)


def is_outage(error: BaseException | None) -> bool:
    """Return whether the network or the server failed. The runtime may wrap that in its own.

    The errors of ``requests`` are all ``OSError``, refusals included, so the HTTP code comes first.
    """
    while error is not None:
        if (code := _http_status(error)) is not None:
            return code not in _REFUSALS
        if isinstance(error, OSError):
            return True
        error = error.__cause__ or error.__context__
    return False
