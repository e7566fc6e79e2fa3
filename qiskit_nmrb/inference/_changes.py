"""Change points in a series of estimates: where does one steady level give way to another?"""

import numpy as np
from scipy import special

FEWEST_RUNS = 4
_MOST_AT_ONCE = 8  # changes that are tested together, since one alone may explain little
_MOST_CHANGES = 60
_PLAIN_LEVEL = 0.05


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


def _is_significant(fewer: float, more: float, added: int, freedom: int, level: float) -> bool:
    """Return whether some added change points lower χ² by more than chance would.

    Two tests must both pass. An F-test compares the fall of χ² with the remaining residuals, since
    the stated errors may include a part that all runs share, or omit real variation. A χ² test uses
    the stated errors, so that a run which agrees with the others within its own interval starts no
    new level.
    """
    gain = max(fewer - more, 0)
    p_value = special.fdtrc(added, freedom, gain / added / max(more / freedom, 1e-300))
    return bool(p_value < level and special.chdtrc(added, gain) < _PLAIN_LEVEL)


def change_points(values: np.ndarray, errors: np.ndarray, level: float) -> list[int]:
    """Return the first index of each new level.

    Args:
        values: The estimates, in order of time.
        errors: Their standard errors.
        level: The largest probability that a steady series gets any change point.
    """
    if len(values) < FEWEST_RUNS:
        return []
    # An error that is small by chance would give its value far too much weight.
    best = _best_cuts(values, np.maximum(errors, np.median(errors)) ** -2.0)
    accepted, added = 0, 1
    while added <= _MOST_AT_ONCE and accepted + added < len(best):
        costs = best[accepted][0], best[accepted + added][0]
        places = special.comb(len(values) - 1, added)
        freedom = len(values) - accepted - added - 1
        if _is_significant(*costs, added, freedom, level / 2**added / places):
            accepted, added = accepted + added, 1
        else:
            added += 1
    return best[accepted][1]
