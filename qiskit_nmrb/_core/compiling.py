"""Compiling loops with Numba. Numba takes a second to load, so import this only when needed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

INTERPRETED = bool(vars(numba.config)["DISABLE_JIT"])  # so that no intrinsic can be called
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_COUNTING: dict[str, Any] = {"_nrt": True}
_NO_COUNTING: dict[str, Any] = {"_nrt": False}

inlined = numba.njit(inline="always", **_OPTIONS)
# These are called only from compiled code. Counting references to arrays would double the time of
# a short loop, so only a function that makes arrays does it.
subroutine = numba.njit(**_OPTIONS, **_NO_WRAPPERS, **_NO_COUNTING)
allocating = numba.njit(**_OPTIONS, **_NO_WRAPPERS, **_COUNTING)


def compiled(signature: str) -> Callable[[Callable[..., None]], Any]:
    """Return a decorator that compiles a function at once, and keeps it on disk if it can."""

    def compile_now(function: Callable[..., None]) -> Any:
        for _ in range(2):
            try:
                return numba.njit(signature, cache=True, **_OPTIONS)(function)
            except Exception:  # the cache cannot be written, or what it holds cannot be read
                with suppress(OSError, RuntimeError):
                    FunctionCache(function).flush()
        return numba.njit(signature, **_OPTIONS)(function)

    return compile_now


@inlined
def address_of(array: np.ndarray) -> np.int64:
    """Return where an array's numbers begin."""
    return np.int64(array.ctypes.data)
