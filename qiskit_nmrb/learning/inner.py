"""What other folders may use of ``learning/``, beyond its public names. None of it is public."""

from ._cause_wording import title_of, unit_of
from ._learn import learned_data

__all__ = ["learned_data", "title_of", "unit_of"]
