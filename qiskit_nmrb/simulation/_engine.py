"""The one engine: forwards for outcomes, and backwards for their gradients.

A step is a gate, then any number of layers of errors, then a channel, each chosen from a table of
real matrices. So the noise may depend on anything that a step can be labelled with: its pulses,
element, position or sequence. A matrix smaller than the state acts on each stretch of its size, as
a gate on the system does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import ArrayLike

_PASS_ENTRIES = 2**21  # in the sums of a pass
_RECORD_ENTRIES = 2**17  # in its record of states
_LANES = 8  # sequences that a pass takes together
_BLOCK, _WIDE_BLOCK = 64, 256  # sequences; a wide channel's matrix must serve more to pay its way
_WIDE = 256


def _for_kernel(values: ArrayLike, dtype: type) -> np.ndarray:
    """Return the one kind of array for which the loops are compiled."""
    array: np.ndarray = np.ascontiguousarray(values, dtype)
    return array if array.flags.writeable else array.copy()


@dataclass(frozen=True, eq=False)
class Program:
    """Sequences as indices into the tables, one sequence after another.

    Attributes:
        starts: Where each sequence begins, and then where the last one ends.
        gate_at: Each step's gate.
        channel_at: Each step's channel, or ``None`` if that is always the first.
        errors_at: Each layer's error in each step ``(layer, step)``, if there are any.
    """

    starts: np.ndarray
    gate_at: np.ndarray
    channel_at: np.ndarray | None = None
    errors_at: np.ndarray | None = None

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of steps in each sequence."""
        return np.diff(self.starts)

    @cached_property
    def indices(self) -> tuple[np.ndarray, ...]:
        """The gates, the errors and the channels as the compiled loop takes them."""
        errors = np.zeros((0, 0)) if self.errors_at is None else self.errors_at
        channels = np.zeros(0) if self.channel_at is None else self.channel_at
        return tuple(_for_kernel(part, np.int32) for part in (self.gate_at, errors, channels))

    @cached_property
    def highest(self) -> tuple[int, ...]:
        """The highest index of a gate, of an error and of a channel."""
        return tuple(int(part.view(np.uint32).max(initial=0)) for part in self.indices)


def _aligned_room(shape: tuple[int, ...]) -> np.ndarray:
    """Return an array that starts on a line of the processor's cache, so no load spans two."""
    size = prod(shape)
    room = np.empty(size + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + size].reshape(shape)


def _aligned(values: np.ndarray) -> np.ndarray:
    copy = _aligned_room(values.shape)
    copy[...] = values
    return copy


class Table:
    """Matrices ``(index, row, column)``, with their transposes made once."""

    def __init__(self, matrices: np.ndarray) -> None:
        self.transposed = _aligned(matrices.swapaxes(1, 2))
        self.width = matrices.shape[1]

    def __len__(self) -> int:
        return len(self.transposed)

    @cached_property
    def matrices(self) -> np.ndarray:
        """The matrices as they were given."""
        return _aligned(self.transposed.swapaxes(1, 2))


@dataclass(frozen=True, eq=False)
class Pass:
    """What the two passes over some sequences found, for the outcome effect · last state.

    Attributes:
        rows: Which sequences these are.
        last: Their states at the end.
        first: The outcomes' derivatives by the first states.
        by_error: Those ``(sequence, kind, row, column)`` by X, as each error E of a kind becomes
            (1 + X) E.
        by_channel: Those ``(sequence, channel, row, column)`` by the channels, if wanted.
    """

    rows: np.ndarray
    last: np.ndarray
    first: np.ndarray
    by_error: np.ndarray
    by_channel: np.ndarray


def _check(program: Program, gates: Table, channels: Table, size: int) -> None:
    """The compiled loops check nothing, and would read outside their tables."""
    last_gate, _, last_channel = program.highest
    assert last_gate < len(gates)
    assert last_channel < len(channels)
    assert all(table.width % 4 == size % table.width == 0 for table in (gates, channels))


def _longest_first(program: Program, rows: np.ndarray) -> np.ndarray:
    return (-program.counts[rows]).argsort(kind="stable")


