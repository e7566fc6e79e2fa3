"""What makes sequences of one length differ."""

from collections.abc import Sequence

import numpy as np

from ._measurement import Measurement
from ._sample import Sample, group_means, length_groups

_SHARES = ("gates", "time", "memory", "unexplained")
_GROUP = 3  # sequences; lengths with fewer are joined


def budget(
    sample: Sample, forecasts: Sequence[np.ndarray], measurement: Measurement
) -> dict[str, float]:
    """Return shares of the variance within lengths, which sum to 1.

    Args:
        sample: The held-out sequences.
        forecasts: Of the gates' errors; of those and time; and of those and the environment. Each
            is credited with what it predicts beyond the one before.
        measurement: The noise of measuring.
    """
    ideal = sample.tape.ideal_survival().round(3)  # character RB has several at each length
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
    floor = min(noise, left[-1])  # by chance, less than the noise may be left
    if total <= floor:
        return {"measurement": 1.0} | dict.fromkeys(_SHARES, 0.0)
    # The last model is the best, so none before it is credited with more than it achieves.
    levels = np.clip(np.maximum.accumulate(left[::-1])[::-1], floor, total)
    shares = -np.diff([total, *levels, floor]) / total + 0.0
    return {"measurement": floor / total} | dict(zip(_SHARES, shares.tolist()))
