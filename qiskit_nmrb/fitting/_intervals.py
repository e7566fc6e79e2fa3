"""The interval of each parameter, or the finding that the data does not determine it.

An interval holds the values whose profile deviance exceeds the minimum by at most 1.96², times any
misfit. Where the deviance is a parabola, one evaluation at each end confirms the interval.
Elsewhere, as near a bound or where outcomes depend on a parameter's square, the other parameters
are fitted again at each trial value.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.estimate import NORMAL_QUANTILE
from ..device.inner import PROBABILITY, joined
from ._optimise import PRECISE, Optimum, evaluated, maximise
from ._problem import Problem
from ._starts import off_zero

_GROUP = 40  # measurements of like length, whose misfit is estimated together
# A parameter is undetermined if more than this fraction of its variance comes from the priors.
_LEFT_TO_THE_PRIOR = 0.5
# Outcomes are sensitive to a parameter if its Fisher information exceeds its prior's by this
# factor.
_FELT = 30
_TOGETHER = 0.2  # the correlation of two parameters that are undetermined together
_NEAR_ZERO = 1e-3  # of a parameter's scale
_CLOSE = 0.08  # the relative error below which the first trial of an interval's end is accepted
_FLAT = 0.3  # of an interval's half-width: the most that a move along a straight ridge may cost
_TWINS = 0.1  # the relative difference of two values that count as equal
_TRIALS, _ITERATIONS = 10, 10
_MISFIT_LEVEL = 0.002


class Combination(NamedTuple):
    """Parameters that the data determines only together.

    Attributes:
        columns: The parameters.
        weights: If it determines just one sum of their coordinates, the weights in that sum.
        value: That sum.
        margin: The half-width of its 95% interval.
    """

    columns: tuple[int, ...]
    weights: np.ndarray | None = None
    value: float = np.nan
    margin: float = np.nan


def _misfits(problem: Problem, residuals: np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """Return for each outcome the reduced χ² of circuits of similar length, but at least 1."""
    entry, count = problem.observed.entry, len(problem.sizes)
    ranks = np.argsort(np.argsort(problem.sizes, kind="stable"))
    groups = (ranks * max(count // _GROUP, 1) // count)[entry]
    points = np.bincount(groups, 1 - 1 / np.bincount(entry)[entry])
    freedom = np.maximum(points - np.bincount(groups, leverages), 0.1 * points)
    return np.maximum(np.bincount(groups, residuals**2) / freedom, 1)[groups]


class Uncertainty:
    """The uncertainty of the parameters about one optimum.

    Attributes:
        root: A matrix R, for which R Rᵀ is the coordinates' covariance, widened by any misfit.
        freedom: The number of outcomes minus the number of parameters that they determine.
        fits: Whether no significant misfit is left.
        is_degenerate: A mask of the parameters that affect the outcomes only in combination with
            others.
    """

    def __init__(self, problem: Problem, best: Optimum) -> None:
        self._problem, self._best = problem, best
        self._deviance = problem.deviance(best.predicted)
        widths = problem.priors.widths
        self.point = off_zero(problem, best.parameters, _NEAR_ZERO)
        jacobian, residuals = problem.whitened(self.point, best.predicted)
        jacobian *= widths
        # The singular values keep the precision that the information matrix would lose.
        _, sizes, turned = np.linalg.svd(np.linalg.qr(jacobian, mode="r"))
        values = np.append(sizes, np.zeros(len(widths) - len(sizes))) ** 2
        vectors, variances = turned.T, 1 / (values + 1)
        self._covariance = vectors * variances @ vectors.T  # in units of the priors' widths
        self._information = vectors * values @ vectors.T
        along = jacobian @ vectors * np.sqrt(variances)
        misfits = _misfits(problem, residuals, np.sum(along**2, axis=1))
        inner = along.T @ (along * misfits[:, None]) + np.diag(variances)
        self.root = widths[:, None] * (vectors * np.sqrt(variances)) @ np.linalg.cholesky(inner)
        widened = np.sum((self.root / widths[:, None]) ** 2, axis=1)
        self.limits = NORMAL_QUANTILE**2 * widened / np.diag(self._covariance)

        # A prior that states a usual value is knowledge, so only the broad ones count here.
        is_broad = np.array([one.usual is None for one in problem.parameters], bool)
        from_prior = self._covariance**2 @ is_broad / np.diag(self._covariance)
        self.is_degenerate = (from_prior > _LEFT_TO_THE_PRIOR) & (
            np.diag(self._information) > _FELT
        )
        self.is_degenerate &= is_broad
        for gauge in problem.gauges:  # it may affect other circuits, so predictions allow for it
            self.root[gauge.held] = 0
            self.root = np.column_stack([self.root, widths[gauge.held] * gauge.direction])
            self.is_degenerate |= gauge.direction != 0
        self.freedom = len(problem) - float(np.sum(values * variances))
        chance = problem.observed.chance_of(residuals @ residuals, self.freedom, best.predicted)
        self.fits = chance > _MISFIT_LEVEL

    def _ratio(self, column: int, optimum: Optimum) -> float:
        """Return how far a point is from the best, as a multiple of the interval's half-width."""
        rise = self._problem.deviance(optimum.predicted) - self._deviance
        return float(np.sqrt(max(rise, 0) / self.limits[column]))

    def _profiled(self, column: int, value: float, starts: Sequence[np.ndarray]) -> Optimum:
        """Return the best point with one parameter held at a value."""
        problem, is_held = self._problem, np.arange(len(self.limits)) == column
        priors = problem.priors
        priors = priors._replace(
            lower=np.where(is_held, value, priors.lower),
            upper=np.where(is_held, value, priors.upper),
        )
        start = min((evaluated(problem, priors, one) for one in starts), key=lambda one: one.cost)
        if self._ratio(column, start) < 0.1:
            return start
        return maximise(problem, priors, start.parameters, _ITERATIONS, PRECISE, is_near=True)

    def _end(self, column: int, sign: int, *, is_linear: bool) -> float:
        """Return how far a parameter can move in one direction; infinite if it meets no limit."""
        problem, priors, centre = self._problem, self._problem.priors, self._best.parameters
        bound = problem.bounds_of(column)[sign > 0]
        has_prior = problem.parameters[column].usual is not None
        room = min(abs(bound - centre[column]), np.inf if has_prior else priors.widths[column])
        if not room:
            return np.inf
        variance = self._covariance[column, column]
        path = sign * priors.widths * self._covariance[column] / (variance * priors.widths[column])
        linear = priors.widths[column] * np.sqrt(self.limits[column] * variance)
        if is_linear or has_prior:
            return linear if linear < room else np.inf
        reach = min(linear, room)
        if linear < room:
            ratio = self._ratio(column, evaluated(problem, priors, centre + reach * path))
            if abs(ratio - 1) < _CLOSE:
                return reach / ratio
        # A long first move could land in another minimum, and miss the maximum in between.
        reach = min(reach, problem.scales[column])
        inside, outside, last = (0.0, 0.0), None, centre
        for _ in range(_TRIALS):
            starts = [last, last + (reach - inside[0]) * path]
            optimum = self._profiled(column, centre[column] + sign * reach, starts)
            ratio = self._ratio(column, optimum)
            if abs(ratio - 1) < _CLOSE / 2:
                return reach / ratio
            if ratio > 1:
                outside = reach, ratio
            elif reach >= room:
                return np.inf
            else:
                inside, last = (reach, ratio), optimum.parameters
            if outside is None:
                reach = min(reach / max(ratio, 0.2), room)
            else:
                share = np.clip((1 - inside[1]) / (outside[1] - inside[1]), 0.15, 0.85)
                reach = inside[0] + share * (outside[0] - inside[0])
        return np.inf if outside is None else outside[0]

    @cached_property
    def _degenerate_sets(self) -> list[tuple[int, ...]]:
        columns = np.flatnonzero(self.is_degenerate)
        errors = np.sqrt(np.diag(self._covariance))
        is_linked = np.abs(self._covariance / np.outer(errors, errors)) > _TOGETHER
        linked = [columns[is_linked[column, columns]].tolist() for column in columns]
        return joined(
            [*linked, *(np.flatnonzero(one.direction).tolist() for one in self._problem.gauges)]
        )

    def _are_twins(self, columns: Sequence[int]) -> bool:
        """Return whether these parameters are the same one of similar terms, with equal values.

        The outcomes may then depend on their difference to second order.
        """
        names = {self._problem.parameters[column].name for column in columns}
        values = (self._problem.origin + self._best.parameters)[[*columns]]
        are_equal = np.ptp(values) < _TWINS * np.abs(values).min()
        return len(columns) > 1 and len(names) == 1 and bool(are_equal)

    def reaches(self, *, is_linear: bool = False) -> np.ndarray:
        """Return how far each parameter's interval extends down and up, ``(parameter, 2)``.

        A degenerate parameter has no limit, unless a probability that compensates for it reaches a
        bound, or :meth:`_are_twins` holds. If ``is_linear``, the deviance is assumed to be a
        parabola, which is far quicker.
        """
        is_open = self.is_degenerate.copy()
        for columns in self._degenerate_sets:
            has_probability = PROBABILITY in self._problem.units[[*columns]]
            is_open[[*columns]] = not (has_probability or self._are_twins(columns))
        reaches = np.full((len(is_open), 2), np.inf)
        for column in np.flatnonzero(~is_open).tolist():
            reaches[column] = [self._end(column, sign, is_linear=is_linear) for sign in (-1, 1)]
        return reaches

    def _is_flat_along(self, columns: list[int], direction: np.ndarray) -> bool:
        """Return whether a long straight move, in units of the priors' widths, costs nothing."""
        problem, point = self._problem, self._best.parameters.copy()
        move = direction * problem.priors.widths[columns]
        point[columns] += move / np.abs(move / problem.scales[columns]).max()
        unbounded = problem.priors._replace(lower=-np.inf, upper=np.inf)
        return self._ratio(columns[0], evaluated(problem, unbounded, point)) < _FLAT

    def combinations(self) -> Iterator[Combination]:
        """Yield the sets of parameters that are undetermined together."""
        problem = self._problem
        for own in map(list, self._degenerate_sets):
            root = self.root[own] / problem.priors.widths[own, None]
            variances, vectors = np.linalg.eigh(root @ root.T)
            has_one_sum = len(own) > 1 and np.count_nonzero(variances < 1 / _FELT) == 1
            if not (has_one_sum and all(self._is_flat_along(own, one) for one in vectors.T[1:])):
                yield Combination(tuple(own))
                continue
            weights = vectors[:, 0] / problem.priors.widths[own]
            weights /= weights[0]
            value = weights @ (problem.origin + self._best.parameters)[own]
            margin = NORMAL_QUANTILE * np.linalg.norm(weights @ self.root[own])
            yield Combination(tuple(own), weights, float(value), float(margin))
