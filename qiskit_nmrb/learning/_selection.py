"""Which terms a device model needs: forward selection, checked by cross-validation.

The ordinary terms are fitted first. Each round then tries the terms that the residuals point to,
and keeps the best if it also predicts held-out circuits better. docs/learning.md has the rules.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from .._core.errors import NMRBError
from ..data import CircuitData
from ..device.inner import Readout, Steady, Term, joined, runs_of
from ..fitting.inner import Terms, Trial, Trials
from ._clues import Circuits, lines_left, shows_drift
from ._contest import Comparison, chance_of_no_gain
from ._lines import Line
from ._proposals import (
    DEPHASING,
    NEIGHBOUR,
    REMEMBERING,
    SHIFT,
    ZZ,
    Proposal,
    Proposals,
    named,
    ordinary,
    without,
)
from ._sample import Budget, thinned
from ._spectrum import spectrum_of

_SEARCHED = Budget(sequences=1200, steps=80_000, fewest=150)  # here a step is a pulse
_FOLDS = 3
_MOST_CHANGES = 24
_MISFIT_LEVEL = 0.002
_LARGE_GAIN = 0.15  # of the deviance that is left
_MOST_SWAPS = 3
_IN_TIME = ("transient", "drift")
_CALIBRATION = ("detuning", "pulse_error")

# The work of a prediction is its pulses times the entries of a propagator.
_LIGHT, _HEAVY = 5e6, 3e7
_OF_A_SCAN = 8  # times as much, since each wait has a propagator of its own
_STRONG_LINE = 0.15  # the correlation of a line in the residuals that is worth a heavy model
_USUAL_MODES = 4

# In units of the deviance per point: what a model must gain to be worth its size.
_EACH_PARAMETER = 6
_EACH_HIDDEN_TERM = 6  # for the search over its sizes and frequencies
_EACH_COURSE = 40  # of a drift, which is chosen to fit
_WIDER_READOUT = 8
_ALIKE = 2 * np.log(20)  # two models whose deviances differ by less fit alike
_WORTH_REFINING = -60

Trace = Any
trace: Trace = None


def _hidden(terms: Terms) -> int:
    return sum(term.name in REMEMBERING for term in terms)


def remembers(terms: Terms) -> bool:
    """Return whether a model has a hidden subsystem that carries memory."""
    return _hidden(terms) > 0


def _size(trial: Trial) -> float:
    wide = sum(term.settings["p1_given_0"].high >= 0.5 for term in named(trial.terms, Readout.name))
    return (
        _EACH_PARAMETER * trial.freedom
        + _EACH_HIDDEN_TERM * _hidden(trial.terms)
        + _EACH_COURSE * len(named(trial.terms, "drift"))
        + _WIDER_READOUT * wide
    )


@dataclass(frozen=True, eq=False)
class Alternative:
    """Another model that fits as well.

    Attributes:
        replaced: The term of the chosen model that it lacks.
        added: Its own terms in that one's place.
        trial: The whole model.
    """

    replaced: Term
    added: Terms
    trial: Trial = field(repr=False)


class Selection:
    """Searches for the terms of one data set.

    Args:
        data: The circuits and their outcomes.
        rng: Fixes the folds and the random starts.
        bar: A progress bar, which counts the models.
        may_leak: Whether leakage is among the terms to try.

    Attributes:
        whole: All circuits, whose residuals give the spectrum.
        trials: The circuits to which each model is fitted. Large data is thinned.
    """

    def __init__(
        self, data: CircuitData, rng: np.random.Generator, bar: Any, *, may_leak: bool = True
    ) -> None:
        self._rng, self.bar, self._may_leak = rng, bar, may_leak
        self.whole = Trials(data)
        schedules = runs_of(data).schedules
        rows = thinned(rng.permutation(len(data)), schedules.depths.astype(int), _SEARCHED)
        self.trials = self.whole if len(rows) == len(data) else Trials(data[rows])
        self._circuits = Circuits(self.trials)
        self._forecasts: dict[Trial, np.ndarray] = {}
        self._fold_of = self._folds(rng)
        self._may_couple = False
        self._lines: dict[Trial, list[Line]] = {}
        self._first = ordinary(self.trials, self._circuits)
        start = self.trials.searched(self._first, rng)
        self._weigh_by(start)
        self.ordinary = self.trials.nearest([start.terms])

    def _folds(self, rng: np.random.Generator) -> np.ndarray:
        """Return each circuit's fold. Folds share all durations, and repeats stay together."""
        same = self.trials.identities
        same = same if same.max() >= _FOLDS else np.arange(len(same))
        durations = self.trials.data.durations[np.unique(same, return_index=True)[1]]
        ranks = np.lexsort([rng.random(len(durations)), durations]).argsort()
        turns = rng.integers(_FOLDS, size=len(ranks) // _FOLDS + 1)
        return ((ranks + turns[ranks // _FOLDS]) % _FOLDS)[same]

    def _weigh_by(self, trial: Trial) -> None:
        """Set the scatter of an averaged signal to that of a model's residuals."""
        observed = self.trials.observed
        if observed.least_scatter:
            left = np.std((observed.shares - trial.predicted)[observed.is_signal])
            self.trials.scatter = self.whole.scatter = max(left, observed.least_scatter)

    def misfit(self, predicted: np.ndarray, freedom: int = 0) -> float:
        """Return the deviance per degree of freedom."""
        return self.trials.deviance(predicted) / max(self.trials.observed.points - freedom, 1)

    def fits(self, trial: Trial) -> bool:
        """Return whether a model leaves no significant misfit beyond shot noise."""
        observed = self.trials.observed
        if observed.is_signal.any():
            return False
        residuals = (observed.shares - trial.predicted) * observed.precisions(trial.predicted, 0)
        counts = np.maximum(observed.shots * trial.predicted, 0.1)
        spread = 1 + np.sum(0.5 / counts) / observed.points  # few counts have a long tail
        freedom = max(observed.points - trial.freedom, 1)
        return bool(special.chdtrc(freedom / spread, residuals @ residuals / spread) > _MISFIT_LEVEL)

    def _gain(self, better: np.ndarray, worse: np.ndarray) -> float:
        """Return the fall of the deviance, in units of any misfit that is left."""
        misfit = min(self.misfit(better), self.misfit(worse))
        floor = 1e-6 if self.trials.observed.is_signal.all() else 1
        return (self.trials.deviance(worse) - self.trials.deviance(better)) / max(misfit, floor)

    def advantage(self, new: Trial, old: Trial) -> float:
        """Return how much better a model fits, less the price of its further size."""
        return self._gain(new.predicted, old.predicted) - _size(new) + _size(old)

    def forecast(self, trial: Trial) -> np.ndarray:
        """Return a model's cross-validated probabilities."""
        if trial not in self._forecasts:
            self._forecasts[trial] = self.trials.forecast(trial.terms, self._fold_of)
        return self._forecasts[trial]

    def compare(self, new: Trial, old: Trial) -> Comparison:
        """Return how much better a model predicts held-out circuits."""
        observed, scatter = self.trials.observed, self.trials.scatter
        challenger, rival = self.forecast(new), self.forecast(old)
        same = self.trials.identities[observed.entry]
        precisions = observed.precisions((challenger + rival) / 2, scatter)
        p_value = chance_of_no_gain(
            (challenger - rival) * precisions,
            (observed.shares - rival) * precisions,
            same,
            is_shot_noise=self.fits(new),
        )
        by_size = Comparison(self._gain(challenger, rival), p_value)
        by_size = by_size if self.fits(new) else by_size.beside_misfit(observed.points)
        if by_size.is_decisive or self._gain(new.predicted, old.predicted) < _LARGE_GAIN * observed.points:
            return by_size
        # A few circuits may carry most of so large a gain, or be badly
        # predicted when they are held out, so only their ranks can show the gain.
        ours, theirs = (np.bincount(same, observed.deviances(f, scatter)) for f in (challenger, rival))
        by_rank = stats.wilcoxon(np.log1p(theirs), np.log1p(ours), alternative="greater").pvalue
        return Comparison(self._gain(new.predicted, old.predicted), min(2 * by_rank, 2 * p_value, 1))

    def _is_confirmed(self, new: Trial, old: Trial) -> bool:
        """Return whether cross-validation bears a change out. New memory needs more evidence."""
        if _size(new) <= _size(old):
            return True
        found = self.compare(new, old)
        if trace: trace("cv", found, new.terms)
        return found.wins if _hidden(new.terms) > _hidden(old.terms) else found.helps

    def _work(self, terms: Terms, qubits: Sequence[int]) -> float:
        """Return the work of predicting some qubits, and all that terms couple to them."""
        sets = joined([qubits, *(term.qubits for term in terms)])
        coupled = next(one for one in sets if qubits[0] in one)
        own = [term for term in terms if term.qubits[0] in coupled]
        work = runs_of(self.trials.data).schedules.depths.sum()
        work *= 1 if self._circuits.is_deep else _OF_A_SCAN
        for qubit in coupled:
            work *= max([4, *(term.basis() for term in own if qubit in term.qubits)]) ** 2
        for hidden in filter(None, (term.hidden(_USUAL_MODES) for term in own)):
            work *= 16 if hidden.trace is None else len(hidden.first)
        return work

    def _is_worth(self, start: Terms, qubits: Sequence[int], current: Trial) -> bool:
        """Return whether to fit a model. One that would take far longer needs a strong clue."""
        work = self._work(start, qubits)
        if work < _HEAVY or _hidden(start) < _hidden(current.terms):
            return True
        if not self._circuits.is_deep:
            return not self.fits(current)
        if work <= self._work(current.terms, qubits):
            return True
        return any(abs(line.correlation) > _STRONG_LINE for line in self.lines_left(current))

    def _tried(self, proposal: Proposal, current: Trial) -> Trial | None:
        """Return the fit of a proposal, unless its model is too large."""
        self.bar.set_postfix_str(proposal.kind, refresh=False)
        self.bar.update()
        try:
            starts = [*proposal.starts()]
            if not (starts and self._is_worth(starts[0], proposal.qubits, current)):
                return None
            trial = self.trials.nearest(starts, proposal.qubits, is_staged=len(starts) > 1)
            if starts[0][-1].is_expanded:  # its values may now need more modes
                trial = self.trials.nearest([trial.terms], proposal.qubits)
        except NMRBError:
            return None
        return trial

    @cached_property
    def period(self) -> float | None:
        """That modulo which frequencies are known."""
        return spectrum_of(self.trials.data).period

    def lines_left(self, trial: Trial) -> list[Line]:
        """Return the lines in a model's residuals that are worth a trial."""
        if trial not in self._lines:
            self._lines[trial] = lines_left(self.whole, trial.terms)
        return self._lines[trial]

    def _changes_of(self, trial: Trial, *, with_lines: bool = False) -> Proposals:
        lines = self.lines_left(trial) if with_lines else []
        drifts = shows_drift(self.trials, trial)
        return Proposals(self.trials, self._circuits, trial.terms, lines, shows_drift=drifts)

    def _proposals(self, trial: Trial, *, with_memory: bool) -> Iterator[Proposal]:
        changes = self._changes_of(trial, with_lines=with_memory)
        if with_memory:
            yield from changes.refinements()
            yield from changes.of_memory(self.period, may_leak=self._may_leak)
        yield from changes.of_no_memory()
        if self._circuits.is_deep or self._may_couple or not with_memory:
            yield from changes.of_couplings()

    def _improved(
        self, current: Trial, promise: dict[object, float], *, with_memory: bool
    ) -> Trial | None:
        """Return the best confirmed change of a model, if there is one.

        ``promise`` holds the last advantage of each proposal. One that promises less than the
        best so far is not fitted again.
        """
        proposals = [*self._proposals(current, with_memory=with_memory)]
        proposals.sort(key=lambda one: -promise.get(one.key, np.inf))
        found: list[tuple[float, Proposal, Trial]] = []
        for proposal in proposals:
            if promise.get(proposal.key, np.inf) <= max([0, *(one[0] for one in found)]):
                break
            import time; t0 = time.process_time()
            trial = self._tried(proposal, current)
            promise[proposal.key] = -np.inf if trial is None else self.advantage(trial, current)
            if trace: trace("   ", proposal.key, round(promise[proposal.key], 1), round(time.process_time() - t0, 2))
            if trial is not None and promise[proposal.key] > 0:
                found.append((promise[proposal.key], proposal, trial))
        for _, proposal, trial in sorted(found, key=lambda one: -one[0]):
            if self._is_confirmed(trial, current):
                if trace: trace("KEEP", proposal.key, self.misfit(trial.predicted), trial.terms[-1])
                return self.trials.with_best_signs(trial.terms, proposal.qubits)
            promise[proposal.key] = 0
        return None

    def _without(self, trial: Trial, term: Term) -> Trial:
        self.bar.update()
        return self.trials.nearest([without(trial.terms, term)], term.qubits)

    def _pruned(self, trial: Trial, names: Sequence[str]) -> Trial:
        """Return a model without the terms of some kinds that it no longer needs."""
        for place in reversed(range(len(trial.terms))):
            term = trial.terms[place]
            if term.name in names and self._is_worth(trial.terms, term.qubits, trial):
                simpler = self._without(trial, term)
                trial = simpler if self.advantage(simpler, trial) >= 0 else trial
        return trial

    def _afresh(self, trial: Trial) -> Trial:
        """Return a model, or a better one whose ordinary terms were searched for from the start.

        They were first fitted without the other terms, and may have settled on a wrong fringe.
        """
        kept = tuple(term for term in trial.terms if term.name in (*REMEMBERING, *_IN_TIME))
        is_light = self._work(trial.terms, self._circuits.qubits) < _LIGHT
        if not (kept and is_light and self._circuits.is_deep):
            return trial
        fresh = self.trials.searched(self._first + kept, self._rng)
        fresh = self.trials.nearest([fresh.terms])
        if trace: trace("afresh", self.advantage(fresh, trial))
        return fresh if self.advantage(fresh, trial) > 0 else trial

    def grown(self, trial: Trial, *, with_memory: bool) -> Trial:
        """Return a model with every change that helps. A last round tries all of them again."""
        promise: dict[object, float] = {}
        for _ in range(_MOST_CHANGES):
            is_whole_round = not promise
            better = self._improved(trial, promise, with_memory=with_memory)
            if better is not None:
                trial = better
                self._weigh_by(trial)
            elif is_whole_round and (self._may_couple or len(self._circuits.qubits) == 1):
                break
            elif is_whole_round:
                self._may_couple = True
                promise = {key: min(gain, 0) for key, gain in promise.items()}
            else:
                if not self.fits(trial) or trial.freedom > self.ordinary.freedom + 4:
                    trial = self._afresh(trial)
                trial = self._pruned(trial, [*REMEMBERING, *_IN_TIME])
                promise.clear()
        return trial

    def _refined(self, trial: Trial, kind: str) -> Trial:
        """Return a model with each further parameter of one kind of term that it gains by."""
        for key in [one.key for one in self._changes_of(trial).refinements() if one.kind == kind]:
            proposal = next(one for one in self._changes_of(trial).refinements() if one.key == key)
            richer = self._tried(proposal, trial)
            trial = richer if richer and self.advantage(richer, trial) > 0 else trial
        return trial

    def _substitutes(self, trial: Trial, term: Term) -> Iterator[Trial]:
        """Yield the fits with another kind of term in place of one, or with two shifts."""
        if not self._is_worth(trial.terms, term.qubits, trial):
            return
        rest = self._without(trial, term)
        if term.name in _CALIBRATION:
            proposals = [*self._changes_of(rest).of_calibration(term.qubits[0])]
        else:
            proposals = [
                one
                for one in self._proposals(rest, with_memory=True)
                if one.kind in (*REMEMBERING, *_IN_TIME) and not isinstance(one.detail, tuple)
            ]
        for proposal in proposals:
            if proposal.qubits != term.qubits or proposal.kind == term.name:
                continue
            other = self._tried(proposal, trial)
            if other is None or self.advantage(other, rest) <= 0:
                continue
            is_near = self.advantage(other, trial) > _WORTH_REFINING
            yield self._refined(other, proposal.kind) if is_near else other
            if proposal.kind == SHIFT and term.name == DEPHASING:
                second = next(self._changes_of(other).of_shift(term.qubits[0]), None)
                yield from filter(None, [second and self._tried(second, trial)])

    def alternatives(self, trial: Trial, names: Sequence[str]) -> list[Alternative]:
        """Return the other models that fit as well, in place of the terms of some kinds."""
        found = []
        for term in [one for one in trial.terms if one.name in names]:
            for other in self._substitutes(trial, term):
                if trace: trace("instead", term, other.terms[-1], self.advantage(other, trial))
                if self._gain(other.predicted, trial.predicted) > -_ALIKE:
                    found.append(Alternative(term, other.terms[len(trial.terms) - 1 :], other))
        return found

    def best(self) -> tuple[Trial, list[Alternative]]:
        """Return the best model without any needless term, and those that fit as well."""
        trial, swapped = self.ordinary, [name for name in REMEMBERING if name != NEIGHBOUR]
        for swaps_left in reversed(range(_MOST_SWAPS)):
            trial = self.grown(trial, with_memory=True)
            others = self.alternatives(trial, [*swapped, *_IN_TIME])
            best = max([trial, *(one.trial for one in others)], key=lambda t: self.advantage(t, trial))
            if best is trial or not swaps_left:
                break
            trial = best
        trial = self.lean(trial)
        return trial, others + self.alternatives(trial, _CALIBRATION)

    def lean(self, trial: Trial) -> Trial:
        """Return a model without any needless term, the ordinary ones included."""
        trial = self._pruned(trial, [Steady.name])
        kinds = {term.name for term in trial.terms} - {"relaxation", Readout.name, Steady.name}
        if self._work(trial.terms, self._circuits.qubits) > _LIGHT:
            kinds -= {"gate_errors", ZZ, *REMEMBERING}  # these have been through it, or are many
        return self._pruned(trial, [*kinds])

    def rival_of(self, trial: Trial) -> Trial:
        """Return the best model without memory, grown from a model's own other terms or afresh."""
        own = tuple(term for term in trial.terms if term.name not in REMEMBERING)
        stripped = self.trials.nearest([own])
        start = stripped if self.advantage(stripped, self.ordinary) > 0 else self.ordinary
        return self.grown(start, with_memory=False)
