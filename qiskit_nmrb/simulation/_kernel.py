"""The engine's compiled loops. This file loads Numba, so it is imported only when they are needed.

A state is a row of real numbers, whose size is a multiple of four, and matrices act on it from the
right. Sequences advance in blocks: each one's gate, then one matrix product for each channel.
Nothing here checks an index; the engine does. Unsigned ones also spare Numba's wrap-around.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import uint64
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
_SMALL = 16  # the widest matrix for which our own loop beats a call to BLAS
_INTERPRETED = bool(vars(numba.config)["DISABLE_JIT"])  # so that no intrinsic can be called
_RUN_FOR_BLAS = 8  # outer products

_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic(prefer_literal=True)
_inlined = numba.njit(inline="always", **_OPTIONS)
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_part = numba.njit(**_OPTIONS, **_NO_WRAPPERS)  # called only from compiled code


def _compiled(signature: str) -> Callable[[Callable[..., None]], Any]:
    def compile_now(function: Callable[..., None]) -> Any:
        for _ in range(2):
            try:
                return numba.njit(signature, cache=True, **_OPTIONS)(function)
            except Exception:  # the cache cannot be written, or what it holds cannot be read
                with suppress(OSError, RuntimeError):
                    FunctionCache(function).flush()
        return numba.njit(signature, **_OPTIONS)(function)

    return compile_now


@_intrinsic
def _columns(context: Any, count: Any, row: Any, matrix: Any, width: Any, result: Any) -> Any:
    """Set result[:count] to row[:width] @ matrix[:width, :count], given their addresses.

    Numba makes no vector instructions of a loop this short, so they are written out. ``count``
    must be a literal.
    """
    if not isinstance(count, numba.types.IntegerLiteral):
        return None
    vector = ir.VectorType(ir.DoubleType(), count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, row, matrix, width, result = arguments

        def place(address: Any, index: Any, kind: Any) -> Any:
            offset = builder.mul(index, index.type(8))
            return builder.inttoptr(builder.add(address, offset), kind.as_pointer())

        total = cgutils.alloca_once_value(builder, vector([0.0] * vector.count))
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(4)) as (first, _):
            running = builder.load(total)
            for k in (builder.add(first, width.type(k)) for k in range(4)):
                factor = builder.load(place(row, k, ir.DoubleType()))
                entries = builder.load(place(matrix, builder.mul(k, width), vector), align=8)
                spread = vector(None)
                for lane in range(vector.count):
                    spread = builder.insert_element(spread, factor, ir.IntType(32)(lane))
                product = builder.fmul(spread, entries, flags=["contract"])
                running = builder.fadd(running, product, flags=["contract"])
            builder.store(running, total)
        builder.store(builder.load(total), place(result, width.type(0), vector), align=8)

    return numba.void(count, numba.int64, numba.int64, numba.int64, numba.int64), generate


@_inlined
def _address(array: np.ndarray) -> np.int64:
    return np.int64(array.ctypes.data)


@_inlined
def _copy(source: np.ndarray, at: int, target: np.ndarray, to: int, size: int) -> None:
    for i in range(size):
        target[uint64(to + i)] = source[uint64(at + i)]


@_part
def _multiply(
    source: np.ndarray, matrix: np.ndarray, target: np.ndarray, start: int, stop: int
) -> None:
    """Multiply a stretch of flat rows by a matrix."""
    shape = ((stop - start) // len(matrix), len(matrix))
    np.dot(source[start:stop].reshape(shape), matrix, target[start:stop].reshape(shape))


@_part
def _apply_each(
    matrices: np.ndarray, chosen: np.ndarray, source: np.ndarray, target: np.ndarray, size: int
) -> None:
    """Multiply each state by its own matrix."""
    width = matrices.shape[1]
    if width not in (4, 8, 16) or _INTERPRETED:
        for lane in range(len(chosen)):
            _multiply(source, matrices[chosen[lane]], target, lane * size, (lane + 1) * size)
        return
    table, old, new = _address(matrices), _address(source), _address(target)
    for part in range(size // width):
        for lane in range(len(chosen)):
            at = 8 * (lane * size + part * width)
            matrix = table + 8 * chosen[lane] * width * width
            if width == 4:
                _columns(4, old + at, matrix, 4, new + at)
            elif width == 8:
                _columns(8, old + at, matrix, 8, new + at)
            else:
                _columns(16, old + at, matrix, 16, new + at)


@_part
def _apply_together(
    channels: np.ndarray,
    chosen: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    size: int,
    scratch: np.ndarray,
    members: np.ndarray,
) -> None:
    """Multiply each state by its channel, all that share one at once. ``chosen`` is used up."""
    lanes = len(chosen)
    for first in range(lanes):
        channel = chosen[first]
        if channel < 0:
            continue
        count = 0
        for lane in range(first, lanes):
            members[count] = lane
            count += chosen[lane] == channel
        gathered, product = scratch[0], scratch[1]
        for place in range(count):
            chosen[members[place]] = -1
            _copy(source, members[place] * size, gathered, place * size, size)
        _multiply(gathered, channels[channel], product, 0, count * size)
        for place in range(count):
            _copy(product, place * size, target, members[place] * size, size)


@_compiled(
    "void(f8[::1], i8, i8[::1], i8[::1], i4[::1], i4[::1], f8[:, :, ::1], f8[:, :, ::1], b1, "
    "f8[::1], i8[::1])"
)
def advance(
    states: np.ndarray,
    block: int,
    starts: np.ndarray,
    counts: np.ndarray,
    gate_at: np.ndarray,
    channel_at: np.ndarray,
    gates: np.ndarray,
    channels: np.ndarray,
    backwards: bool,
    record: np.ndarray,
    record_starts: np.ndarray,
) -> None:
    """Take states through their steps, in place.

    Args:
        states: The flat states, of the longest sequence first.
        block: How many advance together.
        starts: Each sequence's first step.
        counts: Its number of steps.
        gate_at: Each step's gate.
        channel_at: Each step's channel; empty if that is always the first.
        gates: The matrices of the gates.
        channels: The matrices of the channels.
        backwards: Whether to begin at the last step, and take each channel before its gate.
        record: Unless empty, takes the state that enters each step's channel.
        record_starts: Where each sequence's steps begin in the record.
    """
    size = len(states) // len(counts)
    buffers = np.empty((3, block * size))
    turned, scratch = buffers[0], buffers[1:]
    indices = np.empty((4, block), np.int64)
    times, gate_of, channel_of, members = indices[0], indices[1], indices[2], indices[3]
    for first in range(0, len(counts), block):
        lanes = min(block, len(counts) - first)
        state = states[first * size : (first + lanes) * size]
        for time in range(counts[first]):
            while counts[first + lanes - 1] <= time:
                lanes -= 1
            for lane in range(lanes):
                own = uint64(first + lane)
                times[lane] = counts[own] - 1 - time if backwards else time
                step = uint64(starts[own] + times[lane])
                gate_of[lane] = gate_at[step]
                channel_of[lane] = channel_at[step] if len(channel_at) else 0
            if not backwards:
                _apply_each(gates, gate_of[:lanes], state, turned, size)
            entering, leaving = (state, turned) if backwards else (turned, state)
            for lane in range(lanes if len(record) else 0):
                place = record_starts[uint64(first + lane)] + times[lane]
                _copy(entering, lane * size, record, place * size, size)
            if channels.shape[1] <= _SMALL:
                _apply_each(channels, channel_of[:lanes], entering, leaving, size)
            elif len(channel_at):
                _apply_together(
                    channels, channel_of[:lanes], entering, leaving, size, scratch, members
                )
            else:
                _multiply(entering, channels[0], leaving, 0, lanes * size)
            if backwards:
                _apply_each(gates, gate_of[:lanes], turned, state, size)


@_compiled("void(f8[:, ::1], f8[:, ::1], i8[::1], f8[:, :, ::1])")
def add_products(left: np.ndarray, right: np.ndarray, keys: np.ndarray, sums: np.ndarray) -> None:
    """Add the outer product of each pair of rows to the sum that its key names."""
    size = left.shape[1]
    product = np.empty((size, size))
    start = 0
    while start < len(keys):
        key, stop = keys[start], start + 1
        while stop < len(keys) and keys[stop] == key:
            stop += 1
        if stop - start >= _RUN_FOR_BLAS:
            np.dot(left[start:stop].T, right[start:stop], product)
            for i in range(size):
                for j in range(size):
                    sums[key, i, j] += product[i, j]
        else:
            for row in range(start, stop):
                for i in range(size):
                    for j in range(size):
                        sums[key, i, j] += left[row, i] * right[row, j]
        start = stop
