"""The outcomes of one group of coupled qubits in some circuits, and their derivatives."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ._engine import Engine
from ._families import Family
from ._schedule import Schedules, bounds_of, joined_ranges
from ._segments import Segment, segments_of
from ._system import Reading, System
from ._term import Term

_ROUNDING = 1e-6  # in the sum of the fractions of a gate that is split over several segments

# A search tries many models on one data set, so each data set's segments are cached.
_Spelled = tuple[list[Segment], np.ndarray, np.ndarray]
_SPELLED: WeakKeyDictionary[Schedules, dict[frozenset[int], _Spelled]] = WeakKeyDictionary()


def _spelled(schedules: Schedules, qubits: frozenset[int]) -> _Spelled:
    """Return a program's segments, tokens and starts."""
    numbers: dict[Segment, int] = {}
    words = [
        [numbers.setdefault(one, len(numbers)) for one in segments_of(step, qubits)]
        for step in schedules.steps
    ]
    letters = np.array([letter for word in words for letter in word], np.int32)
    firsts = bounds_of(map(len, words))
    counts = np.diff(firsts)[schedules.step_at]
    tokens = letters[joined_ranges(firsts[schedules.step_at], counts)]
    return [*numbers], tokens, np.append(0, counts.cumsum())[schedules.starts]


class Program(NamedTuple):
    """Circuits as indices into the distinct segments of one group of qubits.

    Attributes:
        segments: The distinct segments.
        tokens: The indices of each circuit's segments, one circuit after another.
        starts: Where each circuit begins, and then where the last one ends.
        readings: What each circuit measures. All have the same number of outcomes.
        times: When each was run, from 0 to 1, or ``None`` if unknown.
    """

    segments: list[Segment]
    tokens: np.ndarray
    starts: np.ndarray
    readings: Sequence[Reading]
    times: np.ndarray | None

    @classmethod
    def of(
        cls,
        schedules: Schedules,
        qubits: Sequence[int],
        readings: Sequence[Reading],
        times: np.ndarray | None,
    ) -> "Program":
        """Return what happens to some qubits in all of the schedules."""
        known = _SPELLED.setdefault(schedules, {})
        if (key := frozenset(qubits)) not in known:
            known[key] = _spelled(schedules, key)
        return cls(*known[key], readings, times)

    def take(self, rows: np.ndarray) -> "Program":
        """Return the circuits at these indices."""
        counts = np.diff(self.starts)[rows]
        return Program(
            segments=self.segments,
            tokens=self.tokens[joined_ranges(self.starts[rows], counts)],
            starts=bounds_of(counts),
            readings=[self.readings[row] for row in rows],
            times=None if self.times is None else self.times[rows],
        )


def _with_ends_of_gates(system: System, program: Program) -> Program:
    """Return a program with a further segment at the end of each gate that a term acts after."""
    if all(type(term).after is Term.after for term in system.terms):
        return program
    segments, tokens, starts = [*program.segments], program.tokens, program.starts
    for gate in dict.fromkeys(gate for one in program.segments for gate in one.kind.gates):
        if system.generators(Segment.after(gate).kind) is not None:
            shares = np.zeros(len(segments))
            for number, one in enumerate(program.segments):
                shares[number] = dict(zip(one.kind.gates, one.amounts[1:])).get(gate, 0)
            whole_gates = np.floor(shares[tokens].cumsum() + _ROUNDING)
            ends = np.flatnonzero(np.diff(whole_gates, prepend=0))
            tokens = np.insert(tokens, ends + 1, len(segments))
            starts = starts + np.searchsorted(ends, starts)
            segments.append(Segment.after(gate))
    return program._replace(segments=segments, tokens=tokens, starts=starts)


