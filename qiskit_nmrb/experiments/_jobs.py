"""Submitting jobs so that limits hold, seeds work, and a failure loses nothing."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseExperiment, ExperimentData

from .._core import checks, limits, private_parts
from .._core.errors import NMRBError, warn
from ..simulation.inner import checked_shots, is_memory_simulator, seed_of
from ._cost import Cost, device_seconds
from ._outcomes import finished, outcomes_of_jobs

SAMPLER_SHOTS = 4096  # what IBM's sampler takes by default


def _option(sampler: Any, *path: str) -> Any:
    value = getattr(sampler, "options", None)
    for name in path:
        value = getattr(value, name, None)
    return value


def _check_sampler(sampler: Any) -> None:
    changes = {
        "gate twirling": ("twirling", "enable_gates"),
        "measurement twirling": ("twirling", "enable_measure"),
        "dynamical decoupling": ("dynamical_decoupling", "enable"),
    }
    if active := [name for name, path in changes.items() if _option(sampler, *path) is True]:
        warn(f"The sampler has {' and '.join(active)} on, which changes the noise being measured.")
    is_seeded = isinstance(_option(sampler, "simulator", "seed_simulator"), int)
    if is_seeded and not is_memory_simulator(private_parts.backend_of(sampler)):
        warn(
            "A local sampler gives every circuit the same seed_simulator, so their shot noise is "
            "correlated. Use run(backend, seed_simulator=...) instead."
        )


def _keep_going(data: ExperimentData, job: Any) -> bool:
    """Add a job's outcomes, and report success regardless: a failure would cancel the analysis."""
    try:
        added = private_parts.fetch_job(data, job)
    except Exception as error:  # a job can fail in any way that its provider can
        added, reason = False, f" ({error})"
    else:
        reason = ""
    if not added:
        warn(
            f"Job {job.job_id()} gave no outcomes{reason}. The other jobs' data is kept and "
            "analysed."
        )
    return True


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
        self, backend: Backend | None = None, sampler: Any = None, *args: Any, **options: Any
    ) -> ExperimentData:
        """Run the experiment and its analysis, as ``BaseExperiment.run`` does."""
        if sampler is None:
            return super().run(backend, None, *args, **options)
        twin = self.copy()
        twin._use_sampler(sampler)
        result = BaseExperiment.run(twin, backend, sampler, *args, **options)
        result.experiment._use_sampler(None)
        return result

    def _use_sampler(self, sampler: Any) -> None:
        self._sampler = sampler

    def _noise_model(self) -> Any:
        """Return what replaces the backend's noise model. A user's sampler gets no run options."""
        if self._sampler is None:
            return self.run_options.get("noise_model")
        return _option(self._sampler, "simulator", "noise_model") or None

    def _finalize(self) -> None:
        self._circuits_per_job(self.backend, self._shots(self._sampler))  # refuses too many shots
        super()._finalize()

    def cost(self, backend: Backend | None = None, shots: int | None = None) -> Cost:
        """Return the circuits, shots, jobs, native gates a step and device time of a run."""
        shots, twin = self._shots() if shots is None else checked_shots(shots), self.copy()
        if backend is not None:
            twin._set_backend(checks.instance("backend", backend, Backend))
        size = twin._circuits_per_job(twin.backend, shots)
        circuits = twin._transpiled_circuits()
        jobs = -(-len(circuits) // size)
        seconds = device_seconds(circuits, twin.backend, shots, self.run_options.get("rep_delay"))
        return Cost(len(circuits), shots, jobs, twin._gates_per_step(), seconds)

    def rebuild(self, jobs: Iterable[Any], analysis: Any = "default") -> ExperimentData:
        """Return the analysed result of jobs that this experiment submitted, in any process.

        Args:
            jobs: The jobs or their results, in any order. Failed ones are skipped with a warning.
            analysis: An analysis to run in place of the default, or ``None`` for none.
        """
        outcomes = outcomes_of_jobs(jobs)
        if not self._submitted([outcome.get("metadata", {}) for outcome in outcomes]):
            raise NMRBError(
                "The jobs hold circuits of another experiment: their seed or another option "
                "differs."
            )
        return finished(self, outcomes, analysis)

    def _circuits_per_job(self, backend: Any, shots: int) -> int:
        if shots > limits.JOB_EXECUTIONS:
            raise NMRBError(
                f"shots={shots:,} is past the limit of {limits.JOB_EXECUTIONS:,} executions a job."
            )
        stated = None if backend is None else super()._max_circuits(backend)
        stated = stated or self.experiment_options.max_circuits or limits.JOB_EXECUTIONS
        return min(checks.integer("max_circuits", stated), limits.JOB_EXECUTIONS // shots)

    def _shots(self, sampler: Any = None) -> int:
        given = self.run_options.get("shots")
        return checked_shots(
            _option(sampler, "default_shots") or SAMPLER_SHOTS if given is None else given
        )

    def _max_circuits(self, backend: Any = None) -> int:
        return self._circuits_per_job(backend or self.backend, self._shots())

    def _initialize_experiment_data(self) -> ExperimentData:
        data = super()._initialize_experiment_data()
        private_parts.fetch_jobs_with(data, _keep_going)
        return data

    def _run_jobs(
        self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any
    ) -> list[Any]:
        from qiskit_aer import AerSimulator

        shots, submitter = self._shots(sampler), self.copy()
        if "shots" in options:
            options["shots"] = shots
        seed = options.pop("seed_simulator", None)
        if sampler is not None:
            _check_sampler(sampler)
            if seed is not None:
                warn("seed_simulator has no effect beside a sampler of your own.")
            if options.get("noise_model") is not None:
                warn(
                    "The run option noise_model has no effect beside a sampler of your own. Set "
                    "it on the sampler or its backend."
                )
        elif isinstance(self.backend, AerSimulator) or (
            seed is not None and not hasattr(self.backend, "service")
        ):
            # The local sampler is slower than the backend, and seeds all circuits alike.
            private_parts.bypass_sampler(submitter)
            seeds = (seed, seed_of(self.backend), self._shot_seed)
            seed = next((given for given in seeds if given is not None), None)

        size, jobs = self._circuits_per_job(self.backend, shots), []
        private_parts.fix_job_size(submitter, size)
        for start in range(0, len(circuits), size):
            if seed is not None and private_parts.bypasses_sampler(submitter):
                options["seed_simulator"] = checks.seed(
                    np.random.default_rng([checks.seed(seed), start])
                )
            try:
                jobs += super(CarefulJobs, submitter)._run_jobs(
                    circuits[start : start + size], sampler, **options
                )
            except Exception as error:
                if not jobs:
                    raise
                warn(f"Submission stopped after {len(jobs)} job(s), which are kept: {error}")
                break
        return jobs
