"""Readout error."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError


def flip_probabilities(readout_error: Any) -> tuple[float, float]:
    """Return P(1|0) and P(0|1), from one number for both or from a pair."""
    pair = list(readout_error) if np.iterable(readout_error) else [readout_error] * 2
    if len(pair) != 2:
        raise NMRBError(
            "readout_error must be a probability, or the pair P(1|0), P(0|1); "
            f"got {checks.show(readout_error)}."
        )
    up, down = (checks.number("readout_error", value, 0, 1) for value in pair)
    return up, down


def confusion(flips: Iterable[Any], num_qubits: int) -> np.ndarray:
    """Return the matrix of P(recorded column | true row) for independent flips."""
    up, down = flips
    return reduce(np.kron, [np.array([[1 - up, up], [down, 1 - down]])] * num_qubits)
