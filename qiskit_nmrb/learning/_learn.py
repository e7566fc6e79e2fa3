"""``learn_noise``: does an environment predict unseen sequences better than models without?"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, overload

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.printing import Printable
from .._core.tasks import search_progress, single_blas_thread
from ..data import CircuitData, RBData
from ..device import Device
from ..inference import Estimate
from ..inference.inner import caveats_of, of_reading, only_if, plain, warning_fields
from ..noise import MemoryNoise
from ..readers.inner import as_data
from . import _cause_wording, _cure_wording, _device_wording, _wording
from ._budget import budget
from ._causes import Cause, Evidence, Findings, find_causes
from ._contest import Contest, Entry, folds_of, has_few_sequences
from ._cures import Cure, find_cures, room_in
from ._decision import MEMORY, Candidate, Decision
from ._device_causes import causes_of
from ._entrants import Entrants, in_best_timing, plain_models
from ._in_time import InTime
from ._invariants import Eigenvalue
from ._leaks import Leaks
from ._measurement import Measurement, from_repeats, measurement_of
from ._of_circuits import LearnedDevice, learn_device
from ._of_sequences import DeviceEntry, DeviceSearch
from ._physical import Physical, terms_as_dicts
from ._readout import Readout
from ._reported import Reported
from ._rivals import Rivals
from ._sample import Sample, check_learnable, checked_sequences, sample_of, tape_of
from ._suspects import Fold

_LARGE = 2000  # sequences


@dataclass(frozen=True, eq=False)
class LearnedNoise(Printable):
    """What :func:`learn_noise` found. Only ``noise`` depends on the environment's basis.

    The figures are those of the best model, refitted to all sequences. It has an environment only
    if the verdict is ``"memory"``. Where steps differ in duration, a step is a mean one. Where
    leaked shots were counted, the model is of the survival with each taken as a fully mixed one.
    An estimate that the data does not determine has the value NaN.
    ``print`` shows :func:`qiskit_nmrb.report.text`, and so works out the causes; ``repr`` does not.

    Attributes:
        verdict: ``"memory"``, ``"memoryless"`` or ``"unexplained"``.
        summary: The verdict in one sentence.
        p_memory: The p-value of "some memoryless rival predicts as well as the environment".
        misfit: The deviance per held-out sequence of the model behind the verdict; about 1 if only
            measurement noise is left.
        candidates: The models that were compared.
        error_per_step: The error rate of Clifford sequences with the memory at work: the mean rate
            until the process fidelity has decayed by 1/e, or up to the longest length.
        error_without_memory: The error rate if the environment were reset after every step.
        coupling: The root sum of squares of the Hamiltonian's Pauli terms that act on both system
            and environment, in radians a step.
        memory_time: In steps, as in :func:`qiskit_nmrb.theory.spectrum`. It may be infinite. Like
            ``coupling``, it is ``None`` if the model has no environment.
        readout_error: P(1|0) and P(0|1). Data barely tells them from preparation error. They may
            be negative if the outcomes are a calibrated signal.
        spectrum: The eigenvalues of each irrep's quality map.
        warnings: What limits the result.
        warning_codes: The kind of each warning, for programs. docs/verdicts.md lists the codes.
        noise: The model as gate-independent noise, without the readout error.
        held_out: The indices of the held-out entries of the data.
        budget: Shares of the variance between held-out sequences of one length, which sum to 1:
            ``"measurement"``, ``"gates"``, ``"time"``, ``"memory"`` and ``"unexplained"``. Each
            cause is credited with what it predicts beyond those before it.
        coupling_limit: A 95% upper limit on ``coupling``, whatever the verdict, for an environment
            that remembers for a fifth of the longest sequence or more.
        scatter: The standard deviation of an outcome's measurement, beyond any shot noise.
        step_duration: The seconds of a mean step, or ``None`` if unknown.
    """

    verdict: str
    summary: str
    p_memory: float
    misfit: float
    candidates: tuple[Candidate, ...]
    error_per_step: Estimate
    error_without_memory: Estimate
    coupling: Estimate | None
    memory_time: Estimate | None
    readout_error: tuple[Estimate, Estimate]
    spectrum: dict[str, tuple[Eigenvalue, ...]]
    warnings: tuple[str, ...]
    noise: MemoryNoise = field(repr=False)
    held_out: np.ndarray = field(repr=False)
    _data: RBData = field(repr=False)
    budget: dict[str, float] = field(default_factory=dict)
    coupling_limit: float = np.inf
    scatter: float = 0.0
    step_duration: float | None = None
    _reported: Reported | None = field(default=None, repr=False)
    _evidence: Evidence | None = field(default=None, repr=False)
    warning_codes: tuple[str, ...] = ()
    _search: DeviceSearch | None = field(default=None, repr=False)
    _left: str | None = field(default=None, repr=False)  # set if the device model is the best

    def __repr__(self) -> str:
        return f"<LearnedNoise: {self.verdict}, error per step {self.error_per_step:.2e}>"

    @cached_property
    def _leaks(self) -> Leaks:
        return Leaks(self._data)

    @property
    def device(self) -> Device:
        """A physical model of the sequences, from a search among the terms of a device.

        Each of its ``terms`` has a ``name``, ``qubits``, ``parameters`` and a ``share``: the
        fraction of the error that would vanish without the term. Unless the verdict needed the
        search, it runs on first use. docs/learning.md gives the method.
        """
        assert self._search is not None
        return self._search.found.device

    @cached_property
    def _findings(self) -> Findings:
        assert self._evidence is not None
        if (physical := leading_device(self)) is not None:
            causes = causes_of(physical, self.step_duration, self.error_per_step, has_memory=True)
            return Findings(causes, misfit=self.misfit if self._left else None)
        return find_causes(self._evidence, self._leaks)

    @property
    def causes(self) -> list[Cause]:
        """The physical causes that the data does not rule out, best first.

        It is empty if a general environment beats them all. Their models are fitted on first use,
        which can take as long as learning did. docs/learning.md gives the method.
        """
        return list(self._findings.causes)

    @property
    def cause_summary(self) -> str:
        """The cause in words, with what else it could be."""
        assert self._evidence is not None
        if (physical := leading_device(self)) is not None:
            return _device_wording.sentence(physical, self._left or "")
        return _cause_wording.sentence(self._findings, self._evidence, self._leaks, self.budget)

    @cached_property
    def _cures(self) -> list[Cure]:
        if "decoupling" in self._data.provenance:
            return []
        room = room_in(self._data, self.step_duration)
        with single_blas_thread():
            return find_cures(self.causes, self.error_per_step, room, self._data.num_qubits)

    @property
    def cures(self) -> list[Cure]:
        """The error that the causes forecast with XX, and with XY4, in the idle.

        It is empty if no cause is named, or if the steps were already decoupled. Like
        :attr:`causes`, it is worked out on first use. docs/learning.md gives the method.
        """
        return list(self._cures)

    @property
    def cure_summary(self) -> str:
        """What decoupling would do, in one sentence with its assumptions."""
        return _cure_wording.sentence(self._cures, self._findings, self._data, self.step_duration)

    def predict(self, data: Any) -> np.ndarray:
        """Return the best model's survival for each entry of data, or of a result, with sequences.

        A gate or pulse that the model has not met gets only the errors that all share. Drift is
        followed in the data that was learned from, and averaged over for any other, whose order of
        acquisition says nothing of when it was taken.

        If the model was learned beside leak counts, this is still the survival as measured. It
        allows for the leaked shares of ``data``, or if it has none, for the mean at each length.
        """
        assert self._reported is not None
        data = as_data("data", data)
        checked_sequences(data)
        if data.num_qubits != self._data.num_qubits:
            raise NMRBError(
                f"The model is of {self._data.num_qubits} qubit(s); data has {data.num_qubits}."
            )
        in_time = InTime(data)
        with single_blas_thread():
            if self._search and leading_device(self) and self._search.suits(data):
                predicted = self._search.predict(in_time.data, is_own=data is self._data)
            else:
                predicted = self._reported.predict(tape_of(in_time.data))
        return self._leaks.as_measured(in_time.pooled(predicted, np.arange(len(predicted))), data)

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers and words as plain JSON. NaN and infinity become ``None``."""
        causes = {"cause_summary": self.cause_summary, "causes": plain(tuple(self.causes))}
        cures = {"cure_summary": self.cure_summary, "cures": plain(tuple(self.cures))}
        terms = {"terms": terms_as_dicts(self.device) if leading_device(self) else None}
        return causes | cures | terms | plain(self)


