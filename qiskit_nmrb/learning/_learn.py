"""``learn_noise``: test for memory by cross-validating models with and without an environment."""

from dataclasses import replace
from functools import partial
from typing import Any, overload

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.tasks import search_progress, single_blas_thread
from ..data import CircuitData, RBData
from ..data.inner import check_calibrated
from ..inference import Estimate
from ..inference.inner import (
    caveats_of,
    of_reading,
    only_if,
    sees_every_error,
    warning_fields,
    with_lifetimes,
)
from ..readers.inner import as_data
from . import _warnings
from ._causes import Evidence
from ._contest import Contest, Entry, folds_of, has_few_sequences
from ._decision import MEMORY, Decision
from ._entrants import Entrants, in_best_timing, plain_models
from ._in_time import InTime
from ._invariants import Eigenvalue
from ._learned_noise import Lead, LearnedNoise
from ._measurement import Measurement, budget, from_repeats, measurement_of
from ._models import named
from ._of_circuits import LearnedDevice, learn_device
from ._of_sequences import DeviceEntry, DeviceSearch
from ._physical import Physical
from ._readout import Readout
from ._reported import Reported
from ._rivals import Rivals
from ._sample import Sample, check_learnable, sample_of
from ._suspects import Fold

_LARGE = 2000  # The number of sequences from which the data counts as large.
_OF_A_BEATEN_MODEL = (
    "model_does_not_fit",
    "bent_curve",
    "faint_memory",
    "gates_predict_nothing",
    "uneven_readout",
)


def _decided(
    sample: Sample,
    data: RBData,
    search: DeviceSearch | None,
    max_env_qubits: int,
    seed: int,
    starts: int,
    executor: Any,
) -> Decision:
    """Cross-validate the general models, and return their comparison.

    One fold is held out first. The other folds are held out in turn if there are few sequences, or
    if the first result is unclear.

    On large data, the search for a device model is far quicker than the search for a general
    environment. The full search for a general environment then runs only in the likelier timing. It
    is skipped if the device model has a driven neighbour and predicts significantly better than
    every memoryless model.
    """
    rng = np.random.default_rng(seed)
    fold_of = folds_of(sample, data.runs if len(sample) == len(data) else None, rng)
    measurement = from_repeats(sample) or Measurement(sample.least_scatter)
    unit, readout = sample.tape.mean_duration(), Readout.of(data)
    with search_progress("Learning") as bar:

        def entered(contest: Contest, steady: Entry, **options: bool) -> Entrants:
            return Entrants(contest, measurement, steady, unit, max_env_qubits, starts, **options)

        contest = Contest(sample, fold_of == 0, rng, executor, bar)
        plains = plain_models(contest, readout, unit)
        is_large = len(sample) >= _LARGE and not contest.explains(plains[0], measurement)
        thorough = partial(entered, contest)
        brief = partial(entered, contest, is_brief=True)
        if is_large and search is not None and search.found.has_driven_neighbour:
            decision = Decision([brief(plains[0])], sample, data)
            if DeviceEntry(search.found, decision, measurement).leads:
                return decision
        first = in_best_timing(plains, thorough, brief if is_large and search else thorough)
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
    """Return the estimates marked as undetermined, for outcomes that have no contrast."""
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
    t1: Any = None,
    t2: Any = None,
) -> LearnedNoise: ...


def learn_noise(
    data: Any,
    max_env_qubits: int = 1,
    seed: Any = None,
    *,
    starts: int = 8,
    executor: Any = None,
    t1: Any = None,
    t2: Any = None,
) -> LearnedNoise | LearnedDevice:
    """Find the physical causes of the error, and test whether the noise has memory.

    Models with and without memory are compared by cross-validation: each is fitted to some of the
    circuits, and scored on its predictions of the others. The verdict is one of three.

    - ``"memory"``: a model with memory predicts significantly better than every memoryless model.
    - ``"memoryless"``: no model with memory does, and a memoryless model fits the outcomes. Weaker
      memory is not ruled out.
    - ``"unexplained"``: any other case, such as outcomes that no memoryless model fits.

    docs/learning.md gives the method, and docs/statistics.md its calibration.

    Args:
        data: RB sequences on one or two qubits with their outcomes, or any circuits with their
            counts as a :class:`CircuitData`. RB data is the ``ExperimentData`` of an RB experiment,
            or an :class:`RBData` that holds its sequences, such as :meth:`RBData.from_sequences`
            makes. The numbers of shots are optional. At least 24 sequences or circuits are needed.
        max_env_qubits: For RB data, the number of qubits in the largest general environment to try,
            which is 1 or 2.
        seed: The seed of the split into folds and of the random starting points.
        starts: For RB data, the largest number of starting points in each search for a general
            environment.
        executor: For RB data, a ``concurrent.futures`` executor or a Dask client on which to run
            the fits from those starting points in parallel.
        t1: For the coherence limit of RB data, T1 in seconds, as one number or one per qubit. By
            default, the value that the backend stated is used, and otherwise T1 is fitted.
        t2: T2 in seconds, given in the same way as ``t1``.

    Returns:
        A :class:`~qiskit_nmrb.learning.LearnedNoise` for RB data, and a
        :class:`~qiskit_nmrb.learning.LearnedDevice` for a ``CircuitData``. Both have a ``verdict``,
        ``causes``, ``corrections`` and a ``device``.

    Example:
        An unmeasured neighbour shifts the qubit's frequency by 0.05 cycles per step.

        >>> from qiskit_nmrb import NonMarkovianRB, noise
        >>> experiment = NonMarkovianRB([0], [2, 10, 20], num_samples=50, seed=3)
        >>> result = experiment.simulate(noise.zz_spectator(0.05), analysis=None)
        >>> learned = learn_noise(result, seed=1)
        >>> learned.verdict, round(learned.error_per_step.value, 3)
        ('memory', 0.004)
    """
    max_env_qubits = checks.integer("max_env_qubits", max_env_qubits, 1, 2)
    starts = checks.integer("starts", starts, 1, 1000)
    seed = checks.seed(seed)
    if isinstance(data, CircuitData):
        if t1 is not None or t2 is not None:
            raise NMRBError(
                "t1 and t2 set the coherence limit per step, so they apply only to RB data. "
                "Leave them out for a CircuitData."
            )
        return learn_device(data, seed)
    data = with_lifetimes(as_data("data", data), t1, t2)
    check_calibrated(data)
    return _of_rb_data(data, max_env_qubits, seed, starts, executor)


