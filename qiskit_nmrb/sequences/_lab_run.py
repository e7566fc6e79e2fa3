"""Random sequences in the labels of a lab's gate table, for its own control software."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from qiskit import qasm3
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import (
    RXGate,
    RYGate,
    RZGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)

from .._core import checks
from .._core.errors import NMRBError
from ..groups.inner import algebra_of
from ._gate_table import GateTable, label_text
from ._lab_gates import Played
from ._size import check_total

# The 24 Cliffords of one qubit, with 1.875 pulses on average. Each label lists its pulses in time
# order, and "m" is a minus sign.
_DEFAULT_LABELS = (
    "I X180 Y180 Y180_X180 X90_Y90 X90_mY90 mX90_Y90 mX90_mY90 Y90_X90 Y90_mX90 mY90_X90 mY90_mX90 "
    "X90 mX90 Y90 mY90 mX90_Y90_X90 mX90_mY90_X90 X180_Y90 X180_mY90 Y180_X90 Y180_mX90 "
    "X90_Y90_X90 mX90_Y90_mX90"
)
DEFAULT_GATES = {label: label.replace("_", " ") for label in _DEFAULT_LABELS.split()}
_ROTATIONS = {"X": RXGate, "Y": RYGate, "Z": RZGate}
_PLAIN_LABEL = re.compile(r"[^\s,;|\"'\[\]]+")


class LabSequence(NamedTuple):
    """A sequence's length, whether it is interleaved, and its places in the gate table."""

    length: int
    is_interleaved: bool
    gates: np.ndarray


def checked_table(gates: Any) -> GateTable:
    """Return a gate table that has a label for every element of its group."""
    table = GateTable.of(DEFAULT_GATES if gates is None else gates, None)
    if len(table.first_of_element) < table.group.order:
        raise NMRBError(
            f"The gates generate the group {table.group.name} of {table.group.order:,} elements, "
            f"but the table has only {len(table.first_of_element):,} of them. RB draws from the "
            "whole group, so give each element a label."
        )
    for label in table.labels:
        if not _PLAIN_LABEL.fullmatch(label):
            raise NMRBError(
                f"The label {checks.show(label)} cannot stand in a list. Leave out spaces, commas, "
                "semicolons, bars, quotes and square brackets."
            )
    return table


def _place_of(table: GateTable, label: Any) -> int:
    return table.indices[checks.choice("interleaved", label_text(label), table.labels)]


def drawn(
    table: GateTable, lengths: list[int], samples: int, interleaved: Any, rng: np.random.Generator
) -> list[LabSequence]:
    """Return independent sequences with their undo steps, in a random order.

    Each element is equally likely, and so is each of its labels.
    """
    gate = None if interleaved is None else _place_of(table, interleaved)
    kinds = (False,) if gate is None else (False, True)
    check_total((2 * len(kinds) - 1) * samples * sum(lengths), len(kinds) * samples * len(lengths))
    algebra, by_element = algebra_of(table.group), np.argsort(table.elements, kind="stable")
    elements, firsts, counts = np.unique(
        table.elements[by_element], return_index=True, return_counts=True
    )

    def labelled(indices: np.ndarray) -> np.ndarray:
        return np.asarray(by_element[firsts[indices] + rng.integers(counts[indices])])

    found = []
    for length in lengths:
        for is_interleaved in kinds:
            steps = labelled(rng.integers(len(elements), size=(samples, length)))
            if is_interleaved:
                steps = np.stack([steps, np.full_like(steps, gate)], axis=2).reshape(samples, -1)
            undo = algebra.inverse(algebra.product(table.elements[steps]))
            rows = np.column_stack([steps, labelled(np.searchsorted(elements, undo))])
            found += [LabSequence(length, is_interleaved, row) for row in rows]
    return [found[index] for index in rng.permutation(len(found))]


def _qiskit_gate(part: Played, standard: Mapping[str, Gate]) -> Gate:
    if rotation := re.fullmatch(r"(-?)([XYZ])([\d.e+-]+)", part.spelling):
        return _ROTATIONS[rotation[2]](np.radians(float(rotation[1] + rotation[3])))
    gate = standard.get("id" if part.spelling == "I" else part.spelling.lower())
    return gate if gate is not None and not gate.params else UnitaryGate(part.pulse.matrix)


def qasm_writer(table: GateTable) -> Callable[[np.ndarray], str]:
    """Return a function that writes a sequence as OpenQASM 3, with a barrier after each step."""
    qubits, standard = table.group.num_qubits, get_standard_gate_name_mapping()
    steps = []
    for schedule in table.schedules.values():
        steps.append(step := QuantumCircuit(qubits))
        for part in schedule:
            if isinstance(part, Played):
                step.append(_qiskit_gate(part, standard), part.pulse.qubits)
            elif part.seconds:
                step.delay(round(part.seconds * 1e9, 6), part.qubits, "ns")
        step.barrier()

    def written(gates: np.ndarray) -> str:
        circuit = QuantumCircuit(qubits, qubits)
        for gate in gates.tolist():
            circuit.compose(steps[gate], inplace=True, copy=False)
        circuit.measure(range(qubits), range(qubits))
        return str(qasm3.dumps(circuit))

    return written
