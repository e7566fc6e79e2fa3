"""The forward pass that every fit uses, and the backward pass that gives its derivatives.

A circuit is a list of propagators, most of them exp(Σ w c G). The generators G and their weights w
are fixed by the schedule, and the coefficients c by the parameters. Propagators with the same
generators form a *family*. For example, all idles are one family, and differ only in their weights.
A *slot* stores a propagator's derivative with respect to one coefficient. _walk.py defines effects,
totals, legs and lanes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core import limits
from . import _table
from ._blocks import TooLargeError, multiple_of_four, padded_size
from ._families import Family, Matrices, aligned
from ._schedule import bounds_of

_SLOPE_ENTRIES = 2**25  # of the derivatives in memory. More derivatives need more passes.
_RECORD_ENTRIES = 2**20  # of the states that a backward pass keeps
_SUM_ENTRIES = 2**22
_EFFECT_ENTRIES = 2**21  # of the circuits that go to the compiled loop together
_LANES = 4  # outcomes that are processed together, to read the derivatives less often


class Pass(NamedTuple):
    """The results of both passes for some circuits. A probability is effect · final state.

    Attributes:
        rows: Which circuits these are.
        last: Their final states.
        by_first: The derivatives ``(circuit, outcome, coordinate)`` by the initial state.
        by_coefficient: The derivatives ``(circuit, outcome, column)`` by the coefficients.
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
        size: The number of a state's coordinates. A family of smaller width w that has no layout
            acts on each consecutive group of w coordinates, as a gate does beside a hidden system.
    """

    def __init__(
        self, families: Sequence[Family], tokens: np.ndarray, starts: np.ndarray, size: int
    ) -> None:
        self._families = families
        self._size = size
        self._tokens = np.ascontiguousarray(tokens, np.int32)
        self._starts = np.ascontiguousarray(starts, np.int64)
        self._counts = np.array([*map(len, families)], np.int64)
        self._family_of = np.repeat(np.arange(len(families), dtype=np.int32), self._counts)
        assert self._tokens.view(np.uint32).max(initial=0) < max(len(self._family_of), 1)

        self._table = np.zeros((len(families), _table.COUNT), np.int64)
        self._table[:, _table.FIRST] = bounds_of(self._counts)[:-1]
        layouts = [np.zeros(0, np.int64)]
        for row, family in zip(self._table, families):
            assert family.width % 4 == 0
            assert family.width <= padded_size(size)
            row[_table.WIDTH], row[_table.ENTRIES] = family.width, family.entries
            if family.layout is None:
                row[_table.BLOCKS] = max(size // family.width, 1)
                row[_table.LAYOUT] = _table.PERMUTING if family.only_permutes else _table.DENSE
            else:
                row[_table.BLOCKS], row[_table.LAYOUT] = len(family.layout), sum(map(len, layouts))
                layouts.append(family.layout.ravel())
        self._indices = np.concatenate(layouts)
        entries = sum(len(family) * family.entries for family in families if family.sources.size)
        if entries > limits.DEVICE_ENTRIES:
            raise TooLargeError(
                f"its {len(self._family_of):,} distinct gates and idles need {entries:,} "
                f"matrix entries, and the limit is {limits.DEVICE_ENTRIES:,}"
            )
        self._known_slots: dict[bytes, list[_Slots]] = {}

    def _slots(self, column_of: np.ndarray) -> _Slots:
        """Assign a slot to the derivative by each coefficient that has a Jacobian column."""
        table, columns, each_family = self._table.copy(), [np.zeros(0, np.int64)], []
        for row, family in zip(table, self._families):
            own = column_of[family.sources]
            is_wanted = own.max(axis=0) >= 0
            is_new = is_wanted.copy()  # generators of one coefficient share its slot
            is_new[1:] &= family.sources[0, 1:] != family.sources[0, :-1]
            each_family.append(np.where(is_wanted, is_new.cumsum() - 1, -1))
            count = int(is_new.sum())
            padded = np.full((len(family), multiple_of_four(count)), -1, np.int64)
            padded[:, :count] = own[:, is_new]
            row[_table.SLOTS], row[_table.COLUMNS] = padded.shape[1], sum(map(len, columns))
            columns.append(padded.ravel())
        size = self._counts @ (table[:, _table.SLOTS] * table[:, _table.ENTRIES])
        return _Slots(table, np.concatenate(columns), each_family, int(size))

    def _turns(self, column_of: np.ndarray) -> list[_Slots]:
        """Split the Jacobian's columns into as few passes as the memory limit allows."""
        key = column_of.tobytes()
        if key not in self._known_slots:
            turns = [self._slots(column_of)]
            count = min(1 + turns[0].size // _SLOPE_ENTRIES, column_of.max(initial=0) + 1)
            if count > 1:
                parts = (np.where(column_of % count == n, column_of, -1) for n in range(count))
                turns = [*map(self._slots, parts)]
            self._known_slots[key] = turns
        return self._known_slots[key]

    def _program(
        self, table: np.ndarray, matrices: Sequence[Matrices], start: int = 0
    ) -> tuple[object, ...]:
        """Return the compiled loops' first arguments, which point into ``matrices``' memory."""
        table = table.copy()
        for row, own in zip(table, matrices):
            for column, array in enumerate(own, _table.ONWARD):
                if len(array):
                    row[column] = array.__array_interface__["data"][0]
        return self._tokens, self._starts[start:], self._family_of, table, self._indices, self._size

    def forwards(self, coefficients: np.ndarray, first: np.ndarray) -> np.ndarray:
        """Return each circuit's final state, given its initial state or one for all circuits."""
        from ._walk import forwards

        matrices = [family.matrices(coefficients) for family in self._families]
        states = np.empty((len(self._starts) - 1, self._size))
        states[:] = first
        forwards(*self._program(self._table, matrices), states, aligned(4, padded_size(self._size)))
        return states

    def _scratch(self, table: np.ndarray, lanes: int) -> tuple[np.ndarray, np.ndarray]:
        """Return work arrays for the states of one leg, and for the totals of its propagators."""
        size, longest = padded_size(self._size), int(np.diff(self._starts).max())
        span = min(_RECORD_ENTRIES // size, longest)
        each = lanes * table[:, _table.ENTRIES] * (table[:, _table.SLOTS] > 0)
        room = int(self._counts @ each)
        if room > _SUM_ENTRIES:
            room = max(_SUM_ENTRIES, each.max())
            span = min(span, room // each.max())
        return aligned(max(span, 1) + 5, size), aligned(room)

    def passes(
        self,
        coefficients: np.ndarray,
        column_of: np.ndarray,
        first: np.ndarray,
        effects: np.ndarray,
        effect_at: np.ndarray,
    ) -> Iterator[tuple[bool, Pass]]:
        """Yield, for batches of circuits, whether this is the batch's first pass, and the pass.

        Args:
            coefficients: All coefficients.
            column_of: For each, the column that its derivative adds to, or -1 for none. Each column
                is filled in one pass over a circuit.
            first: Each circuit's initial state, or one for all circuits.
            effects: The distinct effects ``(kind, outcome, coordinate)``.
            effect_at: Each circuit's kind of effects.
        """
        from ._walk import both_ways

        count, outcomes, columns = len(effect_at), effects.shape[1], column_of.max(initial=-1) + 1
        together = max(_LANES // outcomes, 1)
        chunk = max(_EFFECT_ENTRIES // (outcomes * (self._size + columns)), 1)
        for turn, slots in enumerate(self._turns(column_of)):
            scratch, sums = self._scratch(slots.table, together * outcomes)
            counts = slots.table[:, _table.SLOTS].tolist()
            matrices = [
                family.with_slopes(coefficients, own, width)
                for family, own, width in zip(self._families, slots.each_family, counts)
            ]
            for start in range(0, count, chunk):
                rows = slice(start, min(start + chunk, count))
                pulled = np.ascontiguousarray(effects.take(effect_at[rows], axis=0))
                states = np.empty((len(pulled), self._size))
                states[:] = first if first.ndim == 1 else first[rows]
                jacobian = np.zeros((len(pulled), outcomes, columns))
                lanes = len(pulled) * outcomes
                both_ways(
                    *self._program(slots.table, matrices, start),
                    states,
                    scratch,
                    slots.columns,
                    pulled.reshape(lanes, self._size),
                    jacobian.reshape(lanes, columns),
                    together,
                    sums,
                )
                yield turn == 0, Pass(rows, states, pulled, jacobian)
