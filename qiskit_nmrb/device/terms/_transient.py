"""Errors that fade after the start of each shot.

With u = exp(−t/τ), the products T_k(u) ρ of Chebyshev polynomials on [0, 1] with the state obey a
linear equation with constant coefficients, which becomes exact as their number grows.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..._core.errors import NMRBError
from .._device import Device
from .._gate import Gate
from .._parameter import Parameter
from .._space import Hidden, Space
from .._term import Names, Part, Term
from ._drift import SIZES, amplitude_change, steady_changes


@cache
def _matrices(modes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return how u multiplies the polynomials, and how they change with t/τ."""
    nodes = chebyshev.chebpts1(modes)
    values, fading = chebyshev.chebvander(nodes, modes - 1).T, (nodes + 1) / 2
    slopes = 2 * chebyshev.chebval(nodes, chebyshev.chebder(np.eye(modes)))
    inverse = np.linalg.inv(values)
    return values * fading @ inverse, -slopes * fading @ inverse


class Transient(Term):
    """Changes in proportion to exp(−t/τ), where t counts from the start of the circuit."""

    name = "transient"
    defaults = (*SIZES, Parameter.time("lifetime"))
    is_expanded = True

    def hidden(self, modes: int) -> Hidden:
        return Hidden(np.ones(modes), trace=np.eye(modes)[0])

    def always(self, space: Space) -> Iterator[Part]:
        size, fading = _matrices(len(space.hidden[self].first))
        for part in steady_changes(self.qubits[0], space):
            yield part._replace(classical=size)
        yield Part(("lifetime",), None, fading)

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        if self.plays(gate):
            size, _ = _matrices(len(space.hidden[self].first))
            yield amplitude_change(gate, space)._replace(classical=size)


def transient(
    qubit: int,
    sigma: float | None = None,
    lifetime: float | None = None,
    *,
    amplitude_sigma: float | None = None,
    error_sigma: float | None = None,
    fixed: Names = (),
) -> Device:
    """Return errors that decay as u(t) = exp(−t/τ), where t is the time since the circuit's start.

    A transient is the same in every shot, so it is not memory. At the time t the qubit has

    - the detuning ``H = 2π σ u(t) n``, where n is the qubit's number operator,
    - pulses whose Hamiltonian is multiplied by 1 + ε u(t),
    - depolarizing noise under which X, Y and Z decay at the rate 2 r u(t).

    Each of σ, ε and r is 0 by default.

    Args:
        qubit: The physical qubit.
        sigma: σ in hertz, the change of the frequency at the start.
        lifetime: τ in seconds. It must be given.
        amplitude_sigma: ε, the relative change of the pulses' amplitude at the start.
        error_sigma: r, the added average infidelity per second at the start.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        A Ramsey circuit with the wait t gains the phase φ = 2πστ (1 − exp(−t/τ)), and gives 1 with
        the probability cos²(φ/2).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(1)
        >>> _ = ramsey.sx(0), ramsey.delay(1, 0, "us"), ramsey.sx(0), ramsey.measure_all()
        >>> model = device.transient(0, sigma=250e3, lifetime=1e-6)
        >>> model.probabilities([ramsey], durations=0)[0].round(3)
        array([0.227, 0.773])
    """
    values = {"sigma": sigma, "amplitude_sigma": amplitude_sigma, "error_sigma": error_sigma}
    if all(value is None for value in values.values()):
        values["sigma"] = 0.0
    if lifetime is None:
        raise NMRBError("transient needs a lifetime, in seconds. For a fit, a rough guess will do.")
    return Device([Transient.of([qubit], values | {"lifetime": lifetime}, fixed)])
