"""An environment of qubits, as a part of a model: its parameters, and from where to search."""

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

_COLD, _WEIGHT_WIDTH = -3.0, 5.0  # logarithms of a level's weight: near ground, and the prior's
_JITTER = 0.15  # of a start's coupling; exact symmetry would hold the search back
_NEXT_NEIGHBOUR = 0.5  # times the coupling of the one before, in a start
_OWN_RATES = 9  # parameters of each environment qubit's dissipation
_FLIP_RATES = np.array([0, 1, 4])  # those of them that move it between its levels, and no more
_X, _Y, _Z = range(3)


class Environment:
    """Qubits that evolve with the system after each step, or for each step's time in ``unit``.

    The parameters are those of :func:`environment_generator`, and then the logarithms of the
    levels' weights, beside 0 for the first level. In this basis the first state is diagonal.

    Args:
        num_qubits: The system's qubits.
        num_env_qubits: Its own.
        unit: The seconds of a mean step, if they are known.
        only_shifts: Whether each qubit can do no more than switch between its levels, and
            turn each system qubit according to the level. That is a neighbour or a fluctuator.
            A steady rotation mimics it well, so it shows only in a model with few parameters.

    Attributes:
        reached: The coordinates that its states can have. The engine works in these alone.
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
        self._z_rows = (_Z + 1) * 4 ** np.arange(num_env_qubits) - 1  # one for each qubit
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
        """The coefficients of that term, as a function of the parameters."""
        return _on_a_device(self.num_qubits, self.num_env_qubits, self.only_shifts)[1]

    def _matrix(self, whole: np.ndarray) -> np.ndarray:
        return whole[: self._terms].reshape(self.dim**2 - 1, -1)

    def whole(self, parameters: np.ndarray) -> np.ndarray:
        """Return the parameters of the general environment."""
        whole = np.zeros(len(self._is_free))
        whole[self._is_free] = parameters
        return whole

    def _rest(self) -> np.ndarray:
        rates = RATE_AT_REST * self._generator.widths * self._generator.diagonal
        return np.append(rates, np.zeros(self.dim - 1))

    def rest(self) -> np.ndarray:
        """Return parameters that do next to nothing."""
        return self._rest()[self._is_free]

    def hamiltonian(self, parameters: np.ndarray) -> np.ndarray:
        """Return the coefficients ``(environment's Pauli but I, system's Pauli)``."""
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
        """Return the first state's probability of each level."""
        weights = np.exp(np.clip(np.append(0, parameters[1 - self.dim :]), -50, 50))
        return weights / weights.sum()

    def state(self, parameters: np.ndarray) -> np.ndarray:
        """Return the first state, in the coordinates that are reached."""
        return self.weights(parameters) @ self._levels[:, self.reached]

    def state_slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Return its derivatives ``(coordinate, parameter)``."""
        slopes = np.zeros((len(self.reached), len(parameters)))
        towards = self._levels[1:, self.reached] - self.state(parameters)
        slopes[:, 1 - self.dim :] = towards.T * self.weights(parameters)[1:]
        return slopes

    def clock(self, parameters: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the mean ``(position, Pauli but I)`` of the environment under random gates."""
        system = 4**self.num_qubits
        step = self._generator.channel(self.whole(parameters)[: self._cut])[::system, ::system]
        state = self.weights(parameters) @ self._levels * np.sqrt(self.dim)
        return np.array([np.linalg.matrix_power(step, n) @ state for n in positions])[:, 1:]

    def _quiet(self, rng: np.random.Generator, angle: float, weight: float) -> np.ndarray:
        """Return weak random terms, beside which to put a coupling of ``angle``."""
        start = self._rest() * faintness(angle)
        start[self._cut :] = weight
        start[: self._terms] = _JITTER * angle * rng.normal(size=self._terms) / np.sqrt(self._terms)
        # No gate turns the environment, so its own rotations add up, and must start smaller still.
        self._matrix(start)[:, 0] *= faintness(angle)
        return start

    def shift(self, rng: np.random.Generator, rotation: np.ndarray) -> np.ndarray:
        """Return neighbours in either state, which turn the system one way or the other."""
        start = self._quiet(rng, float(np.linalg.norm(rotation)), 0)
        shares = _NEXT_NEIGHBOUR ** np.arange(self.num_env_qubits)
        self._matrix(start)[self._z_rows, 1:] += np.outer(shares / np.linalg.norm(shares), rotation)
        return start[self._is_free]

    def exchange(
        self, rng: np.random.Generator, angle: float, qubit: int, turn: float = 0
    ) -> np.ndarray:
        """Return a defect near its ground state, which swaps excitations with one qubit.

        It precesses by ``turn`` radians a step.
        """
        start = self._quiet(rng, angle, _COLD)
        self._matrix(start)[[_X, _Y], [4**qubit, 2 * 4**qubit]] += angle / np.sqrt(2)
        self._matrix(start)[_Z, 0] = turn / 2
        return start

    def _at_random(self, rng: np.random.Generator, angle: float, speed: float) -> np.ndarray:
        """Return a random coupling of about ``angle``, and a Hamiltonian of about ``speed``."""
        start = self._quiet(rng, angle, rng.uniform(_COLD, 0))
        terms = self._matrix(start)
        terms /= _JITTER
        terms[:, 0] = speed * faintness(angle) * rng.normal(size=len(terms)) / np.sqrt(len(terms))
        return start

    def classical(self, rng: np.random.Generator, loss: float) -> np.ndarray:
        """Return a general environment whose first level makes the system noisy."""
        start = self._quiet(rng, np.sqrt(loss) / 30, 0)
        per_level = 3 * self.num_qubits
        first_level = self._cut - per_level * self.dim
        start[first_level : first_level + per_level] = np.sqrt(loss / self.num_qubits)
        return start

    def all_but_coupling(self) -> np.ndarray:
        """Return a mask of the parameters without which it is static and fully mixed."""
        return (np.arange(len(self._is_free)) >= self._terms)[self._is_free]

    def beyond(
        self, simple: "Environment", parameters: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a start for a general environment, near a fit of one that only shifts."""
        jitter = self._quiet(rng, simple.coupling(parameters), 0)
        return np.where(simple._is_free, simple.whole(parameters), jitter)

    def faintest(self, coupling: float, memory_time: float) -> np.ndarray:
        """Return the general environment that single sequences show least, at its coupling.

        It starts fully mixed, forgets in ``memory_time`` steps, and couples along all axes alike.
        """
        parameters = np.zeros(len(self.widths))
        # The three Pauli jumps of a qubit, each at the rate γ, depolarize it at the rate 4γ.
        rates = np.eye(3).ravel() / np.sqrt(4 * memory_time)
        parameters[self._terms : self._terms + _OWN_RATES] = rates
        system = np.arange(1, 4**self.num_qubits)
        self._matrix(parameters)[system % 3, system] = coupling / np.sqrt(len(system))
        return parameters

    def starts(self, rng: np.random.Generator, angle: float) -> Iterator[np.ndarray]:
        """Yield starts without end: the common physical cases first, then random ones."""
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
    else:  # an exchange of energy keeps its form only if both sides change their frames together
        levels = [paulis_on([qubit], num_env_qubits)[_Z] for qubit in range(num_env_qubits)]
        frame = commutator(np.sum([*map(pauli.matrix, levels)], axis=0) / 2)
    hidden = Hidden(trace / environment.dim, trace=trace, frame=frame)
    term = Lindbladian.spanned_by(range(num_qubits), basis, hidden)
    return term, generator.form.restricted(is_free)
