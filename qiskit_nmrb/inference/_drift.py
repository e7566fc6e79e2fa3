"""The check for a change of the error rate while the data was taken."""

import numpy as np
from scipy import stats

from ._curve import Curve


def drift_p_value(curve: Curve, decay: float) -> float | None:
    """Test whether sequences of one length did better at some times than at others.

    Deviations from each length's mean are correlated with slow cosines of time, weighted by how
    much a change of rate would move them. The variance is the one under permutation of the times.
    """
    cells = curve.cells
    if curve.times is None or np.ptp(curve.times) == 0:
        return None
    spread = np.sqrt(cells.per_length(cells.influences.real**2))
    varies = spread > 1e-12
    if not varies.any():
        return None
    spread = np.where(varies, spread, np.inf)
    lever = (cells.lengths + 1) * max(
        abs(decay), 1 - 1 / (cells.lengths.max() + 1)
    ) ** cells.lengths
    lever = lever / np.sqrt((spread**2 + np.mean(spread[varies] ** 2) / 10) * cells.counts)
    scores = cells.influences.real / spread[cells.column] * np.sqrt(cells.counts - 1)[cells.column]
    times, weights, strata = curve.times, lever[cells.column], cells.column
    if cells.correlated:  # whole runs are the units
        scores = np.bincount(cells.run, scores * weights)
        times = np.bincount(cells.run, times) / np.bincount(cells.run)
        scores, weights, strata = (
            scores / (scores.std(ddof=1) + 1e-300),
            np.ones(len(scores)),
            np.zeros(len(scores), int),
        )
    if len(scores) < 8:
        return None
    phase = np.pi * (stats.rankdata(times) - 0.5) / len(times)
    waves = np.array([np.cos(k * phase) for k in range(1, np.clip(len(times) // 25, 1, 6) + 1)])
    waves -= np.array([np.bincount(strata, wave) / np.bincount(strata) for wave in waves])[
        :, strata
    ]
    _, sizes, directions = np.linalg.svd(waves * weights, full_matrices=False)
    directions = directions[sizes > 1e-9 * weights.max()]
    return (
        float(stats.chi2.sf(np.sum((directions @ scores) ** 2), len(directions)))
        if len(directions)
        else None
    )


def taken_length_by_length(curve: Curve) -> bool:
    """Return whether the length explains most of the time of acquisition."""
    cells = curve.cells
    if curve.times is None or len(cells.lengths) < 2 or cells.counts.max() < 2:
        return False
    typical = cells.per_length(curve.times) / cells.counts
    return bool(np.var(typical[cells.column]) > 0.75 * np.var(curve.times))
