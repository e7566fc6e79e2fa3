"""Finding the label that a user means, among a table's cells, its columns or a file's zones.

An exact match always wins. Otherwise a label that is only spelled differently is taken, if there is
just one such label. Signs, and marks such as / or ', always count as a real difference.
"""

import re
import unicodedata
from collections.abc import Iterable

from .._core import checks
from .._core.errors import NMRBError
from ._numbers import is_missing, number_in

_FULL_PRECISION = re.compile(r"(-?\d\.\d{17,18}e[+-]\d+)(%?)")  # typed cells, and numpy.savetxt
_WHOLE = re.compile(r"(-?\d+)\.00?")
_INNER_HYPHEN = re.compile(r"(?<=[^\W_])-(?=[^\W_])")
_FILLER = re.compile(
    r"""(?:
        [\s_()\[\]{}"%\#:]
        | \.(?!\d)                    # after an abbreviation
        | ,(?=\s*\))                  # as in (0,)
        | (?<=[a-z])-(?=[a-z]{3})     # a hyphen between words
    )+""",
    re.VERBOSE,
)


def label_of(cell: str) -> str:
    """Return a cell without the digits that a program adds to a number, as in 1.0 for 1."""
    if found := _FULL_PRECISION.fullmatch(cell):
        return repr(float(found[1])).removesuffix(".0") + found[2]
    if found := _WHOLE.fullmatch(cell):
        return found[1]
    return cell


def is_blank(cell: str) -> bool:
    """Return whether a cell has no label. "-" and "none" can be labels, so they are not blank."""
    return is_missing(cell) and cell.lower() not in ("-", "none")


def _spelling(label: str) -> str:
    """Return a label without case, spaces or brackets. Digits that were apart stay apart."""
    text = unicodedata.normalize("NFKC", label).casefold().replace("\u2212", "-")
    return re.sub(r"(?<!\d) | (?!\d)", "", _FILLER.sub(" ", text))


def spelled_like(wanted: str, labels: Iterable[str]) -> list[str]:
    """Return the labels that differ from ``wanted`` at most in case, spaces or brackets."""
    spelling = _spelling(wanted)
    return [label for label in labels if _spelling(label) == spelling]


def hyphenated_like(wanted: str, labels: Iterable[str]) -> list[str]:
    """Return the labels that are spelled alike if a hyphen within them only separates."""
    ways = {_spelling(_INNER_HYPHEN.sub(mark, wanted)) for mark in " ,"}
    return [
        label
        for label in labels
        if any(_spelling(_INNER_HYPHEN.sub(mark, label)) in ways for mark in " ,")
    ]


def equal_in_value(wanted: str, labels: Iterable[str], decimal: str | None) -> list[str]:
    """Return the labels that are the number ``wanted``, in a table with this decimal mark."""
    numbers = {number_in(wanted, mark) for mark in (".", decimal)} - {None}
    if not numbers:
        return []
    return [label for label in labels if number_in(label, decimal) in numbers]


def choose(wanted: str, similar: list[str], what: str) -> str | None:
    """Return ``wanted`` if it is among the ``similar`` labels, or else the only one of them."""
    if wanted in similar:
        return wanted
    if len(similar) > 1:
        raise NMRBError(
            f"{checks.show(wanted)} could be any of the {what} {checks.show_each(similar)}. Give "
            "one exactly as it is written."
        )
    return similar[0] if similar else None
