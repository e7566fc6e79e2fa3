"""The terms that act on one group of coupled qubits, as matrices on its state."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from .._core import limits
from ._blocks import Blocks, TooLargeError
from ._families import Exponentials
from ._gate import IDEAL, Gate
from ._segments import Kind, Segment
from ._space import QUBIT, Entries, Space
from ._term import Part, Term

Index = Mapping[Term, Mapping[str, int]]  # each parameter's place among a device's coordinates
_WHOLE_FOR_LONG = 32


class Reading(NamedTuple):
    """A measurement: its qubits by bit, and in RB the outcomes that count as survival."""

    qubits: tuple[int, ...]
    survivors: tuple[int, ...] | None = None

    @property
    def outcomes(self) -> int:
        """The number of distinct outcomes."""
        return 2 ** len(self.qubits) if self.survivors is None else 2


class _Generator(NamedTuple):
    column: int  # of its coefficient
    entries: Entries
    course: tuple[float, ...] | None = None


class Generators(NamedTuple):
    """The generators of one kind of segment.

    Attributes:
        blocks: Their matrices.
        columns: Each one's index among the coefficients.
        amount_at: Each one's index among a segment's amounts.
        courses: The trajectory of each generator that drifts, by the generator's index.
    """

    blocks: Blocks
    columns: np.ndarray
    amount_at: np.ndarray
    courses: dict[int, tuple[float, ...]]

    def family(self, weights: np.ndarray) -> Exponentials:
        """Return the propagators with these weights ``(propagator, generator)``."""
        return Exponentials(self.blocks, self.columns, weights)


class Coefficients(NamedTuple):
    """The coefficients c, each the product of two of a device's coordinates.

    Attributes:
        factors: The indices ``(coefficient, 2)`` of the coordinates. -1 stands for the factor 1.
    """

    factors: np.ndarray

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        """Return their values."""
        return np.append(coordinates, 1)[self.factors].prod(axis=1)

    def slopes(self, coordinates: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Return the derivatives ``(coefficient, coordinate)`` by the coordinates ``free``."""
        others = np.append(coordinates, 1)[self.factors[:, ::-1]]
        return np.einsum("cf,cfp->cp", others, self.factors[:, :, None] == free)

    def columns(self, free: np.ndarray) -> np.ndarray:
        """Number the coefficients that depend on the coordinates ``free``. The others get -1."""
        is_wanted = (self.factors[:, :, None] == free).any(axis=(1, 2))
        return np.where(is_wanted, is_wanted.cumsum() - 1, -1)


