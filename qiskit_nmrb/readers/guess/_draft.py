"""A layout while it is being completed."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import numbered
from .. import _names as names
from .._layout import (
    GATES,
    IGNORE,
    LENGTH,
    ORDER,
    RUN,
    STATED,
    TIMED_RUN,
    VALUE,
    Layout,
    decided,
    is_stated,
)
from .._table import COLUMN, Column, Table
from ..apply._entries import Entries, lengths_of
from ..apply._values import entries_of

_FEW_LABELS = 4
_PROTOCOL = re.compile(r"interleaved.*|irb", re.IGNORECASE)
SAMPLE_SIZE = "sequences behind a mean"


class Draft:
    """A table, and what has been decided about it so far.

    Attributes:
        doubtful: The columns whose groups of rows are pooled unless the values veto that, each
            with the kind of its labels.
        question: What the user must settle after such a veto.
    """

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.stated = table, layout
        self._missing = dict(layout.roles)
        self._fields = layout
        self._roles: dict[str, str] = {}
        self._reasons: dict[str, str] = {}
        self.doubtful: dict[Column, str] = {}
        self.question = ""

    @property
    def layout(self) -> Layout:
        """The decisions so far."""
        reasons = {k: why for k, why in self._fields.reasons.items() if not k.startswith("roles.")}
        return replace(self._fields, roles=self._roles, reasons=reasons | self._reasons)

    def decide(self, reason: str, **choices: Any) -> None:
        """Set those of the given fields that are still undecided."""
        self._fields = decided(self._fields, reason, **choices)

    def revise(self, reason: str, **choices: Any) -> None:
        """Replace some fields."""
        reasons = {**self._fields.reasons, **dict.fromkeys(choices, reason)}
        self._fields = replace(self._fields, **choices, reasons=reasons)

    def assign(self, column: Column, role: str, reason: str = "Its name says so.") -> None:
        """Give a column its role."""
        self.table.roles[column.title] = self._roles[column.title] = role
        self._reasons[f"roles.{column.title}"] = reason

    def adopt_stated_roles(self) -> None:
        """Give the roles that were stated to the columns that the table has by now."""
        for name, role in [*self._missing.items()]:
            if self.table.find(name) is not None:
                column = self.table.named(name)
                if column.title not in self.table.roles or self.table.roles[column.title] == role:
                    self.assign(column, role, self._fields.reasons.get(f"roles.{name}", STATED))
                    del self._missing[name]

    def awaits(self, title: str) -> bool:
        """Return whether a role was stated for a column that the table does not have yet."""
        return self._missing.get(title, IGNORE) != IGNORE

    def check_none_is_missing(self, *roles: str) -> None:
        """Refuse a stated role that no column has. Another file may lack some columns of runs."""
        has_runs = len(self.table.having(VALUE)) > 1 or COLUMN in self._roles
        for name, role in self._missing.items():
            if (role in roles if roles else role != IGNORE) and not (role == VALUE and has_runs):
                self.table.named(name)
                raise NMRBError(f"The column {name!r} has another role already, and not {role!r}.")

    def is_stated(self, name: str) -> bool:
        """Return whether the user gave a field, or a role as ``"roles.TITLE"``."""
        return self._reasons.get(name) == STATED or is_stated(self._fields, name)

    def needs(self, role: str) -> bool:
        """Return whether a column for this role is still to be guessed."""
        givers = (role, TIMED_RUN) if role in (RUN, ORDER) else (role,)
        return role not in self._fields.without and self.table.one(*givers) is None

    def hint(self, column: Column) -> str | None:
        """Return what a column's name suggests, unless its labels say otherwise."""
        name = column.name
        if names.is_size_of_sample(name, (own.name for own in self.table.columns)):
            return SAMPLE_SIZE
        hint = None if names.is_no_survival(name) else names.hint_of(name)
        if hint in (names.RUN, None) and column.is_text and column.variety <= _FEW_LABELS:
            if any(map(_PROTOCOL.fullmatch, column.cells)):
                return names.SERIES
            if names.key(name) == "sample" and not column.has_numbers:  # a chip
                return None
        return None if hint == names.REPEAT and column.variety == 1 else hint  # their number

    def free(self, *hints: str | None) -> list[Column]:
        """Return the columns with no role yet. With ``hints``, only those named accordingly."""
        return [c for c in self.table.having(None) if not hints or self.hint(c) in hints]

    def first_free(self, *hints: str) -> list[Column]:
        """Return the columns with no role yet that have the first of these hints that any has."""
        return next(filter(None, map(self.free, hints)), [])

    def length_codes(self) -> np.ndarray:
        """Return a number for each row, equal among those of one length."""
        if self.table.one(GATES) is None:
            return self.table.having(LENGTH)[0].codes
        return numbered(lengths_of(self.table, self.layout))

    def warn(self, warning: str) -> None:
        """Add a warning to every curve of the table."""
        self.table.warnings.append(warning)

    def entries(self) -> Entries | None:
        """Return the entries of all curves as they read so far, or ``None`` if they do not."""
        table = replace(self.table.holding(self.table.columns), is_lenient=True)
        try:
            return entries_of(table, self.layout)
        except NMRBError:  # reading each curve will say why
            return None


def only_one(columns: list[Column], role: str) -> Column | None:
    """Return the column for a role, or ask which it is."""
    if len(columns) > 1:
        raise NMRBError(
            f"The columns {', '.join(map(str, columns[:6]))} could each be the {role}. Choose one "
            f"with --{role}-column."
        )
    return columns[0] if columns else None
