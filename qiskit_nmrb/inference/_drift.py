"""The checks for a change of the noise while the data was taken."""

from dataclasses import replace

import numpy as np
from scipy import special

from ._curve import FEWEST_SEQUENCES, Curve
from ._estimate import any_of
from ._fit import Fit
from ._profile import Profile

_MOST_JOBS = 200  # that are tested one by one
# The most parts of an experiment, and the fewest sequences per length in each part.
_MOST_PARTS, _FEWEST_IN_A_PART = 10, 5


def drift_p_value(curve: Curve, decay: float) -> float | None:
    """Return the p-value of steady noise, from the tests that the order and the runs allow."""
    found = [_over_time(curve, decay), _between_runs(curve, decay)]
    return any_of([p_value for p_value in found if p_value is not None])


def _between_runs(curve: Curve, decay: float) -> float | None:
    """Test whether some runs consistently do better than others, whatever their order in time.

    The sequences of a run share their first steps, so runs differ even under steady noise: a
    deviation at one length carries over to the next. The increments between lengths are then
    uncorrelated. In contrast, a run with its own rate or asymptote has increments of one sign.
    Neighbouring increments share a measurement, whose noise hides this correlation, so the test is
    made both with and without the products of neighbours.
    """
    cells = curve.cells
    if not cells.correlated:
        return None
    deviations = cells.deviations.real
    ends = 1 + np.flatnonzero(np.diff(cells.run) == 0)  # cells are sorted by run, then length
    run, column = cells.run[ends], cells.column[ends]
    steps = cells.lengths[column] - cells.lengths[cells.column[ends - 1]]
    # Assuming too fast a decay would leave part of the carried-over deviation in the increments, so
    # half the fitted rate is used.
    carried = np.sign(decay) ** steps * abs(decay) ** (steps / 2)
    added = deviations[ends] - carried * deviations[ends - 1]
    typical = np.sqrt(np.bincount(column, added**2) / np.maximum(np.bincount(column), 1))
    added /= typical[column] + 1e-12

    # Runs that share a mean of their own, as the flipped ones do, are not independent.
    dependent = 2 * int(np.max(cells.counts - 1 - cells.freedom))
    found = [_same_sign(added, run, dependent, neighbours) for neighbours in (True, False)]
    return min((p_value for p_value in found if p_value is not None), default=None)


def _same_sign(
    added: np.ndarray, run: np.ndarray, dependent: int, neighbours: bool
) -> float | None:
    """Test whether the products of each run's values are positive on average."""

    def products(values: np.ndarray) -> np.ndarray:
        pairs = (np.bincount(run, values) ** 2 - np.bincount(run, values**2)) / 2
        beside = np.append(values[:-1] * values[1:] * (np.diff(run) == 0), 0)
        return pairs if neighbours else pairs - np.bincount(run, beside)

    variances = products(added**2)
    usable = variances > 1e-9
    sums, runs = products(added)[usable], np.count_nonzero(usable)
    if runs - dependent < FEWEST_SEQUENCES:
        return None
    # With many runs, a t-test on their own variance detects weak drift best. With few runs, the
    # variance that random signs would give is better, and the score is then at most as skewed as a
    # χ². Both tests are so conservative that the smaller p-value keeps its significance level in
    # the simulations of benchmarks/designs.py.
    freedom = runs - dependent - 1
    by_spread = sums.mean() * np.sqrt(freedom + 1) / (sums.std(ddof=1) + 1e-300)
    by_signs = sums.sum() / np.sqrt(variances.sum() * runs / freedom)
    return min(
        float(special.stdtr(freedom, -by_spread)),
        float(special.chdtrc(freedom, max(freedom + by_signs * np.sqrt(2 * freedom), 0))),
    )


