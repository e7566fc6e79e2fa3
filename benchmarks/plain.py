"""A plain density-matrix simulator of Clifford RB, and the cases of the learning study.

It shares no code with the package, so that the learning models cannot agree with it through a
common mistake. Joint matrices are ``kron(E, S)``, and noise follows each step.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, RZGate, SXGate, XGate
from scipy.linalg import expm

from qiskit_nmrb import RBData

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
X_AXIS, Y_AXIS, Z_AXIS = np.eye(3)
ZERO = np.diag([1.0, 0.0])
PLUS = np.full((2, 2), 0.5)
LOWERING = np.array([[0.0, 1.0], [0.0, 0.0]])

SHOTS = 1000
READOUT_ERROR = 0.02
DEPOLARIZING = 0.002


# Matrices. Leading axes broadcast, so that one call serves all sequences.


def dagger(matrices):
    return matrices.conj().swapaxes(-1, -2)


def hamiltonian(terms):
    """Return a sum of Pauli strings, given as ``{"XZ": 0.05}`` with the environment on the left."""
    return sum(
        coefficient * reduce(np.kron, [PAULIS[letter] for letter in string])
        for string, coefficient in terms.items()
    )


def rotation(vectors):
    """Return exp(−i v·σ/2) for each vector v."""
    generator = np.tensordot(vectors, [PAULIS[letter] for letter in "XYZ"], axes=1) / 2
    half_angle = np.linalg.norm(vectors, axis=-1)[..., None, None] / 2
    return np.cos(half_angle) * np.eye(2) - 1j * np.sinc(half_angle / np.pi) * generator


def z_rotation(angles):
    return rotation(np.multiply.outer(angles, Z_AXIS))


def evolve(rho, unitary):
    """Return U ρ U†."""
    return unitary @ rho @ dagger(unitary)


def apply_superoperator(rho, superoperator):
    """Apply one channel, which acts on density matrices with their rows stacked."""
    return (rho.reshape(-1, len(superoperator)) @ superoperator.T).reshape(rho.shape)


def lindblad_generator(energy, jumps):
    """Return the generator of a Hamiltonian and jump operators, as a superoperator."""
    one = np.eye(len(energy))
    generator = -1j * (np.kron(energy, one) - np.kron(one, energy.T))
    for jump in jumps:
        loss = dagger(jump) @ jump
        generator += np.kron(jump, jump.conj()) - (np.kron(loss, one) + np.kron(one, loss.T)) / 2
    return generator


def lindblad_step(energy, jumps):
    """Return the superoperator of one unit of time under a Hamiltonian and jump operators."""
    return expm(lindblad_generator(energy, jumps))


def depolarize(rho, strength, dim):
    """Replace the system, of dimension ``dim``, by 1/dim with probability ``strength``."""
    strength = np.asarray(strength)[..., None, None]
    environment = sum(rho[..., level::dim, level::dim] for level in range(dim))
    rho = (1 - strength) * rho
    for level in range(dim):
        rho[..., level::dim, level::dim] += strength * environment / dim
    return rho


# The Clifford groups.

PULSES = {
    "I": np.zeros(3),
    "X90": np.pi / 2 * X_AXIS,
    "-X90": -np.pi / 2 * X_AXIS,
    "Y90": np.pi / 2 * Y_AXIS,
    "-Y90": -np.pi / 2 * Y_AXIS,
    "X180": np.pi * X_AXIS,
    "Y180": np.pi * Y_AXIS,
}
NATIVE_GATES = {
    "s": RZGate(np.pi / 2),
    "z": RZGate(np.pi),
    "sdg": RZGate(-np.pi / 2),
    "sx": SXGate(),
    "x": XGate(),
    "cx": CXGate(),
}


def fingerprint(unitary):
    """Return a key that Clifford unitaries share if they differ only by a phase."""
    entries = unitary.ravel()
    reference = entries[np.argmax(np.abs(entries) > 0.1)]
    return np.rint((entries / reference).view(float)).astype(np.int8).tobytes()


class Cliffords:
    """A table of Cliffords, labelled from 0: the word of each, in time order, and its unitary."""

    def __init__(self, elements):
        self.words = [word for word, _ in elements]
        self.unitaries = np.array([unitary for _, unitary in elements])
        self.dim = self.unitaries.shape[-1]
        self.labels = {fingerprint(unitary): label for label, unitary in enumerate(self.unitaries)}

    def with_undo(self, labels):
        """Return rows of labels, each followed by the element that undoes it."""
        totals = np.eye(self.dim)
        for column in labels.T:
            totals = self.unitaries[column] @ totals
        undo = [self.labels[fingerprint(inverse)] for inverse in dagger(totals)]
        return np.column_stack([labels, undo])

    def sample(self, length, count, rng):
        """Return ``count`` rows of ``length`` random labels and an undo step."""
        return self.with_undo(rng.integers(len(self.words), size=(count, length)))


def shortest_words(generators):
    """Return a shortest word and the unitary of each element, by breadth-first search."""
    identity = np.eye(2, dtype=complex)
    elements = [((), identity)]
    known = {fingerprint(identity)}
    for word, unitary in elements:  # The list grows as it is read.
        for name, generator in generators.items():
            longer = generator @ unitary
            if fingerprint(longer) not in known:
                known.add(fingerprint(longer))
                elements.append(((*word, name), longer))
    return elements


@cache
def one_qubit_cliffords():
    """Return the 24 elements, as words of pulse names."""
    elements = shortest_words({name: rotation(vector) for name, vector in PULSES.items()})
    return Cliffords([(word or ("I",), unitary) for word, unitary in elements])


def local_layers():
    """Return the 576 pairs of one-qubit Cliffords, as words of (gate name, qubits)."""
    singles = shortest_words(
        {name: gate.to_matrix() for name, gate in NATIVE_GATES.items() if gate.num_qubits == 1}
    )
    layers = []
    for (low_word, low), (high_word, high) in product(singles, repeat=2):
        word = [(name, [0]) for name in low_word] + [(name, [1]) for name in high_word]
        layers.append((word, np.kron(high, low)))
    return layers


@cache
def two_qubit_cliffords():
    """Return the 11,520 elements, each with the fewest ``cx``, as words of (gate name, qubits)."""
    layers = local_layers()
    cx = NATIVE_GATES["cx"].to_matrix()
    elements = list(layers)
    known = {fingerprint(unitary) for _, unitary in elements}
    for word, unitary in elements:  # The list grows as it is read.
        entangled = cx @ unitary
        if fingerprint(entangled) in known:
            continue
        for layer_word, layer in layers:
            longer = layer @ entangled
            known.add(fingerprint(longer))
            elements.append(([*word, ("cx", [0, 1]), *layer_word], longer))
    return Cliffords(elements)


@cache
def two_qubit_circuit(label):
    circuit = QuantumCircuit(2)
    for name, qubits in two_qubit_cliffords().words[label]:
        circuit.append(NATIVE_GATES[name], qubits, copy=False)
    return circuit


# The simulator.


class Step(NamedTuple):
    """One step of all the sequences that are still running.

    Attributes:
        position: How many steps came before it.
        labels: Each sequence's element.
        clock: When each sequence was acquired: from 0, the first, to 1, the last.
    """

    position: int
    labels: np.ndarray
    clock: np.ndarray


@dataclass(frozen=True)
class Noise:
    """What follows each ideal step: a channel, and then depolarizing noise on the system.

    Attributes:
        channel: Maps density matrices, of shape (branch, sequence, D, D), and a `Step` to new ones.
        environment: The environment's first state.
        depolarizing: The strength of the depolarizing noise.
        weights: The probability of each branch. A shot stays in one branch throughout.
        truth: The sizes that were drawn for it, for a study to compare with.
    """

    channel: Callable
    environment: np.ndarray = field(default_factory=lambda: np.eye(1))
    depolarizing: float = DEPOLARIZING
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))
    truth: dict = field(default_factory=dict)


def populations(noise, cliffords, sequences, clock):
    """Return the system's populations after each sequence, from |0…0⟩."""
    dim = cliffords.dim
    levels = len(noise.environment)
    sizes = np.array([len(sequence) for sequence in sequences])
    labels = np.zeros((len(sequences), sizes.max()), dtype=int)
    for row, sequence in zip(labels, sequences):
        row[: len(sequence)] = sequence

    first = np.kron(noise.environment, np.diag(np.eye(dim, dtype=complex)[0]))
    states = np.tile(first, (len(noise.weights), len(sequences), 1, 1))
    for position in range(sizes.max()):
        running = sizes > position
        step = Step(position, labels[running, position], clock[running])
        gates = np.kron(np.eye(levels), cliffords.unitaries[step.labels])
        rho = evolve(states[:, running], gates)
        rho = noise.channel(rho, step)
        states[:, running] = depolarize(rho, noise.depolarizing, dim)

    joint = np.einsum("b,bsii->si", noise.weights, states).real
    return joint.reshape(len(sequences), levels, dim).sum(axis=1)


