"""The column with the outcome that each sequence should give."""

import re

import numpy as np

from ..._core.errors import NMRBError
from .._expected import holds_populations, names_a_level, survival_of
from . import _columns as names
from ._extras import Entries
from ._outcome_forms import OUTCOME, as_bits, digits_of
from ._roles import ColumnReader


def _outcomes(reader: ColumnReader, index: int) -> np.ndarray | None:
    """Return each row's outcome as a number, or ``None`` if the column holds something else."""
    column = reader.table.columns[index]
    digits = [*map(digits_of, column.cells)]
    is_outcome = [bool(re.fullmatch(rf"{OUTCOME.pattern}|\d", one)) for one in digits]
    if not all(known or not one for known, one in zip(is_outcome, digits)) or not any(digits):
        return None
    if "" in digits:
        line = reader.table.lines[column.codes == digits.index("")][0]
        raise NMRBError(f"Line {line} has no outcome in the column {reader.name(index)}.")
    bits = as_bits(digits, None)
    if any("2" in one for one in bits):
        return None
    return np.array([int(one, 2) for one in bits])[column.codes]


def _column(reader: ColumnReader) -> int | None:
    return next((i for i, role in enumerate(reader.roles) if role == names.EXPECTED), None)


def expected_outcomes(reader: ColumnReader, rows: np.ndarray) -> np.ndarray | None:
    """Return the expected outcomes of some rows, if a column gives them and they differ."""
    index = _column(reader)
    outcomes = None if index is None else _outcomes(reader, index)
    return outcomes[rows] if outcomes is not None and np.ptp(outcomes[rows]) else None


def with_expected(
    reader: ColumnReader, flat: Entries, lengths: np.ndarray, titles: list[str], num_qubits: int
) -> Entries:
    """Return the entries with any expected outcomes, and with the survival of those as the value.

    Args:
        reader: The table's reader.
        flat: The entries, with the values as they read if 0…0 survives.
        lengths: Each entry's length.
        titles: The names of the columns of values.
        num_qubits: The number of benchmarked qubits.
    """
    index = _column(reader)
    outcomes = None if index is None else _outcomes(reader, index)
    if index is None or outcomes is None or not outcomes.any():
        return flat
    expected = outcomes[reader.table.rows_on(flat["line"])]
    is_named = any(map(names_a_level, titles))
    are_populations = holds_populations(
        lengths, flat["value"], expected, num_qubits, named=is_named
    )
    if not np.ptp(expected) and not are_populations:  # such as the ideal survival, 1
        return flat
    if expected.max() >= 2**num_qubits:
        width = int(expected.max()).bit_length()
        raise NMRBError(
            f"The column {reader.name(index)} holds outcomes of {width} qubits, but the table was "
            f"read as that of {num_qubits}. Pass --qubits {width}."
        )
    if index in reader.unused():
        reader.use(index, f"surviving outcome from {reader.name(index)}")
    flat = flat | {names.EXPECTED: expected}
    if are_populations:
        leaked = flat.get(names.LEAKED)
        flat["value"] = survival_of(lengths, flat["value"], expected, leaked, num_qubits)
    return flat
