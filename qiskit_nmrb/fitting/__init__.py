"""A given model to data: the likelihood, the optimiser, starts and intervals."""

from ._fit import FittedDevice

__all__ = ["FittedDevice"]
