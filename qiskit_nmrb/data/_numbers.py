"""Numbers as people write them: either decimal mark, grouped digits, a percent sign."""

import re
from collections.abc import Sequence

import numpy as np

from .._core import checks
from .._core.errors import NMRBError

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "<na>", "nat"}
_NUMERIC = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d{1,3})?%?", re.ASCII)
_SPACED_GROUPS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’_](?=\d{3}(?!\d))|\s+(?=%)")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}


def _tidy(cell: str) -> str:
    return _SPACED_GROUPS.sub("", cell.lower().replace("\u2212", "-").lstrip("'"))


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or says that it is."""
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Return whether a cell can be a number."""
    return _NUMERIC.fullmatch(_tidy(cell)) is not None


def _decimal_mark(cells: list[str], whole: bool | None, given: str | None, name: str) -> str:
    """Return the decimal mark of a column. Only forms such as 1,000 leave any doubt."""
    if whole and all(re.fullmatch(r"\d+[.,]0+", cell) for cell in cells) and given is None:
        return "," if "," in cells[0] else "."
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    for mark, found in marked.items():
        if any(not _GROUPED[mark].fullmatch(cell) for cell in found):
            return mark if given is None or any("e" in cell for cell in found) else given
    doubtful = next((mark for mark, found in marked.items() if found), None)
    if given is not None or doubtful is None:
        return given or "."
    if whole is None:
        raise NMRBError(
            f"In {name}, {checks.show(marked[doubtful][0])} may have a decimal mark or grouped digits. "
            "Give the decimal mark with --decimal."
        )
    return {".": ",", ",": "."}[doubtful] if whole else doubtful


def parse(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    *,
    whole: bool | None,
    decimal: str | None,
) -> np.ndarray:
    """Return a column's numbers, with NaN for empty cells. A percent sign is dropped.

    ``whole`` says whether they should be whole numbers, if that is known.
    """

    def refuse(cell: str) -> NMRBError:
        return NMRBError(
            f"Line {lines[cells.index(cell)]}: {checks.show(cell)} in {name} is not a number."
        )

    tidied = {cell: _tidy(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    for cell, text in tidied.items():
        if not _NUMERIC.fullmatch(text):
            raise refuse(cell)
        tidied[cell] = text.rstrip("%")
    mark = _decimal_mark(list(tidied.values()), whole, decimal, name) if tidied else "."
    group, values = "," if mark == "." else ".", {}
    for cell, text in tidied.items():
        if text.count(mark) > 1 or (group in text and not _GROUPED[group].fullmatch(text)):
            raise NMRBError(
                f"{refuse(cell)} The decimal mark was taken to be {mark!r}; see --decimal."
            )
        values[cell] = float(text.replace(group, "").replace(mark, "."))
        if not abs(values[cell]) < 1e18:
            raise refuse(cell)
    return np.array([values.get(cell, np.nan) for cell in cells])
