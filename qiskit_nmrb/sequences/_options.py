"""What a user may add to the circuits, checked and put in a form that JSON keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.circuit import Delay, Gate, Instruction, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from .._core import checks, operators, pauli
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import algebra_of
from ..noise.inner import DECOUPLING_PULSES
from ._programs import from_circuit
from ._timing import grid_of, shortest_delay

SPECTATOR_GATES = {
    "0": np.eye(2) + 0j,
    "1": np.array([[0, 1], [1, 0]]) + 0j,
    "+": pauli.HADAMARD,
}


@dataclass(frozen=True, eq=False)
class CircuitOptions:
    """The keyword options of an experiment that shape its circuits."""

    idle: float = 0.0
    idle_unit: str = "s"
    environment: QuantumCircuit | None = None
    environment_qubits: tuple[int, ...] = ()
    spectators: tuple[tuple[int, str], ...] = ()
    element_circuits: tuple[tuple[str, QuantumCircuit], ...] = ()
    pad_steps: bool = False
    interleaved: QuantumCircuit | np.ndarray | None = None
    decoupling: str | None = None

    @classmethod
    def checked(
        cls, group: Group, qubits: Sequence[int], given: Mapping[str, Any]
    ) -> "CircuitOptions":
        """Return the options in ``given``, which may hold others too."""
        unit = checks.choice("idle_unit", given["idle_unit"], ("s", "dt"))
        idle = (checks.number if unit == "s" else checks.integer)("idle", given["idle"], 0)
        if unit == "s" and idle > 1:
            raise NMRBError(f"idle={idle:g} is in seconds; for samples, pass idle_unit='dt'.")
        ancillas = given["environment_qubits"]
        ancillas = (
            checks.integers("environment_qubits", ancillas, 0, distinct=True)
            if np.size(ancillas)
            else []
        )
        spectators = tuple(
            (
                checks.integer("A spectator qubit", qubit, 0),
                checks.choice("A spectator's state", str(state), [*SPECTATOR_GATES]),
            )
            for qubit, state in _pairs(
                "spectators", given["spectators"], "{qubit: '0', '1' or '+'}"
            )
        )
        if shared := set(qubits) & {*ancillas, *dict(spectators)}:
            raise NMRBError(
                f"Qubit {min(shared)} is benchmarked, so it cannot be an ancilla or a spectator."
            )
        environment = _environment(given["environment"], len(qubits), len(ancillas))
        supplied = _supplied(group, given["element_circuits"])
        pad_steps = checked_switch("pad_steps", given["pad_steps"])
        gate = _interleaved(given["interleaved"], len(qubits))
        echo = _decoupling(given["decoupling"], idle)
        return cls(
            idle, unit, environment, tuple(ancillas), spectators, supplied, pad_steps, gate, echo
        )

    @property
    def extra_qubits(self) -> list[int]:
        """The environment's qubits, then the other spectators."""
        return [*dict.fromkeys([*self.environment_qubits, *dict(self.spectators)])]

    def delay(self, target: Target | None) -> Delay | None:
        """Return the idle as a delay on the device's timing grid."""
        if not self.idle:
            return None
        if target is None or target.dt is None:
            return Delay(self.idle, self.idle_unit)
        grid = grid_of(target)
        samples = grid * round(
            (self.idle if self.idle_unit == "dt" else self.idle / target.dt) / grid
        )
        if samples < shortest_delay(target):
            raise NMRBError(
                f"idle={self.idle:g} {self.idle_unit} is shorter than the device's shortest delay, "
                f"{shortest_delay(target)} dt of {target.dt:g} s each."
            )
        return Delay(samples, "dt")


def checked_switch(name: str, value: Any) -> bool:
    """Return an option that is on or off. A number is refused, since it may mean a duration."""
    if not isinstance(value, bool | np.bool_):
        raise NMRBError(f"{name} must be True or False; got {checks.show(value)}.")
    return bool(value)


def _decoupling(value: Any, idle: float) -> str | None:
    if value is None:
        return None
    name = checks.choice("decoupling", value, [*DECOUPLING_PULSES])
    if not idle:
        raise NMRBError(f"decoupling={name!r} fills the idle, but there is none. Pass idle too.")
    return name


def _pairs(name: str, value: Any, form: str) -> list[Any]:
    items = [] if value is None else value.items() if isinstance(value, Mapping) else value
    if not np.iterable(items) or not all(
        isinstance(i, tuple | list) and len(i) == 2 for i in items
    ):
        raise NMRBError(f"{name} must look like {form}; got {checks.show(value)}.")
    return list(items)


def _circuit(name: str, value: Any, width: int) -> QuantumCircuit:
    if isinstance(value, Gate | Delay):
        circuit = QuantumCircuit(value.num_qubits)
        circuit.append(value, circuit.qubits)
    else:
        circuit = checks.instance(name, value, QuantumCircuit, " or a gate").copy()
    if circuit.num_qubits != width:
        raise NMRBError(f"{name} must act on {width} qubit(s); it acts on {circuit.num_qubits}.")
    if circuit.parameters or any(item.clbits or item.name == "barrier" for item in circuit.data):
        raise NMRBError(
            f"{name} must hold no free parameter, measurement or barrier: a barrier ends a step."
        )
    return circuit


def _interleaved(value: Any, width: int) -> QuantumCircuit | np.ndarray | None:
    """Return the gate's own circuit, or its matrix if it is to be played as any element is."""
    if value is None:
        return None
    if isinstance(value, bool | np.bool_ | str):
        raise NMRBError(
            f"interleaved must be the gate itself, such as SXGate(); got {checks.show(value)}."
        )
    if isinstance(value, Delay) and width > 1:
        value, wait = QuantumCircuit(width), value
        value.delay(wait.duration, unit=wait.unit)
    if isinstance(value, QuantumCircuit | Instruction):
        return _circuit("interleaved", value, width)
    return operators.unitary("interleaved", value)


def _environment(value: Any, system: int, ancillas: int) -> QuantumCircuit | None:
    if value is None:
        if ancillas:
            raise NMRBError("environment_qubits were given without an environment circuit.")
        return None
    circuit = _circuit(
        "environment (the system, then environment_qubits)", value, system + ancillas
    )
    from_circuit(circuit)
    return circuit


def _supplied(group: Group, value: Any) -> tuple[tuple[str, QuantumCircuit], ...]:
    """Return pairs of an element, as a decimal string, and the user's circuit for it."""
    if isinstance(value, list | tuple):
        value = [item if isinstance(item, list | tuple) else (None, item) for item in value]
    found: dict[str, QuantumCircuit] = {}
    for key, given in _pairs("element_circuits", value, "[circuit, ...] or {element: circuit}"):
        circuit = _circuit("Each of element_circuits", given, group.num_qubits)
        try:
            element = group.element(Operator(circuit))
        except NMRBError:
            raise NMRBError(
                f"A circuit in element_circuits, with the gates {[*circuit.count_ops()]}, is not "
                f"an element of {group.name}."
            ) from None
        except QiskitError as error:  # an opaque gate has no matrix
            if key is None:
                raise NMRBError(
                    "A circuit in element_circuits has no matrix, so name its element: "
                    "pass {group.element(matrix): circuit}."
                ) from error
            element = int(algebra_of(group).checked(int(key) if str(key).isdigit() else key))
        if key is not None and str(key) != str(element):
            raise NMRBError(f"The circuit given for element {key} implements element {element}.")
        if found.setdefault(str(element), circuit) is not circuit:
            raise NMRBError(f"element_circuits holds two circuits for element {element}.")
    return tuple(found.items())
