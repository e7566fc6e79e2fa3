"""Guessing which columns hold the outcomes."""

import re

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import count, joined
from .. import _layout as terms
from .. import _names as names
from .._layout import IGNORE, LEAKED, LENGTH, OUTCOME, REST, RUNS, SHOT, SHOTS, VALUE
from .._numbers import looks_numeric
from .._table import BLOCK, ROW, Column, Table
from ..apply._entries import as_bits
from ..apply._tally import amounts_of, holds_dictionaries, states_in
from ._draft import Draft, only_one

_STEM = re.compile(
    r"(|counts?|cts|n|num|p|prob|probability|pop|population|state|outcome)(counts?)?"
)
_AMOUNT = re.compile(r"(n|num)?(counts?|freq|frequency|occurrences?|prob|probability|p|n)")
_ROUNDING = 0.02
_LEAST_TREND = 0.05  # of a column's range
_FLAT = 0.5  # the least fraction of a column's variance between the lengths, for a decay
_SAME = 2e-3  # by which two columns of one quantity may differ in rounding


def numbers_or_nan(table: Table, column: Column) -> np.ndarray:
    """Return a column's numbers, with NaN for every cell that is none."""
    try:
        return Table([column], table.lines, table.decimal, is_lenient=True).numbers(column, False)
    except NMRBError:
        return np.full(len(table), np.nan)


def _name_outcomes(stem: str, digits: list[str], hints: set[str | None]) -> bool:
    """Return whether the digits in some names may be outcomes that no other hint covers."""
    width = len(digits[0])
    if not _STEM.fullmatch(stem):  # then only a full set of bitstrings is evidence
        are_bits = all(re.fullmatch(f"[01]{{{width}}}", own) for own in digits)
        return are_bits and width > 1 and len(set(digits)) == 2**width
    if width > 1:
        return "0" * width in digits and all(re.fullmatch(f"[012]{{{width}}}", d) for d in digits)
    if sorted(digits) != [*map(str, range(len(digits)))] or len(digits) not in (2, 3, 4, 8):
        return False
    return hints == {None} or (len(digits) >= 4 and names.SUCCESSES in hints)


def _take_column_for_each_outcome(draft: Draft, chosen: Column | None) -> bool:
    """Give roles to columns such as 0 and 1, or P_gg to P_ee, if the table has those."""
    table, stems = draft.table, dict[str, dict[Column, str]]()
    for column in table.having(None, VALUE):
        if found := names.outcome_in(column.name):
            stems.setdefault(found[0], {})[column] = found[1]
    for stem, digits in stems.items():
        hints = {names.hint_of(column.name) for column in digits}
        if chosen not in (None, *digits) or not _name_outcomes(stem, [*digits.values()], hints):
            continue
        amounts = np.array([amounts_of(table, column) for column in digits])
        totals, length = np.nansum(amounts, axis=0), table.one(LENGTH)
        lengths = np.zeros(len(table)) if length is None else numbers_or_nan(table, length)
        first = np.nansum(amounts[:, ~(lengths > np.fmin.reduce(lengths))], axis=1)
        has_one_total = np.ptp(totals) <= _ROUNDING * totals.max() and np.ptp(amounts) > 0
        if len(digits) > 1 and 2 * first.min() > first.max() and not has_one_total:
            continue  # runs or qubits, numbered from 0, which all survive at first
        bits = dict(zip(digits, as_bits([*digits.values()], None)))
        width = max(map(len, bits.values()))
        is_whole = len(bits) >= 2**width or (len(bits) > 1 and np.ptp(totals) == 0)
        zeros = chosen or next(column for column in bits if not int(bits[column]))
        for column, own in bits.items():
            role = LEAKED if "2" in own else REST if is_whole else IGNORE
            if column is not chosen:
                draft.assign(
                    column, VALUE if column is zeros else role, f"It is the outcome {own}."
                )
        if width > 1 and draft.layout.num_qubits not in (None, width):
            raise NMRBError(f"The table is for {width} qubit(s), but --qubits says otherwise.")
        draft.decide(
            "The outcomes have this number of bits.", num_qubits=width if width > 1 else None
        )
        draft.decide("The outcome of all zeros counts as survival.", outcome=terms.SURVIVAL)
        draft.decide("Each outcome has a column.", leaks_apart=table.one(LEAKED) and True)
        return True
    return False


