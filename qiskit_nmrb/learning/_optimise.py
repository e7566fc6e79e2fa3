"""Maximum-likelihood fitting of a model of RB sequences, and the covariance of its parameters."""

from typing import Protocol

import numpy as np

from ..fitting.inner import ROUGH, Optimum, Priors, maximise
from ._sample import Sample, group_means, length_groups
from ._tape import Tape

_GROUP_FOR_MISFIT = 20  # The fewest sequences in a group of lengths whose misfit is estimated.
_NEGLIGIBLE = 1e-6  # Information below this fraction of the prior's is ignored.
_USUAL_LENGTH = 50  # Up to this length, all parameters are damped equally.


class Outcomes(Protocol):
    """The survival of some sequences, as a function of a model's parameters."""

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return each sequence's survival."""

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """Return the derivatives ``(sequence, parameter)`` of the survival."""


class Model(Protocol):
    """A noise model whose parameters have Gaussian priors with mean 0."""

    @property
    def widths(self) -> np.ndarray:
        """The standard deviations of the priors."""

    @property
    def roots(self) -> np.ndarray:
        """A mask of the parameters whose squares are rates."""

    @property
    def untwirled(self) -> np.ndarray:
        """A mask of the rotations that add up over a sequence, because no gate twirls them."""

    def on(self, tape: Tape) -> Outcomes:
        """Return an object that predicts the survival of these sequences."""


class _Survival:
    """The likelihood of a sample's survival."""

    def __init__(self, outcomes: Outcomes, sample: Sample, scatter: float) -> None:
        self._outcomes = outcomes
        self._sample = sample
        self._scatter = scatter

    def __len__(self) -> int:
        return len(self._sample)

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        return self._outcomes.predict(parameters)

    def deviance(self, predicted: np.ndarray) -> float:
        return self._sample.deviances(predicted, self._scatter).sum()

    def whitened(
        self, parameters: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        precision = self._sample.variances(predicted, self._scatter) ** -0.5
        jacobian = self._outcomes.jacobian(parameters) * precision[:, None]
        return jacobian, (self._sample.survival - predicted) * precision


def climb(
    model: Model,
    sample: Sample,
    scatter: float,
    start: np.ndarray,
    iterations: int,
    tolerance: float = ROUGH,
) -> Optimum:
    """Return the local maximum of the likelihood, including the priors, from one start."""
    # Long sequences are far more sensitive to an untwirled rotation than to other parameters. With
    # equal damping, it would be the only parameter to move.
    stiffness = np.where(model.untwirled, max(sample.tape.lengths.max() / _USUAL_LENGTH, 1), 1)
    priors = Priors(model.widths, stiffness, model.roots)
    likelihood = _Survival(model.on(sample.tape), sample, scatter)
    return maximise(likelihood, priors, start, iterations, tolerance)


def whitened(model: Model, tape: Tape, parameters: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the Jacobian with outcomes in standard errors and parameters in prior widths."""
    return model.on(tape).jacobian(parameters) * variances[:, None] ** -0.5 * model.widths


def fitted_freedom(optimum: Optimum) -> float:
    """Return the effective number of parameters that the data determines, and not the priors."""
    assert optimum.information is not None
    matters = np.diag(optimum.information) > _NEGLIGIBLE
    values = np.maximum(np.linalg.eigvalsh(optimum.information[np.ix_(matters, matters)]), 0)
    return float(np.sum(values / (values + 1)))


def covariance_root(
    model: Model, sample: Sample, scatter: float, predicted: np.ndarray, linearise_at: np.ndarray
) -> np.ndarray:
    """Return a matrix R for which R Rᵀ is the covariance of the parameters.

    This sandwich estimate includes the scatter. It is widened for any group of lengths whose
    residuals are larger than the variances predict.
    """
    jacobian = whitened(model, sample.tape, linearise_at, sample.variances(predicted, scatter))
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian)
    values = np.maximum(values, 0)
    along = jacobian @ vectors / (values + 1)
    groups = length_groups(sample.tape.lengths, _GROUP_FOR_MISFIT)
    leverages = np.einsum("np,np->n", along, along * (values + 1))
    left = np.maximum(group_means(groups, 1 - leverages), 0.1)
    misfits = np.maximum(group_means(groups, sample.squares(predicted, scatter)) / left, 1)
    inner = along.T @ (along * misfits[groups, None]) + np.diag((values + 1) ** -2)
    # Rescale to a unit diagonal, for a stable Cholesky decomposition.
    scales = np.sqrt(np.diag(inner))
    root = np.linalg.cholesky(inner / np.outer(scales, scales) + 1e-9 * np.eye(len(scales)))
    return model.widths[:, None] * (vectors * scales) @ root
