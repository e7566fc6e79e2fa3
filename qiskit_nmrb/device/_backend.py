"""A device model as an Aer backend."""

import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit_aer import AerJob, AerSimulator

from .._core import checks, private_parts
from .._core.errors import NMRBError
from .._core.tasks import single_blas_thread
from ._circuits import schedules_of
from ._running import shots_of
from ._target import target_of
from ._term import Term

_MOST_SHOTS = 10**8


def _bound(circuits: Sequence[QuantumCircuit], binds: Any) -> Iterator[QuantumCircuit]:
    """Yield each circuit with each set of values, which Aer takes as a list for each parameter."""
    binds = [{}] * len(circuits) if binds is None else checks.listed("parameter_binds", binds)
    if len(binds) != len(circuits):
        raise NMRBError(
            f"parameter_binds must have one mapping for each of {len(circuits)} circuits; got "
            f"{len(binds)}."
        )
    for circuit, values in zip(circuits, binds):
        if not checks.instance("Each of parameter_binds", values, Mapping):
            yield circuit
        for row in zip(*values.values()):
            yield circuit.assign_parameters(dict(zip(values, row)))


def _result(
    circuit: QuantumCircuit, outcomes: np.ndarray, *, keeps_shots: bool
) -> ExperimentResult:
    memory = [*map(hex, outcomes)]
    header = {
        "name": circuit.name,
        "metadata": circuit.metadata,
        "memory_slots": circuit.num_clbits,
        "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
    }
    data = ExperimentResultData(
        counts=dict(Counter(memory)), memory=memory if keeps_shots else None
    )
    return ExperimentResult(len(memory), True, data, status="DONE", header=header)


class DeviceSimulator(AerSimulator):
    """What ``Device.backend`` returns.

    It is an ``AerSimulator`` because Qiskit's local sampler replaces any other kind of backend. The
    probabilities come from the device model, and not from Aer.
    """

    def __init__(self, terms: Sequence[Term], durations: Any, num_qubits: Any, seed: Any) -> None:
        super().__init__(target=target_of(terms, durations, num_qubits))
        self.name = "device_model"  # StandardRB ignores the couplings of any "simulator"
        self._terms, self._durations = terms, getattr(durations, "target", durations)
        self._is_copy, self._calls = False, 0
        self.set_options(seed_simulator=None if seed is None else checks.seed(seed))

    def __deepcopy__(self, memo: dict[int, Any]) -> "DeviceSimulator":
        # The runtime's local sampler copies the backend, then gives each circuit the same seed in a
        # call of its own. A copy therefore numbers its calls, and mixes the number into the seed.
        twin = private_parts.copy_of_simulator(self, memo)
        twin._is_copy = True
        return twin

    def run(self, circuits: Any, parameter_binds: Any = None, **run_options: Any) -> AerJob:
        """Run circuits under the device model.

        Args:
            circuits: One circuit or a list of circuits.
            parameter_binds: For each circuit, a mapping from its parameters to lists of values.
            **run_options: ``shots``, ``memory`` and ``seed_simulator``, as for ``AerSimulator``.

        Returns:
            The Aer job, whose ``result()`` holds the counts.
        """
        stated = {name: value for name, value in run_options.items() if value is not None}
        options = dict(self.options.items()) | stated
        if options["noise_model"] is not None:
            raise NMRBError("This backend's noise is its device model, so it takes no noise_model.")
        if options.get("meas_level", 2) != 2:
            raise NMRBError("This backend gives only counts, so meas_level must be 2.")
        listed = [circuits] if isinstance(circuits, QuantumCircuit) else circuits
        bound = [*_bound(checks.listed("circuits", listed), parameter_binds)]
        schedules = schedules_of(bound, self._durations)
        shots = checks.integer("shots", options["shots"], 1, _MOST_SHOTS)
        self._calls += self._is_copy
        rng = np.random.default_rng([checks.seed(options["seed_simulator"]), self._calls])
        with single_blas_thread():
            results = [
                _result(circuit, outcomes, keeps_shots=options["memory"])
                for circuit, outcomes in zip(bound, shots_of(self._terms, schedules, shots, rng))
            ]
        result = Result(
            backend_name=self.name,
            backend_version=self.backend_version,
            job_id=str(uuid.uuid4()),
            success=True,
            results=results,
            metadata={},
        )
        job = AerJob(self, result.job_id, lambda *_: result, circuits=bound, run_options=stated)
        job.submit()
        return job

    def __repr__(self) -> str:
        return f"<Backend of a device model with {len(self._terms)} term(s)>"
