"""The one circuit builder that all protocols share."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, ClassicalRegister, Measure, QuantumCircuit
from qiskit.transpiler import Target

from .._core.errors import NMRBError
from .._core.operators import dagger
from .._core.tasks import progress
from ..groups import clifford
from ..groups.inner import algebra_of
from ._design import Design, Factors
from ._gate_set import GateSet, Site
from ._missed_noise import missed_noise
from ._native import Instructions, NativeGates
from ._options import SPECTATOR_GATES, CircuitOptions
from ._programs import from_circuit, from_factors, from_unitary
from ._pulses import PulseTable
from ._sequences import Sequences
from ._synthesis import synthesiser

PREPARED = "prepared"


class CircuitBuilder:
    """Renders sequences in a device's native gates, with a barrier at the end of each step.

    Args:
        design: The protocol, group and settings.
        qubits: The benchmarked physical qubits.
        options: What the user adds to the circuits.
        gates: What the backend offers.
        logical: Whether to number the qubits from 0, instead of by their place on the device.
    """

    def __init__(
        self,
        design: Design,
        qubits: Sequence[int],
        options: CircuitOptions,
        gates: GateSet,
        *,
        logical: bool = False,
    ) -> None:
        physical, self._count = [*qubits, *options.extra_qubits], len(qubits)
        target = gates.target
        if target is not None and target.num_qubits and max(physical) >= target.num_qubits:
            raise NMRBError(
                f"Qubit {max(physical)} does not exist: the backend has {target.num_qubits} "
                "qubit(s)."
            )
        self._design = design
        self._gates = gates
        self.native = native = NativeGates.of(gates, physical, logical=logical)
        supplied = {
            int(g): self._as_given(circuit, target) for g, circuit in options.element_circuits
        }
        synthesised = synthesiser(design.group, native)
        self.elements = ChainMap(supplied, synthesised) if supplied else synthesised

        self._after_gates: Instructions = ()
        if options.environment is not None:
            self._after_gates = native.lower(
                from_circuit(options.environment), options.environment.num_qubits
            )
        if delay := options.delay(target):
            self._after_gates += tuple(
                CircuitInstruction(delay, [qubit]) for qubit in native.qubits
            )
        self._spectators = tuple(
            item
            for qubit, state in options.spectators
            for item in native.rotation(physical.index(qubit), SPECTATOR_GATES[state])
        )

    def _as_given(self, circuit: QuantumCircuit, target: Target | None) -> Instructions:
        # A target with no clock or couplings is a simulator's, which may unroll the gate itself.
        is_device = target is not None and (target.dt or target.build_coupling_map())
        items = []
        for item in circuit.data:
            places = [circuit.find_bit(qubit).index for qubit in item.qubits]
            physical = tuple(self.native.physical[place] for place in places)
            if (
                target is not None
                and is_device
                and not target.instruction_supported(item.name, physical)
            ):
                raise NMRBError(
                    f"element_circuits uses {item.name!r} on qubits {list(physical)}, which the "
                    "backend does not have. Supplied circuits are kept as given."
                )
            items.append(item.replace(qubits=[self.native.qubits[place] for place in places]))
        return tuple(items)

    def _end(self, factors: Factors) -> Instructions:
        if len(factors[0]) == 2:
            return self.native.lower(from_factors(factors), self._count)
        self.native.check_connected(self._count)
        return self.native.lower(
            from_unitary(factors[0], self.native.graph(self._count)), self._count
        )

    def gates_per_step(self, sequences: Sequences) -> dict[str, float]:
        """Return the mean number of each native gate in a step of these sequences."""
        means = defaultdict[str, float](float)
        for item in self._after_gates:
            means[item.name] += 1
        elements, uses = np.unique(sequences.steps, return_counts=True)
        for element, share in zip(elements.tolist(), (uses / uses.sum()).tolist()):
            for item in self.elements[element]:
                means[item.name] += share
        return {name: round(means[name], 4) for name in sorted(means)}

    def missed_noise(self, sequences: Sequences) -> str | None:
        """Return a warning if these sequences avoid the errors of a simulator's noise model."""
        if not self._gates.noisy:
            return None
        items = [*self._after_gates]
        for element in np.unique(sequences.steps).tolist():
            items += self.elements[element]
        physical = dict(zip(self.native.qubits, self.native.physical))
        # Aer looks a gate's error up by its label, if it has one.
        placed = {(item.label or item.name, item.qubits) for item in items}
        used = {Site(name, tuple(physical[q] for q in qubits)) for name, qubits in placed}
        return missed_noise(self._gates, self.native.sites, used)

    def pulses(self, sequences: Sequences) -> PulseTable | None:
        """Return the pulses of the elements in these sequences, where learning could use them."""
        if self._count > 2:
            return None
        try:
            return PulseTable.of(self.elements, sequences.steps, self.native.qubits[: self._count])
        except NMRBError:  # a supplied gate has no matrix
            return None

    def circuits(self, sequences: Sequences, order: Iterable[int]) -> list[QuantumCircuit]:
        """Return the circuits of the sequences at the given indices."""
        qubits, bits = self.native.qubits, ClassicalRegister(self._count, "meas")
        template = QuantumCircuit(self.native.register, bits)
        prepared = CircuitInstruction(Barrier(len(qubits), label=PREPARED), qubits)
        step_end = (*self._after_gates, CircuitInstruction(Barrier(len(qubits)), qubits))
        measure = tuple(CircuitInstruction(Measure(), [q], [bit]) for q, bit in zip(qubits, bits))
        heads = [self._spectators + self._end(s.preparation) for s in self._design.settings]
        tails = [self._end(tuple(map(dagger, s.basis))) + measure for s in self._design.settings]
        if sequences.frames is not None:
            frames = synthesiser(clifford(self._count), self.native)
            unframes = algebra_of(clifford(self._count)).inverse(sequences.frames)

        circuits: list[QuantumCircuit] = []
        with progress(len(sequences), "Building circuits", "circuit") as bar:
            for index in order:
                head, tail = heads[sequences.settings[index]], tails[sequences.settings[index]]
                if sequences.frames is not None:
                    head = head + frames[int(sequences.frames[index])]
                    tail = frames[int(unframes[index])] + tail
                items = [*head, prepared] if head else []
                for element in sequences[index].tolist():
                    items += self.elements[element]
                    items += step_end
                circuit = template.copy_empty_like(f"nmrb-{len(circuits)}")
                for item in (*items, *tail):
                    circuit._append(item)
                circuits.append(circuit)
                bar.update()
        return circuits