def engine_of(system: System, program: Program) -> Engine:
    """Return the engine, with one propagator per segment, or per segment and time under drift."""
    used = {n: program.segments[n] for n in np.flatnonzero(np.bincount(program.tokens)).tolist()}
    families: list[Family] = []
    renumbered = np.full(len(program.segments), -1, np.int32)
    drifting, count = [], 0
    for numbers, generators, own_weights in system.by_kind(used):
        weights = own_weights
        if generators.courses:
            assert program.times is not None
            places = np.flatnonzero(np.isin(program.tokens, numbers))
            times = program.times[np.searchsorted(program.starts, places, "right") - 1]
            pairs = np.searchsorted(numbers, program.tokens[places]) + 1j * times
            distinct, which = np.unique(pairs, return_inverse=True)
            weights = weights[distinct.real.astype(int)]
            for place, course in generators.courses.items():
                weights[:, place] *= np.interp(
                    distinct.imag, np.linspace(0, 1, len(course)), course
                )
            drifting.append((places, count + which))
        else:
            renumbered[numbers] = count + np.arange(len(numbers))
        families.append(generators.family(weights))
        count += len(weights)
    tokens = renumbered[program.tokens]
    for places, own in drifting:
        tokens[places] = own
    skipped = np.flatnonzero(tokens < 0)
    starts = program.starts - np.searchsorted(skipped, program.starts)
    return Engine(families, np.delete(tokens, skipped), starts, system.size)


class Batch:
    """The probabilities ``(circuit, outcome)`` of a program, as a function of the coordinates."""

    def __init__(self, system: System, program: Program) -> None:
        self.system = system
        self.program = program
        self._engine = engine_of(system, _with_ends_of_gates(system, program))
        self._coefficients = system.coefficients()
        numbers: dict[Reading, int] = {}
        self._reading_at = np.array([numbers.setdefault(r, len(numbers)) for r in program.readings])
        self._readings = [*numbers]

    def _readouts(self, coordinates: np.ndarray) -> np.ndarray:
        return np.array([self.system.readout(coordinates, one) for one in self._readings])

    def _last_states(self, coordinates: np.ndarray) -> np.ndarray:
        first = self.system.first_state(coordinates)
        return self._engine.forwards(self._coefficients.at(coordinates), first)

    def states_of_qubits(self, coordinates: np.ndarray) -> np.ndarray:
        """Return each circuit's final state, with all hidden systems traced out."""
        last, weights = self._last_states(coordinates), self.system.on_qubits
        return weights @ last.reshape(len(last), len(weights), -1)

    def probabilities(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the probabilities."""
        last = self._last_states(coordinates)
        readouts = self._readouts(coordinates)[self._reading_at]
        known = np.einsum("nol,nl->no", readouts, last @ self.system.populations.T)
        return np.column_stack([known, 1 - known.sum(axis=1)])

    def jacobian(self, coordinates: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Return the derivatives ``(circuit, outcome, coordinate)`` by the coordinates ``free``."""
        system, column_of = self.system, {place: column for column, place in enumerate(free)}

        def stepped(place: int) -> np.ndarray:
            return coordinates + (np.arange(len(coordinates)) == place)

        first, readouts = system.first_state(coordinates), self._readouts(coordinates)
        of_first = {
            column_of[place]: system.first_state(stepped(place)) - first
            for place in column_of.keys() & system.first_state_parameters
        }
        of_readouts = {
            column_of[place]: self._readouts(stepped(place)) - readouts
            for place in column_of.keys() & system.readout_parameters
        }
        wanted = self._coefficients.columns(free)
        chain = self._coefficients.slopes(coordinates, free)[wanted >= 0]
        jacobian = np.zeros((len(self._reading_at), readouts.shape[1] + 1, len(free)))
        effects = readouts @ system.populations
        for is_first, found in self._engine.passes(
            self._coefficients.at(coordinates), wanted, first, effects, self._reading_at
        ):
            own = jacobian[found.rows, :-1]
            own += np.tensordot(found.by_coefficient, chain, 1)
            if is_first:
                populations, kinds = found.last @ system.populations.T, self._reading_at[found.rows]
                for column, change in of_first.items():
                    own[:, :, column] += found.by_first @ change
                for column, change in of_readouts.items():
                    own[:, :, column] += np.einsum("nol,nl->no", change[kinds], populations)
        jacobian[:, -1] = -jacobian[:, :-1].sum(axis=1)
        return jacobian
