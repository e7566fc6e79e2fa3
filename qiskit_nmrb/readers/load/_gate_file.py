"""A file with a lab's gate table: the columns gate, pulses and perhaps duration."""

import os
import re
from typing import Any, NamedTuple

from ..._core import checks
from ..._core.errors import NMRBError
from ..._core.files import as_path, read_bytes, shown
from ...sequences.inner import parse_pulses
from .._labels import label_of
from .._names import key
from .._numbers import number_in
from . import _grids
from ._grids import HEADER_WITHIN
from ._sizes import check_text_table

_GATE = ("gate", "label", "gatelabel", "gatename", "clifford", "name", "index", "id")
_PULSES = ("pulse", "pulsesequence", "decomposition")
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12, "seconds": 1.0}
_DURATION = re.compile(r"(?:gate[ _]?)?durations?[\W_]*(?:in[ _])?(?P<unit>[^\W_]+)?\W*")
_WITH_UNIT = re.compile(r"(?P<number>.*?)\s*(?P<unit>[munpμ]?s)?", re.DOTALL)


class GateFile(NamedTuple):
    """Each label's pulses as text, and its seconds if the file has them."""

    gates: dict[str, str]
    durations: dict[str, float] | None


class _Header(NamedTuple):
    line: int
    cells: list[str]
    gate: int
    pulses: int
    duration: int | None


def gates_and_durations(gates: Any, durations: Any) -> tuple[Any, Any]:
    """Return a user's two arguments with a path read. Given durations replace the file's."""
    if not isinstance(gates, str | os.PathLike):
        return gates, durations
    file = as_path(gates)
    try:
        found = _from_content(read_bytes(file))
    except NMRBError as error:
        raise NMRBError(f"The gate table {shown(file.name or file)}: {error}") from error
    return found.gates, found.durations if durations is None else durations


def _from_content(content: bytes) -> GateFile:
    if content.startswith(_grids.ZIP_MARK):
        for grid in _grids.of_workbook(content, None, lambda *_: None).values():
            if header := _header(grid):
                return _from_grid(grid, header)
    else:
        check_text_table(content)
        text = _grids.decoded(content, None)[0]
        lines = text.split("\n")
        for separator in "\t;|,":
            if header := _header([_grids.split(n, separator) for n in lines[:HEADER_WITHIN]]):
                return _from_grid(_grids.of_lines(text, separator, header.line), header)
    raise NMRBError(
        "No header with the columns 'gate' and 'pulses' was found. A table begins with the line "
        "gate,pulses and has rows such as 5,X90 -Y90."
    )


def _header(grid: _grids.Grid) -> _Header | None:
    for line, row in enumerate(grid[:HEADER_WITHIN], 1):
        singular = [key(cell).removesuffix("s") for cell in row]
        gate = next((singular.index(name) for name in _GATE if name in singular), None)
        pulses = next((singular.index(name) for name in _PULSES if name in singular), None)
        if gate is None or pulses is None:
            continue
        timed = [index for index, cell in enumerate(row) if _DURATION.fullmatch(cell.casefold())]
        if len(timed) > 1 or singular.count(singular[gate]) + singular.count(singular[pulses]) > 2:
            raise NMRBError(f"Line {line}: the header {checks.show(row)} repeats a column.")
        return _Header(line, row, gate, pulses, timed[0] if timed else None)
    return None


def _from_grid(grid: _grids.Grid, header: _Header) -> GateFile:
    gates: dict[str, str] = {}
    durations: dict[str, float] = {}
    width = max(index for index, cell in enumerate(header.cells) if cell) + 1
    for line, row in enumerate(grid[header.line :], header.line + 1):
        if not any(row) or _grids.is_comment(row) or row == header.cells or row[0] == "```":
            continue
        cells = row + [""] * (width - len(row))
        label = label_of(cells[header.gate])
        try:
            if any(cells[width:]):
                raise NMRBError("It has more cells than the header. Separate pulses by spaces.")
            if not label:
                raise NMRBError("The gate has no label.")
            if label in gates:
                raise NMRBError(f"The label {checks.show(label)} is there twice.")
            gates[label] = _pulses(label, cells[header.pulses])
            if header.duration is not None:
                durations[label] = _seconds(cells[header.duration], header.cells[header.duration])
        except NMRBError as error:
            raise NMRBError(f"Line {line}: {error}") from error
    if not gates:
        raise NMRBError("It has a header but no gates.")
    return GateFile(gates, durations or None)


def _pulses(label: str, cell: str) -> str:
    text = cell.removeprefix("'")  # which keeps a spreadsheet from taking -X90 for a formula
    try:
        parse_pulses(text)
    except NMRBError as error:
        raise NMRBError(f"The gate {checks.show(label)} cannot be used. {error}") from error
    return text


def _seconds(cell: str, title: str) -> float:
    """Return a duration whose unit stands in its cell or in its column's name, or is seconds."""
    written = _WITH_UNIT.fullmatch(cell.casefold())
    named = _DURATION.fullmatch(title.casefold())
    assert written is not None
    assert named is not None
    number = number_in(written["number"], None)
    if number is None or number < 0:
        raise NMRBError(f"{checks.show(cell)} is not a duration.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written["number"]):
        raise NMRBError(
            f"The duration {checks.show(cell)} may have a decimal mark or a thousands separator. "
            "Write it with a decimal point, or with no mark."
        )
    unit = written["unit"] or named["unit"]
    if unit is None and number >= 1:
        raise NMRBError(
            f"The duration {checks.show(cell)} would be in seconds. Put the unit into the column's "
            "name, as in duration_ns or duration_s."
        )
    return number * _UNITS[checks.choice("The unit of the durations", unit or "s", [*_UNITS])]
