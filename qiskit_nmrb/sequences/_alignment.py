"""Synchronising the steps of sequences that run in parallel."""

from collections.abc import Sequence

from qiskit.circuit import Barrier, CircuitInstruction, QuantumCircuit

from ._circuits import PREPARED


def with_shared_barriers(
    circuit: QuantumCircuit, members: Sequence[Sequence[int]]
) -> QuantumCircuit:
    """Return a circuit of parallel sequences in which one barrier ends each step of them all.

    Args:
        circuit: Sequences of one length, each with barriers of its own.
        members: The qubits of each sequence.
    """
    member_of = {circuit.qubits[q]: index for index, qubits in enumerate(members) for q in qubits}
    stretches = [list[CircuitInstruction]() for _ in members]
    steps_done = [0] * len(members)
    preparation: list[CircuitInstruction] = []
    steps: dict[int, list[CircuitInstruction]] = {}
    for item in circuit.data:
        member = member_of[item.qubits[0]]
        if item.name != "barrier":
            stretches[member].append(item)
            continue
        if item.label == PREPARED:
            preparation += stretches[member]
        else:
            steps.setdefault(steps_done[member], []).extend(stretches[member])
            steps_done[member] += 1
        stretches[member] = []

    span = tuple(member_of)
    prepared = CircuitInstruction(Barrier(len(span), label=PREPARED), span)
    step_end = CircuitInstruction(Barrier(len(span)), span)
    items = [*preparation, prepared] if preparation else []
    for step in steps.values():
        items += [*step, step_end]
    for measurement in stretches:
        items += measurement
    aligned = circuit.copy_empty_like()
    for item in items:
        aligned._append(item)
    return aligned
