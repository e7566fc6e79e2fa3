"""A curve with its fits, as a result holds it."""

from dataclasses import dataclass

import numpy as np

from ._estimate import Estimate
from ._fit import Fit


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """A curve and the memoryless model fitted to it, as a figure needs them.

    Attributes:
        label: The irrep in character RB; otherwise the name of what was measured.
        lengths: The distinct lengths.
        means: The measured means.
        standard_errors: Their standard errors; complex for a complex curve, part by part.
        decay: The curve's own decay factor.
    """

    label: str
    lengths: np.ndarray
    means: np.ndarray
    standard_errors: np.ndarray
    decay: Estimate
    _memoryless: Fit
    _modes: Fit | None

    def memoryless(self, lengths: np.ndarray) -> np.ndarray:
        """Return the memoryless fit at any lengths."""
        return _values(self._memoryless, lengths)

    def band(self, lengths: np.ndarray) -> np.ndarray:
        """Return the 95% half-width of the real part of :meth:`memoryless`."""
        fit = self._memoryless
        _, slopes = fit.shape.evaluate(fit.parameters, fit.curve, np.asarray(lengths))
        return np.array([min(fit.margin(slope.real), 1) for slope in slopes])

    def mode_fit(self, lengths: np.ndarray) -> np.ndarray | None:
        """Return the sum of the modes at any lengths, if the memoryless model was not enough."""
        return None if self._modes is None else _values(self._modes, lengths)


def is_single_exponential(curve: FittedCurve) -> bool:
    """Return whether the memoryless fit has one mode."""
    shape = curve._memoryless.shape
    return shape.reals + shape.pairs == 1


def _values(fit: Fit, lengths: np.ndarray) -> np.ndarray:
    values = fit.shape.evaluate(fit.parameters, fit.curve, np.asarray(lengths))[0]
    return values if fit.curve.is_complex else values.real
