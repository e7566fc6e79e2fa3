"""Making a table long: one column of lengths, and one of values."""

import re

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import count, joined, numbered, occurrences
from .. import _names as names
from .._labels import label_of
from .._layout import CURVE, LENGTH, PHASE, QUADRATURE, RUN, VALUE
from .._numbers import parse
from .._table import COLUMN, ROW, Column, Table


def length_in(cell: str) -> str | None:
    """Return the length that a cell of a wide header names, as in "50" or "m=50"."""
    if re.fullmatch(r"\d+([.,]0+)?|[1-9]\d{0,2}([., '\u00a0\u202f]\d{3})+", cell, re.ASCII):
        return cell
    if re.fullmatch(r"\d+([.,]\d+)?[eE]\+?\d{1,2}", cell, re.ASCII):
        return cell if float(cell.replace(",", ".")).is_integer() else None
    found = names.numbered(cell)
    return found[1] if found and found[0] == names.LENGTH else None


def with_row_numbers(table: Table) -> Column:
    """Add the column that numbers the rows, and return it."""
    return table.add(ROW, np.arange(len(table), dtype=np.int32))


def from_wide(table: Table, columns: list[Column], name: str) -> Table:
    """Return the long form of a table with a length in the name of each of these columns.

    ``name`` is what the table calls its values, if anything.
    """
    cells = [length_in(column.name) or "" for column in columns]
    line = [table.lines[0] - 1] * len(cells)
    lengths = parse(cells, line, "the header", whole=True, decimal=table.decimal)
    with_row_numbers(table)
    long = table.stacked({VALUE: columns})
    values = long.columns.pop()
    long.roles[long.add(LENGTH, np.repeat(lengths, len(table))).title] = LENGTH
    long.roles[long.add(VALUE, values.content, name).title] = VALUE
    return long


def with_one_value_column(table: Table) -> Table:
    """Return the table with its columns of values stacked, and a column of their titles."""
    values = table.having(VALUE)
    if len(values) == 1:
        return table
    groups = {role: own for role in (VALUE, QUADRATURE, PHASE) if (own := table.having(role))}
    if any(len(own) != len(values) for own in groups.values()):
        raise NMRBError("Each column of values needs its own quadrature or phase, or none does.")
    long = table.stacked(groups)
    long.roles |= {column.title: role for column, role in zip(long.columns[-len(groups) :], groups)}
    titles = np.array([column.title for column in values], object)
    long.add(COLUMN, np.repeat(titles, len(table)))
    return long


def with_lengths(table: Table, lengths: tuple[int, ...]) -> Table:
    """Return the table with the stated lengths in place of the column that counts them."""
    column = table.one(LENGTH)
    assert column is not None
    if {*map(label_of, column.cells)} == {*map(str, lengths)}:
        return table
    if column.variety != len(lengths):
        raise NMRBError(
            f"--lengths gives {len(lengths)} lengths, {checks.show(lengths)}, but {column} has "
            f"{column.variety} distinct entries."
        )
    places = column.codes if column.is_axis or not column.name else _ranks(table, column)
    stated = column.holding(np.array(lengths)[places])
    return table.holding(stated if own is column else own for own in table.columns)


def _ranks(table: Table, column: Column) -> np.ndarray:
    return numbered(table.numbers(column, True), sort=True) if column.has_numbers else column.codes


def turns(table: Table, lengths: np.ndarray) -> np.ndarray:
    """Return how often each row's curve has begun again before it.

    A curve begins again where a run returns to a length, or with no runs, where the lengths fall.
    """
    curves = table.combinations(table.having(CURVE))
    if (run := table.one(RUN)) is not None:
        return occurrences(joined(curves, run.codes, numbered(lengths)))
    if count(curves) == 1:
        return np.cumsum(np.append(False, lengths[1:] < lengths[:-1]), dtype=np.int32)
    import pandas as pd

    falls = pd.Series(lengths).groupby(curves).diff() < 0
    return np.asarray(falls.groupby(curves).cumsum())
