"""Change points in a series of estimates: where does one steady level give way to another?"""

import numpy as np
from scipy import special

FEWEST_RUNS = 4
_MOST_AT_ONCE = 8  # changes that are tested together, since one alone may explain little
_MOST_CHANGES = 60


def _costs(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return χ² ``(start, stop)`` of each stretch about its own weighted mean."""
    centred = values - np.average(values, weights=weights)
    sums = [np.append(0, np.cumsum(weights * centred**power)) for power in range(3)]
    weight, first, second = (one - one[:, None] for one in sums)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(weight > 0, np.maximum(second - first**2 / weight, 0), np.inf)


def _best_cuts(values: np.ndarray, weights: np.ndarray) -> list[tuple[float, list[int]]]:
    """Return the least χ² and its changes for 0, 1, 2, … changes, by dynamic programming."""
    costs, count = _costs(values, weights), len(values)
    least, cuts = costs[0], [list[int]() for _ in range(count + 1)]
    found = [(float(least[count]), cuts[count])]
    for _ in range(min((count - 1) // 2, _MOST_CHANGES)):
        totals = least[:, None] + costs
        least, last = totals.min(axis=0), totals.argmin(axis=0).tolist()
        cuts = [[*cuts[start], start] for start in last]
        found.append((float(least[count]), cuts[count]))
    return found


def _p_of_more(fewer: float, more: float, added: int, levels: int, count: int) -> float:
    """Return the p-value of the χ² with fewer changes, allowing for every place of the added ones.

    The gain must be significant both against the stated errors and against the scatter that is
    left, so that neither errors that are too small nor a lucky lack of scatter give a change.
    """
    gain, freedom = max(fewer - more, 0), count - levels
    against_scatter = special.fdtrc(added, freedom, gain / added / max(more / freedom, 1e-300))
    return float(special.comb(count - 1, added) * max(special.chdtrc(added, gain), against_scatter))


def change_points(values: np.ndarray, errors: np.ndarray, level: float) -> list[int]:
    """Return the first index of each new level. A steady series gets one at most so often.

    Args:
        values: The estimates, in order of time.
        errors: Their standard errors.
        level: The chance of any false change.
    """
    if len(values) < FEWEST_RUNS:
        return []
    # An error that is small by chance would give its value far too much weight.
    best = _best_cuts(values, np.maximum(errors, np.median(errors)) ** -2.0)
    accepted, added = 0, 1
    while added <= _MOST_AT_ONCE and accepted + added < len(best):
        costs = best[accepted][0], best[accepted + added][0]
        if _p_of_more(*costs, added, accepted + added + 1, len(values)) < level / 2**added:
            accepted, added = accepted + added, 1
        else:
            added += 1
    return best[accepted][1]
