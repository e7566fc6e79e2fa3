"""What other folders may use of ``learning/``, beyond its public names. None of it is public."""

from ._cause_wording import title_of, unit_of
from ._learn import learned_data
from ._pairs import FEWEST_PAIRS, Pairs
from ._zz_rate import Coupling, coupling_of

__all__ = [
    "FEWEST_PAIRS",
    "Coupling",
    "Pairs",
    "coupling_of",
    "learned_data",
    "title_of",
    "unit_of",
]
