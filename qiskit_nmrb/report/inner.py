"""What other folders may use of ``report/``, beyond its public names. None of it is public."""

from ._chip import chip_summary
from ._chip_figure import chip_figure
from ._figures import BLACK, BLUE, GREEN, GREY, VERMILION, draw_curve, new_figure
from ._notebook import html_table, notebook_table
from ._several import curves_text, write_curves_html
from ._text import text

__all__ = [
    "BLACK",
    "BLUE",
    "GREEN",
    "GREY",
    "VERMILION",
    "chip_figure",
    "chip_summary",
    "curves_text",
    "draw_curve",
    "html_table",
    "new_figure",
    "notebook_table",
    "text",
    "write_curves_html",
]
