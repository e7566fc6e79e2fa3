"""Scheduled circuits as plain JSON, which docs/formats.md describes."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from ._gate import MEASURE, TICKS, Gate
from ._schedule import Bits, Schedules, Step, bounds_of

_LONGEST = 10**9 * TICKS
_WIDEST = 4


def schedules_to_json(schedules: Schedules) -> dict[str, Any]:
    """Return the schedules. Times are strings of digits, since they can pass 2⁵³."""
    numbers: dict[Gate, int] = {}
    steps = [
        {
            "attoseconds": str(step.ticks),
            "starts": [str(start) for start, _ in step.events],
            "gates": [numbers.setdefault(gate, len(numbers)) for _, gate in step.events],
        }
        for step in schedules.steps
    ]
    gates = [
        {"name": name, "qubits": qubits, "attoseconds": str(ticks), "rotation": rotation}
        for name, qubits, ticks, rotation in numbers
    ]
    circuits = [part.tolist() for part in np.split(schedules.step_at, schedules.starts[1:-1])]
    stored = {"gates": gates, "steps": steps, "circuits": circuits, "bits": schedules.bits}
    return {"is_timed": schedules.is_timed, **stored}


def _ticks(text: Any) -> int:
    is_number = isinstance(text, str) and text.isascii() and text.isdigit() and len(text) < 99
    return checks.integer("Each time in attoseconds", int(text) if is_number else text, 0, _LONGEST)


def _gate(stored: Any) -> Gate:
    name = checks.instance(
        "A gate's name", checks.instance("Each gate", stored, dict).get("name"), str
    )
    qubits = checks.integers("a gate's qubits", stored.get("qubits"), 0, distinct=True)
    angles = checks.instance("A gate's rotation", stored.get("rotation"), list)
    rotation = tuple(checks.number("Each angle", angle) for angle in angles)
    if len(qubits) > _WIDEST or len(rotation) != (name != MEASURE) * (4 ** len(qubits) - 1):
        raise NMRBError(f"The rotation of the gate {checks.show(name)} does not fit its qubits.")
    return Gate(name, tuple(qubits), _ticks(stored.get("attoseconds")), rotation)


def _step(stored: Any, gates: list[Gate]) -> Step:
    ticks = _ticks(checks.instance("Each step", stored, dict).get("attoseconds"))
    starts = [*map(_ticks, checks.instance("A step's starts", stored.get("starts"), list))]
    numbers = checks.instance("A step's gates", stored.get("gates"), list)
    played = [gates[checks.integer("A step's gate", one, 0, len(gates) - 1)] for one in numbers]
    events = tuple(zip(starts, played))
    is_inside = all(start + gate.ticks <= ticks for start, gate in events)
    if len(starts) != len(played) or starts != sorted(starts) or not is_inside:
        raise NMRBError("A step needs one start for each gate, in time order and within the step.")
    return Step(events, ticks)


def _measured(step: Step) -> list[int]:
    return sorted(gate.qubits[0] for _, gate in step.events if gate.name == MEASURE)


def _bits(stored: Any, measured: list[int]) -> Bits:
    listed = checks.listed("A circuit's bits", stored)
    bits = tuple(None if one is None else checks.integer("A bit's qubit", one, 0) for one in listed)
    if not measured or sorted(qubit for qubit in bits if qubit is not None) != measured:
        raise NMRBError("A circuit's bits must be the qubits that its last step measures.")
    return bits


def schedules_from_json(stored: dict[str, Any]) -> Schedules:
    """Invert :func:`schedules_to_json`, checking everything."""
    gates = [*map(_gate, checks.listed("'gates'", stored.get("gates")))]
    steps = tuple(_step(step, gates) for step in checks.listed("'steps'", stored.get("steps")))
    circuits = [
        checks.integer_array("a circuit's steps", circuit, 0, len(steps) - 1)
        for circuit in checks.listed("'circuits'", stored.get("circuits"))
    ]
    listed = checks.listed("'bits'", stored.get("bits"))
    measured = [*map(_measured, steps)]
    measures = np.array([*map(bool, measured)])
    if len(listed) != len(circuits) or any(measures[one[:-1]].any() for one in circuits):
        raise NMRBError("Each circuit needs its bits, and may measure only in its last step.")
    return Schedules(
        steps,
        np.concatenate(circuits).astype(np.int32),
        bounds_of(map(len, circuits)),
        tuple(_bits(bits, measured[circuit[-1]]) for bits, circuit in zip(listed, circuits)),
        checks.instance("'is_timed'", stored.get("is_timed"), bool),
    )
