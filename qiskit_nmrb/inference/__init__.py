"""``RBData`` to fits, tests and learned models."""

from ._diagnose import Diagnosis, diagnose
from ._estimate import Estimate
from ._finite_memory import FiniteMemoryFit, fit_finite_memory
from ._fitted_curve import FittedCurve
from ._learning._contest import Candidate
from ._learning._invariants import Eigenvalue
from ._learning._learn import LearnedNoise, learn_noise
from ._learning._parametric import FittedNoise, fit_noise
from ._mode_intervals import Mode
from ._plan import Plan, plan
from ._revival import Revival

__all__ = [
    "Candidate",
    "Diagnosis",
    "Eigenvalue",
    "Estimate",
    "FiniteMemoryFit",
    "FittedCurve",
    "FittedNoise",
    "LearnedNoise",
    "Mode",
    "Plan",
    "Revival",
    "diagnose",
    "fit_finite_memory",
    "fit_noise",
    "learn_noise",
    "plan",
]
