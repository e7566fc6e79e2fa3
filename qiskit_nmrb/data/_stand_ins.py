"""Synthetic sequences that reproduce a reported mean and standard deviation."""

import numpy as np

_LEAST_SPREAD = 1e-6
_MOST_VARIANCE = 0.75  # for a beta distribution, as a fraction of a single shot's variance


def stand_ins(mean: float, deviation: float, count: int) -> np.ndarray:
    """Return evenly spaced quantiles that have exactly this mean and standard deviation.

    The quantiles are those of a beta distribution, which stays within [0, 1] even for the large
    variance that coherent errors cause. If no beta distribution fits, as for a calibrated mean
    above 1, a normal distribution is used.
    """
    from scipy.special import betaincinv, ndtri

    levels = (np.arange(count) + 0.5) / count
    quantiles = ndtri(levels)
    if deviation > _LEAST_SPREAD and deviation**2 < _MOST_VARIANCE * mean * (1 - mean):
        weight = mean * (1 - mean) / deviation**2 - 1
        bounded = betaincinv(weight * mean, weight * (1 - mean), levels)
        quantiles = bounded if bounded.std() > _LEAST_SPREAD else quantiles
    return np.asarray(mean + deviation * (quantiles - quantiles.mean()) / quantiles.std(ddof=1))
