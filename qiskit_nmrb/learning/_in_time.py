"""Data whose noise changed while a job ran, with an entry for each slice of time.

Pooled over a job, a frequency that wanders from shot to shot looks just like an environment. In
slices it is drift, which a rival can follow.
"""

from dataclasses import replace

import numpy as np

from .._core import limits
from ..data import RBData
from ..data.inner import leak_credit, slices_as_entries, slices_of, without_leakage
from ..inference.inner import SliceTest
from ._decision import Candidate

_DRIFT_LEVEL = 0.01
_MOST_A_JOB, _MOST_IN_ALL = 8, 16  # slices; each job gets at least two


def _slices_a_job(data: RBData) -> int:
    """Return into how many slices to cut each entry; 1 if the noise was steady."""
    slices = slices_of(data)
    if slices is None:
        return 1
    p_value = SliceTest(data, slices).p_value
    if p_value is None or p_value >= _DRIFT_LEVEL:
        return 1
    wanted = np.clip(_MOST_IN_ALL // len(np.unique(slices.jobs)), 2, _MOST_A_JOB)
    return int(min(wanted, slices.count))


class InTime:
    """The entries to learn from.

    Attributes:
        data: The data, with each entry cut into slices if its noise drifted within a job, and with
            each leaked shot counted as a fully mixed one.
        count: The slices of each entry; 1 if it is whole.
        drifts: Whether the noise drifted within a job. The data may be too large to cut.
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
            # The slices take turns to come first, so that a thinned sample holds all of them.
            part = (part + self._entry) % self.count
            self.data = slices_as_entries(whole, slices.merged(self.count), self._entry, part)
        elif slices is not None and np.ptp(slices.jobs):
            self.data = replace(whole, order=slices.jobs)  # a job's circuits run at one time
        self._credit = leak_credit(self.data)
        shots = self.data.shots
        self.data = without_leakage(self.data)
        if self.count > 1:  # a slice gets its entry's leaked share, which makes it no more precise
            self.data = replace(self.data, shots=shots)

    def entries(self, rows: np.ndarray) -> np.ndarray:
        """Return the whole entries that these rows of ``data`` belong to, ascending."""
        return np.unique(self._entry[rows])

    def pooled(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return each of those entries' mean of values for the rows."""
        index = np.unique(self._entry[rows], return_inverse=True)[1]
        return np.bincount(index, values) / np.bincount(index)

    def whole(self, candidate: Candidate, rows: np.ndarray) -> Candidate:
        """Return a candidate with one prediction for each whole entry, as that was measured."""
        predicted = candidate.predicted - self._credit[rows]
        return replace(candidate, predicted=self.pooled(predicted, rows))
