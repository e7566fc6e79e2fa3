"""The estimate and the test of a neighbour's ZZ rate, from RB with the neighbour in 0 and in 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import optimize, special

from .._core.tasks import single_blas_thread
from ..fitting.inner import Optimum
from ..inference import Estimate
from ._pairs import DETUNING, NEIGHBOUR_DECAY, SHIFT, Pairs

_SWAPS, _SWAPS_AT_ONCE = 9999, 1000
_SMALL_SHIFTS = np.geomspace(0.01, 0.7, 8)  # In units of the grid's spacing.
# The smallest amplitude that is fitted to a shift's pattern, which is only approximate.
_LEAST_AMPLITUDE = 0.3
_OPTIMA = 2  # The number of minima of a scan that are used as starts.
_SAME_OPTIMUM = 1e-3  # In radians per step.
_ALIASES = (-2, -1, 1, 2)  # In whole cycles per step.
_ALIAS_EVIDENCE = 4  # The number of standard errors by which an alias must fit better.
# The precision of an interval's end, as a fraction of the last stride towards it.
_END_TOLERANCE = 0.03
_LEAST_FREEDOM = 4  # Shot noise is known, however few sequences carry the weight.
# If pulse durations are unknown, intervals widen by this times the gates' fraction of a step.
_PULSE_ALLOWANCE = 1 / 3


@dataclass(frozen=True)
class Coupling:
    """The ZZ coupling to one neighbour.

    Attributes:
        rate: The ZZ rate ζ in hertz. Its interval covers every rate that fits, so it includes both
            signs if the data allows both.
        size: The absolute value of the ZZ rate, in hertz.
        p_value: The p-value of the hypothesis of no coupling.
        is_shown: Whether the coupling is statistically significant.
        misfit: The reduced χ², with the variances of shot noise.
        max_rate: Half a cycle per step, in hertz. A larger rate can be mistaken for a smaller one.
    """

    rate: Estimate
    size: Estimate
    p_value: float
    is_shown: bool
    misfit: float
    max_rate: float


def _cost(fit: Optimum) -> float:
    return fit.cost


def _patterns(pooled: Pairs) -> np.ndarray:
    """Return the difference ``(shift, sequence)`` between the two states for a grid of shifts."""
    guess, squares, column = pooled.first_guess(), pooled.squares, pooled.column
    starts = [pooled.changed(guess, sign * guess[column[DETUNING]], 0) for sign in (1, -1)]
    model = min((squares.least(start, column[SHIFT]) for start in starts), key=_cost).parameters
    model[column[NEIGHBOUR_DECAY]] = guess[column[NEIGHBOUR_DECAY]]
    small = np.outer([-1, 1], _SMALL_SHIFTS).ravel() * (pooled.angles[1] - pooled.angles[0])
    shifts = [*small, *pooled.angles[np.abs(pooled.angles) > small.max()]]
    predicted = [squares.predict(pooled.changed(model, None, shift)) for shift in shifts]
    return np.diff(np.reshape(predicted, (len(shifts), 2, -1)), axis=1)[:, 0]


def _p_of_swaps(pairs: Pairs, rng: np.random.Generator) -> float:
    """Return the p-value of a permutation test that the neighbour's state changes nothing.

    The two states of a sequence ran in random order, so under this hypothesis their outcomes can be
    swapped. The statistic is how much better the best shift explains the differences than no shift
    does. Apart from the differences, it uses only quantities that a swap leaves unchanged. So the
    test is valid whatever the other noise is.
    """
    variances = pairs.variances.sum(axis=0)
    patterns = _patterns(pairs.pooled())
    norms = patterns**2 @ (1 / variances) + np.finfo(float).eps
    terms = patterns * (pairs.survival[1] - pairs.survival[0]) / variances

    def scores(signs: np.ndarray) -> np.ndarray:
        overlaps = np.abs(signs @ terms.T)
        amplitudes = np.clip(overlaps / norms, _LEAST_AMPLITUDE, 1)
        return np.max(2 * amplitudes * overlaps - amplitudes**2 * norms, axis=1)

    seen = scores(np.ones((1, len(pairs))))[0]
    seen -= 1e-9 * abs(seen)  # A tie must count, whatever the rounding.
    as_high = 0
    for start in range(0, _SWAPS, _SWAPS_AT_ONCE):
        signs = rng.choice([-1.0, 1.0], (min(_SWAPS_AT_ONCE, _SWAPS - start), len(pairs)))
        as_high += int(np.count_nonzero(scores(signs) >= seen))
    return (as_high + 1) / (_SWAPS + 1)


def _scanned_starts(pairs: Pairs) -> Iterator[np.ndarray]:
    """Yield the best shifts on the grid, for either sign of the reference's detuning."""
    from scipy import signal  # This loads scipy.stats, which the analysis of a file never needs.

    guess, squares = pairs.first_guess(), pairs.squares
    for detuning in {guess[pairs.column[DETUNING]], -guess[pairs.column[DETUNING]]}:
        models = np.array([pairs.changed(guess, detuning, shift) for shift in pairs.angles])
        costs = np.array([squares.deviance(squares.predict(model)) for model in models])
        dips = signal.find_peaks(np.pad(-costs, 1, constant_values=-np.inf))[0] - 1
        yield from models[sorted(dips, key=costs.__getitem__)[:_OPTIMA]]


