"""Unitaries as programs of one-qubit matrices and CNOTs, before any device is considered."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Pauli
from qiskit.synthesis import synth_clifford_full, two_qubit_cnot_decompose

from .._core.errors import NMRBError
from .._core.operators import tensor_factors

CX = "cx"
_KEPT = ("reset", "delay")


class Op(NamedTuple):
    """A 2×2 matrix, the name ``CX``, or a reset or delay, and the qubits that it acts on."""

    action: Any
    qubits: tuple[int, ...]


def from_factors(factors: Iterable[np.ndarray]) -> list[Op]:
    """Return the program of one matrix per qubit."""
    return [Op(factor, (qubit,)) for qubit, factor in enumerate(factors)]


def from_circuit(circuit: QuantumCircuit) -> list[Op]:
    """Return the program of a circuit of gates, resets and delays."""
    program = []
    for item in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        if item.name == CX or item.name in _KEPT:
            program.append(Op(CX if item.name == CX else item.operation, qubits))
        elif item.name == "swap":  # Clifford synthesis gives many, and the transpiler is slow
            program += [Op(CX, qubits), Op(CX, qubits[::-1]), Op(CX, qubits)]
        elif len(qubits) == 1 and item.matrix is not None:
            program.append(Op(item.matrix, qubits))
        elif item.name != "barrier":
            alone = QuantumCircuit(len(qubits))
            try:
                alone.append(item.operation, alone.qubits)
                alone = transpile(
                    alone, basis_gates=["u", CX], optimization_level=1, qubits_initially_zero=False
                )
            except QiskitError as error:
                raise NMRBError(
                    f"The instruction {item.name!r} is not a gate, reset or delay."
                ) from error
            program += [
                Op(op.action, tuple(qubits[q] for q in op.qubits)) for op in from_circuit(alone)
            ]
    return program


def from_unitary(unitary: np.ndarray, graph: rx.PyGraph) -> list[Op]:
    """Return a program for a unitary; on two qubits, with the fewest CNOTs possible."""
    factors = tensor_factors(unitary)
    if len(factors[0]) == 2:
        return from_factors(factors)
    try:  # Clifford synthesis also keeps the one-qubit gates cheap
        clifford = Clifford.from_matrix(unitary)
        if abs(np.vdot(clifford.to_matrix(), unitary)) > len(unitary) - 1e-12:
            return from_clifford(clifford, graph)
    except QiskitError:
        pass
    if len(unitary) == 4:
        return from_circuit(two_qubit_cnot_decompose(unitary, approximate=False))
    circuit = QuantumCircuit(len(unitary).bit_length() - 1)
    circuit.unitary(unitary, circuit.qubits)
    return from_circuit(circuit)


def from_clifford(clifford: Clifford, graph: rx.PyGraph) -> list[Op]:
    """Return a program for a Clifford that uses only the edges of a connected graph."""
    n = clifford.num_qubits
    if n <= 2 or graph.num_edges() == n * (n - 1) // 2:
        return from_circuit(synth_clifford_full(clifford))
    return from_circuit(_Decoupler(clifford).circuit(graph.copy()))


class _Decoupler:
    """Undoes a Clifford one qubit at a time, sweeping two Paulis along a spanning tree to it."""

    def __init__(self, clifford: Clifford) -> None:
        self._clifford, self._n = clifford, clifford.num_qubits
        self._x, self._z = clifford.x.copy(), clifford.z.copy()  # signs are mended at the end
        self._undo = QuantumCircuit(self._n)

    def _h(self, q: int) -> None:
        self._x[:, q], self._z[:, q] = self._z[:, q].copy(), self._x[:, q].copy()
        self._undo.h(q)

    def _s(self, q: int) -> None:
        self._z[:, q] ^= self._x[:, q]
        self._undo.s(q)

    def _cx(self, control: int, target: int) -> None:
        self._x[:, target] ^= self._x[:, control]
        self._z[:, control] ^= self._z[:, target]
        self._undo.cx(control, target)

    def _decouple(self, root: int, tree: list[tuple[int, int]]) -> None:
        x, z = self._x[root], self._z[root]  # the image of X on the root becomes X on the root
        for q in np.flatnonzero(z).tolist():
            (self._s if x[q] else self._h)(q)
        for parent, child in tree:
            if x[child] and not x[parent]:
                self._cx(child, parent)
            if x[child]:
                self._cx(parent, child)
        x, z = self._x[self._n + root], self._z[self._n + root]  # then Z, which leaves that X alone
        for q in np.flatnonzero(x).tolist():
            if z[q]:
                for gate in (self._h, self._s, self._h):
                    gate(q)
            else:
                self._h(q)
        for parent, child in tree:
            if z[child] and not z[parent]:
                self._cx(parent, child)
            if z[child]:
                self._cx(child, parent)

    def circuit(self, graph: rx.PyGraph) -> QuantumCircuit:
        while graph.num_nodes():
            root = min(set(graph.node_indices()) - set(rx.articulation_points(graph)))
            reached, tree = [root], []
            for parent in reached:
                for child in sorted(set(graph.neighbors(parent)) - set(reached)):
                    reached.append(child)
                    tree.append((parent, child))
            self._decouple(root, tree[::-1])
            graph.remove_node(root)
        signs = self._clifford.compose(self._undo)
        circuit = QuantumCircuit(self._n)
        for q, letter in enumerate(Pauli((signs.destab_phase, signs.stab_phase)).to_label()[::-1]):
            if letter != "I":
                getattr(circuit, letter.lower())(q)
        return circuit.compose(self._undo.inverse())
