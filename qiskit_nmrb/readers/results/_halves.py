"""The two halves of an interleaved experiment: the reference, and the curves with the gate."""

from collections.abc import Callable
from dataclasses import replace

from ..._core.errors import NMRBError
from ...data import RBData

# Saved files hold this warning, and as_second_half recognises it by its exact text.
ONLY_INTERLEAVED = (
    "This is the interleaved curve: the error per step (EPC) and the decay (alpha) are those of a "
    "Clifford and the interleaved gate together. They are not InterleavedRB's EPC, which is the "
    "gate's alone, nor its alpha, which is the reference curve's."
)


class TwoHalvesError(NMRBError):
    """A result has a reference and an interleaved curve, and the caller chose neither."""


def chosen_half(interleaved: bool | None) -> bool:
    """Return whether the interleaved half of a result that has both is wanted."""
    if interleaved is None:
        raise TwoHalvesError(
            "The result holds a reference and an interleaved curve. Choose one with "
            "interleaved=False or True (--interleaved no or yes), or give diagnose the result."
        )
    return bool(interleaved)


def as_second_half(data: RBData) -> RBData:
    """Return interleaved data without the warning that is meant for those who see it alone."""
    return replace(data, warnings=tuple(w for w in data.warnings if w != ONLY_INTERLEAVED))


def both_halves(read: Callable[[bool | None], RBData]) -> tuple[RBData, RBData | None]:
    """Return the reference data and any interleaved data, given a reader's ``interleaved``."""
    try:
        return read(None), None
    except TwoHalvesError:
        return read(False), read(True)
