"""A device's native gates, and programs rewritten in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from qiskit.circuit import CircuitInstruction, QuantumRegister, Qubit
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RXXGate, RZZGate, U3Gate
from qiskit.synthesis import OneQubitEulerDecomposer

from .._core.errors import NMRBError
from .._core.operators import fingerprint
from .._core.pauli import HADAMARD
from ._gate_set import GateSet, Site
from ._programs import CX, Op

Instructions = tuple[CircuitInstruction, ...]

_I, _X = np.eye(2, dtype=complex), np.array([[0, 1], [1, 0]], complex)
_H, _SDG = HADAMARD, np.diag([1, -1j])

# CZ = (after[0] ⊗ after[1]) · gate · (before[0] ⊗ before[1]), in order of preference.
_ENTANGLERS = {
    "cx": (CXGate(), (_I, _H), (_I, _H)),
    "cz": (CZGate(), (_I, _I), (_I, _I)),
    "ecr": (ECRGate(), (_SDG, _H @ _SDG), (_X, _H)),
    "rzz": (RZZGate(np.pi / 2), (_SDG, _SDG), (_I, _I)),
    "rxx": (RXXGate(np.pi / 2), (_H @ _SDG, _H @ _SDG), (_H, _H)),
}
VIRTUAL = ("rz", "p", "u1")


class _Basis(NamedTuple):
    """Qiskit's name for an Euler basis, the pulses of a general rotation, and its other gates."""

    euler: str
    pulses: tuple[str, ...]
    others: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.pulses + self.others


# In order of preference.
_BASES = (
    _Basis("ZSXX", ("sx",), ("rz", "x")),
    _Basis("ZSX", ("sx",), ("rz",)),
    _Basis("PSX", ("sx",), ("p",)),
    _Basis("ZXZ", ("rx",), ("rz",)),
    _Basis("ZYZ", ("ry",), ("rz",)),
    _Basis("XYX", ("rx", "ry")),
    _Basis("U", ("u",)),
    _Basis("U321", ("u2", "u3"), ("u1",)),
    _Basis("U321", ("u2", "u3")),
    _Basis("U3", ("u3",)),
    _Basis("RR", ("r",)),
)


def _basis_of(gates: GateSet, qubit: int) -> _Basis:
    """Return the first of the allowed bases whose gates the noise model covers best."""

    def noisy(name: str) -> bool:
        return gates.is_noisy(name, qubit)

    def merit(basis: _Basis) -> tuple[bool, ...]:
        return (
            all(map(noisy, basis.pulses)),
            any(map(noisy, basis.pulses)),
            any(map(noisy, basis.names)),
            gates.preferred.issuperset(basis.names),
        )

    usable = [basis for basis in _BASES if all(gates.allows(name, qubit) for name in basis.names)]
    if not (noisy("u1") or noisy("u2")):  # they are special cases of u3, which then serves alone
        usable = [basis for basis in usable if basis.euler != "U321"]
    if not usable:
        raise NMRBError(f"The backend has no universal one-qubit gates on qubit {qubit}.")
    return max(usable, key=merit)


def _links_of(gates: GateSet, physical: Sequence[int]) -> tuple[tuple[str, int, int], ...]:
    """Return the allowed two-qubit gates. A pair that has noisy ones gets only those."""
    links = [
        (name, a, b)
        for name in _ENTANGLERS
        for a, b in permutations(range(len(physical)), 2)
        if gates.allows(name, physical[a], physical[b])
    ]
    merits = {
        (name, a, b): (gates.is_noisy(name, physical[a], physical[b]), name in gates.preferred)
        for name, a, b in links
    }
    return tuple(
        link
        for link in links
        if merits[link] == max(merits[other] for other in links if {*other[1:]} == {*link[1:]})
    )


