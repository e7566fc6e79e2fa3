"""A long table with each sequence's labels in one cell, as data."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import of_recorded
from ...groups import Group
from ...sequences.inner import Recorded, recorded
from .._labels import label_of
from . import _columns as names
from ._cells import LONG, Table
from ._expected_column import expected_outcomes, with_expected
from ._extras import with_extra_columns, with_extras
from ._grids import SEPARATORS, Grid, Opening, of_lines, unfinished_line
from ._options import TableOptions
from ._roles import ColumnReader
from ._rows import table_below
from ._sequence_header import find_header, header_of_text
from ._sizes import check_cells
from ._splitting import check_named_labels, check_one_curve, one_curve
from ._table import read_outcomes
from ._value_columns import value_columns

_NO_COLUMN = (
    "With --gates, the table needs a header, a column named 'sequence' with each sequence's "
    "labels, and a column of outcomes."
)


def grid_of_text(text: str) -> tuple[Grid, str]:
    """Return the cells, and the name of their separator."""
    found = header_of_text(text)
    if found is None:
        raise NMRBError(_NO_COLUMN)
    header, separator = found
    if separator == " ":
        check_cells(text.count("\n") + text.count(" "))
    rows = of_lines(text.split("\n"), separator, header.start)
    return Opening(rows, unfinished_line(text)), SEPARATORS[separator]


def with_sequences_as_text(frame: Any) -> Any:
    """Return a DataFrame whose lists and arrays of labels are spelled out in full."""

    def spelled(cell: Any) -> Any:
        if isinstance(cell, np.ndarray):
            cell = cell.tolist()
        if not isinstance(cell, list | tuple):
            return cell
        return " ".join(str(int(x) if isinstance(x, float) and x % 1 == 0 else x) for x in cell)

    frame = frame.copy(deep=False)
    for index, name in enumerate(frame.columns):
        if names.is_sequence_name(str(name)):
            frame.isetitem(index, frame.iloc[:, index].map(spelled))
    return frame


def _check_lengths(stated: np.ndarray, lengths: np.ndarray, lines: list[int], name: str) -> None:
    """Refuse a column that is not m throughout, nor m + 1 with the undo step."""
    excess = stated - lengths
    counts_undo = np.count_nonzero(excess == 1) > np.count_nonzero(excess == 0)
    for index in np.flatnonzero((excess != counts_undo) & ~np.isnan(stated))[:1]:
        raise NMRBError(
            f"Line {lines[index]}: the column {name} says {stated[index]:g}, but the sequence has "
            f"{lengths[index]} steps and its undo step, which the column must count in all rows or "
            "in none. If it holds something else, pass --length-column none."
        )


def from_sequence_grid(
    grid: Grid, options: TableOptions, group: Group | None = None
) -> tuple[RBData, str]:
    """Return a grid's data, in the order of its rows, and how it was read."""
    if options.layout not in (None, LONG):
        raise NMRBError(f"With --gates, the layout must be 'long'; got {options.layout!r}.")
    header = find_header(grid)
    if header is None:
        raise NMRBError(_NO_COLUMN)
    titles = [header.cells[index] for index in header.lists]
    if len({names.key(title) for title in titles}) < len(titles):
        raise NMRBError(f"The columns {checks.show_each(titles)} could each be the sequence.")
    table, end = table_below(grid, header.start, header.cells, LONG, options.decimal)
    if end:
        raise NMRBError(f"Line {end} begins another table. Save each in a file of its own.")
    title = header.cells[header.column]
    table.settled |= {title}
    return one_curve([table], options, partial(_from_table, title=title, group=group))


def _sequences(
    reader: ColumnReader, column: int, lines: list[int], group: Group | None
) -> tuple[np.ndarray, list[str], Recorded]:
    """Return the rows on these lines, their cells of labels, and their sequences."""
    table, options = reader.table, reader.options
    rows = np.searchsorted(table.lines, lines)
    cells = [*map(label_of, table.columns[column].text(rows))]
    found = recorded(
        cells,
        options.gates,
        undo="included" if options.undo is None else options.undo,
        durations=options.durations,
        idle=0 if options.idle is None else options.idle,
        group=group,
        expected=expected_outcomes(reader, rows),
        place=lambda index: f"The sequence on line {lines[index]}",
    )
    return rows, cells, found


def _from_table(
    table: Table, options: TableOptions, *, title: str, group: Group | None
) -> tuple[RBData, str]:
    column = table.header.index(title)
    reader = ColumnReader(table, options, sequences=column)
    table = reader.table
    check_named_labels(reader)
    length_column = reader.take(names.LENGTH)
    shots = reader.shots()
    columns = value_columns(reader, shots is not None)
    titles = [table.header[index] for index in columns]
    flat, meaning, outcomes = read_outcomes(reader, None, columns, titles, shots)

    rows, cells, found = _sequences(reader, column, flat["line"].tolist(), group)
    lengths, num_qubits = found.sequences.lengths, found.sequences.design.group.num_qubits
    as_survival = with_expected(reader, flat, lengths, titles, num_qubits)
    check_one_curve(reader, as_survival | {"length": lengths})
    if outcomes is not None:
        outcomes = outcomes._replace(lengths=lengths, num_qubits=num_qubits)
    flat = with_extra_columns(reader, flat, outcomes)
    reader.note_unused()
    lines = flat["line"].tolist()
    if len(lines) < len(rows):
        rows, cells, found = _sequences(reader, column, lines, group)
    flat = with_expected(reader, flat, found.sequences.lengths, titles, num_qubits)
    if length_column is not None:
        stated = reader.numbers([length_column], True)[0, rows]
        _check_lengths(stated, found.sequences.lengths, lines, reader.name(length_column))
    elif "" in cells:
        table.warnings.append(
            f"{cells.count('')} empty sequence(s) were taken to have length 0, the first on line "
            f"{lines[cells.index('')]}."
        )
    others = map(flat.get, (names.SHOTS, names.RUN, names.ORDER, names.LEAKED))
    data = with_extras(of_recorded(found, flat["value"], *others), flat)
    if options.num_sequences is not None:
        raise NMRBError("--sequences is for a table of means, and not for one with --gates.")
    if options.num_qubits not in (None, data.num_qubits):
        raise NMRBError(
            f"The gates act on {data.num_qubits} qubit(s), but --qubits is {options.num_qubits}."
        )
    undo = "undo steps appended" if options.undo == "append" else "undo steps included"
    how = "; ".join(["long table", *reader.notes, undo, meaning])
    return replace(data, warnings=(*table.warnings, *data.warnings)), how
