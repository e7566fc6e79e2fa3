"""A run's result from its recovery file, in any process."""

import os
from datetime import datetime
from functools import partial
from typing import Any

from qiskit_experiments.framework import ExperimentData

from .._core import checks, private_parts
from .._core.errors import NMRBError, warn
from ._collecting import circuit_metadata, downloaded, fill, warn_of_loss
from ._jobs import CarefulJobs
from ._outcomes import analysed, check_analysis
from ._run_file import RunRecord, decoded, read
from ._submission import tagged_jobs
from ._waiting import repeated


def recover(
    path: str | os.PathLike[str], service: Any, *, analysis: Any = "default"
) -> ExperimentData:
    """Return the analysed result of a run that was given a ``recovery_file``.

    It waits for jobs that are still queued or running, submits none, and leaves the file as it is.
    Jobs that failed are skipped with a warning. The file is read with ``ExperimentDecoder``, so
    open only files that you trust.

    Args:
        path: The file that ``run(recovery_file=path)`` wrote.
        service: The ``QiskitRuntimeService`` of the account and instance that ran the jobs.
        analysis: An analysis to run in place of the experiment's, or ``None`` for none.
    """
    if not all(callable(getattr(service, name, None)) for name in ("job", "jobs")):
        raise NMRBError(f"service must be a QiskitRuntimeService; got {checks.show(service)}.")
    check_analysis(analysis)
    record = read(path)
    experiment = decoded(record.experiment)
    if not isinstance(experiment, CarefulJobs):
        raise NMRBError("The recovery file holds no experiment that this release can restore.")
    downloads = downloaded(_jobs_of(record, service))
    experiment._check_submitted(circuit_metadata(downloads))

    result = private_parts.new_result(ExperimentData, experiment)
    result.metadata.update(decoded(record.metadata))
    result.start_datetime = datetime.fromisoformat(record.started)
    private_parts.rename_result(result, record.experiment_id)
    fill(result, downloads)
    return analysed(result, analysis)


def _jobs_of(record: RunRecord, service: Any) -> list[Any]:
    """Return the listed jobs, and then any that the run ended too soon to list."""
    jobs = []
    for job_id in record.job_ids:
        try:
            jobs.append(repeated(partial(service.job, job_id)))
        except Exception as error:  # a request can fail in any way that the service can
            warn_of_loss(job_id, error)
    if len(record.job_ids) < record.planned_jobs:
        try:
            jobs += repeated(partial(tagged_jobs, service, record.job_tag))
        except Exception as error:
            warn(f"The search for the tag {record.job_tag} failed ({error}); a job may be missing.")
    if not jobs:
        raise NMRBError(
            f"The service gave no job of this run, which has the tag {record.job_tag} and lists "
            f"{len(record.job_ids)} job(s) on {record.backend}. Check the account and instance."
        )
    return jobs
