"""All that one curve says: its fits and its tests."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import is_uncalibrated, leak_credit, slices_of, without_leakage
from ._contrast import level_without_contrast
from ._curve import Curve, curve_of
from ._detectable import detectable_deviation
from ._drift import decays_in_time, drift_p_value
from ._estimate import Estimate, any_of, around, only_if, widened
from ._exponential import FARTHEST_ASYMPTOTE, Exponential
from ._fit import Fit
from ._fitted_curve import FittedCurve
from ._leakage import LeakageFit
from ._mode_intervals import Mode, mean_decay, real_mode
from ._modes import MOST_EIGENVALUES, ModeSearch, eigenvalue_count
from ._null import NullModel
from ._over_time import OverTime
from ._profile import Profile
from ._revival import RiseTest, climbs_from_zero, find_revival
from ._uncertainty import refined_uncertainty, rough_uncertainty

# A check that can only cancel a finding uses this fraction of the significance level.
_VETO_SHARE = 0.2
_WORST_RUNS = 2  # standard deviations from the mean


class Findings:
    """Fits and tests of one curve. Each is computed when it is first needed.

    Attributes:
        null: The memoryless model, whose asymptote is free unless it is known exactly.
        over_time: The tests for drift between time slices, if the data has any.
    """

    over_time: OverTime | None = None

    def __init__(self, curve: Curve, asymptote: str, significance: float) -> None:
        self.curve, self._significance = curve, significance
        rough = rough_uncertainty(curve)
        end = curve.asymptote if curve.exact_asymptote else None
        self._choice = asymptote
        self._tested: Profile | None = None
        if curve.is_complex:
            first = ModeSearch(curve, rough, None).fits(0, 1)[0]
            self.uncertainty = refined_uncertainty(curve, rough, first.parameters[0])
            self._search = ModeSearch(curve, self.uncertainty, None)
            self._single = self._search.fits(0, 1)[0]
        else:
            first = Profile(curve, rough, end, rough=True).fit
            self.uncertainty = refined_uncertainty(curve, rough, first.parameters[0])
            self._tested = Profile(curve, self.uncertainty, end)
            self._single = self._tested.fit
            self._search = ModeSearch(curve, self.uncertainty, self._single)
        self.null = NullModel(self._search, self._single, significance)

    @classmethod
    def of(
        cls, data: RBData, asymptote: str, significance: float, leakage: LeakageFit | None
    ) -> "Findings":
        """Return the findings on the data of one curve, within its time slices if it has any."""
        if asymptote == "fixed" and is_uncalibrated(data):
            raise NMRBError("A raw signal with no calibration has no known asymptote to fix.")
        # Use the fitted leaked fraction, since the measured one shares its noise with the means.
        leaked = leakage.values if leakage and leak_credit(data).any() else None
        data = without_leakage(data)
        found = cls(replace(curve_of(data), leaked=leaked), asymptote, significance)
        if slices_of(data) is None:
            return found
        decay = found._single.parameters[0]
        over_time = OverTime(data, found.curve, decay, _VETO_SHARE * significance)
        if over_time.is_steadied:
            found = cls(over_time.curve, asymptote, significance)
        found.over_time = over_time
        return found

    @property
    def rejected(self) -> bool:
        """Whether the memoryless model fails. A curve with no contrast has no shape to fail."""
        is_low = self.null.p_value is not None and self.null.p_value < self._significance
        return is_low and self.level_without_contrast is None

    @cached_property
    def rise(self) -> RiseTest | None:
        """The test for a rise, if the data allows one."""
        return find_revival(self.curve, self.uncertainty)

    @cached_property
    def reported(self) -> Exponential | None:
        """The single exponential; ``None`` if the curve is complex or a memoryless sum fits it."""
        several = self.null.fit is not self._single and self.null.fit.p_value >= self._significance
        if several or self._tested is None:
            return None
        return Exponential(self._tested, self._choice, drifts=self.drifts)

    @property
    def memoryless_fit(self) -> Fit:
        """The fit that gives the decay."""
        return self.null.fit if self.reported is None else self.reported.fit

    @cached_property
    def level_without_contrast(self) -> float | None:
        """The level of the curve, if it is flat and too low to be that of a good qubit."""
        return None if self._tested is None else level_without_contrast(self._tested)

    @cached_property
    def _fitted_decay(self) -> Estimate:
        decay = mean_decay(self.null.fit) if self.reported is None else self.reported.decay
        if self.level_without_contrast is not None:
            return Estimate(decay.value, self.curve.lowest_decay, 1)
        return decay

    @property
    def determined(self) -> bool:
        """Whether the data says anything reliable about the decay."""
        return self._fitted_decay.low > self.curve.lowest_decay or self._fitted_decay.high < 1

    @cached_property
    def _p_between_sequences(self) -> float | None:
        return drift_p_value(self.curve, self._single.parameters[0])

    @property
    def p_drift(self) -> float | None:
        """The p-value of steady noise, where runs, an order or time slices are known."""
        in_slices = None if self.over_time is None else self.over_time.p_value
        return any_of([p for p in (self._p_between_sequences, in_slices) if p is not None])

    @property
    def drifts(self) -> bool:
        """Whether the noise changed between sequences, beyond the drift that was subtracted."""
        if self.over_time and self.over_time.jobs_differ and self.over_time.is_steadied:
            return False
        p_value = self._p_between_sequences
        return p_value is not None and p_value < _VETO_SHARE * self._significance

    @property
    def may_be_bent_by_drift(self) -> bool:
        """Whether drift that was not subtracted may explain a deviation of the curve."""
        if self.drifts:
            return True
        if self.over_time is None or not self.over_time.drifts:
            return False
        if self.over_time.is_too_fast or not self.over_time.is_steadied:
            return True
        return bool(self._with_faster_drift)

    @cached_property
    def _with_faster_drift(self) -> list["Findings"]:
        """The findings that fit, if the noise also changed within its time slices."""
        curves = () if self.over_time is None else self.over_time.with_faster_drift()
        tried = (Findings(curve, self._choice, self._significance) for curve in curves)
        return [found for found in tried if not found.rejected]

    @cached_property
    def _decay_at_a_steady_floor(self) -> Estimate:
        decay = self._fitted_decay
        if self.reported is None or not self.determined:
            return decay
        if self.curve.reached > 1 and self.null.obstacle is None:
            # One exponential stands for several here, whose mean it misses if they differ.
            decay = widened(decay, around(*self.reported.fit.decay_beside_bend(), -1, 1))
        for faster in self._with_faster_drift:
            decay = widened(decay, faster.decay)
        return decay

    @property
    def decay_of_worst_runs(self) -> float | None:
        """The decay factor that the interval must reach if a fixed asymptote may have drifted.

        An asymptote that drifts upwards makes the error look too low. The worst runs would then
        give the true error.
        """
        if self.reported is None or not self.drifts or self.curve.is_balanced:
            return None
        fit = self.reported.fit
        if fit.shape.asymptote is None:
            return None
        return self._fitted_decay.value - _WORST_RUNS * self._between_runs

    @property
    def _between_runs(self) -> float:
        """The standard deviation of the decay factor from one run to another."""
        return self.memoryless_fit.decay_error * np.sqrt(self.curve.typical_count)

    @property
    def relative_drift(self) -> float:
        """The standard deviation of the error rate over time, as a fraction of its mean."""
        if not self.drifts or self.decay.value >= 1:
            return 0
        in_time = float(np.std(self.decays_in_time or [0]))
        return max(self._between_runs, in_time) / (1 - self.decay.value)

    @cached_property
    def decay(self) -> Estimate:
        """The decay factor; for several modes, their amplitude-weighted mean.

        Its value is a number even if it means nothing. Results must heed :attr:`has_rate`.
        """
        decay, worst = self._decay_at_a_steady_floor, self.decay_of_worst_runs
        if self.reported is None:
            return decay
        low = decay.low if worst is None else min(decay.low, worst)
        return Estimate(decay.value, max(low, self.curve.lowest_decay), decay.high)

    @property
    def has_rate(self) -> bool:
        """Whether the value of :attr:`decay` may be reported."""
        return self.determined and (self.decay.low > 0 or self.decay.high < 1)

    @property
    def has_plain_interval(self) -> bool:
        """Whether :attr:`decay` is that of one exponential, apart from drift of its asymptote."""
        return self.reported is not None and self._decay_at_a_steady_floor == self.reported.decay

    @property
    def decays_in_time(self) -> list[float]:
        """The decay factor in successive parts of the run, where its order allows that."""
        if self.reported is None or not self.has_rate:
            return []
        return decays_in_time(self.reported.fit)

    @property
    def quality_factor(self) -> complex:
        """The eigenvalue of the single mode."""
        if not self.curve.is_complex:
            return self.decay.value
        modulus, angle = self.memoryless_fit.parameters[:2]
        return complex(modulus * np.exp(1j * angle))

    @property
    def asymptote(self) -> Estimate:
        """Where the memoryless fit ends."""
        if self.reported is not None:
            return self.reported.asymptote
        return self.null.fit.asymptote

    @property
    def far_asymptote(self) -> float | None:
        """Where the curve ends, if that is clearly too far from ideal for readout error."""
        if self.curve.exact_asymptote or self.curve.unknown_asymptote:
            return None
        if self.reported is None:
            seen = self.asymptote
            gap = max(seen.low - self.curve.asymptote, self.curve.asymptote - seen.high)
        elif self.reported.ends_elsewhere:
            seen = self.reported.free.asymptote
            gap = abs(seen.value - self.curve.asymptote)
        else:
            return None
        return seen.value if gap > FARTHEST_ASYMPTOTE else None

    @cached_property
    def is_flipped(self) -> bool:
        """Whether the curve only rises, as it does if failures were recorded as survivals."""
        rows = self.curve.rows
        if self._tested is None or rows[0] >= rows[-1] or not climbs_from_zero(self._tested):
            return False
        if self.rise is None:
            return self._tested.decay.high < 1
        falls = self.rise.p_fall < _VETO_SHARE * self._significance
        return self.rise.p_rise < self._significance and not falls

    @property
    def is_too_smooth(self) -> bool:
        """Whether the means lie far closer to the fit than independent entries would."""
        fit = self.null.fit
        if self.null.obstacle is not None or self.curve.cells.correlated or self.over_time:
            return False
        return 1 - fit.misfit_law.p_value(fit.misfit) < _VETO_SHARE * self._significance

    @cached_property
    def mode_fit(self) -> Fit:
        """The simplest sum of modes that passes the test of the shape, or else the best one.

        A mode is added only after all smaller sums were rejected. So the probability of choosing
        too many modes is at most the test's significance level.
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
        if self.rejected:
            modes = self._search.modes(fit)
            if fit.p_value >= self._significance:
                return modes
            return tuple(replace(mode, identified=False) for mode in modes)
        if not self.determined:
            return ()
        if self.reported is None:
            return self._search.modes(fit)
        amplitude = around(fit.parameters[1], min(fit.margin(np.eye(fit.shape.size)[1]), 2))
        return (real_mode(self.curve, self.decay, amplitude),)

    @property
    def min_env_dimension(self) -> int:
        """The least d_E for which constant noise has as many eigenvalues as the curve needs."""
        if not self.rejected:
            return 1
        # Each exponential of the memoryless model, and its constant, can become d_E² modes.
        constant = not self.curve.exact_asymptote
        needed = eigenvalue_count(self.mode_fit) + constant
        return max(2, int(np.ceil(np.sqrt(needed / (self.curve.allowed + constant)))))

    @cached_property
    def detectable(self) -> float:
        """The height of a smooth deviation that the test would detect with 80% power."""
        return detectable_deviation(self.null.fit, self._significance)

    def fitted_curve(self) -> FittedCurve:
        """Return what a figure needs."""
        fit, cells = self.memoryless_fit, self.curve.cells
        errors = fit.standard_errors
        if self.curve.is_complex:
            errors = np.array([1, 1j]) @ errors.reshape(2, -1)
        modes = self.mode_fit if self.rejected and self.mode_fit is not self._single else None
        decay = only_if(self.has_rate, self.decay)
        return FittedCurve(self.curve.label, cells.lengths, cells.means, errors, decay, fit, modes)
