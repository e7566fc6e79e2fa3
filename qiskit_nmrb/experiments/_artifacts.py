"""The artifacts ``curve_data`` and ``fit_summary``, in the form that ``RBAnalysis`` gives them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from qiskit_experiments.curve_analysis import CurveFitResult, ScatterTable
from scipy import linalg

from ..data import RBData
from ..inference import Diagnosis, FittedCurve
from ..inference.inner import NORMAL_QUANTILE, diagnosed_data, fit_summary, points_of

_FITTED_POINTS = 100


class _Series(NamedTuple):
    """A curve, under the name of its rows and the suffix of its parameters."""

    name: str
    suffix: str
    data: RBData
    curve: FittedCurve


def _series(found: Diagnosis) -> Iterator[_Series]:
    """Yield the curves. Those that Qiskit Experiments also fits get its names for them."""
    halves = {"rb_decay": found}
    if found.interleaved is not None:
        halves = {"standard": found, "interleaved": found.interleaved}
    for name, half in halves.items():
        for curve in half.curves:
            label = f"_{curve.label}" if len(half.curves) > 1 else ""
            suffix = "" if half is found else "_interleaved"
            yield _Series(name + label, suffix + label, diagnosed_data(half), curve)


def _categories(series: _Series) -> dict[str, tuple[Any, ...]]:
    """Return the lengths, values, errors and shots of each category of a curve's rows."""
    curve, points = series.curve, points_of(series.data, series.curve)
    shots = np.bincount(np.searchsorted(curve.lengths, points.lengths), points.shots)
    spaced = np.linspace(curve.lengths[0], curve.lengths[-1], _FITTED_POINTS)
    grid = np.unique(spaced.round().astype(int))
    return {
        "raw": points,
        "formatted": (curve.lengths, curve.means.real, curve.standard_errors.real, shots),
        "fitted": (grid, curve.memoryless(grid).real, curve.band(grid) / NORMAL_QUANTILE, np.nan),
    }


def curve_table(found: Diagnosis, analysis: str) -> ScatterTable:
    """Return each curve's sequences, means and memoryless fit; of a complex one, the real part."""
    frames = []
    for index, series in enumerate(_series(found)):
        for category, (lengths, values, errors, shots) in _categories(series).items():
            columns = (lengths, values, errors, series.name, index, category, np.round(shots))
            frames.append(pd.DataFrame(dict(zip(ScatterTable.COLUMNS, (*columns, analysis)))))
    return ScatterTable.from_dataframe(pd.concat(frames))


def fit_result(found: Diagnosis) -> CurveFitResult:
    """Return the fits of all curves, which share no parameter."""
    fits = [(series, fit_summary(series.curve)) for series in _series(found)]
    chisq, freedom = sum(fit.chisq for _, fit in fits), sum(fit.freedom for _, fit in fits)
    models = {
        series.name: f"a{series.suffix} * alpha{series.suffix} ** x + b{series.suffix}"
        if "a" in fit.parameters
        else f"complex or several exponentials, with the decay alpha{series.suffix}"
        for series, fit in fits
    }
    return CurveFitResult(
        method="qiskit_nmrb.diagnose",
        model_repr=models,
        dof=freedom,
        chisq=chisq,
        reduced_chisq=chisq / freedom if freedom else np.nan,
        params={
            name + series.suffix: value
            for series, fit in fits
            for name, value in fit.parameters.items()
        },
        var_names=[name + series.suffix for series, fit in fits for name in fit.free],
        x_data=np.concatenate([series.curve.lengths for series, _ in fits]),
        y_data=np.concatenate([series.curve.means.real for series, _ in fits]),
        covar=linalg.block_diag(*(fit.covariance for _, fit in fits)),
    )
