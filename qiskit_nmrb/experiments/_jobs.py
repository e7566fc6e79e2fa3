"""The methods by which an experiment hands its circuits to ``running/``, and gets them back."""

import os
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from .._core import checks, private_parts
from .._core.errors import NMRBError
from ..running import Cost
from ..running import inner as running
from ..simulation.inner import checked_shots
from ._outcomes import analysed, check_analysis


class Runnable(BaseExperiment):
    """An experiment whose jobs go through ``running/``."""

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
        """Submit the experiment's jobs.

        If an exception ends the submission, it gets the attributes ``job_ids`` and ``job_tag``, by
        which the submitted jobs can be found. This includes a ``KeyboardInterrupt``. Those jobs
        keep running until any ``timeout``.

        Args:
            backend: The backend to run on, in place of the experiment's backend.
            sampler: A sampler of your own, such as one in a ``Batch``. Its options are not changed.
            analysis: An analysis to run in place of the default, or ``None`` to run none.
            timeout: The time in seconds after the submission at which unfinished jobs are
                cancelled. This Python process must still be running at that time.
            backend_run: Whether to call ``backend.run`` in place of a sampler.
            recovery_file: The path of a new file, from which :func:`recover` can fetch the result
                in any process.
            **run_options: ``shots``, the options of a simulator, or those of a device. A device
                takes ``rep_delay`` and ``max_execution_time`` in seconds, ``init_qubits`` and
                ``job_tags``.

        Returns:
            An ``ExperimentData`` that fills as the jobs finish, and is then analysed. Its method
            ``block_for_results`` waits for both.
        """
        if backend_run is None:
            backend_run = private_parts.bypasses_sampler(self)
        twin = self._copy_for(backend, sampler, run_options, backend_run)
        if twin.backend is None:
            raise NMRBError("Cannot run the experiment, since no backend has been set.")
        if isinstance(analysis, BaseAnalysis):
            twin.analysis = analysis
        timeout = running.checked_timeout(timeout)
        path = None if recovery_file is None else running.new_path(recovery_file)
        run = twin._planned_run(backend_run, finalize=True)
        result = twin._initialize_experiment_data()
        twin._use_sampler(None)
        if path is not None:
            twin._check_restorable(run.circuits)
        with run.submitted_to(result, timeout, path):
            return twin.analysis.run(result) if analysis and twin.analysis else result

    def cost(
        self,
        backend: Backend | None = None,
        shots: int | None = None,
        *,
        sampler: Any = None,
        **run_options: Any,
    ) -> Cost:
        """Estimate the size and the device time of a run, without submitting anything.

        Args:
            backend: The backend to run on, in place of the experiment's backend.
            shots: The number of shots per circuit. The default is what :meth:`run` would use.
            sampler: A sampler of your own, as for :meth:`run`.
            **run_options: Further options of the run, as for :meth:`run`.

        Returns:
            The numbers of circuits, shots and jobs, the native gates per step, and the device time
            in seconds.
        """
        if shots is not None:
            run_options["shots"] = checked_shots(shots)
        backend_run = private_parts.bypasses_sampler(self)
        twin = self._copy_for(backend, sampler, run_options, backend_run)
        return twin._planned_run(backend_run, finalize=False).cost(twin._gates_per_step())

    def job_info(self, backend: Backend | None = None) -> dict[str, Any]:
        """Summarise the jobs of a run, as any experiment of Qiskit Experiments does.

        Args:
            backend: The backend to run on, in place of the experiment's backend.

        Returns:
            Qiskit Experiments' summary, with the number of jobs that :meth:`cost` gives.
        """
        return {**super().job_info(backend), "Total number of jobs": self.cost(backend).jobs}

    def rebuild(self, jobs: Iterable[Any], analysis: Any = "default") -> ExperimentData:
        """Rebuild the result from jobs that this experiment submitted, in this or another process.

        Args:
            jobs: The jobs or their results, in any order. A job that is given twice counts once. A
                failed job is skipped with a warning.
            analysis: An analysis to run in place of the default, or ``None`` to run none.

        Returns:
            The ``ExperimentData``, after its analysis has finished.

        Raises:
            NMRBError: If the jobs hold the circuits of another experiment, or none gave any
                outcomes.
        """
        check_analysis(analysis)
        downloads = running.downloaded(jobs)
        self._check_submitted([outcome for one in downloads for outcome in one.outcomes])
        result = ExperimentData(experiment=self)
        running.fill(result, running.in_order_of_submission(downloads))
        return analysed(result, analysis)

    def _check_submitted(self, outcomes: list[dict[str, Any]]) -> None:
        if not self._submitted(running.circuit_metadata(outcomes)):
            raise NMRBError(
                "The jobs hold circuits of another experiment: their seed or another option "
                "differs."
            )

    def _check_restorable(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse, before any job is submitted, an experiment that :func:`recover` would refuse."""
        twin = running.restored(self)
        metadata = [circuit.metadata for circuit in circuits]
        if not isinstance(twin, Runnable) or not twin._submitted(metadata):
            raise NMRBError(
                f"ExperimentDecoder does not restore this {type(self).__name__}, so "
                "recovery_file would be of no use."
            )

    def _copy_for(
        self, backend: Any, sampler: Any, run_options: Mapping[str, Any], backend_run: bool
    ) -> "Runnable":
        """Return a copy with the backend, sampler and options of one run."""
        twin = self.copy()
        if sampler is not None and not (backend_run and backend is not None):
            backend = private_parts.backend_of(sampler)
        twin._use_sampler(None if backend_run else sampler)
        if backend is not None:
            twin._set_backend(checks.instance("backend", backend, Backend))
        twin.set_run_options(**run_options)
        return twin

    def _planned_run(self, backend_run: bool, *, finalize: bool) -> running.Run:
        """Return the circuits with their checked options. Nothing is built until those pass."""
        given = dict(self.run_options.items())
        options = running.checked_run_options(given, self.backend, self._sampler, backend_run)
        most_circuits = self._circuits_per_job(self.backend, options.shots)
        if finalize:
            self._finalize()
        circuits = self._transpiled_circuits()
        return running.Run(
            circuits, self.backend, self._sampler, options, most_circuits, self._shot_seed
        )

    def _use_sampler(self, sampler: Any) -> None:
        self._sampler = sampler

    def _noise_model(self) -> Any:
        """Return what replaces the backend's noise model. A user's sampler keeps its own."""
        if self._sampler is None:
            return self.run_options.get("noise_model")
        return running.sampler_option(self._sampler, "simulator", "noise_model") or None

    def _circuits_per_job(self, backend: Any, shots: int) -> int:
        stated = None if backend is None else super()._max_circuits(backend)
        return running.circuits_per_job(shots, stated or self.experiment_options.max_circuits)

    def _max_circuits(self, backend: Any = None) -> int:
        shots = running.shots_of(self.run_options, None)
        return self._circuits_per_job(backend or self.backend, shots)

    def _finalize(self) -> None:
        self._circuits_per_job(self.backend, running.shots_of(self.run_options, self._sampler))
        super()._finalize()

    def _initialize_experiment_data(self) -> ExperimentData:
        result = super()._initialize_experiment_data()
        running.prepare(result)
        return result


def recover(
    path: str | os.PathLike[str], service: Any, *, analysis: Any = "default"
) -> ExperimentData:
    """Fetch and analyse the result of a run that was given a ``recovery_file``.

    This waits for jobs that are still queued or running. It submits no job, and does not change the
    file. A failed job is skipped with a warning. The file is read with ``ExperimentDecoder``, which
    imports the classes that the file names, so open only files that you trust.

    Args:
        path: The file that ``run(recovery_file=path)`` wrote.
        service: The ``QiskitRuntimeService`` of the account and instance that ran the jobs.
        analysis: An analysis to run in place of the experiment's, or ``None`` to run none.

    Returns:
        The ``ExperimentData`` of the run, after its analysis has finished.

    Example:
        Start a run on a device:

        >>> from qiskit_ibm_runtime import QiskitRuntimeService
        >>> from qiskit_nmrb import NonMarkovianRB, diagnose
        >>> experiment = NonMarkovianRB([0], [1, 30, 100, 300, 1000], seed=1)
        >>> backend = QiskitRuntimeService().least_busy()  # doctest: +SKIP
        >>> experiment.run(backend, recovery_file="run.json")  # doctest: +SKIP

        Later, in any process:

        >>> result = recover("run.json", QiskitRuntimeService())  # doctest: +SKIP
        >>> print(diagnose(result))  # doctest: +SKIP
    """
    check_analysis(analysis)
    result = running.recovered_result(path, service, Runnable)
    result.experiment._check_submitted(result.data())
    return analysed(result, analysis)
