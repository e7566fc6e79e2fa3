"""The forward pass of a device model, and the backward pass that gives its derivatives.

A circuit is a list of propagators exp(Σ w c G). The generators G and their weights w are fixed by
the schedule, and the coefficients c by the parameters. Propagators with the same generators form
a family: all idles are one family, and differ only in their weights.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core import limits
from . import _table
from ._blocks import Blocks, TooLargeError
from ._schedule import bounds_of

_SLOPE_ENTRIES = 2**25  # at once. Further derivatives take further passes.
_RECORD_ENTRIES = 2**20  # of the states that a backward pass keeps
_SUM_ENTRIES = 2**20
_EFFECT_ENTRIES = 2**21  # of the circuits that go to the compiled loop together


class Family(NamedTuple):
    """Propagators that share their generators.

    Attributes:
        blocks: The generators.
        columns: Each generator's index among the coefficients, ascending.
        weights: The weights ``(propagator, generator)``.
    """

    blocks: Blocks
    columns: np.ndarray
    weights: np.ndarray

    @property
    def entries(self) -> int:
        """The number of entries of one propagator."""
        return self.blocks.count * self.blocks.width**2


class Pass(NamedTuple):
    """What the two passes found for some circuits, whose outcomes are effect · last state.

    Attributes:
        rows: Which circuits these are.
        last: Their last states.
        by_first: The derivatives ``(circuit, outcome, coordinate)`` by the first state.
        by_coefficient: Those ``(circuit, outcome, coefficient)`` by the coefficients.
    """

    rows: slice
    last: np.ndarray
    by_first: np.ndarray
    by_coefficient: np.ndarray


class _Slots(NamedTuple):
    """Where the derivatives by some coefficients are kept."""

    table: np.ndarray
    columns: np.ndarray
    each_family: list[np.ndarray]  # each generator's slot, or -1
    size: int


class Engine:
    """Some circuits, to be run again and again with other coefficients.

    Args:
        families: The propagators, which are numbered family by family.
        tokens: The propagators of each circuit, one circuit after another.
        starts: Where each circuit begins, and then where the last one ends.
    """

    def __init__(self, families: Sequence[Family], tokens: np.ndarray, starts: np.ndarray) -> None:
        self._families = families
        self._tokens = np.ascontiguousarray(tokens, np.int32)
        self._starts = np.ascontiguousarray(starts, np.int64)
        self._counts = [len(family.weights) for family in families]
        self._firsts = bounds_of(self._counts)
        assert self._tokens.view(np.uint32).max(initial=0) < max(self._firsts[-1], 1)

        layouts = [
            np.zeros((0, 0), np.int64) if f.blocks.layout is None else f.blocks.layout
            for f in families
        ]
        places = bounds_of(layout.size for layout in layouts)
        self._indices = np.concatenate([places[:0], *(layout.ravel() for layout in layouts)])
        self._table = np.zeros((self._firsts[-1], _table.COUNT), np.int64)
        self._fill(self._table, _table.WIDTH, [family.blocks.width for family in families])
        self._fill(self._table, _table.BLOCKS, [len(layout) for layout in layouts])
        self._fill(
            self._table, _table.LAYOUT, [at if len(one) else -1 for at, one in zip(places, layouts)]
        )
        self._fill(self._table, _table.ENTRIES, [family.entries for family in families])
        entries = self._table[:, _table.ENTRIES]
        self._table[:, _table.MATRICES] = entries.cumsum() - entries
        self._size = int(entries.sum())
        if self._size > limits.DEVICE_ENTRIES:
            raise TooLargeError(
                f"its {len(entries):,} distinct stretches of time need {self._size:,} numbers, and "
                f"the limit is {limits.DEVICE_ENTRIES:,}"
            )
        self._no_slots = self._slots(np.zeros(0, int))
        self._known_slots: dict[bytes, list[_Slots]] = {}

    def _fill(self, table: np.ndarray, column: int, each_family: Sequence[int]) -> None:
        table[:, column] = np.repeat(each_family, self._counts)

    def _slots(self, wanted: np.ndarray) -> _Slots:
        """Return the room for the derivatives by these coefficients."""
        table, columns, each_family = self._table.copy(), [], []
        for family in self._families:
            is_wanted = (family.columns[:, None] == wanted).any(axis=1)
            own = np.unique(family.columns[is_wanted])
            columns.append(own)
            each_family.append(np.where(is_wanted, np.searchsorted(own, family.columns), -1))
        self._fill(table, _table.SLOTS, [len(own) for own in columns])
        self._fill(table, _table.COLUMNS, bounds_of(map(len, columns))[:-1].tolist())
        sizes = table[:, _table.SLOTS] * table[:, _table.ENTRIES]
        table[:, _table.SLOPES] = sizes.cumsum() - sizes
        return _Slots(table, np.concatenate([wanted[:0], *columns]), each_family, int(sizes.sum()))

    def _turns(self, wanted: np.ndarray) -> list[_Slots]:
        """Return the coefficients in as few turns as the memory allows."""
        key = wanted.tobytes()
        if key not in self._known_slots:
            count = min(1 + self._slots(wanted).size // _SLOPE_ENTRIES, max(len(wanted), 1))
            self._known_slots[key] = [self._slots(wanted[turn::count]) for turn in range(count)]
        return self._known_slots[key]

    def _propagators(self, coefficients: np.ndarray, slots: _Slots) -> tuple[np.ndarray, ...]:
        """Return all matrices, their transposes and their derivatives, as flat arrays."""
        from ._exponential import TAYLOR, exponentials

        onward, back, slopes = np.empty(self._size), np.empty(self._size), np.zeros(slots.size)
        for family, first, own in zip(self._families, self._firsts, slots.each_family):
            blocks, row, count = family.blocks, slots.table[first].tolist(), len(family.weights)
            shape = (count, blocks.count, blocks.width, blocks.width)
            place = slice(row[_table.MATRICES], row[_table.MATRICES] + count * family.entries)
            own_slopes = slopes[row[_table.SLOPES] :][: count * row[_table.SLOTS] * family.entries]
            exponentials(
                family.weights,
                coefficients[family.columns],
                own,
                *blocks.entries,
                TAYLOR,
                onward[place].reshape(shape),
                back[place].reshape(shape),
                own_slopes.reshape(count, row[_table.SLOTS], blocks.count, blocks.width**2),
            )
        return onward, back, slopes

    def forwards(self, coefficients: np.ndarray, first: np.ndarray) -> np.ndarray:
        """Return each circuit's last state, given the first state of all."""
        from ._walk import forwards

        onward, *_ = self._propagators(coefficients, self._no_slots)
        states = np.tile(first, (len(self._starts) - 1, 1))
        forwards(self._tokens, self._starts, self._table, self._indices, onward, states)
        return states

    def passes(
        self,
        coefficients: np.ndarray,
        wanted: np.ndarray,
        first: np.ndarray,
        effects: np.ndarray,
        effect_at: np.ndarray,
    ) -> Iterator[tuple[bool, Pass]]:
        """Yield passes over some circuits at a time, each with whether it is their first.

        Args:
            coefficients: All coefficients.
            wanted: The indices of those to differentiate by. Each is in one pass over a circuit.
            first: The first state.
            effects: The distinct effects ``(kind, outcome, coordinate)``.
            effect_at: Each circuit's kind of effects.
        """
        from ._walk import both_ways

        size, outcomes, count = len(first), effects.shape[1], len(effect_at)
        longest = int(np.diff(self._starts).max())
        span = max(min(_RECORD_ENTRIES // size, longest), 1)
        entries = outcomes * self._table[:, _table.ENTRIES]
        room = max(min(_SUM_ENTRIES, entries.sum()), entries.max(initial=0))
        scratch = np.zeros((span + 1, size)), np.zeros((longest // span + 2, size)), np.zeros(room)
        together = max(_EFFECT_ENTRIES // effects[0].size, 1)
        for turn, slots in enumerate(self._turns(wanted)):
            matrices = self._propagators(coefficients, slots)
            for start in range(0, count, together):
                rows = slice(start, min(start + together, count))
                pulled = effects[effect_at[rows]]
                states = np.tile(first, (len(pulled), 1))
                jacobian = np.zeros((len(pulled), outcomes, len(coefficients)))
                program = (self._tokens, self._starts[start:], slots.table, self._indices)
                both_ways(*program, slots.columns, *matrices, states, pulled, jacobian, *scratch)
                yield turn == 0, Pass(rows, states, pulled, jacobian)
