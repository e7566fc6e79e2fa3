"""The experiments and analyses, as Qiskit Experiments classes, and functions that combine them."""

from ..running import Cost
from ._analysis import CharacterRBAnalysis, NonMarkovianRBAnalysis, ProcessFidelityRBAnalysis
from ._chip_map import ChipMap
from ._jobs import recover
from ._layer_fidelity import LayerDiagnosis, layer_fidelity
from ._neighbours import NeighbourRB
from ._protocols import CharacterRB, NonMarkovianRB, ProcessFidelityRB, UnitarityRB
from ._random_sequences import random_sequences
from ._survey import QubitSurvey
from ._sweep import sweep
from ._track import track

__all__ = [
    "CharacterRB",
    "CharacterRBAnalysis",
    "ChipMap",
    "Cost",
    "LayerDiagnosis",
    "NeighbourRB",
    "NonMarkovianRB",
    "NonMarkovianRBAnalysis",
    "ProcessFidelityRB",
    "ProcessFidelityRBAnalysis",
    "QubitSurvey",
    "UnitarityRB",
    "layer_fidelity",
    "random_sequences",
    "recover",
    "sweep",
    "track",
]
