"""The engine's compiled loop for steps with layers of errors, and for gradients.

It is compiled on demand for each width of gate and size of state, which makes it several times
faster than a loop for any. The conventions are those of ``_kernel``.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import uint64

from .._core.compiling import address_of, compiled
from ._vectors import add_outer, times

_TABLES = "UniTuple(f8[:, :, ::1], 3)"
_STACK = "f8[:, :, :, ::1]"
_SIGNATURE = (
    f"void(f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], i4[::1], i4[:, ::1], i4[::1], {_TABLES}, "
    f"{_TABLES}, i8[::1], f8[:, :, ::1], {_STACK}, {_STACK}, {_STACK})"
)


@cache
def layered_loop(width: int, size: int) -> Any:
    """Return the loop for gates and errors of one width, and states and channels of one size."""
    row, small, large = 8 * size, 8 * width**2, 8 * size**2  # bytes

    def walk(
        states: np.ndarray,
        effects: np.ndarray,
        starts: np.ndarray,
        counts: np.ndarray,
        gate_at: np.ndarray,
        errors_at: np.ndarray,
        channel_at: np.ndarray,
        onward: tuple[np.ndarray, ...],
        back: tuple[np.ndarray, ...],
        kind_of: np.ndarray,
        marks: np.ndarray,
        record: np.ndarray,
        by_error: np.ndarray,
        by_channel: np.ndarray,
    ) -> None:
        """Take states forwards and effects backwards, in place, and sum products where they meet.

        A few sequences go together, to keep the processor busy. So that their record stays in its
        cache, long ones go back a leg at a time, each after running that leg again.

        Args:
            states: The first states ``(sequence, coordinate)``.
            effects: The derivatives by the last states. With none, the loop only goes forwards.
            starts: Each sequence's first step.
            counts: Its number of steps, longest first.
            gate_at: Each step's gate.
            errors_at: Each layer's error in each step.
            channel_at: Each step's channel; empty if that is always the first.
            onward: The matrices of the gates, errors and channels.
            back: Their transposes.
            kind_of: For each error, the sum that it adds to; -1 for none.
            marks: Room ``(leg, lane, coordinate)`` for the states at the start of each leg.
            record: Room ``(step, place, lane, coordinate)`` for a leg's states after each gate and
                error, with one step to spare.
            by_error: Takes the products ``(sequence, kind, row, column)`` just after the errors.
            by_channel: Takes those across the channels.
        """
        layers, block = len(errors_at), record.shape[2]
        kinds, channels = by_error.shape[1], len(onward[2])
        place = row * block
        spare = address_of(record)
        error_sums, channel_sums = address_of(by_error), address_of(by_channel)
        stride = place * (layers + 1) if len(effects) else 0
        span = len(record) - 1 if len(effects) else counts[0]
        for first in range(0, len(counts), block):
            count = min(block, len(counts) - first)
            effect = address_of(effects) + first * row
            legs = (counts[first] + span - 1) // span
            for turn in range(2 * legs - 1):
                leg = min(turn, 2 * legs - 2 - turn)
                begin, end = leg * span, min((leg + 1) * span, counts[first])
                if turn < legs:
                    state = address_of(states) + first * row
                    for lane in range(count):
                        for index in range(size):
                            marks[leg, lane, index] = states[first + lane, index]
                else:
                    state = address_of(marks) + leg * place

                gates, errors = address_of(onward[0]), address_of(onward[1])
                joint, lanes = address_of(onward[2]), count
                for time in range(begin, end):
                    while counts[uint64(first + lanes - 1)] <= time:
                        lanes -= 1
                    noted = spare + (time - begin + 1) * stride
                    for lane in range(lanes):
                        gate = gates + small * gate_at[uint64(starts[uint64(first + lane)] + time)]
                        times(width, size, state + lane * row, gate, noted + lane * row)
                    for layer in range(layers):
                        for lane in range(lanes):
                            step = uint64(starts[uint64(first + lane)] + time)
                            error = errors + small * errors_at[uint64(layer), step]
                            times(
                                width, size, noted + lane * row, error, noted + place + lane * row
                            )
                        noted += place
                    for lane in range(lanes):
                        step = uint64(starts[uint64(first + lane)] + time)
                        channel = joint + large * (channel_at[step] if len(channel_at) else 0)
                        times(size, size, noted + lane * row, channel, state + lane * row)
                if turn < legs - 1 or not len(effects):
                    continue

                gates, errors = address_of(back[0]), address_of(back[1])
                joint = address_of(back[2])
                for time in range(end - 1, begin - 1, -1):
                    while lanes < count and counts[uint64(first + lanes)] > time:
                        lanes += 1
                    noted = spare + (time - begin + 1) * stride + layers * place
                    for lane in range(lanes):
                        step, own = uint64(starts[uint64(first + lane)] + time), effect + lane * row
                        index = channel_at[step] if len(channel_at) else 0
                        if by_channel.shape[1]:
                            total = channel_sums + large * ((first + lane) * channels + index)
                            add_outer(size, size, own, noted + lane * row, total)
                        times(size, size, own, joint + large * index, spare + lane * row)
                    for layer in range(layers - 1, -1, -1):
                        for lane in range(lanes):
                            step = uint64(starts[uint64(first + lane)] + time)
                            index, own = errors_at[uint64(layer), step], spare + lane * row
                            kind = kind_of[uint64(index)]
                            if kind >= 0:
                                total = error_sums + small * ((first + lane) * kinds + kind)
                                add_outer(width, size, own, noted + lane * row, total)
                            times(width, size, own, errors + small * index, own)
                        noted -= place
                    for lane in range(lanes):
                        gate = gates + small * gate_at[uint64(starts[uint64(first + lane)] + time)]
                        times(width, size, spare + lane * row, gate, effect + lane * row)

    return compiled(_SIGNATURE)(walk)
