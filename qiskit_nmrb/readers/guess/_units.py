"""Guessing what the values are, and whether they stand for survival or for failure."""

import re

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import CALIBRATION_MARGIN, count
from .. import _layout as terms
from .. import _names as names
from .._layout import COUNTS, FAILURE, PERCENT, PROBABILITY, SHOT, SIGNAL, STATES, SURVIVAL, VALUE
from .._table import Column, Table
from ..apply._tally import holds_dictionaries, states_in
from ._draft import Draft
from ._outcomes import numbers_or_nan

_MOST = 1 + CALIBRATION_MARGIN
_FLAG = re.compile(r"survived|success|passed|failed|fail|failure|correct")
_ENOUGH_SHOTS = 10  # for the shots of every sequence not to agree by chance
_LOW_FOR_COUNTS = 0.7  # the best survival, below which whole numbers may be percentages instead
_UNNAMED = "No name says what the values are."


def _senses(draft: Draft, columns: list[Column]) -> set[str]:
    """Return what the names of the columns of values say that those stand for."""
    senses = set()
    for column in columns:
        hint = names.outcome_hint(column.name)
        if hint in (names.FAILURE, names.FAILURES):
            senses.add(FAILURE)
        elif hint is not None:
            senses.add(SURVIVAL)
        elif draft.hint(column) == names.STATE or (
            draft.table.is_array and names.is_state(column.name)
        ):
            senses.add(FAILURE)
    return senses


def take_sense(draft: Draft, columns: list[Column]) -> None:
    """Decide whether the values stand for survival or for failure."""
    layout, senses = draft.layout, _senses(draft, columns)
    if layout.values == SIGNAL:
        return
    if len(senses) > 1 and layout.outcome is None:
        raise NMRBError(
            f"Of the columns {', '.join(map(str, columns[:6]))}, some hold survival and some "
            "failure. Choose one with --value-column."
        )
    if draft.table.one(terms.OUTCOME) is not None or holds_dictionaries(columns[0]):
        draft.decide("The outcome of all zeros counts as survival.", outcome=SURVIVAL)
    elif senses:
        draft.decide("The name of the values says so.", outcome=senses.pop())
    elif layout.values == STATES and not draft.table.is_array:
        draft.decide("The state 0 counts as survival.", outcome=FAILURE)
    elif layout.outcome is None:
        draft.decide(_UNNAMED, outcome=SURVIVAL)
        is_named = draft.hint(columns[0]) or draft.is_stated(f"roles.{columns[0].title}")
        if len(columns) == 1 and columns[0].name and not is_named:
            draft.warn(
                f"The column {columns[0]} was taken to be the survival. If it is a raw signal, "
                "such as volts, pass --values signal."
            )


def is_sense_unnamed(layout: terms.Layout) -> bool:
    """Return whether survival was only assumed."""
    return layout.reasons.get("outcome") == _UNNAMED


def _rows_repeat(draft: Draft) -> bool:
    """Return whether several rows have the same length, run and labels, as single shots do."""
    table = draft.table
    labels = table.having(terms.LENGTH, terms.GATES, terms.RUN, terms.TIMED_RUN, terms.CURVE)
    labels += draft.free(names.SERIES, names.RUN)
    labels = [c for c in labels if not names.key(c.name).startswith(("rep", "trial", "sample"))]
    return count(table.combinations(labels)) < len(table)


def _are_states(draft: Draft, column: Column, shots: np.ndarray | None) -> bool:
    """Return whether each value is the outcome of one shot."""
    table, states = draft.table, states_in(column)
    if table.one(SHOT) is not None and (states or table.is_array):
        return True
    if not states or table.one(terms.OUTCOME, terms.REST) is not None:
        return False
    is_state = draft.hint(column) == names.STATE or names.is_state(column.name)
    if is_state and not table.is_array:
        return shots is None or _rows_repeat(draft) or bool(np.all(shots == 1))
    if shots is not None or not set(states) <= {"0", "1", ""}:
        return False
    is_flag = _FLAG.fullmatch(names.key(column.name)) is not None
    if not table.is_array and (is_flag or _rows_repeat(draft)):
        has_runs = table.one(terms.RUN) is not None or bool(draft.free(names.RUN))
        return is_flag or has_runs or column.variety > 1
    if len(set(states) - {""}) == 1 and not _says_counts(column):
        return False
    if table.is_array or not names.says_fraction(column.name):
        raise NMRBError(
            f"{column} holds only 0 and 1. If those are counts, give the number of shots with "
            "--shots. If each sequence ran once, pass --shots 1."
            + " If an axis counts the shots, name it with --axes."
            * table.is_array
        )
    return True


def _says_counts(column: Column) -> bool:
    return names.outcome_hint(column.name) in (names.SUCCESSES, names.FAILURES)


def _ask(problem: str, *units: str) -> NMRBError:
    return NMRBError(f"{problem} Say which with {' or '.join(f'--values {one}' for one in units)}.")


