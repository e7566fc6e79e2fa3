"""Copies and snapshots of options, by which a change in place is noticed."""

from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit

CONTAINERS = (list, tuple, dict, np.ndarray, QuantumCircuit)


def copied(value: Any) -> Any:
    """Return an equal value that shares no container with this one."""
    if isinstance(value, np.ndarray | QuantumCircuit):
        return value.copy()
    if type(value) is dict:
        return {key: copied(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(copied, value))
    return value


def snapshot(value: Any) -> Any:
    """Return a record of the contents, which equals a later one unless they have changed."""
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, QuantumCircuit):  # its own == is slow, and overlooks labels
        return value.num_qubits, [_instruction(value, item) for item in value.data]
    if isinstance(value, dict):
        return snapshot(list(value.items()))
    if isinstance(value, list | tuple):
        return [*map(snapshot, value)]
    return type(value), value


def _instruction(circuit: QuantumCircuit, item: CircuitInstruction) -> Any:
    qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
    action = item.operation.definition if item.matrix is None else item.matrix
    return item.name, item.label, qubits, snapshot(item.params), snapshot(action)