def _over_time(curve: Curve, decay: float) -> float | None:
    """Test whether sequences of one length did better at some times than at others."""
    cells, times = curve.cells, curve.times
    if times is None or np.ptp(times) == 0:
        return None
    if cells.correlated:
        times = np.bincount(cells.run, times) / np.bincount(cells.run)
    _, moment, ties = np.unique(times, return_inverse=True, return_counts=True)
    phase = np.pi * (np.cumsum(ties) - ties / 2)[moment] / len(times)  # by rank
    waves = np.array([np.cos(k * phase) for k in range(1, np.clip(len(times) // 25, 1, 6) + 1)])
    return _along(waves, curve, decay)


def p_between_jobs(curve: Curve, decay: float, jobs: np.ndarray) -> float | None:
    """Test whether sequences of one length did better in some jobs, given each entry's job."""
    cells = curve.cells
    numbers = np.unique(jobs)
    if len(numbers) > _MOST_JOBS:
        return None
    shares = np.array([cells.per_cell(jobs == number) for number in numbers])
    if cells.correlated:
        shares = np.array([np.bincount(cells.run, row) for row in shares]) / np.bincount(cells.run)
    return _along(shares, curve, decay)


def _along(patterns: np.ndarray, curve: Curve, decay: float) -> float | None:
    """Test whether the deviations from the means correlate with some patterns in time.

    The patterns have the shape ``(pattern, cell)``, or ``(pattern, run)`` if the lengths are
    correlated. Each deviation is weighted by how much a change of the error rate would move it. The
    variance of the score is its variance under random permutations.
    """
    cells = curve.cells
    spread = np.sqrt(cells.per_length(cells.influences.real**2))
    varies = spread > 1e-12
    if not varies.any():
        return None
    spread = np.where(varies, spread, np.inf)
    slowest = max(abs(decay), 1 - 1 / (cells.lengths.max() + 1))
    lever = (cells.lengths + 1) * slowest**cells.lengths
    lever = lever / np.sqrt((spread**2 + np.mean(spread[varies] ** 2) / 10) * cells.counts)
    scores = cells.influences.real / spread[cells.column] * np.sqrt(cells.freedom)[cells.column]
    weights, strata = lever[cells.column], cells.column
    if cells.correlated:  # whole runs are the units
        scores = np.bincount(cells.run, scores * weights)
        scores = scores / (scores.std(ddof=1) + 1e-300)
        weights, strata = np.ones(len(scores)), np.zeros(len(scores), int)
    if len(scores) < 8:
        return None
    means = np.array([np.bincount(strata, pattern) / np.bincount(strata) for pattern in patterns])
    _, sizes, directions = np.linalg.svd((patterns - means[:, strata]) * weights, False)
    directions = directions[sizes > 1e-9 * weights.max()]
    if not len(directions):
        return None
    return float(special.chdtrc(len(directions), np.sum((directions @ scores) ** 2)))


def taken_length_by_length(curve: Curve) -> bool:
    """Return whether the length explains most of the time of acquisition."""
    cells = curve.cells
    if curve.times is None or len(cells.lengths) < 2 or cells.counts.max() < 2:
        return False
    typical = cells.per_length(curve.times) / cells.counts
    return bool(np.var(typical[cells.column]) > 0.75 * np.var(curve.times))


def places_in_time(curve: Curve) -> np.ndarray | None:
    """Return each cell's rank in time among those of its length, unless some have the same time."""
    cells, times = curve.cells, curve.times
    if times is None:
        return None
    in_order = np.lexsort([times, cells.column])
    if np.any((np.diff(times[in_order]) == 0) & (np.diff(cells.column[in_order]) == 0)):
        return None
    firsts = np.cumsum(cells.counts) - cells.counts
    return in_order.argsort() - firsts[cells.column]


def decays_in_time(fit: Fit) -> list[float]:
    """Return the decay factor of successive parts of a run, each with the whole fit's asymptote."""
    curve, cells = fit.curve, fit.curve.cells
    places = places_in_time(curve)
    count = min(cells.counts.min() // _FEWEST_IN_A_PART, _MOST_PARTS)
    if places is None or count < 2 or taken_length_by_length(curve):
        return []
    parts = places * count // cells.counts[cells.column]
    decays = []
    for part in range(count):
        is_in_part = parts == part
        shifts = cells.per_length(cells.deviations * is_in_part) / cells.per_length(is_in_part)
        own = replace(curve, cells=cells.shifted(shifts))
        profile = Profile(own, fit.uncertainty, fit.asymptote.value, rough=True)
        decays.append(float(profile.fit.parameters[0]))
    return decays