@dataclass(frozen=True)
class Leaky:
    """A transmon's three levels. Gates and depolarizing noise act on the lower two.

    Attributes:
        leakage: The chance that a step takes a fully mixed qubit to level 2. Only level 1 leaks.
        seepage: The chance that a step takes level 2 back to level 1.
        depolarizing: The strength of the depolarizing noise.
    """

    leakage: float
    seepage: float
    depolarizing: float = DEPOLARIZING

    def populations(self, cliffords, sequences):
        """Return the populations of the three levels after each sequence, from |0⟩."""
        kraus = np.zeros((3, 3, 3))
        kraus[0] = np.diag(np.sqrt([1, 1 - 2 * self.leakage, 1 - self.seepage]))
        kraus[1, 2, 1] = np.sqrt(2 * self.leakage)
        kraus[2, 1, 2] = np.sqrt(self.seepage)
        gates = np.tile(np.eye(3, dtype=complex), (len(cliffords.words), 1, 1))
        gates[:, :2, :2] = cliffords.unitaries

        sizes = np.array([len(sequence) for sequence in sequences])
        states = np.tile(np.diag([1, 0, 0j]), (len(sequences), 1, 1))
        for position in range(sizes.max()):
            running = np.flatnonzero(sizes > position)
            rho = evolve(states[running], gates[[sequences[row][position] for row in running]])
            rho = sum(evolve(rho, operator) for operator in kraus)
            rho[:, :2, :2] = depolarize(rho[:, :2, :2], self.depolarizing, 2)
            states[running] = rho
        return np.einsum("sii->si", states).real


