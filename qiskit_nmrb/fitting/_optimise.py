"""The one optimiser: the nearest maximum of a likelihood, by damped Fisher scoring."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

ROUGH, PRECISE = 0.7, 0.03  # the tolerances for comparing models, and for reporting a fit
_FIRST_DAMPING = 1e-4  # of the whole curvature


class Priors(NamedTuple):
    """What is known of some parameters before the data. Each has a Gaussian prior.

    Attributes:
        widths: The widths of the priors.
        stiffness: How strongly a step of each, in units of its width, is damped.
        roots: A mask of the parameters whose squares are rates.
        lower: Their least values.
        upper: Their greatest values.
        means: The means of the priors.
    """

    widths: np.ndarray
    stiffness: np.ndarray
    roots: np.ndarray | bool = False
    lower: np.ndarray | float = -np.inf
    upper: np.ndarray | float = np.inf
    means: np.ndarray | float = 0.0


class Likelihood(Protocol):
    """How well a model's parameters explain some outcomes."""

    def __len__(self) -> int:
        """Return the number of independent outcomes."""

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return the probabilities of the outcomes."""

    def deviance(self, predicted: np.ndarray) -> float:
        """Return twice the log-likelihood ratio of a perfect prediction to this one."""

    def whitened(
        self, parameters: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Jacobian ``(outcome, parameter)`` and the residuals, in standard errors."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """A point of a search.

    Attributes:
        parameters: The parameters.
        cost: Their deviance plus the priors' penalty.
        predicted: The outcomes that they predict.
        information: Fisher's, in units of the priors' widths, from the search's last step.
    """

    parameters: np.ndarray
    cost: float
    predicted: np.ndarray
    information: np.ndarray | None = None


def _curvature_of_roots(
    roots: np.ndarray | bool, point: np.ndarray, pull: np.ndarray
) -> np.ndarray:
    """Return the curvature that Fisher scoring misses where a rate is pulled towards zero.

    Such a rate is the square of its parameter. Without this curvature the parameter overshoots
    zero, and the damping that this requires slows all other parameters. The curvature is doubled,
    so that the parameter at most halves per iteration, and can still recover in a later stage.
    """
    is_falling = roots & (pull * point < 0)
    return np.divide(-2 * pull, point, out=np.zeros(len(point)), where=is_falling)


def _bounded_step(
    curvature: np.ndarray, pull: np.ndarray, down: np.ndarray, up: np.ndarray
) -> np.ndarray:
    """Return Newton's step. A parameter that would pass a bound stops there, and the rest adapt."""
    is_stopped = ((down >= 0) & (pull <= 0)) | ((up <= 0) & (pull >= 0))
    step = np.zeros(len(pull))
    while not is_stopped.all():
        free = np.flatnonzero(~is_stopped)
        step[free] = 0
        own = curvature[np.ix_(free, free)] if is_stopped.any() else curvature
        _, step[free], _ = linalg.lapack.dposv(own, (pull - curvature @ step)[free])
        is_beyond = (step < down) | (step > up)
        if not is_beyond.any():
            break
        step = np.clip(step, down, up)
        is_stopped |= is_beyond
    return step


def evaluated(likelihood: Likelihood, priors: Priors, parameters: np.ndarray) -> Optimum:
    """Return the cost of some parameters, once they are within their bounds."""
    parameters = np.clip(parameters, priors.lower, priors.upper)
    with np.errstate(over="ignore", invalid="ignore"):  # a wild trial step is simply rejected
        predicted = likelihood.predict(parameters)
        penalty = np.sum(((parameters - priors.means) / priors.widths) ** 2)
        cost = likelihood.deviance(predicted) + penalty
    return Optimum(parameters, float(cost), predicted)


def maximise(
    likelihood: Likelihood,
    priors: Priors,
    start: np.ndarray,
    iterations: int,
    tolerance: float = ROUGH,
    *,
    is_near: bool = False,
) -> Optimum:
    """Return the nearest maximum of the likelihood times the priors.

    It stops when two steps in a row gain less than ``tolerance`` times an outcome's mean cost. From
    a start that ``is_near`` the maximum, the first step is not damped.
    """
    widths, stiffness = priors.widths, priors.stiffness
    best, damping, slow = evaluated(likelihood, priors, start), 0.0 if is_near else None, 0
    square = None
    for _ in range(iterations):
        jacobian, residuals = likelihood.whitened(best.parameters, best.predicted)
        jacobian *= widths
        square = jacobian.T @ jacobian
        pull = jacobian.T @ residuals - (best.parameters - priors.means) / widths
        least = 1 + 1e-12 * np.trace(square)
        least += _curvature_of_roots(priors.roots, best.parameters / widths, pull)
        whole = np.sum(np.diag(square) / stiffness)
        damping = _FIRST_DAMPING * whole if damping is None else damping
        room = [(bound - best.parameters) / widths for bound in (priors.lower, priors.upper)]
        for _ in range(10):
            step = _bounded_step(square + np.diag(least + damping * stiffness), pull, *room)
            trial = evaluated(likelihood, priors, best.parameters + widths * step)
            if trial.cost < best.cost or (is_near and step @ pull < 1e-6 * tolerance):
                break
            damping = 4 * damping + (_FIRST_DAMPING**2 * whole if is_near else 1)
        if not trial.cost < best.cost:
            break
        # Nielsen's rule: the closer the gain is to its prediction, the less the next step is
        # damped.
        kept = (best.cost - trial.cost) / (step @ (pull + damping * stiffness * step))
        damping *= max(0.2, 1 - (2 * min(abs(kept), 1) - 1) ** 3)
        slow = slow + 1 if best.cost - trial.cost < tolerance * best.cost / len(likelihood) else 0
        best = trial
        if slow == 2:
            break
    return replace(best, information=square)
