"""A noise model's channels, as the theory and the engine use them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import operators
from .._core.errors import NMRBError
from ._channel import Channel, to_channel
from ._flags import unleaked_levels

_CACHED_GATES = 20_000


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The parts of a ``MemoryNoise``.

    Attributes:
        steps: The joint channels of one period; for gate-dependent noise, the identity's channel.
        env_state: The environment's initial density matrix.
        preparation: The joint channel after state preparation.
        function: For gate-dependent noise, the function from a gate to its joint channel.
        by_gate: A cache of the results of ``function``.
        leak_flags: The environment qubits, counted from 0, that are set while the system is leaked.
    """

    num_qubits: int
    num_env_qubits: int
    steps: list[Channel]
    env_state: np.ndarray
    preparation: Channel | None
    function: Callable[[np.ndarray], Any] | None
    by_gate: dict[bytes, Channel]
    leak_flags: tuple[int, ...]

    @property
    def unleaked(self) -> np.ndarray:
        """The diagonal of the environment's projector on "no leak flag is set"."""
        return unleaked_levels(self.num_env_qubits, self.leak_flags)

    @property
    def is_gate_dependent(self) -> bool:
        """Whether the noise depends on the element that it follows."""
        return self.function is not None

    def step(self, index: int) -> Channel:
        """Return the channel after the step with this index, counted from 0."""
        return self.steps[index % len(self.steps)]

    def joint(self, name: str, value: Any) -> Channel:
        """Return a user's channel, if it acts on the system and the environment."""
        channel = to_channel(name, value)
        if channel.num_qubits != self.num_qubits + self.num_env_qubits:
            raise NMRBError(
                f"{name} has the wrong size: it acts on {channel.num_qubits} qubit(s), but system "
                f"and environment have {self.num_qubits} + {self.num_env_qubits}."
            )
        return channel

    def period(self, purpose: str) -> list[Channel]:
        """Return the channels of one period, or refuse gate-dependent noise for ``purpose``."""
        if self.is_gate_dependent:
            raise NMRBError(
                f"{purpose} needs gate-independent noise; this noise is gate-dependent."
            )
        return self.steps

    def after_gate(self, unitary: np.ndarray) -> Channel:
        """Return the step of gate-dependent noise that follows ``unitary``."""
        assert self.function is not None
        key = operators.fingerprint(unitary)
        channel = self.by_gate.get(key)
        if channel is None:
            step = self.function(operators.without_phase(unitary))
            channel = self.joint("The step that function returned", step)
            if len(self.by_gate) < _CACHED_GATES:
                self.by_gate[key] = channel
        return channel

    def prepared(self, states: np.ndarray) -> np.ndarray:
        """Return the joint operators that follow the preparation of system operators."""
        joint = np.kron(self.env_state, states)
        return joint if self.preparation is None else self.preparation.apply(joint)
