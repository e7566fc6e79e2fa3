"""A curve's points and fit in the terms of an ordinary least-squares report."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.estimate import NORMAL_QUANTILE
from ..data import RBData
from ..data.inner import cells_of, label_of
from ._curve import parts_of
from ._estimate import Estimate
from ._fit import Fit
from ._fitted_curve import FittedCurve, is_single_exponential


def deviation_of(estimate: Estimate) -> float:
    """Return the least standard deviation σ for which value ± 1.96σ covers the interval."""
    if np.isnan(estimate.value):
        return (estimate.high - estimate.low) / 2 / NORMAL_QUANTILE
    return max(estimate.high - estimate.value, estimate.value - estimate.low) / NORMAL_QUANTILE


class Points(NamedTuple):
    """The real signal of each sequence of a curve, and the error that its shots give it."""

    lengths: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    shots: np.ndarray  # NaN where unknown


def points_of(data: RBData, curve: FittedCurve) -> Points:
    """Return the sequences behind one of the data's curves, as measured."""
    part = next(part for part in parts_of(data) if label_of(part) == curve.label)
    cells = cells_of(part)
    values = (cells.means[cells.column] + cells.deviations).real
    shots = errors = np.full(len(values), np.nan)
    if part.shots is not None:
        shots = np.bincount(cells.entry_cell, part.shots)
        if curve.label == "survival" and data.purity is None:  # no other signal is binomial
            errors = np.sqrt(np.maximum(values * (1 - values), 0) / shots)
    return Points(cells.lengths[cells.column], values, errors, shots)


@dataclass(frozen=True, eq=False)
class FitSummary:
    """The memoryless fit of one curve.

    Attributes:
        parameters: ``alpha``, and for one real exponential a α^m + b also ``a`` and ``b``.
        free: The names of the parameters that were fitted.
        covariance: Their covariance. The standard deviation of ``alpha`` is :func:`deviation_of`
            its reported interval.
        chisq: The sum of squared residuals, each in standard errors of its mean.
        freedom: The number of means minus the number of fitted parameters.
    """

    parameters: dict[str, float]
    free: list[str]
    covariance: np.ndarray
    chisq: float
    freedom: int


def _covariance(fit: Fit, decay: Estimate) -> np.ndarray:
    """Return the linear theory's correlations, with deviations that match the intervals."""
    spread = fit.spread
    weights = spread.whiten(fit.response[0].T, transpose=True)
    moves = np.sqrt(np.maximum(spread.variances, spread.floor))[:, None] * weights
    if spread.influences is not None:
        moves = np.vstack([moves, spread.influences @ weights])
    moves = moves / (np.linalg.norm(moves, axis=0) + 1e-300)
    correlations = moves.T @ moves
    np.fill_diagonal(correlations, 1)
    margins = [min(fit.margin(axis), 1) for axis in np.eye(fit.shape.size)[1:]]
    deviations = np.array([deviation_of(decay), *np.divide(margins, NORMAL_QUANTILE)])
    return correlations * np.outer(deviations, deviations)


def fit_summary(curve: FittedCurve) -> FitSummary:
    """Return the summary of a curve's fit."""
    fit, decay = curve._memoryless, curve.decay
    freedom = max(len(fit.residuals) - fit.shape.size, 0)
    chisq = np.nan
    if fit.uncertainty.measured and fit.standard_errors.all():
        chisq = float(np.sum((fit.residuals / fit.standard_errors) ** 2))
    if fit.shape.pairs or not is_single_exponential(curve):
        variance = np.array([[deviation_of(decay) ** 2]])
        return FitSummary({"alpha": decay.value}, ["alpha"], variance, chisq, freedom)
    parameters = {"alpha": decay.value, "a": float(fit.parameters[1]), "b": fit.asymptote.value}
    free = [*parameters][: fit.shape.size]
    return FitSummary(parameters, free, _covariance(fit, decay), chisq, freedom)
