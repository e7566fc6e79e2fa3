"""A frequency that has two values."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..._core.estimate import Estimate
from .._device import Device
from .._parameter import HERTZ, Parameter
from .._space import Hidden, Space
from .._term import Names, Part, Term


class TwoLevelShift(Term):
    """A classical level that shifts the qubit by ∓ζ/2, and that may switch."""

    name = "two_level_shift"

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        # The other sign is the same model with the levels renamed, so a fit keeps the given one.
        rate = given.get("zz_rate")
        is_negative = isinstance(rate, Real | Estimate) and float(rate) < 0
        return [
            Parameter("zz_rate", HERTZ, high=0)
            if is_negative
            else Parameter("zz_rate", HERTZ, low=0),
            Parameter.time("t1"),
            Parameter.probability("population", 0.5),
            Parameter.probability("equilibrium"),
        ]

    def hidden(self, modes: int) -> Hidden:
        return Hidden.two_levels(is_quantum=False)

    def always(self, space: Space) -> Iterator[Part]:
        yield Part(("zz_rate",), space.detuning(self.qubits[0]), np.diag([-0.5, 0.5]))
        yield Part(("t1",), None, np.array([[0.0, 1], [0, -1]]))
        yield Part(("t1", "equilibrium"), None, np.array([[-1.0, -1], [1, 1]]))


def two_level_shift(
    qubit: int,
    zz_rate: float,
    t1: float | None = None,
    population: float | None = None,
    *,
    equilibrium: float | None = None,
    fixed: Names = (),
) -> Device:
    """Return a hidden neighbour, a fluctuator or charge parity: a frequency with two values.

    The qubit's frequency is shifted by −ζ/2 while a hidden level is 0, and by +ζ/2 while it is 1.
    The level is drawn afresh for each shot.

    Args:
        qubit: The physical qubit.
        zz_rate: ζ in hertz, the difference of the two frequencies. A fit keeps its sign.
        t1: The seconds in which the level relaxes: one over the sum of its two rates of switching.
            By default it never switches within a shot.
        population: The probability that a shot starts with the level 1. The default is 0.5.
        equilibrium: The probability of the level 1 after a long time. The default, 0, suits a
            neighbour that decays. A fluctuator or charge parity has 0.5.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = {"zz_rate": zz_rate, "t1": t1, "population": population, "equilibrium": equilibrium}
    return Device([TwoLevelShift.of([qubit], values, fixed)])
