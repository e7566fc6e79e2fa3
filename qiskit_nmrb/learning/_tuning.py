"""The changes of a device's settings that would minimise the error of some circuits.

A change x is a further term that is added to the model. Near the best x, a circuit's infidelity is
|r|²/2, where r is the part of its final state that is perpendicular to the ideal state. So the best
x solves a least-squares problem, whichever terms contain the errors. docs/learning.md has the
method.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import device
from .._core import pauli
from ..device.inner import HERTZ, Gate, Runs, Term, coordinates_of
from ..fitting.inner import Terms
from ..sequences.inner import UNKNOWN_PULSE
from ._sample import Budget
from ._shares import Decay, undecayed

FREQUENCY, AMPLITUDE, PHASE = "frequency", "amplitude", "phase"
CZ_PHASES = ("conditional_phase", "first_phase", "second_phase")

# Here the budget counts pulses as steps.
_FOLLOWED = Budget(sequences=600, steps=30_000, fewest=50)
_ITERATIONS = 3  # Of the Gauss–Newton method.
_DAMPING = 0.01  # Limits the step along combinations of settings that almost cancel.
_RIDGE = 1e-6  # Keeps the matrix invertible if two settings have exactly the same effect.
# The step of a setting's finite difference, as the angle in radians that it adds to the longest
# circuit.
_TURN = 1e-5
_NUDGE = 1e-4  # The step of a model parameter's finite difference, in standard errors.


class Setting(NamedTuple):
    """A quantity that a lab calibrates: one parameter of a term that is added to the model."""

    term: Term
    name: str

    @property
    def unit(self) -> str:
        """The unit of a change."""
        return self.term.settings[self.name].unit


def settings_of(qubits: Sequence[int], gates: Sequence[Gate]) -> Iterator[Setting]:
    """Yield the frequency of each qubit and the settings of these gates, each with the value 0."""
    for qubit in qubits:
        yield Setting(device.detuning(qubit).terms[0], FREQUENCY)
        pulses = {gate.name for gate in gates if gate.qubits == (qubit,) and gate.drive}
        if pulses and UNKNOWN_PULSE not in pulses:
            (errors,) = device.pulse_error(qubit).terms
            yield from (Setting(errors, name) for name in (AMPLITUDE, PHASE))
    entangling = {(gate.name, gate.qubits) for gate in gates if len(gate.qubits) == 2}
    for name, (first, second) in sorted(entangling):
        if name.lower().endswith("cz"):
            if first < second or (name, (second, first)) not in entangling:
                (phases,) = device.cz_error(first, second, 0, 0, 0, gate=name).terms
                yield from (Setting(phases, one) for one in CZ_PHASES)
        elif name != UNKNOWN_PULSE:
            angles = dict.fromkeys(pauli.labels(2)[1:], 0.0)
            (rotations,) = device.gate_errors((first, second), name, angles).terms
            yield from (Setting(rotations, f"rotation_{label}") for label in angles)


def terms_of(settings: Sequence[Setting]) -> Terms:
    """Return the distinct terms of some settings."""
    return tuple(dict.fromkeys(setting.term for setting in settings))


class Tuning:
    """The best changes under a fitted model, and how the error rises around them.

    Args:
        terms: The fitted model.
        settings: The settings that may be changed.
        runs: The circuits.
        root: A matrix R for which R Rᵀ is the covariance of the model's coordinates.
        others: The coordinates of other solutions that fit as well.

    Attributes:
        best: The best change of each setting.
        root: A matrix R for which R Rᵀ is the covariance of the best changes.
        others: The best changes ``(setting, solution)`` under the other solutions.
        curvature: The matrix H for which the error rises by the fraction (x − best)ᵀH(x − best).
    """

    def __init__(
        self,
        terms: Terms,
        settings: Sequence[Setting],
        runs: Runs,
        root: np.ndarray,
        others: Sequence[np.ndarray],
    ) -> None:
        keys = [(term, name) for term in terms + terms_of(settings) for name in term.settings]
        self._places = [keys.index(setting) for setting in settings]
        self._padding = len(keys) - len(root)
        # The first guess cancels the model's own term of each setting's kind.
        wanted = [(one.term.label, one.name) for one in settings]
        own = [(term.label, name) for term, name in keys[: len(root)]]
        self._undoing = -np.array([[one == key for key in own] for one in wanted], float)
        # Decay towards 0 also tilts a state. No setting should compensate for that, so omit
        # relaxation.
        self._is_kept = np.array([term.name != "relaxation" for term, _ in keys])

        fitted = coordinates_of(terms)
        first = self._point(fitted, self._undoing @ fitted)
        short = undecayed(terms + terms_of(settings), runs, _FOLLOWED, first)
        self._decay = Decay(terms + terms_of(settings), short)
        longest = 2 * np.pi * short.schedules.durations.max() or 1
        deepest = max(short.schedules.depths.max(), 1)
        self._steps = _TURN / np.array([longest if s.unit == HERTZ else deepest for s in settings])

        changes = self._undoing @ fitted
        for _ in range(_ITERATIONS):
            self._linearise(fitted, changes)
            changes = self._improved(fitted, changes)
        self.best = changes
        self.root = self._along(fitted, root)
        self.others = np.reshape([*map(self._solved, others)], (len(others), len(settings))).T
        self.curvature = self._gram / 2 / self._decay.infidelity(self._point(fitted, changes))

    def _point(self, coordinates: np.ndarray, changes: np.ndarray) -> np.ndarray:
        point = np.append(coordinates, np.zeros(self._padding))
        point[self._places] = changes
        return point

    def _residuals(self, coordinates: np.ndarray, changes: np.ndarray) -> np.ndarray:
        return self._decay.deviations(self._point(coordinates, changes) * self._is_kept)

    def _linearise(self, coordinates: np.ndarray, changes: np.ndarray) -> None:
        here = self._residuals(coordinates, changes)
        moved = [self._residuals(coordinates, changes + step) for step in np.diag(self._steps)]
        slopes = (np.array(moved) - here) / self._steps[:, None]
        self._gram = slopes @ slopes.T
        # Regularise, so that a setting to which these circuits are insensitive is not changed.
        floor = (_TURN / self._steps) ** 2 * _RIDGE
        damped = self._gram + np.diag(_DAMPING * np.diag(self._gram) + floor)
        self._newton = -np.linalg.solve(damped, slopes)
        self._gram += np.diag(_RIDGE * (np.diag(self._gram) + floor))

    def _improved(self, coordinates: np.ndarray, changes: np.ndarray) -> np.ndarray:
        return changes + self._newton @ self._residuals(coordinates, changes)

    def _solved(self, coordinates: np.ndarray) -> np.ndarray:
        changes = self._undoing @ coordinates
        for _ in range(_ITERATIONS):
            changes = self._improved(coordinates, changes)
        return changes

    def _along(self, fitted: np.ndarray, root: np.ndarray) -> np.ndarray:
        """Return the derivatives ``(setting, column)`` of the best changes along each column."""
        here = self._improved(fitted, self.best)
        moved = [
            self._improved(fitted + move, self.best + self._undoing @ move)
            for move in _NUDGE * root.T
        ]
        return (np.array(moved) - here).T / _NUDGE

    def restricted(self, chosen: Sequence[int]) -> np.ndarray:
        """Return the matrix that maps the best changes of all settings to those of a subset."""
        sizes = np.sqrt(np.diag(self.curvature))
        scaled = self.curvature / np.outer(sizes, sizes)
        solved = np.linalg.solve(scaled[np.ix_(chosen, chosen)], scaled[[*chosen]])
        return solved * sizes / sizes[[*chosen], None]
