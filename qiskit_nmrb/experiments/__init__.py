"""Thin Qiskit Experiments classes that join the layers below."""

from ._analysis import CharacterRBAnalysis, NonMarkovianRBAnalysis, ProcessFidelityRBAnalysis
from ._cost import Cost
from ._protocols import CharacterRB, NonMarkovianRB, ProcessFidelityRB, UnitarityRB
from ._recovery import recover
from ._survey import QubitSurvey
from ._sweep import sweep

__all__ = [
    "CharacterRB",
    "CharacterRBAnalysis",
    "Cost",
    "NonMarkovianRB",
    "NonMarkovianRBAnalysis",
    "ProcessFidelityRB",
    "ProcessFidelityRBAnalysis",
    "QubitSurvey",
    "UnitarityRB",
    "recover",
    "sweep",
]
