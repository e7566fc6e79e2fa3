"""Holding sequences out, and comparing models on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ._measurement import Measurement
from ._model import NoiseModel, Parts
from ._sample import Budget, Sample, thinned
from ._search import Fit, Search
from ._sparse import LEAST_SQUARE, sparse

SIGNIFICANCE = 0.05
_LEAST_GAIN = 2 * np.log(1000)  # to beat a rival: a likelihood ratio of 1000
_HELPFUL_GAIN, _HELPFUL_LEVEL = 2 * np.log(20), 0.15  # for a term to stay in a model
_LEAST_SHARE = 0.02  # of the held-out deviance, for a model that does not fit to beat a rival
_DECISIVE, _PROMISING_GAIN = 1e-3, 2
_FOLDS, _FOLDS_FOR_FEW = 3, 5
_FEW_SEQUENCES = 150  # on one qubit; two have four times as much to learn
_EITHER_SIDE = Budget(sequences=6000, steps=500_000, fewest=80)  # of a fold
_NONLINEARITY = 1.5  # held-out errors exceed what a linear model would have by up to this factor


def has_few_sequences(sample: Sample) -> bool:
    """Return whether to hold out every sequence in turn, for power, which long ones forbid."""
    is_cheap = len(sample.tape.gate_at) <= _EITHER_SIDE.steps
    return is_cheap and len(sample) < _FEW_SEQUENCES * sample.tape.num_qubits**2


def folds_of(sample: Sample, runs: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    """Return each entry's fold. Folds share each length evenly, and never split a unit.

    A unit is a sequence with its repeats, or a run, where runs do not repeat each other.
    """
    count = _FOLDS_FOR_FEW if has_few_sequences(sample) and len(sample) < _FEW_SEQUENCES else _FOLDS
    units = sample.tape.identities()
    if units.max() < count:
        units = np.arange(len(sample))
    elif runs is not None and 2 * units.max() >= len(sample) and len(np.unique(runs)) >= count:
        units = np.unique(runs, return_inverse=True)[1]
    firsts = np.unique(units, return_index=True)[1]
    ranks = np.lexsort([rng.random(len(firsts)), sample.tape.lengths[firsts]]).argsort()
    return (ranks[units] + count - 1) % count


class Comparison(NamedTuple):
    """How much better one model predicts than another.

    Attributes:
        gain: Twice the logarithm of the likelihood ratio.
        p_value: That of "it predicts no better".
    """

    gain: float
    p_value: float

    def beside_misfit(self, sequences: int) -> "Comparison":
        """Return the comparison on so many sequences, if the better model does not fit either.

        With enough sequences, any further parameter then takes up a sliver of what both models
        lack. Such a gain is significant, and says nothing of its cause.
        """
        return self if self.gain >= _LEAST_SHARE * sequences else Comparison(self.gain, 1.0)

    @property
    def p_win(self) -> float:
        """The p-value, or 1 if the gain is too small to matter."""
        return self.p_value if self.gain >= _LEAST_GAIN else 1.0

    @property
    def wins(self) -> bool:
        """Whether the advantage is significant."""
        return self.p_win < SIGNIFICANCE

    @property
    def is_decisive(self) -> bool:
        """Whether the advantage is so clear that no further test is needed."""
        return self.p_win < _DECISIVE

    @property
    def is_promising(self) -> bool:
        """Whether more sequences might well show an advantage."""
        return self.gain > _PROMISING_GAIN

    @property
    def helps(self) -> bool:
        """Whether the advantage is worth some parameters."""
        return self.gain >= _HELPFUL_GAIN and self.p_value < _HELPFUL_LEVEL


def chance_of_no_gain(
    changes: np.ndarray, residuals: np.ndarray, same: np.ndarray, *, is_shot_noise: bool
) -> float:
    """Return the p-value of "a change of a rival's predictions does not improve them".

    It improves them if the outcomes lie more than half way from the old predictions to the new.
    That share is found by regression. If only shot noise is left, its error is known. Otherwise
    it comes from the residuals of distinct circuits (HC2), with only as many degrees of freedom
    as there are circuits that carry weight.

    Args:
        changes: The change of each prediction, in standard errors.
        residuals: Each outcome less the rival's prediction, in standard errors.
        same: A number for each outcome, which is equal among the repeats of one circuit.
        is_shot_noise: Whether the new predictions leave only shot noise.
    """
    weights, moves = np.bincount(same, changes**2), np.bincount(same, changes * residuals)
    total = weights.sum()
    if weights.max() >= total:
        return 1
    share = moves.sum() / total
    if is_shot_noise:
        return float(special.ndtr((0.5 - share) * np.sqrt(total)))
    error = np.linalg.norm((moves - share * weights) / np.sqrt(total * (total - weights)))
    freedom = max(total**2 / np.sum(weights**2) - 1, 1)
    return float(special.stdtr(freedom, (0.5 - share) / (error + 1e-12)))


class HeldOut:
    """Sequences on which predictions are scored."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._same = sample.tape.identities()

    def _scatter(self, predictions: Sequence[np.ndarray]) -> float:
        """Return the scatter that the best of some predictions leaves."""
        return min(self.sample.scatter(one, len(one)) for one in predictions)

    def best(self, predictions: Sequence[np.ndarray]) -> int:
        """Return the index of the best prediction."""
        scatter = self._scatter(predictions)
        return int(np.argmin([self.sample.deviances(one, scatter).sum() for one in predictions]))

    def compare(self, challenger: np.ndarray, rival: np.ndarray) -> Comparison:
        """Return how much better the first prediction is."""
        sample, scatter = self.sample, self._scatter([challenger, rival])
        gain = np.sum(sample.deviances(rival, scatter) - sample.deviances(challenger, scatter))
        variances = (sample.variances(challenger, scatter) + sample.variances(rival, scatter)) / 2
        p_value = chance_of_no_gain(
            (challenger - rival) / np.sqrt(variances),
            (sample.survival - rival) / np.sqrt(variances),
            self._same,
            is_shot_noise=Measurement(0).explains(sample, challenger, len(sample)),
        )
        return Comparison(float(gain), p_value)


