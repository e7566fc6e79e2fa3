"""Compatibility with ``StandardRB``: its order of arguments, and its analyses."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from qiskit.providers import Backend
from qiskit_experiments.library.randomized_benchmarking import InterleavedRBAnalysis, RBAnalysis

from .._core.errors import NMRBError

Constructor = TypeVar("Constructor", bound=Callable[..., None])

_SHARED = 2  # the qubits and the lengths come first in both orders
_STOCK_ORDER = ("backend", "num_samples", "seed", "full_sampling")


def _is_stock_order(later: tuple[Any, ...]) -> bool:
    """Return whether the arguments after the lengths start with the backend, not the group."""
    third, fourth = (*later, None, None)[:2]
    if third is None:
        return fourth is not None and hasattr(fourth, "__index__")
    return isinstance(third, Backend)


def in_either_order(constructor: Constructor) -> Constructor:
    """Let a constructor also take ``StandardRB``'s order of positional arguments."""

    @wraps(constructor)
    def construct(self: Any, *args: Any, **keywords: Any) -> None:
        later = args[_SHARED:]
        if not _is_stock_order(later):
            return constructor(self, *args, **keywords)
        if len(later) > len(_STOCK_ORDER):
            raise NMRBError(f"With the backend third, only {_STOCK_ORDER} can follow the lengths.")
        named = dict(zip(_STOCK_ORDER, later))
        for name in sorted(set(named) & set(keywords)):
            raise NMRBError(f"{name} was given twice: by name, and in the order of StandardRB.")
        return constructor(self, *args[:_SHARED], **named, **keywords)

    # Qiskit Experiments reads the arguments' names without following a wrapper.
    vars(construct)["__signature__"] = inspect.signature(constructor)
    return cast(Constructor, construct)


def _is_stock(analysis: Any) -> bool:
    return isinstance(analysis, RBAnalysis | InterleavedRBAnalysis)


def count_survival(analysis: Any, num_qubits: int) -> None:
    """Make a Qiskit Experiments RB analysis count all zeros as survival. Its default is ones."""
    if _is_stock(analysis) and analysis.options.get("outcome") is None:
        analysis.set_options(outcome="0" * num_qubits)


def check_takes_flips(analysis: Any) -> None:
    """Refuse an analysis that would take the flipped sequences for failures."""
    if _is_stock(analysis):
        raise NMRBError(
            f"Qiskit Experiments' {type(analysis).__name__} counts only zeros, so it cannot "
            "analyse an experiment with flip_half=True."
        )
