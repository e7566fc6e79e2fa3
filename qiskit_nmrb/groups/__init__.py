"""Finite groups of gates, taken modulo global phase."""

from ._group import Group
from ._irreps import Irrep
from ._library import (
    clifford,
    cnot_dihedral,
    dihedral,
    from_generators,
    local_clifford,
    pauli,
    real_clifford,
)

__all__ = [
    "Group",
    "Irrep",
    "clifford",
    "cnot_dihedral",
    "dihedral",
    "from_generators",
    "local_clifford",
    "pauli",
    "real_clifford",
]
