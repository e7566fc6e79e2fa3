"""Which experiment to run."""

from ._plan import Plan, plan

__all__ = ["Plan", "plan"]
