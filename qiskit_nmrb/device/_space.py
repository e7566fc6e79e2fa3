"""The state of some coupled qubits and of what is hidden beside them, as real coordinates.

The quantum part is a density matrix, expanded in an orthonormal basis of Hermitian operators. For
qubits that is the Pauli basis, so a map is a Pauli transfer matrix. Each classical variable
multiplies the number of coordinates by its own number of levels. The first qubit runs fastest.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cache, reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._core import pauli

# The bases of a subsystem, by their numbers of operators.
QUBIT = 4
LEAKY_QUBIT = 5  # a third level that has no coherence with the others
QUTRIT = 9

_NEGLIGIBLE = 1e-13  # of a matrix's largest entry: the rounding of a zero

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # the rows, columns and values of a matrix


class Hidden(NamedTuple):
    """A subsystem that no circuit addresses.

    Attributes:
        first: The initial weight of each level. For a quantum subsystem these are populations.
        excited: How the weights change with the parameter ``population`` of its term.
        trace: How to sum over a classical variable's levels. A quantum subsystem has ``None``.
        frame: The generator, per radian, by which the variable rotates with its qubit's frame.
    """

    first: np.ndarray
    excited: np.ndarray | None = None
    trace: np.ndarray | None = None
    frame: np.ndarray | None = None

    @classmethod
    def two_levels(cls, *, is_quantum: bool) -> "Hidden":
        """Return two levels, of which the upper one starts with the term's ``population``."""
        return cls(np.array([1.0, 0]), np.array([-1.0, 1]), None if is_quantum else np.ones(2))


def levels_of(basis: int) -> int:
    """Return the number of levels of a subsystem with this basis."""
    return 2 if basis == QUBIT else 3


@cache
def _basis(size: int) -> np.ndarray:
    if size == QUBIT:
        return pauli.MATRICES / np.sqrt(2)
    basis = np.zeros((QUTRIT, 3, 3), complex)
    basis[:QUBIT, :2, :2] = _basis(QUBIT)
    basis[QUBIT, 2, 2] = 1
    for index, (level, phase) in enumerate([(0, 1), (0, 1j), (1, 1), (1, 1j)], LEAKY_QUBIT):
        basis[index, 2, level] = phase / np.sqrt(2)
        basis[index, level, 2] = np.conj(phase) / np.sqrt(2)
    return basis[:size]


@cache
def _joint_basis(sizes: tuple[int, ...]) -> np.ndarray:
    return reduce(np.kron, [_basis(size) for size in reversed(sizes)])


