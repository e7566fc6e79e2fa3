"""The rows below a header: which are data, which are remarks, and where a new block begins."""

import re

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .._numbers import is_missing, looks_numeric, number_in, proven_mark
from . import _columns as names
from ._bulk import Bulk
from ._cells import LONG, WIDE, Column, Table
from ._grids import Grid, Opening, all_rows, is_comment, trimmed
from ._sizes import check_cells

BLOCK = "block"  # the title of an added column, which numbers the stretches of rows
_NO_GAP, _EMPTY, _REMARK, _HEADER = range(4)
_ROWS_SEEN = 1000
_ROWS_BEFORE_A_CUT = 50


def _is_summary(label: str, *, keep_means: bool) -> bool:
    if names.key(label) == "mean":
        return not keep_means
    return names.role_of(label) == names.SUMMARY or names.spread_kind(label) is not None


def _is_remark(row: list[str], *, keep_means: bool) -> bool:
    """Return whether a row below the header holds only words, or a summary of the others."""
    label = next(filter(None, row))
    if looks_numeric(label):
        return False
    if _is_summary(label, keep_means=keep_means):
        return True
    return not any(map(looks_numeric, row)) and not all(map(is_missing, row))


def _is_footnote(row: list[str], header: list[str]) -> bool:
    """Return whether a row has words in place of its length, as in "T1, 50"."""
    start = next(index for index, cell in enumerate(row) if cell)
    is_length = start < len(header) and names.role_of(header[start]) == names.LENGTH
    return is_length and row[start][0].isalpha() and not is_missing(row[start])


def _is_other_header(row: list[str], header: list[str], layout: str) -> bool:
    if sum(map(bool, row)) < 2 or [*map(names.key, trimmed(row))] == [*map(names.key, header)]:
        return False
    if layout == WIDE:
        return bool(header[0]) and row[0] == header[0]
    has_length = any(names.role_of(cell) == names.LENGTH for cell in row)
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


def _data_rows(grid: Grid, start: int, table: Table) -> tuple[Grid, list[int], list[int], int]:
    """Return the rows of data, their lines, the gap above each, and any other header's line."""
    header, width = table.header, len(table.header)
    rows: Grid = []
    lines: list[int] = []
    gaps: list[int] = []
    skipped, gap, end = [], _NO_GAP, 0
    for line, row in enumerate(grid[start:], start + 1):
        if own_gap := _gap(row, header):
            gap = max(gap, own_gap)
            continue
        if not row[0].isdigit():
            if rows and _is_other_header(row, header, table.layout):
                end = line
                break
            # In a wide table, a first row of means is the data itself.
            is_remark = _is_remark(row[:width], keep_means=table.layout == WIDE and not rows)
            if is_remark or (gap and rows and table.layout == LONG and _is_footnote(row, header)):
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
        table.warnings.append(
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
    if clearest == _NO_GAP or BLOCK in map(names.key, table.header):
        return table
    blocks = 1 + np.cumsum(gaps == clearest, dtype=np.int32)
    is_spacing = clearest == _EMPTY and len(gaps) > 2 and 2 * blocks[-1] > len(gaps)
    return table if is_spacing else table.with_column(BLOCK, blocks)


def _without_cut_line(table: Table) -> Table:
    """Return the table of a file that ends within a line, less that line if it was cut short."""
    *above, last = table.columns[-1].text(slice(-_ROWS_BEFORE_A_CUT, None))
    numbers = [number_in(cell, table.decimal) for cell in above]
    if len(above) < 3 or not all(above) or len(last) >= min(map(len, above)):
        return table
    least = min((number for number in numbers if number is not None), default=np.inf)
    is_far_off = (number_in(last, table.decimal) or 0) < least / 2
    if None in numbers and last:  # a label, which would pass for another curve
        is_far_off = any(cell.startswith(last) for cell in above)
    found = f"The file ends within line {table.lines[-1]}, with the cell {checks.show(last)}"
    if is_far_off:
        table.warnings.append(f"{found}. It seems cut short, and that line was skipped.")
        return table.take(np.arange(len(table.lines) - 1))
    if last and None not in numbers and len(last) + 1 < min(map(len, above)):
        table.warnings.append(f"{found}, which may have lost digits.")
    return table


def _has_remarks(first: Column) -> bool:
    if not first.is_text:
        return False
    if first.variety > _ROWS_SEEN:  # such as times, of which none is a word
        return any(re.fullmatch(r"[#%/].*|\D*", cell) for cell in first.cells)
    return any(is_comment([cell]) or _is_summary(cell, keep_means=False) for cell in first.cells)


def table_below(
    grid: Grid, start: int, header: list[str], layout: str, decimal: str | None
) -> tuple[Table, int]:
    """Return the data from ``start`` on, and the line where another table begins, or else 0."""
    table, end = Table(layout, header, [], np.zeros(0, int)), 0
    plain = [i for i, title in enumerate(header[:100]) if not names.is_sequence_name(title)]
    seen = (row for row in grid[start : start + _ROWS_SEEN] if not is_comment(row))
    table.decimal = decimal or proven_mark(row[i] for row in seen for i in plain if i < len(row))
    bulk = grid.columns(start, len(header), table.decimal) if isinstance(grid, Opening) else None
    table.columns = [*map(Column, bulk.columns)] if bulk else []
    if bulk and table.columns and not _has_remarks(table.columns[0]):
        table.lines, gaps = _lines_and_gaps(bulk, start)
    else:
        whole = all_rows(grid)
        check_cells(len(header) * sum(map(any, whole[start:])))  # short rows are filled up
        rows, lines, above, end = _data_rows(whole, start, table)
        if not rows:
            raise NMRBError("The table has a header but no rows of data.")
        table.columns, table.lines = [*map(Column, zip(*rows))], np.array(lines)
        gaps = np.array(above)
    if isinstance(grid, Opening) and table.lines[-1] == grid.unfinished_line:
        table = _without_cut_line(table)
    return _with_blocks(table, gaps[: len(table.lines)]), end
