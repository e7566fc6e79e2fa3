"""Products of small matrices, as vector instructions for the compiled loops.

Numba makes no vector instructions of loops this short, so they are written out. Arrays of doubles
are given by their addresses, and the number of columns must be a multiple of four. A result must
not overlap its factors.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .._core.compiling import INTERPRETED, inlined, subroutine


def _tile(height: int, lanes: int, chains: int = 1) -> Any:
    """Return the product for one tile of a result, which has ``height`` rows and ``lanes`` columns.

    Its arguments are those of :func:`_plain`, without the height. Each entry is summed in so many
    ``chains`` at once, since one sum would wait for itself. They must divide the inner size.
    """
    vector = ir.VectorType(ir.DoubleType(), lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        inner, columns, left, down, across, right, result, adds = arguments
        integer = inner.type

        def pointer(address: Any, kind: Any, *steps: tuple[Any, Any]) -> Any:
            for count, stride in steps:
                address = builder.add(address, builder.mul(builder.mul(count, stride), integer(8)))
            return builder.inttoptr(address, kind.as_pointer())

        def spread(number: Any) -> Any:
            single = builder.insert_element(vector(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(
                single, single, ir.VectorType(ir.IntType(32), lanes)(None)
            )

        targets = [pointer(result, vector, (integer(row), columns)) for row in range(height)]
        nothing = vector([-0.0] * lanes)  # adding it changes no number, so it costs nothing
        totals = [
            [cgutils.alloca_once_value(builder, nothing) for _ in range(chains)] for _ in targets
        ]
        with builder.if_then(adds):
            for target, (total, *_) in zip(targets, totals):
                builder.store(builder.load(target, align=8), total)
        with cgutils.for_range(builder, builder.udiv(inner, integer(chains))) as loop:
            for chain in range(chains):
                index = builder.add(builder.mul(loop.index, integer(chains)), integer(chain))
                values = builder.load(pointer(right, vector, (index, columns)), align=8)
                for row, own in enumerate(totals):
                    place = pointer(left, ir.DoubleType(), (integer(row), down), (index, across))
                    term = builder.fmul(spread(builder.load(place)), values, flags=["contract"])
                    total = builder.fadd(builder.load(own[chain]), term, flags=["contract"])
                    builder.store(total, own[chain])
        for target, own in zip(targets, totals):
            sums = [*map(builder.load, own)]
            while len(sums) > 1:
                sums = [*map(builder.fadd, sums[::2], sums[1::2])]
            builder.store(sums[0], target, align=8)

    def tile(
        context: Any,
        inner: Any,
        columns: Any,
        left: Any,
        down: Any,
        across: Any,
        right: Any,
        result: Any,
        adds: Any,
    ) -> Any:
        return numba.void(*[numba.int64] * 7, numba.boolean), generate

    def interpreted(inner: int, columns: int, *others: Any) -> None:
        _plain(height, lanes, inner, columns, *others)

    return interpreted if INTERPRETED else intrinsic(tile)


def _view(address: int, shape: tuple[int, int], steps: tuple[int, int]) -> np.ndarray:
    first = np.ctypeslib.as_array(ctypes.cast(int(address), ctypes.POINTER(ctypes.c_double)), (1,))
    return np.lib.stride_tricks.as_strided(first, shape, [8 * step for step in steps])


def _plain(
    height: int,
    lanes: int,
    inner: int,
    columns: int,
    left: int,
    down: int,
    across: int,
    right: int,
    result: int,
    adds: bool,
) -> None:
    """Set a tile of ``result`` to left @ right, or add that to it.

    The rows of ``right`` and ``result`` have so many ``columns``. In ``left``, the next row is
    ``down`` numbers further on, and the next column ``across``, so it can be read transposed.
    """
    found = _view(left, (height, inner), (down, across)) @ _view(
        right, (inner, lanes), (columns, 1)
    )
    target = _view(result, (height, lanes), (columns, 1))
    target[:] = found + target if adds else found


_4_BY_4, _4_BY_8, _4_BY_16 = (_tile(4, lanes) for lanes in (4, 8, 16))
_1_BY_4, _1_BY_8, _1_BY_16, _1_BY_64 = (_tile(1, lanes) for lanes in (4, 8, 16, 64))
_QUICK_1_BY_4, _QUICK_1_BY_8 = _tile(1, 4, 2), _tile(1, 8, 4)
_QUICK_1_BY_16, _QUICK_1_BY_32 = _tile(1, 16, 4), _tile(1, 32, 2)
_QUICK_2_BY_4, _QUICK_2_BY_16 = _tile(2, 4, 2), _tile(2, 16, 2)


@subroutine
def row_times(inner: int, columns: int, row: int, matrix: int, result: int, adds: bool) -> None:
    """Set ``result`` to row @ matrix, or add that to it."""
    done = 0
    while columns - done >= 64:
        _1_BY_64(inner, columns, row, 0, 1, matrix + 8 * done, result + 8 * done, adds)
        done += 64
    while columns - done >= 16:
        _1_BY_16(inner, columns, row, 0, 1, matrix + 8 * done, result + 8 * done, adds)
        done += 16
    if columns - done >= 8:
        _1_BY_8(inner, columns, row, 0, 1, matrix + 8 * done, result + 8 * done, adds)
        done += 8
    if columns > done:
        _1_BY_4(inner, columns, row, 0, 1, matrix + 8 * done, result + 8 * done, adds)


@subroutine
def _four_rows(
    inner: int, columns: int, left: int, down: int, across: int, right: int, result: int, adds: bool
) -> None:
    done = 0
    while columns - done >= 16:
        _4_BY_16(inner, columns, left, down, across, right + 8 * done, result + 8 * done, adds)
        done += 16
    if columns - done >= 8:
        _4_BY_8(inner, columns, left, down, across, right + 8 * done, result + 8 * done, adds)
        done += 8
    if columns > done:
        _4_BY_4(inner, columns, left, down, across, right + 8 * done, result + 8 * done, adds)


@subroutine
def product(
    rows: int, inner: int, columns: int, left: int, right: int, result: int, adds: bool
) -> None:
    """Set ``result`` to left @ right, or add that to it."""
    for row in range(0, rows - 3, 4):
        source, target = left + 8 * row * inner, result + 8 * row * columns
        _four_rows(inner, columns, source, inner, 1, right, target, adds)
    for row in range(rows - rows % 4, rows):
        row_times(inner, columns, left + 8 * row * inner, right, result + 8 * row * columns, adds)


@inlined
def apply(rows: int, width: int, states: int, matrix: int, result: int) -> None:
    """Set ``result`` to states @ matrix, for a square matrix. The usual sizes are spelled out."""
    if width == 4 and rows == 1:
        _QUICK_1_BY_4(4, 4, states, 4, 1, matrix, result, False)
    elif width == 4 and rows == 2:
        _QUICK_2_BY_4(4, 4, states, 4, 1, matrix, result, False)
    elif width == 4 and rows == 4:
        _4_BY_4(4, 4, states, 4, 1, matrix, result, False)
    elif width == 8 and rows == 1:
        _QUICK_1_BY_8(8, 8, states, 8, 1, matrix, result, False)
    elif width == 16 and rows == 1:
        _QUICK_1_BY_16(16, 16, states, 16, 1, matrix, result, False)
    elif width == 16 and rows == 2:
        _QUICK_2_BY_16(16, 16, states, 16, 1, matrix, result, False)
    elif width == 32 and rows == 1:
        _QUICK_1_BY_32(32, 32, states, 32, 1, matrix, result, False)
    else:
        product(rows, width, width, states, matrix, result, False)


@inlined
def add_outer(rows: int, width: int, states: int, effects: int, total: int) -> None:
    """Add statesᵀ @ effects to the square matrix ``total``."""
    if width == 4:
        _4_BY_4(rows, 4, states, 1, 4, effects, total, True)
        return
    for row in range(0, width, 4):
        _four_rows(rows, width, states + 8 * row, 1, width, effects, total + 8 * row * width, True)
