"""Guessing where the lengths are: in a column, in the header, in the gates, or only in a flag."""

import re
from itertools import takewhile

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import occurrences
from ...sequences.inner import DEFAULT_GATES
from .. import _layout as terms
from .. import _names as names
from .._labels import label_of
from .._layout import GATES, IGNORE, LENGTH, RUN, RUNS, WIDE
from .._numbers import counts_up, looks_numeric
from .._table import BLOCK, Column
from ..apply._shape import from_wide, length_in, with_lengths
from ..apply._signal import passes_of
from ._draft import Draft, only_one

_CELLS_SEEN = 200


def _check_rows_are_runs(labels: list[str]) -> None:
    hints = set(map(names.hint_of, labels)) - {None, names.RUN, names.SERIES}
    words = [label for label in labels if not label.isdigit()]
    has_levels = [any(names.is_level(word, level) for word in words) for level in range(3)]
    leaks = set(map(names.leak_kind, words))
    is_mixed = has_levels == [True, False, True] or (names.UNLEAKED in leaks and len(leaks) > 1)
    if len(hints) > 1 or is_mixed or any(map(names.is_no_survival, words)):
        raise NMRBError(
            f"The rows {checks.show(labels)} are not all runs. Transpose the table, so that each "
            "is a column."
        )


def take_lengths_in_header(draft: Draft) -> None:
    """Make a wide table long."""
    table, first = draft.table, draft.table.columns[0]
    if (corner := table.one(LENGTH)) is not None:
        draft.assign(corner, IGNORE, "Its name is that of the header's lengths.")
    columns = [column for column in draft.free() if length_in(column.name)]
    if not columns:
        raise NMRBError("The header holds no lengths, so the table is not wide.")
    others = set(draft.free(None)) - set(columns)
    for number, column in enumerate(table.columns, 1):
        if column not in others or column.title == BLOCK:
            continue
        if not (looks_numeric(column.name) or column.has_numbers):  # a note or a label
            continue
        if looks_numeric(column.name) or (number > 1 and re.search(r"\d", column.name)):
            raise NMRBError(f"The header's cell {column} is not a length.")
        if number > 1 and not (column.name and 2 * column.variety <= len(table)):
            draft.assign(column, IGNORE, "It names no length.")
            draft.warn(f"Column {number} holds numbers but names no length, so it was skipped.")
    if [column.name for column in columns] == [*map(str, range(len(columns)))]:
        draft.warn(
            "The header counts up from 0, and was read as the lengths. If it only numbers the "
            "columns, give the lengths with --lengths."
        )
    words = [] if first in columns else [first.name, *first.cells]
    _check_rows_are_runs(words[1:])
    is_index = not first.name and all(map(looks_numeric, first.cells))
    if is_index and first in draft.free() and draft.needs(RUN):
        draft.assign(first, RUN, "It numbers the rows.")
    telling = [w for w in words if names.hint_of(w) in names.OUTCOMES or names.says_percent(w)]
    draft.table = from_wide(table, columns, telling[0] if telling else "")


def take_gates(draft: Draft, title: str | None) -> None:
    """Give its role to the column of gates. With no table of gates, it must have the default's."""
    if not draft.needs(GATES):
        return
    for column in draft.free():
        if column.title == title:
            draft.assign(column, GATES)
        elif title is None and column.is_text and names.is_sequence_name(column.name):
            labels = {label for cell in column.text(slice(_CELLS_SEEN)) for label in cell.split()}
            if labels <= set(DEFAULT_GATES) and any("_" in label for label in labels):
                draft.assign(column, GATES, "Its labels are those of the default gate table.")


