"""The compiled forward and backward passes through circuits.

Importing this module loads Numba, so import it only where it is needed. No index is checked here.

A state is a row vector, and matrices act on it from the right. A propagator is stored in one of two
ways. It is either several blocks that each act on some of the coordinates, or one matrix of width w
that acts on each consecutive group of w coordinates and leaves any remaining coordinates unchanged.

An *effect* is the vector e for which an outcome's probability is e · state. The backward pass
propagates e from the end of the circuit to the start. The derivative of the probability with
respect to a propagator's entries is the outer product of the state before the propagator and the
effect after it. A propagator's *total* is the sum of these outer products over all of its uses.
"""

import numpy as np
from numba import uint64

from .._core.compiling import address_of, compiled, inlined, subroutine
from ._table import (
    BACK,
    BLOCKS,
    COLUMNS,
    ENTRIES,
    FIRST,
    LAYOUT,
    ONWARD,
    PERMUTING,
    SLOPES,
    SLOTS,
    WIDTH,
)
from ._vectors import add_outer, add_outers, apply, copy, product, shuffle

_WIDE, _MOST_WAITING = 32, 32
_PROGRAM = "i4[::1], i8[::1], i4[::1], i8[:, ::1], i8[::1], i8"


@inlined
def _index(indices: np.ndarray, place: int) -> int:
    """Return an index as unsigned, so that Numba skips its check for negative indices."""
    return uint64(indices[uint64(place)])


@inlined
def _copy(source: np.ndarray, at: int, target: np.ndarray, to: int, begin: int, end: int) -> None:
    for index in range(begin, end):
        target[uint64(to), uint64(index)] = source[uint64(at), uint64(index)]


@subroutine
def _through_blocks(
    row: np.ndarray,
    indices: np.ndarray,
    matrices: int,
    source: np.ndarray,
    target: np.ndarray,
    state: np.ndarray,
    total: int,
    spare: np.ndarray,
) -> None:
    """Multiply ``source`` by a propagator in block form, and store the result in ``target``.

    Unless ``total`` is 0, also add the outer product of ``state`` and ``source`` at that address.
    """
    width, size, room = row[WIDTH], spare.shape[1], address_of(spare)
    for block in range(row[BLOCKS]):
        at = row[LAYOUT] + block * (width + 1)
        offset, is_felt = 8 * indices[at + width] * width * width, False
        for index in range(width):
            spare[0, index] = source[_index(indices, at + index)]
            is_felt |= spare[0, index] != 0
        if is_felt:
            product(1, width, width, room, matrices + offset, room + 8 * size, False)
        for index in range(width):
            target[_index(indices, at + index)] = spare[1, index] if is_felt else 0.0
        if is_felt and total:
            for index in range(width):
                spare[1, index] = state[_index(indices, at + index)]
            add_outer(1, width, room + 8 * size, room, total + offset)


@subroutine
def _advance(
    tokens: np.ndarray,
    family_of: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    used: int,
    record: np.ndarray,
    mask: int,
    spare: np.ndarray,
) -> None:
    """Apply the propagators ``tokens`` in turn to the state in row 0 of ``record``.

    With the mask -1, each new state goes into the next row. With the mask 1, two rows alternate.
    """
    states, stride = address_of(record), 8 * record.shape[1]
    for time in range(len(tokens)):
        token, old, new = tokens[time], time & mask, (time + 1) & mask
        family = _index(family_of, token)
        matrix = table[family, ONWARD] + 8 * table[family, ENTRIES] * (token - table[family, FIRST])
        if table[family, LAYOUT] >= 0:
            source = record[old]
            _through_blocks(table[family], indices, matrix, source, record[new], source, 0, spare)
            continue
        rows, width = table[family, BLOCKS], table[family, WIDTH]
        if table[family, LAYOUT] == PERMUTING:
            shuffle(rows, states + stride * old, matrix, states + stride * new)
        else:
            apply(rows, width, states + stride * old, matrix, states + stride * new)
        _copy(record, old, record, new, rows * width, used)


