"""Numbers as people write them: either decimal mark, grouped digits, a percent sign."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "<na>", "nat"}
_NUMERIC = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d{1,3})?%?", re.ASCII)
_SPACED_GROUPS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’_](?=\d{3}(?!\d))|\s+(?=%)")
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in _OTHER.items()
}


def _tidy(cell: str) -> str:
    return _SPACED_GROUPS.sub("", cell.lower().replace("\u2212", "-").lstrip("'"))


def as_text(value: Any) -> str:
    """Return a typed cell as text that no guess of the decimal mark can misread."""
    if isinstance(value, Integral):  # a float would round a long seed or job number
        return str(value)
    if isinstance(value, Real) and -1e18 < float(value) < 1e18:
        return f"{float(value):.0f}" if float(value).is_integer() else f"{float(value):.17e}"
    return "" if value is None else str(value).strip()


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or says that it is."""
    return cell.lower() in MISSING


@lru_cache(maxsize=4096)
def looks_numeric(cell: str) -> bool:
    """Return whether a cell can be a number."""
    return _NUMERIC.fullmatch(_tidy(cell)) is not None


def number_in(cell: str, decimal: str | None) -> float | None:
    """Return the number in one cell, to the 15 digits that a spreadsheet shows, if it has one.

    A mark groups digits only if it can, and ``decimal`` is known to be the other one.
    """
    if not looks_numeric(cell):
        return None
    text = _tidy(cell).rstrip("%")
    if decimal is not None and _GROUPED[_OTHER[decimal]].fullmatch(text):
        text = text.replace(_OTHER[decimal], "")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return float(f"{number:.15g}") if abs(number) < 1e15 else None


def counts_up(cells: Sequence[str]) -> bool:
    """Return whether some cells are 0, 1, 2 and so on, or 1, 2, 3, in any order."""
    ascending = sorted(cells, key=lambda cell: (len(cell), cell))
    return any(ascending == [*map(str, range(first, first + len(cells)))] for first in (0, 1))


def proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark, if the cells have exactly one mark that cannot group digits."""
    marked = {cell for cell in cells if "." in cell or "," in cell}
    numbers = [_tidy(cell).rstrip("%") for cell in marked if looks_numeric(cell)]
    marks = [
        m
        for m in ".,"
        if any(
            n.count(m) == 1 and n.rfind(m) > n.rfind(_OTHER[m]) and not _GROUPED[m].fullmatch(n)
            for n in numbers
        )
    ]
    return marks[0] if len(marks) == 1 else None


def _decimal_mark(cells: list[str], whole: bool | None, hint: str | None, name: str) -> str:
    """Return the decimal mark of a column. Only forms such as 1,000 leave any doubt."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if mark := proven_mark(marked) or hint:
        return mark
    if not marked:
        return "."
    seen = "," if "," in marked[0] else "."
    if whole is None or (whole and all(re.fullmatch(r"\d+[.,]000", cell) for cell in cells)):
        raise NMRBError(
            f"In {name}, {checks.show(marked[0])} may have a decimal mark or a thousands "
            "separator. Give the decimal mark with --decimal."
        )
    return _OTHER[seen] if whole else seen


def parse(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    *,
    whole: bool | None,
    decimal: str | None,
) -> np.ndarray:
    """Return a column's numbers, with NaN for empty cells. A percent sign is dropped.

    ``whole`` says whether they should be whole numbers, if that is known, and ``decimal`` is
    the mark to assume where the cells do not determine it.
    """

    def refuse(cell: str) -> NMRBError:
        return NMRBError(
            f"Line {lines[cells.index(cell)]}: {checks.show(cell)} in {name} is not a number."
        )

    if decimal == "." and not re.search(r"[^\d.\n]|\d{18}", "\n".join(cells), re.ASCII):
        with contextlib.suppress(ValueError):  # plain numbers need no look at each cell
            return np.array([*map(float, cells)])
    tidied = {cell: _tidy(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    for cell, text in tidied.items():
        if not _NUMERIC.fullmatch(text):
            raise refuse(cell)
        tidied[cell] = text.rstrip("%")
    mark = _decimal_mark(list(tidied.values()), whole, decimal, name) if tidied else "."
    group, values = _OTHER[mark], {}
    for cell, text in tidied.items():
        if text.count(mark) > 1 or (group in text and not _GROUPED[group].fullmatch(text)):
            raise NMRBError(
                f"{refuse(cell)} The decimal mark was taken to be {mark!r}. Use one mark "
                "throughout; see --decimal."
            )
        values[cell] = float(text.replace(group, "").replace(mark, "."))
        if not abs(values[cell]) < 1e18:
            raise refuse(cell)
    return np.array([values.get(cell, np.nan) for cell in cells])
