"""Follow-up circuits that determine the sign of a correction, or which of two settings is wrong.

RB is sensitive only to the square of a small error. Each of these circuits amplifies one error to
about π/4 and ends on the equator of the Bloch sphere, where the outcome is linear in the error. The
circuits come in pairs (*twins*) with opposite signs, so that readout error cancels.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate

from ._corrections import Advice
from ._tuning import AMPLITUDE, CZ_PHASES, FREQUENCY, PHASE

_TURN = np.pi / 4  # The angle to which an error is amplified, in radians.
_MOST_REPEATS = 50
# The rotation that an X90 pulse and its inverse make together, per radian of phase error.
_PAIR_TURN = 4 * np.sqrt(2) / np.pi


def _repeats(angle: float) -> int:
    """Return how many repeats amplify an error of ``angle`` radians to about π/4."""
    return int(np.clip(round(_TURN / angle), 1, _MOST_REPEATS))


def _twins(start: QuantumCircuit, qubit: int) -> Iterator[QuantumCircuit]:
    """Yield the circuit followed by a π/2 rotation about Y, once with each sign."""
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
    """Yield Ramsey circuits on each qubit around repeated CZs, for both states of the other."""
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
    """Return the largest phase error of a CZ. Repeats amplify all phases, and none may wrap."""
    listed = [*advice.corrections, *advice.unsigned]
    listed += [one.alternative for one in listed if one.alternative]
    return max(abs(one.change.value) for one in listed if (one.qubits, one.gate) == (qubits, gate))


def follow_up(advice: Advice, longest: float | None) -> list[QuantumCircuit]:
    """Return circuits for the ambiguous corrections.

    No wait exceeds ``longest``, the duration in seconds of the longest circuit that was run.
    """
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
