"""The single exponential: its fit, the choice of asymptote, and the decay's interval."""

from dataclasses import dataclass, replace

import numpy as np

from ._curve import Curve
from ._estimate import Estimate
from ._fit import AMPLITUDE_PRIOR, ASYMPTOTE_PRIOR, READOUT_SHIFT, Fit, Shape
from ._uncertainty import Uncertainty

_WELL_CONSTRAINED = 0.05
_ZOOM = np.linspace(0, 1, 33)


def decay_grid(curve: Curve, points: int) -> np.ndarray:
    """Return ascending decay factors that cover all that the lengths can tell apart."""
    lengths = curve.cells.lengths
    positive = np.exp(-np.geomspace(5, 1e-4 / max(lengths.max(), 1), points))
    sign_shows = len(np.unique(lengths % 2)) > 1
    negative = -positive[::-1] if sign_shows else positive[:0]
    lowest = [curve.lowest_decay] if sign_shows else []
    return np.concatenate([lowest, negative[negative > curve.lowest_decay], [0], positive, [1]])


class Profile:
    """The cost of B + A λ^m as a function of λ alone."""

    def __init__(self, curve: Curve, uncertainty: Uncertainty, asymptote: float | None) -> None:
        self._curve, self._uncertainty, self._free = curve, uncertainty, asymptote is None
        self._base = curve.asymptote if asymptote is None else asymptote
        self._rows = uncertainty.whiten(curve.rows - self._base)
        self._ones = uncertainty.whiten(np.ones(len(self._rows)))
        self._grid = decay_grid(curve, 120)
        self._costs = self._at(self._grid)[0]
        grid, costs = self._grid, self._costs
        for _ in range(8):
            best = len(costs) - 1 - int(np.argmin(costs[::-1]))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
            grid = low + (high - low) * _ZOOM
            costs, amplitudes, asymptotes = self._at(grid)
        best = int(np.argmin(costs))
        parameters = np.array([grid[best], amplitudes[best], asymptotes[best]])
        self.fit = Fit(curve, uncertainty, Shape(1, 0, asymptote), parameters[: 2 + self._free])

    def _at(self, decays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the least cost at each decay, and the amplitude and asymptote that give it."""
        powers = self._uncertainty.whiten(decays ** self._curve.cells.lengths[:, None])
        # The asymptote's prior is one more row, and the asymptote is projected out.
        columns = np.vstack([powers, np.zeros(len(decays))])
        target, ones = np.append(self._rows, 0), np.append(self._ones, 1 / ASYMPTOTE_PRIOR)
        lever = ones / (ones @ ones) * self._free
        across, left = columns - np.outer(ones, lever @ columns), target - ones * (lever @ target)
        ideal, weight = self._curve.amplitude, AMPLITUDE_PRIOR**-2
        amplitudes = (left @ across + weight * ideal) / (np.sum(across**2, axis=0) + weight)
        costs = np.sum((left[:, None] - across * amplitudes) ** 2, axis=0)
        asymptotes = self._base + lever @ target - amplitudes * (lever @ columns)
        return costs + weight * (amplitudes - ideal) ** 2, amplitudes, asymptotes

    def interval(self) -> Estimate:
        """Return the decay, with the hull of all decays whose cost is not significantly higher."""
        value, limit = self.fit.parameters[0], self.fit.cost + self.fit.threshold(0)
        accepted = np.append(self._grid[self._costs <= limit], value)
        ends = []
        for inner, beyond in (
            (accepted.min(), self._grid[self._grid < accepted.min()][::-1]),
            (accepted.max(), self._grid[self._grid > accepted.max()]),
        ):
            for outer in beyond[:1]:
                for _ in range(5):
                    grid = inner + (outer - inner) * _ZOOM
                    last = np.flatnonzero(np.append(True, self._at(grid[1:-1])[0] <= limit))[-1]
                    inner, outer = grid[last], grid[last + 1]
                inner = outer
            ends.append(inner)
        return Estimate(value, *ends)

    def asymptote(self, decay: Estimate) -> Estimate:
        """Return the asymptote, with its range over the decay's interval."""
        if not self._free:
            return Estimate(self._base, self._base, self._base)
        value, margin = self.fit.parameters[2], min(self.fit.margin(np.eye(3)[2]), 1)
        inside = self._grid[(self._grid > decay.low) & (self._grid < decay.high)]
        seen = self._at(np.append(inside, [decay.low, decay.high]))[2]
        low, high = min(seen.min(), value - margin), max(seen.max(), value + margin)
        return Estimate(value, max(low, min(value, 0)), min(high, max(value, 1)))


@dataclass(frozen=True, eq=False)
class Exponential:
    """The single exponential that is reported.

    Attributes:
        fit: The fit with the asymptote that was chosen.
        free_fit: The fit with a free asymptote, unless that is known exactly.
        decay: The decay factor.
        asymptote: The asymptote.
        determined: Whether the data says anything reliable about the decay.
        contradicts_fixed: Whether the data rules out the ideal asymptote.
    """

    fit: Fit
    free_fit: Fit
    decay: Estimate
    asymptote: Estimate
    determined: bool
    contradicts_fixed: bool


def _skewed(decay: Estimate, lowest: float) -> Estimate:
    """Stretch the interval towards larger errors, the more so the wider it is.

    Coherent errors make a few sequences much worse than the rest. A small sample that misses them
    has both too low an error and too little spread.
    """
    reach = decay.value - decay.low
    ratio = np.clip(reach / max(1 - decay.value, 1e-300), 0, 1)
    return Estimate(decay.value, max(decay.value - reach * np.exp(ratio), lowest), decay.high)


def fit_exponential(curve: Curve, uncertainty: Uncertainty, choice: str) -> Exponential:
    """Fit one exponential to a real curve, with the asymptote "auto", "free" or "fixed".

    The weights ignore correlations between lengths, and only the interval uses them. Correlated
    weights estimated from a few runs can pull a fit to one side of all its points.
    """
    uncertainty = replace(uncertainty, working=uncertainty.working_variances)
    chosen = fixed = Profile(curve, uncertainty, curve.asymptote)
    free, contradicts = fixed, False
    if not curve.exact_asymptote:
        free = Profile(curve, uncertainty, None)
        contradicts = fixed.fit.cost - free.fit.cost > 2.5 * free.fit.threshold(2)
        seen = free.asymptote(free.interval())
        constrained = seen.high - seen.low <= 2 * _WELL_CONSTRAINED
        if choice == "free" or (
            choice == "auto" and (constrained or contradicts or curve.unknown_asymptote)
        ):
            chosen = free
    decay = chosen.interval()
    asymptote = chosen.asymptote(decay)
    if chosen is not free and choice == "auto":
        ideal, reach = curve.asymptote, READOUT_SHIFT * curve.gain
        shifts = np.clip([seen.low, seen.high], [ideal - reach, ideal], [ideal, ideal + reach])
        asymptote = Estimate(ideal, *shifts)
        moved = [
            Profile(curve, uncertainty, shift).fit.parameters[0] - decay.value for shift in shifts
        ]
        decay = Estimate(
            decay.value, decay.low + min(*moved, 0), min(decay.high + max(*moved, 0), 1)
        )
    decay = _skewed(decay, curve.lowest_decay)

    # With no height above a fixed asymptote, or a negative one, a flat curve would read as perfect.
    height = chosen.fit.parameters[1] / curve.amplitude
    faint = abs(height) < 0.1 if chosen is free and free is not fixed else height < 0.2
    unbounded = decay.high > 1 - 1e-9 and decay.low <= 0
    determined = not (faint or unbounded) and len(curve.rows) >= chosen.fit.shape.size
    if not determined:
        decay = Estimate(decay.value, curve.lowest_decay, 1)
    return Exponential(chosen.fit, free.fit, decay, asymptote, determined, bool(contradicts))
