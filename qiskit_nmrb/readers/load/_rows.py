"""The rows below a header: which are data, which are remarks, and where a new block begins."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .. import _names as names
from .._layout import LONG, WIDE
from .._numbers import is_missing, looks_numeric, number_in, proven_mark
from .._table import BLOCK, Column, Table, titled
from ._bulk import Bulk
from ._grids import Grid, Opening, all_rows, is_comment, trimmed
from ._sizes import check_cells

_NO_GAP, _EMPTY, _REMARK, _HEADER = range(4)
_ROWS_SEEN = 1000
_ROWS_BEFORE_A_CUT = 50
_UNIT = re.compile(r"[(\[]?(|-+|#|%|[a-zµμ°. /]{1,12})[)\]]?", re.IGNORECASE)
_PLUS_MINUS = re.compile(r"\s*(?:±|\+/?-)\s*")


class Header(NamedTuple):
    """The names of a table's columns.

    Attributes:
        line: The line that holds them, from 1. It is 0 if the table has none.
        start: The index of the first row below them.
        cells: The names.
        shape: Whether the table is long or wide.
        levels: The rows of any further names above, as pandas writes them.
        warning: What was assumed about them.
    """

    line: int
    start: int
    cells: list[str]
    shape: str
    levels: Grid | None = None
    warning: str | None = None


def _is_summary(label: str, *, keep_means: bool) -> bool:
    if names.key(label) == "mean":
        return not keep_means
    return names.hint_of(label) == names.SUMMARY or names.spread_kind(label) is not None


def _is_remark(row: list[str], *, keep_means: bool) -> bool:
    """Return whether a row below the header holds only words, or a summary of the others."""
    label = next(filter(None, row))
    if looks_numeric(label):
        return False
    if _is_summary(label, keep_means=keep_means):
        return True
    has_values = any(looks_numeric(cell) or cell.endswith(("}", "})")) for cell in row)
    return not has_values and not all(map(is_missing, row))


def _is_footnote(row: list[str], header: list[str]) -> bool:
    """Return whether a row has words in place of its length, as in "T1, 50"."""
    start = next(index for index, cell in enumerate(row) if cell)
    is_length = start < len(header) and names.hint_of(header[start]) == names.LENGTH
    is_calibration = names.CALIBRATION.fullmatch(row[start])
    return is_length and row[start][0].isalpha() and not (is_missing(row[start]) or is_calibration)


def _is_other_header(row: list[str], header: list[str], layout: str) -> bool:
    if sum(map(bool, row)) < 2 or [*map(names.key, trimmed(row))] == [*map(names.key, header)]:
        return False
    if layout == WIDE:
        return bool(header[0]) and row[0] == header[0]
    has_length = any(names.hint_of(cell) == names.LENGTH for cell in row)
    return has_length and not is_comment(row) and not any(map(looks_numeric, row))


def _check_surplus(row: list[str], width: int, line: int) -> None:
    """Refuse a number that has no title. Words, or cells beyond a gap, are a side note."""
    if not looks_numeric(row[width]):
        return
    advice = "Give each column a name."
    if row[width].isdigit() and not any("." in cell or "," in cell for cell in row):
        advice += " If these are decimal commas, they need semicolons or quotes around them."
    raise NMRBError(
        f"Line {line} has {len(trimmed(row))} cells under a header of {width}. {advice}"
    )


def _gap(row: list[str], header: list[str]) -> int:
    """Return how clearly a row sets those around it apart, if it holds no data."""
    if not any(row[: len(header)]):
        return _EMPTY
    if is_comment(row):
        return _REMARK
    return _HEADER if row[: len(header)] == header else _NO_GAP


def _data_rows(
    grid: Grid, top: Header, warnings: list[str]
) -> tuple[Grid, list[int], list[int], int]:
    """Return the rows of data, their lines, the gap above each, and any other header's line."""
    header, width, start = top.cells, len(top.cells), top.start
    rows: Grid = []
    lines: list[int] = []
    gaps: list[int] = []
    skipped, gap, end = [], _NO_GAP, 0
    for line, row in enumerate(grid[start:], start + 1):
        if own_gap := _gap(row, header):
            gap = max(gap, own_gap)
            continue
        if not row[0].isdigit():
            if rows and _is_other_header(row, header, top.shape):
                end = line
                break
            # In a wide table, a first row of means is the data itself.
            is_remark = _is_remark(row[:width], keep_means=top.shape == WIDE and not rows)
            if is_remark or (gap and rows and top.shape == LONG and _is_footnote(row, header)):
                skipped.append(line)
                gap = max(gap, _REMARK)
                continue
        if len(row) > width:
            _check_surplus(row, width, line)
        gaps.append(gap if rows else _NO_GAP)
        rows.append(row if len(row) == width else (row + [""] * width)[:width])
        lines.append(line)
        gap = _NO_GAP
    if skipped:
        warnings.append(
            f"{len(skipped)} row(s) of text or totals were skipped, the first on line {skipped[0]}."
        )
    return rows, lines, gaps, end


