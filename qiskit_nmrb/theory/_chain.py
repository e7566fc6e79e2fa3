"""Long products of a periodic list of matrices, from which every exact curve is computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._core import limits
from .._core.errors import NMRBError


def check_size(what: str, size: int) -> None:
    """Refuse a matrix too large to take powers of."""
    if size > limits.THEORY_MATRIX_SIZE:
        raise NMRBError(
            f"{what} would need a matrix with {size:,} rows; the limit is "
            f"{limits.THEORY_MATRIX_SIZE:,}. Use fewer qubits, or sample with simulate()."
        )


class Chain:
    """Applies M_n ⋯ M_{m+1}, where the matrices repeat, in a time logarithmic in n − m."""

    def __init__(self, steps: Sequence[np.ndarray]) -> None:
        self._steps = steps
        self._squares: list[np.ndarray] = []

    def _square(self, bit: int) -> np.ndarray:
        """Return the product over 2^bit periods."""
        if not self._squares:
            self._squares.append(reduce(np.matmul, self._steps[::-1]))
        while len(self._squares) <= bit:
            self._squares.append(self._squares[-1] @ self._squares[-1])
        return self._squares[bit]

    def advance(self, columns: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Return ``columns``, which have passed ``start`` steps, after ``stop`` steps."""
        period = len(self._steps)
        # For few, tall columns, a few single steps cost less than squaring the matrix.
        short = max(period, len(columns) // (4 * columns.shape[1]))
        while start < stop:
            if start % period == 0 and stop - start > short:
                bit = ((stop - start) // period).bit_length() - 1
                columns, start = self._square(bit) @ columns, start + period * 2**bit
            else:
                columns, start = self._steps[start % period] @ columns, start + 1
        return columns

    def product(self, length: int) -> np.ndarray:
        """Return M_length ⋯ M_1."""
        return self.advance(np.eye(len(self._steps[0])), 0, length)


@dataclass(frozen=True)
class Term:
    """One irrep's part of a curve: tr(left · M_m ⋯ M_1 · right).

    ``left`` includes the noise of step m + 1, so ``lefts`` has one entry per step of the period.
    """

    label: str
    steps: Sequence[np.ndarray]
    lefts: Sequence[np.ndarray]
    right: np.ndarray

    def narrowed(self) -> "Term":
        """Return the same term with no more columns than rows."""
        rows, columns = self.right.shape
        if columns <= rows:
            return self
        return Term(
            self.label, self.steps, [self.right @ left for left in self.lefts], np.eye(rows)
        )

    def values(self, lengths: np.ndarray) -> np.ndarray:
        """Return the term at each length."""
        chain, columns, reached = Chain(self.steps), self.right, 0
        values = np.zeros(len(lengths), complex)
        for index in np.argsort(lengths):
            length = int(lengths[index])
            columns, reached = chain.advance(columns, reached, length), length
            values[index] = np.sum(self.lefts[length % len(self.lefts)].T * columns)
        return values
