"""Decomposition of each gate of an RB sequence into pulses and time segments.

In identifiers, a *letter* is one such piece, and a *word* is the list of letters of one gate. A
*spelling* has a word for each gate, and the *alphabet* is the set of distinct gates.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core import pauli
from ..device.inner import IDEAL, Fixed, Gate, Segment, Step, segments_of, steps_of
from ..groups import Group
from ..groups.inner import algebra_of
from ..noise.inner import DECOUPLING_PULSES, Echo
from ..sequences.inner import UNKNOWN_PULSE, VIRTUAL, PulseTable

_WHOLE = 1 - 1e-6  # A pulse has ended once this fraction of it has been played.


class Kind(NamedTuple):
    """A kind of physical pulse. As a letter, it marks the end of such a pulse."""

    name: str
    qubits: tuple[int, ...]


Letter = Segment | Kind | int  # An integer is the index of an ideal, instantaneous gate in a table.


class Spelling(NamedTuple):
    """The decomposition of each gate into letters.

    Attributes:
        letters: The distinct letters. The durations of segments are in units of a mean step.
        words: The indices ``(gate, position)`` of each gate's letters, padded with -1.
    """

    letters: list[Letter]
    words: np.ndarray

    @classmethod
    def of(cls, words: Iterable[Iterable[Letter]]) -> "Spelling":
        """Return the spelling with these words."""
        numbers: dict[Letter, int] = {}
        rows = [[numbers.setdefault(letter, len(numbers)) for letter in word] for word in words]
        longest = max(1, *map(len, rows))
        padded = [row + [-1] * (longest - len(row)) for row in rows]
        return cls([*numbers], np.array(padded, np.int32))

    def echoed(self, echo: Echo, num_qubits: int) -> "Spelling":
        """Return the spelling with decoupling pulses in the idle at the end of each word."""
        letters, words = [*self.letters], self.words.copy()
        gates, ends = np.arange(len(words)), np.count_nonzero(words >= 0, axis=1) - 1
        last = words[gates, ends]
        for number in np.unique(last).tolist():
            letter = letters[number]
            if isinstance(letter, Segment) and not letter.kind.gates:
                words[gates[last == number], ends[last == number]] = len(letters)
                letters.append(Segment.idle(max(letter.amounts[0] - echo.idle_share, 0)))
        added = Spelling.of([_echo_word(echo, num_qubits)])
        after = np.tile(added.words + len(letters), (len(words), 1))
        return Spelling(letters + added.letters, np.hstack([words, after]))


def _echo_word(echo: Echo, num_qubits: int) -> Iterator[Segment]:
    half_gap = Segment.idle(echo.idle_share / (2 * echo.num_pulses))
    for axis in DECOUPLING_PULSES[echo.name]:
        rotation = tuple(np.pi * (axis == other) for other in "XYZ")
        yield half_gap
        yield from (Segment.instant(Gate(IDEAL, (q,), 0, rotation)) for q in range(num_qubits))
        yield half_gap


def _timed_word(step: Step, num_qubits: int, unit: float) -> Iterator[Letter]:
    played: dict[Gate, float] = defaultdict(float)
    for segment in segments_of(step, range(num_qubits)):
        seconds, *shares = segment.amounts
        yield Segment(segment.kind, (round(seconds / unit, 12), *shares))
        for gate, share in zip(segment.kind.gates, shares):
            if not gate.is_frame:
                played[gate] += share
                if played[gate] > _WHOLE:
                    del played[gate]
                    yield Kind(gate.name, gate.qubits)


class Alphabet:
    """The distinct gates of some sequences.

    Attributes:
        group: The group that the gates belong to.
        elements: The group element of each gate.
        ideal: The Pauli transfer matrix of each gate.
        names: Each gate's element and label, which identify the gate in any data set.
        durations: Each gate's duration in seconds, or ``None`` if durations are unknown.
        has_timed_pulses: Whether the duration of each pulse is known too, and not all are zero.
    """

    def __init__(self, group: Group, keys: list[int], elements: np.ndarray, table: PulseTable):
        self.group = group
        self.elements = elements
        self.ideal = Fixed(pauli.transfer_of_unitaries(algebra_of(group).unitary(elements)))
        labels = [table.labels and table.labels[key] for key in keys]
        self.names: list[Any] = [*zip(elements.tolist(), labels)]
        known = table.durations
        self.durations = None if known is None else np.array([known[key] for key in keys])
        self.has_timed_pulses = known is not None and any(table.seconds or ())
        self._keys, self._table = keys, table
        self._kinds = [
            None if pulse.name in (*VIRTUAL, UNKNOWN_PULSE) else Kind(pulse.name, pulse.qubits)
            for pulse in table.pulses
        ]
        self._in_time: dict[float, Spelling] = {}

    @cached_property
    def examples(self) -> dict[Kind, np.ndarray]:
        """The unitary, on its own qubits, of one pulse of each kind."""
        used = sorted(set().union(*(self._table.words[key] for key in self._keys)))
        return {kind: self._table.pulses[n].matrix for n in used if (kind := self._kinds[n])}

    @cached_property
    def by_pulse(self) -> tuple[Spelling, Fixed]:
        """The gates as instantaneous pulses, and the matrices of those with their virtual gates."""
        pieces: dict[tuple[int, ...], int] = {(): 0}

        def letters(word: tuple[int, ...]) -> Iterator[Letter]:
            begin = 0
            for end, pulse in enumerate(word, 1):
                kind = self._kinds[pulse]
                if kind or end == len(word):
                    yield pieces.setdefault(word[begin:end], len(pieces))
                    begin = end
                if kind:
                    yield kind

        spelling = Spelling.of(letters(self._table.words[key]) for key in self._keys)
        num_qubits = self.group.num_qubits
        matrices = [pulse.on_system(num_qubits) for pulse in self._table.pulses]
        unitaries = np.tile(np.eye(2**num_qubits, dtype=complex), (len(pieces), 1, 1))
        for unitary, piece in zip(unitaries, pieces):
            for pulse in piece:
                unitary[:] = matrices[pulse] @ unitary
        return spelling, Fixed(pauli.transfer_of_unitaries(unitaries))

    def in_time(self, unit: float) -> Spelling:
        """Return the gates as scheduled. ``unit`` is the duration of a mean step in seconds."""
        if unit not in self._in_time:
            count = self.group.num_qubits
            steps = steps_of(self._table, self._keys, range(count))
            self._in_time[unit] = Spelling.of(_timed_word(step, count, unit) for step in steps)
        return self._in_time[unit]

    def times(self, unit: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct durations in multiples of ``unit``, and each gate's index into them.

        Without a unit or without durations, every gate lasts for the time 1.
        """
        if unit is None or self.durations is None:
            return np.ones(1), np.zeros(len(self.names), int)
        return np.unique(np.round(self.durations / unit, 9), return_inverse=True)

    def idles(self, unit: float | None) -> Spelling:
        """Return for each gate one idle that lasts as long as the gate."""
        times, time_at = self.times(unit)
        return Spelling([*map(Segment.idle, times.tolist())], time_at[:, None])
