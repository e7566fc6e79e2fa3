"""The compiled exponential of a generator's blocks, and its derivatives. Import it only at need.

It scales L down to a norm of at most 1, sums Taylor's series, and squares the result. The
derivative along dL is ∫ exp(sL) dL exp((1 − s)L) ds, by Gauss's quadrature at that same scale.
"""

import math

import numpy as np

from .._core.compiling import address_of, compiled, subroutine
from ._vectors import row_times

_MOST_ORDER, _MOST_SQUARINGS = 18, 50
_SMALL = 24  # the widest matrix for which our own loop beats a call to BLAS
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_COUNT = len(_NODES)
# Taylor's coefficients at each node, and then at 1.
TAYLOR = np.append((_NODES + 1) / 2, 1)[:, None] ** np.arange(_MOST_ORDER + 1)
TAYLOR /= [math.factorial(order) for order in range(_MOST_ORDER + 1)]

# Places in the room for matrices: powers of L, then exp(sL) at the nodes, then the squares.
_DIRECTION, _HALF, _SLOPE, _OTHER_SLOPE, _POWERS = range(5)
_FLOWS = _POWERS + _MOST_ORDER + 1
_SQUARES = _FLOWS + _COUNT
_ROOM = _SQUARES + _MOST_SQUARINGS + 1


@subroutine
def _small_product(width: int, left: int, right: int, result: int, adds: bool) -> None:
    for offset in range(0, 8 * width * width, 8 * width):
        row_times(width, width, left + offset, right, result + offset, adds)


@subroutine
def _product(room: np.ndarray, left: int, right: int, result: int, adds: bool) -> None:
    """Set one matrix of the room to the product of two others, or add that product to it."""
    width = room.shape[1]
    if width <= _SMALL:
        first, size = address_of(room), 8 * width * width
        _small_product(
            width, first + left * size, first + right * size, first + result * size, adds
        )
        return
    product = np.dot(room[left], room[right])
    for row in range(width):
        for column in range(width):
            kept = room[result, row, column] if adds else 0.0
            room[result, row, column] = kept + product[row, column]


@subroutine
def _exponentiate(room: np.ndarray, flat: np.ndarray, taylor: np.ndarray, with_flows: bool) -> int:
    """Take exp of the first power, and return after how many squarings it stands."""
    width, size = room.shape[1], flat.shape[1]
    norm = 0.0
    for row in range(width):
        total = 0.0
        for column in range(width):
            total += abs(room[_POWERS + 1, row, column])
        norm = max(norm, total)
    squarings, scale = 0, 1.0
    while norm * scale > 1 and squarings < _MOST_SQUARINGS:
        squarings, scale = squarings + 1, scale / 2
    if norm * scale > 1:
        scale = np.nan
    for index in range(size):
        flat[_POWERS + 1, index] *= scale
    order, rest = 1, norm * scale
    while order < _MOST_ORDER and rest > 1e-16:
        _product(room, _POWERS + order, _POWERS + 1, _POWERS + order + 1, False)
        order += 1
        rest *= norm * scale / order
    powers = address_of(flat) + 8 * size * _POWERS
    for node in range(0 if with_flows else _COUNT, _COUNT + 1):
        target = address_of(flat) + 8 * size * (_FLOWS + node)
        coefficients = address_of(taylor) + 8 * taylor.shape[1] * node
        row_times(order + 1, size, coefficients, powers, target, False)
    for count in range(squarings):
        _product(room, _SQUARES + count, _SQUARES + count, _SQUARES + count + 1, False)
    return squarings


@subroutine
def _differentiate(room: np.ndarray, flat: np.ndarray, squarings: int) -> int:
    """Return the place of the derivative along the direction, after :func:`_exponentiate`."""
    slope, other = _SLOPE, _OTHER_SLOPE
    for node in range(_COUNT):
        _product(room, _DIRECTION, _FLOWS + _COUNT - 1 - node, _HALF, False)
        weight = _WEIGHTS[node] / 2.0 ** (squarings + 1)
        for index in range(flat.shape[1]):
            flat[_HALF, index] *= weight
        _product(room, _FLOWS + node, _HALF, slope, node > 0)
    for count in range(squarings):
        _product(room, slope, _SQUARES + count, other, False)
        _product(room, _SQUARES + count, slope, other, True)
        slope, other = other, slope
    return slope


@compiled(
    "void(f8[:, ::1], f8[::1], i8[::1], i8[::1], i8[::1], i8[::1], f8[::1], f8[:, ::1], "
    "f8[:, :, :, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1])"
)
def exponentials(
    weights: np.ndarray,
    coefficients: np.ndarray,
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
        coefficients: Each generator's c.
        slots: For each generator, the derivative that its c adds to; -1 for none. Generators of one
            slot are next to each other.
        bounds: Where each block's entries begin, and then where the last ones end.
        owners: Each entry's generator, ascending within a block.
        places: Each entry's index in its flat block.
        values: Each entry's value.
        taylor: The coefficients :data:`TAYLOR`.
        onward: Takes the results ``(propagator, block, row, column)``.
        back: Takes their transposes.
        slopes: Takes the derivatives ``(propagator, slot, block, entry)``, which start as zeros.
    """
    width = onward.shape[2]
    size = width * width
    room = np.empty((_ROOM, width, width))
    flat = room.reshape(_ROOM, size)
    for index in range(size):
        flat[_POWERS, index] = index % (width + 1) == 0
    for which in range(len(weights)):
        for block in range(len(bounds) - 1):
            begin, end = bounds[block], bounds[block + 1]
            flat[_POWERS + 1] = 0.0
            for entry in range(begin, end):
                amount = weights[which, owners[entry]] * coefficients[owners[entry]]
                flat[_POWERS + 1, places[entry]] += amount * values[entry]
            squarings = _exponentiate(room, flat, taylor, slopes.shape[1] > 0)
            for row in range(width):
                for column in range(width):
                    value = room[_SQUARES + squarings, row, column]
                    onward[which, block, row, column] = back[which, block, column, row] = value

            while begin < end:
                slot = slots[owners[begin]]
                flat[_DIRECTION] = 0.0
                while begin < end and slots[owners[begin]] == slot:
                    flat[_DIRECTION, places[begin]] += weights[which, owners[begin]] * values[begin]
                    begin += 1
                if slot >= 0:
                    found = _differentiate(room, flat, squarings)
                    for index in range(size):
                        slopes[which, slot, block, index] += flat[found, index]
