"""How large a deviation from the memoryless model the test would have detected."""

import numpy as np
from numpy.polynomial import legendre

from ._fit import Fit
from ._misfit import leftover

SHAPES = "a second exponential or of a cubic polynomial"
# The stated power is 80%. The variances are only estimates, so the calculation aims higher.
_POWER = 0.9


def _shapes(lengths: np.ndarray) -> np.ndarray:
    """Return polynomials up to the cubic, and exponentials from very slow to very fast."""
    x = (lengths - lengths[0]) / np.ptp(lengths)
    rates = np.geomspace(0.1, 3 / x[1], 16)
    return np.column_stack([legendre.legvander(2 * x - 1, 3)[:, 1:], np.exp(-np.outer(x, rates))])


def detectable_deviation(fit: Fit, significance: float) -> float:
    """Return the height at which each of the shapes is detected with at least 80% power.

    A shape's height is its largest distance from the memoryless model, after that model's
    parameters have been adjusted to follow the shape as closely as they can.
    """
    curve, uncertainty = fit.curve, fit.uncertainty
    shapes = uncertainty.whiten(curve.stacked(_shapes(curve.cells.lengths)))
    left = leftover(fit.tangent, shapes)
    sizes = np.linalg.norm(left, axis=0)
    visible = sizes > 1e-9 * np.linalg.norm(shapes, axis=0)
    directions = left[:, visible] / sizes[visible]

    level = significance / (1 if fit.bend is None else 2)
    needed = np.full(directions.shape[1], fit.misfit_law.detectable(level, _POWER))
    if fit.bend is not None:
        overlaps = np.maximum((fit.bend @ directions) ** 2, 1e-12)
        needed = np.minimum(needed, fit.bend_law.detectable(level, _POWER) / overlaps)
    heights = np.abs(uncertainty.unwhiten(directions)).max(axis=0) * np.sqrt(needed)
    return float(min(heights.max(), 1)) if len(heights) else 1.0
