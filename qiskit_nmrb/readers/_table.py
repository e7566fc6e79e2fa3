"""A table's cells, held a column at a time, to avoid Python loops over the rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from ..data.inner import count, first_places, joined, numbered
from . import _names as names
from ._labels import choose, is_blank, label_of, spelled_like
from ._numbers import as_text, looks_numeric, parse

# The titles of the columns that number the stretches of rows, the rows of a wide table, and the
# columns of values. A layout gives them roles like any other.
BLOCK, ROW, COLUMN = "block", "row", "column"


class NoDataError(NMRBError):
    """A part of a file holds something other than RB data, such as notes."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column, variable or axis.

    Attributes:
        content: Text, or numbers with NaN for an empty cell.
        title: What a layout calls it. No two columns of a table share one.
        name: What the file calls it. It may be empty.
        unit: Its unit, if the file gives that apart from its name.
        is_axis: Whether it holds each value's place along an axis of an array.
    """

    content: np.ndarray
    title: str
    name: str
    unit: str = ""
    is_axis: bool = False

    def __str__(self) -> str:
        return checks.show(self.title)

    @property
    def is_text(self) -> bool:
        return self.content.dtype == object

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's index into ``cells``."""
        return numbered(self.content)

    @cached_property
    def parsed(self) -> dict[str | bool | None, np.ndarray]:
        """The numbers of ``cells``, for each way in which they have been parsed so far."""
        return {}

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
        """The cells as labels, with 1 for 1.0. A label in merged cells holds until the next."""
        if self.content.dtype.kind in "iu":
            return self
        labels = ["" if is_blank(cell) else label_of(cell) for cell in self.cells]
        if labels == self.cells and "" not in labels:
            return self
        content = np.array(labels, object)[self.codes]
        written = np.flatnonzero(content != "")
        if 2 <= len(written) <= len(content) / 3 and not written[0] and np.diff(written).min() > 1:
            content = content[np.repeat(written, np.diff([*written, len(content)]))]
        return self.holding(content)

    def holding(self, content: np.ndarray) -> "Column":
        """Return this column with other cells."""
        return replace(self, content=content)

    def text(self, rows: np.ndarray | slice = slice(None)) -> list[str]:
        """Return the cells of some rows as text."""
        cells = self.content[rows].tolist()
        return cells if self.is_text else [as_text(x) if x == x else "" for x in cells]

    @property
    def has_numbers(self) -> bool:
        if self.is_text:
            return any(map(looks_numeric, self.cells))
        return not np.isnan(self.content).all()

    @property
    def says_percent(self) -> bool:
        has_signs = self.is_text and "%" in "".join(self.cells)
        return has_signs or names.says_percent(f"{self.name} {self.unit}")


def titled(header: Sequence[str], contents: Iterable[Sequence[str] | np.ndarray]) -> list[Column]:
    """Return the columns under a header. One whose name is empty or taken gets its number."""
    columns: dict[str, Column] = {}
    for number, (name, content) in enumerate(zip(header, contents), 1):
        title = label_of(name) if name and label_of(name) not in columns else f"column {number}"
        cells = content if isinstance(content, np.ndarray) else np.array(content, object)
        columns[title] = Column(cells, title, name)
    return [*columns.values()]


