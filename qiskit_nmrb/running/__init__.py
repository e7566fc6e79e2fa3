"""Jobs, recovery and cost. An experiment holds a run, and does not inherit from it."""

from ._cost import Cost

__all__ = ["Cost"]
