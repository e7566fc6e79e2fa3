"""exp(tL) of one small matrix at several times."""

import math
from functools import cache

import numpy as np

_TERMS = 16  # at a norm of 1/2, the next one is below rounding
_ORDERS = np.arange(_TERMS)
_FACTORIALS = np.array([math.factorial(order) for order in range(_TERMS)], float)


@cache
def _quadrature(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the Taylor coefficients at Gauss's nodes on [0, 1], and the nodes' weights."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return ((nodes[:, None] + 1) / 2) ** _ORDERS / _FACTORIALS, weights / 2


class Flow:
    """A scaled Taylor series whose powers serve every time.

    A search needs thousands of these. ``scipy.linalg.expm`` would start afresh for each time, and
    take a fifth of all learning.

    Attributes:
        end: exp(L).
    """

    def __init__(self, generator: np.ndarray) -> None:
        self._norm = float(np.abs(generator).sum(axis=0).max())
        self._squarings = max(math.frexp(self._norm)[1] + 1, 0)
        size = len(generator)
        powers = np.empty((_TERMS * size, size))  # one on top of another
        powers[:size] = np.eye(size)
        highest = np.ldexp(generator, -self._squarings)
        for known in (size, 2 * size, 4 * size, 8 * size):
            np.dot(powers[:known], highest, powers[known : 2 * known])
            highest = highest.dot(highest)
        self._powers = powers.reshape(_TERMS, -1)
        self.end = self._squared((1 / _FACTORIALS).dot(self._powers).reshape(size, size))

    def _squared(self, matrices: np.ndarray) -> np.ndarray:
        for _ in range(self._squarings):
            matrices = matrices @ matrices
        return matrices

    def slopes(self, directions: np.ndarray) -> np.ndarray:
        """Return the derivatives of exp(L) along matrices dL: ∫ e^{sL} dL e^{(1−s)L} ds."""
        coefficients, weights = _quadrature(min(4 + int(self._norm), 40))
        flows = self._squared((coefficients @ self._powers).reshape(-1, *self.end.shape))
        rows = directions.reshape(-1, len(self.end))
        total = np.zeros_like(directions)
        for left, right in zip(weights[:, None, None] * flows, flows[::-1]):
            total += left @ rows.dot(right).reshape(total.shape)
        return total
