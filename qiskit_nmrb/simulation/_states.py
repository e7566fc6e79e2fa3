"""Three ways to hold a batch of joint states, each the cheapest for some noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._core import pauli
from .._core.operators import dagger
from ..groups import Group
from ..groups.inner import ListedAlgebra, algebra_of
from ..noise import MemoryNoise
from ..noise.inner import Channel, dynamics_of

_TABLE_ENTRIES = 2**24
_BATCH_ENTRIES = 2**16


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None, :].conj()


class Batch(ABC):
    """Advances many sequences together. A state has the sequences along its first axis."""

    entries: int  # the numbers in one sequence's state

    def __init__(self, model: MemoryNoise, group: Group) -> None:
        self.model, self.group = model, group
        self.dim, self.env_dim = 2**model.num_qubits, 2**model.num_env_qubits

    @property
    def size(self) -> int:
        """How many sequences to advance at once, so that their states stay in the cache."""
        return max(_BATCH_ENTRIES // self.entries, 256 if self.entries <= 4096 else 4)

    @abstractmethod
    def start(self, vectors: np.ndarray) -> np.ndarray:
        """Return the joint states after preparing the system in ``vectors``."""

    @abstractmethod
    def advance(self, state: np.ndarray, elements: np.ndarray, first_step: int) -> np.ndarray:
        """Return the state after the steps ``(time, sequence)``, each with its noise."""

    @abstractmethod
    def system(self, state: np.ndarray) -> np.ndarray:
        """Return the system's density matrices."""


