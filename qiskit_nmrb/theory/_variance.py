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
    """Return the mean of J ⊗ J over matrices J, which are given in batches."""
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
    """Return the variance of the survival probability over random sequences.

    The variance is ⟨s²⟩ − ⟨s⟩², where s is one sequence's exact survival probability, and the means
    run over all sequences of a length. Shot noise is not included. System and environment together
    may have up to three qubits, or up to two under gate-dependent noise.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.
        state: The initial state, as for :func:`asf`.
        measurement: The measurement operator, as for :func:`asf`.

    Returns:
        The variance, with one value per length.

    Example:
        At length 1, a Z rotation by θ = 1 rad gives s = cos²(θ/2) for two thirds of the Cliffords,
        and s = 1 for the others. The variance is (2/9) sin⁴(θ/2).

        >>> from qiskit.circuit.library import RZGate
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(RZGate(1.0), num_env_qubits=0)
        >>> theory.sequence_variance(model, groups.clifford(1), [1]).round(5)
        array([0.01174])
    """
    group, lengths = checked_pair(model, group), checked_lengths(lengths)
    ends = Ends.single(group.num_qubits, state, measurement)
    second = sum(term.values(lengths).real for term in _second_moment(model, group, ends))
    return np.maximum(second - curve(model, group, ends, lengths).real ** 2, 0)


def purity(model: MemoryNoise, group: Group, lengths: Iterable[int]) -> np.ndarray:
    """Return the system's mean purity tr ρ² after m + 1 random steps, as unitarity RB measures it.

    The system starts in ``|0…0⟩``. For constant memoryless noise and a 2-design, the curve is
    A + B uᵐ, where u is the :func:`unitarity`. The size limits are those of
    :func:`sequence_variance`.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m.

    Returns:
        The mean purity, with one value per length.

    Example:
        Depolarizing noise of 0.01 has u = 0.99², and gives ½ + ½ u^(m + 1).

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(depolarizing_error(0.01, 1), num_env_qubits=0)
        >>> theory.purity(model, groups.clifford(1), [0, 49]).round(3)
        array([0.99 , 0.683])
    """
    group, lengths = checked_pair(model, group), checked_lengths(lengths)
    check_size("The exact purity", 16 ** (model.num_qubits + model.num_env_qubits))
    algebra, dynamics = listed(group, "The exact purity"), dynamics_of(model)
    if dynamics.is_gate_dependent:
        steps = [_mean_square([noisy_gates(model, group)])]
    else:  # The purity is unchanged in the frame of the ideal gates, where each step is twirled.
        steps = [_two_copy_twirl(step, algebra, model.num_env_qubits) for step in dynamics.steps]
    start = _twice(Ends.single(group.num_qubits, None, None).inputs(model))
    every_pauli = _twice(Ends.trace(group.num_qubits).outputs(model, None))
    return Term("", steps, [every_pauli], start.T).values(lengths + 1).real
