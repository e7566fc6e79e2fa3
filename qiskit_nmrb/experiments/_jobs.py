"""Running an experiment so that limits hold, seeds work, and a failure loses nothing."""

import os
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from .._core import checks, limits, private_parts
from .._core.errors import NMRBError
from ..simulation.inner import checked_shots, seed_of
from ._collecting import circuit_metadata, downloaded, fill, in_order_of_submission, prepare
from ._cost import JOB_OVERHEAD, Cost, circuit_seconds
from ._outcomes import analysed, check_analysis
from ._run_file import RunFile, new_path, restored
from ._run_options import (
    RunOptions,
    checked_run_options,
    is_aer,
    is_remote,
    sampler_option,
    sampler_with,
    shots_of,
)
from ._splitting import planned_jobs
from ._submission import Submission


class CarefulJobs(BaseExperiment):
    """The job handling that our experiments share."""

    _shot_seed: int | None = None
    _sampler: Any = None  # the user's own, while run() builds circuits for it

    @abstractmethod
    def _submitted(self, metadata: list[dict[str, Any]]) -> bool:
        """Return whether all circuits with this metadata are this experiment's."""

    @abstractmethod
    def _gates_per_step(self) -> dict[str, float]:
        """Return the mean number of each native instruction in a step."""

    def run(
        self,
        backend: Backend | None = None,
        sampler: Any = None,
        analysis: Any = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        *,
        recovery_file: str | os.PathLike[str] | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Submit the jobs, and return a result that fills and is analysed as they finish.

        An exception that ends the submission, ``KeyboardInterrupt`` included, has the attributes
        ``job_ids`` and ``job_tag``. The jobs keep running.

        Args:
            backend: Where to run, in place of the experiment's backend.
            sampler: A sampler of your own, as for a ``Batch``. Its options are not changed.
            analysis: An analysis to run in place of the default, or ``None`` for none.
            timeout: The seconds after which unfinished jobs are cancelled.
            backend_run: Whether to call ``backend.run`` in place of a sampler.
            recovery_file: A new file, from which :func:`recover` gives the result in any process.
            **run_options: ``shots``; a device's ``rep_delay``, ``init_qubits``,
                ``max_execution_time`` and ``job_tags``; or a simulator's options.
        """
        if backend_run is None:
            backend_run = private_parts.bypasses_sampler(self)
        twin = self._copy_for(backend, sampler, run_options, backend_run)
        if twin.backend is None:
            raise NMRBError("Cannot run the experiment, since no backend has been set.")
        if isinstance(analysis, BaseAnalysis):
            twin.analysis = analysis
        options = twin._checked_run_options(backend_run)
        path = None if recovery_file is None else new_path(recovery_file)

        twin._finalize()
        circuits = twin._transpiled_circuits()
        planned = twin._planned_jobs(circuits, options)
        result = twin._initialize_experiment_data()
        twin._use_sampler(None)

        submission = Submission(twin.backend)
        if options.for_backend is None:
            send = twin._through_sampler(circuits, sampler, options, submission.tag)
        else:
            send = twin._through_backend(circuits, options.for_backend)
        if path is not None:
            twin._check_restorable(circuits)
            submission.file = RunFile(path, result, submission.tag, len(planned))
        with submission.named_on_failure():
            submission.send_all(send, planned)
            result.add_jobs(submission.jobs, timeout=timeout)
            return twin.analysis.run(result) if analysis and twin.analysis else result

    def cost(
        self,
        backend: Backend | None = None,
        shots: int | None = None,
        *,
        sampler: Any = None,
        **run_options: Any,
    ) -> Cost:
        """Return the circuits, shots, jobs, native gates a step and device time of a run.

        The arguments are those of :meth:`run`. Nothing is submitted.
        """
        if shots is not None:
            run_options["shots"] = checked_shots(shots)
        backend_run = private_parts.bypasses_sampler(self)
        twin = self._copy_for(backend, sampler, run_options, backend_run)
        options = twin._checked_run_options(backend_run)
        circuits = twin._transpiled_circuits()
        jobs = len(twin._planned_jobs(circuits, options))
        each = circuit_seconds(circuits, twin.backend, options)
        seconds = None if each is None else float(each.sum()) + jobs * JOB_OVERHEAD
        return Cost(len(circuits), options.shots, jobs, twin._gates_per_step(), seconds)

    def job_info(self, backend: Backend | None = None) -> dict[str, Any]:
        """Return Qiskit Experiments' summary of the jobs, with their number as in :meth:`cost`."""
        return {**super().job_info(backend), "Total number of jobs": self.cost(backend).jobs}

    def rebuild(self, jobs: Iterable[Any], analysis: Any = "default") -> ExperimentData:
        """Return the analysed result of jobs that this experiment submitted, in any process.

        Args:
            jobs: The jobs or their results, in any order. One that is given twice counts once.
                Failed ones are skipped with a warning.
            analysis: An analysis to run in place of the default, or ``None`` for none.
        """
        check_analysis(analysis)
        downloads = downloaded(jobs)
        self._check_submitted(circuit_metadata(downloads))
        result = private_parts.new_result(ExperimentData, self)
        fill(result, in_order_of_submission(downloads))
        return analysed(result, analysis)

    def _check_submitted(self, metadata: list[dict[str, Any]]) -> None:
        if not self._submitted(metadata):
            raise NMRBError(
                "The jobs hold circuits of another experiment: their seed or another option "
                "differs."
            )

    def _check_restorable(self, circuits: list[QuantumCircuit]) -> None:
        """Refuse, before any job is paid for, an experiment that :func:`recover` would refuse."""
        twin = restored(self)
        metadata = [circuit.metadata for circuit in circuits]
        if not isinstance(twin, CarefulJobs) or not twin._submitted(metadata):
            raise NMRBError(
                f"ExperimentDecoder does not restore this {type(self).__name__}, so "
                "recovery_file would be of no use."
            )

    def _copy_for(
        self, backend: Any, sampler: Any, run_options: Mapping[str, Any], backend_run: bool
    ) -> "CarefulJobs":
        """Return a copy with the backend, sampler and options of one run."""
        twin = self.copy()
        if sampler is not None and not (backend_run and backend is not None):
            backend = private_parts.backend_of(sampler)
        twin._use_sampler(None if backend_run else sampler)
        if backend is not None:
            twin._set_backend(checks.instance("backend", backend, Backend))
        twin.set_run_options(**run_options)
        return twin

    def _checked_run_options(self, backend_run: bool) -> RunOptions:
        given = dict(self.run_options.items())
        options = checked_run_options(given, self.backend, self._sampler, backend_run)
        self._circuits_per_job(self.backend, options.shots)  # refuses too many shots
        return options

    def _use_sampler(self, sampler: Any) -> None:
        self._sampler = sampler

    def _noise_model(self) -> Any:
        """Return what replaces the backend's noise model. A user's sampler keeps its own."""
        if self._sampler is None:
            return self.run_options.get("noise_model")
        return sampler_option(self._sampler, "simulator", "noise_model") or None

    def _circuits_per_job(self, backend: Any, shots: int) -> int:
        if shots > limits.JOB_EXECUTIONS:
            raise NMRBError(
                f"shots={shots:,} is past the limit of {limits.JOB_EXECUTIONS:,} executions a job."
            )
        stated = None if backend is None else super()._max_circuits(backend)
        stated = stated or self.experiment_options.max_circuits or limits.JOB_EXECUTIONS
        return min(checks.integer("max_circuits", stated), limits.JOB_EXECUTIONS // shots)

    def _max_circuits(self, backend: Any = None) -> int:
        return self._circuits_per_job(backend or self.backend, shots_of(self.run_options, None))

    def _finalize(self) -> None:
        self._circuits_per_job(self.backend, shots_of(self.run_options, self._sampler))
        super()._finalize()

    def _planned_jobs(self, circuits: list[QuantumCircuit], options: RunOptions) -> list[range]:
        most_circuits = self._circuits_per_job(self.backend, options.shots)
        return planned_jobs(circuits, self.backend, options, most_circuits)

    def _initialize_experiment_data(self) -> ExperimentData:
        result = super()._initialize_experiment_data()
        prepare(result)
        return result

    def _through_sampler(
        self, circuits: list[QuantumCircuit], sampler: Any, options: RunOptions, tag: str
    ) -> Callable[[range], Any]:
        """Return a function that submits some of the circuits as one job."""
        if sampler is None:
            from qiskit_ibm_runtime import SamplerV2

            sampler = SamplerV2(self.backend)
        sampler = sampler_with(
            sampler, options.for_sampler, tag if is_remote(self.backend) else None
        )
        shots = {"shots": options.shots} if "shots" in self.run_options else {}
        return lambda indices: sampler.run([circuits[index] for index in indices], **shots)

    def _through_backend(
        self, circuits: list[QuantumCircuit], given: Mapping[str, Any]
    ) -> Callable[[range], Any]:
        """Return a function that submits some of the circuits as one job, with its own seed."""
        options = dict(given)
        seeds = [options.pop("seed_simulator", None)]
        if is_aer(self.backend):
            seeds += [seed_of(self.backend), self._shot_seed]
        seed = next((checks.seed(one) for one in seeds if one is not None), None)

        def send(indices: range) -> Any:
            if seed is not None:
                rng = np.random.default_rng([seed, indices.start])
                options["seed_simulator"] = checks.seed(rng)
            return self.backend.run([circuits[index] for index in indices], **options)

        return send
