"""What other folders may use of ``report/``, beyond its public names. None of it is public."""

from ._figures import draw_curve, new_figure
from ._html import check_is_report

__all__ = ["check_is_report", "draw_curve", "new_figure"]
