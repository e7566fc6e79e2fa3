"""The causes of a learned model: from the folds of its verdict to a list with figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .._core.tasks import search_progress, single_blas_thread
from ..fitting.inner import PRECISE
from ..inference import Estimate
from ..inference.inner import around
from ._contest import Entry
from ._leaks import Leaks
from ._measurement import Measurement
from ._model import DRIFT, NoiseModel
from ._names import LEAKAGE, NONE, ZZ
from ._physical import Physical
from ._ranking import Ranking, Standing
from ._reported import Reported
from ._sample import Budget, Sample
from ._search import Fit, polished
from ._signal import typical_loss
from ._sizes import Sizes
from ._suspects import TERMS_OF, Fold, Suspects, has, mechanisms
from ._wandering import with_wandering

_REFITTED = Budget(sequences=6000, steps=500_000, fewest=120)
NEGLIGIBLE_SHARE = 0.03
_LEAST_SHARE = 0.005  # less is printed as 0%


@dataclass(frozen=True, eq=False)
class Cause:
    """A physical cause that the data does not rule out. docs/causes.md describes each.

    Attributes:
        name: ``"none"``, ``"gate_errors"``, ``"drift"``, ``"transient"``, ``"leakage"``,
            ``"two_level_shift"``, ``"slow_dephasing"``, ``"slow_amplitude"``, ``"exchange"``,
            ``"driven_neighbour"`` or ``"zz"``.
        parameters: Its sizes, named as in :mod:`qiskit_nmrb.noise`. They are in hertz and seconds
            if the duration of a step is known, and otherwise in cycles per step and in steps.
        share: Its share of the error a step.
        is_alternative: Whether it is only a possibility. The other causes act together.
        qubit: The system qubit on which an environment acts; ``None`` for other causes.
    """

    name: str
    parameters: dict[str, Estimate]
    share: Estimate
    is_alternative: bool
    qubit: int | None
    _sizes: Sizes | Physical = field(repr=False)


class Findings(NamedTuple):
    """The causes, and how far to trust the first.

    Attributes:
        causes: Those not ruled out, best first.
        has_signal: Whether the outcomes show a trace of the ideal ones.
        misfit: The first one's deviance per degree of freedom, if that is significant.
    """

    causes: list[Cause]
    has_signal: bool = True
    misfit: float | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What ``learn_noise`` leaves, from which to work out the causes.

    Attributes:
        folds: The fits of each fold that was held out.
        sample: All sequences.
        measurement: The noise of measuring.
        reported: The model behind the verdict.
        has_signal: Whether the outcomes show that the gates act.
        has_memory: Whether the verdict is memory.
        bend_is_open: Whether the mean curve is bent in a way that memory might explain.
    """

    folds: Sequence[Fold]
    sample: Sample
    measurement: Measurement
    reported: Reported
    has_signal: bool
    has_memory: bool
    bend_is_open: bool


def _standings(evidence: Evidence, leaks: Leaks, bar: Any) -> list[Standing]:
    sample = evidence.sample
    folds = [Suspects(fold, sample, evidence.measurement, bar) for fold in evidence.folds]
    tried = mechanisms(sample, typical_loss(sample), with_leakage=not leaks.are_counted)
    ranking = Ranking(folds, sample, tried)
    return ranking.with_memory() if evidence.has_memory else ranking.without_memory()


def _holding(standing: Standing) -> list[Entry]:
    """Return the folds' models that hold a cause."""
    if standing.name in TERMS_OF:
        return [entry for entry in standing.entries if has(entry.model, standing.name)]
    return [entry for entry in standing.entries if standing.name == NONE or entry.model.mechanism]


