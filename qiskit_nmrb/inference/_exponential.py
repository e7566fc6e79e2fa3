"""The single exponential that is reported: the choice of asymptote, and the decay's interval."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._contrast import is_flat_near_one
from ._estimate import Estimate, stretched, widened
from ._fit import READOUT_SHIFT, Fit
from ._profile import Profile
from ._uncertainty import INTERVAL_LEVEL

FARTHEST_ASYMPTOTE = 0.15  # from 1/d, for readout error alone
# A decay is finished if less than this fraction of it is left at the longest length.
_FINISHED = 0.05
_PINNED_ASYMPTOTE = 0.1  # "auto" prefers a fitted asymptote whose interval is at most this wide
_CONTRADICTION_LEVEL = 0.01  # for giving up 1/d, which can change the error rate severalfold
_FAINT_ABOVE_FIXED, _FAINT_ABOVE_FREE = 0.2, 0.1  # least amplitudes, as fractions of the ideal one
_CLEAR_OF_ASYMPTOTE = 3  # standard errors
# The range of plausible asymptotes, as fractions of the way from 1/d down to 0 and up to 1. For one
# qubit, it is 0.3 to 0.8.
_OTHER_FLOORS = 0.4, 0.6
_WORTH_A_WARNING = 1.2  # the factor by which another asymptote must change the error rate


class AtFloor(NamedTuple):
    """The decay factor that follows if the curve ends at some level."""

    floor: float
    decay: float


def _skewed(decay: Estimate, lowest: float) -> Estimate:
    """Stretch the interval towards larger errors."""
    reach = stretched(decay.value - decay.low, 1 - decay.value)
    return Estimate(decay.value, max(decay.value - reach, lowest), decay.high)


class Exponential:
    """One exponential through a real curve, with the asymptote "auto", "free" or "fixed".

    ``tested`` is the fit that tests the curve's shape, and it decides which values the data rules
    out. Its weights include the correlations between lengths. The reported fit uses those
    correlations only in its intervals. In the weights, correlations that are estimated from a few
    runs can pull a fit to one side of all its points.
    """

    def __init__(self, tested: Profile, choice: str, *, drifts: bool) -> None:
        self._drifts = drifts
        self._tested, self._curve = tested, tested.fit.curve
        self.choice = "fixed" if self._curve.exact_asymptote else choice
        uncertainty = tested.fit.uncertainty
        self._uncertainty = replace(uncertainty, working=uncertainty.working_variances)
        self._profiles: dict[float | None, Profile] = {}

    def _profile(self, asymptote: float | None) -> Profile:
        tested = self._tested.fit
        if asymptote == tested.shape.asymptote and tested.uncertainty.working.ndim == 1:
            return self._tested
        if asymptote not in self._profiles:
            self._profiles[asymptote] = Profile(self._curve, self._uncertainty, asymptote)
        return self._profiles[asymptote]

    @property
    def free(self) -> Profile:
        """The fit with a free asymptote."""
        return self._profile(None)

    @property
    def _fixed(self) -> Profile:
        return self._profile(self._curve.asymptote)

    @cached_property
    def _allowance(self) -> Estimate:
        """The ideal asymptote, with the shifts that readout error and the data both allow."""
        ideal, seen = self._curve.asymptote, self.free.asymptote
        reach = READOUT_SHIFT * self._curve.gain
        low = np.clip(seen.low, ideal - reach, ideal)
        return Estimate(ideal, low, np.clip(seen.high, ideal, ideal + reach))

    @cached_property
    def _held_decays(self) -> Estimate:
        """The decay at the ideal asymptote, with the range that those shifts give it."""
        value = self._fixed.fit.parameters[0]
        ends = (self._allowance.low, self._allowance.high)
        moved = [value, *(self._profile(end).fit.parameters[0] for end in ends)]
        return Estimate(value, min(moved), max(moved))

    def _rules_out_ideal(self, level: float) -> bool:
        """Return whether the data rejects the decays that 1/d gives, despite the allowance."""
        if self._curve.exact_asymptote or self._curve.unknown_asymptote:
            return False
        if self._allowance.low <= self.free.asymptote.value <= self._allowance.high:
            return False
        if not self._tested.rules_out(self._held_decays, level):
            return False
        # Noise on a flat curve could be mistaken for a fast decay to an asymptote near 1.
        return not is_flat_near_one(self._tested)

    @cached_property
    def ends_elsewhere(self) -> bool:
        """Whether the ideal asymptote is ruled out clearly enough to give it up."""
        return self._rules_out_ideal(_CONTRADICTION_LEVEL)

    @cached_property
    def _may_end_elsewhere(self) -> bool:
        """Whether 1/d is doubtful enough that the intervals must cover the free fit too."""
        return self._rules_out_ideal(INTERVAL_LEVEL)

    @property
    def _decay_with_allowance(self) -> Estimate:
        decay, held = self._fixed.decay, self._held_decays
        low, high = decay.low + held.low - held.value, decay.high + held.high - held.value
        allowed = Estimate(decay.value, low, min(high, 1))
        return widened(allowed, self.free.decay) if self._may_end_elsewhere else allowed

    @property
    def contradicts_choice(self) -> bool:
        """Whether the user fixed the asymptote, and the data rules out the decays that follow."""
        if self.choice != "fixed" or self._curve.exact_asymptote:
            return False
        return self._tested.rules_out(self._fixed.decay, _CONTRADICTION_LEVEL)

    @cached_property
    def _is_free(self) -> bool:
        if self.choice != "auto":
            return self.choice == "free"
        if self._curve.unknown_asymptote or self.ends_elsewhere:
            return True
        if self._curve.is_balanced:
            return False
        if self._drifts:  # the runs may have different asymptotes, so none should be assumed
            left = abs(self._tested.fit.parameters[0]) ** self._curve.cells.lengths[-1]
            if left < _FINISHED:
                return True
        seen = self.free.asymptote
        is_plausible = abs(seen.value - self._curve.asymptote) <= FARTHEST_ASYMPTOTE
        return is_plausible and seen.high - seen.low <= _PINNED_ASYMPTOTE

    @property
    def fit(self) -> Fit:
        """The fit with the asymptote that was chosen."""
        return self.free.fit if self._is_free else self._fixed.fit

    @property
    def asymptote(self) -> Estimate:
        """The asymptote; if "auto" fixed it, with the range that is allowed for."""
        if self._is_free:
            return self.free.asymptote
        if self.choice == "fixed":
            return self._fixed.asymptote
        if self._may_end_elsewhere:
            return widened(self._allowance, self.free.asymptote)
        return self._allowance

    def fit_at(self, asymptote: float) -> Fit:
        """Return the fit if the curve is known to end at this level."""
        return self._profile(asymptote).fit

    def decay_at(self, asymptote: float) -> Estimate:
        """Return the decay factor if the curve is known to end at this level."""
        return _skewed(self._profile(asymptote).decay, self._curve.lowest_decay)

    @property
    def is_only_a_limit(self) -> bool:
        """Whether the curve may not decay at all, so that the error has only an upper limit."""
        return self._fixed.decay.high >= 1

    def _at_floor(self, floor: float) -> AtFloor:
        """Return the decay factor at an asymptote, or its lower limit if the curve may be flat."""
        if self.is_only_a_limit:
            return AtFloor(floor, self.decay_at(floor).low)
        return AtFloor(floor, self.fit_at(floor).parameters[0])

    @cached_property
    def other_floors(self) -> tuple[AtFloor, AtFloor] | None:
        """The lowest and the highest asymptote that fit, if the error rate depends on the choice.

        A curve that has only begun to fall determines only its slope, which is proportional to the
        error rate times the height above the asymptote. So the rate is no better known than that
        height.
        """
        curve, allowed = self._curve, self.free.asymptote
        if self._is_free or not curve.has_offset:
            return None
        down, up = _OTHER_FLOORS
        plausible = [curve.asymptote * (1 - down), curve.asymptote + up * curve.amplitude]
        if not allowed.low <= curve.asymptote <= allowed.high:
            plausible.append(allowed.value)
        floors = np.clip([allowed.low, allowed.high], min(plausible), max(plausible)).tolist()
        lowest, highest, assumed = map(self._at_floor, [*floors, curve.asymptote])
        losses = [1 - one.decay for one in (lowest, highest)]
        loss = 1 - assumed.decay
        matters = min(losses) * _WORTH_A_WARNING < loss or max(losses) > _WORTH_A_WARNING * loss
        return (lowest, highest) if matters else None

    @property
    def is_over(self) -> bool:
        """Whether the decay is over by the second length, so that no rate can be measured."""
        decay, amplitude = self.fit.parameters[:2]
        heights = amplitude * decay ** self._curve.cells.lengths[1:]
        errors = self.fit.standard_errors[1:] + 1e-300
        return len(heights) > 0 and bool(np.hypot.reduce(heights / errors) < _CLEAR_OF_ASYMPTOTE)

    @property
    def _is_faint(self) -> bool:
        """Whether the amplitude is so small that a flat curve could imitate perfect gates."""
        share = self.fit.parameters[1] / self._curve.amplitude
        return abs(share) < _FAINT_ABOVE_FREE if self._is_free else share < _FAINT_ABOVE_FIXED

    @cached_property
    def decay(self) -> Estimate:
        """The decay factor. Where the data does not determine it, the interval holds every one."""
        if self._is_free:
            decay = self.free.decay
        else:
            decay = self._decay_with_allowance if self.choice == "auto" else self._fixed.decay
        decay = _skewed(decay, self._curve.lowest_decay)
        unbounded = decay.high > 1 - 1e-9 and decay.low <= 0
        too_few = len(self._curve.rows) < self.fit.shape.size
        if unbounded or too_few or self._is_faint or self.is_over:
            return Estimate(decay.value, self._curve.lowest_decay, 1)
        return decay
