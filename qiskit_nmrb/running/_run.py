"""One run of some circuits: its jobs, their cost and their submission."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_experiments.framework import ExperimentData

from .._core import checks
from ..readers.inner import METADATA_KEY
from ..simulation.inner import seed_of
from ._cost import JOB_OVERHEAD, Cost, circuit_seconds
from ._deadline import cancel_after
from ._options import NO_RESET, RunOptions, is_aer, is_remote, sampler_with
from ._run_file import RunFile
from ._splitting import planned_jobs
from ._submission import Submission

Send = Callable[[range], Any]  # submits the circuits at some indices as one job


@dataclass(frozen=True, eq=False)
class Run:
    """Circuits, and where and how they are to run.

    Attributes:
        circuits: The circuits, in the backend's gates.
        backend: Where they run.
        sampler: The user's own sampler, or ``None``.
        options: The checked options of the run.
        most_circuits: The most circuits that one job may hold.
        seed: Fixes a simulator's shots if nothing else does, or ``None``.
    """

    circuits: Sequence[QuantumCircuit]
    backend: Any
    sampler: Any
    options: RunOptions
    most_circuits: int
    seed: int | None

    @cached_property
    def _jobs(self) -> list[range]:
        """The indices of each job's circuits."""
        return planned_jobs(self.circuits, self.backend, self.options, self.most_circuits)

    def cost(self, gates_per_step: dict[str, float]) -> Cost:
        """Return what the run will take."""
        jobs = len(self._jobs)
        each = circuit_seconds(self.circuits, self.backend, self.options)
        seconds = None if each is None else float(each.sum()) + jobs * JOB_OVERHEAD
        return Cost(len(self.circuits), self.options.shots, jobs, gates_per_step, seconds)

    @contextmanager
    def submitted_to(
        self, result: ExperimentData, timeout: float | None, recovery_file: Path | None
    ) -> Iterator[None]:
        """Submit the jobs and add them to a result.

        Any exception, from here or from the body of the ``with`` statement, names the jobs.

        Args:
            result: The empty result, which fills as the jobs finish.
            timeout: The seconds after the submission at which unfinished jobs are cancelled.
            recovery_file: Where to record the jobs, if anywhere.
        """
        planned = self._jobs
        submission = Submission(self.backend)
        if self.options.for_backend is None:
            send = self._through_sampler(submission.tag)
        else:
            send = self._through_backend(dict(self.options.for_backend))
        if not self.options.resets_qubits and is_remote(self.backend):
            _record_warning(result, NO_RESET)
        if recovery_file is not None:
            submission.file = RunFile(recovery_file, result, submission.tag, len(planned))
        try:
            with submission.named_on_failure():
                submission.send_all(send, planned)
        finally:  # the jobs of an interrupted run are paid for too
            if timeout is not None:
                cancel_after(timeout, submission.jobs)
        with submission.named_on_failure():
            result.add_jobs(submission.jobs)
            yield

    def _through_sampler(self, tag: str) -> Send:
        sampler = self.sampler
        if sampler is None:
            from qiskit_ibm_runtime import SamplerV2

            sampler = SamplerV2(self.backend)
        sampler = sampler_with(
            sampler, self.options.for_sampler, tag if is_remote(self.backend) else None
        )
        shots = {"shots": self.options.shots} if self.options.states_shots else {}
        return lambda indices: sampler.run([self.circuits[index] for index in indices], **shots)

    def _through_backend(self, options: dict[str, Any]) -> Send:
        """Return a way to submit that gives each job a seed of its own."""
        seeds = [options.pop("seed_simulator", None)]
        if is_aer(self.backend):
            seeds += [seed_of(self.backend), self.seed]
        seed = next((checks.seed(one) for one in seeds if one is not None), None)

        def send(indices: range) -> Any:
            if seed is not None:
                rng = np.random.default_rng([seed, indices.start])
                options["seed_simulator"] = checks.seed(rng)
            return self.backend.run([self.circuits[index] for index in indices], **options)

        return send


def _record_warning(result: ExperimentData, text: str) -> None:
    """Store a warning that every analysis of the result, or of a survey's member, will repeat."""
    for metadata in (result.metadata, *result.metadata.get("component_metadata", [])):
        if METADATA_KEY in metadata:
            metadata[METADATA_KEY].setdefault("warnings", []).append(text)