class _Refits:
    """The causes' models, each refitted once to the sequences of all folds."""

    def __init__(self, evidence: Evidence, leakage: float) -> None:
        self._evidence = evidence
        self._leakage = leakage
        self._part = evidence.sample.within(_REFITTED)
        self._known: dict[tuple[Entry, ...], Sizes] = {}

    def of(self, standing: Standing) -> Sizes:
        entries = _holding(standing)
        # Causes that act together must get their shares from one model.
        for known, sizes in self._known.items():
            is_same = set(known) <= set(standing.entries) and standing.name in TERMS_OF
            if is_same and has(sizes.fit.model, standing.name):
                return sizes
        self._known[tuple(entries)] = self._refitted(entries)
        return self._known[tuple(entries)]

    def _refitted(self, entries: list[Entry]) -> Sizes:
        fit, sample = self._evidence.reported.fit, self._evidence.sample
        if not any(e.model.terms is fit.model.terms and not e.model.surroundings for e in entries):
            fit, sample = Reported([entry.fit for entry in entries], self._part).fit, self._part
        if DRIFT in fit.model.terms and len(sample) == len(self._part):
            return self._with_drift_followed(fit, sample)
        return Sizes(fit, sample, self._leakage)

    def _with_drift_followed(self, fit: Fit[NoiseModel], sample: Sample) -> Sizes:
        """Return the sizes of a fit, or of a better one whose course all sequences have found."""
        parts = fit.model.split(fit.parameters)
        model, parts, doubt = with_wandering(fit.model, parts, sample, typical_loss(sample))
        followed = polished(model, sample, fit.scatter, model.join(parts), PRECISE)
        scatter = min(fit.scatter, followed.scatter)
        known, new = (sample.deviances(f.predicted, scatter).sum() for f in (fit, followed))
        if new < known:
            return Sizes(followed, sample, self._leakage, doubt)
        return Sizes(fit, sample, self._leakage)


def _cause(standing: Standing, sizes: Sizes, duration: float | None) -> Cause:
    name, mechanism = standing.name, sizes.fit.model.mechanism
    is_local = mechanism is not None and name == mechanism.name != LEAKAGE
    return Cause(
        name,
        sizes.parameters(name, duration),
        sizes.share(name),
        standing.is_alternative,
        mechanism.qubit if mechanism and is_local else None,
        sizes,
    )


def _measured_leakage(parameters: dict[str, Estimate], sizes: Sizes) -> Cause:
    """Return leakage as it was counted. Its share carries the errors of both its factors."""
    rate, share = parameters["rate"], sizes.share(LEAKAGE)
    of_rate = share.value * max(rate.high - rate.value, rate.value - rate.low) / rate.value
    share = around(share.value, of_rate + (share.high - share.low) / 2, 0, 1)
    return Cause(LEAKAGE, parameters, share, False, None, sizes)


def _is_negligible(cause: Cause) -> bool:
    """Return whether a term is so small that it may only make up for a flaw in the model."""
    return cause.share.high < NEGLIGIBLE_SHARE or cause.share.value < _LEAST_SHARE


def _ordered(causes: list[Cause], duration: float | None, *, has_memory: bool) -> list[Cause]:
    """Return any environment that matters, other proven causes by share, and then the rest."""
    leads = has_memory and causes[0].share.low > NEGLIGIBLE_SHARE
    first, others = (causes[:1], causes[1:]) if leads else ([], causes)
    proven = [cause for cause in others if not cause.is_alternative]
    proven.sort(key=lambda cause: -cause.share.value)
    leader, *beside = [*first, *proven]
    if not has_memory and leader.name != NONE and _is_negligible(leader):
        beside.insert(0, leader)
        assert isinstance(leader._sizes, Sizes)
        leader = _cause(Standing(NONE, [], False), leader._sizes, duration)
    beside = [replace(cause, is_alternative=_is_negligible(cause)) for cause in beside]
    beside += [cause for cause in others if cause.is_alternative]
    return [leader, *sorted(beside, key=lambda cause: cause.is_alternative)]


def find_causes(evidence: Evidence, leaks: Leaks) -> Findings:
    """Return the causes that the held-out sequences do not rule out."""
    if not evidence.has_signal:
        return Findings([], has_signal=False)
    leakage = leaks.parameters
    duration = evidence.sample.tape.mean_duration()
    with single_blas_thread(), search_progress("Naming the cause") as bar:
        standings = _standings(evidence, leaks, bar)
        if not standings:
            return Findings([])
        standings.sort(key=lambda standing: standing.is_alternative)
        refits = _Refits(evidence, leakage["rate"].value if leakage else 0)
        sizes = [refits.of(standing) for standing in standings]
        causes = [_cause(*pair, duration) for pair in zip(standings, sizes)]
        further = [_measured_leakage(leakage, sizes[0])] if leakage else []
        if sizes[0].has_zz:
            further.append(_cause(Standing(ZZ, [], False), sizes[0], duration))
        if further:
            causes = [cause for cause in causes if cause.name != NONE] + further
    misfit = sizes[0].misfit(evidence.measurement)
    return Findings(_ordered(causes, duration, has_memory=evidence.has_memory), misfit=misfit)
