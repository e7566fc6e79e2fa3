"""The maps from a model's parameters to the coefficients of its generators, with derivatives.

A *form* is such a map. A *chart* applies a form to particular sequences, and uses the chain rule to
convert the engine's derivatives by coefficients into derivatives by parameters.
"""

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
        """Return the derivatives ``(coefficient, parameter)``."""

    def reach(self, is_free: np.ndarray) -> np.ndarray:
        """Return a mask of the coefficients that can be non-zero if only some parameters are."""


class Quadratic(NamedTuple):
    """A form whose coefficients are sums of products v p q of parameters p and q. q may be 1.

    Attributes:
        shape: The numbers of coefficients and of parameters.
        rows: The index of the coefficient to which each product adds.
        left: The index of each product's p.
        right: The index of each product's q, or -1 if q is 1. A product of two different parameters
            is listed in both orders.
        values: The constant v of each product.
    """

    shape: tuple[int, int]
    rows: np.ndarray
    left: np.ndarray
    right: np.ndarray
    values: np.ndarray

    @classmethod
    def diagonal(cls, is_squared: np.ndarray) -> "Quadratic":
        """Return the form in which each coefficient is one parameter, or its square."""
        count = len(is_squared)
        own = np.arange(count)
        return cls((count, count), own, own, np.where(is_squared, own, -1), np.ones(count))

    @classmethod
    def joined(cls, forms: Sequence["Quadratic"]) -> "Quadratic":
        """Return one form that concatenates the parameters and the coefficients of several."""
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
        """Return the form of the free parameters and their :meth:`reach`, with the rest at 0."""
        reach, kept = self.reach(is_free), self._is_left(is_free)
        places = np.append(_columns(is_free), -1)
        shape = (int(reach.sum()), int(is_free.sum()))
        rows, left, right = _columns(reach)[self.rows], places[self.left], places[self.right]
        return Quadratic(shape, rows[kept], left[kept], right[kept], self.values[kept])


class Chart(Protocol):
    """The coefficients of one part of a model, for a given set of sequences.

    Attributes:
        columns: For each coefficient, the column of the engine's Jacobian to which its derivative
            is added, or -1 if the derivative is not needed.
    """

    columns: np.ndarray

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """Return the coefficients."""

    def chained(self, parameters: np.ndarray, by_column: np.ndarray, rows: slice) -> np.ndarray:
        """Return the derivatives by the parameters, given the derivatives by the columns."""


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
    """A chart whose coefficients ``(row, axis)`` are linear combinations of fixed shapes.

    The parameters are the amplitudes of the shapes. A row is a gate, a position or a time.

    Args:
        shapes: The shapes ``(row, shape)``.
        is_free: A mask ``(shape, axis)`` of the free amplitudes.
        row_at: The row of each sequence, if a sequence uses only one row. All rows then use the
            same columns of the Jacobian.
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
