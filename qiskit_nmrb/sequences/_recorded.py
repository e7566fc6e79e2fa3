"""Sequences that a lab recorded under its own labels."""

import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError, collected_warnings, warn
from ..groups import Group
from ..groups.inner import Algebra, algebra_of
from ._design import standard_design
from ._durations import common_wait, pulse_durations, step_durations
from ._gate_table import GateTable, pulse_table
from ._lab_gates import unknown_pulse
from ._pulses import PulseTable
from ._sequences import Sequences
from ._size import check_total
from ._undoing import Place, check_undone, products, undone_already

_APPEND = "append"
_UNDO = ("included", _APPEND)
_LIST_PUNCTUATION = ",;|[]()'\""
_SCALAR = re.compile(r"np\.(?:u?int\d*|str_)\(([^()]*)\)")


class Recorded(NamedTuple):
    """A lab's sequences, their pulses if anything is known of those, and what was doubtful."""

    sequences: Sequences
    pulses: PulseTable | None
    warnings: tuple[str, ...]


class _ElementNumbers(dict[Any, int]):
    """Looks up labels that are a group's own numbers, checking each the first time."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra

    def __missing__(self, label: Any) -> int:
        try:
            number = int(label) if isinstance(label, str) else checks.integer("A label", label, 0)
            self._algebra.checked([number])
        except (NMRBError, ValueError):
            raise KeyError(label) from None
        self[label] = number
        return number


def _at_index(index: int) -> str:
    return f"The sequence at index {index}"


def _separators(table: GateTable | None) -> dict[int, str]:
    """Return a translation to spaces of the punctuation of lists, where no label has it."""
    in_labels = "" if table is None else "".join(table.labels)
    return {ord(mark): " " for mark in _LIST_PUNCTUATION if mark not in in_labels}


def _labels_in(sequence: Any, separators: dict[int, str], name: str) -> list[Any]:
    if isinstance(sequence, str):
        if "np." in sequence:  # as a list of NumPy's scalars prints
            sequence = _SCALAR.sub(r"\1", sequence)
        return sequence.translate(separators).split()
    if isinstance(sequence, np.ndarray):
        sequence = sequence.tolist()
    if isinstance(sequence, bytes | Mapping | Set) or not isinstance(sequence, Iterable):
        raise NMRBError(f"{name} must be a list of labels; got {checks.show(sequence)}.")
    return list(sequence)


def _rows(sequences: Any, table: GateTable | None, algebra: Algebra, place: Place) -> list[Any]:
    """Return each sequence as places in the table, or as elements if there is none."""
    if isinstance(sequences, Mapping | Set) or hasattr(sequences, "columns"):
        raise NMRBError(f"sequences must be a list; got a {type(sequences).__name__}.")
    if table is None:
        lookup: Mapping[Any, int] = _ElementNumbers(algebra)
        dtype = algebra.dtype
        known = f"the number of an element of {algebra.name}"
    else:
        lookup = table.indices
        dtype = np.min_scalar_type(len(table.labels) - 1)
        known = f"among the gates, which are {checks.show_each(table.labels)}"
    separators = _separators(table)
    rows = []
    total = 0
    for index, sequence in enumerate(checks.listed("sequences", sequences)):
        labels = _labels_in(sequence, separators, place(index))
        total += len(labels)
        check_total(total, index + 1)
        try:
            rows.append(np.fromiter(map(lookup.__getitem__, labels), dtype, len(labels)))
        except (KeyError, TypeError):
            step = next(i for i, label in enumerate(labels) if not _is_known(label, lookup))
            raise NMRBError(
                f"{place(index)} has the unknown label {checks.show(labels[step])} as step "
                f"{step + 1} of {len(labels)}. It is not {known}."
            ) from None
    return rows


def _is_known(label: Any, lookup: Mapping[Any, int]) -> bool:
    try:
        lookup[label]
    except (KeyError, TypeError):
        return False
    return True


def _with_undo_steps(
    rows: list[np.ndarray], table: GateTable | None, algebra: Algebra, place: Place
) -> list[np.ndarray]:
    totals = products(algebra, rows if table is None else [table.elements[row] for row in rows])
    if undone_already(algebra, totals):
        warn(
            "Every sequence undoes itself already, so the undo steps seem to be recorded. An "
            'identity was appended to each sequence anyway. To avoid that, pass undo="included".'
        )
    last = algebra.inverse(totals).tolist()
    if table is not None:
        last = [table.first_of_element.get(element) for element in last]
    if None in last:
        raise NMRBError(
            f"{place(last.index(None))} needs an undo step that is not among the gates. Add it to "
            "them, or record the steps that undid the sequence."
        )
    return [np.append(row, np.array(step, row.dtype)) for row, step in zip(rows, last)]


def _table_pulses(table: GateTable, durations: Any, idle: float) -> PulseTable:
    by_label = dict(zip(table.labels, table.schedules.values()))
    seconds = step_durations(by_label, durations, idle)
    pulses = pulse_table(table.schedules)
    return replace(
        pulses,
        labels=table.labels,
        durations=None if seconds is None else dict(enumerate(seconds)),
        idle=idle or common_wait(by_label),
        seconds=pulse_durations(by_label, pulses, durations),
    )


def _element_pulses(sequences: Sequences, durations: Any, idle: float) -> PulseTable | None:
    """Return a table that only carries the elements' durations, if there are any."""
    if durations is None and not idle:
        return None
    used = np.unique(sequences.steps)
    unitaries = algebra_of(sequences.design.group).unitary(used)
    schedules: dict[int, Any] = {g: [unknown_pulse(u)] for g, u in zip(used.tolist(), unitaries)}
    seconds = step_durations({str(g): parts for g, parts in schedules.items()}, durations, idle)
    return replace(pulse_table(schedules), durations=dict(zip(schedules, seconds or [])), idle=idle)


