"""A neighbour's ZZ rate, and whether it has one, from outcomes beside each of its states."""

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
_SMALL_SHIFTS = np.geomspace(0.01, 0.7, 8)  # of the grid's spacing
_LEAST_AMPLITUDE = 0.3  # of a shift's pattern, which is only a guess
_OPTIMA = 2  # of a scan, to start from
_SAME_OPTIMUM = 1e-3  # radians
_ALIASES = (-2, -1, 1, 2)  # whole cycles a step
_ALIAS_EVIDENCE = 4  # the standard errors by which an alias must fit better
_END_TOLERANCE = 0.03  # of the last stride towards an interval's end
_LEAST_FREEDOM = 4  # shot noise is known, however few sequences carry the weight
_PULSE_ALLOWANCE = 1 / 3  # of the gates' share of a step, if the pulses' own durations are unknown


@dataclass(frozen=True)
class Coupling:
    """What the outcomes say of one neighbour. Rates are in hertz.

    Attributes:
        rate: ζ. The interval covers all that fits, so both signs if the data allows both.
        size: Its absolute value.
        p_value: That of "no coupling".
        is_shown: Whether that is below the level.
        misfit: The mean squared residual, in units of the shots' variance.
        max_rate: The rate of half a cycle a step, beyond which one may look like a lower one.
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
    """Return the differences ``(shift, sequence)`` between the states that some shifts make."""
    guess, squares, column = pooled.first_guess(), pooled.squares, pooled.column
    starts = [pooled.changed(guess, sign * guess[column[DETUNING]], 0) for sign in (1, -1)]
    model = min((squares.least(start, column[SHIFT]) for start in starts), key=_cost).parameters
    model[column[NEIGHBOUR_DECAY]] = guess[column[NEIGHBOUR_DECAY]]
    small = np.outer([-1, 1], _SMALL_SHIFTS).ravel() * (pooled.angles[1] - pooled.angles[0])
    shifts = [*small, *pooled.angles[np.abs(pooled.angles) > small.max()]]
    predicted = [squares.predict(pooled.changed(model, None, shift)) for shift in shifts]
    return np.diff(np.reshape(predicted, (len(shifts), 2, -1)), axis=1)[:, 0]


def _p_of_swaps(pairs: Pairs, rng: np.random.Generator) -> float:
    """Return the p-value of "the neighbour's state changes nothing", whatever else the noise is.

    The two states of a sequence ran in random order, so they could then as well be swapped. The
    score is how much better some shift explains their differences than none does, and all that it
    uses besides those differences is the same after any swap.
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
    seen -= 1e-9 * abs(seen)  # a tie must count, whatever the rounding
    as_high = 0
    for start in range(0, _SWAPS, _SWAPS_AT_ONCE):
        signs = rng.choice([-1.0, 1.0], (min(_SWAPS_AT_ONCE, _SWAPS - start), len(pairs)))
        as_high += int(np.count_nonzero(scores(signs) >= seen))
    return (as_high + 1) / (_SWAPS + 1)


def _scanned_starts(pairs: Pairs) -> Iterator[np.ndarray]:
    """Yield the best shifts on the grid, for either sign of the reference's detuning."""
    from scipy import signal  # it loads scipy.stats, which analysing a file never needs

    guess, squares = pairs.first_guess(), pairs.squares
    for detuning in {guess[pairs.column[DETUNING]], -guess[pairs.column[DETUNING]]}:
        models = np.array([pairs.changed(guess, detuning, shift) for shift in pairs.angles])
        costs = np.array([squares.deviance(squares.predict(model)) for model in models])
        dips = signal.find_peaks(np.pad(-costs, 1, constant_values=-np.inf))[0] - 1
        yield from models[sorted(dips, key=costs.__getitem__)[:_OPTIMA]]


def _optima(pairs: Pairs) -> list[Optimum]:
    """Return the distinct fits, best first. Small turns hide their signs, so all are tried."""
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
    """Return the fits with those of rates beyond half a cycle a step, if one is clearly better.

    Whole cycles show mainly in the shots in which the neighbour decays part-way through a step.
    """
    best = optima[0]
    starts = np.tile(best.parameters, (len(_ALIASES), 1))
    starts[:, pairs.column[SHIFT]] += 2 * np.pi * np.array(_ALIASES)
    fits = sorted([*optima, *map(pairs.squares.least, starts)], key=_cost)
    misfit = max(fits[0].cost / (2 * len(pairs)), 1)
    return fits if best.cost - fits[0].cost > _ALIAS_EVIDENCE**2 * misfit else optima


class _Profile:
    """The least squares at each shift, in units that allow for what the model misses.

    The unit is the largest of shot noise, the mean misfit, and the misfit of the sequences that
    tell most of the shift, with the two outcomes of each taken together.

    Attributes:
        shift: The best shift, in radians a step.
        misfit: The mean squared residual, in units of the shots' variance.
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
        """The p-value of no shift."""
        return float(2 * special.stdtr(self._freedom, -self._distance(self._uncoupled)))

    def _moved(self, fit: Optimum, shift: float) -> Optimum:
        start = fit.parameters.copy()
        start[self._column] = shift
        return self._squares.least(start, self._column)

    def _end(self, fit: Optimum, direction: int, limit: float) -> float:
        """Return how far the shift can move from a fit before it is ruled out."""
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
    """Return the coupling, with a test and an interval that are each wrong at most so often.

    It is shown only if the neighbour's state changes the outcomes, and the model needs a shift for
    that, beyond a change in the qubit's preparation and readout.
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
