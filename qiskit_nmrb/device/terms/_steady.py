"""Constant errors that absorb the gate errors which a model's other terms do not describe."""

from collections.abc import Iterator

import numpy as np

from .._parameter import HERTZ, RATE, Parameter
from .._space import Space
from .._term import Part, Term


class Steady(Term):
    """Rotations about X and Y, and depolarizing noise, that act all the time."""

    name = "steady"
    defaults = (
        Parameter("about_x", HERTZ),
        Parameter("about_y", HERTZ),
        Parameter("depolarizing", RATE),
    )

    def always(self, space: Space) -> Iterator[Part]:
        yield Part(("about_x",), space.commutator(np.pi * space.pauli("X", self.qubits)))
        yield Part(("about_y",), space.commutator(np.pi * space.pauli("Y", self.qubits)))
        yield Part(("depolarizing",), space.depolarizing(self.qubits))
