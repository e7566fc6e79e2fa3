"""What other folders may use of ``experiments/``, beyond its public names. None of it is public."""

from ._neighbours import neighbours_of
from ._synthetic import simulated_data, simulated_trials

__all__ = ["neighbours_of", "simulated_data", "simulated_trials"]
