"""From the folds' forecasts to a verdict."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from .._core.errors import NMRBError
from ..data import RBData
from ..inference.inner import Judgement, judge
from ._contest import SIGNIFICANCE, Comparison, Entry, HeldOut
from ._entrants import Entrants
from ._measurement import Measurement
from ._model import CORRELATED, DRIFT, DURATION, ELEMENTS, PULSES, STEADY, TIME_TERMS, TRANSIENT
from ._sample import Sample
from ._signal import has_signal, starts_high

MEMORY, MEMORYLESS, UNEXPLAINED = "memory", "memoryless", "unexplained"
_BENT_CURVE = 1e-4  # the p-value of the mean curve that rules steady memoryless noise out
_RIVALS = {
    STEADY: "one channel",
    PULSES: "a channel for each pulse",
    ELEMENTS: "a channel for each element",
    DURATION: "a channel for each step's duration",
    CORRELATED: "correlated dissipation",
    TRANSIENT: "a transient",
    DRIFT: "drift",
}
_TOGETHER = "the memoryless errors that help"

Role = Callable[[Entrants], Entry]  # picks the model that plays it in a fold


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that was fitted to the training sequences, and how it did on the held-out ones.

    Attributes:
        name: What the model contains. A memoryless term comes on top of those that helped before.
        num_env_qubits: 0 for a memoryless rival.
        misfit: The deviance per held-out sequence; about 1 if only measurement noise is left.
        fits: Whether it leaves no significant misfit.
        predicted: Its prediction for each held-out sequence.
    """

    name: str
    num_env_qubits: int
    misfit: float
    fits: bool
    predicted: np.ndarray = field(repr=False)
    _deviances: np.ndarray = field(repr=False)
    _model: Any = field(repr=False)
    _parameters: np.ndarray = field(repr=False)
    _cost: float = field(repr=False)


def mean_curve_of(data: RBData) -> Judgement | None:
    """Return the verdict on the data's mean curve, unless it has too many lengths for one."""
    try:
        return judge(data)
    except NMRBError:
        return None


def has_contrast(sample: Sample, scored: Sample, predictions: Iterable[np.ndarray]) -> bool:
    """Return whether the outcomes show that the gates act.

    They must lean towards the ideal outcomes. Unless they start as high as a good qubit's, some
    prediction of the ``scored`` sequences must also beat a constant, which fits a dead qubit.
    """
    if not has_signal(sample):
        return False
    if starts_high(sample):
        return True
    constant, held_out = np.full(len(scored), scored.survival.mean()), HeldOut(scored)
    return any(held_out.compare(predicted, constant).wins for predicted in predictions)


def _environment_name(size: int) -> str:
    return f"{size} environment qubit{'s' * (size > 1)}"


