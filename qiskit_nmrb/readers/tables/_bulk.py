"""The columns of a large table, taken at once by pandas where every row is plain data.

Each function returns no columns if some row needs a closer look.
"""

import io
import re
import warnings
from typing import Any

import numpy as np

from .._numbers import MISSING, as_text

_ROWS_SEEN = 500
_EMPTY = sorted({form for word in MISSING for form in (word, word.upper())} | {"NaN", "None"})


def _as_column(series: Any) -> np.ndarray:
    import pandas as pd

    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        numbers = np.asarray(series)
        is_small = numbers.dtype.kind == "i" and np.abs(numbers).max() < 2**31
        return numbers.astype(np.int32) if is_small else numbers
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


def columns_of_frame(frame: Any, start: int, width: int, _: str | None) -> list[np.ndarray]:
    """Return a DataFrame's columns, if the table's header is its own."""
    return _if_plain(frame) if (start, width) == (1, frame.shape[1]) else []


def columns_of_text(
    text: str,
    lines: int,
    separator: str,
    opening: list[list[str]],
    start: int,
    width: int,
    decimal: str | None,
) -> list[np.ndarray]:
    """Return the columns from ``start`` on, in a text of so many lines with these first rows."""
    import pandas as pd

    seen = opening[start : start + _ROWS_SEEN]
    if decimal == separator or any(len(row) < width for row in seen):
        return []
    # A leading zero marks a bitstring, and a mark of unknown meaning needs a closer look.
    fraction = rf"(\{decimal}\d*)?([eE][+-]?\d+)?" if decimal else ""
    plain = re.compile(rf"-?(0|[1-9]\d{{0,17}}){fraction}|nan|NaN|")
    numeric = [i for i in range(width) if all(plain.fullmatch(row[i]) for row in seen)]
    body = io.BytesIO(text.encode(errors="replace"))
    for _ in range(start):
        body.readline()
    has_points = decimal is None and body.getvalue().find(b".", body.tell()) >= 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about columns of mixed types
            frame = pd.read_csv(
                body,
                sep=r"\s+" if separator == " " else separator,
                header=None,
                nrows=lines - start,
                dtype={index: object for index in range(width) if index not in numeric},
                decimal=decimal or ".",
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, _EMPTY) | {width: [""]},
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (ValueError, OverflowError):
        return []
    if len(frame) != lines - start or frame.iloc[:, width:].notna().any(axis=None):
        return []
    kinds = "i" if has_points else "if"
    if frame.shape[1] < width or any(frame[index].dtype.kind not in kinds for index in numeric):
        return []
    return _if_plain(frame.iloc[:, :width])
