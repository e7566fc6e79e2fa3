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
        """Let a fit pass ½ only from a start beyond it. An inverted readout mimics other signs."""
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
    """Return readout error. In a fit, it also takes up any error of state preparation.

    A fit keeps each probability at or below 0.5, unless it is given above that.

    Args:
        qubit: The physical qubit.
        p1_given_0: The probability that the state 0 is read as 1.
        p0_given_1: The probability that the state 1 is read as 0.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = or_zeros(p1_given_0=p1_given_0, p0_given_1=p0_given_1)
    term = Readout.of([qubit], values, fixed)
    for one in term.settings.values():
        checks.number(one.name, one.value, 0, 1)
    return Device([term])
