"""Randomized benchmarking for noise with memory: a Qiskit Experiments plugin."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._core.version import __version__

if TYPE_CHECKING:
    from . import device, groups, noise, report, theory
    from ._core.errors import NMRBError, NMRBWarning
    from .data import CircuitData, RBData
    from .experiments import (
        CharacterRB,
        CharacterRBAnalysis,
        ChipMap,
        NeighbourRB,
        NonMarkovianRB,
        NonMarkovianRBAnalysis,
        ProcessFidelityRB,
        ProcessFidelityRBAnalysis,
        QubitSurvey,
        UnitarityRB,
        layer_fidelity,
        random_sequences,
        recover,
        sweep,
        track,
    )
    from .inference import diagnose, fit_finite_memory
    from .learning import fit_noise, learn_noise, noise_spectrum
    from .noise import MemoryNoise
    from .planning import plan
    from .readers import Layout, guess_layout
    from .simulation import MemorySimulator

__all__ = [
    "CharacterRB",
    "CharacterRBAnalysis",
    "ChipMap",
    "CircuitData",
    "Layout",
    "MemoryNoise",
    "MemorySimulator",
    "NMRBError",
    "NMRBWarning",
    "NeighbourRB",
    "NonMarkovianRB",
    "NonMarkovianRBAnalysis",
    "ProcessFidelityRB",
    "ProcessFidelityRBAnalysis",
    "QubitSurvey",
    "RBData",
    "UnitarityRB",
    "__version__",
    "device",
    "diagnose",
    "fit_finite_memory",
    "fit_noise",
    "groups",
    "guess_layout",
    "layer_fidelity",
    "learn_noise",
    "noise",
    "noise_spectrum",
    "plan",
    "random_sequences",
    "recover",
    "report",
    "sweep",
    "theory",
    "track",
]

# Names load on first use: Qiskit takes seconds to import, and `qiskit-nmrb --help` must not wait.
_MODULES = ("device", "groups", "noise", "report", "theory")
_HOMES = {
    "_core.errors": ("NMRBError", "NMRBWarning"),
    "noise": ("MemoryNoise",),
    "simulation": ("MemorySimulator",),
    "data": ("CircuitData", "RBData"),
    "readers": ("Layout", "guess_layout"),
    "inference": ("diagnose", "fit_finite_memory"),
    "learning": ("fit_noise", "learn_noise", "noise_spectrum"),
    "planning": ("plan",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    home = next((home for home, names in _HOMES.items() if name in names), "experiments")
    return getattr(import_module(f".{home}", __name__), name)


def __dir__() -> list[str]:
    return __all__
