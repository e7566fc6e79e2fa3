"""Telling a qubit that makes no errors from one that does nothing at all.

A flat curve is fitted perfectly by a decay factor of 1. That is evidence of good gates only if the
curve lies where a working qubit's would. A qubit that is never driven, or never read out, is flat
at any level.
"""

import numpy as np

from ._profile import Profile

# Heights above the ideal asymptote, as shares of the ideal amplitude.
LEAST_HEIGHT = 0.8  # of a flat survival that passes for a good qubit's: 0.9 on one qubit
_LEAST_HEIGHT_WITHOUT_OFFSET = 0.2  # where a qubit that does nothing gives a height of 0
_LARGE_FALL = 0.25

_FLAT_LEVEL = 1e-4  # the chance that a flat curve is taken to change
_CLEARLY = 5  # standard errors


def _is_flat(profile: Profile) -> bool:
    """Return whether the curve neither decays clearly nor has any other shape."""
    fit = profile.fit
    if profile.rules_out_constant(_FLAT_LEVEL):
        return False
    can_test_shape = fit.uncertainty.measured and len(fit.residuals) > fit.shape.size
    if can_test_shape and fit.p_value < _FLAT_LEVEL:
        return False
    # With few runs, or runs that end at different levels, so strict a test misses a plain decay.
    fall = np.ptp(fit.curve.rows - fit.residuals)
    least_variance = min(fit.uncertainty.working_variances.min(), fit.standard_errors[0] ** 2)
    error_of_a_difference = np.sqrt(2 * least_variance)
    return bool(
        fall < max(_LARGE_FALL * abs(fit.curve.amplitude), _CLEARLY * error_of_a_difference)
    )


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
