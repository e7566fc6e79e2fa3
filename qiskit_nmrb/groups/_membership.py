"""Finding an interleaved gate in a group, or else suggesting a group that contains the gate."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._core import checks, operators
from .._core.errors import NMRBError
from ._group import Group, algebra_of
from ._library import clifford, cnot_dihedral, dihedral

_MOST_ROTATIONS = 64


def _candidates(unitary: np.ndarray, num_qubits: int) -> Iterator[Group]:
    yield clifford(num_qubits)
    if num_qubits == 2:
        yield cnot_dihedral(2)
    if num_qubits <= 2:
        phases = operators.without_phase(unitary)[np.abs(unitary) > 1e-6]
        for rotations in range(4, _MOST_ROTATIONS + 1, 2):  # an even number brings in the Paulis
            if np.allclose(phases**rotations, 1, atol=1e-4):
                yield dihedral(rotations, num_qubits=num_qubits)
                return


def _advice(unitary: np.ndarray, num_qubits: int) -> str:
    for group in _candidates(unitary, num_qubits):
        with suppress(NMRBError):
            group.element(unitary)
            how = "" if algebra_of(group).is_two_design else ", best with CharacterRB"
            return f"It is in groups.{group.name}: pass that as group{how}."
    return (
        "No named group has it. If it generates a finite group with the Paulis, "
        "groups.from_generators builds that."
    )


def interleaved_element(group: Group, gate: Any) -> int:
    """Return the element of a gate that is to be interleaved."""
    unitary = operators.unitary("interleaved", gate)
    if len(unitary) != 2**group.num_qubits:
        raise NMRBError(
            f"interleaved must act on {group.num_qubits} qubit(s); it acts on "
            f"{checks.qubit_count('interleaved', len(unitary))}."
        )
    element = algebra_of(group).find(unitary)
    if element is None:
        raise NMRBError(
            f"The interleaved gate is not an element of {group.name}, so no element could undo "
            f"the sequence. {_advice(unitary, group.num_qubits)}"
        )
    return element