def _sequences(rows: list[Any], table: GateTable | None, group: Group, place: Place) -> Sequences:
    lengths = np.array([len(row) - 1 for row in rows])
    for index in np.flatnonzero(lengths < 0)[:1]:
        raise NMRBError(f"{place(int(index))} is empty, but must hold at least its undo step.")
    checks.integer("The longest sequence's length", lengths.max(), 0, limits.SEQUENCE_LENGTH)
    gates = np.concatenate(rows)
    settings = np.zeros(len(rows), int)
    if table is None:
        return Sequences(standard_design(group), lengths, settings, gates)
    return Sequences(standard_design(group), lengths, settings, table.elements[gates], labels=gates)


def recorded(
    sequences: Any,
    gates: Any,
    *,
    undo: str,
    durations: Any,
    idle: float,
    group: Group | None = None,
    expected: Any = None,
    place: Place = _at_index,
) -> Recorded:
    """Return the checked sequences of the arguments of ``RBData.from_sequences``."""
    checks.choice("undo", undo, _UNDO)
    idle = checks.number("idle, in seconds,", idle, 0)
    if group is not None:
        checks.instance("group", group, Group, ", such as groups.clifford(1)")
    table = None if gates is None else GateTable.of(gates, group)
    if table is not None:
        group = table.group
    if group is None:
        raise NMRBError(
            'Say what the labels mean: pass gates, such as {0: "I", 1: "X90 -Y90", ...}, or pass '
            "group if they are the numbers of its elements."
        )
    algebra = algebra_of(group)
    rows = _rows(sequences, table, algebra, place)
    if expected is not None:
        expected = checks.integer_array("expected", expected, 0, 2**group.num_qubits - 1)
        if len(expected) != len(rows):
            raise NMRBError(
                f"expected must have one entry for each of the {len(rows)} sequences; got "
                f"{len(expected)}."
            )
    with collected_warnings() as warnings:
        are_undone = True
        if undo == _APPEND:
            rows = _with_undo_steps(rows, table, algebra, place)
        else:
            are_undone = check_undone(algebra, rows, table, place, expected)
        found = _sequences(rows, table, group, place)
        if expected is not None and expected.any():
            # Sequences that undo themselves were flipped by gates that are not listed.
            found = replace(
                found, design=replace(found.design, flips=are_undone), expected=expected
            )
        if table is None:
            pulses = _element_pulses(found, durations, idle)
        else:
            pulses = _table_pulses(table, durations, idle)
    return Recorded(found, pulses, tuple(warnings))
