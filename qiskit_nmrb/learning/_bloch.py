"""One qubit's Bloch vector (1, x, y, z) under small physical models, for many at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from .._core import pauli
from ..groups.inner import algebra_of
from ..sequences.inner import Sequences

GROUND = np.array([1.0, 0, 0, 1])
Z = np.array([0.0, 0, 0, 1])
_NUDGE = 1e-6  # of a parameter, for a derivative
_FAR = 1e12  # a residual
_MOST_ITERATIONS = 40
_TOLERANCE = 1e-4  # on a sum of squares, relative


def generator(turn: Any, transverse: Any, longitudinal: Any, pull: Any) -> np.ndarray:
    """Return the matrices ``(..., 4, 4)`` of Bloch's equations.

    Args:
        turn: The angular velocities about x, y and z.
        transverse: The decay rate of x and y.
        longitudinal: The decay rate of z.
        pull: The constant in dz/dt, which relaxation makes.
    """
    x, y, z, transverse, longitudinal, pull = np.broadcast_arrays(
        *turn, transverse, longitudinal, pull
    )
    zero = np.zeros(x.shape)
    rows = [
        [zero, zero, zero, zero],
        [zero, -transverse, -z, y],
        [zero, z, -transverse, -x],
        [pull, -y, x, -longitudinal],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def precession(angle: Any, transverse: Any = 1.0, longitudinal: Any = 1.0, pull: Any = 0.0) -> Any:
    """Return the steps ``(..., 4, 4)`` that turn about z, shrink by two factors, and raise z."""
    angle, transverse, longitudinal, pull = np.broadcast_arrays(
        angle, transverse, longitudinal, pull
    )
    step = np.zeros((*angle.shape, 4, 4))
    step[..., 0, 0] = 1
    step[..., 1, 1] = step[..., 2, 2] = transverse * np.cos(angle)
    step[..., 2, 1] = transverse * np.sin(angle)
    step[..., 1, 2] = -step[..., 2, 1]
    step[..., 3, 3] = longitudinal
    step[..., 3, 0] = pull
    return step


class Walk:
    """One-qubit sequences, walked backwards from their measurement.

    Attributes:
        elements: The distinct elements, ascending.
        gates: Their matrices ``(element, 4, 4)``.
    """

    def __init__(self, sequences: Sequences) -> None:
        self.elements, letters = np.unique(sequences.steps, return_inverse=True)
        unitaries = algebra_of(sequences.design.group).unitary(self.elements)
        self.gates = pauli.transfer_of_unitaries(unitaries)
        longest_first = np.argsort(-sequences.lengths, kind="stable")
        lengths, starts = sequences.lengths[longest_first], sequences.starts[longest_first]
        self._rows = np.argsort(longest_first)
        self._columns = [
            letters[starts[lengths >= position] + position] for position in range(lengths[0] + 1)
        ]

    def observable(self, last: np.ndarray, steps_at: Callable[[int], np.ndarray]) -> np.ndarray:
        """Return what an observable is before each sequence, as ``(sequence, model, D)``.

        Args:
            last: The observable at the end: ``(D,)``, or ``(model, D)``.
            steps_at: Gives a position's whole steps ``(element, model, D, D)``, with their gates.
        """
        _, models, size, _ = steps_at(0).shape
        rows = np.empty((len(self._rows), models, 1, size))
        rows[:, :, 0] = last
        for position, letters in reversed([*enumerate(self._columns)]):
            running = len(letters)
            rows[:running] = rows[:running] @ steps_at(position)[letters]
        return rows[self._rows, :, 0]

    def totals(self, each_element: np.ndarray) -> np.ndarray:
        """Return the sum over each sequence's steps of a number for each element."""
        totals = np.zeros(len(self._rows))
        for letters in self._columns:
            totals[: len(letters)] += each_element[letters]
        return totals[self._rows]


def least(
    residuals: Callable[[np.ndarray], np.ndarray], start: np.ndarray, held: int | None = None
) -> Any:
    """Return SciPy's least squares from a start, perhaps with one parameter held at its value.

    ``residuals`` maps parameters ``(model, parameter)`` to ``(model, residual)``. The result's
    ``x`` has all parameters, and its ``jac`` the free ones.
    """
    moves = np.delete(np.eye(len(start)), [] if held is None else held, axis=0)

    def values(shift: np.ndarray) -> np.ndarray:
        found = residuals((start + shift @ moves)[None])[0]
        return np.fmax(np.fmin(found, _FAR), -_FAR)  # NaN is far too

    def slopes(shift: np.ndarray) -> np.ndarray:
        centre = start + shift @ moves
        found = residuals(np.vstack([centre, centre + _NUDGE * moves]))
        return (found[1:] - found[0]).T / _NUDGE

    with np.errstate(over="ignore", invalid="ignore"):  # a trial step may go far astray
        fit = least_squares(
            values,
            np.zeros(len(moves)),
            slopes,
            method="lm",
            x_scale="jac",
            ftol=_TOLERANCE,
            max_nfev=_MOST_ITERATIONS,
        )
    fit.x = start + fit.x @ moves
    return fit
