"""Sequences that end in different outcomes.

A readout that favours 0 raises the survival of the sequences that should give 0, and lowers that of
the others by as much. So does leakage. The mean over the expected outcomes, with equal weights, is
free of both and ends at 1/d. The gap between the outcomes is no scatter between sequences.
"""

from dataclasses import dataclass

import numpy as np

_MOST_IMBALANCE = 0.1  # by which a qubit's share of expected ones may differ from 1/2


@dataclass(frozen=True, eq=False)
class Strata:
    """Entries, grouped at each length by their expected outcome.

    A length is *stratified* if it has every outcome that occurs in the data, and one of them twice.
    The entries of any other length are left as they are.

    Attributes:
        outcomes: The distinct expected outcomes, ascending.
        column: Each entry's index among the distinct lengths.
        kind: Each entry's index into ``outcomes``.
        sizes: The number of entries ``(length, outcome)``.
    """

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
        column = np.unique(lengths, return_inverse=True)[1]
        if len(outcomes) >= np.bincount(column).max():  # no length can be stratified
            return cls(outcomes, column, kind, np.zeros((column.max() + 1, 1), int))
        sizes = np.zeros((column.max() + 1, len(outcomes)), int)
        np.add.at(sizes, (column, kind), 1)
        return cls(outcomes, column, kind, sizes)

    @property
    def is_stratified(self) -> np.ndarray:
        """Whether each length is stratified."""
        return (self.sizes.min(axis=1) > 0) & (self.sizes.max(axis=1) > 1)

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
        return np.where(self.is_stratified[self.column], balanced, values)

    def gaps(self, values: np.ndarray) -> np.ndarray:
        """Return values whose mean is that of the second outcome less that of the first.

        There must be two outcomes. Only the entries of stratified lengths have a meaning.
        """
        means, residuals = self._means_and_residuals(values)
        signs = 2 * self.kind - 1
        return (means[:, 1] - means[:, 0])[self.column] + 2 * signs * residuals

    def are_even(self, num_qubits: int) -> bool:
        """Return whether each qubit ends in 1 half of the time, at the typical length."""
        for qubit in range(num_qubits):
            bits = (self.outcomes[self.kind] >> qubit & 1).astype(float)
            shares = np.bincount(self.column, self.balanced(bits)) / np.bincount(self.column)
            if np.median(np.abs(shares - 0.5)) > _MOST_IMBALANCE:
                return False
        return True
