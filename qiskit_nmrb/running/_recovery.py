"""A run's outcomes from its recovery file, in any process."""

from datetime import datetime
from functools import partial
from typing import Any

from qiskit_experiments.framework import ExperimentData

from .._core import checks, private_parts
from .._core.errors import NMRBError, warn
from ._collecting import downloaded, fill, warn_of_loss
from ._run_file import RunRecord, decoded, read
from ._submission import tagged_jobs
from ._waiting import repeated


def recovered_result(path: object, service: Any, kind: type) -> ExperimentData:
    """Return the outcomes of the run in a recovery file, whose experiment must be of this class."""
    if not all(callable(getattr(service, name, None)) for name in ("job", "jobs")):
        raise NMRBError(f"service must be a QiskitRuntimeService; got {checks.show(service)}.")
    record = read(path)
    experiment = decoded(record.experiment)
    if not isinstance(experiment, kind):
        raise NMRBError("The recovery file holds no experiment that this release can restore.")
    downloads = downloaded(_jobs_of(record, service))
    result = ExperimentData(experiment=experiment)
    result.metadata.update(decoded(record.metadata))
    result.start_datetime = datetime.fromisoformat(record.started)
    private_parts.rename_result(result, record.experiment_id)
    fill(result, downloads)
    return result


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
