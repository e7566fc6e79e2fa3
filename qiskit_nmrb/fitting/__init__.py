"""Fitting a given model to data: the likelihood, the optimiser, starting points and intervals."""

from ._fit import FittedDevice

__all__ = ["FittedDevice"]