@subroutine
def _retreat(
    tokens: np.ndarray,
    family_of: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    used: int,
    record: np.ndarray,
    effects: np.ndarray,
    totals: np.ndarray,
    lane: int,
    spare: np.ndarray,
    waiting: np.ndarray,
) -> None:
    """Propagate an effect backwards, from the row ``len(tokens) & 1`` of ``effects`` to the row 0.

    The outer product of the effect with the state before each propagator is added to that
    propagator's total for this lane. For a wide propagator, the pairs of vectors are collected in
    ``waiting`` and added together, so that the total is read from memory less often.
    """
    lefts, rights = address_of(waiting[0]), address_of(waiting[1])
    count = wide = owner = 0
    states, pair, stride = address_of(record), address_of(effects), 8 * record.shape[1]
    for time in range(len(tokens) - 1, -1, -1):
        token, old, new = tokens[time], (time + 1) & 1, time & 1
        family = _index(family_of, token)
        size = 8 * table[family, ENTRIES]
        matrix = table[family, BACK] + size * (token - table[family, FIRST])
        total = totals[uint64(token)] + size * lane if table[family, SLOTS] else 0
        if table[family, LAYOUT] >= 0:
            source, target = effects[old], effects[new]
            row = table[family]
            _through_blocks(row, indices, matrix, source, target, record[time], total, spare)
            continue
        rows, width = table[family, BLOCKS], table[family, WIDTH]
        if table[family, LAYOUT] == PERMUTING:
            shuffle(rows, pair + stride * old, matrix, pair + stride * new)
        else:
            apply(rows, width, pair + stride * old, matrix, pair + stride * new)
        _copy(effects, old, effects, new, rows * width, used)
        if total and (width < _WIDE or rows > 1):
            add_outer(rows, width, states + stride * time, pair + stride * old, total)
        elif total:
            if count == _MOST_WAITING or (count and total != owner):
                add_outers(count, wide, lefts, rights, owner)
                count = 0
            copy(width, states + stride * time, lefts + 8 * width * count)
            copy(width, pair + stride * old, rights + 8 * width * count)
            count, wide, owner = count + 1, width, total
    if count:
        add_outers(count, wide, lefts, rights, owner)


@subroutine
def _reserved(
    tokens: np.ndarray,
    family_of: np.ndarray,
    table: np.ndarray,
    lanes: int,
    sums: np.ndarray,
    totals: np.ndarray,
    touched: np.ndarray,
    taken: np.ndarray,
) -> bool:
    """Give each propagator with derivatives its totals in ``sums``, and return whether all fit.

    ``totals`` receives the addresses, and ``touched`` the propagators. ``taken`` holds the number
    of those propagators, and the number of entries of ``sums`` that they use.
    """
    for time in range(len(tokens)):
        token = _index(tokens, time)
        family = _index(family_of, token)
        if totals[token] or not table[family, SLOTS]:
            continue
        count, filled = taken[0], taken[1]
        end = filled + lanes * table[family, ENTRIES]
        if end > len(sums):
            return False
        for index in range(filled, end):
            sums[uint64(index)] = 0.0
        totals[token], touched[count] = address_of(sums) + 8 * filled, token
        taken[0], taken[1] = count + 1, end
    return True