@lru_cache(maxsize=8)
def _gate_table(group: ListedAlgebra, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(convert(group.unitaries).swapaxes(1, 2))


class _Linear(Batch):
    """States ``(sequence, rest, system)`` on which gates and noise are matrices."""

    def __init__(
        self,
        model: MemoryNoise,
        group: Group,
        of_gates: Callable[[np.ndarray], np.ndarray],
        of_channel: Callable[[Channel], np.ndarray],
    ) -> None:
        super().__init__(model, group)
        self._of_gates, self._table = of_gates, None
        self._noise = [of_channel(step) for step in dynamics_of(model).steps]
        if (
            isinstance(algebra_of(group), ListedAlgebra)
            and group.order * self.dim**2 <= _TABLE_ENTRIES
        ):
            self._table = _gate_table(algebra_of(group), of_gates)
            if dynamics_of(
                model
            ).is_gate_dependent:  # each gate and its own noise become one matrix
                noise = np.array(
                    [
                        of_channel(dynamics_of(model).after_gate(u))
                        for u in algebra_of(group).unitaries
                    ]
                )
                gates = np.kron(np.eye(noise.shape[1] // self._table.shape[1]), self._table)
                self._table, self._noise = gates @ noise.swapaxes(1, 2), []

    def advance(self, state: np.ndarray, elements: np.ndarray, first_step: int) -> np.ndarray:
        tiny = bool(self._noise) and state[0].nbytes <= 512 and len(state) >= 16
        if tiny and self._table is not None and self._table[0].nbytes <= 256:
            return self._advance_transposed(state, elements, first_step, self._table)
        shape = state.shape
        for time, row in enumerate(elements, first_step):
            if self._table is None:
                gates = self._of_gates(algebra_of(self.group).unitary(row)).swapaxes(1, 2)
            else:
                gates = self._table.take(row, axis=0)
            state = state.reshape(len(row), -1, gates.shape[1]) @ gates
            if self._noise:
                noise = self._noise[time % len(self._noise)]
                state = state.reshape(-1, len(noise)) @ noise.T
        return state.reshape(shape)

    def _advance_transposed(
        self, state: np.ndarray, elements: np.ndarray, first_step: int, table: np.ndarray
    ) -> np.ndarray:
        """Advance tiny states with the sequences along the last axis, where NumPy vectorises."""
        state = np.ascontiguousarray(state.transpose(1, 2, 0))
        turned, spare = np.empty_like(state), np.empty_like(state)
        joint = (-1, len(self._noise[0]), state.shape[-1])
        source, destination = turned.reshape(joint), state.reshape(joint)
        columns = [state[:, j, None] for j in range(state.shape[1])]
        ahead = max(1, _BATCH_ENTRIES // (table[0].size * state.shape[-1]))
        for start in range(0, len(elements), ahead):
            gathered = table.take(elements[start : start + ahead], axis=0).transpose(0, 2, 3, 1)
            for time, gates in enumerate(np.ascontiguousarray(gathered), first_step + start):
                if np.iscomplexobj(state):  # einsum does not vectorise complex products
                    np.multiply(gates[0], columns[0], out=turned)
                    for j in range(1, len(columns)):
                        turned += np.multiply(gates[j], columns[j], out=spare)
                else:
                    np.einsum("jib,ejb->eib", gates, state, out=turned)
                np.matmul(self._noise[time % len(self._noise)], source, out=destination)
        return state.transpose(2, 0, 1)


class Vectors(_Linear):
    """State vectors, for unitary steps. A mixed start is a few vectors side by side."""

    def __init__(self, model: MemoryNoise, group: Group) -> None:
        super().__init__(model, group, np.asarray, lambda channel: channel.kraus[0])
        weights, vectors = np.linalg.eigh(dynamics_of(model).env_state)
        kept = weights > 1e-15
        starts = np.kron(
            (vectors[:, kept] * np.sqrt(weights[kept])).T[:, :, None], np.eye(self.dim)
        )
        if dynamics_of(model).preparation is not None:
            starts = dynamics_of(model).preparation.kraus[:, None] @ starts
        self._starts = starts.reshape(-1, self.dim)
        self.entries = 2 * len(self._starts)

    def start(self, vectors: np.ndarray) -> np.ndarray:
        return (vectors @ self._starts.T).reshape(len(vectors), -1, self.dim)

    def system(self, state: np.ndarray) -> np.ndarray:
        return np.einsum("nri,nrj->nij", state, state.conj())


class Coordinates(_Linear):
    """Real Pauli coordinates, on which a dissipative step is one real matrix."""

    def __init__(self, model: MemoryNoise, group: Group) -> None:
        super().__init__(
            model, group, pauli.transfer_of_unitaries, lambda channel: channel.transfer
        )
        basis = pauli.operators(np.eye(self.dim**2))
        self._starts = pauli.coordinates(dynamics_of(model).prepared(basis)).real
        self.entries = self._starts.shape[1]

    def start(self, vectors: np.ndarray) -> np.ndarray:
        joint = pauli.coordinates(_outer(vectors)).real @ self._starts
        return joint.reshape(len(vectors), -1, self.dim**2)

    def system(self, state: np.ndarray) -> np.ndarray:
        return pauli.operators(state[:, 0] * np.sqrt(self.env_dim))


class DensityMatrices(Batch):
    """Density matrices, for wide systems and for noise with few Kraus operators."""

    def __init__(self, model: MemoryNoise, group: Group) -> None:
        super().__init__(model, group)
        self.entries = 2 * (self.dim * self.env_dim) ** 2

    def start(self, vectors: np.ndarray) -> np.ndarray:
        return dynamics_of(self.model).prepared(_outer(vectors))

    def advance(self, state: np.ndarray, elements: np.ndarray, first_step: int) -> np.ndarray:
        steps = dynamics_of(self.model).steps
        for time, row in enumerate(elements, first_step):
            gates = algebra_of(self.group).unitary(row)
            for _ in range(2):  # ρ ↦ (ρG†)†, twice
                half = state.reshape(len(row), -1, self.dim) @ dagger(gates)
                state = dagger(half.reshape(state.shape))
            if not dynamics_of(self.model).is_gate_dependent:
                state = steps[time % len(steps)].apply(state)
            else:
                state = np.array(
                    [dynamics_of(self.model).after_gate(g).apply(s) for g, s in zip(gates, state)]
                )
        return state

    def system(self, state: np.ndarray) -> np.ndarray:
        return np.einsum("neiej->nij", state.reshape(-1, *[self.env_dim, self.dim] * 2))


def cheapest_batch(model: MemoryNoise, group: Group) -> Batch:
    """Return the representation that suits the noise."""
    steps, joint = dynamics_of(model).steps, 2 ** (model.num_qubits + model.num_env_qubits)
    room = np.inf  # for one matrix of noise
    if dynamics_of(model).is_gate_dependent:
        room = _TABLE_ENTRIES / group.order if isinstance(algebra_of(group), ListedAlgebra) else 0
        if joint**2 <= room:
            steps = [
                dynamics_of(model).after_gate(unitary)
                for unitary in algebra_of(group).unitary(np.arange(group.order))
            ]
    mild_start = (
        dynamics_of(model).preparation is None or len(dynamics_of(model).preparation.kraus) <= joint
    )
    if joint**2 <= room and mild_start and all(step.is_unitary for step in steps):
        return Vectors(model, group)
    if joint**4 <= room and model.num_qubits <= 2 and not all(s.prefers_kraus for s in steps):
        return Coordinates(model, group)
    return DensityMatrices(model, group)
