"""Outcomes that are recorded wrongly."""

from collections.abc import Iterator

import numpy as np

from .._device import Device
from .._parameter import Parameter
from .._space import Space
from .._term import Names, Term, or_zeros


class Readout(Term):
    """Two probabilities of a wrong bit. A third level is read as the state 1 is."""

    name = "readout"
    defaults = (Parameter.probability("p1_given_0"), Parameter.probability("p0_given_1"))

    def misreading(self, space: Space) -> Iterator[tuple[str, np.ndarray]]:
        ground = space.on(self.qubits[0], np.eye(1))
        yield "p1_given_0", ground
        yield "p0_given_1", ground - np.eye(space.dim)


def readout(
    qubit: int,
    p1_given_0: float | None = None,
    p0_given_1: float | None = None,
    *,
    fixed: Names = (),
) -> Device:
    """Return readout error. In a fit, it also takes up any error of state preparation.

    Args:
        qubit: The physical qubit.
        p1_given_0: The probability that the state 0 is read as 1.
        p0_given_1: The probability that the state 1 is read as 0.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = or_zeros(p1_given_0=p1_given_0, p0_given_1=p0_given_1)
    return Device([Readout.of([qubit], values, fixed)])
