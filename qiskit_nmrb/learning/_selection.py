"""Forward selection of the terms of a device model, checked by cross-validation.

The ordinary terms are fitted first. Each round then tries the terms that the residuals suggest, and
keeps the best if it also predicts held-out circuits better. docs/learning.md has the rules.

In identifiers, a *line* is a spectral peak, and a *heavy* model is slow to simulate.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._core.errors import NMRBError
from ..data import CircuitData
from ..device.inner import Readout, Steady, Term, runs_of
from ..fitting.inner import Terms, Trial, Trials
from ._clues import HINT_LEVEL, Circuits, shows_drift
from ._judge import Judge
from ._lines import Line, lines_of
from ._memory_proposals import MemoryProposals
from ._models import (
    detuning_of,
    forgets,
    hidden_count,
    named,
    ordinary,
    with_usual_readout,
    without,
    work_per_pulse,
)
from ._names import DEPHASING, EXCHANGE, IN_TIME, LEAKAGE, NEIGHBOUR, REMEMBERING, SHIFT
from ._proposals import MemorylessProposals, Proposal
from ._sample import Budget, thinned
from ._spectrometer import Spectrometer

# Here the budget counts pulses as steps.
_SEARCHED = Budget(sequences=1200, steps=30_000, fewest=100)
_MOST_CHANGES, _MOST_SWAPS = 24, 3
# Above the misfit _FAR_OFF, weaker peaks are tried, of which _FAINT_HINTS may be due to chance.
_FAR_OFF, _FAINT_HINTS = 2, 10
_CALIBRATION = ("detuning", "pulse_error")
_LARGE_DETUNING = 0.2  # As a fraction of the detuning that would cause all of the error.

# Differences in deviance, in units of the mean deviance per point.
_ALIKE = 2 * np.log(20)  # Two models that differ by less fit equally well.
_WORTH_REFINING = 60  # A substitute that is worse by less gets its further parameters.
_OUTCLASSED = 150  # A term that was worse by more is not tried as a substitute.

# The work of a prediction is the number of pulses times the number of entries of a propagator.
_LIGHT, _HEAVY, _VERY_HEAVY, _TOO_HEAVY = 5e6, 3e7, 1e8, 5e8
_OF_A_SCAN = 8  # A factor for scans, in which each wait has its own propagator.
_OF_A_TRANSIENT = 16  # A factor for the four modes of a transient.
_STRONG_LINE = 0.15  # The correlation of a residual peak that justifies a heavy model.


@dataclass(frozen=True, eq=False)
class Alternative:
    """Another model that fits as well as the chosen model.

    Attributes:
        replaced: The term of the chosen model that this model lacks.
        added: The terms that take its place.
        trial: The fit of the whole model.
    """

    replaced: Term
    added: Terms
    trial: Trial = field(repr=False)


class Selection:
    """Selects the terms of a device model for one data set.

    Args:
        data: The circuits and their outcomes.
        rng: Determines the folds and the random starts.
        bar: A progress bar, which counts the models.
        may_leak: Whether leakage is among the terms to try.
        suspects: For a quick search, the only kinds of hidden or time-dependent terms to try.

    Attributes:
        circuits: What is known about the circuits before any fit.
        whole: All circuits, whose residuals give the spectrum.
        trials: The circuits to which each model is fitted. Large data is subsampled.
        judge: Scores the fits to ``trials``.
        ordinary: The fit of the terms that every qubit has.
        period: The spacing between the aliases of a frequency, or ``None`` if there are none.
    """

    def __init__(
        self,
        data: CircuitData,
        rng: np.random.Generator,
        bar: Any,
        *,
        may_leak: bool = True,
        suspects: Collection[str] | None = None,
    ) -> None:
        self.bar, self._rng, self._may_leak = bar, rng, may_leak
        self.whole = Trials(data)
        pulses = runs_of(data).schedules.depths.astype(int)
        rows = thinned(rng.permutation(len(data)), pulses, _SEARCHED)
        self.trials = self.whole if len(rows) == len(data) else Trials(data[rows])
        self.judge, self._suspects = Judge(self.trials, rng), suspects
        self._needs_lines = suspects is None or bool({EXCHANGE, NEIGHBOUR} & set(suspects))
        self.period = self._spectrometer.period if self._needs_lines else None
        channels = self._spectrometer.channels() if self._needs_lines else []
        fringes = [one for one in channels if one.is_periodogram]
        self.circuits = Circuits(self.trials, lines_of(fringes, HINT_LEVEL))
        # In a scan, fit each qubit's own peaks first, which is far cheaper than a coupled model.
        self._may_couple = self.circuits.is_deep or len(self.circuits.qubits) == 1
        self._lines: dict[Trial, list[Line]] = {}
        self._fits: dict[tuple[object, ...], Trial | None] = {}
        self._outclassed: set[tuple[str, object]] = set()
        self._first = ordinary(self.trials, self.circuits)
        start = self.trials.searched(self._first, rng)
        self._weigh_by(start)
        self.ordinary = self.trials.nearest([with_usual_readout(start.terms)])

    @cached_property
    def _spectrometer(self) -> Spectrometer:
        return Spectrometer(self.whole.data)

    def release(self) -> None:
        """Drop the progress bar, and the large arrays that only a running search needs."""
        self.bar = None
        vars(self).pop("_spectrometer", None)
        self._fits.clear()

    def _weigh_by(self, trial: Trial) -> None:
        """Set the scatter of an averaged signal to that of a model's residuals."""
        observed = self.trials.observed
        if observed.least_scatter:
            left = np.std((observed.shares - trial.predicted)[observed.is_signal])
            self.trials.scatter = self.whole.scatter = max(left, self.whole.observed.least_scatter)

    def lines_left(self, trial: Trial) -> list[Line]:
        """Return the peaks in a model's residuals that are worth a trial, strongest first."""
        if not self._needs_lines:
            return []
        if trial not in self._lines:
            predicted = self.whole.by_circuit(self.whole.as_given(trial.terms).predicted)
            channels = self._spectrometer.channels(predicted)
            own = [one for one in channels if not one.is_periodogram]
            is_far_off = self.judge.misfit(trial.predicted) > _FAR_OFF
            self._lines[trial] = lines_of(own, _FAINT_HINTS if is_far_off else HINT_LEVEL)
        return self._lines[trial]

    # Single fits.

    def _work(self, terms: Terms, qubits: Sequence[int], current: Trial) -> float:
        pulses = runs_of(self.trials.data).schedules.depths.sum()
        factor = 1 if self.circuits.is_deep else _OF_A_SCAN
        return factor * pulses * work_per_pulse(terms, qubits, current.modes)

    def _is_worth(self, start: Terms, qubits: Sequence[int], current: Trial) -> bool:
        """Return whether to fit a model. A heavy model needs strong evidence in the residuals."""
        work = self._work(start, qubits, current)
        if work < _HEAVY:
            return True
        if work > _TOO_HEAVY:
            return False
        if hidden_count(start) < hidden_count(current.terms):
            return True
        if self.judge.fits(current):
            return False
        is_no_heavier = work <= self._work(current.terms, qubits, current)
        if not self.circuits.is_deep or (is_no_heavier and work < _VERY_HEAVY):
            return True
        if work > _VERY_HEAVY and self.judge.misfit(current.predicted) < _FAR_OFF:
            return False
        return any(abs(line.correlation) > _STRONG_LINE for line in self.lines_left(current))

    def _fit_of(self, proposal: Proposal, current: Trial) -> Trial | None:
        starts, qubits, trials = [*proposal.starts()], proposal.qubits, self.trials
        if not (starts and self._is_worth(starts[0], qubits, current)):
            return None
        if self.judge.fits(current) or self._work(starts[0], qubits, current) > _HEAVY:
            starts = [starts[np.argmin([*map(trials.deviance, trials.predictions(starts))])]]
        trial = trials.nearest(starts, qubits, is_staged=len(starts) > 1)
        if starts[0][-1].is_expanded and self.judge.advantage(trial, current) > 0:
            trial = trials.nearest([trial.terms], qubits)  # The fitted values may need more modes.
        return trial

    def _tried(self, proposal: Proposal, current: Trial) -> Trial | None:
        """Return the fit of a proposal, or ``None`` if it is skipped or cannot be fitted."""
        key = (current, proposal.key)
        if key not in self._fits:
            self.bar.set_postfix_str(f"trying {proposal.kind}", refresh=False)
            self.bar.update()
            try:
                self._fits[key] = self._fit_of(proposal, current)
            except NMRBError:
                self._fits[key] = None
        return self._fits[key]

    def _without(self, trial: Trial, term: Term) -> Trial:
        """Return the fit without a term. In a heavy model, the other values stay as they are."""
        key, rest = (trial, term), without(trial.terms, term)
        if key not in self._fits:
            is_light = self._work(rest, term.qubits, trial) < _HEAVY
            self._fits[key] = self.trials.nearest([rest], term.qubits if is_light else ())
        found = self._fits[key]
        assert found is not None
        return found

    # Rounds.

    def _memory(self, trial: Trial) -> MemoryProposals:
        return MemoryProposals(self.trials, self.circuits, trial.terms)

    def _proposals(self, trial: Trial, *, with_memory: bool) -> Iterator[Proposal]:
        if with_memory:
            lines = self.lines_left(trial)
            yield from self._memory(trial).refinements()
            yield from self._memory(trial).new_terms(lines, self.period, may_leak=self._may_leak)
        memoryless = MemorylessProposals(self.trials, self.circuits, trial.terms)
        yield from memoryless.new_terms(shows_drift=shows_drift(self.trials, trial))
        if self._may_couple or not with_memory:
            yield from memoryless.couplings()

    def _last_resorts(self, trial: Trial) -> list[Proposal]:
        """Return the proposals that are tried only if nothing else helps a model with a misfit.

        A shift that relaxes can imitate a transient, so it is tried only where a transient was too.
        """
        if self.judge.fits(trial) or not self._may_couple:
            return []
        memory = self._memory(trial)
        return [
            proposal
            for proposal in (*memory.uneven(), *memory.forgetting())
            if _OF_A_TRANSIENT * self._work(trial.terms, proposal.qubits, trial) < _HEAVY
        ]

    def _may_try(self, proposal: Proposal, current: Trial) -> bool:
        """Return whether a proposal is allowed, if the search is limited to some causes."""
        if self._suspects is None or len(proposal.qubits) > 1:
            return True
        if proposal.kind in (*REMEMBERING, *IN_TIME):
            return proposal.kind in self._suspects
        return not self.judge.fits(current)

    def _improved(
        self, current: Trial, proposals: Iterable[Proposal], promise: dict[object, float]
    ) -> Trial | None:
        """Return the best change of a model that cross-validation confirms, if there is one.

        ``promise`` holds the advantage that each proposal had when it was last fitted. A proposal
        is not refitted if that advantage is below the best of this round.
        """
        found: list[tuple[float, Proposal, Trial]] = []
        allowed = [one for one in proposals if self._may_try(one, current)]
        for proposal in sorted(allowed, key=lambda one: -promise.get(one.key, np.inf)):
            if promise.get(proposal.key, np.inf) <= max([0, *(gain for gain, *_ in found)]):
                break
            promise[proposal.key] = -np.inf
            if (trial := self._tried(proposal, current)) is not None:
                promise[proposal.key] = self.judge.advantage(trial, current)
                found.append((promise[proposal.key], proposal, trial))
        for gain, proposal, trial in sorted(found, key=lambda one: -one[0]):
            if gain > 0 and self.judge.confirms(trial, current):
                self._outclassed |= {
                    (proposal.kind, other.key)
                    for less, other, _ in found
                    if less < gain - _OUTCLASSED
                }
                if self._work(trial.terms, proposal.qubits, trial) > _VERY_HEAVY:
                    return trial
                return self.trials.with_best_signs(trial.terms, proposal.qubits)
            promise[proposal.key] = min(gain, 0)
        return None

    def _pruned(self, trial: Trial, names: Collection[str]) -> Trial:
        """Return the model without those terms of some kinds that do not outweigh their penalty."""
        for place in reversed(range(len(trial.terms))):
            if trial.terms[place].name in names:
                simpler = self._without(trial, trial.terms[place])
                trial = simpler if self.judge.advantage(simpler, trial) >= 0 else trial
        return trial

    def _afresh(self, trial: Trial) -> Trial:
        """Return the model, or a better one whose ordinary terms are refitted from new starts.

        Those terms were first fitted alone, and may be stuck in a wrong local optimum.
        """
        kept = tuple(term for term in trial.terms if term.name in (*REMEMBERING, *IN_TIME))
        is_light = self._work(trial.terms, self.circuits.qubits, trial) < _LIGHT
        is_doubtful = not self.judge.fits(trial) or len(trial.terms) > len(self._first + kept)
        if not (kept and is_light and is_doubtful and self.circuits.is_deep):
            return trial
        fresh = self.trials.nearest([self.trials.searched(self._first + kept, self._rng).terms])
        return fresh if self.judge.advantage(fresh, trial) > _ALIKE else trial

    def grown(self, trial: Trial, *, with_memory: bool) -> Trial:
        """Return the model with every change that helps. The last round retries all proposals."""
        promise: dict[object, float] = {}
        for _ in range(_MOST_CHANGES):
            is_whole_round = not promise
            better = self._improved(trial, self._proposals(trial, with_memory=with_memory), promise)
            if better is None and is_whole_round and with_memory:
                better = self._improved(trial, self._last_resorts(trial), promise)
            if better is not None:
                if self.judge.gain(better.predicted, trial.predicted) > self.trials.observed.points:
                    # The deviance has halved, so any term may have become significant.
                    promise.clear()
                trial = better
                self._weigh_by(trial)
            elif not is_whole_round:
                trial = self._pruned(self._afresh(trial), [*REMEMBERING, *IN_TIME])
                promise.clear()
            elif self._may_couple:
                break
            else:
                self._may_couple = True
        return trial

    # Other explanations.

    def _refined(self, trial: Trial, kind: str) -> Trial:
        """Return the model with each further parameter of one kind of term that improves it."""
        for key in [one.key for one in self._memory(trial).refinements() if one.kind == kind]:
            for proposal in [one for one in self._memory(trial).refinements() if one.key == key]:
                richer = self._tried(proposal, trial)
                if richer is not None and len(richer.terms) == len(trial.terms):
                    trial = richer if self.judge.advantage(richer, trial) > 0 else trial
        return trial

    def _in_place_of(self, term: Term, rest: Trial) -> Iterator[Proposal]:
        memoryless = MemorylessProposals(self.trials, self.circuits, rest.terms)
        if term.name in _CALIBRATION:
            yield from memoryless.calibrations(term.qubits[0])
            return
        lines, drifts = self.lines_left(rest), shows_drift(self.trials, rest)
        yield from self._memory(rest).new_terms(lines, self.period, may_leak=self._may_leak)
        if term.name in (SHIFT, DEPHASING) and forgets(term):
            yield from self._memory(rest).forgetting()
        # Each can imitate the few shots that an uneven shift moves far off.
        if term.name in (LEAKAGE, "transient"):
            yield from self._memory(rest).uneven()
        yield from (one for one in memoryless.new_terms(shows_drift=drifts) if one.kind in IN_TIME)

    def _substitutes(self, trial: Trial, term: Term) -> Iterator[Trial]:
        """Yield fits in which a term is replaced by another kind of term, or by two shifts."""
        rest = self._without(trial, term)
        for proposal in self._in_place_of(term, rest):
            may_be_two = (term.name, proposal.kind) == (DEPHASING, SHIFT)
            is_outclassed = (term.name, proposal.key) in self._outclassed
            is_other = proposal.qubits == term.qubits and proposal.kind != term.name
            if not is_other or (is_outclassed and not may_be_two):
                continue
            other = self._tried(proposal, rest)
            if other is None or self.judge.advantage(other, rest) <= 0:
                continue
            is_near = self.judge.advantage(other, trial) > -_WORTH_REFINING
            yield self._refined(other, proposal.kind) if is_near else other
            for second in self._memory(other).shift(term.qubits[0]) if may_be_two else ():
                both = self._tried(second, other)
                if both is not None and self.judge.advantage(both, other) > 0:
                    yield both

    def _may_be_replaced(self, trial: Trial, term: Term) -> bool:
        """Return whether to look for a substitute. No other term imitates a neighbour's kicks."""
        rest = without(trial.terms, term)
        has_kicks = any(name.startswith("kick_") for name in term.settings)
        return not has_kicks and self._work(rest, term.qubits, trial) < _HEAVY

    def _alternatives(self, trial: Trial, names: Collection[str]) -> list[Alternative]:
        """Return the models that fit as well with a substitute for a term of these kinds."""
        return [
            Alternative(term, other.terms[len(trial.terms) - 1 :], other)
            for term in trial.terms
            if term.name in names and self._may_be_replaced(trial, term)
            for other in self._substitutes(trial, term)
            if self.judge.gain(other.predicted, trial.predicted) > -_ALIKE
        ]

    def best(self) -> tuple[Trial, list[Alternative]]:
        """Return the best model without any unnecessary term, and the models that fit as well.

        A search that is limited to some causes keeps all ordinary terms, and finds no alternatives.
        """
        if self._suspects is not None:
            return self.grown(self.ordinary, with_memory=True), []
        trial, swapped = self.ordinary, {*REMEMBERING, *IN_TIME}
        for swaps_left in reversed(range(_MOST_SWAPS)):
            trial = self.grown(trial, with_memory=True)
            others = self._alternatives(trial, swapped)
            gains = [self.judge.advantage(other.trial, trial) for other in others]
            if not swaps_left or max(gains, default=0) <= 0:
                break
            trial = others[np.argmax(gains)].trial
        # Prune this first, since relaxation can replace it.
        trial = self._pruned(trial, [Steady.name])
        kinds = {term.name for term in trial.terms} - {"relaxation", Readout.name, Steady.name}
        if sum(term.name == "gate_errors" and len(term.qubits) == 1 for term in trial.terms) > 1:
            # A change of frame can move the error of one pulse to another.
            kinds.remove("gate_errors")
        trial = self._pruned(trial, kinds)
        return trial, others + self._alternatives(trial, _CALIBRATION)

    def with_likely_shifts(self, trial: Trial) -> Trial:
        """Return the model with each two-level shift that fits better than a detuning alone.

        Short sequences are sensitive only to the mean square of a qubit's frequency. A shift that
        cross-validation cannot confirm is therefore mistaken for a larger detuning.
        """
        least = _LARGE_DETUNING * self.circuits.scales.frequency
        for qubit in self.circuits.qubits:
            is_large = abs(detuning_of(trial.terms, qubit)) > least
            if not is_large or any(named(trial.terms, name, qubit) for name in REMEMBERING):
                continue
            starts = self._memory(trial).detuning_as_shift(qubit)
            if self._work(starts[0], [qubit], trial) < _HEAVY:
                shifted = self.trials.nearest(starts, [qubit])
                if self.judge.gain(shifted.predicted, trial.predicted) > _ALIKE:
                    trial = shifted
        return trial

    def rival_of(self, trial: Trial) -> Trial:
        """Return the best memoryless model, starting from a fit's other terms or the ordinary."""
        own = tuple(term for term in trial.terms if term.name not in REMEMBERING)
        stripped = self.trials.nearest([own])
        start = stripped if self.judge.advantage(stripped, self.ordinary) > 0 else self.ordinary
        return self.grown(start, with_memory=False)
