"""The likelihood of a model of RB sequences: its maximum, and the covariance there."""

from typing import Protocol

import numpy as np

from ..fitting.inner import ROUGH, Optimum, Priors, maximise
from ._sample import Sample, group_means, length_groups
from ._tape import Tape

_GROUP_FOR_MISFIT = 20  # sequences
_NEGLIGIBLE = 1e-6  # of a prior's information
_USUAL_LENGTH = 50  # up to which all parameters are damped alike


class Outcomes(Protocol):
    """The survival of some sequences, as a function of a model's parameters."""

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return each sequence's survival."""

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """Return its derivatives ``(sequence, parameter)``."""


class Model(Protocol):
    """Noise whose parameters have Gaussian priors at 0."""

    @property
    def widths(self) -> np.ndarray:
        """The widths of the priors."""

    @property
    def roots(self) -> np.ndarray:
        """A mask of the parameters whose squares are rates."""

    @property
    def untwirled(self) -> np.ndarray:
        """A mask of the rotations that add up over a sequence, since no gate turns their axes."""

    def on(self, tape: Tape) -> Outcomes:
        """Return the outcomes that it gives some sequences."""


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
    """Return the nearest maximum of a model's likelihood."""
    # Long sequences feel an untwirled rotation far more than the rest. Damped alike, it would be
    # the only parameter to move.
    stiffness = np.where(model.untwirled, max(sample.tape.lengths.max() / _USUAL_LENGTH, 1), 1)
    priors = Priors(model.widths, stiffness, model.roots)
    likelihood = _Survival(model.on(sample.tape), sample, scatter)
    return maximise(likelihood, priors, start, iterations, tolerance)


def whitened(model: Model, tape: Tape, parameters: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the Jacobian of outcomes in standard errors, by parameters in prior widths."""
    return model.on(tape).jacobian(parameters) * variances[:, None] ** -0.5 * model.widths


def fitted_freedom(optimum: Optimum) -> float:
    """Return how many parameters the data decides, and not the priors."""
    assert optimum.information is not None
    matters = np.diag(optimum.information) > _NEGLIGIBLE
    values = np.maximum(np.linalg.eigvalsh(optimum.information[np.ix_(matters, matters)]), 0)
    return float(np.sum(values / (values + 1)))


def covariance_root(
    model: Model, sample: Sample, scatter: float, predicted: np.ndarray, linearise_at: np.ndarray
) -> np.ndarray:
    """Return a root R of the parameters' covariance R Rᵀ.

    It carries the scatter, and is widened by the misfit of any lengths that stray further.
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
    # Cholesky's method needs entries of one size.
    scales = np.sqrt(np.diag(inner))
    root = np.linalg.cholesky(inner / np.outer(scales, scales) + 1e-9 * np.eye(len(scales)))
    return model.widths[:, None] * (vectors * scales) @ root
