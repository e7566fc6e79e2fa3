"""What other folders may use of ``learning/``, beyond its public names. None of it is public."""

from ._bloch import GROUND, Walk, Z, least, precession
from ._cause_wording import title_of, unit_of
from ._learn import learned_data
from ._pairs import FEWEST_PAIRS, Pairs
from ._zz_rate import Coupling, coupling_of

__all__ = [
    "FEWEST_PAIRS",
    "GROUND",
    "Coupling",
    "Pairs",
    "Walk",
    "Z",
    "coupling_of",
    "learned_data",
    "least",
    "precession",
    "title_of",
    "unit_of",
]
