"""From the parameters of a part of a model to the coefficients of its generators, and back."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np


def _columns(is_wanted: np.ndarray) -> np.ndarray:
    return np.where(is_wanted, is_wanted.cumsum() - 1, -1)


class Form(Protocol):
    """Coefficients as a function of some parameters."""

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """Return the coefficients."""

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Return their derivatives ``(coefficient, parameter)``."""

    def reach(self, is_free: np.ndarray) -> np.ndarray:
        """Return a mask of the coefficients that can change while the other parameters are 0."""


class Quadratic(NamedTuple):
    """A form whose coefficients are sums of terms v p q, where q may also be the number 1.

    Attributes:
        shape: The numbers of coefficients and of parameters.
        rows: Each term's coefficient.
        left: The index of its p.
        right: That of its q, or -1. A term with two parameters is listed in both orders.
        values: Its v.
    """

    shape: tuple[int, int]
    rows: np.ndarray
    left: np.ndarray
    right: np.ndarray
    values: np.ndarray

    @classmethod
    def diagonal(cls, is_squared: np.ndarray) -> "Quadratic":
        """Return the form in which each coefficient is its parameter, or the square of that."""
        count = len(is_squared)
        own = np.arange(count)
        return cls((count, count), own, own, np.where(is_squared, own, -1), np.ones(count))

    @classmethod
    def joined(cls, forms: Sequence["Quadratic"]) -> "Quadratic":
        """Return the form with the parameters and the coefficients of all, one after another."""
        terms, row, column = [], 0, 0
        for form in forms:
            right = np.where(form.right < 0, -1, form.right + column)
            terms.append((form.rows + row, form.left + column, right, form.values))
            row, column = row + form.shape[0], column + form.shape[1]
        return cls((row, column), *map(np.concatenate, zip(*terms)))

    def _factors(self, parameters: np.ndarray) -> np.ndarray:
        return self.values * np.concatenate([parameters, [1.0]])[self.right]

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        return np.bincount(
            self.rows, self._factors(parameters) * parameters[self.left], self.shape[0]
        )

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        count, width = self.shape
        terms = self._factors(parameters) * (1 + (self.right >= 0))
        return np.bincount(self.rows * width + self.left, terms, count * width).reshape(self.shape)

    def _is_left(self, is_free: np.ndarray) -> np.ndarray:
        return is_free[self.left] & np.append(is_free, True)[self.right]

    def reach(self, is_free: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows[self._is_left(is_free)], minlength=self.shape[0]) > 0

    def restricted(self, is_free: np.ndarray) -> "Quadratic":
        """Return the form of some parameters and of their :meth:`reach`, with the others at 0."""
        reach, kept = self.reach(is_free), self._is_left(is_free)
        places = np.append(_columns(is_free), -1)
        shape = (int(reach.sum()), int(is_free.sum()))
        rows, left, right = _columns(reach)[self.rows], places[self.left], places[self.right]
        return Quadratic(shape, rows[kept], left[kept], right[kept], self.values[kept])


class Chart(Protocol):
    """The coefficients of one part of a model, in some sequences.

    Attributes:
        columns: For each coefficient, the column that its derivative adds to, or -1 for none.
    """

    columns: np.ndarray

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """Return the coefficients."""

    def chained(self, parameters: np.ndarray, by_column: np.ndarray, rows: slice) -> np.ndarray:
        """Return some sequences' derivatives by the parameters, from those by the columns."""


class Constant:
    """A chart whose coefficients are the same for all steps."""

    def __init__(self, form: Form, is_free: np.ndarray) -> None:
        self._form = form
        self._is_wanted = form.reach(is_free)
        self.columns = _columns(self._is_wanted)

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        return self._form.coefficients(parameters)

    def chained(self, parameters: np.ndarray, by_column: np.ndarray, rows: slice) -> np.ndarray:
        return by_column @ self._form.slopes(parameters)[self._is_wanted]


class Shaped:
    """A chart whose coefficients ``(row, axis)`` are sums of shapes, times their amplitudes.

    Args:
        shapes: The shapes ``(row, shape)``.
        is_free: A mask ``(shape, axis)`` of the amplitudes.
        row_at: Each sequence's row, if it has only one. All rows then share their columns.
    """

    def __init__(
        self, shapes: np.ndarray, is_free: np.ndarray, row_at: np.ndarray | None = None
    ) -> None:
        self._shapes, self._row_at = shapes, row_at
        self._is_wanted = np.asarray(is_free.any(axis=0))
        if row_at is None:
            self.columns = _columns(np.tile(self._is_wanted, len(shapes)))
        else:
            self.columns = np.tile(_columns(self._is_wanted), len(shapes))

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        return (self._shapes @ parameters.reshape(-1, len(self._is_wanted))).ravel()

    def chained(self, parameters: np.ndarray, by_column: np.ndarray, rows: slice) -> np.ndarray:
        count, (height, width) = len(by_column), self._shapes.shape
        slopes = np.zeros((count, width, len(self._is_wanted)))
        if self._row_at is None:
            by_row = by_column.reshape(count, height, self._is_wanted.sum())
            slopes[:, :, self._is_wanted] = self._shapes.T @ by_row
        else:
            own = self._shapes[self._row_at[rows]]
            slopes[:, :, self._is_wanted] = own[:, :, None] * by_column[:, None]
        return slopes.reshape(count, -1)
