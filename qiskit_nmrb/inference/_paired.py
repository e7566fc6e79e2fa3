"""How much of their error two curves share, when their sequences were taken in pairs.

Drift, and a random sequence that both halves play, move the reference and the interleaved curve the
same way. That part cancels in the ratio of their decays.
"""

import numpy as np

from ._curve import Curve
from ._drift import places_in_time
from ._fit import Fit


def _pairs(first: Curve, second: Curve) -> list[np.ndarray] | None:
    """Return the number of the pair to which each cell of either curve belongs, if they have any.

    Runs are paired in the order of their labels. Without runs, the k-th sequence in time of each
    length has its partner in the other curve. The outcomes have no say, so a pairing that means
    nothing still gives a sound interval.
    """
    cells = first.cells, second.cells
    if all(one.correlated for one in cells):
        return [one.run for one in cells] if cells[0].run.max() == cells[1].run.max() else None
    same_design = all(
        np.array_equal(*(getattr(one, name) for one in cells)) for name in ("lengths", "counts")
    )
    if any(one.correlated for one in cells) or not same_design:
        return None
    pairs = []
    for curve in (first, second):
        if (places := places_in_time(curve)) is None:
            return None
        pairs.append(places * len(curve.cells.lengths) + curve.cells.column)
    return pairs


def narrowing(first: Fit, second: Fit) -> float | None:
    """Return the standard error of the ratio of two decays, over what it would be with no pairs."""
    fits = first, second
    pairs = _pairs(first.curve, second.curve)
    if pairs is None or not all(fit.uncertainty.measured and fit.parameters[0] > 0 for fit in fits):
        return None
    moves, apart, of_shots = [], 0.0, 0.0
    for fit, pair in zip(fits, pairs):
        decay = fit.parameters[0]
        moves.append(np.bincount(pair, fit.decay_influences) / decay)
        apart += (fit.decay_error / decay) ** 2
        of_shots += fit.uncertainty.floor @ (fit.decay_weights / decay) ** 2
    if not apart or min(fit.curve.cells.counts.min() for fit in fits) < 2:
        return None
    together = max(np.sum((moves[1] - moves[0]) ** 2), of_shots)
    return float(np.sqrt(together / apart))
