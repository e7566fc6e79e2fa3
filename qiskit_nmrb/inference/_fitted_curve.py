"""A curve with its fits, as a result holds it."""

from dataclasses import dataclass

import numpy as np

from ._estimate import Estimate
from ._fit import Fit


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """A mean curve and the models fitted to it, for plotting. ``Diagnosis.curves`` holds these.

    Attributes:
        label: The irrep in character RB, and otherwise the measured quantity, such as
            ``"survival"``.
        lengths: The distinct sequence lengths in steps, ascending, of shape ``(L,)``.
        means: The mean at each length, of shape ``(L,)``. It is complex for a complex irrep.
        standard_errors: The standard errors of the means, of shape ``(L,)``. For a complex curve,
            their real and imaginary parts belong to those of the means.
        decay: The decay factor of this curve, per step.

    Example:
        >>> import numpy as np
        >>> from qiskit_nmrb import RBData, diagnose
        >>> lengths = np.repeat([1, 20, 50, 100, 200, 400], 20)
        >>> counts = np.random.default_rng(1).binomial(1000, 0.5 + 0.48 * 0.99**lengths)
        >>> (curve,) = diagnose(RBData.from_arrays(lengths, counts / 1000, shots=1000)).curves
        >>> curve.label, curve.lengths.tolist()
        ('survival', [1, 20, 50, 100, 200, 400])
        >>> curve.memoryless([0, 70]).round(2)
        array([0.98, 0.74])
    """

    label: str
    lengths: np.ndarray
    means: np.ndarray
    standard_errors: np.ndarray
    decay: Estimate
    _memoryless: Fit
    _modes: Fit | None

    def memoryless(self, lengths: np.ndarray) -> np.ndarray:
        """Evaluate the memoryless fit.

        Args:
            lengths: Any sequence lengths in steps, of shape ``(N,)``.

        Returns:
            The fitted means, of shape ``(N,)``. They are complex for a complex curve.
        """
        return _values(self._memoryless, lengths)

    def band(self, lengths: np.ndarray) -> np.ndarray:
        """Return the uncertainty of the memoryless fit.

        Args:
            lengths: Any sequence lengths in steps, of shape ``(N,)``.

        Returns:
            The half-width of the 95% interval of the real part of :meth:`memoryless` at each
            length, of shape ``(N,)``. It is at most 1.
        """
        fit = self._memoryless
        _, slopes = fit.shape.evaluate(fit.parameters, fit.curve, np.asarray(lengths))
        return np.array([min(fit.margin(slope.real), 1) for slope in slopes])

    def mode_fit(self, lengths: np.ndarray) -> np.ndarray | None:
        """Evaluate the fitted sum of modes.

        Args:
            lengths: Any sequence lengths in steps, of shape ``(N,)``.

        Returns:
            The fitted means, of shape ``(N,)``. The result is ``None`` if the memoryless model
            fits, or if no sum of modes fits better than a single exponential.
        """
        return None if self._modes is None else _values(self._modes, lengths)


def is_single_exponential(curve: FittedCurve) -> bool:
    """Return whether the memoryless fit has one mode."""
    shape = curve._memoryless.shape
    return shape.reals + shape.pairs == 1


def _values(fit: Fit, lengths: np.ndarray) -> np.ndarray:
    values = fit.shape.evaluate(fit.parameters, fit.curve, np.asarray(lengths))[0]
    return values if fit.curve.is_complex else values.real
