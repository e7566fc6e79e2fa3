"""Raw outcomes across rows: a row a shot, or a row an outcome with its count."""

import re

import numpy as np

from ..._core.errors import NMRBError
from .._expected import names_a_level
from .._numbers import is_missing
from . import _columns as names
from ._cells import count, first_places, joined, numbered, occurrences
from ._outcome_forms import OUTCOME, Tally, amounts, as_bits, digits_of
from ._roles import ColumnReader
from ._rows import BLOCK
from ._value_columns import unnamed_values
from ._values import COUNTS

_WEIGHT_TITLE = re.compile(r"(n|num)?(counts?|freq|frequency|occurrences?|prob|probability|p|n)")
_FEW_VALUES = 20  # a column of more that varies within a sequence is a reading, such as a time
_LEAST_SHOTS = 2
_LEAST_OUTCOMES = 1.2  # rows of a sequence, on average, if a row is an outcome


def _shot_index(reader: ColumnReader) -> int | None:
    """Return the column that numbers the shots, although its name may suggest how many they are."""
    for index in reader.free(names.SHOTS):
        column = reader.table.columns[index]
        if column.variety > 1 and column.has_numbers:
            numbers = reader.numbers([index], True)[0]
            if np.nanmin(numbers) <= 1 and np.nanmax(numbers) <= column.variety:
                return index
    return None


def _outcomes(reader: ColumnReader, index: int) -> list[str]:
    """Return a column's distinct cells as digits if each is one outcome, and otherwise none."""
    column = reader.table.columns[index]

    def digits(cells: list[str]) -> list[str]:
        found = ["" if is_missing(cell) else digits_of(cell) for cell in cells]
        return found if all(OUTCOME.fullmatch(own) for own in found if own) else []

    found = digits(column.cells) if digits(column.text(slice(20))) else []
    are_bits = set(found) <= {"0", "1", ""}
    return found if any(found) and (are_bits or reader.roles[index] == names.STATE) else []


def _outcome_column(reader: ColumnReader, shot_index: int | None) -> tuple[int, int | None] | None:
    """Return the column that has one outcome a row, and any that says how often it came."""
    header, chosen = reader.table.header, reader.chosen.get(names.VALUE)
    values = reader.free(*names.OUTCOME_ROLES) if chosen is None else [chosen]
    states = [index for index in reader.free(names.STATE) if _outcomes(reader, index)]
    shots = reader.columns_for(names.SHOTS) if shot_index is None else []
    weights = [
        i for i in values or reader.free(None) if _WEIGHT_TITLE.fullmatch(names.key(header[i]))
    ]
    if not values and shots and reader.table.columns[shots[0]].variety > 1:
        weights += shots
    if len(states) == 1 and weights and reader.table.columns[states[0]].variety > 1:
        return states[0], weights[0]
    found = values or states or unnamed_values(reader)
    outcomes = _outcomes(reader, found[0]) if len(found) == 1 else []
    if not outcomes or reader.options.values not in (None, COUNTS):
        return None
    may_be_plain = shots or reader.options.shots or len(outcomes) == 1  # such as small counts
    if may_be_plain and shot_index is None and reader.roles[found[0]] != names.STATE:
        return None
    return found[0], None


def _identity(reader: ColumnReader, has_counter: bool) -> list[int]:
    """Return the columns whose names say that they belong to a sequence as a whole."""
    table = reader.table
    runs = reader.columns_for(names.RUN)
    if not has_counter and names.RUN not in reader.chosen:  # a repetition may be a shot
        runs = [
            i for i in runs if not names.key(table.header[i]).startswith(("rep", "trial", "sample"))
        ]
    gates = [
        i
        for i, title in enumerate(table.header)
        if title in table.settled and names.is_sequence_name(title)
    ]
    lengths = reader.columns_for(names.LENGTH, names.OTHER_LENGTH)
    return lengths + runs + gates + reader.free(names.SERIES, names.QUBITS, names.EXPECTED)


def _are_even(sequences: np.ndarray) -> bool:
    few, many = np.quantile(np.bincount(sequences), [0.1, 0.9])
    return bool(few >= max(_LEAST_SHOTS, many / 2))


