"""Noise in interleaved sequences, whose gate may have noise of its own."""

import copy
from math import lcm
from typing import Any

from .._core.errors import NMRBError
from ._channel import Channel, to_channel
from ._model import MemoryNoise, dynamics_of


def gate_channel(model: MemoryNoise, gate_noise: Any) -> Channel:
    """Return the joint channel that follows the interleaved gate in place of the model's."""
    if dynamics_of(model).is_gate_dependent:
        raise NMRBError(
            "gate_noise cannot be added to gate-dependent noise, whose function already gives "
            "the interleaved gate its noise."
        )
    if isinstance(gate_noise, MemoryNoise):
        channel, *later = dynamics_of(gate_noise).period("gate_noise")
        if later or gate_noise.num_qubits != model.num_qubits:
            raise NMRBError(
                f"gate_noise must be constant noise on {model.num_qubits} system qubit(s); "
                f"got {gate_noise}."
            )
    else:
        channel = to_channel("gate_noise", gate_noise)
    if channel.num_qubits == model.num_qubits:
        return channel.with_environment(model.num_env_qubits)
    return dynamics_of(model).joint("gate_noise, unless on the system alone,", channel)


def with_gate_noise(model: MemoryNoise, gate_noise: Any) -> MemoryNoise:
    """Return the noise of all 2m + 1 steps of an interleaved sequence. Every second is the gate."""
    if gate_noise is None:
        return model
    after_gate, dynamics = gate_channel(model, gate_noise), dynamics_of(model)
    played = copy.copy(model)
    played._steps = [
        after_gate if index % 2 else dynamics.step(index)
        for index in range(lcm(2, len(dynamics.steps)))
    ]
    return played
