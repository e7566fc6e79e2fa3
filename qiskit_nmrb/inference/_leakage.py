"""Leakage L₁ and seepage L₂ per step, from the leaked fraction at each length.

After n steps that fraction is a + (1 − a) L₁ (1 − (1 − k)^n)/k, where k = L₁ + L₂, and a is the
probability that a shot is wrongly read as leaked. For a given k, the fit of the other two
parameters is linear.
"""

from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.inner import Cells
from ._curve import Curve
from ._estimate import Estimate, clipped, stretched
from ._uncertainty import Uncertainty, refined_uncertainty, rough_uncertainty

_PARAMETERS = 3
_GRID_POINTS, _REFINEMENTS = 80, 3
_SLOWEST = 1e-3  # seepage over the longest sequence; less is taken for none
_FASTEST = 3.0  # e-folds by the second length; faster settling would look like misreading
_LOWEST_RATE, _HIGHEST_RATE = 1e-14, 0.99
_NO_RATE = 1e-12  # a smaller rate is only rounding error
_MOST_MISREAD = 0.5
_CAP_LEVEL = 0.002  # the level of a second upper limit, small enough to hardly reduce the coverage
_ZOOMS = 6  # each narrows the grid of rates forty times


def with_leakage(error: Estimate, leakage: Estimate, num_qubits: int) -> Estimate:
    """Return error + L₁/d. The intervals add linearly, since each leaked shot raises both."""
    parts = zip(astuple(error), astuple(leakage))
    return Estimate(*(within + leaked / 2**num_qubits for within, leaked in parts))


def uncertainty_of_shares(curve: Curve) -> Uncertainty:
    """Return the uncertainty of a curve that changes slowly, with a weight for each length."""
    slow_decay = np.exp(-1 / curve.cells.lengths[-1])
    found = refined_uncertainty(curve, rough_uncertainty(curve), slow_decay)
    return replace(found, working=found.working_variances)


def _growth(rates: Any, lengths: np.ndarray) -> np.ndarray:
    """Return the leaked fraction divided by L₁, after the m + 1 steps of each length."""
    return -np.expm1(np.multiply.outer(lengths + 1, np.log1p(-rates))) / rates


def _without_seepage(curve: Curve, uncertainty: Uncertainty) -> tuple[float, float]:
    """Return a and L₁ of the best fit with no seepage, whose retention is (1 − a)(1 − L₁)^n."""
    precision, retention = 1 / uncertainty.working, 1 - curve.rows
    rates = np.geomspace(_LOWEST_RATE, _HIGHEST_RATE, _GRID_POINTS)
    for _ in range(_ZOOMS):
        shapes = 1 - rates * _growth(rates, curve.cells.lengths)
        heights = (precision * retention) @ shapes / (precision @ shapes**2 + 1e-300)
        heights = np.clip(heights, 1 - _MOST_MISREAD, 1 + _MOST_MISREAD)
        best = int(np.argmin(precision @ (retention[:, None] - heights * shapes) ** 2))
        misread, leakage = 1 - heights[best], rates[best]
        around = rates[max(best - 1, 0) : best + 2]
        rates = np.geomspace(around[0], around[-1], _GRID_POINTS)
    return misread, leakage


class _Lines:
    """The best fit at each of some total rates k. Arrays have the rates along their last axis.

    Attributes:
        weights: The weights w for which L₁ is the sum of w times the means.
    """

    def __init__(self, curve: Curve, uncertainty: Uncertainty, rates: Any) -> None:
        self.rates = np.unique(np.clip(rates, _LOWEST_RATE, _HIGHEST_RATE))
        self._curve, self._uncertainty = curve, uncertainty
        precision = 1 / uncertainty.working
        growth = _growth(self.rates, curve.cells.lengths)
        mean_growth = np.average(growth, 0, precision)
        centred = growth - mean_growth
        to_slope = precision[:, None] * centred / (precision @ centred**2 + 1e-300)
        self.slopes = curve.rows @ to_slope
        self.offsets = np.average(curve.rows, 0, precision) - self.slopes * mean_growth
        self.fitted = self.offsets + self.slopes * growth
        self.costs = precision @ (curve.rows[:, None] - self.fitted) ** 2
        self._leverages = (precision / precision.sum())[:, None] + to_slope * centred
        self.weights = to_slope / (1 - np.clip(self.offsets, 0, _MOST_MISREAD))
        self.leakages = curve.rows @ self.weights

    def scatter(self, index: int) -> Uncertainty:
        """Return the uncertainty from one fit's residuals, for data with no measured variance."""
        residuals = self._curve.rows - self.fitted[:, index]
        return self._uncertainty.from_residuals(residuals, self._leverages[:, index])


