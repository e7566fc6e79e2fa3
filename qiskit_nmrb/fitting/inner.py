"""What other folders may use of ``fitting/``, beyond its public names. None of it is public."""

from ._fit import fit_device, fitted_in_seconds, other_solutions, uncertainty_of, with_readout
from ._least_squares import LeastSquares
from ._optimise import PRECISE, ROUGH, Optimum, Priors, maximise
from ._split import marginals
from ._trials import Terms, Trial, Trials

__all__ = [
    "PRECISE",
    "ROUGH",
    "LeastSquares",
    "Optimum",
    "Priors",
    "Terms",
    "Trial",
    "Trials",
    "fit_device",
    "fitted_in_seconds",
    "marginals",
    "maximise",
    "other_solutions",
    "uncertainty_of",
    "with_readout",
]
