"""Physical models of a device in real time. Each function returns a model, and models add.

A fit changes the parameters that were given a value, unless they are named in ``fixed``. Those
that were left out stay at their defaults. docs/device.md gives the equations and the conventions.
"""

from ._decoupling import Decoupled
from ._device import Device
from .terms._cz_error import cz_error
from .terms._detuning import detuning
from .terms._drift import drift
from .terms._driven_neighbour import driven_neighbour
from .terms._exchange import exchange
from .terms._gate_errors import gate_errors
from .terms._leakage import leakage
from .terms._pulse_error import pulse_error
from .terms._readout import readout
from .terms._relaxation import relaxation
from .terms._slow_noise import slow_amplitude, slow_dephasing
from .terms._transient import transient
from .terms._two_level_shift import two_level_shift
from .terms._zz import zz

__all__ = [
    "Decoupled",
    "Device",
    "cz_error",
    "detuning",
    "drift",
    "driven_neighbour",
    "exchange",
    "gate_errors",
    "leakage",
    "pulse_error",
    "readout",
    "relaxation",
    "slow_amplitude",
    "slow_dephasing",
    "transient",
    "two_level_shift",
    "zz",
]