def _take_row_for_each_outcome(draft: Draft, chosen: Column | None) -> bool:
    """Give roles to columns such as bitstring and count, if a sequence has several such rows."""
    table = draft.table
    states = [column for column in draft.free(names.STATE) if states_in(column)]
    if len(states) != 1 or states[0].variety == 1:
        return False
    named = [chosen] if chosen else draft.free(*names.OUTCOMES)
    amounts = [c for c in named or draft.free(None) if _AMOUNT.fullmatch(names.key(c.name))]
    amounts += [c for c in table.having(SHOTS) if not named and c.variety > 1]
    labels = [c.codes for c in table.columns if c not in (states[0], *amounts, *named)]
    few = [codes for codes in labels if count(codes) < len(table)]
    if not amounts or not few or count(joined(*few)) == len(table):
        return False
    draft.assign(states[0], OUTCOME)
    draft.assign(amounts[0], VALUE, "It says how often each outcome occurred.")
    return True


def _may_be_values(column: Column) -> bool:
    is_other = names.is_no_survival(column.name) or names.spread_kind(column.name)
    return not is_other and column.title not in (BLOCK, ROW) and column.has_numbers


def _is_counter(table: Table, column: Column) -> bool:
    """Return whether a column rises evenly in whole numbers, as an index or a clock does."""
    values = numbers_or_nan(table, column)
    steps = np.diff(values)
    return (
        len(steps) > 2
        and not np.any(values % 1)
        and bool(np.all(steps == steps[0]) and steps[0] > 0)
    )


def _follows_lengths(table: Table, column: Column) -> bool:
    """Return whether a column's mean changes with the length, as a label's does not."""
    values, length = numbers_or_nan(table, column), table.one(LENGTH)
    is_filled = ~np.isnan(values)
    if 2 * is_filled.sum() <= len(table) and not all(
        map(looks_numeric, filter(None, column.cells))
    ):
        return False
    values = values[is_filled]
    if _is_counter(table, column):
        return False
    if length is None:
        return bool(len(values) and np.ptp(values))
    lengths = length.codes[is_filled]
    means = np.bincount(lengths, values)[lengths] / np.bincount(lengths)[lengths]
    return len(values) > 0 and bool(np.ptp(means) > _LEAST_TREND * np.ptp(values))


def _numbered_columns(draft: Draft) -> list[Column]:
    """Return the columns of a table that has one for each run, such as seed_0 and seed_1."""
    free, is_bare = draft.free(None), draft.layout.header == 0
    if draft.layout.shape == RUNS:
        for column in free[1:]:
            if not column.name and not is_bare and _may_be_values(column):
                draft.warn(f"{column.title.capitalize()} has no name, and was skipped.")
        found = [column for column in free if (column.name or is_bare) and _may_be_values(column)]
        return [] if len(found) == 1 and draft.free(*names.OUTCOMES) else found
    bare = [c for c in free if (c.name.isdecimal() or is_bare) and _may_be_values(c)]
    if draft.layout.lengths and (bare := [c for c in bare if not _is_counter(draft.table, c)]):
        return bare
    stems = (names.RUN, names.SURVIVAL, names.SUCCESSES, names.FIDELITY)
    found = [column for column in free if _stem(column) in stems]
    if len(found) != 1:
        return found
    is_third_level = names.is_level(found[0].name, 2) and draft.free(names.FAILURE)
    return [] if is_third_level or draft.free(*stems[1:], names.FAILURES) else found


