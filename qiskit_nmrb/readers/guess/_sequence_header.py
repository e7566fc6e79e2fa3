"""Finding the header of a table that has a column of sequences."""

import re
from typing import NamedTuple

from ..._core import checks
from ..._core.errors import NMRBError
from .. import _names as names
from .._layout import SEPARATORS
from .._numbers import looks_numeric
from ..apply._shape import length_in
from ..load._grids import HEADER_WITHIN, Grid, is_comment, split, uncommented

_MENTION = re.compile("seq|gate|clifford|label", re.IGNORECASE)
_SEVERAL_LABELS = re.compile(r"[^\s,;|][\s,;|]+[^\s,;|]")
_OUTCOMES = set(names.OUTCOMES)
_LONGEST_TITLE, _MOST_COLUMNS = 200, 100
_OPENING_CHARACTERS = 2**20
_ROWS_SEEN = 200


class SequenceHeader(NamedTuple):
    """A header, and what the rows below it show.

    Attributes:
        start: The index of the first row below it.
        cells: The columns' names.
        column: The column of sequences.
        lists: The columns that are named as gates may be, and hold several labels in a cell.
        mostly_lists: Whether most cells of ``column`` do so.
    """

    start: int
    cells: list[str]
    column: int
    lists: list[int]
    mostly_lists: bool

    @property
    def hints(self) -> set[str | None]:
        """What the other columns' names suggest."""
        return {names.hint_of(cell) for i, cell in enumerate(self.cells) if i != self.column}

    @property
    def likelihood(self) -> tuple[bool, bool]:
        """A score that ranks a real header above a title that only mentions a sequence."""
        return bool(self.hints & _OUTCOMES), bool(self.lists)


def _header_at(grid: Grid, index: int) -> SequenceHeader | None:
    if not _MENTION.search(" ".join(grid[index][:_MOST_COLUMNS])):
        return None
    cells = uncommented(grid[index])
    if sum(map(bool, cells)) < 2 or max(map(len, cells)) > _LONGEST_TITLE:
        return None
    if any(looks_numeric(cell) or length_in(cell) for cell in cells):
        return None
    ranks = {
        i: rank for i, cell in enumerate(cells) if (rank := names.sequence_rank(cell)) is not None
    }
    named = sorted(ranks, key=ranks.__getitem__)
    below = [row for row in grid[index + 1 : index + _ROWS_SEEN] if not is_comment(row)]
    below = [row for row in below if len(row) >= len(cells)]
    usual = [i for i in named if names.is_sequence_name(cells[i])]
    lists = [
        i
        for i in named
        if any(
            _SEVERAL_LABELS.search(row[i]) and (i in usual or not looks_numeric(row[i]))
            for row in below
        )
    ]
    if not lists and not usual:
        return None
    column = (lists or usual)[0]
    texts = [row[column] for row in below if not looks_numeric(row[column])]
    mostly_lists = 2 * sum(bool(_SEVERAL_LABELS.search(text)) for text in texts) > len(below)
    return SequenceHeader(index + 1, cells, column, lists, mostly_lists)


def find_sequence_header(grid: Grid) -> SequenceHeader | None:
    """Return the header that names a column of sequences, if there is one."""
    found = (_header_at(grid, index) for index in range(min(len(grid), HEADER_WITHIN)))
    return max(filter(None, found), key=lambda header: header.likelihood, default=None)


def header_of_text(text: str) -> tuple[SequenceHeader, str] | None:
    """Return the header and its separator.

    The separator is inferred from the header, because the labels of gates can look like numbers.
    """
    lines = text[:_OPENING_CHARACTERS].split("\n")[:HEADER_WITHIN]
    mentions = [index for index, line in enumerate(lines) if _MENTION.search(line)]
    if not mentions:
        return None
    found = []
    for separator in SEPARATORS:
        if any(separator in lines[index] for index in mentions):
            grid = [split(line, separator) for line in lines[: mentions[-1] + _ROWS_SEEN]]
            if header := find_sequence_header(grid):
                found.append((header, separator))
    # Spaces also split a name such as "sequence fidelity", so they come last.
    return max(found, key=lambda pair: (pair[1] != " ", pair[0].likelihood), default=None)


def check_needs_no_gates(header: SequenceHeader | None) -> None:
    """Refuse a table whose lengths only its sequences give."""
    if header is None or not header.lists or names.LENGTH in header.hints:
        return
    if header.mostly_lists or header.hints & _OUTCOMES:  # or else it may be a title
        raise NMRBError(
            f"The column {checks.show(header.cells[header.column])} seems to hold the labels of "
            "gates, and there is no column of lengths. Give the table of those gates with --gates "
            "(gates= in Python)."
        )
