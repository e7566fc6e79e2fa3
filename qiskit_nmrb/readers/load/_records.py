"""JSON in no program's own format, as a table or as arrays."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _names as names
from .._numbers import as_text
from ._grids import Grid
from ._sizes import check_cells

_OUTCOME = re.compile(r"[012 ]+|0x[\da-f]+")
_NAMED_NUMBER = re.compile(r"([^\W\d_]+)[\s_=:-]?(\d+)")
_SHORT_NAMES = {"l": "length", "d": "length", "n": "length", "s": "seed", "r": "run", "q": "qubit"}
_FEWEST_ROWS = 3

Row = dict[str, str]


def _is_counts(value: Any) -> bool:
    """Return whether a value is like {"0": 970, "1": 30}."""
    if not isinstance(value, dict) or not all(map(_OUTCOME.fullmatch, value)):
        return False
    is_even = len({*map(len, value)}) == 1 or all(key.startswith("0x") for key in value)
    return is_even and all(isinstance(one, int | float) for one in value.values())


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(as_text, value))
    return json.dumps(value) if isinstance(value, dict) else as_text(value)


def _flat(record: dict[str, Any]) -> Row:
    """Return the cells of a record, with those of the records within it."""
    row: Row = {}
    for name, value in record.items():
        is_nested = isinstance(value, dict) and not _is_counts(value)
        row = (
            (_flat(value) if is_nested else {}) | row | ({} if is_nested else {name: _cell(value)})
        )
    return row


def _labels_in(key: str, labels: Row) -> Row:
    """Return the labels in a key such as "rb_m8_s1". Bare numbers are a length and then a seed."""
    pairs = _NAMED_NUMBER.findall(key)
    if re.fullmatch(r"[(\[]?\s*\d+(\D{1,3}\d+)?\s*[)\]]?", key):
        unused = [name for name in ("length", "seed", "sample") if name not in labels]
        return dict(zip(unused, re.findall(r"\d+", key)))
    if pairs:
        return {_SHORT_NAMES.get(name.lower(), name): number for name, number in pairs}
    return {f"label {len(labels) + 1}": key}


def _rows(value: Any, labels: Row) -> Iterator[Row]:
    """Yield a row for each record in a list, and for each dictionary of counts under some keys."""
    if _is_counts(value) and value:
        yield labels | {"counts": _cell(value)}
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _rows(inner, labels | _labels_in(key, labels))
    elif isinstance(value, list):
        for inner in value:
            is_record = isinstance(inner, dict) and not _is_counts(inner)
            yield from [labels | _flat(inner)] if is_record else _rows(inner, labels)


def grid_of(document: Any) -> Grid | None:
    """Return the records of parsed JSON under a header, if it has some."""
    rows = [*_rows(document, {})]
    with_lengths = [row for row in rows if names.LENGTH in map(names.hint_of, row)]
    if len(rows := with_lengths or rows) < _FEWEST_ROWS:
        return None
    header = [*dict.fromkeys(name for row in rows for name in row)]
    check_cells(len(rows) * len(header))
    return [header, *([row.get(name, "") for name in header] for row in rows)]


def arrays_of(document: Any) -> dict[str, np.ndarray]:
    """Return the numbers and the lists of numbers in parsed JSON, by their names."""
    arrays: dict[str, np.ndarray] = {}
    for name, value in document.items() if isinstance(document, dict) else ():
        if isinstance(value, dict):
            arrays = arrays_of(value) | arrays
        elif isinstance(value, list | int | float):
            try:
                arrays[name] = np.array(value, float)
            except (ValueError, TypeError, OverflowError):
                continue
    return arrays
