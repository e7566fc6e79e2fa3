"""Binomial fits of closed-form curves to one qubit's counts, and the fit of its readout and T1."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.estimate import Estimate
from ...fitting.inner import PRECISE, Priors, maximise

# Maps parameters (..., parameter) to the probabilities (..., circuit) of reading 1.
Curve = Callable[[np.ndarray], np.ndarray]

_ITERATIONS = 40
_STEP = 1e-7  # The step of finite differences, in prior widths.
_FEWEST_FREEDOM, _LEAST_ROOM = 3, 0.1

_LEAST_CONTRAST = 0.1  # The least difference between the readings of 0 and 1 in a working qubit.
_SIGNIFICANT = 1e-6  # The significance level for that contrast.
_FIRST_RATE, _LEAST_RATE = 0.01, 1e-6  # Decay rates, per microsecond.


class Measured(NamedTuple):
    """A value with its standard error, and the degrees of freedom of that error."""

    value: float
    error: float
    freedom: float

    @property
    def p_value(self) -> float:
        """The two-sided p-value of the hypothesis that the true value is zero."""
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self.error))

    def estimate(self, factor: float = 1.0) -> Estimate:
        """Return the value with its 95% interval, times a positive factor."""
        margin = special.stdtrit(self.freedom, 0.975) * self.error
        return Estimate(*factor * (self.value + np.array([0, -margin, margin])))


class CountFit:
    """The local maximum of the binomial likelihood of a curve.

    Args:
        curve: The probability of reading 1 in each circuit, as a function of the parameters.
        ones: The number of shots that were read as 1, for each circuit.
        shots: The total number of shots of each circuit.
        priors: The priors and bounds of the parameters.
        start: The starting values.

    Attributes:
        parameters: The best parameters.
        cost: Their deviance, plus the penalty of the priors.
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
        """Return each circuit's probability of reading 1."""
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
        """The covariance of the parameters, from shot noise alone."""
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
        """Return a parameter, with a standard error that allows for misfit.

        The variance is the larger of two estimates. The first is the variance from shot noise times
        the misfit. The second is the jackknife estimate, which depends on the residuals of the
        circuits that are most sensitive to the parameter.
        """
        jacobian, residuals = self.linearised
        weights = (jacobian @ self.covariance[column]) ** 2 + np.finfo(float).tiny ** 0.25
        jackknife = weights @ (residuals / np.maximum(1 - self._leverages, _LEAST_ROOM)) ** 2
        variance = max(self.covariance[column, column] * max(self.misfit, 1), jackknife)
        freedom = max(weights.sum() ** 2 / (weights @ weights), _FEWEST_FREEDOM)
        return Measured(float(self.parameters[column]), float(np.sqrt(variance)), float(freedom))


class Holding(NamedTuple):
    """A qubit's readout errors and T1, from the circuits in which it *holds* a known state.

    Attributes:
        p1_given_0: The probability that the state 0 is read as 1.
        contrast: P(1|1) − P(1|0).
        decay: 1/T1, per microsecond.
    """

    p1_given_0: float
    contrast: Measured
    decay: Measured

    @property
    def responds(self) -> bool:
        """Whether the qubit's readout distinguishes the two states."""
        return self.contrast.value > _LEAST_CONTRAST and self.contrast.p_value < _SIGNIFICANT

    @property
    def decay_as_partner(self) -> tuple[float, float]:
        """1/T1 and the standard error of its logarithm, for the fits of other qubits."""
        if not self.responds:
            return _FIRST_RATE, 1.0
        rate = max(self.decay.value, self.decay.error)
        return rate, self.decay.error / rate


def holding_of(
    states: np.ndarray, waits: np.ndarray, ones: np.ndarray, shots: np.ndarray
) -> Holding:
    """Return the fit of P(1) = p1_given_0 + contrast × state × exp(−wait/T1), with waits in µs."""

    def curve(parameters: np.ndarray) -> np.ndarray:
        floor, contrast, rate = np.moveaxis(parameters[..., None], -2, 0)
        return floor + contrast * states * np.exp(-rate * waits)

    floor = (ones @ (1 - states) + 0.5) / (shots @ (1 - states) + 1)
    priors = Priors(
        np.ones(3), np.ones(3), lower=np.array([0, -1, _LEAST_RATE]), upper=np.array([1, 1, np.inf])
    )
    fit = CountFit(curve, ones, shots, priors, np.array([floor, 0.9 * (1 - floor), _FIRST_RATE]))
    return Holding(float(fit.parameters[0]), fit.measured(1), fit.measured(2))
