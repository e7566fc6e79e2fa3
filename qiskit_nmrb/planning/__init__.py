"""Which experiment to run."""

from ._plan import plan
from ._result import LearningPlan, Plan

__all__ = ["LearningPlan", "Plan", "plan"]
