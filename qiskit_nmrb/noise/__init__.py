"""Noise on a system and its environment, and models in physical parameters."""

from ._gaussian import gaussian_dephasing, one_over_f_dephasing
from ._leakage import leakage
from ._library import (
    exchange_defect,
    finite_memory,
    hamiltonian,
    lindbladian,
    quasi_static,
    telegraph,
    zz_spectator,
)
from ._model import MemoryNoise

__all__ = [
    "MemoryNoise",
    "exchange_defect",
    "finite_memory",
    "gaussian_dephasing",
    "hamiltonian",
    "leakage",
    "lindbladian",
    "one_over_f_dephasing",
    "quasi_static",
    "telegraph",
    "zz_spectator",
]
