"""Statistical tests of whether groups of entries lie on one curve, and so can be pooled."""

import numpy as np

from ._numbering import count, joined, numbered

_LEVEL = 1e-3
_LEAST_TO_AGREE = 4  # entries at a length, below which a difference is hard to detect
_FEW_SEQUENCES_LEVEL, _MEANS_LEVEL, _APART_LEVEL = 0.01, 0.1, 0.005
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

    def differ(self, level: float = _LEVEL, *, by_spread: bool = False) -> bool:
        """Return whether the groups differ, by the Kruskal–Wallis test on ranks within each length.

        With ``by_spread``, each length is weighted by the rank of its standard deviation, as in
        Quade's test.
        """
        import pandas as pd
        from scipy.special import chdtrc

        lengths = self._lengths
        sizes = np.bincount(lengths)[lengths]
        by_length = pd.Series(self._values).groupby(lengths)
        scores = np.asarray(by_length.rank()) / (sizes + 1) - 0.5
        if by_spread:
            scores *= np.nan_to_num(np.asarray(by_length.std().rank())[lengths])
        variances = np.bincount(lengths, scores**2)[lengths] / np.maximum(sizes - 1, 1)
        totals = np.bincount(self._each, variances)
        sums = np.bincount(self._each, scores)[totals > 0]
        statistic = np.sum(sums**2 / totals[totals > 0])
        return bool(chdtrc(max(len(sums) - 1, 1), statistic / self._design_effect(scores)) < level)

    def _design_effect(self, scores: np.ndarray) -> float:
        """Return the factor by which correlations within runs raise the variance of a sum."""
        each, runs = self._each, self._runs
        if runs is None:
            return 1
        freedom = count(runs) - count(each)
        residuals = scores - (np.bincount(each, scores) / np.bincount(each))[each]
        if freedom < _LEAST_RUNS or not residuals.any():
            return 1
        ratio = np.sum(np.bincount(runs, residuals) ** 2) / np.sum(residuals**2)
        return max(float(ratio) * count(runs) / freedom, 1)

    def are_within(self, share: float) -> bool:
        """Return whether the groups' mean offsets lie within a fraction of the whole decay."""
        each, lengths, values = self._each, self._lengths, self._values
        means = (np.bincount(lengths, values) / np.bincount(lengths))[lengths]
        offsets = np.bincount(each, values - means) / np.bincount(each)
        return bool(np.ptp(offsets) <= share * np.ptp(means))

    def agree(self) -> bool:
        """Return whether the data could reveal a difference between the groups, and does not."""
        lengths, cells = count(self._lengths), count(joined(self._each, self._lengths))
        if cells < _LEAST_OVERLAP * lengths:
            return False
        is_many = len(self._values) >= _LEAST_TO_AGREE * lengths
        if len(self._values) > cells:  # so this is not a table of each curve's means
            return not self.differ(_LEVEL if is_many else _FEW_SEQUENCES_LEVEL)
        if self.are_within(_CLOSE):
            return not self.differ(_LEVEL if is_many else _MEANS_LEVEL)
        return is_many and not self.differ() and not self.differ(_APART_LEVEL, by_spread=True)
