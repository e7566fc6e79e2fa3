"""Findings as a short table for a notebook."""

from collections.abc import Iterable
from html import escape

from .._core import checks
from .._core.printing import Printable
from .._core.words import Row
from ._text import rows_of

# What only ``print`` and the HTML report give.
_OF_A_DIAGNOSIS = {"", "Asymptote", "Tests"}
_OF_LEARNING = {
    "With XX",
    "With XY4",
    "Without memory",
    "Mean step",
    "Variance",
    "Cross-validation",
}
_DETAILS = _OF_A_DIAGNOSIS | _OF_LEARNING
_STYLE = 'style="text-align: left; vertical-align: top"'


def html_table(rows: Iterable[Row]) -> str:
    """Return named values as a table, in which they are plain text."""
    lines = []
    for row in rows:
        name, value = (escape(checks.printable(cell)) for cell in row)
        lines.append(f"<tr><th {_STYLE}>{name}</th><td {_STYLE}>{value}</td></tr>")
    # The classes keep Jupyter from taking the text between two $ for mathematics.
    return "\n".join(['<table class="tex2jax_ignore mathjax_ignore">', *lines, "</table>"])


def notebook_table(found: Printable) -> str:
    """Return the main rows of a result's text, and all its warnings, as a table."""
    return html_table(row for row in rows_of(found) if row[0] not in _DETAILS)
