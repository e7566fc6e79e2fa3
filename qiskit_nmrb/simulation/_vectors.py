"""Products of short rows and small matrices, as vector (SIMD) instructions for the compiled loops.

Numba does not vectorise loops this short, so the instructions are emitted explicitly. Arrays are
given by their addresses, and ``width`` and ``size`` must be literals. A matrix of width ``width``
acts on each consecutive group of ``width`` numbers in a row of ``size`` numbers.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .._core.compiling import INTERPRETED

_MOST_LANES = 64
_UNROLLED = 4


class _Emitter:
    """Emits the instructions for one stretch of a row, and one block of the matrix's columns."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder = builder
        self.width = width
        self.vector = ir.VectorType(ir.DoubleType(), min(width, _MOST_LANES))

    def _pointer(self, address: Any, index: int, kind: Any) -> Any:
        offset = address.type(8 * index)
        return self.builder.inttoptr(self.builder.add(address, offset), kind.as_pointer())

    def load(self, address: Any, index: int) -> Any:
        return self.builder.load(self._pointer(address, index, self.vector), align=8)

    def store(self, values: Any, address: Any, index: int) -> None:
        self.builder.store(values, self._pointer(address, index, self.vector), align=8)

    def plus_product(self, total: Any, address: Any, index: int, values: Any) -> Any:
        """Emit total + address[index] × values."""
        builder, lanes = self.builder, ir.VectorType(ir.IntType(32), self.vector.count)
        number = builder.load(self._pointer(address, index, ir.DoubleType()))
        first = builder.insert_element(self.vector(None), number, ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, lanes(None))
        product = builder.fmul(spread, values, flags=["contract"])
        return builder.fadd(total, product, flags=["contract"])

    @contextmanager
    def rows(self, row: Any, matrix: Any) -> Iterator[tuple[Any, Any]]:
        """Loop over a few entries of a row at a time, and the matrix's rows that go with them."""
        builder, integer = self.builder, row.type
        with cgutils.for_range(builder, integer(self.width // _UNROLLED)) as loop:
            offset = builder.mul(loop.index, integer(8 * _UNROLLED))
            yield (
                builder.add(row, offset),
                builder.add(matrix, builder.mul(offset, integer(self.width))),
            )


def _times(emit: _Emitter, row: Any, matrix: Any, result: Any, start: int, column: int) -> None:
    total = cgutils.alloca_once_value(emit.builder, emit.vector(None))
    with emit.rows(row, matrix) as (entries, rows):
        running = emit.builder.load(total)
        for k in range(_UNROLLED):
            values = emit.load(rows, k * emit.width + column)
            running = emit.plus_product(running, entries, start + k, values)
        emit.builder.store(running, total)
    emit.store(emit.builder.load(total), result, start + column)


def _operation(block: Callable[..., None]) -> Any:
    def typed(context: Any, width: Any, size: Any, first: Any, second: Any, target: Any) -> Any:
        if not all(isinstance(one, numba.types.IntegerLiteral) for one in (width, size)):
            return None

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            emit = _Emitter(builder, width.literal_value)
            for start in range(0, size.literal_value, emit.width):
                for column in range(0, emit.width, emit.vector.count):
                    block(emit, *arguments[2:], start, column)

        return numba.void(width, size, numba.int64, numba.int64, numba.int64), generate

    typed.__name__ = block.__name__
    return intrinsic(prefer_literal=True)(typed)


def _view(address: int, width: int, size: int) -> np.ndarray:
    pointer = ctypes.cast(int(address), ctypes.POINTER(ctypes.c_double))
    return np.ctypeslib.as_array(pointer, (size // width, width))


def _plain_times(width: int, size: int, row: int, matrix: int, result: int) -> None:
    """Set result to row @ matrix. Up to a width of 64, the result may take the row's place."""
    _view(result, width, size)[...] = _view(row, width, size) @ _view(matrix, width, width**2)


times = _plain_times if INTERPRETED else _operation(_times)
