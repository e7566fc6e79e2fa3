"""Points from which to search: near the given values, and where other solutions tend to lie."""

from collections.abc import Iterator

import numpy as np

from ..device.inner import HERTZ, PROBABILITY, RADIANS, RATIO
from ._optimise import evaluated
from ._problem import Problem

# Changes, as multiples of a parameter's scale.
_ZERO, _NUDGE = 0.01, 0.3
_JUMPS = (1, 3, 3, 10)
_LEAST_PROBABILITY = 0.01
_SCAN = np.arange(-48, 49) * np.pi / 2  # quarter turns in the longest circuit


def is_coherent(problem: Problem) -> np.ndarray:
    """Return a mask of the frequencies, angles and amplitudes."""
    return np.isin(problem.units, (HERTZ, RADIANS, RATIO))


def _is_signed(problem: Problem) -> np.ndarray:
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


def scanned(problem: Problem, point: np.ndarray) -> Iterator[np.ndarray]:
    """Yield for each frequency the point at which it fits best, and then with all of them so."""
    together = point
    for index in np.flatnonzero(problem.units == HERTZ):
        steps = np.outer(_SCAN * problem.scales[index], np.arange(len(point)) == index)
        best = min(steps, key=lambda step: evaluated(problem, problem.priors, together + step).cost)
        together = together + best
        yield together


def _exchanged(problem: Problem, values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the coordinates that give a qubit the same set of frequencies in another way.

    Beside a neighbour in a superposition, (Δ, ζ) and (Δ + ζ, −ζ) differ only through relaxation.
    Ramsey fringes in one quadrature are cos(2πΔt) cos(πζt), in which Δ and ζ/2 can be swapped.
    """
    column_of = {place: column for column, place in enumerate(problem.free.tolist())}
    terms = {term: one.system.index[term] for one in problem.batches for term in one.system.terms}
    detunings = {
        term.qubits[0]: column_of[places["frequency"]]
        for term, places in terms.items()
        if term.name == "detuning" and places["frequency"] in column_of
    }
    for term, places in terms.items():
        column = column_of.get(places.get("zz_rate", -1))
        own = [detunings[qubit] for qubit in term.qubits if qubit in detunings]
        if column is None or not own:
            continue
        changed, rate = values.copy(), values[column]
        if term.name == "zz":
            changed[own] += rate
            changed[column] = -rate
            yield changed
        elif term.name == "two_level_shift":
            changed[own] = np.copysign(rate / 2, values[own])
            changed[column] = np.copysign(2 * values[own[0]], rate)
            yield changed


def mirrors(problem: Problem, point: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the points that circuits often cannot tell from this one, such as other signs."""
    values, is_signed = problem.origin + point, _is_signed(problem)
    kinds = [(HERTZ,), (HERTZ, RADIANS), (HERTZ, RADIANS, RATIO)]
    masks = [*np.diag(is_signed), *(is_signed & np.isin(problem.units, units) for units in kinds)]
    for mask in np.unique(masks, axis=0):
        if mask.any():
            yield np.where(mask, -values, values) - problem.origin
    for changed in _exchanged(problem, values):
        yield changed - problem.origin
