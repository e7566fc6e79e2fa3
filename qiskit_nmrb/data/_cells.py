"""The independent observations at each length."""

import copy

import numpy as np


def _sums(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(values):
        return np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)
    return np.bincount(groups, values)


def _binomial_variances(column: np.ndarray, survival: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Return the mean of p(1 − p) at each length, estimated from pairs of shots of one sequence.

    Half a failure is added, so that the variance is not zero at a length where every shot survived.
    """
    total = np.bincount(column, shots)
    pairs = total - np.bincount(column)
    p = np.clip(survival, 0, 1)
    terms = p * shots  # changed in place, since there may be millions
    pooled = np.bincount(column, terms) / total
    terms *= np.subtract(1, p, out=p)
    within = np.bincount(column, terms) / np.maximum(pairs, 1)
    return np.where(pairs > 0, within, pooled * (1 - pooled)) + 0.5 / (total + 1)


class Cells:
    """One curve's entries, with those of one run and one length averaged into a cell.

    Attributes:
        lengths: The distinct lengths.
        column: Each cell's index into ``lengths``.
        run: Each cell's run, numbered from 0.
        entry_cell: Each entry's cell.
        counts: The number of cells at each length.
        freedom: The degrees of freedom of the variance between the cells of each length.
        means: The mean over cells at each length.
        influences: Each cell's deviation, scaled so that the squares sum to the mean's variance.
        shot_variances: The variance that shot noise alone gives each mean; 0 if shots are unknown.
        inverse_shots: ``shot_variances`` divided by the variance of a single shot.
        shot_evenness: How evenly the cells of a length contribute to its shot noise, from 0 to 1.
    """

    def __init__(
        self,
        lengths: np.ndarray,
        signal: np.ndarray,
        survival: np.ndarray,
        gain: np.ndarray,
        shots: np.ndarray | None,
        runs: np.ndarray | None,
    ) -> None:
        self.lengths = np.unique(lengths)
        entry_column = np.searchsorted(self.lengths, lengths)
        if runs is None or runs.min() == runs.max():  # one label for all entries means no runs
            self.run = self.entry_cell = np.arange(len(lengths))
            self.column = entry_column
        else:
            keys, self.entry_cell = np.unique(
                runs * len(self.lengths) + entry_column, return_inverse=True
            )
            self.run = np.unique(keys // len(self.lengths), return_inverse=True)[1]
            self.column = keys % len(self.lengths)
        self.counts = np.bincount(self.column)
        self.freedom = self.counts - 1
        self.shot_variances = self.inverse_shots = np.zeros(len(self.lengths))
        self.shot_evenness = np.ones(len(self.lengths))
        if shots is not None:
            self._add_shot_noise(_binomial_variances(entry_column, survival, shots), gain, shots)
        self.influences = self.per_cell(signal)
        self.means = self.per_length(self.influences) / self.counts
        self.influences -= self.means[self.column]
        self.influences /= np.sqrt(self.counts * np.maximum(self.counts - 1, 1))[self.column]

    def _add_shot_noise(self, binomial: np.ndarray, gain: np.ndarray, shots: np.ndarray) -> None:
        shares = self.per_cell(gain**2 / shots)
        shares /= np.bincount(self.entry_cell)
        self.inverse_shots = self.per_length(shares) / self.counts**2
        self.shot_variances = np.minimum(binomial, 0.25) * self.inverse_shots
        squares = self.counts * self.per_length(shares**2)
        np.divide(self.per_length(shares) ** 2, squares, out=self.shot_evenness, where=squares > 0)

    def shifted(self, change: np.ndarray) -> "Cells":
        """Return the cells with the mean at each length shifted by ``change``."""
        moved = copy.copy(self)
        moved.means = self.means + change
        return moved

    def around_means(self, count: np.ndarray | int) -> "Cells":
        """Return the cells with ``count`` degrees of freedom per length used up by fitted means."""
        fitted = copy.copy(self)
        fitted.freedom = self.counts - count
        return fitted

    def per_cell(self, values: np.ndarray) -> np.ndarray:
        """Return the mean over each cell's entries."""
        means = _sums(self.entry_cell, values)
        if len(means) < len(values):
            means /= np.bincount(self.entry_cell)
        return means

    def per_length(self, values: np.ndarray) -> np.ndarray:
        """Return the sum over each length's cells."""
        return _sums(self.column, values)

    @property
    def deviations(self) -> np.ndarray:
        """Each cell's distance from the mean of its length."""
        return self.influences * np.sqrt(self.counts * (self.counts - 1))[self.column]

    @property
    def correlated(self) -> bool:
        """Whether some run spans more than one length."""
        return bool(self.run.max() + 1 < len(self.run))
