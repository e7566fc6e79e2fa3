"""The likelihood of some free parameters, given the measurements that depend on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..device.inner import HERTZ, PROBABILITY, RATE, SECONDS, Batch, Parameter, refined
from ._observed import Observed
from ._optimise import Priors

_PRIOR_CYCLES = 30  # in the longest circuit: the width of a frequency's or a rate's prior
_PRIOR_ANGLE = 0.5  # the width of the prior of an error of each gate
_PRIOR_FACTOR = 3  # times a parameter's first value, which adds to its prior's width
_PROBABILITY_SCALE = 0.3
_DEEP = 100  # pulses. Fewer are not taken to make a circuit long.
_MODE_TOLERANCE = 3e-5  # of probabilities


class Gauge(NamedTuple):
    """A direction in which no outcome changes, and the parameter that is held in its place."""

    held: int
    direction: np.ndarray


@dataclass(frozen=True, eq=False)
class Problem:
    """Free parameters and their measurements. A *point* is the change of their coordinates.

    A parameter's *coordinate* is its value, or the rate 1/value for a lifetime.

    Attributes:
        batches: The outcomes of each group of qubits.
        observed: The measurements, batch by batch.
        durations: The duration of each measurement's circuit, in seconds.
        depths: The number of pulses in each measurement's circuit.
        first: The coordinates of all the device's parameters at the start.
        free: The indices of the parameters that are fitted here.
        parameters: Those parameters.
        scatter: The standard deviation of an averaged signal, beyond its shot noise.
        gauges: The changes of frame that are held fixed.
        tolerance: The largest change of a probability that further modes in the expansion of a
            classical noise variable may cause.
    """

    batches: Sequence[Batch]
    observed: Observed
    durations: np.ndarray
    depths: np.ndarray
    first: np.ndarray
    free: np.ndarray
    parameters: Sequence[Parameter]
    scatter: float = 0.0
    gauges: tuple[Gauge, ...] = ()
    tolerance: float = _MODE_TOLERANCE

    def __len__(self) -> int:
        return self.observed.points

    @property
    def origin(self) -> np.ndarray:
        """The free coordinates at the start."""
        return self.first[self.free]

    def coordinates(self, point: np.ndarray) -> np.ndarray:
        """Return all the device's coordinates at a point."""
        coordinates = self.first.copy()
        coordinates[self.free] += point
        return coordinates

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return the probability of each outcome."""
        coordinates = self.coordinates(parameters)
        return np.concatenate([batch.probabilities(coordinates).ravel() for batch in self.batches])

    def deviance(self, predicted: np.ndarray) -> float:
        """Return twice the log-likelihood ratio of a perfect prediction to this one."""
        return float(self.observed.deviances(predicted, self.scatter).sum())

    def whitened(
        self, parameters: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Jacobian ``(outcome, parameter)`` and the residuals, in standard errors."""
        coordinates = self.coordinates(parameters)
        each = [batch.jacobian(coordinates, self.free) for batch in self.batches]
        each = [one.reshape(one.shape[0] * one.shape[1], len(self.free)) for one in each]
        jacobian, precisions = (
            np.concatenate(each),
            self.observed.precisions(predicted, self.scatter),
        )
        jacobian *= precisions[:, None]
        jacobian[:, [gauge.held for gauge in self.gauges]] = 0
        return jacobian, (self.observed.shares - predicted) * precisions

    @cached_property
    def units(self) -> np.ndarray:
        """The unit of each parameter."""
        return np.array([one.unit for one in self.parameters])

    @cached_property
    def scales(self) -> np.ndarray:
        """The change of each coordinate that would alter the longest circuit's outcomes greatly."""
        rate = 1 / (self.durations.max() or 1)
        by_unit = {
            HERTZ: rate / (2 * np.pi),
            SECONDS: rate,
            RATE: rate,
            PROBABILITY: _PROBABILITY_SCALE,
        }
        return np.array(
            [by_unit.get(one.unit, 1 / max(self.depths.max(), 1)) for one in self.parameters]
        )

    @cached_property
    def priors(self) -> Priors:
        """Priors about the start, so broad that they matter only for undetermined parameters."""
        in_time = _PRIOR_CYCLES / (self.durations.max() or 1)
        by_unit = {HERTZ: in_time, SECONDS: in_time, RATE: in_time, PROBABILITY: 1.0}
        widths = np.array([by_unit.get(one.unit, _PRIOR_ANGLE) for one in self.parameters])
        widths += _PRIOR_FACTOR * np.abs(self.origin)
        lower, upper = np.reshape([*map(self.bounds_of, range(len(self.free)))], (-1, 2)).T
        means = np.zeros(len(widths))
        for column, one in enumerate(self.parameters):
            if one.usual is not None:
                means[column], widths[column] = one.usual[0] - self.origin[column], one.usual[1]
        return Priors(widths, (widths / self.scales) ** 2, lower=lower, upper=upper, means=means)

    def bounds_of(self, column: int) -> tuple[float, float]:
        """Return the least and the greatest change of a coordinate."""
        if any(gauge.held == column for gauge in self.gauges):
            return 0, 0
        low, high = self.parameters[column].bounds
        return low - self.origin[column], high - self.origin[column]

    @cached_property
    def sizes(self) -> np.ndarray:
        """How long each circuit is, in time or in pulses, as a fraction of the longest."""
        in_time = self.durations / (self.durations.max() or 1)
        in_pulses = (self.depths - self.depths.min()) / max(np.ptp(self.depths), _DEEP)
        return np.maximum(in_time, in_pulses)

    @cached_property
    def periods(self) -> list[float]:
        """The seconds of which many waits may be multiples, so that frequencies have aliases.

        These are the usual spacing of the circuits' durations, and the commonest stretch of time.
        """
        spacings = np.diff(np.unique(self.durations.round(13)))
        periods = [float(np.median(spacings))] if len(spacings) else []
        program = self.batches[0].program
        seconds = np.array([segment.amounts[0] for segment in program.segments])
        if seconds.any():
            uses = np.bincount(program.tokens, minlength=len(seconds))
            periods.append(float(seconds[np.argmax(uses * seconds)]))
        return periods

    def take(self, is_kept: np.ndarray) -> "Problem":
        """Return the problem with only the measurements of a mask."""
        if is_kept.all():
            return self
        cuts = np.cumsum([len(batch.program.readings) for batch in self.batches])[:-1]
        batches = [
            Batch(batch.system, batch.program.take(np.flatnonzero(own)))
            for batch, own in zip(self.batches, np.split(is_kept, cuts))
            if own.any()
        ]
        parts = {"durations": self.durations[is_kept], "depths": self.depths[is_kept]}
        return replace(self, batches=batches, observed=self.observed.take(is_kept), **parts)

    def refined_at(self, point: np.ndarray) -> "Problem":
        """Return the problem with the expansion modes that its noise variables need at a point."""
        batches = [refined(one, self.coordinates(point), self.tolerance) for one in self.batches]
        return self if batches == [*self.batches] else replace(self, batches=batches)

    def with_scatter_of(self, predicted: np.ndarray) -> "Problem":
        """Return the problem with the scatter at which the signals' χ² has its expected value."""
        observed, least = self.observed, self.observed.least_scatter
        if not least:
            return self
        residuals = (observed.shares - predicted) * observed.is_signal
        points = observed.is_signal.sum() - len(np.unique(observed.entry[observed.is_signal]))
        freedom = max(points * (1 - len(self.free) / len(self)), 1)

        def excess(scatter: float) -> float:
            return np.sum((residuals * observed.precisions(predicted, scatter)) ** 2) - freedom

        most = 10 * np.linalg.norm(residuals)
        scatter = (
            brentq(excess, least, most, rtol=1e-4) if excess(least) > 0 > excess(most) else least
        )
        return replace(self, scatter=float(scatter))
