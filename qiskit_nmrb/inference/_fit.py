"""Sums of modes fitted to a curve: F_m = B + Σ_k Re(a_k λ_k^m)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.estimate import NORMAL_QUANTILE
from ._curve import Curve
from ._estimate import Estimate, around
from ._misfit import Law, direction_law, leftover, misfit_law
from ._uncertainty import Uncertainty

# Amplitudes and the asymptote are probabilities. Priors this wide keep them near [0, 1] where the
# data says nothing, and move them by far less than their error where it does.
AMPLITUDE_PRIOR, ASYMPTOTE_PRIOR = 1.0, 0.5
READOUT_SHIFT = 0.05  # the assumed largest shift of the asymptote by an asymmetric readout error


@dataclass(frozen=True)
class Shape:
    """How many real modes and complex ones a fit has, and its asymptote (``None`` if free).

    The parameters are (λ, a) for each real mode, (|λ|, arg λ, Re a, Im a) for each complex one, and
    then B if it is free. On a real curve a complex mode stands for a conjugate pair.
    """

    reals: int
    pairs: int
    asymptote: float | None

    @property
    def size(self) -> int:
        """The number of parameters."""
        return 2 * self.reals + 4 * self.pairs + (self.asymptote is None)

    def split(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return views ``(reals, 2)`` and ``(pairs, 4)`` of the modes' parameters."""
        cut = 2 * self.reals
        return parameters[:cut].reshape(-1, 2), parameters[cut : cut + 4 * self.pairs].reshape(
            -1, 4
        )

    def layout(
        self, real: tuple[float, ...], pair: tuple[float, ...], asymptote: float
    ) -> np.ndarray:
        """Return an array over the parameters, from its values for each kind of mode."""
        return np.array(
            [*real * self.reals, *pair * self.pairs, *[asymptote] * (self.asymptote is None)], float
        )

    def evaluate(
        self, parameters: np.ndarray, curve: Curve, lengths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the complex curve and its derivatives ``(length, parameter)``."""
        reals, pairs = self.split(parameters)
        level = parameters[-1] if self.asymptote is None else self.asymptote
        values = curve.floor(level, lengths).astype(complex)
        columns, less = [], np.maximum(lengths - 1, 0)
        for decay, amplitude in reals:
            columns += [amplitude * lengths * decay**less, decay**lengths]
            values += amplitude * columns[-1]
        for decay, angle, re, im in pairs:
            turn, amplitude = np.exp(1j * angle * lengths), complex(re, im)
            wave = decay**lengths * turn
            columns += [
                amplitude * lengths * decay**less * turn,
                1j * lengths * amplitude * wave,
                wave,
                1j * wave,
            ]
            values += amplitude * wave
        columns += [curve.unleaked(lengths)] * (self.asymptote is None)
        return values, np.array(columns, complex).reshape(-1, len(lengths)).T

    def prior(self, curve: Curve) -> tuple[np.ndarray, np.ndarray]:
        """Return each parameter's prior mean, and one over its prior width."""
        single = (self.reals, self.pairs) == (1, 0)
        weight = 1 / (AMPLITUDE_PRIOR * curve.prior_scale)
        alone = curve.amplitude if single else 0.0
        # Among several expected exponentials, a free asymptote would trade with the slowest.
        held = curve.reached > 1 and not single and not curve.unknown_asymptote
        width = READOUT_SHIFT * curve.gain / 2 if held else ASYMPTOTE_PRIOR * curve.prior_scale
        return (
            self.layout((0, alone), (0, 0, 0, 0), curve.asymptote),
            self.layout((0, weight), (0, 0, weight, weight), 1 / width),
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """A shape with its best parameters, and the linear error theory around them."""

    curve: Curve
    uncertainty: Uncertainty
    shape: Shape
    parameters: np.ndarray

    @cached_property
    def _evaluated(self) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self.shape.evaluate(self.parameters, self.curve, self.curve.cells.lengths)
        return self.curve.stacked(values), self.curve.stacked(slopes)

    @property
    def residuals(self) -> np.ndarray:
        """The rows less the fit."""
        return self.curve.rows - self._evaluated[0]

    @cached_property
    def misfit(self) -> float:
        """The weighted sum of squared residuals."""
        return float(np.sum(self.uncertainty.whiten(self.residuals) ** 2))

    @property
    def cost(self) -> float:
        """What the fit minimised: the misfit and the priors."""
        mean, weight = self.shape.prior(self.curve)
        return self.misfit + float(np.sum((weight * (self.parameters - mean)) ** 2))

    @cached_property
    def _slopes(self) -> np.ndarray:
        return self.uncertainty.whiten(self._evaluated[1])

    def _with_priors(self, slopes: np.ndarray) -> np.ndarray:
        """Return the slopes with a row for each parameter's prior, or for its range."""
        weight = self.shape.prior(self.curve)[1] + self.shape.layout((1, 0), (1, 0.5, 0, 0), 0)
        return np.vstack([slopes, np.diag(weight)])

    @cached_property
    def response(self) -> tuple[np.ndarray, np.ndarray]:
        """How the parameters respond to the whitened rows, and to their priors' widths."""
        design, rows = self._with_priors(self._slopes), len(self._slopes)
        norms = np.linalg.norm(design, axis=0)
        response = np.linalg.pinv(design / norms, rcond=1e-15) / norms[:, None]
        return response[:, :rows], response[:, rows:]

    @cached_property
    def spread(self) -> Uncertainty:
        """The measured uncertainty, or else the uncertainty estimated from the residuals."""
        if self.uncertainty.measured or not self.has_errors:
            return self.uncertainty
        leverage = np.sum(self._slopes * self.response[0].T, axis=1)
        return self.uncertainty.from_residuals(self.residuals, leverage)

    @property
    def standard_errors(self) -> np.ndarray:
        """The standard error of each row."""
        return np.sqrt(np.maximum(self.spread.sample_variances, self.spread.floor))

    @property
    def has_errors(self) -> bool:
        """Whether errors can be estimated, from the sequences' variance or from the residuals."""
        return self.uncertainty.measured or len(self.curve.rows) > self.shape.size

    def margin(self, gradient: np.ndarray) -> float:
        """Return the 95% half-width of a function of the parameters, from its gradient."""
        if not self.has_errors:
            return np.inf
        from_data, from_prior = (gradient @ part for part in self.response)
        sampled = self.spread.margin(self.uncertainty.whiten(from_data, transpose=True))
        return float(np.hypot(sampled, NORMAL_QUANTILE * np.linalg.norm(from_prior)))

    @property
    def decay_weights(self) -> np.ndarray:
        """How much each row moves the first decay factor."""
        return self.uncertainty.whiten(self.response[0][0], transpose=True)

    @property
    def decay_error(self) -> float:
        """The standard error of the first decay factor."""
        return float(np.sqrt(self.spread.variance(self.decay_weights)))

    @property
    def decay_influences(self) -> np.ndarray:
        """How each cell of a real curve moved the first decay factor, scaled as its error is."""
        cells = self.curve.cells
        return self.decay_weights[cells.column] * cells.influences

    @property
    def asymptote(self) -> Estimate:
        """The asymptote, with its linear margin."""
        if self.shape.asymptote is not None:
            return around(self.shape.asymptote, 0)
        return around(self.parameters[-1], min(self.margin(np.eye(self.shape.size)[-1]), 1))

    def threshold(self, index: int) -> float:
        """Return the rise in cost that bounds one parameter's 95% profile interval."""
        if not self.has_errors:
            return np.inf
        variance = sum(np.sum(part[index] ** 2) for part in self.response)
        return float(self.margin(np.eye(self.shape.size)[index]) ** 2 / variance)

    @cached_property
    def absorbed(self) -> np.ndarray:
        """U such that the fit absorbs the part UUᵀe of the whitened errors e."""
        is_decay = self.shape.layout((1, 0), (1, 0, 0, 0), 0) > 0
        at_bound = is_decay & (np.abs(self.parameters) > 1 - 1e-13)
        return np.linalg.qr(self._with_priors(self._slopes * ~at_bound))[0][: len(self._slopes)]

    @cached_property
    def tangent(self) -> np.ndarray:
        """An orthonormal basis of all that the fit could absorb, if no prior or bound held it."""
        norms = np.linalg.norm(self._slopes, axis=0) + 1e-300
        basis, sizes, _ = np.linalg.svd(self._slopes / norms, full_matrices=False)
        return basis[:, sizes > 1e-12]

    def _bend_shape(self) -> np.ndarray:
        """Return m² λ^m, whitened: the *bend* that varying decay rates add to an exponential."""
        lengths = self.curve.cells.lengths
        decay = max(abs(self.parameters[0]), 0.5)
        shape = (lengths / lengths.max()) ** 2 * decay ** (lengths - lengths.min())
        return self.uncertainty.whiten(self.curve.repeated(shape))

    def decay_beside_bend(self) -> tuple[float, float]:
        """Return the decay factor and its margin, if a term m² λ^m is fitted as well."""
        shape, response = self._bend_shape(), self.response[0][0]
        left = leftover(self.absorbed, shape)
        weights = -(response @ shape) * left / max(left @ shape, 1e-300)
        margin = self.spread.margin(self.uncertainty.whiten(response + weights, transpose=True))
        return self.parameters[0] + weights @ self.uncertainty.whiten(self.residuals), float(margin)

    @cached_property
    def bend(self) -> np.ndarray | None:
        """The unit vector of residuals that a term m² λ^m leaves, if it is tested separately."""
        single = (self.shape.reals, self.shape.pairs) == (1, 0)
        if not single or len(self.curve.rows) <= self.shape.size + 1:
            return None
        left = leftover(self.tangent, leftover(self.tangent, self._bend_shape()))  # for rounding
        return left / (np.linalg.norm(left) + 1e-300)

    @cached_property
    def bend_law(self) -> Law:
        """The distribution of the squared residual along :attr:`bend`."""
        assert self.bend is not None
        return direction_law(self.uncertainty, self.bend)

    @cached_property
    def misfit_law(self) -> Law:
        """The distribution of the misfit."""
        return misfit_law(self.uncertainty, self.absorbed)

    @cached_property
    def p_value(self) -> float:
        """The probability of so large a misfit if this shape is right.

        A single exponential gets two tests, each at half the significance level. One tests the
        whole misfit. The other tests only the residual along :attr:`bend`, and has more power
        against most kinds of memory.
        """
        whole = self.misfit_law.p_value(self.misfit)
        if self.bend is None:
            return whole
        along = float(self.bend @ self.uncertainty.whiten(self.residuals))
        return min(1.0, 2 * whole, 2 * self.bend_law.p_value(along**2))