def _figures_of_device(learned: LearnedNoise, physical: Physical) -> LearnedNoise:
    """Return the result with its readout error and error per step taken from a device model.

    The device model is averaged over the data's own steps. Its error per step is the average error
    only for Clifford sequences, so other sequences keep the value of the general model.
    """
    (readout,) = named(physical.fitted.device.terms, "readout")
    up, down = (readout.settings[name].estimate for name in ("p1_given_0", "p0_given_1"))
    error = learned.error_per_step
    assert learned._search is not None
    if physical.is_rb and learned._search.knows_pulses and sees_every_error(learned._data):
        error = physical.shares.per_step_after(physical.shares.without(()))
    return replace(learned, readout_error=(up, down), error_per_step=error)


def _with_device(
    learned: LearnedNoise, decision: Decision, measurement: Measurement, in_time: InTime
) -> LearnedNoise:
    """Return the result, updated if a device model with memory is the best in cross-validation."""
    assert learned._search is not None
    physical = learned._search.found
    if not physical.remembers:
        return learned
    entry = DeviceEntry(physical, decision, measurement)
    if not entry.leads:
        return learned
    best, held = entry.candidate, decision.held_out.sample
    variances = held.variances(best.predicted, measurement.scatter)
    left = _warnings.what_is_left(held.survival - best.predicted, variances)
    *simpler, _ = decision.nested_forecasts()
    learned = _figures_of_device(learned, physical)
    caveats = [caveat for caveat in caveats_of(learned) if caveat.code not in _OF_A_BEATEN_MODEL]
    caveats += _warnings.about_readout(*learned.readout_error)
    caveats += [*([] if best.fits else [_warnings.DOES_NOT_FIT]), *_warnings.about_device(physical)]
    unknown = Estimate(np.nan, 0, np.inf)
    return replace(
        learned,
        verdict=MEMORY,
        summary=_warnings.summary(
            MEMORY, decision.rivals(measurement), best, np.inf, fits=best.fits
        ),
        p_memory=entry.p_memory,
        misfit=best.misfit,
        candidates=(*learned.candidates, in_time.whole(best, decision.rows)),
        coupling=learned.coupling or unknown,
        memory_time=learned.memory_time or unknown,
        budget=budget(held, [*simpler, best.predicted], measurement),
        _lead=Lead(physical, "" if best.fits else left),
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
    caveats = [*of_reading(data.warnings), *_warnings.about_leakage(data)]
    if decision.has_signal:
        limit = figures["coupling_limit"]
        summary = _warnings.summary(verdict, rivals, environment, limit, fits=fits)
        caveats += [
            *_warnings.about_outcomes(sample, measurement, shares),
            *_warnings.about_time(data, in_time),
            *_warnings.about_model(
                reported.fit.model, fits=fits, is_faint=is_faint, bend_is_open=bend_is_open
            ),
            *_warnings.about_readout(*figures["readout_error"]),
            *_warnings.about_floor(data, decision.mean_curve),
        ]
    else:
        summary, figures = _warnings.NO_SIGNAL, _without_values(figures)
        caveats.append(_warnings.NO_CONTRAST)
    candidates = (*rivals, *decision.environments(measurement))
    is_open = decision.has_signal and (bend_is_open or not fits or search.has_run)
    if not is_open and reported.fit.model.time_unit is None:
        search = search.in_both_timings()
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
        _was_searched=may_lead and is_open,
        **figures,
    )
    if not (may_lead and is_open):
        return learned
    with single_blas_thread():
        return _with_device(learned, decision, measurement, in_time)
