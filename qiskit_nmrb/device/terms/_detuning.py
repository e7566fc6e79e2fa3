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
    """Return a steady detuning: H = 2π Δ n, where n is 1 in the state 1.

    Args:
        qubit: The physical qubit.
        frequency: Δ in hertz: the qubit's frequency less the drive's.
        fixed: The names of parameters that a fit must leave as they are.
    """
    return Device([Detuning.of([qubit], {"frequency": frequency}, fixed)])
