"""Small physical environments, each in the few parameters that name it.

They have the Hamiltonians of :mod:`qiskit_nmrb.noise`, in radians a mean step. As in every model, a
rate is the square of its parameter.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache

import numpy as np

from .._core import pauli
from ..noise.inner import commutator, dissipator
from ._flow import Flow
from ._generators import diagonal_coordinates, paulis_on

SHIFT, DEPHASING, EXCHANGE, LEAKAGE = "two_level_shift", "slow_dephasing", "exchange", "leakage"

_NUDGE = 1e-7
_COUPLING_WIDTH, _DETUNING_WIDTH, _ROOT_WIDTH, _BIAS_WIDTH = 0.1, 0.5, 0.3, 1.0  # of the priors
_ROOT_AT_REST = 0.03
_LOWER = np.array([[0.0, 1.0], [0.0, 0.0]])


class Mechanism(ABC):
    """An environment that acts on one system qubit, for each step's time in ``unit``.

    Attributes:
        name: The cause that it stands for.
        labels: What each parameter is.
        widths: The widths of their priors.
        reached: The coordinates that its states can have. The first is the trace.
    """

    name: str
    labels: tuple[str, ...]
    widths: np.ndarray
    reached: np.ndarray
    num_env_qubits = 1

    def __init__(self, num_qubits: int, qubit: int, unit: float | None) -> None:
        self.num_qubits = num_qubits
        self.qubit = qubit
        self.unit = unit

    def named(self, parameters: np.ndarray) -> dict[str, float]:
        """Return the parameters by their labels."""
        return dict(zip(self.labels, parameters.tolist()))

    def rest(self) -> np.ndarray:
        """Return parameters that do nothing, but with every rate a little on."""
        return np.array([_ROOT_AT_REST * label.startswith("root") for label in self.labels])

    def own_hamiltonian(self) -> np.ndarray:
        """Return a mask of the terms that act on the environment alone."""
        return np.array(self.labels) == "detuning"

    @abstractmethod
    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        """Yield starts with about this coupling, own Hamiltonian and rate of forgetting."""

    @abstractmethod
    def state(self, parameters: np.ndarray) -> np.ndarray:
        """Return the first state's coordinates."""

    @abstractmethod
    def reached_channels(self, parameters: np.ndarray, times: tuple[float, ...]) -> np.ndarray:
        """Return the joint transfer matrix for each duration."""

    @abstractmethod
    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        """Return the arguments of the library's model: in cycles a step, with rates for times."""

    def slopes(
        self,
        parameters: np.ndarray,
        times: tuple[float, ...],
        by_channel: np.ndarray,
        by_state: np.ndarray,
    ) -> np.ndarray:
        """Return derivatives by the parameters, from those by the channels and the state."""

        def entries(point: np.ndarray) -> np.ndarray:
            return np.append(self.state(point)[self.reached], self.reached_channels(point, times))

        nudged = parameters + _NUDGE * np.eye(len(parameters))
        changes = (np.array([*map(entries, nudged)]) - entries(parameters)).T / _NUDGE
        of_state, of_channels = np.split(changes, [len(self.reached)])
        return by_state @ of_state + by_channel.reshape(len(by_channel), -1) @ of_channels


def _evolved(generator: np.ndarray, times: tuple[float, ...]) -> np.ndarray:
    return np.array([Flow(time * generator).end for time in times])


def _qubit_state(excited: float) -> np.ndarray:
    return np.array([1, 0, 0, 1 - 2 * excited]) / np.sqrt(2)


@cache
def _generators(num_qubits: int, qubit: int) -> dict[str, np.ndarray]:
    """Return the parts of a Lindbladian of one environment qubit, which couples to ``qubit``."""
    x, y, z = paulis_on([qubit], num_qubits)
    idle = "I" * num_qubits
    lower = np.kron(_LOWER, np.eye(2**num_qubits))
    level = pauli.matrix("Z" + idle)
    return {
        "zz": commutator(pauli.matrix("Z" + z)),
        "swap": commutator(pauli.matrix("X" + x) + pauli.matrix("Y" + y)),
        "detuning": commutator(-level),
        "down": dissipator(lower, lower).real,
        "up": dissipator(lower.T, lower.T).real,
        "dephasing": dissipator(level, level).real / 2,
    }


class Shift(Mechanism):
    """H = c Z⊗Z, with a qubit that starts in a mix of its levels and switches between them."""

    name = SHIFT
    labels = ("coupling", "bias", "root of down", "root of up")
    widths = np.array([_COUPLING_WIDTH, _BIAS_WIDTH, _ROOT_WIDTH, _ROOT_WIDTH])
    reached = diagonal_coordinates(1)

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        yield np.array([coupling, 0, np.sqrt(rate / 2), np.sqrt(rate / 2)])

    def state(self, parameters: np.ndarray) -> np.ndarray:
        return _qubit_state((1 - np.tanh(self.named(parameters)["bias"])) / 2)

    def reached_channels(self, parameters: np.ndarray, times: tuple[float, ...]) -> np.ndarray:
        coupling, _, down, up = parameters
        parts, kept = _generators(self.num_qubits, self.qubit), _diagonal(self.num_qubits)
        generator = coupling * parts["zz"] + down**2 * parts["down"] + up**2 * parts["up"]
        return _evolved(generator[kept], times)

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        coupling, bias, down, up = parameters
        return {
            "zz_rate": 2 * abs(coupling) / np.pi,
            "t1": down**2 + up**2,
            "population": (1 - np.tanh(bias) * np.copysign(1, coupling)) / 2,
        }

    def mean_shift(self, parameters: np.ndarray, steps: int) -> float:
        """Return the mean coefficient of the qubit's Z, over shots and the first steps."""
        coupling, bias, down, up = parameters
        rate = down**2 + up**2 + 1e-12
        settled = (down**2 - up**2) / rate
        left = -np.expm1(-rate * steps) / (rate * steps)
        return float(coupling * (settled + (np.tanh(bias) - settled) * left))


