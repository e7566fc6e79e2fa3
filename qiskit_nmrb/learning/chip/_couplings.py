"""The table of ZZ rates: each pair's two measurements joined, and tested among all pairs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...sequences.inner import Chip
from ._counts import Measured
from ._fringe_search import MEGA
from ._qubit import QubitFindings

Row = dict[str, Any]

COUPLING_COLUMNS = ("a", "b", "zz_rate", "low", "high", "is_shown", "is_coupled", "p_value")
# The chances of naming any pair wrongly. They leave room below 5% for errors that are not Gaussian.
_COUPLED_LEVEL, _UNCOUPLED_LEVEL = 0.025, 0.01


def _joined(sides: Sequence[Measured]) -> Measured:
    """Return the weighted mean of one or two measurements, widened if they disagree."""
    values, errors, freedoms = np.transpose(sides)
    weights = errors**-2 / np.sum(errors**-2)
    mean = weights @ values
    disagreement = max(np.sum(((values - mean) / errors) ** 2), 1)
    error = np.sqrt(disagreement / np.sum(errors**-2))
    return Measured(float(mean), float(error), float(1 / np.sum(weights**2 / freedoms)))


def coupling_rows(chip: Chip, found: Mapping[int, QubitFindings]) -> list[Row]:
    """Return a row for each coupled pair, and for each other pair whose crosstalk is shown."""
    sides = defaultdict(list)
    for qubit, own in found.items():
        for place, rate in own.fringes.zz_rates.items():
            sides[min(qubit, chip.qubits[place]), max(qubit, chip.qubits[place])].append(rate)
    count, rows = len(chip.qubits), []
    for pair in sorted({*chip.pairs, *sides}):
        is_coupled = pair in chip.pairs
        tests = len(chip.pairs) if is_coupled else count * (count - 1)
        rate = _joined(sides[pair]) if pair in sides else Measured(np.nan, np.nan, np.nan)
        p_value = float(np.minimum(tests * rate.p_value, 1))
        is_shown = p_value < (_COUPLED_LEVEL if is_coupled else _UNCOUPLED_LEVEL)
        if not is_shown and not set(pair) <= set(found):
            # A qubit that gave no signal may never have left 0, which would hide its coupling.
            rate, p_value = Measured(np.nan, np.nan, np.nan), np.nan
        if is_coupled or is_shown:
            hertz = rate.estimate(MEGA)
            cells = (*pair, hertz.value, hertz.low, hertz.high, is_shown, is_coupled, p_value)
            rows.append(dict(zip(COUPLING_COLUMNS, cells)))
    return rows
