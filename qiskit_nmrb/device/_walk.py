"""The compiled forward and backward pass through circuits. Import it only at need.

A state is a row of numbers, and matrices act on it from the right. A propagator is one matrix for
the whole state, or several blocks that each act on some coordinates. Nothing here checks an index.
"""

import numpy as np
from numba import uint64

from .._core.compiling import address_of, compiled, inlined, subroutine
from ._table import BLOCKS, COLUMNS, ENTRIES, LAYOUT, MATRICES, SLOPES, SLOTS, WIDTH
from ._vectors import row_times


@inlined
def _index(indices: np.ndarray, place: int) -> int:
    """Return an index as unsigned, which spares Numba's check for counting from the end."""
    return uint64(indices[uint64(place)])


@subroutine
def _add_outer(width: int, left: int, right: int, total: int) -> None:
    for row in range(width):
        row_times(1, width, left + 8 * row, right, total + 8 * row * width, True)


@subroutine
def _advance(
    tokens: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    onward: np.ndarray,
    record: np.ndarray,
    mask: int,
    spare: np.ndarray,
) -> None:
    """Fill each row of the record from the one before. With the mask 1, two rows take turns."""
    size = record.shape[1]
    states, matrices, room = address_of(record), address_of(onward), address_of(spare)
    for time in range(len(tokens)):
        token, old, new = tokens[time], uint64(time & mask), uint64((time + 1) & mask)
        width, layout = table[token, WIDTH], table[token, LAYOUT]
        first = matrices + 8 * table[token, MATRICES]
        if layout < 0:
            row_times(
                size,
                size,
                states + 8 * size * (time & mask),
                first,
                states + 8 * size * ((time + 1) & mask),
                False,
            )
            continue
        for block in range(table[token, BLOCKS]):
            at = layout + block * (width + 1)
            for index in range(width):
                spare[0, index] = record[old, _index(indices, at + index)]
            matrix = first + 8 * indices[at + width] * width * width
            row_times(width, width, room, matrix, room + 8 * size, False)
            for index in range(width):
                record[new, _index(indices, at + index)] = spare[1, index]


@subroutine
def _pull_blocks(
    row: np.ndarray,
    indices: np.ndarray,
    matrices: int,
    state: np.ndarray,
    effects: np.ndarray,
    total: int,
    spare: np.ndarray,
) -> None:
    """Take effects back through a propagator of blocks, and add the products unless total is 0."""
    width, size, room = row[WIDTH], len(state), address_of(spare)
    for block in range(row[BLOCKS]):
        at = row[LAYOUT] + block * (width + 1)
        offset = 8 * indices[at + width] * width * width
        for index in range(width):
            spare[2, index] = state[_index(indices, at + index)]
        for outcome in range(len(effects)):
            is_felt = False
            for index in range(width):
                spare[0, index] = effects[outcome, _index(indices, at + index)]
                is_felt |= spare[0, index] != 0
            if not is_felt:
                continue
            if total:
                _add_outer(
                    width, room + 16 * size, room, total + 8 * outcome * row[ENTRIES] + offset
                )
            row_times(width, width, room, matrices + offset, room + 8 * size, False)
            for index in range(width):
                effects[outcome, _index(indices, at + index)] = spare[1, index]