@cache
def _diagonal(num_qubits: int) -> tuple[np.ndarray, ...]:
    kept = diagonal_coordinates(1, num_qubits)
    return np.ix_(kept, kept)


@cache
def _hermite_parts(num_qubits: int, qubit: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the generators of H = x Z, and of x's forgetting, in Hermite polynomials of x."""
    *_, z = paulis_on([qubit], num_qubits)
    raising = np.diag(np.sqrt(np.arange(1, count)), -1)
    turning = np.kron(raising + raising.T, commutator(pauli.matrix(z)))
    return turning, np.kron(-np.diag(np.arange(count)), np.eye(4**num_qubits))


class Dephasing(Mechanism):
    """H = c x Z, where x is a stationary Gaussian process of variance 1 and one correlation time.

    The state is expanded in the first 2^``num_env_qubits`` Hermite polynomials of x. For static
    noise that is Gauss's quadrature with as many nodes.
    """

    name = DEPHASING
    labels = ("coupling", "root of forgetting")
    widths = np.array([_COUPLING_WIDTH, _ROOT_WIDTH])

    def __init__(self, num_qubits: int, qubit: int, unit: float | None, num_env_qubits: int):
        super().__init__(num_qubits, qubit, unit)
        self.num_env_qubits = num_env_qubits
        self.reached = np.arange(2**num_env_qubits)

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        yield np.array([coupling, np.sqrt(rate)])

    def state(self, parameters: np.ndarray) -> np.ndarray:
        return (self.reached == 0) / np.sqrt(len(self.reached))

    def reached_channels(self, parameters: np.ndarray, times: tuple[float, ...]) -> np.ndarray:
        coupling, root = parameters
        turning, forgetting = _hermite_parts(self.num_qubits, self.qubit, len(self.reached))
        return _evolved(coupling * turning + root**2 * forgetting, times)

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        coupling, root = parameters
        return {"sigma": abs(coupling) / np.pi, "correlation_time": root**2}


class Exchange(Mechanism):
    """H = c (X⊗X + Y⊗Y) − δ Z⊗1, with a defect that relaxes, dephases and may start warm."""

    name = EXCHANGE
    labels = ("coupling", "detuning", "root of down", "root of dephasing", "root of warmth")
    widths = np.array([_COUPLING_WIDTH, _DETUNING_WIDTH, _ROOT_WIDTH, _ROOT_WIDTH, _BIAS_WIDTH])
    reached = np.arange(4)

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        root = np.sqrt(rate / 2)
        for detuning in {precession, -precession}:
            yield np.array([coupling / np.sqrt(2), detuning, root, root, 0.3])

    def _excited(self, parameters: np.ndarray) -> float:
        return np.sin(self.named(parameters)["root of warmth"]) ** 2

    def state(self, parameters: np.ndarray) -> np.ndarray:
        return _qubit_state(self._excited(parameters))

    def reached_channels(self, parameters: np.ndarray, times: tuple[float, ...]) -> np.ndarray:
        coupling, detuning, down, dephasing, _ = parameters
        parts = _generators(self.num_qubits, self.qubit)
        turning = coupling * parts["swap"] + detuning * parts["detuning"]
        forgetting = down**2 * parts["down"] + dephasing**2 * parts["dephasing"]
        return _evolved(turning + forgetting, times)

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        coupling, detuning, down, dephasing, _ = parameters
        return {
            "coupling": abs(coupling) / np.pi,
            "detuning": detuning / np.pi,
            "t1": down**2,
            "t2": down**2 / 2 + dephasing**2,
            "population": self._excited(parameters),
        }


class Leakage(Mechanism):
    """A flag that is set and cleared at random. While it is set, every qubit reads as 1."""

    name = LEAKAGE
    labels = ("root of leakage", "root of seepage")
    widths = np.array([_COUPLING_WIDTH, _ROOT_WIDTH])
    reached = diagonal_coordinates(1)

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        yield np.array([coupling / 2, np.sqrt(rate)])

    def state(self, parameters: np.ndarray) -> np.ndarray:
        return _qubit_state(0)

    def reached_channels(self, parameters: np.ndarray, times: tuple[float, ...]) -> np.ndarray:
        rate, seepage = self.physical(parameters).values()
        dim = 2**self.num_qubits
        ones = pauli.coordinates(np.diag(np.eye(dim)[-1])).real
        reset = np.outer(ones, np.eye(dim**2)[0]) * np.sqrt(dim)
        levels = np.array([[1, 1], [1, -1]]) / np.sqrt(2)  # to the coordinates I and Z
        stays = levels @ np.diag([1 - rate, 0]) @ levels
        resets = levels @ np.array([[0, seepage], [rate, 1 - seepage]]) @ levels
        return (np.kron(stays, np.eye(dim**2)) + np.kron(resets, reset))[None]

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        rate, seepage = np.sin(parameters) ** 2
        return {"rate": rate, "seepage": seepage}
