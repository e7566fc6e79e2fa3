"""The verdict on RB data, from the cross-validated predictions of all folds.

In identifiers, a *rival* is a memoryless model, and a *forecast* is a prediction of held-out
sequences.
"""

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
from ._sample import Sample, has_signal, starts_high

MEMORY, MEMORYLESS, UNEXPLAINED = "memory", "memoryless", "unexplained"
# A mean curve whose p-value for a single exponential is below this level rules out constant,
# memoryless noise.
_BENT_CURVE = 1e-4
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

Role = Callable[[Entrants], Entry]  # Selects one candidate model from the fits of a fold.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that ``learn_noise`` compared by cross-validation, with its score.

    The model was fitted to the training sequences, and is scored on the held-out sequences.

    Attributes:
        name: What the model contains. Each memoryless term is added to the terms that helped before
            it.
        num_env_qubits: The number of environment qubits, which is 0 for a memoryless model.
        misfit: The deviance per held-out sequence. It is about 1 if only measurement noise is left.
        fits: Whether the model leaves no significant misfit.
        predicted: The predicted survival of each held-out sequence, in the order of
            ``LearnedNoise.held_out``.

    Example:
        With a neighbour that shifts the qubit, a model needs an environment to fit.

        >>> from qiskit_nmrb import NonMarkovianRB, learn_noise, noise
        >>> experiment = NonMarkovianRB([0], [2, 10, 20], num_samples=50, seed=3)
        >>> result = experiment.simulate(noise.zz_spectator(0.05), analysis=None)
        >>> candidates = learn_noise(result, seed=1).candidates
        >>> for candidate in (candidates[0], candidates[-1]):
        ...     print(candidate.num_env_qubits, round(candidate.misfit), candidate.fits)
        0 3 False
        1 1 True
    """

    name: str
    num_env_qubits: int
    misfit: float
    fits: bool
    predicted: np.ndarray = field(repr=False)
    # Nothing reads these four fields. They are part of the released signature.
    _deviances: np.ndarray = field(repr=False)
    _model: Any = field(repr=False)
    _parameters: np.ndarray = field(repr=False)
    _cost: float = field(repr=False)


def mean_curve_of(data: RBData) -> Judgement | None:
    """Return the verdict on the mean curve, or ``None`` if there are too many lengths for one."""
    try:
        return judge(data)
    except NMRBError:
        return None


def has_contrast(sample: Sample, scored: Sample, predictions: Iterable[np.ndarray]) -> bool:
    """Return whether the outcomes have enough contrast to show that the gates act.

    The outcomes must be correlated with the ideal outcomes. Unless the shortest sequences have the
    contrast of a working qubit, one of the ``predictions`` of the ``scored`` sequences must also be
    significantly better than a constant. A constant is what fits a qubit that does not respond.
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
    """Combines the folds into a verdict, by the table in docs/learning.md.

    Attributes:
        folds: The fitted models of each fold.
        rows: The indices of the held-out entries, in ascending order.
        has_signal: Whether the outcomes have contrast. Without contrast, memory is not tested.
        p_memory: The p-value of the hypothesis that some memoryless model predicts as well as the
            model with an environment.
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
        """The verdict on the mean curve, or ``None`` if there is none."""
        return mean_curve_of(self._data)

    @property
    def environment_wins(self) -> bool:
        """Whether the environment predicts significantly better than every memoryless model."""
        return self.p_memory < SIGNIFICANCE

    @property
    def is_clear(self) -> bool:
        """Whether the environment is clearly better or clearly not, so one fold suffices."""
        contests = self._contests
        return all(c.is_decisive for c in contests) or not all(c.is_promising for c in contests)

    @property
    def _best(self) -> Role:
        return self._environment if self.environment_wins else self._rivals[_TOGETHER]

    @property
    def best(self) -> list[Entry]:
        """The model on which the verdict is based, as it was fitted in each fold."""
        return [*map(self._best, self.folds)]

    def nested_forecasts(self) -> list[np.ndarray]:
        """Return three nested predictions, which are used to split the variance.

        They come from the best model's constant memoryless terms, from all of its memoryless terms,
        and from the whole model.
        """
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
        """Return the memoryless candidates. The last one combines all terms that help."""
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
        """Return the candidate with an environment that is tested against memoryless ones."""
        name = _environment_name(self.folds[0].environment.model.num_env_qubits)
        name += "" if self._is_alone else " and memoryless errors"
        return self._candidate(name, self._environment, measurement)

    @cached_property
    def bend_is_open(self) -> bool:
        """Whether undetected memory might explain a deviation from a single exponential.

        Memory that changes only an incoherent error rate looks, in every sequence, exactly like a
        rate that depends on the step's position. A good fit with such a rate is therefore no
        evidence against memory.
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
        """Return the verdict, given whether the best memoryless model fits."""
        if self.environment_wins:
            return MEMORY
        return (
            MEMORYLESS if rival_fits and self.has_signal and not self.bend_is_open else UNEXPLAINED
        )
