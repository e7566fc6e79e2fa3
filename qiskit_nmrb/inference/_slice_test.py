"""A test for drift within a job, which compares each sequence with itself at other times.

A time slice is a block of consecutive shots. Under steady noise, the surviving shots of a sequence
fall into its slices at random, whatever its gates and whatever memory there is within a shot. So
only shot noise enters the test.
"""

import numpy as np
from scipy import special

from ..data import RBData
from ..data.inner import Slices, sequences_of, slice_count
from ._estimate import any_of

_USUAL_SLICES, _USUAL_SHOTS = 16, 25  # the most slices, and the fewest shots in each
_SLOW_WAVES = 3
_LARGE_SCORE = 1.5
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
        """Return scores ``(job, wave)`` for a change that moves each entry by ``lever``."""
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


def _pairs(count: int) -> np.ndarray:
    """Return orthonormal differences ``(slice, pair)`` within pairs of neighbouring slices."""
    return np.kron(np.eye(count // 2), [[1], [-1]]) / np.sqrt(2)


class SliceTest:
    """The test of steady noise within each job.

    A sequence's *height* is its survival minus its asymptote. A changing error rate moves the
    survival in proportion to the length times the height. A changing readout moves it in proportion
    to the height, or by a constant. A changing frequency moves each sequence differently. Each of
    these patterns has a test. Finer slices are tested only for a changing error rate.

    Attributes:
        p_value: The p-value of steady noise, or ``None`` if too few shots differ.
    """

    def __init__(self, data: RBData, slices: Slices) -> None:
        shots, sequences = slices.shots.sum(axis=1), sequences_of(data)
        self._usual = count = min(slice_count(shots, _USUAL_SLICES, _USUAL_SHOTS), slices.count)
        deviations = _Deviations(slices.merged(count))
        floor = 2.0**-data.num_qubits if sequences is None else sequences.counted().mean(axis=1)
        height = data.survival - floor
        height *= np.abs(height) > _CLEAR_HEIGHT * np.sqrt(deviations.variances / shots)
        rate = (data.sequence_lengths + 1) * height
        slow, every = _waves(count, _SLOW_WAVES), _waves(count, count)
        scores = [
            deviations.shared(rate, slow),
            deviations.shared(rate, every),
            deviations.shared(height, every),
            deviations.shared(np.ones(len(data)), every),
            deviations.own(slow),
        ]
        self._finer: dict[int, np.ndarray] = {}
        while (count := 2 * count) <= slices.count:
            finer = _Deviations(slices.merged(count))
            self._finer[count] = finer.shared(rate, _pairs(count))
        self.p_value = any_of([*map(_p_value, [*scores, *self._finer.values()])])

    def needed(self, level: float) -> int:
        """Return the number of slices beyond which no change is significant."""
        p_values = {count: _p_value(scores) for count, scores in self._finer.items()}
        changing = [count for count, p in p_values.items() if p is not None and p < level]
        return max(changing, default=self._usual)

    def is_restless(self, level: float) -> bool:
        """Return whether even the finest slices differ throughout, and not just at a few jumps."""
        if not self._finer:
            return False
        scores = self._finer[max(self._finer)]
        large = np.count_nonzero(np.abs(scores) > _LARGE_SCORE)
        chance = 2 * special.ndtr(-_LARGE_SCORE)
        return bool(large and special.bdtrc(large - 1, scores.size, chance) < level)
