"""Lists and units, as sentences show them."""

from collections.abc import Sequence

Row = tuple[str, str]  # the label and the text of a printed row
_MULTIPLES = {
    "Hz": ((1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz")),
    "s": ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")),
}


def listed(words: Sequence[str], last: str = "and") -> str:
    """Return words with commas between them, and another word before the last."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else words[0]


def multiple_of(unit: str, size: float) -> tuple[float, str]:
    """Return the factor and the name of the multiple of hertz or seconds that suits a size.

    Any other unit is returned as it is.
    """
    multiples = _MULTIPLES.get(unit, ((1.0, unit),))
    return next((one for one in multiples if abs(size) >= one[0]), multiples[-1])
