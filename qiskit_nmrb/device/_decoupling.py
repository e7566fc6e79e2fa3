"""Dynamical decoupling in a user's own circuit: padding by Qiskit, and the predicted outcomes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import gcd
from typing import Any

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Gate
from qiskit.circuit.library import RZGate, XGate
from qiskit.transpiler import InstructionDurations, PassManager, Target, TranspilerError
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay, PadDynamicalDecoupling

from .._core import checks
from .._core.errors import NMRBError
from .._core.tasks import single_blas_thread
from ..sequences.inner import pulse_grid_of
from ._circuits import schedules_of, unwrapped
from ._gate import BARRIER, DELAY, FRAME, MEASURE, TICKS
from ._running import mean_probabilities
from ._term import Term
from ._timing import Timing

_PULSES = {"XX": "XX", "XY4": "XYXY", "XY8": "XYXYYXYX"}
_FINE_DT = 1e-12  # seconds: the unit of time where the durations have none
_TIED = 9  # decimals. Distances that agree to this precision tie, and keep their original order.


@dataclass(frozen=True, eq=False)
class Decoupled:
    """A circuit with one kind of dynamical decoupling, and a device model's prediction for it.

    :meth:`Device.compare_decoupling` returns a list of these results.

    Attributes:
        name: ``"none"``, ``"XX"``, ``"XY4"`` or ``"XY8"``, or for example ``"staggered XX"``.
        distance: The total variation distance ``½ Σ_x |p(x) − q(x)|`` between the predicted
            probabilities p and the ideal probabilities q of the outcomes x. It is between 0 and 1.
        circuit: The scheduled circuit, with its pulses and delays.
        probabilities: The predicted probability of each outcome, in Qiskit's order of bits. The
            shape is ``(2**num_clbits,)``.

    Example:
        A detuning of 50 kHz adds a phase of π/2 during a wait of 5 µs. Two X pulses cancel it.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(1)
        >>> _ = ramsey.sx(0), ramsey.delay(5, 0, "us"), ramsey.sx(0), ramsey.measure_all()
        >>> best, *_, worst = device.detuning(0, 50e3).compare_decoupling(ramsey, durations=0)
        >>> for result in (best, worst):
        ...     print(result.name, round(result.distance, 3), result.probabilities.round(3))
        XX 0.0 [0. 1.]
        none 0.5 [0.5 0.5]
    """

    name: str
    distance: float
    circuit: QuantumCircuit = field(repr=False)
    probabilities: np.ndarray = field(repr=False)


def _sequence(axes: str, first_wait: float) -> tuple[list[Gate], list[float]]:
    """Return the gates of some evenly spaced π pulses, and the fractions of the idle around them.

    A Y pulse is an X pulse in a rotated frame. ``first_wait`` is a fraction of the pulse spacing.
    """
    gates: list[Gate] = []
    spacing = [first_wait / len(axes)]
    for axis in axes:
        pulse = [XGate()] if axis == "X" else [RZGate(-np.pi / 2), XGate(), RZGate(np.pi / 2)]
        gates += pulse
        spacing += [0.0] * (len(pulse) - 1) + [1 / len(axes)]
    spacing[-1] -= spacing[0]
    return gates, spacing


def _two_sides(terms: Sequence[Term], qubits: Sequence[int]) -> list[list[int]]:
    """Split the qubits into two sets by graph colouring, to put ZZ-coupled qubits apart."""
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(qubits)
    for term in terms:
        if term.name == "zz" and set(term.qubits) <= set(qubits):
            graph.add_edge(qubits.index(term.qubits[0]), qubits.index(term.qubits[1]), None)
    colours = rustworkx.two_color(graph) or rustworkx.graph_greedy_color(graph)
    sides = [[qubits[node] for node in colours if colours[node] % 2 == side] for side in (0, 1)]
    return sides if graph.num_edges() else []


def _places(circuit: QuantumCircuit, bits: Sequence[Any]) -> tuple[int, ...]:
    return tuple(circuit.find_bit(bit).index for bit in bits)


class _Padder:
    """Runs Qiskit's passes, which need a register named q and times in whole samples."""

    def __init__(self, circuit: QuantumCircuit, durations: Any) -> None:
        self._timing = timing = Timing(durations)
        self._dt = timing.dt or _FINE_DT
        self._original, circuit = circuit, unwrapped(circuit)
        placed = [(item, _places(circuit, item.qubits)) for item in circuit]
        played = {(item.name, on) for item, on in placed if item.name not in (DELAY, BARRIER)}
        self.qubits = sorted({qubit for _, qubits in played for qubit in qubits})
        played |= {(name, (qubit,)) for name in ("x", FRAME) for qubit in self.qubits}
        lengths = {gate: self._length(*gate) for gate in played}
        stated = [(name, [*qubits], samples) for (name, qubits), samples in lengths.items()]
        self._durations = InstructionDurations(stated, self._dt)
        # Delays keep to the backend's grid, as far as its own gates do.
        target = getattr(durations, "target", durations)
        grid = pulse_grid_of(target) if isinstance(target, Target) else 1
        self._grid = gcd(grid, *lengths.values())

        self._circuit = QuantumCircuit(circuit.num_qubits, circuit.num_clbits)
        self._circuit.global_phase = circuit.global_phase
        for item, qubits in placed:
            operation = item.operation
            if item.name == DELAY:
                samples = self._samples(timing.delay(operation.duration, operation.unit))
                operation = Delay(self._grid * round(samples / self._grid))
            self._circuit.append(operation, qubits, _places(circuit, item.clbits))

    def _samples(self, ticks: int) -> int:
        return round(ticks / TICKS / self._dt)

    def _length(self, name: str, qubits: tuple[int, ...]) -> int:
        timing = self._timing
        gate = timing.measurement(qubits[0]) if name == MEASURE else timing.gate(name, qubits, ())
        return self._samples(gate.ticks)

    def _passes(self, axes: str, sides: Sequence[Sequence[int]]) -> Iterator[Any]:
        yield from (ALAPScheduleAnalysis(self._durations), PadDelay(durations=self._durations))
        for qubits, first_wait in zip(sides, (0.5, 1.0)):
            gates, spacing = _sequence(axes, first_wait)
            yield ALAPScheduleAnalysis(self._durations)
            yield PadDynamicalDecoupling(
                self._durations, gates, [*qubits], spacing, pulse_alignment=self._grid
            )

    def padded(self, axes: str, sides: Sequence[Sequence[int]]) -> QuantumCircuit:
        """Return the circuit with pulses on one set of qubits, and staggered on any second set."""
        try:
            scheduled = PassManager([*self._passes(axes, sides)]).run(self._circuit)
        except TranspilerError as error:
            raise NMRBError(f"Qiskit could not pad the circuit: {error.message}") from error
        padded = self._original.copy_empty_like()
        padded.global_phase = scheduled.global_phase
        for item in scheduled.data:
            qubits = _places(scheduled, item.qubits)
            if item.name != DELAY:
                padded.append(item.operation, qubits, _places(scheduled, item.clbits))
            elif qubits[0] in self.qubits:
                samples = int(item.operation.duration)
                padded.delay(samples, qubits, "dt" if self._timing.dt else "ps")
        return padded


def compared(terms: Sequence[Term], circuit: Any, durations: Any) -> list[Decoupled]:
    """Return a circuit with each kind of decoupling, best first."""
    plain = schedules_of(checks.instance("circuit", circuit, QuantumCircuit), durations)
    padder = _Padder(circuit, durations)
    circuits = {"none": padder.padded("", [])}
    circuits |= {name: padder.padded(axes, [padder.qubits]) for name, axes in _PULSES.items()}
    if sides := _two_sides(terms, padder.qubits):
        circuits |= {f"staggered {n}": padder.padded(axes, sides) for n, axes in _PULSES.items()}
    with single_blas_thread():
        (ideal,) = mean_probabilities((), plain)
        forecasts = mean_probabilities(terms, schedules_of([*circuits.values()], durations))
    found = [
        Decoupled(name, float(np.abs(forecast - ideal).sum() / 2), padded, forecast)
        for (name, padded), forecast in zip(circuits.items(), forecasts)
    ]
    return sorted(found, key=lambda one: round(one.distance, _TIED))
