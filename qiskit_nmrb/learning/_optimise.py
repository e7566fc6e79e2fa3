"""Binomial maximum likelihood, by damped Fisher scoring."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.special import rel_entr

_EDGE = 1e-7


class Model(Protocol):
    """Survival probabilities as a function of parameters, which have broad Gaussian priors at 0."""

    widths: np.ndarray

    def predict(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the survival of the sequences ``rows``."""

    def jacobian(self, parameters: np.ndarray, rows: np.ndarray) -> Any:
        """Return its derivatives ``(sequence, parameter)``."""


@dataclass(frozen=True, eq=False)
class Counts:
    """Each sequence's survival, shots and length."""

    survival: np.ndarray
    shots: np.ndarray
    lengths: np.ndarray

    def deviances(self, predicted: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return twice each sequence's log-likelihood ratio; about 1 for shot noise alone."""
        p, seen = (
            np.fmin(np.fmax(predicted, _EDGE), 1 - _EDGE),
            self.survival[rows],
        )  # NaN counts as 0
        return np.maximum(2 * self.shots[rows] * (rel_entr(seen, p) + rel_entr(1 - seen, 1 - p)), 0)

    def linearised(
        self, model: Model, parameters: np.ndarray, predicted: np.ndarray, rows: np.ndarray
    ) -> tuple[Any, np.ndarray]:
        """Return the Jacobian by parameters in prior widths, and the residuals, both in errors."""
        edge = 0.1 / self.shots[rows]
        p = np.clip(predicted, edge, 1 - edge)
        precision = np.sqrt(self.shots[rows] / (p * (1 - p)))
        jacobian = model.jacobian(parameters, rows) * precision[:, None] * model.widths
        return jacobian.tocsr() if sparse.issparse(jacobian) else jacobian, (
            self.survival[rows] - predicted
        ) * precision

    def stages(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return growing parts of ``rows``, short sequences first, whose likelihood is smoother."""
        distinct = np.unique(self.lengths[rows])
        ends = np.unique(np.quantile(distinct, [0.3, 0.5, 0.7, 1], method="higher"))
        return [rows[self.lengths[rows] <= end] for end in ends]


@dataclass(frozen=True, eq=False)
class Optimum:
    """Parameters, and their deviance plus the priors' penalty."""

    parameters: np.ndarray
    cost: float


def _gram(jacobian: Any) -> np.ndarray:
    """Return the smaller of JᵀJ and JJᵀ."""
    product = (
        jacobian.T @ jacobian if jacobian.shape[1] <= jacobian.shape[0] else jacobian @ jacobian.T
    )
    return product.toarray() if sparse.issparse(product) else product


def _step(jacobian: Any, square: np.ndarray, pull: np.ndarray, damping: float) -> np.ndarray:
    """Solve (JᵀJ + damping) x = pull."""
    damped = square + damping * np.eye(len(square))
    if len(square) == jacobian.shape[1]:
        return linalg.lapack.dposv(damped, pull)[1]
    return (pull - jacobian.T @ linalg.lapack.dposv(damped, jacobian @ pull)[1]) / damping


def maximise(
    model: Model, counts: Counts, start: np.ndarray, rows: np.ndarray, iterations: int
) -> Optimum:
    """Return the nearest maximum of the likelihood of the sequences ``rows``."""

    def score(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):  # a wild trial step is simply rejected
            predicted = model.predict(parameters, rows)
        return counts.deviances(predicted, rows).sum() + np.sum(
            (parameters / model.widths) ** 2
        ), predicted

    parameters, damping, slow = start, None, 0
    cost, predicted = score(start)
    for _ in range(iterations):
        jacobian, residuals = counts.linearised(model, parameters, predicted, rows)
        square, pull = _gram(jacobian), jacobian.T @ residuals - parameters / model.widths
        least = 1 + 1e-12 * np.trace(square)
        damping = 1e-4 * np.trace(square) if damping is None else damping / 5
        for _ in range(10):
            trial = parameters + model.widths * _step(jacobian, square, pull, least + damping)
            trial_cost, trial_predicted = score(trial)
            if trial_cost < cost:
                break
            damping = 4 * damping + 1
        else:
            break
        slow = slow + 1 if cost - trial_cost < 0.05 + 1e-3 * cost else 0
        parameters, cost, predicted = trial, trial_cost, trial_predicted
        if slow == 3:
            break
    return Optimum(parameters, float(cost))


def covariance(
    model: Model, counts: Counts, parameters: np.ndarray, rows: np.ndarray, linearise_at: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return a root R of the covariance R Rᵀ, widened by any misfit, and the misfit per freedom."""
    predicted = model.predict(parameters, rows)
    jacobian = counts.linearised(model, linearise_at, predicted, rows)[0]
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian)
    values = np.maximum(values, 0)
    misfit = counts.deviances(predicted, rows).sum() / max(
        len(rows) - np.sum(values / (values + 1)), 1
    )
    return model.widths[:, None] * vectors / np.sqrt(values / max(misfit, 1) + 1), float(misfit)
