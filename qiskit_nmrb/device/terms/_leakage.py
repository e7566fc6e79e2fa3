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
    """Return a third level ``|2⟩`` of a qubit. The readout records this level as 1.

    The jump operators ``|2⟩⟨0|`` and ``|2⟩⟨1|`` each act at the rate γ_L. The jump operators
    ``|0⟩⟨2|`` and ``|1⟩⟨2|`` each act at the rate γ_S/2. With an anharmonicity α, the level is
    coherent, and the Hamiltonian gains

    ``H = 2π α |2⟩⟨2| + d (Ω |2⟩⟨1| + Ω* |1⟩⟨2|) / 2``

    Here Ω is the complex Rabi frequency of the current pulse, in radians per second. Pulses must
    then have a duration. They are square, so adjust d to account for their real shape. Under
    :func:`relaxation`, a coherent level decays to 1 twice as fast as 1 decays to 0.

    Args:
        qubit: The physical qubit.
        rate: γ_L, the leakage rate per second. The default is 0.
        seepage: γ_S, the total rate of return per second. The default is 0.
        anharmonicity: α in hertz, the frequency from 1 to 2 minus the frequency from 0 to 1. It is
            negative for a transmon.
        drive: d, the drive's matrix element from 1 to 2 divided by that from 0 to 1. The default is
            √2. It needs an ``anharmonicity``.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        Without seepage, a qubit in 0 has leaked after the time t with the probability
        1 − exp(−γ_L t) = 1 − exp(−0.1).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.delay(100, 0, "us"), circuit.measure_all()
        >>> device.leakage(0, rate=1e3).probabilities([circuit], durations=0)[0].round(4)
        array([0.9048, 0.0952])
    """
    if anharmonicity is None and drive is not None:
        raise NMRBError("The drive of a third level needs its anharmonicity, in hertz.")
    values = or_zeros(rate=rate, seepage=seepage)
    if anharmonicity is not None:
        values = {"rate": rate, "seepage": seepage, "anharmonicity": anharmonicity, "drive": drive}
    return Device([Leakage.of([qubit], values, fixed)])
