"""Translates RB sequences and a general model into a program for the device engine.

There are two timings. In *real time*, each step is a schedule of pulses, and the device's terms act
throughout. *Between gates*, as in the paper, each gate is ideal and instantaneous, and the terms
then act for the step's duration. In both timings, further errors can follow each gate or each
pulse.

In identifiers, a *course* is an error whose size changes from step to step.
"""

from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
from scipy import linalg

from .._core import pauli
from ..device.inner import Blocks, Engine, Exponentials, Family, Segment, System, joined_ranges
from ..noise.inner import Echo, commutator
from ._spelling import Kind, Spelling
from ._tape import Tape

_STEPS_AT_ONCE = 2**17
_MEAN_STEP = Segment.idle(1.0)


@cache
def axes_of(num_qubits: int) -> np.ndarray:
    """Return the generators of the rotation by each Pauli, and then of depolarization."""
    paulis = np.array([*map(pauli.matrix, pauli.labels(num_qubits)[1:])])
    depolarizing = -np.diag(np.arange(4**num_qubits) > 0).astype(float)
    return np.concatenate([commutator(paulis), [depolarizing]])


@lru_cache(maxsize=256)
def axes_after(num_qubits: int, segment: Segment = _MEAN_STEP) -> Blocks:
    """Return the generators of :func:`axes_of`, moved from within a segment to its end.

    To first order, an error G that acts during pulses with the generator A equals the error ∫
    exp(sA) G exp(−sA) ds after the pulses, where s runs from 0 to 1.
    """
    qubits, axes = range(num_qubits), axes_of(num_qubits)
    pulses = np.zeros(axes.shape[1:])
    for gate, share in zip(segment.kind.gates, segment.amounts[1:]):
        for angle, own in zip(gate.rotation, pauli.labels(len(gate.qubits))[1:]):
            letters = dict(zip(gate.qubits, reversed(own)))
            label = "".join(letters.get(qubit, "I") for qubit in reversed(qubits))
            pulses += share * angle / 2 * commutator(pauli.matrix(label))
    moved = [linalg.expm_frechet(pulses, axis, compute_expm=False) for axis in axes]
    return Blocks.of(segment.amounts[0] * np.array(moved) @ linalg.expm(-pulses))


