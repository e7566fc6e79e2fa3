"""The compiled matrix exponential exp(L) and its derivatives.

Importing this module loads Numba, so import it only where it is needed.

The method is scaling and squaring: divide L by a power of two until its norm is at most 1, sum the
Taylor series, and square the result repeatedly. The derivative in the direction dL is
∫ exp(sL) dL exp((1 − s)L) ds over s from 0 to 1, by Gauss quadrature for the same scaled L.
All matrices are flat rows of one work array, ``room``.
"""

import math

import numpy as np
from numba import uint64

from .._core.compiling import address_of, allocating, compiled, subroutine
from ._vectors import product, row_times

_MOST_ORDER, _MOST_SQUARINGS = 18, 50
_SMALL = 64  # the widest matrix for which the loops of _vectors.py are faster than BLAS
# Up to these norms, two and three nodes give a derivative to 4e-7. Four do so up to the norm 1.
_FOR_TWO_NODES, _FOR_THREE_NODES, _MOST_NODES = 0.1, 0.4, 4


def _quadratures() -> np.ndarray:
    """Return the quadrature table ``(number of nodes, node, column)``.

    The columns are the Taylor coefficients sᵏ/k! at the node s, and then the node's weight. The
    entry for zero nodes holds the coefficients at s = 1.
    """
    table = np.zeros((_MOST_NODES + 1, _MOST_NODES, _MOST_ORDER + 2))
    table[0, 0, :-1] = [1 / math.factorial(order) for order in range(_MOST_ORDER + 1)]
    for count in range(1, _MOST_NODES + 1):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        powers = ((nodes[:, None] + 1) / 2) ** np.arange(_MOST_ORDER + 1)
        table[count, :count] = np.column_stack([powers * table[0, 0, :-1], weights / 2])
    return table


TAYLOR = _quadratures()

# Rows of the work array: temporaries, powers of L, exp(sL) at the nodes, and repeated squares.
_FACTOR, _HALF, _SLOPE, _OTHER_SLOPE, _POWERS = range(5)
_FLOWS = _POWERS + _MOST_ORDER + 1
_SQUARES = _FLOWS + _MOST_NODES
_ROOM = _SQUARES + _MOST_SQUARINGS + 1


@allocating
def _wide_product(
    room: np.ndarray, width: int, left: int, right: int, result: int, adds: bool
) -> None:
    found = np.dot(room[left].reshape(width, width), room[right].reshape(width, width)).ravel()
    for index in range(len(found)):
        room[result, index] = found[index] + (room[result, index] if adds else 0.0)


@subroutine
def _product(room: np.ndarray, width: int, left: int, right: int, result: int, adds: bool) -> None:
    """Set one matrix of ``room`` to the product of two others, or add that product to it."""
    if width > _SMALL:
        _wide_product(room, width, left, right, result, adds)
        return
    at, size = address_of(room), 8 * width * width
    product(width, width, width, at + left * size, at + right * size, at + result * size, adds)


@subroutine
def _exponentiate(
    room: np.ndarray, width: int, taylor: np.ndarray, with_flows: bool
) -> tuple[int, int]:
    """Exponentiate L, which is in the row ``_POWERS + 1``.

    Return the numbers of squarings and of quadrature nodes. The result is in the row
    ``_SQUARES + squarings``. With ``with_flows``, exp(sL) is also computed at each node s.
    """
    size, norm = width * width, 0.0
    for row in range(width):
        total = 0.0
        for index in range(row * width, (row + 1) * width):
            total += abs(room[_POWERS + 1, uint64(index)])
        norm = max(norm, total)
    squarings, scale = 0, 1.0
    while norm * scale > 1 and squarings < _MOST_SQUARINGS:
        squarings, scale = squarings + 1, scale / 2
    if norm * scale > 1:
        scale = np.nan
    for index in range(size):
        room[_POWERS + 1, index] *= scale
    order, rest = 1, norm * scale
    while order < _MOST_ORDER and rest * norm * scale > 1e-16 * (order + 1):
        _product(room, width, _POWERS + order, _POWERS + 1, _POWERS + order + 1, False)
        order += 1
        rest *= norm * scale / order
    at, stride = address_of(room), 8 * taylor.shape[2]
    powers, nodes = at + 8 * size * _POWERS, 0
    row_times(order + 1, size, address_of(taylor), powers, at + 8 * size * _SQUARES, False)
    if with_flows:
        nodes = 2 + int(norm > _FOR_TWO_NODES) + int(norm > _FOR_THREE_NODES)
    for node in range(nodes):
        coefficients = address_of(taylor) + stride * (nodes * _MOST_NODES + node)
        row_times(order + 1, size, coefficients, powers, at + 8 * size * (_FLOWS + node), False)
    for count in range(squarings):
        _product(room, width, _SQUARES + count, _SQUARES + count, _SQUARES + count + 1, False)
    return squarings, nodes


