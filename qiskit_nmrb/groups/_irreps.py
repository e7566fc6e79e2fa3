"""Irreps of a group's action on operators, and how they are found and named."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from .._core import pauli
from .._core.operators import dagger

TRIVIAL = "trivial"


@dataclass(frozen=True, eq=False)
class Irrep:
    """An irreducible representation (irrep) in a group's action on operators, ρ ↦ UρU†.

    An irrep is a smallest subspace of operators that the group maps to itself. Under memoryless
    noise, each irrep that occurs once contributes one decay factor to the mean curve.

    Attributes:
        label: ``"trivial"`` for the irrep of the identity operator, ``"traceless"`` for all
            traceless operators, or else the Paulis that overlap the irrep, such as ``"X,Y"`` or
            ``"XX,XY,...[9]"``. Labels that would be equal end in ``#1``, ``#2``. A label depends
            on the group alone, not on its generators.
        dim: The dimension of one copy of the irrep.
        multiplicity: The number of copies.

    Example:
        The group ⟨X, T⟩ mixes X with Y, but never with Z. The basis is I, X, Y, Z.

        >>> from qiskit_nmrb import groups
        >>> for irrep in groups.dihedral(8).irreps:
        ...     print(irrep.label, irrep.dim, irrep.projector.diagonal().round(6))
        trivial 1 [1. 0. 0. 0.]
        Z 1 [0. 0. 0. 1.]
        X,Y 2 [0. 1. 1. 0.]
    """

    label: str
    dim: int
    multiplicity: int
    _copies: tuple[sparse.csc_array, ...] = field(repr=False)

    @property
    def projector(self) -> np.ndarray:
        """The d²×d² projector onto all copies, in the basis of ``qiskit.quantum_info.PTM``."""
        basis = sparse.hstack(self._copies)
        return (basis @ basis.conj().T).toarray()


@dataclass(frozen=True)
class IrrepBasis:
    """Orthonormal columns for each copy of an irrep, in which all copies have the same matrices."""

    copies: tuple[sparse.csc_array, ...]

    @property
    def is_real(self) -> bool:
        """Whether the columns are real."""
        return not np.iscomplexobj(self.copies[0])

    @property
    def weights(self) -> np.ndarray:
        """The diagonal of the projector."""
        return np.sum([(abs(copy) ** 2).sum(axis=1) for copy in self.copies], axis=0)

    def components(self, vectors: np.ndarray) -> np.ndarray:
        """Return ``(multiplicity, dim, k)`` components of the columns ``(d², k)``."""
        return np.array([copy.conj().T @ vectors for copy in self.copies])


def basis_of(irrep: Irrep) -> IrrepBasis:
    """Return an irrep's basis."""
    return IrrepBasis(irrep._copies)


def _label(places: np.ndarray, dim: int, num_qubits: int) -> str:
    if places[0] == 0:
        return TRIVIAL
    if dim == 4**num_qubits - 1:
        return "traceless"
    names = [pauli.labels(num_qubits)[place] for place in places[:4]]
    return ",".join(names) if len(places) <= 3 else f"{names[0]},{names[1]},...[{len(places)}]"


def _sorted(irreps: Iterable[Irrep]) -> tuple[Irrep, ...]:
    return tuple(sorted(irreps, key=lambda irrep: (irrep.label != TRIVIAL, irrep.dim, irrep.label)))


def spanned_by_paulis(kinds: np.ndarray, num_qubits: int) -> tuple[Irrep, ...]:
    """Return the irreps that are each spanned by the Paulis with one value of ``kinds``."""
    order = np.argsort(kinds, kind="stable")
    irreps = []
    for places in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        dim = len(places)
        basis = sparse.csc_array((np.ones(dim), places, np.arange(dim + 1)), (len(kinds), dim))
        irreps.append(Irrep(_label(places, dim, num_qubits), dim, 1, (basis,)))
    return _sorted(irreps)


def eigenspaces(hermitian: np.ndarray) -> list[np.ndarray]:
    """Return orthonormal columns for each distinct eigenvalue."""
    values, vectors = np.linalg.eigh(hermitian)
    return np.split(vectors, np.flatnonzero(np.diff(values) > 1e-9 * abs(values).max()) + 1, axis=1)


def decompose(random_unitaries: np.ndarray, rng: np.random.Generator) -> tuple[Irrep, ...]:
    """Return the irreps of the group from which a few hundred uniform elements were drawn.

    Averaging a matrix with its conjugate by a random element halves, in the mean, its squared
    distance from its twirl, so the cost does not grow with the group's order. The eigenspaces of
    one twirled Hermitian matrix are the irreducible subspaces. A second one is non-zero exactly
    between copies of one irrep, and aligns their bases.
    """
    size = random_unitaries.shape[-1] ** 2
    probes = rng.normal(size=(4, size, size))
    for unitary in random_unitaries:
        transfer = pauli.transfer_of_unitaries(unitary)
        probes = (probes + transfer @ probes @ transfer.T) / 2
    splitter, linker = probes[:2] + 1j * probes[2:]
    families: list[list[np.ndarray]] = []
    for space in eigenspaces(splitter + dagger(splitter)):
        for family in families:
            link = dagger(space) @ linker @ family[0]
            if np.abs(link).max() > 1e-6:
                family.append(space @ link * np.sqrt(len(link)) / np.linalg.norm(link))
                break
        else:
            families.append([space])
    return _named([_tidy(family) for family in families], size.bit_length() // 2)


def _tidy(copies: Sequence[np.ndarray]) -> tuple[sparse.csc_array, ...]:
    """Prefer real bases, and single Paulis where they span the irrep."""
    projector = np.sum([copy @ dagger(copy) for copy in copies], axis=0)
    if np.abs(np.imag(projector)).max() < 1e-9 and 1 in (len(copies), copies[0].shape[1]):
        real = np.real(projector)
        columns = []
        for place in range(len(real)):  # Gram-Schmidt in Pauli order
            if real[place, place] > 1e-6:
                columns.append(real[:, place] / np.sqrt(real[place, place]))
                real = real - np.outer(columns[-1], columns[-1])
        copies = np.split(np.transpose(columns), len(copies), axis=1)
    return tuple(sparse.csc_array(np.where(np.abs(copy) > 1e-13, copy, 0)) for copy in copies)


def _named(families: list[tuple[sparse.csc_array, ...]], num_qubits: int) -> tuple[Irrep, ...]:
    irreps = []
    for copies in families:
        irrep = Irrep("", copies[0].shape[1], len(copies), copies)
        places = np.flatnonzero(basis_of(irrep).weights > 1e-9)
        irreps.append(replace(irrep, label=_label(places, irrep.dim, num_qubits)))
    irreps.sort(key=lambda irrep: _tie_break(irrep.projector))
    repeats, seen = Counter(irrep.label for irrep in irreps), Counter[str]()
    for index, irrep in enumerate(irreps):
        if repeats[irrep.label] > 1:
            seen[irrep.label] += 1
            irreps[index] = replace(irrep, label=f"{irrep.label}#{seen[irrep.label]}")
    return _sorted(irreps)


def _tie_break(projector: np.ndarray) -> float:
    """Return a generic number that depends on the projector alone."""
    probe = np.exp(1j * np.arange(1, len(projector) + 1) ** 2.0)
    return float((probe.conj() @ projector @ probe).real)
