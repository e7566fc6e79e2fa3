"""What the entries' lengths and values say about a way to divide them into curves."""

import numpy as np

from .._numbers import looks_numeric
from ._cells import Column, count, first_places, joined, numbered
from ._extras import Entries

DIFFER_LEVEL = 1e-3
_LEAST_TO_AGREE = 4  # entries a length, below which a difference is hard to show
_FEW_SEQUENCES_LEVEL, _MEANS_LEVEL = 0.01, 0.1
_LEAST_RUNS = 8  # beyond one a group, to measure how alike the entries of a run are
_CLOSE = 0.1  # of the whole decay
# The share of the entries whose labels must come with a curve. Numbers may be readings.
_SHARE_OF_WORDS, _SHARE_OF_NUMBERS = 0.8, 0.95
_LEAST_FILL = 0.7  # of a grid, which a setting fills and a reading does not
_LEAST_OVERLAP = 1.5  # groups at a length, on average, for a comparison


class Groups:
    """The entries, grouped by the labels in one column.

    Attributes:
        column: The labels, for each row of the table.
        each: Each entry's index into ``names``.
    """

    def __init__(self, column: Column, rows: np.ndarray, flat: Entries) -> None:
        self.column, self._flat = column, flat
        self.each = numbered(column.codes[rows])
        self.names = [column.cells[code] for code in column.codes[rows[first_places(self.each)]]]
        self.are_numbers = all(looks_numeric(name) for name in self.names if name)
        self._lengths = numbered(flat["length"])
        self._cells = joined(self.each, self._lengths)

    def are_curves(self) -> bool:
        """Return whether each covers several lengths, unlike the values of some reading."""
        spans = np.bincount(self.each[first_places(self._cells)])
        is_curve = (spans >= 2) & (3 * spans >= spans.max())
        needed = _SHARE_OF_NUMBERS if self.are_numbers else _SHARE_OF_WORDS
        if is_curve.sum() < 2 or is_curve[self.each].mean() < needed:
            return False
        if self.are_numbers and count(joined(self.each, numbered(self._flat["value"]))) == len(
            spans
        ):
            return False  # the column only restates the values
        if self.are_numbers and spans.mean() < _LEAST_FILL * spans.max():
            return False
        least, most = np.full(len(spans), np.inf), np.zeros(len(spans))
        np.minimum.at(least, self.each, self._flat["length"])
        np.maximum.at(most, self.each, self._flat["length"])
        order = np.argsort(least)
        return bool(np.any(least[order][1:] < most[order][:-1]))

    @property
    def depth(self) -> float:
        """The mean number of entries that a group has at one of its lengths."""
        return len(self.each) / count(self._cells)

    def part_repeats(self) -> bool:
        """Return whether most pairs of a length and a run come back under every label."""
        if "run" not in self._flat or count(self._flat["run"]) == 1:
            return False
        pairs = joined(self._lengths, self._flat["run"])
        return count(joined(pairs, self.each)) > _LEAST_FILL * len(self.names) * count(pairs)

    def differ(self, level: float) -> bool:
        """Return the verdict of Kruskal and Wallis's test, on ranks within each length."""
        import pandas as pd
        from scipy.special import chdtrc

        lengths = self._lengths
        sizes = np.bincount(lengths)[lengths]
        ranks = np.asarray(pd.Series(self._flat["value"]).groupby(lengths).rank())
        scores = ranks / (sizes + 1) - 0.5
        variances = np.bincount(lengths, scores**2)[lengths] / np.maximum(sizes - 1, 1)
        totals = np.bincount(self.each, variances)
        sums = np.bincount(self.each, scores)[totals > 0]
        statistic = np.sum(sums**2 / totals[totals > 0])
        return bool(chdtrc(max(len(sums) - 1, 1), statistic / self._design_effect(scores)) < level)

    def _design_effect(self, scores: np.ndarray) -> float:
        """Return by what factor the likeness of a run's entries raises the variance of a sum."""
        if "run" not in self._flat:
            return 1
        runs = joined(self.each, self._flat["run"])
        freedom = count(runs) - len(self.names)
        residuals = scores - (np.bincount(self.each, scores) / np.bincount(self.each))[self.each]
        if freedom < _LEAST_RUNS or not residuals.any():
            return 1
        ratio = np.sum(np.bincount(runs, residuals) ** 2) / np.sum(residuals**2)
        return max(float(ratio) * count(runs) / freedom, 1)

    def agree(self) -> bool:
        """Return whether a difference between their curves could have shown, and does not."""
        lengths, values = self._lengths, self._flat["value"]
        if count(self._cells) < _LEAST_OVERLAP * count(lengths):
            return False
        if len(values) >= _LEAST_TO_AGREE * count(lengths):
            return not self.differ(DIFFER_LEVEL)
        if self.depth > 1:  # so this is no table of each curve's means
            return not self.differ(_FEW_SEQUENCES_LEVEL)
        means = (np.bincount(lengths, values) / np.bincount(lengths))[lengths]
        offsets = np.bincount(self.each, values - means) / np.bincount(self.each)
        are_close = bool(np.ptp(offsets) < _CLOSE * np.ptp(means))
        return self.are_numbers and are_close and not self.differ(_MEANS_LEVEL)
