"""Did the noise change while a job ran? A test that compares each sequence with itself.

Under steady noise a sequence's survivals are spread over its slices at random, whatever its gates
and whatever memory there is within a shot. So only shot noise enters.
"""

import numpy as np
from scipy import special

from ..data import RBData
from ..data.inner import Slices, sequences_of, slices_of
from ._estimate import any_of

_SLOW_WAVES = 3
_FEWEST_EVENTS = 5  # survivals or failures, for each degree of freedom of a χ²
_LEAST_VARIANCE = 0.01  # of a shot, in the weights: a few failures must not outweigh the rest
_CLEAR_HEIGHT = 2  # standard errors above or below where a sequence ends


def _waves(count: int, most: int) -> np.ndarray:
    """Return orthonormal cosines ``(slice, wave)`` without the constant, slowest first."""
    phases = np.outer(np.arange(count) + 0.5, np.arange(1, min(most + 1, count)))
    return np.sqrt(2 / count) * np.cos(np.pi * phases / count)


def _p_value(scores: np.ndarray) -> float | None:
    """Return the p-value of independent standard normal scores."""
    return float(special.chdtrc(scores.size, np.sum(scores**2))) if scores.size else None


class _Deviations:
    """How far each slice of each entry is from the entry's mean."""

    def __init__(self, slices: Slices) -> None:
        self._jobs = np.unique(slices.jobs, return_inverse=True)[1]
        totals = slices.shots.sum(axis=1)
        survival = slices.counts.sum(axis=1) / totals
        self.variances = survival * (1 - survival) * totals / (totals - 1)  # of a shot
        self.events = self.variances * totals
        self._scaled = (slices.counts - slices.shots * survival[:, None]) / np.sqrt(slices.shots)

    def _by_job(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._jobs, values)

    def shared(self, lever: np.ndarray, waves: np.ndarray) -> np.ndarray:
        """Return scores ``(job, wave)`` for a change that moves each entry by its lever."""
        weights = lever / (self.variances + _LEAST_VARIANCE)
        sums = np.column_stack(
            [self._by_job(weights * column) for column in (self._scaled @ waves).T]
        )
        second, fourth = (self._by_job(weights**power * self.events) for power in (2, 4))
        is_normal = second**2 > _FEWEST_EVENTS * waves.shape[1] * fourth
        errors = np.sqrt(self._by_job(weights**2 * self.variances))
        return sums[is_normal] / errors[is_normal, None]

    def own(self, waves: np.ndarray) -> np.ndarray:
        """Return scores ``(entry, wave)`` for a change that moves each entry in its own way."""
        is_normal = self.events > _FEWEST_EVENTS * waves.shape[1]
        return self._scaled[is_normal] @ waves / np.sqrt(self.variances[is_normal, None])


def p_within_jobs(data: RBData) -> float | None:
    """Return the p-value of steady noise within each job, or ``None`` if there are no slices.

    A changing error rate moves a sequence in proportion to its length and its height, a changing
    readout in proportion to its height or not at all, and a changing frequency in no common way.
    """
    slices, sequences = slices_of(data), sequences_of(data)
    if slices is None or slices.count < 2:
        return None
    assert data.shots is not None
    deviations = _Deviations(slices)
    floor = 2.0**-data.num_qubits if sequences is None else sequences.counted().mean(axis=1)
    height = data.survival - floor
    height *= np.abs(height) > _CLEAR_HEIGHT * np.sqrt(deviations.variances / data.shots)
    rate = (data.sequence_lengths + 1) * height
    slow, every = _waves(slices.count, _SLOW_WAVES), _waves(slices.count, slices.count)
    tests = [
        deviations.shared(rate, slow),
        deviations.shared(rate, every),
        deviations.shared(height, every),
        deviations.shared(np.ones(len(data)), every),
        deviations.own(slow),
    ]
    return any_of([*map(_p_value, tests)])
