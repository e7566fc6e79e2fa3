"""A third level."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..._core.errors import NMRBError
from .._device import Device
from .._gate import Gate
from .._parameter import HERTZ, RATE, RATIO, Parameter
from .._space import LEAKY_QUBIT, QUTRIT, Space
from .._term import Names, Part, Term, or_zeros


def _transition(to: int, start: int) -> np.ndarray:
    return np.outer(np.eye(3)[to], np.eye(3)[start])


class Leakage(Term):
    """Random jumps to the level 2 and back, and a drive of the transition from 1 to 2."""

    name = "leakage"

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        jumps = [Parameter("rate", RATE, low=0), Parameter("seepage", RATE, low=0)]
        if "anharmonicity" not in given:
            return jumps
        return [
            *jumps,
            Parameter("anharmonicity", HERTZ),
            Parameter("drive", RATIO, math.sqrt(2), 0),
        ]

    def basis(self) -> int:
        return QUTRIT if "anharmonicity" in self.settings else LEAKY_QUBIT

    def always(self, space: Space) -> Iterator[Part]:
        (qubit,) = self.qubits
        for level in (0, 1):
            yield Part(("rate",), space.dissipator(space.on(qubit, _transition(2, level))))
            yield Part(("seepage",), space.dissipator(space.on(qubit, _transition(level, 2))) / 2)
        if self.basis() == QUTRIT:
            third = space.on(qubit, _transition(2, 2))
            yield Part(("anharmonicity",), space.commutator(2 * np.pi * third))

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        if self.basis() != QUTRIT or not self.plays(gate):
            return
        if not gate.ticks:
            raise NMRBError(
                f"{self.label} has an anharmonicity, so its pulses must take time, and "
                f"{gate.name!r} is instant. Give the pulses' durations."
            )
        raising = gate.drive / 2 * space.on(self.qubits[0], _transition(2, 1))
        yield Part(("drive",), space.commutator(raising + raising.conj().T))


def leakage(
    qubit: int,
    rate: float | None = None,
    seepage: float | None = None,
    *,
    anharmonicity: float | None = None,
    drive: float | None = None,
    fixed: Names = (),
) -> Device:
    """Return a third level, which is read as the state 1 is.

    With an ``anharmonicity`` the level is coherent: pulses drive it, and it relaxes twice as fast
    as the state 1. Pulses are square here, so use ``drive`` to stand for their shape.

    Args:
        qubit: The physical qubit.
        rate: The rate of jumps to the third level from either other state, per second.
        seepage: The rate of jumps back, per second, to 0 and 1 alike.
        anharmonicity: The frequency from 1 to 2 less that from 0 to 1, in hertz. A transmon's is
            negative.
        drive: The drive from 1 to 2, over that from 0 to 1. The default is √2.
        fixed: The names of parameters that a fit must leave as they are.
    """
    if anharmonicity is None and drive is not None:
        raise NMRBError("The drive of a third level needs its anharmonicity, in hertz.")
    values = or_zeros(rate=rate, seepage=seepage)
    if anharmonicity is not None:
        values = {"rate": rate, "seepage": seepage, "anharmonicity": anharmonicity, "drive": drive}
    return Device([Leakage.of([qubit], values, fixed)])
