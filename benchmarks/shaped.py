"""RB on one qubit with shaped pulses, simulated without the package, for several studies.

A pulse lasts 40 ns and has a sin² envelope, which the device model's square pulses lack. Noise is
a dictionary from the name of each cause to its parameters, in hertz and seconds.
"""

from functools import reduce
from itertools import product

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from benchmarks import plain
from qiskit_nmrb import RBData

PULSE, IDLE = 40e-9, 250e-9
T1, T2 = 150e-6, 120e-6
DESIGN = plain.Design(
    lengths=(1, 5, 10, 20, 40, 70, 110, 160, 250, 400),
    durations=dict.fromkeys(plain.PULSES, PULSE),
    idle=IDLE,
)
STEP = DESIGN.step_durations().mean()
ENVELOPE = np.sin(np.pi * (np.arange(6) + 0.5) / 6) ** 2 / 3  # each part's share of the angle
EXCITED = np.diag([0.0, 1])


def static_offsets(causes):
    """Return the detunings that a shot can have, and their weights."""
    each = [[(0, 1)]]
    for name, values in causes.items():
        if name.startswith("two_level_shift"):
            half, upper = values["zz_rate"] / 2, values.get("population", 0.5)
            each.append([(-half, 1 - upper), (half, upper)])
        elif name == "slow_dephasing":
            nodes, weights = np.polynomial.hermite_e.hermegauss(20)
            each.append(list(zip(nodes * values["sigma"], weights / weights.sum())))
    return [(sum(o for o, _ in one), np.prod([w for _, w in one])) for one in product(*each)]


class Qubit:
    """The operators of a qubit, perhaps with a third level, and of any hidden two-level systems."""

    def __init__(self, causes, *, relaxes=True, idle=IDLE):
        self.causes, self.idle = causes, idle
        self.hidden = [name for name in ("exchange", "driven_neighbour") if name in causes]
        self.dims = [3 if "leakage" in causes else 2, *[2] * len(self.hidden)]
        self.dim = int(np.prod(self.dims))
        self.lowering, self.number = self.on(0, plain.LOWERING), self.on(0, EXCITED)
        self.jumps = [np.sqrt(1 / T1) * self.lowering, np.sqrt(2 / T2 - 1 / T1) * self.number]
        self.jumps = self.jumps if relaxes else []
        self.energy = 2 * np.pi * causes.get("detuning", {}).get("frequency", 0) * self.number
        self.reads_one = np.eye(self.dim) - self.on(0, np.diag([1.0, 0]))
        if leak := causes.get("leakage"):
            for level in np.eye(3)[:2]:
                up = self.on(0, np.outer([0, 0, 1], level))
                self.jumps += [np.sqrt(leak["rate"]) * up, np.sqrt(leak["seepage"] / 2) * up.T]
        for place, name in enumerate(self.hidden, 1):
            values, lowering = causes[name], self.on(place, plain.LOWERING)
            self.energy = self.energy + 2 * np.pi * values["frequency"] * lowering.T @ lowering
            self.jumps.append(np.sqrt(1 / values["t1"]) * lowering)
            hop = 2 * np.pi * values.get("coupling", 0) * self.lowering.T @ lowering
            self.energy = self.energy + hop + hop.T
            self.reads_one = self.reads_one + values.get("readout_shift", 0) * lowering.T @ lowering

    def on(self, place, matrix):
        """Return one subsystem's operator on the whole space."""
        factors = [np.eye(dim) for dim in self.dims]
        factors[place] = np.pad(matrix, (0, self.dims[place] - len(matrix)))
        return reduce(np.kron, factors)

    def drive(self, vector):
        """Return a pulse's Hamiltonian times its duration."""
        turn = plain.hamiltonian(dict(zip("XYZ", vector / 2)))
        errors = self.causes.get("pulse_error", {})
        total = (1 + errors.get("amplitude", 0)) * self.on(0, turn)
        total = total - errors.get("phase", 0) * vector.any() * self.number
        if values := self.causes.get("driven_neighbour"):
            share = values["crosstalk"] * np.eye(self.dim)
            share = share + values["cross_resonance"] * (np.eye(self.dim) - 2 * self.number)
            total = total + share @ self.on(len(self.hidden), turn)
        return total

    def steps(self, offset):
        """Return the superoperator of each element's step."""
        free = plain.lindblad_generator(self.energy + 2 * np.pi * offset * self.number, self.jumps)
        pulses = {}
        for name, vector in plain.PULSES.items():
            drive = plain.lindblad_generator(self.drive(vector), [])
            parts = [expm(free * PULSE / 6 + share * drive) for share in ENVELOPE[:3]]
            pulses[name] = reduce(np.matmul, [*parts, *reversed(parts)])
        idle = expm(free * self.idle)
        words = DESIGN.cliffords.words
        return [reduce(np.matmul, [idle, *(pulses[n] for n in reversed(word))]) for word in words]

    def last_states(self, sequences):
        """Return the density matrix that each sequence ends in."""
        labels = np.full((len(sequences), max(map(len, sequences))), -1)
        for row, sequence in zip(labels, sequences):
            row[: len(sequence)] = sequence
        offsets, weights = np.transpose(static_offsets(self.causes))
        steps = np.array([*map(self.steps, offsets)]).transpose(1, 0, 3, 2).copy()
        states = np.zeros((len(offsets), len(sequences), self.dim**2), complex)
        states[:, :, 0] = 1
        for column in labels.T:
            for label in np.unique(column[column >= 0]):
                states[:, column == label] = states[:, column == label] @ steps[label]
        return np.tensordot(weights, states, 1).reshape(-1, self.dim, self.dim)