def leading_device(learned: LearnedNoise | LearnedDevice) -> Physical | None:
    """Return the device model of a result, if that is its best model."""
    if isinstance(learned, LearnedDevice):
        return learned._physical
    return None if learned._search is None or learned._left is None else learned._search.found


def learned_data(learned: LearnedNoise) -> RBData:
    """Return the data that a model was learned from."""
    return learned._data


def _decided(
    sample: Sample,
    data: RBData,
    search: DeviceSearch | None,
    max_env_qubits: int,
    seed: int,
    starts: int,
    executor: Any,
) -> Decision:
    """Hold out one fold, and each other in turn if sequences are few or the outcome is unclear.

    On large data, the search for a device model is far quicker than that for a general environment.
    If its model beats every rival, the latter is left out.
    """
    rng = np.random.default_rng(seed)
    fold_of = folds_of(sample, data.runs if len(sample) == len(data) else None, rng)
    measurement = from_repeats(sample) or Measurement(sample.least_scatter)
    unit, readout = sample.tape.mean_duration(), Readout.of(data)
    with search_progress("Learning") as bar:

        def entered(contest: Contest, steady: Entry, *, only_shifts: bool = False) -> Entrants:
            options = (steady, unit, max_env_qubits, starts)
            return Entrants(contest, measurement, *options, only_shifts=only_shifts)

        contest = Contest(sample, fold_of == 0, rng, executor, bar)
        plains = plain_models(contest, readout, unit)
        is_large = len(sample) >= _LARGE and not contest.explains(plains[0], measurement)
        if is_large and search is not None and search.found.has_driven_neighbour:
            brief = Entrants(contest, measurement, plains[0], unit, 1, starts, is_brief=True)
            decision = Decision([brief], sample, data)
            if DeviceEntry(search.found, decision, measurement).leads:
                return decision
        first = in_best_timing(plains, partial(entered, contest))
        folds = [first]
        decision = Decision(folds, sample, data)
        if decision.is_clear and not has_few_sequences(sample):
            return decision
        for fold in range(1, fold_of.max() + 1):
            contest = Contest(sample, fold_of == fold, rng, executor, bar)
            steady = Rivals(contest, unit).steady(readout, first.time_unit)
            folds.append(entered(contest, steady, only_shifts=first.shift_suffices))
        return Decision(folds, sample, data)


