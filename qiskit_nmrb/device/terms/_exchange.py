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
    """Return a hidden two-level defect: H = 2π [g (a†b + ab†) + Δ b†b].

    Here a lowers the qubit and b the defect.

    Args:
        qubit: The physical qubit.
        coupling: g in hertz. On resonance, an excitation moves over in the time 1/(4g).
        detuning: Δ in hertz: the defect's frequency less the drive's. The default is 0.
        t1: The defect's lifetime in seconds. By default it is infinite.
        t2: The defect's coherence time in seconds. By default it is 2·t1.
        population: The probability that the defect is excited at the start. The default is 0.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = {"coupling": coupling, "detuning": detuning, "t1": t1, "t2": t2}
    return with_possible_lifetimes(Exchange.of([qubit], values | {"population": population}, fixed))
