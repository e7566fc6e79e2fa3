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
_CLEAR_GAIN = 25  # five standard errors, squared


def _is_flat(profile: Profile) -> bool:
    """Return whether the curve neither decays clearly nor has any other shape."""
    fit = profile.fit
    if profile.rules_out_constant(_FLAT_LEVEL):
        return False
    can_test_shape = fit.uncertainty.measured and len(fit.residuals) > fit.shape.size
    if can_test_shape and fit.p_value < _FLAT_LEVEL:
        return False
    # With two or three runs, Student's t at so strict a level would reject nothing.
    is_large = np.ptp(fit.curve.rows - fit.residuals) > _LARGE_FALL * abs(fit.curve.amplitude)
    return not (is_large and profile.gain_over_constant > _CLEAR_GAIN)


def level_without_contrast(profile: Profile) -> float | None:
    """Return the level of a curve that is flat, and too low to be that of a good qubit."""
    curve = profile.fit.curve
    if len(curve.rows) < 2:
        return None
    weights = 1 / profile.fit.uncertainty.working_variances
    level = float(np.average(curve.rows, weights=weights))
    least = LEAST_HEIGHT if curve.has_offset else _LEAST_HEIGHT_WITHOUT_OFFSET
    if (level - curve.asymptote) / curve.amplitude >= least or not _is_flat(profile):
        return None
    return level
