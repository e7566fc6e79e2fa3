"""What other folders may use of ``groups/``, beyond its public names. None of it is public."""

from ._algebra import Algebra
from ._fourier import all_irreps, largest_irrep
from ._group import algebra_of
from ._irreps import basis_of
from ._library import checked_group, from_recipe
from ._listed import ListedAlgebra
from ._membership import interleaved_element
from ._scalable import TableauAlgebra

__all__ = [
    "Algebra",
    "ListedAlgebra",
    "TableauAlgebra",
    "algebra_of",
    "all_irreps",
    "basis_of",
    "checked_group",
    "from_recipe",
    "interleaved_element",
    "largest_irrep",
]
