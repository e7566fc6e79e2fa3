"""A set of generators in block-diagonal form. The coordinates of each block evolve independently.

An idle under ZZ and relaxation never mixes populations with coherences, and a classical level that
never switches is decoupled from the other levels. Many blocks are also equal, and are stored once.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._core import limits
from .._core.errors import NMRBError
from ._schedule import bounds_of
from ._space import Entries, entries_of

_WHOLE = 16  # Up to this number of coordinates, one dense matrix is faster than blocks.


class TooLargeError(NMRBError):
    """A model is beyond the size that can be simulated."""


def multiple_of_four(count: int) -> int:
    """Round a count up to a multiple of four, which is the width of a SIMD vector."""
    return count + -count % 4


def padded_size(size: int) -> int:
    """Return the length of a state's array. A large state ends in a zero, which pads its blocks."""
    return multiple_of_four(size) if size <= _WHOLE else size + 8 - size % 8


def _packed(labels: np.ndarray) -> np.ndarray:
    """Return the coordinates ``(block, place)``, with small components sharing a block."""
    components = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    components.sort(key=len, reverse=True)
    width = multiple_of_four(len(components[0]))
    if width > limits.DEVICE_BLOCK:
        raise TooLargeError(
            f"{width:,} real coordinates of its state evolve together, and the limit is "
            f"{limits.DEVICE_BLOCK}"
        )
    blocks: list[list[int]] = [[]]
    for component in components:
        if len(blocks[-1]) + len(component) > width:
            blocks.append([])
        blocks[-1] += component.tolist()
    return np.array([block + [-1] * (width - len(block)) for block in blocks])


class Blocks:
    """The transposes of some generators, as the entries of their distinct blocks.

    Args:
        generators: The entries of each generator.
        size: The number of a state's coordinates.
        whole: Up to this size, one block holds the whole state. Blocks make an exponential faster
            to compute, but slower to apply to a small state.

    Attributes:
        width: The number of rows and of columns of every block.
        layout: For each block, its coordinates and then the number of its distinct block. It is
            ``None`` if one block holds the whole state.
        entries: The bounds, owners, places and values, as ``exponentials`` takes them.
        count: The number of distinct blocks.
    """

    def __init__(self, generators: Sequence[Entries], size: int, whole: int = 0) -> None:
        owners = np.repeat(np.arange(len(generators)), [len(one[0]) for one in generators])
        rows, columns, values = map(np.concatenate, zip(*generators))
        self.layout: np.ndarray | None = None
        coordinates = np.zeros((1, size), int)
        if size > max(whole, _WHOLE):
            graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (size, size))
            coordinates = _packed(sparse.csgraph.connected_components(graph, directed=False)[1])
        if len(coordinates) == 1:
            self.width, self.count = multiple_of_four(size), 1
            places = np.column_stack([columns, rows]).astype(np.int64)
            self.entries = (bounds_of([len(owners)]), owners, places, values)
            return
        self.width = coordinates.shape[1]
        position = np.empty(size + 1, np.int64)
        position[coordinates.ravel()] = np.arange(coordinates.size)
        blocks, places = np.divmod(position[columns], self.width)
        places = np.column_stack([places, position[rows] % self.width])
        order = np.lexsort([*places.T, owners, blocks])
        cuts = np.bincount(blocks, minlength=len(coordinates)).cumsum()[:-1]
        numbers: dict[bytes, int] = {}
        kept: list[np.ndarray] = []
        distinct = []
        for own in np.split(order, cuts):
            key = b"".join(part[own].tobytes() for part in (owners, places, values))
            if key not in numbers:
                numbers[key] = len(kept)
                kept.append(own)
            distinct.append(numbers[key])
        self.count, chosen = len(kept), np.concatenate(kept)
        self.entries = (bounds_of(map(len, kept)), owners[chosen], places[chosen], values[chosen])
        self.layout = np.column_stack([coordinates % padded_size(size), distinct])

    @classmethod
    def of(cls, generators: np.ndarray) -> "Blocks":
        """Return the blocks of dense generators ``(generator, row, column)``."""
        return cls([*map(entries_of, generators)], generators.shape[1])
