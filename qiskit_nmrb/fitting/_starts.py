"""Points from which to search: near the given values, and where other solutions tend to lie."""

from collections.abc import Iterator
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..device.inner import HERTZ, PROBABILITY, RADIANS, RATE, RATIO, SECONDS
from ._optimise import Optimum, evaluated
from ._problem import Problem

# Changes, as multiples of a parameter's scale.
_ZERO, _NUDGE = 0.01, 0.3
_JUMPS = (1, 3, 3, 10)
_LEAST_PROBABILITY = 0.01
_SCAN = np.arange(-48, 49) * np.pi / 2  # quarter turns in the longest circuit
_SCANNED_SHARE = 0.55  # of the spacing of aliases, to either side. Further ones only repeat these.
_MOST_ANGLES = 20  # whose signs are tried one by one
_RATES = np.geomspace(0.01, 100, 9)


def is_coherent(problem: Problem) -> np.ndarray:
    """Return a mask of the frequencies, angles and amplitudes."""
    return np.isin(problem.units, (HERTZ, RADIANS, RATIO))


def is_signed(problem: Problem) -> np.ndarray:
    """Return a mask of the coherent errors that can have either sign."""
    lower, upper = problem.priors.lower + problem.origin, problem.priors.upper + problem.origin
    return is_coherent(problem) & (lower < 0) & (upper > 0)


def off_zero(problem: Problem, point: np.ndarray, size: float = _NUDGE) -> np.ndarray:
    """Return a point at which no coherent error is zero.

    Many outcomes depend on the square of such an error, so their gradient vanishes at zero.
    """
    values = problem.origin + point
    is_zero = is_coherent(problem) & (np.abs(values) < min(_ZERO, size) * problem.scales)
    signs = np.where((values < 0) | (problem.priors.upper + problem.origin <= 0), -1, 1)
    return np.where(is_zero, signs * size * problem.scales, values) - problem.origin


def first_point(problem: Problem) -> np.ndarray:
    """Return the given values, but no probability of zero, which can rule an outcome out."""
    is_zero = (problem.units == PROBABILITY) & (problem.origin == 0)
    return np.where(is_zero, _LEAST_PROBABILITY, 0.0)