def _other_curves(draft: Draft, named: Column) -> list[Column]:
    """Return the columns such as survival_interleaved, beside the survival."""
    found, table = [], draft.table
    for other in draft.free(None, names.SERIES):
        is_alike = len(names.words(other.name)) == 1 or (
            names.outcome_hint(other.name) == draft.hint(named)
        )
        if not (is_alike and names.names_a_curve(other.name)) or other.variety <= 2:
            continue
        both = np.array([numbers_or_nan(table, column) for column in (named, other)])
        both = both[:, ~np.isnan(both).any(axis=0)]
        is_opposed = both.shape[1] > 2 and np.cov(both)[0, 1] < 0
        if _may_be_values(other) and _follows_lengths(table, other) and not is_opposed:
            found.append(other)
    return found


def _explained(table: Table, values: np.ndarray) -> float:
    """Return the fraction of the values' variance that lies between the lengths."""
    length, is_filled = table.one(LENGTH, terms.GATES), ~np.isnan(values)
    if length is None or not is_filled.any() or not np.ptp(values := values[is_filled]):
        return 0
    lengths = length.codes[is_filled]
    return float(
        np.var(np.bincount(lengths, values)[lengths] / np.bincount(lengths)[lengths])
        / np.var(values)
    )


def _check_side_columns(draft: Draft, chosen: Column) -> None:
    """Ask if another column may be the outcomes instead, and would give another result."""
    table, hint = draft.table, draft.hint(chosen)
    others = [
        c
        for c in draft.free(None, names.STATE, *names.OUTCOMES)
        if c is not chosen and _may_be_values(c)
    ]
    if not others:
        return
    own = numbers_or_nan(table, chosen)
    is_setting = chosen.variety == 1 and 0 < own[0] < 1
    is_weak = is_setting or (
        hint in (names.FIDELITY, names.VALUE) and _explained(table, own) < _FLAT
    )
    for other in others:
        if not is_weak and (draft.hint(other), hint) != (names.FIDELITY, names.FAILURE):
            continue
        values = numbers_or_nan(table, other)
        is_share = np.nanmax(np.abs(values - 0.5), initial=0) < 0.75
        is_same = any(np.nanmax(np.abs(values - way), initial=0) < _SAME for way in (own, 1 - own))
        if is_share and not is_same and _explained(table, values) > _FLAT:
            only_one([chosen, other], VALUE)


def _named_columns(draft: Draft) -> list[Column]:
    """Return the column whose name says what it holds, with any of further curves."""
    has_shots = draft.layout.shots is not None or draft.table.one(SHOTS) is not None
    best = (names.SUCCESSES, names.SURVIVAL) if has_shots else (names.SURVIVAL, names.SUCCESSES)
    plain = (*best, names.FAILURE, names.FAILURES, names.FIDELITY, names.VALUE)
    for hint in plain:
        found = [column for column in draft.free(hint) if not holds_dictionaries(column)]
        if hint == names.FIDELITY and draft.free(names.STATE):
            found = [column for column in found if column.variety > 1]  # and no setting
        if column := only_one(found, VALUE):
            _check_side_columns(draft, column)
            others = _other_curves(draft, column)
            return [own for own in draft.table.columns if own is column or own in others]
    return []


def _signal_columns(draft: Draft) -> list[Column]:
    """Return the columns of a raw signal, and give their roles to its other quadratures."""
    parts: dict[str | None, list[Column]] = {}
    for column in draft.free(None, names.VALUE):
        if (found := names.signal_part(column.name, column.unit)) and _may_be_values(column):
            parts.setdefault(found[0], []).append(column)
    pairs = [
        (names.IN_PHASE, names.QUADRATURE, terms.QUADRATURE),
        (names.MAGNITUDE, names.PHASE, terms.PHASE),
    ]
    for first, second, role in pairs:
        values = parts.get(first, [])
        is_paired = len(values) == len(parts.get(second, [])) > 0
        if is_paired:
            for column in parts[second]:
                draft.assign(column, role)
        elif len(_unnamed_columns(draft)) > len(values):
            continue  # a setting, such as the drive's amplitude, beside other values
        if values := [c for c in values if is_paired or _follows_lengths(draft.table, c)]:
            draft.decide("The name or the unit is that of a readout signal.", values=terms.SIGNAL)
            return values
    return []


