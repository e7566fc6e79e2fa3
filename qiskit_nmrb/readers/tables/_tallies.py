"""Raw outcomes, summed up to each sequence's successes and shots."""

from dataclasses import replace

import numpy as np

from ..._core.errors import NMRBError
from . import _columns as names
from ._cells import LONG, WIDE, Table
from ._options import TableOptions
from ._outcome_forms import (
    OUTCOME,
    Tally,
    as_bits,
    digits_of,
    is_shortest,
    of_columns,
    of_dictionaries,
)
from ._roles import ColumnReader
from ._shot_rows import of_rows

_CLEAR_LEAD = 0.2  # of the way from a random outcome to a certain one, at the shortest length
_NEARLY_ALL = 0.98
_ROLES = {"successes": names.VALUE, "survival": names.VALUE, "shots": names.SHOTS}


def _summed(tally: Tally, is_counted: np.ndarray | None = None) -> np.ndarray:
    counts = tally.counts if is_counted is None else np.where(is_counted, tally.counts, 0)
    return np.bincount(tally.rows, counts, len(tally.table.lines))


def _without_gaps(tally: Tally) -> Tally:
    """Return the tally with 0 for an empty cell, and no shots where that leaves too few."""
    is_empty = np.isnan(tally.counts)
    if not is_empty.any() or not tally.is_complete:  # an empty cell then skips its row
        return tally
    tally = tally._replace(counts=np.nan_to_num(tally.counts))
    totals = _summed(tally)
    has_gap = np.bincount(tally.rows, is_empty, len(totals)) > 0
    is_lost = has_gap & (totals < _NEARLY_ALL * np.median(totals))
    return tally._replace(counts=np.where(is_lost[tally.rows], 0, tally.counts))


def _surviving(reader: ColumnReader, tally: Tally) -> np.ndarray:
    """Return which items survived: the outcome named, or expected, or else that of all zeros."""
    numbers = np.array([int(outcome, 3) for outcome in tally.outcomes])
    if tally.surviving is not None or not reader.free(names.EXPECTED):
        return np.asarray((numbers == int(tally.surviving or "0", 3))[tally.kinds])
    index = reader.free(names.EXPECTED)[0]
    column = tally.table.columns[index]
    expected = [*map(digits_of, column.cells)]
    if not all(map(OUTCOME.fullmatch, expected)):
        raise NMRBError(f"The column {reader.name(index)} must hold a bitstring in every row.")
    reader.table.settled |= {reader.table.header[index]}
    reader.notes.append(f"surviving outcome from {reader.name(index)}")
    wanted = np.array([int(outcome, 3) for outcome in as_bits(expected, None)])
    return np.asarray(numbers[tally.kinds] == wanted[column.codes][tally.rows])


def _check_start(
    reader: ColumnReader, tally: Tally, survived: np.ndarray, totals: np.ndarray
) -> None:
    """Refuse a surviving outcome that the shortest sequences do not bear out."""
    rows, chance = is_shortest(reader), 2.0 ** -min(map(len, tally.outcomes))
    total = totals[rows].sum()
    share = survived[rows].sum() / total if total > 0 else 1
    if share >= chance + _CLEAR_LEAD * (1 - chance):
        return
    advice = "Add a column 'expected' with the outcome that each sequence should give"
    if names.EXPECTED in reader.roles:
        advice = "Check the expected outcomes, and the order of their bits"
    elif chance == 0.5 and share < (1 - _CLEAR_LEAD) / 2:
        flag = "survival" if tally.are_shots and tally.surviving != "1" else "failure"
        advice = f"If the other one survives, pass --outcome {flag}"
    raise NMRBError(
        f"In {tally.source}, only {share:.0%} of the shortest sequences' shots give the outcome "
        f"that was taken to survive. {advice}."
    )


def _shots(reader: ColumnReader, tally: Tally, totals: np.ndarray) -> dict[str, np.ndarray]:
    """Return the column of shots, unless they are stated. Then they must agree."""
    columns = reader.columns_for(names.SHOTS)[:1]
    if not columns and reader.options.shots is None:
        return {"shots": np.where(totals > 0, totals, np.nan)}
    stated = reader.options.shots or reader.numbers(columns, True)[0]
    cure = "leave out --shots" if reader.options.shots else "pass --shots-column none"
    for line in tally.table.lines[(totals != stated) & (totals > 0)][:1]:
        raise NMRBError(
            f"Line {line}: the outcomes in {tally.source} do not add up to the shots stated. To "
            f"use their sum, {cure}."
        )
    return {}


def _added_columns(
    reader: ColumnReader, tally: Tally, survived: np.ndarray, totals: np.ndarray
) -> dict[str, np.ndarray]:
    are_counts = not np.any(tally.counts > np.floor(tally.counts))
    if tally.is_complete:
        survived = np.where(totals > 0, survived, np.nan)
    added = {"successes" if are_counts else "survival": survived}
    if are_counts and tally.is_complete:
        added |= _shots(reader, tally, totals)
    if any("2" in outcome for outcome in tally.outcomes):
        added["leaked"] = _summed(
            tally, np.array(["2" in own for own in tally.outcomes])[tally.kinds]
        )
    widths = np.array([*map(len, tally.outcomes)])
    is_flag = tally.are_shots and tally.surviving is not None  # "survived" suits any qubits
    if widths.max() > 1 or (reader.options.num_qubits and not is_flag and len(widths) > 1):
        added["num_qubits"] = np.full(len(survived), widths.max())
        added["num_qubits"][tally.rows] = widths[tally.kinds]
    return added


def tallied(table: Table, options: TableOptions) -> tuple[Table, TableOptions]:
    """Return a table whose raw outcomes, if it has any, are summed up, and how to read that."""
    if table.layout == WIDE or table.is_tallied:
        return table, options
    reader = ColumnReader(table, options)
    tally = of_columns(reader) or of_dictionaries(reader) or of_rows(reader)
    if tally is None:
        return table, options
    tally = _without_gaps(tally)
    is_told = options.outcome is not None or (tally.surviving is not None and not tally.are_shots)
    columns = {role: name for role, name in (options.columns or {}).items() if role != names.VALUE}
    options = replace(
        options, columns=columns, outcome=None if tally.are_shots else options.outcome
    )
    reader = ColumnReader(replace(tally.table, layout=LONG), options)
    reader.notes.append(f"outcomes from {tally.source}")
    survived = _summed(tally, _surviving(reader, tally))
    totals = _summed(tally)
    if tally.is_complete and not is_told:
        _check_start(reader, tally, survived, totals)
    table = reader.table
    for title, content in _added_columns(reader, tally, survived, totals).items():
        is_taken = names.key(title) in map(names.key, table.header)
        table = table.with_column(f"{title} (summed)" if is_taken else title, content)
        if title in _ROLES:
            options = options.with_column(_ROLES[title], table.header[-1])
    return replace(table, is_tallied=True), options