@subroutine
def _contract(
    touched: np.ndarray,
    place_of: np.ndarray,
    table: np.ndarray,
    columns: np.ndarray,
    slopes: np.ndarray,
    sums: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    """Add each touched propagator's products, times its derivatives, and clear its sums."""
    for token in touched:
        entries, first = table[token, ENTRIES], place_of[token]
        for slot in range(table[token, SLOTS]):
            slope = slopes[table[token, SLOPES] + slot * entries :]
            for outcome in range(len(jacobian)):
                own = sums[first + outcome * entries :]
                a = b = c = d = 0.0
                for index in range(0, entries, 4):
                    a += own[index] * slope[index]
                    b += own[index + 1] * slope[index + 1]
                    c += own[index + 2] * slope[index + 2]
                    d += own[index + 3] * slope[index + 3]
                jacobian[outcome, columns[table[token, COLUMNS] + slot]] += a + b + c + d
        sums[first : first + entries * len(jacobian)] = 0.0
        place_of[token] = -1


@compiled("void(i4[::1], i8[::1], i8[:, ::1], i8[::1], f8[::1], f8[:, ::1])")
def forwards(
    tokens: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    onward: np.ndarray,
    states: np.ndarray,
) -> None:
    """Take each circuit's state through its propagators, in place.

    Args:
        tokens: The propagators of each circuit, one circuit after another.
        starts: Where each circuit begins, and then where the last one ends.
        table: A row for each propagator.
        indices: For each block, its coordinates and then its matrix.
        onward: The matrices.
        states: The states ``(circuit, coordinate)``.
    """
    size = states.shape[1]
    record, spare = np.zeros((2, size)), np.zeros((3, size))
    for circuit in range(len(states)):
        own = tokens[starts[circuit] : starts[circuit + 1]]
        for index in range(size):
            record[0, index] = states[circuit, index]
        _advance(own, table, indices, onward, record, 1, spare)
        for index in range(size):
            states[circuit, index] = record[len(own) & 1, index]


@compiled(
    "void(i4[::1], i8[::1], i8[:, ::1], i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], "
    "f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[::1])"
)
def both_ways(
    tokens: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    columns: np.ndarray,
    onward: np.ndarray,
    back: np.ndarray,
    slopes: np.ndarray,
    states: np.ndarray,
    effects: np.ndarray,
    jacobian: np.ndarray,
    record: np.ndarray,
    marks: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Take states forwards and effects backwards, in place, and differentiate their products.

    A long circuit goes back a leg at a time, each after running that leg again.

    Args:
        tokens: As for :func:`forwards`.
        starts: The same.
        table: The same.
        indices: The same.
        columns: The column of the Jacobian for each slot of a propagator.
        onward: The matrices.
        back: Their transposes.
        slopes: Their derivatives.
        states: The first states ``(circuit, coordinate)``.
        effects: The last effects ``(circuit, outcome, coordinate)``.
        jacobian: Takes the derivatives ``(circuit, outcome, column)``.
        record: Zeros, as room for the states of one leg.
        marks: Room for the state at the start of each leg, and at the end.
        sums: Zeros, as room for the sums of products of a state and an effect.
    """
    outcomes, size, span = effects.shape[1], effects.shape[2], len(record) - 1
    spare = np.zeros((3, size))
    place_of, touched = np.full(len(table), -1), np.empty(len(table), np.int64)
    for circuit in range(len(states)):
        own = tokens[starts[circuit] : starts[circuit + 1]]
        effect, result = effects[circuit], jacobian[circuit]
        legs = (len(own) + span - 1) // span
        count = used = 0
        for index in range(size):
            marks[0, index] = states[circuit, index]
        for turn in range(2 * legs - 1):
            leg = min(turn, 2 * legs - 2 - turn)
            stretch = own[leg * span : (leg + 1) * span]
            for index in range(size):
                record[0, index] = marks[leg, index]
            _advance(stretch, table, indices, onward, record, -1, spare)
            for index in range(size):
                marks[leg + 1, index] = record[len(stretch), index]
            if turn < legs - 1:
                continue

            for time in range(len(stretch) - 1, -1, -1):
                token, total = stretch[time], 0
                entries = table[token, ENTRIES]
                if table[token, SLOTS]:
                    if place_of[token] < 0:
                        if used + outcomes * entries > len(sums):
                            _contract(
                                touched[:count], place_of, table, columns, slopes, sums, result
                            )
                            count = used = 0
                        place_of[token], touched[count] = used, token
                        count, used = count + 1, used + outcomes * entries
                    total = address_of(sums) + 8 * place_of[token]
                matrices = address_of(back) + 8 * table[token, MATRICES]
                if table[token, LAYOUT] >= 0:
                    _pull_blocks(
                        table[token], indices, matrices, record[time], effect, total, spare
                    )
                    continue
                state, room = address_of(record) + 8 * size * time, address_of(spare)
                for outcome in range(outcomes):
                    for index in range(size):
                        spare[0, index] = effect[outcome, index]
                    if total:
                        _add_outer(size, state, room, total + 8 * outcome * entries)
                    target = address_of(effect) + 8 * size * outcome
                    row_times(size, size, room, matrices, target, False)
        _contract(touched[:count], place_of, table, columns, slopes, sums, result)
        for index in range(size):
            states[circuit, index] = marks[legs, index]
