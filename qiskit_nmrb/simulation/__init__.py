"""Simulated outcomes of sequences and circuits under noise: the engine and the Aer backend."""

from typing import Any

__all__ = ["MemorySimulator"]


def __getattr__(name: str) -> Any:  # Aer loads only for those who use it
    if name != "MemorySimulator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._backend import MemorySimulator

    return MemorySimulator
