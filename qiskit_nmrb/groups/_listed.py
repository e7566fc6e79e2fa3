"""Groups small enough to store the matrix of every element."""

from functools import cached_property
from typing import Any

import numpy as np

from .._core import pauli
from .._core.operators import dagger
from ._algebra import Algebra
from ._enumeration import MatrixIndex, enumerate_group
from ._irreps import Irrep, decompose

_TABLE_ENTRIES = 2**22
_MIXING_TURNS = 500
_TWIRL_STEPS = 160


class ListedAlgebra(Algebra):
    """A group that holds each element's matrix."""

    def __init__(self, name: str, recipe: dict[str, Any], generators: np.ndarray) -> None:
        self.generators = generators
        self.unitaries = enumerate_group(generators)
        self.unitaries.flags.writeable = False
        super().__init__(name, recipe, generators.shape[-1].bit_length() - 1, len(self.unitaries))
        self._index = MatrixIndex(self.unitaries)
        self.dtype = np.min_scalar_type(self.order - 1)
        self._bytes = self.dtype.itemsize

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return rng.integers(self.order, size=size, dtype=self.dtype)

    def _lookup(self, unitaries: np.ndarray) -> np.ndarray:
        return self._index.find(unitaries, np.inf).astype(self.dtype)

    @cached_property
    def _multiplier(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows of the multiplication table for a few elements, and each element as their product.

        Those few elements are the *letters*, and a product of letters is a *word*. In a small group
        every element is a letter. A few hundred random letters give each two-qubit Clifford as a
        word of two or three letters, with 3% of the full table's memory. Column g of ``words``
        holds the offsets of g's letters in the flat table, in the order in which they act.
        """
        rng = np.random.default_rng(0)
        rows = [np.arange(self.order, dtype=self.dtype)]
        rows += [self._lookup(generator @ self.unitaries) for generator in self.generators]
        wanted = max(32, min(_TABLE_ENTRIES // self.order, int(4 * np.sqrt(self.order))))
        walkers = rows[1:] * 4  # product replacement mixes these into near-uniform elements
        for turn in range(-_MIXING_TURNS, wanted):
            a, b = rng.choice(len(walkers), 2, replace=False)
            walkers[a] = walkers[a].take(walkers[b])
            if turn >= 0:
                rows.append(walkers[a])
        table = np.array(rows)
        words = np.zeros((0, self.order), np.int32)
        frontier, seen = np.zeros(1, int), np.arange(self.order) == 0
        while not seen.all():
            source = np.full(self.order, -1)
            source[table[:, frontier].ravel()] = np.arange(len(table) * len(frontier))
            fresh = np.flatnonzero((source >= 0) & ~seen)
            letters, parents = np.divmod(source[fresh], len(frontier))
            words[:, fresh] = words[:, frontier[parents]]
            frontier = fresh
            words = np.vstack([words, np.zeros(self.order, np.int32)])
            words[-1, frontier] = letters * self.order
            seen[frontier] = True
        flat = table.ravel()
        if self.order**2 > _TABLE_ENTRIES:
            return flat, words
        everything = np.arange(self.order, dtype=np.int32)
        full = _spell(flat, words, *np.broadcast_arrays(everything[:, None], rows[0]))
        return full.ravel(), everything[None] * self.order

    def compose(self, later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return _spell(*self._multiplier, later, earlier)

    @cached_property
    def _pair_products(self) -> np.ndarray:
        """The products of one-byte elements, indexed by two adjacent bytes read as one integer."""
        elements = np.arange(self.order)
        table = np.zeros((256, 256), np.uint8)
        table[: self.order, : self.order] = self.compose(elements[:, None], elements[None, :])
        return table.ravel()

    def product(self, rows: np.ndarray) -> np.ndarray:
        if self.dtype.itemsize > 1:
            return super().product(rows)
        count, width = rows.shape
        padded = np.zeros((count, 1 << max(width - 1, 0).bit_length()), np.uint8)  # the identity
        padded[:, :width] = rows
        flat = padded.ravel()
        while len(flat) > count:
            flat = self._pair_products.take(flat.view("<u2"))
        return flat

    @cached_property
    def _inverses(self) -> np.ndarray:
        return self._lookup(dagger(self.unitaries))

    def inverse(self, elements: np.ndarray) -> np.ndarray:
        return self._inverses[elements]

    def unitary(self, elements: np.ndarray) -> np.ndarray:
        return self.unitaries[elements]

    def find(self, unitary: np.ndarray) -> int | None:
        nearest = int(self._lookup(unitary)[0])
        overlap = np.vdot(self.unitaries[nearest], unitary) / len(unitary)
        close = np.abs(unitary - overlap * self.unitaries[nearest]).max() < 1e-6
        return nearest if close else None

    def paulis(self) -> tuple[np.ndarray, np.ndarray]:
        found = self._index.find(np.array([*map(pauli.matrix, pauli.labels(self.num_qubits))]))
        return np.flatnonzero(found >= 0), found[found >= 0].astype(self.dtype)

    def _find_irreps(self) -> tuple[Irrep, ...]:
        rng = np.random.default_rng(0)
        return decompose(self.unitaries[self.sample(rng, _TWIRL_STEPS)], rng)


def _spell(
    table: np.ndarray, words: np.ndarray, later: np.ndarray, earlier: np.ndarray
) -> np.ndarray:
    for starts in words:
        earlier = table.take(starts.take(later) + earlier)
    return earlier
