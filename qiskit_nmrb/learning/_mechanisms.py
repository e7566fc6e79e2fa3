"""Small physical environments (*mechanisms*): device terms, reparametrised for the fit to RB.

Couplings are Pauli coefficients of the Hamiltonian, as in :mod:`qiskit_nmrb.noise`, in radians per
mean step. As in every general model, a rate is the square of its parameter. The terms' unit of time
is a mean step.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..device.inner import Coefficients, Term, system_of
from ._names import DEPHASING, EXCHANGE, LEAKAGE, SHIFT

# The complex-step method gives the derivative of an analytic function, exact to rounding.
_NUDGE = 1e-30j
# The widths of the priors.
_COUPLING_WIDTH, _DETUNING_WIDTH, _ROOT_WIDTH, _BIAS_WIDTH = 0.1, 0.5, 0.3, 1.0
_ROOT_AT_REST = 0.03


def _slopes(function: Callable[[np.ndarray], np.ndarray], parameters: np.ndarray) -> np.ndarray:
    nudged = parameters + _NUDGE * np.eye(len(parameters))
    return np.array([*map(function, nudged)]).imag.T / _NUDGE.imag


@cache
def _free_term(name: str, qubit: int, parameters: tuple[str, ...]) -> Term:
    return Term.kinds[name].of([qubit], dict.fromkeys(parameters, 1))


@cache
def _coefficients_of(term: Term, modes: int) -> Coefficients:
    return system_of(term.qubits, [term], modes).coefficients()


class Mechanism(ABC):
    """A physical environment of one system qubit. ``unit`` is a mean step's duration in seconds.

    Attributes:
        name: The name of the cause, which is also the name of its device term.
        labels: The name of each parameter.
        widths: The widths of the parameters' priors.
        modes: The number of modes in which a continuous hidden variable is expanded.
    """

    name: str
    labels: tuple[str, ...]
    widths: np.ndarray
    modes = 0

    def __init__(self, num_qubits: int, qubit: int, unit: float | None) -> None:
        self.num_qubits = num_qubits
        self.qubit = qubit
        self.unit = unit
        self._term_parameters = tuple(self._coordinates(self.rest()))

    @property
    def term(self) -> Term:
        """The corresponding device term."""
        return _free_term(self.name, self.qubit, self._term_parameters)

    @property
    def form(self) -> "Mechanism":
        """The coefficients of :attr:`term`, as a function of the parameters."""
        return self

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """Return the coefficients of the term's generators."""
        term, known = self.term, self._coordinates(parameters)
        ordered = np.array([known.get(name, 0) for name in term.settings])
        return _coefficients_of(term, self.modes).at(ordered)

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Return the derivatives ``(coefficient, parameter)``."""
        return _slopes(self.coefficients, parameters)

    def reach(self, is_free: np.ndarray) -> np.ndarray:
        """Return a mask of all coefficients. They are too few for omitting any to save time."""
        return np.ones(len(self.coefficients(self.rest())), bool)

    def state_slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Return the derivatives ``(coordinate, parameter)`` of the initial state."""
        return _slopes(self.state, parameters)

    def rest(self) -> np.ndarray:
        """Return default parameters: no coupling, and every rate slightly above zero."""
        return np.array([_ROOT_AT_REST * label.startswith("root") for label in self.labels])

    def own_hamiltonian(self) -> np.ndarray:
        """Return a mask of the terms that act on the environment alone."""
        return np.array(self.labels) == "detuning"

    @abstractmethod
    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        """Yield starts with about this coupling, own Hamiltonian and relaxation rate."""

    @abstractmethod
    def state(self, parameters: np.ndarray) -> np.ndarray:
        """Return the initial state of the environment."""

    @abstractmethod
    def _coordinates(self, parameters: np.ndarray) -> dict[str, float]:
        """Return the device term's parameters, with each lifetime given as a rate."""

    @abstractmethod
    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        """Return the reported parameters: frequencies in cycles per step, lifetimes as rates."""