class Decision:
    """The verdict on the forecasts of one or more folds, by the table in docs/learning.md.

    Attributes:
        folds: The models of each fold.
        rows: The indices of the entries that were held out, ascending.
        has_signal: Whether the outcomes show that the gates act. If not, nothing is decided.
        p_memory: The p-value of "some memoryless rival predicts as well as the environment".
    """

    def __init__(self, folds: Sequence[Entrants], sample: Sample, data: RBData) -> None:
        self.folds = folds
        self._data = data
        rows = np.concatenate([fold.contest.rows for fold in folds])
        self._ascending = np.argsort(rows)
        self.rows = rows[self._ascending]
        self.held_out = HeldOut(sample.take(self.rows))
        self._rivals: dict[str, Role] = {
            title: self._rival_with(name)
            for name, title in _RIVALS.items()
            if name in folds[0].rivals
        }
        self._rivals[_TOGETHER] = attrgetter("rival")
        self._environment: Role = attrgetter("environment")
        self._contests = [self._compare(self._environment, role) for role in self._rivals.values()]
        if 2 * sum(fold.environment_fits for fold in folds) <= len(folds):
            self._contests = [contest.beside_misfit(len(rows)) for contest in self._contests]
        roles: list[Role] = [*self._rivals.values(), self._environment]
        forecasts = (self._forecast(role) for role in roles)
        self.has_signal = has_contrast(sample, self.held_out.sample, forecasts)
        self.p_memory = max(c.p_win for c in self._contests) if self.has_signal else 1.0

    @staticmethod
    def _rival_with(name: str) -> Role:
        return lambda fold: fold.rivals[name]

    @staticmethod
    def _alone(size: int) -> Role:
        return lambda fold: fold.alone[size]

    def _pooled(self, entries: Sequence[Entry]) -> np.ndarray:
        return np.concatenate([entry.forecast for entry in entries])[self._ascending]

    def _forecast(self, role: Role) -> np.ndarray:
        return self._pooled([*map(role, self.folds)])

    def _compare(self, challenger: Role, rival: Role) -> Comparison:
        return self.held_out.compare(self._forecast(challenger), self._forecast(rival))

    @cached_property
    def mean_curve(self) -> Judgement | None:
        """The verdict on the mean curve, if there can be one."""
        return mean_curve_of(self._data)

    @property
    def environment_wins(self) -> bool:
        """Whether the environment predicts significantly better than every rival."""
        return self.p_memory < SIGNIFICANCE

    @property
    def is_clear(self) -> bool:
        """Whether more folds would hardly change the outcome: a clear win, or no sign of one."""
        contests = self._contests
        return all(c.is_decisive for c in contests) or not all(c.is_promising for c in contests)

    @property
    def _best(self) -> Role:
        return self._environment if self.environment_wins else self._rivals[_TOGETHER]

    @property
    def best(self) -> list[Entry]:
        """The model behind the verdict, in each fold."""
        return [*map(self._best, self.folds)]

    def nested_forecasts(self) -> list[np.ndarray]:
        """Return the forecasts of the best model's gates, of those and time, and of all of it."""
        simpler = [fold.simplified(entry) for fold, entry in zip(self.folds, self.best)]
        return [*map(self._pooled, zip(*simpler)), self._pooled(self.best)]

    def _fits(self, role: Role, measurement: Measurement) -> bool:
        """Return whether a model leaves no significant misfit, in most folds."""
        fits = [fold.contest.explains(role(fold), measurement) for fold in self.folds]
        return 2 * sum(fits) > len(fits)

    def _candidate(self, name: str, role: Role, measurement: Measurement) -> Candidate:
        forecast, first = self._forecast(role), role(self.folds[0])
        deviances = self.held_out.sample.deviances(forecast, measurement.scatter)
        return Candidate(
            name,
            first.model.num_env_qubits,
            float(deviances.mean()),
            self._fits(role, measurement),
            forecast,
            deviances,
            first.model,
            first.fit.parameters,
            float(deviances.sum()),
        )

    def rivals(self, measurement: Measurement) -> list[Candidate]:
        """Return the memoryless candidates. The last is the one to report."""
        return [self._candidate(name, role, measurement) for name, role in self._rivals.items()]

    def environments(self, measurement: Measurement) -> Iterator[Candidate]:
        """Yield the candidates with an environment."""
        for size in self.folds[0].alone:
            yield self._candidate(_environment_name(size), self._alone(size), measurement)
        if not self._is_alone:
            yield self.environment(measurement)

    @property
    def _is_alone(self) -> bool:
        sizes = self.folds[0].alone
        return any(all(f.environment is f.alone[size] for f in self.folds) for size in sizes)

    def environment(self, measurement: Measurement) -> Candidate:
        """Return the candidate that contests the rivals."""
        name = _environment_name(self.folds[0].environment.model.num_env_qubits)
        name += "" if self._is_alone else " and memoryless errors"
        return self._candidate(name, self._environment, measurement)

    @cached_property
    def bend_is_open(self) -> bool:
        """Whether the mean curve is bent in a way that memory might explain, though none won.

        Memory that only changes an incoherent rate looks just like a rate that changes with the
        step's position, in every sequence. So such a rival does not show that there is no memory.
        """
        if self.environment_wins or not self.has_signal:
            return False
        changing = self._compare(self._rivals[_TOGETHER], attrgetter("rival_at_one_rate"))
        if changing.wins:
            return True
        is_timed = any(set(TIME_TERMS) & set(fold.rival.model.terms) for fold in self.folds)
        if is_timed and not changing.helps:
            return False
        p_shape = None if self.mean_curve is None else self.mean_curve.p_shape
        return p_shape is not None and p_shape < _BENT_CURVE

    def verdict(self, *, rival_fits: bool) -> str:
        """Return one of the three verdicts."""
        if self.environment_wins:
            return MEMORY
        return (
            MEMORYLESS if rival_fits and self.has_signal and not self.bend_is_open else UNEXPLAINED
        )
