"""Finding a table's header, its layout and its rows of data."""

import re
from dataclasses import dataclass, field

from ..._core import checks
from ..._core.errors import NMRBError
from . import _columns as names
from ._grids import Grid, is_comment
from ._labels import choose, label_of, spelled_like
from ._numbers import is_missing, looks_numeric
from ._sizes import check_cells

LONG, WIDE, RUNS = LAYOUTS = ("long", "wide", "runs")
HEADER_WITHIN = 1000


@dataclass
class Table:
    """A header, and the rows below it with their line numbers, all of one width."""

    layout: str
    header: list[str]
    rows: Grid = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def column(self, index: int) -> list[str]:
        """Return one column's cells."""
        return [row[index] for row in self.rows]

    def find(self, name: str) -> int:
        """Return the index of the column with this name, or of the only one spelled like it."""
        titles = [label_of(cell) for cell in self.header]
        wanted = label_of(str(name).strip())
        distinct = list(dict.fromkeys(titles))
        bare = [title for title in distinct if _signed_key(title) == _signed_key(wanted)]
        title = choose(wanted, spelled_like(wanted, distinct) or bare, "columns")
        found = [index for index, own in enumerate(titles) if own == title]
        if len(found) != 1:
            raise NMRBError(
                f"The table has {len(found)} columns named {checks.show(name)}; its columns are "
                f"{checks.show_each(titles)}."
            )
        return found[0]


def _signed_key(title: str) -> tuple[bool, str]:
    """Return a column's name without any punctuation but a leading minus."""
    return title.startswith(("-", "\u2212")), names.key(title)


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


def _layout_under(header: list[str], below: Grid, length_name: str | None) -> str | None:
    """Return the layout that a row has if it is the header of the rows below it."""
    lengths = [cell for cell in header if length_in(cell)]
    named = [
        i
        for i, cell in enumerate(header)
        if (
            names.role_of(cell) == names.LENGTH
            if length_name is None
            else names.key(cell) == names.key(length_name)
        )
    ]
    if named and sum(map(bool, header)) >= 2:
        firsts = [row[named[0]] for row in below if len(row) > named[0] and _numbers(row)]
        if len(lengths) < 2:
            return LONG if not lengths and any(map(looks_numeric, firsts)) else None
        if not any(map(looks_numeric, firsts)):
            return WIDE
        return RUNS if _counts_up(lengths) and not _counts_up(firsts) else "either"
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


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row = row[:-1]
    return row


def _find_header(
    grid: Grid, layout: str | None, length_name: str | None
) -> tuple[int, list[str], str]:
    """Return the index of the first line below the header, the header, and the layout."""
    top = [(i, _trimmed(row)) for i, row in enumerate(grid[:HEADER_WITHIN]) if any(row)]
    found = None
    for place, (index, row) in enumerate(top):
        below = [other for _, other in top[place + 1 : place + 50] if not is_comment(other)]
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
    return found[0], found[1], layout or found[2]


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
    raise NMRBError(
        "The table has no header with names. Add one, or pass --layout wide if its first row holds "
        "the lengths, or --layout runs if its first column does."
    )


def _is_remark(row: list[str], *, keep_means: bool) -> bool:
    """Return whether a row below the header holds only words, or a summary of the others."""
    label = next(filter(None, row))
    if looks_numeric(label):
        return False
    if names.role_of(label) == names.SUMMARY or (names.key(label) == "mean" and not keep_means):
        return True
    return not _numbers(row) and not all(map(is_missing, row))


def find_table(grid: Grid, layout: str | None, length_name: str | None) -> Table:
    """Return the table in a grid, without the titles above it."""
    return table_below(grid, *_find_header(grid, layout, length_name))


def table_below(grid: Grid, start: int, header: list[str], layout: str) -> Table:
    """Return the rows from ``start`` on, without comments, repeated headers and summary rows."""
    table, width, skipped = Table(layout, header), len(header), []
    check_cells(width * sum(map(any, grid[start:])))  # short rows are filled up
    for line, row in enumerate(grid[start:], start + 1):
        if not any(row) or is_comment(row) or (row[:width] == header and not any(row[width:])):
            continue
        # In a wide table, a first row of means is the data itself.
        if not row[0].isdigit() and _is_remark(row, keep_means=layout == WIDE and not table.rows):
            skipped.append(line)
            continue
        if any(row[width:]):
            raise NMRBError(
                f"Line {line} has {len(_trimmed(row))} cells under a header of {width}. "
                "Decimal commas need semicolons or quotes around them."
            )
        table.rows.append(row if len(row) == width else (row + [""] * width)[:width])
        table.lines.append(line)
    if skipped:
        table.warnings.append(
            f"{len(skipped)} row(s) of text or totals were skipped, the first on line {skipped[0]}."
        )
    if not table.rows:
        raise NMRBError("The table has a header but no rows of data.")
    return table
