"""Fitting the survival of RB sequences whose standard errors are given."""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from ..device.inner import HERTZ, RATE, SECONDS, Predictor, Runs, Schedules, Term
from ._optimise import PRECISE, Optimum, Priors, maximise

_ITERATIONS = 40
_WIDE = 100.0  # the width of the prior of a parameter about which nothing is known
_PROBABILITY_SCALE = 0.3


class LeastSquares:
    """The χ² of one-qubit sequences, as a function of some terms' free parameters.

    The parameters are numbers per step: a frequency becomes an angle, and a lifetime or a rate
    becomes a loss. They have no bounds, and the terms' own values are not used.

    Args:
        terms: The model.
        schedules: The sequences, which all survive as 0.
        step: The duration of a mean step, in the schedules' unit of time.

    Attributes:
        column: Each parameter's place, by its term's label and its own name.
        survival: Each sequence's outcome. Set it with :meth:`of`.
        deviations: Their standard errors.
    """

    survival: np.ndarray
    deviations: np.ndarray

    def __init__(self, terms: Sequence[Term], schedules: Schedules, step: float) -> None:
        self._predictor = predictor = Predictor(terms, Runs.plain(schedules), None)
        names = [f"{term.label}.{name}" for term in terms for name in term.settings]
        self._free = np.flatnonzero([not one.is_fixed for one in predictor.parameters])
        self.column = {names[place]: column for column, place in enumerate(self._free)}
        units = [predictor.parameters[place].unit for place in self._free]
        per_step = {HERTZ: 1 / (2 * np.pi * step), SECONDS: 1 / step, RATE: 1 / step}
        self._factors = np.array([per_step.get(unit, 1.0) for unit in units])
        steps = schedules.durations.max() / step
        self._scales = np.array(
            [1 / steps if unit in per_step else _PROBABILITY_SCALE for unit in units]
        )
        self._widths = np.full(len(units), _WIDE)
        self._first = predictor.coordinates
        self._order = np.argsort(np.concatenate([group.circuits for group in predictor.groups]))

    def of(
        self, survival: np.ndarray, deviations: np.ndarray, widths: Mapping[str, float]
    ) -> "LeastSquares":
        """Return a copy with these outcomes, and with these widths of some priors about 0."""
        twin = copy.copy(self)
        twin.survival, twin.deviations = survival, deviations
        twin._widths = self.point(widths) + _WIDE * (self.point(widths) == 0)
        return twin

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """Return the parameters with these values by name, and all others 0."""
        point = np.zeros(len(self.column))
        point[[self.column[name] for name in values]] = [*values.values()]
        return point

    def _coordinates(self, parameters: np.ndarray) -> np.ndarray:
        coordinates = self._first.copy()
        coordinates[self._free] = self._factors * parameters
        return coordinates

    def refine(self, parameters: np.ndarray, tolerance: float) -> None:
        """Give each classical noise variable the expansion modes that these parameters need."""
        self._predictor.refine(self._coordinates(parameters), tolerance)

    def __len__(self) -> int:
        return len(self._order)

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return each sequence's survival."""
        coordinates = self._coordinates(parameters)
        each = [batch.probabilities(coordinates)[:, 0] for batch in self._predictor.batches]
        return np.concatenate(each)[self._order]

    def deviance(self, predicted: np.ndarray) -> float:
        """Return χ²."""
        return float(np.sum(((self.survival - predicted) / self.deviations) ** 2))

    def whitened(
        self, parameters: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Jacobian ``(sequence, parameter)`` and the residuals, in standard errors."""
        coordinates = self._coordinates(parameters)
        each = [batch.jacobian(coordinates, self._free)[:, 0] for batch in self._predictor.batches]
        jacobian = np.concatenate(each)[self._order] * self._factors / self.deviations[:, None]
        return jacobian, (self.survival - predicted) / self.deviations

    def least(self, start: np.ndarray, held: int | None = None) -> Optimum:
        """Return the nearest minimum, perhaps with one parameter held at its value."""
        is_held = np.arange(len(start)) == held
        bounds = {
            "lower": np.where(is_held, start, -np.inf),
            "upper": np.where(is_held, start, np.inf),
        }
        priors = Priors(self._widths, (self._widths / self._scales) ** 2, False, **bounds)
        return maximise(self, priors, start, _ITERATIONS, PRECISE)

    def linearised(self, optimum: Optimum) -> tuple[np.ndarray, np.ndarray]:
        """Return the Jacobian and the residuals at an optimum, with the priors as further rows."""
        jacobian, residuals = self.whitened(optimum.parameters, optimum.predicted)
        rows = np.vstack([jacobian, np.diag(1 / self._widths)])
        return rows, np.append(residuals, -optimum.parameters / self._widths)
