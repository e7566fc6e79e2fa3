"""Sequences that ran twice, with a neighbour in 0 and in 1, and the model of both outcomes."""

import copy
from collections import defaultdict

import numpy as np

from .. import device
from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import pulses_of
from ..device.inner import Crosstalk, Gate, Steady, Term, schedules_of_sequences
from ..fitting.inner import LeastSquares
from ._sample import checked_sequences

FEWEST_PAIRS = 12
_EXACT_SHOTS = 10**6  # The number of shots that is assumed for exact probabilities.
# Decay exponents in the longest sequence that are tried for the first guess.
_DECAYS = np.geomspace(0.02, 30, 16)
_MOST_ANGLES = 500
# The change in the longest sequence's error angle between two grid points, in radians.
_RESOLUTION = 0.4

# In the model, the qubit is 0 and its neighbour is 1.
DETUNING, SHIFT = "detuning(0).frequency", "zz(0, 1).zz_rate"
NEIGHBOUR_DECAY = "relaxation(1).t1"
_DECAY = "steady(0).depolarizing"
_MISREAD_0, _MISREAD_1 = "readout(0).p1_given_0", "readout(0).p0_given_1"
_FLIP = Gate("x", (1,), 0, (np.pi, 0, 0))

_WIDTHS = {  # The widths of the priors, which are centred on an ideal qubit.
    "relaxation(0).t1": 1.0,
    "relaxation(0).t2": 1.0,
    _DECAY: 1.0,
    "steady(0).about_x": 0.1,
    "steady(0).about_y": 0.1,
    "pulse_error(0).amplitude": 0.05,
    _MISREAD_0: 0.15,
    _MISREAD_1: 0.15,
    "crosstalk(0, 1).unprepared": 0.02,
    "crosstalk(0, 1).tilt_x": 0.02,
    "crosstalk(0, 1).tilt_y": 0.02,
    "crosstalk(0, 1).p1_given_0": 0.07,
    "crosstalk(0, 1).p0_given_1": 0.07,
}


def _terms() -> list[Term]:
    """Return the model's terms. The values given here only mark which parameters are free."""
    of_the_qubit = device.detuning(0) + device.relaxation(0, 1, 1) + device.pulse_error(0, 0)
    physical = of_the_qubit + device.readout(0) + device.zz(0, 1) + device.relaxation(1, 1)
    return [*physical.terms, Steady.free([0]), Crosstalk.free([0, 1])]


def _rows_by_sequence(data: RBData) -> dict[bytes, list[int]]:
    sequences, rows = checked_sequences(data), defaultdict(list)
    for row in range(len(sequences)):
        rows[sequences[row].tobytes()].append(row)
    return dict(rows)


