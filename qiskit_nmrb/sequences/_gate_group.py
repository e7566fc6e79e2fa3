"""The group of a lab's gates, and each gate's element in it."""

from collections.abc import Mapping

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError
from ..groups import Group, clifford, from_generators
from ..groups.inner import Algebra, ListedAlgebra, TableauAlgebra, algebra_of, checked_group

ROUNDING = 1e-3  # how far an entry of a typed matrix may lie from the exact one


def element_of(algebra: Algebra, unitary: np.ndarray) -> int | None:
    """Return the element that equals a unitary up to phase and rounding, if there is one."""
    exact = algebra.find(unitary)
    if exact is not None or not isinstance(algebra, ListedAlgebra):
        return exact
    overlaps = algebra.unitaries.reshape(algebra.order, -1) @ unitary.conj().ravel()
    nearest = int(np.argmax(np.abs(overlaps)))
    rephased = unitary * np.exp(1j * np.angle(overlaps[nearest]))
    return nearest if np.abs(rephased - algebra.unitaries[nearest]).max() < ROUNDING else None


def _elements(algebra: Algebra, unitaries: Mapping[str, np.ndarray]) -> list[int]:
    """Return the elements of the gates, up to the first that is outside the group."""
    elements = []
    for unitary in unitaries.values():
        element = element_of(algebra, unitary)
        if element is None:
            break
        elements.append(element)
    return elements


def _generates(algebra: Algebra, elements: list[int]) -> bool:
    """Return whether products of the elements reach all of a listed group."""
    reached = np.arange(algebra.order) == 0
    generators = []
    for element in elements:
        if reached[element]:
            continue
        generators.append(element)
        frontier = np.flatnonzero(reached)
        while len(frontier):
            products = algebra.compose(np.array(generators)[:, None], frontier[None, :])
            frontier = np.unique(products[~reached[products]])
            reached[frontier] = True
    return bool(reached.all())


def _mixes_all_paulis(algebra: TableauAlgebra, elements: list[int]) -> bool:
    """Return whether the Cliffords generate a 2-design, which in RB acts like the full group."""
    places = np.arange(2 * algebra.num_qubits)
    maps = [algebra.clifford(element).symplectic_matrix for element in set(elements)]
    reached = np.arange(4**algebra.num_qubits) <= 1
    frontier = np.array([1])
    while len(frontier):
        bits = frontier[:, None] >> places & 1
        images = np.concatenate([(bits @ matrix % 2) @ (1 << places) for matrix in maps])
        frontier = np.unique(images[~reached[images]])
        reached[frontier] = True
    return bool(reached.all())


def _generated(unitaries: Mapping[str, np.ndarray]) -> Group:
    """Return the group of the gates, from only those that enlarge it."""
    generators: list[np.ndarray] = []
    group = None
    for label, unitary in unitaries.items():
        if group is not None and element_of(algebra_of(group), unitary) is not None:
            continue
        generators.append(unitary)
        try:
            group = from_generators(generators)
        except NMRBError as error:
            raise NMRBError(
                f"The gates up to {checks.show(label)} form no group that RB can use. {error}"
            ) from error
    assert group is not None
    return group


def group_and_elements(
    unitaries: Mapping[str, np.ndarray], num_qubits: int, group: Group | None
) -> tuple[Group, np.ndarray]:
    """Return ``group``, or else the one that the gates generate, and the gates' elements."""
    checks.integer("The gates' number of qubits", num_qubits, 1, limits.GROUP_QUBITS)
    if group is None:
        cliffords = algebra_of(clifford(num_qubits))
        elements = _elements(cliffords, unitaries)
        if len(elements) == len(unitaries):
            found = np.array(elements, cliffords.dtype)
            if (
                _mixes_all_paulis(cliffords, elements)
                if isinstance(cliffords, TableauAlgebra)
                else _generates(cliffords, elements)
            ):
                return clifford(num_qubits), found
            unitaries = dict(zip(unitaries, cliffords.unitary(found)))  # without their rounding
        group = _generated(unitaries)
    algebra = algebra_of(checked_group(group, num_qubits, "the gate table"))
    elements = _elements(algebra, unitaries)
    for label in list(unitaries)[len(elements) :][:1]:
        raise NMRBError(f"The gate {checks.show(label)} is not an element of {group.name}.")
    return group, np.array(elements, algebra.dtype)
