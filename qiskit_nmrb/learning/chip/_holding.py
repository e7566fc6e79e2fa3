"""A qubit's readout errors and T1, from the circuits in which it holds a known state."""

from typing import NamedTuple

import numpy as np

from ...fitting.inner import Priors
from ._counts import CountFit, Measured

_LEAST_CONTRAST = 0.1  # between the readings of the two states, in a qubit that works
_SIGNIFICANT = 1e-6  # the p-value of that contrast
_FIRST_RATE, _LEAST_RATE = 0.01, 1e-6  # per microsecond


class Holding(NamedTuple):
    """How a qubit holds its state.

    Attributes:
        p1_given_0: The probability that the state 0 is read as 1.
        contrast: How much more often the state 1 is read as 1.
        decay: 1/T1, per microsecond.
    """

    p1_given_0: float
    contrast: Measured
    decay: Measured

    @property
    def responds(self) -> bool:
        """Whether the qubit's readout tells the two states apart."""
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
    """Return the fit of p + c·state·exp(−wait/T1), with waits in microseconds."""

    def curve(parameters: np.ndarray) -> np.ndarray:
        floor, contrast, rate = np.moveaxis(parameters[..., None], -2, 0)
        return floor + contrast * states * np.exp(-rate * waits)

    floor = (ones @ (1 - states) + 0.5) / (shots @ (1 - states) + 1)
    priors = Priors(
        np.ones(3), np.ones(3), lower=np.array([0, -1, _LEAST_RATE]), upper=np.array([1, 1, np.inf])
    )
    fit = CountFit(curve, ones, shots, priors, np.array([floor, 0.9 * (1 - floor), _FIRST_RATE]))
    return Holding(float(fit.parameters[0]), fit.measured(1), fit.measured(2))
