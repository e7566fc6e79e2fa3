"""Finite groups of gates, taken modulo global phase."""

# Saved groups name the last three classes, so they must stay reachable here. They are not public.
from ._group import Group, ListedGroup, ProductGroup, TableauGroup  # noqa: F401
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
