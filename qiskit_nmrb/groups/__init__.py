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

# Saved groups name these classes, so they must stay reachable here. They are not public.
from ._listed import ListedGroup  # noqa: F401
from ._scalable import ProductGroup, TableauGroup  # noqa: F401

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