def _optima(pairs: Pairs) -> list[Optimum]:
    """Return the distinct fits, best first. Small rotations hide their signs, so try them all."""
    squares, turns = pairs.squares, [pairs.column[DETUNING], pairs.column[SHIFT]]
    fits = [*map(squares.least, _scanned_starts(pairs))]
    best = min(fits, key=_cost).parameters
    in_0, in_1 = np.cumsum(best[turns])
    for first, second in product((in_0, -in_0), (in_1, -in_1)):
        fits.append(squares.least(pairs.changed(best, first, second - first)))
    distinct: list[Optimum] = []
    for fit in sorted(fits, key=_cost):
        distances = (np.abs(fit.parameters - other.parameters)[turns].max() for other in distinct)
        if all(distance > _SAME_OPTIMUM for distance in distances):
            distinct.append(fit)
    return distinct


def _with_aliases(pairs: Pairs, optima: list[Optimum]) -> list[Optimum]:
    """Return the fits, with aliases beyond half a cycle per step if one fits clearly better.

    Aliases differ mainly in the shots in which the neighbour decays part of the way through a step.
    """
    best = optima[0]
    starts = np.tile(best.parameters, (len(_ALIASES), 1))
    starts[:, pairs.column[SHIFT]] += 2 * np.pi * np.array(_ALIASES)
    fits = sorted([*optima, *map(pairs.squares.least, starts)], key=_cost)
    misfit = max(fits[0].cost / (2 * len(pairs)), 1)
    return fits if best.cost - fits[0].cost > _ALIAS_EVIDENCE**2 * misfit else optima


