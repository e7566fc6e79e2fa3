"""RB sequences in the form that the general models need: gate indices and Pauli coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core import pauli
from ..device.inner import Engine, joined_ranges, numbered
from ..sequences.inner import PulseTable, Sequences
from ._spelling import Alphabet


@dataclass(frozen=True, eq=False)
class Tape:
    """A set of sequences, with the gates of all sequences concatenated like one tape.

    Every array except ``gate_at`` has one entry per sequence.

    Attributes:
        alphabet: The distinct gates.
        lengths: The number m of random steps.
        gate_at: Each step's index into the alphabet, one sequence after another.
        times: The position in the order of acquisition, from 0 to 1, or ``None`` if unknown.
        states: The initial state of the system.
        outcomes: The POVM element of each outcome ``(sequence, outcome, coordinate)``.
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
        """Return the tape of sequences. By default, the gates consist of rz, sx, x and cx."""
        keys, firsts, gate_at = np.unique(sequences.gates, return_index=True, return_inverse=True)
        table = pulses or PulseTable.default(sequences)
        alphabet = Alphabet(sequences.design.group, keys.tolist(), sequences.steps[firsts], table)
        vectors, rotations = sequences.ends()
        states = pauli.coordinates(vectors[:, :, None] * vectors[:, None, :].conj())
        outcomes = pauli.coordinates(rotations[:, :, :, None].conj() * rotations[:, :, None, :])
        times = None
        if order is not None and np.ptp(order) > 0:
            times = (order - order.min()) / np.ptp(order)
        # Worker processes receive contiguous copies. Use the same layout, so that they round alike.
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
        """The index in ``gate_at`` at which each sequence begins, followed by the total length."""
        return np.append(0, np.cumsum(self.lengths + 1))

    def for_each_step(self, values: np.ndarray) -> np.ndarray:
        """Return each sequence's value once for each of its steps."""
        return np.repeat(values, self.lengths + 1)

    def positions(self) -> np.ndarray:
        """Return each step's position in its sequence, counted from 0."""
        return np.arange(len(self.gate_at)) - self.for_each_step(self.starts[:-1])

    def mean_duration(self) -> float | None:
        """Return the mean duration of a step in seconds, or ``None`` if it is unknown."""
        durations = self.alphabet.durations
        return None if durations is None else float(durations[self.gate_at].mean()) or None

    def ideal_survival(self) -> np.ndarray:
        """Return each sequence's survival without any noise."""
        engine = Engine([self.alphabet.ideal], self.gate_at, self.starts, self.states.shape[1])
        last = engine.forwards(np.zeros(0), self.states)
        return np.einsum("nj,noj,no->n", last, self.outcomes, self.counted)

    def take(self, rows: np.ndarray) -> "Tape":
        """Return the sequences at these indices."""
        return replace(
            self,
            lengths=self.lengths[rows],
            gate_at=self.gate_at[joined_ranges(self.starts[rows], self.lengths[rows] + 1)],
            times=None if self.times is None else self.times[rows],
            states=self.states[rows],
            outcomes=self.outcomes[rows],
            counted=self.counted[rows],
        )

    def of_single_steps(self, gates: np.ndarray) -> "Tape":
        """Return a one-step sequence for each gate, prepared and measured like sequence 0."""
        ends = (self.states, self.outcomes, self.counted)
        states, outcomes, counted = (np.broadcast_to(e[0], (len(gates), *e[0].shape)) for e in ends)
        return Tape(
            self.alphabet, np.zeros(len(gates), int), gates, None, states, outcomes, counted
        )

    def identities(self) -> np.ndarray:
        """Return a label for each sequence, which is equal for identical sequences."""
        parts = zip(
            np.split(self.gate_at, self.starts[1:-1]), self.states, self.outcomes, self.counted
        )
        return numbered(b"".join(part.tobytes() for part in sequence) for sequence in parts)
