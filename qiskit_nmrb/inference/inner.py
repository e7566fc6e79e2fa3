"""What other folders may use of ``inference/``, beyond its public names. None of it is public."""

from ._curve import FEWEST_SEQUENCES, parts_of, setting_of
from ._diagnose import ASYMPTOTES
from ._diagnosis import diagnosed_data, imaginary_part, leakage_fit, per_gate
from ._estimate import around, mapped, plain, shown_p
from ._fitted_curve import is_single_exponential
from ._slice_test import SliceTest
from ._verdict import judge
from ._wording import UNSOUND_RATE

__all__ = [
    "ASYMPTOTES",
    "FEWEST_SEQUENCES",
    "UNSOUND_RATE",
    "SliceTest",
    "around",
    "diagnosed_data",
    "imaginary_part",
    "is_single_exponential",
    "judge",
    "leakage_fit",
    "mapped",
    "parts_of",
    "per_gate",
    "plain",
    "setting_of",
    "shown_p",
]
