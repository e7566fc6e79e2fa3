"""``RBData`` and our own file format."""

from ._circuit_data import CircuitData
from ._data import RBData

__all__ = ["CircuitData", "RBData"]