def jumps(problem: Problem, point: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield points whose coherent errors have been moved at random."""
    for size in _JUMPS if is_coherent(problem).any() else ():
        yield point + is_coherent(problem) * size * problem.scales * rng.normal(size=len(point))


def _scan(problem: Problem, column: int) -> np.ndarray:
    """Return the coordinates to try for a coherent error, or for a rate of decay."""
    if not is_coherent(problem)[column]:
        return _RATES * problem.scales[column]
    moves = _SCAN * problem.scales[column]
    if problem.units[column] == RATIO:  # of a half turn
        moves = moves / np.pi
    elif problem.units[column] == HERTZ and len(np.unique(problem.durations)) > 1:
        moves = moves[np.abs(moves) <= _SCANNED_SHARE / problem.periods[0]]
    return problem.origin[column] + moves


class _Splitting(NamedTuple):
    """A term with a free ZZ rate beside free detunings, and the places of these parameters."""

    name: str
    rate: int
    detunings: list[int]
    populations: list[int]


def _splittings(problem: Problem) -> Iterator[_Splitting]:
    column_of = {place: column for column, place in enumerate(problem.free.tolist())}
    terms = {term: one.system.index[term] for one in problem.batches for term in one.system.terms}
    detunings = {
        term.qubits[0]: column_of[places["frequency"]]
        for term, places in terms.items()
        if term.name == "detuning" and places["frequency"] in column_of
    }
    for term, places in terms.items():
        own = [detunings[qubit] for qubit in term.qubits if qubit in detunings]
        if own and places.get("zz_rate") in column_of:
            levels = [places.get(name) for name in ("population", "equilibrium")]
            populations = [column_of[place] for place in levels if place in column_of]
            yield _Splitting(term.name, column_of[places["zz_rate"]], own, populations)


def _dips(
    problem: Problem, point: np.ndarray, column: int, beside: np.ndarray | float = 0
) -> list[Optimum]:
    """Return the local minima of the cost as one coordinate is scanned, best first.

    The others move by ``beside`` times as much.
    """
    direction = (np.arange(len(point)) == column) + beside
    changes = np.clip(_scan(problem, column) - problem.origin[column], *problem.bounds_of(column))
    moves = np.outer(np.unique(changes) - point[column], direction)
    tried = [evaluated(problem, problem.priors, point + move) for move in moves]
    costs = np.pad([one.cost for one in tried], 1, constant_values=np.inf)
    is_dip = (costs[1:-1] <= costs[:-2]) & (costs[1:-1] < costs[2:])
    return sorted((one for one, dip in zip(tried, is_dip) if dip), key=attrgetter("cost"))


def scanned(problem: Problem, point: np.ndarray) -> Iterator[np.ndarray]:
    """Yield points in which one coherent error or rate after another is set to where it fits best.

    A ZZ rate splits a qubit's frequency in two. The rate is scanned with either frequency, or their
    mean, held fixed.
    """
    splittings = {one.rate: one.detunings for one in _splittings(problem)}
    is_scanned = np.isin(problem.units, (HERTZ, SECONDS, RATE)) | is_signed(problem)

    def turn_of(column: int) -> tuple[bool, bool]:  # splittings after frequencies, and rates last
        return not is_coherent(problem)[column], column in splittings

    for column in sorted(np.flatnonzero(is_scanned).tolist(), key=turn_of):
        is_detuning = np.isin(np.arange(len(point)), splittings.get(column, []))
        shares = (0, 0.5, -0.5, -1) if column in splittings else (0,)
        dips = [
            dip for share in shares for dip in _dips(problem, point, column, share * is_detuning)
        ]
        if dips:
            point = min(dips, key=attrgetter("cost")).parameters
            yield point


def other_fringes(problem: Problem, point: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the point with a frequency at each of the two best other minima of its scan."""
    for column in np.flatnonzero(is_signed(problem) & (problem.units == HERTZ)).tolist():
        dips = [one.parameters for one in _dips(problem, point, column)]
        others = [one for one in dips if abs(one - point)[column] > 2 * problem.scales[column]]
        yield from others[:2]


def _hidden_shifts(problem: Problem, column: int) -> list[float]:
    """Return the changes of a coherent error that add whole turns in evenly spaced circuits."""
    if problem.units[column] == HERTZ:
        return [1 / period for period in problem.periods]
    spacing = np.gcd.reduce(np.diff(np.unique(problem.depths)).astype(int), initial=0)
    turns = [2 * np.pi] if problem.units[column] == RADIANS else [2, 4]  # in half or quarter turns
    return [turn / spacing for turn in turns if turn < spacing * problem.priors.widths[column]]


def aliases(problem: Problem, point: np.ndarray) -> Iterator[tuple[int, float, np.ndarray]]:
    """Yield a parameter's place, a shift that a grid of lengths may hide, and the shifted point."""
    for column in np.flatnonzero(is_signed(problem)).tolist():
        for shift, sign in product(_hidden_shifts(problem, column), (1, -1)):
            yield column, shift, point + sign * shift * (np.arange(len(point)) == column)
    for splitting in _splittings(problem):
        if splitting.name == "two_level_shift":
            for shift, sign in product(1 / np.array(problem.periods), (1, -1)):
                for side in (1, -1):
                    moved = _with_line_moved(
                        problem, problem.origin + point, splitting, sign * shift, side
                    )
                    yield splitting.rate, shift, moved - problem.origin


def _with_line_moved(
    problem: Problem, values: np.ndarray, splitting: _Splitting, shift: float, side: int
) -> np.ndarray:
    """Return the coordinates with one of the frequencies Δ ± ζ/2 of a two-level shift moved."""
    moved = values.copy()
    moved[splitting.detunings] += shift / 2
    moved[splitting.rate] += side * shift
    if moved[splitting.rate] * values[splitting.rate] < 0:  # the two levels change their names
        moved[splitting.rate] *= -1
        moved[splitting.populations] = 1 - moved[splitting.populations]
    return moved


def _exchanged(problem: Problem, values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the coordinates that give a qubit the same set of frequencies in another way.

    Beside a neighbour in a superposition, (Δ, ζ) and (Δ + ζ, −ζ) differ only through relaxation.
    Ramsey fringes in one quadrature are cos(2πΔt) cos(πζt), in which Δ and ζ/2 can be swapped.
    """
    for name, column, own, _ in _splittings(problem):
        changed, rate = values.copy(), values[column]
        if name == "zz":
            changed[own] += rate
            changed[column] = -rate
            yield changed
        elif name == "two_level_shift":
            changed[own] = np.copysign(rate / 2, values[own])
            changed[column] = np.copysign(2 * values[own[0]], rate)
            yield changed


def mirrors(problem: Problem, point: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the points that often give the same outcomes as this one, such as other signs."""
    values, can_flip = problem.origin + point, is_signed(problem)
    kinds = [(HERTZ,), (HERTZ, RADIANS), (HERTZ, RADIANS, RATIO)]
    is_angle = problem.units == RADIANS
    flips_alone = can_flip & ~(is_angle & (is_angle.sum() > _MOST_ANGLES))
    masks = [*np.diag(flips_alone), *(can_flip & np.isin(problem.units, units) for units in kinds)]
    for mask in np.unique(np.array(masks) & (values != 0), axis=0):
        if mask.any():
            yield np.where(mask, -values, values) - problem.origin
    for changed in _exchanged(problem, values):
        yield changed - problem.origin


def distance(problem: Problem, point: np.ndarray) -> float:
    """Return how far the coherent errors are from the given ones, whatever their signs."""
    changes = (np.abs(problem.origin + point) - np.abs(problem.origin)) / problem.scales
    return float(np.linalg.norm(changes[is_coherent(problem)]))