def forwards(
    program: Program, rows: np.ndarray, gates: Table, channels: Table, states: np.ndarray
) -> np.ndarray:
    """Return the last states of the sequences ``rows``, which have no layers of errors."""
    from ._kernel import advance

    _check(program, gates, channels, states.shape[1])
    assert program.errors_at is None
    gate_at, _, channel_at = program.indices
    order = _longest_first(program, rows)
    advanced = _for_kernel(states.take(order, 0), float)
    advance(
        advanced.reshape(-1),
        min(len(rows), _BLOCK if channels.width < _WIDE else _WIDE_BLOCK),
        program.starts[rows[order]],
        program.counts[rows[order]],
        gate_at,
        channel_at,
        gates.transposed,
        channels.transposed,
    )
    last = np.empty_like(advanced)
    last[order] = advanced
    return last


class Layered:
    """All sequences of a program with layers of errors, to be run again and again.

    Gates and errors have one width, of 4 or 16, and channels act on the whole state.

    Args:
        program: The sequences.
        gates: The gates.
        kinds: For each error, the kind whose derivative it adds to; -1 for none.
    """

    def __init__(self, program: Program, gates: Table, kinds: ArrayLike = ()) -> None:
        self._program = program
        self._gates = gates
        self._kinds = _for_kernel(kinds, np.int64)
        self._order = _longest_first(program, np.arange(len(program.counts)))
        self._places = len(program.indices[1]) + 1
        assert gates.width in (4, 16)
        assert self._places == 1 or program.highest[1] < len(self._kinds)

    def _walk(
        self,
        rows: np.ndarray,
        errors: Table,
        channels: Table,
        ends: tuple[np.ndarray, np.ndarray],
        sums: tuple[np.ndarray, np.ndarray],
    ) -> None:
        from ._layered_kernel import layered_loop

        program, tables, size = self._program, (self._gates, errors, channels), channels.width
        _check(program, self._gates, channels, size)
        assert ends[0].shape[1] == ends[1].shape[1] == size
        assert errors.width == self._gates.width
        assert len(errors) >= len(self._kinds)
        is_pass = len(ends[1]) > 0
        longest = int(program.counts[rows[0]])
        span = min(max(_RECORD_ENTRIES // (self._places * _LANES * size), 1), longest)
        legs, steps = (-(-longest // span), span + 1) if is_pass else (1, 1)
        onward = tuple(table.transposed for table in tables)
        layered_loop(errors.width, size)(
            *ends,
            program.starts[rows],
            program.counts[rows],
            *program.indices,
            onward,
            tuple(table.matrices for table in tables) if is_pass else onward,
            self._kinds,
            np.empty((legs, _LANES, size)),
            _aligned_room((steps, self._places, _LANES, size)),
            *sums,
        )

    def forwards(self, errors: Table | None, channels: Table, states: np.ndarray) -> np.ndarray:
        """Return the last states, from the first."""
        advanced, nothing = _for_kernel(states.take(self._order, 0), float), np.zeros((0, 0, 0, 0))
        self._walk(
            self._order,
            errors or self._gates,
            channels,
            (advanced, advanced[:0]),
            (nothing, nothing),
        )
        last = np.empty_like(advanced)
        last[self._order] = advanced
        return last

    def passes(
        self,
        errors: Table | None,
        channels: Table,
        states: np.ndarray,
        effects: np.ndarray,
        *,
        by_channel: bool = True,
    ) -> Iterator[Pass]:
        """Run forwards from ``states`` and backwards from ``effects``, some sequences at a time."""
        errors = errors or self._gates  # with no layers, any table will do
        of_errors = (self._kinds.max(initial=-1) + 1, errors.width, errors.width)
        of_channels = (len(channels) * by_channel, channels.width, channels.width)
        together = max(_PASS_ENTRIES // (prod(of_errors) + prod(of_channels) + 1), _LANES)
        for start in range(0, len(self._order), together):
            rows = self._order[start : start + together]
            last, first = (_for_kernel(ends.take(rows, 0), float) for ends in (states, effects))
            sums = np.zeros((len(rows), *of_errors)), np.zeros((len(rows), *of_channels))
            self._walk(rows, errors, channels, (last, first), sums)
            yield Pass(rows, last, first, *sums)
