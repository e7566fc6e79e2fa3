"""A warning with its code."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Caveat(NamedTuple):
    """What limits a result.

    Attributes:
        code: The kind of warning, for programs. docs/verdicts.md lists the codes, which stay.
        text: The warning in words, which may change in any release.
    """

    code: str
    text: str

    def after(self, prefix: str) -> "Caveat":
        """Return the warning with words before it that say which curve it is about."""
        return Caveat(self.code, prefix + self.text)


def of_reading(warnings: Iterable[str]) -> list[Caveat]:
    """Return warnings about the data, such as those from reading a file, with the code "data"."""
    return [Caveat("data", text) for text in warnings]


def warning_fields(caveats: Iterable[Caveat]) -> dict[str, Any]:
    """Return the fields ``warnings`` and ``warning_codes`` of a result."""
    listed = list(caveats)
    return {
        "warnings": tuple(caveat.text for caveat in listed),
        "warning_codes": tuple(caveat.code for caveat in listed),
    }


def caveats_of(result: Any) -> list[Caveat]:
    """Invert :func:`warning_fields`."""
    return [*map(Caveat, result.warning_codes, result.warnings)]
