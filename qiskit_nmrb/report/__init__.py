"""Figures, text and HTML for what :func:`diagnose` and :func:`learn_noise` found."""

from ._figure import figure
from ._html import write_html
from ._text import text

__all__ = ["figure", "text", "write_html"]
