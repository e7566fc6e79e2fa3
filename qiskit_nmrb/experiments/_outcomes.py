"""Finished results from outcomes that did not come through ``run``."""

from typing import Any

import numpy as np
from qiskit.primitives import PrimitiveResult
from qiskit.result import Result
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from .._core import checks, private_parts
from .._core.errors import NMRBError, warn
from ..noise import MemoryNoise
from ..sequences.inner import Sequences
from ..simulation.inner import probabilities


def simulated_outcomes(
    sequences: Sequences,
    noise: MemoryNoise,
    shots: int | None,
    rng: np.random.Generator,
    readout_error: Any,
    order: np.ndarray,
    metadata: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Return the entries of ``ExperimentData.data()`` for sequences run in ``order``."""
    exact, n = probabilities(sequences, noise, readout_error)[order], noise.num_qubits
    keys = [format(outcome, f"0{n}b") for outcome in range(2**n)]
    if shots is None:
        return [
            {"probabilities": dict(zip(keys, row)), "metadata": entry}
            for row, entry in zip(exact.tolist(), metadata)
        ]
    return [
        {"counts": dict(zip(keys, row)), "shots": shots, "meas_level": 2, "metadata": entry}
        for row, entry in zip(rng.multinomial(shots, exact).tolist(), metadata)
    ]


def outcomes_of_jobs(jobs: Any) -> list[dict[str, Any]]:
    """Return the entries of ``ExperimentData.data()`` for jobs or their results."""
    single = isinstance(jobs, PrimitiveResult | Result) or hasattr(jobs, "result")
    holder = ExperimentData()
    for index, job in enumerate([jobs] if single else checks.listed("jobs", jobs)):
        if isinstance(job, PrimitiveResult | Result):
            private_parts.add_job_result(holder, job, getattr(job, "job_id", f"result-{index}"))
            continue
        if not hasattr(job, "result"):
            raise NMRBError(f"jobs must hold jobs or their results; got {checks.show(job)}.")
        try:
            private_parts.add_job_result(holder, job.result(), job.job_id())
        except Exception as error:  # a job can fail in any way that its provider can
            warn(
                f"Job {job.job_id()} gave no outcomes ({error}). The other jobs' data is analysed."
            )
    if not holder.job_ids:
        raise NMRBError("None of the jobs gave any outcomes.")
    return holder.data()


def finished(
    experiment: BaseExperiment, outcomes: list[dict[str, Any]], analysis: Any
) -> ExperimentData:
    """Return a result that holds the outcomes, after its analysis has run."""
    if analysis is not None and analysis != "default":
        checks.instance("analysis", analysis, BaseAnalysis, ', None or "default"')
    result = private_parts.new_result(ExperimentData, experiment)
    result.add_data(outcomes)
    result.job_ids.extend(
        dict.fromkeys(outcome["job_id"] for outcome in outcomes if "job_id" in outcome)
    )
    chosen = experiment.analysis if analysis == "default" else analysis
    return result if chosen is None else chosen.run(result).block_for_results()
