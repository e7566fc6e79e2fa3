"""What preparing a neighbour in 1 may do to a qubit, without any coupling between them."""

from collections.abc import Iterator

import numpy as np

from .._gate import Gate
from .._parameter import PROBABILITY, RADIANS, Parameter
from .._space import Space
from .._term import Part, Term


class Crosstalk(Term, is_public=False):
    """The effects of preparing a neighbour, which is the second qubit, in 1.

    The neighbour's pulse may fail to excite the neighbour, and may rotate the first qubit. An
    excited neighbour also changes the first qubit's readout errors.
    """

    name = "crosstalk"
    widths = (2,)
    defaults = (
        Parameter("unprepared", PROBABILITY),
        Parameter("tilt_x", RADIANS),
        Parameter("tilt_y", RADIANS),
        Parameter("p1_given_0", PROBABILITY),
        Parameter("p0_given_1", PROBABILITY),
    )

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        if gate.qubits == self.qubits[1:]:
            yield Part(("unprepared",), space.dissipator(space.pauli("XI", self.qubits)))
            yield Part(("tilt_x",), space.commutator(space.pauli("IX", self.qubits) / 2))
            yield Part(("tilt_y",), space.commutator(space.pauli("IY", self.qubits) / 2))

    def misreading(self, space: Space) -> Iterator[tuple[str, np.ndarray]]:
        own, neighbour = map(space.number, self.qubits)
        yield "p1_given_0", neighbour - own @ neighbour
        yield "p0_given_1", -own @ neighbour