def chance_to_read_zeros(populations):
    """Return the chance that all qubits read 0, when each is misread with ``READOUT_ERROR``."""
    num_qubits = populations.shape[1].bit_length() - 1
    reads_zero = np.array([1 - READOUT_ERROR, READOUT_ERROR])
    return populations @ reduce(np.kron, [reads_zero] * num_qubits)


@dataclass(frozen=True)
class Design:
    """Which sequences are run. ``durations`` of pulses and ``idle`` a step are in seconds."""

    lengths: tuple[int, ...] = (1, 5, 10, 20, 35, 50, 75, 100, 150, 200)
    samples: int = 30
    num_qubits: int = 1
    durations: dict[str, float] | None = None
    idle: float = 0.0

    @property
    def cliffords(self):
        """The benchmarked group."""
        return one_qubit_cliffords() if self.num_qubits == 1 else two_qubit_cliffords()

    def sequences(self, rng):
        """Return lists of labels, with the undo step, grouped by length."""
        blocks = [self.cliffords.sample(length, self.samples, rng) for length in self.lengths]
        return [sequence for block in blocks for sequence in block.tolist()]

    def order(self, rng):
        """Return each sequence's place in time. Every round holds each length once."""
        count = len(self.lengths)
        rounds = [count * number + rng.permutation(count) for number in range(self.samples)]
        return np.transpose(rounds).ravel()

    def gates(self, sequences):
        """Return the table from labels to text or, for the two-qubit labels in use, to circuits."""
        if self.num_qubits == 1:
            return {label: " ".join(word) for label, word in enumerate(self.cliffords.words)}
        return {label: two_qubit_circuit(label) for label in sorted(set().union(*sequences))}

    def step_durations(self):
        """Return the seconds that each element takes."""
        pulses = [sum(self.durations[name] for name in word) for word in self.cliffords.words]
        return np.array(pulses) + self.idle


STANDARD = Design()
TWO_QUBITS = Design(num_qubits=2)
TWO_QUBITS_SHORT = Design(lengths=(1, 2, 4, 7, 10, 15, 20, 30, 45, 60), num_qubits=2)
TIMED = Design(
    durations={name: 40e-9 if name.endswith("180") else 20e-9 for name in PULSES}, idle=10e-9
)


# Noise without memory. Each function draws the details of one experiment from ``rng``.


def either_sign(low, high, rng):
    return rng.choice([-1, 1]) * rng.uniform(low, high)


def constant_unitary(unitary, **options):
    superoperator = np.kron(unitary, unitary.conj())
    return Noise(lambda rho, step: apply_superoperator(rho, superoperator), **options)


def unitary_of_each_element(unitaries, **options):
    return Noise(lambda rho, step: evolve(rho, unitaries[step.labels]), **options)


def x_rotation(rng):
    return constant_unitary(rotation(0.12 * X_AXIS))


