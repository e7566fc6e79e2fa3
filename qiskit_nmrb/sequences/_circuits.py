"""The one circuit builder that all protocols share."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ClassicalRegister,
    Measure,
    QuantumCircuit,
)
from qiskit.transpiler import Target

from .._core.errors import NMRBError
from .._core.operators import dagger
from .._core.tasks import progress
from ..groups import clifford
from ..groups.inner import algebra_of
from ..noise.inner import Echo
from ._decoupling import decoupled_idle, label_of_echo, played_echo
from ._design import Design, Factors
from ._gate_set import GateSet
from ._native import Instructions, NativeGates
from ._options import SPECTATOR_GATES, CircuitOptions
from ._programs import from_circuit, from_factors, from_unitary
from ._pulses import MOST_PULSED_QUBITS, PulseTable
from ._sequences import Sequences
from ._synthesis import synthesiser
from ._timing import Clock, UnknownDurationError

PREPARED, INTERLEAVED = "prepared", "interleaved"  # the labels of barriers
CIRCUIT_PREFIX = "nmrb-"  # of a circuit's name, which outlasts its metadata in a local sampler


class CircuitBuilder:
    """Renders sequences in a device's native gates, with a barrier at the end of each step.

    Args:
        design: The protocol, group and settings.
        qubits: The benchmarked physical qubits.
        options: What the user adds to the circuits.
        gates: What the backend offers.
        logical: Whether to number the qubits from 0, instead of by their place on the device.
        beside: The ticks of other sequences' steps, which are padded to one duration with these.
    """

    def __init__(
        self,
        design: Design,
        qubits: Sequence[int],
        options: CircuitOptions,
        gates: GateSet,
        *,
        logical: bool = False,
        beside: frozenset[int] = frozenset(),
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
        self._is_padded = options.pad_steps
        self._beside = beside
        self.native = native = NativeGates.of(gates, physical, logical=logical)
        self._physical = dict(zip(native.qubits, native.physical))
        self._clock = None if target is None else Clock(target, self._physical)
        self._step_ticks: dict[int, int] = {}
        self._supplied = {
            int(g): self._as_given(circuit, gates.device) for g, circuit in options.element_circuits
        }
        synthesised = synthesiser(design.group, native)
        self.elements = ChainMap(self._supplied, synthesised) if self._supplied else synthesised

        self._environment: Instructions = ()
        if options.environment is not None:
            self._environment = native.lower(
                from_circuit(options.environment), options.environment.num_qubits
            )
        self._idle: Instructions = ()
        if delay := options.delay(target):
            self._idle = tuple(CircuitInstruction(delay, [qubit]) for qubit in native.qubits)
        self._decoupling, played = options.decoupling, self._idle
        if delay and options.decoupling:
            played = decoupled_idle(options.decoupling, delay, native, self._count, target)
        self._after_gates = self._environment + played
        self._gate = self._interleaved(options.interleaved)
        self._bits = ClassicalRegister(self._count, "meas")
        self._measure = tuple(
            CircuitInstruction(Measure(), [qubit], [bit])
            for qubit, bit in zip(native.qubits, self._bits)
        )
        self._spectators = tuple(
            item
            for qubit, state in options.spectators
            for item in native.rotation(physical.index(qubit), SPECTATOR_GATES[state])
        )

    def _as_given(self, circuit: QuantumCircuit, device: Target | None) -> Instructions:
        items = []
        for item in circuit.data:
            places = [circuit.find_bit(qubit).index for qubit in item.qubits]
            physical = tuple(self.native.physical[place] for place in places)
            if device is not None and not device.instruction_supported(item.name, physical):
                raise NMRBError(
                    f"element_circuits uses {item.name!r} on qubits {list(physical)}, which the "
                    "backend does not have. Supplied circuits are kept as given."
                )
            items.append(item.replace(qubits=[self.native.qubits[place] for place in places]))
        return tuple(items)

    def _is_native(self, item: CircuitInstruction) -> bool:
        """Return whether the backend runs an instruction as it is, and with its own noise."""
        gates, qubits = self._gates, [self._physical[qubit] for qubit in item.qubits]
        if gates.target is None and gates.basis is None:
            return True
        is_modelled = not gates.preferred or item.name in gates.preferred
        has_noise = gates.is_noisy(item.label or item.name, *qubits)
        return gates.allows(item.name, *qubits) and (is_modelled or has_noise)

    def _interleaved(self, gate: QuantumCircuit | np.ndarray | None) -> Instructions:
        """Return the interleaved gate. Only what the backend lacks is rewritten."""
        if self._design.gate is None:
            return ()
        if not isinstance(gate, QuantumCircuit):
            return self.elements[self._design.gate]
        items: Instructions = ()
        for given, placed in zip(gate.data, self._as_given(gate, None)):
            if self._is_native(placed):
                items += (placed,)
            else:
                alone = gate.copy_empty_like()
                alone.append(given)
                items += self.native.lower(from_circuit(alone), self._count)
        return items

    def _end(self, factors: Factors) -> Instructions:
        if len(factors[0]) == 2:
            return self.native.lower(from_factors(factors), self._count)
        self.native.check_connected(self._count)
        return self.native.lower(
            from_unitary(factors[0], self.native.graph(self._count)), self._count
        )

    def _measurement(self, basis: Factors, flips: int) -> Instructions:
        """Return the basis rotation, an X on each qubit whose bit is set, and the measurement."""
        turns = []
        for factor in basis:  # one for each qubit, or one for all
            flips, own = divmod(flips, len(factor))
            turns.append(dagger(factor)[np.arange(len(factor)) ^ own])
        return self._end(tuple(turns)) + self._measure

    def _ends(self, sequences: Sequences) -> tuple[list[Instructions], list[Instructions]]:
        """Return each sequence's preparation, and its measurement."""
        settings, used = self._design.settings, sequences.settings.tolist()
        flips = [0] * len(used)
        if self._design.flips and sequences.expected is not None:
            flips = sequences.expected.tolist()
        heads = [self._spectators + self._end(s.preparation) for s in settings]
        ways = list(zip(used, flips))
        tails = {way: self._measurement(settings[way[0]].basis, way[1]) for way in sorted({*ways})}
        return [heads[setting] for setting in used], [tails[way] for way in ways]

    def _frames(self, sequences: Sequences) -> dict[int, tuple[Instructions, Instructions]]:
        """Return the gates of each frame of these sequences, and those of its inverse."""
        if sequences.frames is None:
            return {}
        group = clifford(self._count)
        gates = synthesiser(group, self.native)
        frames = np.unique(sequences.frames)
        inverses = algebra_of(group).inverse(frames)
        return {int(g): (gates[int(g)], gates[int(h)]) for g, h in zip(frames, inverses)}

    def _timer(self) -> Clock:
        if self._clock is None:
            raise UnknownDurationError(
                "pad_steps needs a backend that states its gates' durations; there is none."
            )
        return self._clock

    def step_ticks(self, sequences: Sequences) -> dict[int, int]:
        """Return the ticks of each element's step in these sequences, before any padding."""
        clock = self._timer()
        elements = np.unique(sequences.steps).tolist()
        for element in set(elements) - set(self._step_ticks):
            self._step_ticks[element] = clock.ticks(self.elements[element] + self._after_gates)
        return {element: self._step_ticks[element] for element in elements}

    def _padded_ticks(self, sequences: Sequences) -> int:
        return self._timer().common_ticks({*self.step_ticks(sequences).values(), *self._beside})

    def _padding(self, sequences: Sequences) -> dict[int, Instructions]:
        """Return the delays that end each element's step, if steps are padded."""
        if not self._is_padded:
            return {}
        steps, padded = self.step_ticks(sequences), self._padded_ticks(sequences)
        waits = {ticks: self._timer().wait(padded - ticks) for ticks in set(steps.values())}
        return {element: waits[ticks] for element, ticks in steps.items()}

    def padded_seconds(self, sequences: Sequences) -> float | None:
        """Return the duration of every step, if steps are padded."""
        return self._timer().seconds(self._padded_ticks(sequences)) if self._is_padded else None

    def _durations(self, sequences: Sequences) -> dict[int, float] | None:
        """Return the seconds of each element's whole step, if the backend states them all."""
        try:
            steps = self.step_ticks(sequences)
        except UnknownDurationError:
            return None
        if (padded := self.padded_seconds(sequences)) is not None:
            return dict.fromkeys(steps, padded)
        return {element: self._timer().seconds(ticks) for element, ticks in steps.items()}

    def _idle_seconds(self) -> float:
        return self._timer().seconds(self._timer().ticks(self._idle))

    def echo(self, sequences: Sequences) -> Echo | None:
        """Return any decoupling. Where gates have no durations, the idle is the whole step."""
        if self._decoupling is None:
            return None
        durations = self._durations(sequences)
        if durations is None:
            return played_echo(self._decoupling, 1)
        elements, uses = np.unique(sequences.steps, return_counts=True)
        mean = float(np.average([durations[g] for g in elements.tolist()], weights=uses))
        return played_echo(self._decoupling, self._idle_seconds() / mean)

    def gates_per_step(self, sequences: Sequences) -> dict[str, float]:
        """Return the mean number of each native gate in a step of these sequences."""
        padding = self._padding(sequences)
        means = defaultdict[str, float](float)
        for item in self._after_gates:
            means[item.name] += 1
        elements, uses = np.unique(sequences.steps, return_counts=True)
        for element, share in zip(elements.tolist(), (uses / uses.sum()).tolist()):
            for item in self.elements[element] + padding.get(element, ()):
                means[item.name] += share
        return {name: round(means[name], 4) for name in sorted(means)}

    def pulses(self, sequences: Sequences, *, is_timed: bool) -> PulseTable | None:
        """Return the pulses of the elements in these sequences, where learning could use them."""
        if self._count > MOST_PULSED_QUBITS:
            return None
        try:
            table = PulseTable.of(self.elements, sequences.steps, self.native.qubits[: self._count])
        except NMRBError:  # a supplied gate has no matrix
            return None
        if is_timed and (durations := self._durations(sequences)) is not None:
            seconds = tuple(
                self._timer().pulse_seconds(name, (self.native.qubits[place] for place in places))
                for name, places, _ in table.pulses
            )
            return replace(table, durations=durations, idle=self._idle_seconds(), seconds=seconds)
        return table

    def circuits(self, sequences: Sequences, order: Iterable[int]) -> list[QuantumCircuit]:
        """Return the circuits of the sequences at the given indices."""
        qubits = self.native.qubits
        template = QuantumCircuit(self.native.register, self._bits)
        prepared = CircuitInstruction(Barrier(len(qubits), label=PREPARED), qubits)
        echo = self.echo(sequences)
        step_label = None if echo is None else label_of_echo(echo)
        step_end = CircuitInstruction(Barrier(len(qubits), label=step_label), qubits)
        gate_end = CircuitInstruction(Barrier(len(qubits), label=INTERLEAVED), qubits)
        # The gate gets no idle and no padding, whose error would be taken for its own.
        gate_step = (*self._gate, *self._environment, gate_end)
        is_interleaved = sequences.is_interleaved
        heads, tails = self._ends(sequences)
        frames = self._frames(sequences)
        padding = self._padding(sequences)

        circuits: list[QuantumCircuit] = []
        with progress(len(sequences), "Building circuits", "circuit") as bar:
            for index in order:
                head, tail = heads[index], tails[index]
                if sequences.frames is not None:
                    frame, unframe = frames[int(sequences.frames[index])]
                    head = head + frame
                    tail = unframe + tail
                items = [*head, prepared] if head else []
                between = gate_step if is_interleaved[index] else ()
                for place, element in enumerate(sequences[index].tolist()):
                    if place:
                        items += between
                    items += self.elements[element]
                    items += self._after_gates
                    items += padding.get(element, ())
                    items.append(step_end)
                circuit = template.copy_empty_like(f"{CIRCUIT_PREFIX}{len(circuits)}")
                for item in (*items, *tail):
                    circuit._append(item)
                circuits.append(circuit)
                bar.update()
        return circuits