class _Scan:
    """The total rates k that the data accepts, and the range of L₁ at each. L₁ cannot exceed k."""

    def __init__(self, curve: Curve, uncertainty: Uncertainty) -> None:
        self._at = partial(_Lines, curve, uncertainty)
        lengths = curve.cells.lengths
        self.misread, self.no_seepage = _without_seepage(curve, uncertainty)  # there, k = L₁
        gaps = np.geomspace(_SLOWEST / (lengths[-1] + 1), _FASTEST / (lengths[1] + 1), _GRID_POINTS)
        self.lines = self._at(self.no_seepage + np.concatenate([-gaps, [0], gaps]))

    @property
    def without_seepage(self) -> int:
        return int(np.searchsorted(self.lines.rates, self.no_seepage))

    @property
    def best(self) -> int:
        first = self.without_seepage
        return first + int(np.argmin(self.lines.costs[first:]))

    def accepted(self, spread: Uncertainty) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the indices of the accepted rates, and the least and greatest L₁ at each."""
        lines, best = self.lines, self.best
        # As in Profile, the threshold uses the variance along the difference of the two curves.
        differences = spread.whiten(lines.fitted - lines.fitted[:, [best]])
        directions = differences / (np.linalg.norm(differences, axis=0) + 1e-300)
        chance = spread.margin(spread.whiten(directions)) ** 2 + 1e-300
        room = 1 - np.clip(lines.costs - lines.costs[best], -chance, chance) / chance
        reaches = spread.margin(lines.weights) * np.sqrt(room)
        lows, highs = lines.leakages - reaches, np.minimum(lines.leakages + reaches, lines.rates)
        places = np.union1d(np.flatnonzero((reaches > 0) & (lows <= highs)), [self.best])
        return places, lows[places], highs[places]

    def refine(self, spread: Uncertainty) -> None:
        """Add rates over the accepted stretch, which precise data makes narrow."""
        places, rates = self.accepted(spread)[0], self.lines.rates
        around = rates[max(places[0] - 1, 0) : places[-1] + 2]
        self.lines = self._at(np.append(rates, np.linspace(around[0], around[-1], _GRID_POINTS)))


class LeakageFit:
    """The fit of the leaked fraction at two lengths or more.

    If no seepage is detected, the values assume that there is none, and come from the exponential
    decay of the unleaked fraction (Chen and Baldwin, arXiv:2502.00154). The intervals still cover
    every seepage that the data allows.

    Args:
        shares: The leaked fractions.
        are_counts: Whether leaked shots were counted, so that a fraction has a binomial variance.

    Attributes:
        leakage: L₁, the probability per step of leaving the qubits' two levels.
        seepage: L₂, the probability per step that a leaked state returns.
    """

    def __init__(self, shares: Cells, *, are_counts: bool = True) -> None:
        self.curve = curve = Curve("leaked share", shares, None, 0.0, 1.0)
        self._are_counts = are_counts
        spread = first = uncertainty_of_shares(curve)
        scan = _Scan(curve, first)
        if are_counts:
            spread = _at_fitted_shares(first, curve, scan.lines.fitted[:, scan.best])
            scan = _Scan(curve, spread)
        has_scatter = len(curve.rows) > _PARAMETERS
        for _ in range(_REFINEMENTS):
            if has_scatter and not first.measured:
                spread = scan.lines.scatter(scan.best)
            scan.refine(spread)
        self.standard_errors = np.sqrt(np.maximum(spread.sample_variances, spread.floor))
        estimates = self._estimates(scan, spread)
        if not (first.measured or first.floor.any() or has_scatter):  # the errors are unknown
            estimates = [replace(one, low=0, high=1) for one in estimates]
        self.leakage, self.seepage = (clipped(one, 0, 1) for one in estimates)

    def _estimates(self, scan: _Scan, spread: Uncertainty) -> list[Estimate]:
        """Return the leakage and the seepage, and keep the chosen fit's parameters."""
        curve = self.curve
        lines, (places, lows, highs) = scan.lines, scan.accepted(spread)
        rates = lines.rates[places]
        least_seepage = np.min(rates - highs)
        most_seepage = 1 if rates[-1] == lines.rates[-1] else np.max(rates - lows)
        shows_seepage = least_seepage > 0 and scan.without_seepage not in places
        if shows_seepage:
            value, rate = lines.leakages[scan.best], lines.rates[scan.best]
            self._parameters = lines.offsets[scan.best], lines.slopes[scan.best], rate
            seepage = Estimate(rate - value, least_seepage, most_seepage)
        else:
            value = scan.no_seepage if scan.no_seepage > _NO_RATE else 0.0
            self._parameters = scan.misread, (1 - scan.misread) * value, scan.no_seepage
            seepage = Estimate(0, 0, most_seepage)
            margin = _margin_without_seepage(curve, spread, scan.misread, value)
            lows, highs = np.append(lows, value - margin), np.append(highs, value + margin)
        high = value + stretched(max(highs.max() - value, 0), value)
        if lows.min() <= 0 and spread.floor.any() and self._are_counts:
            high = min(high, max(value, _if_none_is_misread(curve, spread, rates[-1])))
        return [Estimate(value, min(lows.min(), value), high), seepage]

    def values(self, lengths: np.ndarray) -> np.ndarray:
        """Return the fitted leaked fraction at any lengths."""
        offset, slope, rate = self._parameters
        return offset + slope * _growth(rate, lengths)


