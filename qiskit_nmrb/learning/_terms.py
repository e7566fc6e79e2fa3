"""The memoryless terms of a general model. Each adds channels on the system to a ``Program``."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cache

import numpy as np

from .._core import pauli
from ..device.inner import Blocks, Exponentials
from ..noise.inner import commutator, dissipator
from ._charts import Chart, Constant, Quadratic, Shaped
from ._generators import Generator, correlated_generator, paulis_on, system_generator
from ._program import Program, axes_after
from ._spelling import Kind
from ._tape import Tape

# The default of a rate's parameter, in prior widths. At zero, its gradient would vanish.
RATE_AT_REST = 0.1
HELD_WIDTH = 1e-9  # The prior width of a parameter that is held at zero.
_DETAILS = 64  # The number of cosines that represent a random walk.
_PARTS_OF_A_BIN = 4  # The times of a drift are rounded to this many parts of a bin.
_BINS_AN_OCTAVE = 8
_USUAL_ANGLE = 0.05  # The strength of noise that the default parameters suit, in radians per step.


def faintness(angle: float) -> float:
    """Return the factor by which starts are scaled down if the errors have about this angle."""
    return min(1, angle / _USUAL_ANGLE)


class Term(ABC):
    """A kind of error. Its parameters have Gaussian priors with mean 0 and these ``widths``."""

    widths: np.ndarray

    def rest(self) -> np.ndarray:
        """Return default parameters, whose effect is negligible."""
        return np.zeros(len(self.widths))

    @abstractmethod
    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        """Return parameters with random rotations, whose Hamiltonians have about this norm."""

    @abstractmethod
    def placed(self, program: Program, first: int, is_free: np.ndarray) -> Chart:
        """Add the term to a program, and return its chart. Its coefficients begin at ``first``."""


class Steady(Term):
    """A constant Lindbladian on the system.

    It acts once per step. If ``unit`` gives the duration of a mean step in seconds, it acts in
    proportion to each step's duration instead.
    """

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
        """Return parameters with only equal Pauli errors, for this loss of fidelity per step."""
        diagonal, dim = self._generator.diagonal, 2**self._num_qubits
        return diagonal * np.sqrt(loss * (1 + 1 / dim) / diagonal.sum())

    def off_diagonal(self) -> np.ndarray:
        """Return a mask of all parameters except the level shifts and the Pauli error rates."""
        mask = self._generator.diagonal == 0
        self.hamiltonian(mask)[:] = [bool(label.strip("IZ")) for label in self._generator.terms]
        return mask

    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        parameters = self.rest() * faintness(angle)
        turns = self.hamiltonian(parameters)
        turns[:] = angle * rng.normal(size=len(turns)) / np.sqrt(max(len(turns), 1))
        return parameters

    def placed(self, program: Program, first: int, is_free: np.ndarray) -> Chart:
        times, time_at = program.tape.alphabet.times(self._unit)
        program.after_gates(self._generator.family(first, times), time_at)
        return Constant(self._generator.form, is_free)


class Correlated(Steady):
    """Any dissipation of several qubits together."""

    @property
    def _generator(self) -> Generator:
        return correlated_generator(self._num_qubits)


@cache
def _pulse_basis(qubits: tuple[int, ...], num_qubits: int) -> tuple[Blocks, np.ndarray]:
    """Return the generators of rotations, Pauli errors and decay, and a mask of the rates."""
    paulis = np.array([*map(pauli.matrix, paulis_on(qubits, num_qubits))])
    own = ([*map(pauli.matrix, paulis_on([qubit], num_qubits))] for qubit in qubits)
    jumps = np.array([*paulis, *((x + 1j * y) / 2 for x, y, _ in own)])
    basis = np.concatenate([commutator(paulis), dissipator(jumps, jumps).real])
    return Blocks.of(basis), np.arange(len(basis)) >= len(paulis)


class Pulses(Term):
    """A rotation, Pauli errors and decay after each kind of physical pulse, on its qubits.

    A rate is the square of its parameter.
    """

    def __init__(self, examples: dict[Kind, np.ndarray], num_qubits: int) -> None:
        self._examples = examples
        self._num_qubits = num_qubits
        masks = [_pulse_basis(kind.qubits, num_qubits)[1] for kind in examples]
        self._owners = np.repeat(np.arange(len(masks)), [*map(len, masks)])
        self._is_rate = np.concatenate(masks)
        self._turns = np.array([np.count_nonzero(~mask) for mask in masks])[self._owners]
        self.widths = np.where(self._is_rate, 0.15 / np.sqrt(self._turns), 0.1)

    def rest(self) -> np.ndarray:
        return RATE_AT_REST / 2 * self.widths * self._is_rate

    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        turns = angle * rng.normal(size=len(self.widths)) / np.sqrt(self._turns)
        return np.where(self._is_rate, self.rest() * faintness(angle), turns)

    def over_rotations(self) -> np.ndarray:
        """Return the direction in parameter space in which all one-qubit pulses over-rotate."""
        direction = np.zeros(len(self.widths))
        for index, unitary in enumerate(self._examples.values()):
            if len(unitary) == 2:
                special = unitary / np.sqrt(np.linalg.det(unitary) + 0j)
                sines = -pauli.coordinates(special).imag[1:] / np.sqrt(2)
                own = (self._owners == index) & ~self._is_rate
                direction[own] = np.arcsin(np.clip(sines, -1, 1))
        return direction

    def placed(self, program: Program, first: int, is_free: np.ndarray) -> Chart:
        kinds = [*self._examples]
        for qubits in sorted({kind.qubits for kind in kinds}):
            numbers = [number for number, kind in enumerate(kinds) if kind.qubits == qubits]
            sources = first + np.array([np.flatnonzero(self._owners == n) for n in numbers])
            blocks, _ = _pulse_basis(qubits, self._num_qubits)
            family = Exponentials(blocks, sources, np.ones(sources.shape))
            program.after_pulses(family, [kinds[number] for number in numbers])
        return Constant(Quadratic.diagonal(self._is_rate), is_free)


class Varying(Term):
    """A rotation and a change of the error rate that vary from step to step, in given shapes.

    The parameters are the amplitudes ``(shape, axis)``. The axes are the Pauli terms of a
    Hamiltonian, followed by the error rate. The change of the rate may be negative. This only makes
    the memoryless model more flexible, and so the test for memory more conservative.
    """

    def __init__(self, num_qubits: int, shapes: int, angle: float, rate: float) -> None:
        self._axes = 4**num_qubits
        labels = pauli.labels(num_qubits)[1:]
        angles = [angle if label.count("I") == num_qubits - 1 else angle / 3 for label in labels]
        self.widths = np.tile([*angles, rate], shapes)

    def amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        """Return a view of the parameters as ``(shape, axis)``."""
        return parameters.reshape(-1, self._axes)

    def at_random(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        parameters = self.widths * rng.normal(size=len(self.widths))
        self.amplitudes(parameters)[:, -1] = 0
        return parameters * angle / np.linalg.norm(self.amplitudes(self.widths)[0, :-1])

    def rates(self) -> np.ndarray:
        """Return a mask of the amplitudes of the error rate."""
        return np.arange(1, len(self.widths) + 1) % self._axes == 0

    def _sources(self, first: int, rows: int) -> np.ndarray:
        return first + np.arange(rows * self._axes).reshape(rows, self._axes)


class Elements(Varying):
    """A separate error for each gate. A gate that is not among ``names`` has none."""

    def __init__(self, num_qubits: int, names: Sequence[Hashable], angle: float, rate: float):
        super().__init__(num_qubits, len(names), angle, rate)
        self._numbers = {name: number for number, name in enumerate(names)}

    def placed(self, program: Program, first: int, is_free: np.ndarray) -> Chart:
        tape, sources = program.tape, self._sources(first, len(self._numbers))
        family = Exponentials(axes_after(tape.num_qubits), sources, np.ones(sources.shape))
        program.after_gates(
            family, np.array([self._numbers.get(n, -1) for n in tape.alphabet.names])
        )
        return Shaped(np.eye(len(sources)), self.amplitudes(is_free))


def position_bins(longest: int, exact: int) -> np.ndarray:
    """Return the first position of each bin: ``exact`` bins of one step, then widening bins."""
    octaves = max(np.log2((longest + 1) / exact), 0)
    wide = exact * 2 ** np.arange(0, octaves, 1 / _BINS_AN_OCTAVE)
    return np.append(np.arange(min(exact, longest + 1)), wide.astype(int))


class Transient(Varying):
    """Errors that depend on the step's position in its sequence.

    Args:
        num_qubits: The number of system qubits.
        bins: The first position of each bin. The last bin has no end.
        shapes: The shapes ``(bin, shape)``.
        rate: The width of the prior on the change of the error rate.
    """

    def __init__(self, num_qubits: int, bins: np.ndarray, shapes: np.ndarray, rate: float) -> None:
        super().__init__(num_qubits, shapes.shape[1], 0.1, rate)
        self._bins = bins
        self._shapes = shapes

    def _bin_at(self, steps: int) -> np.ndarray:
        return np.searchsorted(self._bins, np.arange(steps), "right").astype(np.int32) - 1

    def along(self, steps: int) -> np.ndarray:
        """Return the shapes ``(position, shape)`` in the first steps of a sequence."""
        return self._shapes[self._bin_at(steps)]

    def placed(self, program: Program, first: int, is_free: np.ndarray) -> Chart:
        bin_at = self._bin_at(program.tape.lengths.max() + 1)
        shapes = self._shapes[: bin_at[-1] + 1]
        program.throughout(self._sources(first, len(shapes)), bin_at[program.tape.positions()])
        return Shaped(shapes, self.amplitudes(is_free))


def constant(num_qubits: int) -> Transient:
    """Return the term whose parameters are a constant error along each axis."""
    return Transient(num_qubits, np.zeros(1), np.ones((1, 1)), 1)


class Drift(Varying):
    """Errors that are constant within a sequence, and depend on when it was measured.

    Args:
        num_qubits: The number of system qubits.
        times: Ascending times, between which the shapes are interpolated linearly.
        shapes: The shapes ``(time, shape)``.
        angle: The width of the prior on the rotations, in radians per step.
        rate: The width of the prior on the change of the error rate.
    """

    def __init__(
        self, num_qubits: int, times: np.ndarray, shapes: np.ndarray, angle: float, rate: float
    ) -> None:
        super().__init__(num_qubits, shapes.shape[1], angle, rate)
        self.times = times
        self.shapes = shapes

    def with_details(self, axis: int, step: float) -> "Drift":
        """Return the term with added cosines, whose priors describe a random walk on one axis.

        ``step`` is the standard deviation of the walk between two successive times.
        """
        numbers = np.arange(1, min(len(self.times), _DETAILS))
        detailed = copy.copy(self)
        detailed.shapes = np.hstack([self.shapes, np.cos(np.pi * self.times[:, None] * numbers)])
        widths = np.full((len(numbers), self._axes), HELD_WIDTH)
        widths[:, axis] = step * np.sqrt(2 * len(self.times)) / (np.pi * numbers)
        detailed.widths = np.append(self.widths, widths)
        return detailed

    def in_sequences(self, tape: Tape) -> tuple[np.ndarray, np.ndarray]:
        """Return the shapes ``(row, shape)`` at the distinct times, and each sequence's row."""
        assert tape.times is not None
        bins = np.arange(len(self.times))
        places = np.round(np.interp(tape.times, self.times, bins) * _PARTS_OF_A_BIN)
        places, row_at = np.unique(places / _PARTS_OF_A_BIN, return_inverse=True)
        return np.column_stack([np.interp(places, bins, shape) for shape in self.shapes.T]), row_at

    def placed(self, program: Program, first: int, is_free: np.ndarray) -> Chart:
        shapes, row_at = self.in_sequences(program.tape)
        at = program.tape.for_each_step(row_at.astype(np.int32))
        program.throughout(self._sources(first, len(shapes)), at)
        return Shaped(shapes, self.amplitudes(is_free), row_at)
