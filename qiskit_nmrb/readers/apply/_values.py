"""From a table's columns of values to the survival and the leaked fraction of each entry."""

from dataclasses import replace

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import CALIBRATION_MARGIN
from .. import _names as names
from .._layout import (
    COUNTS,
    FAILURE,
    LEAKED,
    NUM_QUBITS,
    PERCENT,
    REST,
    SIGNAL,
    UNLEAKED,
    VALUE,
    Layout,
)
from .._table import Column, Table
from ._entries import Entries, as_bits, expected_of, lengths_of, order_of, runs_of, shots_of
from ._signal import of_signal
from ._tally import amounts_of, is_tallied, tallied

ROUNDING = 1e-9
_NEARLY_ALL = 0.98  # of the usual total, for a row whose empty counts are zeros
_NO_SHOTS = "The values are counts, but the number of shots is unknown. Give it with --shots."


def shares_of(
    table: Table, column: Column, unit: str | None, shots: np.ndarray | None
) -> np.ndarray:
    """Return a column's numbers as fractions of the shots."""
    return _as_shares(table.numbers(column, unit == COUNTS), unit, shots)


def _as_shares(numbers: np.ndarray, unit: str | None, shots: np.ndarray | None) -> np.ndarray:
    if unit != COUNTS:
        return numbers / 100 if unit == PERCENT else numbers
    if shots is None:
        raise NMRBError(_NO_SHOTS)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(numbers / shots)


def outcomes_in(columns: list[Column]) -> list[int] | None:
    """Return the outcome that each column counts, if their names are like counts_01."""
    found = [names.outcome_in(column.name) for column in columns]
    if len(columns) < 2 or None in found:
        return None
    bits = as_bits([one[1] for one in found if one], None)
    return None if any("2" in one for one in bits) else [int(one, 2) for one in bits]


def _of_outcome_columns(table: Table, layout: Layout) -> Entries:
    """Return the entries of a table with a column for each outcome, which add up to all shots."""
    columns = table.having(VALUE) + table.having(REST)
    leaks = table.having(LEAKED) if layout.leaks_apart and layout.leak_values == COUNTS else []
    amounts = np.array([amounts_of(table, column) for column in columns + leaks])
    totals = np.nansum(amounts, axis=0)
    has_gap = np.isnan(amounts).any(axis=0)  # which is a zero only if the others add up
    totals[(has_gap & (totals < _NEARLY_ALL * np.median(totals))) | (totals <= 0)] = np.nan
    own, expected, outcomes = amounts[0], expected_of(table), outcomes_in(columns)
    if layout.populations and expected is not None and outcomes is not None:
        own = np.nansum(amounts[: len(columns)] * np.equal.outer(outcomes, expected), axis=0)
    shots = totals if layout.values == COUNTS else None
    shares = _as_shares(
        np.where(np.isnan(totals), np.nan, np.nan_to_num(own)), layout.values, shots
    )
    return Entries(table, lengths_of(table, layout), shares, shots)


def _with_stated_shots(entries: Entries, layout: Layout) -> Entries:
    """Return entries whose shots are a sum, once that agrees with any shots that are stated."""
    stated = shots_of(entries.table, layout)
    if stated is None or entries.shots is None:
        return replace(entries, shots=stated if entries.shots is None else entries.shots)
    if line := entries.line_of(np.abs(entries.shots - stated) > 0):
        cure = "leave out --shots" if layout.shots else "pass --shots-column none"
        raise NMRBError(
            f"{line}: the outcomes do not add up to the shots stated. To use their sum, {cure}."
        )
    return entries


def _measured(table: Table, layout: Layout) -> Entries:
    """Return an entry for each sequence, with the survival as it reads before any leakage."""
    if layout.values == SIGNAL:
        return of_signal(table, layout)
    if is_tallied(table, layout):
        return _with_stated_shots(tallied(table, layout), layout)
    if table.one(REST) is not None:
        entries = _with_stated_shots(_of_outcome_columns(table, layout), layout)
    else:
        shots = shots_of(table, layout)
        shares = shares_of(table, table.having(VALUE)[0], layout.values, shots)
        entries = Entries(table, lengths_of(table, layout), shares, shots)
    if layout.outcome == FAILURE:
        entries.survival = 1 - entries.survival
    return replace(entries, num_qubits=layout.num_qubits or 1)


def _stated_qubits(table: Table, layout: Layout) -> Layout:
    """Return the layout with the number of qubits of a column that gives it."""
    column = table.one(NUM_QUBITS)
    if column is None or not (label := column.labels.cells[0]).isdecimal():
        return layout
    if layout.num_qubits not in (None, int(label)) and not table.is_lenient:
        raise NMRBError(f"The table is for {label} qubit(s), but --qubits is {layout.num_qubits}.")
    return replace(layout, num_qubits=int(label))


