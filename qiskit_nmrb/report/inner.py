"""What other folders may use of ``report/``, beyond its public names. None of it is public."""

from .._core.words import Row
from ._causes import cause_summary
from ._chip import chip_summary
from ._chip_figure import chip_figure
from ._corrections import correction_summary
from ._cures import cure_summary
from ._figures import BLACK, BLUE, GREEN, GREY, VERMILION, draw_curve, new_figure
from ._notebook import html_table, notebook_table
from ._several import curves_text, write_curves_html
from ._terms import device_summary
from ._text import own_rows, text

__all__ = [
    "BLACK",
    "BLUE",
    "GREEN",
    "GREY",
    "VERMILION",
    "Row",
    "cause_summary",
    "chip_figure",
    "chip_summary",
    "correction_summary",
    "cure_summary",
    "curves_text",
    "device_summary",
    "draw_curve",
    "html_table",
    "new_figure",
    "notebook_table",
    "own_rows",
    "text",
    "write_curves_html",
]
