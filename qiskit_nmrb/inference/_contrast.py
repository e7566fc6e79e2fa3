"""Distinguishing a qubit that makes no errors from one that does not respond at all.

A flat curve is fitted perfectly by a decay factor of 1. That is evidence of good gates only if the
curve lies where a working qubit's would. A qubit that is never driven, or never read out, can give
a flat curve at any level.
"""

import numpy as np

from ._profile import Profile

# Heights above the ideal asymptote, as fractions of the ideal amplitude.
LEAST_HEIGHT = 0.8  # for a flat curve to count as a good qubit's: a survival of 0.9 on one qubit
_LEAST_HEIGHT_WITHOUT_OFFSET = 0.2  # where a qubit that does nothing gives a height of 0
_LARGE_FALL = 0.25

_FLAT_LEVEL = 1e-4  # the chance that a flat curve is taken to change
_MEANS_LEVEL = 0.01  # the same if only means are given, whose residuals may be small by chance
_CLEARLY = 6  # standard errors


def _falls_plainly(profile: Profile) -> bool:
    """Return whether the fitted curve falls by far more than the standard errors of its means.

    With few runs, Student's t at a strict level would miss such a fall. A flat curve has the same
    variance at all lengths, so the variances are pooled here.
    """
    fit = profile.fit
    fall = np.ptp(fit.curve.rows - fit.residuals)
    is_large = fall > _LARGE_FALL * abs(fit.curve.amplitude)
    variances = fit.standard_errors**2
    variance = variances.mean()
    if is_large:  # the variance can grow with the length, as when runs have different asymptotes
        variance = min(variance, variances[0], fit.uncertainty.working_variances.min())
    if fall < _CLEARLY * np.sqrt(2 * variance):
        return False
    return bool(is_large) or fit.uncertainty.measured or profile.rules_out_constant(_MEANS_LEVEL)


def _is_flat(profile: Profile) -> bool:
    """Return whether the curve neither decays clearly nor has any other shape."""
    fit = profile.fit
    if profile.rules_out_constant(_FLAT_LEVEL):
        return False
    can_test_shape = fit.uncertainty.measured and len(fit.residuals) > fit.shape.size
    if can_test_shape and fit.p_value < _FLAT_LEVEL:
        return False
    return not _falls_plainly(profile)


def is_flat_near_one(profile: Profile) -> bool:
    """Return whether the curve is that of a good qubit: it is flat, and ends high."""
    curve = profile.fit.curve
    height = (profile.fit.asymptote.value - curve.asymptote) / curve.amplitude
    return height >= LEAST_HEIGHT and _is_flat(profile)


def level_without_contrast(profile: Profile) -> float | None:
    """Return the level of a curve that is flat, and too low to be that of a good qubit."""
    curve = profile.fit.curve
    if len(curve.rows) < 2:
        return None
    variances = profile.fit.uncertainty.working_variances
    level = float(np.average(curve.rows, weights=1 / variances))
    height = (level - curve.asymptote) / curve.amplitude
    # A curve that clearly starts high has contrast, however much its later points scatter.
    first = (curve.rows[0] - curve.asymptote) / curve.amplitude
    height = max(height, first - _CLEARLY * np.sqrt(variances[0]) / abs(curve.amplitude))
    least = LEAST_HEIGHT if curve.has_offset else _LEAST_HEIGHT_WITHOUT_OFFSET
    return level if height < least and _is_flat(profile) else None
