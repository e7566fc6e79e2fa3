"""Finding a table's header and its layout."""

import re
from itertools import pairwise

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .._numbers import looks_numeric, number_in
from . import _columns as names
from ._cells import LONG, RUNS, WIDE, Table
from ._grids import Grid, Opening, all_rows, is_comment, trimmed
from ._rows import table_below

HEADER_WITHIN = 1000
_ROWS_SEEN = 50
_FEWEST_ROWS = 3
_STEADY = 0.8  # the rank correlation of a curve with its lengths


def length_in(cell: str) -> str | None:
    """Return the length that a cell of a wide header names, as in "50" or "m=50"."""
    if re.fullmatch(r"\d+([.,]0+)?|[1-9]\d{0,2}([., '\u00a0\u202f]\d{3})+", cell, re.ASCII):
        return cell
    if re.fullmatch(r"\d+([.,]\d+)?[eE]\+?\d{1,2}", cell, re.ASCII):
        return cell if float(cell.replace(",", ".")).is_integer() else None
    found = names.numbered(cell)
    return found[1] if found and found[0] == names.LENGTH else None


def _numbers(row: list[str]) -> int:
    return sum(map(looks_numeric, row))


def _counts_up(cells: list[str]) -> bool:
    return sorted(cells, key=lambda c: (len(c), c)) in (
        [str(i + s) for i in range(len(cells))] for s in (0, 1)
    )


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


def _turned(line: int, header: list[str], below: Grid) -> tuple[list[str], str]:
    """Return the header and layout of a table that seems wide, once its content has had a say.

    pandas writes row and column numbers without a name, which can pass for lengths.
    """
    places = [index for index, cell in enumerate(header) if length_in(cell)]
    titles = [header[index] for index in places]
    if names.role_of(header[0]) is not None or not all(map(looks_numeric, titles)):
        return header, WIDE
    rows = [[row[index] for index in (0, *places)] for row in below if len(row) > places[-1]]
    if places[0] > 0 and rows and all(length_in(row[0]) for row in rows[:_FEWEST_ROWS]):
        numbers = _as_array(rows)
        has_row_numbers = _counts_up([row[0] for row in rows if length_in(row[0])])
        if _runs_down(numbers) and not has_row_numbers:
            return ["length", *header[1:]], RUNS
        across = np.column_stack([np.arange(len(places)), numbers[:, 1:].T])
        is_doubtful = _runs_down(numbers) if has_row_numbers else not _runs_down(across)
        if _counts_up(titles) and "0" not in titles and is_doubtful:
            raise NMRBError(
                f"Line {line} may only number the columns. Write each length as m=20 in the "
                "header, or name the column of lengths 'length'."
            )
    if _counts_up(titles) and "0" in titles:
        raise NMRBError(
            f"There are no lengths: line {line} only numbers the columns from 0. Write each "
            "length as m=20 in the header, or name the column of lengths 'length'."
        )
    return header, WIDE