def _pooled(data: RBData, groups: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Return the survival and the shots of each group of entries."""
    shots = np.full(len(data), _EXACT_SHOTS) if data.shots is None else data.shots
    survival = [np.average(data.survival[rows], weights=shots[rows]) for rows in groups]
    return np.array(survival), np.array([shots[rows].sum() for rows in groups])


class Pairs:
    """The distinct sequences that have an outcome for both states of a neighbour.

    Args:
        reference: The outcomes with the neighbour in 0.
        excited: The outcomes with the neighbour in 1.
        idle: The duration of a step in seconds, used if the data records no durations.

    Attributes:
        survival: The outcomes ``(state, sequence)``.
        variances: The variances of the outcomes from shot noise.
        step_duration: The duration of a mean step, in seconds.
        has_pulse_times: Whether the pulses' durations are known. If not, pulses are instantaneous.
        angles: A grid of rotation angles in radians per step, fine enough to find each optimum.
        column: The index of each parameter. Frequencies are in radians per step, and rates per
            step.
    """

    def __init__(self, reference: RBData, excited: RBData, idle: float) -> None:
        first, second = _rows_by_sequence(reference), _rows_by_sequence(excited)
        both = sorted(first.keys() & second.keys())
        if len(both) < FEWEST_PAIRS:
            raise NMRBError(
                f"A ZZ rate needs at least {FEWEST_PAIRS} distinct sequences that were measured "
                f"for both states of the neighbour, but the data has {len(both)}."
            )
        halves = [
            _pooled(data, [rows[key] for key in both])
            for data, rows in ((reference, first), (excited, second))
        ]
        self.survival, shots = np.stack(halves, axis=1)
        inside = (self.survival * shots + 1) / (shots + 2)
        self.variances = inside * (1 - inside) / shots

        sequences = checked_sequences(reference).take(np.array([first[key][0] for key in both]))
        pulses = pulses_of(reference)
        in_0, in_1 = (
            schedules_of_sequences(sequences, pulses, [0], first) for first in ([], [_FLIP])
        )
        step = float(in_0.durations.sum() / len(sequences.steps))
        self.step_duration = step if in_0.is_timed else idle
        self.has_pulse_times = pulses is not None and pulses.seconds is not None
        self._totals = in_0.durations / step
        self._model = LeastSquares(_terms(), in_0 + in_1, step)
        self.column = self._model.column

        count = min(np.pi * np.sqrt(self._totals.max()) / _RESOLUTION, _MOST_ANGLES / 2)
        self.angles = np.linspace(-np.pi, np.pi, 2 * int(count) + 1)
        alone = LeastSquares(device.detuning(0).terms, in_0, step)
        self._steady = np.array([2 * alone.predict(angle) - 1 for angle in self.angles[:, None]])
        # A neighbour that relaxed at once could hide any coupling, so its decay rate needs a prior.
        slowest = self.pooled().first_guess()[self.column[_DECAY]] + 1 / self._totals.max()
        self._widths = _WIDTHS | {NEIGHBOUR_DECAY: 2 * slowest}

    def __len__(self) -> int:
        return len(self._totals)

    @property
    def squares(self) -> LeastSquares:
        """The least-squares problem for the outcomes of state 0, followed by those of state 1."""
        return self._model.of(self.survival.ravel(), np.sqrt(self.variances).ravel(), self._widths)

    def pooled(self) -> "Pairs":
        """Return a copy in which both outcomes of each sequence are replaced by their mean."""
        twin = copy.copy(self)
        twin.survival = np.tile(self.survival.mean(axis=0), (2, 1))
        twin.variances = np.tile(self.variances.mean(axis=0), (2, 1))
        return twin

    def first_guess(self) -> np.ndarray:
        """Return the detuning and the depolarizing rate that fit state 0 best, as parameters."""
        survival, weights = self.survival[0], 1 / self.variances[0]
        mean = np.average(survival, weights=weights)
        guesses = []
        for rate in _DECAYS / self._totals.max():
            shapes = self._steady * np.exp(-rate * self._totals)
            centres = np.average(shapes, axis=1, weights=weights)
            shapes = shapes - centres[:, None]
            contrasts = np.clip(shapes @ (weights * survival) / (shapes**2 @ weights + 1), 0.1, 0.5)
            misfits = (mean + contrasts[:, None] * shapes - survival) ** 2 @ weights
            best = np.argmin(misfits)
            offset = mean - contrasts[best] * centres[best]
            guess = {
                DETUNING: self.angles[best],
                _DECAY: rate,
                NEIGHBOUR_DECAY: rate,
                _MISREAD_0: 1 - offset - contrasts[best],
                _MISREAD_1: offset - contrasts[best],
            }
            guesses.append((guess, float(misfits[best])))
        return self._model.point(min(guesses, key=lambda pair: pair[1])[0])

    def changed(self, parameters: np.ndarray, detuning: float | None, shift: float) -> np.ndarray:
        """Return parameters with a new shift, wrapped into ±π, and optionally a new detuning."""
        changed = parameters.copy()
        if detuning is not None:
            changed[self.column[DETUNING]] = detuning
        changed[self.column[SHIFT]] = (shift + np.pi) % (2 * np.pi) - np.pi
        return changed
