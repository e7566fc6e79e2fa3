"""The limits on an experiment's size, checked from its design alone."""

from collections.abc import Sequence
from itertools import islice
from math import isqrt
from typing import Any

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError

_MOST_LENGTHS = isqrt(2 * limits.TOTAL_STEPS)  # n distinct lengths have over n²/2 steps


def distinct_lengths(values: Any) -> list[int]:
    """Return an experiment's lengths in ascending order. A huge range is never listed."""
    if np.iterable(values) and not isinstance(values, str | bytes):
        values = list(islice(values, _MOST_LENGTHS + 1))
        if len(values) > _MOST_LENGTHS:
            raise NMRBError(
                f"lengths has more than {_MOST_LENGTHS:,} values, which exceeds the limit of "
                f"{limits.TOTAL_STEPS:,} steps in all."
            )
    return sorted(checks.integers("lengths", values, 1, limits.SEQUENCE_LENGTH, distinct=True))


def total_steps(lengths: Sequence[int], each: int) -> int:
    """Return the steps of ``each`` sequences at every length."""
    return each * (sum(lengths) + len(lengths))


def check_total(steps: int, count: int) -> None:
    """Refuse more sequences or steps than memory should hold."""
    if steps > limits.TOTAL_STEPS or count > limits.SEQUENCES:
        raise NMRBError(
            f"{count:,} sequences with {steps:,} steps in all exceed the limits of "
            f"{limits.SEQUENCES:,} sequences and {limits.TOTAL_STEPS:,} steps."
        )


def check_sample(lengths: Sequence[int], each: int) -> None:
    """Refuse ``each`` sequences at every length if they are too many or too long."""
    check_total(total_steps(lengths, each), each * len(lengths))


def check_diagnosable(lengths: Sequence[int]) -> None:
    """Refuse to simulate more distinct lengths than ``diagnose`` would then take."""
    if len(lengths) > limits.DISTINCT_LENGTHS:
        raise NMRBError(
            f"There are {len(lengths):,} distinct lengths; the limit of diagnose is "
            f"{limits.DISTINCT_LENGTHS:,}."
        )


def check_circuits(steps: int) -> None:
    """Refuse more steps than can be built as circuits."""
    if steps > limits.CIRCUIT_STEPS:
        raise NMRBError(
            f"Circuits with {steps:,} steps in all exceed the limit of {limits.CIRCUIT_STEPS:,}. "
            "simulate() needs no circuits."
        )
