"""Noise per RB step on a system and its environment, and models in physical parameters.

Frequencies are in cycles per unit of time, and ``duration`` is the time of one step in the same
unit. Give hertz and seconds, or leave ``duration`` at 1 and count time in steps. Only
:func:`hamiltonian` and :func:`lindbladian` take angular frequencies, with ħ = 1.

Joint matrices are ``kron(E, S)``, for the environment E and the system S. In a Pauli label such as
``"ZI"``, the first letter therefore acts on the environment.
"""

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
