"""The fit of one exponential, and the decay factors that the data accepts."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ._curve import Curve
from ._estimate import Estimate
from ._fit import AMPLITUDE_PRIOR, ASYMPTOTE_PRIOR, Fit, Shape
from ._uncertainty import INTERVAL_LEVEL, Uncertainty

_ZOOM = np.linspace(0, 1, 33)
_PRIOR_ROWS = 2


def decay_grid(curve: Curve, points: int) -> np.ndarray:
    """Return ascending decay factors that cover all that the lengths can distinguish."""
    lowest = curve.lowest_decay if curve.shows_sign else None
    return _decay_grid(max(int(curve.cells.lengths[-1]), 1), lowest, points)


@lru_cache(maxsize=16)
def _decay_grid(longest: int, lowest: float | None, points: int) -> np.ndarray:
    positive = np.exp(-np.geomspace(5, 1e-4 / longest, points))
    negative = [] if lowest is None else [lowest, *-positive[positive < -lowest][::-1]]
    grid = np.concatenate([negative, [0], positive, [1]])
    grid.flags.writeable = False
    return grid


@dataclass(frozen=True)
class _Candidates:
    """The best exponential at each of some decays.

    Attributes:
        residuals: Whitened, ``(row, decay)``. The last rows are the distances from the priors.
    """

    decays: np.ndarray
    amplitudes: np.ndarray
    asymptotes: np.ndarray
    residuals: np.ndarray

    @cached_property
    def costs(self) -> np.ndarray:
        return np.einsum("rd,rd->d", self.residuals, self.residuals)


class Profile:
    """The cost of B + A λ^m as a function of λ alone.

    B is ``asymptote``, or free if ``None``. A ``rough`` fit finds the rate to three digits.
    """

    def __init__(
        self,
        curve: Curve,
        uncertainty: Uncertainty,
        asymptote: float | None,
        *,
        rough: bool = False,
    ) -> None:
        self._curve, self._uncertainty = curve, uncertainty
        self._base = curve.asymptote if asymptote is None else asymptote
        lengths = curve.cells.lengths
        heights = uncertainty.whiten(curve.rows - curve.floor(self._base, lengths))
        self._amplitude_prior = AMPLITUDE_PRIOR * curve.prior_scale
        self._target = np.append(heights, [curve.amplitude / self._amplitude_prior, 0])
        self._ones = np.append(
            uncertainty.whiten(curve.unleaked(lengths)),
            [0, 1 / (ASYMPTOTE_PRIOR * curve.prior_scale)],
        )
        self._lever = self._ones / (self._ones @ self._ones) * (asymptote is None)

        self._grid = near = self._at(decay_grid(curve, 120))
        for _ in range(2 if rough else 6):
            best = len(near.decays) - 1 - int(np.argmin(near.costs[::-1]))  # the slowest of equals
            low, high = near.decays[max(best - 1, 0) : best + 2][[0, -1]]
            near = self._at(low + (high - low) * _ZOOM)
        best = int(np.argmin(near.costs))
        self._residuals = near.residuals[:, best]
        shape = Shape(1, 0, asymptote)
        parameters = shape.layout(
            (near.decays[best], near.amplitudes[best]), (), near.asymptotes[best]
        )
        self.fit = Fit(curve, uncertainty, shape, parameters)

    def _at(self, decays: np.ndarray) -> _Candidates:
        powers = np.zeros((len(self._target), len(decays)))
        lengths = self._curve.cells.lengths
        powers[:-_PRIOR_ROWS] = self._uncertainty.whiten(decays ** lengths[:, None])
        powers[-_PRIOR_ROWS] = 1 / self._amplitude_prior
        # A free asymptote is projected out, which leaves one linear parameter.
        offset, offsets = self._lever @ self._target, self._lever @ powers
        target, powers = self._target - self._ones * offset, powers - self._ones[:, None] * offsets
        amplitudes = target @ powers / np.einsum("rd,rd->d", powers, powers)
        asymptotes = self._base + offset - amplitudes * offsets
        return _Candidates(decays, amplitudes, asymptotes, target[:, None] - powers * amplitudes)

    def _accepts(self, candidates: _Candidates, level: float = INTERVAL_LEVEL) -> np.ndarray:
        """Return which candidates' costs exceed that of the best fit by no more than chance.

        The threshold uses the variance along the difference between the two curves. So the test is
        valid for distant candidates too, and for any weights.
        """
        if not self.fit.has_errors:
            return np.ones(len(candidates.decays), bool)
        differences = candidates.residuals - self._residuals[:, None]
        directions = differences / (np.linalg.norm(differences, axis=0) + 1e-300)
        weights = self._uncertainty.whiten(directions[:-_PRIOR_ROWS], transpose=True)
        from_priors = special.ndtri(level / 2) ** 2 * np.sum(directions[-_PRIOR_ROWS:] ** 2, axis=0)
        chance = self.fit.spread.margin(weights, level) ** 2 + from_priors
        return candidates.costs - self._residuals @ self._residuals <= chance

    def rules_out(self, decay: Estimate, level: float) -> bool:
        """Return whether the data rejects every decay factor of an interval."""
        if decay.low <= self.fit.parameters[0] <= decay.high:
            return False
        return not self._accepts(self._at(np.linspace(decay.low, decay.high, 9)), level).any()

    def rules_out_constant(self, level: float) -> bool:
        """Return whether the data rejects a flat line."""
        return self.rules_out(Estimate(1, 1, 1), level)

    def _edge(self, inner: float, outer: float) -> float:
        """Return where the accepted decays end, between one that is and one that is not."""
        for _ in range(3):
            decays = inner + (outer - inner) * _ZOOM
            last = np.flatnonzero(np.append(True, self._accepts(self._at(decays[1:-1]))))[-1]
            inner, outer = decays[last], decays[last + 1]
        return outer

    @cached_property
    def decay(self) -> Estimate:
        """The decay factor, with the smallest interval that holds all accepted values."""
        value, grid = self.fit.parameters[0], self._grid.decays
        accepted = np.append(grid[self._accepts(self._grid)], value)
        low, high = accepted.min(), accepted.max()
        if low > grid[0]:
            low = self._edge(low, grid[grid < low][-1])
        if high < grid[-1]:
            high = self._edge(high, grid[grid > high][0])
        return Estimate(value, low, high)

    @cached_property
    def asymptote(self) -> Estimate:
        """The asymptote, with its range over the decay's interval."""
        linear = self.fit.asymptote
        if self.fit.shape.asymptote is not None:
            return linear
        value = linear.value
        inside = (self._grid.decays > self.decay.low) & (self._grid.decays < self.decay.high)
        at_ends = self._at(np.array([self.decay.low, self.decay.high])).asymptotes
        seen = np.hstack([self._grid.asymptotes[inside], at_ends, linear.low, linear.high])
        return Estimate(value, max(seen.min(), min(value, 0)), min(seen.max(), max(value, 1)))
