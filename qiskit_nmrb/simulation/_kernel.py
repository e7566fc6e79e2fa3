"""The engine's compiled loop, for states of any size.

Importing this module loads Numba, so import it only where it is needed.

A state is a row of real numbers, whose size is a multiple of four, and matrices act on it from the
right. Sequences advance in blocks. Each step applies every sequence's own gate, and then one matrix
product for each distinct channel. Indices are checked by the engine, and not here. They are
unsigned, so that Numba skips its check for negative indices.
"""

import numpy as np
from numba import uint64

from .._core.compiling import INTERPRETED, address_of, allocating, compiled, inlined, subroutine
from ._vectors import times

_SMALL = 16  # the widest matrix for which the loops of _vectors.py are faster than BLAS


@inlined
def _copy(source: np.ndarray, at: int, target: np.ndarray, to: int, size: int) -> None:
    for i in range(size):
        target[uint64(to + i)] = source[uint64(at + i)]


@allocating
def _multiply(
    source: np.ndarray, matrix: np.ndarray, target: np.ndarray, start: int, stop: int
) -> None:
    """Multiply a stretch of flat rows by a matrix."""
    shape = ((stop - start) // len(matrix), len(matrix))
    np.dot(source[start:stop].reshape(shape), matrix, target[start:stop].reshape(shape))


@subroutine
def _apply_each(
    matrices: np.ndarray, chosen: np.ndarray, source: np.ndarray, target: np.ndarray, size: int
) -> None:
    """Multiply each state by its own matrix."""
    width = matrices.shape[1]
    if width not in (4, 8, 16) or INTERPRETED:
        for lane in range(len(chosen)):
            _multiply(source, matrices[chosen[lane]], target, lane * size, (lane + 1) * size)
        return
    table, old, new = address_of(matrices), address_of(source), address_of(target)
    for part in range(size // width):
        for lane in range(len(chosen)):
            at = 8 * (lane * size + part * width)
            matrix = table + 8 * chosen[lane] * width * width
            if width == 4:
                times(4, 4, old + at, matrix, new + at)
            elif width == 8:
                times(8, 8, old + at, matrix, new + at)
            else:
                times(16, 16, old + at, matrix, new + at)


@subroutine
def _apply_together(
    channels: np.ndarray,
    chosen: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    size: int,
    scratch: np.ndarray,
    members: np.ndarray,
) -> None:
    """Multiply each state by its channel, one product per channel. This overwrites ``chosen``."""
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


@compiled("void(f8[::1], i8, i8[::1], i8[::1], i4[::1], i4[::1], f8[:, :, ::1], f8[:, :, ::1])")
def advance(
    states: np.ndarray,
    block: int,
    starts: np.ndarray,
    counts: np.ndarray,
    gate_at: np.ndarray,
    channel_at: np.ndarray,
    gates: np.ndarray,
    channels: np.ndarray,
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
    """
    size = len(states) // len(counts)
    buffers = np.empty((3, block * size))
    turned, scratch = buffers[0], buffers[1:]
    indices = np.empty((3, block), np.int64)
    gate_of, channel_of, members = indices[0], indices[1], indices[2]
    for first in range(0, len(counts), block):
        lanes = min(block, len(counts) - first)
        state = states[first * size : (first + lanes) * size]
        for time in range(counts[first]):
            while counts[first + lanes - 1] <= time:
                lanes -= 1
            for lane in range(lanes):
                step = uint64(starts[uint64(first + lane)] + time)
                gate_of[lane] = gate_at[step]
                channel_of[lane] = channel_at[step] if len(channel_at) else 0
            _apply_each(gates, gate_of[:lanes], state, turned, size)
            if channels.shape[1] <= _SMALL:
                _apply_each(channels, channel_of[:lanes], turned, state, size)
            elif len(channels) > 1:
                _apply_together(channels, channel_of[:lanes], turned, state, size, scratch, members)
            else:
                _multiply(turned, channels[0], state, 0, lanes * size)
