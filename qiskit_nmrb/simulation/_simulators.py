"""Queries of a backend that may be a ``MemorySimulator``, without importing Aer."""

from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit

from .._core.errors import NMRBError
from ._leak_counts import NEEDS_COUNTS


def is_memory_simulator(backend: Any) -> bool:
    """Return whether a backend is a ``MemorySimulator``."""
    return hasattr(backend, "_model_for")


def check_noise_fits(backend: Any, qubits: tuple[int, ...]) -> None:
    """Refuse qubits for which a ``MemorySimulator`` has no noise of the right size."""
    if is_memory_simulator(backend):
        backend._model_for(qubits)


def check_counts_only(backend: Any, wants_single_shots: bool) -> None:
    """Refuse single shots, on which every sampler relies, from a backend that reports leakage."""
    if wants_single_shots and is_memory_simulator(backend) and backend._reports_leakage:
        raise NMRBError(NEEDS_COUNTS)


def check_circuit_width(simulator: Any, circuits: Iterable[QuantumCircuit]) -> None:
    """Refuse circuits in which too many qubits interact."""
    simulator._embed(circuits, split=True)


def seed_of(backend: Any) -> int | None:
    """Return the seed that a simulator was given."""
    own = backend._seed if is_memory_simulator(backend) else None
    return backend.options.get("seed_simulator") if own is None else own
