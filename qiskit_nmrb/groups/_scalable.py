"""Clifford, Pauli and local Clifford groups on three or more qubits, with no stored matrices."""

from collections.abc import Callable
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, random_clifford

from .._core.operators import tensor_factors, without_phase
from ._algebra import Algebra
from ._irreps import Irrep, basis_of, spanned_by_paulis
from ._listed import ListedAlgebra


def _digits(numbers: np.ndarray, base: int, count: int) -> np.ndarray:
    """Return the digits ``(count, ...)``, least significant first."""
    return np.array([np.asarray(numbers, np.int64) // base**place % base for place in range(count)])


class ProductAlgebra(Algebra):
    """One copy of a one-qubit group on each qubit. Digit q of an element acts on qubit q."""

    def __init__(
        self, name: str, recipe: dict[str, Any], factor: ListedAlgebra, count: int
    ) -> None:
        super().__init__(name, recipe, count, factor.order**count)
        self._factor = factor
        self.dtype, self._bytes = np.dtype(np.int64), 8

    def _split(self, elements: np.ndarray) -> np.ndarray:
        return _digits(elements, self._factor.order, self.num_qubits)

    def _join(self, digits: Any) -> np.ndarray:
        places = self._factor.order ** np.arange(self.num_qubits, dtype=np.int64)
        return np.tensordot(places, np.asarray(digits, np.int64), 1)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return rng.integers(self.order, size=size)

    def compose(self, later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return self._join([*map(self._factor.compose, self._split(later), self._split(earlier))])

    def inverse(self, elements: np.ndarray) -> np.ndarray:
        return self._join(self._factor.inverse(self._split(elements)))

    def unitary(self, elements: np.ndarray) -> np.ndarray:
        def tensor(low: np.ndarray, high: np.ndarray) -> np.ndarray:
            joint = np.einsum("...ij,...kl->...ikjl", high, low)
            return joint.reshape(*low.shape[:-2], 2 * low.shape[-1], 2 * low.shape[-1])

        return reduce(tensor, self._factor.unitary(self._split(elements)))

    def find(self, unitary: np.ndarray) -> int | None:
        digits = [self._factor.find(part) for part in tensor_factors(unitary) if len(part) == 2]
        return None if not digits or None in digits else int(self._join(digits))

    def paulis(self) -> tuple[np.ndarray, np.ndarray]:
        places = np.arange(4**self.num_qubits)
        return places, self._join(self._factor.paulis()[1][_digits(places, 4, self.num_qubits)])

    def _find_irreps(self) -> tuple[Irrep, ...]:
        kind = np.argmax([basis_of(irrep).weights for irrep in self._factor.irreps], axis=0)
        letters = _digits(np.arange(4**self.num_qubits), 4, self.num_qubits)
        return spanned_by_paulis(4 ** np.arange(self.num_qubits) @ kind[letters], self.num_qubits)


def _each(function: Callable[..., int], *elements: np.ndarray) -> np.ndarray:
    return np.asarray(np.frompyfunc(function, len(elements), 1)(*elements), dtype=object)


class TableauAlgebra(Algebra):
    """The Clifford group. An element's bits are its tableau's, XOR the identity's, row by row."""

    def __init__(self, name: str, recipe: dict[str, Any], num_qubits: int) -> None:
        n = num_qubits
        order = 2 ** (n * n + 2 * n) * prod(4**j - 1 for j in range(1, n + 1))
        super().__init__(name, recipe, n, order)
        self._identity = np.eye(2 * n, 2 * n + 1, dtype=bool)
        self.dtype, self._bytes = np.dtype(object), -(-self._identity.size // 8)

    def _pack(self, clifford: Clifford) -> int:
        bits = np.packbits(clifford.tableau ^ self._identity, bitorder="little")
        return int.from_bytes(bits.tobytes(), "little")

    def _tableau(self, element: int) -> np.ndarray:
        octets = np.frombuffer(int(element).to_bytes(self._bytes, "little"), np.uint8)
        bits = np.unpackbits(octets, count=self._identity.size, bitorder="little")
        return bits.astype(bool).reshape(self._identity.shape) ^ self._identity

    def clifford(self, element: int) -> Clifford:
        """Return an element as Qiskit's tableau."""
        return Clifford(self._tableau(element), validate=False)

    def _holds(self, elements: np.ndarray) -> bool:
        return all(
            0 <= element < 2**self._identity.size and self.clifford(element).is_unitary()
            for element in elements.flat
        )

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return _each(lambda _: self._pack(random_clifford(self.num_qubits, rng)), np.empty(size))

    def compose(self, later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return _each(
            lambda a, b: self._pack(self.clifford(a).dot(self.clifford(b))), later, earlier
        )

    def inverse(self, elements: np.ndarray) -> np.ndarray:
        return _each(lambda element: self._pack(self.clifford(element).adjoint()), elements)

    def unitary(self, elements: np.ndarray) -> np.ndarray:
        dim = 2**self.num_qubits
        matrices = [self.clifford(element).to_matrix() for element in np.ravel(elements)]
        return without_phase(np.reshape(matrices, (*np.shape(elements), dim, dim)))

    def find(self, unitary: np.ndarray) -> int | None:
        try:
            return self._pack(Clifford.from_matrix(unitary))
        except QiskitError:
            return None

    def paulis(self) -> tuple[np.ndarray, np.ndarray]:
        n, places = self.num_qubits, np.arange(4**self.num_qubits)
        letters = _digits(places, 4, n)
        flips = np.vstack([letters >= 2, (letters == 1) | (letters == 2)])  # of each X, then each Z
        signs = np.array([1 << (row * (2 * n + 1) + 2 * n) for row in range(2 * n)], dtype=object)
        return places, signs @ flips.astype(int).astype(object)

    def _find_irreps(self) -> tuple[Irrep, ...]:
        return spanned_by_paulis(np.minimum(np.arange(4**self.num_qubits), 1), self.num_qubits)
