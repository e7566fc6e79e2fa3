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
    """Return a qubit frequency with two values, as from a neighbour, fluctuator or charge parity.

    ``H = 2π ζ (s − ½) n``

    Here n is the qubit's number operator, and s is a hidden classical level of 0 or 1, which is
    drawn anew for each shot. The level switches from 0 to 1 at the rate e/T1, and from 1 to 0 at
    the rate (1 − e)/T1.

    Args:
        qubit: The physical qubit.
        zz_rate: ζ in hertz, the difference of the two frequencies. A fit keeps its sign.
        t1: T1, the relaxation time of the level in seconds. By default the level never switches
            within a shot.
        population: The probability that a shot starts with s = 1. The default is 0.5.
        equilibrium: e, the probability of s = 1 after a long time. The default, 0, suits a
            neighbour that decays. A fluctuator or charge parity has 0.5.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        Both frequencies ±ζ/2 give the same Ramsey signal. After the wait t, the outcome is 1 with
        the probability cos²(πζt/2) = cos²(0.2π).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(1)
        >>> _ = ramsey.sx(0), ramsey.delay(4, 0, "us"), ramsey.sx(0), ramsey.measure_all()
        >>> device.two_level_shift(0, 100e3).probabilities([ramsey], durations=0)[0].round(4)
        array([0.3455, 0.6545])
    """
    values = {"zz_rate": zz_rate, "t1": t1, "population": population, "equilibrium": equilibrium}
    return Device([TwoLevelShift.of([qubit], values, fixed)])
