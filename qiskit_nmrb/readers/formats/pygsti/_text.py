"""The lines of a pyGSTi data set: a circuit, then its counts.

The counts are in the columns that ``## Columns = 0 count, 1 count`` names, or each has its outcome,
as in ``0:95 1:5``. One outcome may be left to follow from ``count total``. Several data sets have
their names before the outcomes. With times, a circuit is followed by the lines ``times:``,
``outcomes:`` and ``repetitions:``.
"""

import io
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...._core import checks, limits
from ...._core.errors import NMRBError
from ._circuits import Circuit, parse_circuit

_HEADER = re.compile(r"^[ \t\"]*##\s*Columns\s*=(.*)", re.MULTILINE | re.IGNORECASE)
_FIRST_ROW = re.compile(
    r"(?:\s*#.*\n)*\s*(?:\{\}|[(\[]*G[a-z0-9_])\S*(?:[ \t]+[01]+:[\d.]+)+[ \t]*(?:#.*)?$",
    re.MULTILINE,
)
_CIRCUIT_ROW = re.compile(r"^[ \t\"]*(?:\{\}|\[\]|rho|[(\[]*G[a-z0-9_])", re.MULTILINE)
_COLUMN = re.compile(
    r"(?:(?P<set>\S+) )??(?:(?P<outcome>\S+) (?P<kind>count|frequency)|count total)", re.IGNORECASE
)
_TIMED = re.compile(r"^[ \t]*(times|outcomes|repetitions|aux):(.*)", re.MULTILINE)
_NUMBER = re.compile(r"(?:0|[1-9]\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?|\.\d+")
_OPENING_CHARACTERS = 2**16
_OTHER = {"0": "1", "1": "0", "plus": "minus", "minus": "plus"}
_ROUNDING = 1e-6
REST = "other"


class Row(NamedTuple):
    """A circuit, the count of each outcome, and perhaps its mean time and its data set's name."""

    line: int
    circuit: Circuit
    counts: dict[str, float]
    time: float | None = None
    data_set: str = ""

    @property
    def shots(self) -> float:
        """The sum of the counts."""
        return sum(self.counts.values())


class _Column(NamedTuple):
    outcome: str | None  # None for the total
    is_frequency: bool
    data_set: str


def recognises(text: str) -> bool:
    """Return whether a text is such a data set."""
    opening = text[:_OPENING_CHARACTERS]
    if _HEADER.search(opening) or _TIMED.search(opening):
        return bool(_CIRCUIT_ROW.search(opening))
    rows = [line for line in opening.split("\n") if line.strip()[:1] not in ("", "#")]
    return bool(rows and _FIRST_ROW.match(rows[0]))


def _columns(header: str) -> list[_Column]:
    columns = []
    for title in filter(str.strip, header.replace('"', "").split(",")):
        found = _COLUMN.fullmatch(" ".join(title.split()))
        if found is None:
            raise NMRBError(
                f"The column {checks.show(title.strip())} is not one such as '0 count', "
                "'1 frequency' or 'count total'."
            )
        outcome = found["outcome"] and found["outcome"].lower().replace(":", "")
        is_frequency = (found["kind"] or "").lower() == "frequency"
        columns.append(_Column(outcome, is_frequency, found["set"] or ""))
    for name in {column.data_set for column in columns} or {""}:
        own = [column for column in columns if column.data_set == name]
        outcomes = [column.outcome for column in own]
        if len(set(outcomes)) < max(len(outcomes), 2):
            raise NMRBError("The header must name each outcome once, and all of them or the total.")
        if None not in outcomes and any(column.is_frequency for column in own):
            raise NMRBError("The header has frequencies, but no 'count total'.")
    return columns


def _number(cell: str) -> float:
    if cell == "--":  # an outcome that the circuit cannot have
        return 0
    if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
        raise NMRBError(f"{checks.show(cell)} is not a count.")
    return float(cell)


def _labelled_counts(cells: list[str]) -> dict[str, float]:
    pairs = [cell.rpartition(":") for cell in cells]
    counts = {outcome.replace(":", ""): _number(count) for outcome, _, count in pairs}
    if "" in counts or len(counts) < len(cells):
        raise NMRBError("Each count needs its own outcome, as in 0:95 1:5, or a '## Columns' line.")
    return counts


def _counts_by_set(cells: list[str], columns: list[_Column]) -> dict[str, dict[str, float]]:
    if not columns or (cells and ":" in cells[0]):
        return {"": _labelled_counts(cells)}
    numbers = [*map(_number, cells)]
    if len(numbers) < len(columns) or any(numbers[len(columns) :]):
        raise NMRBError(f"It has {len(numbers)} number(s), but the header names {len(columns)}.")
    pairs: dict[str, list[tuple[float, _Column]]] = {}
    for number, column in zip(numbers, columns):
        pairs.setdefault(column.data_set, []).append((number, column))
    return {name: _counts(*zip(*own)) for name, own in pairs.items()}


def _counts(numbers: Sequence[float], columns: Sequence[_Column]) -> dict[str, float]:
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


def _with_times(row: Row, series: dict[str, list[str]]) -> Row:
    """Return a row with the counts and the mean time of its lines of times and outcomes."""
    outcomes = [one.replace(":", "") for one in series.get("outcomes", [])]
    times = [*map(_number, series.get("times", []))]
    amounts = [*map(_number, series.get("repetitions", ["1"] * len(outcomes)))]
    if not len(times) == len(outcomes) == len(amounts):
        raise NMRBError(
            f"Line {row.line} of the pyGSTi data set: its times, outcomes and repetitions differ "
            "in number."
        )
    counts = dict.fromkeys(sorted(outcomes), 0.0)
    for outcome, amount in zip(outcomes, amounts):
        counts[outcome] += amount
    mean = sum(time * amount for time, amount in zip(times, amounts)) / (sum(amounts) or 1)
    return row._replace(counts=counts, time=mean)


def rows_of(text: str) -> list[Row]:
    """Return every row."""
    columns: list[_Column] = []
    rows: list[Row] = []
    series: dict[int, dict[str, list[str]]] = {}
    room = limits.TABLE_CELLS
    for line, written in enumerate(io.StringIO(text), 1):
        cells = written.partition("#")[0].split()
        try:
            if header := _HEADER.match(written):
                if rows and _columns(header[1]) != columns:
                    raise NMRBError("A second header names other columns. Split the file here.")
                columns = _columns(header[1])
            elif rows and (timed := _TIMED.match(written)):
                series.setdefault(len(rows) - 1, {})[timed[1]] = timed[2].split()
            elif cells:
                circuit = parse_circuit(cells[0], room)
                room -= len(circuit.steps) + len(cells)
                by_set = _counts_by_set(cells[1:], columns)
                rows += [Row(line, circuit, own, None, name) for name, own in by_set.items()]
        except NMRBError as error:
            raise NMRBError(f"Line {line} of the pyGSTi data set: {error}") from error
    return [_with_times(row, series[n]) if n in series else row for n, row in enumerate(rows)]
