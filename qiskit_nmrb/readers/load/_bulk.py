"""The columns of a large table, taken at once by pandas where every row is plain data.

Empty lines and lines that begin with # may lie between. There are no columns if some other row
needs a closer look.
"""

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._numbers import MISSING, as_text

_ROWS_SEEN = 500
_PIECE_CHARACTERS = 2**19
_NO_DATA = re.compile(r"\n(#(?!N/A|[A-Z/0]+[!?]).*|)(?=\n)")  # #DIV/0! and the like are values
_EMPTY = sorted({form for word in MISSING for form in (word, word.upper())} | {"NaN", "None"})


class Bulk(NamedTuple):
    """The columns, and the text of each line without data by its index from the first row on."""

    columns: list[np.ndarray]
    between: dict[int, str]


def _as_column(series: Any) -> np.ndarray:
    import pandas as pd

    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        numbers = np.asarray(series)
        if numbers.dtype.kind == "i" and numbers.min() >= 0 and numbers.max() < 2**16:
            return numbers.astype(np.min_scalar_type(numbers.max()))
        return numbers
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:  # such as dictionaries of counts
        codes, distinct = pd.factorize(series.map(as_text))
    cells = [cell.strip() if isinstance(cell, str) else as_text(cell) for cell in distinct.tolist()]
    return np.array([*cells, ""], object)[codes]


def _if_plain(frame: Any) -> list[np.ndarray]:
    columns = [_as_column(frame.iloc[:, index]) for index in range(frame.shape[1])]
    numbers = [column for column in columns if column.dtype != object]
    floats = [column for column in numbers if column.dtype.kind == "f"]
    if not numbers or any(np.isinf(column).any() for column in floats):
        return []
    if len(floats) == len(numbers) and np.all([np.isnan(own) for own in floats], axis=0).any():
        return []
    return columns


def columns_of_frame(frame: Any, start: int, width: int, _: str | None) -> Bulk:
    """Return a DataFrame's columns, if the table's header is its own."""
    return Bulk(_if_plain(frame) if (start, width) == (1, frame.shape[1]) else [], {})


def _line_ends(piece: str) -> int:
    """Count them faster than ``str.count`` does."""
    return int(
        np.count_nonzero(np.frombuffer(piece.encode(errors="replace"), np.uint8) == ord("\n"))
    )


def _pieces(text: str, start: int, end: int) -> Iterator[tuple[str, int]]:
    """Yield some lines a piece at a time, with their number. pandas then needs little room."""
    place = 0
    for _ in range(start):
        place = text.index("\n", place) + 1
    while start < end:
        stop = text.find("\n", place + _PIECE_CHARACTERS) + 1 or len(text)
        piece = text[place:stop]
        count = min(_line_ends(piece) + (not piece.endswith("\n")), end - start)
        yield piece, count
        place, start = stop, start + count


def _without_gaps(piece: str, lines: int) -> tuple[str, dict[int, str]]:
    """Return a piece without its comments and empty lines, and those by their index."""
    padded, between = f"\n{piece}\n", {}
    index = place = 0
    for found in _NO_DATA.finditer(padded):
        index += padded.count("\n", place, found.start())
        place = found.start()
        if index < lines:
            between[index] = found[1]
    return _NO_DATA.sub("", padded)[1:], between


def _columns_of_piece(
    piece: str, lines: int, separator: str, width: int, numeric: list[int], decimal: str | None
) -> list[np.ndarray]:
    import pandas as pd

    try:
        with warnings.catch_warnings(action="ignore"):  # about rows that need a closer look
            frame = pd.read_csv(
                io.BytesIO(piece.encode(errors="replace")),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                nrows=lines,
                dtype={index: object for index in range(width) if index not in numeric},
                decimal=decimal or ".",
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, _EMPTY) | {width: [""]},
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
    except (ValueError, OverflowError):
        return []
    if len(frame) != lines or frame.iloc[:, width:].notna().any(axis=None):
        return []
    kinds = "i" if decimal is None and "." in piece else "if"
    if frame.shape[1] < width or any(frame[index].dtype.kind not in kinds for index in numeric):
        return []
    return _if_plain(frame.iloc[:, :width])


def _with_piece(whole: np.ndarray, piece: np.ndarray, start: int) -> np.ndarray:
    """Return a column with a piece filled in. Keeping the pieces would fragment the heap."""
    whole = whole.astype(np.result_type(whole, piece), copy=False)
    whole[start : start + len(piece)] = piece
    return whole


def columns_of_text(
    text: str,
    lines: int,
    separator: str,
    opening: list[list[str]],
    start: int,
    width: int,
    decimal: str | None,
) -> Bulk:
    """Return the columns from ``start`` on, in a text of so many lines with these first rows."""
    seen = [row for row in opening[start : start + _ROWS_SEEN] if any(row) and row[0][:1] != "#"]
    if decimal == separator or any(len(row) < width for row in seen):
        return Bulk([], {})
    # A leading zero marks a bitstring, and a mark of unknown meaning needs a closer look.
    fraction = rf"(\{decimal}\d*)?([eE][+-]?\d+)?" if decimal else ""
    plain = re.compile(rf"-?(0|[1-9]\d{{0,17}}){fraction}|nan|NaN|")
    numeric = [i for i in range(width) if all(plain.fullmatch(row[i]) for row in seen)]
    parse = partial(
        _columns_of_piece, separator=separator, width=width, numeric=numeric, decimal=decimal
    )
    whole: list[np.ndarray] = []
    between: dict[int, str] = {}
    filled = 0
    for piece, count in _pieces(text, start, lines):
        gaps: dict[int, str] = {}
        columns = [] if "#" in piece else parse(piece, count)
        if not columns:
            rows, gaps = _without_gaps(piece, count)
            if len(gaps) < count and not (columns := parse(rows, count - len(gaps))):
                return Bulk([], {})
        between |= {filled + len(between) + index: line for index, line in gaps.items()}
        if columns:
            whole = whole or [np.zeros(lines - start, column.dtype) for column in columns]
            whole = [_with_piece(*pair, filled) for pair in zip(whole, columns)]
            filled += len(columns[0])
    return Bulk([column[:filled] for column in whole], between)
