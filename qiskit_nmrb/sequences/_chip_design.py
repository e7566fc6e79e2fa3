"""The circuits of a ``ChipMap``: which qubits are probed in each, and which gates they get.

The gates of one qubit are written as a string, called a *word*. Its letters are ``s`` for sx, ``x``
for x, ``w`` for the circuit's wait, and ``1``, ``2`` and ``3`` for Z rotations by that multiple of
π/2. docs/chip.md gives the reasons for the design.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import rustworkx
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Delay, Gate
from qiskit.circuit.library import RZGate, SXGate, XGate

from ..groups import clifford
from ._chip import Chip
from ._circuits import CIRCUIT_PREFIX
from ._design import standard_design
from ._sequences import sample

RAMSEY, ECHO, AMPLITUDE, PHASE, RB = "ramsey", "echo", "amplitude", "phase", "rb"
VARIANTS = "abcd"  # the roles of a probed qubit. Any other qubit has the role of its state, 0 or 1.
BLOCKS = 4  # each is a whole map of its own, and runs as one job

_RB_LENGTHS = (1, 20, 60, 180, 450, 1000)
_RAMSEY_WAITS = (40e-9, 80e-6)  # the shortest and the longest, in seconds
_TOWARDS_LONG = 0.75  # the power that crowds the waits' logarithms towards the longest
_FEWEST_ROUNDS, _MOST_ROUNDS = 24, 64  # of Ramsey circuits in a block
_ROUNDS_SQUARED_PER_SECOND = 28  # so that circuits and shots both grow with the budget
# The following are dealt to the blocks in turn.
_ECHO_WAITS = np.geomspace(1e-6, 100e-6, 12)
_PULSES = (1, 3, 7, 5, 9, 15, 13, 11, 31, 29, 27, 25)
_PULSE_PAIRS = (1, 2, 3, 4, 8, 12, 16, 20)

WORD_GATES: dict[str, Gate] = {"s": SXGate(), "x": XGate()}
WORD_GATES |= {str(turns): RZGate(turns * np.pi / 2) for turns in (1, 2, 3)}


class Probe(NamedTuple):
    """One circuit of a map.

    Attributes:
        kind: What the probed qubits play.
        size: The length of an RB sequence, or the repetitions of a train of pulses.
        wait: The ticks of each wait.
        roles: For each of the chip's qubits, one of ``VARIANTS`` if it is probed, and otherwise
            the state that it holds.
        block: The block that it belongs to.
    """

    kind: str
    size: int
    wait: int
    roles: str
    block: int

    def word(self, role: str) -> str:
        """Return what a qubit of this role plays. That of an RB sequence is only its ending."""
        if role not in VARIANTS:
            return "x" * int(role) + "w" * (self.kind == RAMSEY)
        variant = VARIANTS.index(role)
        return {
            RAMSEY: f"sw{variant or ''}s",
            ECHO: "swxw" + "2" * variant + "s",
            AMPLITUDE: "s" * self.size,
            PHASE: "s2s2" * self.size + f"{1 + 2 * variant}s",
            RB: "x" * variant,
        }[self.kind]

    def to_json(self) -> dict[str, Any]:
        """Return the circuit's metadata. Jobs are split so that each holds every ``xval``."""
        return self._asdict() | {"xval": self.size if self.kind == RB else 0}

    @classmethod
    def from_json(cls, metadata: Mapping[str, Any]) -> "Probe":
        """Return the probe of a circuit's metadata."""
        return cls(*(metadata[name] for name in cls._fields))


@cache
def clifford_words() -> list[str]:
    """Return the word of each one-qubit Clifford, which has at most one pulse."""
    turns, words = ["", "1", "2", "3"], dict[int, str]()
    for word in sorted(map("".join, product(turns, ["", "s", "x"], turns)), key=len):
        matrix = np.eye(2)
        for letter in word:
            matrix = WORD_GATES[letter].to_matrix() @ matrix
        words.setdefault(clifford(1).element(matrix), word)
    return [words[element] for element in range(len(words))]


def colours_of(chip: Chip) -> list[np.ndarray]:
    """Return few sets of places among the chip's qubits, within which no two are coupled."""
    graph = chip.graph()
    colour_of = rustworkx.two_color(graph) or rustworkx.graph_greedy_color(graph)
    colours = np.array([colour_of[place] for place in range(len(chip.qubits))])
    return [np.flatnonzero(colours == colour) for colour in np.unique(colours)]


def _parts(chip: Chip, colour: np.ndarray) -> int:
    """Return in how many Ramsey circuits a round probes a colour. Each qubit must also sit out."""
    return 1 if len(colour) == 1 < len(chip.qubits) else 2


def rounds_for(chip: Chip, seconds: float) -> int:
    """Return how often a block probes each qubit with a Ramsey circuit, for a budget."""
    circuits = sum(_parts(chip, colour) for colour in colours_of(chip))
    rounds = np.sqrt(_ROUNDS_SQUARED_PER_SECOND * seconds / circuits)
    return int(np.clip(rounds, _FEWEST_ROUNDS, _MOST_ROUNDS))


