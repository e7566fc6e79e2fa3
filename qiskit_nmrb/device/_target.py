"""The gates, qubits and couplings of a simulated device, as a Qiskit ``Target``."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import deepcopy
from itertools import permutations
from math import inf
from typing import Any

from qiskit.circuit import Delay, Gate, Measure, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionDurations, InstructionProperties, Target

from .._core import checks
from .._core.errors import NMRBError
from ._gate import FRAME, TICKS
from ._term import Term
from ._timing import PASS_DURATIONS, Timing

_USUAL_GATES = ("sx", "x", "cz")
_MOST_QUBITS = 1000


def _lifetimes(terms: Sequence[Term], qubit: int) -> QubitProperties:
    """Return the T1 and T2 that a qubit's relaxation terms give together."""
    decay = dephasing = 0.0
    for term in terms:
        if term.name == "relaxation" and term.qubits == (qubit,):
            rate = term.settings["t1"].coordinate
            decay += rate
            dephasing += term.settings["t2"].coordinate if "t2" in term.settings else rate / 2
    return QubitProperties(*(1 / rate if rate else inf for rate in (decay, dephasing)))


def _of_names(timing: Timing, names: Iterable[str], num_qubits: int) -> Target:
    """Return a target with those standard gates, on all qubits for which they have durations."""
    target, qubits = Target(num_qubits=num_qubits, dt=timing.dt), range(num_qubits)
    for name in sorted({*names, FRAME}):
        gate, sites = get_standard_gate_name_mapping().get(name), {}
        if not isinstance(gate, Gate) or gate.num_qubits not in (1, 2):
            continue
        for site in permutations(qubits, gate.num_qubits):
            with suppress(NMRBError):
                sites[site] = InstructionProperties(timing.gate(name, site, ()).ticks / TICKS)
        if sites:
            target.add_instruction(gate, sites)
    measured = {(q,): InstructionProperties(timing.measurement(q).ticks / TICKS) for q in qubits}
    target.add_instruction(Measure(), measured)
    target.add_instruction(Delay(Parameter("t")), dict.fromkeys(measured))
    return target


def target_of(terms: Sequence[Term], durations: Any, num_qubits: Any) -> Target:
    """Return the target of a backend, or one with the gates that have durations.

    Its qubits state the model's T1 and T2.
    """
    timing, target = Timing(durations), getattr(durations, "target", durations)
    if durations is None or isinstance(durations, InstructionDurations):
        raise NMRBError(f"A simulated device needs its gates and their durations. {PASS_DURATIONS}")
    least = 1 + max([0, *timing.qubits, *(qubit for term in terms for qubit in term.qubits)])
    if not isinstance(target, Target):
        count = least if num_qubits is None else num_qubits
        count = checks.integer("num_qubits", count, least, _MOST_QUBITS)
        target = _of_names(timing, timing.names or _USUAL_GATES, count)
    elif num_qubits not in (None, target.num_qubits) or least > target.num_qubits:
        raise NMRBError(
            f"The backend has {target.num_qubits} qubit(s), and cannot stand for a device with "
            f"{checks.show(num_qubits or least)}."
        )
    else:
        target = deepcopy(target)
    target.qubit_properties = [_lifetimes(terms, qubit) for qubit in range(target.num_qubits)]
    return target
