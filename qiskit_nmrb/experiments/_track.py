"""``track``: the error rate and other parameters over many runs."""

import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from qiskit_experiments.framework import ExperimentData

from .._core import checks
from .._core.errors import NMRBError
from .._core.tasks import run_all
from ..data import RBData
from ..inference import Track
from ..inference.inner import track_of
from ..readers.inner import curves_by_time, curves_of
from ..sequences.inner import checked_switch
from ._observations import Run, holds_several, observations_of

_Table = str | os.PathLike | pd.DataFrame
_Curves = Mapping[str, Any]  # by label: a run, or why it could not be read
_MOST_RUNS = 2000


def _time(value: Any) -> Any:
    """Return a time as a number, or as a date if it is not a number."""
    if isinstance(value, str):
        for kind in (int, float):
            try:
                value = kind(value)
                break
            except ValueError:
                continue
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        checks.number("Each of times", value)
        return value.item() if hasattr(value, "item") else value
    try:
        date = pd.to_datetime(value, format="ISO8601")
    except (ValueError, TypeError):
        date = None
    if not isinstance(date, pd.Timestamp):
        raise NMRBError(
            "Each time must be a number, or a date such as '2026-03-01T14:00'; got "
            f"{checks.show(value)}."
        )
    return date


def _checked_times(times: Iterable[Any], count: int) -> list[Any]:
    found = [*map(_time, checks.listed("times", times))]
    if len(found) != count:
        raise NMRBError(f"times must have one entry for each of {count} runs; got {len(found)}.")
    if len({isinstance(one, pd.Timestamp) and 1 + (one.tz is None) for one in found}) > 1:
        raise NMRBError(
            "times must be all numbers, all dates with a time zone, or all dates without one."
        )
    return found


def _own_times(datasets: Sequence[Any]) -> list[Any]:
    """Return when the runs started if all are results that say so, and else their places."""
    started = [one.start_datetime if isinstance(one, ExperimentData) else None for one in datasets]
    return [*range(len(datasets))] if None in started else started


def _curves(dataset: Any, options: Mapping[str, Any]) -> _Curves:
    if isinstance(dataset, _Table):
        try:
            return curves_of(dataset, options)
        except NMRBError as error:
            if not isinstance(dataset, pd.DataFrame) and not os.path.exists(dataset):
                raise
            return {"": str(error)}
    if not isinstance(dataset, Run):
        raise NMRBError(
            "Each of datasets must be a result, a file, data, or what diagnose, learn_noise or "
            f"fit_noise gave; got {checks.show(dataset)}."
        )
    if options:
        raise NMRBError(
            f"The option {min(options)} is for reading files, but one of the runs is not a file."
        )
    return {"": dataset}


def _dated_curves(
    datasets: Any, times: Any, options: Mapping[str, Any]
) -> list[tuple[Any, _Curves]]:
    listed = (
        [datasets] if isinstance(datasets, _Table | Run) else checks.listed("datasets", datasets)
    )
    if not isinstance(times, str):
        times = _checked_times(_own_times(listed) if times is None else times, len(listed))
        return [(time, _curves(one, options)) for time, one in zip(times, listed)]
    if not all(isinstance(one, _Table) for one in listed):
        raise NMRBError(f"times={times!r} names a column, so datasets must be files or DataFrames.")
    written = [pair for one in listed for pair in curves_by_time(one, times, options).items()]
    checked = _checked_times([time for time, _ in written], len(written))
    return [(time, curves) for time, (_, curves) in zip(checked, written)]


def track(
    datasets: Any,
    times: Any = None,
    *,
    learn: bool = False,
    seed: Any = 0,
    executor: Any = None,
    **options: Any,
) -> Track:
    """Follow the error rate and other parameters over many runs, and find when they change.

    Each qubit, pair or curve is followed separately. The probability of reporting any false change,
    among all of them, is at most 5%. docs/tracking.md gives the method.

    Args:
        datasets: The runs. A run may be an ``ExperimentData``, including that of a ``QubitSurvey``
            or a ``ChipMap``. It may be a file, a DataFrame, an ``RBData`` or a ``CircuitData``. It
            may also be what :func:`diagnose`, :func:`learn_noise` or :func:`fit_noise` returned.
        times: When each run was measured, as numbers in any unit or as dates. If each table holds
            many runs, give the name of its column of times instead. The default is the start time
            of each ``ExperimentData``, if all runs have one, and otherwise 0, 1, 2, ….
        learn: Whether to run :func:`learn_noise` on each run, and follow the parameters of its
            device model too. This does not apply to surveys and maps.
        seed: The seed of :func:`learn_noise`.
        executor: A ``concurrent.futures`` executor or a Dask client, to analyse runs in parallel.
            It is not used if any run is an ``ExperimentData``.
        **options: The options of :meth:`RBData.read`, which apply to every file.

    Returns:
        A ``Track``. Its ``table`` holds all estimates, and its ``changes`` lists the time of the
        first run after each change.

    Example:
        The error rate doubles from the run at time 4 on:

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, NonMarkovianRB
        >>> experiment = NonMarkovianRB([0], [1, 20, 50, 100, 200], num_samples=10, seed=1)
        >>> good, bad = (MemoryNoise(depolarizing_error(p, 1), 0) for p in (0.004, 0.008))
        >>> results = [
        ...     experiment.simulate(bad if hour >= 4 else good, seed=hour, analysis=None)
        ...     for hour in range(7)
        ... ]
        >>> track(results, times=range(7)).changes
        [4]
    """
    learns, seed = checked_switch("learn", learn), checks.seed(seed)
    options = {name: value for name, value in options.items() if value is not None}
    if unknown := options.keys() - inspect.signature(RBData.read).parameters.keys():
        raise NMRBError(f"track has no option {min(unknown)!r}, and neither has RBData.read.")
    dated = _dated_curves(datasets, times, options)
    checks.integer("The number of runs", len(dated), 1, _MOST_RUNS)
    runs = [(time, label, run) for time, curves in dated for label, run in curves.items()]
    if learns and any(holds_several(run) for *_, run in runs):
        raise NMRBError(
            "learn=True is for single runs. A ChipMap's parameters are tracked without it, and it "
            "does not apply to a QubitSurvey."
        )
    # A result cannot be sent to another process.
    sent = None if any(isinstance(run, ExperimentData) for *_, run in runs) else executor
    tasks = [(run, learns, seed) for *_, run in runs if not isinstance(run, str)]
    done = iter(run_all(observations_of, tasks, sent, "Analysing runs"))
    observations, warnings = [], []
    for time, label, run in runs:
        found = run if isinstance(run, str) else next(done)
        if isinstance(found, str):
            warnings.append(
                f"The run at {time}{f' of {label}' if label else ''} was left out. {found}"
            )
        else:
            observations += [
                (time, one._replace(series=one.series._replace(curve=label))) for one in found
            ]
    if not observations:
        raise NMRBError(f"No run could be analysed. {warnings[0]}")
    return track_of(observations, warnings)
