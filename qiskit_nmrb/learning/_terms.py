"""The memoryless errors that a model can hold. Each adds layers of maps on the system to a step."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._core import pauli
from ..noise.inner import commutator, dissipator
from ._generators import Generator, correlated_generator, paulis_on, system_generator
from ._tape import Kind, Tape

RATE_AT_REST = 0.1  # of its prior's width: where a rate is zero, so is its gradient
HELD_WIDTH = 1e-9  # of the prior of a parameter that is held at zero
_DETAILS = 64  # cosines of a random walk
_MOST_DURATIONS = 8
_BINS_AN_OCTAVE = 8
_WORST_CONDITION = 1e12
_USUAL_ANGLE = 0.05  # radians a step: the strength of noise that the parameters at rest suit


def faintness(angle: float) -> float:
    """Return the factor by which starts are scaled down, where errors have about this angle."""
    return min(1, angle / _USUAL_ANGLE)


class Layout(NamedTuple):
    """Where a term acts in some sequences.

    Attributes:
        at: Each step's entry in the term's table of maps ``(layer, step)``.
        kinds: Which of the term's errors each entry has; -1 for none.
        table: What the term needs to fill its table.
    """

    at: np.ndarray
    kinds: np.ndarray
    table: Any


class Term(ABC):
    """A kind of error, whose parameters have Gaussian priors at 0, of these ``widths``."""

    widths: np.ndarray

    def rest(self) -> np.ndarray:
        """Return parameters that do next to nothing."""
        return np.zeros(len(self.widths))

    @abstractmethod
    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        """Return parameters with random rotations, whose Hamiltonians have about this norm."""

    @abstractmethod
    def layout(self, tape: Tape) -> Layout:
        """Return where the term acts."""

    @abstractmethod
    def maps(self, parameters: np.ndarray, layout: Layout) -> np.ndarray:
        """Return the table of transfer matrices."""

    @abstractmethod
    def slopes(
        self, parameters: np.ndarray, layout: Layout, by_kind: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """Return the derivatives of the sequences ``rows``, from its part of ``Pass.by_error``."""


def step_times(tape: Tape, unit: float | None) -> tuple[np.ndarray, tuple[float, ...]]:
    """Return each step's index into a few distinct durations, and those, in units of seconds.

    Many distinct durations are merged into their means in bins of equal width.
    """
    durations = tape.alphabet.durations
    if unit is None or durations is None:
        return np.zeros(len(tape.gate_at), np.int32), (1,)
    times = np.round(durations / unit, 9)
    bins = np.unique(times, return_inverse=True)[1]
    if bins.max() >= _MOST_DURATIONS:
        rounded = np.round((times - times.min()) / np.ptp(times) * (_MOST_DURATIONS - 1))
        bins = np.unique(rounded, return_inverse=True)[1]
    means = np.bincount(bins, times) / np.bincount(bins)
    return bins.astype(np.int32)[tape.gate_at], tuple(means.tolist())


def _inverses(maps: np.ndarray) -> np.ndarray:
    """Return the maps' inverses. A search can stray to rates at which part of a state is lost."""
    is_invertible = np.linalg.cond(maps).max() < _WORST_CONDITION
    return np.linalg.inv(maps) if is_invertible else np.linalg.pinv(maps, 1 / _WORST_CONDITION)


