"""The native pulses that make up each group element, which models of pulse errors need."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit
from qiskit.quantum_info import Operator

from .._core import checks, operators
from .._core.errors import NMRBError
from ..groups import Group, clifford
from ..groups.inner import algebra_of
from ._design import standard_design
from ._gate_set import GateSet
from ._native import NativeGates
from ._sequences import Sequences
from ._synthesis import synthesiser

MOST_PULSED_QUBITS = 2  # for which a result records pulses; learning takes no more
UNKNOWN_PULSE = "unitary"  # the name of a whole gate of which only the matrix is known


class Pulse(NamedTuple):
    """A native gate: its name, its qubits among the system's, and its matrix on those."""

    name: str
    qubits: tuple[int, ...]
    matrix: np.ndarray

    def on_system(self, num_qubits: int) -> np.ndarray:
        """Return the matrix on the whole system."""
        if self.qubits == tuple(range(num_qubits)):
            return np.array(self.matrix, complex)
        return (
            Operator(np.eye(2**num_qubits)).compose(Operator(self.matrix), list(self.qubits)).data
        )


class _Catalogue:
    """Numbers the distinct gates of instructions on some qubits."""

    def __init__(self, qubits: Sequence[Qubit]) -> None:
        self._places = {qubit: place for place, qubit in enumerate(qubits)}
        self._numbers: dict[tuple[Any, ...], int] = {}
        self.pulses: list[Pulse] = []

    def word(self, items: Iterable[CircuitInstruction]) -> tuple[int, ...]:
        word = []
        for item in items:
            if item.name == "delay":
                continue
            plain = item.is_standard_gate()
            matrix = None if plain else operators.unitary(f"The gate {item.name!r}", item.operation)
            key = (item.name, item.qubits, *(item.params if matrix is None else [matrix.tobytes()]))
            if key not in self._numbers:
                if not set(item.qubits) <= set(self._places):
                    raise NMRBError(f"The gate {item.name!r} acts outside the benchmarked qubits.")
                self._numbers[key] = len(self.pulses)
                qubits = tuple(self._places[qubit] for qubit in item.qubits)
                self.pulses.append(
                    Pulse(item.name, qubits, item.matrix if matrix is None else matrix)
                )
            word.append(self._numbers[key])
        return tuple(word)


@dataclass(frozen=True, eq=False)
class PulseTable:
    """The pulses behind the steps of some sequences.

    Attributes:
        pulses: The distinct native gates.
        words: For each value of ``Sequences.gates``, the numbers of its pulses in time order.
        labels: The labels of the lab's gate table, if there is one. ``words`` then has them all.
        durations: With the keys of ``words``, the seconds of each whole step, if they are known.
        idle: The seconds that every step is known to spend in an idle.
        seconds: The duration of each of ``pulses``, if that is known too.
    """

    pulses: tuple[Pulse, ...]
    words: dict[int, tuple[int, ...]]
    labels: tuple[str, ...] | None = None
    durations: dict[int, float] | None = None
    idle: float = 0.0
    seconds: tuple[float, ...] | None = None

    @classmethod
    def of(
        cls, gates: Mapping[int, Any], elements: np.ndarray, qubits: Sequence[Qubit]
    ) -> "PulseTable":
        """Return the table of the given elements, from each one's instructions."""
        catalogue = _Catalogue(qubits)
        words = {g: catalogue.word(gates[g]) for g in np.unique(elements).tolist()}
        return cls(tuple(catalogue.pulses), words)

    @classmethod
    def default(cls, sequences: Sequences) -> "PulseTable":
        """Return the table for rz, sx, x and cx, for data that did not record its own."""
        group = sequences.design.group
        native = NativeGates.of(GateSet(), range(group.num_qubits), logical=True)
        return cls.of(synthesiser(group, native), sequences.steps, native.qubits)

    def unitaries(self, num_qubits: int) -> dict[int, np.ndarray]:
        """Return the product of each word's pulses."""
        matrices = [pulse.on_system(num_qubits) for pulse in self.pulses]
        products = {}
        for gate, word in self.words.items():
            products[gate] = np.eye(2**num_qubits, dtype=complex)
            for number in word:
                products[gate] = matrices[number] @ products[gate]
        return products

    def to_json(self) -> dict[str, Any]:
        """Return the table as plain JSON."""
        table: dict[str, Any] = {
            "gates": [
                {"name": p.name, "qubits": list(p.qubits), "matrix": operators.to_json(p.matrix)}
                for p in self.pulses
            ],
            "elements": {str(g): " ".join(map(str, word)) for g, word in self.words.items()},
        }
        if self.labels is not None:
            table["labels"] = list(self.labels)
        if self.durations is not None:
            table["durations"] = {str(g): seconds for g, seconds in self.durations.items()}
        if self.idle:
            table["idle"] = self.idle
        if self.seconds is not None:
            table["seconds"] = list(self.seconds)
        return table

    @classmethod
    def from_json(cls, value: Any, sequences: Sequences) -> "PulseTable":
        """Invert :meth:`to_json`, checking everything."""
        checks.instance("pulses", value, dict)
        last, pulses = sequences.design.group.num_qubits - 1, []
        for gate in checks.instance("The pulses' gates", value.get("gates"), list):
            checks.instance("A pulse", gate, dict)
            qubits = checks.integers("A pulse's qubits", gate.get("qubits"), 0, last, distinct=True)
            matrix = operators.unitary(
                "A pulse", operators.from_json("A pulse", gate.get("matrix"), 2)
            )
            if len(matrix) != 2 ** len(qubits):
                raise NMRBError("A pulse's matrix does not fit its qubits.")
            pulses.append(
                Pulse(
                    checks.instance("A pulse's name", gate.get("name"), str), tuple(qubits), matrix
                )
            )
        labels = _stored_labels(value["labels"]) if "labels" in value else None
        gates = np.unique(sequences.steps).tolist() if labels is None else range(len(labels))
        stored = checks.instance("The pulses' elements", value.get("elements"), dict)
        numbers = {str(number): number for number in range(len(pulses))}
        try:
            words = {g: tuple(numbers[n] for n in stored[str(g)].split()) for g in gates}
        except (KeyError, AttributeError) as error:
            raise NMRBError("The pulses do not spell every element of the sequences.") from error
        durations = _stored_durations(value["durations"], words) if "durations" in value else None
        idle = checks.number("The idle", value.get("idle", 0), 0)
        seconds = _stored_seconds(value["seconds"], len(pulses)) if "seconds" in value else None
        return cls(tuple(pulses), words, labels, durations, idle, seconds)