def _margin_without_seepage(
    curve: Curve, spread: Uncertainty, misread: float, leakage: float
) -> float:
    """Return the half-width of L₁'s interval if there is known to be no seepage."""
    steps = curve.cells.lengths + 1
    by_misread = (1 - leakage) ** steps
    by_leakage = (1 - misread) * steps * by_misread / (1 - leakage)
    slopes = spread.whiten(np.column_stack([by_leakage, by_misread]))
    return float(spread.margin(spread.whiten(np.linalg.pinv(slopes)[0], transpose=True)))


def _if_none_is_misread(curve: Curve, spread: Uncertainty, fastest: float) -> float:
    """Return the upper limit of L₁ if all leaked shots are real, and k is at most ``fastest``.

    Where no leakage is detected, this is far below the limit that allows for a negative a.
    """
    growth = _growth(fastest, curve.cells.lengths)
    weights = growth / spread.working / np.sum(growth**2 / spread.working)
    return float(curve.rows @ weights + spread.margin(weights, _CAP_LEVEL))


def _at_fitted_shares(uncertainty: Uncertainty, curve: Curve, fitted: np.ndarray) -> Uncertainty:
    """Return weights with the shot noise of the fitted fractions in place of the measured ones.

    A length at which few shots happened to leak would otherwise get too much weight.
    """
    if not uncertainty.floor.any():
        return uncertainty
    cells = curve.cells
    shares = np.clip(fitted, 0, 1)
    floor = (shares * (1 - shares) + 0.5 * cells.inverse_shots) * cells.inverse_shots
    beyond_shots = np.maximum(uncertainty.working - uncertainty.floor, 0)
    return replace(uncertainty, working=floor + beyond_shots, floor=floor)
