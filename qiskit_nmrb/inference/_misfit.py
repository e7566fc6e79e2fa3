"""The distribution of the residuals when the model is right."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ._uncertainty import ROUNDING, Uncertainty


@dataclass(frozen=True)
class Law:
    """The distribution of a sum of squared residuals: ``scale`` times F(``top``, ``bottom``)."""

    scale: float
    top: float
    bottom: float

    def p_value(self, size: float) -> float:
        """Return the probability of a larger sum."""
        return float(special.fdtrc(self.top, self.bottom, size / max(self.scale, 1e-300)))

    def detectable(self, level: float, power: float) -> float:
        """Return the squared deviation that a test at this level finds with this probability."""
        critical = special.fdtri(self.top, self.bottom, 1 - level)
        noncentrality = special.ncfdtrinc(self.top, self.bottom, 1 - power, critical)
        return float(noncentrality * self.scale / self.top)


def leftover(absorbed: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return (1 − UUᵀ) @ columns: what a fit that absorbs U leaves of whitened errors."""
    flat = columns.reshape(len(columns), -1)
    return columns - (absorbed @ (absorbed.T @ flat)).reshape(columns.shape)


def _law(uncertainty: Uncertainty, mean: float, top: float, freedom: float) -> Law:
    if uncertainty.influences is None:
        return Law(mean, top, freedom / (1 + uncertainty.kurtosis / 2))
    return Law(mean, top, freedom * top)


def direction_law(uncertainty: Uncertainty, direction: np.ndarray) -> Law:
    """Return the distribution of the squared whitened error along one direction."""
    weights = uncertainty.whiten(direction, transpose=True)
    freedom = uncertainty.pooled_freedom(weights**2)
    return _law(uncertainty, float(uncertainty.variance(weights)), 1, float(freedom))


def misfit_law(uncertainty: Uncertainty, absorbed: np.ndarray) -> Law:
    """Return the distribution of the whole misfit of a fit that absorbs U, ``(row, parameter)``.

    The misfit is eᵀKe for whitened errors e, with K = (1 − UUᵀ)² = 1 − UCUᵀ. Its mean and variance
    are estimated from the sample covariance, as in Box's approximation with the Huynh–Feldt
    correction. No matrix of rows by rows is formed.
    """
    core = 2 * np.eye(absorbed.shape[1]) - absorbed.T @ absorbed

    def trace_of_square(diagonal: np.ndarray) -> float:
        """Return tr (KD)²."""
        once, twice = (core @ (absorbed.T * diagonal**power) @ absorbed for power in (1, 2))
        return float(diagonal @ diagonal - 2 * np.trace(twice) + np.trace(once @ once))

    unwhitened = uncertainty.whiten(absorbed, transpose=True)
    taken = np.sum(unwhitened @ core * unwhitened, axis=1)
    shares = np.maximum(uncertainty.precisions - taken, 0)  # each row's weight in the misfit
    freedom = float(uncertainty.pooled_freedom(shares))
    if uncertainty.influences is None:
        mean = shares @ uncertainty.variances
        square = trace_of_square(uncertainty.variances / uncertainty.working)
        square -= np.sum((shares * uncertainty.variances) ** 2 * 2 / (uncertainty.freedom + 2))
        top = mean**2 / max(square, ROUNDING)
    else:
        residuals = leftover(absorbed, uncertainty.whiten(uncertainty.sample_root))
        narrow = residuals if len(residuals) > residuals.shape[1] else residuals.T
        mean, square = np.sum(residuals**2), np.sum((narrow.T @ narrow) ** 2)
        top = ((freedom + 1) * mean**2 - 2 * square) / max(freedom * square - mean**2, ROUNDING)
    rank = len(absorbed) - np.trace(core @ absorbed.T @ absorbed)
    most = rank**2 / max(trace_of_square(np.ones(len(absorbed))), ROUNDING)
    top = np.clip(top, 1, max(most, 1))
    return _law(uncertainty, float(max(mean, shares @ uncertainty.floor)), float(top), freedom)