@dataclass(frozen=True)
class NativeGates:
    """What some qubits of a device can do. A qubit is named by its place in ``physical``.

    Attributes:
        physical: The device's qubits.
        wires: The circuit's qubits on which they appear.
        bases: Each qubit's Euler basis.
        links: The name, first qubit and second qubit of each native two-qubit gate.
    """

    physical: tuple[int, ...]
    wires: tuple[int, ...]
    bases: tuple[_Basis, ...]
    links: tuple[tuple[str, int, int], ...]

    @classmethod
    def of(cls, gates: GateSet, physical: Sequence[int], *, logical: bool) -> "NativeGates":
        """Choose among a backend's gates; ``GateSet()`` gives rz, sx, x, and cx on all pairs."""
        bases = tuple(_basis_of(gates, qubit) for qubit in physical)
        wires = range(len(physical)) if logical else physical
        return cls(tuple(physical), tuple(wires), bases, _links_of(gates, physical))

    @property
    def sites(self) -> set[Site]:
        """The one-qubit gates and the links, on physical qubits."""
        sites = {Site(name, (self.physical[a], self.physical[b])) for name, a, b in self.links}
        for qubit, basis in zip(self.physical, self.bases):
            sites |= {Site(name, (qubit,)) for name in basis.names}
        return sites

    @cached_property
    def register(self) -> QuantumRegister:
        """The register of circuits in these gates."""
        return QuantumRegister(max(self.wires) + 1, "q")

    @cached_property
    def qubits(self) -> tuple[Qubit, ...]:
        """The circuit's qubit for each of ``physical``."""
        return tuple(self.register[wire] for wire in self.wires)

    def graph(self, count: int) -> rx.PyGraph:
        """Return the couplings among the first ``count`` qubits."""
        graph = rx.PyGraph(multigraph=False)
        graph.add_nodes_from(range(count))
        graph.add_edges_from_no_data([(a, b) for _, a, b in self.links if max(a, b) < count])
        return graph

    def check_connected(self, count: int) -> None:
        """Refuse the first ``count`` qubits unless native gates connect them."""
        if not rx.is_connected(self.graph(count)):
            raise self._disconnected(self.physical[:count])

    def _disconnected(self, qubits: Sequence[int]) -> NMRBError:
        return NMRBError(
            f"The qubits {list(qubits)} are not connected by any of the backend's "
            f"{', '.join(_ENTANGLERS)} gates. Nothing is routed: choose coupled qubits."
        )

    @cached_property
    def _rotations(self) -> dict[tuple[int, bytes], Instructions]:
        return {}

    def rotation(self, qubit: int, matrix: np.ndarray) -> Instructions:
        """Return the native gates of a one-qubit unitary."""
        key = (qubit, fingerprint(matrix))
        if key not in self._rotations:
            basis, wire = self.bases[qubit], self.qubits[qubit : qubit + 1]
            items = OneQubitEulerDecomposer(basis.euler)(matrix, atol=1e-10).data
            if "u1" not in basis.names:
                items = [
                    item.replace(U3Gate(0, 0, *item.params)) if item.name == "u1" else item
                    for item in items
                ]
            self._rotations[key] = tuple(item.replace(qubits=wire) for item in items)
        return self._rotations[key]

    def _adjacent(self, control: int, target: int, count: int) -> Iterator[tuple[int, int]]:
        """Yield a CNOT as CNOTs between neighbours. No qubit moves."""
        if any({a, b} == {control, target} for _, a, b in self.links):
            yield control, target
            return
        paths = rx.dijkstra_shortest_paths(self.graph(count), control, target)
        if target not in paths:
            raise self._disconnected([self.physical[control], self.physical[target]])
        middle = paths[target][1]
        for _ in range(2):
            yield control, middle
            yield from self._adjacent(middle, target, count)

    def core(
        self, program: Sequence[Op], count: int
    ) -> tuple[list[np.ndarray], Instructions, list[np.ndarray]]:
        """Return a program as each qubit's first unitary, native gates, and its last unitary."""
        first: dict[int, np.ndarray] = {}
        pending, middle = [_I] * count, list[CircuitInstruction]()

        def emit(operation: object, qubits: Sequence[int]) -> None:
            for qubit in qubits:
                if qubit in first:
                    middle.extend(self.rotation(qubit, pending[qubit]))
                first.setdefault(qubit, pending[qubit])
                pending[qubit] = _I
            middle.append(CircuitInstruction(operation, [self.qubits[qubit] for qubit in qubits]))

        for action, qubits in program:
            if isinstance(action, np.ndarray):
                pending[qubits[0]] = action @ pending[qubits[0]]
            elif action != CX:
                emit(action, qubits)
            else:
                for control, target in self._adjacent(qubits[0], qubits[1], count):
                    name, *pair = min(
                        (link for link in self.links if {*link[1:]} == {control, target}),
                        key=lambda link: link[1] != control,
                    )
                    gate, before, after = _ENTANGLERS[name]
                    pending[target] = _H @ pending[target]
                    for qubit, matrix in zip(pair, before):
                        pending[qubit] = matrix @ pending[qubit]
                    emit(gate, pair)
                    pending[pair[0]], pending[pair[1]] = after
                    pending[target] = _H @ pending[target]
        return [first.get(qubit, _I) for qubit in range(count)], tuple(middle), pending

    def layer(self, matrices: Sequence[np.ndarray]) -> Instructions:
        """Return the native gates of one unitary on each of the first qubits."""
        return sum((self.rotation(qubit, matrix) for qubit, matrix in enumerate(matrices)), ())

    def lower(self, program: Sequence[Op], count: int) -> Instructions:
        """Return the native gates of a program on the first ``count`` qubits."""
        first, middle, last = self.core(program, count)
        return self.layer(first) + middle + self.layer(last)
