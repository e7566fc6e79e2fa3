"""Exact results of arXiv:2202.11338, as pure functions of a noise model and a group.

A sequence of length m has m random steps and one undo step. The joint channel Λ_i follows step i,
and Λ_0 follows state preparation. The system S has the dimension d, also written d_S, and the
environment E has the dimension d_E. P_π is the projector onto the group's irrep π. Matrices on
operator space are in the orthonormal Pauli basis of ``qiskit.quantum_info.PTM``.
"""

from ._curves import (
    asf,
    character_signal,
    leaked_share,
    memory_distance,
    process_fidelity,
    spam_averaged_asf,
)
from ._finite_memory import FiniteMemoryExpansion, finite_memory_expansion
from ._markovian import (
    average_gate_fidelity,
    interval_error_rate,
    markovian_process_fidelity,
    quality_factors,
    spam_strength,
    unitarity,
)
from ._monotonicity import Inequality, Monotonicity, Rise, monotonicity, rises, spam_bound
from ._quality import quality_maps, two_design_maps
from ._spectrum import ExactMode, Spectrum, spectrum
from ._stability import Stability, stability
from ._variance import purity, sequence_variance

__all__ = [
    "ExactMode",
    "FiniteMemoryExpansion",
    "Inequality",
    "Monotonicity",
    "Rise",
    "Spectrum",
    "Stability",
    "asf",
    "average_gate_fidelity",
    "character_signal",
    "finite_memory_expansion",
    "interval_error_rate",
    "leaked_share",
    "markovian_process_fidelity",
    "memory_distance",
    "monotonicity",
    "process_fidelity",
    "purity",
    "quality_factors",
    "quality_maps",
    "rises",
    "sequence_variance",
    "spam_averaged_asf",
    "spam_bound",
    "spam_strength",
    "spectrum",
    "stability",
    "two_design_maps",
    "unitarity",
]