def rotation_about_any_axis(rng):
    direction = rng.normal(size=3)
    return constant_unitary(rotation(0.12 * direction / np.linalg.norm(direction)))


def amplitude_damping(rng):
    probability = 0.015
    kraus = [np.diag([1, np.sqrt(1 - probability)]), np.sqrt(probability) * LOWERING]
    return Noise(lambda rho, step: sum(evolve(rho, operator) for operator in kraus))


def element_errors(rng):
    spread = rng.uniform(0.02, 0.04)
    count = len(one_qubit_cliffords().words)
    return unitary_of_each_element(rotation(rng.normal(0, spread, size=(count, 3))))


def over_rotation(rng):
    """Pulses about X and about Y each miss their angle by 3 to 6%."""
    gains = 1 + np.array([either_sign(0.03, 0.06, rng), either_sign(0.03, 0.06, rng), 0])
    return unitary_of_each_element(pulse_errors(gains))


def pulse_errors(gains):
    """Return each element's error, where the angles of pulses have a gain for each axis."""
    cliffords = one_qubit_cliffords()
    actual = [
        reduce(np.matmul, [rotation(gains * PULSES[name]) for name in reversed(word)])
        for word in cliffords.words
    ]
    return actual @ dagger(cliffords.unitaries)


def drifting_frequency(rng, spread=None):
    """The Z rotation a step ranges over 0.07 to 0.1 rad, as a ramp, a sinusoid or a random walk.

    With ``spread`` it has that standard deviation instead, about a mean of up to half as much.
    """
    times = np.linspace(0, 1, 300)
    ramp = times
    sinusoid = np.sin(2 * np.pi * (rng.uniform(0.7, 3) * times + rng.random()))
    walk = np.cumsum(rng.normal(size=len(times)))
    shape = rng.choice([ramp, sinusoid, walk])
    shape = (shape - shape.min()) / np.ptp(shape)
    on_resonance = rng.uniform(0, 0.5)
    angles = either_sign(0.07, 0.1, rng) * (shape - on_resonance)
    if spread is not None:
        angles = spread * ((angles - angles.mean()) / angles.std() + on_resonance)
    return Noise(lambda rho, step: evolve(rho, z_rotation(np.interp(step.clock, times, angles))))


def jump_in_error_rate(rng):
    """The depolarizing noise is 2.5 to 5 times as strong before, or after, some moment."""
    moment = rng.uniform(0.2, 0.8)
    before, after = rng.permutation([DEPOLARIZING, rng.uniform(2.5, 5) * DEPOLARIZING])

    def channel(rho, step):
        return depolarize(rho, np.where(step.clock < moment, before, after), 2)

    return Noise(channel, depolarizing=0)


FADES = {
    "exponential": lambda time: np.exp(-time),
    "Gaussian": lambda time: np.exp(-(time**2)),
    "linear": lambda time: max(1 - time / 2, 0),
    "power law": lambda time: (1 + time / 2) ** -2,
}


def start_up_transient(rng):
    """A Z rotation fades over the first steps of each sequence."""
    angle = either_sign(0.2, 0.4, rng)
    lifetime = rng.uniform(2, 6)
    fade = FADES[rng.choice(list(FADES))]
    return Noise(lambda rho, step: evolve(rho, z_rotation(angle * fade(step.position / lifetime))))


def ringing_transient(rng):
    """A Z rotation oscillates in the step's position, and dies away."""
    angle = rng.uniform(0.2, 0.4)
    lifetime = rng.uniform(4, 12)
    period = rng.uniform(4, 12)
    phase = rng.uniform(0, 2 * np.pi)

    def channel(rho, step):
        envelope = angle * np.exp(-step.position / lifetime)
        return evolve(
            rho, z_rotation(envelope * np.cos(2 * np.pi * step.position / period + phase))
        )

    return Noise(channel)


# Noise with memory.


def spin_terms(coupling):
    drive = {"XI": 0.03 * 1.47, "IX": 0.03 * 1.47, "YI": -0.03 * 1.05, "IY": -0.03 * 1.05}
    return {"XX": coupling, **drive}


def telegraph(amplitude, switching_rate):
    """The frequency, in cycles a step, jumps between +``amplitude`` and −``amplitude``."""
    flips = [np.kron(flip, np.eye(2)) for flip in (LOWERING, LOWERING.T)]
    jumps = np.sqrt(switching_rate) * np.array(flips)
    superoperator = lindblad_step(hamiltonian({"ZZ": np.pi * amplitude}), jumps)
    return Noise(lambda rho, step: apply_superoperator(rho, superoperator), np.eye(2) / 2)


