"""What every group offers."""

from abc import ABC, abstractmethod
from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, operators, pauli
from .._core.errors import NMRBError
from ._irreps import Irrep

FORMAT_VERSION = 1


class Group(ABC):
    """A finite group of unitaries modulo phase. An element is an integer, and 0 is the identity.

    Methods take one element or an array of them. Build a group with :func:`clifford`,
    :func:`from_generators` or their siblings.

    Attributes:
        name: How the group was made, such as ``"clifford(2)"``.
        num_qubits: The number of qubits that it acts on.
        order: The number of elements.

    Example:
        >>> from qiskit_nmrb import groups
        >>> group = groups.dihedral(8)
        >>> group.order, [(irrep.label, irrep.dim) for irrep in group.irreps]
        (16, [('trivial', 1), ('Z', 1), ('X,Y', 2)])
        >>> int(group.compose(5, group.inverse(5)))
        0
    """

    _dtype: np.dtype[Any]
    _bytes: int  # the width of one stored element

    def __init__(self, name: str, recipe: dict[str, Any], num_qubits: int, order: int) -> None:
        self.name = name
        self.num_qubits = num_qubits
        self.order = order
        self._recipe = recipe

    @abstractmethod
    def _sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray: ...

    @abstractmethod
    def _compose(self, later: np.ndarray, earlier: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _inverse(self, elements: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _unitary(self, elements: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _find(self, unitary: np.ndarray) -> int | None: ...

    @abstractmethod
    def _find_irreps(self) -> tuple[Irrep, ...]: ...

    @abstractmethod
    def _paulis(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the Paulis in the group: their places in the Pauli basis, and their elements."""

    def _holds(self, elements: np.ndarray) -> bool:
        return bool(elements.min(initial=0) >= 0 and elements.max(initial=0) < self.order)

    def _checked(self, elements: ArrayLike) -> np.ndarray:
        array = np.asarray(elements, dtype=object if self._dtype.hasobject else None)
        whole = array.dtype.kind in "iu" or all(isinstance(x, int | np.integer) for x in array.flat)
        if not whole or not self._holds(array):
            raise NMRBError(f"{checks.show(elements)} are not all elements of {self.name}.")
        return array.astype(self._dtype, copy=False)

    def sample(self, size: int | tuple[int, ...], seed: Any = None) -> np.ndarray:
        """Return an array of shape ``size`` of independent, exactly uniform elements."""
        return self._sample(np.random.default_rng(checks.seed(seed)), size)

    def compose(self, later: ArrayLike, earlier: ArrayLike) -> np.ndarray:
        """Return the elements whose matrices are ``later @ earlier``."""
        return self._compose(self._checked(later), self._checked(earlier))

    def inverse(self, elements: ArrayLike) -> np.ndarray:
        """Return the inverse elements."""
        return self._inverse(self._checked(elements))

    def unitary(self, elements: ArrayLike) -> np.ndarray:
        """Return the matrices ``(..., d, d)``; the top row's first non-zero entry is positive."""
        return self._unitary(self._checked(elements))

    def element(self, gate: Any) -> int:
        """Return the element that equals a matrix, gate or circuit up to phase."""
        matrix = operators.unitary("gate", gate)
        found = self._find(matrix) if len(matrix) == 2**self.num_qubits else None
        if found is None:
            raise NMRBError(f"The gate {checks.show(gate)} is not an element of {self.name}.")
        return found

    def character(self, irrep: str, elements: ArrayLike) -> np.ndarray:
        """Return the complex character of the irrep with this label, at each element."""
        found = self._irrep(irrep)
        basis = pauli.operators(found._copies[0].toarray().T)
        unitaries = self.unitary(elements)
        traces = [
            np.einsum("ij,...ij->...", op.conj(), unitaries @ op @ operators.dagger(unitaries))
            for op in basis
        ]
        return np.sum(traces, axis=0)

    def _irrep(self, label: str) -> Irrep:
        by_label = {irrep.label: irrep for irrep in self.irreps}
        return by_label[checks.choice(f"The irrep of {self.name}", label, list(by_label))]

    def _product(self, rows: np.ndarray) -> np.ndarray:
        """Return the product of each row, whose first element acts first."""
        while rows.shape[1] > 1:
            pairs = self._compose(rows[:, 1::2], rows[:, :-1:2])
            rows = np.hstack([pairs, rows[:, -1:]]) if rows.shape[1] % 2 else pairs
        return rows[:, 0] if rows.shape[1] else np.zeros(len(rows), self._dtype)

    def _encode_pieces(self, elements: np.ndarray, starts: np.ndarray) -> list[str]:
        """Return each stretch of elements as Base64 of fixed-width, little-endian integers."""
        if self._dtype.hasobject:
            raw = memoryview(b"".join(int(e).to_bytes(self._bytes, "little") for e in elements))
        else:
            raw = np.ascontiguousarray(elements, self._dtype.newbyteorder("<")).data.cast("B")
        edges = (starts * self._bytes).tolist()
        return [b2a_base64(raw[a:b], newline=False).decode() for a, b in pairwise(edges)]

    def _encode(self, elements: np.ndarray) -> str:
        return self._encode_pieces(elements, np.array([0, len(elements)]))[0]

    def _decode(self, pieces: Iterable[Any], counts: Iterable[int]) -> np.ndarray:
        """Return the elements of encoded stretches, each of which must hold its count."""
        raw = bytearray()
        for piece, count in zip(pieces, counts):
            try:
                chunk = a2b_base64(piece, strict_mode=True)
            except (TypeError, ValueError):
                chunk = b""
            if len(chunk) != count * self._bytes:
                raise NMRBError(
                    f"{checks.show(piece)} does not hold {count} elements of {self.name}."
                )
            raw += chunk
        if not self._dtype.hasobject:
            return self._checked(np.frombuffer(raw, self._dtype.newbyteorder("<")))
        places = range(0, len(raw), self._bytes)
        return self._checked([int.from_bytes(raw[i : i + self._bytes], "little") for i in places])

    @cached_property
    def irreps(self) -> tuple[Irrep, ...]:
        """The irreps of the group's action on operators: the trivial one, then by dimension."""
        return self._find_irreps()

    @property
    def is_multiplicity_free(self) -> bool:
        """Whether no irrep repeats."""
        return all(irrep.multiplicity == 1 for irrep in self.irreps)

    @property
    def _is_two_design(self) -> bool:
        return len(self.irreps) == 2 and self.is_multiplicity_free

    def __repr__(self) -> str:
        return f"<{self.name}: {self.order} elements on {self.num_qubits} qubit(s)>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Group) and self._recipe == other._recipe

    def __hash__(self) -> int:
        return hash((self.name, self.order))

    def __reduce__(self) -> tuple[Any, ...]:
        return Group.__json_decode__, (self.__json_encode__(),)

    def __json_encode__(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION, **self._recipe}

    @classmethod
    def __json_decode__(cls, value: Any) -> "Group":
        from ._library import from_recipe

        return from_recipe(value)
