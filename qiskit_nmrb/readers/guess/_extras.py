"""Guessing the columns beside the lengths and the values: runs, times and uncertainties."""

import re

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import count, joined
from .. import _layout as terms
from .. import _names as names
from .._layout import EXPECTED, NUM_QUBITS, NUM_SEQUENCES, ORDER, PURITY, RUN, SEM, STD, VALUE
from .._plausible import is_upside_down, starts_high
from .._table import Column
from ..apply._curves import dividing_columns
from ..apply._entries import is_outcome
from ..apply._tally import by_labels, is_tallied, keeps_sequences
from ..apply._values import outcomes_in
from ._draft import SAMPLE_SIZE, Draft, only_one
from ._outcomes import numbers_or_nan

_PAIR = re.compile(r"\W*[a-z]*\d+[^\d.]+\d+\W*", re.IGNORECASE)
_SEQUENCES = "(?:sequences?|seqs?|samples?|seeds?|circuits?|runs?|randomi[sz]ations?)"
_NUMBER = re.compile(rf"(?:n|num|no|numberof){_SEQUENCES}|{_SEQUENCES}(?:count|(?<=s))|n|k")
_OF_THE_EXPECTED = re.compile("surviv|success|fidelity|fail")


def take_runs_and_order(draft: Draft) -> None:
    """Give their roles to the columns that say which entries are correlated, and when each ran."""
    table = draft.table
    runs = draft.free(names.RUN)
    if draft.layout.values == terms.STATES and table.one(terms.SHOT) is None:
        firm = [c for c in runs if not names.key(c.name).startswith(("rep", "trial", "sample"))]
        sequences = joined(by_labels(table), *(column.codes for column in firm))
        for column in set(runs) - set(firm):  # a repetition may be a shot
            if not keeps_sequences(table, joined(sequences, column.codes)):
                runs.remove(column)
    telling = [column for column in runs if names.key(column.name).startswith(("seed", "run"))]
    if draft.needs(RUN) and (run := only_one(telling or runs, RUN)):
        draft.assign(run, RUN)
    if not draft.needs(ORDER):
        return
    if (order := only_one(draft.first_free(names.ORDER, names.REPEAT), ORDER)) is None:
        return
    others = table.having(terms.LENGTH, terms.GATES, terms.SHOT, terms.OUTCOME)
    others += draft.free(names.SERIES)
    is_once = count(table.combinations([order, *others])) == len(table)
    is_once = is_once or (draft.layout.values == terms.STATES and table.one(terms.SHOT) is None)
    if draft.hint(order) == names.REPEAT and draft.needs(RUN) and is_once:
        draft.assign(order, terms.TIMED_RUN, "Each repeat has one sequence of each length.")
    else:
        draft.assign(order, ORDER)


def take_qubits(draft: Draft) -> None:
    """Give its role to a column of the number of qubits, and warn of any that suggests several."""
    for column in draft.free(names.QUBITS)[: draft.needs(NUM_QUBITS)]:
        draft.assign(column, NUM_QUBITS)
    if draft.layout.num_qubits or draft.table.one(NUM_QUBITS) or draft.table.is_array:
        return
    if is_tallied(draft.table, draft.layout) or draft.table.one(terms.GATES):
        return
    for column in draft.table.columns:
        name, label = names.key(column.name), column.text(slice(1))[0]
        is_several = _PAIR.fullmatch(label) or (name in ("qubits", "width") and label == "2")
        if re.search("qubit|pair|^width$", name) and is_several:
            draft.warn(
                f"The table was read as one qubit's, although the column {column} says "
                f"{checks.show(label)}. Give the number of qubits with --qubits."
            )


def _holds_populations(draft: Draft, column: Column) -> bool:
    """Return whether the values are the population of one state, whichever outcome is expected.

    The name decides where it can. The values alone cannot: the survival of a qubit that stays in 0
    looks just like the population of 0 of a perfect one.
    """
    table, (value,) = draft.table, draft.table.having(VALUE)
    is_flag = draft.layout.values == terms.STATES and names.outcome_hint(value.name)
    if outcomes_in(table.having(VALUE, terms.REST)) or is_tallied(table, draft.layout):
        return not is_flag or names.names_one_state(value.name)
    names_a_state = names.names_one_state(value.name) or names.is_state(value.name)
    if (names_a_state and column.variety > 1) or (entries := draft.entries()) is None:
        return names_a_state
    assert entries.expected is not None
    flipped, others = (entries.take((entries.expected != 0) == is_one) for is_one in (True, False))
    starts_low = len(flipped.table) > 0 and is_upside_down(flipped.lengths, flipped.survival, 1)
    if starts_low and len(others.table):
        starts_low = starts_high(others.lengths, others.survival, entries.num_qubits)
    if names_a_state and not starts_low:
        draft.warn(
            "The column 'expected' was ignored, because it is the same in every row and the "
            "outcomes contradict it. If every sequence really should end in a flipped state, the "
            "flip did not happen and the error rate is meaningless."
        )
    if names_a_state or not starts_low:
        return starts_low
    opening = f"The shortest flipped sequences have low values in {value}"
    if _OF_THE_EXPECTED.search(value.name.casefold()):
        draft.warn(
            f"{opening}. If that column is the population of the state 0, and not the survival, "
            "rename it p0."
        )
        return False
    draft.warn(
        f"{opening}, so that column was read as the population of the state 0. If it counts the "
        "expected outcome instead, the flip did not happen and the error rate is meaningless."
    )
    return True


