"""The causes of the error in RB data: from the folds of the verdict to a list with estimates."""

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
from ._sample import Budget, Sample, typical_loss
from ._search import Fit, polished
from ._sizes import Sizes
from ._suspects import TERMS_OF, Fold, Suspects, has, mechanisms
from ._wandering import with_wandering

_REFITTED = Budget(sequences=6000, steps=500_000, fewest=120)
NEGLIGIBLE_SHARE = 0.03
_LEAST_SHARE = 0.005  # A smaller share is printed as 0%.


@dataclass(frozen=True, eq=False)
class Cause:
    """A physical cause of the error that the data does not rule out.

    docs/causes.md describes each cause and its parameters.

    Attributes:
        name: ``"none"``, ``"gate_errors"``, ``"drift"``, ``"transient"``, ``"leakage"``,
            ``"two_level_shift"``, ``"slow_dephasing"``, ``"slow_amplitude"``, ``"exchange"``,
            ``"driven_neighbour"`` or ``"zz"``. The name ``"none"`` means ordinary local noise only.
        parameters: An ``Estimate`` of each parameter, named as in :mod:`qiskit_nmrb.noise` and
            :mod:`qiskit_nmrb.device`. Frequencies and times are in hertz and seconds if the data
            has durations, and otherwise in cycles per step and in steps.
        share: The fraction of the error that would vanish if this cause were removed.
        is_alternative: Whether the cause is only possible. The causes for which this is false were
            detected, and act together.
        qubit: The qubit on which an environment acts, or ``None`` for other causes. For RB data it
            is an index into the benchmarked qubits, and for a ``CircuitData`` the physical qubit.

    Example:
        >>> from qiskit_nmrb import NonMarkovianRB, learn_noise, noise
        >>> experiment = NonMarkovianRB([0], [2, 10, 20], num_samples=50, seed=3)
        >>> model = noise.zz_spectator(50e3, duration=1e-6)
        >>> result = experiment.simulate(model, analysis=None, step_duration=1e-6)
        >>> cause = learn_noise(result, seed=1).causes[0]
        >>> cause.name, round(cause.parameters["zz_rate"].value, -4)  # in hertz
        ('two_level_shift', 50000.0)
    """

    name: str
    parameters: dict[str, Estimate]
    share: Estimate
    is_alternative: bool
    qubit: int | None
    _sizes: Sizes | Physical = field(repr=False)


class Findings(NamedTuple):
    """The causes, and how far the first cause can be trusted.

    Attributes:
        causes: The causes that are not ruled out, with the leading cause first.
        has_signal: Whether the outcomes have contrast.
        misfit: The deviance per degree of freedom of the first cause's model, or ``None`` if that
            model fits.
    """

    causes: list[Cause]
    has_signal: bool = True
    misfit: float | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What ``learn_noise`` keeps so that the causes can be computed later.

    Attributes:
        folds: The fits of each fold that was held out.
        sample: All sequences.
        measurement: The measurement noise.
        reported: The model on which the verdict is based.
        has_signal: Whether the outcomes have contrast.
        has_memory: Whether the verdict is memory.
        bend_is_open: Whether undetected memory might explain a deviation of the mean curve from a
            single exponential.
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
    """Return the fits of those folds whose model contains the cause."""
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
        """Return the sizes of a fit, or of a refit with a random walk if that fits better."""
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
    """Return leakage from the leak counts. Its share includes the uncertainty of the rate."""
    rate, share = parameters["rate"], sizes.share(LEAKAGE)
    of_rate = share.value * max(rate.high - rate.value, rate.value - rate.low) / rate.value
    share = around(share.value, of_rate + (share.high - share.low) / 2, 0, 1)
    return Cause(LEAKAGE, parameters, share, False, None, sizes)


def _is_negligible(cause: Cause) -> bool:
    """Return whether a share is so small that it may only compensate for a flawed model."""
    return cause.share.high < NEGLIGIBLE_SHARE or cause.share.value < _LEAST_SHARE


def _ordered(causes: list[Cause], duration: float | None, *, has_memory: bool) -> list[Cause]:
    """Order the causes: a sizeable environment, other detected causes by share, then the rest."""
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
    """Return the causes that cross-validation does not rule out."""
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
