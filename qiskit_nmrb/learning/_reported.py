"""The general model that is reported: its refit to all sequences, estimates and predictions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..fitting.inner import PRECISE
from ._average import Average
from ._coupling_limit import hidden_coupling
from ._invariants import invariants, margins
from ._measurement import Measurement
from ._model import DRIFT, NoiseModel
from ._optimise import covariance_root
from ._sample import Sample, typical_loss
from ._search import Fit, polished
from ._tape import Tape

_TIMES = (np.arange(16) + 0.5) / 16  # The times over which drift is averaged.


class Reported:
    """The best of the folds' fits, refitted to the whole sample."""

    def __init__(self, fits: Sequence[Fit[NoiseModel]], sample: Sample) -> None:
        self._sample = sample

        def scatter(fit: Fit[NoiseModel]) -> tuple[float, float]:
            predicted = fit.model.on(sample.tape).predict(fit.parameters)
            left = max(len(sample) - fit.freedom, 1)
            misfit = sample.squares(predicted, 0).sum() / left
            return sample.scatter(predicted, left), misfit

        best = min(fits, key=scatter) if len(fits) > 1 else fits[0]
        model = best.model.freed()
        self._loss = typical_loss(sample)
        start = model.off_the_boundary(best.parameters, self._loss / 10)
        self.fit = polished(model, sample, best.scatter, start, PRECISE)

    def explains(self, measurement: Measurement) -> bool:
        """Return whether the model leaves no significant misfit."""
        left = max(len(self._sample) - self.fit.freedom, 1)
        return measurement.explains(self._sample, self.fit.predicted, left)

    def figures(self, measurement: Measurement) -> dict[str, Any]:
        """Return the fields of ``LearnedNoise`` that describe the model."""
        fit, sample, loss = self.fit, self._sample, self._loss
        inside = fit.model.off_the_boundary(fit.parameters, loss)
        root = covariance_root(fit.model, sample, fit.scatter, fit.predicted, inside)
        average = Average(fit.model, sample, loss)
        figures = invariants(average, fit.parameters, inside, root, sample.tape)

        # An environment that stays in one state only rotates the system, as a constant error does.
        known = figures["coupling"].high
        if fit.model.environment is None:
            turns = np.abs(average.rotation(fit.parameters))
            known = np.linalg.norm(turns + margins(average.rotation, inside, root))
        # No coupling can exceed the one that alone would cause all of the error.
        error = max(figures["error_per_step"].high, figures["error_without_memory"].high)
        most = np.sqrt(error * (1 + 2.0**-fit.model.num_qubits) / min(average.sensitivity, 1))
        hidden = hidden_coupling(fit, sample, measurement, loss, most)
        limit = min(np.hypot(known, hidden), max(most, figures["coupling"].high))
        noise = average.noise(fit.parameters, is_physical=True)
        return figures | {"coupling_limit": float(limit), "noise": noise}

    def _is_own(self, tape: Tape) -> bool:
        own = self._sample.tape
        names = ("lengths", "gate_at", "times")
        return all(np.array_equal(getattr(tape, name), getattr(own, name)) for name in names)

    def predict(self, tape: Tape) -> np.ndarray:
        """Return the survival of any sequences. Drift is averaged, except in the fitted data."""
        tapes = [tape]
        if DRIFT in self.fit.model.terms and not self._is_own(tape):
            tapes = [replace(tape, times=np.full(len(tape), time)) for time in _TIMES]
        return np.mean(
            [self.fit.model.on(one).predict(self.fit.parameters) for one in tapes], axis=0
        )
