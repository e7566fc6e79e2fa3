"""What other folders may use of ``theory/``, beyond its public names. None of it is public."""

from ._curves import overlap_line
from ._ends import Ends, Fold, checked_pair, commutation_signs
from ._spectrum import decay_time, environment_decay
from ._terms import curve

__all__ = [
    "Ends",
    "Fold",
    "checked_pair",
    "commutation_signs",
    "curve",
    "decay_time",
    "environment_decay",
    "overlap_line",
]