def _of_zeros_and_ones(
    column: Column, values: np.ndarray, shots: np.ndarray, *, is_failure: bool
) -> tuple[str, str]:
    """Return the unit of values that can be both rare counts and certain outcomes."""
    if not is_failure:
        return PROBABILITY, "As counts, hardly any shot would have survived."
    if not values.any() and names.says_fraction(column.name):
        return PROBABILITY, "Its name says so."
    if values.any() and 1 < np.nanmin(shots) < _ENOUGH_SHOTS:
        raise _ask("The values 0 and 1 may be counts or probabilities.", COUNTS, PROBABILITY)
    return COUNTS, "They are whole numbers, and the shots are known."


def _unit(draft: Draft, column: Column, shots: np.ndarray | None) -> tuple[str, str]:
    """Return the unit of some values and the reason for it, or ask for it."""
    table = Table([column], draft.table.lines, draft.table.decimal, is_lenient=True)
    values = table.numbers(column, True if _says_counts(column) else None)
    is_filled = ~np.isnan(values)
    if not is_filled.any():
        return PROBABILITY, "The values are empty."
    if not is_filled.all():
        values, shots = values[is_filled], None if shots is None else shots[is_filled]
    is_whole, top = np.array_equal(values, np.floor(values)), values.max()
    senses = [draft.layout.outcome] if draft.layout.outcome else _senses(draft, [column])
    is_failure = FAILURE in senses
    is_summed = draft.table.one(terms.REST, terms.OUTCOME) is not None
    if column.says_percent:
        if top <= _MOST and not is_summed:
            raise _ask("The name says percent, but no value exceeds 1.", PERCENT, PROBABILITY)
        return PERCENT, "Its name or its cells say so."
    if is_summed and is_whole and top > 1:
        return COUNTS, "They are whole numbers."
    if _says_counts(column) and not (is_summed and top <= _MOST):
        if not is_whole:
            raise _ask("The column of counts holds fractions.", PROBABILITY, PERCENT)
        return COUNTS, "Its name says so."
    if is_whole and top <= 1 and values.min() >= 0 and shots is not None and not is_summed:
        return _of_zeros_and_ones(column, values, shots, is_failure=is_failure)
    if top <= _MOST or (not is_whole and np.median(values) <= 1):
        return PROBABILITY, "They are not above 1."
    may_be_percent = top <= 100 * _MOST
    if is_whole and shots is None:
        raise NMRBError(
            "The values look like counts, but the number of shots is unknown. Give it with "
            f"--shots{', or pass --values percent' * int(may_be_percent)}."
        )
    if is_whole and shots is not None:
        # Percentages, if mistaken for counts, give a survival that is far too low or is above 1.
        best = np.nanmax(values / shots)
        is_odd = best > 1 or (best < _LOW_FOR_COUNTS and not is_failure)
        is_odd |= is_failure and names.says_fraction(column.name)
        if not (may_be_percent and is_odd and np.any(shots != 100)):
            return COUNTS, "They are whole numbers, and the shots are known."
    elif 50 < top <= 105 and (shots is None or np.nanmin(shots) > 2 * top or np.all(shots == 100)):
        draft.warn("The values were taken to be percentages; --values overrides this.")
        return PERCENT, "They are not all whole numbers, and go up to about 100."
    units = [COUNTS] * is_whole + [PERCENT] * int(may_be_percent) + [SIGNAL]
    raise _ask(f"The values, up to {top:g}, may be counts or percentages, or a signal.", *units)


def take_unit(draft: Draft, *, is_long: bool) -> None:
    """Decide what the values are."""
    table, layout = draft.table, draft.layout
    (column,), of_shots = table.having(VALUE), table.one(terms.SHOTS)
    shots = None if of_shots is None else numbers_or_nan(table, of_shots)
    if layout.shots is not None:
        shots = np.broadcast_to(layout.shots, len(table))
    is_raw = layout.calibration or table.one(terms.QUADRATURE, terms.PHASE, terms.COMPONENT)
    is_named = names.outcome_hint(column.name) or names.is_state(column.name)
    units = [c.cells[0] for c in table.columns if names.key(c.name) in ("unit", "units")]
    if is_raw or (names.signal_part(column.name, column.unit or "".join(units)) and not is_named):
        draft.decide("The names, the unit or the calibration show a raw signal.", values=SIGNAL)
    may_be_states = table.one(SHOT) or ((is_long or table.is_array) and not column.says_percent)
    if holds_dictionaries(column):
        draft.decide("The cells are dictionaries of counts.", values=COUNTS)
        if draft.layout.values == PERCENT:
            raise NMRBError("--values percent does not apply to dictionaries of counts.")
    elif (
        draft.layout.values in (None, COUNTS)
        and may_be_states
        and _are_states(draft, column, shots)
    ):
        draft.revise("Each value is the outcome of one shot.", values=STATES)
    elif draft.layout.values is None:
        unit, reason = _unit(draft, column, shots)
        draft.decide(reason, values=unit)
    if table.one(terms.LEAKED) is not None and table.one(terms.REST) is not None:
        draft.decide(
            "The leaked shots have the same unit as the other outcomes.",
            leak_values=draft.layout.values,
        )
