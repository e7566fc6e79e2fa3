"""The engine of simulation: RB sequences with a channel after each gate, without derivatives.

Gates and channels are chosen from tables of real matrices. The noise may therefore depend on any
label of a step, such as its element, position or sequence. A matrix of width w that is smaller than
the state acts on each consecutive group of w entries, as a gate on the system alone does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..device.inner import aligned

_BLOCK, _WIDE_BLOCK = 64, 256  # sequences per block. Wide channels need more to be efficient.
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
    """

    starts: np.ndarray
    gate_at: np.ndarray
    channel_at: np.ndarray | None = None

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of steps in each sequence."""
        return np.diff(self.starts)

    @cached_property
    def indices(self) -> tuple[np.ndarray, ...]:
        """The gates and the channels as the compiled loop takes them."""
        channels = np.zeros(0) if self.channel_at is None else self.channel_at
        return tuple(_for_kernel(part, np.int32) for part in (self.gate_at, channels))

    @cached_property
    def highest(self) -> tuple[int, ...]:
        """The highest index of a gate and of a channel."""
        return tuple(int(part.view(np.uint32).max(initial=0)) for part in self.indices)


class Table:
    """Matrices ``(index, row, column)``, with their transposes made once."""

    def __init__(self, matrices: np.ndarray) -> None:
        self.transposed = aligned(*matrices.shape)
        self.transposed[:] = matrices.swapaxes(1, 2)
        self.width = matrices.shape[1]

    def __len__(self) -> int:
        return len(self.transposed)


def _check(program: Program, gates: Table, channels: Table, size: int) -> None:
    """The compiled loops check nothing, and would read outside their tables."""
    last_gate, last_channel = program.highest
    assert last_gate < len(gates)
    assert last_channel < len(channels)
    assert all(table.width % 4 == size % table.width == 0 for table in (gates, channels))


def forwards(
    program: Program, rows: np.ndarray, gates: Table, channels: Table, states: np.ndarray
) -> np.ndarray:
    """Return the last states of the sequences ``rows``."""
    from ._kernel import advance

    _check(program, gates, channels, states.shape[1])
    gate_at, channel_at = program.indices
    order = (-program.counts[rows]).argsort(kind="stable")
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
