"""The search for the best parameters: many starts on short circuits, and few on long ones.

The likelihood of short circuits is smooth, so its maximum is easy to find, and that leads to the
maximum for longer ones.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from .._core.tasks import run_all, single_blas_thread
from . import _starts
from ._optimise import ROUGH, Optimum, evaluated, maximise
from ._problem import Problem

_GROWTH = 3  # of the longest circuit from one stage to the next
_FEWEST_SIZES = 4  # of the circuits in a stage
_FEWEST_POINTS = 6  # outcomes in a stage, plus one per parameter
_STAGE_ENTRIES = 400  # the most measurements in a stage, plus four per parameter
_FIRST_ITERATIONS, _ITERATIONS, _FINAL_ITERATIONS = 6, 20, 60
_FINAL_TOLERANCE = 0.003
_MOST_FOLLOWED, _MOST_MIRRORS = 4, 16
_WORSENING = 2  # of the misfit from one stage to the next, at which the search starts afresh

# Differences of cost, in units of the best misfit.
_SAME_POINT = 4
_NOT_HOPELESS = 25
_WORTH_A_CLIMB = 100
_WORTH_AN_ALIAS = 30  # for each outcome


def _stage_masks(problem: Problem) -> Iterator[np.ndarray]:
    """Yield the measurements of each stage. A large stage is thinned evenly over all sizes."""
    ranked, count = np.argsort(problem.sizes, kind="stable"), len(problem.free)
    sizes = problem.sizes[ranked]
    points = np.cumsum((np.bincount(problem.observed.entry) - 1)[ranked])
    ends, limit = [len(sizes)], sizes[-1]
    while limit > 1e-9:
        limit /= _GROWTH
        end = int(np.searchsorted(sizes, limit, "right"))
        if len(np.unique(sizes[:end])) < _FEWEST_SIZES or points[end - 1] < _FEWEST_POINTS + count:
            break
        ends.append(end)
    for end in sorted(set(ends)):
        # The golden ratio spreads the choice evenly, and follows no period of the experiment.
        spread = np.argsort(np.arange(end) * (np.sqrt(5) - 1) / 2 % 1)
        mask = np.zeros(len(sizes), bool)
        mask[ranked[spread[: _STAGE_ENTRIES + 4 * count]]] = True
        yield mask


def _climb(problem: Problem, start: np.ndarray, *, is_final: bool) -> Optimum:
    with single_blas_thread():
        if is_final:
            return maximise(
                problem, problem.priors, start, _FINAL_ITERATIONS, _FINAL_TOLERANCE, is_near=True
            )
        return maximise(
            problem, problem.priors, _starts.off_zero(problem, start), _ITERATIONS, ROUGH
        )


def _rough(problem: Problem, start: np.ndarray) -> Optimum:
    return _climb(problem, start, is_final=False)


def _final(problem: Problem, start: np.ndarray) -> Optimum:
    return _climb(problem, start, is_final=True)


def misfit_of(problem: Problem, optimum: Optimum) -> float:
    """Return the deviance per degree of freedom, or 1 if that is less."""
    return max(problem.deviance(optimum.predicted) / max(len(problem) - len(problem.free), 1), 1)


class _Stage:
    """The distinct optima of one problem, best first."""

    def __init__(
        self, problem: Problem, executor: Any, *, is_final: bool = False, most: int = _MOST_FOLLOWED
    ) -> None:
        self.problem = problem
        self._most = most
        self.optima: list[Optimum] = []
        self._executor = executor
        self._climb = _final if is_final else _rough

    @property
    def best(self) -> Optimum:
        return self.optima[0]

    @property
    def misfit(self) -> float:
        return misfit_of(self.problem, self.best)

    def _is_new(self, point: np.ndarray, known: Iterable[Optimum]) -> bool:
        """Return whether a point differs from others in what the measurements determine."""
        moves = [point - other.parameters for other in known]
        return all(move @ self._information @ move > _SAME_POINT * self.misfit for move in moves)

    def climb(self, starts: Iterable[np.ndarray]) -> None:
        """Add the optima reached from some starts, unless they are known or fit far worse."""
        tasks = [(self.problem, start) for start in starts]
        if not tasks:
            return
        found = run_all(self._climb, tasks, self._executor, "Fitting")
        best, *others = sorted([*self.optima, *found], key=attrgetter("cost"))
        if not self.optima or best is not self.best:
            jacobian, _ = self.problem.whitened(best.parameters, best.predicted)
            self._information = jacobian.T @ jacobian
        self.optima = [best]
        for other in others:
            is_hopeful = other.cost < best.cost + _NOT_HOPELESS * self.misfit
            if is_hopeful and self._is_new(other.parameters, self.optima):
                self.optima.append(other)
        # Many points fit short circuits equally well, and chance decides their order. So the
        # optimum nearest to the given values is always kept.
        nearest = min(self.optima, key=lambda one: _starts.distance(self.problem, one.parameters))
        kept = self.optima[: self._most - 1]
        self.optima = self.optima[: self._most] if nearest in kept else [*kept, nearest]

    def try_points(self, points: Iterable[np.ndarray], room: float = _WORTH_A_CLIMB) -> None:
        """Climb from the best few of some points, if they are new and fit well enough."""
        problem, limit = self.problem, self.best.cost + room * self.misfit
        scored = [
            evaluated(problem, problem.priors, one)
            for one in points
            if self._is_new(one, self.optima)
        ]
        scored.sort(key=attrgetter("cost"))
        self.climb(one.parameters for one in scored[: self._most] if one.cost < limit)

    def aliases(self) -> list[np.ndarray]:
        """Return the aliases of the best point."""
        return [point for *_, point in _starts.aliases(self.problem, self.best.parameters)]

    def try_mirrors(self) -> None:
        """Look for solutions with other signs, and for an alias that fits clearly better."""
        self.try_points(_starts.mirrors(self.problem, self.best.parameters))
        self.try_points(self.aliases(), -_SAME_POINT)

    def start_afresh(self, previous: np.ndarray, rng: np.random.Generator) -> None:
        """Search further, by scans from the previous stage's best point and from this stage's."""
        for point in (previous, self.best.parameters):
            self.try_points(_starts.scanned(self.problem, point), np.inf)
        self.climb(_starts.jumps(self.problem, self.best.parameters, rng))

    def adapted(self) -> "_Stage":
        """Return the stage with the modes and the scatter that its best point needs."""
        stage = self
        for _ in range(4):
            problem = stage.problem.refined_at(stage.best.parameters)
            problem = (
                problem.with_scatter_of(problem.predict(stage.best.parameters))
                if problem.scatter
                else problem
            )
            is_settled = abs(problem.scatter - stage.problem.scatter) <= 0.1 * problem.scatter
            if is_settled and problem.batches is stage.problem.batches:
                break
            starts = [one.parameters for one in stage.optima]
            stage = _Stage(problem, self._executor, is_final=self._climb is _final, most=self._most)
            stage.climb(starts)
        return stage


def _last_stage(problem: Problem, rng: np.random.Generator, executor: Any) -> _Stage:
    """Return the rough optima for circuits of all lengths, which are reached stage by stage."""
    given = _starts.first_point(problem)
    points, scatter, misfit = [given], problem.scatter, 1.0
    masks = [*_stage_masks(problem)]
    for index, mask in enumerate(masks):
        part = replace(problem.take(mask), scatter=scatter).refined_at(points[0])
        stage = _Stage(part, executor)
        if index:
            stage.climb([given, *points])  # the given values may suit only longer circuits
        else:
            stage.climb([given, *_starts.mirrors(part, given), *_starts.jumps(part, given, rng)])
        if stage.misfit > _WORSENING * misfit:
            stage.start_afresh(points[0], rng)
        if index == min(1, len(masks) - 1):  # the first stage that resolves fringes well
            stage.try_points(_starts.other_fringes(part, stage.best.parameters), np.inf)
        if index == len(masks) - 1:  # an alias may fit best only after a small change of its own
            stage.try_points(stage.aliases(), _WORTH_AN_ALIAS * len(part))
        stage.try_mirrors()
        stage = stage.adapted()
        points = [one.parameters for one in stage.optima]
        scatter, misfit = stage.problem.scatter, stage.misfit
    return stage


def solutions(
    problem: Problem, rng: np.random.Generator, executor: Any, *, is_near: bool = False
) -> tuple[Problem, list[Optimum]]:
    """Return the problem with its final modes and scatter, and its distinct optima, best first.

    If the given values are known to be near the best, the stages are left out.
    """
    if is_near:
        starts = [np.zeros(len(problem.free))]
        whole = problem.refined_at(starts[0]).with_scatter_of(problem.predict(starts[0]))
    else:
        rough = _last_stage(problem, rng, executor)
        starts, whole = [one.parameters for one in rough.optima], rough.problem
    if len(whole) < len(problem):  # the last stage was thinned
        whole = replace(problem, scatter=whole.scatter).refined_at(starts[0])
    # With no earlier stages, every solution with other signs must be found in this stage.
    stage = _Stage(
        whole, executor, is_final=True, most=_MOST_MIRRORS if is_near else _MOST_FOLLOWED
    )
    stage.climb(starts)
    stage = stage.adapted()
    stage.try_mirrors()
    distance = partial(_starts.distance, stage.problem)
    stage.try_points(
        one for one in stage.aliases() if distance(one) < distance(stage.best.parameters)
    )
    return stage.problem, stage.optima


def nearest(problem: Problem, starts: Sequence[np.ndarray], *, is_staged: bool) -> Optimum:
    """Return the best optimum that a few short climbs reach from the most promising starts.

    If ``is_staged``, the starts are judged on the shorter circuits, since they may be far off.
    """

    def climbed(stages: Sequence[Problem], point: np.ndarray) -> np.ndarray:
        for stage in stages:
            point = maximise(stage, problem.priors, point, _FIRST_ITERATIONS).parameters
        return point

    stages = [*map(problem.take, [*_stage_masks(problem)][-4:-1] if is_staged else ())] or [problem]
    if len(starts) > 1:
        best, *others = sorted(
            starts, key=lambda one: evaluated(stages[-1], problem.priors, one).cost
        )
        starts = [climbed(stages[-1:], one) for one in [best, *others[: _MOST_FOLLOWED - 2]]]
        starts += [climbed(stages[first:], best) for first in range(len(stages) - 1)]
    start = min(starts, key=lambda one: evaluated(problem, problem.priors, one).cost)
    return maximise(problem, problem.priors, start, _ITERATIONS)


def with_best_signs(problem: Problem, point: np.ndarray) -> Optimum:
    """Return the optimum near a point, or a better one with other signs or swapped frequencies."""
    stage = _Stage(problem, None)
    stage.climb([point])
    stage.try_mirrors()
    return stage.best


def searched(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Return the best point of a thorough search from values that may be far off, roughly."""
    return _last_stage(problem, rng, None).best.parameters
