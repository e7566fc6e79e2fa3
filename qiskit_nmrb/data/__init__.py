"""``RBData`` and our own file format."""

from ._data import RBData

__all__ = ["RBData"]
