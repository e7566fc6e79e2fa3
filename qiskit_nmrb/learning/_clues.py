"""Starting information for the search of a device model: error scales, fringes and drift."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..device.inner import IDEAL, Gate, runs_of
from ..fitting.inner import Terms, Trial, Trials
from ._drift import change_of_level, filtered, likeliest_levels, time_bins
from ._lines import Line, groups_of, scores_of

# Above this mean error, longer circuits saturate and no longer give the error rate.
_SATURATED = 0.25
_FEWEST_SHORT = 10  # This many of the shortest circuits are used for the rate in any case.
_LEAST_ERROR = 1e-3  # A lower limit on the mean error per circuit.
HINT_LEVEL = 0.9  # A spectral peak with a p-value below this level is worth a trial.
_DRIFT_LEVEL = 1e-3
_LAGS = (1, 4, 16)  # The numbers of time bins over which residuals are summed.
# Steps of the random walk in levels per time bin, and the probability per bin of a jump.
_WANDERS, _JUMP = np.array([0.3, 0.6, 1.2, 2.4]), 1e-3


class Scales(NamedTuple):
    """The sizes at which one kind of error alone would cause all of the circuits' error.

    Attributes:
        rate: The rate of an incoherent error, per second.
        angle: The angle of an unwanted rotation in each pulse, in radians.
        frequency: The size of a detuning, in hertz.
        longest: The duration of the longest circuit, in seconds.
    """

    rate: float
    angle: float
    frequency: float
    longest: float


class Circuits:
    """What is known about the circuits before any fit.

    Args:
        trials: The circuits.
        fringes: The peaks of their Ramsey periodograms.

    Attributes:
        qubits: The qubits that are pulsed or measured.
        gates: The distinct gates that can have errors, ordered by their qubits and names.
        is_deep: Whether some circuit has enough pulses to reveal the errors of pulses.
    """

    def __init__(self, trials: Trials, fringes: Sequence[Line]) -> None:
        self._trials, self._fringes = trials, fringes
        schedules = runs_of(trials.data).schedules
        played = {g for step in schedules.steps for _, g in step.events if g.excites}
        self.gates: list[Gate] = sorted(gate for gate in played if gate.name != IDEAL)
        self.qubits = sorted({q for gate in played for q in gate.qubits} | {*trials.data.qubits})
        self.is_deep = schedules.depths.max() > 4

    def pulses(self, qubit: int) -> list[Gate]:
        """Return the distinct pulses of one qubit."""
        return [gate for gate in self.gates if gate.qubits == (qubit,) and gate.drive]

    @cached_property
    def scales(self) -> Scales:
        """The scales, from the circuits that are too short for their error to saturate."""
        trials, schedules = self._trials, runs_of(self._trials.data).schedules
        distances = np.abs(trials.observed.shares - trials.as_given(()).predicted) / 2
        order = np.lexsort([schedules.depths, schedules.durations])
        errors = np.bincount(trials.observed.entry, distances)[order]
        means = errors.cumsum() / np.arange(1, len(order) + 1)
        count = np.count_nonzero(np.maximum.accumulate(means[_FEWEST_SHORT:]) < _SATURATED)
        short = order[: count + _FEWEST_SHORT]
        error = max(means[len(short) - 1], _LEAST_ERROR)
        longest = schedules.durations.max() or 1
        seconds, pulses = schedules.durations[short].mean() or longest, schedules.depths[short]
        angle = np.sqrt(6 * error / max(pulses.mean(), 1))
        frequency = angle * max(pulses.mean(), 1) / (2 * np.pi * seconds)
        return Scales(2 * error / seconds, angle, frequency, longest)

    def fringes(self, qubit: int) -> list[float]:
        """Return the frequencies of a qubit's Ramsey fringes, strongest first."""
        return [line.frequency for line in self._fringes if line.qubit == qubit]


def shows_drift(trials: Trials, trial: Trial) -> bool:
    """Return whether circuits that ran at about the same time have correlated residuals."""
    runs, observed = runs_of(trials.data), trials.observed
    if (times := runs.progress()) is None:
        return False
    leaning = trials.as_given(()).predicted - 1 / np.bincount(observed.entry)[observed.entry]
    errors = np.bincount(observed.entry, leaning * (trial.predicted - observed.shares))
    sizes = np.column_stack([runs.schedules.durations, runs.schedules.depths])
    scores = scores_of(errors, sizes, groups_of(runs.schedules.durations))
    bins, _ = time_bins(times)
    for lag in _LAGS:
        counts = np.bincount(bins // lag)
        squares = np.sum(np.bincount(bins // lag, scores) ** 2 / counts)
        if special.chdtrc(len(counts), squares) < _DRIFT_LEVEL / len(_LAGS):
            return True
    return False


def likeliest_course(trials: Trials, scans: Sequence[Sequence[Terms]]) -> tuple[int, np.ndarray]:
    """Return the scan in which a random walk fits best, and its path at evenly spaced times.

    A scan is a list of models that differ in the size of one error, in equal steps. The path is
    given as indices into the scan, which may be fractional.
    """
    observed, times = trials.observed, runs_of(trials.data).progress()
    assert times is not None
    bins, bin_times = time_bins(times)
    costs = []
    for scan in scans:
        predicted = trials.predictions(scan)
        weights = np.array([observed.precisions(row, trials.scatter) for row in predicted]) ** 2
        # The grid of levels adds its rounding variance, Δp²/12.
        variances = 1 / weights + np.gradient(predicted, axis=0) ** 2 / 12
        each = ((observed.shares - predicted) ** 2 / variances + np.log(variances)) / 2
        costs.append([np.bincount(bins[observed.entry], row) for row in each])
    by_bin = np.moveaxis(np.array(costs), 2, 0)
    transitions = change_of_level(by_bin.shape[2], _WANDERS, _JUMP)
    likelihoods = sum((added for _, added in filtered(by_bin, transitions)), np.zeros((1, 1)))
    wander, best = np.unravel_index(likelihoods.argmax(), likelihoods.shape)
    path = likeliest_levels(by_bin[:, best], transitions[wander])
    return int(best), np.interp(np.linspace(0, 1, len(path)), bin_times, path)
