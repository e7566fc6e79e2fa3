"""Measurement noise: its size, the test for misfit beyond it, and its part of the variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ._sample import Sample, group_means, length_groups

_SCATTER_LEVEL = 0.01  # The significance level for scatter beyond shot noise.
_MISFIT_LEVEL = 0.002
# The fraction of the sequences that count as short, and the least number that is sought.
_SHORT_SHARE, _FEWEST_SHORT = 0.1, 24
# A sequence that is longer than this fraction of the median never counts as short.
_SHORT_LENGTH = 0.25
_FEWEST_REPEATS, _MANY_REPEATS = 5, 40  # Counted as degrees of freedom.
_ENDS = 2  # The number of SPAM parameters, which the short sequences determine almost alone.

_SHARES = ("gates", "time", "memory", "unexplained")
_GROUP = 3  # Lengths with fewer sequences than this are grouped with their neighbours.


@dataclass(frozen=True)
class Measurement:
    """The noise of measuring an outcome, which no model of the gates can predict.

    Attributes:
        scatter: The standard deviation of an outcome beyond shot noise.
        freedom: The degrees of freedom of the estimate of ``scatter``.
        is_known: Whether the scatter could be distinguished from misfit.
    """

    scatter: float
    freedom: float = np.inf
    is_known: bool = True

    def p_value(self, sample: Sample, predicted: np.ndarray, expected: float) -> float:
        """Return the p-value of an F test of χ², whose mean should be ``expected``."""
        variances = sample.variances(predicted, self.scatter)
        ratio = sample.squares(predicted, self.scatter).sum() / expected
        # An outcome with few counts on one side has a long tail, so reduce the degrees of freedom.
        counts = np.maximum(variances * sample.shots**2, 0.1)
        own = min(expected, len(sample)) / np.mean(1 + 0.5 / counts)
        return float(special.fdtrc(own, min(self.freedom, 1e9), ratio))

    def explains(self, sample: Sample, predicted: np.ndarray, expected: float) -> bool:
        """Return whether a model leaves no significant misfit."""
        return self.is_known and self.p_value(sample, predicted, expected) > _MISFIT_LEVEL


def _short(sample: Sample) -> np.ndarray:
    """Return the indices of the shortest sequences, in which gate errors are still small."""
    lengths = np.sort(sample.tape.lengths)
    wanted = lengths[: max(int(_SHORT_SHARE * len(lengths)), _FEWEST_SHORT)][-1]
    return np.flatnonzero(
        sample.tape.lengths + 1 <= min(wanted + 1, _SHORT_LENGTH * (np.median(lengths) + 1))
    )


def _from_residuals(sample: Sample, predicted: np.ndarray, freedom: float) -> Measurement:
    least = Measurement(sample.least_scatter)
    if least.p_value(sample, predicted, freedom) > _SCATTER_LEVEL and not sample.least_scatter:
        return least
    return Measurement(sample.scatter(predicted, freedom), freedom)


def _repeats(short: Sample) -> tuple[np.ndarray, int]:
    """Return the mean over the repeats of each entry, and the residual degrees of freedom."""
    same = short.tape.identities()
    return group_means(same, short.survival)[same], len(short) - (same.max() + 1)


def from_repeats(sample: Sample) -> Measurement | None:
    """Return the noise between repeats of short sequences, or ``None`` if there are too few."""
    rows = _short(sample)
    if len(rows) <= _MANY_REPEATS:
        return None
    short = sample.take(rows)
    means, freedom = _repeats(short)
    return _from_residuals(short, means, freedom) if freedom >= _MANY_REPEATS else None


def _from_short(short: Sample, predicted: np.ndarray) -> Measurement:
    """Return the noise of a model's residuals, unless repeats show that the noise is smaller."""
    means, freedom = _repeats(short)
    if freedom >= _FEWEST_REPEATS:
        between = Measurement(short.scatter(means, freedom), freedom)
        if between.p_value(short, predicted, len(short) - _ENDS) < _SCATTER_LEVEL:
            return _from_residuals(short, means, freedom)
    return _from_residuals(short, predicted, len(short) - _ENDS)


def measurement_of(sample: Sample, predicted: np.ndarray) -> Measurement:
    """Return the noise between repeats, or else from the residuals of the short sequences."""
    if (between_repeats := from_repeats(sample)) is not None:
        return between_repeats
    rows = _short(sample)
    if len(rows) > 2 * _ENDS:
        return _from_short(sample.take(rows), predicted[rows])
    if sample.has_shots:
        return Measurement(sample.least_scatter)
    return Measurement(sample.scatter(predicted, len(sample)), is_known=False)


def budget(
    sample: Sample, forecasts: Sequence[np.ndarray], measurement: Measurement
) -> dict[str, float]:
    """Split the variance between sequences of equal length into fractions that sum to 1.

    Args:
        sample: The held-out sequences.
        forecasts: Three nested predictions: with the gate errors, with time dependence too, and
            with the environment too. Each is credited with the variance that it explains beyond the
            one before.
        measurement: The measurement noise.
    """
    # In character RB, sequences of one length have several ideal outcomes.
    ideal = sample.tape.ideal_survival().round(3)
    groups = np.zeros(len(sample), int)
    for value in np.unique(ideal):
        own = ideal == value
        groups[own] = groups.max() + 1 + length_groups(sample.tape.lengths[own], _GROUP)
    freedom = max(len(sample) - len(np.unique(groups)), 1)

    def spread(values: np.ndarray) -> float:
        return float(np.sum((values - group_means(groups, values)[groups]) ** 2) / freedom)

    total = spread(sample.survival)
    left = [spread(sample.survival - forecast) for forecast in forecasts]
    noise = float(sample.variances(forecasts[-1], measurement.scatter).mean())
    # By chance, the residuals may be smaller than the measurement noise.
    floor = min(noise, left[-1])
    if total <= floor:
        return {"measurement": 1.0} | dict.fromkeys(_SHARES, 0.0)
    # The last model is the best, so no earlier model is credited with explaining more than it does.
    levels = np.clip(np.maximum.accumulate(left[::-1])[::-1], floor, total)
    shares = -np.diff([total, *levels, floor]) / total + 0.0
    return {"measurement": floor / total} | dict(zip(_SHARES, shares.tolist()))