class Shift(Mechanism):
    """H = c Z⊗Z, with an environment qubit that starts in a mixture and switches its level."""

    name = SHIFT
    labels = ("coupling", "bias", "root of down", "root of up")
    widths = np.array([_COUPLING_WIDTH, _BIAS_WIDTH, _ROOT_WIDTH, _ROOT_WIDTH])

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        yield np.array([coupling, 0, np.sqrt(rate / 2), np.sqrt(rate / 2)])

    def state(self, parameters: np.ndarray) -> np.ndarray:
        _, bias, _, _ = parameters
        return (1 + np.tanh(bias) * np.array([1, -1])) / 2

    def _coordinates(self, parameters: np.ndarray) -> dict[str, float]:
        coupling, _, down, up = parameters
        rate = down**2 + up**2
        return {"zz_rate": 2 * coupling / np.pi, "t1": rate, "equilibrium": up**2 / (rate + 1e-40)}

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        known, (in_0, in_1) = self._coordinates(parameters), self.state(parameters)
        return {
            "zz_rate": abs(known["zz_rate"]),
            "t1": known["t1"],
            "population": in_0 if known["zz_rate"] < 0 else in_1,
        }

    def mean_shift(self, parameters: np.ndarray, steps: int) -> float:
        """Return the coefficient of the qubit's Z, averaged over shots and the first steps."""
        coupling, bias, down, up = parameters
        rate = down**2 + up**2 + 1e-12
        settled = (down**2 - up**2) / rate
        left = -np.expm1(-rate * steps) / (rate * steps)
        return float(coupling * (settled + (np.tanh(bias) - settled) * left))


class Dephasing(Mechanism):
    """H = c x Z, for a stationary Gaussian process x of variance 1 and one correlation time."""

    name = DEPHASING
    labels = ("coupling", "root of forgetting")
    widths = np.array([_COUPLING_WIDTH, _ROOT_WIDTH])

    def __init__(self, num_qubits: int, qubit: int, unit: float | None, modes: int) -> None:
        super().__init__(num_qubits, qubit, unit)
        self.modes = modes

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        yield np.array([coupling, np.sqrt(rate)])

    def state(self, parameters: np.ndarray) -> np.ndarray:
        hidden = self.term.hidden(self.modes)
        assert hidden is not None
        return hidden.first

    def _coordinates(self, parameters: np.ndarray) -> dict[str, float]:
        coupling, root = parameters
        return {"sigma": coupling / np.pi, "correlation_time": root**2}

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        return self._coordinates(np.abs(parameters))


class Exchange(Mechanism):
    """H = c (X⊗X + Y⊗Y) − δ Z⊗1, with a defect that relaxes, dephases and may start excited."""

    name = EXCHANGE
    labels = ("coupling", "detuning", "root of down", "root of dephasing", "root of warmth")
    widths = np.array([_COUPLING_WIDTH, _DETUNING_WIDTH, _ROOT_WIDTH, _ROOT_WIDTH, _BIAS_WIDTH])

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        root = np.sqrt(rate / 2)
        for detuning in {precession, -precession}:
            yield np.array([coupling / np.sqrt(2), detuning, root, root, 0.3])

    def state(self, parameters: np.ndarray) -> np.ndarray:
        excited = self._coordinates(parameters)["population"]
        return np.array([1, 0, 0, 1 - 2 * excited]) / np.sqrt(2)

    def _coordinates(self, parameters: np.ndarray) -> dict[str, float]:
        coupling, detuning, down, dephasing, warmth = parameters
        return {
            "coupling": coupling / np.pi,
            "detuning": detuning / np.pi,
            "t1": down**2,
            "t2": down**2 / 2 + dephasing**2,
            "population": np.sin(warmth) ** 2,
        }

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        known = self._coordinates(parameters)
        return known | {"coupling": abs(known["coupling"])}


class Leakage(Mechanism):
    """Random jumps of the last qubit to a third level and back. After a leak, all read as 1."""

    name = LEAKAGE
    labels = ("root of leakage", "root of seepage")
    widths = np.array([_COUPLING_WIDTH, _ROOT_WIDTH])

    def __init__(self, num_qubits: int) -> None:
        super().__init__(num_qubits, num_qubits - 1, None)

    def starts(self, coupling: float, precession: float, rate: float) -> Iterator[np.ndarray]:
        yield np.array([coupling / 2, np.sqrt(rate)])

    def state(self, parameters: np.ndarray) -> np.ndarray:
        return np.ones(1)

    def _coordinates(self, parameters: np.ndarray) -> dict[str, float]:
        rate, seepage = parameters**2
        return {"rate": rate, "seepage": seepage}

    def physical(self, parameters: np.ndarray) -> dict[str, float]:
        return {name: -np.expm1(-rate) for name, rate in self._coordinates(parameters).items()}
