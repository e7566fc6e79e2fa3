"""The exact variance over sequences."""

from collections.abc import Iterable, Iterator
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


def _two_copy_twirl(step: Channel, group: ListedAlgebra, num_env_qubits: int) -> np.ndarray:
    """Return the mean over g of (G†ΛG) ⊗ (G†ΛG)."""
    size = step.dim**2
    total = np.zeros((size * size, size * size))
    for unitaries in np.array_split(group.unitaries, 1 + group.order // 2048):
        gates = pauli.on_system(pauli.transfer_of_unitaries(unitaries), num_env_qubits)
        flat = (gates.swapaxes(1, 2) @ step.transfer @ gates).reshape(len(gates), -1)
        total += flat.T @ flat
    return total.reshape([size] * 4).swapaxes(1, 2).reshape(total.shape) / group.order


def _second_moment(model: MemoryNoise, group: Group, ends: Ends) -> Iterator[Term]:
    def twice(vector: np.ndarray) -> np.ndarray:
        return np.outer(vector, vector).reshape(1, -1)

    size = 16 ** (model.num_qubits + model.num_env_qubits)
    check_size("The exact variance", size)
    dynamics = dynamics_of(model)
    if not dynamics.is_gate_dependent:
        algebra = listed(group, "The exact variance")
        inputs = twice(ends.inputs(model))
        twirls = [_two_copy_twirl(step, algebra, model.num_env_qubits) for step in dynamics.steps]
        yield Term(
            "", twirls, [twice(ends.outputs(model, step)) for step in dynamics.steps], inputs.T
        )
    else:
        check_fourier(group, size)
        inputs = twice(ends.inputs(model))
        gates = np.array([np.kron(gate, gate) for gate in noisy_gates(model, group)])
        yield from fourier_terms(group, gates, inputs, twice(ends.outputs(model, None)), None)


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
