"""The contest between memoryless models and environments, on held-out sequences."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ..data import RBData
from ._optimise import Counts, Model, Optimum
from ._physical import PhysicalModel
from ._search import search

SIGNIFICANCE = 0.05
_HELD_OUT = 1 / 3
_LEAST_GAIN = 2 * np.log(1000)  # a likelihood ratio of 1000 on the held-out sequences
# A right model leaves a misfit of 1, plus the error of its fitted parameters, plus chance.
GOOD_MISFIT = 1.4
_CHANCE = 4  # standard deviations of the misfit


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that was fitted to the training sequences, and how it did on the held-out ones.

    Attributes:
        name: What the model contains.
        num_env_qubits: 0 for a memoryless rival.
        misfit: The deviance per held-out sequence; about 1 if only shot noise is left.
        fits: Whether that is little enough.
        predicted: Its prediction for each held-out sequence.
    """

    name: str
    num_env_qubits: int
    misfit: float
    fits: bool
    predicted: np.ndarray = field(repr=False)
    _deviances: np.ndarray = field(repr=False)
    _model: Model = field(repr=False)
    _parameters: np.ndarray = field(repr=False)
    _cost: float = field(repr=False)


def held_out_mask(data: RBData, rng: np.random.Generator) -> np.ndarray:
    """Return a mask of a third of the entries: whole runs if there are any, else of each length."""
    if data.runs is not None and len(runs := np.unique(data.runs)) >= 3:
        return np.isin(data.runs, rng.permutation(runs)[: round(len(runs) * _HELD_OUT)])
    order = np.lexsort([rng.random(len(data)), data.sequence_lengths])
    return np.isin(np.arange(len(data)), order[1 :: round(1 / _HELD_OUT)])


class Contest:
    """Fits models to the training sequences and scores them on the others."""

    def __init__(
        self, counts: Counts, held: np.ndarray, rng: np.random.Generator, executor: Any, bar: Any
    ) -> None:
        self.counts = counts
        self.rng = rng
        self.training = np.flatnonzero(~held)
        self.held_out = np.flatnonzero(held)
        self._executor = executor
        self._bar = bar

    def scored(self, name: str, model: Model, best: Optimum) -> Candidate:
        """Return how a fitted model does on the held-out sequences."""
        predicted = np.clip(np.nan_to_num(model.predict(best.parameters, self.held_out)), 0, 1)
        deviances = self.counts.deviances(predicted, self.held_out)
        misfit = float(deviances.mean())
        fits = bool(misfit <= GOOD_MISFIT + _CHANCE * np.sqrt(2 / len(deviances)))
        self._bar.set_postfix_str(f"{name}: misfit {misfit:.3g}", refresh=False)
        self._bar.update()
        env = getattr(model, "num_env_qubits", 0)
        return Candidate(
            name, env, misfit, fits, predicted, deviances, model, best.parameters, best.cost
        )

    def fit(self, name: str, model: PhysicalModel, starts: list[np.ndarray]) -> Candidate:
        """Search from several starts, and score the best fit."""
        best = search(model, self.counts, starts, self.training, self._executor, name)
        return self.scored(name, model, best)

    @property
    def loss(self) -> float:
        """The typical loss of survival a step."""
        each = (1 - self.counts.survival) / (self.counts.lengths + 1)
        return float(np.clip(np.median(each), 1e-6, 0.03))

    def random_starts(self, model: PhysicalModel, count: int) -> list[np.ndarray]:
        """Return starts whose coherent errors are about large enough to explain the loss."""
        angle = np.sqrt(self.loss / len(model.step.terms))
        starts = [model.random_start(self.rng, angle * 2 ** (index % 3)) for index in range(count)]
        if model.num_env_qubits and count > 1:
            starts[-1] = model.classical_start(self.rng, self.loss)
        return starts


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    """Return the candidate that predicts the held-out sequences best."""
    return min(candidates, key=lambda candidate: candidate.misfit)


def advantage(challenger: Candidate, rival: Candidate) -> float:
    """Return the p-value of a paired test on held-out residuals; 1 if the gain is too small."""
    gaps = np.sqrt(rival._deviances) - np.sqrt(challenger._deviances)
    if np.sum(rival._deviances - challenger._deviances) < _LEAST_GAIN:
        return 1.0
    error = gaps.std(ddof=1) / np.sqrt(len(gaps))
    return float(special.stdtr(len(gaps) - 1, -gaps.mean() / (error + 1e-300)))


def is_better(richer: Candidate, simpler: Candidate) -> bool:
    """Return whether a richer model is worth its parameters."""
    if richer.fits and not simpler.fits:
        return True
    return advantage(richer, simpler) < SIGNIFICANCE
