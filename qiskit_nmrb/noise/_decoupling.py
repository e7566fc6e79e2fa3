"""Dynamical decoupling of noise models in continuous time.

Such a model keeps a function, ``_with_echo``, that rebuilds the model with pulses in its step.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol, TypeVar

import numpy as np

from .._core import pauli
from .._core.errors import NMRBError

DECOUPLING_PULSES = {"XX": "XX", "XY4": "XYXY"}  # each sequence's π pulses, in order of time

Evolution = Callable[[float], np.ndarray]  # the matrix on kron(E, S) for a fraction of a step


@cache
def _transfer_of_pulse(axis: str, num_qubits: int) -> np.ndarray:
    return pauli.transfer_of_unitaries(pauli.matrix(axis * num_qubits) + 0j)


@dataclass(frozen=True)
class Echo:
    """Instantaneous π pulses on every system qubit, at the centres of equal parts of an idle.

    Attributes:
        name: ``"XX"`` or ``"XY4"``.
        idle_share: The fraction of a step, at its end, that is idle.
        is_played: Whether an experiment's circuits contain the pulses. A model that already has
            the same decoupling is then accepted unchanged.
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
    """Return the Kraus operators of ``count`` one-qubit depolarizing errors of this infidelity."""
    wrong = 3 / 4 * (1 - (1 - 2 * infidelity) ** count)
    return np.sqrt([1 - wrong, *[wrong / 3] * 3])[:, None, None] * pauli.MATRICES


class _Rebuildable(Protocol):
    _with_echo: Callable[[Echo], Any] | None


Model = TypeVar("Model", bound=_Rebuildable)


def in_time(model: Model, build: Callable[[Echo], Model]) -> Model:
    """Return a copy of a model that is marked as continuous in time. ``build`` adds the pulses."""
    timed = copy.copy(model)
    timed._with_echo = build
    return timed


def with_echo(model: Model, echo: Echo) -> Model:
    """Return a model with decoupling pulses in its step."""
    if model._with_echo is None:
        raise NMRBError(
            f"Decoupling with {echo.name} needs noise in continuous time, but {model} holds only "
            "whole steps, as a model from a channel or a file does. Build it with "
            "noise.hamiltonian, lindbladian or another model with a duration, and add channels "
            "with with_local_noise."
        )
    return model._with_echo(echo)


def lacks_pulses(model: _Rebuildable, name: str) -> bool:
    """Return whether a model is in continuous time, and is not yet decoupled."""
    try:
        with_echo(model, Echo(name, idle_share=1))
    except NMRBError:
        return False
    return True


def from_parts(build: Callable[..., Model], parts: list[Model], echo: Echo) -> Model:
    """Add the pulses to each of ``parts``, and combine the results with ``build``."""
    return build(*(with_echo(part, echo) for part in parts))


def only_once(model: Model, name: str, echo: Echo) -> Model:
    """Refuse to decouple a model twice, unless an experiment plays the same sequence ``name``."""
    if echo.is_played and echo.name == name:
        return model
    raise NMRBError(
        f"The noise is already decoupled with {name}, and cannot be decoupled again with "
        f"{echo.name}. Start from the model without pulses."
    )