def _without_values(figures: dict[str, Any]) -> dict[str, Any]:
    """Return the figures of a model that was fitted to outcomes with no signal."""
    unknown = Estimate(np.nan, 0, 1)
    any_eigenvalue = Eigenvalue(unknown, Estimate(np.nan, -0.5, 0.5))
    return figures | {
        "error_per_step": unknown,
        "error_without_memory": unknown,
        "readout_error": (unknown, unknown),
        "spectrum": {key: (any_eigenvalue,) * len(own) for key, own in figures["spectrum"].items()},
        "coupling_limit": np.inf,
    }


@overload
def learn_noise(
    data: CircuitData,
    max_env_qubits: int = 1,
    seed: Any = None,
    *,
    starts: int = 8,
    executor: Any = None,
) -> LearnedDevice: ...


@overload
def learn_noise(
    data: Any,
    max_env_qubits: int = 1,
    seed: Any = None,
    *,
    starts: int = 8,
    executor: Any = None,
) -> LearnedNoise: ...


def learn_noise(
    data: Any,
    max_env_qubits: int = 1,
    seed: Any = None,
    *,
    starts: int = 8,
    executor: Any = None,
) -> LearnedNoise | LearnedDevice:
    """Find the physical causes of the error, and say whether the noise has memory.

    Models with and without memory are fitted to some circuits and scored on the others. The verdict
    is ``"memory"`` if one with memory predicts significantly better than every memoryless rival,
    ``"memoryless"`` if none does and a rival leaves no significant misfit, and otherwise
    ``"unexplained"``. docs/learning.md gives the method, and docs/statistics.md its calibration.

    Args:
        data: RB sequences on one or two qubits with their outcomes: the ``ExperimentData`` of any
            of the three protocols, or an :class:`RBData`, such as :meth:`RBData.from_sequences`
            makes. Numbers of shots are optional. It may also be a :class:`CircuitData`.
        max_env_qubits: The largest general environment to try on RB data: 1 or 2 qubits.
        seed: Fixes the held-out circuits and the random starts.
        starts: How many starts each search for a general environment gets.
        executor: A ``concurrent.futures`` executor or Dask client on which to run those starts.

    Returns:
        A ``LearnedNoise`` for RB data, and a ``LearnedDevice`` for a ``CircuitData``. Both have a
        ``verdict``, ``causes`` and a ``device``.
    """
    max_env_qubits = checks.integer("max_env_qubits", max_env_qubits, 1, 2)
    starts = checks.integer("starts", starts, 1, 1000)
    seed = checks.seed(seed)
    if isinstance(data, CircuitData):
        return learn_device(data, seed)
    return _of_rb_data(as_data("data", data), max_env_qubits, seed, starts, executor)


