"""Noise in interleaved sequences, whose gate may have noise of its own."""

import copy
from math import lcm
from typing import Any

from .._core.errors import NMRBError
from ._channel import Channel, to_channel
from ._composite import Composite, parts_of
from ._flags import held
from ._leakage import leakage
from ._model import MemoryNoise, dynamics_of


def with_flags_for(model: MemoryNoise, gate_noise: Any) -> MemoryNoise:
    """Return the model with as many leak flags as the gate's noise. The added flags start clear."""
    if isinstance(gate_noise, MemoryNoise):
        for _ in gate_noise._leak_flags[len(model._leak_flags) :]:
            model = model.combined_with(leakage(0, 0, num_qubits=model.num_qubits))
    return model


def gate_channel(model: MemoryNoise, gate_noise: Any) -> Channel:
    """Return the joint channel that follows the interleaved gate in place of the model's.

    The model must have the flags of :func:`with_flags_for`.
    """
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
    if model._leak_flags:
        flags = gate_noise._leak_flags if isinstance(gate_noise, MemoryNoise) else ()
        return _beside_leakage(model, channel, flags)
    if channel.num_qubits == model.num_qubits:
        return channel.with_environment(model.num_env_qubits)
    return dynamics_of(model).joint("gate_noise, unless on the system alone,", channel)


def _beside_leakage(model: MemoryNoise, channel: Channel, flags: tuple[int, ...]) -> Channel:
    """Embed a channel in the model's qubits, matching leak flags to flags and the rest in order."""
    system = model.num_qubits
    own = [qubit for qubit in range(channel.num_qubits - system) if qubit not in flags]
    others = [qubit for qubit in range(model.num_env_qubits) if qubit not in model._leak_flags]
    if channel.num_qubits < system or len(own) not in (0, len(others)):
        raise NMRBError(
            f"gate_noise has the wrong size: leak flags aside, it acts on "
            f"{channel.num_qubits - len(flags)} qubit(s), but system and environment have "
            f"{system} + {len(others)}. Give the gate leakage with noise.leakage."
        )
    places = dict(zip(own, others)) | dict(zip(flags, model._leak_flags))
    qubits = [*range(system), *(system + places[qubit] for qubit in sorted(places))]
    joint = Composite(system + model.num_env_qubits, parts_of(channel, qubits))
    return held(joint, system, model._leak_flags[len(flags) :])


def with_gate_noise(model: MemoryNoise, gate_noise: Any) -> MemoryNoise:
    """Return the noise of the 2m + 1 steps of an interleaved sequence, with the gate's noise."""
    if gate_noise is None:
        return model
    model = with_flags_for(model, gate_noise)
    after_gate, dynamics = gate_channel(model, gate_noise), dynamics_of(model)
    played = copy.copy(model)
    played._steps = [
        after_gate if index % 2 else dynamics.step(index)
        for index in range(lcm(2, len(dynamics.steps)))
    ]
    return played
