"""Mean curves: fits, tests and the verdict. Learning and planning are reached from here too."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._course import TimeSlice
from ._diagnose import diagnose
from ._diagnosis import Diagnosis
from ._estimate import Estimate
from ._finite_memory import FiniteMemoryFit, fit_finite_memory
from ._fitted_curve import FittedCurve
from ._mode_intervals import Mode
from ._revival import Revival
from ._track import Track

if TYPE_CHECKING:
    from ..learning import (
        Candidate,
        Cause,
        Cure,
        Eigenvalue,
        FittedNoise,
        LearnedNoise,
        fit_noise,
        learn_noise,
    )
    from ..planning import LearningPlan, Plan, plan

__all__ = [
    "Candidate",
    "Cause",
    "Cure",
    "Diagnosis",
    "Eigenvalue",
    "Estimate",
    "FiniteMemoryFit",
    "FittedCurve",
    "FittedNoise",
    "LearnedNoise",
    "LearningPlan",
    "Mode",
    "Plan",
    "Revival",
    "TimeSlice",
    "Track",
    "diagnose",
    "fit_finite_memory",
    "fit_noise",
    "learn_noise",
    "plan",
]


def __getattr__(name: str) -> Any:  # the folders that build on this one load on first use
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "planning" if name in ("LearningPlan", "Plan", "plan") else "learning"
    return getattr(import_module(f"..{home}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
