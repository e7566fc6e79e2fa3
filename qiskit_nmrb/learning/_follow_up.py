"""The few circuits that settle the sign of a correction, or which of two settings is off.

RB feels only the square of a small error. Each of these circuits adds one error up to about an
eighth of a turn, and ends on the equator, where the outcome is linear in that error. Each has a
twin with the opposite sign, so that readout error cancels.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate

from ._corrections import Advice
from ._tuning import AMPLITUDE, CZ_PHASES, FREQUENCY, PHASE

_TURN = np.pi / 4  # radians, to which an error is added up
_MOST_REPEATS = 50
_PAIR_TURN = 4 * np.sqrt(2) / np.pi  # of an X90 and its inverse, for each radian of phase error


def _repeats(angle: float) -> int:
    """Return how often to repeat an error of some radians."""
    return int(np.clip(round(_TURN / angle), 1, _MOST_REPEATS))


def _twins(start: QuantumCircuit, qubit: int) -> Iterator[QuantumCircuit]:
    """Yield a circuit followed by a quarter turn about +Y, and by one about −Y."""
    for sign in (1, -1):
        circuit = start.copy()
        circuit.rz(sign * np.pi / 2, qubit)
        circuit.sx(qubit)
        circuit.measure(qubit, 0)
        yield circuit


def _of_frequency(qubit: int, hertz: float, longest: float) -> Iterator[QuantumCircuit]:
    ramsey = QuantumCircuit(qubit + 1, 1)
    ramsey.sx(qubit)
    ramsey.delay(round(1e9 * min(_TURN / (2 * np.pi * hertz), longest)), qubit, "ns")
    return _twins(ramsey, qubit)


def _of_amplitude(qubit: int, fraction: float) -> Iterator[QuantumCircuit]:
    for further in (1, 3):
        circuit = QuantumCircuit(qubit + 1, 1)
        for _ in range(4 * _repeats(2 * np.pi * fraction) + further):
            circuit.sx(qubit)
        circuit.measure(qubit, 0)
        yield circuit


def _of_phase(qubit: int, angle: float) -> Iterator[QuantumCircuit]:
    there_and_back = QuantumCircuit(qubit + 1, 1)
    for _ in range(2 * _repeats(_PAIR_TURN * angle)):
        there_and_back.sx(qubit)
        there_and_back.rz(np.pi, qubit)
    return _twins(there_and_back, qubit)


def _of_cz(qubits: Sequence[int], angle: float, name: str) -> Iterator[QuantumCircuit]:
    """Yield Ramsey circuits on each qubit around repeated gates, beside each state of the other."""
    definition = QuantumCircuit(2, name=name)
    definition.cz(0, 1)
    gate = CZGate() if name == "cz" else definition.to_gate()
    for (qubit, other), is_excited in product(permutations(qubits), (False, True)):
        ramsey = QuantumCircuit(max(qubits) + 1, 1)
        ramsey.sx([qubit, other, other] if is_excited else qubit)
        for _ in range(2 * _repeats(2 * angle)):
            ramsey.append(gate, qubits)
        yield from _twins(ramsey, qubit)


def _largest_phase(advice: Advice, qubits: tuple[int, ...], gate: str | None) -> float:
    """Return the largest error of a CZ. Its repeats add up all of them, and none may wrap round."""
    listed = [*advice.corrections, *advice.unsigned]
    listed += [one.alternative for one in listed if one.alternative]
    return max(abs(one.change.value) for one in listed if (one.qubits, one.gate) == (qubits, gate))


def follow_up(advice: Advice, longest: float | None) -> list[QuantumCircuit]:
    """Return circuits for what is in doubt, given the seconds of the longest that was run."""
    doubtful = [*advice.unsigned, *(one for one in advice.corrections if one.alternative)]
    doubtful += [one.alternative for one in doubtful if one.alternative]
    circuits: list[QuantumCircuit] = []
    of_gates: dict[tuple[tuple[int, ...], str], float] = {}
    for one in doubtful:
        qubit, size = one.qubits[0], abs(one.change.value)
        if one.setting == FREQUENCY and longest is not None:
            circuits += _of_frequency(qubit, size, longest)
        elif one.setting == AMPLITUDE:
            circuits += _of_amplitude(qubit, size)
        elif one.setting == PHASE:
            circuits += _of_phase(qubit, size)
        elif one.setting in CZ_PHASES:
            of_gates[one.qubits, str(one.gate)] = _largest_phase(advice, one.qubits, one.gate)
    for (qubits, name), size in of_gates.items():
        circuits += _of_cz(qubits, size, name)
    return circuits
