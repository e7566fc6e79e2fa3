"""Incoherent leakage."""

from functools import partial

import numpy as np

from .._core import checks, limits
from ._channel import Channel
from ._decoupling import Echo, in_time
from ._model import MemoryNoise, with_leak_flags

_MOST_QUBITS = limits.SUPEROPERATOR_QUBITS - 2  # leaves room for the flag and one more qubit


def leakage(rate: float, seepage: float, *, num_qubits: int = 1) -> MemoryNoise:
    """Return incoherent leakage: the system leaves its qubits' levels, and returns fully mixed.

    After n steps, the leaked fraction of the shots is

    ``L₁ (1 − (1 − L₁ − L₂)^n) / (L₁ + L₂)``

    One environment qubit, the *leak flag*, records whether the system is leaked. No gate and no
    other noise affects a leaked qubit. A leaked qubit is read as 1, or as 2 in a simulation with
    ``report_leakage=True``.

    Args:
        rate: L₁, the probability per step of leaking, from any state.
        seepage: L₂, the probability per step that a leaked system returns.
        num_qubits: The number of system qubits, from 1 to 4. They leak and return together, so L₁
            and L₂ describe the whole system, as in the results of :func:`~qiskit_nmrb.diagnose`.

    Returns:
        Constant noise with one environment qubit.

    Example:
        In a long sequence, L₁/(L₁ + L₂) = 1/6 of the shots are leaked, and half of the other shots
        survive. The asymptote is therefore 5/12.

        >>> from qiskit_nmrb import groups, noise, theory
        >>> theory.asf(noise.leakage(0.002, 0.01), groups.clifford(1), [1, 10_000]).round(4)
        array([0.996 , 0.4167])
    """
    leaks = checks.number("rate", rate, 0, 1)
    returns = checks.number("seepage", seepage, 0, 1)
    dim = 2 ** checks.integer("num_qubits", num_qubits, 1, _MOST_QUBITS)
    levels = np.eye(2 * dim)
    inside, outside = levels[:dim], levels[dim:]
    leaked = outside[-1]
    kraus = [np.sqrt(1 - leaks) * inside.T @ inside]
    kraus += [np.sqrt(leaks) * np.outer(leaked, level) for level in inside]
    kraus += [np.sqrt(1 - returns) * np.outer(leaked, level) for level in outside]
    kraus += [np.sqrt(returns / dim) * np.outer(to, level) for to in inside for level in outside]
    step = Channel(kraus=[operator for operator in kraus if operator.any()])
    model = with_leak_flags(MemoryNoise(step), (0,))
    return in_time(model, partial(_unchanged, model))


def _unchanged(model: MemoryNoise, echo: Echo) -> MemoryNoise:
    """Return the model. Pulses do not change leakage that has the same rate from every state."""
    return model
