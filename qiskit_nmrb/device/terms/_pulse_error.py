"""One-qubit pulses that turn too far, or that also turn about Z."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._device import Device
from .._gate import Gate
from .._parameter import RADIANS, RATIO, Parameter
from .._space import Space
from .._term import Names, Part, Term, checked_gate, or_zeros


class PulseError(Term):
    """A pulse exp(−iH) becomes exp(−i[(1 + ε)H + φZ/2])."""

    name = "pulse_error"
    defaults = (Parameter("amplitude", RATIO, low=-1, high=1), Parameter("phase", RADIANS))

    @classmethod
    def checked_options(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        return checked_gate(options)

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        if self.plays(gate):
            yield Part(("amplitude",), space.commutator(space.rotation(gate.rotation, gate.qubits)))
            yield Part(("phase",), space.frame(gate.qubits))


def pulse_error(
    qubit: int,
    amplitude: float | None = None,
    phase: float | None = None,
    *,
    gate: str | None = None,
    fixed: Names = (),
) -> Device:
    """Return miscalibrated pulses: a pulse exp(−iH) becomes exp(−i[(1 + ε)H + φZ/2]).

    Args:
        qubit: The physical qubit.
        amplitude: ε. With 0.03, each pulse turns 3% too far.
        phase: φ in radians: the Z rotation during each pulse, which DRAG tunes.
        gate: The name of the one pulse that has the error, such as ``"x"``. By default all do.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = or_zeros(amplitude=amplitude, phase=phase)
    return Device([PulseError.of([qubit], values, fixed, {"gate": gate})])
