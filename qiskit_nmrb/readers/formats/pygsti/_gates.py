"""What pyGSTi's standard names of gates mean, and what its circuits do without noise."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from ....sequences.inner import parse_pulses
from ._circuits import gates_in

MOST_QUBITS = 3  # for which circuits are multiplied out

# Each as pulses with the same matrix up to a phase. They are not the pulses that a lab played.
_NAMED = {
    "Gi": "I",
    "Gidle": "I",
    **{f"G{axis.lower()}": f"{axis}90" for axis in "XYZ"},
    **{f"G{axis.lower()}pi2": f"{axis}90" for axis in "XYZ"},
    **{f"G{axis.lower()}mpi2": f"-{axis}90" for axis in "XYZ"},
    **{f"G{axis.lower()}pi": f"{axis}180" for axis in "XYZ"},
    "Gh": "Y90 X180",
    "Gp": "Z90",
    "Gpdag": "-Z90",
    "Gcphase": "CZ",
    "Gcz": "CZ",
    "Gcnot": "CX",
    "Giswap": "ISWAP",
}
_CLIFFORDS = (  # Gc0 to Gc23
    *("I", "X90 Z90", "-X90 -Y90", "X180", "-X90 Z90", "X90 -Y90"),
    *("Y180", "X90 -Z90", "X90 Y90", "Z180", "-X90 -Z90", "-X90 Y90"),
    *("Y90 X180", "-X90", "Z90", "-Y90", "X90", "Z90 Y180"),
    *("Y90 Z180", "X90 Y180", "Z90 X180", "Y90", "X90 Z180", "-Z90"),
)
_PULSES = _NAMED | {f"Gc{number}": pulses for number, pulses in enumerate(_CLIFFORDS)}
_SURE = 1 - 1e-6


@cache
def standard_matrix(name: str) -> np.ndarray | None:
    """Return the matrix of a standard gate, whose first qubit is any control."""
    if name not in _PULSES:
        return None
    first, *others = (pulse.matrix for pulse in parse_pulses(_PULSES[name]))
    for matrix in others:
        first = matrix @ first
    return first


def _layer_matrix(layer: str, lines: Sequence[str]) -> np.ndarray | None:
    circuit = QuantumCircuit(len(lines))
    for name, qubits in gates_in(layer):
        matrix = standard_matrix(name)
        if matrix is None or not set(qubits) <= set(lines):
            return None
        if not qubits and _PULSES[name] == "I":
            continue
        places = [lines.index(qubit) for qubit in qubits or lines]
        if 2 ** len(set(places)) != len(matrix) or len(set(places)) < len(places):
            return None
        circuit.unitary(matrix, places)
    return Operator(circuit).data


def standard_gates(layers: Iterable[str], lines: Sequence[str]) -> dict[str, Any] | None:
    """Return the matrix of each layer, or ``None`` unless all gates have standard names."""
    if len(lines) > MOST_QUBITS:
        return None
    found = {}
    for layer in layers:
        found[layer] = _layer_matrix(layer, lines)
        if found[layer] is None:
            return None
    return found


def own_gates(layers: Iterable[str], table: Any) -> Any:
    """Return a user's table with an entry for each layer that its entries describe."""
    if not isinstance(table, Mapping):
        return table
    found = dict(table)
    for layer in layers:
        gates = gates_in(layer)
        parts = [table.get(":".join((name, *qubits))) for name, qubits in gates]
        if layer in table:
            continue
        if all(isinstance(part, str) for part in parts):
            found[layer] = " ".join(map(str, parts)) or "I"
        elif len(gates) == 1 and gates[0][0] in table:
            found[layer] = table[gates[0][0]]
    return found


def ideal_unitary(steps: Sequence[str], gates: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the product of a circuit's layers."""
    total = np.eye(len(gates[steps[0]]))
    for step in steps:
        total = gates[step] @ total
    return total


def is_identity(unitary: np.ndarray) -> bool:
    """Return whether a unitary is one up to its phase."""
    return bool(abs(np.trace(unitary)) > _SURE * len(unitary))


def sure_outcome(unitary: np.ndarray) -> str | None:
    """Return the bits that a circuit always gives, if it does. The first qubit's is on the left."""
    index = int(np.abs(unitary[:, 0]).argmax())
    if abs(unitary[index, 0]) < _SURE:
        return None
    return format(index, f"0{len(unitary).bit_length() - 1}b")[::-1]
