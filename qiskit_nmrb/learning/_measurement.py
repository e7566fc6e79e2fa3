"""How much outcomes scatter by measurement alone, and whether a model leaves more than that."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ._sample import Sample, group_means

_SCATTER_LEVEL = 0.01  # at which scatter beyond shot noise is taken to be real
_MISFIT_LEVEL = 0.002
_SHORT_SHARE, _FEWEST_SHORT = 0.1, 24  # of the sequences that count as short
_SHORT_LENGTH = 0.25  # of the median: no longer sequence does
_FEWEST_REPEATS, _MANY_REPEATS = 5, 40  # degrees of freedom
_ENDS = 2  # parameters that the short sequences decide all but alone


@dataclass(frozen=True)
class Measurement:
    """The noise of measuring an outcome, which no model of the gates can predict.

    Attributes:
        scatter: Its standard deviation beyond shot noise.
        freedom: The degrees of freedom behind that estimate.
        is_known: Whether it could be told from misfit at all.
    """

    scatter: float
    freedom: float = np.inf
    is_known: bool = True

    def p_value(self, sample: Sample, predicted: np.ndarray, expected: float) -> float:
        """Return the chance of such squares, where their sum should be ``expected``."""
        variances = sample.variances(predicted, self.scatter)
        ratio = sample.squares(predicted, self.scatter).sum() / expected
        # An outcome with few counts on one side has a long tail.
        counts = np.maximum(variances * sample.shots**2, 0.1)
        own = min(expected, len(sample)) / np.mean(1 + 0.5 / counts)
        return float(special.fdtrc(own, min(self.freedom, 1e9), ratio))

    def explains(self, sample: Sample, predicted: np.ndarray, expected: float) -> bool:
        """Return whether a model leaves no significant misfit."""
        return self.is_known and self.p_value(sample, predicted, expected) > _MISFIT_LEVEL


def _short(sample: Sample) -> np.ndarray:
    """Return the shortest sequences, in which gates have had little chance to err."""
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
    """Return the mean of each entry and its repeats, and the degrees of freedom that are left."""
    same = short.tape.identities()
    return group_means(same, short.survival)[same], len(short) - (same.max() + 1)


def from_repeats(sample: Sample) -> Measurement | None:
    """Return the noise between repeats of short sequences, if there are many. It needs no model."""
    rows = _short(sample)
    if len(rows) <= _MANY_REPEATS:
        return None
    short = sample.take(rows)
    means, freedom = _repeats(short)
    return _from_residuals(short, means, freedom) if freedom >= _MANY_REPEATS else None


def _from_short(short: Sample, predicted: np.ndarray) -> Measurement:
    """Return the noise in a model's residuals, unless even a few repeats show that it is less."""
    means, freedom = _repeats(short)
    if freedom >= _FEWEST_REPEATS:
        between = Measurement(short.scatter(means, freedom), freedom)
        if between.p_value(short, predicted, len(short) - _ENDS) < _SCATTER_LEVEL:
            return _from_residuals(short, means, freedom)
    return _from_residuals(short, predicted, len(short) - _ENDS)


def measurement_of(sample: Sample, predicted: np.ndarray) -> Measurement:
    """Return the noise between repeats, or else that of the best model's short sequences."""
    if (between_repeats := from_repeats(sample)) is not None:
        return between_repeats
    rows = _short(sample)
    if len(rows) > 2 * _ENDS:
        return _from_short(sample.take(rows), predicted[rows])
    if sample.has_shots:
        return Measurement(sample.least_scatter)
    return Measurement(sample.scatter(predicted, len(sample)), is_known=False)
