"""Keeping the rows of a table that have given values."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..._core import checks
from ..._core.errors import NMRBError
from ._grids import as_text
from ._labels import choose, equal_in_value, hyphenated_like, is_blank, label_of, spelled_like
from ._layout import Table
from ._numbers import looks_numeric


def keep_rows(table: Table, where: Mapping[str, Any], decimal: str | None) -> dict[int, str]:
    """Drop all other rows, and return the label that was kept in each of the columns."""
    conditions: dict[int, str] = {}
    for name, value in where.items():
        index = table.find(name)
        wanted = as_text(value) if isinstance(value, Real) else str(value).strip()
        if conditions.setdefault(index, wanted) != wanted:
            raise NMRBError(
                f"--where names the column {checks.show(table.header[index])} twice, and a row "
                "has only one value in it."
            )
    kept: dict[int, str] = {}
    for index, wanted in conditions.items():
        labels = [label_of(cell) for cell in table.column(index)]
        existing = list(dict.fromkeys(labels))
        label = _meant(table, index, wanted, existing, decimal)
        if label is None:
            rows = "Of the rows that the other conditions keep, none" if kept else "No row"
            raise NMRBError(
                f"{rows} has {checks.show(label_of(wanted))} in the column "
                f"{checks.show(table.header[index])}; the values are {checks.show_each(existing)}."
            )
        _warn_of_unreadable(table, index, labels, label)
        table.rows = [row for row, own in zip(table.rows, labels) if own == label]
        table.lines = [line for line, own in zip(table.lines, labels) if own == label]
        kept[index] = label
    return kept


def _meant(
    table: Table, index: int, wanted: str, existing: list[str], decimal: str | None
) -> str | None:
    """Return the label that is meant, and warn of others that may mean the same."""
    by_spelling = spelled_like(label_of(wanted), existing)
    by_value = equal_in_value(wanted, existing, decimal)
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
            f"{checks.show(table.header[index])} were kept, and not those with "
            f"{checks.show_each(others)}."
        )
    return label


def _warn_of_unreadable(table: Table, index: int, labels: list[str], kept: str) -> None:
    """Warn of rows that cannot be placed: those with no label, or with text among numbers."""
    others = set(labels) - {kept}
    unreadable = set(filter(is_blank, others))
    if looks_numeric(kept):
        unreadable |= {label for label in others if not looks_numeric(label)}
    lines = [line for line, label in zip(table.lines, labels) if label in unreadable]
    if lines:
        table.warnings.append(
            f"{len(lines)} row(s) with {checks.show_each(sorted(unreadable))} in the column "
            f"{checks.show(table.header[index])} were left out, the first on line {lines[0]}."
        )
