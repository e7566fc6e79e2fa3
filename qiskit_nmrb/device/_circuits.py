"""The schedules of Qiskit circuits."""

import glob
from collections.abc import Sequence
from functools import cache
from typing import Any

from qiskit.circuit import CircuitInstruction, ControlFlowOp, Delay, Instruction, QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from .._core import checks, operators
from .._core.errors import NMRBError
from ._gate import BARRIER, DELAY, MEASURE, Gate, rotation_of, stated_rotation
from ._schedule import Bits, Schedules, Step
from ._timing import Timing

_WIDEST_GATE = 4  # qubits
_DEEPEST = 10  # sub-circuits within each other
_ALLOWED = "Circuits may hold gates, delays, barriers and final measurements."


def _rotation(item: CircuitInstruction) -> tuple[float, ...]:
    if item.is_standard_gate():
        stated = stated_rotation(item.name, [checks.number("An angle", x) for x in item.params])
        return stated or rotation_of(item.matrix)
    if item.name in ("reset", "initialize") or item.clbits:
        raise NMRBError(f"It holds {checks.show(item.name)}. {_ALLOWED}")
    if isinstance(item.operation, ControlFlowOp):
        raise NMRBError(f"It holds the control flow {checks.show(item.name)}. {_ALLOWED}")
    operators.check_width(f"The gate {checks.show(item.name)}", len(item.qubits), _WIDEST_GATE)
    matrix = operators.unitary(f"The gate {checks.show(item.name)}", item.operation)
    # OpenQASM spells out some standard gates. Their matrices lose the angle and the global phase.
    standard = get_standard_gate_name_mapping().get(item.name)
    if isinstance(standard, QiskitGate) and len(standard.params) == len(item.params):
        same = standard.base_class(*item.params)
        if Operator(same).equiv(matrix):
            return _rotation(CircuitInstruction(same, item.qubits))
    return rotation_of(matrix)


