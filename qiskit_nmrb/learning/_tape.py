"""Sequences spelled in elements or in pulses, as programs for the engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain, zip_longest

import numpy as np

from .._core import pauli
from ..groups.inner import algebra_of
from ..sequences.inner import VIRTUAL, PulseTable, Sequences
from ..simulation.inner import Program, Table


@dataclass(frozen=True, eq=False)
class Alphabet:
    """The symbols that sequences are spelled in. Each is an ideal gate, then one of some channels.

    Attributes:
        gates: Each symbol's transfer matrix on the system.
        channels: Which channel follows it: 0 for the step's noise, k + 1 for that of ``pulses[k]``.
        words: Each group element's symbols.
        pulses: The name and qubits of each kind of physical pulse.
    """

    gates: np.ndarray
    channels: np.ndarray
    words: Mapping[int, Sequence[int]]
    pulses: tuple[tuple[str, tuple[int, ...]], ...] = ()

    @classmethod
    def of_elements(cls, sequences: Sequences) -> "Alphabet":
        """Return one symbol for each group element that occurs."""
        used = np.unique(sequences.steps)
        gates = pauli.transfer_of_unitaries(algebra_of(sequences.design.group).unitary(used))
        return cls(gates, np.zeros(len(used), int), {g: [i] for i, g in enumerate(used.tolist())})

    @classmethod
    def of_pulses(cls, table: PulseTable, num_qubits: int) -> "Alphabet":
        """Return one symbol for each physical pulse with the virtual gates before it."""
        matrices = [pulse.on_system(num_qubits) for pulse in table.pulses]
        kinds = sorted({(p.name, p.qubits) for p in table.pulses if p.name not in VIRTUAL})
        symbols: dict[tuple[tuple[int, ...], int], int] = {}
        words = {}
        for element, word in table.words.items():
            pieces, start = [], 0
            for place, number in enumerate(word):
                name, qubits, _ = table.pulses[number]
                if name not in VIRTUAL:
                    pieces.append((word[start : place + 1], 1 + kinds.index((name, qubits))))
                    start = place + 1
            pieces.append((word[start:], 0))
            words[element] = [symbols.setdefault(piece, len(symbols)) for piece in pieces]
        unitaries = np.tile(np.eye(2**num_qubits, dtype=complex), (len(symbols), 1, 1))
        for unitary, (numbers, _) in zip(unitaries, symbols):
            for number in numbers:
                unitary[:] = matrices[number] @ unitary
        channels = np.array([channel for _, channel in symbols])
        return cls(pauli.transfer_of_unitaries(unitaries), channels, words, tuple(kinds))

    @cached_property
    def _padded_words(self) -> np.ndarray:
        """The words ``(place, element)``, filled up with the symbol after the last."""
        return np.array([*zip_longest(*self.words.values(), fillvalue=len(self.gates))])

    def _elements(self, symbols: np.ndarray) -> np.ndarray:
        """Return each element's transfer matrix, from those of the symbols."""
        padded = np.concatenate([symbols, np.eye(symbols.shape[-1])[None]])
        return reduce(
            lambda product, place: padded[place] @ product, self._padded_words, padded[-1]
        )

    @cached_property
    def _ideal_elements(self) -> np.ndarray:
        return self._elements(self.gates)

    def mean_error(self, pulses: Sequence[np.ndarray]) -> np.ndarray:
        """Return the error that these channels of the pulses give an element, on average."""
        channels = np.array([np.eye(self.gates.shape[-1]), *pulses])
        noisy = self._elements(channels[self.channels] @ self.gates)
        return np.mean(noisy @ self._ideal_elements.swapaxes(1, 2), axis=0)


class Tape:
    """Sequences spelled in an alphabet, with their ends as Pauli coordinates.

    Attributes:
        program: The symbols, and the channel after each.
        gates: The symbols' ideal gates.
        states: Each sequence's first state on the system.
        outcomes: Its effect for each outcome ``(sequence, outcome, coordinate)``.
        counted: 1 for each outcome that counts as survival.
    """

    def __init__(self, sequences: Sequences, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self.lengths = sequences.lengths
        self.num_qubits = sequences.design.group.num_qubits
        words = [alphabet.words[element] for element in sequences.steps.tolist()]
        symbols = np.fromiter(chain.from_iterable(words), np.int32)
        starts = np.cumsum([0, *map(len, words)])[sequences.starts]
        channels = alphabet.channels[symbols] if alphabet.pulses else None
        self.program = Program(starts, symbols, channels)
        self.gates = Table(alphabet.gates)

        vectors, rotations = sequences.ends()
        states = pauli.coordinates(vectors[:, :, None] * vectors[:, None, :].conj())
        outcomes = pauli.coordinates(rotations[:, :, :, None].conj() * rotations[:, :, None, :])
        # A worker receives contiguous copies, and must round exactly as this process does.
        self.states = np.ascontiguousarray(states.real)
        self.outcomes = np.ascontiguousarray(outcomes.real)
        self.counted = sequences.counted().astype(float)
