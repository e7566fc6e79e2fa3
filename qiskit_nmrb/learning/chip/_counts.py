"""Fitting a closed form to the counts of one qubit."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.estimate import Estimate
from ...fitting.inner import PRECISE, Priors, maximise

Curve = Callable[[np.ndarray], np.ndarray]  # from (..., parameter) to the chances (..., circuit)

_ITERATIONS = 40
_STEP = 1e-7  # of a prior's width, for derivatives
_FEWEST_FREEDOM, _LEAST_ROOM = 3, 0.1


class Measured(NamedTuple):
    """A value with its standard error, and the degrees of freedom behind that error."""

    value: float
    error: float
    freedom: float

    @property
    def p_value(self) -> float:
        """The p-value of zero."""
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self.error))

    def estimate(self, factor: float = 1.0) -> Estimate:
        """Return the value with its 95% interval, times a positive factor."""
        margin = special.stdtrit(self.freedom, 0.975) * self.error
        return Estimate(*factor * (self.value + np.array([0, -margin, margin])))


class CountFit:
    """The nearest maximum of the binomial likelihood of a curve.

    Args:
        curve: The chance of reading 1 in each circuit.
        ones: The shots that were read as 1.
        shots: All shots.
        priors: What is known of the parameters.
        start: The parameters to start from.

    Attributes:
        parameters: The best parameters.
        cost: Their deviance, with the priors' penalty.
    """

    def __init__(
        self, curve: Curve, ones: np.ndarray, shots: np.ndarray, priors: Priors, start: np.ndarray
    ) -> None:
        self._curve, self._ones, self._shots, self._widths = curve, ones, shots, priors.widths
        best = maximise(self, priors, start, _ITERATIONS, PRECISE, is_near=True)
        self.parameters, self.cost, self._predicted = best.parameters, best.cost, best.predicted

    def __len__(self) -> int:
        return len(self._ones)

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return each circuit's chance of 1."""
        return self._curve(parameters)

    def _possible(self, predicted: np.ndarray) -> np.ndarray:
        return np.clip(predicted, 0.5 / self._shots, 1 - 0.5 / self._shots)

    def deviance(self, predicted: np.ndarray) -> float:
        """Return twice the log-likelihood ratio of a perfect prediction to this one."""
        expected = self._shots * self._possible(predicted)
        zeros = special.rel_entr(self._shots - self._ones, self._shots - expected)
        return float(2 * np.sum(special.rel_entr(self._ones, expected) + zeros))

    def whitened(
        self, parameters: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Jacobian ``(circuit, parameter)`` and the residuals, in standard errors."""
        steps, chances = _STEP * self._widths, self._possible(predicted)
        slopes = (self._curve(parameters + np.diag(steps)) - predicted).T / steps
        errors = np.sqrt(chances * (1 - chances) / self._shots)
        return slopes / errors[:, None], (self._ones / self._shots - chances) / errors

    @cached_property
    def linearised(self) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian and the residuals at the best parameters."""
        return self.whitened(self.parameters, self._predicted)

    @cached_property
    def covariance(self) -> np.ndarray:
        """That of the parameters, under shot noise alone."""
        scaled = self.linearised[0] * self._widths
        inverse = np.linalg.inv(scaled.T @ scaled + np.eye(len(self._widths)))
        return inverse * np.outer(self._widths, self._widths)

    @cached_property
    def _leverages(self) -> np.ndarray:
        jacobian = self.linearised[0]
        return np.sum(jacobian @ self.covariance * jacobian, axis=1)

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the residuals."""
        return max(len(self) - self._leverages.sum(), 1)

    @property
    def misfit(self) -> float:
        """The deviance per degree of freedom. It is about 1 if only shot noise is left."""
        return self.deviance(self._predicted) / self.freedom

    def measured(self, column: int) -> Measured:
        """Return a parameter, with an error that allows for what the curve misses.

        The variance is the larger of two: that of shot noise times the misfit, and the jackknife's,
        which follows the residuals of the circuits that tell most about the parameter.
        """
        jacobian, residuals = self.linearised
        weights = (jacobian @ self.covariance[column]) ** 2 + np.finfo(float).tiny ** 0.25
        jackknife = weights @ (residuals / np.maximum(1 - self._leverages, _LEAST_ROOM)) ** 2
        variance = max(self.covariance[column, column] * max(self.misfit, 1), jackknife)
        freedom = max(weights.sum() ** 2 / (weights @ weights), _FEWEST_FREEDOM)
        return Measured(float(self.parameters[column]), float(np.sqrt(variance)), float(freedom))
