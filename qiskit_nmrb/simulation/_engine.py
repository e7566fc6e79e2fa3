"""The one engine: forwards for outcomes, and backwards for their gradients.

A step is a gate and then a channel, each chosen from a table of real matrices. So the noise may
depend on anything that a step can be labelled with: its pulse, element, position or sequence. A
matrix smaller than the state acts on each stretch of its size, as a gate on the system does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

_RECORD_ENTRIES = 2**22
_BLOCK, _WIDE_BLOCK = 64, 256  # sequences; a wide channel's matrix must serve more to pay its way
_WIDE = 256
_NO_RECORD = np.zeros(0)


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
    """

    starts: np.ndarray
    gate_at: np.ndarray
    channel_at: np.ndarray | None = None

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of steps in each sequence."""
        return np.diff(self.starts)

    @cached_property
    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """The gates and the channels as the compiled loop takes them."""
        channels = () if self.channel_at is None else self.channel_at
        return _for_kernel(self.gate_at, np.int32), _for_kernel(channels, np.int32)

    @cached_property
    def highest(self) -> tuple[int, int]:
        """The highest index of a gate, and of a channel."""
        gates, channels = (int(part.view(np.uint32).max(initial=0)) for part in self.indices)
        return gates, channels


def _aligned(values: np.ndarray) -> np.ndarray:
    """Return a copy that starts on a line of the processor's cache, so that no load spans two."""
    room = np.empty(values.size + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    copy = room[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


class Table:
    """Matrices ``(index, row, column)``, with their transposes made once."""

    def __init__(self, matrices: np.ndarray) -> None:
        self.transposed = _aligned(matrices.swapaxes(1, 2))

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
        places: Which of the rows that were asked for these sequences are.
        last: Their states at the end.
        first: The outcomes' derivatives by the first states.
        owners: For each of their steps, which of these sequences it is in.
        steps: For each, its index in the program.
        before: For each, the state before its channel.
        after: For each, the derivatives by the state after its channel.
    """

    places: np.ndarray
    last: np.ndarray
    first: np.ndarray
    owners: np.ndarray
    steps: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def slopes(self, keys: np.ndarray, count: int) -> np.ndarray:
        """Return the derivatives by each step's channel, summed over the steps with one key."""
        from ._kernel import add_products

        size = self.before.shape[1]
        sums = np.zeros((count, size, size))
        add_products(self.after, self.before, _for_kernel(keys, np.int64), sums)
        return sums

    def by_channel(self, program: Program, count: int) -> np.ndarray:
        """Return the derivatives ``(sequence, channel, row, column)`` by a table of channels."""
        keys = self.owners * count
        if program.channel_at is not None:
            keys += program.channel_at[self.steps]
        slopes = self.slopes(keys, len(self.places) * count)
        return slopes.reshape(len(self.places), count, *slopes.shape[1:])


def _run(
    program: Program,
    rows: np.ndarray,
    gates: np.ndarray,
    channels: np.ndarray,
    states: np.ndarray,
    *,
    backwards: bool = False,
    record: np.ndarray = _NO_RECORD,
) -> None:
    """Advance the states of sequences that are sorted longest first, in place."""
    from ._kernel import advance

    # The compiled loop checks nothing, and would read outside its tables.
    last_gate, last_channel = program.highest
    assert last_gate < len(gates)
    assert last_channel < len(channels)
    assert all(t.shape[1] % 4 == states.shape[1] % t.shape[1] == 0 for t in (gates, channels))
    counts = program.counts[rows]
    advance(
        states.reshape(-1),
        min(len(rows), _BLOCK if channels.shape[1] < _WIDE else _WIDE_BLOCK),
        program.starts[rows],
        counts,
        *program.indices,
        gates,
        channels,
        backwards,
        record.reshape(-1),
        counts.cumsum() - counts,
    )


def _longest_first(program: Program, rows: np.ndarray) -> np.ndarray:
    return (-program.counts[rows]).argsort(kind="stable")


def forwards(
    program: Program, rows: np.ndarray, gates: Table, channels: Table, states: np.ndarray
) -> np.ndarray:
    """Return the last states of the sequences ``rows``, from their first ``states``."""
    order = _longest_first(program, rows)
    advanced = _for_kernel(states.take(order, 0), float)
    _run(program, rows[order], gates.transposed, channels.transposed, advanced)
    last = np.empty_like(advanced)
    last[order] = advanced
    return last


def passes(
    program: Program,
    rows: np.ndarray,
    gates: Table,
    channels: Table,
    states: np.ndarray,
    effects: np.ndarray,
) -> Iterator[Pass]:
    """Run ``rows`` forwards from ``states`` and backwards from ``effects``, some at a time."""
    order = _longest_first(program, rows)
    size = states.shape[1]
    entries = np.cumsum(np.maximum(program.counts[rows[order]], size) * size)
    cuts = np.searchsorted(entries, range(_RECORD_ENTRIES, entries[-1], _RECORD_ENTRIES)).tolist()
    for start, stop in pairwise(sorted({0, *cuts, len(rows)})):
        places = order[start:stop]
        own = rows[places]
        counts = program.counts[own]
        owners = np.repeat(np.arange(len(own)), counts)
        steps = np.arange(len(owners)) + (program.starts[own] + counts - counts.cumsum())[owners]
        before, after = np.empty((2, len(steps), size))
        last, first = (_for_kernel(ends.take(places, 0), float) for ends in (states, effects))
        _run(program, own, gates.transposed, channels.transposed, last, record=before)
        _run(program, own, gates.matrices, channels.matrices, first, backwards=True, record=after)
        yield Pass(places, last, first, owners, steps, before, after)
