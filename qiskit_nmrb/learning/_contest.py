"""Cross-validation on RB data: the split into folds, and the test between two predictions.

In identifiers, a *contest* is one fold of the cross-validation, and an *entry* is a model that was
fitted in a fold. A *challenger* is tested against a *rival*. It *wins* if it predicts significantly
better, and *helps* if it passes the weaker test by which a term is kept.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ._measurement import Measurement
from ._model import NoiseModel, Parts
from ._sample import Budget, Sample, thinned
from ._search import LEAST_SQUARE, Fit, Search, sparse

SIGNIFICANCE = 0.05
_LEAST_GAIN = 2 * np.log(1000)  # The fall in deviance needed to win: a likelihood ratio of 1000.
# The fall in deviance, and the p-value, that are needed to keep a term in a model.
_HELPFUL_GAIN, _HELPFUL_LEVEL = 2 * np.log(20), 0.15
# The fall in deviance per held-out sequence that a model needs to win if it does not fit.
_LEAST_SHARE = 0.02
_DECISIVE, _PROMISING_GAIN = 1e-3, 2
_FOLDS, _FOLDS_FOR_FEW = 3, 5
_FEW_SEQUENCES = 150  # On one qubit. The limit is four times as large on two.
# Limits the training set and the held-out set of a fold separately.
_EITHER_SIDE = Budget(sequences=6000, steps=500_000, fewest=80)
# Overfitting raises the held-out errors by up to this factor more than in a linear model.
_NONLINEARITY = 1.5


def has_few_sequences(sample: Sample) -> bool:
    """Return whether sequences are so few, and so short, that every fold should be held out."""
    is_cheap = len(sample.tape.gate_at) <= _EITHER_SIDE.steps
    return is_cheap and len(sample) < _FEW_SEQUENCES * sample.tape.num_qubits**2


def folds_of(sample: Sample, runs: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    """Return the fold of each entry. Each length is divided evenly among the folds.

    The repeats of a sequence stay in one fold, unless there are too few distinct sequences. Whole
    runs stay in one fold if the runs do not repeat each other's sequences.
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
        gain: The fall in deviance, which is twice the logarithm of the likelihood ratio.
        p_value: The p-value of the hypothesis that the first model predicts no better.
    """

    gain: float
    p_value: float

    def beside_misfit(self, sequences: int) -> "Comparison":
        """Return the comparison for the case that the better model does not fit either.

        With enough sequences, any further parameter absorbs a small part of what both models lack.
        Such a gain is significant, but says nothing about its cause. The gain must therefore also
        exceed a fixed amount for each of the ``sequences``.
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
        """Whether more held-out sequences might make the advantage significant."""
        return self.gain > _PROMISING_GAIN

    @property
    def helps(self) -> bool:
        """Whether the advantage is large enough to justify further parameters."""
        return self.gain >= _HELPFUL_GAIN and self.p_value < _HELPFUL_LEVEL


def chance_of_no_gain(
    changes: np.ndarray, residuals: np.ndarray, same: np.ndarray, *, is_shot_noise: bool
) -> float:
    """Return the p-value of the hypothesis that new predictions are no better than old ones.

    The residuals of the old predictions are regressed on the changes. The new predictions are
    better if the slope exceeds 1/2. If only shot noise is left, the standard error of the slope is
    known. Otherwise it is estimated from the residuals of distinct circuits (the HC2 estimator).
    The degrees of freedom are then the effective number of circuits that carry weight, minus one.

    Args:
        changes: Each new prediction minus the old one, in standard errors.
        residuals: Each outcome minus the old prediction, in standard errors.
        same: A label for each outcome, which is equal among the repeats of one circuit.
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
    """The held-out sequences, on which predictions are scored."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._same = sample.tape.identities()

    def _scatter(self, predictions: Sequence[np.ndarray]) -> float:
        """Return the smallest scatter that any of the predictions leaves."""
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
    """A model fitted to a fold's training sequences, and its prediction of the held-out ones."""

    fit: Fit[NoiseModel]
    forecast: np.ndarray

    @property
    def model(self) -> NoiseModel:
        """The model that was fitted."""
        return self.fit.model

    @property
    def parts(self) -> Parts:
        """A copy of the fitted parameters, split by part of the model."""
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
        """Return the best fit from several starting points."""
        joined = [*map(model.join, starts)]
        return self._entered(self.search.best(model, joined, keep_last=keep_last))

    def refitted(self, model: NoiseModel, near: Entry, changes: Parts | None = None) -> Entry:
        """Return the local optimum that starts from another fit's parameters, with changes."""
        start = model.join(near.parts | (changes or {}))
        return self._entered(self.search.nearest(model, start, near.fit.scatter))

    def sparse(self, entry: Entry) -> Entry:
        """Return an entry with its insignificant parameters held at zero."""
        return self._entered(sparse(entry.fit, self.search))

    def most_probable(self, entries: Sequence[Entry]) -> Entry:
        """Return the entry with the lowest training deviance plus a penalty per parameter."""
        sample, scatter = self.search.sample, min(entry.fit.scatter for entry in entries)

        def criterion(entry: Entry) -> float:
            deviance = sample.deviances(entry.fit.predicted, scatter).sum()
            return deviance + LEAST_SQUARE * entry.fit.freedom

        return min(entries, key=criterion)

    def best(self, entries: Iterable[Entry]) -> Entry:
        """Return the entry that predicts the held-out sequences best."""
        listed = list(entries)
        return listed[self.held_out.best([entry.forecast for entry in listed])]

    def compare(self, challenger: Entry, rival: Entry) -> Comparison:
        """Return how much better the first entry predicts the held-out sequences."""
        return self.held_out.compare(challenger.forecast, rival.forecast)

    def explains(self, entry: Entry, measurement: Measurement) -> bool:
        """Return whether a model fits both the training and the held-out sequences."""
        training, held = self.search.sample, self.held_out.sample
        left = max(len(training) - entry.fit.freedom, 1)
        expected = len(held) * (1 + _NONLINEARITY * min(entry.fit.freedom / left, 0.5))
        fits = measurement.explains(training, entry.fit.predicted, left)
        return fits and measurement.explains(held, entry.forecast, expected)
