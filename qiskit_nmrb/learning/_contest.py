"""The contest between memoryless models and environments, on held-out sequences."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from ..data import RBData
from ._optimise import Counts, Model, Optimum, maximise
from ._per_element import ElementModel
from ._physical import PhysicalModel
from ._search import search
from ._tape import Tape

_HELD_OUT = 1 / 3
SIGNIFICANCE = 0.05
ELEMENT_SIZES = (0.003, 0.012, 0.03)
_PULSES = "a channel for each pulse"
_RETRIES = 2
_LEAST_GAIN = 2 * np.log(1000)  # a likelihood ratio of 1000 on the held-out sequences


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
        self.counts, self.rng, self._executor, self._bar = counts, rng, executor, bar
        self.training, self.held_out = np.flatnonzero(~held), np.flatnonzero(held)
        self.candidates: list[Candidate] = []

    def scored(self, name: str, model: Model, best: Optimum) -> Candidate:
        predicted = np.clip(np.nan_to_num(model.predict(best.parameters, self.held_out)), 0, 1)
        deviances = self.counts.deviances(predicted, self.held_out)
        # A right model leaves 1, plus the error of its fitted parameters, plus chance.
        fits = deviances.mean() <= 1.4 + 4 * np.sqrt(2 / len(deviances))
        env = getattr(model, "num_env_qubits", 0)
        self._bar.set_postfix_str(f"{name}: misfit {deviances.mean():.3g}", refresh=False)
        self._bar.update()
        return Candidate(
            name,
            env,
            float(deviances.mean()),
            bool(fits),
            predicted,
            deviances,
            model,
            best.parameters,
            best.cost,
        )

    def fit(self, name: str, model: PhysicalModel, starts: list[np.ndarray]) -> Candidate:
        best = search(model, self.counts, starts, self.training, self._executor, name)
        self.candidates.append(self.scored(name, model, best))
        return self.candidates[-1]

    @property
    def loss(self) -> float:
        """The typical loss of survival a step."""
        return float(
            np.clip(np.median((1 - self.counts.survival) / (self.counts.lengths + 1)), 1e-6, 0.03)
        )

    @property
    def pulse_fit(self) -> Candidate:
        """The memoryless rival with a channel for each pulse."""
        return self.candidates[1]

    def random_starts(self, model: PhysicalModel, count: int) -> list[np.ndarray]:
        """Return starts whose coherent errors are about large enough to explain the loss."""
        angle = np.sqrt(self.loss / len(model.generators[0].terms))
        starts = [model.random_start(self.rng, angle * 2 ** (index % 3)) for index in range(count)]
        if model.num_env_qubits and count > 1:
            starts[-1] = model.classical_start(self.rng, self.loss)
        return starts

    def best(self, *, memory: bool) -> Candidate:
        """Return the candidate of one side that predicts best."""
        return min(
            (c for c in self.candidates if bool(c.num_env_qubits) == memory), key=lambda c: c.misfit
        )


def advantage(challenger: Candidate, rival: Candidate) -> float:
    """Return the p-value of a paired test on held-out residuals; 1 if the gain is too small."""
    gaps = np.sqrt(rival._deviances) - np.sqrt(challenger._deviances)
    if np.sum(rival._deviances - challenger._deviances) < _LEAST_GAIN:
        return 1.0
    return float(stats.t.sf(gaps.mean() / (stats.sem(gaps) + 1e-300), len(gaps) - 1))


def fit_rivals(contest: Contest, by_element: Tape, by_pulse: Tape) -> Candidate:
    """Fit the three memoryless models, and return the one with a single channel."""
    model = PhysicalModel(by_element, 0)
    plain_fit = contest.fit("one channel", model, contest.random_starts(model, 4))
    model = PhysicalModel(by_pulse, 0)
    starts = contest.random_starts(model, 3)
    starts[0] = _with_pulses(model, plain_fit, model.random_start(contest.rng, 0))
    angle = np.sqrt(contest.loss)
    starts[:0] = [model.over_rotated(angle), model.over_rotated(-angle)]
    contest.fit(_PULSES, model, starts)
    sizes = ELEMENT_SIZES[: 1 if contest.best(memory=False).misfit < 1.4 else 2]
    fit_elements(contest, by_element, plain_fit, sizes, 15)
    return plain_fit


def fit_elements(
    contest: Contest, tape: Tape, plain_fit: Candidate, sizes: tuple[float, ...], iterations: int
) -> None:
    """Fit the rival with a channel for each element, and keep its best version so far.

    The held-out sequences choose how much the elements may differ, which can only help the rival.
    """
    name, patient = "a channel for each element", len(contest.training) > len(tape.alphabet.gates)
    tried = [candidate for candidate in contest.candidates if candidate.name == name]
    # With fewer sequences than elements, no patience can pin each element down.
    for size in sizes if patient else sizes[: not tried]:
        model = ElementModel(tape, size)
        best = Optimum(model.random_start(contest.rng, plain_fit._parameters), np.inf)
        for stage in contest.counts.stages(contest.training)[0 if patient else -1 :]:
            best = maximise(
                model, contest.counts, best.parameters, stage, iterations if patient else 2
            )
        tried.append(contest.scored(name, model, best))
    contest.candidates[2:3] = [min(tried, key=lambda candidate: candidate.misfit)]


def _with_pulses(model: PhysicalModel, simpler: Candidate, start: np.ndarray) -> np.ndarray:
    """Return ``start`` with all but its pulses taken from a model that has none."""
    assert isinstance(simpler._model, PhysicalModel)
    step, *ends = simpler._model.split(simpler._parameters)
    return np.concatenate([step, *model.split(start)[1 : -len(ends)], *ends])


def _share_pulses(contest: Contest, richer: Candidate) -> None:
    """Refit the rival from the pulse errors that a model with an environment found.

    That model contains the rival, and must not win merely because its search was luckier.
    """
    rival, model = contest.pulse_fit._model, richer._model
    assert isinstance(rival, PhysicalModel)
    assert isinstance(model, PhysicalModel)
    best = maximise(
        rival, contest.counts, model.without_environment(richer._parameters), contest.training, 40
    )
    contest.candidates[1] = min(
        contest.pulse_fit, contest.scored(_PULSES, rival, best), key=lambda c: c.misfit
    )


def fit_environments(
    contest: Contest, tapes: tuple[Tape, Tape], most: int, starts: int
) -> Candidate:
    """Fit ever richer environments, and return the simplest that no richer one beats."""
    chosen = None
    for count in range(1, most + 1):
        name, model = (
            f"{count} environment qubit{'s' * (count > 1)}",
            PhysicalModel(tapes[0], count),
        )
        found = [contest.fit(name, model, contest.random_starts(model, starts))]
        for _ in range(_RETRIES):
            if not any(candidate.fits for candidate in contest.candidates):  # a local optimum?
                again = contest.fit(name, model, contest.random_starts(model, starts))
                worse, found[0] = sorted([found[0], again], key=lambda candidate: -candidate._cost)
                contest.candidates.remove(worse)
        if not any(candidate.fits for candidate in contest.candidates):
            # Nothing fits yet, so let the pulses have errors of their own too.
            model = PhysicalModel(tapes[1], count)
            points = contest.random_starts(model, -(-starts // 2))
            points[0] = _with_pulses(model, found[0], model.random_start(contest.rng, 0))
            found.append(contest.fit(f"{name} and a channel for each pulse", model, points))
            _share_pulses(contest, found[-1])
        for candidate in found:
            if (
                chosen is None
                or candidate.fits > chosen.fits
                or advantage(candidate, chosen) < SIGNIFICANCE
            ):
                chosen = candidate
    assert chosen is not None
    return chosen
