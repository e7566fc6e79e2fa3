"""Character RB's weighted outcomes, without the noise of which element was drawn."""

import numpy as np


def steadied(
    population: np.ndarray, weights: np.ndarray, outcomes: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """Return weight × outcome, less two terms that have mean zero but much of the variance.

    The first is weight × baseline, where uneven readout has moved the outcomes' baseline from
    zero. The second vanishes for weights of ±1: it is the part of the product that follows from the
    weight alone, by a regression on the *other* sequences of that length.

    Args:
        population: All the weights that could have been drawn.
        weights: Each sequence's weight.
        outcomes: Each sequence's survival, less its ideal baseline.
        lengths: Each sequence's length.
    """
    features, everyone = (np.stack([w.real, w.imag], axis=1) for w in (weights, population))
    column = np.unique(lengths, return_inverse=True)[1]

    def slopes(values: np.ndarray, *, leave_own_out: bool) -> np.ndarray:
        own = features[:, :, None] * np.column_stack([features, values])[:, None, :]
        totals = np.zeros((column.max() + 1, 2, 3))
        np.add.at(totals, column, own)
        sums = totals[column] - own * leave_own_out
        ridge = (0.05 if leave_own_out else 1e-9) * np.eye(2)
        return np.linalg.solve(sums[:, :, :2] + ridge, sums[:, :, 2:])[:, :, 0]

    free = 1 - np.sum(features * slopes(np.ones(len(weights)), leave_own_out=False), axis=1)
    outcomes = outcomes - free @ outcomes / (free @ free + 1)
    excess = weights[:, None] * features - population @ everyone / len(population)
    return weights * outcomes - np.sum(slopes(outcomes, leave_own_out=True) * excess, axis=1)
