"""A table's cells, held a column at a time, so that no step need look at each row in Python."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .._labels import choose, is_blank, label_of, spelled_like
from .._numbers import as_text, looks_numeric, parse
from . import _columns as names

LONG, WIDE, RUNS = LAYOUTS = ("long", "wide", "runs")
_SIZE_HINT = 1024  # pandas would reserve room for as many distinct values as there are rows


def numbered(values: np.ndarray, *, sort: bool = False) -> np.ndarray:
    """Return a number from 0 for each distinct value, as they appear or else as they ascend."""
    import pandas as pd

    found = pd.factorize(values, sort=sort, use_na_sentinel=False, size_hint=_SIZE_HINT)
    return np.asarray(found[0], np.int32)


def count(numbering: np.ndarray) -> int:
    """Return how many numbers a numbering uses."""
    return int(numbering.max()) + 1


def joined(*numberings: np.ndarray) -> np.ndarray:
    """Return a number for each distinct combination of several numberings."""
    together = numberings[0]
    for other in numberings[1:]:
        possible = count(together) * count(other)
        pairs: np.ndarray = together.astype(np.int64 if possible >= 2**31 else np.int32)
        pairs *= count(other)
        pairs += other
        if possible > 2 * len(pairs):
            together = numbered(pairs)
            continue
        is_present = np.zeros(possible, bool)  # lighter and faster than hashing
        is_present[pairs] = True
        together = (np.cumsum(is_present, dtype=np.int32) - 1)[pairs]
    return together


def first_places(numbering: np.ndarray) -> np.ndarray:
    """Return where each number is first found."""
    places = np.zeros(count(numbering), np.int32)
    places[numbering[::-1]] = np.arange(len(numbering), dtype=np.int32)[::-1]
    return places


def occurrences(numbering: np.ndarray) -> np.ndarray:
    """Return how often each number has come before."""
    import pandas as pd

    return np.asarray(pd.Series(numbering).groupby(numbering).cumcount())


class Column:
    """One column: text, or numbers with NaN for an empty cell."""

    def __init__(self, content: np.ndarray | Sequence[str]) -> None:
        self.content = content if isinstance(content, np.ndarray) else np.array(content, object)
        self.is_text = self.content.dtype == object

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's index into ``cells``."""
        return numbered(self.content)

    @cached_property
    def variety(self) -> int:
        """The number of distinct cells."""
        return count(self.codes)

    @cached_property
    def cells(self) -> list[str]:
        """The distinct cells as text, in the order of their first rows."""
        return self.text(first_places(self.codes))

    @cached_property
    def labels(self) -> "Column":
        """The cells as labels, with 1 for 1.0, and empty where they say that they are."""
        labels = ["" if is_blank(cell) else label_of(cell) for cell in self.cells]
        return self if labels == self.cells else Column(np.array(labels, object)[self.codes])

    def text(self, rows: np.ndarray | slice = slice(None)) -> list[str]:
        """Return the cells of some rows as text."""
        cells = self.content[rows].tolist()
        return cells if self.is_text else [as_text(x) if x == x else "" for x in cells]

    @property
    def has_numbers(self) -> bool:
        return any(map(looks_numeric, self.cells)) if self.is_text else True

    @property
    def has_percent_signs(self) -> bool:
        return self.is_text and any(cell.endswith("%") for cell in self.cells)


@dataclass
class Table:
    """A header, and the columns below it.

    Attributes:
        lines: Each row's line in the file.
        decimal: The decimal mark, if it is known.
        settled: The titles of the columns that have had their use, such as to choose the rows.
        is_tallied: Whether raw outcomes have been summed up.
        notes: How the table has been read so far.
    """

    layout: str
    header: list[str]
    columns: list[Column]
    lines: np.ndarray
    decimal: str | None = None
    settled: frozenset[str] = frozenset()
    is_tallied: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def copy(self) -> "Table":
        return replace(self, notes=[*self.notes], warnings=[*self.warnings])

    def take(self, rows: np.ndarray) -> "Table":
        """Return the table of some rows."""
        columns = [Column(column.content[rows]) for column in self.columns]
        return replace(self.copy(), columns=columns, lines=self.lines[rows])

    def with_label(self, index: int, label: str, rows: np.ndarray) -> "Table":
        """Return the rows that were chosen for their label in a column."""
        table = self.take(rows)
        table.settled |= {self.header[index]}
        table.notes.append(f"rows with {self.name(index)} = {checks.show(label)}")
        return table

    def without(self, indices: Iterable[int]) -> "Table":
        """Return the table of the other columns."""
        kept = sorted(set(range(len(self.header))) - set(indices))
        header, columns = [self.header[i] for i in kept], [self.columns[i] for i in kept]
        return replace(self.copy(), header=header, columns=columns)

    def with_column(self, title: str, content: np.ndarray) -> "Table":
        """Return the table with one more column."""
        columns = [*self.columns, Column(content)]
        return replace(self.copy(), header=[*self.header, title], columns=columns)

    def rows_on(self, lines: np.ndarray) -> np.ndarray:
        """Return the rows that stand on these lines of the file."""
        if np.array_equal(lines, self.lines):
            return np.arange(len(lines), dtype=np.int32)
        return np.searchsorted(self.lines, lines)

    def name(self, index: int) -> str:
        return checks.show(self.header[index])

    def numbers(self, indices: list[int], whole: bool | None) -> np.ndarray:
        """Return the numbers ``(column, row)``. ``whole`` is as in ``parse``."""
        texts = [self.columns[index] for index in indices if self.columns[index].is_text]
        cells = [cell for column in texts for cell in column.cells]
        lines = [line for column in texts for line in self.lines[first_places(column.codes)]]
        name = f"the column {self.name(indices[0])}" if len(indices) == 1 else "the values"
        parsed = parse(cells, lines, name, whole=whole, decimal=self.decimal)
        found, start = np.empty((len(indices), len(self.lines))), 0
        for place, index in enumerate(indices):
            column = self.columns[index]
            found[place] = parsed[start + column.codes] if column.is_text else column.content
            start += column.variety if column.is_text else 0
        return found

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
