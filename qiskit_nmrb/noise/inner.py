"""What other folders may use of ``noise/``, beyond its public names. None of it is public."""

from ._channel import Channel, to_channel
from ._composite import parts_of
from ._decoupling import DECOUPLING_PULSES, Echo, lacks_pulses, with_echo
from ._flags import HOLD
from ._gate_noise import gate_channel, with_flags_for, with_gate_noise
from ._library import commutator, dissipator, mixture_parts
from ._model import checked_noise, dynamics_of

__all__ = [
    "DECOUPLING_PULSES",
    "HOLD",
    "Channel",
    "Echo",
    "checked_noise",
    "commutator",
    "dissipator",
    "dynamics_of",
    "gate_channel",
    "lacks_pulses",
    "mixture_parts",
    "parts_of",
    "to_channel",
    "with_echo",
    "with_flags_for",
    "with_gate_noise",
]