@subroutine
def _differentiate(
    room: np.ndarray,
    width: int,
    rule: np.ndarray,
    squarings: int,
    weights: np.ndarray,
    slots: np.ndarray,
    entries: tuple[np.ndarray, np.ndarray, np.ndarray],
    slopes: np.ndarray,
) -> None:
    """Add the exponential's derivatives ``(entry, slot)`` to ``slopes``."""
    owners, places, values = entries
    size, nodes, end = width * width, len(rule), 0
    half, factor = address_of(room) + 8 * size * _HALF, address_of(room) + 8 * size * _FACTOR
    while end < len(owners):
        slot, begin = slots[owners[end]], end
        while end < len(owners) and slots[owners[end]] == slot:
            end += 1
        if slot < 0:
            continue
        slope, other = _SLOPE, _OTHER_SLOPE
        for node in range(nodes):  # dL has few entries, so it multiplies row by row
            for index in range(size):
                room[_HALF, uint64(index)] = 0.0
            flow = address_of(room) + 8 * size * (_FLOWS + nodes - 1 - node)
            share = rule[node, _MOST_ORDER + 1] / (1 << squarings)
            for entry in range(begin, end):
                room[_FACTOR, 0] = share * weights[uint64(owners[entry])] * values[entry]
                row, column = 8 * width * places[entry, 0], 8 * width * places[entry, 1]
                row_times(1, width, factor, flow + column, half + row, True)
            _product(room, width, _FLOWS + node, _HALF, slope, node > 0)
        for count in range(squarings):
            _product(room, width, slope, _SQUARES + count, other, False)
            _product(room, width, _SQUARES + count, slope, other, True)
            slope, other = other, slope
        for index in range(size):
            slopes[uint64(index), uint64(slot)] += room[uint64(slope), uint64(index)]


@compiled(
    "void(f8[:, ::1], f8[::1], i8[:, ::1], i8[::1], i8[::1], i8[::1], i8[:, ::1], f8[::1], "
    "f8[:, :, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1])"
)
def exponentials(
    weights: np.ndarray,
    coefficients: np.ndarray,
    sources: np.ndarray,
    slots: np.ndarray,
    bounds: np.ndarray,
    owners: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    taylor: np.ndarray,
    onward: np.ndarray,
    back: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Fill in exp(Σ w c G) for each row of weights w, block by block.

    Args:
        weights: The weights ``(propagator, generator)``.
        coefficients: All coefficients.
        sources: The index ``(propagator, generator)`` of each c in ``coefficients``.
        slots: For each generator, the derivative that its c adds to; -1 for none. Generators of one
            slot are next to each other.
        bounds: Where each block's entries begin, and then where the last ones end.
        owners: Each entry's generator, ascending within a block.
        places: Each entry's row and column in its block.
        values: Each entry's value.
        taylor: The coefficients :data:`TAYLOR`.
        onward: Receives the results ``(propagator, block, row, column)``.
        back: Receives their transposes, unless it is empty.
        slopes: Receives the derivatives ``(propagator, block, entry, slot)``. It must start at 0.
    """
    width = onward.shape[2]
    size = width * width
    whole = np.empty(_ROOM * size + 8)
    skipped = -address_of(whole) % 64 // 8  # so that no vector spans two cache lines
    room = whole[skipped : skipped + _ROOM * size].reshape(_ROOM, size)
    for index in range(size):
        room[_POWERS, index] = index % (width + 1) == 0
    for which in range(len(weights)):
        for block in range(len(bounds) - 1):
            begin, end = bounds[block], bounds[block + 1]
            for index in range(size):
                room[_POWERS + 1, index] = 0.0
            for entry in range(begin, end):
                owner = uint64(owners[entry])
                amount = weights[which, owner] * coefficients[uint64(sources[which, owner])]
                place = uint64(places[entry, 0] * width + places[entry, 1])
                room[_POWERS + 1, place] += amount * values[entry]
            squarings, nodes = _exponentiate(room, width, taylor, slopes.shape[3] > 0)
            for row in range(width):
                for column in range(width):
                    value = room[_SQUARES + squarings, uint64(row * width + column)]
                    onward[which, block, row, column] = value
            for row in range(width if len(back) else 0):
                for column in range(width):
                    back[which, block, row, column] = onward[which, block, column, row]

            if nodes:
                own = (owners[begin:end], places[begin:end], values[begin:end])
                rule = taylor[nodes, :nodes]
                _differentiate(
                    room, width, rule, squarings, weights[which], slots, own, slopes[which, block]
                )
