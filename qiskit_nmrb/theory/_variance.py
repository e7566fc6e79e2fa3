"""Exact second moments over sequences: the variance of the survival, and the purity."""

from collections.abc import Iterable, Iterator
from math import isqrt
from typing import Any

import numpy as np

from .._core import pauli
from ..groups import Group
from ..groups.inner import ListedAlgebra
from ..noise import MemoryNoise
from ..noise.inner import Channel, dynamics_of
from ._chain import Term, check_size
from ._ends import Ends, checked_lengths, checked_pair
from ._terms import check_fourier, curve, fourier_terms, listed, noisy_gates


def _mean_square(pieces: Iterable[np.ndarray]) -> np.ndarray:
    """Return the mean of J ⊗ J over matrices J, which come some at a time."""
    total, count = np.zeros(()), 0
    for matrices in pieces:
        flat = matrices.reshape(len(matrices), -1)
        total, count = total + flat.T @ flat, count + len(flat)
    return total.reshape([isqrt(len(total))] * 4).swapaxes(1, 2).reshape(total.shape) / count


def _two_copy_twirl(step: Channel, group: ListedAlgebra, num_env_qubits: int) -> np.ndarray:
    """Return the mean over g of (G†ΛG) ⊗ (G†ΛG)."""

    def conjugated(unitaries: np.ndarray) -> np.ndarray:
        gates = pauli.on_system(pauli.transfer_of_unitaries(unitaries), num_env_qubits)
        return gates.swapaxes(1, 2) @ step.transfer @ gates

    return _mean_square(map(conjugated, np.array_split(group.unitaries, 1 + group.order // 2048)))


def _twice(vectors: np.ndarray) -> np.ndarray:
    """Return the sum of v ⊗ v over some coordinates, as one row."""
    flat = vectors.reshape(len(vectors), -1)
    return (flat.T @ flat).reshape(1, -1)


def _second_moment(model: MemoryNoise, group: Group, ends: Ends) -> Iterator[Term]:
    size = 16 ** (model.num_qubits + model.num_env_qubits)
    check_size("The exact variance", size)
    dynamics = dynamics_of(model)
    if not dynamics.is_gate_dependent:
        algebra = listed(group, "The exact variance")
        inputs = _twice(ends.inputs(model))
        twirls = [_two_copy_twirl(step, algebra, model.num_env_qubits) for step in dynamics.steps]
        yield Term(
            "", twirls, [_twice(ends.outputs(model, step)) for step in dynamics.steps], inputs.T
        )
    else:
        check_fourier(group, size)
        inputs, outputs = _twice(ends.inputs(model)), _twice(ends.outputs(model, None))
        gates = np.array([np.kron(gate, gate) for gate in noisy_gates(model, group)])
        yield from fourier_terms(group, gates, inputs, outputs, None, gates)


def sequence_variance(
    model: MemoryNoise,
    group: Group,
    lengths: Iterable[int],
    state: Any = None,
    measurement: Any = None,
) -> np.ndarray:
    """Return the variance, over random sequences, of a sequence's survival probability.

    Shot noise is not included. The arguments are those of :func:`asf`. System and environment
    together may have up to three qubits, or two under gate-dependent noise.
    """
    group, lengths = checked_pair(model, group), checked_lengths(lengths)
    ends = Ends.single(group.num_qubits, state, measurement)
    second = sum(term.values(lengths).real for term in _second_moment(model, group, ends))
    return np.maximum(second - curve(model, group, ends, lengths).real ** 2, 0)


def purity(model: MemoryNoise, group: Group, lengths: Iterable[int]) -> np.ndarray:
    """Return the mean purity tr ρ² of the system after m + 1 random steps: unitarity RB's curve.

    Under constant memoryless noise and a 2-design it is A + B u^m, with the :func:`unitarity` u.
    The limits are those of :func:`sequence_variance`.

    Example:
        >>> from qiskit_nmrb import groups, noise
        >>> purity(noise.zz_spectator(0.02), groups.clifford(1), [1, 100]).round(3)
        array([0.997, 0.897])
    """
    group, lengths = checked_pair(model, group), checked_lengths(lengths)
    check_size("The exact purity", 16 ** (model.num_qubits + model.num_env_qubits))
    algebra, dynamics = listed(group, "The exact purity"), dynamics_of(model)
    if dynamics.is_gate_dependent:
        steps = [_mean_square([noisy_gates(model, group)])]
    else:  # the purity does not see the frame of the ideal state, in which each step is twirled
        steps = [_two_copy_twirl(step, algebra, model.num_env_qubits) for step in dynamics.steps]
    start = _twice(Ends.single(group.num_qubits, None, None).inputs(model))
    every_pauli = _twice(Ends.trace(group.num_qubits).outputs(model, None))
    return Term("", steps, [every_pauli], start.T).values(lengths + 1).real
