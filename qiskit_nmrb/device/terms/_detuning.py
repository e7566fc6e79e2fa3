"""A qubit whose frequency is not the drive's."""

from collections.abc import Iterator

from .._device import Device
from .._parameter import HERTZ, Parameter
from .._space import Space
from .._term import Names, Part, Term


class Detuning(Term):
    """H = 2π Δ n."""

    name = "detuning"
    defaults = (Parameter("frequency", HERTZ),)

    def always(self, space: Space) -> Iterator[Part]:
        yield Part(("frequency",), space.detuning(self.qubits[0]))


def detuning(qubit: int, frequency: float = 0.0, *, fixed: Names = ()) -> Device:
    """Return a constant detuning of a qubit from its drive.

    ``H = 2π Δ n``, where ``n = |1⟩⟨1|``

    Args:
        qubit: The physical qubit.
        frequency: Δ in hertz, the qubit's frequency minus the drive's.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        A Ramsey circuit with the wait t gives 1 with the probability cos²(πΔt) = cos²(0.2π).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(1)
        >>> _ = ramsey.sx(0), ramsey.delay(2, 0, "us"), ramsey.sx(0), ramsey.measure_all()
        >>> device.detuning(0, 100e3).probabilities([ramsey], durations=0)[0].round(4)
        array([0.3455, 0.6545])
    """
    return Device([Detuning.of([qubit], {"frequency": frequency}, fixed)])
