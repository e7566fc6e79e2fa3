"""The error rate in each time slice, and how its changes distort the mean curve.

A time slice is a block of consecutive shots of every circuit in a job.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.estimate import NORMAL_QUANTILE
from ..data import RBData
from ..data.inner import Slices, cells_of, slices_as_entries
from ._curve import Curve
from ._estimate import Estimate
from ._fit import READOUT_SHIFT

_RATES = 1500  # that are tried, evenly in their logarithm
_SLOWEST, _FASTEST = 1e-3, 3.0  # decay over the longest sequence, and in one step
_ASYMPTOTES = 11
_AMPLITUDES = (0.05, 1.25)  # as fractions of the ideal amplitude
_LEAST_OF_LENGTHS = 0.75  # the fraction of the lengths that a job must hold


@dataclass(frozen=True)
class TimeSlice:
    """The error per step in one time slice: a block of consecutive shots of each circuit in a job.

    IBM runs a job shot by shot across its circuits, so the index of a shot measures time.
    ``Diagnosis.error_over_time`` lists the slices if the data holds a device's single shots.

    Attributes:
        curve: The irrep in character RB, and otherwise the measured quantity.
        job: The index of the job in order of time, from 0. If IBM ran a job in chunks, each chunk
            counts as a job.
        shots: The index of the slice's first shot, and the index after its last shot.
        seconds: The time from the start of the first job to the middle of the slice, in seconds. It
            is ``None`` if the times of the jobs are unknown.
        error_per_step: The error per step from a single exponential fitted to the slice. The slices
            of a job hold the same sequences, so they differ less by chance than their intervals
            suggest.

    Example:
        In these made-up shots, the error per step triples halfway through the job.

        >>> from collections import Counter
        >>> import numpy as np
        >>> from qiskit_experiments.framework import ExperimentData
        >>> from qiskit_nmrb import NonMarkovianRB, diagnose
        >>> experiment = NonMarkovianRB([0], [1, 10, 25, 50], num_samples=20, seed=1)
        >>> result, rng = ExperimentData(experiment), np.random.default_rng(1)
        >>> decay = np.repeat([0.98, 0.94], 200)
        >>> for circuit in experiment.circuits():
        ...     survival = (1 + decay ** circuit.metadata["xval"]) / 2
        ...     shots = np.where(rng.random(400) < survival, "0", "1").tolist()
        ...     outcome = {"memory": shots, "counts": Counter(shots), "metadata": circuit.metadata}
        ...     result.add_data(outcome)
        >>> first, *_, last = diagnose(result).error_over_time
        >>> [(one.shots, round(one.error_per_step.value, 2)) for one in (first, last)]
        [((0, 25), 0.01), ((375, 400), 0.03)]
    """

    curve: str
    job: int
    shots: tuple[int, int]
    seconds: float | None
    error_per_step: Estimate


class _Job(NamedTuple):
    """A curve in each time slice of one job.

    Attributes:
        number: The index of the job in order of time.
        edges: The first shot of each slice, and then the number of shots.
        shares: The fraction of the curve's entries at each length that this job holds.
        means: The means ``(slice, length)``.
        weights: The inverse variances of the means, or 0 at a length that the job lacks.
    """

    number: int
    edges: list[int]
    shares: np.ndarray
    means: np.ndarray
    weights: np.ndarray


def _jobs(data: RBData, slices: Slices, curve: Curve) -> Iterator[_Job]:
    """Yield the jobs that hold enough of the lengths for a fit."""
    cells = curve.cells
    columns = cells.column[cells.entry_cell]
    entries = np.bincount(columns)
    between = cells.counts * np.maximum(
        cells.per_length(cells.influences**2) - cells.shot_variances, 0
    )
    for number in np.unique(slices.jobs).tolist():
        rows = np.flatnonzero(slices.jobs == number)
        shares = np.bincount(columns[rows], minlength=len(entries)) / entries
        if np.count_nonzero(shares) < max(_LEAST_OF_LENGTHS * len(shares), 2):
            continue
        parts = [cells_of(slices_as_entries(data, slices, rows, k)) for k in range(slices.count)]
        at, counts = np.searchsorted(cells.lengths, parts[0].lengths), parts[0].counts
        means, weights = np.zeros((2, slices.count, len(cells.lengths)))
        means[:, at] = [part.means for part in parts]
        shot_variances = np.mean([part.shot_variances for part in parts], axis=0)
        weights[:, at] = 1 / (shot_variances + between[at] / counts)
        edges = np.append(0, np.cumsum(slices.shots[rows[0]])).tolist()
        yield _Job(number, edges, shares, means, weights)


class _Fitted(NamedTuple):
    """Exponentials through the slices of a job: their amplitudes, and rates with intervals."""

    amplitudes: np.ndarray
    rates: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    cost: float


class Course:
    """The time dependence of a real curve: an exponential per time slice, with one asymptote.

    With ``across_jobs``, differences between jobs count as drift, and not as chance.

    Attributes:
        fitted_share: The fraction of the entries in jobs that hold enough lengths for a fit.
    """

    def __init__(self, data: RBData, slices: Slices, curve: Curve, *, across_jobs: bool) -> None:
        self._slices, self._curve, self._across_jobs = slices, curve, across_jobs
        self._scale = 1 - 2.0**-data.num_qubits
        self._lengths = lengths = curve.cells.lengths
        self._jobs = [*_jobs(data, slices, curve)]
        self.fitted_share = np.isin(slices.jobs, [job.number for job in self._jobs]).mean()
        self._rates = np.geomspace(_SLOWEST / (lengths[-1] + 1), _FASTEST, _RATES)
        self._decays = np.exp(-np.outer(lengths, self._rates))

    def _fitted(self, job: _Job, asymptote: float) -> _Fitted:
        heights = (job.means - asymptote) / self._curve.amplitude
        weights = job.weights * self._curve.amplitude**2
        overlaps, norms = (weights * heights) @ self._decays, weights @ self._decays**2
        amplitudes = np.clip(overlaps / (norms + 1e-300), *_AMPLITUDES)
        costs = amplitudes * (amplitudes * norms - 2 * overlaps)
        best, least = costs.argmin(axis=1), costs.min(axis=1)
        allowed = np.where(costs <= least[:, None] + NORMAL_QUANTILE**2, self._rates, np.nan)
        return _Fitted(
            amplitudes[np.arange(len(best)), best] * self._curve.amplitude,
            self._rates[best],
            np.nanmin(allowed, axis=1),
            np.nanmax(allowed, axis=1),
            float(least.sum() + np.sum(weights * heights**2)),
        )

    @cached_property
    def _fits(self) -> list[_Fitted]:
        """Each job's fits, at the best asymptote that readout error can give."""
        curve = self._curve
        if curve.exact_asymptote:
            return [self._fitted(job, curve.asymptote) for job in self._jobs]
        reach = 0.5 if curve.unknown_asymptote else READOUT_SHIFT * curve.gain

        def cost(shift: float) -> float:
            # The slices repeat the same sequences, so together they count as one.
            fits = [self._fitted(job, curve.asymptote + shift) for job in self._jobs]
            return sum(fit.cost / len(fit.rates) for fit in fits) + (2 * shift / reach) ** 2

        shift = min(np.linspace(-reach, reach, _ASYMPTOTES), key=cost)
        return [self._fitted(job, curve.asymptote + shift) for job in self._jobs]

    def slices(self) -> Iterator[TimeSlice]:
        """Yield the slices in order of time."""
        spans = self._slices.spans
        for job, fit in zip(self._jobs, self._fits):
            errors = self._scale * -np.expm1(-np.column_stack([fit.rates, fit.lowest, fit.highest]))
            for first, last, error in zip(job.edges, job.edges[1:], errors):
                seconds = None
                if spans is not None:
                    span = spans[job.number] - spans.min()
                    seconds = float(np.interp((first + last) / 2, [0, job.edges[-1]], span))
                yield TimeSlice(
                    self._curve.label, job.number, (first, last), seconds, Estimate(*error)
                )

    def bend(self, unresolved: float = 0) -> np.ndarray:
        """Return the mean of the slices' exponentials minus the exponential of their mean rate.

        Args:
            unresolved: The change of rate to assume within each slice, relative to the differences
                between neighbouring slices. 1 corresponds to a jump in the middle of a slice.
        """
        means = np.array([[fit.amplitudes.mean(), fit.rates.mean()] for fit in self._fits])
        if self._across_jobs:
            means[:] = np.average(means, axis=0, weights=[job.shares.sum() for job in self._jobs])
        bend = np.zeros(len(self._lengths))
        for job, fit, (amplitude, rate) in zip(self._jobs, self._fits, means):
            steps = np.diff(fit.rates, prepend=fit.rates[0], append=fit.rates[-1])
            spreads = np.minimum(unresolved * np.hypot(steps[:-1], steps[1:]) / 2, fit.rates)
            rates = np.concatenate([fit.rates - spreads, fit.rates + spreads])
            mixed = np.exp(-np.outer(self._lengths, rates)) * np.tile(fit.amplitudes, 2)
            bend += job.shares * (mixed.mean(axis=1) - amplitude * np.exp(-self._lengths * rate))
        return bend

    def steadied(self, unresolved: float = 0) -> Curve:
        """Return the curve minus :meth:`bend`, which leaves its shape within the time slices."""
        return replace(self._curve, cells=self._curve.cells.shifted(-self.bend(unresolved)))
