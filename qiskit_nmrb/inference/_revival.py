"""The test for a rise between any two lengths."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ._curve import Curve
from ._estimate import Estimate, around
from ._uncertainty import Uncertainty


@dataclass(frozen=True)
class Revival:
    """The most significant rise: on which curve, between which lengths, and how large.

    The size's interval holds for all pairs of lengths at once, since the pair was chosen by the
    data.
    """

    curve: str
    start: int
    stop: int
    size: Estimate


@dataclass(frozen=True)
class RiseTest:
    """Bonferroni p-values for any rise and for any fall, and the clearest rise."""

    p_rise: float
    p_fall: float
    clearest: Revival


def find_revival(curve: Curve, uncertainty: Uncertainty) -> RiseTest | None:
    """Test every pair of lengths, if the data allows."""
    usable = np.flatnonzero(curve.cells.counts >= 3)
    if curve.is_complex or not uncertainty.measured or len(usable) < 2:
        return None
    early, late = (usable[index] for index in np.triu_indices(len(usable), 1))

    def of_differences(covariance: np.ndarray) -> np.ndarray:
        if covariance.ndim == 1:
            return covariance[early] + covariance[late]
        return of_differences(covariance.diagonal()) - 2 * covariance[early, late]

    # A few sequences can agree by chance, so the smooth model is a lower limit on their spread.
    errors = np.sqrt(
        np.maximum(of_differences(uncertainty.sample), of_differences(uncertainty.working))
    )
    shares, own = uncertainty.working_variances, uncertainty.freedom
    if uncertainty.influences is None:
        freedom = of_differences(shares) ** 2 / of_differences(shares**2 / own)
    else:
        freedom = np.minimum(own[early], own[late])
    rises = curve.rows[late] - curve.rows[early]
    tails = stats.t.sf(rises / errors, freedom)
    best, pairs = np.lexsort([-rises / errors, tails])[0], len(rises)
    size = around(rises[best], stats.t.isf(0.025 / pairs, freedom[best]) * errors[best])
    lengths = curve.cells.lengths
    revival = Revival(curve.label, int(lengths[early[best]]), int(lengths[late[best]]), size)
    p_rise, p_fall = (min(1.0, pairs * float(tail)) for tail in (tails[best], 1 - tails.max()))
    return RiseTest(p_rise, p_fall, revival)
