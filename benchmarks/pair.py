"""Two-qubit RB with a miscalibrated CZ, simulated without the package, for `recalibration`.

One-qubit pulses last 36 ns and have a sin² envelope, the CZ lasts 68 ns, and both qubits relax
throughout. Errors are a dictionary from a setting and its qubits to its size, in hertz and radians.
"""

from functools import cache, reduce

import numpy as np
from qiskit import QuantumCircuit
from scipy.linalg import expm

from benchmarks import plain, shaped
from qiskit_nmrb import RBData

DURATIONS = {"sx": 36e-9, "x": 36e-9, "cz": 68e-9}
DESIGN = plain.Design(lengths=(1, 3, 6, 10, 16, 24, 35, 50, 70), num_qubits=2)
CZ_DEPOLARIZING = 0.003
READOUT = (0.01, 0.025)  # P(1|0) and P(0|1)
PAIR = (0, 1)
TURNS = {"s": np.pi / 2, "z": np.pi, "sdg": -np.pi / 2}
PULSES = {"sx": np.pi / 2, "x": np.pi}
HADAMARD = [("s", [1]), ("sx", [1]), ("s", [1])]


@cache
def word_of(label):
    """Return an element's gates in time order, with a CZ between Hadamards for each CX."""
    word = []
    for gate in DESIGN.cliffords.words[label]:
        word += [*HADAMARD, ("cz", [0, 1]), *HADAMARD] if gate[0] == "cx" else [gate]
    return word


def circuit_of(label):
    circuit = QuantumCircuit(2)
    for name, qubits in word_of(label):
        circuit.rz(TURNS[name], *qubits) if name in TURNS else getattr(circuit, name)(*qubits)
    return circuit


def on(qubit, matrix):
    return np.kron(matrix, np.eye(2)) if qubit else np.kron(np.eye(2), matrix)


def superoperators(errors, shift, *, relaxes):
    """Return the superoperator of each gate, and of one pulse's idle, by name and qubit."""
    found, free, numbers = {}, [], [on(qubit, shaped.EXCITED) for qubit in PAIR]
    for qubit, number in enumerate(numbers):
        hertz = errors.get(("frequency", (qubit,)), 0) + shift * (qubit == 0)
        rates = np.sqrt([1 / shaped.T1, 2 / shaped.T2 - 1 / shaped.T1]) * relaxes
        jumps = [rates[0] * on(qubit, plain.LOWERING), rates[1] * number]
        free.append(plain.lindblad_generator(2 * np.pi * hertz * number, jumps))
        found["idle", qubit] = expm(free[qubit] * DURATIONS["sx"])
        for name, angle in TURNS.items():
            found[name, qubit] = plain.lindblad_step(-angle * number, [])
        for name, angle in PULSES.items():
            turn = angle * (1 + errors.get(("amplitude", (qubit,)), 0)) * plain.PAULIS["X"] / 2
            turn = turn + errors.get(("phase", (qubit,)), 0) * plain.PAULIS["Z"] / 2
            drive = plain.lindblad_generator(on(qubit, turn), [])
            parts = [expm(free[qubit] * DURATIONS[name] / 6 + x * drive) for x in shaped.ENVELOPE]
            found[name, qubit] = reduce(np.matmul, parts)
    phases = (np.pi + errors.get(("conditional_phase", PAIR), 0)) * numbers[0] @ numbers[1]
    phases += errors.get(("first_phase", PAIR), 0) * numbers[0]
    phases += errors.get(("second_phase", PAIR), 0) * numbers[1]
    mixing = np.outer(np.eye(4), np.eye(4)) / 4 - np.eye(16)
    generator = plain.lindblad_generator(-phases, []) + sum(free) * DURATIONS["cz"]
    found["cz", 0] = expm(generator + CZ_DEPOLARIZING * relaxes * mixing)
    return found


@cache
def played(label):
    """Return an element's keys of `superoperators`. The qubit with fewer pulses waits first."""
    keys, layer = [], []
    for name, (qubit, *_) in [*word_of(label), ("cz", PAIR)]:
        if name != "cz":
            layer.append((name, qubit))
            continue
        counts = [sum(n in PULSES and q == own for n, q in layer) for own in PAIR]
        keys += [("idle", own) for own in PAIR for _ in range(max(counts) - counts[own])]
        keys += [*layer, ("cz", 0)]
        layer = []
    return keys[:-1]


def populations(sequences, errors, zz_rate=0.0, *, relaxes=True):
    """Return each sequence's last populations. A neighbour shifts qubit 0 by half of ±zz_rate."""
    each = []
    for shift in {zz_rate / 2, -zz_rate / 2}:
        matrices = superoperators(errors, shift, relaxes=relaxes)
        states = []
        for sequence in sequences:
            state = np.eye(16, dtype=complex)[0]
            for key in (key for label in sequence for key in played(label)):
                state = matrices[key] @ state
            states.append(state[::5].real)
        each.append(states)
    return np.mean(each, axis=0)


def coherent_error(errors):
    """Return the infidelity per step of 300 fixed sequences of 5 steps, with no other noise."""
    sequences = DESIGN.cliffords.sample(4, 300, np.random.default_rng(0)).tolist()
    return (1 - populations(sequences, errors, relaxes=False)[:, 0].mean()) / 5


def draw(errors, zz_rate, rng, design=DESIGN):
    """Return the data of one experiment."""
    sequences = design.sequences(rng)
    reads_zero = [1 - READOUT[0], READOUT[1]]
    zeros = populations(sequences, errors, zz_rate) @ np.kron(reads_zero, reads_zero)
    return RBData.from_sequences(
        sequences,
        rng.binomial(plain.SHOTS, zeros) / plain.SHOTS,
        gates={label: circuit_of(label) for label in sorted(set().union(*sequences))},
        shots=plain.SHOTS,
        durations=DURATIONS,
    )