def _with_device(
    learned: LearnedNoise, decision: Decision, measurement: Measurement, in_time: InTime
) -> LearnedNoise:
    """Return a result, with the device model as its best one if that model leads the contest."""
    assert learned._search is not None
    physical = learned._search.found
    if not physical.remembers:
        return learned
    entry = DeviceEntry(physical, decision, measurement)
    if not entry.leads:
        return learned
    best, held = entry.candidate, decision.held_out.sample
    variances = held.variances(best.predicted, measurement.scatter)
    *simpler, _ = decision.nested_forecasts()
    outdated = ("model_does_not_fit", "bent_curve", "faint_memory", "gates_predict_nothing")
    caveats = [caveat for caveat in caveats_of(learned) if caveat.code not in outdated]
    caveats += [*([] if best.fits else [_wording.DOES_NOT_FIT]), *_device_wording.caveats(physical)]
    unknown = Estimate(np.nan, 0, np.inf)
    return replace(
        learned,
        verdict=MEMORY,
        summary=_wording.summary(
            MEMORY, decision.rivals(measurement), best, np.inf, fits=best.fits
        ),
        p_memory=entry.p_memory,
        misfit=best.misfit,
        candidates=(*learned.candidates, in_time.whole(best, decision.rows)),
        coupling=learned.coupling or unknown,
        memory_time=learned.memory_time or unknown,
        budget=budget(held, [*simpler, best.predicted], measurement),
        _left="" if best.fits else _wording.what_is_left(held.survival - best.predicted, variances),
        **warning_fields(caveats),
    )


def _of_rb_data(
    data: RBData, max_env_qubits: int, seed: int, starts: int, executor: Any
) -> LearnedNoise:
    check_learnable(data)
    in_time = InTime(data)
    sample = sample_of(in_time.data)
    search = DeviceSearch(in_time.data, seed, may_leak=data.leaked is None)
    may_lead = data.num_qubits == 1 and sample.tape.alphabet.has_timed_pulses and search.suits(data)
    with single_blas_thread():
        early = search if may_lead else None
        decision = _decided(sample, data, early, max_env_qubits, seed, starts, executor)
        reported = Reported([entry.fit for entry in decision.best], sample)
        measurement = measurement_of(sample, reported.fit.predicted)
        figures = reported.figures(measurement)
        bend_is_open = decision.bend_is_open
        shares = budget(decision.held_out.sample, decision.nested_forecasts(), measurement)

    rivals, environment = decision.rivals(measurement), decision.environment(measurement)
    *_, rival = rivals
    best = environment if decision.environment_wins else rival
    fits = best.fits and reported.explains(measurement)
    verdict = decision.verdict(rival_fits=fits)
    is_faint = decision.environment_wins and rival.fits
    if not decision.environment_wins:
        figures |= {"coupling": None, "memory_time": None}
    if is_faint:
        figures["coupling"] = replace(figures["coupling"], low=0)
        figures["memory_time"] = replace(figures["memory_time"], low=0, high=np.inf)
    if (time := figures["memory_time"]) is not None:
        figures["memory_time"] = only_if(time.low > 0 or time.high < np.inf, time)
    caveats = [*of_reading(data.warnings), *_wording.about_leakage(data)]
    if decision.has_signal:
        limit = figures["coupling_limit"]
        summary = _wording.summary(verdict, rivals, environment, limit, fits=fits)
        caveats += [
            *_wording.about_outcomes(sample, measurement, shares),
            *_wording.about_time(data, in_time),
            *_wording.about_model(
                reported.fit.model, fits=fits, is_faint=is_faint, bend_is_open=bend_is_open
            ),
            *_wording.about_readout(*figures["readout_error"]),
            *_wording.about_floor(data, decision.mean_curve),
        ]
    else:
        summary, figures = _wording.NO_SIGNAL, _without_values(figures)
        caveats.append(_wording.NO_CONTRAST)
    candidates = (*rivals, *decision.environments(measurement))
    is_open = decision.has_signal and (bend_is_open or not fits or search.has_run)
    if not is_open and reported.fit.model.time_unit is None:
        search = search.between_gates()
    learned = LearnedNoise(
        verdict=verdict,
        summary=summary,
        p_memory=decision.p_memory,
        misfit=best.misfit,
        candidates=tuple(in_time.whole(candidate, decision.rows) for candidate in candidates),
        **warning_fields(caveats),
        held_out=in_time.entries(decision.rows),
        budget=shares,
        scatter=measurement.scatter,
        step_duration=sample.tape.mean_duration(),
        _data=data,
        _reported=reported,
        _evidence=Evidence(
            [*map(Fold.of, decision.folds)],
            sample,
            measurement,
            reported,
            has_signal=decision.has_signal,
            has_memory=decision.environment_wins,
            bend_is_open=bend_is_open,
        ),
        _search=search,
        **figures,
    )
    if not (may_lead and is_open):
        return learned
    with single_blas_thread():
        return _with_device(learned, decision, measurement, in_time)
