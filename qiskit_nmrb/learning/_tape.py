"""Sequences laid out for batched forward and backward passes, which give exact gradients."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._core import pauli
from ..groups.inner import algebra_of
from ..sequences.inner import VIRTUAL, PulseTable, Sequences

_ENTRIES_AT_ONCE = 2**23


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

    def noisy_elements(self, channels: np.ndarray) -> np.ndarray:
        """Return each element's noisy transfer matrix under memoryless channels, in order."""
        noisy = channels[self.channels] @ self.gates
        products = np.tile(np.eye(noisy.shape[-1]), (len(self.words), 1, 1))
        for product, element in zip(products, sorted(self.words)):
            for symbol in self.words[element]:
                product[:] = noisy[symbol] @ product
        return products


@dataclass(frozen=True, eq=False)
class Pass:
    """What the passes over some sequences found. Arrays over time are ``(sequence, time, ...)``.

    Attributes:
        rows: Which sequences these are.
        symbols: Their symbols, padded with 0.
        last: The joint states at the end.
        before: The joint states before each channel; 0 in the padding.
        after: The derivatives of the survival by the state after each channel.
        first: Its derivatives by the first state.
    """

    rows: np.ndarray
    symbols: np.ndarray
    last: np.ndarray
    before: np.ndarray
    after: np.ndarray
    first: np.ndarray

    def by_channel(self, uses: np.ndarray | None = None) -> np.ndarray:
        """Return the derivatives by a channel's entries, given where it acts (default: always)."""
        before = self.before if uses is None else self.before * uses[:, :, None]
        return (self.after.swapaxes(1, 2) @ before).reshape(len(self.rows), -1)


class Tape:
    """Sequences spelled in an alphabet, with their ends as Pauli coordinates."""

    def __init__(self, sequences: Sequences, alphabet: Alphabet) -> None:
        self.alphabet, self.lengths = alphabet, sequences.lengths
        self._spelled = [
            np.array([s for g in sequences[i].tolist() for s in alphabet.words[g]], np.int32)
            for i in range(len(sequences))
        ]
        self._sizes = np.array([len(symbols) for symbols in self._spelled])
        vectors, rotations = sequences.ends()
        self.states = pauli.coordinates(vectors[:, :, None] * vectors[:, None, :].conj()).real
        self.outcomes = pauli.coordinates(
            rotations[:, :, :, None].conj() * rotations[:, :, None, :]
        ).real
        self.counted = sequences.counted().astype(float)
        # A worker receives contiguous copies, and must round exactly as this process does.
        self.states, self.outcomes = map(np.ascontiguousarray, (self.states, self.outcomes))

    def passes(
        self,
        rows: np.ndarray,
        gates: np.ndarray,
        channels: np.ndarray,
        starts: np.ndarray,
        effects: np.ndarray | None,
    ) -> Iterator[Pass]:
        """Run the sequences ``rows`` forwards, and backwards from ``effects`` if they are given.

        ``starts`` and ``effects`` have a joint vector for every sequence of the tape. The
        ``rows`` of each pass are places in the ``rows`` given.
        """
        order, size = np.argsort(-self._sizes[rows], kind="stable"), channels.shape[-1]
        while len(order):
            count = max(1, _ENTRIES_AT_ONCE // (size * max(self._sizes[rows[order[0]]], size)))
            places, order = order[:count], order[count:]
            yield self._pass(places, rows[places], gates, channels, starts, effects)

    def _pass(
        self,
        places: np.ndarray,
        rows: np.ndarray,
        gates: np.ndarray,
        channels: np.ndarray,
        starts: np.ndarray,
        effects: np.ndarray | None,
    ) -> Pass:
        sizes, size, system = self._sizes[rows], channels.shape[-1], gates.shape[-1]
        symbols = np.zeros((sizes[0], len(rows)), np.int32)
        symbols.T[np.arange(sizes[0]) < sizes[:, None]] = np.concatenate(
            [self._spelled[r] for r in rows]
        )
        going = np.searchsorted(-sizes, -np.arange(sizes[0])).tolist()
        # Every channel is applied in one product, and each sequence keeps the one that it needs.
        picks = self.alphabet.channels[symbols] + len(channels) * np.arange(len(rows))

        def through(stacked: np.ndarray, vectors: np.ndarray, time: int) -> np.ndarray:
            images = (vectors @ stacked).reshape(-1, size)
            return (
                images if len(channels) == 1 else images.take(picks[time, : len(vectors)], axis=0)
            )

        def turned(table: np.ndarray, vectors: np.ndarray, time: int) -> np.ndarray:
            matrices = table.take(symbols[time, : len(vectors)], axis=0)
            if size == 4:  # too small for BLAS to pay
                return np.einsum("nj,nji->ni", vectors, matrices)
            return (vectors.reshape(len(vectors), -1, system) @ matrices).reshape(-1, size)

        before, after = np.zeros((2, 0 if effects is None else len(symbols), len(rows), size))
        state, table = starts[rows], np.ascontiguousarray(gates.swapaxes(1, 2))
        stacked = np.hstack(list(channels.swapaxes(1, 2)))
        for time, count in enumerate(going):
            gated = turned(table, state[:count], time)
            if effects is not None:
                before[time, :count] = gated
            state[:count] = through(stacked, gated, time)
        pull, stacked = state if effects is None else effects[rows], np.hstack(list(channels))
        for time in reversed(range(len(after))):
            after[time, : going[time]] = active = pull[: going[time]]
            active[:] = turned(gates, through(stacked, active, time), time)
        return Pass(places, symbols.T, state, before.swapaxes(0, 1), after.swapaxes(0, 1), pull)