def _sequences(
    reader: ColumnReader, measured: list[int], counter: int | None, *, are_shots: bool
) -> tuple[np.ndarray, list[int]]:
    """Return each row's sequence, numbered as they appear, and the columns that vary within one.

    ``measured`` are the columns of outcomes, and ``counter`` has no value twice in a sequence.
    """
    table = reader.table
    size = len(table.lines)

    def places(sequences: np.ndarray) -> np.ndarray:
        return (
            np.arange(size) if counter is None else joined(sequences, table.columns[counter].codes)
        )

    known = [index for index in _identity(reader, counter is not None) if index not in measured]
    sequences = joined(np.zeros(size, int), *(table.columns[index].codes for index in known))
    varying = []
    others = set(range(len(table.header))) - {*known, *measured}
    for index in sorted(others, key=lambda index: (table.columns[index].variety, index)):
        finer = joined(sequences, table.columns[index].codes)
        is_measured = (
            reader.roles[index] in names.OUTCOME_ROLES or table.header[index] in table.settled
        )
        if are_shots:
            is_stray_gap = table.header[index] == BLOCK and count(finer) < 1.5 * count(sequences)
            is_label = _are_even(finer) and not is_stray_gap
        else:
            is_label = count(places(sequences)) < size and size >= _LEAST_OUTCOMES * count(finer)
        if count(finer) == count(sequences) or (is_label and not is_measured):
            sequences = finer
            continue
        varying.append(index)
        is_known = is_measured or table.header[index] == BLOCK or reader.roles[index] is not None
        if table.columns[index].variety <= _FEW_VALUES and not is_known:
            table.warnings.append(
                f"The column {table.name(index)} varies within a sequence, and was left out. To "
                "choose rows by it, use --where COLUMN=VALUE."
            )
    if count(each_place := places(sequences)) == size:
        return numbered(sequences), varying
    turns = occurrences(each_place)
    if not are_shots:
        raise NMRBError(
            f"Line {table.lines[turns > 0][0]} repeats an outcome of its sequence. Add a column "
            "'seed' that tells the sequences apart."
        )
    return numbered(joined(sequences, turns)), varying


def _surviving_bit(reader: ColumnReader, index: int) -> str | None:
    """Return the bit that means survival, if the user or the column's name says what 1 means."""
    role = names.outcome_role(reader.table.header[index])
    is_state = role is None or names_a_level(reader.table.header[index])
    if is_state and reader.free(names.EXPECTED):
        return None
    if reader.options.outcome is not None:
        return "0" if reader.options.outcome == "failure" else "1"
    return None if role is None else "0" if role in (names.FAILURE, names.FAILURES) else "1"


def of_rows(reader: ColumnReader) -> Tally | None:
    """Return the tally of a table with a row a shot, or a row an outcome."""
    table, shot_index = reader.table, _shot_index(reader)
    found = _outcome_column(reader, shot_index)
    if found is None:
        return None
    index, weight = found
    are_shots, is_state = weight is None, reader.roles[index] == names.STATE
    outcomes, kinds = _outcomes(reader, index), table.columns[index].codes
    counter = shot_index if are_shots else index
    measured = [own for own in (index, weight, counter) if own is not None]
    sequences, varying = _sequences(reader, measured, counter, are_shots=are_shots)
    if not are_shots and count(sequences) == len(sequences):
        return None
    for own in [] if are_shots else [index, *reader.columns_for(names.LENGTH)]:
        labels = table.columns[own].labels
        if "" in labels.cells:  # the rest of its sequence would pass for all of it
            line = table.lines[labels.codes == labels.cells.index("")][0]
            raise NMRBError(f"Line {line} has nothing in the column {table.name(own)}.")
    lengths = [table.columns[own].variety for own in reader.columns_for(names.LENGTH)]
    if counter is None and count(sequences) in lengths:
        table.warnings.append(
            "No column tells the sequences apart, so each row was taken to be the one shot of its "
            "own. If shots share a sequence, the result is too confident: add a column 'seed'."
        )
        sequences, varying = np.arange(len(sequences)), []
    counts = np.array([*map(bool, outcomes)], float)[kinds]
    if empty := np.count_nonzero(counts == 0):
        table.warnings.append(f"{empty} row(s) with no outcome were skipped.")
    if weight is not None:
        counts *= amounts(reader, [weight])[0]
    dropped = {*measured, *varying} - set(reader.columns_for(names.ORDER))  # timed by its first row
    bits = as_bits(
        [own or "0" for own in outcomes], reader.options.num_qubits if is_state else None
    )
    if (
        not is_state
        and table.header[index] in table.settled
        and (reader.options.num_qubits or 1) > 1
    ):
        raise NMRBError("With a column a qubit, join the bits in one column 'bitstring'.")
    width = max(map(len, bits))
    if (
        are_shots
        and count(sequences) == len(sequences)
        and width != (reader.options.num_qubits or 1)
    ):
        raise NMRBError(
            f"A cell of {table.name(index)} may hold {width} shots, or one shot of {width} qubits. "
            "Give each shot a row and each sequence a seed, or give counts. Only if a sequence "
            f"really had a single shot, pass --qubits {width}."
        )
    return Tally(
        table.without(dropped).take(first_places(sequences)),
        bits,
        sequences,
        kinds,
        counts,
        f"{table.name(index)}, a row {'a shot' if are_shots else 'an outcome'}",
        surviving=_surviving_bit(reader, index) if are_shots and set(bits) <= {"0", "1"} else None,
        are_shots=are_shots,
    )
