"""The data containers ``RBData`` and ``CircuitData``, and their file formats."""

from ._circuit_data import CircuitData
from ._data import RBData

__all__ = ["CircuitData", "RBData"]
