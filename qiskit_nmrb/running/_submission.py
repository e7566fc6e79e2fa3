"""Sending jobs one by one, so that each can be found again whatever stops the process."""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from .._core import files
from .._core.errors import NMRBError, warn
from ._options import is_remote
from ._run_file import RunFile
from ._waiting import LOG


def tagged_jobs(service: Any, tag: str) -> list[Any]:
    """Return the jobs that a service holds with a tag, oldest first."""
    return list(service.jobs(limit=None, job_tags=[tag], descending=False))


class Submission:
    """The jobs of one run.

    Attributes:
        tag: Marks this run's jobs on the service. A local backend's jobs have no use for it.
        jobs: Those submitted so far.
        file: Where their IDs are recorded, if anywhere.
    """

    def __init__(self, backend: Any) -> None:
        self.tag = f"nmrb-{uuid.uuid4().hex[:16]}"
        self.jobs: list[Any] = []
        self.file: RunFile | None = None
        self._service = backend.service if is_remote(backend) else None

    @property
    def job_ids(self) -> list[str]:
        """The IDs of the jobs submitted so far."""
        return [job.job_id() for job in self.jobs]

    def send_all(self, send: Callable[[range], Any], planned: Sequence[range]) -> None:
        """Submit a job for each range of circuits. A failure after the first is a warning."""
        self._log("Submitting %d job(s) with the tag %s.", len(planned), self.tag)
        for indices in planned:
            try:
                job = send(indices)
            except Exception as error:  # a submission can fail in any way that its provider can
                if self._find_unanswered():
                    continue
                if not self.jobs:
                    raise
                warn(f"Submission stopped after {len(self.jobs)} job(s), which are kept: {error}")
                return
            self._add(job)

    @contextmanager
    def named_on_failure(self) -> Iterator[None]:
        """Give any exception, a ``KeyboardInterrupt`` too, the ``job_ids`` and ``job_tag``."""
        try:
            yield
        except BaseException as error:
            if not isinstance(error, Exception):
                with suppress(KeyboardInterrupt, Exception):  # a second Ctrl-C skips the search
                    self._find_unanswered()
            vars(error).update(job_ids=self.job_ids, job_tag=self.tag)
            error.add_note(self._whereabouts())
            raise

    def _add(self, job: Any) -> None:
        self.jobs.append(job)
        self._log("Job %d is submitted: %s", len(self.jobs), job.job_id())
        if self.file is None:
            return
        try:
            self.file.update(self.job_ids)
        except NMRBError as error:
            warn(f"{error} The run goes on; its jobs have the tag {self.tag}.")

    def _find_unanswered(self) -> bool:
        """Add any job that the service accepted but whose ID never arrived."""
        if self._service is None:
            return False
        try:
            tagged = tagged_jobs(self._service, self.tag)
        except Exception as error:
            LOG.warning(
                "A job with the tag %s may have been submitted without its ID being recorded. "
                "Search the service for this tag. %s",
                self.tag,
                error,
            )
            return False
        known = self.job_ids
        unanswered = [job for job in tagged if job.job_id() not in known]
        for job in unanswered:
            self._add(job)
        return bool(unanswered)

    def _whereabouts(self) -> str:
        lines = [f"Jobs submitted, and not cancelled: {self.job_ids}."]
        if self._service is not None:
            lines.append(f"service.jobs(limit=None, job_tags=[{self.tag!r}]) lists all of them.")
            if self.file is not None:
                path = files.shown(self.file.path)
                lines.append(f"qiskit_nmrb.recover({path!r}, service) returns their result.")
        return "\n".join(lines)

    def _log(self, message: str, *values: Any) -> None:
        """Log paid jobs at the level that Python prints without any set-up."""
        LOG.log(logging.INFO if self._service is None else logging.WARNING, message, *values)
