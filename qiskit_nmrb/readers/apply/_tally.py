"""Raw outcomes, summed up to each sequence's survival and shots.

They come as a dictionary of counts in each row, a row for each outcome, or a row for each shot.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import count, first_places, joined, numbered, occurrences
from .. import _layout as terms
from .._layout import FAILURE, OUTCOME, QUBIT, SHOT, STATES, VALUE, Layout
from .._numbers import is_missing
from .._table import Column, Table
from ._entries import OUTCOME_DIGITS, Entries, as_bits, digits_of, expected_of, lengths_of

_ITEM = re.compile(r"""\s*['"]*([\dxa-g ]{1,60})['"]*\s*:\s*(?:np\.\w+\()?(\d[\d.e+-]*)\)?\s*""")
_DICTIONARY = re.compile(r"(?:\w+\()?\{(.*)\}\)?")
_OF_A_SEQUENCE = (
    *(terms.LENGTH, terms.RUN, terms.TIMED_RUN, terms.CURVE, terms.INDEX, QUBIT),
    *(terms.GATES, terms.EXPECTED, terms.NUM_QUBITS),
)
_LEAST_SHOTS = 2
_LEAST_OUTCOMES = 1.2  # rows of a sequence, on average, if each row is an outcome


class _Items(NamedTuple):
    """How often each outcome came. Each item is a row of ``table``, an outcome and an amount."""

    table: Table
    outcomes: list[str]
    rows: np.ndarray
    kinds: np.ndarray
    amounts: np.ndarray


def holds_dictionaries(column: Column) -> bool:
    """Return whether the cells are like {'0': 986, '1': 14}."""
    return column.is_text and any(
        _ITEM.match(cell.partition("{")[2]) for cell in column.text(slice(5))
    )


def is_tallied(table: Table, layout: Layout) -> bool:
    """Return whether a table holds raw outcomes."""
    are_rows = layout.values == STATES or table.one(OUTCOME) is not None
    return are_rows or any(map(holds_dictionaries, table.having(VALUE)))


def states_in(column: Column) -> list[str] | None:
    """Return a column's distinct cells as digits, if each is empty or one outcome."""
    for cells in (column.text(slice(20)), None):
        found = ["" if is_missing(cell) else digits_of(cell) for cell in cells or column.cells]
        if not all(OUTCOME_DIGITS.fullmatch(own) for own in found if own):
            return None
    return found if any(found) else None


def keeps_sequences(table: Table, finer: np.ndarray) -> bool:
    """Return whether groups of rows are still whole sequences, and not parts of them."""
    if table.one(OUTCOME) is not None:
        return len(finer) >= _LEAST_OUTCOMES * count(finer)
    few, many = np.quantile(np.bincount(finer), [0.1, 0.9])
    return bool(few >= max(_LEAST_SHOTS, many / 2))


def by_labels(table: Table) -> np.ndarray:
    """Return a number for each row, equal among those with the labels of one sequence."""
    sequences = table.combinations(table.having(*_OF_A_SEQUENCE))
    for column in table.having(terms.ORDER):
        finer = joined(sequences, column.codes)
        if column.is_axis or keeps_sequences(table, finer):
            sequences = finer
    return sequences


def sequences_of(table: Table) -> np.ndarray:
    """Return each row's sequence, numbered as they appear."""
    sequences, counter = by_labels(table), table.one(OUTCOME) or table.one(SHOT)
    if counter is None:
        length = table.one(terms.LENGTH)
        if length is None or count(sequences) != length.variety or length.variety == len(table):
            return numbered(sequences)
        table.warnings.append(
            "No column identifies the sequences, so each row was read as a separate sequence with "
            "one shot. If several rows are shots of one sequence, the confidence intervals are too "
            "narrow. In that case, add a column 'seed' that labels each sequence."
        )
        return np.arange(len(table))
    if count(places := joined(sequences, counter.codes)) == len(table):
        return numbered(sequences)
    repeats = occurrences(places)  # a sequence ends where its shots' index starts again
    if table.roles[counter.title] == OUTCOME:
        raise NMRBError(
            f"Line {table.lines[repeats > 0][0]} repeats an outcome of its sequence. Add a column "
            "'seed' that labels each sequence."
        )
    return numbered(joined(sequences, repeats))


def side_by_side(table: Table, column: Column) -> list[Table]:
    """Return the rows of each label, such as each qubit's, if they describe the same shots."""
    parts = [part for _, part in table.groups(column)]
    shared = [c for c in table.having(*_OF_A_SEQUENCE, SHOT) if c is not column]
    keys = table.combinations(shared)
    first, *others = (keys[column.codes == code] for code in range(column.variety))
    if not all(np.array_equal(first, other) for other in others):
        raise NMRBError(f"Each label in {column} must have the same rows, in the same order.")
    return parts


def _digits(table: Table, column: Column) -> list[str]:
    found = states_in(column)
    if found is None:
        raise NMRBError(
            f"The cells of {column} are not outcomes such as 0, 1 or 01. If they are the readout's "
            "raw signal, pass --values signal."
        )
    return found


