"""Gaussian noise of the frequency or of the pulses' amplitude, which is slow enough to remember.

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
    """Return a frequency that wanders: Gaussian noise with the covariance σ² exp(−|t|/τ).

    Args:
        qubit: The physical qubit.
        sigma: σ in hertz, the standard deviation of the frequency.
        correlation_time: τ in seconds. By default the frequency is drawn once for each shot.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = {"sigma": sigma, "correlation_time": correlation_time}
    return Device([SlowDephasing.of([qubit], values, fixed)])


def slow_amplitude(
    qubit: int, sigma: float, correlation_time: float | None = None, *, fixed: Names = ()
) -> Device:
    """Return a drive whose amplitude wanders: Gaussian noise with the covariance σ² exp(−|t|/τ).

    Args:
        qubit: The physical qubit.
        sigma: σ, the standard deviation of the pulses' amplitude, as a fraction of that amplitude.
        correlation_time: τ in seconds. By default the amplitude is drawn once for each shot.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = {"sigma": sigma, "correlation_time": correlation_time}
    return Device([SlowAmplitude.of([qubit], values, fixed)])
