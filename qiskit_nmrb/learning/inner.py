"""What other folders may use of ``learning/``, beyond its public names. None of it is public."""

from ._causes import Evidence, Findings
from ._correctable import Correctable, calibration_of, calibration_or_reason
from ._corrections import Advice
from ._cures import ECHOED, LEAST_SAVING, Room, echoed_cause, room_in
from ._leaks import Leaks
from ._learned_noise import leading_device, learned_data
from ._lines import Channel
from ._model import DRIFT, TRANSIENT
from ._models import named_any
from ._names import (
    AMPLITUDE_NOISE,
    DEPHASING,
    EXCHANGE,
    GATE_ERRORS,
    LEAKAGE,
    NEIGHBOUR,
    NONE,
    OF_GATES,
    SHIFT,
    ZZ,
)
from ._pairs import FEWEST_PAIRS, Pairs
from ._physical import Physical
from ._selection import Alternative
from ._sizes import FREQUENCIES, TIMES
from ._tuning import AMPLITUDE, FREQUENCY, PHASE
from ._warnings import about_period
from ._zz_rate import Coupling, coupling_of
from .chip._map import CHIP_ARTIFACT, ChipFindings, analyse_map, findings_of
from .chip._verdicts import CHIP_ESTIMATES

__all__ = [
    "AMPLITUDE",
    "AMPLITUDE_NOISE",
    "CHIP_ARTIFACT",
    "CHIP_ESTIMATES",
    "DEPHASING",
    "DRIFT",
    "ECHOED",
    "EXCHANGE",
    "FEWEST_PAIRS",
    "FREQUENCIES",
    "FREQUENCY",
    "GATE_ERRORS",
    "LEAKAGE",
    "LEAST_SAVING",
    "NEIGHBOUR",
    "NONE",
    "OF_GATES",
    "PHASE",
    "SHIFT",
    "TIMES",
    "TRANSIENT",
    "ZZ",
    "Advice",
    "Alternative",
    "Channel",
    "ChipFindings",
    "Correctable",
    "Coupling",
    "Evidence",
    "Findings",
    "Leaks",
    "Pairs",
    "Physical",
    "Room",
    "about_period",
    "analyse_map",
    "calibration_of",
    "calibration_or_reason",
    "coupling_of",
    "echoed_cause",
    "findings_of",
    "leading_device",
    "learned_data",
    "named_any",
    "room_in",
]
