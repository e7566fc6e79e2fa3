"""Deciding whether a table's values are probabilities, percentages or counts."""

from typing import NamedTuple

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import CALIBRATION_MARGIN

PROBABILITY, PERCENT, COUNTS = KINDS = ("probability", "percent", "counts")
MEANINGS = {PROBABILITY: "probabilities", PERCENT: "percentages", COUNTS: "counts"}
_MOST = 1 + CALIBRATION_MARGIN


class Outcomes(NamedTuple):
    """A long table's one column of values, as it reads alone.

    Attributes:
        column: Its index.
        kind: One of ``KINDS``.
        failed: Whether it holds failures.
        num_qubits: The number of benchmarked qubits.
        rows: Each entry's row of the table.
        lengths: Each entry's length.
        survival: Each entry's survival.
        shots: Each entry's shots, or ``None``.
    """

    column: int
    kind: str
    failed: bool
    num_qubits: int
    rows: np.ndarray
    lengths: np.ndarray
    survival: np.ndarray
    shots: np.ndarray | None


def guess_kind(values: np.ndarray, shots: np.ndarray | None, named: str | None) -> str:
    """Return what the values are, given what their column's name suggests, or refuse to guess."""
    whole, top = bool(np.all(values == np.round(values))), values.max()
    if named == COUNTS and not whole:
        raise NMRBError("The column of counts holds fractions. Say what they are with --values.")
    if named == PERCENT and top <= _MOST:
        raise NMRBError(
            "The column says percent, but no value exceeds 1. Say what they are with --values."
        )
    if named is not None:
        return named
    if top <= _MOST or (not whole and np.median(values) <= 1):
        return PROBABILITY
    could_be_percent = top <= 100 * _MOST
    if whole and shots is None:
        also = ", or pass --values percent" if could_be_percent else ""
        raise NMRBError(
            "The values look like counts, but the number of shots is unknown. Give it with "
            f"--shots{also}."
        )
    if whole and shots is not None:
        # Percentages can pass for counts of a survival that is far too low, or of too few shots.
        odd = np.max(values / shots) < 0.7 or np.max(values / shots) > 1
        if not (could_be_percent and odd and np.any(shots != 100)):
            return COUNTS
    elif 50 < top <= 105 and (shots is None or shots.min() > 2 * top or np.all(shots == 100)):
        return PERCENT
    raise NMRBError(
        f"The values, up to {top:g}, may be counts or percentages. Say which with --values."
    )


def meaning_of(values: str, failed: bool) -> str:
    """Return how values such as "counts" were read."""
    return f"{values} of failure, turned into survival" if failed else f"{values} of survival"


def check_has_shots(kind: str, shots: object) -> None:
    """Refuse counts of an unknown number of shots."""
    if kind == COUNTS and shots is None:
        raise NMRBError(
            "The values are counts, but the number of shots is unknown. Give it with --shots."
        )


def as_fractions(
    values: np.ndarray, shots: np.ndarray | None, kind: str, lines: np.ndarray
) -> np.ndarray:
    """Return the values as fractions, refusing any that cannot be one."""
    check_has_shots(kind, shots)
    fractions = values / (
        shots if kind == COUNTS and shots is not None else 100 if kind == PERCENT else 1
    )
    margin = 0 if kind == COUNTS else CALIBRATION_MARGIN
    for index in np.flatnonzero((fractions < -margin) | (fractions > 1 + margin))[:1]:
        meant = (
            f"count of {shots[index]:.0f} shots"
            if kind == COUNTS and shots is not None
            else kind.replace("percent", "percentage")
        )
        raise NMRBError(
            f"Line {lines[index]}: {values[index]:g} cannot be a {meant}. See --values and --shots."
        )
    return fractions
