"""Leak flags: environment qubits that are 1 while the system is outside its qubits' two levels.

While a flag is set, the state of the system's qubits has no physical meaning. Every step resets
those qubits to |1…1⟩ before and after its noise, so no gate and no other noise affects a leaked
system. The code calls this reset *holding*.
"""

from collections.abc import Sequence

import numpy as np

from .._core import pauli
from ._channel import Channel
from ._composite import Composite, Part, parts_of

_CLEAR, _SET = np.diag([1, 0]), np.diag([0, 1])
_RAISE = pauli.LOWERING.T

# On kron(flag, qubit): resets the qubit to |1⟩ if the flag is set.
HOLD = Channel(kraus=[np.kron(_CLEAR, np.eye(2)), np.kron(_SET, _RAISE), np.kron(_SET, _SET)])


def holding(num_qubits: int, flags: Sequence[int]) -> list[Part]:
    """Return the parts that reset the system to |1…1⟩ if one of these flags is set."""
    return [Part(HOLD, (qubit, num_qubits + flag)) for flag in flags for qubit in range(num_qubits)]


def held(channel: Channel, num_qubits: int, flags: Sequence[int]) -> Channel:
    """Return a joint channel with a reset of a leaked system to |1…1⟩ before and after it."""
    if not flags:
        return channel
    hold = holding(num_qubits, flags)
    return Composite(channel.num_qubits, [*hold, *parts_of(channel), *hold])


def unleaked_levels(num_env_qubits: int, flags: Sequence[int]) -> np.ndarray:
    """Return 1 for each basis state of the environment in which no flag is set, and else 0."""
    return (np.arange(2**num_env_qubits) & sum(2**flag for flag in flags) == 0).astype(float)
