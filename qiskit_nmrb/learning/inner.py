"""What other folders may use of ``learning/``, beyond its public names. None of it is public."""

from ._cause_wording import title_of, unit_of
from ._correctable import advice_in_words, calibration_of
from ._cures import LEAST_SAVING
from ._device_wording import about_period, parts_of, title_of_kind, with_unit
from ._learned_noise import leading_device, learned_data
from ._lines import Channel
from ._pairs import FEWEST_PAIRS, Pairs
from ._zz_rate import Coupling, coupling_of
from .chip._map import CHIP_ARTIFACT, ChipFindings, analyse_map, findings_of
from .chip._verdicts import CHIP_ESTIMATES

__all__ = [
    "CHIP_ARTIFACT",
    "CHIP_ESTIMATES",
    "FEWEST_PAIRS",
    "LEAST_SAVING",
    "Channel",
    "ChipFindings",
    "Coupling",
    "Pairs",
    "about_period",
    "advice_in_words",
    "analyse_map",
    "calibration_of",
    "coupling_of",
    "findings_of",
    "leading_device",
    "learned_data",
    "parts_of",
    "title_of",
    "title_of_kind",
    "unit_of",
    "with_unit",
]
