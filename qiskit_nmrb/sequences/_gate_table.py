"""A lab's gate table: its labels, their pulses, and their elements of one group."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core import checks
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import algebra_of
from ._gate_group import group_and_elements
from ._lab_gates import Played, Schedule, lab_gate, unknown_pulse
from ._pulses import UNKNOWN_PULSE, Pulse, PulseTable


def label_text(label: Any) -> str:
    """Return a label as text, so that 3 and "3" are the same."""
    if isinstance(label, bool) or not isinstance(label, str | Integral):
        raise NMRBError(f"A label must be a whole number or a string; got {checks.show(label)}.")
    return str(label)


def pulse_table(schedules: Mapping[int, Schedule]) -> PulseTable:
    """Return the distinct pulses of the schedules, and each schedule as a word in them."""
    pulses: list[Pulse] = []
    numbers: dict[tuple[Any, ...], int] = {}

    def number(pulse: Pulse) -> int:
        key = (pulse.name, pulse.qubits, pulse.matrix.tobytes())
        if key not in numbers:
            numbers[key] = len(pulses)
            pulses.append(pulse)
        return numbers[key]

    words = {
        gate: tuple(number(part.pulse) for part in schedule if isinstance(part, Played))
        for gate, schedule in schedules.items()
    }
    return PulseTable(tuple(pulses), words)


@contextmanager
def _naming(label: str) -> Iterator[None]:
    try:
        yield
    except NMRBError as error:
        raise NMRBError(f"The gate {checks.show(label)} cannot be used. {error}") from error


def _by_label(gates: Any) -> dict[str, Any]:
    if hasattr(gates, "columns"):
        raise NMRBError(
            "gates must be a list or a mapping, and not a DataFrame; "
            'pass dict(zip(frame["gate"], frame["pulses"])).'
        )
    if isinstance(gates, QuantumCircuit | set) or not isinstance(gates, Iterable):
        raise NMRBError(f"gates must be a list, a mapping or a path; got {checks.show(gates)}.")
    pairs = gates.items() if hasattr(gates, "items") else enumerate(checks.listed("gates", gates))
    by_label = {}
    for label, gate in checks.listed("gates", pairs):
        if label_text(label) in by_label:
            raise NMRBError(f"gates has the label {checks.show(label)} twice.")
        by_label[label_text(label)] = gate
    return by_label


@dataclass(frozen=True, eq=False)
class GateTable:
    """The labels of a lab's gates, and in the same order their schedules and elements."""

    labels: tuple[str, ...]
    schedules: dict[int, Schedule]
    group: Group
    elements: np.ndarray

    @classmethod
    def of(cls, gates: Any, group: Group | None) -> "GateTable":
        """Return the table of a user's list or mapping of gates."""
        parsed = {}
        for label, gate in _by_label(gates).items():
            with _naming(label):
                parsed[label] = lab_gate(gate)
        num_qubits = max(gate.least_qubits for gate in parsed.values())
        if group is not None and all(gate.num_qubits is None for gate in parsed.values()):
            num_qubits = max(num_qubits, group.num_qubits)
        schedules = {}
        for index, (label, gate) in enumerate(parsed.items()):
            with _naming(label):
                schedules[index] = gate.schedule(num_qubits)
        unitaries = pulse_table(schedules).unitaries(num_qubits)
        group, elements = group_and_elements(
            dict(zip(parsed, unitaries.values())), num_qubits, group
        )
        for index, schedule in schedules.items():
            if _is_bare_matrix(schedule, num_qubits):  # its element has no rounding
                schedules[index] = [unknown_pulse(algebra_of(group).unitary(elements[index]))]
        return cls(tuple(parsed), schedules, group, elements)

    @cached_property
    def indices(self) -> dict[str | int, int]:
        """Each label's place in the table, under its text and under the number that it spells."""
        indices: dict[str | int, int] = {label: index for index, label in enumerate(self.labels)}
        for index, label in enumerate(self.labels):
            if label.removeprefix("-").isdecimal() and len(label) < 99 and str(int(label)) == label:
                indices[int(label)] = index
        return indices

    @cached_property
    def first_of_element(self) -> dict[int, int]:
        """For each element that the table has, the place of its first label."""
        elements, places = np.unique(self.elements, return_index=True)
        return dict(zip(elements.tolist(), places.tolist()))


def _is_bare_matrix(schedule: Schedule, num_qubits: int) -> bool:
    if len(schedule) != 1 or not isinstance(schedule[0], Played):
        return False
    pulse = schedule[0].pulse
    return pulse.name == UNKNOWN_PULSE and len(pulse.qubits) == num_qubits
