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
    """Return a static ZZ coupling of two qubits.

    ``H = 2π ζ n₁n₂``

    Here n₁ and n₂ are the number operators of the two qubits, so the coupling has no effect while
    either qubit is in 0.

    Args:
        first: One physical qubit.
        second: The other physical qubit.
        zz_rate: ζ in hertz, by which one qubit's frequency rises when the other goes from 0 to 1.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        Beside an excited qubit, a Ramsey circuit with the wait t gives 1 with the probability
        cos²(πζt) = cos²(0.2π).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(2, 1)
        >>> _ = ramsey.x(1), ramsey.barrier(), ramsey.sx(0), ramsey.delay(2, 0, "us"), ramsey.sx(0)
        >>> _ = ramsey.measure(0, 0)
        >>> device.zz(0, 1, 100e3).probabilities([ramsey], durations=0)[0].round(4)
        array([0.3455, 0.6545])
    """
    return Device([ZZ.of([first, second], {"zz_rate": zz_rate}, fixed)])
