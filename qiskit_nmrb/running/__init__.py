"""Submitting jobs, collecting and recovering their outcomes, and estimating their cost."""

from ._cost import Cost

__all__ = ["Cost"]