def _roles(states: np.ndarray, probed: np.ndarray, variants: Any) -> str:
    roles = states.astype(str)
    roles[probed] = np.array([*VARIANTS])[variants]
    return "".join(roles)


@dataclass(frozen=True)
class ChipDesign:
    """All circuits of a map.

    Attributes:
        chip: The chip.
        rounds: How often a block probes each qubit with a Ramsey circuit.
        seed: Fixes all that is random.
    """

    chip: Chip
    rounds: int
    seed: int

    def _ramsey(self, block: int, rng: np.random.Generator) -> Iterator[Probe]:
        """Yield circuits that each probe a random half of one colour.

        So any two qubits, coupled or not, take turns to hold a known state for each other.
        """
        shortest, longest = _RAMSEY_WAITS
        ranks = block + BLOCKS * np.arange(self.rounds) + rng.random(self.rounds)
        waits = shortest * (longest / shortest) ** (ranks / BLOCKS / self.rounds) ** _TOWARDS_LONG
        for wait, colour in product(waits, colours_of(self.chip)):
            for probed in np.array_split(rng.permutation(colour), _parts(self.chip, colour)):
                states = rng.integers(2, size=len(self.chip.qubits))
                roles = _roles(states, probed, rng.integers(len(VARIANTS), size=len(probed)))
                yield Probe(RAMSEY, 0, self.chip.ticks(wait), roles, block)

    def _beside_zeros(self, block: int) -> Iterator[Probe]:
        """Yield circuits that each probe one colour, while all other qubits rest in 0."""
        kinds = [(RB, length, 0, variant) for length in _RB_LENGTHS for variant in (0, 1)]
        kinds += [
            (ECHO, 0, self.chip.ticks(wait), block % 2) for wait in _ECHO_WAITS[block::BLOCKS]
        ]
        kinds += [(AMPLITUDE, size, 0, 0) for size in _PULSES[block::BLOCKS]]
        kinds += [(PHASE, size, 0, block % 2) for size in _PULSE_PAIRS[block::BLOCKS]]
        zeros = np.zeros(len(self.chip.qubits), int)
        for (kind, size, wait, variant), colour in product(kinds, colours_of(self.chip)):
            yield Probe(kind, size, wait, _roles(zeros, colour, variant), block)

    @cached_property
    def probes(self) -> list[Probe]:
        """The circuits in their running order: block by block, and at random within a block."""
        rng, probes = np.random.default_rng([self.seed, 0]), []
        for block in range(BLOCKS):
            own = [*self._ramsey(block, rng), *self._beside_zeros(block)]
            probes += [own[index] for index in rng.permutation(len(own))]
        return probes

    def words(self, qubit: int) -> list[str]:
        """Return what one qubit plays in each circuit."""
        place, spelling = self.chip.qubits.index(qubit), clifford_words().__getitem__
        each = 2 * BLOCKS
        drawn = sample(standard_design(clifford(1)), _RB_LENGTHS, each, [self.seed, 1, qubit])
        unused = {m: iter(range(n * each, (n + 1) * each)) for n, m in enumerate(_RB_LENGTHS)}
        words = []
        for probe in self.probes:
            role, sequence = probe.roles[place], ""
            if probe.kind == RB and role in VARIANTS:
                sequence = "".join(map(spelling, drawn[next(unused[probe.size])].tolist()))
            words.append(sequence + probe.word(role))
        return words

    def longest_seconds(self) -> np.ndarray:
        """Return an upper bound on the duration of each circuit."""
        durations = self.chip.durations
        pulse, readout = max(*durations["sx"], *durations["x"]), max(durations["measure"])
        seconds = []
        for probe in self.probes:
            word = probe.word(VARIANTS[0])
            pulses = word.count("s") + word.count("x") + 2 + probe.size * (probe.kind == RB)
            seconds.append(pulses * pulse + word.count("w") * probe.wait * self.chip.tick + readout)
        return np.array(seconds)

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits, on the backend's physical qubits."""
        chip = self.chip
        wires, bits = QuantumRegister(chip.width, "q"), ClassicalRegister(len(chip.qubits), "meas")
        used = [wires[qubit] for qubit in chip.qubits]
        spellings = [
            {letter: CircuitInstruction(gate, (wire,)) for letter, gate in WORD_GATES.items()}
            for wire in used
        ]
        ending = QuantumCircuit(wires, bits)
        ending.barrier(used)
        ending.measure(used, bits)
        circuits: list[QuantumCircuit] = []
        for probe, *words in zip(self.probes, *map(self.words, chip.qubits)):
            circuit = QuantumCircuit(wires, bits, name=f"{CIRCUIT_PREFIX}{len(circuits)}")
            wait = Delay(probe.wait, "dt") if chip.dt else Delay(probe.wait * chip.tick, "s")
            for spelling, role in zip(spellings, probe.roles):
                if role == "1":
                    circuit._append(spelling["x"])
            circuit.barrier(used)
            for wire, spelling, role, word in zip(used, spellings, probe.roles, words):
                spelling["w"] = CircuitInstruction(wait, (wire,))
                for letter in word[role == "1" :]:
                    circuit._append(spelling[letter])
            circuit.compose(ending, inplace=True, copy=False)
            circuits.append(circuit)
        return circuits
