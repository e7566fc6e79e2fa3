"""The test for a rise between any two lengths, and for a curve of the wrong outcome."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ._curve import FEWEST_SEQUENCES, Curve
from ._estimate import Estimate, around
from ._profile import Profile
from ._uncertainty import Uncertainty

# A curve of the wrong outcome either starts near 0, as a fraction of its final value, or rises by a
# large amount over several steps.
_NEAR_ZERO, _LONG_CLIMB, _SLOW_DECAY = 0.25, 0.3, 0.5
_PAIRS_AT_ONCE = 2**19
_CLEAREST_PAIRS = 1000  # of a block of pairs, only so many of each sign can decide the test


@dataclass(frozen=True)
class Revival:
    """The most significant rise of a mean curve between two lengths.

    Attributes:
        curve: The irrep in character RB, and otherwise the measured quantity.
        start: The shorter length, in steps.
        stop: The longer length, in steps.
        size: The mean at ``stop`` minus the mean at ``start``. The data chose the two lengths, so
            the 95% interval has a Bonferroni correction for all pairs of lengths.

    Example:
        This curve oscillates with a period of 40 steps.

        >>> import numpy as np
        >>> from qiskit_nmrb import RBData, diagnose
        >>> lengths = np.repeat([1, 10, 20, 30, 40, 50, 60], 10)
        >>> survival = 0.5 + 0.99**lengths * (0.3 + 0.18 * np.cos(2 * np.pi * lengths / 40))
        >>> counts = np.random.default_rng(1).binomial(1000, survival)
        >>> rise = diagnose(RBData.from_arrays(lengths, counts / 1000, shots=1000)).revival
        >>> rise.start, rise.stop, round(rise.size.value, 1)
        (20, 40, 0.2)
    """

    curve: str
    start: int
    stop: int
    size: Estimate


@dataclass(frozen=True)
class RiseTest:
    """Bonferroni p-values for any rise and for any fall, and the clearest rise."""

    p_rise: float
    p_fall: float
    clearest: Revival


def _errors(uncertainty: Uncertainty, early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """Return the standard errors ``(early, late)`` of the differences between rows."""
    sample, working = (
        np.add.outer(variances[early], variances[late])
        for variances in (uncertainty.sample_variances, uncertainty.working_variances)
    )
    if uncertainty.influences is not None:
        sample -= 2 * uncertainty.influences[:, early].T @ uncertainty.influences[:, late]
    if uncertainty.working.ndim == 2:
        working -= 2 * uncertainty.working[np.ix_(early, late)]
    # A few sequences can agree by chance, so the working covariance is used as a lower limit.
    return np.sqrt(np.maximum(np.maximum(sample, working), 0))


def _clearest_pairs(
    rows: np.ndarray, uncertainty: Uncertainty, usable: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the earlier row, the later row and the standard error of the clearest changes."""
    found = []
    for block in np.array_split(usable, 1 + len(usable) ** 2 // _PAIRS_AT_ONCE):
        first, second = np.nonzero(block[:, None] < usable)
        early, late = block[first], usable[second]
        errors = _errors(uncertainty, block, usable)[first, second]
        kept = np.arange(len(early))
        if len(kept) > 2 * _CLEAREST_PAIRS:
            ranks = [_CLEAREST_PAIRS, -_CLEAREST_PAIRS]
            order = np.argpartition((rows[late] - rows[early]) / errors, ranks)
            kept = np.append(order[:_CLEAREST_PAIRS], order[-_CLEAREST_PAIRS:])
        found.append((early[kept], late[kept], errors[kept]))
    return tuple(map(np.concatenate, zip(*found)))


def climbs_from_zero(exponential: Profile) -> bool:
    """Return whether a rising curve suggests the wrong outcome, and not a negative decay factor."""
    fit = exponential.fit
    rows = fit.curve.rows
    highest_start = abs(rows[0]) + 2 * fit.standard_errors[0]
    if highest_start < _NEAR_ZERO * max(fit.curve.asymptote, rows[-1]):
        return True
    climb = -fit.parameters[1]
    return climb > _LONG_CLIMB * abs(fit.asymptote.value) and exponential.decay.low > _SLOW_DECAY


def find_revival(curve: Curve, uncertainty: Uncertainty) -> RiseTest | None:
    """Test every pair of lengths, if the data allows."""
    usable = np.flatnonzero(curve.cells.counts >= FEWEST_SEQUENCES)
    if curve.is_complex or not uncertainty.measured or len(usable) < 2:
        return None
    early, late, errors = _clearest_pairs(curve.rows, uncertainty, usable)
    shares, own = uncertainty.working_variances, uncertainty.freedom
    if uncertainty.influences is None:
        doubt = shares**2 / own
        freedom = (shares[early] + shares[late]) ** 2 / (doubt[early] + doubt[late])
    else:
        freedom = np.minimum(own[early], own[late])
    rises = curve.rows[late] - curve.rows[early]
    tails = special.stdtr(freedom, -rises / errors)
    best = np.lexsort([-rises / errors, tails])[0]
    pairs = len(usable) * (len(usable) - 1) // 2
    size = around(rises[best], -special.stdtrit(freedom[best], 0.025 / pairs) * errors[best])
    lengths = curve.cells.lengths
    revival = Revival(curve.label, int(lengths[early[best]]), int(lengths[late[best]]), size)
    p_rise, p_fall = (min(1.0, pairs * float(tail)) for tail in (tails[best], 1 - tails.max()))
    return RiseTest(p_rise, p_fall, revival)