@dataclass(frozen=True, eq=False)
class Entry:
    """A model that was fitted to a fold's training sequences, and its forecast of the others."""

    fit: Fit[NoiseModel]
    forecast: np.ndarray

    @property
    def model(self) -> NoiseModel:
        """The model."""
        return self.fit.model

    @property
    def parts(self) -> Parts:
        """A copy of its parameters, by part."""
        return self.model.split(self.fit.parameters.copy())


class Contest:
    """One fold: fits models to the training sequences, and scores them on the held-out ones.

    Attributes:
        is_held: A mask of the entries that are kept from training.
        rows: The indices of the held-out entries.
        entries: Every model that was fitted.
    """

    def __init__(
        self, sample: Sample, is_held: np.ndarray, rng: np.random.Generator, executor: Any, bar: Any
    ) -> None:
        self.is_held = is_held
        budget = (sample.tape.lengths, _EITHER_SIDE)
        self.rows = thinned(np.flatnonzero(is_held), *budget)
        self.held_out = HeldOut(sample.take(self.rows))
        self.search = Search(sample.take(thinned(np.flatnonzero(~is_held), *budget)), executor)
        self.rng = rng
        self.entries: list[Entry] = []
        self._bar = bar

    def _entered(self, fit: Fit[NoiseModel]) -> Entry:
        forecast = fit.model.on(self.held_out.sample.tape).predict(fit.parameters)
        self.entries.append(Entry(fit, np.clip(np.nan_to_num(forecast), -1, 2)))
        self._bar.update()
        return self.entries[-1]

    def searched(
        self, model: NoiseModel, starts: Iterable[Parts], *, keep_last: bool = False
    ) -> Entry:
        """Return the best fit from several starts."""
        joined = [*map(model.join, starts)]
        return self._entered(self.search.best(model, joined, keep_last=keep_last))

    def refitted(self, model: NoiseModel, near: Entry, changes: Parts | None = None) -> Entry:
        """Return the fit nearest to the parameters of another model, with some changes."""
        start = model.join(near.parts | (changes or {}))
        return self._entered(self.search.nearest(model, start, near.fit.scatter))

    def sparse(self, entry: Entry) -> Entry:
        """Return an entry with its insignificant parameters held at zero."""
        return self._entered(sparse(entry.fit, self.search))

    def most_probable(self, entries: Sequence[Entry]) -> Entry:
        """Return the entry that fits the training sequences best for its number of parameters."""
        sample, scatter = self.search.sample, min(entry.fit.scatter for entry in entries)

        def criterion(entry: Entry) -> float:
            deviance = sample.deviances(entry.fit.predicted, scatter).sum()
            return deviance + LEAST_SQUARE * entry.fit.freedom

        return min(entries, key=criterion)

    def best(self, entries: Iterable[Entry]) -> Entry:
        """Return the entry that forecasts best."""
        listed = list(entries)
        return listed[self.held_out.best([entry.forecast for entry in listed])]

    def compare(self, challenger: Entry, rival: Entry) -> Comparison:
        """Return how much better the first entry forecasts."""
        return self.held_out.compare(challenger.forecast, rival.forecast)

    def explains(self, entry: Entry, measurement: Measurement) -> bool:
        """Return whether a model leaves no significant misfit, on either side of the fold."""
        training, held = self.search.sample, self.held_out.sample
        left = max(len(training) - entry.fit.freedom, 1)
        expected = len(held) * (1 + _NONLINEARITY * min(entry.fit.freedom / left, 0.5))
        fits = measurement.explains(training, entry.fit.predicted, left)
        return fits and measurement.explains(held, entry.forecast, expected)