class System:
    """Some coupled qubits with their terms.

    Args:
        qubits: The physical qubits.
        terms: The terms on them.
        index: Where the terms' parameters are among the device's coordinates.
        modes: The number of modes of each term whose hidden variable is expanded.
        whole: As for :class:`Blocks`.
    """

    def __init__(
        self,
        qubits: Sequence[int],
        terms: Sequence[Term],
        index: Index,
        modes: Mapping[Term, int],
        whole: int = 0,
    ) -> None:
        self._whole = whole
        self.qubits, self.terms, self.index, self.modes = qubits, terms, index, modes
        bases = {
            qubit: max([QUBIT, *(term.basis() for term in terms if qubit in term.qubits)])
            for qubit in qubits
        }
        hidden = {term: one for term in terms if (one := term.hidden(modes.get(term, 0)))}
        self._space = space = Space(bases, hidden)
        if space.dim > limits.DEVICE_LEVELS:
            raise TooLargeError(
                f"it has {space.dim:,} joint levels, and the limit is {limits.DEVICE_LEVELS}, as "
                "for 4 qubits, or for a qutrit with two hidden two-level systems"
            )
        if space.size > limits.DEVICE_COORDINATES:
            raise TooLargeError(
                f"its state has {space.size:,} coordinates, and the limit is "
                f"{limits.DEVICE_COORDINATES:,}"
            )
        self._hidden = hidden
        self.size, self.populations = space.size, space.populations()
        self.on_qubits, self.axes = space.on_qubits(), space.axes
        self._columns: dict[tuple[int, int], int] = {}
        self._always = {term: [*self._generators(term, term.always(space))] for term in terms}
        self._during: dict[Gate, list[_Generator]] = {}
        self._kinds: dict[Kind, Generators | None] = {}
        self._is_excited = {qubit: np.diag(space.number(qubit)).real > 0 for qubit in qubits}
        self._misreadings = [
            (term.qubits[0], index[term][name], np.diag(operator).real)
            for term in terms
            for name, operator in term.misreading(space)
        ]
        self._population_at = {
            term: index[term]["population"]
            for term, one in hidden.items()
            if one.excited is not None and "population" in index[term]
        }

    def _column(self, *places: int) -> int:
        first, second, *_ = *places, -1, -1
        return self._columns.setdefault((first, second), len(self._columns))

    def _generators(self, term: Term, parts: Iterator[Part]) -> Iterator[_Generator]:
        for part in parts:
            factors = [term.settings[name] for name in part.factors]
            if all(one.coordinate or not one.is_fixed for one in factors):
                column = self._column(*(self.index[term][name] for name in part.factors))
                entries = self._space.entries(part.quantum, term, part.classical)
                yield _Generator(column, entries, part.course)

    def _ideal(self, gate: Gate) -> Iterator[Entries]:
        """Yield the parts of an ideal gate. A hidden system is described in its qubit's frame."""
        space = self._space
        if not gate.is_frame:
            hamiltonian = space.rotation(gate.rotation, gate.qubits)
            yield space.entries(space.commutator(hamiltonian), None, None)
            return
        own = {term: one for term, one in self._hidden.items() if term.qubits[:1] == gate.qubits}
        quantum = [term for term, one in own.items() if one.trace is None]
        yield space.entries(space.frame([*gate.qubits, *quantum]), None, None)
        for term, one in own.items():
            if one.frame is not None:
                yield space.entries(None, term, one.frame)

    def _of_gate(self, gate: Gate) -> list[_Generator]:
        if gate not in self._during:
            found = [_Generator(self._column(), entries) for entries in self._ideal(gate)]
            if not gate.is_frame and gate.name != IDEAL:
                for term in self.terms:
                    found += self._generators(term, term.during(gate, self._space))
            self._during[gate] = found
        return self._during[gate]

    def _after(self, gate: Gate) -> list[_Generator]:
        parts = ((term, term.after(gate, self._space)) for term in self.terms)
        return [one for term, own in parts for one in self._generators(term, own)]

    def generators(self, kind: Kind) -> Generators | None:
        """Return the generators of a kind of segment, or ``None`` if nothing happens in it.

        A measured qubit keeps its level. Its own terms stop, and its couplings go on.
        """
        if kind not in self._kinds:
            of_gate = self._after if kind.is_after else self._of_gate
            found = [(one, at) for at, gate in enumerate(kind.gates, 1) for one in of_gate(gate)]
            for term, own in self._always.items():
                if kind.measured is not None and not kind.measured >= set(term.qubits):
                    found += [(one, 0) for one in own]
            found.sort(key=lambda pair: pair[0].column)
            self._kinds[kind] = None
            if found:
                self._kinds[kind] = Generators(
                    Blocks([one.entries for one, _ in found], self.size, self._whole),
                    np.array([one.column for one, _ in found]),
                    np.array([at for _, at in found]),
                    {place: one.course for place, (one, _) in enumerate(found) if one.course},
                )
        return self._kinds[kind]

    def by_kind(
        self, segments: Mapping[int, Segment]
    ) -> Iterator[tuple[list[int], Generators, np.ndarray]]:
        """Yield the numbers of each kind's segments, its generators, and the segments' weights.

        Segments in which nothing happens are left out.
        """
        numbers: dict[Kind, list[int]] = {}
        for number, segment in segments.items():
            numbers.setdefault(segment.kind, []).append(number)
        for kind, own in numbers.items():
            if (generators := self.generators(kind)) is not None:
                amounts = np.array([segments[number].amounts for number in own])
                yield own, generators, amounts[:, generators.amount_at]

    def coefficients(self) -> Coefficients:
        """Return the coefficients of all generators that have been asked for.

        Those that act all the time come first, term by term. Those of gates follow, and the first
        of them is the number 1 of the ideal gates.
        """
        return Coefficients(np.array([*self._columns], int).reshape(-1, 2))

    @property
    def first_state_parameters(self) -> list[int]:
        """The indices of the coordinates on which the initial state depends, linearly in each."""
        return [*self._population_at.values()]

    def first_state(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the initial state."""
        weights = {term: one.first for term, one in self._hidden.items()}
        for term, place in self._population_at.items():
            weights[term] = weights[term] + coordinates[place] * self._hidden[term].excited
        return self._space.state(weights)

    @property
    def readout_parameters(self) -> list[int]:
        """The indices of the coordinates on which the readout depends, linearly in each."""
        return [place for _, place, _ in self._misreadings]

    def readout(self, coordinates: np.ndarray, reading: Reading) -> np.ndarray:
        """Return the probabilities ``(outcome, level)`` of all outcomes but the last."""
        chances = np.ones((1, self._space.dim))
        for qubit in reading.qubits:
            one = self._is_excited[qubit] + sum(
                coordinates[place] * change
                for own, place, change in self._misreadings
                if own == qubit
            )
            chances = np.concatenate([chances * (1 - one), chances * one])
        if reading.survivors is None:
            return chances[:-1]
        return chances[list(reading.survivors)].sum(axis=0, keepdims=True)


def index_of(terms: Sequence[Term]) -> Index:
    """Return the places of some terms' parameters, when those are listed in order."""
    places = count()
    return {term: {name: next(places) for name in term.settings} for term in terms}


def coordinates_of(terms: Sequence[Term]) -> np.ndarray:
    """Return the coordinates of some terms' parameters, in order."""
    return np.array([one.coordinate for term in terms for one in term.settings.values()])


def system_of(qubits: Sequence[int], terms: Sequence[Term], modes: int) -> System:
    """Return the system of some terms, for long circuits with few distinct segments."""
    return System(qubits, terms, index_of(terms), dict.fromkeys(terms, modes), _WHOLE_FOR_LONG)
