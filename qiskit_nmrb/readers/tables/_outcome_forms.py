"""Raw outcomes within a row: a column an outcome, or a dictionary of counts."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core import checks
from ..._core.errors import NMRBError
from .._labels import label_of
from .._numbers import is_missing, number_in
from . import _columns as names
from ._cells import Table
from ._roles import ColumnReader

OUTCOME = re.compile(r"[0-3]{1,30}|0x[\da-f]{1,7}")
_TITLE = re.compile(r"([a-z]*)(\d+)(|counts?)")
_STEM = re.compile(
    r"(|counts?|cts|n|num|p|prob|probability|pop|population|state|outcome)(counts?)?"
)
_ITEM = re.compile(r"""\s*['"]*([\dxa-f ]{1,60})['"]*\s*:\s*(?:np\.\w+\()?(\d[\d.e+-]*)\)?\s*""")
_DICTIONARY = re.compile(r"(?:\w+\()?\{(.*)\}\)?")
_WORDS = {"true": "1", "false": "0", "yes": "1", "no": "0", "g": "0", "e": "1"}
_ROUNDING = 0.02


class Tally(NamedTuple):
    """How often each outcome came, as items of a row, an outcome and a number.

    Attributes:
        table: A row a sequence, without the columns of outcomes.
        outcomes: The distinct outcomes as digits, which ``kinds`` indexes.
        source: Where they stood, for messages.
        surviving: The outcome that survives, if the user or a column's name says so.
        is_complete: Whether every shot is among the items.
        are_shots: Whether each item was a row of its own.
    """

    table: Table
    outcomes: list[str]
    rows: np.ndarray
    kinds: np.ndarray
    counts: np.ndarray
    source: str
    surviving: str | None = None
    is_complete: bool = True
    are_shots: bool = False


def digits_of(cell: str) -> str:
    """Return an outcome such as "|01>", "0 1" or "True" as its digits."""
    text = re.sub(r"^0b|[\s'\"|>⟩,()\[\]]", "", label_of(cell).lower())
    return _WORDS.get(text, text)


def as_bits(outcomes: list[str], num_qubits: int | None) -> list[str]:
    """Return outcomes as bitstrings, also where they are numbers or have lost their zeros."""
    if any(re.search("[x3-9]", outcome) for outcome in outcomes):
        outcomes = [f"{int(outcome, 16 if 'x' in outcome else 10):b}" for outcome in outcomes]
    elif any(len(outcome) > 1 and outcome[0] == "0" for outcome in outcomes):
        return outcomes
    width = max(num_qubits or 1, *map(len, outcomes))
    return [outcome.zfill(width) for outcome in outcomes]


def is_shortest(reader: ColumnReader) -> np.ndarray:
    """Return which rows have the least length, or all if no column has the lengths."""
    found = reader.columns_for(names.LENGTH, names.OTHER_LENGTH)
    if not found:
        return np.ones(len(reader.table.lines), bool)
    lengths = np.nan_to_num(reader.numbers(found[:1], True)[0], nan=np.inf)
    return np.asarray(lengths == lengths.min())


def amounts(reader: ColumnReader, indices: list[int]) -> np.ndarray:
    """Return the counts or shares ``(column, row)``, with NaN for an empty cell."""
    found = reader.numbers(indices, None if reader.table.decimal is None else False)
    for row in np.flatnonzero((found <= -1).any(axis=0))[:1]:
        raise NMRBError(f"Line {reader.table.lines[row]} has a negative count.")
    return found / 100 if reader.says_percent(indices[0]) else found


def _name_outcomes(stem: str, titles: list[str], digits: list[str]) -> bool:
    """Return whether the digits in the titles may be outcomes that no role covers."""
    width = len(digits[0])
    if not _STEM.fullmatch(stem):  # then only a full set of bitstrings tells
        are_bits = all(re.fullmatch(f"[01]{{{width}}}", d) for d in digits)
        return are_bits and width > 1 and len(set(digits)) == 2**width
    if width > 1:
        return "0" * width in digits and all(re.fullmatch(f"[012]{{{width}}}", d) for d in digits)
    if sorted(digits) != [*map(str, range(len(digits)))] or len(digits) not in (2, 3, 4, 8):
        return False
    roles = set(map(names.role_of, titles))  # as p0 and p1, or counts_0 to counts_2, have
    return roles == {None} or (len(digits) >= 4 and names.SUCCESSES in roles)


