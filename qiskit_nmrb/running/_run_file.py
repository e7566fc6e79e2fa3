"""The file from which another process recovers a run. docs/formats.md describes it."""

import json
import os
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder

from .._core import checks, files
from .._core.errors import NMRBError
from .._core.version import __version__

NAME, VERSION = "qiskit-nmrb-run", 1


@dataclass(frozen=True)
class RunRecord:
    """What a run's jobs do not hold.

    Attributes:
        job_tag: The tag of this run's jobs, and of no others.
        job_ids: The jobs known to be submitted, in order.
        planned_jobs: The number of jobs in the whole run.
        backend: The backend's name.
        experiment_id: That of the run's result.
        started: When the run began, in ISO 8601.
        experiment: The experiment, as JSON from ``ExperimentEncoder``.
        metadata: The result's metadata, with the pulses and gate counts, in the same form.
    """

    job_tag: str
    job_ids: list[str]
    planned_jobs: int
    backend: str
    experiment_id: str
    started: str
    experiment: dict[str, Any]
    metadata: dict[str, Any]


def decoded(plain: Any) -> Any:
    """Return the objects in JSON from ``ExperimentEncoder``."""
    return json.loads(json.dumps(plain), cls=ExperimentDecoder)


def _encoded(value: Any) -> Any:
    return json.loads(json.dumps(value, cls=ExperimentEncoder))


def restored(experiment: Any) -> Any:
    """Return what reading a file would give for an experiment."""
    try:
        return decoded(_encoded(experiment))
    except Exception as error:  # an option can hold anything
        raise NMRBError(f"The experiment cannot be saved in recovery_file: {error}") from error


def _refuse_to_replace(content: bytes) -> bool:
    raise NMRBError(
        "recovery_file exists, and may be the only record of another run's jobs. Choose another "
        "name, or remove the file first."
    )


def new_path(path: object) -> Path:
    """Return where a run may write its file, whatever the working folder is by then."""
    files.check_writable(path, _refuse_to_replace)
    return Path(os.path.abspath(files.as_path(path)))


class RunFile:
    """One run's file, which is written at once and then after each submission."""

    def __init__(self, path: Path, result: ExperimentData, job_tag: str, planned_jobs: int) -> None:
        self.path = path
        self._record = RunRecord(
            job_tag=job_tag,
            job_ids=[],
            planned_jobs=planned_jobs,
            backend=result.backend_name,
            experiment_id=result.experiment_id,
            started=result.start_datetime.isoformat(),
            experiment=_encoded(result.experiment),
            metadata=_encoded(result.metadata),
        )
        files.write_atomically(path, self._content([]), _refuse_to_replace)

    def update(self, job_ids: list[str]) -> None:
        """Record the jobs that are submitted."""
        files.write_atomically(self.path, self._content(job_ids), self._refuse_unless_own)

    def _content(self, job_ids: list[str]) -> bytes:
        header = {"format": NAME, "version": VERSION, "written_by": __version__}
        return json.dumps(header | vars(replace(self._record, job_ids=job_ids))).encode()

    def _refuse_unless_own(self, content: bytes) -> bool:
        if self._record.job_tag.encode() not in content:
            raise NMRBError(
                "The file is no longer this run's recovery file, so its content would be lost."
            )
        return True


def read(path: object) -> RunRecord:
    """Return the content of a run's file."""
    file = files.as_path(path)
    try:
        return _parsed(files.read_bytes(file))
    except NMRBError as error:
        raise NMRBError(f"{files.shown(file)}: {error}") from error


def _parsed(content: bytes) -> RunRecord:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != NAME:
        raise NMRBError("This file was not written by run(recovery_file=...).")
    checks.format_version("The recovery file", document.get("version"), VERSION)

    def field(name: str, kind: type) -> Any:
        return checks.instance(name, document.get(name), kind)

    try:
        datetime.fromisoformat(field("started", str))
    except ValueError as error:
        raise NMRBError(
            f"started must be a date; got {checks.show(document['started'])}."
        ) from error
    if not field("job_tag", str):
        raise NMRBError("job_tag must not be empty.")
    return RunRecord(
        job_tag=field("job_tag", str),
        job_ids=[checks.instance("each of job_ids", one, str) for one in field("job_ids", list)],
        planned_jobs=checks.integer("planned_jobs", document.get("planned_jobs")),
        backend=field("backend", str),
        experiment_id=field("experiment_id", str),
        started=field("started", str),
        experiment=field("experiment", dict),
        metadata=field("metadata", dict),
    )
