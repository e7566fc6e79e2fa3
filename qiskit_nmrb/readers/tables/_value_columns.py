"""Finding the columns of values: one, one for each run, or one for each curve."""

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .._numbers import looks_numeric
from . import _columns as names
from . import _leak_names as leaks
from ._cells import RUNS
from ._roles import ColumnReader
from ._rows import BLOCK

_FEWEST_RUNS = 5  # fewer columns such as survival_0 and survival_1 may well be qubits
_LEAST_TREND = 0.05  # of a column's range


def _may_be_values(reader: ColumnReader, index: int) -> bool:
    title = reader.table.header[index]
    is_other = leaks.is_no_survival(title) or names.spread_kind(title) or title == BLOCK
    return bool(title) and not is_other and reader.table.columns[index].has_numbers


def _follows_lengths(reader: ColumnReader, index: int) -> bool:
    """Return whether a column's mean changes with the length, as a label's does not."""
    if names.LENGTH not in reader.taken:
        return True
    try:
        values = reader.numbers([index], False)[0]
    except NMRBError:  # a curve with a damaged cell, or else words
        cells = reader.table.columns[index].cells
        return 2 * sum(map(looks_numeric, cells)) > len(cells) > 2
    lengths = reader.table.columns[reader.taken[names.LENGTH]].codes[~np.isnan(values)]
    values = values[~np.isnan(values)]
    means = np.bincount(lengths, values)[lengths] / np.bincount(lengths)[lengths]
    return len(values) > 0 and bool(np.ptp(means) > _LEAST_TREND * np.ptp(values))


def _run_columns(reader: ColumnReader) -> list[int]:
    """Return the columns of values if each is a run, or raise ``Split`` if they are curves."""
    header = reader.table.header
    if reader.table.layout == RUNS:
        runs = [index for index in reader.free(None) if _may_be_values(reader, index)]
        for index in reader.free(None):
            if index and not header[index] and reader.table.columns[index].has_numbers:
                reader.table.warnings.append(f"Column {index + 1} has no name, and was skipped.")
        has_own_runs = reader.options.layout is None and reader.free(names.RUN)
        if has_own_runs and len(runs) > 1:
            raise reader.split_by_values(runs)
        if reader.options.layout is None and 1 < len(runs) < _FEWEST_RUNS:
            reader.may_be_curves = runs
        return runs
    stems = {index: (names.numbered(header[index]) or [None])[0] for index in reader.free(None)}
    runs = [i for i, stem in stems.items() if stem in (names.RUN, names.SURVIVAL, names.SUCCESSES)]
    if len(runs) == 1 and leaks.is_level(header[runs[0]], 2) and reader.free(names.FAILURE):
        return []  # counts_2 beside p1 is no lone run
    if len(runs) > 1 and stems[runs[0]] != names.RUN:
        if reader.free(names.RUN):
            raise reader.split_by_values(runs)
        reader.may_be_curves = runs if len(runs) < _FEWEST_RUNS else []
    return runs


def unnamed_values(reader: ColumnReader) -> list[int]:
    """Return the columns that may hold outcomes, in a table where no name says so."""
    header = reader.table.header
    free = reader.free(None, names.SERIES, names.STATE)
    rest = {i: header[i] for i in free if header[i] and reader.table.columns[i].has_numbers}
    found = leaks.likely_outcomes(rest)
    if len(found) == 1 and reader.roles[found[0]] is None:
        return found
    for index in found:  # other lengths begin another table
        has_length = names.LENGTH in map(names.role_of, names.words(header[index]))
        if has_length and index > found[0] and not names.outcome_role(header[index]):
            found = [other for other in found if other < index]
    return [
        index
        for index in found
        if _may_be_values(reader, index)
        and _follows_lengths(reader, index)
        and (names.outcome_role(header[index]) or not names.length_unit(header[index]))
    ]


def _are_opposed(reader: ColumnReader, first: int, second: int) -> bool:
    """Return whether one column rises as the other falls, as two curves of one kind do not."""
    try:
        values = reader.numbers([first, second], False)
    except NMRBError:  # reading that curve will name the cell
        return False
    values = values[:, ~np.isnan(values).any(axis=0)]
    return values.shape[1] > 2 and bool(np.cov(values)[0, 1] < 0)


def _other_curves(reader: ColumnReader, index: int) -> list[int]:
    """Return the columns such as survival_interleaved, beside the survival."""
    header, found = reader.table.header, []
    for other in reader.free(None, names.SERIES):
        words = names.words(header[other])
        is_alike = len(words) == 1 or names.outcome_role(header[other]) == reader.roles[index]
        is_named = is_alike and names.names_a_curve(header[other])
        if not is_named or reader.table.columns[other].variety <= 2:
            continue
        is_curve = _may_be_values(reader, other) and _follows_lengths(reader, other)
        if is_curve and not _are_opposed(reader, index, other):
            found.append(other)
    return found


def _guessed(reader: ColumnReader) -> int:
    header = reader.table.header
    averages = [i for i in reader.free(names.SUMMARY) if names.key(header[i]) in ("avg", "average")]
    found = unnamed_values(reader) or averages
    if not found:
        raise NMRBError(
            f"No column of outcomes was found among {checks.show_each(header)}. Name it with "
            "--value-column."
        )
    if {"i", "q"} <= {names.key(header[index]) for index in found}:
        raise NMRBError("The columns I and Q are raw readout. Classify the shots, and give those.")
    if len(found) > 1:
        raise reader.split_by_values(found)
    index = found[0]
    is_failure = names.outcome_role(header[index]) in (names.FAILURE, names.FAILURES)
    meaning = reader.options.outcome or ("failure" if is_failure else "survival")
    reader.use(index, f"value from {reader.name(index)}")
    reader.table.warnings.append(f"The column {reader.name(index)} was taken to be the {meaning}.")
    return index


def value_columns(reader: ColumnReader, has_shots: bool) -> list[int]:
    """Return one column of values, or one for each run. Several curves raise ``Split``."""
    is_chosen = names.VALUE in reader.chosen
    runs = [] if is_chosen else _run_columns(reader)
    if len(runs) > 1 or (runs and not reader.free(names.SURVIVAL, names.SUCCESSES, names.FAILURES)):
        reader.table.layout = RUNS
        reader.mark_used(runs)
        return runs
    best = (names.SUCCESSES, names.SURVIVAL) if has_shots else (names.SURVIVAL, names.SUCCESSES)
    index = reader.take(names.VALUE, *best, names.FAILURE, names.FAILURES, names.VALUE)
    if index is None:
        return [_guessed(reader)]
    if not is_chosen and (others := _other_curves(reader, index)):
        raise reader.split_by_values(sorted([index, *others]))
    return [index]
