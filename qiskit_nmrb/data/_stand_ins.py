"""Entries that stand in for the sequences behind a mean and its spread."""

import numpy as np

_LEAST_SPREAD = 1e-6
_MOST_VARIANCE = 0.75  # of that of single shots, whose spread must not pass for that of sequences


def stand_ins(mean: float, deviation: float, count: int) -> np.ndarray:
    """Return evenly spaced quantiles that have just this sample mean and deviation.

    They are a beta distribution's, which stays within [0, 1] under the wide spread of coherent
    errors. Where none fits, as for a calibrated mean above 1, they are normal.
    """
    from scipy.special import betaincinv, ndtri

    levels = (np.arange(count) + 0.5) / count
    quantiles = ndtri(levels)
    if deviation > _LEAST_SPREAD and deviation**2 < _MOST_VARIANCE * mean * (1 - mean):
        weight = mean * (1 - mean) / deviation**2 - 1
        bounded = betaincinv(weight * mean, weight * (1 - mean), levels)
        quantiles = bounded if bounded.std() > _LEAST_SPREAD else quantiles
    return np.asarray(mean + deviation * (quantiles - quantiles.mean()) / quantiles.std(ddof=1))
