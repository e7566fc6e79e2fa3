"""The uncertainty of a curve's means, with the sequence or the run as the unit of sampling.

There are two covariances. The *working* covariance is smooth in the length, and only sets the
weights of a fit. The *sample* covariance is measured between whole sequences or runs, and sets
every interval and p-value. So a poor working covariance costs precision but not validity.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse, special

from ._curve import Curve

ROUNDING = 1e-18
INTERVAL_LEVEL = 0.05
# The degrees of freedom at which a length's sample variance gets the same weight as the smooth
# model.
_MODEL_WORTH = 60
_MOST_CORRELATED_LENGTHS = 200


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Covariances of a curve's rows.

    Attributes:
        working: The working covariance: a matrix, or a vector if it is diagonal.
        influences: Each run's deviations ``(run, row)``, for rows that are correlated.
        variances: The rest of the sample covariance, which is diagonal.
        floor: The variances from shot noise alone.
        freedom: The degrees of freedom of each row's sample variance.
        measured: Whether the data gives a variance between sequences at all.
        kurtosis: The sequences' excess kurtosis, which makes their sample variance less certain.
    """

    working: np.ndarray
    influences: np.ndarray | None
    variances: np.ndarray
    floor: np.ndarray
    freedom: np.ndarray
    measured: bool = True
    kurtosis: float = 0.0

    @cached_property
    def whitener(self) -> np.ndarray:
        """The inverse root of the working covariance."""
        if self.working.ndim == 1:
            return self.working**-0.5
        return linalg.solve_triangular(
            np.linalg.cholesky(self.working), np.eye(len(self.working)), lower=True
        )

    def whiten(self, columns: np.ndarray, *, transpose: bool = False) -> np.ndarray:
        """Return columns ``(row, ...)`` in units of their working uncertainty."""
        if self.working.ndim == 1:
            return (columns.T * self.whitener).T
        return np.tensordot(self.whitener.T if transpose else self.whitener, columns, 1)

    def unwhiten(self, columns: np.ndarray) -> np.ndarray:
        """Invert :meth:`whiten`."""
        if self.working.ndim == 1:
            return (columns.T / self.whitener).T
        return linalg.solve_triangular(self.whitener, columns, lower=True)

    @property
    def precisions(self) -> np.ndarray:
        """The diagonal of the working covariance's inverse."""
        return 1 / self.working if self.working.ndim == 1 else np.sum(self.whitener**2, axis=0)

    @cached_property
    def sample_root(self) -> np.ndarray:
        """For correlated rows, a matrix F such that FFᵀ is the sample covariance."""
        assert self.influences is not None
        alone = np.flatnonzero(self.variances)
        own = np.zeros((len(self.variances), len(alone)))
        own[alone, np.arange(len(alone))] = np.sqrt(self.variances[alone])
        return np.hstack([self.influences.T, own])

    @property
    def sample_variances(self) -> np.ndarray:
        """The diagonal of the sample covariance."""
        shared = 0 if self.influences is None else np.sum(self.influences**2, axis=0)
        return self.variances + shared

    @property
    def working_variances(self) -> np.ndarray:
        """The diagonal of the working covariance."""
        return self.working if self.working.ndim == 1 else self.working.diagonal()

    def pooled_freedom(self, shares: np.ndarray) -> np.ndarray:
        """Return the degrees of freedom of sums of the rows' variances, ``(row, ...)`` weighted."""
        parts = shares.T * self.working_variances + 1e-300
        parts = parts / parts.sum(axis=-1, keepdims=True)
        independent = self.influences is None and self.measured
        return 1 / ((parts**2 if independent else parts) @ (1 / self.freedom))

    def variance(self, weights: np.ndarray) -> np.ndarray:
        """Return the variance of ``rows @ weights``, which is never below that of the shots."""
        variance = self.variances @ weights**2
        if self.influences is not None:
            variance = variance + np.sum((self.influences @ weights) ** 2, axis=0)
        return np.maximum(variance, self.floor @ weights**2)

    def margin(self, weights: np.ndarray, level: float = INTERVAL_LEVEL) -> np.ndarray:
        """Return the half-width of the interval of ``rows @ weights``."""
        quantile = special.stdtrit(self.pooled_freedom(weights**2), 1 - level / 2)
        return quantile * np.sqrt(self.variance(weights))

    def from_residuals(self, residuals: np.ndarray, leverage: np.ndarray) -> "Uncertainty":
        """Return the uncertainty from a fit's residuals, for data with no measured variance."""
        freedom = len(residuals) - leverage.sum()
        scale = max(np.sum(residuals**2 / self.working) / freedom, float(self.floor.any()))
        robust = residuals**2 / np.maximum(1 - leverage, 0.1)
        variances = np.maximum(scale * self.working, robust) + ROUNDING
        return replace(self, variances=variances, freedom=np.full(len(residuals), freedom))


