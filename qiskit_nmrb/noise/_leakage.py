"""Incoherent leakage."""

from functools import partial

import numpy as np

from .._core import checks, limits
from ._channel import Channel
from ._decoupling import Echo
from ._in_time import in_time
from ._model import MemoryNoise, with_leak_flags

_MOST_QUBITS = limits.SUPEROPERATOR_QUBITS - 2  # leaves room for the flag and one more qubit


def leakage(rate: float, seepage: float, *, num_qubits: int = 1) -> MemoryNoise:
    """Return a system that leaves its qubits' levels at random, and returns fully mixed.

    After n steps the leaked share is L₁ (1 − (1 − L₁ − L₂)^n)/(L₁ + L₂). One environment qubit
    flags the leak. A leaked qubit feels no gate and no other noise, and reads as 1, or as 2 where
    ``report_leakage=True`` is asked for.

    Args:
        rate: L₁, the probability of leaking in a step, from any state.
        seepage: L₂, the probability that a leaked system returns in a step.
        num_qubits: The system's size. Its qubits leak and return together, so L₁ and L₂ are those
            of the whole system, as :func:`~qiskit_nmrb.diagnose` reports them.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import groups, theory
        >>> model = leakage(0.002, 0.01).with_local_noise(depolarizing_error(0.004, 1))
        >>> theory.asf(model, groups.clifford(1), [1, 50, 300]).round(4)
        array([0.992 , 0.8297, 0.5008])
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
    """Return the model, since no pulse alters a leak that is alike from all states."""
    return model
