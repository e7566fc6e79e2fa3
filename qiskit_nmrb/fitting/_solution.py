"""One independent part of a fit: its estimates, and what they leave open."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.errors import collected_warnings
from .._core.estimate import NORMAL_QUANTILE, Estimate
from ..device.inner import Parameter
from ._intervals import Combination, Uncertainty
from ._optimise import Optimum
from ._problem import Problem
from ._search import misfit_of, solutions

_TIE = 0.5  # a difference of deviance within which the solution nearest to the start is reported


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit of one problem. Its arrays have an element for each free parameter.

    Attributes:
        free: The parameters' indices among those of the device.
        values: Their best coordinates.
        estimates: Their estimates. An interval covers the other solutions too.
        others: The coordinates of any other solutions that fit as well.
        differences: For each of those, a mask of the parameters in which it differs.
        combinations: The parameters that are determined only together.
        linearised_at: The coordinates at which the covariance holds.
        root: A matrix R, for which R Rᵀ is the covariance of the coordinates.
        deviance: That of the best coordinates.
        freedom: Its degrees of freedom.
        fits: Whether no significant misfit is left.
        scatter: That of an averaged signal, or 0.
        warnings: What limited the simulation.
    """

    free: np.ndarray
    values: np.ndarray
    estimates: list[Estimate]
    others: list[np.ndarray]
    differences: list[np.ndarray]
    combinations: list[Combination]
    linearised_at: np.ndarray
    root: np.ndarray
    deviance: float
    freedom: float
    fits: bool
    scatter: float
    warnings: list[str]


def _estimate(parameter: Parameter, value: float, low: float, high: float) -> Estimate:
    """Return the estimate, given the coordinates of its value and of its interval's ends."""
    is_determined = np.isfinite(low) or np.isfinite(high)
    least, most = parameter.bounds
    ends = [max(float(low), least), min(float(high), most)]
    best = parameter.converted(float(value)) if is_determined else np.nan
    return Estimate(best, *sorted(map(parameter.converted, ends)))


def _nearest_of_the_best(problem: Problem, optima: list[Optimum]) -> Optimum:
    deviances = [problem.deviance(one.predicted) for one in optima]
    limit = min(deviances) + _TIE * misfit_of(problem, optima[0])
    tied = [one for one, deviance in zip(optima, deviances) if deviance <= limit]
    return min(tied, key=lambda one: np.sum((one.parameters / problem.priors.widths) ** 2))


def solve(problem: Problem, rng: np.random.Generator, executor: Any) -> Solution:
    """Return the fit of a problem."""
    with collected_warnings():  # the search passes through values that need too many modes
        problem, optima = solutions(problem, rng, executor)
    best = _nearest_of_the_best(problem, optima)
    with collected_warnings() as warnings:
        problem.refined_at(best.parameters)
    uncertainty = Uncertainty(problem, best)
    values, deviance = problem.origin + best.parameters, problem.deviance(best.predicted)
    falls, rises = uncertainty.reaches().T
    lows, highs = values - falls, values + rises
    limit = deviance + NORMAL_QUANTILE**2 * misfit_of(problem, best)
    others, differences = [], []
    for optimum in optima:
        other = problem.origin + optimum.parameters
        if problem.deviance(optimum.predicted) < limit and np.any((other < lows) | (other > highs)):
            differs = (other < values - falls) | (other > values + rises)
            others.append(other)
            differences.append(differs)
            margins = np.where(
                np.isfinite(falls + rises), np.maximum(falls, rises), np.minimum(falls, rises)
            )
            lows = np.where(differs, np.minimum(lows, other - margins), lows)
            highs = np.where(differs, np.maximum(highs, other + margins), highs)
    return Solution(
        free=problem.free,
        values=values,
        estimates=[*map(_estimate, problem.parameters, values, lows, highs)],
        others=others,
        differences=differences,
        combinations=[*uncertainty.combinations()],
        linearised_at=problem.origin + uncertainty.point,
        root=uncertainty.root,
        deviance=deviance,
        freedom=uncertainty.freedom,
        fits=uncertainty.fits,
        scatter=problem.scatter,
        warnings=warnings,
    )