def _spread_shapes(lengths: np.ndarray, decay: float, correlated: bool) -> list[np.ndarray]:
    """Return the shapes that the covariance of single sequences can take, beyond shot noise.

    Incoherent errors add a variance in proportion to the loss 1 − p^(m+1), and coherent errors in
    proportion to its square. If sequences share their first steps, either variance carries over to
    the longer sequences. Runs may also differ in their rate, their amplitude or their asymptote.
    """
    rate = -np.log(np.clip(abs(decay), 1e-3, 1 - 1e-3 / (lengths.max() + 1)))
    left = np.exp(-rate * (lengths + 1))
    loss = 1 - left
    alone = [np.ones(len(lengths)), loss, loss**2]
    if not correlated:
        return alone
    prefix = np.minimum.outer(loss, loss)
    carried = np.exp(-2 * rate * np.abs(np.subtract.outer(lengths, lengths)))
    drifts = [np.outer(shape, shape) for shape in (left * (lengths + 1), left, loss)]
    return [*map(np.diag, alone), prefix * carried, prefix**2 * carried, *drifts]


def _fit_working(
    sample: np.ndarray, base: Uncertainty, shapes: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """Return shot noise plus the mix of shapes that is likeliest to have given ``sample``."""
    block = np.ix_(used, used) if sample.ndim == 2 else used
    floor = np.diag(base.floor) if sample.ndim == 2 else base.floor
    roughly = np.diag(base.working) if sample.ndim == 2 else base.working
    worth = np.sqrt(base.freedom[used])
    working = roughly
    for _ in range(4):
        parts = np.array([shape[block] for shape in (*shapes, sample - floor)])
        if sample.ndim == 2:
            root = replace(base, working=working[block]).whitener
            parts = root @ parts @ root.T
        else:
            parts = parts * worth / working[block]
        columns = parts.reshape(len(parts), -1).T
        norms = np.linalg.norm(columns[:, :-1], axis=0) + 1e-300
        mix = optimize.nnls(columns[:, :-1] / norms, columns[:, -1], maxiter=1000)[0] / norms
        working = floor + (mix @ shapes.reshape(len(mix), -1)).reshape(floor.shape) + 1e-3 * roughly
    return working


def rough_uncertainty(curve: Curve) -> Uncertainty:
    """Return the sample covariance, with working weights that need no fit."""
    cells = curve.cells
    floor = curve.repeated(cells.shot_variances) / (1 + curve.is_complex)
    parts = [cells.influences.real, cells.influences.imag][: 1 + curve.is_complex]
    variances = np.concatenate([cells.per_length(part**2) for part in parts])
    counts = curve.repeated(cells.counts)
    freedom = np.maximum(curve.repeated(cells.freedom * cells.shot_evenness), 1)
    if np.mean(counts > 1) < 0.5 or max(variances.max(), floor.max()) < ROUNDING:
        working = floor + 0.1 * floor.mean() if floor.any() else 1e-8 / counts
        return Uncertainty(working, None, working, floor, freedom, measured=False)
    working = np.maximum(variances, floor) + np.mean((variances * counts)[counts > 1]) / counts / 10
    influences = None
    if cells.correlated:
        tables = [sparse.coo_array((part, (cells.run, cells.column))).toarray() for part in parts]
        influences, variances = np.hstack(tables), np.zeros(len(counts))
    return Uncertainty(working + ROUNDING, influences, variances, floor, freedom)


def refined_uncertainty(curve: Curve, rough: Uncertainty, decay: float) -> Uncertainty:
    """Return ``rough`` with a working covariance fitted to the sample one, given a first decay."""
    if not rough.measured:
        return rough
    cells, counts = curve.cells, curve.repeated(curve.cells.counts)
    correlated = cells.correlated and len(counts) <= _MOST_CORRELATED_LENGTHS
    shapes = np.array(_spread_shapes(curve.repeated(cells.lengths), decay, correlated))
    sample = own = rough.sample_variances
    if correlated:
        present = sparse.csr_array((np.ones(len(cells.run)), (cells.run, cells.column)))
        together = (present.T @ present).toarray()
        shapes = shapes * together / np.outer(counts, counts)
        sample = rough.sample_root @ rough.sample_root.T
    else:
        shapes = shapes / counts
    working = _fit_working(sample, rough, shapes, counts > 1)
    modelled = working.diagonal() if correlated else working
    if not correlated:
        trust = (counts - 1) / (counts - 1 + _MODEL_WORTH)
        working = (1 - trust) * working + trust * np.maximum(own, rough.floor)
    variances = np.where(counts > 1, rough.variances, modelled)
    scaled = (
        cells.influences.real * np.sqrt(cells.counts / modelled[: len(cells.counts)])[cells.column]
    ) ** 2
    kurtosis = scaled @ scaled / len(scaled) / max(np.mean(scaled) ** 2, ROUNDING) - 3
    return replace(
        rough, working=working, variances=variances, kurtosis=float(np.clip(kurtosis, 0, 6))
    )
