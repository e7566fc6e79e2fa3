"""Averaging over sequences whose ideal outcomes differ.

A readout that favours 0 raises the survival of the sequences that should give 0, and lowers the
survival of the others by as much. So does leakage. The mean over the ideal outcomes, with equal
weights, is free of both effects and has the asymptote 1/d. The difference between the outcomes must
not be counted as variance between sequences.
"""

from dataclasses import dataclass

import numpy as np

_MOST_IMBALANCE = 0.1  # by which a qubit's fraction of expected ones may differ from 1/2
_MOST_GAP = 0.1  # between two outcomes of several qubits; it moves the asymptote by under 0.005


@dataclass(frozen=True, eq=False)
class Strata:
    """Entries, grouped at each length by their expected outcome.

    A length is *stratified* if it has every outcome that occurs in the data, and one of them twice.
    Any other length borrows each outcome's offset from the stratified lengths beside it. If fewer
    than half of the lengths are stratified, none counts as such, and the entries are left alone.

    Attributes:
        lengths: The distinct lengths, ascending.
        outcomes: The distinct expected outcomes, ascending.
        column: Each entry's index among the distinct lengths.
        kind: Each entry's index into ``outcomes``.
        sizes: The number of entries ``(length, outcome)``.
    """

    lengths: np.ndarray
    outcomes: np.ndarray
    column: np.ndarray
    kind: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, lengths: np.ndarray, expected: np.ndarray | None) -> "Strata | None":
        """Return the groups, or ``None`` if all entries should give the same outcome."""
        if expected is None or not np.ptp(expected):
            return None
        outcomes, kind = np.unique(expected, return_inverse=True)
        distinct, column = np.unique(lengths, return_inverse=True)
        if len(outcomes) >= np.bincount(column).max():  # no length can be stratified
            return cls(distinct, outcomes, column, kind, np.zeros((len(distinct), 1), int))
        sizes = np.zeros((len(distinct), len(outcomes)), int)
        np.add.at(sizes, (column, kind), 1)
        return cls(distinct, outcomes, column, kind, sizes)

    @property
    def is_stratified(self) -> np.ndarray:
        """Whether each length is stratified."""
        is_complete = (self.sizes.min(axis=1) > 0) & (self.sizes.max(axis=1) > 1)
        return is_complete & (is_complete.mean() >= 0.5)

    def _means_and_residuals(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means ``(length, outcome)``, and each entry's scaled deviation from its own.

        At a length of n entries in k groups of n_j, the mean of the groups' means has the variance
        σ² Σ_j (1/n_j)/k², where σ² = Σ residuals²/(n − k). The scale makes the usual standard error
        of the deviations equal to that.
        """
        sums = np.zeros(self.sizes.shape)
        np.add.at(sums, (self.column, self.kind), values)
        sizes = np.maximum(self.sizes, 1)
        means = sums / sizes
        count, groups = sizes.sum(axis=1), len(self.outcomes)
        variance = np.sum(1 / sizes, axis=1) / groups**2 / np.maximum(count - groups, 1)
        scales = np.sqrt(variance * count * (count - 1))
        return means, (values - means[self.column, self.kind]) * scales[self.column]

    def balanced(self, values: np.ndarray) -> np.ndarray:
        """Return values whose mean, and its standard error, weight the outcomes equally."""
        if not self.is_stratified.any():
            return values
        means, residuals = self._means_and_residuals(values)
        balanced = means.mean(axis=1)[self.column] + residuals
        return np.where(
            self.is_stratified[self.column], balanced, self._less_offsets(values, means)
        )

    def _less_offsets(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Return the values minus each outcome's offset, as measured at the stratified lengths.

        The deviations are scaled up to allow for the error of the offsets. The variance grows by
        the factor 1 + k Σ_j (w_j − 1/k)², where w_j is the fraction of the entries that have the
        j-th of the k outcomes.
        """
        known, groups = self.is_stratified, len(self.outcomes)
        offsets = means[known] - means[known].mean(axis=1, keepdims=True)
        each = [np.interp(self.lengths, self.lengths[known], column) for column in offsets.T]
        corrected = values - np.array(each)[self.kind, self.column]
        counts = self.sizes.sum(axis=1)
        centres = (np.bincount(self.column, corrected) / counts)[self.column]
        unevenness = groups * np.sum((self.sizes / counts[:, None] - 1 / groups) ** 2, axis=1)
        return centres + (corrected - centres) * np.sqrt(1 + unevenness)[self.column]

    def gaps(self, values: np.ndarray) -> np.ndarray:
        """Return values whose mean is that of the second outcome less that of the first.

        There must be two outcomes. Only the entries of stratified lengths have a meaning.
        """
        means, residuals = self._means_and_residuals(values)
        signs = 2 * self.kind - 1
        return (means[:, 1] - means[:, 0])[self.column] + 2 * signs * residuals

    def fix_the_floor(self, survival: np.ndarray, num_qubits: int) -> bool:
        """Return whether the balanced mean has the asymptote 1/d, whatever the readout error.

        Each qubit must end in 1 half of the time. On several qubits, two opposite outcomes cancel
        the readout's bias to first order only, so their survivals must also be alike.
        """
        if num_qubits > 1 and len(self.outcomes) == 2:
            means = np.bincount(self.kind, survival) / np.bincount(self.kind)
            if np.ptp(means) > _MOST_GAP:
                return False
        for qubit in range(num_qubits):
            bits = (self.outcomes[self.kind] >> qubit & 1).astype(float)
            shares = np.bincount(self.column, self.balanced(bits)) / np.bincount(self.column)
            if np.median(np.abs(shares - 0.5)) > _MOST_IMBALANCE:
                return False
        return True
