"""The entries of a table, one for each sequence, and the columns that describe them."""

import re
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import numbered
from .._labels import label_of
from .._layout import EXPECTED, GATES, LENGTH, ORDER, RUN, SHOTS, TIMED_RUN, Layout
from .._numbers import looks_numeric
from .._table import Column, Table

OUTCOME_DIGITS = re.compile(r"[0-3]{1,30}|0x[\da-f]{1,7}")
_WORDS = {"true": "1", "false": "0", "yes": "1", "no": "0", "g": "0", "e": "1"}


@dataclass
class Entries:
    """Arrays with one entry for each row of ``table``, named as in ``RBData.from_arrays``.

    Attributes:
        is_signal: Whether ``survival`` is a signal in arbitrary units.
    """

    table: Table
    lengths: np.ndarray
    survival: np.ndarray
    shots: np.ndarray | None = None
    num_qubits: int = 1
    runs: np.ndarray | None = None
    order: np.ndarray | None = None
    leaked: np.ndarray | None = None
    expected: np.ndarray | None = None
    purity: np.ndarray | None = None
    is_signal: bool = False

    def arrays(self) -> dict[str, Any]:
        """Return the arrays that are known."""
        found = {one.name: getattr(self, one.name) for one in fields(self)}
        return {name: one for name, one in found.items() if isinstance(one, np.ndarray)}

    def take(self, rows: np.ndarray) -> "Entries":
        """Return some of the entries."""
        taken = {name: array[rows] for name, array in self.arrays().items()}
        return replace(self, table=self.table.take(rows), **taken)

    def line_of(self, is_wrong: np.ndarray) -> str | None:
        """Return the place of the first entry that is wrong, if any is."""
        for line in self.table.lines[is_wrong][:1]:
            return f"{'Value' if self.table.is_array else 'Line'} {line}"
        return None


def digits_of(cell: str) -> str:
    """Return an outcome such as "|01>", "0 1", "ge" or "True" as its digits."""
    text = re.sub(r"^0b|[\s'\"|>⟩,()\[\]]", "", label_of(cell).lower())
    if re.fullmatch("[gef]{2,8}", text):
        return text.translate(str.maketrans("gef", "012"))
    return _WORDS.get(text, text)


def as_bits(outcomes: list[str], num_qubits: int | None) -> list[str]:
    """Return outcomes as bitstrings, also where they are numbers or have lost their zeros."""
    if any(re.search("[x3-9]", outcome) for outcome in outcomes):
        outcomes = [f"{int(outcome, 16 if 'x' in outcome else 10):b}" for outcome in outcomes]
    elif any(len(outcome) > 1 and outcome[0] == "0" for outcome in outcomes):
        return outcomes
    width = max(num_qubits or 1, *map(len, outcomes))
    return [outcome.zfill(width) for outcome in outcomes]


def is_outcome(cell: str) -> bool:
    """Return whether a cell can be the outcome that a sequence should give."""
    return bool(OUTCOME_DIGITS.fullmatch(digits := digits_of(cell)) or re.fullmatch(r"\d", digits))


def expected_of(table: Table) -> np.ndarray | None:
    """Return each row's expected outcome as a number, if a column gives it."""
    if (column := table.one(EXPECTED)) is None:
        return None
    is_valid = np.array([*map(is_outcome, column.cells)])
    for line in table.lines[~is_valid[column.codes]][:1]:
        raise NMRBError(f"Line {line} has no outcome in the column {column}.")
    digits = [*map(digits_of, column.cells)]
    bits = as_bits(digits, None)
    numbers = [int(own) if "2" in one else int(one, 2) for own, one in zip(digits, bits)]
    return np.array(numbers)[column.codes]


def lengths_of(table: Table, layout: Layout) -> np.ndarray:
    """Return each row's length. That from a column of gates is only a count of its labels."""
    if (gates := table.one(GATES)) is not None:
        labels = [len(cell.replace(",", " ").split()) for cell in gates.cells]
        return np.maximum(np.array(labels, float) - (layout.undo != "append"), 0)[gates.codes]
    column = table.one(LENGTH)
    assert column is not None
    return table.numbers(column, True)


def shots_of(table: Table, layout: Layout) -> np.ndarray | None:
    """Return each row's shots, if they are stated or a column has them."""
    column = table.one(SHOTS)
    found = None if column is None else table.numbers(column, True)
    if layout.shots is None:
        is_one = found is not None and np.ptp(found) == 0
        return np.broadcast_to(found[0], len(table)) if found is not None and is_one else found
    if found is not None and np.any(found != layout.shots):
        table.warnings.append(f"--shots {layout.shots} overrides the column {column}.")
    return np.broadcast_to(float(layout.shots), len(table))


def _rank_of_label(label: str) -> tuple[int, str, str]:
    """Return a key that sorts whole numbers by their value, as in a column of numbers."""
    return len(label) if label.isdecimal() else 0, label.casefold(), label


def runs_of(table: Table) -> np.ndarray | None:
    """Return each row's run, numbered in the order of the labels."""
    if (column := table.one(RUN, TIMED_RUN)) is None:
        return None
    if column.is_axis or not column.name:
        return numbered(column.content, sort=not column.is_text and not column.is_axis)
    is_empty = column.content == "" if column.is_text else np.isnan(column.content)
    for line in table.lines[is_empty][:1]:
        raise NMRBError(
            f"Line {line} has no label in the column {column}. Fill it in, or pass --run-column "
            "none."
        )
    if not column.is_text:
        return numbered(column.content, sort=True)
    labels = [*map(label_of, column.cells)]
    runs = sorted(set(labels), key=_rank_of_label)
    for first, second in [pair for pair in pairwise(runs) if len({*map(str.casefold, pair)}) < 2][
        :1
    ]:
        table.warnings.append(
            f"Labels that differ only in case, such as {checks.show(first)} and "
            f"{checks.show(second)} in the column {column}, were taken to be different runs."
        )
    numbers = {label: number for number, label in enumerate(runs)}
    return np.array([numbers[label] for label in labels])[column.codes]


def _times(table: Table, column: Column) -> np.ndarray | None:
    import pandas as pd

    if column.is_axis:
        return column.codes
    if not column.is_text or all(map(looks_numeric, column.cells)):
        return table.numbers(column, False)
    stamps = pd.to_datetime(pd.Series(column.cells), format="ISO8601", errors="coerce", utc=True)
    if stamps.isna().any():
        table.warnings.append(
            f"The column {column} is not all numbers or ISO dates, so the order of measurement is "
            "unknown and the data was not tested for drift."
        )
        return None
    return np.asarray(stamps.rank().to_numpy()[column.codes])


def order_of(table: Table) -> np.ndarray | None:
    """Return when each row was measured, if a column says so."""
    column = table.one(ORDER) or table.one(TIMED_RUN)
    return None if column is None else _times(table, column)