def _stored_labels(value: Any) -> tuple[str, ...]:
    listed = checks.listed("The labels", checks.instance("The labels", value, list))
    labels = tuple(checks.instance("A label", label, str) for label in listed)
    if len(set(labels)) < len(labels):
        raise NMRBError(f"The labels must all differ; got {checks.show(labels)}.")
    return labels


def _stored_durations(value: Any, gates: Iterable[int]) -> dict[int, float]:
    checks.instance("The durations", value, dict)
    return {g: checks.number(f"The duration of gate {g}", value.get(str(g)), 0) for g in gates}


def _stored_seconds(value: Any, count: int) -> tuple[float, ...]:
    if len(checks.instance("The pulses' seconds", value, list)) != count:
        raise NMRBError(f"The pulses' seconds must have one entry for each of {count} pulses.")
    return tuple(checks.number("A pulse's seconds", seconds, 0) for seconds in value)


def flattened(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit with StandardRB's Clifford instructions replaced by their gates."""
    wrapped = [i.name for i in circuit.data if i.name.startswith("Clifford")]
    return circuit.decompose(sorted(set(wrapped))) if wrapped else circuit


def read_circuits(
    circuits: Sequence[QuantumCircuit], num_qubits: int
) -> tuple[Sequences, PulseTable]:
    """Return the Clifford sequences, and their pulses, of circuits whose barriers end steps."""
    group: Group = clifford(num_qubits)
    steps, lengths, element_of = list[int](), [], {}
    catalogue, matrices = None, list[np.ndarray]()
    for circuit in circuits:
        circuit = flattened(checks.instance("Each of circuits", circuit, QuantumCircuit))
        measures = sorted(
            circuit.get_instructions("measure"), key=lambda i: circuit.find_bit(i.clbits[0]).index
        )
        if len(measures) != num_qubits:
            raise NMRBError(
                f"Each circuit must measure {num_qubits} qubit(s); one measures {len(measures)}."
            )
        catalogue = catalogue or _Catalogue([item.qubits[0] for item in measures])
        first, stretch = len(steps), []
        for item in circuit.data:
            if item.name != "barrier":
                stretch.append(item)
                continue
            word, stretch = catalogue.word(stretch), []
            if word not in element_of:
                matrices += [
                    pulse.on_system(num_qubits) for pulse in catalogue.pulses[len(matrices) :]
                ]
                product = np.eye(2**num_qubits)
                for number in word:
                    product = matrices[number] @ product
                element_of[word] = group.element(product)
            steps.append(element_of[word])
        lengths.append(len(steps) - first - 1)
    assert catalogue is not None
    sequences = Sequences(
        standard_design(group),
        np.array(lengths),
        np.zeros(len(lengths), int),
        np.array(steps, algebra_of(group).dtype),
    )
    return sequences, PulseTable(
        tuple(catalogue.pulses), {g: word for word, g in element_of.items()}
    )
