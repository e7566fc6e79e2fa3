"""Leakage that the readout cannot identify, from the sequences that end in the flipped state.

Within the qubit's two levels, the sequences that should give 0 and those that should give 1 decay
alike. A leaked qubit gives the same outcome in both. Suppose that it is read like a qubit in 1. The
*gap* between the two survivals at length m is then g_m = g_0 + C ℓ_m, where C is the readout's
contrast and ℓ_m is the leaked fraction. If a leaked qubit is always read as 1, C is replaced by 1 −
g_0. If it is read as 0, the signs reverse.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..data import RBData
from ..data.inner import gain_of, gap_cells
from ._curve import Curve
from ._findings import Findings
from ._leakage import LeakageFit, uncertainty_of_shares
from ._profile import Profile

_STEADY_LEVEL = 0.002  # the chance that a steady gap is taken to change
_LEAST_CONTRAST = 0.2


class Gap:
    """The gap between the flipped sequences and the others, where leaked shots were not counted."""

    def __init__(self, data: RBData, survival: Findings) -> None:
        self._data, self._survival = data, survival

    @cached_property
    def change(self) -> float | None:
        """How much the gap grows from the shortest length to the longest, if that is clear."""
        cells = gap_cells(self._data) if self._data.leaked is None else None
        if cells is None:
            return None
        curve = Curve("gap", cells, None, 0.0, 0.0, lowest_decay=0.0)
        uncertainty = uncertainty_of_shares(curve)
        profile = Profile(curve, uncertainty, None)
        if not uncertainty.measured or not profile.rules_out_constant(_STEADY_LEVEL):
            return None
        fitted = curve.rows - profile.fit.residuals
        return float(fitted[-1] - fitted[0])

    @cached_property
    def leakage(self) -> LeakageFit | None:
        """The leakage that explains the change, if the survival's fit gives the contrast."""
        found = self._survival
        if self.change is None or found.reported is None or not found.has_rate:
            return None
        height = found.reported.fit.parameters[1] + found.asymptote.value - found.curve.asymptote
        contrast = np.clip(2 * height / gain_of(self._data), _LEAST_CONTRAST, 1)
        shares = gap_cells(self._data, np.sign(self.change) / contrast)
        assert shares is not None
        fit = LeakageFit(shares.shifted(-shares.means[0]), are_counts=False)
        without_error = max(1 - contrast * shares.means[0], contrast)  # 1 ∓ g_0
        fit.leakage = replace(fit.leakage, low=fit.leakage.low * contrast / without_error)
        return fit
