"""Three ways to hold a batch of joint states, each the cheapest for some noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._core import pauli
from .._core.operators import dagger
from ..groups import Group
from ..groups.inner import Algebra, ListedAlgebra, algebra_of
from ..noise import MemoryNoise
from ..noise.inner import Channel, dynamics_of
from ._engine import Program, Table, forwards

_TABLE_ENTRIES = 2**24
_STATE_ENTRIES = 2**18  # in one batch
_GATE_ENTRIES = 2**21  # made at once, for a group that has no table
_PRODUCTS_AT_ONCE = 2**31  # a fraction of a second, after which Ctrl-C takes effect
_STEPS_AT_ONCE = 2**20
_ROUNDING = 1e-15


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None, :].conj()


def _as_real(matrices: np.ndarray) -> np.ndarray:
    """Return complex matrices as they act on vectors whose real and imaginary parts alternate."""
    count, size, _ = matrices.shape
    real = np.empty((count, size, 2, size, 2))
    real[:, :, 0, :, 0] = real[:, :, 1, :, 1] = matrices.real
    real[:, :, 1, :, 0] = matrices.imag
    real[:, :, 0, :, 1] = -matrices.imag
    return real.reshape(count, 2 * size, 2 * size)


class Batch(ABC):
    """Advances many sequences together. A state has the sequences along its first axis.

    Attributes:
        entries: The real numbers in one sequence's state.
        products: About how many multiplications one step takes.
        steps_at_once: The most steps, over all sequences, to give to :meth:`advance`.
    """

    entries: int
    products: int
    steps_at_once: int

    def __init__(self, model: MemoryNoise, group: Group) -> None:
        self.dynamics = dynamics_of(model)
        self.group = algebra_of(group)
        self.dim = 2**model.num_qubits
        self.env_dim = 2**model.num_env_qubits

    @property
    def size(self) -> int:
        """How many sequences to hold at once."""
        roomy = max(_STATE_ENTRIES // self.entries, 256 if self.entries <= 4096 else 4)
        return min(roomy, self.steps_at_once)

    @abstractmethod
    def start(self, vectors: np.ndarray) -> np.ndarray:
        """Return the joint states after preparing the system in ``vectors``."""

    @abstractmethod
    def advance(
        self, state: np.ndarray, elements: np.ndarray, starts: np.ndarray, time: int
    ) -> np.ndarray:
        """Return each state after its own slice of ``elements``, which begins at step ``time``."""

    @abstractmethod
    def system(self, state: np.ndarray) -> np.ndarray:
        """Return the system's density matrices. Each trace is 1 minus the leaked fraction."""


@lru_cache(maxsize=8)
def _gate_table(group: ListedAlgebra, convert: Callable[[np.ndarray], np.ndarray]) -> Table:
    return Table(convert(group.unitaries))


def _has_table(group: Algebra, width: int) -> bool:
    """Return whether there is room for a matrix of this width for each element."""
    return isinstance(group, ListedAlgebra) and group.order * width**2 <= _TABLE_ENTRIES


def _channels(model: MemoryNoise, group: Group) -> list[Channel]:
    """Return the channels of a period, or for gate-dependent noise, those of each element."""
    dynamics = dynamics_of(model)
    if not dynamics.is_gate_dependent:
        return dynamics.steps
    return [*map(dynamics.after_gate, group.unitary(np.arange(group.order)))]


