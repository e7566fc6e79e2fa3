"""The size and the device time of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.exceptions import QiskitError
from qiskit.utils import apply_prefix

from ._options import RunOptions, configured

JOB_OVERHEAD = 2.0  # the seconds that IBM takes to load a job
_REP_DELAY = 250e-6  # IBM's default wait between shots

# The table of IBM's guide "Job limits". A gate that it omits counts as a two-qubit gate does.
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_UNLISTED = 5
_INITIALISATION = 50


@dataclass(frozen=True)
class Cost:
    """The size and the device time of a run, as an experiment's ``cost`` method estimates them.

    Attributes:
        circuits: The number of circuits.
        shots: The number of shots per circuit.
        jobs: The number of jobs into which the circuits are split.
        gates_per_step: The mean number of each native instruction per step, by its name.
        device_seconds: The device time in seconds, without queueing. It adds up the durations of
            all shots, the waits between shots, and 2 s to load each job. It is ``None`` if there is
            no backend, or the backend states no durations.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> from qiskit_nmrb import NonMarkovianRB
        >>> experiment = NonMarkovianRB([0], [1, 10, 30], num_samples=4, seed=1)
        >>> cost = experiment.cost(GenericBackendV2(2, seed=1), shots=1000)
        >>> cost.circuits, cost.jobs, round(cost.device_seconds)
        (12, 1, 5)
    """

    circuits: int
    shots: int
    jobs: int
    gates_per_step: dict[str, float]
    device_seconds: float | None

    def __str__(self) -> str:
        gates = ", ".join(f"{count:.3g} {name}" for name, count in self.gates_per_step.items())
        time = "unknown" if self.device_seconds is None else f"about {self.device_seconds:.3g} s"
        return (
            f"{self.circuits} circuits of {self.shots} shots in {self.jobs} job(s). Mean gates per "
            f"step: {gates}. Device time: {time}."
        )


def _duration(circuit: QuantumCircuit, target: Any) -> float:
    """Return the seconds of one shot. Qiskit's estimate takes delays in dt and seconds only."""
    try:
        return float(circuit.estimate_duration(target))
    except QiskitError:
        in_seconds = circuit.copy()
        for index, item in enumerate(circuit.data):
            if item.name == "delay" and item.operation.unit not in ("dt", "s", "expr"):
                seconds = apply_prefix(item.operation.duration, item.operation.unit)
                in_seconds.data[index] = item.replace(operation=Delay(seconds, "s"))
        return float(in_seconds.estimate_duration(target))


def default_rep_delay(backend: Any) -> float:
    """Return the seconds that a device waits between shots, unless a run says otherwise."""
    return configured(backend, "default_rep_delay") or _REP_DELAY


def circuit_seconds(
    circuits: Sequence[QuantumCircuit], backend: Any, options: RunOptions
) -> np.ndarray | None:
    """Return the time that the device spends on all shots of each circuit, if it can be known."""
    if backend is None:
        return None
    rep_delay = default_rep_delay(backend) if options.rep_delay is None else options.rep_delay
    target = backend.target
    try:
        durations = np.array([_duration(circuit, target) for circuit in circuits])
    except QiskitError:
        return None
    return options.shots * (durations + rep_delay)


def instructions_at_most(circuit: QuantumCircuit) -> int:
    """Return a quick upper bound on :func:`instructions` of any qubit."""
    counts = circuit.count_ops().items()
    return _INITIALISATION + sum(_INSTRUCTIONS.get(name, _UNLISTED) * n for name, n in counts)


def instructions(circuit: QuantumCircuit) -> np.ndarray:
    """Return the control system's instructions for each qubit, as IBM counts them."""
    counts = dict.fromkeys(circuit.qubits, _INITIALISATION)
    for item in circuit.data:
        weight = _INSTRUCTIONS.get(item.name, _UNLISTED)
        for qubit in item.qubits:
            counts[qubit] += weight
    return np.array(list(counts.values()))