def product_of(vectors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the Kronecker product of vectors, of which the first runs fastest."""
    return reduce(lambda fast, slow: np.outer(slow, fast).ravel(), vectors, np.ones(1))


def entries_of(matrix: np.ndarray) -> Entries:
    """Return the entries of a matrix that are not zero."""
    sizes = np.abs(matrix)
    rows, columns = np.nonzero(sizes > _NEGLIGIBLE * sizes.max())
    return rows, columns, matrix[rows, columns]


class Space:
    """The operators of some subsystems. A *site* is a physical qubit, or a term's hidden part.

    Args:
        qubits: The basis of each physical qubit.
        hidden: The hidden subsystem of each term that has one.

    Attributes:
        size: The number of coordinates.
        dim: The number of joint levels of the quantum part.
    """

    def __init__(self, qubits: Mapping[int, int], hidden: Mapping[Any, Hidden]) -> None:
        self.hidden = hidden
        self._bases: dict[Any, int] = dict(qubits)
        self._bases |= {site: QUBIT for site, one in hidden.items() if one.trace is None}
        self._traces = {site: one.trace for site, one in hidden.items() if one.trace is not None}
        self.dim = prod(map(levels_of, self._bases.values()))
        self.size = prod(self._bases.values()) * prod(map(len, self._traces.values()))

    @property
    def _basis(self) -> np.ndarray:
        return _joint_basis(tuple(self._bases.values()))

    def on(self, site: Hashable, matrix: np.ndarray) -> np.ndarray:
        """Return one site's operator on the whole quantum part. It is zero on any further level."""
        sites, dims = [*self._bases], [*map(levels_of, self._bases.values())]
        place = sites.index(site)
        own = np.zeros((dims[place],) * 2, complex)
        own[: len(matrix), : len(matrix)] = matrix
        slower, faster = np.eye(prod(dims[place + 1 :])), np.eye(prod(dims[:place]))
        return np.einsum("ab,cd,ef->acebdf", slower, own, faster).reshape(self.dim, self.dim)

    def number(self, site: Hashable) -> np.ndarray:
        """Return n, the number of excitations."""
        return self.on(site, np.diag(np.arange(levels_of(self._bases[site]))))

    def lowering(self, site: Hashable) -> np.ndarray:
        """Return a, which removes an excitation. It leaves an incoherent third level alone."""
        steps = [1, np.sqrt(2)] if self._bases[site] == QUTRIT else [1]
        return self.on(site, np.diag(steps, 1))

    def pauli(self, label: str, sites: Sequence[Hashable]) -> np.ndarray:
        """Return a Pauli operator, whose last letter is on the first site. Z stands for 1 − 2n."""
        operator = np.eye(self.dim, dtype=complex)
        for letter, site in zip(reversed(label), sites):
            if letter == "Z":
                operator = operator - 2 * self.number(site) @ operator
            elif letter != "I":
                operator = self.on(site, pauli.matrix(letter)) @ operator
        return operator

    def rotation(self, angles: Sequence[float], sites: Sequence[Hashable]) -> np.ndarray:
        """Return the Hamiltonian Σ h_P P/2, given the angles h of all Paulis but the identity."""
        hamiltonian = np.zeros((self.dim, self.dim), complex)
        for angle, label in zip(angles, pauli.labels(len(sites))[1:]):
            if angle:
                hamiltonian += angle / 2 * self.pauli(label, sites)
        return hamiltonian

    def _transfer(self, images: np.ndarray) -> np.ndarray:
        """Return the matrix of the map that takes the basis to these operators."""
        flat = self._basis.reshape(len(images), -1)
        return (flat.conj() @ images.reshape(flat.shape).T).real

    def commutator(self, hamiltonian: np.ndarray) -> np.ndarray:
        """Return the matrix of ρ ↦ −i[H, ρ]."""
        return self._transfer(-1j * (hamiltonian @ self._basis - self._basis @ hamiltonian))

    def dissipator(self, jump: np.ndarray) -> np.ndarray:
        """Return the matrix of ρ ↦ JρJ† − {J†J, ρ}/2."""
        basis, back = self._basis, jump.conj().T
        loss = back @ jump
        return self._transfer(jump @ basis @ back - (loss @ basis + basis @ loss) / 2)

    def detuning(self, site: Hashable) -> np.ndarray:
        """Return the generator of a frequency that is one hertz above the drive's."""
        return self.commutator(2 * np.pi * self.number(site))

    def depolarizing(self, sites: Sequence[Hashable]) -> np.ndarray:
        """Return the generator under which every Pauli of some sites decays at the rate 1."""
        labels = pauli.labels(len(sites))
        return np.mean([self.dissipator(self.pauli(label, sites)) for label in labels], axis=0)

    def frame(self, sites: Sequence[Hashable]) -> np.ndarray:
        """Return the generator that rotates some sites together about Z, by one radian."""
        return self.commutator(-np.sum([*map(self.number, sites)], axis=0))

    def entries(
        self, quantum: np.ndarray | None, site: Hashable, classical: np.ndarray | None
    ) -> Entries:
        """Return the product of a map of the quantum part and one of a site's classical variable.

        ``None`` stands for the identity. With no classical map, ``quantum`` may have any width w,
        and acts on each consecutive group of w coordinates.
        """
        fast = np.eye(prod(self._bases.values())) if quantum is None else quantum
        rows, columns, values = entries_of(fast)
        slower = [np.eye(self.size // len(fast))]
        if classical is not None:
            traces = self._traces.items()
            slower = [classical if other is site else np.eye(len(own)) for other, own in traces]
        size = len(fast)
        for matrix in slower:
            slow = entries_of(matrix)
            rows = np.add.outer(size * slow[0], rows).ravel()
            columns = np.add.outer(size * slow[1], columns).ravel()
            values = np.outer(slow[2], values).ravel()
            size *= len(matrix)
        return rows, columns, values

    def populations(self) -> np.ndarray:
        """Return the matrix ``(level, coordinate)`` that gives the quantum part's populations."""
        diagonals = np.einsum("cll->lc", self._basis).real
        trace = product_of([*self._traces.values()])
        return (trace[:, None] * diagonals[:, None, :]).reshape(self.dim, -1)

    @property
    def axes(self) -> dict[Any, int]:
        """The number of coordinates of each site, in the order of a state's axes: slowest first."""
        sizes = self._bases | {site: len(trace) for site, trace in self._traces.items()}
        return dict(reversed(sizes.items()))

    def on_qubits(self) -> np.ndarray:
        """Return the weights that trace out the hidden systems, one per hidden coordinate."""
        quantum = np.array([np.sqrt(2), 0, 0, 0])
        traces = [quantum for one in self.hidden.values() if one.trace is None]
        return product_of([*traces, *self._traces.values()])

    def state(self, weights: Mapping[Any, np.ndarray]) -> np.ndarray:
        """Return the state with each qubit in 0, and these weights of the hidden levels."""
        factors = [
            np.einsum("cll->cl", _basis(size)).real @ weights.get(site, np.eye(levels_of(size))[0])
            for site, size in self._bases.items()
        ]
        return product_of([*factors, *(weights[site] for site in self._traces)])
