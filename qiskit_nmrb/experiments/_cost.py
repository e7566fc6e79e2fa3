"""What a run will take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

_REP_DELAY = 250e-6  # IBM's default wait between shots


@dataclass(frozen=True)
class Cost:
    """What a run will take.

    Attributes:
        circuits: The number of circuits.
        shots: The shots of each.
        jobs: The number of jobs that they are split into.
        gates_per_step: The mean number of each native instruction in a step.
        device_seconds: The circuits' durations and the waits between shots, without queueing or
            loading. ``None`` if the backend states no durations.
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
            f"{self.circuits} circuits of {self.shots} shots in {self.jobs} job(s); a step has "
            f"{gates}; device time {time}"
        )


def device_seconds(
    circuits: Sequence[QuantumCircuit], backend: Any, shots: int, rep_delay: float | None
) -> float | None:
    """Return the time that the device spends on the circuits, if it can be known."""
    if backend is None:
        return None
    if rep_delay is None:
        configuration = backend.configuration() if hasattr(backend, "configuration") else None
        rep_delay = getattr(configuration, "default_rep_delay", None) or _REP_DELAY
    target = backend.target
    try:
        return shots * sum(circuit.estimate_duration(target) + rep_delay for circuit in circuits)
    except QiskitError:
        return None
