"""The static coupling of two qubits."""

from collections.abc import Iterator

import numpy as np

from .._device import Device
from .._parameter import HERTZ, Parameter
from .._space import Space
from .._term import Names, Part, Term


class ZZ(Term):
    """H = 2π ζ n₁n₂."""

    name = "zz"
    widths = (2,)
    defaults = (Parameter("zz_rate", HERTZ),)

    def always(self, space: Space) -> Iterator[Part]:
        first, second = map(space.number, self.qubits)
        yield Part(("zz_rate",), space.commutator(2 * np.pi * first @ second))


def zz(first: int, second: int, zz_rate: float = 0.0, *, fixed: Names = ()) -> Device:
    """Return a ZZ coupling: H = 2π ζ n₁n₂. It does nothing while either qubit is in 0.

    Args:
        first: One physical qubit.
        second: The other.
        zz_rate: ζ in hertz: how far one qubit's state 1 raises the other's frequency.
        fixed: The names of parameters that a fit must leave as they are.
    """
    return Device([ZZ.of([first, second], {"zz_rate": zz_rate}, fixed)])
