"""Finding a table's header and its shape."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .. import _names as names
from .._layout import LENGTH, LONG, RUNS, WIDE, Layout
from .._numbers import counts_up, looks_numeric, number_in
from .._table import NoDataError, Table, titled
from ..apply._shape import length_in
from ..load._grids import HEADER_WITHIN, Grid, Opening, all_rows, is_comment, trimmed, uncommented
from ..load._rows import Header, table_below

Rows = list[tuple[int, list[str]]]  # those that are not empty, each with its index

_EITHER = "either"
_COUNTER = re.compile(r"(point|index|idx|id|no|number|step|row|n|i|k|x)s?")
_ROWS_SEEN = 50
_FEWEST_ROWS = 3
_STEADY = 0.8  # the rank correlation of a curve with its lengths


def _numbers(row: list[str]) -> int:
    return sum(map(looks_numeric, row))


def _as_array(rows: Grid) -> np.ndarray:
    """Return the numbers in the first rows that are as wide as the first, with NaN for the rest."""
    rows = [row for row in rows[:_ROWS_SEEN] if len(row) == len(rows[0])]
    return np.array([[number_in(cell, None) for cell in row[:100]] for row in rows], float, ndmin=2)


def _are_lengths(numbers: np.ndarray) -> bool:
    return bool(len(numbers) > 1 and np.all(numbers % 1 == 0) and np.all(np.diff(numbers) > 0))


def _runs_down(numbers: np.ndarray) -> bool:
    """Return whether the first column can be lengths, and every other one a curve over them."""
    numbers = numbers[~np.isnan(numbers).any(axis=1)]
    if len(numbers) < 3 or numbers.shape[1] < 2:
        return False
    numbers = numbers[np.argsort(numbers[:, 0])]
    lengths, values = numbers[:, 0], numbers[:, 1:]
    means = values.mean(axis=1)
    if not _are_lengths(lengths) or np.ptp(means) <= 2 * np.ptp(values.mean(axis=0)):
        return False
    ranks = np.argsort(np.argsort(means))
    return bool(abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > _STEADY)


def _wide_or_turned(line: int, header: list[str], below: Grid) -> str:
    """Return the shape of a table whose header is numbers.

    pandas writes the numbers of rows and columns without a name, and those can be mistaken for
    lengths.
    """
    places = [index for index, cell in enumerate(header) if length_in(cell)]
    titles = [header[index] for index in places]
    if names.hint_of(header[0]) is not None or not all(map(looks_numeric, titles)):
        return WIDE
    rows = [[row[index] for index in (0, *places)] for row in below if len(row) > places[-1]]
    labels = [row[0] for row in rows if length_in(row[0])]
    numbers_columns = counts_up(titles) and "0" in titles
    if places[0] and rows and all(length_in(row[0]) for row in rows[:_FEWEST_ROWS]):
        numbers = _as_array(rows)
        down = _runs_down(numbers)
        across = _runs_down(np.column_stack([np.arange(len(places)), numbers[:, 1:].T]))
        if not counts_up(labels) and (numbers_columns or (down and not across)):
            return RUNS
        is_plain = not counts_up(titles) if counts_up(labels) else not _are_lengths(numbers[:, 0])
        if not (numbers_columns or is_plain or (not down and (across or counts_up(labels)))):
            return _EITHER
    if numbers_columns:
        raise NMRBError(
            f"There are no lengths: line {line} only numbers the columns from 0. Give them with "
            "--lengths, or write each as m=20 in the header."
        )
    return WIDE


def _shape_under(header: list[str], below: Grid, length_name: str | None) -> str | None:
    """Return the shape of the table below a row, if that row is its header."""
    lengths = [cell for cell in header if length_in(cell)]
    named = [
        i
        for i, cell in enumerate(header)
        if (
            names.hint_of(cell) in (names.LENGTH, names.OTHER_LENGTH)
            if length_name is None
            else names.key(cell) == names.key(length_name)
        )
    ]
    if named and sum(map(bool, header)) >= 2:
        firsts = [row[named[0]] for row in below if len(row) > named[0] and _numbers(row)]
        are_outcomes = any(re.fullmatch("00+", cell) for cell in lengths)
        if len(lengths) < 2 or are_outcomes:
            is_plain = are_outcomes or lengths in ([], ["0"], ["1"])
            return LONG if is_plain and any(map(looks_numeric, firsts)) else None
        if not any(map(looks_numeric, firsts)):
            return WIDE
        is_pair = {number_in(cell, None) for cell in lengths} == {0, 1}
        return RUNS if is_pair or (counts_up(lengths) and not counts_up(firsts)) else _EITHER
    widest = max(map(_numbers, below), default=0)
    labels = len(header) - len(lengths)
    if (
        len(lengths) >= 2
        and len(lengths) <= widest + 2
        and widest <= len(lengths) + labels
        and len(set(lengths)) == len(lengths)
    ):
        if (
            _numbers(header) < len(header)
            and _numbers(header) <= len(lengths)
            and not is_comment(header)
        ):
            return WIDE
        # A header of bare numbers is recognised only if the rows below hold fractions.
        if len(lengths) == len(header) and all(
            any(looks_numeric(c) and not length_in(c) for c in col) for col in zip(*below[:5])
        ):
            return WIDE
    return None


def _data_below(top: Rows, start: int) -> Grid:
    return [row for index, row in top if index >= start and not is_comment(row)][:_ROWS_SEEN]


def _with_levels(top: Rows, line: int | None) -> Header | None:
    """Return a header of several rows, as pandas writes it for a pivot table or an aggregate.

    Its last row names only the first columns, which label the rows.
    """
    for place, ((_, above), (index, row), (_, below)) in enumerate(zip(top, top[1:], top[2:10]), 1):
        is_narrow = all(row) and not _numbers(row) and len(row) < len(above) == len(below)
        if (
            is_narrow
            and all(above[len(row) :])
            and _numbers(below) > 1
            and line in (None, index + 1)
        ):
            levels = [own for _, own in top[:place] if len(own) > len(row)]
            if any(_numbers(own[: len(row)]) or is_comment(own) for own in levels):
                return None
            if place > 1 or line or names.hint_of(row[0]) in (names.LENGTH, names.RUN):
                cells = row + [""] * (len(below) - len(row))
                return Header(index + 1, index + 1, cells, LONG, levels)
    return None


def _could_name(above: list[str], row: list[str]) -> bool:
    """Return whether a row is distinct words, one for each cell of a row below it."""
    return len(row) == len(above) == len(set(above) - {""}) > 2 and not _numbers(above)


def _named_header(grid: Grid, top: Rows, length_name: str | None) -> Header | None:
    """Return the last row above the data that names the lengths, or lists them."""
    found: Header | None = None
    for place, (index, row) in enumerate(top):
        is_data = _numbers(row) >= 2 and not is_comment(row)
        is_below = found and (found.shape == LONG or _numbers(row) + 2 >= _numbers(found.cells))
        if is_data and is_below:
            break
        cells = uncommented(row)
        is_after_header = found and not is_comment(grid[found.line - 1])
        if is_comment(row) and (is_after_header or not cells or not names.hint_of(cells[0])):
            continue  # people also comment rows of data out
        below = _data_below(top[place : place + _ROWS_SEEN], index + 1)
        shape = _shape_under(cells, below, length_name)
        above = (other for _, other in top[max(place - _ROWS_SEEN, 0) : place])
        if shape == WIDE and any(_could_name(other, row) for other in above):
            break
        if shape:
            found = Header(index + 1, index + 1, cells, shape)
        elif is_data and _numbers(row) == len(row) and not (found and found.shape == LONG):
            break
    return found


def _first_numbers(top: Rows, least: int) -> tuple[int, list[str], Rows]:
    """Return the index and the cells of the first row of numbers, and any names above it."""
    numeric = (one for one in top if _numbers(one[1]) >= least and not is_comment(one[1]))
    index, row = next(numeric, (None, []))
    if index is None:
        raise NoDataError("The file holds no table of numbers.")
    above = [(i, uncommented(other)) for i, other in top if i < index]
    return index, row, [one for one in above if len(row) - 1 <= len(one[1]) <= len(row)]


def _no_header(top: Rows, index: int) -> Header:
    return Header(0, index, [""] * max(map(len, _data_below(top, index))), LONG)


def _other_header(grid: Grid, top: Rows, layout: Layout, length_name: str | None) -> Header:
    """Return the header of a table in which no name says where the lengths are."""
    index, row, above = _first_numbers(top, 1 if layout.lengths else 2)
    above = [(i, cells) for i, cells in above if layout.lengths or not is_comment(grid[i])]
    numbered = [cell for cell in row if cell]
    if layout.lengths and len(numbered) > 1 and "0" in numbered and counts_up(numbered):
        return Header(index + 1, index + 1, row, LONG)
    if layout.lengths and above and (len(above[-1][1]) == len(row) or len(row) > 2):
        return Header(above[-1][0] + 1, above[-1][0] + 1, above[-1][1], LONG)
    if layout.lengths or (length_name and re.fullmatch(r"(column )?\d+", length_name)):
        return _no_header(top, index)
    if layout.shape == WIDE:
        return Header(index + 1, index + 1, row, WIDE)
    if names_above := [cells for _, cells in above if len(cells) == len(row) or len(row) > 2]:
        raise NoDataError(
            f"No column of lengths was found among {checks.show(names_above[-1])}. Name it with "
            "--length-column, or give the lengths with --lengths."
        )
    rows = _data_below(top, index)
    has_fractions = any(not length_in(own[1]) for own in rows if len(own) > 1)
    if layout.shape == RUNS or (len(row) == 2 and (layout.shape == LONG or has_fractions)):
        return _no_header(top, index)
    numbers, advice = _as_array(rows), ""
    if _runs_down(numbers):
        advice = " If all other columns are runs of one curve, pass --layout runs instead."
    elif _are_lengths(numbers[0]) and np.all(numbers[1:, 0] > numbers[1:, -1]):
        advice = " If its first row holds the lengths, pass --layout wide instead."
    raise NMRBError(
        "The table has no header with names. Give the numbers of its columns, from 1, with "
        f"--length-column and --value-column, or give the lengths with --lengths.{advice}"
    )


def _stated_header(top: Rows, layout: Layout, length_name: str | None) -> Header:
    assert layout.header is not None
    if layout.header == 0:
        return _no_header(top, _first_numbers(top, 1)[0])
    cells = uncommented(dict(top).get(layout.header - 1, []))
    if not cells:
        raise NMRBError(f"The layout's header, line {layout.header}, is empty in this file.")
    shape = _shape_under(cells, _data_below(top, layout.header), length_name) or LONG
    return Header(layout.header, layout.header, cells, shape)


def _as_wide_as_its_rows(header: Header, below: Grid) -> Header:
    """Return a header that is one name short with an empty name at the end, or at the start."""
    rows = [row for row in below if any(map(looks_numeric, row))]
    is_short = len(rows) >= _FEWEST_ROWS and {*map(len, rows)} == {len(header.cells) + 1}
    if not is_short or not all(looks_numeric(row[-1]) for row in rows):
        return header
    if not any(mark in cell for row in rows for cell in row for mark in ".,"):
        return header  # the surplus may come from decimal commas
    first = [row[0] for row in rows]
    is_own_counter = _COUNTER.fullmatch(names.key(header.cells[0])) or length_in(header.cells[0])
    if counts_up(first) and first[0] in "01" and not is_own_counter:  # as R writes a table
        cells, which = ["", *header.cells], "first column was taken to number the rows"
    else:
        cells, which = [*header.cells, ""], "last column was taken to be the one with no name"
    return header._replace(
        cells=cells, warning=f"The header has one name fewer than the rows have cells. The {which}."
    )


def _names_lengths_again(below: Grid) -> bool:
    """Return whether the row below a header of numbers says that some column has the lengths."""
    return any(not _numbers(row) and names.LENGTH in map(names.hint_of, row) for row in below[:1])


def _shape_of(header: Header, below: Grid, layout: Layout) -> str:
    """Return the shape of the table below a header, given the layout and the rows."""
    numbers = [cell for cell in header.cells if length_in(cell)]
    if layout.lengths and (not numbers or counts_up(numbers)):
        return LONG  # any stated shape then says how those lengths run
    if layout.shape is not None or header.shape != WIDE:
        return layout.shape or header.shape
    return (
        _EITHER
        if _names_lengths_again(below)
        else _wide_or_turned(header.line, header.cells, below)
    )


def _header_of(grid: Grid, layout: Layout) -> Header:
    """Return the header of the first table in a grid."""
    top = [(index, trimmed(row)) for index, row in enumerate(grid) if any(row)]
    length_name = next((title for title, role in layout.roles.items() if role == LENGTH), None)
    if found := _with_levels(top, layout.header):
        return found
    if layout.header is not None:
        found = _stated_header(top, layout, length_name)
    else:
        found = _named_header(grid, top, length_name)
    if found is None:
        found = _other_header(grid, top, layout, length_name)
    else:
        found = found._replace(shape=_shape_of(found, _data_below(top, found.start), layout))
    if found.shape == _EITHER:
        raise NMRBError(
            f"Line {found.line}: the lengths may be along this row or down the first column. "
            "Say which with --layout wide or --layout runs."
        )
    return _as_wide_as_its_rows(found, _data_below(top, found.start)) if found.line else found


def _without_side_notes(grid: Grid) -> Grid:
    """Return the first rows, without any few cells that an empty column sets apart."""
    top = grid[:HEADER_WITHIN]
    numeric = [row for row in top if any(map(looks_numeric, row[:100]))]
    filled = sorted({index for row in numeric for index, cell in enumerate(row) if cell})
    gap = next((left + 1 for left, right in pairwise(filled) if right > left + 1), 0)
    if not gap:
        return top
    beside = sum(any(row[gap:]) for row in top)
    is_table = sum(_numbers(row[gap:]) >= 2 for row in top) >= _FEWEST_ROWS
    if is_table or beside >= sum(_numbers(row[:gap]) >= 2 for row in top):
        return top
    return [row[:gap] for row in top]


def _side_by_side(table: Table) -> list[Table]:
    """Return the tables that empty columns divide, if each has its own lengths."""
    columns = table.columns
    gaps = [i for i, own in enumerate(columns) if not own.name and own.text(slice(1)) == [""]]
    parts = [columns[a + 1 : b] for a, b in pairwise([-1, *gaps, len(columns)]) if b > a + 1]
    hints = ([names.hint_of(column.name) for column in part] for part in parts)
    if len(parts) == 1 or not all(names.LENGTH in own for own in hints):
        return [table]
    return [table.holding(titled([c.name for c in own], [c.content for c in own])) for own in parts]


def tables_in(grid: Grid, layout: Layout) -> Iterator[tuple[Table, Header]]:
    """Yield the table in a grid, and any others beside or below it."""
    skipped = 0
    while True:
        try:
            header = _header_of(_without_side_notes(grid), layout)
            table, end = table_below(grid, header, layout.decimal)
        except NMRBError as error:
            if not skipped:
                raise
            raise NMRBError(
                f"Line {skipped + 1} begins another table, which cannot be read. Counted from "
                f"there: {error}"
            ) from error
        table.lines += skipped
        rest = all_rows(grid)[end - 1 :] if end else []
        if isinstance(grid, Opening):
            grid.drop_rest()
        header = header._replace(line=header.line + skipped)
        yield from ((part, header) for part in _side_by_side(table))
        if not end:
            return
        grid, skipped, layout = rest, skipped + end - 1, replace(layout, header=None)
