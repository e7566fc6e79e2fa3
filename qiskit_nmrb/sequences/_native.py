"""A device's native gates, and programs rewritten in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
import rustworkx as rx
from qiskit.circuit import CircuitInstruction, QuantumRegister, Qubit
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RXXGate, RZZGate
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import Target

from .._core.errors import NMRBError
from .._core.operators import fingerprint
from ._programs import CX, Op

Instructions = tuple[CircuitInstruction, ...]

_I, _X = np.eye(2, dtype=complex), np.array([[0, 1], [1, 0]], complex)
_H, _SDG = np.array([[1, 1], [1, -1]], complex) / np.sqrt(2), np.diag([1, -1j])

# CZ = (after[0] ⊗ after[1]) · gate · (before[0] ⊗ before[1]), in order of preference.
_ENTANGLERS = {
    "cx": (CXGate(), (_I, _H), (_I, _H)),
    "cz": (CZGate(), (_I, _I), (_I, _I)),
    "ecr": (ECRGate(), (_SDG, _H @ _SDG), (_X, _H)),
    "rzz": (RZZGate(np.pi / 2), (_SDG, _SDG), (_I, _I)),
    "rxx": (RXXGate(np.pi / 2), (_H @ _SDG, _H @ _SDG), (_H, _H)),
}
_EULER_BASES = {
    "ZSXX": ("rz", "sx", "x"),
    "ZSX": ("rz", "sx"),
    "PSX": ("p", "sx"),
    "ZXZ": ("rz", "rx"),
    "ZYZ": ("rz", "ry"),
    "XYX": ("rx", "ry"),
    "U": ("u",),
    "U3": ("u3",),
    "RR": ("r",),
}
VIRTUAL = ("rz", "p", "u1")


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
    bases: tuple[str, ...]
    links: tuple[tuple[str, int, int], ...]

    @classmethod
    def of(cls, target: Target | None, physical: Sequence[int], *, logical: bool) -> "NativeGates":
        """Read a target; ``None`` gives rz, sx, x, and cx between all qubits."""

        def has(name: str, *qubits: int) -> bool:
            return target is None or target.instruction_supported(name, qubits)

        bases = []
        for qubit in physical:
            usable = [b for b, names in _EULER_BASES.items() if all(has(n, qubit) for n in names)]
            if not usable:
                raise NMRBError(f"The backend has no universal one-qubit gates on qubit {qubit}.")
            bases.append(usable[0])
        links = tuple(
            (name, a, b)
            for name in _ENTANGLERS
            for a, b in permutations(range(len(physical)), 2)
            if has(name, physical[a], physical[b])
        )
        wires = range(len(physical)) if logical else physical
        return cls(tuple(physical), tuple(wires), tuple(bases), links)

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
            circuit = OneQubitEulerDecomposer(self.bases[qubit])(matrix, atol=1e-10)
            wire = self.qubits[qubit : qubit + 1]
            self._rotations[key] = tuple(item.replace(qubits=wire) for item in circuit.data)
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
