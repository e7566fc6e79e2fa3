"""``RBData``, its file format, and readers of other formats."""

from ._data import RBData

__all__ = ["RBData"]
