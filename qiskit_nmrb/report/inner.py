"""What other folders may use of ``report/``, beyond its public names. None of it is public."""

from ._figures import draw_curve, new_figure
from ._html import check_is_report
from ._several import curves_text, write_curves_html

__all__ = ["check_is_report", "curves_text", "draw_curve", "new_figure", "write_curves_html"]
