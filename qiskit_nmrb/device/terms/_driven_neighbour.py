"""A hidden two-level system that the qubit's pulses also drive."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..._core import checks, pauli
from .._device import Device
from .._gate import Gate
from .._parameter import HERTZ, PROBABILITY, RADIANS, RATIO, Parameter
from .._space import Hidden, Space
from .._term import Names, Part, Term
from ._relaxation import lifetimes, relaxing, with_possible_lifetimes

_KICK = re.compile(r"kick_(?P<degrees>\d+)_(?P<label>[IXYZ]{2})")


def degrees_of(gate: Gate) -> int:
    """Return a pulse's angle in whole degrees, by which its kicks are named."""
    return round(np.degrees(abs(gate.drive)))


class DrivenNeighbour(Term):
    """A two-level system that gets a fraction of the drive, and affects the qubit and readout."""

    name = "driven_neighbour"

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        return [
            Parameter("frequency", HERTZ),
            Parameter("crosstalk", RATIO, low=0),
            Parameter("cross_resonance", RATIO),
            Parameter("zz_rate", HERTZ),
            Parameter("readout_shift", PROBABILITY, low=-1, high=1),
            *lifetimes(given),
            *(Parameter(name, RADIANS) for name in given if _KICK.fullmatch(name)),
        ]

    def hidden(self, modes: int) -> Hidden:
        return Hidden.two_levels(is_quantum=True)

    def always(self, space: Space) -> Iterator[Part]:
        both = space.number(self.qubits[0]) @ space.number(self)
        yield Part(("frequency",), space.detuning(self))
        yield Part(("zz_rate",), space.commutator(2 * np.pi * both))
        yield from relaxing(self, self, space)

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        if self.plays(gate):
            drive = space.rotation(gate.rotation[:2], [self])
            yield Part(("crosstalk",), space.commutator(drive))
            yield Part(
                ("cross_resonance",), space.commutator(space.pauli("Z", self.qubits) @ drive)
            )

    def after(self, gate: Gate, space: Space) -> Iterator[Part]:
        sites = [*self.qubits, self]
        phases = np.exp(1j * np.angle(gate.drive) * np.diag(sum(map(space.number, sites))))
        for kick in filter(None, map(_KICK.fullmatch, self.settings)):
            if self.plays(gate) and int(kick["degrees"]) == degrees_of(gate):
                turned = np.outer(phases, phases.conj()) * space.pauli(kick["label"], sites)
                yield Part((kick[0],), space.commutator(turned / 2))

    def misreading(self, space: Space) -> Iterator[tuple[str, np.ndarray]]:
        yield "readout_shift", space.number(self)


def driven_neighbour(
    qubit: int,
    frequency: float,
    crosstalk: float,
    *,
    cross_resonance: float | None = None,
    zz_rate: float | None = None,
    readout_shift: float | None = None,
    t1: float | None = None,
    t2: float | None = None,
    kicks: Mapping[int, Mapping[str, float]] | None = None,
    fixed: Names = (),
) -> Device:
    """Return a hidden two-level system that starts in 0, and that the qubit's pulses also drive.

    ``H = 2π (f + ζ n) b†b + (c + χZ) H_d``

    The number operator n and the Pauli Z belong to the qubit, and b is the neighbour's lowering
    operator. H_d is the X and Y part of the current pulse's Hamiltonian, acting on the neighbour.
    The neighbour relaxes as in :func:`relaxation`. It affects the qubit's outcomes only through χ,
    ζ, ``readout_shift`` and ``kicks``. These are absent by default, so give at least one of them.

    Args:
        qubit: The physical qubit.
        frequency: f in hertz, the neighbour's frequency minus the drive's.
        crosstalk: c ≥ 0, the drive's amplitude at the neighbour divided by that at the qubit.
        cross_resonance: χ, the part of this ratio that changes sign with the qubit's state.
        zz_rate: ζ in hertz, by which the excited neighbour raises the qubit's frequency.
        readout_shift: How much the excited neighbour adds to the probability of the outcome 1. As
            with an averaged signal, the sum is not clipped at 0 or 1.
        t1: The neighbour's T1 in seconds. By default it is infinite.
        t2: The neighbour's T2 in seconds. By default it is 2·t1.
        kicks: Further rotations that model the shape of the pulses, such as ``{90: {"XX": 0.01}}``.
            Each key is a pulse's angle in degrees. Its value maps two-qubit Paulis P, whose last
            letter is on the qubit, to angles θ in radians. At the end of a pulse about X,
            exp(−i Σ θP/2) acts instantly. For a pulse about another axis, P is rotated about Z with
            that axis. The parameters are named like ``kick_90_XX``.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        Two X pulses return the qubit to 0, but excite a resonant neighbour with the probability
        sin²(cπ) = 0.3455. The readout shift of 0.1 then gives the outcome 1 a tenth as often.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x(0), circuit.x(0), circuit.measure_all()
        >>> model = device.driven_neighbour(0, frequency=0, crosstalk=0.2, readout_shift=0.1)
        >>> model.probabilities([circuit], durations=20e-9)[0].round(4)
        array([0.9655, 0.0345])
    """
    values = {
        "frequency": frequency,
        "crosstalk": crosstalk,
        "cross_resonance": cross_resonance,
        "zz_rate": zz_rate,
        "readout_shift": readout_shift,
        "t1": t1,
        "t2": t2,
    }
    for degrees, angles in checks.instance(
        "kicks", {} if kicks is None else kicks, Mapping
    ).items():
        prefix = f"kick_{checks.integer('Each key of kicks, in degrees,', degrees, 1)}"
        for label, angle in checks.instance("Each value of kicks", angles, Mapping).items():
            values[f"{prefix}_{checks.choice('Each Pauli', label, pauli.labels(2)[1:])}"] = angle
    return with_possible_lifetimes(DrivenNeighbour.of([qubit], values, fixed))
