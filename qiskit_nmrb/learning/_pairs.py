"""Sequences that ran twice, beside a neighbour in 0 and in 1, and the model of both outcomes."""

import copy
from collections import defaultdict
from enum import IntEnum

import numpy as np
from scipy.linalg import expm

from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import pulses_of
from ._bloch import GROUND, Walk, Z, generator, precession
from ._sample import checked_sequences

FEWEST_PAIRS = 12
_EXACT_SHOTS = 10**6  # stand for exact probabilities
_ENTRIES_AT_ONCE = 2**15  # sequences × models
_DECAYS = np.geomspace(0.02, 30, 16)  # in the longest sequence, for a first guess
_MOST_ANGLES = 500
_RESOLUTION = 0.4  # the radians by which the longest sequence's error moves between two angles


class Parameter(IntEnum):
    """The places of the model's parameters. Angles and rates are those of a mean step."""

    DETUNING = 0  # the turn about z while the neighbour is in 0
    SHIFT = 1  # 2π ζ t
    NEIGHBOUR_DECAY = 2
    UNPREPARED = 3  # the share of shots in which the neighbour is in 0 from the start
    TURN_X, TURN_Y = 4, 5
    TRANSVERSE, LONGITUDINAL, PULL = 6, 7, 8
    OFFSET, CONTRAST = 9, 10  # the survival is offset + contrast × z
    OFFSET_CHANGE, CONTRAST_CHANGE = 11, 12  # while the neighbour is in 1
    TILT_X, TILT_Y = 13, 14  # of the first state, by the pulse on the neighbour


