"""What other folders may use of ``planning/``, beyond its public names. None of it is public."""

from ._synthetic import simulated_data

__all__ = ["simulated_data"]
