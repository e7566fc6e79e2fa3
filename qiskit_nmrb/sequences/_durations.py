"""How long each gate of a lab's table takes."""

from collections.abc import Mapping
from typing import Any

from qiskit.circuit.library import get_standard_gate_name_mapping

from .._core import checks
from .._core.errors import NMRBError, warn
from ._gate_table import label_text
from ._lab_gates import Played, Schedule, Wait
from ._native import VIRTUAL
from ._pulse_text import spelling_of
from ._pulses import PulseTable

_Z_ROTATIONS = (*VIRTUAL, "z", "s", "sdg", "t", "tdg")


class _Clock:
    """A user's ``durations``: one number for every physical pulse, or seconds by name."""

    def __init__(self, durations: Any) -> None:
        self.by_name: dict[str, float] = {}
        self._every: float | None = None
        if hasattr(durations, "items"):
            for name, seconds in durations.items():
                self.by_name[label_text(name)] = checks.number(
                    f"durations[{checks.show(name)}], in seconds,", seconds, 0
                )
        else:
            self._every = checks.number("durations, unless a mapping,", durations, 0)
        self._by_spelling = {spelling_of(name) or name: s for name, s in self.by_name.items()}
        self._known: dict[str, float] = {}

    def of_pulse(self, played: Played, label: str) -> float:
        """Return the seconds of a pulse of the gate with this label."""
        if played.spelling in self.by_name:
            return self.by_name[played.spelling]
        spelling = spelling_of(played.spelling) or played.spelling
        for name in (spelling, spelling.removeprefix("-"), played.pulse.name):
            if name in self._by_spelling:
                return self._by_spelling[name]
        if played.pulse.name in _Z_ROTATIONS:
            return 0.0
        if self._every is None:
            raise NMRBError(
                f"durations has neither the gate {checks.show(label)} nor its pulse "
                f"{checks.show(played.spelling)}; it has {checks.show([*self.by_name])}."
            )
        return self._every

    def of_gate(self, label: str, schedule: Schedule) -> float:
        """Return the label's own duration, or else that of its critical path."""
        if label in self.by_name:
            return self.by_name[label]
        busy_until: dict[int, float] = {}
        for part in schedule:
            if isinstance(part, Wait):
                qubits, seconds = part.qubits, part.seconds or 0.0
            else:
                if part.spelling not in self._known:
                    self._known[part.spelling] = self.of_pulse(part, label)
                qubits, seconds = part.pulse.qubits, self._known[part.spelling]
            start = max((busy_until.get(qubit, 0.0) for qubit in qubits), default=0.0)
            busy_until.update(dict.fromkeys(qubits, start + seconds))
        return max(busy_until.values(), default=0.0)


def _check_names(clock: _Clock, schedules: Mapping[str, Schedule]) -> None:
    """Refuse a name that must be a typing error. A valid but unused pulse name is accepted."""
    played = {p.spelling for parts in schedules.values() for p in parts if isinstance(p, Played)}
    known = {*schedules, *played, *get_standard_gate_name_mapping()}
    for name in clock.by_name:
        if name not in known and spelling_of(name) is None and not name.isdecimal():
            raise NMRBError(
                f"durations names {checks.show(name)}, which is neither a gate nor a pulse."
            )


def common_wait(schedules: Mapping[str, Schedule]) -> float:
    """Return the seconds of the longest delay that every gate holds."""
    return min(
        max((part.seconds or 0.0 for part in parts if isinstance(part, Wait)), default=0.0)
        for parts in schedules.values()
    )


def step_durations(
    schedules: Mapping[str, Schedule], durations: Any, idle: float
) -> list[float] | None:
    """Return the seconds of each labelled step, or ``None`` if they are unknown."""
    waits = [[p.seconds for p in parts if isinstance(p, Wait)] for parts in schedules.values()]
    if durations is None and not idle and not all(map(any, waits)):
        return None
    clock = _Clock(0 if durations is None else durations)
    _check_names(clock, schedules)
    if any(None in own for label, own in zip(schedules, waits) if label not in clock.by_name):
        warn("Delays in units of dt were left out of the steps' durations. Give them in seconds.")
    return [clock.of_gate(label, schedule) + idle for label, schedule in schedules.items()]


def pulse_durations(
    schedules: Mapping[str, Schedule], table: PulseTable, durations: Any
) -> tuple[float, ...] | None:
    """Return the seconds of each of the table's pulses, if ``durations`` gives them all."""
    if durations is None:
        return None
    clock, seconds = _Clock(durations), [0.0] * len(table.pulses)
    for (label, schedule), word in zip(schedules.items(), table.words.values()):
        played = [part for part in schedule if isinstance(part, Played)]
        if label in clock.by_name and [part.spelling for part in played] != [label]:
            return None  # the gate has its own duration, which does not say how its pulses share it
        for number, part in zip(word, played):
            seconds[number] = clock.of_pulse(part, label)
    return tuple(seconds)
