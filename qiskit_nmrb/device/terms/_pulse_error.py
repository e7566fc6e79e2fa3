"""One-qubit pulses that over-rotate, or that also rotate about Z."""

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
    """Return miscalibrated one-qubit pulses.

    An ideal pulse ``exp(−iA)`` becomes ``exp(−i[(1 + ε)A + φZ/2])``. For example, A = πX/2 for an X
    gate. Both ε and φ are 0 by default. If neither is given, a fit varies both.

    Args:
        qubit: The physical qubit.
        amplitude: ε, the relative error of the amplitude, from −1 to 1. With 0.03, each pulse
            over-rotates by 3%.
        phase: φ in radians, the Z rotation during each pulse. Calibrating DRAG tunes this angle.
        gate: The name of the one pulse that has the error, such as ``"x"``. By default all pulses
            on the qubit have it.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        Ten X pulses over-rotate by 10επ, and give 1 with the probability sin²(5επ) = sin²(0.15π).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x([0] * 10), circuit.measure_all()
        >>> model = device.pulse_error(0, amplitude=0.03)
        >>> model.probabilities([circuit], durations=20e-9)[0].round(4)
        array([0.7939, 0.2061])
    """
    values = or_zeros(amplitude=amplitude, phase=phase)
    return Device([PulseError.of([qubit], values, fixed, {"gate": gate})])