def take_length_column(draft: Draft) -> None:
    """Give its role to the column of lengths, and warn if it counts something other than steps."""
    table, layout = draft.table, draft.layout
    has_gates = table.one(GATES) is not None
    if draft.needs(LENGTH):
        hints = (names.LENGTH,) if has_gates else (names.LENGTH, names.OTHER_LENGTH)
        stated = {*map(str, layout.lengths or ())}
        same = [c for c in draft.free() if stated and {*map(label_of, c.cells)} == stated]
        first = table.columns[0]
        if column := only_one(same[:1] or draft.first_free(*hints), LENGTH):
            draft.assign(column, LENGTH)
        elif not first.name and not (stated or has_gates) and first in draft.free():
            draft.assign(first, LENGTH, "It is the first column.")
    column = table.one(LENGTH)
    if column is None and not (has_gates or layout.lengths):
        raise NMRBError(
            "No column of lengths was found. Name it with --length-column, or give the lengths "
            "with --lengths."
        )
    if column is not None and not has_gates and (unit := names.length_unit(column.name)):
        draft.warn(
            f"The lengths in {column} do not count Cliffords. A step here is one {unit}, so the "
            f"error per step is an error per {unit}."
        )


def _index_of_lengths(draft: Draft, points: int, row: Column, which: Column | None) -> Column:
    """Return the column that counts the stated lengths. That may be ``row`` or ``which``."""
    shape = draft.layout.shape
    fitting = [c for c in (row, which) if c is not None and c.variety == points]
    if len(fitting) == 2 and shape not in (WIDE, RUNS):
        raise NMRBError(
            f"The {points} lengths may be those of the columns or of the rows. Say which with "
            "--layout wide or --layout runs."
        )
    if fitting:
        return fitting[-1 if shape == WIDE else 0]
    counters = [c for c in draft.free(None) if c.variety == points and c.has_numbers and c.name]
    return counters[0] if len(counters) == 1 else row


def _one_for_each_row(draft: Draft, lengths: tuple[int, ...], rows: int) -> tuple[int, ...]:
    """Return the lengths of rows that hold each length several times."""
    run, shape = draft.table.one(RUN, terms.TIMED_RUN), draft.layout.shape
    times, rest = divmod(rows, len(lengths))
    if rest or draft.layout.calibration:
        return lengths
    if run is not None and run.variety == times and np.ptp(np.bincount(run.codes)) == 0:
        return tuple(np.array(lengths)[occurrences(run.codes[:rows])].tolist())
    if shape not in (WIDE, RUNS):
        raise NMRBError(
            f"There are {times} rows for each length. If they pass through all lengths in turn, "
            "pass --layout wide. If the rows of each length follow one another, pass --layout runs."
        )
    return tuple((np.tile if shape == WIDE else np.repeat)(lengths, times).tolist())


def take_stated_lengths(draft: Draft, row: Column | None, which: Column | None) -> None:
    """Put the lengths that were stated into the table."""
    layout, column = draft.layout, draft.table.one(LENGTH)
    assert layout.lengths is not None
    points = layout.lengths + (layout.calibration or ())
    if column is None:
        assert row is not None
        column = _index_of_lengths(draft, len(points), row, which)
        draft.assign(column, LENGTH, "It has one entry for each of the stated lengths.")
        if column is row and row.variety > len(points):
            points = _one_for_each_row(draft, points, row.variety)
            draft.revise("The stated lengths were repeated for the rows.", lengths=points)
    elif not draft.is_stated(f"roles.{column.title}") and (column.name or row is None):
        own = {*map(label_of, column.cells)}
        if own != {*map(str, points)} and not counts_up([*own]):
            raise NMRBError(
                f"--lengths differs from the lengths in {column}. To replace those, name that "
                "column with --length-column too."
            )
    draft.table = with_lengths(draft.table, points)


def take_calibration(draft: Draft) -> None:
    """Find the calibration points of a signal, which break the order of the lengths at its end."""
    table, column = draft.table, draft.table.one(LENGTH)
    if column is None or draft.layout.lengths or draft.layout.calibration is not None:
        return
    passes = passes_of(table)
    cells = [*map(label_of, column.text(np.flatnonzero(passes == passes[-1])))]
    states = [*takewhile({"0", "1", "2"}.__contains__, reversed(cells))][::-1]
    if len(states) < len(cells) and states == sorted(states) and {"0", "1"} <= set(states):
        draft.decide(
            "The last entries among the lengths are states, such as 0 and 1.",
            calibration=tuple(map(int, states)),
        )