def _of_shots(table: Table, layout: Layout) -> _Items:
    (column,) = table.having(VALUE)
    if (qubit := table.one(QUBIT)) is not None and qubit.variety > 1:
        parts = side_by_side(table, qubit)
        highest = np.max([part.numbers(part.having(VALUE)[0], True) for part in parts], axis=0)
        table, column = parts[0], column.holding(np.minimum(highest, 2))
        digits = [own and own * len(parts) for own in _digits(table, column)]
    else:
        digits = _digits(table, column)
        if table.is_array and (layout.num_qubits or 1) > 1:  # 2 is then the outcome 10
            digits = [f"{int(own):b}" if own in ("2", "3") else own for own in digits]
    amounts = np.array([*map(bool, digits)], np.int8)[column.codes]
    if not table.is_array and (empty := np.count_nonzero(amounts == 0)):
        table.warnings.append(f"{empty} row(s) with no outcome were skipped.")
    sequences = sequences_of(table)
    bits = as_bits([own or "0" for own in digits], None)
    width = max(map(len, bits))
    if count(sequences) == len(table) and width > (layout.num_qubits or 1):
        raise NMRBError(
            f"A cell of {column} may hold {width} shots, or one shot of {width} qubits. Give each "
            "shot a row and each sequence a seed, or give counts. Only if a sequence really had a "
            f"single shot, pass --qubits {width}."
        )
    return _Items(table.take(first_places(sequences)), bits, sequences, column.codes, amounts)


def _of_outcome_rows(table: Table) -> _Items:
    (column,), (outcome,) = table.having(VALUE), table.having(OUTCOME)[:1]
    for own in (outcome, *table.having(terms.LENGTH)):
        if any(is_empty := [*map(is_missing, own.cells)]):  # the row's shots would be lost silently
            line = table.lines[np.array(is_empty)[own.codes]][0]
            raise NMRBError(f"Line {line} has nothing in the column {own}.")
    digits = _digits(table, outcome)
    if outcome.is_axis and len(digits) == 4 and max(map(len, digits)) == 1:
        digits = [f"{int(own):02b}" for own in digits]
    sequences = sequences_of(table)
    amounts = np.nan_to_num(amounts_of(table, column))
    first = table.take(first_places(sequences))
    return _Items(first, as_bits(digits, None), sequences, outcome.codes, amounts)


def amounts_of(table: Table, column: Column) -> np.ndarray:
    """Return the counts or fractions of one outcome, with NaN for an empty cell."""
    found = table.numbers(column, None if table.decimal is None else False)
    for line in table.lines[found <= -1][:1]:
        raise NMRBError(f"Line {line} has a negative count.")
    return found


def _pairs(cell: str) -> list[tuple[str, float]]:
    """Return a dictionary's outcomes and counts. Nothing is evaluated."""
    if is_missing(cell) or cell == "{}":
        return []
    inside = _DICTIONARY.fullmatch(cell)
    pairs = []
    for text in inside[1].split(",") if inside else [""]:
        pair = _ITEM.fullmatch(text)
        if pair is None or not OUTCOME_DIGITS.fullmatch(outcome := digits_of(pair[1])):
            raise ValueError(text)
        pairs.append((outcome, float(pair[2])))
    return pairs


def _of_dictionaries(table: Table) -> _Items:
    (column,) = table.having(VALUE)
    kinds: dict[str, int] = {}
    items = []
    for code, cell in enumerate(column.cells):
        try:
            items += [(code, kinds.setdefault(key, len(kinds)), n) for key, n in _pairs(cell)]
        except ValueError:
            line = table.lines[column.codes == code][0]
            raise NMRBError(
                f"Line {line}: {checks.show(cell)} is not a dictionary of counts."
            ) from None
    codes, numbers, amounts = map(np.array, zip(*items))
    of_cells = sparse.csr_array((amounts, (codes, numbers)), (column.variety, len(kinds)))
    of_rows = of_cells[column.codes].tocoo()  # each distinct cell is parsed only once
    return _Items(table, as_bits([*kinds], None), of_rows.row, of_rows.col, of_rows.data)


def _width(items: _Items, layout: Layout) -> int:
    """Return the number of qubits. Outcomes that have lost their leading zeros can be wider."""
    widths = {*map(len, items.outcomes)}
    if len(widths) > 1 and not items.table.is_lenient:
        raise NMRBError(
            f"The outcomes are of {min(widths)} and of {max(widths)} qubits. Name the column that "
            "distinguishes their curves with --split-by."
        )
    width, stated = max(widths), layout.num_qubits
    is_padded = width > 1 and all(not own.strip("0") or own[0] == "0" for own in items.outcomes)
    if stated is not None and (stated < width or (stated > width and is_padded)):
        raise NMRBError(f"The table is for {width} qubit(s), but --qubits is {stated}.")
    return stated or width


def tallied(table: Table, layout: Layout) -> Entries:
    """Return the entries of a table of raw outcomes. A sequence with no shots has NaN."""
    if layout.values == STATES:
        items = _of_shots(table, layout)
    else:
        items = _of_outcome_rows(table) if table.one(OUTCOME) else _of_dictionaries(table)
    table = items.table

    def summed(is_counted: np.ndarray | bool) -> np.ndarray:
        return np.bincount(items.rows, items.amounts * is_counted, len(table))

    is_leak = np.array(["2" in own for own in items.outcomes])
    numbers = np.array([-1 if leak else int(own, 2) for own, leak in zip(items.outcomes, is_leak)])
    expected = expected_of(table)
    is_flag = layout.values == STATES and numbers.max() <= 1 and len(items.outcomes[0]) == 1
    if expected is not None and layout.populations:
        survives = numbers[items.kinds] == expected[items.rows]
    else:
        survives = (numbers == int(is_flag and layout.outcome != FAILURE))[items.kinds]
    totals = summed(True)
    totals[totals <= 0] = np.nan
    entries = Entries(table, lengths_of(table, layout), summed(survives) / totals)
    if is_leak.any():
        entries.leaked = summed(is_leak[items.kinds]) / totals
    if layout.values != STATES and layout.outcome == FAILURE:
        entries.survival = 1 - entries.survival - (entries.leaked if is_leak.any() else 0)
    are_counts = layout.values in (STATES, terms.COUNTS) and np.array_equal(
        items.amounts, items.amounts.round()
    )
    return replace(entries, shots=totals if are_counts else None, num_qubits=_width(items, layout))