class Program:
    """Collects the errors of a model, and then builds the engine for some sequences.

    Args:
        tape: The sequences.
        system: The qubits, with the terms that act continuously. Its unit of time is a mean step.
    """

    def __init__(self, tape: Tape, system: System) -> None:
        self.tape = tape
        self._system = system
        self._families: list[Family] = []
        self._count = 0
        self._after_gates: list[np.ndarray] = []
        self._after_pulses: dict[Kind, int] = {}
        self._courses: list[tuple[np.ndarray, np.ndarray]] = []
        # The index of a time-dependent error, keyed by the first propagator of each of its
        # families.
        self._course_of: dict[int, int] = {}

    def _added(self, family: Family) -> int:
        """Add a family of propagators, and return the index of its first propagator."""
        self._families.append(family)
        self._count += len(family)
        return self._count - len(family)

    def after_gates(self, family: Family, at: np.ndarray) -> None:
        """Apply the propagator ``at[gate]`` after each gate, or none where that is -1."""
        self._after_gates.append(np.where(at < 0, -1, self._added(family) + at)[:, None])

    def after_pulses(self, family: Family, kinds: list[Kind]) -> None:
        """Let each kind of pulse be followed by its own propagator."""
        first = self._added(family)
        self._after_pulses |= {kind: first + index for index, kind in enumerate(kinds)}

    def throughout(self, sources: np.ndarray, at: np.ndarray) -> None:
        """Add errors along :func:`axes_of` whose sizes change from step to step.

        Args:
            sources: The indices ``(row, axis)`` of the sizes among the coefficients.
            at: The row of each step.
        """
        self._courses.append((sources, at))

    def _courses_after(self, segment: Segment) -> list[int]:
        """Return the propagator of each time-dependent error after a segment, for its row 0."""
        firsts = []
        for index, (sources, _) in enumerate(self._courses):
            blocks = axes_after(self.tape.num_qubits, segment)
            firsts.append(self._added(Exponentials(blocks, sources, np.ones(sources.shape))))
            self._course_of[firsts[-1]] = index
        return firsts

    def _spelled(
        self, spelling: Spelling, first_instant: int = 0, *, with_courses: bool = False
    ) -> np.ndarray:
        """Return the propagators ``(gate, place)`` of a spelling, with -1 for none."""
        table = np.full((len(spelling.letters) + 1, 1 + with_courses * len(self._courses)), -1)
        segments: dict[int, Segment] = {}
        for number, letter in enumerate(spelling.letters):
            if isinstance(letter, Segment):
                segments[number] = letter
                if with_courses and letter.amounts[0]:
                    table[number, 1:] = self._courses_after(letter)
            elif isinstance(letter, Kind):
                table[number, 0] = self._after_pulses.get(letter, -1)
            else:
                table[number, 0] = first_instant + letter
        for numbers, generators, weights in self._system.by_kind(segments):
            table[numbers, 0] = self._added(generators.family(weights)) + np.arange(len(numbers))
        return table[spelling.words].reshape(len(spelling.words), -1)

    def _with(self, spelling: Spelling, echo: Echo | None) -> Spelling:
        return spelling if echo is None else spelling.echoed(echo, self.tape.num_qubits)

    def in_real_time(self, unit: float, echo: Echo | None) -> np.ndarray:
        """Return each gate's propagators. ``unit`` is the duration of a mean step in seconds."""
        spelling = self._with(self.tape.alphabet.in_time(unit), echo)
        return np.hstack([self._spelled(spelling, with_courses=True), *self._after_gates])

    def between_gates(self, unit: float | None, echo: Echo | None) -> np.ndarray:
        """Return each gate's propagators. With no unit, the terms act for the time 1 per step."""
        alphabet = self.tape.alphabet
        count = len(alphabet.names)
        if self._after_pulses:
            spelling, instant = alphabet.by_pulse
            gates = self._spelled(spelling, self._added(instant))
        else:
            gates = self._added(alphabet.ideal) + np.arange(count)[:, None]
        courses = np.tile(np.array(self._courses_after(_MEAN_STEP), int), (count, 1))
        words = [gates, *self._after_gates, courses]
        if self._system.terms:
            words.append(self._spelled(self._with(alphabet.idles(unit), echo)))
        return np.hstack(words)

    def engine(self, words: np.ndarray, preparation: Family) -> Engine:
        """Return the engine, with the error of preparation inserted before each sequence."""
        tape, first = self.tape, self._added(preparation)
        is_used = words >= 0
        letters, lengths = words[is_used].astype(np.int32), is_used.sum(axis=1)
        firsts, counts = lengths.cumsum() - lengths, lengths[tape.gate_at]
        ends = np.append(0, counts.cumsum())
        tokens = np.empty(ends[-1], np.int32)
        for begin in range(0, len(counts), _STEPS_AT_ONCE):
            steps = slice(begin, begin + _STEPS_AT_ONCE)
            own = letters[joined_ranges(firsts[tape.gate_at[steps]], counts[steps])]
            _move_along(own, self._course_of, [at[steps] for _, at in self._courses], counts[steps])
            tokens[ends[begin] : ends[begin] + len(own)] = own
        starts = ends[tape.starts]
        tokens = np.insert(tokens, starts[:-1], first)
        return Engine(self._families, tokens, starts + np.arange(len(starts)), self._system.size)


def _move_along(
    tokens: np.ndarray, course_of: Mapping[int, int], rows: list[np.ndarray], counts: np.ndarray
) -> None:
    """Shift each propagator of a time-dependent error from row 0 to its step's row, in place."""
    if course_of:
        which = np.full(max(tokens.max(initial=0), *course_of) + 1, -1, np.int8)
        which[[*course_of]] = [*course_of.values()]
        courses = which[tokens]
        for index, own in enumerate(rows):
            tokens += (courses == index) * np.repeat(own, counts)