_WIDTHS = {  # of the priors, which are centred on an ideal qubit
    Parameter.UNPREPARED: 0.02,
    Parameter.TURN_X: 0.1,
    Parameter.TURN_Y: 0.1,
    Parameter.TRANSVERSE: 1.0,
    Parameter.LONGITUDINAL: 1.0,
    Parameter.PULL: 1.0,
    Parameter.OFFSET: 0.1,
    Parameter.CONTRAST: 0.1,
    Parameter.OFFSET_CHANGE: 0.05,
    Parameter.CONTRAST_CHANGE: 0.05,
    Parameter.TILT_X: 0.02,
    Parameter.TILT_Y: 0.02,
}
_IDEAL = np.zeros(len(Parameter))
_IDEAL[[Parameter.OFFSET, Parameter.CONTRAST]] = 0.5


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
        excited: Those with it in 1.
        idle: The seconds of a step, if the data records no durations.

    Attributes:
        survival: The outcomes ``(state, sequence)``.
        variances: Those of their shots.
        step_duration: The seconds of a mean step.
        angles: A grid of turns a step, fine enough to find each optimum.
    """

    def __init__(self, reference: RBData, excited: RBData, idle: float) -> None:
        first, second = _rows_by_sequence(reference), _rows_by_sequence(excited)
        both = sorted(first.keys() & second.keys())
        if len(both) < FEWEST_PAIRS:
            raise NMRBError(
                f"A ZZ rate needs {FEWEST_PAIRS} distinct sequences with an outcome for both "
                f"states of the neighbour; there are {len(both)}."
            )
        halves = [
            _pooled(data, [rows[key] for key in both])
            for data, rows in ((reference, first), (excited, second))
        ]
        self.survival, shots = np.stack(halves, axis=1)
        inside = (self.survival * shots + 1) / (shots + 2)
        self.variances = inside * (1 - inside) / shots

        sequences = checked_sequences(reference).take(np.array([first[key][0] for key in both]))
        self._walk = walk = Walk(sequences)
        pulses = pulses_of(reference)
        stated = (pulses and pulses.durations) or {}
        seconds = np.array([stated.get(element, idle) for element in walk.elements.tolist()])
        self.step_duration = float(walk.totals(seconds).sum() / len(sequences.steps))
        self._times, self._time_of = np.unique(seconds / self.step_duration, return_inverse=True)
        self._totals = walk.totals(self._times[self._time_of])

        count = min(np.pi * np.sqrt(self._totals.max()) / _RESOLUTION, _MOST_ANGLES / 2)
        self.angles = np.linspace(-np.pi, np.pi, 2 * int(count) + 1)
        self._steady = np.concatenate([*map(self._steady_at, self._batches(self.angles))])
        # A neighbour that relaxed at once could hide any coupling, so its rate needs a scale.
        slowest = self.pooled().first_guess()[Parameter.TRANSVERSE] + 1 / self._totals.max()
        self._widths = _WIDTHS | {Parameter.NEIGHBOUR_DECAY: 2 * slowest}

    def __len__(self) -> int:
        return len(self._totals)

    def _batches(self, models: np.ndarray) -> list[np.ndarray]:
        count = 1 + len(models) * len(self) // _ENTRIES_AT_ONCE
        return np.array_split(models, min(count, len(models)))

    def _steady_at(self, angles: np.ndarray) -> np.ndarray:
        """Return the final z ``(angle, sequence)`` with no other noise than a turn about z."""
        noise = precession(np.outer(self._times, angles))
        steps = noise[self._time_of] @ self._walk.gates[:, None]
        return (self._walk.observable(Z, lambda _: steps) @ GROUND).T

    def pooled(self) -> "Pairs":
        """Return pairs in which both outcomes of a sequence are their mean."""
        twin = copy.copy(self)
        twin.survival = np.tile(self.survival.mean(axis=0), (2, 1))
        twin.variances = np.tile(self.variances.mean(axis=0), (2, 1))
        return twin

    def first_guess(self) -> np.ndarray:
        """Return the parameters of the steady turn and even decay that fit state 0 best."""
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
            guess = np.zeros(len(Parameter))
            guess[Parameter.DETUNING] = self.angles[best]
            guess[[Parameter.TRANSVERSE, Parameter.LONGITUDINAL, Parameter.NEIGHBOUR_DECAY]] = rate
            guess[Parameter.CONTRAST] = contrasts[best]
            guess[Parameter.OFFSET] = mean - contrasts[best] * centres[best]
            guesses.append((guess, float(misfits[best])))
        return min(guesses, key=lambda pair: pair[1])[0]

    def _predicted(self, models: np.ndarray) -> np.ndarray:
        """Return the survival under one batch of models.

        The neighbour stays in 0 or 1 but for its decay, so the joint state is a Bloch vector for
        each of the two, and the second feeds the first at any moment of a step.
        """
        value = models.T
        local = value[[Parameter.TRANSVERSE, Parameter.LONGITUDINAL, Parameter.PULL]]
        turn_x, turn_y = value[Parameter.TURN_X], value[Parameter.TURN_Y]
        # A higher frequency turns the Bloch vector backwards.
        turn_in_1 = value[Parameter.DETUNING] - value[Parameter.SHIFT]
        decay = value[Parameter.NEIGHBOUR_DECAY][:, None, None] * np.eye(4)
        in_0 = generator((turn_x, turn_y, value[Parameter.DETUNING]), *local)
        in_1 = generator((turn_x, turn_y, turn_in_1), *local)
        joint = np.block([[in_0, decay], [np.zeros_like(decay), in_1 - decay]])
        noise = expm(np.multiply.outer(self._times, joint))
        steps = noise[self._time_of] @ np.kron(np.eye(2), self._walk.gates)[:, None]

        readout = np.zeros((len(models), 2, 4))
        readout[..., [0, 3]] = models[:, None, [Parameter.OFFSET, Parameter.CONTRAST]]
        readout[:, 1, [0, 3]] += models[:, [Parameter.OFFSET_CHANGE, Parameter.CONTRAST_CHANGE]]
        rows = self._walk.observable(readout.reshape(-1, 8), lambda _: steps)
        from_0, from_1 = rows[..., :4], rows[..., 4:]
        tilted = np.tile(GROUND, (len(models), 1))
        tilted[:, 1:3] = models[:, [Parameter.TILT_X, Parameter.TILT_Y]]
        mixed = from_1 + value[Parameter.UNPREPARED][:, None] * (from_0 - from_1)
        return np.stack([(from_0 @ GROUND).T, np.sum(mixed * tilted, axis=-1).T], axis=1)

    def predicted(self, models: np.ndarray) -> np.ndarray:
        """Return the survival ``(model, state, sequence)`` for ``(model, parameter)``."""
        return np.concatenate([*map(self._predicted, self._batches(models))])

    def residuals(self, models: np.ndarray) -> np.ndarray:
        """Return for each model those of state 0, then of state 1, then of the priors."""
        misses = (self.predicted(models) - self.survival) / np.sqrt(self.variances)
        priors = (models - _IDEAL)[:, [*self._widths]] / [*self._widths.values()]
        return np.hstack([misses.reshape(len(models), -1), priors])
