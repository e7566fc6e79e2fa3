"""The general environment of one or two qubits: its parameters and its starting values."""

from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np

from .._core import pauli
from ..device.inner import Hidden, Lindbladian
from ..noise.inner import commutator
from ._charts import Quadratic
from ._generators import Generator, diagonal_coordinates, environment_generator, paulis_on
from ._terms import RATE_AT_REST, faintness

# For the logarithm of a level's weight: a start near the ground state, and the prior's width.
_COLD, _WEIGHT_WIDTH = -3.0, 5.0
# Random terms of a start, relative to its coupling. An exactly symmetric start would trap the
# search.
_JITTER = 0.15
# In a start, each environment qubit couples this many times as strongly as the one before.
_NEXT_NEIGHBOUR = 0.5
_OWN_RATES = 9  # The number of parameters in the dissipation of each environment qubit.
# The indices of the parameters that only flip the qubit between its levels.
_FLIP_RATES = np.array([0, 1, 4])
_X, _Y, _Z = range(3)


class Environment:
    """Unmeasured qubits that evolve with the system, once per step or for each step's duration.

    The parameters are those of :func:`environment_generator`, followed by the logarithms of the
    initial weights of the levels, relative to the first level. The basis of the environment is the
    one in which its initial state is diagonal.

    Args:
        num_qubits: The number of system qubits.
        num_env_qubits: The number of environment qubits.
        unit: The duration of a mean step in seconds. With ``None``, every step counts the same.
        only_shifts: Whether each environment qubit can only switch between its levels and rotate
            each system qubit according to its level, as a neighbour or a fluctuator does. A
            constant rotation imitates this well, so only a model with few parameters can detect it.

    Attributes:
        reached: The Pauli coordinates of the environment that can be non-zero. The engine
            propagates only these.
    """

    modes = 0

    def __init__(
        self, num_qubits: int, num_env_qubits: int, unit: float | None, *, only_shifts: bool = False
    ) -> None:
        self.num_qubits = num_qubits
        self.num_env_qubits = num_env_qubits
        self.unit = unit
        self.only_shifts = only_shifts
        self.dim = 2**num_env_qubits
        self._terms = len(self._generator.terms)
        self._cut = len(self._generator.widths)
        widths = np.append(self._generator.widths, np.full(self.dim - 1, _WEIGHT_WIDTH))
        # The row of Z on each environment qubit.
        self._z_rows = (_Z + 1) * 4 ** np.arange(num_env_qubits) - 1
        self._is_free = np.ones(len(widths), bool)
        if only_shifts:
            self._is_free[: self._cut] = False
            for qubit in range(num_env_qubits):
                self._is_free[self._terms + qubit * _OWN_RATES + _FLIP_RATES] = True
            labels = pauli.labels(num_qubits)
            is_local = [label.count("I") == num_qubits - 1 for label in labels]
            self._matrix(self._is_free)[self._z_rows] = is_local
        self.widths = widths[self._is_free]
        self.reached = (
            diagonal_coordinates(num_env_qubits) if only_shifts else np.arange(self.dim**2)
        )
        levels = pauli.coordinates(np.array([*map(np.diag, np.eye(self.dim))]))
        self._levels = np.ascontiguousarray(levels.real)

    @property
    def _generator(self) -> Generator:
        return environment_generator(self.num_qubits, self.num_env_qubits)

    @property
    def term(self) -> Lindbladian:
        """The environment as a term of a device, whose unit of time is a mean step."""
        return _on_a_device(self.num_qubits, self.num_env_qubits, self.only_shifts)[0]

    @property
    def form(self) -> Quadratic:
        """The coefficients of :attr:`term`, as a function of the parameters."""
        return _on_a_device(self.num_qubits, self.num_env_qubits, self.only_shifts)[1]

    def _matrix(self, whole: np.ndarray) -> np.ndarray:
        return whole[: self._terms].reshape(self.dim**2 - 1, -1)

    def whole(self, parameters: np.ndarray) -> np.ndarray:
        """Return the full parameter vector, with zeros for those that ``only_shifts`` omits."""
        whole = np.zeros(len(self._is_free))
        whole[self._is_free] = parameters
        return whole

    def _rest(self) -> np.ndarray:
        rates = RATE_AT_REST * self._generator.widths * self._generator.diagonal
        return np.append(rates, np.zeros(self.dim - 1))

    def rest(self) -> np.ndarray:
        """Return default parameters, whose effect is negligible."""
        return self._rest()[self._is_free]

    def hamiltonian(self, parameters: np.ndarray) -> np.ndarray:
        """Return the Pauli coefficients ``(environment's Pauli except I, system's Pauli)``."""
        return self._matrix(self.whole(parameters))

    def own_hamiltonian(self) -> np.ndarray:
        """Return a mask of the terms that act on the environment alone."""
        mask = np.zeros(len(self._is_free), bool)
        self._matrix(mask)[:, 0] = True
        return mask[self._is_free]

    def coupling(self, parameters: np.ndarray) -> float:
        """Return the root sum of squares of the terms that act on system and environment."""
        return float(np.linalg.norm(self.hamiltonian(parameters)[:, 1:]))

    def weights(self, parameters: np.ndarray) -> np.ndarray:
        """Return the initial probability of each level."""
        weights = np.exp(np.clip(np.append(0, parameters[1 - self.dim :]), -50, 50))
        return weights / weights.sum()

    def state(self, parameters: np.ndarray) -> np.ndarray:
        """Return the initial state, in the coordinates of ``reached``."""
        return self.weights(parameters) @ self._levels[:, self.reached]

    def state_slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Return the derivatives ``(coordinate, parameter)`` of the initial state."""
        slopes = np.zeros((len(self.reached), len(parameters)))
        towards = self._levels[1:, self.reached] - self.state(parameters)
        slopes[:, 1 - self.dim :] = towards.T * self.weights(parameters)[1:]
        return slopes

    def clock(self, parameters: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the mean Pauli vector ``(position, Pauli except I)`` under random gates."""
        system = 4**self.num_qubits
        step = self._generator.channel(self.whole(parameters)[: self._cut])[::system, ::system]
        state = self.weights(parameters) @ self._levels * np.sqrt(self.dim)
        return np.array([np.linalg.matrix_power(step, n) @ state for n in positions])[:, 1:]

    def _quiet(self, rng: np.random.Generator, angle: float, weight: float) -> np.ndarray:
        """Return a start with weak random terms, to which a coupling of ``angle`` is added."""
        start = self._rest() * faintness(angle)
        start[self._cut :] = weight
        start[: self._terms] = _JITTER * angle * rng.normal(size=self._terms) / np.sqrt(self._terms)
        # No gate twirls the environment, so its own rotations add up and must start smaller still.
        self._matrix(start)[:, 0] *= faintness(angle)
        return start

    def shift(self, rng: np.random.Generator, rotation: np.ndarray) -> np.ndarray:
        """Return a start with fully mixed neighbours, whose state sets the rotation's sign."""
        start = self._quiet(rng, float(np.linalg.norm(rotation)), 0)
        shares = _NEXT_NEIGHBOUR ** np.arange(self.num_env_qubits)
        self._matrix(start)[self._z_rows, 1:] += np.outer(shares / np.linalg.norm(shares), rotation)
        return start[self._is_free]

    def exchange(
        self, rng: np.random.Generator, angle: float, qubit: int, turn: float = 0
    ) -> np.ndarray:
        """Return a start with a defect near its ground state that swaps excitations with a qubit.

        The defect precesses by ``turn`` radians per step.
        """
        start = self._quiet(rng, angle, _COLD)
        self._matrix(start)[[_X, _Y], [4**qubit, 2 * 4**qubit]] += angle / np.sqrt(2)
        self._matrix(start)[_Z, 0] = turn / 2
        return start

    def _at_random(self, rng: np.random.Generator, angle: float, speed: float) -> np.ndarray:
        """Return a start with a random coupling (``angle``) and own Hamiltonian (``speed``)."""
        start = self._quiet(rng, angle, rng.uniform(_COLD, 0))
        terms = self._matrix(start)
        terms /= _JITTER
        terms[:, 0] = speed * faintness(angle) * rng.normal(size=len(terms)) / np.sqrt(len(terms))
        return start

    def classical(self, rng: np.random.Generator, loss: float) -> np.ndarray:
        """Return a start in which the system has Pauli errors only in the environment's level 0."""
        start = self._quiet(rng, np.sqrt(loss) / 30, 0)
        per_level = 3 * self.num_qubits
        first_level = self._cut - per_level * self.dim
        start[first_level : first_level + per_level] = np.sqrt(loss / self.num_qubits)
        return start

    def all_but_coupling(self) -> np.ndarray:
        """Return a mask that, if held at zero, leaves the environment static and fully mixed."""
        return (np.arange(len(self._is_free)) >= self._terms)[self._is_free]

    def beyond(
        self, simple: "Environment", parameters: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a start for a general environment, near a fit of one that only shifts."""
        jitter = self._quiet(rng, simple.coupling(parameters), 0)
        return np.where(simple._is_free, simple.whole(parameters), jitter)

    def faintest(self, coupling: float, memory_time: float) -> np.ndarray:
        """Return the environment that individual sequences detect least well, at this coupling.

        It starts fully mixed, relaxes in ``memory_time`` steps, and couples equally along all axes.
        """
        parameters = np.zeros(len(self.widths))
        # The three Pauli jumps of a qubit, each at the rate γ, depolarize it at the rate 4γ.
        rates = np.eye(3).ravel() / np.sqrt(4 * memory_time)
        parameters[self._terms : self._terms + _OWN_RATES] = rates
        system = np.arange(1, 4**self.num_qubits)
        self._matrix(parameters)[system % 3, system] = coupling / np.sqrt(len(system))
        return parameters

    def starts(self, rng: np.random.Generator, angle: float) -> Iterator[np.ndarray]:
        """Yield an endless series of starts: the common physical cases first, then random ones."""
        labels = np.array(pauli.labels(self.num_qubits)[1:])
        for qubit in range(self.num_qubits):
            if self.only_shifts:
                yield self.shift(rng, angle * (labels == paulis_on([qubit], self.num_qubits)[_Z]))
            else:
                yield self.exchange(rng, angle, qubit)
        for index in count():
            start = self._at_random(rng, angle * (1, 0.5, 2)[index % 3], angle * 2 ** (index % 4))
            yield start[self._is_free]


@cache
def _on_a_device(
    num_qubits: int, num_env_qubits: int, only_shifts: bool
) -> tuple[Lindbladian, Quadratic]:
    environment = Environment(num_qubits, num_env_qubits, None, only_shifts=only_shifts)
    generator, is_free = environment._generator, environment._is_free
    basis = generator.basis[generator.form.reach(is_free)]
    trace = np.sqrt(environment.dim) * (environment.reached == 0)
    if only_shifts:
        kept = diagonal_coordinates(num_env_qubits, num_qubits)
        basis, frame = basis[:, kept][:, :, kept], None
    else:  # An exchange coupling keeps its form only if both qubits change their frames together.
        levels = [paulis_on([qubit], num_env_qubits)[_Z] for qubit in range(num_env_qubits)]
        frame = commutator(np.sum([*map(pauli.matrix, levels)], axis=0) / 2)
    hidden = Hidden(trace / environment.dim, trace=trace, frame=frame)
    term = Lindbladian.spanned_by(range(num_qubits), basis, hidden)
    return term, generator.form.restricted(is_free)
