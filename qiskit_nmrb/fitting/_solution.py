"""One independent part of a fit: its estimates, and what the data does not determine."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.errors import collected_warnings
from .._core.estimate import NORMAL_QUANTILE, Estimate
from ..device.inner import Parameter
from ._gauge import gauges_of
from ._intervals import Combination, Uncertainty
from ._optimise import Optimum
from ._problem import Problem
from ._search import misfit_of, solutions
from ._starts import aliases, is_signed

# The excess of deviance that rules out a separate solution: three standard errors. The limit is
# stricter than an interval's, because the search tries many solutions, and one of them may fit
# better than the true one by chance.
_RULED_OUT = 9

# A model that a search has chosen may be large, and its fit must be quick.
_MOST_PROFILED, _LARGEST_PROFILED = 24, 32  # parameters; coordinates of a state
_QUICK_TOLERANCE = 2e-3  # of probabilities


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit of one problem. Its arrays have an element for each free parameter.

    Attributes:
        free: The parameters' indices among those of the device.
        values: Their best coordinates.
        estimates: Their estimates. An interval covers the other solutions too.
        others: The coordinates of any other solutions that fit as well.
        differences: For each other solution, a mask of the parameters in which it differs.
        aliases: The parameters that are known only up to multiples of a shift, with that shift.
        combinations: The parameters that are determined only together.
        linearised_at: The coordinates at which the covariance holds.
        root: A matrix R, for which R Rᵀ is the covariance of the coordinates.
        deviance: The deviance at the best coordinates.
        freedom: The degrees of freedom of the deviance.
        fits: Whether no significant misfit is left.
        scatter: The standard deviation of an averaged signal beyond its shot noise, or 0.
        warnings: What limited the simulation.
    """

    free: np.ndarray
    values: np.ndarray
    estimates: list[Estimate]
    others: list[np.ndarray]
    differences: list[np.ndarray]
    aliases: dict[int, float]
    combinations: list[Combination]
    linearised_at: np.ndarray
    root: np.ndarray
    deviance: float
    freedom: float
    fits: bool
    scatter: float
    warnings: list[str]


def _estimate(
    parameter: Parameter, value: float, low: float, high: float, is_degenerate: bool
) -> Estimate:
    """Return the estimate, given the coordinates of its value and of its interval's ends."""
    has_ends = np.isfinite([low, high])
    is_determined = has_ends.all() if is_degenerate else has_ends.any()
    least, most = parameter.bounds
    ends = [max(float(low), least), min(float(high), most)]
    best = parameter.converted(float(value)) if is_determined else np.nan
    return Estimate(best, *sorted(map(parameter.converted, ends)))


def _nearest_of_the_best(problem: Problem, optima: list[Optimum]) -> Optimum:
    """Return the solution nearest to the start, among those that the data does not rule out."""
    deviances = [problem.deviance(one.predicted) for one in optima]
    limit = min(deviances) + NORMAL_QUANTILE**2 * misfit_of(problem, optima[0])
    tied = [one for one, deviance in zip(optima, deviances) if deviance <= limit]
    return min(tied, key=lambda one: np.sum((one.parameters / problem.priors.widths) ** 2))


def _is_alias(
    problem: Problem, best: Optimum, other: Optimum, shifts: dict[int, float], margins: np.ndarray
) -> bool:
    """Return whether two solutions differ by aliases, and by nothing else in the same unit.

    If one of two frequencies moves, their mean moves by half as much. Their splitting has no sign,
    so its alias may have been reflected at zero.
    """
    values, others = problem.origin + best.parameters, problem.origin + other.parameters
    moves = np.array([others, np.where(is_signed(problem), others, -others)]) - values
    for column, shift in shifts.items():
        is_alike = (problem.units == problem.units[column]) & (margins > 0)
        halves = np.round(moves / (shift / 2))
        is_near = np.abs(moves - halves * shift / 2) < 2 * margins
        if np.any(is_near & (halves != 0) & is_alike) and is_near.any(axis=0)[is_alike].all():
            return True
    return False


def _aliased(
    problem: Problem, best: Optimum, rivals: list[Optimum], limit: float, reaches: np.ndarray
) -> dict[int, float]:
    """Return the determined parameters that fit as well when shifted, and their shifts."""
    shifts: dict[int, float] = {}
    for column, shift, point in aliases(problem, best.parameters):
        width = reaches[column].sum()
        was_found = any(abs(one.parameters - point)[column] < width for one in rivals)
        if width < shift / 2 and (was_found or problem.deviance(problem.predict(point)) < limit):
            shifts[column] = min(shift, shifts.get(column, np.inf))
    return shifts


def solve(
    problem: Problem, rng: np.random.Generator, executor: Any, *, is_near: bool = False
) -> Solution:
    """Return the fit of a problem, whose given values may be known to be near the best."""
    problem = replace(problem, gauges=gauges_of(problem, rng))
    problem = replace(problem, tolerance=_QUICK_TOLERANCE) if is_near else problem
    with collected_warnings():  # the search passes through values that need too many modes
        problem, optima = solutions(problem, rng, executor, is_near=is_near)
    best = _nearest_of_the_best(problem, optima)
    with collected_warnings() as warnings:
        problem.refined_at(best.parameters)
    uncertainty = Uncertainty(problem, best)
    values, deviance = problem.origin + best.parameters, problem.deviance(best.predicted)
    least = min(problem.deviance(one.predicted) for one in optima)
    limit = least + _RULED_OUT * misfit_of(problem, best)
    size = max(batch.system.size for batch in problem.batches)
    is_large = len(problem.free) > _MOST_PROFILED or size > _LARGEST_PROFILED
    reaches = uncertainty.reaches(is_linear=is_near and is_large)
    falls, rises = reaches.T
    rivals = [one for one in optima if problem.deviance(one.predicted) < limit]
    shifts = _aliased(problem, best, rivals, limit, reaches)

    # An interval covers each other solution, with a margin as wide as that of the best.
    margins = np.max(reaches, axis=1, where=np.isfinite(reaches), initial=0)
    lows, highs = values - falls, values + rises
    others, differences = [], []
    for optimum in rivals:
        other = problem.origin + optimum.parameters
        if _is_alias(problem, best, optimum, shifts, margins):
            continue
        if np.any((other < lows) | (other > highs)):
            differs = (other < values - falls) | (other > values + rises)
            others.append(other)
            differences.append(differs)
            lows = np.where(differs, np.minimum(lows, other - margins), lows)
            highs = np.where(differs, np.maximum(highs, other + margins), highs)
    return Solution(
        free=problem.free,
        values=values,
        estimates=[
            *map(_estimate, problem.parameters, values, lows, highs, uncertainty.is_degenerate)
        ],
        others=others,
        differences=differences,
        aliases=shifts,
        combinations=[*uncertainty.combinations()],
        linearised_at=problem.origin + uncertainty.point,
        root=uncertainty.root,
        deviance=deviance,
        freedom=uncertainty.freedom,
        fits=uncertainty.fits,
        scatter=problem.scatter,
        warnings=warnings,
    )
