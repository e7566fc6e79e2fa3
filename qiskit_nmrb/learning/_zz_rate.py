"""A neighbour's ZZ rate, and whether it has one, from outcomes beside each of its states."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize, special

from .._core.tasks import single_blas_thread
from ..inference import Estimate
from ._bloch import least
from ._pairs import Pairs, Parameter

_SWAPS, _SWAPS_AT_ONCE = 9999, 1000
_SMALL_SHIFTS = np.geomspace(0.01, 0.7, 8)  # of the grid's spacing
_LEAST_AMPLITUDE = 0.3  # of a shift's pattern, which is only a guess
_OPTIMA = 2  # of a scan, to start from
_SAME_OPTIMUM = 1e-3  # radians
_ALIASES = (-2, -1, 1, 2)  # whole cycles a step
_ALIAS_EVIDENCE = 4  # the standard errors by which an alias must fit better
_END_TOLERANCE = 0.03  # of the last stride towards an interval's end
_LEAST_FREEDOM = 4  # shot noise is known, however few sequences carry the weight
_PULSE_ALLOWANCE = 1 / 3  # of the gates' share of a step, in which the model is only approximate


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


def _with(parameters: np.ndarray, detuning: float, shift: float) -> np.ndarray:
    changed = parameters.copy()
    changed[Parameter.DETUNING] = detuning
    changed[Parameter.SHIFT] = (shift + np.pi) % (2 * np.pi) - np.pi
    return changed


def _patterns(pooled: Pairs) -> np.ndarray:
    """Return the differences ``(shift, sequence)`` between the states that some shifts make."""
    guess = pooled.first_guess()
    starts = [_with(guess, sign * guess[Parameter.DETUNING], 0) for sign in (1, -1)]
    fits = [least(pooled.residuals, start, Parameter.SHIFT) for start in starts]
    model = min(fits, key=lambda fit: fit.cost).x
    model[Parameter.NEIGHBOUR_DECAY] = guess[Parameter.NEIGHBOUR_DECAY]
    small = np.outer([-1, 1], _SMALL_SHIFTS).ravel() * (pooled.angles[1] - pooled.angles[0])
    shifts = [*small, *pooled.angles[np.abs(pooled.angles) > small.max()]]
    models = [_with(model, model[Parameter.DETUNING], shift) for shift in shifts]
    return np.diff(pooled.predicted(np.array(models)), axis=1)[:, 0]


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

    guess = pairs.first_guess()
    for detuning in {guess[Parameter.DETUNING], -guess[Parameter.DETUNING]}:
        models = np.array([_with(guess, detuning, shift) for shift in pairs.angles])
        squares = np.sum(pairs.residuals(models) ** 2, axis=1)
        dips = signal.find_peaks(np.pad(-squares, 1, constant_values=-np.inf))[0] - 1
        yield from models[sorted(dips, key=squares.__getitem__)[:_OPTIMA]]


def _optima(pairs: Pairs) -> list[Any]:
    """Return the distinct fits, best first. Small turns hide their signs, so all are tried."""
    fits = [least(pairs.residuals, start) for start in _scanned_starts(pairs)]
    best = min(fits, key=lambda fit: fit.cost).x
    in_0 = best[Parameter.DETUNING]
    in_1 = in_0 - best[Parameter.SHIFT]
    for first, second in product((in_0, -in_0), (in_1, -in_1)):
        fits.append(least(pairs.residuals, _with(best, first, first - second)))
    distinct: list[Any] = []
    turns = [Parameter.DETUNING, Parameter.SHIFT]
    for fit in sorted(fits, key=lambda fit: fit.cost):
        if all(np.abs(fit.x - other.x)[turns].max() > _SAME_OPTIMUM for other in distinct):
            distinct.append(fit)
    return distinct


def _with_aliases(pairs: Pairs, optima: list[Any]) -> list[Any]:
    """Return the fits with those of rates beyond half a cycle a step, if one is clearly better.

    Whole cycles show only in the shots in which the neighbour decays part-way through a step.
    """
    best = optima[0]
    starts = np.tile(best.x, (len(_ALIASES), 1))
    starts[:, Parameter.SHIFT] += 2 * np.pi * np.array(_ALIASES)
    aliases = [least(pairs.residuals, start) for start in starts]
    fits = sorted(optima + aliases, key=lambda fit: fit.cost)
    misfit = max(fits[0].cost / len(pairs), 1)
    return fits if 2 * (best.cost - fits[0].cost) > _ALIAS_EVIDENCE**2 * misfit else optima


class _Profile:
    """The least squares at each shift, in units that allow for what the model misses.

    The unit is the largest of shot noise, the mean misfit, and the misfit of the sequences that
    tell most of the shift, with the two outcomes of each taken together.
    """

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._optima = _with_aliases(pairs, _optima(pairs))
        self.best = best = self._optima[0]
        outcomes = 2 * len(pairs)
        basis = np.linalg.qr(np.delete(best.jac, Parameter.SHIFT, axis=1))[0]
        slope = best.jac[:, Parameter.SHIFT]
        slope = slope - basis @ (basis.T @ slope)
        information = slope @ slope + np.finfo(float).eps
        leverages = (np.sum(basis**2, axis=1) + slope**2 / information)[:outcomes]
        self.misfit = float(np.sum(best.fun[:outcomes] ** 2) / (outcomes - leverages.sum()))

        residuals = best.fun[:outcomes] / np.sqrt(np.maximum(1 - leverages, 0.1))
        pulls = (slope[:outcomes] * residuals).reshape(2, -1).sum(axis=0)
        weights = (slope[:outcomes] ** 2).reshape(2, -1).sum(axis=0) + np.finfo(float).eps
        self._unit = max(1, self.misfit, pulls @ pulls / weights.sum())
        self._freedom = max(weights.sum() ** 2 / (weights @ weights), _LEAST_FREEDOM)
        self._error = np.sqrt(self._unit / information)

        starts = [_with(fit.x, fit.x[Parameter.DETUNING], 0) for fit in self._optima]
        uncoupled = (least(pairs.residuals, start, Parameter.SHIFT) for start in starts)
        self._uncoupled = min(uncoupled, key=lambda fit: fit.cost)

    def _distance(self, fit: Any) -> float:
        """Return by how many standard errors a fit is worse than the best."""
        return np.sqrt(max(2 * (fit.cost - self.best.cost), 0) / self._unit)

    @property
    def p_uncoupled(self) -> float:
        """The p-value of no shift."""
        return float(2 * special.stdtr(self._freedom, -self._distance(self._uncoupled)))

    def _moved(self, fit: Any, shift: float) -> Any:
        start = fit.x.copy()
        start[Parameter.SHIFT] = shift
        return least(self._pairs.residuals, start, Parameter.SHIFT)

    def _end(self, fit: Any, direction: int, limit: float) -> float:
        """Return how far the shift can move from a fit before it is ruled out."""
        longest = self._pairs.angles[1] - self._pairs.angles[0]
        stride = min(limit * self._error, longest / 2)
        first = fit.x[Parameter.SHIFT]
        while abs((inside := fit.x[Parameter.SHIFT]) - first) < np.pi:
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
    rate = hertz * profile.best.x[Parameter.SHIFT]
    ends = hertz * np.array(ranges if is_shown else [*ranges, (0, 0)])
    allowance = _PULSE_ALLOWANCE * max(1 - idle / pairs.step_duration, 0)
    ends += allowance * np.abs(ends) * [-1, 1]
    smallest = np.abs(np.clip(0, *ends.T)).min()
    return Coupling(
        rate=Estimate(rate, ends.min(), ends.max()),
        size=Estimate(abs(rate), smallest, np.abs(ends).max()),
        p_value=float(p_value),
        is_shown=is_shown,
        misfit=profile.misfit,
        max_rate=np.pi * hertz,
    )
