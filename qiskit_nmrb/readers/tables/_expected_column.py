"""The column with the outcome that each sequence should give."""

import re

import numpy as np

from ..._core.errors import NMRBError
from .._expected import holds_populations, survival_of
from . import _columns as names
from ._extras import Entries
from ._outcome_forms import OUTCOME, as_bits, digits_of
from ._roles import ColumnReader

_DIGITS = re.compile(rf"{OUTCOME.pattern}|\d")


def _outcomes(reader: ColumnReader, index: int, rows: np.ndarray) -> np.ndarray | None:
    """Return these rows' outcomes as numbers, or ``None`` if the column holds something else."""
    column = reader.table.columns[index]
    used, cell_of_row = np.unique(column.codes[rows], return_inverse=True)
    digits = [digits_of(column.cells[code]) for code in used]
    is_outcome = np.array([bool(_DIGITS.fullmatch(one)) for one in digits])[cell_of_row]
    if is_outcome.mean() <= 0.5:
        return None
    for line in reader.table.lines[rows[~is_outcome]][:1]:
        raise NMRBError(f"Line {line} has no outcome in the column {reader.name(index)}.")
    bits = as_bits(digits, None)
    if any("2" in one for one in bits):
        return None
    return np.array([int(one, 2) for one in bits])[cell_of_row]


def _column(reader: ColumnReader) -> int | None:
    return next((i for i, role in enumerate(reader.roles) if role == names.EXPECTED), None)


def expected_outcomes(reader: ColumnReader, rows: np.ndarray) -> np.ndarray | None:
    """Return the expected outcomes of some rows, if a column gives them and they differ."""
    index = _column(reader)
    outcomes = None if index is None else _outcomes(reader, index, rows)
    return outcomes if outcomes is not None and np.ptp(outcomes) else None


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
    if index is None:
        return flat
    expected = _outcomes(reader, index, reader.table.rows_on(flat["line"]))
    if expected is None or not expected.any():
        return flat
    are_populations, doubts = holds_populations(
        titles[0] if titles else "", lengths, flat["value"], expected, num_qubits
    )
    reader.table.warnings += [text for text in doubts if text not in reader.table.warnings]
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
