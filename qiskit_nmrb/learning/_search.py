"""The search for a model's best parameters: many starts on short sequences, few on long ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np

from .._core.tasks import run_all, single_blas_thread
from ..fitting.inner import ROUGH, Optimum
from ._optimise import Model, climb, fitted_freedom
from ._sample import Budget, Sample, group_means, length_groups, thinned
from ._signal import typical_loss

M = TypeVar("M", bound=Model)

_FIRST_STAGE_LOSS = 0.08  # of fidelity, where the first stage ends
_FIRST_STAGE_SEQUENCES = 36
_GROWTH = 1.9  # of the longest length from stage to stage, at least
_STAGE = Budget(sequences=600, steps=100_000)
_SAME_COST = 0.3  # of a sequence's mean cost
_HOPELESS = 3  # times the best cost
_SETTLED = 1.3  # a change of the outcomes' variance by which a fit is not worth repeating


@dataclass(frozen=True, eq=False)
class Fit(Generic[M]):
    """A model at its best parameters.

    Attributes:
        model: The model.
        parameters: Its parameters.
        predicted: The survival of the sequences that it was fitted to.
        scatter: What their residuals have beyond shot noise, whether by measurement or by misfit.
        freedom: How many parameters they decided.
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
    """Return the optima that are worth following: not hopeless, and each unlike those before it."""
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
    """Return the nearest optimum, with the scatter that its own residuals have."""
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
    """Fits models to a sample, in stages of ever longer sequences.

    The likelihood of short sequences is smooth, so their optimum is easy to find, and it leads to
    that of longer ones. The first stage is just long enough to feel the noise.

    Attributes:
        sample: What is fitted.
        stages: Its growing parts.
        loss: The typical loss of fidelity a step, which sets the size of starts and priors.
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
        """Return a scatter for the first stage: none for counts, else part of the spread."""
        stage = self.stages[0]
        if not stage.least_scatter:
            return 0
        groups = length_groups(stage.tape.lengths, 4)
        means = group_means(groups, stage.survival)[groups]
        return max(stage.scatter(means, len(stage)) / 3, stage.least_scatter)

    def best(self, model: M, starts: Sequence[np.ndarray], *, keep_last: bool = False) -> Fit[M]:
        """Return the best optimum. After each stage the better half of the starts goes on.

        With ``keep_last`` the last start does too, being meant for what only long sequences show.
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
        """Return the optimum nearest to a start that already suits the long sequences."""
        return polished(model, self.sample, scatter, start)