class _Linear(Batch):
    """Real states on which gates and noise are matrices, as the engine needs them."""

    def __init__(
        self,
        model: MemoryNoise,
        group: Group,
        of_gates: Callable[[np.ndarray], np.ndarray],
        noise: np.ndarray,
    ) -> None:
        super().__init__(model, group)
        self._of_gates = of_gates
        self._noise = Table(noise)
        width = of_gates(np.eye(self.dim)[None]).shape[1]
        self.products = self.entries * (width + noise.shape[1])
        self._gates = _gate_table(self.group, of_gates) if _has_table(self.group, width) else None
        room = max(_GATE_ENTRIES // width**2, 1) if self._gates is None else _STEPS_AT_ONCE
        self.steps_at_once = min(room, max(_PRODUCTS_AT_ONCE // self.products, 256))

    def advance(
        self, state: np.ndarray, elements: np.ndarray, starts: np.ndarray, time: int
    ) -> np.ndarray:
        gates, gate_at, channel_at = self._gates, elements, None
        if gates is None:
            gates = Table(self._of_gates(self.group.unitary(elements)))
            gate_at = np.arange(len(elements))
        if self.dynamics.is_gate_dependent:
            channel_at = elements
        elif len(self._noise) > 1:
            times = time + np.arange(len(elements)) - np.repeat(starts[:-1], np.diff(starts))
            channel_at = times % len(self._noise)
        program = Program(starts, gate_at, channel_at)
        return forwards(program, np.arange(len(state)), gates, self._noise, state)


class Vectors(_Linear):
    """State vectors, for unitary steps. A mixed initial state is held as several vectors."""

    def __init__(self, model: MemoryNoise, group: Group, channels: list[Channel]) -> None:
        dynamics, dim = dynamics_of(model), 2**model.num_qubits
        weights, vectors = np.linalg.eigh(dynamics.env_state)
        kept = weights > 1e-15
        starts = np.kron((vectors[:, kept] * np.sqrt(weights[kept])).T[:, :, None], np.eye(dim))
        if dynamics.preparation is not None:
            starts = dynamics.preparation.kraus[:, None] @ starts
        self._starts = starts.reshape(-1, dim).astype(complex)
        self.entries = 2 * len(self._starts)
        unitaries = np.array([channel.kraus[0] for channel in channels])
        super().__init__(model, group, _as_real, _as_real(unitaries))

    def start(self, vectors: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(vectors @ self._starts.T).view(float)

    def system(self, state: np.ndarray) -> np.ndarray:
        amplitudes = state.view(complex).reshape(len(state), -1, self.dim)
        return np.einsum("nri,nrj->nij", amplitudes, amplitudes.conj())


def _reached(starts: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the coordinates of the environment's Paulis that can become non-zero.

    A classical environment never has coherences, which makes its state far smaller.
    """
    system = len(starts)
    env = starts.shape[1] // system
    feeds = (np.abs(noise) > _ROUNDING).reshape(-1, env, system, env, system).any(axis=(0, 2, 4))
    reached = (np.abs(starts) > _ROUNDING).reshape(system, env, system).any(axis=(0, 2))
    while np.any(more := feeds @ reached & ~reached):
        reached |= more
    return np.flatnonzero(np.repeat(reached, system))


class Coordinates(_Linear):
    """Real Pauli coordinates, on which a dissipative step is one real matrix."""

    def __init__(self, model: MemoryNoise, group: Group, channels: list[Channel]) -> None:
        basis = pauli.operators(np.eye(4**model.num_qubits))
        starts = pauli.coordinates(dynamics_of(model).prepared(basis)).real
        noise = np.array([channel.transfer for channel in channels])
        kept = _reached(starts, noise)
        self._starts = starts[:, kept]
        self.entries = len(kept)
        self._env_paulis = kept[:: len(basis)] // len(basis)
        super().__init__(model, group, pauli.transfer_of_unitaries, noise[:, kept[:, None], kept])

    def start(self, vectors: np.ndarray) -> np.ndarray:
        return pauli.coordinates(_outer(vectors)).real @ self._starts

    def system(self, state: np.ndarray) -> np.ndarray:
        if not self.dynamics.leak_flags:
            return pauli.operators(state[:, : self.dim**2] * np.sqrt(self.env_dim))
        unleaked = pauli.coordinates(np.diag(self.dynamics.unleaked)).real[self._env_paulis]
        return pauli.operators(unleaked @ state.reshape(len(state), -1, self.dim**2))


class DensityMatrices(Batch):
    """Density matrices, for noise whose matrix on coordinates would be too large."""

    def __init__(self, model: MemoryNoise, group: Group) -> None:
        super().__init__(model, group)
        joint = self.dim * self.env_dim
        self.entries = 2 * joint**2
        self.products = 8 * self.entries * joint
        self.steps_at_once = int(np.clip(2**24 // self.entries, 4, 2**12))

    def start(self, vectors: np.ndarray) -> np.ndarray:
        return self.dynamics.prepared(_outer(vectors))

    def _step(self, state: np.ndarray, gates: np.ndarray, time: int) -> np.ndarray:
        for _ in range(2):  # ρ ↦ (ρG†)†, twice
            half = state.reshape(len(gates), -1, self.dim) @ dagger(gates)
            state = dagger(half.reshape(state.shape))
        if not self.dynamics.is_gate_dependent:
            return self.dynamics.step(time).apply(state)
        return np.array([self.dynamics.after_gate(g).apply(s) for g, s in zip(gates, state)])

    def advance(
        self, state: np.ndarray, elements: np.ndarray, starts: np.ndarray, time: int
    ) -> np.ndarray:
        counts = np.diff(starts)
        for offset in range(counts.max()):
            going = np.flatnonzero(counts > offset)
            gates = self.group.unitary(elements[starts[going] + offset])
            state[going] = self._step(state[going], gates, time + offset)
        return state

    def system(self, state: np.ndarray) -> np.ndarray:
        blocks = state.reshape(-1, *[self.env_dim, self.dim] * 2)
        if not self.dynamics.leak_flags:
            return np.einsum("neiej->nij", blocks)
        return np.einsum("neiej,e->nij", blocks, self.dynamics.unleaked)


def cheapest_batch(model: MemoryNoise, group: Group) -> Batch:
    """Return the representation that suits the noise."""
    dynamics, algebra = dynamics_of(model), algebra_of(group)
    joint = 2 ** (model.num_qubits + model.num_env_qubits)

    def has_room(width: int) -> bool:
        return not dynamics.is_gate_dependent or _has_table(algebra, width)

    if not has_room(2 * joint):
        return DensityMatrices(model, group)
    channels = _channels(model, group)
    mild_start = dynamics.preparation is None or len(dynamics.preparation.kraus) <= joint
    if mild_start and not dynamics.leak_flags and all(channel.is_unitary for channel in channels):
        return Vectors(model, group, channels)
    small = model.num_qubits <= 2 and not all(channel.prefers_kraus for channel in channels)
    if small and has_room(joint**2):
        return Coordinates(model, group, channels)
    return DensityMatrices(model, group)
