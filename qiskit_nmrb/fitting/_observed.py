"""Measured outcomes, and how far they deviate from their probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, rel_entr

from ..data.inner import Outcomes

_EDGE = 1e-9
_COUNTLESS = 1e8  # so many shots that their noise is negligible beside the least scatter
_LEAST_SCATTER = 3e-4  # of outcomes that have no shots, so that exact ones can be fitted too


@dataclass(frozen=True, eq=False)
class Observed:
    """The outcomes of some measurements, in flat arrays with one element for each outcome.

    Counts are multinomial. An averaged signal has a further scatter s, so that one of two outcomes
    has the variance p(1 − p)/shots + s². This equals the variance of a count on the wider range
    from −a to 1 + a, where a(1 + a) = shots × s². So the same deviance serves for counts and for
    signals.

    Attributes:
        entry: The index of each outcome's measurement, ascending.
        shares: The fraction of the shots that gave each outcome.
        shots: The shots of its measurement, or a huge number if they are unknown.
        is_signal: Whether that measurement is an averaged signal.
    """

    entry: np.ndarray
    shares: np.ndarray
    shots: np.ndarray
    is_signal: np.ndarray

    @classmethod
    def of(
        cls, tables: Sequence[np.ndarray], outcomes: Sequence[Outcomes], *, has_signal: bool
    ) -> "Observed":
        """Return the outcomes, from each measurement's fractions and its circuit's record."""
        entry = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        shots = np.array([one.shots or _COUNTLESS for one in outcomes], float)[entry]
        shares = np.concatenate(tables)
        # Where a calibrated signal strays outside 0 to 1, its other values are no counts either.
        is_fractional = np.abs(shares * shots - np.round(shares * shots)) > 1e-6
        is_calibrated = (np.bincount(entry, is_fractional | (shares < 0)) > 0)[entry] & has_signal
        return cls(entry, shares, shots, (shots == _COUNTLESS) | is_calibrated)

    @property
    def points(self) -> int:
        """The number of independent outcomes. Those of one measurement add up to 1."""
        return len(self.entry) - int(self.entry[-1]) - 1

    @property
    def least_scatter(self) -> float:
        """The scatter without which some outcome would be impossible."""
        beyond = np.maximum(-self.shares, 0)
        least = float(np.sqrt(np.max(beyond * (1 + beyond) / self.shots)))
        return max(least, _LEAST_SCATTER) if self.is_signal.any() else 0.0

    def take(self, is_kept: np.ndarray) -> "Observed":
        """Return the measurements of a mask."""
        own = is_kept[self.entry]
        entry = (np.cumsum(is_kept) - 1)[self.entry[own]]
        return Observed(entry, self.shares[own], self.shots[own], self.is_signal[own])

    def _widening(self, scatter: float) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Return the margin a, and the width of the wider range."""
        if not scatter:
            return 0.0, 1.0
        margin = self.is_signal * (np.sqrt(0.25 + self.shots * scatter**2) - 0.5)
        return margin, 1 + np.bincount(self.entry)[self.entry] * margin

    def deviances(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return each outcome's part of twice the log-likelihood ratio."""
        margin, width = self._widening(scatter)
        expected = np.fmin(np.fmax((predicted + margin) / width, _EDGE), 1e6)  # NaN counts as 0
        seen = np.maximum((self.shares + margin) / width, 0)
        return 2 * self.shots * np.maximum(rel_entr(seen, expected) - seen + expected, 0)

    def precisions(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return the weights w for which Σ (w × residual)² is Pearson's χ².

        Each expected count is raised to at least 0.1, which keeps the weights finite.
        """
        margin, width = self._widening(scatter)
        expected = np.fmax((predicted + margin) / width, 0.1 / self.shots)
        return np.sqrt(self.shots / expected) / width

    def chance_of(self, squares: float, freedom: float, predicted: np.ndarray) -> float:
        """Return the p-value of Pearson's χ². An outcome with few counts has a long tail."""
        counts = np.maximum(self.shots * predicted, 0.1)
        spread = 1 + np.sum(0.5 / counts[~self.is_signal]) / self.points
        return float(chdtrc(max(freedom, 1) / spread, squares / spread))
