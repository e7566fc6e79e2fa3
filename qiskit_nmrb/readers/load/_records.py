"""Generic JSON, which is in no known program's format, as a table or as arrays."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .. import _names as names
from .._numbers import as_text, counts_up
from ._grids import Grid
from ._sizes import check_cells

_OUTCOME = re.compile(r"[012 ]+|0x[\da-f]+")
_NAMED_NUMBER = re.compile(r"([^\W\d_]+)[\s_=:-]?(\d+)")
_BARE_NUMBERS = re.compile(r"[(\[]?\s*\d+(\D{1,3}\d+)?\s*[)\]]?")
_SHORT_NAMES = {"l": "length", "d": "length", "n": "length", "s": "seed", "r": "run", "q": "qubit"}
_KEY = "key"  # how the title of a column of bare numbers from keys begins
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
    """Return a record's cells. One from an inner record has that one's name too, if it needs it."""
    cells = []
    for outer, value in record.items():
        is_nested = isinstance(value, dict) and not _is_counts(value)
        inner = _flat(value) if is_nested else {outer: _cell(value)}
        cells += [(outer, name, cell) for name, cell in inner.items()]
    times = Counter(name for _, name, _ in cells)
    return {
        name if times[name] == 1 or outer == name else f"{outer} {name}": cell
        for outer, name, cell in cells
    }


def _labels_in(key: str, labels: Row) -> Row:
    """Return the labels in a key such as "rb_m8_s1" or "(8, 1)"."""
    if _BARE_NUMBERS.fullmatch(key):
        first = 1 + sum(name.startswith(_KEY) for name in labels)
        return {f"{_KEY} {n}": number for n, number in enumerate(re.findall(r"\d+", key), first)}
    if pairs := _NAMED_NUMBER.findall(key):
        return {_SHORT_NAMES.get(name.lower(), name): number for name, number in pairs}
    return {f"group {len(labels) + 1}": key}


def _rows(value: Any, labels: Row) -> Iterator[Row]:
    """Yield a row for each record in a list, and for the counts or numbers under some keys."""
    if _is_counts(value) and value:
        yield labels | {"counts": _cell(value)}
    elif isinstance(value, dict):
        shared = {
            k: _cell(one)
            for k, one in value.items()
            if names.hint_of(k) in (names.SHOTS, names.QUBITS)
        }
        for key, inner in value.items():
            yield from (
                _rows(inner, labels | shared | _labels_in(key, labels)) if key not in shared else ()
            )
    elif isinstance(value, list):
        for inner in value:
            is_record = isinstance(inner, dict) and not _is_counts(inner)
            yield from [labels | _flat(inner)] if is_record else _rows(inner, labels)
    elif isinstance(value, int | float) and labels and [*labels][-1].startswith(_KEY):
        yield labels | {"value": _cell(value)}


def _as_records(document: Any) -> Any:
    """Return a document as a list of records, if it is columns as ``DataFrame.to_json`` writes."""
    if not isinstance(document, dict) or names.LENGTH not in map(names.hint_of, document):
        return document
    first, *others = document.values()
    if not all(isinstance(one, dict) and one.keys() == first.keys() for one in (first, *others)):
        return document
    return [{name: column[index] for name, column in document.items()} for index in first]


def grid_of(document: Any) -> Grid | None:
    """Return the records of parsed JSON under a header, if it has some."""
    rows = [*_rows(_as_records(document), {})]
    with_lengths = [row for row in rows if names.LENGTH in map(names.hint_of, row)]
    if len(rows := with_lengths or rows) < _FEWEST_ROWS:
        return None
    header = [*dict.fromkeys(name for row in rows for name in row)]
    check_cells(len(rows) * len(header))
    grid = [[row.get(name, "") for name in header] for row in rows]
    keys = [place for place, name in enumerate(header) if name.startswith(_KEY)]
    uneven = [place for place in keys if not counts_up([*{row[place] for row in grid}])]
    if len(uneven) == 1 and not with_lengths:  # the keys that only count up are not the lengths
        header[uneven[0]] = "length"
    return [header, *grid]


def groups_of(
    document: Any, outer: dict[str, np.ndarray], path: str = ""
) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Yield the path and the arrays of each object with lists, and any lengths around it."""
    if not isinstance(document, dict):
        return
    own: dict[str, np.ndarray] = {}
    for name, value in document.items():
        with suppress(ValueError, TypeError, OverflowError):
            own |= {name: np.array(value, float)} if isinstance(value, list | int | float) else {}
    if any(array.size > 2 for array in own.values()):
        yield path, outer | own
    shared = {n: one for n, one in own.items() if not one.ndim or names.hint_of(n) == names.LENGTH}
    for name, value in document.items():
        yield from groups_of(value, outer | shared, f"{path}/{name}".lstrip("/"))
