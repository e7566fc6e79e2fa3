"""Keeping the rows of a table that have given values."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .._labels import choose, equal_in_value, hyphenated_like, is_blank, label_of, spelled_like
from .._numbers import as_text, looks_numeric
from .._table import Column, Table


def keep_rows(table: Table, where: Mapping[str, Any]) -> Table:
    """Return the table of the rows that meet all conditions."""
    conditions: dict[str, str] = {}
    for name, value in where.items():
        column = table.named(name)
        wanted = as_text(value) if isinstance(value, Real) else str(value).strip()
        if conditions.setdefault(column.title, wanted) != wanted:
            raise NMRBError(
                f"--where names the column {column} twice, and a row has only one value in it."
            )
    for place, (title, wanted) in enumerate(conditions.items()):
        column = table.named(title)
        labels = [*map(label_of, column.cells)]
        existing = list(dict.fromkeys(labels))
        label = _meant(table, column, wanted, existing)
        if label is None:
            rows = "Of the rows that the other conditions keep, none" if place else "No row"
            raise NMRBError(
                f"{rows} has {checks.show(label_of(wanted))} in the column {column}; the values "
                f"are {checks.show_each(existing)}."
            )
        _warn_of_unreadable(table, column, labels, label)
        table = table.take(np.array([own == label for own in labels])[column.codes])
        table.notes.append(f"rows with {column} = {checks.show(label)}")
    return table


def _meant(table: Table, column: Column, wanted: str, existing: list[str]) -> str | None:
    """Return the label that is meant, and warn of others that may mean the same."""
    by_spelling = spelled_like(label_of(wanted), existing)
    by_value = equal_in_value(wanted, existing, table.decimal)
    similar = list(dict.fromkeys(by_spelling + by_value))
    label = choose(label_of(wanted), similar, "values")
    if label is None:
        label = choose(wanted, hyphenated_like(wanted, existing), "values")
        if label is not None:
            table.warnings.append(
                f"{checks.show(wanted)} was taken to mean {checks.show(label)}. If the hyphen is a "
                "minus sign, these are the wrong rows."
            )
    if len(similar) > 1:
        others = [other for other in similar if other != label]
        table.warnings.append(
            f"Only the rows with exactly {checks.show(label)} in the column "
            f"{column} were kept, and not those with "
            f"{checks.show_each(others)}."
        )
    return label


def _warn_of_unreadable(table: Table, column: Column, labels: list[str], kept: str) -> None:
    """Warn of rows that cannot be placed: those with no label, or with text among numbers."""
    others = set(labels) - {kept}
    unreadable = set(filter(is_blank, others))
    if looks_numeric(kept):
        unreadable |= {label for label in others if not looks_numeric(label)}
    lines = table.lines[np.array([own in unreadable for own in labels])[column.codes]]
    if len(lines):
        table.warnings.append(
            f"{len(lines)} row(s) with {checks.show_each(sorted(unreadable))} in the column "
            f"{column} were left out, the first on line {lines[0]}."
        )
