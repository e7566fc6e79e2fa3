"""Quick fits of many models to one data set, for comparing them. They have no intervals."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.errors import collected_warnings
from ..data import CircuitData
from ..data.inner import measured_outcomes
from ..device.inner import Predictor, Term, coordinates_of, runs_of
from ._fit import with_parameters
from ._observed import Observed
from ._optimise import maximise
from ._problem import Problem
from ._search import nearest, searched, with_best_signs
from ._split import problems_of

Terms = tuple[Term, ...]
_FOLD_ITERATIONS = 4  # from the fit of all circuits to that of a training set
_MODE_TOLERANCE = 5e-3  # of probabilities


@dataclass(frozen=True, eq=False)
class Trial:
    """A model with fitted values.

    Attributes:
        terms: The model.
        predicted: Its probabilities of all outcomes, circuit by circuit.
        modes: The number of modes that each expanded term needed, by the term's label.
    """

    terms: Terms
    predicted: np.ndarray
    modes: dict[str, int]

    @property
    def freedom(self) -> int:
        """The number of fitted parameters."""
        return sum(not one.is_fixed for term in self.terms for one in term.settings.values())


class Trials:
    """Fits models to some circuits.

    Attributes:
        data: The circuits with their outcomes.
        observed: All of their joint outcomes.
        scatter: The standard deviation of an averaged signal beyond its shot noise, which enters
            the weights of its outcomes.
    """

    def __init__(self, data: CircuitData) -> None:
        self.data, self._runs, self._outcomes = data, runs_of(data), measured_outcomes(data)
        tables = [
            np.array([one.shares.get(key, 0) for key in range(2 if counted else 2 ** len(bits))])
            for one, bits, counted in zip(
                self._outcomes, self._runs.schedules.bits, self._runs.survivors
            )
        ]
        has_signal = any(table.min() < 0 for table in tables)
        self.observed = Observed.of(tables, self._outcomes, has_signal=has_signal)
        self.scatter = self.observed.least_scatter

    def by_circuit(self, predicted: np.ndarray) -> list[np.ndarray]:
        """Return the probabilities of all outcomes as an array for each circuit."""
        return np.split(predicted, np.flatnonzero(np.diff(self.observed.entry)) + 1)

    def deviance(self, predicted: np.ndarray) -> float:
        """Return twice the log-likelihood ratio of a perfect prediction to this one."""
        return float(self.observed.deviances(predicted, self.scatter).sum())

    def _problems(self, predictor: Predictor) -> Iterator[tuple[Problem, np.ndarray]]:
        """Yield each independent problem, with the circuit of each of its measurements."""
        groups = dict(zip(predictor.batches, predictor.groups))
        for problem in problems_of(predictor, self._runs.schedules, self._outcomes):
            circuits = np.concatenate([groups[batch].circuits for batch in problem.batches])
            yield replace(problem, scatter=self.scatter, tolerance=_MODE_TOLERANCE), circuits

    def _predictor(self, terms: Terms) -> Predictor:
        predictor = Predictor(terms, self._runs, self._runs.progress())
        with collected_warnings():  # a model that needs too many modes simply fits worse
            predictor.refine(predictor.coordinates, _MODE_TOLERANCE)
        return predictor

    def _fitted(
        self,
        terms: Terms,
        qubits: Collection[int] | None,
        search: Callable[[Problem], np.ndarray],
    ) -> Trial:
        """Return the model with each problem that holds one of the qubits moved by a search."""
        predictor = self._predictor(terms)
        coordinates = predictor.coordinates
        for problem, _ in self._problems(predictor):
            own = {qubit for batch in problem.batches for qubit in batch.system.qubits}
            if qubits is None or own & set(qubits):
                coordinates[problem.free] += search(problem)
        parameters = [one.at(value) for one, value in zip(predictor.parameters, coordinates)]
        predicted = np.concatenate(predictor.probabilities(coordinates))
        modes = {t.label: n for one in predictor.batches for t, n in one.system.modes.items()}
        return Trial(tuple(with_parameters(terms, parameters)), np.nan_to_num(predicted), modes)

    def as_given(self, terms: Terms) -> Trial:
        """Return a model with its own values."""
        return self._fitted(terms, (), np.zeros_like)

    def predictions(self, models: Sequence[Terms]) -> np.ndarray:
        """Return the probabilities ``(model, outcome)`` of models that differ only in values."""
        predictor = self._predictor(models[0])
        return np.array(
            [np.concatenate(predictor.probabilities(coordinates_of(m))) for m in models]
        )

    def searched(self, terms: Terms, rng: np.random.Generator) -> Trial:
        """Return the result of a thorough search from values that may be far off."""
        return self._fitted(terms, None, lambda problem: searched(problem, rng))

    def nearest(
        self,
        starts: Sequence[Terms],
        qubits: Collection[int] | None = None,
        *,
        is_staged: bool = False,
    ) -> Trial:
        """Return the best fit from some starts, which differ only in their values."""

        def search(problem: Problem) -> np.ndarray:
            points = [coordinates_of(terms)[problem.free] - problem.origin for terms in starts]
            return nearest(problem, points, is_staged=is_staged).parameters

        return self._fitted(starts[0], qubits, search)

    def with_best_signs(self, terms: Terms, qubits: Collection[int] | None = None) -> Trial:
        """Return the fit near a model's values, or a better one with other signs."""
        return self._fitted(
            terms, qubits, lambda one: with_best_signs(one, np.zeros(len(one.free))).parameters
        )

    def forecast(self, terms: Terms, fold_of: np.ndarray) -> np.ndarray:
        """Return the predictions of cross-validation: each fold's, from a fit to the other folds.

        A circuit of the fold −1 is never held out, and gets no prediction.
        """
        predictor, forecast = self._predictor(terms), np.zeros(len(self.observed.entry))
        problems = [*self._problems(predictor)]
        for fold in np.unique(fold_of[fold_of >= 0]):
            coordinates = predictor.coordinates
            for problem, circuits in problems:
                if (is_training := fold_of[circuits] != fold).any():
                    start = np.zeros(len(problem.free))
                    training = problem.take(is_training)
                    best = maximise(training, problem.priors, start, _FOLD_ITERATIONS)
                    coordinates[problem.free] += best.parameters
            is_held = fold_of[self.observed.entry] == fold
            forecast[is_held] = np.concatenate(predictor.probabilities(coordinates))[is_held]
        return np.nan_to_num(forecast)
