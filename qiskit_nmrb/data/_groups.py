"""Whether groups of entries can be pooled: tests on their lengths and values."""

import numpy as np

from ._numbering import count, joined, numbered

_LEVEL = 1e-3
_LEAST_TO_AGREE = 4  # entries at a length, below which a difference is hard to show
_FEW_SEQUENCES_LEVEL, _MEANS_LEVEL = 0.01, 0.1
_LEAST_RUNS = 8  # beyond one in each group, to measure how alike the entries of a run are
_CLOSE = 0.1  # of the whole decay
_LEAST_OVERLAP = 1.5  # groups at a length, on average, for a comparison


class Groups:
    """Entries in groups, each with its length, its value and perhaps its run."""

    def __init__(
        self, labels: np.ndarray, lengths: np.ndarray, values: np.ndarray, runs: np.ndarray | None
    ) -> None:
        self._each, self._lengths, self._values = numbered(labels), numbered(lengths), values
        self._runs = None if runs is None else joined(self._each, numbered(runs))

    def differ(self, level: float = _LEVEL) -> bool:
        """Return the verdict of Kruskal and Wallis's test, on ranks within each length."""
        import pandas as pd
        from scipy.special import chdtrc

        lengths = self._lengths
        sizes = np.bincount(lengths)[lengths]
        scores = np.asarray(pd.Series(self._values).groupby(lengths).rank()) / (sizes + 1) - 0.5
        variances = np.bincount(lengths, scores**2)[lengths] / np.maximum(sizes - 1, 1)
        totals = np.bincount(self._each, variances)
        sums = np.bincount(self._each, scores)[totals > 0]
        statistic = np.sum(sums**2 / totals[totals > 0])
        return bool(chdtrc(max(len(sums) - 1, 1), statistic / self._design_effect(scores)) < level)

    def _design_effect(self, scores: np.ndarray) -> float:
        """Return by what factor the likeness of a run's entries raises the variance of a sum."""
        each, runs = self._each, self._runs
        if runs is None:
            return 1
        freedom = count(runs) - count(each)
        residuals = scores - (np.bincount(each, scores) / np.bincount(each))[each]
        if freedom < _LEAST_RUNS or not residuals.any():
            return 1
        ratio = np.sum(np.bincount(runs, residuals) ** 2) / np.sum(residuals**2)
        return max(float(ratio) * count(runs) / freedom, 1)

    def agree(self) -> bool:
        """Return whether a difference between their curves could have shown, and does not."""
        each, lengths, values = self._each, self._lengths, self._values
        cells = count(joined(each, lengths))
        if cells < _LEAST_OVERLAP * count(lengths):
            return False
        is_many = len(values) >= _LEAST_TO_AGREE * count(lengths)
        if len(values) > cells:  # so this is no table of each curve's means
            return not self.differ(_LEVEL if is_many else _FEW_SEQUENCES_LEVEL)
        means = (np.bincount(lengths, values) / np.bincount(lengths))[lengths]
        offsets = np.bincount(each, values - means) / np.bincount(each)
        are_close = bool(np.ptp(offsets) <= _CLOSE * np.ptp(means))
        if is_many:
            return not self.differ(_LEVEL if are_close else _MEANS_LEVEL)
        return are_close and not self.differ(_MEANS_LEVEL)
