"""Circuits in real time: when each gate starts, and how long it lasts."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.errors import NMRBError
from ._gate import BARRIER, DELAY, TICKS, Gate

Bits = tuple[int | None, ...]  # the qubit that each classical bit records, if any


class Step(NamedTuple):
    """A part of a circuit, at whose start and end all qubits are synchronised, as by a barrier.

    Attributes:
        events: Each gate or measurement with the tick at which it starts, in time order.
        ticks: How long the step lasts.
    """

    events: tuple[tuple[int, Gate], ...]
    ticks: int

    @classmethod
    def scheduled(cls, gates: Sequence[Gate], *, is_late: bool = True) -> "Step":
        """Return the step in which each gate starts as late, or else as soon, as it can."""
        busy_until: dict[int, int] = defaultdict(int)
        events = []
        for gate in reversed(gates) if is_late else gates:
            start = max([busy_until[qubit] for qubit in gate.qubits])
            for qubit in gate.qubits:
                busy_until[qubit] = start + gate.ticks
            if gate.name not in (DELAY, BARRIER):
                events.append((start, gate))
        ticks = max(busy_until.values(), default=0)
        if is_late:
            events = [(ticks - start - gate.ticks, gate) for start, gate in reversed(events)]
        return cls(tuple(sorted(events, key=lambda event: event[0])), ticks)

    @property
    def depth(self) -> int:
        """The most pulses that one qubit gets."""
        pulses = Counter(qubit for _, gate in self.events if gate.excites for qubit in gate.qubits)
        return max(pulses.values(), default=0)

    def lasting(self, ticks: int) -> "Step":
        """Return the step with an idle at its end, so that it lasts for at least ``ticks``."""
        return Step(self.events, max(self.ticks, ticks))


def joined_ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the ranges with these starts and lengths, one after another."""
    return np.arange(counts.sum()) + np.repeat(starts + counts - counts.cumsum(), counts)


def bounds_of(counts: Iterable[int] | np.ndarray) -> np.ndarray:
    """Return where each of some successive ranges begins, and then where the last one ends."""
    return np.cumsum([0, *counts], dtype=np.int64)


def numbered(keys: Iterable[Hashable]) -> np.ndarray:
    """Return a number for each key, which is equal among equal keys."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


def numbered_words(letters: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return a number for each slice of ``letters``. Equal slices get the same number."""
    return numbered(word.tobytes() for word in np.split(letters, bounds[1:-1]))


@dataclass(frozen=True, eq=False)
class Schedules:
    """The schedules of several circuits, as indices into their distinct steps.

    A circuit's measurements are all in its last step.

    Attributes:
        steps: The distinct steps.
        step_at: The steps of each circuit, one circuit after another.
        starts: Where each circuit begins in ``step_at``, and then where the last one ends.
        bits: What each circuit's classical bits record.
        is_timed: Whether times are in seconds. If not, they are counted in steps of one unit each.
    """

    steps: tuple[Step, ...]
    step_at: np.ndarray
    starts: np.ndarray
    bits: tuple[Bits, ...]
    is_timed: bool = True

    @classmethod
    def of(
        cls, circuits: Sequence[Sequence[Step]], bits: Sequence[Bits], *, is_timed: bool = True
    ) -> "Schedules":
        """Return the schedules of circuits with these steps, of which equal ones are one object."""
        distinct = {id(step): step for steps in circuits for step in steps}
        numbers = {key: number for number, key in enumerate(distinct)}
        step_at = np.array([numbers[id(step)] for steps in circuits for step in steps], np.int32)
        starts = bounds_of(map(len, circuits))
        return cls(tuple(distinct.values()), step_at, starts, tuple(bits), is_timed)

    def __len__(self) -> int:
        return len(self.bits)

    def __add__(self, other: "Schedules") -> "Schedules":
        if self.is_timed != other.is_timed:
            raise NMRBError(
                "One data set has its times in seconds and the other only counts steps, so they "
                "cannot be added. Give the durations of both."
            )
        return Schedules(
            self.steps + other.steps,
            np.append(self.step_at, other.step_at + len(self.steps)),
            np.append(self.starts, other.starts[1:] + len(self.step_at)),
            self.bits + other.bits,
            self.is_timed,
        )

    def take(self, rows: np.ndarray) -> "Schedules":
        """Return the circuits at these indices."""
        counts = np.diff(self.starts)[rows]
        used, step_at = np.unique(
            self.step_at[joined_ranges(self.starts[rows], counts)], return_inverse=True
        )
        return replace(
            self,
            steps=tuple(self.steps[index] for index in used),
            step_at=step_at.astype(np.int32),
            starts=bounds_of(counts),
            bits=tuple(self.bits[row] for row in rows),
        )

    def _totals(self, each_step: list[float]) -> np.ndarray:
        return np.add.reduceat(np.array(each_step)[self.step_at], self.starts[:-1])

    @cached_property
    def durations(self) -> np.ndarray:
        """The seconds from each circuit's start to its last gate or measurement."""
        totals = self._totals([step.ticks / TICKS for step in self.steps])
        last = [self.steps[index] for index in self.step_at[self.starts[1:] - 1]]
        return totals - [(step.ticks - step.events[-1][0]) / TICKS for step in last]

    @cached_property
    def identities(self) -> np.ndarray:
        """A number for each circuit, which is equal among those that play the same steps."""
        return numbered_words(numbered(self.steps)[self.step_at], self.starts)

    @cached_property
    def driven_sites(self) -> list[frozenset[tuple[int, ...]]]:
        """For each circuit, the qubits of each of its pulses."""
        each_step = [frozenset(g.qubits for _, g in one.events if g.excites) for one in self.steps]
        kinds, kind_at = [*dict.fromkeys(each_step)], numbered(each_step)[self.step_at].tolist()
        return [
            frozenset().union(*(kinds[kind] for kind in set(kind_at[start:stop])))
            for start, stop in pairwise(self.starts.tolist())
        ]

    @cached_property
    def depths(self) -> np.ndarray:
        """The number of pulses in each circuit, counted on the busiest qubit of each step."""
        return self._totals([step.depth for step in self.steps])


class Runs(NamedTuple):
    """Circuits that are ready for a prediction.

    Attributes:
        schedules: Their schedules.
        survivors: For each RB sequence, the outcomes that count as survival, which is then its
            outcome 0. It is ``None`` for a circuit that records every outcome separately.
        times: When each circuit was run, or ``None`` if that is unknown.
    """

    schedules: Schedules
    survivors: tuple[tuple[int, ...] | None, ...]
    times: np.ndarray | None = None

    @classmethod
    def plain(cls, schedules: Schedules, times: np.ndarray | None = None) -> "Runs":
        """Return circuits that record every outcome separately."""
        return cls(schedules, (None,) * len(schedules), times)

    def take(self, rows: np.ndarray) -> "Runs":
        """Return the circuits at these indices."""
        times = None if self.times is None else self.times[rows]
        return Runs(self.schedules.take(rows), tuple(self.survivors[row] for row in rows), times)

    def progress(self) -> np.ndarray | None:
        """Return the times as fractions of their range, or ``None`` if they have none."""
        if self.times is None or not np.ptp(self.times):
            return None
        return (self.times - self.times.min()) / np.ptp(self.times)


class Scheduled:
    """The base class of data that holds scheduled circuits."""

    _runs: Runs

    def __len__(self) -> int:
        return len(self._runs.schedules)


def runs_of(data: Scheduled) -> Runs:
    """Return the circuits of some data."""
    return data._runs
