"""One entry of a lab's gate table, as text, a circuit or a matrix, turned into pulses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.utils import apply_prefix

from .._core import checks, limits, operators
from .._core.errors import NMRBError
from ._gate_group import ROUNDING
from ._pulse_text import WrittenPulse, parse_pulses
from ._pulses import UNKNOWN_PULSE, Pulse, flattened


class Played(NamedTuple):
    """A pulse, and the name under which its duration is looked up."""

    pulse: Pulse
    spelling: str


class Wait(NamedTuple):
    """A delay, or a barrier as a delay of 0 s. ``seconds`` is ``None`` for a delay in dt."""

    qubits: tuple[int, ...]
    seconds: float | None


Schedule = list[Played | Wait]


class LabGate(NamedTuple):
    """A gate in time order. ``num_qubits`` is ``None`` for text, which fits any wide system."""

    parts: Sequence[WrittenPulse | Played | Wait]
    num_qubits: int | None

    @property
    def least_qubits(self) -> int:
        """The size of the smallest system that holds the gate."""
        named = [q for part in self.parts if isinstance(part, WrittenPulse) for q in part.qubits]
        return self.num_qubits or max(named, default=0) + 1

    def schedule(self, num_qubits: int) -> Schedule:
        """Return the pulses and delays on a system of this size."""
        if self.num_qubits not in (None, num_qubits):
            raise NMRBError(f"It acts on {self.num_qubits} qubit(s), and others on {num_qubits}.")
        schedule: Schedule = []
        for part in self.parts:
            if isinstance(part, WrittenPulse):
                schedule += [Played(pulse, part.spelling) for pulse in part.pulses(num_qubits)]
            else:
                schedule.append(part)
        return schedule


def lab_gate(gate: Any) -> LabGate:
    """Return a user's text, list of pulse names, circuit, matrix, gate or operator."""
    if isinstance(gate, list | tuple) and all(isinstance(part, str) for part in gate):
        gate = " ".join(gate)
    if isinstance(gate, str):
        return LabGate(parse_pulses(gate), None)
    operators.check_width("It", getattr(gate, "num_qubits", None) or 0, limits.GROUP_QUBITS)
    if isinstance(gate, QuantumCircuit):
        width = checks.integer("Its number of qubits", gate.num_qubits)
        return LabGate(_circuit_schedule(flattened(gate)), width)
    if not _has_rows(gate):
        raise NMRBError(f"It must be text, a circuit, a gate or a matrix; got {checks.show(gate)}.")
    unitary = _nearest_unitary(operators.matrix("It", gate))
    width = checks.qubit_count("It", len(unitary))
    return LabGate([unknown_pulse(unitary)], width)


def unknown_pulse(unitary: np.ndarray) -> Played:
    """Return the one pulse that stands for a gate of which only the matrix is known."""
    qubits = tuple(range(len(unitary).bit_length() - 1))
    return Played(Pulse(UNKNOWN_PULSE, qubits, unitary), UNKNOWN_PULSE)


def _has_rows(gate: Any) -> bool:
    """Return whether a list or an array has two axes. Qiskit judges other objects."""
    if isinstance(gate, np.ndarray):
        return gate.ndim == 2
    if isinstance(gate, list | tuple):
        return all(np.iterable(row) and all(map(np.isscalar, row)) for row in gate)
    return True


def _nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    distance = np.abs(left @ right - matrix).max()
    if not distance < ROUNDING:
        raise NMRBError(
            f"It must be unitary, to four digits or more; an entry is off by {distance:.2g}."
        )
    return left @ right


def _circuit_schedule(circuit: QuantumCircuit) -> Schedule:
    if circuit.parameters:
        raise NMRBError(f"Its parameter {circuit.parameters[0].name!r} has no value.")
    places = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    schedule: Schedule = []
    for item in circuit.data:
        qubits = tuple(places[qubit] for qubit in item.qubits)
        if item.name == "barrier":
            schedule.append(Wait(qubits, 0.0))
        elif item.name == "delay":
            schedule.append(Wait(qubits, _seconds(item.operation)))
        elif qubits:  # a global phase has none
            schedule.append(Played(Pulse(item.name, qubits, _matrix(item)), item.name))
    return schedule


def _matrix(item: Any) -> np.ndarray:
    if item.is_standard_gate():
        return item.matrix
    if item.name in ("measure", "reset"):
        raise NMRBError(f"It must hold only gates and delays; got {item.name!r}.")
    return operators.unitary(f"Its instruction {item.name!r}", item.operation)


def _seconds(delay: Any) -> float | None:
    if not delay.unit.endswith("s"):
        return None
    return checks.number("Its delay", apply_prefix(delay.duration, delay.unit), 0)