def static_detuning(spread, nodes=16):
    """Each shot keeps one Gaussian angle of Z rotation a step: a branch a Gauss-Hermite node."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    # A Z rotation only turns the phases of the two coherences.
    phases = np.exp(1j * np.multiply.outer(spread * points, [[0, -1], [1, 0]]))
    return Noise(lambda rho, step: phases[:, None] * rho, weights=weights / weights.sum())


def timed_neighbour(coupling, design):
    """A neighbour in |+⟩ acts for each step's duration, with ``coupling`` in a mean step."""
    durations = design.step_durations()
    energy = hamiltonian({"ZZ": coupling / durations.mean()})
    unitaries = np.array([expm(-1j * energy * duration) for duration in durations])
    return unitary_of_each_element(unitaries, environment=PLUS)


def wandering_detuning(spread, correlation_time, nodes=41):
    """The Z rotation a step is Gaussian, and forgets: a Markov chain over a grid of angles."""
    grid = np.linspace(-4, 4, nodes)
    kept = np.exp(-1 / correlation_time)
    moves = np.exp(-((grid[:, None] - kept * grid) ** 2) / (2 * (1 - kept**2)))
    moves /= moves.sum(axis=0)
    weights = np.exp(-(grid**2) / 2)
    weights /= weights.sum()
    mixing = moves * weights / weights[:, None]  # each branch's state is relative to its weight
    phases = np.exp(1j * np.multiply.outer(spread * grid, [[0, -1], [1, 0]]))
    return Noise(lambda rho, step: np.tensordot(mixing, phases[:, None] * rho, 1), weights=weights)


def relaxing(terms, environment, lifetime):
    """Return a Hamiltonian's noise, with an environment qubit that decays in so many steps."""
    jump = np.kron(LOWERING, np.eye(2)) / np.sqrt(lifetime)
    superoperator = lindblad_step(hamiltonian(terms), [jump])
    return Noise(lambda rho, step: apply_superoperator(rho, superoperator), environment)


def with_pulse_errors(noise, gains):
    """Return noise that follows over-rotated pulses."""
    errors = np.kron(np.eye(len(noise.environment)), pulse_errors(gains))
    return replace(
        noise, channel=lambda rho, step: noise.channel(evolve(rho, errors[step.labels]), step)
    )


