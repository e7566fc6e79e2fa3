"""Outcomes that are recorded wrongly."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.estimate import Estimate
from .._device import Device
from .._parameter import PROBABILITY, Parameter
from .._space import Space
from .._term import Names, Term, or_zeros

HALF = 0.5


class Readout(Term):
    """Two probabilities of a wrong bit. A third level is read as the state 1 is."""

    name = "readout"

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        """Bound each probability by ½, unless it is given above ½.

        An inverted readout can imitate other parameters with the opposite sign.
        """
        for name in ("p1_given_0", "p0_given_1"):
            value = given.get(name)
            value = float(value) if isinstance(value, Real | Estimate) else 0
            yield Parameter(
                name, PROBABILITY, 0, -HALF if value < 0 else 0, 1 if value > HALF else HALF
            )

    def of_a_signal(self) -> "Readout":
        """Return the term for a calibrated signal, whose errors can be below zero."""
        return self.with_settings(replace(one, low=-HALF) for one in self.settings.values())

    def misreading(self, space: Space) -> Iterator[tuple[str, np.ndarray]]:
        ground = space.on(self.qubits[0], np.eye(1))
        yield "p1_given_0", ground
        yield "p0_given_1", ground - np.eye(space.dim)


def readout(
    qubit: int,
    p1_given_0: float | None = None,
    p0_given_1: float | None = None,
    *,
    fixed: Names = (),
) -> Device:
    """Return readout error. In a fit, this term also absorbs any error of state preparation.

    A qubit that is excited with the probability p is read as 1 with the probability

    ``(1 − p) P(1|0) + p (1 − P(0|1))``

    Both errors are 0 by default. If neither is given, a fit varies both. A fit keeps each error at
    or below 0.5, unless its given value is above 0.5.

    Args:
        qubit: The physical qubit.
        p1_given_0: P(1|0), the probability that the state 0 is read as 1.
        p0_given_1: P(0|1), the probability that the state 1 is read as 0.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x(0), circuit.measure_all()
        >>> model = device.readout(0, p1_given_0=0.01, p0_given_1=0.04)
        >>> model.probabilities([circuit], durations=0)[0].round(4)
        array([0.04, 0.96])
    """
    values = or_zeros(p1_given_0=p1_given_0, p0_given_1=p0_given_1)
    term = Readout.of([qubit], values, fixed)
    for one in term.settings.values():
        checks.number(one.name, one.value, 0, 1)
    return Device([term])
