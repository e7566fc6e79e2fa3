"""Which general models are fitted in one fold, and how each builds on the earlier fits.

In identifiers, the *entrants* are the candidate models of a fold, and a *rival* is a memoryless
model. The *plain* model has one error channel for all gates. A model *helps* if it predicts the
held-out sequences well enough to justify its further parameters (``Comparison.helps``).
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from ._contest import Contest, Entry
from ._environment import Environment
from ._measurement import Measurement
from ._model import ENVIRONMENT, PULSES, STEADY, TIME_TERMS, TRANSIENT, NoiseModel, Parts
from ._readout import Readout
from ._rivals import Rivals
from ._sample import Sample, group_means, length_groups
from ._terms import Pulses, Steady, Transient

_ROUNDING = 1e-9
# Starting couplings, as fractions of the coupling that would cause all of the error.
_FAINT, _MODERATE = 0.3, 0.5

_MOST_FREQUENCIES = 100  # Of each sign, in the scan over a defect's detuning.


def likeliest_defect(
    model: NoiseModel, parts: Parts, sample: Sample, rng: np.random.Generator, angle: float
) -> np.ndarray:
    """Return a start for the environment: the defect whose detuning best fits the outcomes.

    A local search would miss the detuning. A defect lowers the survival of the sequences whose
    gates happen to follow its precession. This pattern is correlated with the residuals at each
    frequency that the lengths resolve.
    """
    environment = model.environment
    assert environment is not None
    outcomes = model.on(sample.tape)
    groups = length_groups(sample.tape.lengths, 4)

    def centred(values: np.ndarray) -> np.ndarray:
        return values - group_means(groups, values)[groups]

    def survival(defect: np.ndarray) -> np.ndarray:
        return outcomes.predict(model.join(parts | {ENVIRONMENT: defect}))

    uncoupled = survival(np.zeros(len(environment.widths)))
    residuals = centred(sample.survival - uncoupled)

    def correlation(defect: np.ndarray) -> float:
        pattern = centred(survival(defect) - uncoupled)
        return float(pattern @ residuals / (np.linalg.norm(pattern) + 1e-300))

    steps = sample.tape.lengths.max() + 1
    count = min(steps, _MOST_FREQUENCIES)
    defects = (
        environment.exchange(rng, angle, qubit, turn)
        for qubit in range(model.num_qubits)
        for turn in np.pi / steps * np.arange(-count, count)
    )
    return max(defects, key=correlation)


class Entrants:
    """Fits the memoryless models, and environments of up to ``max_env_qubits`` qubits.

    All models have the timing of ``plain``. Terms are added one at a time, and are kept if they
    help. More starting points are tried as long as no model fits within the noise of
    ``measurement``. With ``only_shifts``, only environments that shift the qubit are tried.
    ``is_brief`` implies ``only_shifts``, and adds the environment to the plain model only.

    Attributes:
        rivals: For each memoryless term, the best model that was found by adding the term.
        rival: The simplest memoryless model that no other improves on.
        alone: For each number of environment qubits, the plain model with that environment.
        environment: The simplest model with an environment that no other improves on.
    """

    def __init__(
        self,
        contest: Contest,
        measurement: Measurement,
        plain: Entry,
        unit: float | None,
        max_env_qubits: int,
        starts: int,
        *,
        only_shifts: bool = False,
        is_brief: bool = False,
    ) -> None:
        self._only_shifts = only_shifts or is_brief
        self.contest = contest
        self._measurement = measurement
        self._terms = Rivals(contest, unit)
        self._starts = starts

        self._plain = plain
        self.time_unit = plain.model.time_unit
        self.rivals = {STEADY: self._plain}
        self.rival = self._grown(self._plain)
        self.alone = {1: self._environment_on(self._plain, 1, is_fresh=True)}
        # If neither model fits, search harder for gate errors and drift, which an environment
        # cannot imitate to within measurement noise.
        if not self._explains(self.rival) and not self._explains(self.alone[1]):
            self.rival = contest.best([self.rival, self._grown(self._plain, is_thorough=True)])
            if self.rival is not self._plain:
                # A term may help only together with later terms.
                self.rival = self._grown(self.rival)
        self.rival = self._pruned(self.rival)
        if is_brief:
            self.environment = self.alone[1]
            return
        self.environment = self._with_terms(1)
        if max_env_qubits == 2:
            self.alone[2] = self._environment_on(self._plain, 2, is_fresh=True)
            self.environment = self._if_it_helps(self._with_terms(2), self.environment)
        if not contest.compare(self.environment, self.rival).is_decisive:
            self._make_sparse()
        if contest.compare(self.environment, self.rival).gain > 0:
            self._challenge()

    def _explains(self, entry: Entry) -> bool:
        return self.contest.explains(entry, self._measurement)

    @property
    def environment_fits(self) -> bool:
        """Whether the model with an environment leaves no significant misfit."""
        return self._explains(self.environment)

    @property
    def shift_suffices(self) -> bool:
        """Whether the environment only shifts the qubit, and yet helps and fits."""
        entry = self.environment
        assert entry.model.environment is not None
        helps = self.contest.compare(entry, self.rival).helps
        return entry.model.environment.only_shifts and helps and self.environment_fits

    def _if_it_helps(self, richer: Entry, simpler: Entry) -> Entry:
        return richer if self.contest.compare(richer, simpler).helps else simpler

    def _note_rival(self, name: str, entry: Entry) -> None:
        self.rivals[name] = self.contest.best([self.rivals.get(name, entry), entry])

    def _grown(self, base: Entry, *, is_thorough: bool = False) -> Entry:
        """Return the model with every further term that helps (forward selection)."""
        for name in self._terms.names_for(base.model):
            if name in base.model.terms:
                continue
            is_explained = self._explains(base)
            if is_explained and base.model.environment is not None:
                break
            richer = self._terms.added(name, base, is_thorough=is_thorough and not is_explained)
            if base.model.environment is None and base.model.time_unit == self.time_unit:
                self._note_rival(name, richer)
            base = self._if_it_helps(richer, base)
        return base

    def _pruned(self, entry: Entry) -> Entry:
        """Return the model without the terms that later terms have made unnecessary."""
        extras = [name for name in entry.model.terms if name != STEADY]
        if len(extras) + bool(entry.model.environment) > 1:
            for name in extras:
                simpler = self.contest.refitted(entry.model.without([name]), entry)
                entry = self._if_it_helps(entry, simpler)
        return entry

    def _starts_on(
        self, base: Entry, environment: Environment, count: int, is_fresh: bool
    ) -> list[Parts]:
        """Return starts for an environment. A fresh start may replace the constant error."""
        share = _FAINT if self._explains(base) else 1 if is_fresh else _MODERATE
        guesses = environment.starts(self.contest.rng, share * self._terms.angle)
        return [
            (self._terms.afresh(base) if share == 1 else base.parts) | {ENVIRONMENT: guess}
            for guess in islice(guesses, count)
        ]

    def _in_disguise(self, base: Entry, environment: Environment) -> Parts:
        """Return a start in which a shift takes over the constant rotations of ``base``."""
        rotation = base.parts[STEADY][: 4**environment.num_qubits - 1]
        guess = environment.shift(self.contest.rng, rotation)
        parts = base.parts | {ENVIRONMENT: guess}
        # Keep the rotations that a shift cannot make.
        is_left = ~environment.hamiltonian(guess)[:, 1:].any(axis=0)
        parts[STEADY][: len(rotation)] *= is_left
        return parts

    def _general(self, base: Entry, size: int, is_fresh: bool) -> Entry:
        """Return the best general environment on top of a memoryless model."""
        environment = Environment(base.model.num_qubits, size, self._terms.unit)
        model = base.model.with_environment(environment)
        count = -(-self._starts // 4) if self._explains(self.rival) else self._starts
        starts = self._starts_on(base, environment, count, is_fresh)
        if count > 3:
            short, parts = self.contest.search.stages[0], self._terms.afresh(base)
            defect = likeliest_defect(model, parts, short, self.contest.rng, self._terms.angle)
            starts[-2] = parts | {ENVIRONMENT: defect}
        has_classical = is_fresh and count > 1 and not self._explains(base)
        if has_classical:
            classical = environment.classical(self.contest.rng, self.contest.search.loss)
            starts[-1] = self._terms.afresh(base) | {ENVIRONMENT: classical}
        return self.contest.searched(model, starts, keep_last=has_classical)

    def _environment_on(self, base: Entry, size: int, *, is_fresh: bool) -> Entry:
        """Return the best environment on top of a memoryless model, preferring a mere shift."""
        contest, qubits = self.contest, base.model.num_qubits
        simple = Environment(qubits, size, self._terms.unit, only_shifts=True)
        starts = [self._in_disguise(base, simple), *self._starts_on(base, simple, qubits, is_fresh)]
        shift = contest.searched(base.model.with_environment(simple), starts)
        if self._only_shifts:
            return shift
        richer = []
        if contest.compare(shift, base).helps:
            general = Environment(qubits, size, self._terms.unit)
            guess = general.beyond(simple, shift.parts[ENVIRONMENT], contest.rng)
            model = base.model.with_environment(general)
            richer.append(contest.refitted(model, shift, {ENVIRONMENT: guess}))
        if not (richer and self._explains(shift)):
            richer.append(self._general(base, size, is_fresh))
        return self._if_it_helps(contest.best(richer), shift)

    def _with_terms(self, size: int) -> Entry:
        """Return the best model with this size of environment and any memoryless terms."""
        contest, alone, rival = self.contest, self.alone[size], self.rival
        if self._explains(alone):
            return alone
        if rival is self._plain and (self._only_shifts or self._explains(rival)):
            return alone
        if rival is self._plain:  # Repeat the search from weaker couplings.
            again = self._general(rival, size, is_fresh=False)
            entries = [self._if_it_helps(again, alone)]
            self.alone[size] = entries[0]
        else:
            entries = [alone, self._environment_on(rival, size, is_fresh=False)]
        bases = (self._plain, rival)
        grown = [
            self._grown(entry) if contest.compare(entry, base).helps else entry
            for entry, base in zip(entries, bases)
        ]
        if not any(map(self._explains, [rival, *grown])):
            grown += self._shift_with_wrong_angles(size)
        best = self._if_it_helps(contest.best(grown), entries[0])
        return self._pruned(best) if contest.compare(best, rival).helps else best

    def _shift_with_wrong_angles(self, size: int) -> list[Entry]:
        """Return fits of a shift together with over-rotations of the one-qubit pulses.

        Neither term may help alone, because a constant detuning interferes with the over-rotation,
        whereas a shift of random sign does not. So both start together, with the other rotations at
        first held at zero.
        """
        contest, plain, angle = self.contest, self._plain, self._terms.angle
        examples, qubits = contest.search.sample.tape.alphabet.examples, plain.model.num_qubits
        if not any(len(kind.qubits) == 1 for kind in examples):
            return []
        pulses = Pulses(examples, qubits)
        simple = Environment(qubits, size, self._terms.unit, only_shifts=True)
        too_far = pulses.over_rotations()
        masks = {PULSES: np.abs(too_far) < _ROUNDING, STEADY: Steady(qubits).off_diagonal()}
        model = plain.model.with_terms({PULSES: pulses}).with_environment(simple).holding(masks)
        starts = [
            self._terms.afresh(plain) | {PULSES: gain * angle * too_far, ENVIRONMENT: shift}
            for shift in islice(simple.starts(contest.rng, _MODERATE * angle), qubits)
            for gain in (_MODERATE, -_MODERATE)
        ]
        lean = contest.searched(model, starts)
        return [lean, contest.refitted(model.freed(), lean)]

    def _make_sparse(self) -> None:
        """Drop the insignificant parameters of the models with and without an environment."""
        contest, dense = self.contest, self.rival
        steady = Steady(dense.model.num_qubits)
        simple = Environment(dense.model.num_qubits, 1, self._terms.unit, only_shifts=True)
        rivals = [contest.sparse(dense)]
        # With so many parameters, backward elimination alone often ends in a poor optimum.
        if dense.model.num_qubits > 1:
            diagonal = dense.model.holding({STEADY: steady.off_diagonal()})
            turns = (
                steady.at_random(contest.rng, 2 * self._terms.angle) for _ in range(self._starts)
            )
            rivals.append(
                contest.searched(diagonal, (dense.parts | {STEADY: turn} for turn in turns))
            )
        environments = [self.environment]
        for rival in rivals:
            model = rival.model.with_environment(simple)
            static = model.holding({ENVIRONMENT: simple.all_but_coupling()})
            starts = [self._in_disguise(rival, simple) for _ in range(2)]
            # A shift of random sign hides the signs of the other rotations, so try both signs.
            steady.hamiltonian(starts[1][STEADY])[:] *= -1
            environments.append(
                contest.most_probable([contest.refitted(static, rival, s) for s in starts])
            )
        lean = contest.most_probable([*map(contest.sparse, environments)])
        self.environment = self._if_it_helps(self.environment, lean)
        rivals[1:] = map(contest.sparse, rivals[1:])
        self.rival = contest.best([dense, contest.most_probable(rivals)])

    def _challenge(self) -> None:
        """Refit the memoryless models from the fit with an environment.

        Otherwise the environment could predict better only because its search found a better
        optimum. ``twin`` is the memoryless model with the environment's mean rotation.
        """
        richer = self.environment
        twin = self._terms.with_clock_of(richer)
        if not self.contest.compare(richer, twin).is_decisive:
            twin = self.contest.best([twin, self.contest.sparse(twin)])
        self._note_rival(TRANSIENT, twin)
        if len(richer.model.terms) > 1 or richer.model.held:
            stripped = self.contest.refitted(richer.model.with_environment(None), richer)
            self.rival = self.contest.best([self.rival, stripped])
        self.rival = self._if_it_helps(twin, self.rival)
        if self.contest.search.sample.tape.alphabet.has_timed_pulses:
            retimed = self._terms.retimed(self.rival)
            if self.contest.compare(retimed, self.rival).gain > 0:
                self.rival = self._grown(retimed)

    @property
    def leader(self) -> Entry:
        """The model with an environment if it helps, and otherwise the memoryless model."""
        return self._if_it_helps(self.environment, self.rival)

    @property
    def doubts_timing(self) -> bool:
        """Whether the best model does not fit, or predicts clearly better in the other timing."""
        if not self._explains(self.leader):
            return True
        return self.contest.compare(self._terms.retimed(self.leader), self.leader).helps

    @cached_property
    def rival_at_one_rate(self) -> Entry:
        """The best memoryless model, with an error rate that is constant along a sequence."""
        rival = self.rival
        masks = {
            name: term.rates()
            for name, term in rival.model.terms.items()
            if isinstance(term, Transient)
        }
        return self.contest.refitted(rival.model.holding(masks), rival) if masks else rival

    def simplified(self, entry: Entry) -> tuple[Entry, Entry]:
        """Return the best memoryless submodels, without and with the time-dependent terms."""
        names = set(entry.model.terms)
        return self._best_within(entry, names - set(TIME_TERMS)), self._best_within(entry, names)

    def _best_within(self, entry: Entry, names: set[str]) -> Entry:
        memoryless = [other for other in self.contest.entries if other.model.environment is None]
        within = [other for other in memoryless if set(other.model.terms) <= names]
        dropped = set(entry.model.terms) - names
        # Refit the submodel, or the dropped terms would get the credit for a better optimum.
        if dropped or all(set(other.model.terms) != names for other in within):
            model = entry.model.with_environment(None).without(dropped)
            within.append(self.contest.refitted(model, entry))
        return self.contest.best(within)


def plain_models(contest: Contest, readout: Readout, unit: float | None) -> list[Entry]:
    """Return the model with one channel in each timing that the data allows, likelier first.

    On a device, noise acts in real time, also during the pulses. Simulators often apply it between
    the gates.
    """
    rivals = Rivals(contest, unit)
    between = rivals.steady(readout)
    if unit is None or not contest.search.sample.tape.alphabet.has_timed_pulses:
        return [between]
    real = rivals.steady(readout, unit)
    return [between, real] if contest.compare(between, real).helps else [real, between]


def in_best_timing(
    plains: Sequence[Entry],
    enter_first: Callable[[Entry], Entrants],
    enter_second: Callable[[Entry], Entrants],
) -> Entrants:
    """Return the models of the first timing, or of the second if those predict better."""
    first = enter_first(plains[0])
    if len(plains) == 1 or not first.doubts_timing:
        return first
    second, contest = enter_second(plains[1]), first.contest
    best = second if contest.compare(second.leader, first.leader).helps else first
    # The environment is tested against the best memoryless model of both timings.
    best.rival = contest.best([first.rival, second.rival])
    return best
