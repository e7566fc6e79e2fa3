"""The gates in each circuit's steps, in the form of Qiskit Experiments' metadata ``count_ops``.

An entry is ``[[physical qubits, name], count]``, without any interleaved gate. The list is empty if
the error per step does not come from the gates alone, so that no analysis attributes it to them.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._core.errors import NMRBError
from ..groups.inner import algebra_of
from ..inference.inner import Placed
from ..sequences.inner import STANDARD, CircuitBuilder, Sequences
from ._setup import Setup

MOST_QUBITS = 2  # for which the error per step is divided among gates
# Qiskit Experiments' RBAnalysis refuses circuits without the first key, which is right for anything
# other than standard RB.
_STOCK_KEY, _OWN_KEY = "count_ops", "gate_counts"
_WAITS = ("delay", "reset")


def _is_of_gates(setup: Setup) -> bool:
    """Return whether the error per step can be the average infidelity of the elements' gates."""
    design, extras = setup.design, setup.extras
    if extras.idle or extras.pad_steps or extras.environment is not None:
        return False
    if design.group.num_qubits > MOST_QUBITS:
        return False
    return design.protocol != STANDARD or algebra_of(design.group).is_two_design


def _counted(builder: CircuitBuilder, sequences: Sequences) -> list[list[Any]] | None:
    """Return each sequence's counts, unless some element holds more than gates."""
    physical = dict(zip(builder.native.qubits, builder.native.physical))
    elements, places = np.unique(sequences.steps, return_inverse=True)
    each = [
        Counter(
            (tuple(sorted(int(physical[qubit]) for qubit in item.qubits)), item.name)
            for item in builder.elements[element]
        )
        for element in elements.tolist()
    ]
    gates = sorted(set().union(*each))
    if not gates or any(name in _WAITS for _, name in gates):
        return None
    table = np.array([[counts[gate] for gate in gates] for counts in each])
    totals = [np.add.reduceat(column[places], sequences.starts[:-1]) for column in table.T]
    return [
        [[[list(qubits), name], count] for (qubits, name), count in zip(gates, row) if count]
        for row in np.transpose(totals).tolist()
    ]


def counts_column(setup: Setup, builder: CircuitBuilder | None) -> dict[str, list[list[Any]]]:
    """Return each sequence's counts under their key. Without a builder they are empty."""
    design, sequences = setup.design, setup.sequences
    counts = _counted(builder, sequences) if builder and _is_of_gates(setup) else None
    is_plain = design.protocol == STANDARD and design.gate is None and not design.flips
    key = _STOCK_KEY if is_plain else _OWN_KEY
    return {key: counts or [[] for _ in range(len(sequences))]}


def mean_counts(circuits: Sequence[Mapping[str, Any]]) -> dict[Placed, float]:
    """Return each gate's mean number per step, from the metadata of any RB circuits.

    Every step has the same weight, so the few steps of a short circuit add little noise.
    """
    totals, steps = Counter[Placed](), 0
    for circuit in circuits:
        counts = circuit.get(_STOCK_KEY, circuit.get(_OWN_KEY))
        if counts is None or "post_rotation_index" in circuit:  # PurityRB counts its rotations too
            return {}
        steps += circuit["xval"] + 1
        try:
            for (qubits, name), count in counts:
                totals[tuple(sorted(map(int, qubits))), str(name)] += int(count)
        except (TypeError, ValueError) as error:
            raise NMRBError(
                "The circuits' gate counts are not in the form of count_ops."
            ) from error
    return {gate: total / steps for gate, total in totals.items() if total}