class Steady(Term):
    """A Lindbladian on the system. It acts once a step, or for each step's time in ``unit``."""

    def __init__(self, num_qubits: int, unit: float | None = None) -> None:
        self._num_qubits = num_qubits
        self._unit = unit
        self.widths = self._generator.widths

    @property
    def _generator(self) -> Generator:
        return system_generator(self._num_qubits)

    def rest(self) -> np.ndarray:
        return RATE_AT_REST * self.widths * self._generator.diagonal

    def hamiltonian(self, parameters: np.ndarray) -> np.ndarray:
        """Return a view of the Hamiltonian's Pauli coefficients."""
        return parameters[: len(self._generator.terms)]

    def depolarizing(self, loss: float) -> np.ndarray:
        """Return parameters with equal Pauli errors alone, which lose this much fidelity a step."""
        diagonal, dim = self._generator.diagonal, 2**self._num_qubits
        return diagonal * np.sqrt(loss * (1 + 1 / dim) / diagonal.sum())

    def off_diagonal(self) -> np.ndarray:
        """Return a mask of all but shifts of levels and Pauli errors, which idle qubits have."""
        mask = self._generator.diagonal == 0
        self.hamiltonian(mask)[:] = [bool(label.strip("IZ")) for label in self._generator.terms]
        return mask

    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        parameters = self.rest() * faintness(angle)
        turns = self.hamiltonian(parameters)
        turns[:] = angle * rng.normal(size=len(turns)) / np.sqrt(max(len(turns), 1))
        return parameters

    def layout(self, tape: Tape) -> Layout:
        at, times = step_times(tape, self._unit)
        return Layout(at[None], np.arange(len(times)), times)

    def maps(self, parameters: np.ndarray, layout: Layout) -> np.ndarray:
        return self._generator.channels(parameters, layout.table)

    def slopes(
        self, parameters: np.ndarray, layout: Layout, by_kind: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        undone = _inverses(self.maps(parameters, layout))
        return self._generator.chained(parameters, by_kind @ undone.swapaxes(1, 2), layout.table)


class Correlated(Steady):
    """Any dissipation of several qubits together."""

    @property
    def _generator(self) -> Generator:
        return correlated_generator(self._num_qubits)


def _cayley(generators: np.ndarray) -> np.ndarray:
    """Return (1 − X/2)⁻¹(1 + X/2): exp(X) to second order, and a rotation if that is one."""
    identity = np.eye(generators.shape[-1])
    return 2 * np.linalg.inv(identity - generators / 2) - identity


def _cayley_changes(generators: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return dE E⁻¹ ``(map, direction, entry)`` of those maps E, as X moves in some directions."""
    identity = np.eye(generators.shape[-1])
    left = np.linalg.inv(identity - generators / 2)[:, None]
    right = np.linalg.inv(identity + generators / 2)[:, None]
    return (left @ directions @ right).reshape(len(generators), directions.shape[-3], -1)


@cache
def _pulse_basis(qubits: tuple[int, ...], num_qubits: int) -> tuple[np.ndarray, int]:
    """Return the generators of rotations, then of Pauli errors and decay, and how many rotate."""
    paulis = np.array([*map(pauli.matrix, paulis_on(qubits, num_qubits))])
    own = ([*map(pauli.matrix, paulis_on([qubit], num_qubits))] for qubit in qubits)
    jumps = np.array([*paulis, *((x + 1j * y) / 2 for x, y, _ in own)])
    return np.concatenate([commutator(paulis), dissipator(jumps, jumps).real]), len(paulis)


class Pulses(Term):
    """A rotation, Pauli errors and decay after each kind of physical pulse, on its qubits.

    This term's maps hold the ideal pulses too. A rate is the square of its parameter.
    """

    def __init__(self, examples: dict[Kind, np.ndarray], num_qubits: int) -> None:
        self._examples = examples
        bases = [_pulse_basis(qubits, num_qubits) for _, qubits in examples]
        self._directions = np.concatenate([basis for basis, _ in bases])
        self._owners = np.repeat(np.arange(len(bases)), [len(basis) for basis, _ in bases])
        self._is_rate = np.concatenate([np.arange(len(basis)) >= turns for basis, turns in bases])
        self._turns = np.array([turns for _, turns in bases])[self._owners]
        self.widths = np.where(self._is_rate, 0.15 / np.sqrt(self._turns), 0.1)

    def rest(self) -> np.ndarray:
        return RATE_AT_REST / 2 * self.widths * self._is_rate

    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        turns = angle * rng.normal(size=len(self.widths)) / np.sqrt(self._turns)
        return np.where(self._is_rate, self.rest() * faintness(angle), turns)

    def over_rotations(self) -> np.ndarray:
        """Return the direction in which all one-qubit pulses turn further: a common fault."""
        direction = np.zeros(len(self.widths))
        for index, unitary in enumerate(self._examples.values()):
            if len(unitary) == 2:
                special = unitary / np.sqrt(np.linalg.det(unitary) + 0j)
                sines = -pauli.coordinates(special).imag[1:] / np.sqrt(2)
                own = (self._owners == index) & ~self._is_rate
                direction[own] = np.arcsin(np.clip(sines, -1, 1))
        return direction

    def layout(self, tape: Tape) -> Layout:
        spelling = tape.alphabet.spelling
        numbers: dict[Kind | None, int] = {kind: i for i, kind in enumerate(self._examples)}
        kinds = np.array([numbers.get(kind, -1) for kind in spelling.kinds])
        at = spelling.words.take(tape.gate_at, axis=1)
        return Layout(at, kinds, spelling.symbols)

    def _generators(self, parameters: np.ndarray) -> np.ndarray:
        """Return each kind's generator, and then zero for what is no pulse."""
        values = np.zeros((len(self._examples) + 1, len(parameters)))
        own = (self._owners, np.arange(len(parameters)))
        values[own] = np.where(self._is_rate, parameters**2, parameters)
        return np.tensordot(values, self._directions, 1)

    def maps(self, parameters: np.ndarray, layout: Layout) -> np.ndarray:
        return _cayley(self._generators(parameters))[layout.kinds] @ layout.table

    def slopes(
        self, parameters: np.ndarray, layout: Layout, by_kind: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        generators = self._generators(parameters)[self._owners]
        changes = _cayley_changes(generators, self._directions[:, None])[:, 0]
        slopes = np.zeros((len(rows), len(parameters)))
        for kind, by_entry in enumerate(by_kind.swapaxes(0, 1)):
            own = self._owners == kind
            slopes[:, own] = by_entry.reshape(len(rows), -1) @ changes[own].T
        return slopes * np.where(self._is_rate, 2 * parameters, 1)


@cache
def _axes(num_qubits: int) -> np.ndarray:
    """Return the generators of the rotation by each Pauli, and then of depolarization."""
    paulis = np.array([*map(pauli.matrix, pauli.labels(num_qubits)[1:])])
    return np.concatenate(
        [commutator(paulis), [-np.diag(np.arange(4**num_qubits) > 0).astype(float)]]
    )


class Varying(Term):
    """A rotation and a change of the error rate that vary from step to step, in given shapes.

    The parameters are the amplitudes ``(shape, axis)``. The axes are the Paulis of a Hamiltonian,
    and then the rate. That may fall as well as rise, which only makes a rival harder to beat.
    """

    def __init__(self, num_qubits: int, shapes: int, angle: float, rate: float) -> None:
        self._axes = _axes(num_qubits)
        labels = pauli.labels(num_qubits)[1:]
        angles = [angle if label.count("I") == num_qubits - 1 else angle / 3 for label in labels]
        self.widths = np.tile([*angles, rate], shapes)

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        """Return a view of the parameters as ``(shape, axis)``."""
        return parameters.reshape(-1, len(self._axes))

    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        parameters = self.widths * rng.normal(size=len(self.widths))
        self.amplitudes(parameters)[:, -1] = 0
        return parameters * angle / np.linalg.norm(self.amplitudes(self.widths)[0, :-1])

    def rates(self) -> np.ndarray:
        """Return a mask of the amplitudes of the error rate."""
        return np.arange(1, len(self.widths) + 1) % len(self._axes) == 0

    def values(self, parameters: np.ndarray, layout: Layout) -> np.ndarray:
        """Return the error ``(entry, axis)`` of each entry of the table."""
        return layout.table @ self.amplitudes(parameters)

    def _generators(self, values: np.ndarray) -> np.ndarray:
        return (values @ self._axes.reshape(len(self._axes), -1)).reshape(-1, *self._axes.shape[1:])

    def maps(self, parameters: np.ndarray, layout: Layout) -> np.ndarray:
        return _cayley(self._generators(self.values(parameters, layout)))

    def slopes(
        self, parameters: np.ndarray, layout: Layout, by_kind: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        count = by_kind.shape[1]
        generators = self._generators(self.values(parameters, layout))
        changes = _cayley_changes(generators, self._axes)
        by_value = by_kind.reshape(len(rows), count, -1).swapaxes(0, 1) @ changes.swapaxes(1, 2)
        by_amplitude = np.tensordot(layout.table.T, by_value, 1)
        return by_amplitude.swapaxes(0, 1).reshape(len(rows), -1)


class Elements(Varying):
    """An error of each gate's own. A gate that is not among ``names`` has none."""

    def __init__(self, num_qubits: int, names: Sequence[Hashable], angle: float, rate: float):
        super().__init__(num_qubits, len(names), angle, rate)
        self._numbers = {name: number for number, name in enumerate(names)}

    def layout(self, tape: Tape) -> Layout:
        count = len(self._numbers)
        numbers = [self._numbers.get(name, count) for name in tape.alphabet.names]
        at = np.array(numbers, np.int32)[tape.gate_at][None]
        return Layout(at, np.arange(count + 1), np.eye(count + 1, count))


def position_bins(longest: int, exact: int) -> np.ndarray:
    """Return the first position of each bin: ``exact`` bins of one step, then ever wider ones."""
    octaves = max(np.log2((longest + 1) / exact), 0)
    wide = exact * 2 ** np.arange(0, octaves, 1 / _BINS_AN_OCTAVE)
    return np.append(np.arange(min(exact, longest + 1)), wide.astype(int))


class Transient(Varying):
    """Errors that depend on the step's position in its sequence.

    Args:
        num_qubits: The system's qubits.
        bins: The first position of each bin. The last bin has no end.
        shapes: The shapes ``(bin, shape)``.
        rate: The width of the prior on the change of the error rate.
    """

    def __init__(self, num_qubits: int, bins: np.ndarray, shapes: np.ndarray, rate: float) -> None:
        super().__init__(num_qubits, shapes.shape[1], 0.1, rate)
        self._bins = bins
        self._shapes = shapes

    def layout(self, tape: Tape) -> Layout:
        bin_of = np.searchsorted(self._bins, np.arange(tape.lengths.max() + 1), "right") - 1
        at = bin_of.astype(np.int32)[tape.positions()][None]
        count = bin_of[-1] + 1
        return Layout(at, np.arange(count), self._shapes[:count])


class Drift(Varying):
    """Errors that are constant in a sequence, and depend on when it was measured.

    Args:
        num_qubits: The system's qubits.
        times: Rising times, between which the shapes are straight.
        shapes: The shapes ``(time, shape)``.
        angle: The width of the prior on the rotations.
        rate: That on the change of the error rate.
    """

    def __init__(
        self, num_qubits: int, times: np.ndarray, shapes: np.ndarray, angle: float, rate: float
    ) -> None:
        super().__init__(num_qubits, shapes.shape[1], angle, rate)
        self.times = times
        self.shapes = shapes

    def with_details(self, axis: int, step: float) -> "Drift":
        """Return the term with cosines for a random walk of one axis, with this step a time."""
        numbers = np.arange(1, min(len(self.times), _DETAILS))
        detailed = copy.copy(self)
        detailed.shapes = np.hstack([self.shapes, np.cos(np.pi * self.times[:, None] * numbers)])
        widths = np.full((len(numbers), len(self._axes)), HELD_WIDTH)
        widths[:, axis] = step * np.sqrt(2 * len(self.times)) / (np.pi * numbers)
        detailed.widths = np.append(self.widths, widths)
        return detailed

    def layout(self, tape: Tape) -> Layout:
        assert tape.times is not None
        at = tape.for_each_step(np.arange(len(tape), dtype=np.int32))[None]
        shapes = [np.interp(tape.times, self.times, shape) for shape in self.shapes.T]
        return Layout(at, np.zeros(len(tape), int), np.column_stack(shapes))

    def slopes(
        self, parameters: np.ndarray, layout: Layout, by_kind: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        generators = self._generators(self.values(parameters, layout)[rows])
        by_value = _cayley_changes(generators, self._axes) @ by_kind.reshape(len(rows), -1, 1)
        return (layout.table[rows, :, None] * by_value.swapaxes(1, 2)).reshape(len(rows), -1)
