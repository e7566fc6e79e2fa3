"""What other folders may use of ``planning/``, beyond its public names. None of it is public."""

from ._device import neighbours_of
from ._synthetic import simulated_data

__all__ = ["neighbours_of", "simulated_data"]