def _unnamed_columns(draft: Draft) -> list[Column]:
    """Return the columns that may hold outcomes, in a table where no name says so."""
    is_bare = draft.layout.header == 0 or bool(draft.layout.lengths)
    free = [c for c in draft.free(None, names.SERIES) if (c.name or is_bare) and c.has_numbers]
    found = [column for column in free if _may_be_values(column) or len(free) == 1]
    found = [column for column in found if not names.is_no_survival(column.name)]
    if len(free) > 1 and any(re.search("leak|purit", names.key(c.name)) for c in found):
        return []
    if len(found) == 1 and draft.hint(found[0]) is None:
        return found
    for place, column in enumerate(found[1:], 1):  # other lengths begin another table
        has_length = names.LENGTH in map(names.hint_of, names.words(column.name))
        if has_length and not names.outcome_hint(column.name):
            found = found[:place]
            break
    found = [c for c in found if names.outcome_hint(c.name) or not names.length_unit(c.name)]
    return [column for column in found if _follows_lengths(draft.table, column)]


def _guessed(draft: Draft) -> tuple[list[Column], str]:
    if found := _numbered_columns(draft):
        return found, "It is one of the numbered columns."
    found = _named_columns(draft) or [c for c in draft.free() if holds_dictionaries(c)]
    states = [c for c in draft.free(names.STATE) if states_in(c) or c.has_numbers]
    if found := found or states[:1] * (len(states) == 1) or _signal_columns(draft):
        return found, "Its name says so."
    averages = [c for c in draft.free(names.SUMMARY) if names.key(c.name) in ("avg", "average")]
    if found := _unnamed_columns(draft) or averages:
        return found, "No other column can hold the outcomes."
    titles = [column.title for column in draft.table.columns]
    raise NMRBError(
        f"No column of outcomes was found among {checks.show_each(titles)}. Name it with "
        "--value-column."
    )


def _take_shots(draft: Draft) -> None:
    """Give its role to the column that says how many shots there were, or that numbers them."""
    found = draft.free(names.SHOTS)
    for column in found:
        numbers = numbers_or_nan(draft.table, column) if column.variety > 1 else np.full(1, np.inf)
        if np.fmin.reduce(numbers) <= 1 and np.fmax.reduce(numbers) <= column.variety:
            draft.assign(column, SHOT, "It counts up from 0 or 1.")
    if draft.needs(SHOTS) and (column_of_shots := only_one(draft.free(names.SHOTS), SHOTS)):
        draft.assign(column_of_shots, SHOTS)


def _stem(column: Column) -> str | None:
    """Return what a numbered column's name suggests. That of a bare number is the empty text."""
    return "" if column.name.isdecimal() else (names.numbered(column.name) or [None])[0]


def _take_other_count(draft: Draft) -> None:
    """Give its role to the failures beside the successes, if nothing else gives the shots."""
    table = draft.table
    value, *others = table.having(VALUE) + draft.free(names.SUCCESSES, names.FAILURES)
    has_shots = draft.layout.shots is not None or table.one(SHOTS, SHOT) is not None
    if len(others) != 1 or has_shots or others[0] not in draft.free() or holds_dictionaries(value):
        return
    if {draft.hint(value), draft.hint(others[0])} == {names.SUCCESSES, names.FAILURES}:
        draft.assign(others[0], REST, "With the values, it adds up to the shots.")


def take_outcomes(draft: Draft) -> None:
    """Give their roles to the columns of values, of shots, and of what goes with the values."""
    _take_shots(draft)
    chosen = draft.table.having(VALUE)
    if len(chosen) > 1:  # another file of this layout may have further runs
        for column in draft.free(None):
            if _stem(column) is not None and _stem(column) in map(_stem, chosen):
                draft.assign(column, VALUE, "It is numbered as the other columns of values are.")
        return
    first = chosen[0] if chosen else None
    may_be_raw = not draft.table.is_array and draft.table.one(REST, OUTCOME) is None
    if may_be_raw and (
        _take_column_for_each_outcome(draft, first) or _take_row_for_each_outcome(draft, first)
    ):
        return
    found, reason = ([], "") if chosen else _guessed(draft)
    for column in found:
        draft.assign(column, VALUE, reason)
    _take_other_count(draft)
