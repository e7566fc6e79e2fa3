"""A defect that swaps energy with the qubit."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._device import Device
from .._parameter import HERTZ, Parameter
from .._space import Hidden, Space
from .._term import Names, Part, Term
from ._relaxation import lifetimes, relaxing, with_possible_lifetimes


class Exchange(Term):
    """H = 2π [g (a†b + ab†) + Δ b†b], with a two-level system b that relaxes."""

    name = "exchange"

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        rates = [Parameter("coupling", HERTZ, low=0), Parameter("detuning", HERTZ)]
        return [*rates, *lifetimes(given), Parameter.probability("population")]

    def hidden(self, modes: int) -> Hidden:
        return Hidden.two_levels(is_quantum=True)

    def always(self, space: Space) -> Iterator[Part]:
        hop = space.lowering(self.qubits[0]).T @ space.lowering(self)
        yield Part(("coupling",), space.commutator(2 * np.pi * (hop + hop.T)))
        yield Part(("detuning",), space.detuning(self))
        yield from relaxing(self, self, space)


def exchange(
    qubit: int,
    coupling: float,
    detuning: float | None = None,
    t1: float | None = None,
    t2: float | None = None,
    population: float | None = None,
    *,
    fixed: Names = (),
) -> Device:
    """Return a hidden two-level defect that exchanges energy with a qubit.

    ``H = 2π [g (a†b + ab†) + Δ b†b]``

    Here a and b are the lowering operators of the qubit and of the defect. The defect relaxes as in
    :func:`relaxation`.

    Args:
        qubit: The physical qubit.
        coupling: g ≥ 0 in hertz. On resonance, an excitation moves from the qubit to the defect in
            the time 1/(4g).
        detuning: Δ in hertz, the defect's frequency minus the drive's. The default is 0.
        t1: The defect's T1 in seconds. By default it is infinite.
        t2: The defect's T2 in seconds. By default it is 2·t1.
        population: The probability that the defect is excited at the start. The default is 0.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        After the time t, the qubit is still excited with the probability cos²(2πgt) = cos²(0.2π).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x(0), circuit.delay(1, 0, "us"), circuit.measure_all()
        >>> device.exchange(0, coupling=100e3).probabilities([circuit], durations=0)[0].round(4)
        array([0.3455, 0.6545])
    """
    values = {"coupling": coupling, "detuning": detuning, "t1": t1, "t2": t2}
    return with_possible_lifetimes(Exchange.of([qubit], values | {"population": population}, fixed))