def error_per_step(causes, *, relaxes):
    """Return the infidelity per step of 200 fixed sequences of 10 steps, with no readout error."""
    qubit = Qubit(causes, relaxes=relaxes)
    states = qubit.last_states(DESIGN.cliffords.sample(9, 200, np.random.default_rng(0)).tolist())
    return (1 - np.einsum("nij,ji->", states, qubit.on(0, np.diag([1.0, 0]))).real / 200) / 10


def as_data(sequences, chances_of_one, order, rng, idle=IDLE, readout=None):
    """Return sequences with their counts, given each one's chance to end in the state 1."""
    up, down = readout or (rng.uniform(0.005, 0.02), rng.uniform(0.015, 0.035))
    zeros = down + (1 - up - down) * (1 - chances_of_one)
    survival = rng.binomial(plain.SHOTS, np.clip(zeros, 0, 1)) / plain.SHOTS
    return RBData.from_sequences(
        sequences,
        survival,
        gates=DESIGN.gates(sequences),
        shots=plain.SHOTS,
        order=order,
        durations=PULSE,
        idle=idle,
    )


def draw(causes, rng, design=DESIGN, readout=None):
    """Return the data of one experiment. Unless they are given, its readout errors are random."""
    sequences, qubit = design.sequences(rng), Qubit(causes, idle=design.idle)
    ones = np.einsum("nij,ji->n", qubit.last_states(sequences), qubit.reads_one).real
    return as_data(sequences, ones, design.order(rng), rng, design.idle, readout)


def draw_without_memory(rng, idle, *, drives=None, detuning=None):
    """Return the data of a qubit with no environment, whose Bloch vector is followed in time.

    Args:
        rng: Draws the sequences and the counts.
        idle: The seconds after each step's pulses.
        drives: Returns the rotations that are played, from those of a slot and the one before.
        detuning: Returns hertz, from the seconds since the shot began and the place in the run.
    """
    sequences, order = DESIGN.sequences(rng), DESIGN.order(rng)
    wait = [(np.zeros(3), idle)] if idle else []
    slots = [[(plain.PULSES[n], PULSE) for n in word] + wait for word in DESIGN.cliffords.words]
    played = [[slot for label in sequence for slot in slots[label]] for sequence in sequences]
    vectors = np.zeros((max(map(len, played)), len(played), 3))
    seconds = np.zeros(vectors.shape[:2])
    for column, own in enumerate(played):
        vectors[: len(own), column], seconds[: len(own), column] = zip(*own)
    if drives:
        vectors = drives(
            vectors, np.roll(vectors, 1, axis=0) * (np.arange(len(vectors)) > 0)[:, None, None]
        )
    times = seconds.cumsum(axis=0) - seconds / 2
    hertz = detuning(times, order / order.max()) if detuning else 0
    bloch = np.tile([0.0, 0, 1], (len(played), 1))
    for vector, lasts, turn in zip(
        vectors * (seconds > 0)[:, :, None], seconds, -2 * np.pi * hertz * seconds
    ):
        for share in ENVELOPE:
            part = share * vector + np.outer(turn / 6, plain.Z_AXIS)
            bloch = Rotation.from_rotvec(part).apply(bloch)
        bloch[:, :2] *= np.exp(-lasts / T2)[:, None]
        bloch[:, 2] = 1 - (1 - bloch[:, 2]) * np.exp(-lasts / T1)
    return as_data(sequences, (1 - bloch[:, 2]) / 2, order, rng, idle)