def of_columns(reader: ColumnReader) -> Tally | None:
    """Return the tally of columns such as 0 and 1, or counts_00 to counts_11."""
    table, chosen = reader.table, reader.chosen.get(names.VALUE)
    stems: dict[str, dict[int, str]] = {}
    for index, title in enumerate(table.header):
        number = number_in(title, None) if re.search("[.,eE]", title) else None
        if found := _TITLE.fullmatch(names.key(title) if number is None else f"{number:g}"):
            stems.setdefault(found[1] + found[3], {})[index] = found[2]
    for stem, digits in stems.items():
        indices, titles = [*digits], [table.header[index] for index in digits]
        if chosen not in (None, *indices) or not _name_outcomes(stem, titles, [*digits.values()]):
            continue
        counts = amounts(reader, indices)
        first, totals = np.nansum(counts[:, is_shortest(reader)], axis=1), np.nansum(counts, axis=0)
        has_one_total = np.ptp(totals) <= _ROUNDING * totals.max()
        if len(indices) > 1 and 2 * first.min() > first.max() and not has_one_total:
            continue  # runs or qubits, numbered from 0
        bits = as_bits([*digits.values()], None)
        filled = np.count_nonzero(~np.isnan(counts).all(axis=1))
        kinds, rows = np.indices(counts.shape).reshape(2, -1)
        return Tally(
            table.without(indices),
            bits,
            rows,
            kinds,
            counts.ravel(),
            f"the column{'s' * (len(titles) > 1)} {checks.show_each(titles)}",
            surviving=None if chosen is None else bits[indices.index(chosen)],
            is_complete=filled >= 2 ** len(bits[0]) or (len(bits) > 1 and np.ptp(totals) == 0),
        )
    return None


def _items(cell: str) -> list[tuple[str, float]]:
    """Return a dictionary's outcomes and counts. Nothing is evaluated."""
    if is_missing(cell) or cell == "{}":
        return []
    inside = _DICTIONARY.fullmatch(cell)
    items = []
    for text in inside[1].split(",") if inside else [""]:
        pair = _ITEM.fullmatch(text)
        if pair is None or not OUTCOME.fullmatch(outcome := digits_of(pair[1])):
            raise ValueError(text)
        items.append((outcome, float(pair[2])))
    return items


def of_dictionaries(reader: ColumnReader) -> Tally | None:
    """Return the tally of cells such as {'0': 986, '1': 14}."""
    table, chosen = reader.table, reader.chosen.get(names.VALUE)
    found = [
        index
        for index, column in enumerate(table.columns)
        if chosen in (None, index)
        and column.is_text
        and any(_ITEM.match(cell.partition("{")[2]) for cell in column.text(slice(5)))
    ]
    has_plain_values = set(reader.free(*names.OUTCOME_ROLES)) - set(found)
    if not found or (chosen is None and has_plain_values):
        return None
    if len(found) > 1:
        raise reader.split_by_values(found)
    column = table.columns[found[0]]
    kinds: dict[str, int] = {}
    items = []
    for code, cell in enumerate(column.cells):
        try:
            items += [(code, kinds.setdefault(key, len(kinds)), n) for key, n in _items(cell)]
        except ValueError:
            line = table.lines[column.codes == code][0]
            raise NMRBError(
                f"Line {line}: {checks.show(cell)} is no dictionary of counts."
            ) from None
    codes, numbers, counts = map(np.array, zip(*items))
    of_cells = sparse.csr_array((counts, (codes, numbers)), (column.variety, len(kinds)))
    of_rows = of_cells[column.codes].tocoo()  # each distinct cell is parsed only once
    outcomes = as_bits([*kinds], reader.options.num_qubits)
    source = f"the dictionaries in {table.name(found[0])}"
    return Tally(table.without(found), outcomes, of_rows.row, of_rows.col, of_rows.data, source)
