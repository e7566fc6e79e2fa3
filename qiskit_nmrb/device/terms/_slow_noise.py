"""Gaussian noise of the frequency or of the pulses' amplitude, with memory between gates.

The noise x has variance 1 and one correlation time. Expanded in N Hermite polynomials of x, the
average over it is a linear equation, which becomes exact as N grows. That equation is written here
at the N nodes of Gauss's quadrature, where x is diagonal, so static noise falls into N blocks.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from .._device import Device
from .._gate import Gate
from .._parameter import HERTZ, RATIO, Parameter
from .._space import Hidden, Space
from .._term import Names, Part, Term


@cache
def _nodes(modes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of x, and the polynomials ``(degree, node)`` times the weights' roots."""
    raising = np.diag(np.sqrt(np.arange(1, modes)), -1)
    return np.linalg.eigh(raising + raising.T)


class _SlowNoise(Term):
    is_expanded = True

    def hidden(self, modes: int) -> Hidden:
        roots = _nodes(modes)[1][0]
        return Hidden(roots, trace=roots)

    def values(self, space: Space) -> np.ndarray:
        """Return x as a matrix."""
        return np.diag(_nodes(len(space.hidden[self].first))[0])

    def always(self, space: Space) -> Iterator[Part]:
        _, polynomials = _nodes(len(space.hidden[self].first))
        forgetting = -(polynomials.T * np.arange(len(polynomials))) @ polynomials
        yield Part(("correlation_time",), None, forgetting)


class SlowDephasing(_SlowNoise):
    """H = 2π σ x n."""

    name = "slow_dephasing"
    defaults = (Parameter("sigma", HERTZ, low=0), Parameter.time("correlation_time"))

    def always(self, space: Space) -> Iterator[Part]:
        yield Part(("sigma",), space.detuning(self.qubits[0]), self.values(space))
        yield from super().always(space)


class SlowAmplitude(_SlowNoise):
    """Each pulse's Hamiltonian times 1 + σx."""

    name = "slow_amplitude"
    defaults = (Parameter("sigma", RATIO, low=0, high=1), Parameter.time("correlation_time"))

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        if self.plays(gate):
            turning = space.commutator(space.rotation(gate.rotation, gate.qubits))
            yield Part(("sigma",), turning, self.values(space))


def slow_dephasing(
    qubit: int, sigma: float, correlation_time: float | None = None, *, fixed: Names = ()
) -> Device:
    """Return slow Gaussian fluctuations of a qubit's frequency.

    ``H = 2π σ x(t) n``

    Here n is the qubit's number operator. The noise x(t) is a Gaussian (Ornstein–Uhlenbeck) process
    with the mean 0 and the covariance ``⟨x(t) x(0)⟩ = exp(−|t|/τ)``.

    Args:
        qubit: The physical qubit.
        sigma: σ in hertz, the standard deviation of the frequency.
        correlation_time: τ in seconds. By default it is infinite, so the frequency is drawn once
            per shot.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        For infinite τ, a Ramsey circuit with the wait t gives 1 with the probability
        ½ + ½ exp(−(2πσt)²/2).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(1)
        >>> _ = ramsey.sx(0), ramsey.delay(4, 0, "us"), ramsey.sx(0), ramsey.measure_all()
        >>> device.slow_dephasing(0, sigma=50e3).probabilities([ramsey], durations=0)[0].round(3)
        array([0.273, 0.727])
    """
    values = {"sigma": sigma, "correlation_time": correlation_time}
    return Device([SlowDephasing.of([qubit], values, fixed)])


def slow_amplitude(
    qubit: int, sigma: float, correlation_time: float | None = None, *, fixed: Names = ()
) -> Device:
    """Return slow Gaussian fluctuations of the amplitude of a qubit's pulses.

    The Hamiltonian of each pulse is multiplied by 1 + σ x(t). The noise x(t) is a Gaussian
    (Ornstein–Uhlenbeck) process with the mean 0 and the covariance ``⟨x(t) x(0)⟩ = exp(−|t|/τ)``.

    Args:
        qubit: The physical qubit.
        sigma: σ, the standard deviation of the amplitude as a fraction of the amplitude, up to 1.
        correlation_time: τ in seconds. By default it is infinite, so the amplitude is drawn once
            per shot.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        For infinite τ, ten X pulses return the qubit to 0 with the probability
        ½ + ½ exp(−(10πσ)²/2).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x([0] * 10), circuit.measure_all()
        >>> model = device.slow_amplitude(0, sigma=0.04)
        >>> model.probabilities([circuit], durations=20e-9)[0].round(3)
        array([0.727, 0.273])
    """
    values = {"sigma": sigma, "correlation_time": correlation_time}
    return Device([SlowAmplitude.of([qubit], values, fixed)])
