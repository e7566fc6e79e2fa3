"""Physical models of a device in real time. Each function returns a model, and models add.

In the rotating frame of each qubit's drive, the state obeys the Lindblad equation

``dρ/dt = −i[H, ρ] + Σ γ D[J]ρ``, where ``D[J]ρ = JρJ† − {J†J, ρ}/2``

Each term adds to the Hamiltonian H (with ħ = 1), or adds jump operators J with rates γ. A qubit has
the lowering operator a and the number operator n = a†a. A *pulse* is a one-qubit gate that rotates
about X or Y. A *hidden* system belongs to a term, is never measured, and is reset for every shot.

A fit changes the parameters that were given a value, unless they are named in ``fixed``. Parameters
that were left out stay at their defaults. docs/device.md gives the conventions and the limits.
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
