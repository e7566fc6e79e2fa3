"""All that one curve says: its fits and its tests."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from ._curve import Curve
from ._drift import drift_p_value
from ._estimate import Estimate, around
from ._exponential import Exponential, Profile, fit_exponential
from ._fit import READOUT_SHIFT, Fit
from ._mode_intervals import Mode, mean_decay, real_mode
from ._modes import MOST_EIGENVALUES, ModeSearch, eigenvalue_count
from ._revival import find_revival
from ._uncertainty import refined_uncertainty, rough_uncertainty

FEWEST_SEQUENCES = 3
_FARTHEST_ASYMPTOTE = 0.15
_LEAKED_AMPLITUDE = 0.08  # the most that errors of preparation and measurement give another irrep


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
        slopes = self._memoryless.shape.evaluate(self._memoryless.parameters, np.asarray(lengths))[
            1
        ]
        return np.array([min(self._memoryless.margin(slope.real), 1) for slope in slopes])

    def mode_fit(self, lengths: np.ndarray) -> np.ndarray | None:
        """Return the sum of the modes at any lengths, if the memoryless model was not enough."""
        return None if self._modes is None else _values(self._modes, lengths)


def _values(fit: Fit, lengths: np.ndarray) -> np.ndarray:
    values = fit.shape.evaluate(fit.parameters, np.asarray(lengths))[0]
    return values if fit.curve.is_complex else values.real


class Findings:
    """Fits and tests of one curve. Each is worked out when it is first needed."""

    def __init__(self, curve: Curve, asymptote: str, significance: float) -> None:
        self.curve, self._significance = curve, significance
        rough = rough_uncertainty(curve)
        end = curve.asymptote if curve.exact_asymptote else None
        first = (
            ModeSearch(curve, rough, None).fits(0, 1)[0]
            if curve.is_complex
            else Profile(curve, rough, end).fit
        )
        self.uncertainty = refined_uncertainty(curve, rough, first.parameters[0])
        self.exponential: Exponential | None = None
        tested = None
        if not curve.is_complex:
            self.exponential = fit_exponential(curve, self.uncertainty, asymptote)
            tested = Profile(curve, self.uncertainty, end).fit
        self._search = ModeSearch(curve, self.uncertainty, tested)
        self._single = self._search.fits(*((0, 1) if curve.is_complex else (1, 0)))[0]
        self.rise = find_revival(curve, self.uncertainty)

    @property
    def obstacle(self) -> str | None:
        """Why the shape cannot be tested, if it cannot."""
        rows, size = len(self.curve.rows), self._single.shape.size
        if rows <= size:
            need = size // (1 + self.curve.is_complex) + 1
            return (
                f"a test of the shape needs at least {need} lengths, and the data has "
                f"{len(self.curve.cells.lengths)}"
            )
        if not self.uncertainty.measured or np.median(self.curve.cells.counts) < FEWEST_SEQUENCES:
            return (
                f"a test of the shape needs the spread of at least {FEWEST_SEQUENCES} independent "
                "sequences or runs a length"
            )
        return None

    def _is_memoryless(self, fit: Fit) -> bool:
        """Return whether the modes beyond those that the state reaches can be small enough."""
        if eigenvalue_count(fit) <= self.curve.reached:
            return True
        sizes = sorted((m.amplitude for m in self._search.modes(fit)), key=lambda a: -abs(a.value))
        return all(max(a.low, -a.high) < _LEAKED_AMPLITUDE for a in sizes[self.curve.reached :])

    @cached_property
    def _null(self) -> tuple[Fit, int]:
        """The memoryless fit that does best, and the most eigenvalues that were tried."""
        best, tried = self._single, 1
        if self.obstacle is None:
            for fit in self._search.ladder(self.curve.allowed, oscillating=self.curve.oscillating):
                tried = eigenvalue_count(fit)
                if self._is_memoryless(fit):
                    if self._suffices(fit):
                        return fit, tried
                    best = max(best, fit, key=lambda candidate: candidate.p_value)
        return best, tried

    def _suffices(self, fit: Fit) -> bool:
        """Return whether no further mode is needed.

        Where more exponentials are expected, fewer must fit well to stand for them, and must not
        hide a slow one in their asymptote.
        """
        if eigenvalue_count(fit) >= self.curve.reached:
            return fit.p_value >= self._significance
        hidden = abs(fit.parameters[-1] - self.curve.asymptote) > READOUT_SHIFT * self.curve.gain
        return fit.p_value >= max(0.2, self._significance) and (
            self.curve.unknown_asymptote or not hidden
        )

    @property
    def memoryless_fit(self) -> Fit:
        """The fit that gives the decay."""
        several = self._null[0] is not self._single and self._null[0].p_value >= self._significance
        return self._null[0] if several or self.exponential is None else self.exponential.fit

    @property
    def p_shape(self) -> float | None:
        """The p-value of the memoryless model, or ``None`` if the data cannot say."""
        if self.obstacle is not None:
            return None
        fit, tried = self._null
        untried = fit.p_value < self._significance and tried < min(
            self.curve.reached, MOST_EIGENVALUES
        )
        return None if untried else fit.p_value

    @property
    def rejected(self) -> bool:
        """Whether the memoryless model fails."""
        return self.p_shape is not None and self.p_shape < self._significance

    @cached_property
    def decay(self) -> Estimate:
        """The decay factor; for several modes, their amplitude-weighted mean."""
        if self.exponential is not None and self.memoryless_fit is self.exponential.fit:
            decay = self.exponential.decay
            if self.curve.reached == 1 or self.obstacle is not None:
                return decay
            # One exponential stands for several here, whose mean it misses if they differ.
            bent = around(*self.exponential.fit.decay_beside_bend(), -1, 1)
            return Estimate(decay.value, min(decay.low, bent.low), max(decay.high, bent.high))
        return mean_decay(self.memoryless_fit)

    @property
    def quality_factor(self) -> complex:
        """The eigenvalue of the single mode."""
        parameters = self.memoryless_fit.parameters
        return (
            complex(parameters[0] * np.exp(1j * parameters[1]))
            if self.curve.is_complex
            else self.decay.value
        )

    @property
    def determined(self) -> bool:
        """Whether the data says anything reliable about the decay."""
        return self.decay.low > self.curve.lowest_decay or self.decay.high < 1

    @property
    def implausible_asymptote(self) -> float | None:
        """Where the curve ends, if that is clearly too far from ideal for readout error."""
        fit = self._null[0]
        if fit.shape.asymptote is not None or self.curve.unknown_asymptote:
            return None
        margin = fit.margin(np.eye(fit.shape.size)[-1])
        far = abs(fit.parameters[-1] - self.curve.asymptote) - margin > _FARTHEST_ASYMPTOTE
        return float(fit.parameters[-1]) if far and margin < _FARTHEST_ASYMPTOTE else None

    @cached_property
    def p_drift(self) -> float | None:
        """The p-value of a steady error rate, where the order of acquisition is known."""
        return drift_p_value(self.curve, self.decay.value)

    @cached_property
    def mode_fit(self) -> Fit:
        """The simplest sum of modes that passes the test of the shape, or else the best one.

        A mode is added only after all smaller sums were rejected, so too many are chosen no more
        often than the test errs.
        """
        if not self.rejected:
            return self.memoryless_fit
        best = self._single
        for fit in self._search.ladder(MOST_EIGENVALUES):
            best = fit if fit.p_value > best.p_value else best
            if best.p_value >= self._significance:
                break
        return best

    @property
    def modes(self) -> tuple[Mode, ...]:
        """The modes of :attr:`mode_fit`."""
        fit = self.mode_fit
        if not self.rejected and not self.determined:
            return ()
        if self.exponential is None or fit is not self.exponential.fit:
            found = self._search.modes(fit)
        else:
            margin = min(fit.margin(np.eye(fit.shape.size)[1]), 2)
            found = (real_mode(self.curve, self.decay, around(fit.parameters[1], margin)),)
        wrong = self.rejected and fit.p_value < self._significance
        return tuple(replace(mode, identified=False) for mode in found) if wrong else found

    @property
    def min_env_dimension(self) -> int:
        """The least d_E for which constant noise has as many eigenvalues as the curve needs."""
        if not self.rejected:
            return 1
        # Each exponential of the memoryless model, and its constant, can become d_E² modes.
        constant = not self.curve.exact_asymptote
        needed = eigenvalue_count(self.mode_fit) + constant
        return max(2, int(np.ceil(np.sqrt(needed / (self.curve.allowed + constant)))))

    @property
    def detectable(self) -> float:
        """The height of a smooth bend that the test would find four times in five."""
        fit, whitener = self._null[0], self.uncertainty.whitener
        scale, _, freedom = fit.bend_law
        errors = stats.t.isf(self._significance / 4, freedom) + stats.t.isf(0.2, freedom)
        shown = fit.bend / whitener if whitener.ndim == 1 else np.linalg.solve(whitener, fit.bend)
        return float(min(np.abs(shown).max() * errors * np.sqrt(scale), 1)) or 1.0

    def fitted_curve(self) -> FittedCurve:
        """Return what a figure needs."""
        fit, cells = self.memoryless_fit, self.curve.cells
        spread = fit._spread if fit.has_errors else self.uncertainty
        shared = 0 if spread.influences is None else np.sum(spread.influences**2, axis=0)
        errors = np.sqrt(np.maximum(spread.variances + shared, spread.floor))
        if self.curve.is_complex:
            errors = np.array([1, 1j]) @ errors.reshape(2, -1)
        modes = self.mode_fit if self.rejected and self.mode_fit is not self._single else None
        return FittedCurve(
            self.curve.label, cells.lengths, cells.means, errors, self.decay, fit, modes
        )
