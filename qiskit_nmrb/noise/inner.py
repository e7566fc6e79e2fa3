"""What other folders may use of ``noise/``, beyond its public names. None of it is public."""

from ._channel import Channel, to_channel
from ._library import commutator, dissipator, mixture_parts
from ._model import checked_noise, dynamics_of

__all__ = [
    "Channel",
    "checked_noise",
    "commutator",
    "dissipator",
    "dynamics_of",
    "mixture_parts",
    "to_channel",
]
