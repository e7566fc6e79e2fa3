"""Sequences as the models read them: gates, pulses, durations and ends, in Pauli coordinates."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core import pauli
from ..groups import Group
from ..groups.inner import algebra_of
from ..sequences.inner import UNKNOWN_PULSE, VIRTUAL, PulseTable, Sequences
from ..simulation.inner import Program, Table, forwards

Kind = tuple[str, tuple[int, ...]]  # of physical pulse: its name and its qubits


class Spelling(NamedTuple):
    """Gates as words. A symbol is a physical pulse with the virtual gates before it, or only those.

    Attributes:
        symbols: Each symbol's ideal transfer matrix. The first is the identity.
        kinds: Each symbol's kind of pulse, or ``None``.
        words: Each gate's symbols ``(place, gate)``, filled up with the identity.
        examples: The unitary, on its own qubits, of one pulse of each kind.
    """

    symbols: np.ndarray
    kinds: list[Kind | None]
    words: np.ndarray
    examples: dict[Kind, np.ndarray]


def _spelling(table: PulseTable, keys: list[int], num_qubits: int) -> Spelling:
    kinds = [
        None if pulse.name in (*VIRTUAL, UNKNOWN_PULSE) else (pulse.name, pulse.qubits)
        for pulse in table.pulses
    ]
    numbers: dict[tuple[int, ...], int] = {(): 0}
    words = []
    for key in keys:
        word = table.words[key]
        ends = {0, len(word), *(place + 1 for place, pulse in enumerate(word) if kinds[pulse])}
        cuts = sorted(ends)
        words.append([numbers.setdefault(word[a:b], len(numbers)) for a, b in pairwise(cuts)])
    padded = np.zeros((max(1, *map(len, words)), len(words)), np.int32)
    for column, symbols in zip(padded.T, words):
        column[: len(symbols)] = symbols

    matrices = [pulse.on_system(num_qubits) for pulse in table.pulses]
    unitaries = np.tile(np.eye(2**num_qubits, dtype=complex), (len(numbers), 1, 1))
    for unitary, piece in zip(unitaries, numbers):
        for pulse in piece:
            unitary[:] = matrices[pulse] @ unitary
    used = {piece[-1] for piece in numbers if piece}
    return Spelling(
        pauli.transfer_of_unitaries(unitaries),
        [kinds[piece[-1]] if piece else None for piece in numbers],
        padded,
        {kind: table.pulses[pulse].matrix for pulse in sorted(used) if (kind := kinds[pulse])},
    )


class Alphabet:
    """The distinct gates of some sequences.

    Attributes:
        group: The group that they belong to.
        elements: Each gate's element of it.
        ideal: Each gate's transfer matrix.
        names: What tells each gate from all others, in any data: its element and its label.
        spelling: The gates' pulses.
        durations: Each gate's seconds, or ``None`` if unknown.
    """

    def __init__(self, group: Group, keys: list[int], elements: np.ndarray, table: PulseTable):
        self.group = group
        self.elements = elements
        self.ideal = Table(pauli.transfer_of_unitaries(algebra_of(group).unitary(elements)))
        labels = [table.labels and table.labels[key] for key in keys]
        self.names: list[Hashable] = [*zip(elements.tolist(), labels)]
        self.spelling = _spelling(table, keys, group.num_qubits)
        known = table.durations
        self.durations = None if known is None else np.array([known[key] for key in keys])


@dataclass(frozen=True, eq=False)
class Tape:
    """Sequences, ready for the engine. Every array but ``gate_at`` has one entry a sequence.

    Attributes:
        alphabet: Their distinct gates.
        lengths: The number m of random steps.
        gate_at: Each step's index into the alphabet, one sequence after another.
        times: The place in the order of acquisition, from 0 to 1, or ``None`` if unknown.
        states: The first state on the system.
        outcomes: The effect for each outcome ``(sequence, outcome, coordinate)``.
        counted: 1 for each outcome that counts as survival.
    """

    alphabet: Alphabet
    lengths: np.ndarray
    gate_at: np.ndarray
    times: np.ndarray | None
    states: np.ndarray
    outcomes: np.ndarray
    counted: np.ndarray

    @classmethod
    def of(
        cls, sequences: Sequences, pulses: PulseTable | None = None, order: np.ndarray | None = None
    ) -> "Tape":
        """Return the tape of sequences. Pulses that are not given are rz, sx, x and cx."""
        keys, firsts, gate_at = np.unique(sequences.gates, return_index=True, return_inverse=True)
        table = pulses or PulseTable.default(sequences)
        alphabet = Alphabet(sequences.design.group, keys.tolist(), sequences.steps[firsts], table)
        vectors, rotations = sequences.ends()
        states = pauli.coordinates(vectors[:, :, None] * vectors[:, None, :].conj())
        outcomes = pauli.coordinates(rotations[:, :, :, None].conj() * rotations[:, :, None, :])
        times = None
        if order is not None and np.ptp(order) > 0:
            times = (order - order.min()) / np.ptp(order)
        # A worker receives contiguous copies, and must round exactly as this process does.
        return cls(
            alphabet,
            sequences.lengths,
            gate_at.astype(np.int32),
            times,
            np.ascontiguousarray(states.real),
            np.ascontiguousarray(outcomes.real),
            sequences.counted().astype(float),
        )

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def num_qubits(self) -> int:
        """The number of system qubits."""
        return self.alphabet.group.num_qubits

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each sequence begins in ``gate_at``, and then where the last one ends."""
        return np.append(0, np.cumsum(self.lengths + 1))

    def for_each_step(self, values: np.ndarray) -> np.ndarray:
        """Return each sequence's value once for each of its steps."""
        return np.repeat(values, self.lengths + 1)

    def positions(self) -> np.ndarray:
        """Return each step's place in its sequence, from 0."""
        return np.arange(len(self.gate_at)) - self.for_each_step(self.starts[:-1])

    def mean_duration(self) -> float | None:
        """Return the mean seconds of a step, if they are known."""
        durations = self.alphabet.durations
        return None if durations is None else float(durations[self.gate_at].mean()) or None

    def ideal_survival(self) -> np.ndarray:
        """Return each sequence's survival without any noise."""
        program, nothing = Program(self.starts, self.gate_at), Table(np.eye(4)[None])
        last = forwards(program, np.arange(len(self)), self.alphabet.ideal, nothing, self.states)
        return np.einsum("nj,noj,no->n", last, self.outcomes, self.counted)

    def take(self, rows: np.ndarray) -> "Tape":
        """Return the sequences at these indices."""
        counts = self.lengths[rows] + 1
        shifts = self.starts[rows] + counts - counts.cumsum()
        return replace(
            self,
            lengths=self.lengths[rows],
            gate_at=self.gate_at[np.arange(counts.sum()) + np.repeat(shifts, counts)],
            times=None if self.times is None else self.times[rows],
            states=self.states[rows],
            outcomes=self.outcomes[rows],
            counted=self.counted[rows],
        )

    def identities(self) -> np.ndarray:
        """Return a number for each sequence, which is equal among those that are the same."""
        numbers: dict[bytes, int] = {}
        parts = zip(
            np.split(self.gate_at, self.starts[1:-1]), self.states, self.outcomes, self.counted
        )
        keys = (b"".join(part.tobytes() for part in sequence) for sequence in parts)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
