"""The priors and the starting points with which each memoryless term is added to a model."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ._contest import Contest, Entry
from ._drift import drift_term, find_course, time_bins
from ._model import (
    CLOCK,
    CORRELATED,
    DRIFT,
    DURATION,
    ELEMENTS,
    ENVIRONMENT,
    PULSES,
    STEADY,
    TRANSIENT,
    NoiseModel,
    Parts,
)
from ._readout import Readout
from ._terms import Correlated, Elements, Pulses, Steady, Term, Transient, position_bins
from ._wandering import with_wandering

_MOST_GATES = 200  # The most distinct gates that each get their own error.
# Prior widths on each axis, as fractions of the size that would cause all of the loss.
_ELEMENT_SIZES = (0.5, 0.12)
_TRANSIENT_BINS, _CLOCK_BINS = 16, 256  # The number of bins that are one step wide.
_LONGEST_TRANSIENT = 32  # In steps.
_SMOOTH_DRIFTS = 3  # The number of cosines in a smooth drift.
# With at most this many distinct times, enough cosines are used to give each time its own error.
_FEW_TIMES = 16
_COURSES = 3


class Rivals:
    """Fits the memoryless models (the *rivals* of an environment), one added term at a time.

    Attributes:
        angle: The norm of a Hamiltonian that would cause most of the loss, in radians per step.
        unit: The duration of a mean step in seconds, or ``None`` if it is unknown.
    """

    def __init__(self, contest: Contest, unit: float | None) -> None:
        self._contest = contest
        self._sample = contest.search.sample
        self._tape = tape = self._sample.tape
        self._loss = contest.search.loss
        self._steady = Steady(tape.num_qubits)
        self.angle = float(np.sqrt(self._loss))
        self.unit = unit
        gates = len(tape.alphabet.names)
        durations = tape.alphabet.durations
        is_possible = {
            DURATION: unit is not None
            and durations is not None
            and np.ptp(durations) > 1e-6 * unit,
            PULSES: bool(tape.alphabet.examples),
            TRANSIENT: True,
            DRIFT: tape.times is not None,
            CORRELATED: tape.num_qubits > 1,
            ELEMENTS: gates * tape.num_qubits**2 <= _MOST_GATES,
        }
        self._names = [name for name, possible in is_possible.items() if possible]

    def names_for(self, model: NoiseModel) -> list[str]:
        """Return the terms that can be added, in the order in which to try them."""
        # In real time, the constant error already acts for each step's duration.
        return [name for name in self._names if name != DURATION or model.time_unit is None]

    def afresh(self, base: Entry) -> Parts:
        """Return the parameters with the constant error reset, as it may imitate another term."""
        return base.parts | {STEADY: self._steady.at_random(self._contest.rng, self.angle / 10)}

    def steady(self, readout: Readout, time_unit: float | None = None) -> Entry:
        """Return the fit of one channel. With ``time_unit``, the channel acts in real time."""
        terms = {STEADY: self._steady}
        model = NoiseModel(self._tape.num_qubits, readout, terms, time_unit=time_unit)
        angles = self.angle * np.array([0.3, 1, 1, 1, 1, 2])
        starts = [{STEADY: self._steady.at_random(self._contest.rng, angle)} for angle in angles]
        return self._contest.searched(model, starts)

    def retimed(self, entry: Entry) -> Entry:
        """Return a model refitted in the other timing: in real time, or between the gates."""
        model, parts = entry.model, entry.parts
        if DURATION in parts:
            is_rate = model.split(model.roots)[STEADY]
            steady, timed = parts[STEADY], parts[DURATION]
            parts[STEADY] = np.where(is_rate, np.hypot(steady, timed), steady + timed)
        time_unit = self.unit if model.time_unit is None else None
        retimed = replace(model.freed().without([DURATION]), time_unit=time_unit)
        return self._contest.searched(retimed, [parts])

    def added(self, name: str, base: Entry, *, is_thorough: bool) -> Entry:
        """Return the fit with one more term. A thorough search also tries distant starts."""
        ways: dict[str, Callable[[Entry, bool], Entry]] = {
            DURATION: self._duration,
            PULSES: self._pulses,
            TRANSIENT: self._transient,
            DRIFT: self._drift,
            CORRELATED: self._correlated,
            ELEMENTS: self._elements,
        }
        return ways[name](base, is_thorough)

    def _fitted(
        self,
        base: Entry,
        name: str,
        term: Term,
        is_thorough: bool,
        guesses: Iterable[np.ndarray] = (),
    ) -> Entry:
        contest, model = self._contest, base.model.with_terms({name: term})
        near = contest.refitted(model, base, {name: term.at_random(contest.rng, self.angle / 10)})
        if not is_thorough:
            return near
        starts = [self.afresh(base) | {name: guess} for guess in guesses]
        starts.append(self.afresh(base) | {name: term.at_random(contest.rng, self.angle)})
        starts.append(base.parts | {name: term.at_random(contest.rng, self.angle / 2)})
        return contest.best([near, contest.searched(model, starts)])

    def _duration(self, base: Entry, is_thorough: bool) -> Entry:
        term = Steady(self._tape.num_qubits, self.unit)
        return self._fitted(base, DURATION, term, is_thorough, [base.parts[STEADY]])

    def _correlated(self, base: Entry, is_thorough: bool) -> Entry:
        model = base.model.with_terms({CORRELATED: Correlated(self._tape.num_qubits)})
        return self._contest.refitted(model, base)

    def _pulses(self, base: Entry, is_thorough: bool) -> Entry:
        term = Pulses(self._tape.alphabet.examples, self._tape.num_qubits)
        weak = term.at_random(self._contest.rng, self.angle / 10)
        guesses = [weak + sign * self.angle * term.over_rotations() for sign in (1, -1)]
        return self._fitted(base, PULSES, term, is_thorough, guesses)

    def _elements(self, base: Entry, is_thorough: bool) -> Entry:
        tape = self._tape
        entries: list[Entry] = []
        for size in _ELEMENT_SIZES if is_thorough else _ELEMENT_SIZES[-1:]:
            term = Elements(
                tape.num_qubits, tape.alphabet.names, size * self.angle, size * self._loss
            )
            entries.append(self._fitted(base, ELEMENTS, term, is_thorough and not entries))
        return self._contest.best(entries)

    def _transient(self, base: Entry, is_thorough: bool) -> Entry:
        longest = int(self._tape.lengths.max())
        bins = position_bins(longest, _TRANSIENT_BINS)
        # The lifetimes double up to _LONGEST_TRANSIENT, and then quadruple.
        lifetimes = [1.0]
        while 3 * lifetimes[-1] < longest:
            lifetimes.append(lifetimes[-1] * (2 if lifetimes[-1] < _LONGEST_TRANSIENT else 4))
        term = Transient(
            self._tape.num_qubits, bins, np.exp(-bins[:, None] / lifetimes), 10 * self._loss
        )
        # The commonest transient is a settling of the qubit's frequency, so start along Z.
        guesses = [term.at_random(self._contest.rng, self.angle / 10) for _ in range(2)]
        for guess, sign in zip(guesses, (1, -1)):
            term.amplitudes(guess)[:3, 2] += sign * self.angle
        return self._fitted(base, TRANSIENT, term, is_thorough, guesses)

    def _drift(self, base: Entry, is_thorough: bool) -> Entry:
        assert self._tape.times is not None
        _, times = time_bins(self._tape.times)
        count = len(times) - 1 if len(times) <= _FEW_TIMES else _SMOOTH_DRIFTS
        shapes = np.cos(np.pi * times[:, None] * np.arange(1, max(count, 1) + 1))
        smooth = drift_term(base.model, times, shapes, self._loss)
        entries = [self._fitted(base, DRIFT, smooth, is_thorough)]
        last, amplitudes = base, smooth.amplitudes(smooth.rest())
        for _ in range(_COURSES):
            course = find_course(last.fit, self._sample, self._loss)
            if course is None:
                break
            size = np.sqrt(np.mean(course.sizes**2))
            shapes = np.column_stack([shapes, course.sizes / size])
            amplitudes = np.vstack([amplitudes, size * np.eye(amplitudes.shape[1])[course.axis]])
            term = drift_term(base.model, times, shapes, self._loss)
            model = base.model.with_terms({DRIFT: term})
            entries.append(self._contest.refitted(model, last, {DRIFT: amplitudes.ravel()}))
            if not self._contest.compare(entries[-1], last).helps:
                break
            last = entries[-1]
            amplitudes = term.amplitudes(last.parts[DRIFT])
        if is_thorough and len(entries) > 1:
            start = with_wandering(base.model, base.parts, self._sample, self._loss)
            entries.append(self._contest.refitted(start.model, base, start.parts))
        return self._contest.best(entries)

    def with_clock_of(self, richer: Entry) -> Entry:
        """Return the memoryless model that has the same mean rotation as an environment.

        An environment that relaxes or precesses causes a mean rotation that depends on the step's
        position. A transient does the same without memory. The returned model has this mean
        rotation as its ``CLOCK`` term, with a free amplitude. It lacks the correlations between
        steps that only an environment can cause.
        """
        environment, parts = richer.model.environment, richer.parts
        assert environment is not None
        bins = position_bins(int(self._tape.lengths.max()), _CLOCK_BINS)
        shapes = environment.clock(parts[ENVIRONMENT], bins)
        term = Transient(self._tape.num_qubits, bins, shapes, 10 * self._loss)
        parts[CLOCK] = term.rest()
        term.amplitudes(parts[CLOCK])[:, :-1] = environment.hamiltonian(parts[ENVIRONMENT])[:, 1:]
        model = richer.model.with_environment(None).with_terms({CLOCK: term})
        return self._contest.refitted(model, richer, parts)
