"""Detecting delays that the noise of a ``MemorySimulator`` does not account for.

That noise acts once at each barrier, and represents a whole step with its idle. It does not depend
on the time that has passed.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from qiskit.circuit import QuantumCircuit, Qubit

from ..sequences.inner import CIRCUIT_PREFIX, PREPARED

STRAY_DELAY = (
    "A circuit has a delay that is not the idle of a step. The MemorySimulator's noise acts once "
    "at each barrier, however much time has passed, so this delay adds none of that noise. Split "
    "the wait into equal delays, each as long as the model's step and followed by a barrier."
)


def _is_of_rb(metadata: Mapping[str, Any]) -> bool:
    parts = metadata.get("composite_metadata")
    if parts:
        return all(map(_is_of_rb, parts))
    return "xval" in metadata and ("tag" in metadata or metadata.get("group") == "Clifford")


def has_stray_delay(circuit: QuantumCircuit) -> bool:
    """Return whether a measured qubit waits at some time that no step accounts for.

    A delay before the preparation ends, or after the last barrier, lies in no step. In an RB
    circuit, every other delay is part of its step. In other circuits a barrier may have another
    purpose, as in ``measure_all``, so delays count as idles only if they repeat with equal lengths.
    """
    if "delay" not in circuit.count_ops():
        return False
    is_of_rb = circuit.name.startswith(CIRCUIT_PREFIX) or _is_of_rb(circuit.metadata)
    pending: dict[Qubit, Counter[str]] = defaultdict(Counter)  # by unit, since the last barrier
    waits: dict[Qubit, list[Counter[str]]] = defaultdict(list)  # those of the finished steps
    for item in circuit.data:
        if item.name == "delay" and item.operation.duration:
            pending[item.qubits[0]][item.operation.unit] += item.operation.duration
        elif item.name == "barrier":
            for qubit in pending.keys() & set(item.qubits):
                if item.label == PREPARED:
                    return True
                waits[qubit].append(pending.pop(qubit))
        elif item.name == "measure":
            own = waits[item.qubits[0]]
            is_regular = len(own) != 1 and all(wait == own[0] for wait in own)
            if item.qubits[0] in pending or not (is_of_rb or is_regular):
                return True
    return False
