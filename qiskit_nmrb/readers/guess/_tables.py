"""Completing the layout of a table, step by step."""

from functools import partial

from ..._core.errors import NMRBError
from .. import _layout as terms
from .. import _names as names
from .._curves import Plan
from .._layout import IGNORE, LENGTH, LONG, RUN, SIGNAL, VALUE, WIDE
from .._numbers import is_missing
from .._options import Gates
from .._table import COLUMN, ROW, Column
from ..apply._curves import apply
from ..apply._shape import with_one_value_column, with_row_numbers
from ..apply._where import keep_rows
from . import _curves, _extras, _lengths, _pools
from ._draft import Draft
from ._leaks import take_leaks
from ._outcomes import take_outcomes
from ._units import take_sense, take_unit
from ._vetoes import veto


def _is_empty(column: Column) -> bool:
    return all(map(is_missing, column.text(slice(5)))) and all(map(is_missing, column.cells))


def _take_lengths_and_values(
    draft: Draft, gates_title: str | None, *, is_wide: bool
) -> list[Column]:
    """Make the table long, with one column of values. Return the file's own columns of values."""
    draft.table = keep_rows(draft.table, draft.layout.where)
    draft.adopt_stated_roles()
    draft.check_none_is_missing(VALUE)
    if is_wide:
        _lengths.take_lengths_in_header(draft)
    elif draft.layout.lengths and not draft.table.is_array:
        with_row_numbers(draft.table)
    draft.adopt_stated_roles()
    for column in map(draft.table.named, draft.layout.where):
        if column in draft.free(names.RUN, names.ORDER):
            draft.assign(column, IGNORE, "It only chooses the rows.")
    for column in draft.free():
        if _is_empty(column) and draft.hint(column) not in names.OUTCOMES:
            draft.assign(column, IGNORE, "It is empty.")
    _lengths.take_gates(draft, gates_title)
    if not draft.awaits(COLUMN):
        draft.check_none_is_missing(LENGTH)
    _lengths.take_length_column(draft)
    take_outcomes(draft)
    values = draft.table.having(VALUE)
    draft.table = with_one_value_column(draft.table)
    draft.adopt_stated_roles()
    return values


def _added(draft: Draft, title: str) -> Column | None:
    return next(
        (c for c in draft.table.columns if c.title.rstrip("'") == title and not c.name), None
    )


def _take_labels(draft: Draft, values: list[Column], *, is_long: bool) -> None:
    """Decide which columns identify the sequences, the runs and the curves."""
    row, which = _added(draft, ROW), _added(draft, COLUMN)
    if draft.layout.lengths:
        _extras.take_runs_and_order(draft)
        _lengths.take_stated_lengths(draft, row, which)
    if which is not None and which in draft.free():
        _curves.take_value_columns(draft, which, values)
    _extras.take_runs_and_order(draft)
    _extras.take_qubits(draft)
    _curves.take_labels(draft)
    if row is not None and row in draft.free() and not is_long and draft.needs(RUN):
        draft.assign(row, RUN, "Each row is a run.")
    if draft.layout.values == SIGNAL:
        _lengths.take_calibration(draft)
    _extras.take_expected(draft)
    if draft.layout.values == terms.STATES or draft.table.one(terms.SHOT, terms.OUTCOME):
        _curves.take_shot_labels(draft)
    _pools.take_blocks(draft)


def planned(
    draft: Draft, gates: Gates, gates_title: str | None = None, *, is_wide: bool = False
) -> Plan:
    """Return the complete layout of a table, and the reader that applies it."""
    if {"curve", "signal"} <= {column.name for column in draft.table.columns}:
        raise NMRBError(
            "This table is of character or process-fidelity RB, which needs its design. Save such "
            "data with RBData.write."
        )
    values = _take_lengths_and_values(draft, gates_title, is_wide=is_wide)
    is_long = len(values) == 1 and not is_wide
    if is_long and draft.layout.shape == terms.RUNS and not draft.is_stated("shape"):
        draft.revise("The numbers in the header are outcomes.", shape=LONG)
    elif is_long and draft.layout.shape == terms.RUNS and not draft.layout.lengths:
        draft.warn("The table has just one column of values, so --layout runs had no effect.")
    take_unit(draft, is_long=is_long)
    take_sense(draft, values)
    _take_labels(draft, values, is_long=is_long)
    draft.check_none_is_missing()
    if draft.layout.values != SIGNAL:
        _pools.check_pools(draft)
        take_leaks(draft, is_long=is_long)
    _extras.check_purity(draft, is_long=is_long)
    _extras.take_spread(draft, is_long=is_long)
    for column in draft.free():
        if len(set(column.text(slice(2)))) > 1 or column.variety > 1:
            draft.assign(column, IGNORE, "Nothing gives it a role.")
        else:  # in another file of this layout it may vary, and is then to be guessed again
            draft.table.roles[column.title] = IGNORE
    if not draft.table.is_array:
        draft.decide("The header and the rows show it.", shape=WIDE if is_wide else LONG)
    _check_has_effect(draft)
    layout = draft.layout
    read = partial(apply, draft.table, layout, gates, partial(veto, layout=layout))
    return Plan(layout, read, draft.question)


def _check_has_effect(draft: Draft) -> None:
    """Refuse what was stated but cannot apply to these values."""
    layout, table = draft.layout, draft.table
    is_signal = layout.values == SIGNAL
    if layout.calibration is not None and not is_signal:
        raise NMRBError("--calibration is for a raw signal. If this is one, pass --values signal.")
    if is_signal and layout.outcome is not None:
        raise NMRBError(
            "--outcome does not apply to a raw signal, whose sign is inferred from the decay. If "
            "the values are probabilities, pass --values probability too."
        )
    if is_signal and table.one(terms.LEAKED, terms.UNLEAKED, terms.STD, terms.SEM):
        raise NMRBError(
            "Leaked shots, standard deviations and standard errors cannot be read together with a "
            "raw signal."
        )
    if table.one(terms.SHOT) is not None and layout.values not in (terms.STATES, SIGNAL):
        raise NMRBError(
            f"{table.one(terms.SHOT)} numbers single shots, but the values are not outcomes such "
            "as 0 and 1. If they are the readout's raw signal, pass --values signal."
        )
