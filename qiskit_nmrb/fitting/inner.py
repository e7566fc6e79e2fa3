"""What other folders may use of ``fitting/``, beyond its public names. None of it is public."""

from ._fit import fit_device, fitted_in_seconds
from ._least_squares import LeastSquares
from ._optimise import PRECISE, ROUGH, Optimum, Priors, maximise
from ._split import marginals

__all__ = [
    "PRECISE",
    "ROUGH",
    "LeastSquares",
    "Optimum",
    "Priors",
    "fit_device",
    "fitted_in_seconds",
    "marginals",
    "maximise",
]
