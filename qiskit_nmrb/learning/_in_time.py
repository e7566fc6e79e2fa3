"""Splitting each entry into time slices, if the noise drifted while a job ran.

A time slice holds a consecutive part of a circuit's shots. If all shots are pooled, a frequency
that fluctuates slowly from shot to shot looks exactly like an environment. In time slices it
appears as drift, which a memoryless model can fit.
"""

from dataclasses import replace

import numpy as np

from .._core import limits
from ..data import RBData
from ..data.inner import leak_credit, slices_as_entries, slices_of, without_leakage
from ..inference.inner import SliceTest
from ._decision import Candidate

_DRIFT_LEVEL = 0.01
# The most time slices per job and in all. Each job still gets at least two.
_MOST_A_JOB, _MOST_IN_ALL = 8, 16


def _slices_a_job(data: RBData) -> int:
    """Return the number of time slices for each entry, which is 1 if no drift is detected."""
    slices = slices_of(data)
    if slices is None:
        return 1
    p_value = SliceTest(data, slices).p_value
    if p_value is None or p_value >= _DRIFT_LEVEL:
        return 1
    wanted = np.clip(_MOST_IN_ALL // len(np.unique(slices.jobs)), 2, _MOST_A_JOB)
    return int(min(wanted, slices.count))


class InTime:
    """The data as it is fitted, with the maps back to the original entries.

    Attributes:
        data: The data, with each entry split into time slices if the noise drifted within a job,
            and with each leaked shot counted as a fully mixed shot.
        count: The number of time slices per entry, which is 1 if entries are not split.
        drifts: Whether the noise drifted within a job, even if the data is too large to split.
    """

    def __init__(self, whole: RBData) -> None:
        wanted, slices = _slices_a_job(whole), slices_of(whole)
        steps = int(np.sum(whole.sequence_lengths + 1))
        room = min(limits.LEARNING_SEQUENCES // len(whole), limits.LEARNING_STEPS // steps)
        self.drifts = wanted > 1
        self.count = max(min(wanted, room), 1)
        self._entry, part = np.divmod(np.arange(len(whole) * self.count), self.count)
        self.data = whole
        if slices is not None and self.count > 1:
            # Rotate the order of the slices from entry to entry, so that a subsample contains all
            # of them.
            part = (part + self._entry) % self.count
            self.data = slices_as_entries(whole, slices.merged(self.count), self._entry, part)
        elif slices is not None and np.ptp(slices.jobs):
            # All circuits of a job count as simultaneous.
            self.data = replace(whole, order=slices.jobs)
        self._credit = leak_credit(self.data)
        shots = self.data.shots
        self.data = without_leakage(self.data)
        # A slice gets the leaked fraction of its whole entry, which does not make it more precise.
        if self.count > 1:
            self.data = replace(self.data, shots=shots)

    def entries(self, rows: np.ndarray) -> np.ndarray:
        """Return the sorted indices of the original entries of these rows of ``data``."""
        return np.unique(self._entry[rows])

    def pooled(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the mean of the rows' values within each original entry."""
        index = np.unique(self._entry[rows], return_inverse=True)[1]
        return np.bincount(index, values) / np.bincount(index)

    def whole(self, candidate: Candidate, rows: np.ndarray) -> Candidate:
        """Return the candidate with one prediction per original entry, including any leakage."""
        predicted = candidate.predicted - self._credit[rows]
        return replace(candidate, predicted=self.pooled(predicted, rows))
