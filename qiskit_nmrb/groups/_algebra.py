"""A group's arithmetic on arrays of elements, without checks of the elements."""

from abc import ABC, abstractmethod
from binascii import b2a_base64
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.errors import NMRBError
from ._irreps import Irrep


class Algebra(ABC):
    """The arithmetic of a :class:`Group`. Only :meth:`checked` and :meth:`decode` check elements.

    Attributes:
        recipe: The arguments from which the group can be rebuilt, as plain JSON.
        dtype: The type of arrays of elements.
    """

    dtype: np.dtype[Any]
    _bytes: int  # the width of one stored element

    def __init__(self, name: str, recipe: dict[str, Any], num_qubits: int, order: int) -> None:
        self.name = name
        self.recipe = recipe
        self.num_qubits = num_qubits
        self.order = order

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Return uniformly random elements."""

    @abstractmethod
    def compose(self, later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Return the products."""

    @abstractmethod
    def inverse(self, elements: np.ndarray) -> np.ndarray:
        """Return the inverses."""

    @abstractmethod
    def unitary(self, elements: np.ndarray) -> np.ndarray:
        """Return the matrices."""

    @abstractmethod
    def find(self, unitary: np.ndarray) -> int | None:
        """Return the element with this matrix, if there is one."""

    @abstractmethod
    def _find_irreps(self) -> tuple[Irrep, ...]: ...

    @abstractmethod
    def paulis(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the Paulis in the group: their places in the Pauli basis, and their elements."""

    def _holds(self, elements: np.ndarray) -> bool:
        return bool(elements.min(initial=0) >= 0 and elements.max(initial=0) < self.order)

    def checked(self, elements: ArrayLike) -> np.ndarray:
        """Return a user's elements as an array, if all belong to the group."""
        array = np.asarray(elements, dtype=object if self.dtype.hasobject else None)
        whole = array.dtype.kind in "iu" or all(isinstance(x, int | np.integer) for x in array.flat)
        if not whole or not self._holds(array):
            raise NMRBError(f"{checks.show(elements)} are not all elements of {self.name}.")
        return array.astype(self.dtype, copy=False)

    def irrep(self, label: str) -> Irrep:
        """Return the irrep with a user's label."""
        by_label = {irrep.label: irrep for irrep in self.irreps}
        return by_label[checks.choice(f"The irrep of {self.name}", label, list(by_label))]

    def product(self, rows: np.ndarray) -> np.ndarray:
        """Return the product of each row, whose first element acts first."""
        while rows.shape[1] > 1:
            pairs = self.compose(rows[:, 1::2], rows[:, :-1:2])
            rows = np.hstack([pairs, rows[:, -1:]]) if rows.shape[1] % 2 else pairs
        return rows[:, 0] if rows.shape[1] else np.zeros(len(rows), self.dtype)

    def encode_pieces(self, elements: np.ndarray, starts: np.ndarray) -> list[str]:
        """Return each slice of ``elements`` as Base64 of fixed-width, little-endian integers."""
        if self.dtype.hasobject:
            raw = memoryview(b"".join(int(e).to_bytes(self._bytes, "little") for e in elements))
        else:
            raw = np.ascontiguousarray(elements, self.dtype.newbyteorder("<")).data.cast("B")
        edges = (starts * self._bytes).tolist()
        return [b2a_base64(raw[a:b], newline=False).decode() for a, b in pairwise(edges)]

    def encode(self, elements: np.ndarray) -> str:
        """Return all the elements as one Base64 string."""
        return self.encode_pieces(elements, np.array([0, len(elements)]))[0]

    def decode(self, pieces: Iterable[Any], counts: Iterable[int]) -> np.ndarray:
        """Return the elements of Base64 strings, given how many each string must hold."""
        raw = checks.base64_pieces(pieces, counts, self._bytes, f"elements of {self.name}")
        if not self.dtype.hasobject:
            return self.checked(np.frombuffer(raw, self.dtype.newbyteorder("<")))
        places = range(0, len(raw), self._bytes)
        return self.checked([int.from_bytes(raw[i : i + self._bytes], "little") for i in places])

    @cached_property
    def irreps(self) -> tuple[Irrep, ...]:
        """The irreps of the group's action on operators: the trivial one, then by dimension."""
        return self._find_irreps()

    @property
    def is_two_design(self) -> bool:
        """Whether all traceless operators form one irrep."""
        return [irrep.multiplicity for irrep in self.irreps] == [1, 1]
