"""Rewriting a circuit so that Aer applies the joint noise, on ancillas, at each barrier."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import (
    CircuitInstruction,
    Clbit,
    Gate,
    Instruction,
    Measure,
    QuantumCircuit,
    Qubit,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator
from scipy.cluster.hierarchy import DisjointSet

from .._core import operators
from .._core.errors import NMRBError
from ..noise import MemoryNoise
from ..noise.inner import HOLD, Channel, dynamics_of, gate_channel, parts_of, with_echo
from ..sequences.inner import INTERLEAVED, PREPARED, echo_of_label
from ._leak_counts import LeakBits
from ._readout import confusion

_decoupled = lru_cache(maxsize=16)(with_echo)  # a sampler submits each circuit on its own


def _instruction(kraus: np.ndarray) -> Instruction:
    if len(kraus) == 1:
        return UnitaryGate(kraus[0], check_input=False)
    return Instruction("kraus", kraus.shape[-1].bit_length() - 1, 0, list(kraus))


def _preparing(state: np.ndarray) -> np.ndarray:
    """Return Kraus operators that turn |0…0⟩ into ``state``."""
    weights, vectors = np.linalg.eigh(state)
    return np.array(
        [np.sqrt(w) * np.roll(vectors, -k, axis=1) for k, w in enumerate(weights) if w > 1e-15]
    )


@dataclass
class _System:
    """Benchmarked qubits, their private ancillas, and how far their sequence has got."""

    model: MemoryNoise
    qubits: tuple[Qubit, ...]
    ancillas: tuple[Qubit, ...]
    after_interleaved: Channel | None
    steps_done: int = 0
    gates: list[CircuitInstruction] = field(default_factory=list)

    @property
    def flags(self) -> list[Qubit]:
        return [self.ancillas[flag] for flag in dynamics_of(self.model).leak_flags]

    def step_unitary(self) -> np.ndarray:
        stretch = QuantumCircuit(list(self.qubits))
        for item in self.gates:
            if not set(item.qubits) <= set(self.qubits):
                raise NMRBError("Gate-dependent noise needs steps that act on the system alone.")
            stretch._append(item)
        return operators.unitary("A step of the circuit", stretch)


class Embedded(NamedTuple):
    """A circuit with its noise.

    Attributes:
        parts: Circuits that never interact, with the same bits.
        width: The most qubits that one of them really uses.
        leaks: Where the leak flags are measured, if they are.
    """

    parts: list[QuantumCircuit]
    width: int
    leaks: list[LeakBits]


class Embedder:
    """Adds a hidden environment to each set of measured qubits that barriers span.

    Args:
        model_for: Gives the noise of a system from its physical qubits.
        flips: P(1|0) and P(0|1) of the readout.
        known: The names of the instructions that Aer runs itself.
        gate_noise: What follows an interleaved gate, if not the model's step.
        flags_from: If leak flags are to be measured, the lowest index that an ancilla may have.
    """

    def __init__(
        self,
        model_for: Callable[[tuple[int, ...]], MemoryNoise],
        flips: tuple[float, float],
        known: frozenset[str],
        gate_noise: Any,
        flags_from: int | None = None,
    ) -> None:
        self._flags_from = flags_from
        self._after_interleaved = cache(
            lambda model: None if gate_noise is None else gate_channel(model, gate_noise)
        )
        self._model_for, self._known = model_for, known
        self._instructions: dict[Channel, Instruction] = {}
        self._readout = None
        if any(flips):
            roots = np.sqrt(confusion(flips, 1).T).ravel()
            self._readout = _instruction(np.diag(roots).reshape(4, 2, 2) + 0j)

    def _noise(self, channel: Channel | None, system: _System) -> Iterator[CircuitInstruction]:
        joint = system.qubits + system.ancillas
        for part, places in [] if channel is None else parts_of(channel):
            yield self._placed(part, [joint[place] for place in places])

    def _placed(self, channel: Channel, qubits: list[Qubit]) -> CircuitInstruction:
        if channel not in self._instructions:
            self._instructions[channel] = _instruction(channel.kraus)
        return CircuitInstruction(self._instructions[channel], qubits)

    def _systems(self, circuit: QuantumCircuit) -> dict[tuple[Qubit, ...], _System]:
        """Return the system of each barrier's qubits. Its qubits are in the order of their bits."""
        bits = {
            item.qubits[0]: circuit.find_bit(item.clbits[0]).index
            for item in circuit.get_instructions("measure")
        }
        systems: dict[tuple[Qubit, ...], _System] = {}
        by_span = {}
        for span in dict.fromkeys(item.qubits for item in circuit.data if item.name == "barrier"):
            qubits = tuple(sorted(set(span) & set(bits), key=bits.__getitem__)) or span
            if qubits not in systems:
                model = self._model_for(tuple(circuit.find_bit(qubit).index for qubit in qubits))
                ancillas = tuple(Qubit() for _ in range(model.num_env_qubits))
                systems[qubits] = _System(model, qubits, ancillas, self._after_interleaved(model))
            by_span[span] = systems[qubits]
        if not systems:
            raise NMRBError("The circuit has no barrier, so no step ends and no noise would act.")
        return by_span

    def _items(
        self, circuit: QuantumCircuit, by_span: dict[tuple[Qubit, ...], _System]
    ) -> Iterator[CircuitInstruction]:
        systems = {system.qubits: system for system in by_span.values()}.values()
        waiting = {
            by_span[i.qubits].qubits
            for i in circuit.data
            if i.name == "barrier" and i.label == PREPARED
        }
        for system in systems:
            dynamics = dynamics_of(system.model)
            if abs(dynamics.env_state[0, 0] - 1) > 1e-15:
                start = _instruction(_preparing(dynamics.env_state))
                yield CircuitInstruction(start, system.ancillas)
            if system.qubits not in waiting:
                yield from self._noise(dynamics.preparation, system)
        watched = {
            q: s for s in systems if dynamics_of(s.model).is_gate_dependent for q in s.qubits
        }
        flags_of = {qubit: system.flags for system in systems for qubit in system.qubits}
        for item in circuit.data:
            if item.name == "barrier":
                system = by_span[item.qubits]
                yield from self._noise(self._after_barrier(system, item.label), system)
                system.gates.clear()
                continue
            if item.name == "measure":  # the basis rotation must not affect a leaked qubit
                for flag in flags_of.get(item.qubits[0], ()):
                    yield self._placed(HOLD, [item.qubits[0], flag])
            if item.name == "measure" and self._readout is not None:
                yield CircuitInstruction(self._readout, item.qubits)
            for system in {
                watched[q].qubits: watched[q] for q in item.qubits if q in watched
            }.values():
                system.gates.append(item)
            if item.name not in self._known and isinstance(item.operation, Gate):
                matrix = Operator(item.operation).data
                item = item.replace(operation=UnitaryGate(matrix, label=item.name))
            yield item

    def _after_barrier(self, system: _System, label: str | None) -> Channel | None:
        echo = echo_of_label(label)
        model = system.model if echo is None else _decoupled(system.model, echo)
        dynamics = dynamics_of(model)
        if label == PREPARED:
            return dynamics.preparation
        if dynamics.is_gate_dependent:
            return dynamics.after_gate(system.step_unitary())
        system.steps_done += 1
        if label == INTERLEAVED and system.after_interleaved is not None:
            return system.after_interleaved
        return dynamics.step(system.steps_done - 1)

    def embed(self, circuit: QuantumCircuit, *, split: bool) -> Embedded:
        """Return a circuit with its noise.

        With ``split``, parts that never interact are separate circuits with the same bits, so that
        parallel experiments cost the sum of their parts.
        """
        by_span = self._systems(circuit)
        items = list(self._items(circuit, by_span))
        systems = {system.qubits: system for system in by_span.values()}.values()
        template = circuit.copy_empty_like()
        template.add_bits([Qubit() for _ in range(circuit.num_qubits, self._flags_from or 0)])
        template.add_bits([qubit for system in systems for qubit in system.ancillas])
        leaks = []
        for system in systems:
            if self._flags_from is not None and system.flags:
                bits = [Clbit() for _ in system.flags]
                template.add_bits(bits)
                items += [
                    CircuitInstruction(Measure(), [q], [b]) for q, b in zip(system.flags, bits)
                ]
                flags = tuple(template.find_bit(bit).index for bit in bits)
                leaks.append(LeakBits(_bits_of(system, circuit), flags))
        spans = dict.fromkeys(item.qubits for item in items)
        parts = DisjointSet(qubit for span in spans for qubit in span)
        for span in spans if split else [tuple(parts)]:
            for qubit in span[1:]:
                parts.merge(span[0], qubit)
        circuits = {root: template.copy() for root in dict.fromkeys(parts[q] for q in parts)}
        home = {span: circuits[parts[span[0]]] for span in spans if span}
        for item in items:
            if item.qubits:
                home[item.qubits]._append(item)
        return Embedded(
            [*circuits.values()], max(map(parts.subset_size, circuits), default=0), leaks
        )


def _bits_of(system: _System, circuit: QuantumCircuit) -> tuple[int, ...]:
    """Return the indices of the bits that a system's qubits are measured to."""
    own = (item for item in circuit.get_instructions("measure") if item.qubits[0] in system.qubits)
    return tuple(circuit.find_bit(item.clbits[0]).index for item in own)
