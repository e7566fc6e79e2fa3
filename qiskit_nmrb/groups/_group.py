"""The public class of all groups."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, operators, pauli
from .._core.errors import NMRBError
from . import _recipes
from ._algebra import Algebra
from ._irreps import Irrep, basis_of
from ._listed import ListedAlgebra
from ._scalable import ProductAlgebra, TableauAlgebra


class Group:
    """A finite group of unitaries modulo phase. An element is an integer, and 0 is the identity.

    Methods take one element or an array of elements. Build a group with :func:`clifford`,
    :func:`from_generators` or another function of this module. The class is not meant to be
    subclassed or constructed directly, and its constructor may change in any release. Below,
    d = 2ⁿ is the dimension of the group's n qubits.

    Args:
        algebra: The group's internal arithmetic, which the functions of this module supply.

    Attributes:
        name: How the group was made, such as ``"clifford(2)"``.
        num_qubits: The number n of qubits that the group acts on.
        order: The number of elements.

    Example:
        Two T gates make an S gate, and both are in the dihedral group ⟨X, T⟩.

        >>> from qiskit.circuit.library import SGate, TGate
        >>> from qiskit_nmrb import groups
        >>> group = groups.dihedral(8)
        >>> t = group.element(TGate())
        >>> int(group.compose(t, t)) == group.element(SGate())
        True
        >>> int(group.compose(t, group.inverse(t)))
        0
    """

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self.name = algebra.name
        self.num_qubits = algebra.num_qubits
        self.order = algebra.order

    def sample(self, size: int | tuple[int, ...], seed: Any = None) -> np.ndarray:
        """Draw independent elements from the exactly uniform distribution.

        Args:
            size: The number of elements, or the shape of their array.
            seed: An integer or a NumPy generator, which makes the draw reproducible.

        Returns:
            An array of elements, of shape ``size``.
        """
        return self._algebra.sample(np.random.default_rng(checks.seed(seed)), size)

    def compose(self, later: ArrayLike, earlier: ArrayLike) -> np.ndarray:
        """Multiply elements.

        Args:
            later: The elements that act second.
            earlier: The elements that act first. The two arrays are broadcast together.

        Returns:
            The elements whose matrices are ``later @ earlier``, up to phase.
        """
        algebra = self._algebra
        return algebra.compose(algebra.checked(later), algebra.checked(earlier))

    def inverse(self, elements: ArrayLike) -> np.ndarray:
        """Invert elements.

        Args:
            elements: One element, or an array of elements.

        Returns:
            The inverse elements, in an array of the same shape.
        """
        return self._algebra.inverse(self._algebra.checked(elements))

    def unitary(self, elements: ArrayLike) -> np.ndarray:
        """Return the matrices of elements.

        Args:
            elements: One element, or an array of elements.

        Returns:
            Unitaries of shape ``(..., d, d)``. The global phase is chosen so that the first
            non-zero entry of the top row is positive.
        """
        return self._algebra.unitary(self._algebra.checked(elements))

    def element(self, gate: Any) -> int:
        """Find a gate in the group.

        Args:
            gate: A unitary matrix of shape ``(d, d)``, a gate or a circuit.

        Returns:
            The element that equals the gate up to a global phase.

        Raises:
            NMRBError: If the gate is not in the group.
        """
        matrix = operators.unitary("gate", gate)
        found = self._algebra.find(matrix) if len(matrix) == 2**self.num_qubits else None
        if found is None:
            raise NMRBError(f"The gate {checks.show(gate)} is not an element of {self.name}.")
        return found

    def character(self, irrep: str, elements: ArrayLike) -> np.ndarray:
        """Return an irrep's character χ(g) = tr(P G)/k.

        G is the Pauli transfer matrix of the element g, P is the irrep's projector, and k is the
        irrep's multiplicity.

        Args:
            irrep: The label of one of :attr:`irreps`.
            elements: One element, or an array of elements.

        Returns:
            The complex character of each element, in an array of the same shape. At the identity,
            the character equals the irrep's dimension.
        """
        found = self._algebra.irrep(irrep)
        basis = pauli.operators(basis_of(found).copies[0].toarray().T)
        unitaries = self.unitary(elements)
        traces = [
            np.einsum("ij,...ij->...", op.conj(), unitaries @ op @ operators.dagger(unitaries))
            for op in basis
        ]
        return np.sum(traces, axis=0)

    @property
    def irreps(self) -> tuple[Irrep, ...]:
        """The irreps of the group's action on operators: the trivial one, then by dimension."""
        return self._algebra.irreps

    @property
    def is_multiplicity_free(self) -> bool:
        """Whether no irrep repeats."""
        return all(irrep.multiplicity == 1 for irrep in self.irreps)

    def __repr__(self) -> str:
        return f"<{self.name}: {self.order} elements on {self.num_qubits} qubit(s)>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Group) and self._algebra.recipe == other._algebra.recipe

    def __hash__(self) -> int:
        return hash((self.name, self.order))

    def __reduce__(self) -> tuple[Any, ...]:
        return Group.__json_decode__, (self.__json_encode__(),)

    def __json_encode__(self) -> dict[str, Any]:
        return {"version": _recipes.FORMAT_VERSION, **self._algebra.recipe}

    @classmethod
    def __json_decode__(cls, value: Any) -> "Group":
        return group_of(_recipes.stored(value))


# A saved group names one of these three classes, so their names and their home must never change.
class ListedGroup(Group):
    """A group that holds each element's matrix."""

    __module__ = "qiskit_nmrb.groups"


class ProductGroup(Group):
    """One copy of a one-qubit group on each qubit."""

    __module__ = "qiskit_nmrb.groups"


class TableauGroup(Group):
    """The Clifford group on three or more qubits."""

    __module__ = "qiskit_nmrb.groups"


_CLASSES = {ListedAlgebra: ListedGroup, ProductAlgebra: ProductGroup, TableauAlgebra: TableauGroup}


@lru_cache(maxsize=32)
def group_of(algebra: Algebra) -> Group:
    """Return the group that wraps an algebra."""
    return _CLASSES[type(algebra)](algebra)


def algebra_of(group: Group) -> Algebra:
    """Return the group's unchecked arithmetic."""
    return group._algebra
