"""Other people's files and results as data: load a table, guess its ``Layout``, and apply that."""

from ._layout import Layout
from ._reading import guess_layout

__all__ = ["Layout", "guess_layout"]
