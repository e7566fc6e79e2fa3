"""What every group offers its user."""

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

    Methods take one element or an array of them. Build a group with :func:`clifford`,
    :func:`from_generators` or their siblings. The class is not meant to be subclassed or
    constructed directly, and its constructor may change in any release.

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

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self.name = algebra.name
        self.num_qubits = algebra.num_qubits
        self.order = algebra.order

    def sample(self, size: int | tuple[int, ...], seed: Any = None) -> np.ndarray:
        """Return an array of shape ``size`` of independent, exactly uniform elements."""
        return self._algebra.sample(np.random.default_rng(checks.seed(seed)), size)

    def compose(self, later: ArrayLike, earlier: ArrayLike) -> np.ndarray:
        """Return the elements whose matrices are ``later @ earlier``."""
        algebra = self._algebra
        return algebra.compose(algebra.checked(later), algebra.checked(earlier))

    def inverse(self, elements: ArrayLike) -> np.ndarray:
        """Return the inverse elements."""
        return self._algebra.inverse(self._algebra.checked(elements))

    def unitary(self, elements: ArrayLike) -> np.ndarray:
        """Return the matrices ``(..., d, d)``; the top row's first non-zero entry is positive."""
        return self._algebra.unitary(self._algebra.checked(elements))

    def element(self, gate: Any) -> int:
        """Return the element that equals a matrix, gate or circuit up to phase."""
        matrix = operators.unitary("gate", gate)
        found = self._algebra.find(matrix) if len(matrix) == 2**self.num_qubits else None
        if found is None:
            raise NMRBError(f"The gate {checks.show(gate)} is not an element of {self.name}.")
        return found

    def character(self, irrep: str, elements: ArrayLike) -> np.ndarray:
        """Return the complex character of the irrep with this label, at each element."""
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
