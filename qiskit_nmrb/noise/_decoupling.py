"""Decoupling sequences, and evolution in continuous time with their pulses in it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._core import pauli

DECOUPLING_PULSES = {"XX": "XX", "XY4": "XYXY"}  # each sequence's π pulses, in order of time

Evolution = Callable[[float], np.ndarray]  # the matrix on kron(E, S) of some share of a step


@cache
def _transfer_of_pulse(axis: str, num_qubits: int) -> np.ndarray:
    return pauli.transfer_of_unitaries(pauli.matrix(axis * num_qubits) + 0j)


@dataclass(frozen=True)
class Echo:
    """Instantaneous π pulses on every system qubit, at the centres of equal parts of an idle.

    Attributes:
        name: ``"XX"`` or ``"XY4"``.
        idle_share: The share of a step, at its end, that is idle.
        is_played: Whether an experiment asks for it, so that a model which has it already will do.
    """

    name: str
    idle_share: float
    is_played: bool = False

    @property
    def num_pulses(self) -> int:
        """The pulses on each qubit in a step."""
        return len(DECOUPLING_PULSES[self.name])

    def _idle(self, evolve: Evolution, pulse: Callable[[str], np.ndarray]) -> np.ndarray:
        half_gap = evolve(self.idle_share / (2 * self.num_pulses))
        total = np.eye(len(half_gap))
        for axis in DECOUPLING_PULSES[self.name]:
            on_system = pulse(axis)
            joint = np.kron(np.eye(len(total) // len(on_system)), on_system)
            total = half_gap @ joint @ half_gap @ total
        return total

    def step_transfer(self, evolve: Evolution, num_qubits: int) -> np.ndarray:
        """Return the transfer matrix of the whole step."""
        idle = self._idle(evolve, lambda axis: _transfer_of_pulse(axis, num_qubits))
        return idle @ evolve(1 - self.idle_share)

    def step_unitary(self, evolve: Evolution, num_qubits: int) -> np.ndarray:
        """Return the unitary of the whole step, from an evolution by unitaries."""
        idle = self._idle(evolve, lambda axis: pauli.matrix(axis * num_qubits))
        return idle @ evolve(1 - self.idle_share)


def depolarized_kraus(infidelity: float, count: int) -> np.ndarray:
    """Return the Kraus operators of so many depolarizing errors of one qubit, each of this size."""
    wrong = 3 / 4 * (1 - (1 - 2 * infidelity) ** count)
    return np.sqrt([1 - wrong, *[wrong / 3] * 3])[:, None, None] * pauli.MATRICES
