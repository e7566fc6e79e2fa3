"""State preparation and measurement, which are all that differs between the protocols' curves."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._core import checks, limits, operators, pauli
from ..groups import Group
from ..groups.inner import algebra_of, checked_group
from ..noise import MemoryNoise
from ..noise.inner import Channel, checked_noise, dynamics_of

_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], np.int8)


def checked_pair(model: Any, group: Any) -> Group:
    """Return the group, having checked it against the noise."""
    by_gate = dynamics_of(checked_noise(model, "model")).is_gate_dependent
    hint = " (see gate_dependent's num_qubits)" if by_gate else ""
    return checked_group(group, model.num_qubits, f"the noise's system{hint}")


def checked_lengths(lengths: Any) -> np.ndarray:
    """Return lengths as an array. Theory allows length 0, repeats and any order."""
    return np.array(checks.integers("lengths", lengths, 0, limits.THEORY_LENGTH))


def commutation_signs(place: int, num_qubits: int) -> np.ndarray:
    """Return +1 for each Pauli that commutes with the Pauli at ``place``, and −1 for the rest."""
    return reduce(np.kron, [_COMMUTES[place // 4**q % 4] for q in reversed(range(num_qubits))])


@dataclass(frozen=True)
class Fold:
    """Character RB's elements h, one of which is merged into step 1, and their weights."""

    elements: np.ndarray
    weights: np.ndarray

    def filter(self, group: Group, vectors: np.ndarray) -> np.ndarray:
        """Return the weighted mean of h applied to the coordinates ``(..., d²)``."""
        places, paulis = algebra_of(group).paulis()
        place_of = dict(zip(paulis.tolist(), places))
        if all(element in place_of for element in self.elements.tolist()):
            signs = (
                commutation_signs(place_of[h], group.num_qubits) for h in self.elements.tolist()
            )
            return vectors * sum(w * s for w, s in zip(self.weights, signs)) / len(self.weights)
        pieces = 1 + len(self.elements) * vectors.shape[-1] ** 2 // 2**22
        total = sum(
            np.tensordot(
                weights, pauli.transfer_of_unitaries(algebra_of(group).unitary(elements)), 1
            )
            for elements, weights in zip(
                np.array_split(self.elements, pieces), np.array_split(self.weights, pieces)
            )
        )
        return vectors @ np.transpose(total) / len(self.weights)


@dataclass(frozen=True)
class Ends:
    """The initial states and the measurement operators (effects) of a protocol.

    Both are stacks ``(c, d, d)`` of system operators. A curve is the sum over the c pairs of
    tr(effect · S(state)), where S is the mean channel of a sequence. ``interleaved`` is the element
    that follows each random element, as a step of its own.
    """

    states: np.ndarray
    effects: np.ndarray
    fold: Fold | None = None
    interleaved: int | None = None

    @classmethod
    def single(
        cls, num_qubits: int, state: Any, measurement: Any, fold: Fold | None = None
    ) -> "Ends":
        """Return one initial state and one measurement operator."""
        rho = operators.density_matrix("state", state, num_qubits)
        return cls(rho[None], operators.effect("measurement", measurement, num_qubits)[None], fold)

    @classmethod
    def trace(cls, num_qubits: int) -> "Ends":
        """Return the operators whose curve is the trace of the whole process's superoperator."""
        operators.check_width("A process fidelity", num_qubits, limits.GENERATED_GROUP_QUBITS)
        basis = pauli.operators(np.eye(4**num_qubits))
        return cls(basis, basis)

    def inputs(self, model: MemoryNoise) -> np.ndarray:
        """Return the coordinates ``(c, d_E², d_S²)`` after the preparation channel."""
        return self._split(dynamics_of(model).prepared(self.states))

    def outputs(self, model: MemoryNoise, last: Channel | None) -> np.ndarray:
        """Return the coordinates ``(c, d_E², d_S²)`` of the effects before the last channel."""
        joint = np.kron(np.eye(2**model.num_env_qubits), self.effects)
        return self._split(joint if last is None else last.apply(joint, adjoint=True))

    def _split(self, joint: np.ndarray) -> np.ndarray:
        return pauli.coordinates(joint).real.reshape(len(joint), -1, self.states.shape[-1] ** 2)