class _Profile:
    """The profile of χ² over the shift, rescaled to allow for misfit.

    χ² is divided by the largest of 1, the mean misfit, and the misfit of the sequences that are
    most sensitive to the shift. For the last, the two outcomes of each sequence are taken together.

    Attributes:
        shift: The best shift, in radians per step.
        misfit: The reduced χ², with the variances of shot noise.
    """

    def __init__(self, pairs: Pairs) -> None:
        self._pairs, self._squares, self._column = pairs, pairs.squares, pairs.column[SHIFT]
        self._optima = _with_aliases(pairs, _optima(pairs))
        self._best = best = self._optima[0]
        self.shift = best.parameters[self._column]
        outcomes = 2 * len(pairs)
        jacobian, residuals = self._squares.linearised(best)
        basis = np.linalg.qr(np.delete(jacobian, self._column, axis=1))[0]
        slope = jacobian[:, self._column]
        slope = slope - basis @ (basis.T @ slope)
        information = slope @ slope + np.finfo(float).eps
        leverages = (np.sum(basis**2, axis=1) + slope**2 / information)[:outcomes]
        self.misfit = float(np.sum(residuals[:outcomes] ** 2) / (outcomes - leverages.sum()))

        residuals = residuals[:outcomes] / np.sqrt(np.maximum(1 - leverages, 0.1))
        pulls = (slope[:outcomes] * residuals).reshape(2, -1).sum(axis=0)
        weights = (slope[:outcomes] ** 2).reshape(2, -1).sum(axis=0) + np.finfo(float).eps
        self._unit = max(1, self.misfit, pulls @ pulls / weights.sum())
        self._freedom = max(weights.sum() ** 2 / (weights @ weights), _LEAST_FREEDOM)
        self._error = np.sqrt(self._unit / information)
        self._uncoupled = min((self._moved(fit, 0) for fit in self._optima), key=_cost)

    def _distance(self, fit: Optimum) -> float:
        """Return by how many standard errors a fit is worse than the best."""
        return np.sqrt(max(fit.cost - self._best.cost, 0) / self._unit)

    @property
    def p_uncoupled(self) -> float:
        """The p-value of the hypothesis of no shift."""
        return float(2 * special.stdtr(self._freedom, -self._distance(self._uncoupled)))

    def _moved(self, fit: Optimum, shift: float) -> Optimum:
        start = fit.parameters.copy()
        start[self._column] = shift
        return self._squares.least(start, self._column)

    def _end(self, fit: Optimum, direction: int, limit: float) -> float:
        """Return the first shift that is ruled out, moving from a fit in one direction."""
        longest = self._pairs.angles[1] - self._pairs.angles[0]
        stride = min(limit * self._error, longest / 2)
        first = fit.parameters[self._column]
        while abs((inside := fit.parameters[self._column]) - first) < np.pi:
            outside = inside + direction * stride
            further = self._moved(fit, outside)
            if self._distance(further) > limit:
                break
            fit, stride = further, min(1.5 * stride, longest)
        else:
            return inside
        known = {inside: fit, outside: further}

        def excess(shift: float) -> float:
            return (
                self._distance(known[shift] if shift in known else self._moved(fit, shift)) - limit
            )

        return optimize.brentq(excess, inside, outside, xtol=_END_TOLERANCE * stride)

    def ranges(self, level: float) -> list[tuple[float, float]]:
        """Return the ranges of shifts that are not ruled out."""
        limit = special.stdtrit(self._freedom, 1 - level / 2)
        fits = [fit for fit in self._optima if self._distance(fit) < limit]
        ranges = [(self._end(fit, -1, limit), self._end(fit, 1, limit)) for fit in fits]
        has_zero = any(low <= 0 <= high for low, high in ranges)
        if self._distance(fit := self._uncoupled) < limit and not has_zero:
            ranges.append((self._end(fit, -1, limit), self._end(fit, 1, limit)))
        return ranges


def coupling_of(pairs: Pairs, idle: float, level: float, rng: np.random.Generator) -> Coupling:
    """Return the coupling, with a test at ``level`` and an interval of coverage 1 − ``level``.

    The coupling is significant only if two tests agree. The neighbour's state must change the
    outcomes, and a change in the qubit's preparation and readout must not suffice to explain that.
    """
    with single_blas_thread():
        profile = _Profile(pairs)
        p_value = max(_p_of_swaps(pairs, rng), profile.p_uncoupled)
        ranges = profile.ranges(level)
    is_shown = bool(p_value < level)
    hertz = 1 / (2 * np.pi * pairs.step_duration)
    rate = hertz * profile.shift
    ends = hertz * np.array(ranges if is_shown else [*ranges, (0, 0)])
    if not pairs.has_pulse_times:
        ends += _PULSE_ALLOWANCE * max(1 - idle / pairs.step_duration, 0) * np.abs(ends) * [-1, 1]
    smallest = np.abs(np.clip(0, *ends.T)).min()
    return Coupling(
        rate=Estimate(rate, ends.min(), ends.max()),
        size=Estimate(abs(rate), smallest, np.abs(ends).max()),
        p_value=float(p_value),
        is_shown=is_shown,
        misfit=profile.misfit,
        max_rate=np.pi * hertz,
    )