def _lines_and_gaps(bulk: Bulk, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines of rows that were taken in bulk, and the gap above each."""
    rows = len(bulk.columns[0])
    lines = np.arange(start + 1, start + 1 + rows + len(bulk.between), dtype=np.int32)
    gaps = np.full(rows + 1, _NO_GAP, np.int8)
    for earlier, (index, text) in enumerate(bulk.between.items()):
        gaps[index - earlier] = max(gaps[index - earlier], _REMARK if text else _EMPTY)
    gaps[0] = _NO_GAP
    return np.delete(lines, [*bulk.between]), gaps[:rows]


def _with_blocks(table: Table, gaps: np.ndarray) -> Table:
    """Return the table with a column that numbers the stretches between its clearest gaps."""
    clearest = gaps.max()
    if clearest == _NO_GAP or any(names.key(column.name) == BLOCK for column in table.columns):
        return table
    blocks = 1 + np.cumsum(gaps == clearest, dtype=np.int32)
    is_spacing = clearest == _EMPTY and len(gaps) > 2 and 2 * blocks[-1] > len(gaps)
    if not is_spacing:
        table.add(BLOCK, blocks)
    return table


def _without_cut_line(table: Table) -> Table:
    """Return the table of a file that ends within a line, less that line if it was cut short."""
    *above, last = table.columns[-1].text(slice(-_ROWS_BEFORE_A_CUT, None))
    numbers = [number_in(cell, table.decimal) for cell in above]
    if len(above) < 3 or not all(above) or len(last) >= min(map(len, above)):
        return table
    least = min((number for number in numbers if number is not None), default=np.inf)
    is_far_off = (number_in(last, table.decimal) or 0) < least / 2
    if None in numbers and last:  # a label, which would be mistaken for another curve
        is_far_off = any(cell.startswith(last) for cell in above)
    found = f"The file ends within line {table.lines[-1]}, with the cell {checks.show(last)}"
    if is_far_off:
        table.warnings.append(f"{found}. It seems cut short, and that line was skipped.")
        return table.take(np.arange(len(table) - 1))
    if last and None not in numbers and len(last) + 1 < min(map(len, above)):
        table.warnings.append(f"{found}, which may have lost digits.")
    return table


def _has_remarks(first: Column) -> bool:
    if not first.is_text:
        return False
    if first.variety > _ROWS_SEEN:  # such as times, of which none is a word
        return any(re.fullmatch(r"[#%/].*|\D*", cell) for cell in first.cells)
    return any(is_comment([cell]) or _is_summary(cell, keep_means=False) for cell in first.cells)


def _units_below(grid: Grid, header: Header) -> list[str] | None:
    """Return the row below a header, if it gives the columns' units."""
    row = grid[header.start] if header.line and header.start < len(grid) else []
    is_units = (
        any(row) and (row[0] == "#" or not is_comment(row[:1])) and all(map(_UNIT.fullmatch, row))
    )
    return row + [""] * len(header.cells) if is_units and any(row[1:]) else None


def _with_errors_apart(table: Table) -> Table:
    """Return the table with each column of cells such as 0.97 ± 0.01 as two."""
    for place, column in enumerate([*table.columns]):
        first = _PLUS_MINUS.split(column.text(slice(1))[0]) if column.is_text else []
        if len(first) == 2 and all(map(looks_numeric, first)):
            pairs = np.array([[*_PLUS_MINUS.split(c, 1), ""][:2] for c in column.cells], object)
            table.columns[place] = column.holding(pairs[column.codes, 0])
            table.add(f"{column.title} error", pairs[column.codes, 1], f"{column.name} error")
    return table


def _unstacked(table: Table, header: Header, levels: Grid) -> Table:
    """Return the long form of a table whose columns have several levels of names.

    A level that has a name of its own, such as "seed", becomes a column. The others are joined.
    """
    labels = sum(map(bool, header.cells))
    rows = [(row + [""] * len(header.cells))[: len(header.cells)] for row in levels]
    for row in rows:  # a workbook writes a name once, over merged cells
        for place in range(labels + 1, len(row)):
            row[place] = row[place] or row[place - 1]
    named = [(next(filter(None, row[:labels])), row) for row in rows if any(row[:labels])]
    groups: dict[str, list[Column]] = {}
    keys: dict[str, list[tuple[str, ...]]] = {}
    for place, column in enumerate(table.columns[labels : len(header.cells)], labels):
        name = " ".join(row[place] for row in rows if not any(row[:labels])).strip() or "value"
        groups.setdefault(name, []).append(replace(column, name=name))
        keys.setdefault(name, []).append(tuple(row[place] for _, row in named))
    first, *others = keys.values()
    if any(other != first for other in others):
        raise NMRBError(f"The names above line {header.line} do not form a full grid.")
    long = table.holding(table.columns[:labels] + table.columns[len(header.cells) :]).stacked(
        groups
    )
    for (name, _), cells in zip(named, zip(*first)):
        long.add(name, np.repeat(np.array(cells, object), len(table)), name)
    return long


def table_below(grid: Grid, header: Header, decimal: str | None) -> tuple[Table, int]:
    """Return the data below a header, and the line where another table begins, or else 0."""
    if units := _units_below(grid, header):
        header = header._replace(start=header.start + 1)
    start, cells, end = header.start, header.cells, 0
    plain = [i for i, name in enumerate(cells[:100]) if not names.is_sequence_name(name)]
    seen = (row for row in grid[start : start + _ROWS_SEEN] if not is_comment(row))
    decimal = decimal or proven_mark(row[i] for row in seen for i in plain if i < len(row))
    warnings = [header.warning] if header.warning else []
    bulk = grid.columns(start, len(cells), decimal) if isinstance(grid, Opening) else Bulk([], {})
    columns = titled(cells, bulk.columns)
    if columns and not _has_remarks(columns[0]):
        lines, gaps = _lines_and_gaps(bulk, start)
    else:
        whole = all_rows(grid)
        check_cells(len(cells) * sum(map(any, whole[start:])))  # short rows are filled up
        rows, numbers, above, end = _data_rows(whole, header, warnings)
        if not rows:
            raise NMRBError("The table has a header but no rows of data.")
        columns, lines, gaps = titled(cells, zip(*rows)), np.array(numbers), np.array(above)
    if units:
        columns = [replace(column, unit=unit) for column, unit in zip(columns, units)]
    table = Table(columns, lines, decimal, warnings=warnings)
    if isinstance(grid, Opening) and lines[-1] == grid.unfinished_line:
        table = _without_cut_line(table)
    table = _with_blocks(_with_errors_apart(table), gaps[: len(table)])
    return _unstacked(table, header, header.levels) if header.levels else table, end