def _layout_under(header: list[str], below: Grid, length_name: str | None) -> str | None:
    """Return the layout that a row has if it is the header of the rows below it."""
    lengths = [cell for cell in header if length_in(cell)]
    named = [
        i
        for i, cell in enumerate(header)
        if (
            names.role_of(cell) in (names.LENGTH, names.OTHER_LENGTH)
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
        return RUNS if is_pair or (_counts_up(lengths) and not _counts_up(firsts)) else "either"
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
        # A header of bare numbers shows itself only above fractions.
        if len(lengths) == len(header) and all(
            any(looks_numeric(c) and not length_in(c) for c in col) for col in zip(*below[:5])
        ):
            return WIDE
    return None


def _find_header(
    grid: Grid, layout: str | None, length_name: str | None
) -> tuple[int, list[str], str]:
    """Return the index of the first line below the header, the header, and the layout."""
    top = [(i, trimmed(row)) for i, row in enumerate(grid[:HEADER_WITHIN]) if any(row)]
    found = None
    for place, (index, row) in enumerate(top):
        below = [other for _, other in top[place + 1 : place + _ROWS_SEEN] if not is_comment(other)]
        is_data = _numbers(row) >= 2 and not is_comment(row)
        if (
            found is not None
            and is_data
            and (found[2] == LONG or _numbers(row) + 2 >= _numbers(found[1]))
        ):
            break
        header = row
        if is_comment(row):  # numpy.savetxt comments its header out; people do so with data
            header = [c for i, c in enumerate([row[0].lstrip("#/% "), *row[1:]]) if c or i]
            if (
                not header
                or names.role_of(header[0]) is None
                or (found and not is_comment(grid[found[0] - 1]))
            ):
                continue
        if kind := _layout_under(header, below, length_name):
            found = (index + 1, header, kind)
        elif is_data and _numbers(row) == len(row) and not (found and found[2] == LONG):
            break
    if found is None:
        return _unnamed_header(top, layout, length_name)
    if found[2] == "either" and layout is None:
        raise NMRBError(
            f"Line {found[0]}: the lengths may be along this row or down the first column. "
            "Say which with --layout wide or --layout runs."
        )
    start, header, kind = found
    if kind == WIDE and layout != WIDE:
        below = [row for index, row in top if index >= start and not is_comment(row)]
        header, kind = _turned(start, header, below)
    return start, header, layout or kind


def _unnamed_header(
    top: list[tuple[int, list[str]]], layout: str | None, length_name: str | None
) -> tuple[int, list[str], str]:
    numeric = [(index, row) for index, row in top if _numbers(row) >= 2 and not is_comment(row)]
    if not numeric:
        raise NMRBError("The file holds no table of numbers.")
    index, row = numeric[0]
    above = [
        other for i, other in top if i < index and len(other) == len(row) and not is_comment(other)
    ]
    if layout == WIDE:
        return index + 1, row, WIDE
    if above or length_name is not None:
        raise NMRBError(
            f"No column of lengths was found among {checks.show(above[-1] if above else row)}. "
            "Name it with --length-column."
        )
    fractions = len(row) == 2 and any(not length_in(other[1]) for _, other in numeric)
    if layout == RUNS or (len(row) == 2 and (layout == LONG or fractions)):
        width = max(len(other) for _, other in numeric)
        return (
            index,
            ["length", *(["value"] if width == 2 else (f"run {i}" for i in range(1, width)))],
            LONG,
        )
    numbers = _as_array([other for _, other in numeric])
    advice = ""
    if _runs_down(numbers):
        advice = ", or pass --layout runs if its first column holds the lengths"
    elif _are_lengths(numbers[0]) and np.all(numbers[1:, 0] > numbers[1:, -1]):
        advice = ", or pass --layout wide if its first row holds the lengths"
    raise NMRBError(
        f"The table has no header with names. Add one, such as length,survival{advice}."
    )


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
    width = len(table.header)
    gaps = [
        i
        for i, title in enumerate(table.header)
        if not title and table.columns[i].text(slice(1)) == [""]
    ]
    spans = [range(a + 1, b) for a, b in pairwise([-1, *gaps, width]) if b > a + 1]
    parts = [table.without(set(range(width)) - set(span)) for span in spans]
    have_lengths = all(names.LENGTH in map(names.role_of, part.header) for part in parts)
    return parts if len(parts) > 1 and have_lengths else [table]


def find_tables(
    grid: Grid, layout: str | None, length_name: str | None, decimal: str | None
) -> list[Table]:
    """Return the table in a grid, and any others beside or below it."""
    tables: list[Table] = []
    skipped = 0
    while True:
        try:
            header = _find_header(_without_side_notes(grid), layout, length_name)
            table, end = table_below(grid, *header, decimal)
        except NMRBError as error:
            if not tables:
                raise
            raise NMRBError(
                f"Line {skipped + 1} begins another table, which cannot be read. Counted from "
                f"there: {error}"
            ) from error
        table.lines += skipped
        tables += _side_by_side(table)
        rest = all_rows(grid)[end - 1 :] if end else []
        if isinstance(grid, Opening):
            grid.drop_rest()
        if not end:
            return tables
        grid, skipped = rest, skipped + end - 1