def take_expected(draft: Draft) -> None:
    """Give its role to the column of the outcome that each sequence should give."""
    for column in draft.free(names.EXPECTED)[: draft.needs(EXPECTED)]:
        is_valid = np.array([*map(is_outcome, column.cells)])[column.codes]
        if is_valid.mean() > 0.5 and any(cell.strip("0.") for cell in column.cells):
            draft.assign(column, EXPECTED)
    if (found := draft.table.one(EXPECTED)) is None or draft.layout.populations is not None:
        return
    populations = _holds_populations(draft, found)
    if populations or found.variety > 1 or draft.is_stated(f"roles.{found.title}"):
        draft.decide("The name and the form of the values say so.", populations=populations)
    else:
        draft.assign(found, terms.IGNORE, "It is the same in all rows, as an ideal survival is.")


def check_purity(draft: Draft, *, is_long: bool) -> None:
    """Warn of a column of purities. Its name does not say how they are defined."""
    if draft.table.one(PURITY) is not None and not (is_long and draft.needs(terms.GATES)):
        raise NMRBError("Purities need a long table with one column of outcomes, and no --gates.")
    for column in draft.free() if draft.needs(PURITY) else []:
        if names.is_purity(column.name):
            draft.warn(
                f"The table was read as standard RB, although it has the column {column}. If that "
                "is tr ρ² from unitarity RB, name it with --purity-column; otherwise pass "
                "--purity-column none."
            )


def _spread_column(draft: Draft) -> Column | None:
    """Return the column with the values' uncertainty, if there is one mean per length."""
    table, (value,) = draft.table, draft.table.having(VALUE)
    plain = [column.name for column in table.columns if names.spread_kind(column.name) is None]
    others = {word for name in plain for word in names.words(name)} - {*names.words(value.name)}
    found = [
        column
        for column in draft.free()
        if names.spread_kind(column.name)
        and column.has_numbers
        and not (others - {"mean", "of"}) & {*names.words(column.name)}
    ]
    if not found or table.one(terms.GATES) or is_tallied(table, draft.layout):
        return None
    keys = table.having(terms.LENGTH) + dividing_columns(table, draft.layout)
    if count(table.combinations(keys)) < len(table):
        return None
    return min(found, key=lambda column: names.spread_kind(column.name) == names.UNCLEAR)


def _sizes_column(draft: Draft) -> Column | None:
    for column in draft.table.having(None, RUN):
        if _NUMBER.fullmatch(names.key(column.name)) or draft.hint(column) == SAMPLE_SIZE:
            numbers = numbers_or_nan(draft.table, column)
            if np.all(numbers >= 2) and not np.any(numbers % 1):
                return column
    return None


def take_spread(draft: Draft, *, is_long: bool) -> None:
    """Give their roles to each mean's uncertainty and number of sequences, if both exist."""
    table, number = draft.table, draft.layout.num_sequences
    stated = table.one(STD, SEM)
    is_plain = is_long and draft.needs(STD) and draft.layout.values != terms.SIGNAL
    column = stated or (_spread_column(draft) if is_plain else None)
    if column is None:
        if number is not None:
            raise NMRBError(
                "--sequences needs a table with one mean per length, and a column 'std' or 'sem'."
            )
        return
    sizes = None if number else table.one(NUM_SEQUENCES) or _sizes_column(draft)
    kind, missing = names.spread_kind(column.name), []
    if kind == names.UNCLEAR and stated is None:
        missing.append(
            "name it 'std' for the standard deviation between sequences, or 'sem' for the standard "
            "error of their mean"
        )
    if number is None and sizes is None:
        missing.append("give the number of sequences behind each mean with --sequences")
    if table.one(terms.LEAKED, terms.UNLEAKED, PURITY) is not None:
        missing = ["the leaked shots or purities would need uncertainties too"]
    if missing:
        draft.warn(f"The uncertainty in {column} was not used: {', and '.join(missing)}.")
        return
    if stated is None:
        draft.assign(column, SEM if kind == names.STANDARD_ERROR else STD)
    if sizes is not None and table.one(NUM_SEQUENCES) is None:
        draft.assign(sizes, NUM_SEQUENCES)
