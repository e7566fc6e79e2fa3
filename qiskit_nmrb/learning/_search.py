"""The search for a model's best parameters, and the removal of the insignificant ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np

from .._core.tasks import run_all, single_blas_thread
from ..fitting.inner import ROUGH, Optimum
from ._model import READOUT, NoiseModel
from ._optimise import Model, climb, fitted_freedom, whitened
from ._sample import Budget, Sample, group_means, length_groups, thinned, typical_loss

M = TypeVar("M", bound=Model)

_FIRST_STAGE_LOSS = 0.08  # The loss of fidelity at the length where the first stage ends.
_FIRST_STAGE_SEQUENCES = 36
_GROWTH = 1.9  # The least factor by which the longest length grows from stage to stage.
_STAGE = Budget(sequences=600, steps=100_000)
# Two optima count as one if their costs differ by less than this times the cost per sequence.
_SAME_COST = 0.3
_HOPELESS = 3  # An optimum is dropped if its cost is this many times the best cost.
_SETTLED = 1.3  # A fit is repeated if its scatter changes the variances by more than this factor.

LEAST_SQUARE = 4  # A parameter is insignificant if (value / standard error)² is at most this.
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Fit(Generic[M]):
    """A model with its fitted parameters.

    Attributes:
        model: The model.
        parameters: The fitted parameters.
        predicted: The predicted survival of the sequences that were fitted.
        scatter: The standard deviation of the residuals beyond shot noise, whether it comes from
            the measurement or from misfit.
        freedom: The effective number of parameters that the data determined.
    """

    model: M
    parameters: np.ndarray
    predicted: np.ndarray
    scatter: float
    freedom: float


def _stage_ends(each_length: np.ndarray, first_end: float) -> list[int]:
    lengths = np.sort(each_length)
    least = max(first_end, lengths[:_FIRST_STAGE_SEQUENCES][-1])
    ends = []
    for length in np.unique(lengths).tolist():
        if least <= length <= lengths[-1] / np.sqrt(_GROWTH):
            ends.append(length)
            least = _GROWTH * max(length, 1)
    return [*ends, lengths[-1]]


def _on_one_thread(
    model: Model, sample: Sample, scatter: float, start: np.ndarray, iterations: int
) -> Optimum:
    with single_blas_thread():
        return climb(model, sample, scatter, start, iterations)


def _distinct(ranked: Sequence[Optimum]) -> list[Optimum]:
    """Return the distinct optima that are not far worse than the best."""
    kept = [ranked[0]]
    noise = ranked[0].cost / len(ranked[0].predicted)
    for optimum in ranked[1:]:
        is_new = optimum.cost - kept[-1].cost > _SAME_COST * noise
        if is_new and optimum.cost < _HOPELESS * ranked[0].cost:
            kept.append(optimum)
    return kept


def _fit_of(model: M, sample: Sample, best: Optimum) -> Fit[M]:
    freedom = fitted_freedom(best)
    scatter = sample.scatter(best.predicted, len(sample) - freedom)
    return Fit(model, best.parameters, best.predicted, scatter, freedom)


def polished(
    model: M, sample: Sample, scatter: float, start: np.ndarray, tolerance: float = ROUGH
) -> Fit[M]:
    """Return the local optimum, refitted until the scatter agrees with its residuals."""
    for _ in range(3):
        fit = _fit_of(model, sample, climb(model, sample, scatter, start, 30, tolerance))
        change = sample.variances(fit.predicted, fit.scatter) / sample.variances(
            fit.predicted, scatter
        )
        if 1 / _SETTLED < np.median(change) < _SETTLED:
            break
        scatter, start = fit.scatter, fit.parameters
    return fit


class Search:
    """Fits models to a sample, in stages that include longer and longer sequences.

    The likelihood of short sequences is smooth, so its optimum is easy to find, and is a good start
    for longer sequences. The first stage is just long enough to be sensitive to the noise.

    Attributes:
        sample: The sequences to fit.
        stages: The subsample of each stage.
        loss: The typical loss of fidelity per step, which sets the size of starts and priors.
    """

    def __init__(self, sample: Sample, executor: Any) -> None:
        self.sample = sample
        self._executor = executor
        self.loss = typical_loss(sample)
        each = sample.tape.lengths
        self.stages = [
            sample.take(thinned(np.flatnonzero(each <= end), each, _STAGE))
            for end in _stage_ends(each, _FIRST_STAGE_LOSS / self.loss - 1)
        ]

    def _first_scatter(self) -> float:
        """Return the first stage's scatter: 0 for counts, else a third of the one observed."""
        stage = self.stages[0]
        if not stage.least_scatter:
            return 0
        groups = length_groups(stage.tape.lengths, 4)
        means = group_means(groups, stage.survival)[groups]
        return max(stage.scatter(means, len(stage)) / 3, stage.least_scatter)

    def best(self, model: M, starts: Sequence[np.ndarray], *, keep_last: bool = False) -> Fit[M]:
        """Return the best optimum. After each stage, the better half of the starts continues.

        With ``keep_last``, the last start always continues. This suits a start for an effect that
        only long sequences reveal.
        """
        scatter = self._first_scatter()
        for index, stage in enumerate(self.stages):
            tasks = [(model, stage, scatter, start, 12 if index else 20) for start in starts]
            label = f"Fitting stage {index + 1} of {len(self.stages)}"
            found = run_all(_on_one_thread, tasks, self._executor, label)
            ranked = sorted(found, key=attrgetter("cost"))
            best, kept = ranked[0], _distinct(ranked)[: max(len(found) // 2, 2)]
            if keep_last:
                kept = [*(other for other in kept if other is not found[-1]), found[-1]]
            starts = [optimum.parameters for optimum in kept]
            scatter = _fit_of(model, stage, best).scatter
        return polished(model, self.sample, scatter, best.parameters)

    def nearest(self, model: M, start: np.ndarray, scatter: float) -> Fit[M]:
        """Return the local optimum from a start that already suits the long sequences."""
        return polished(model, self.sample, scatter, start)


def _insignificant(fit: Fit[NoiseModel], search: Search, share: float) -> np.ndarray:
    """Return a mask of up to the fraction ``share`` of free parameters to eliminate."""
    model, sample = fit.model, search.sample
    variances = sample.variances(fit.predicted, fit.scatter)
    jacobian = whitened(model, sample.tape, fit.parameters, variances)
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(len(model.widths)))
    point = fit.parameters / model.widths
    is_open = ~model.is_held
    is_open[model.places[READOUT]] = False
    # A rate is half as many standard errors from zero as its square root.
    weights = np.where(model.roots, 0.25, 1)
    dropped = np.zeros(len(point), bool)
    for _ in range(int(np.ceil(share * is_open.sum()))):
        rest = np.flatnonzero(is_open & ~dropped)
        squares = weights[rest] * point[rest] ** 2 / np.maximum(np.diag(covariance)[rest], 1e-300)
        if squares.min() > LEAST_SQUARE:
            break
        weakest = rest[squares.argmin()]
        pull = covariance[weakest] / covariance[weakest, weakest]
        point = point - pull * point[weakest]
        covariance = covariance - np.outer(pull, covariance[weakest])
        dropped[weakest] = True
    return dropped


def sparse(fit: Fit[NoiseModel], search: Search) -> Fit[NoiseModel]:
    """Return the fit with its insignificant parameters held at zero (backward elimination).

    Every fitted parameter adds to the error of a prediction. With few sequences, or on two qubits,
    this error can hide an environment, which usually acts through one or two parameters. The model
    is not linear, so parameters are dropped in rounds, with a refit after each round.
    """
    for turn in range(1, _ROUNDS + 1):
        dropped = _insignificant(fit, search, 1 if turn == _ROUNDS else 0.5)
        if not dropped.any():
            break
        model = fit.model.holding(fit.model.split(dropped))
        fit = search.nearest(model, np.where(dropped, 0, fit.parameters), fit.scatter)
    return fit
