"""The approximation of a device model by an Aer ``NoiseModel``, and the effects that it loses."""

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from qiskit.circuit import Delay
from qiskit.circuit import Gate as QiskitGate
from qiskit.quantum_info import PTM, Choi, Kraus, Operator
from qiskit_aer.noise import LocalNoisePass, NoiseModel, QuantumError, ReadoutError

from .._core import private_parts
from .._core.errors import warn
from ._gate import TICKS, rotation_of
from ._local import Local
from ._prediction import naming
from ._schedule import Step
from ._segments import Segment, segments_of
from ._space import QUBIT
from ._system import Reading
from ._target import target_of
from ._term import Term
from ._timing import Timing

_MODES = 8  # of slow noise in a gate. A delay is on one qubit, and can afford more.
_MODES_OF_A_DELAY = 64
_NEGLIGIBLE = 1e-12
_IN_TIME = ("drift", "transient")
_FORGETS = (
    "is reset for every gate and delay, so its errors do not add up coherently and no echo "
    "cancels them"
)
_LOSSES = {
    "zz": "acts only during a gate on both qubits",
    "leakage": "puts a leaked qubit into the state 1",
    **dict.fromkeys(_IN_TIME, "is left out"),
}


def _losses(terms: Sequence[Term]) -> Iterator[str]:
    for term in terms:
        if term.name in _LOSSES:
            yield f"The term {term.label} {_LOSSES[term.name]}"
        elif term.hidden(_MODES) is not None:
            yield f"The term {term.label} {_FORGETS}"


def _lowering(size: int) -> np.ndarray:
    """Return the matrix from a qubit's coordinates to its Paulis'. A third level becomes 1."""
    matrix = np.eye(QUBIT, size)
    if size > QUBIT:
        matrix[:, QUBIT] = np.array([1, 0, 0, -1]) / np.sqrt(2)
    return matrix


def _channel(local: Local, segments: Sequence[Segment]) -> PTM:
    """Return the channel of some segments on the qubits, if all hidden systems are reset first."""
    system = local.system
    sizes = [system.axes[qubit] for qubit in reversed(system.qubits)]
    embeddings: list[np.ndarray] = [np.eye(QUBIT, size) for size in sizes]
    paulis = reduce(np.kron, embeddings)
    # The qubits start in 0, whose coordinate along the identity is 1/√d.
    hidden = local.first_state[:: paulis.shape[1]] * np.sqrt(2 ** len(sizes))
    last = local.advanced(np.kron(hidden, paulis), segments)
    reduced = system.on_qubits @ last.reshape(len(last), len(hidden), -1)
    return PTM(reduce(np.kron, map(_lowering, sizes)) @ reduced.T)


def _as_error(channel: PTM) -> QuantumError | None:
    """Return a channel as Aer's error, without any negative part. The identity gives ``None``."""
    if np.abs(channel.data - np.eye(len(channel.data))).max() < _NEGLIGIBLE:
        return None
    values, vectors = np.linalg.eigh(Choi(channel).data)
    dim = channel.dim[0]
    kept = values > _NEGLIGIBLE
    operators = (vectors[:, kept] * np.sqrt(values[kept])).T.reshape(-1, dim, dim).swapaxes(1, 2)
    sums, axes = np.linalg.eigh(np.einsum("kji,kjl->il", operators.conj(), operators))
    return QuantumError(Kraus([*(operators @ (axes / np.sqrt(sums)) @ axes.conj().T)]))


class _DelayErrors:
    """Gives the error of each delay, for Aer's ``LocalNoisePass``."""

    def __init__(self, terms: Sequence[Term], timing: Timing) -> None:
        self._terms, self._timing = terms, timing
        self._known: dict[tuple[int, int], QuantumError | None] = {}

    def __call__(self, delay: Delay, qubits: Sequence[int]) -> QuantumError | None:
        key = qubits[0], self._timing.delay(delay.duration, delay.unit)
        if key not in self._known:
            count = sum(term.is_expanded and term.qubits == key[:1] for term in self._terms)
            local = Local(key[:1], self._terms, _MODES if count > 1 else _MODES_OF_A_DELAY, 0)
            self._known[key] = _as_error(_channel(local, [Segment.idle(key[1] / TICKS)]))
        return self._known[key]


def _readout_error(local: Local) -> ReadoutError | None:
    """Return the error of reading one qubit while its hidden systems are in 0."""
    (zero,) = local.system.readout(local.coordinates, Reading(tuple(local.system.qubits)))
    chances = np.clip(zero[:2], 0, 1)
    return None if [*chances] == [1, 0] else ReadoutError(np.column_stack([chances, 1 - chances]))


def noise_model_of(terms: Sequence[Term], durations: Any, num_qubits: Any) -> NoiseModel:
    """Return the model with an error for each gate of the target, each delay and each readout."""
    target, timing = target_of(terms, durations, num_qubits), Timing(durations)
    losses = [*_losses(terms)]
    steady = [term for term in terms if term.name not in _IN_TIME]
    noisy = {qubit for term in steady for qubit in term.qubits}
    gates = [one for one in target.operations if isinstance(one, QiskitGate)]
    model = NoiseModel(basis_gates=[gate.name for gate in gates])
    local = cache(lambda qubits: Local(qubits, steady, _MODES, 0))
    for gate in gates:
        sites = [site for site in target[gate.name] if site and noisy & set(site)]
        if gate.is_parameterized():
            if any(target[gate.name][site].duration for site in sites):
                losses.append(
                    f"The gate {gate.name} gets no error, because that depends on its angle"
                )
            continue
        for site in sites:
            played = timing.gate(gate.name, site, rotation_of(gate.to_matrix()))
            segments = [*segments_of(Step.scheduled([played]), site), Segment.after(played)]
            with naming(site):
                channel = _channel(local(site), segments)
            if (error := _as_error(channel.dot(PTM(Operator(gate).adjoint())))) is not None:
                model.add_quantum_error(error, gate.name, site)
    for qubit in noisy:
        if (misreading := _readout_error(local((qubit,)))) is not None:
            model.add_readout_error(misreading, [qubit])
    private_parts.add_noise_pass(model, LocalNoisePass(_DelayErrors(steady, timing), Delay))
    if losses:
        warn(
            "A NoiseModel has no memory, so it only approximates this device model. "
            f"{'. '.join(losses)}. Use backend() to simulate the full model."
        )
    return model