def entries_of(table: Table, layout: Layout) -> Entries:
    """Return the entries that have a length, a value and any shots."""
    entries = _measured(table, _stated_qubits(table, layout))
    is_empty = np.isnan(entries.survival) | np.isnan(entries.lengths)
    if entries.shots is not None:
        is_wrong = (entries.shots < 1) | (entries.shots > np.floor(entries.shots))
        if line := entries.line_of(is_wrong):
            raise NMRBError(f"{line}: {entries.shots[is_wrong][0]:g} cannot be a number of shots.")
        is_empty |= np.isnan(entries.shots)
    if is_empty.all():
        raise NMRBError("Every cell of the table's values is empty.")
    if is_empty.any():
        entries = entries.take(np.flatnonzero(~is_empty))
        entries.table.warnings.append(f"{np.count_nonzero(is_empty)} empty cell(s) were skipped.")
    table = entries.table
    return replace(entries, runs=runs_of(table), order=order_of(table), expected=expected_of(table))


def check_range(entries: Entries, layout: Layout) -> None:
    """Refuse a length or a value that cannot be one."""
    is_wrong = (entries.lengths < 0) | (entries.lengths != np.floor(entries.lengths))
    if line := entries.line_of(is_wrong):
        wrong = entries.lengths[is_wrong][0]
        raise NMRBError(f"{line}: {wrong:g} cannot be a length. Lengths are whole numbers.")
    margin = ROUNDING if layout.values == COUNTS else CALIBRATION_MARGIN
    is_wrong = (entries.survival < -margin) | (entries.survival > 1 + margin)
    if not (line := entries.line_of(is_wrong)):
        return
    share = entries.survival[is_wrong][0]
    if layout.values == SIGNAL:
        raise NMRBError(f"{line} lies far beyond the calibration points. See --calibration.")
    scale, meant = (100, "percentage") if layout.values == PERCENT else (1, "probability")
    if layout.values == COUNTS and entries.shots is not None:
        scale = entries.shots[is_wrong][0]
        meant = f"count of {scale:.0f} shots"
    number = scale * (1 - share if layout.outcome == FAILURE else share)
    raise NMRBError(f"{line}: {number:g} cannot be a {meant}. See --values and --shots.")


def with_leaks(entries: Entries, layout: Layout) -> Entries:
    """Return the entries with the leaked fractions of any such columns. An empty cell gives NaN."""
    table = entries.table
    columns = table.having(LEAKED, UNLEAKED)
    if not any(column.has_numbers for column in columns):
        return entries
    leaked = sum(shares_of(table, column, layout.leak_values, entries.shots) for column in columns)
    leaked = np.asarray(1 - leaked if table.one(UNLEAKED) else leaked)
    survival = entries.survival
    if layout.leaks_apart and layout.outcome == FAILURE:
        survival = survival - leaked
    margin = ROUNDING if layout.leak_values == COUNTS else CALIBRATION_MARGIN
    is_wrong = (np.fmin(leaked, survival + CALIBRATION_MARGIN) < -margin) | (leaked > 1 + margin)
    if line := entries.line_of(is_wrong):
        raise NMRBError(f"The leaked shots in {columns[0]} are out of range on {line.lower()}.")
    return replace(entries, survival=survival, leaked=leaked)


def with_expected(entries: Entries, layout: Layout) -> Entries:
    """Return the entries with the fraction of the expected outcome as their survival."""
    expected, table = entries.expected, entries.table
    if expected is None:
        return entries
    if (width := int(expected.max()).bit_length()) > entries.num_qubits:
        raise NMRBError(
            f"The expected outcomes are of {width} qubits, but the table was read as that of "
            f"{entries.num_qubits}. Pass --qubits {width}."
        )
    has_every_outcome = is_tallied(table, layout) or outcomes_in(table.having(VALUE, REST))
    if has_every_outcome or not layout.populations or not expected.any():
        return entries if np.ptp(expected) else replace(entries, expected=None)
    if entries.num_qubits > 1:
        raise NMRBError(
            "The values are of the outcome 0…0, but 'expected' names other outcomes too. Give the "
            "counts of every outcome, or a column 'survival' with the fraction of each sequence's "
            "shots that gave its expected outcome."
        )
    excited = 1 - entries.survival - (0 if entries.leaked is None else entries.leaked)
    if entries.is_signal:
        raise NMRBError("A raw signal of flipped sequences needs calibration points.")
    return replace(entries, survival=np.where(expected == 0, entries.survival, excited))