def unwrapped(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with the contents of its sub-circuits in their places. Gates stay whole."""
    for _ in range(_DEEPEST):
        unknown = circuit.count_ops().keys() - _standard_names()
        wrapped = [
            name
            for name in unknown
            if type(operation := circuit.get_instructions(name)[0].operation) is Instruction
            and operation.definition is not None
        ]
        if not wrapped:
            break
        circuit = circuit.decompose([*map(glob.escape, wrapped)])
    return circuit


@cache
def _standard_names() -> set[str]:
    return {*get_standard_gate_name_mapping(), BARRIER}


class _Scheduler:
    """Schedules circuits, each distinct gate and step only once."""

    def __init__(self, timing: Timing, *, is_late: bool) -> None:
        self._timing = timing
        self._is_late = is_late
        self._gates: list[Gate] = []
        self._numbers: dict[Any, int] = {}
        self._kept: dict[int, Any] = {}  # custom gates, so that no other object gets their id
        self._steps: dict[tuple[int, ...], Step] = {}

    def _gate(self, item: CircuitInstruction, qubits: tuple[int, ...]) -> Gate:
        if item.name == BARRIER:
            return Gate(BARRIER, qubits, 0)
        if item.name == MEASURE:
            return self._timing.measurement(qubits[0])
        if item.name == DELAY:
            delay = checks.instance("Each delay", item.operation, Delay)
            return Gate(DELAY, qubits, self._timing.delay(delay.duration, delay.unit))
        return self._timing.gate(item.name, qubits, _rotation(item))

    def _numbered(self, circuit: QuantumCircuit, physical: Sequence[int]) -> list[int]:
        """Return each instruction's index among the distinct gates."""
        place = dict(zip(circuit.qubits, physical)).__getitem__
        numbers, found = self._numbers, []
        for item in circuit.data:
            name, qubits = item.name, tuple(map(place, item.qubits))
            if not qubits and name == "global_phase":
                continue
            if name == DELAY:
                key: Any = (
                    name,
                    qubits,
                    getattr(item.operation, "unit", None),
                    str(item.params[0]),
                )
            elif item.is_standard_gate() or name in (BARRIER, MEASURE):
                key = (name, qubits, *item.params)
            else:
                operation = item.operation
                key = (id(self._kept.setdefault(id(operation), operation)), qubits)
            if key not in numbers:
                gate = self._gate(item, qubits)
                numbers[key] = numbers.setdefault(gate, len(self._gates))
                self._gates.append(gate)
            found.append(numbers[key])
        return found

    def _check_final(self, numbers: list[int]) -> None:
        """Refuse a gate after a measurement of its qubit."""
        measured: set[int] = set()
        for gate in map(self._gates.__getitem__, numbers):
            if gate.name not in (DELAY, BARRIER) and (again := measured & set(gate.qubits)):
                raise NMRBError(
                    f"It has a mid-circuit measurement: {checks.show(gate.name)} acts on qubit "
                    f"{min(again)} after it was measured. {_ALLOWED}"
                )
            if gate.name == MEASURE:
                measured.update(gate.qubits)

    def _step(self, key: tuple[int, ...]) -> Step:
        if key not in self._steps:
            gates = [self._gates[number] for number in key]
            self._steps[key] = Step.scheduled(gates, is_late=self._is_late)
        return self._steps[key]

    def steps(self, circuit: QuantumCircuit, physical: Sequence[int]) -> list[Step]:
        """Return a circuit's steps. The last one holds all that follows the first measurement."""
        numbers = self._numbered(circuit, physical)
        gates = {number: self._gates[number] for number in set(numbers)}
        measures = [numbers.index(number) for number, gate in gates.items() if gate.name == MEASURE]
        if not measures:
            raise NMRBError("It measures no qubit.")
        first_measure = min(measures)
        self._check_final(numbers[first_measure:])
        touched = {qubit for gate in gates.values() for qubit in gate.qubits}
        # Whatever acts on all qubits is a barrier to scheduling, and short steps repeat often.
        across = {number for number, gate in gates.items() if len(gate.qubits) == len(touched)}
        steps, start = [], 0
        for stop, number in enumerate(numbers[:first_measure], 1):
            if number in across:
                key = tuple(numbers[start:stop])
                steps.append(self._steps.get(key) or self._step(key))
                start = stop
        return [*steps, self._step(tuple(numbers[start:]))]


def _bits(circuit: QuantumCircuit, physical: Sequence[int], count: int) -> Bits:
    """Return the qubit of each classical bit, from the last ``count`` measurements."""
    bits: list[int | None] = [None] * circuit.num_clbits
    for item in reversed(circuit.data):
        if item.name == MEASURE:
            bit = circuit.find_bit(item.clbits[0]).index
            if bits[bit] is not None:
                raise NMRBError(f"It writes two measurements to the classical bit {bit}.")
            bits[bit] = physical[circuit.find_bit(item.qubits[0]).index]
            count -= 1
        if not count:
            break
    return tuple(bits)


def schedules_of(
    circuits: Any, durations: Any, scheduling: str = "alap", qubits: Sequence[int] | None = None
) -> Schedules:
    """Return the schedules of a list of circuits, or of one.

    Args:
        circuits: The circuits.
        durations: The durations of their gates, as :class:`Timing` takes them.
        scheduling: ``"alap"`` or ``"asap"``, as in Qiskit.
        qubits: The physical qubit for each of a circuit's. By default it has the same index.
    """
    is_late = checks.choice("scheduling", scheduling, ("alap", "asap")) == "alap"
    scheduler = _Scheduler(Timing(durations), is_late=is_late)
    listed = [circuits] if isinstance(circuits, QuantumCircuit) else circuits
    steps, bits = [], []
    for index, circuit in enumerate(checks.listed("circuits", listed)):
        checks.instance("Each of circuits", circuit, QuantumCircuit)
        physical = qubits or range(circuit.num_qubits)
        try:
            if circuit.num_parameters:
                raise NMRBError(f"Its parameter {circuit.parameters[0].name!r} has no value.")
            circuit = unwrapped(circuit)
            steps.append(scheduler.steps(circuit, physical))
            bits.append(_bits(circuit, physical, circuit.count_ops()[MEASURE]))
        except NMRBError as error:
            raise NMRBError(f"The circuit at index {index} cannot be used. {error}") from error
    return Schedules.of(steps, bits)
