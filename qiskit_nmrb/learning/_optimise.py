"""The nearest maximum of the likelihood, by damped Fisher scoring."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from ._sample import Sample, group_means, length_groups
from ._tape import Tape

ROUGH, PRECISE = 0.7, 0.03  # tolerances: to compare models, and to report one
_GROUP_FOR_MISFIT = 20  # sequences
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


@dataclass(frozen=True, eq=False)
class Optimum:
    """Parameters, their deviance plus the priors' penalty, and the survival that they predict."""

    parameters: np.ndarray
    cost: float
    predicted: np.ndarray


def _curvature_of_roots(roots: np.ndarray, point: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Return the curvature that Fisher scoring misses where a rate is pulled towards zero.

    Without it such a root overshoots, and the damping that this calls for slows all else. It is
    doubled, so that a root at most halves in a step, and can still recover in a later stage.
    """
    is_falling = roots & (pull * point < 0)
    return np.divide(-2 * pull, point, out=np.zeros(len(point)), where=is_falling)


def maximise(
    model: Model,
    sample: Sample,
    scatter: float,
    start: np.ndarray,
    iterations: int,
    tolerance: float = ROUGH,
) -> Optimum:
    """Return the nearest maximum of the likelihood.

    It stops when two steps in a row gain less than ``tolerance`` times a sequence's mean cost.
    """
    outcomes, widths = model.on(sample.tape), model.widths
    # Long sequences feel an untwirled rotation far more than the rest. Damped alike, it would be
    # the only parameter to move.
    stiffness = np.where(model.untwirled, max(sample.tape.lengths.max() / _USUAL_LENGTH, 1), 1)

    def at(parameters: np.ndarray) -> Optimum:
        with np.errstate(over="ignore", invalid="ignore"):  # a wild trial step is simply rejected
            predicted = outcomes.predict(parameters)
            cost = sample.deviances(predicted, scatter).sum() + np.sum((parameters / widths) ** 2)
        return Optimum(parameters, float(cost), predicted)

    best, damping, slow = at(start), None, 0
    for _ in range(iterations):
        precision = sample.variances(best.predicted, scatter) ** -0.5
        jacobian = outcomes.jacobian(best.parameters) * precision[:, None] * widths
        residuals = (sample.survival - best.predicted) * precision
        square = jacobian.T @ jacobian
        pull = jacobian.T @ residuals - best.parameters / widths
        least = 1 + 1e-12 * np.trace(square)
        least += _curvature_of_roots(model.roots, best.parameters / widths, pull)
        damping = 1e-4 * np.sum(np.diag(square) / stiffness) if damping is None else damping
        for _ in range(10):
            _, step, _ = linalg.lapack.dposv(square + np.diag(least + damping * stiffness), pull)
            trial = at(best.parameters + widths * step)
            if trial.cost < best.cost:
                break
            damping = 4 * damping + 1
        else:
            break
        # Nielsen's rule: the better the step kept its promise, the less the next is damped.
        kept = (best.cost - trial.cost) / (step @ (pull + damping * stiffness * step))
        damping *= max(0.2, 1 - (2 * min(kept, 1) - 1) ** 3)
        slow = slow + 1 if best.cost - trial.cost < tolerance * best.cost / len(sample) else 0
        best = trial
        if slow == 2:
            break
    return best


def whitened(model: Model, tape: Tape, parameters: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the Jacobian of outcomes in standard errors, by parameters in prior widths."""
    return model.on(tape).jacobian(parameters) * variances[:, None] ** -0.5 * model.widths


def fitted_freedom(jacobian: np.ndarray) -> float:
    """Return how many parameters the data decides, and not the priors, from a whitened Jacobian."""
    narrow = jacobian if jacobian.shape[1] <= len(jacobian) else jacobian.T
    values = np.maximum(np.linalg.eigvalsh(narrow.T @ narrow), 0)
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
