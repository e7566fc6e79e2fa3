"""Checks of a reading against the content: do the sequences and outcomes look like RB?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

_SHORT_SHARE = 0.1  # the fraction of the entries that count as the shortest, before ties
_CLEAR_MARGIN = 0.1
_LONG_ENOUGH = 24  # steps, for a repetition not to be chance
_LONGEST_PERIOD = 12


def shortest(lengths: np.ndarray, at_least: int = 1) -> np.ndarray:
    """Return which entries are among the shortest."""
    count = min(max(at_least, int(_SHORT_SHARE * len(lengths))), len(lengths))
    return lengths <= np.sort(lengths)[count - 1]


def ends_of(lengths: np.ndarray, survival: np.ndarray) -> tuple[float, float]:
    """Return the mean survival of the shortest entries, and that of the longest."""
    return float(survival[shortest(lengths)].mean()), float(survival[shortest(-lengths)].mean())


def is_upside_down(lengths: np.ndarray, survival: np.ndarray, num_qubits: int) -> bool:
    """Return whether a curve starts clearly below where it should end, or starts low and rises."""
    first, last = ends_of(lengths, survival)
    return first < 2.0**-num_qubits - _CLEAR_MARGIN or first < min(0.5, last - _CLEAR_MARGIN)


def starts_high(lengths: np.ndarray, survival: np.ndarray, num_qubits: int) -> bool:
    """Return whether the shortest entries survive clearly more often than by chance."""
    return ends_of(lengths, survival)[0] > 2.0**-num_qubits + _CLEAR_MARGIN


def _is_periodic(steps: Sequence[Any]) -> bool:
    middle = steps[len(steps) // 4 : -len(steps) // 4][: 10 * _LONGEST_PERIOD]
    periods = range(1, min(len(middle) // 3, _LONGEST_PERIOD) + 1)
    return any(middle[period:] == middle[:-period] for period in periods)


def mostly_periodic(sequences: Sequence[Sequence[Any]]) -> bool:
    """Return whether most long sequences repeat a short pattern of gates in their middle."""
    long = [steps for steps in sequences if len(steps) >= _LONG_ENOUGH]
    return 2 * sum(map(_is_periodic, long)) > len(long)
