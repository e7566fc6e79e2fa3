"""Reading other programs' files and results: load a table, guess its ``Layout``, and apply it."""

from ._layout import Layout
from ._reading import guess_layout

__all__ = ["Layout", "guess_layout"]
