"""The lines of a pyGSTi data set: a circuit, then its counts.

The counts are in the columns that ``## Columns = 0 count, 1 count`` names, or each has its outcome,
as in ``0:95 1:5``. One outcome may be left to follow from ``count total``.
"""

import io
import math
import re
from typing import NamedTuple

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ._circuits import Circuit, parse_circuit

_HEADER = re.compile(r"^[ \t\"]*##\s*Columns\s*=(.*)", re.MULTILINE | re.IGNORECASE)
_FIRST_ROW = re.compile(
    r"(?:\s*#.*\n)*\s*(?:\{\}|[(\[]*G[a-z0-9_])\S*(?:[ \t]+[01]+:[\d.]+)+[ \t]*(?:#.*)?$",
    re.MULTILINE,
)
_CIRCUIT_ROW = re.compile(r"^[ \t\"]*(?:\{\}|\[\]|rho|[(\[]*G[a-z0-9_])", re.MULTILINE)
_COLUMN = re.compile(r"(?P<outcome>\S+) (?P<kind>count|frequency)|count total")
_NUMBER = re.compile(r"(?:0|[1-9]\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?|\.\d+")
_OPENING_CHARACTERS = 2**16
_OTHER = {"0": "1", "1": "0", "plus": "minus", "minus": "plus"}
_ROUNDING = 1e-6
REST = "other"


class Row(NamedTuple):
    """A circuit, and the count of each outcome."""

    line: int
    circuit: Circuit
    counts: dict[str, float]

    @property
    def shots(self) -> float:
        """The sum of the counts."""
        return sum(self.counts.values())


class _Column(NamedTuple):
    outcome: str | None  # None for the total
    is_frequency: bool


def recognises(text: str) -> bool:
    """Return whether a text is such a data set."""
    opening = text[:_OPENING_CHARACTERS]
    if _HEADER.search(opening):
        return bool(_CIRCUIT_ROW.search(opening))
    rows = [line for line in opening.split("\n") if line.strip()[:1] not in ("", "#")]
    return bool(rows and _FIRST_ROW.match(rows[0]))


def _columns(header: str) -> list[_Column]:
    columns = []
    for title in filter(str.strip, header.replace('"', "").split(",")):
        found = _COLUMN.fullmatch(" ".join(title.lower().split()))
        if found is None:
            raise NMRBError(
                f"The column {checks.show(title.strip())} is not one such as '0 count', "
                "'1 frequency' or 'count total'."
            )
        outcome = found["outcome"] and found["outcome"].replace(":", "")
        columns.append(_Column(outcome, found["kind"] == "frequency"))
    outcomes = [column.outcome for column in columns]
    if len(set(outcomes)) < max(len(outcomes), 2):
        raise NMRBError("The header must name each outcome once, and all of them or the total.")
    if None not in outcomes and any(column.is_frequency for column in columns):
        raise NMRBError("The header has frequencies, but no 'count total'.")
    return columns


def _number(cell: str) -> float:
    if cell == "--":  # an outcome that the circuit cannot have
        return 0
    if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
        raise NMRBError(f"{checks.show(cell)} is no count.")
    return float(cell)


def _labelled_counts(cells: list[str]) -> dict[str, float]:
    pairs = [cell.rpartition(":") for cell in cells]
    counts = {outcome.replace(":", ""): _number(count) for outcome, _, count in pairs}
    if "" in counts or len(counts) < len(cells):
        raise NMRBError("Each count needs its own outcome, as in 0:95 1:5, or a '## Columns' line.")
    return counts


def _counts(cells: list[str], columns: list[_Column]) -> dict[str, float]:
    if not columns or (cells and ":" in cells[0]):
        return _labelled_counts(cells)
    numbers = [*map(_number, cells)]
    if len(numbers) < len(columns) or any(numbers[len(columns) :]):
        raise NMRBError(f"It has {len(numbers)} number(s), but the header names {len(columns)}.")
    total = next((n for n, column in zip(numbers, columns) if column.outcome is None), None)
    counts = {
        column.outcome: number * (total or 0) if column.is_frequency else number
        for number, column in zip(numbers, columns)
        if column.outcome is not None
    }
    if total is None:
        return counts
    rest = total - sum(counts.values())
    if rest < -_ROUNDING * total:
        raise NMRBError(f"The counts add up to more than their total of {total:g}.")
    if len(counts) == 1:
        return counts | {_OTHER.get(next(iter(counts)), REST): max(rest, 0)}
    return counts | ({REST: rest} if rest > _ROUNDING * total else {})


def rows_of(text: str) -> list[Row]:
    """Return every row."""
    columns: list[_Column] = []
    rows: list[Row] = []
    room = limits.TABLE_CELLS
    for line, written in enumerate(io.StringIO(text), 1):
        cells = written.partition("#")[0].split()
        try:
            if header := _HEADER.match(written):
                if rows and _columns(header[1]) != columns:
                    raise NMRBError("A second header names other columns. Split the file here.")
                columns = _columns(header[1])
            elif cells:
                circuit = parse_circuit(cells[0], room)
                room -= len(circuit.steps) + len(cells)
                rows.append(Row(line, circuit, _counts(cells[1:], columns)))
        except NMRBError as error:
            raise NMRBError(f"Line {line} of the pyGSTi data set: {error}") from error
    return rows