def detunings_of_a_pair(spreads, nodes=10):
    """Each of two qubits keeps its own Gaussian angle of Z rotation for a shot."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    own = [(points, weights) if spread else ([0], [1]) for spread in spreads]
    low, high = (z_rotation(spread * np.array(at)) for spread, (at, _) in zip(spreads, own))
    unitaries = np.array([np.kron(b, a) for a, b in product(low, high)])
    chances = np.outer(*(shares for _, shares in own)).ravel()
    return Noise(
        lambda rho, step: evolve(rho, unitaries[:, None]),
        depolarizing=0.004,
        weights=chances / chances.sum(),
    )


# The cases.


@dataclass(frozen=True)
class Case:
    """One kind of experiment.

    Attributes:
        noise: Draws the `Noise`, or `Leaky` noise, of one experiment from a random generator.
        coupling: The root sum of squares of the Hamiltonian's Pauli coefficients that act on both
            system and environment, in radians a mean step, with U = exp(−iH).
        design: Which sequences are run.
        scatter: The standard deviation of Gaussian noise that is added to the outcomes.
        shuffled: Whether the outcomes of each length are paired with its sequences at random.
        weak: Whether the memory is there to try the upper limit, and need not be detected.
        counts_leaks: Whether the readout tells level 2 of `Leaky` noise from level 1.
    """

    noise: Callable
    coupling: float = 0.0
    design: Design = STANDARD
    scatter: float = 0.0
    shuffled: bool = False
    weak: bool = False
    counts_leaks: bool = True

    @property
    def has_memory(self):
        """Whether an environment acts on the system."""
        return self.coupling > 0


def fixed(noise, coupling, **options):
    """Return a case whose noise is the same for every seed."""
    return Case(lambda rng: noise, coupling, **options)


def coupled(terms, environment, depolarizing=DEPOLARIZING, **options):
    """Return the case of a constant Hamiltonian, given as for `hamiltonian`."""
    split = len(environment).bit_length() - 1
    joint = [
        coefficient
        for string, coefficient in terms.items()
        if string[:split].strip("I") and string[split:].strip("I")
    ]
    unitary = expm(-1j * hamiltonian(terms))
    noise = constant_unitary(unitary, environment=environment, depolarizing=depolarizing)
    return fixed(noise, float(np.linalg.norm(joint)), **options)


exchange = partial(coupled, {"XX": 0.06, "YY": 0.06}, ZERO)
neighbour_of_a_pair = partial(coupled, {"ZIZ": 0.05, "IZZ": 0.02}, PLUS, depolarizing=0.008)

CASES = {
    "errors of each element": Case(element_errors),
    "over-rotated pulses": Case(over_rotation),
    "drifting frequency": Case(drifting_frequency),
    "jump in the error rate": Case(jump_in_error_rate),
    "start-up transient": Case(start_up_transient),
    "ringing transient": Case(ringing_transient),
    "extra scatter": Case(rotation_about_any_axis, scatter=0.01),
    "shuffled outcomes": Case(rotation_about_any_axis, shuffled=True),
    "coherent": Case(x_rotation),
    "amplitude damping": Case(amplitude_damping),
    "spin": coupled(spin_terms(0.03 * 1.7), ZERO),
    "exchange": exchange(),
    "blind spot": coupled({"XZ": 0.05}, ZERO),
    "telegraph": fixed(telegraph(0.02, 0.01), np.pi * 0.02),
    "two ZZ neighbours": coupled({"IZZ": 0.04, "ZIZ": 0.025}, np.kron(PLUS, PLUS)),
    "Gaussian detuning": fixed(static_detuning(0.08), 0.08 / 2),
    "ZZ neighbour, unequal steps": fixed(timed_neighbour(0.04, TIMED), 0.04, design=TIMED),
    "exchange, extra scatter": exchange(scatter=0.01),
    "exchange, 60 circuits": exchange(design=Design(samples=6)),
    "two qubits": neighbour_of_a_pair(design=TWO_QUBITS),
    "two qubits, lengths to 60": neighbour_of_a_pair(design=TWO_QUBITS_SHORT, weak=True),
    "weak 50 kHz neighbour": coupled(
        {"ZZ": np.pi / 2 * 50e3 * 32e-9}, PLUS, design=Design(samples=14), weak=True
    ),
    "weak ZZ neighbour": coupled({"ZZ": 0.008}, PLUS, weak=True),
    "weak exchange": coupled({"XX": 0.006, "YY": 0.006}, ZERO, weak=True),
    "weak spin": coupled(spin_terms(0.03 * 1.7 / 5), ZERO, weak=True),
}


# Cases that the learning study leaves out.
OTHER_CASES = {
    "leakage": fixed(Leaky(0.001, 0.005), 0),
    "strong leakage": fixed(Leaky(0.005, 0.01), 0),
    "leakage, not counted": fixed(Leaky(0.001, 0.005), 0, counts_leaks=False),
}


def three_level_shares(noise, cliffords, sequences, rng):
    """Return the shares of shots that read 0, and that leaked."""
    final = noise.populations(cliffords, sequences)
    zero, leaked = chance_to_read_zeros(final[:, :2]), final[:, 2]
    counts = rng.multinomial(SHOTS, np.column_stack([zero, leaked, 1 - zero - leaked]))
    return counts[:, 0] / SHOTS, counts[:, 1] / SHOTS


def generator(name, seed):
    """Return an experiment's random numbers. No two cases share them, even for one seed."""
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def draw(name, seed, case=None):
    """Return the data of one experiment: of the case of that name, unless another is given."""
    case = case or (CASES | OTHER_CASES)[name]
    design = case.design
    rng = generator(name, seed)
    noise = case.noise(rng)
    sequences = design.sequences(rng)
    order = design.order(rng)

    leaked = None
    if isinstance(noise, Leaky):
        survival, leaked = three_level_shares(noise, design.cliffords, sequences, rng)
    else:
        final = populations(noise, design.cliffords, sequences, order / order.max())
        survival = rng.binomial(SHOTS, chance_to_read_zeros(final)) / SHOTS
    survival += rng.normal(0, case.scatter, len(survival))
    if case.shuffled:
        survival = rng.permuted(survival.reshape(-1, design.samples), axis=1).ravel()

    timing = {"durations": design.durations, "idle": design.idle} if design.durations else {}
    gates = design.gates(sequences)
    leaked = leaked if case.counts_leaks else None
    return RBData.from_sequences(
        sequences, survival, SHOTS, gates=gates, order=order, leaked=leaked, **timing
    )