@subroutine
def _contract(
    touched: np.ndarray,
    family_of: np.ndarray,
    table: np.ndarray,
    columns: np.ndarray,
    totals: np.ndarray,
    room: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    """Add the touched propagators' totals, times their derivatives, to each lane's row."""
    lanes = len(jacobian)
    for token in touched:
        family = _index(family_of, token)
        entries, slots = table[family, ENTRIES], table[family, SLOTS]
        number = token - table[family, FIRST]
        slopes = table[family, SLOPES] + 8 * number * entries * slots
        product(lanes, entries, slots, totals[token], slopes, address_of(room), False)
        for slot in range(slots):
            column = columns[uint64(table[family, COLUMNS] + number * slots + slot)]
            for lane in range(lanes if column >= 0 else 0):
                jacobian[lane, uint64(column)] += room[uint64(lane * slots + slot)]
        totals[token] = 0


@compiled(f"void({_PROGRAM}, f8[:, ::1], f8[:, ::1])")
def forwards(
    tokens: np.ndarray,
    starts: np.ndarray,
    family_of: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    used: int,
    states: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Take each circuit's state through its propagators, in place.

    Args:
        tokens: The propagators of each circuit, one circuit after another.
        starts: Where each circuit begins, and then where the last one ends.
        family_of: Each propagator's family.
        table: A row for each family.
        indices: For each block, its coordinates and then its matrix.
        used: The number of a state's coordinates. Any further numbers are zeros.
        states: The states ``(circuit, coordinate)``.
        scratch: Zeros, as room for four states.
    """
    record, spare = scratch[:2], scratch[2:]
    for circuit in range(len(states)):
        own = tokens[starts[circuit] : starts[circuit + 1]]
        _copy(states, circuit, record, 0, 0, used)
        _advance(own, family_of, table, indices, used, record, 1, spare)
        _copy(record, len(own) & 1, states, circuit, 0, used)


@compiled(f"void({_PROGRAM}, f8[:, ::1], f8[:, ::1], i8[::1], f8[:, ::1], f8[:, ::1], i8, f8[::1])")
def both_ways(
    tokens: np.ndarray,
    starts: np.ndarray,
    family_of: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    used: int,
    states: np.ndarray,
    scratch: np.ndarray,
    columns: np.ndarray,
    effects: np.ndarray,
    jacobian: np.ndarray,
    together: int,
    sums: np.ndarray,
) -> None:
    """Take states forwards and effects backwards, in place, and differentiate their products.

    To save memory, a long circuit is split into *legs*, and only the state at the start of each leg
    is kept. The backward pass recomputes the states within each leg (checkpointing). A *lane* is
    one outcome of one circuit. Several lanes are processed together, so that a propagator's
    derivatives are read from memory once for all of them.

    Args:
        tokens: As for :func:`forwards`.
        starts: The same.
        family_of: The same.
        table: The same.
        indices: The same.
        used: The same.
        states: The same.
        scratch: Zeros, as room for four states and for those of one leg.
        columns: The column of the Jacobian for each slot of each propagator; -1 for none.
        effects: The effects ``(lane, coordinate)`` at the end of the circuits.
        jacobian: Receives the derivatives ``(lane, column)``.
        together: The number of circuits whose lanes are processed together.
        sums: Room for the totals: at least for those lanes of a whole leg.
    """
    pair, spare, record = scratch[:2], scratch[2:4], scratch[4:]
    outcomes, span, longest = len(effects) // len(states), len(record) - 1, 0
    for circuit in range(len(states)):
        longest = max(longest, starts[circuit + 1] - starts[circuit])
    marks = np.empty((longest // span + 2, used))  # the state at the start of each leg
    most_slots = 0
    for family in range(len(table)):
        most_slots = max(most_slots, table[family, SLOTS])
    room = np.empty(together * outcomes * most_slots)
    totals, touched = np.zeros(len(family_of), np.int64), np.empty(len(family_of), np.int64)
    taken, waiting = np.zeros(2, np.int64), np.empty((2, _MOST_WAITING * scratch.shape[1]))
    for first in range(0, len(states), together):
        last = min(first + together, len(states))
        result = jacobian[first * outcomes : last * outcomes]
        taken[:] = 0
        for circuit in range(first, last):
            own = tokens[starts[circuit] : starts[circuit + 1]]
            legs = (len(own) + span - 1) // span
            _copy(states, circuit, marks, 0, 0, used)
            for turn in range(2 * legs - 1):
                leg = min(turn, 2 * legs - 2 - turn)
                stretch = own[leg * span : (leg + 1) * span]
                _copy(marks, leg, record, 0, 0, used)
                _advance(stretch, family_of, table, indices, used, record, -1, spare)
                _copy(record, len(stretch), marks, leg + 1, 0, used)
                if turn < legs - 1:
                    continue

                while not _reserved(
                    stretch, family_of, table, len(result), sums, totals, touched, taken
                ):
                    _contract(touched[: taken[0]], family_of, table, columns, totals, room, result)
                    taken[:] = 0
                for row in range(circuit * outcomes, (circuit + 1) * outcomes):
                    lane = row - first * outcomes
                    _copy(effects, row, pair, len(stretch) & 1, 0, used)
                    _retreat(
                        stretch,
                        family_of,
                        table,
                        indices,
                        used,
                        record,
                        pair,
                        totals,
                        lane,
                        spare,
                        waiting,
                    )
                    _copy(pair, 0, effects, row, 0, used)
            _copy(marks, legs, states, circuit, 0, used)
        _contract(touched[: taken[0]], family_of, table, columns, totals, room, result)
