"""The product of a short row and a small matrix, as vector instructions for the compiled loops.

Numba makes no vector instructions of loops this short, so they are written out. Arrays of doubles
are given by their addresses, and the number of columns must be a multiple of four.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .._core.compiling import INTERPRETED, subroutine


def _tile(lanes: int) -> Any:
    """Return the product for so many columns of a matrix whose rows are ``stride`` apart."""
    vector = ir.VectorType(ir.DoubleType(), lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, stride, row, matrix, result, adds = arguments

        def pointer(address: Any, index: Any, kind: Any) -> Any:
            offset = builder.mul(index, index.type(8))
            return builder.inttoptr(builder.add(address, offset), kind.as_pointer())

        target = builder.inttoptr(result, vector.as_pointer())
        first = builder.select(adds, builder.load(target, align=8), vector(None))
        total = cgutils.alloca_once_value(builder, first)
        everywhere = ir.VectorType(ir.IntType(32), lanes)(None)
        with cgutils.for_range(builder, rows) as loop:
            number = builder.load(pointer(row, loop.index, ir.DoubleType()))
            single = builder.insert_element(vector(None), number, ir.IntType(32)(0))
            values = builder.load(pointer(matrix, builder.mul(loop.index, stride), vector), align=8)
            spread = builder.shuffle_vector(single, single, everywhere)
            product = builder.fmul(spread, values, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), target, align=8)

    def tile(
        context: Any, rows: Any, stride: Any, row: Any, matrix: Any, result: Any, adds: Any
    ) -> Any:
        return numba.void(*[numba.int64] * 5, numba.boolean), generate

    return intrinsic(tile)


_FOUR, _EIGHT, _SIXTEEN = map(_tile, (4, 8, 16))


@subroutine
def _in_tiles(rows: int, columns: int, row: int, matrix: int, result: int, adds: bool) -> None:
    done = 0
    while columns - done >= 16:
        _SIXTEEN(rows, columns, row, matrix + 8 * done, result + 8 * done, adds)
        done += 16
    if columns - done >= 8:
        _EIGHT(rows, columns, row, matrix + 8 * done, result + 8 * done, adds)
        done += 8
    if columns > done:
        _FOUR(rows, columns, row, matrix + 8 * done, result + 8 * done, adds)


def _view(address: int, *shape: int) -> np.ndarray:
    return np.ctypeslib.as_array(ctypes.cast(int(address), ctypes.POINTER(ctypes.c_double)), shape)


def _plain(rows: int, columns: int, row: int, matrix: int, result: int, adds: bool) -> None:
    """Set ``result`` to row @ matrix, or add that to it. It must not overlap the others."""
    product, target = _view(row, rows) @ _view(matrix, rows, columns), _view(result, columns)
    target[:] = product + target if adds else product


row_times = _plain if INTERPRETED else _in_tiles
