"""Products of small matrices, as vector (SIMD) instructions for the compiled loops.

Numba does not vectorise loops this short, so the instructions are emitted explicitly. Arrays of
doubles are given by their addresses, and the number of columns must be a multiple of four. A result
must not overlap its factors in memory.
"""

import ctypes
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .._core.compiling import INTERPRETED, inlined, subroutine
from ._table import SHUFFLED

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)


def _pointer(builder: Any, address: Any, kind: Any, *steps: tuple[Any, Any]) -> Any:
    """Emit a pointer, after some steps that are each a count times a stride in doubles."""
    for count, stride in steps:
        address = builder.add(address, builder.mul(builder.mul(count, stride), _INTEGER(8)))
    return builder.inttoptr(address, kind.as_pointer())


def _plus_product(builder: Any, total: Any, place: Any, values: Any) -> Any:
    """Emit the vector total + number × values, given a pointer to the number."""
    single = builder.insert_element(values.type(None), builder.load(place), _INTEGER(0))
    everywhere = ir.VectorType(ir.IntType(32), values.type.count)(None)
    spread = builder.shuffle_vector(single, single, everywhere)
    return builder.fadd(total, builder.fmul(spread, values, flags=["contract"]), flags=["contract"])


def _tile(height: int, lanes: int, chains: int = 1) -> Any:
    """Return the product for one tile of a result, which has ``height`` rows and ``lanes`` columns.

    Its arguments are those of :func:`_plain`, without the height. Each entry is accumulated in
    ``chains`` independent partial sums, which the processor can compute in parallel. ``chains``
    must divide the inner dimension.
    """
    vector = ir.VectorType(_DOUBLE, lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        inner, columns, left, down, across, right, result, adds = arguments
        pointer = partial(_pointer, builder)
        targets = [pointer(result, vector, (_INTEGER(row), columns)) for row in range(height)]
        nothing = vector([-0.0] * lanes)  # adding it changes no number, so it costs nothing
        totals = [
            [cgutils.alloca_once_value(builder, nothing) for _ in range(chains)] for _ in targets
        ]
        with builder.if_then(adds):
            for target, (total, *_) in zip(targets, totals):
                builder.store(builder.load(target, align=8), total)
        with cgutils.for_range(builder, builder.udiv(inner, _INTEGER(chains))) as loop:
            for chain in range(chains):
                index = builder.add(builder.mul(loop.index, _INTEGER(chains)), _INTEGER(chain))
                values = builder.load(pointer(right, vector, (index, columns)), align=8)
                for row, own in enumerate(totals):
                    place = pointer(left, _DOUBLE, (_INTEGER(row), down), (index, across))
                    total = _plus_product(builder, builder.load(own[chain]), place, values)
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

    return partial(_plain, height, lanes) if INTERPRETED else intrinsic(tile)


def _outer(lanes: int) -> Any:
    """Return a function that adds an outer product to ``lanes`` columns of a square matrix."""
    vector = ir.VectorType(_DOUBLE, lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        width, left, right, total = arguments
        values = builder.load(_pointer(builder, right, vector), align=8)
        with cgutils.for_range(builder, width) as loop:
            target = _pointer(builder, total, vector, (loop.index, width))
            place = _pointer(builder, left, _DOUBLE, (loop.index, _INTEGER(1)))
            found = _plus_product(builder, builder.load(target, align=8), place, values)
            builder.store(found, target, align=8)

    def outer(context: Any, width: Any, left: Any, right: Any, total: Any) -> Any:
        return numba.void(*[numba.int64] * 4), generate

    def interpreted(width: int, left: int, right: int, total: int) -> None:
        _plain(width, lanes, 1, width, left, 1, 0, right, total, True)

    return interpreted if INTERPRETED else intrinsic(outer)


def _emitted_shuffle(context: Any, state: Any, code: Any, result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        state, code, result = arguments
        byte, vector = ir.IntType(8), ir.VectorType(_DOUBLE, SHUFFLED)
        values = vector(None)
        for index in map(_INTEGER, range(SHUFFLED)):
            source = builder.load(_pointer(builder, builder.add(code, index), byte))
            place = _pointer(builder, state, _DOUBLE, (builder.zext(source, _INTEGER), _INTEGER(1)))
            values = builder.insert_element(values, builder.load(place), index)
        signs = _pointer(
            builder, builder.add(code, _INTEGER(SHUFFLED)), ir.VectorType(byte, SHUFFLED)
        )
        values = builder.fmul(values, builder.sitofp(builder.load(signs, align=1), vector))
        builder.store(values, _pointer(builder, result, vector), align=8)

    return numba.void(*[numba.int64] * 3), generate


def _emitted_copy(context: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, target = (_pointer(builder, at, ir.VectorType(_DOUBLE, 4)) for at in arguments)
        builder.store(builder.load(source, align=8), target, align=8)

    return numba.void(numba.int64, numba.int64), generate


def _plain_copy(source: int, target: int) -> None:
    ctypes.memmove(int(target), int(source), 32)


def _plain_shuffle(state: int, code: int, result: int) -> None:
    """Permute one row. The code is a byte for each coordinate's source, then one for each sign."""
    sources, signs = np.frombuffer(ctypes.string_at(int(code), 2 * SHUFFLED), np.int8).reshape(
        2, -1
    )
    row, target = (_view(address, (1, SHUFFLED), (0, 1)) for address in (state, result))
    target[:] = row[:, sources] * signs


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

    The rows of ``right`` and ``result`` have the length ``columns``. ``left`` has the row stride
    ``down`` and the column stride ``across``, so it can be read transposed.
    """
    found = _view(left, (height, inner), (down, across)) @ _view(
        right, (inner, lanes), (columns, 1)
    )
    target = _view(result, (height, lanes), (columns, 1))
    target[:] = found + target if adds else found


# Eight vectors of four numbers keep a processor busy, and fit into the registers of any.
_4_BY_4, _4_BY_8 = _tile(4, 4), _tile(4, 8)
_1_BY_4, _1_BY_16, _1_BY_32 = _tile(1, 4), _tile(1, 16), _tile(1, 32)
_2_BY_16 = _tile(2, 16)
_QUICK_1_BY_4, _QUICK_1_BY_8, _QUICK_1_BY_16 = _tile(1, 4, 2), _tile(1, 8, 4), _tile(1, 16, 2)
_QUICK_2_BY_4 = _tile(2, 4, 2)
_OUTER_8, _OUTER_16 = _outer(8), _outer(16)
_copied: Any = _plain_copy if INTERPRETED else intrinsic(_emitted_copy)
_shuffled: Any = _plain_shuffle if INTERPRETED else intrinsic(_emitted_shuffle)


@subroutine
def row_times(inner: int, columns: int, row: int, matrix: int, result: int, adds: bool) -> None:
    """Set ``result`` to row @ matrix, or add that to it."""
    done = 0
    while columns - done >= 32:
        _1_BY_32(inner, columns, row, 0, 1, matrix + 8 * done, result + 8 * done, adds)
        done += 32
    if columns - done >= 16:
        _1_BY_16(inner, columns, row, 0, 1, matrix + 8 * done, result + 8 * done, adds)
        done += 16
    while columns > done:
        _1_BY_4(inner, columns, row, 0, 1, matrix + 8 * done, result + 8 * done, adds)
        done += 4


@subroutine
def _four_rows(
    inner: int, columns: int, left: int, down: int, across: int, right: int, result: int, adds: bool
) -> None:
    done = 0
    while columns - done >= 8:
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
    elif width == 16 and rows % 2 == 0:
        for offset in range(0, 128 * rows, 256):
            _2_BY_16(16, 16, states + offset, 16, 1, matrix, result + offset, False)
    elif width == 32 and rows == 1:
        _1_BY_32(32, 32, states, 32, 1, matrix, result, False)
    else:
        product(rows, width, width, states, matrix, result, False)


@subroutine
def add_outers(rows: int, width: int, states: int, effects: int, total: int) -> None:
    """Add statesᵀ @ effects to the square matrix ``total``."""
    for row in range(0, width, 4):
        _four_rows(rows, width, states + 8 * row, 1, width, effects, total + 8 * row * width, True)


@inlined
def add_outer(rows: int, width: int, states: int, effects: int, total: int) -> None:
    """Do as :func:`add_outers` does, for a few rows. The usual sizes are spelled out."""
    if width == 4:
        _4_BY_4(rows, 4, states, 1, 4, effects, total, True)
    elif width == 8 and rows == 1:
        _OUTER_8(8, states, effects, total)
    elif width == 16 and rows <= 2:
        for offset in range(0, 128 * rows, 128):
            _OUTER_16(16, states + offset, effects + offset, total)
    else:
        add_outers(rows, width, states, effects, total)


@inlined
def copy(count: int, source: int, target: int) -> None:
    """Copy ``count`` numbers. The count must be a multiple of four."""
    for offset in range(0, 8 * count, 32):
        _copied(source + offset, target + offset)


@inlined
def shuffle(rows: int, states: int, code: int, result: int) -> None:
    """Set each row of ``result`` to a signed permutation of the same row of ``states``."""
    for offset in range(0, 8 * SHUFFLED * rows, 8 * SHUFFLED):
        _shuffled(states + offset, code, result + offset)
