"""Families of propagators: the matrices that the engine applies, and their derivatives."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from ._blocks import Blocks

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
        width: That of each block.
        entries: The number of entries of one propagator.
        layout: That of :class:`Blocks`.
        sources: The index ``(propagator, generator)`` of each coefficient that they depend on,
            ascending in each row.
    """

    width: int
    entries: int
    layout: np.ndarray | None = None
    sources: np.ndarray

    def __len__(self) -> int:
        return len(self.sources)

    @abstractmethod
    def matrices(self, coefficients: np.ndarray) -> Matrices:
        """Return the matrices for a forward pass."""

    @abstractmethod
    def with_slopes(self, coefficients: np.ndarray, slots: np.ndarray, count: int) -> Matrices:
        """Return all matrices. Each generator adds to one of so many slots, or with -1 to none."""


class Fixed(Family):
    """Given transfer matrices ``(propagator, row, column)``, such as those of ideal gates."""

    def __init__(self, transfers: np.ndarray) -> None:
        self.width, self.entries = transfers.shape[1], transfers[0].size
        self.sources = np.zeros((len(transfers), 0), np.int64)
        self._onward = aligned(*transfers.shape)
        self._onward[:] = transfers.swapaxes(1, 2)

    @cached_property
    def transfers(self) -> np.ndarray:
        """The matrices as they were given."""
        transfers = aligned(*self._onward.shape)
        transfers[:] = self._onward.swapaxes(1, 2)
        return transfers

    def matrices(self, coefficients: np.ndarray) -> Matrices:
        return Matrices(self._onward)

    def with_slopes(self, coefficients: np.ndarray, slots: np.ndarray, count: int) -> Matrices:
        return Matrices(self._onward, self.transfers)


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