@dataclass
class Table:
    """Columns of equal length.

    Attributes:
        lines: Each row's line in the file, or its number in an array.
        decimal: The decimal mark, if it is known.
        keeps_order: Whether the entries stay in the order of the rows.
        is_lenient: Whether a cell that is not a number counts as empty.
        roles: The role of each column, by its title.
        notes: How the table has been read so far.
    """

    columns: list[Column]
    lines: np.ndarray
    decimal: str | None = None
    keeps_order: bool = False
    is_lenient: bool = False
    roles: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_array(self) -> bool:
        return any(column.is_axis for column in self.columns)

    def having(self, *roles: str | None) -> list[Column]:
        """Return the columns that have one of these roles. ``None`` finds those with no role."""
        return [column for column in self.columns if self.roles.get(column.title) in roles]

    def one(self, *roles: str) -> Column | None:
        """Return the first column that has one of these roles."""
        return next(iter(self.having(*roles)), None)

    def holding(self, columns: Iterable[Column], lines: np.ndarray | None = None) -> "Table":
        """Return a copy of this table with other columns."""
        return replace(
            self,
            columns=[*columns],
            lines=self.lines if lines is None else lines,
            roles=dict(self.roles),
            notes=[*self.notes],
            warnings=[*self.warnings],
        )

    def take(self, rows: np.ndarray) -> "Table":
        """Return the table of some rows."""
        columns = (column.holding(column.content[rows]) for column in self.columns)
        return self.holding(columns, self.lines[rows])

    def add(self, title: str, content: np.ndarray, name: str = "", unit: str = "") -> Column:
        """Add a column, and return it. Its title is changed if another column has it."""
        while any(column.title == title for column in self.columns):
            title += "'"
        self.columns.append(Column(content, title, name, unit))
        return self.columns[-1]

    def groups(self, column: Column) -> Iterator[tuple[str, "Table"]]:
        """Yield each label of a column, with the table of its rows."""
        ends = np.cumsum(np.bincount(column.codes))[:-1]
        for label, rows in zip(column.cells, np.split(column.codes.argsort(kind="stable"), ends)):
            yield label, self.take(rows)

    def combinations(self, columns: Iterable[Column]) -> np.ndarray:
        """Return a number for each row, equal among those with the same labels in some columns."""
        codes = [column.labels.codes for column in columns]
        return joined(*codes) if codes else np.zeros(len(self), np.int32)

    def stacked(self, groups: Mapping[str, Sequence[Column]]) -> "Table":
        """Return the table with each group of columns as one, and the others repeated beside it."""
        times = len(next(iter(groups.values())))
        moved = {column for group in groups.values() for column in group}
        kept = [c.holding(np.tile(c.content, times)) for c in self.columns if c not in moved]
        table = self.holding(kept, np.tile(self.lines, times))
        for title, group in groups.items():
            are_text = any(column.is_text for column in group)
            parts = [np.array(c.text(), object) if are_text else c.content for c in group]
            table.add(title, np.concatenate(parts), group[0].name, group[0].unit)
        return table

    def numbers(self, column: Column, whole: bool | None) -> np.ndarray:
        """Return a column's numbers. ``whole`` is as in ``parse``."""
        if not column.is_text:
            return column.content.astype(float, copy=False)
        key = self.decimal or whole  # which matters only where the mark is in doubt
        if key not in column.parsed:
            lines = self.lines[first_places(column.codes)]
            read = partial(
                parse, lines=lines, name=f"the column {column}", whole=whole, decimal=self.decimal
            )
            try:
                column.parsed[key] = read(column.cells)
            except NMRBError:
                if not self.is_lenient:
                    raise
                return read([cell if looks_numeric(cell) else "" for cell in column.cells])[
                    column.codes
                ]
        return column.parsed[key][column.codes]

    def find(self, name: str) -> Column | None:
        """Return the column with this title, or the only one spelled like it."""
        titles, wanted = [column.title for column in self.columns], label_of(name.strip())
        if wanted in titles:
            return self.columns[titles.index(wanted)]
        bare = [title for title in titles if _signed_key(title) == _signed_key(wanted)]
        numbered_so = [title for title in titles if title == f"column {wanted}"]
        title = choose(wanted, spelled_like(wanted, titles) or bare or numbered_so, "columns")
        return None if title is None else self.columns[titles.index(title)]

    def named(self, name: str) -> Column:
        """Return the column that a user names, or say which there are."""
        found = self.find(name)
        alike = [] if found is None else [c for c in self.columns if c.name == found.name]
        if found is not None and (len(alike) == 1 or found.title != found.name):
            return found
        raise NMRBError(
            f"The table has {len(alike)} columns named {checks.show(name)}; its columns are "
            f"{checks.show_each([column.title for column in self.columns])}."
        )


def _signed_key(title: str) -> tuple[bool, str]:
    """Return a column's name without any punctuation but a leading minus."""
    return title.startswith(("-", "\u2212")), names.key(title)
