"""Families of propagators: the matrices that the engine applies, and their derivatives."""

from abc import ABC, abstractmethod
from math import prod
from typing import NamedTuple

import numpy as np

from ._blocks import Blocks
from ._table import SHUFFLED

_ROUNDING = 1e-12
_NOTHING = np.zeros((0, 0, 0, 0))


def aligned(*shape: int) -> np.ndarray:
    """Return zeros that start on a line of the processor's cache, so that no load spans two."""
    size = prod(shape)
    room = np.zeros(size + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + size].reshape(shape)


class Matrices(NamedTuple):
    """A family's matrices, which act on a row from the right.

    Attributes:
        onward: The transposed transfer matrices ``(propagator, block, row, column)``.
        back: The transposes of those, if a backward pass needs them.
        slopes: The derivatives ``(propagator, block, entry, slot)`` of ``onward``.
    """

    onward: np.ndarray
    back: np.ndarray = _NOTHING
    slopes: np.ndarray = _NOTHING


class Family(ABC):
    """Propagators of one shape.

    Attributes:
        width: The number of rows and of columns of each block.
        entries: The number of entries of one propagator.
        layout: As for :class:`Blocks`.
        only_permutes: Whether the matrices are signed permutations, which are stored as bytes.
        sources: The index ``(propagator, generator)`` of each coefficient that they depend on,
            ascending in each row.
    """

    width: int
    entries: int
    layout: np.ndarray | None = None
    only_permutes = False
    sources: np.ndarray

    def __len__(self) -> int:
        return len(self.sources)

    @abstractmethod
    def matrices(self, coefficients: np.ndarray) -> Matrices:
        """Return the matrices for a forward pass."""

    @abstractmethod
    def with_slopes(self, coefficients: np.ndarray, slots: np.ndarray, count: int) -> Matrices:
        """Also return derivatives. ``slots`` maps each generator to a slot, or to -1 for none."""


def _are_permutations(matrices: np.ndarray) -> bool:
    sizes = np.abs(matrices)
    is_one = sizes > 0.5
    has_one_each = (is_one.sum(axis=1) == 1).all() and (is_one.sum(axis=2) == 1).all()
    return bool(has_one_each and np.abs(sizes - is_one).max() < _ROUNDING)


def _permutations(matrices: np.ndarray) -> np.ndarray:
    """Return the column and then the sign of each row's one entry, as bytes packed into doubles."""
    columns = np.abs(matrices).argmax(axis=2)
    signs = np.rint(matrices.sum(axis=2))
    return np.hstack([columns, signs]).astype(np.int8).view(float)


class Fixed(Family):
    """Given transfer matrices ``(propagator, row, column)``, such as those of ideal gates.

    A two-qubit Clifford only permutes the Paulis, with signs. As matrices, the thousands in one
    data set would not fit into the processor's cache.
    """

    def __init__(self, transfers: np.ndarray) -> None:
        self.width = transfers.shape[1]
        self.sources = np.zeros((len(transfers), 0), np.int64)
        self.only_permutes = self.width == SHUFFLED and _are_permutations(transfers)
        if self.only_permutes:
            self._matrices = Matrices(*map(_permutations, (transfers, transfers.swapaxes(1, 2))))
        else:
            onward, back = aligned(2, *transfers.shape)
            onward[:], back[:] = transfers.swapaxes(1, 2), transfers
            self._matrices = Matrices(onward, back)
        self.entries = self._matrices.onward[0].size

    def matrices(self, coefficients: np.ndarray) -> Matrices:
        return self._matrices

    def with_slopes(self, coefficients: np.ndarray, slots: np.ndarray, count: int) -> Matrices:
        return self._matrices


class Exponentials(Family):
    """The propagators exp(Σ w c G) of one set of generators G.

    Args:
        blocks: The generators.
        sources: Each generator's index among the coefficients c: one row, or one per propagator.
        weights: The weights w ``(propagator, generator)``.
    """

    def __init__(self, blocks: Blocks, sources: np.ndarray, weights: np.ndarray) -> None:
        self._blocks = blocks
        self._weights = np.array(weights, float, order="C")
        self.sources = np.empty(weights.shape, np.int64)
        self.sources[:] = sources
        self.width, self.layout = blocks.width, blocks.layout
        self.entries = blocks.count * blocks.width**2
        self._shape = (len(weights), blocks.count, self.width, self.width)

    def _filled(self, matrices: Matrices, coefficients: np.ndarray, slots: np.ndarray) -> Matrices:
        from ._exponential import TAYLOR, exponentials

        entries = self._blocks.entries
        exponentials(self._weights, coefficients, self.sources, slots, *entries, TAYLOR, *matrices)
        return matrices

    def matrices(self, coefficients: np.ndarray) -> Matrices:
        return self._filled(Matrices(aligned(*self._shape)), coefficients, self.sources[0])

    def with_slopes(self, coefficients: np.ndarray, slots: np.ndarray, count: int) -> Matrices:
        slopes = aligned(*self._shape[:2], self.width**2, count)
        onward, back = aligned(2, *self._shape)
        return self._filled(Matrices(onward, back, slopes), coefficients, slots)
