"""Fitting one rotation that drifts widely and quickly, such as a frequency on a random walk.

A model without this drift absorbs it into its constant errors, and no trajectory fits on top of
those. So the constant errors are replaced by depolarizing noise, and every rotation axis is tried
with a grid of depolarizing rates. The hidden Markov chain with the largest likelihood gives the
trajectory.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ._drift import (
    change_of_level,
    drift_term,
    filtered,
    likeliest_levels,
    predictions_by_level,
    rotation_axes,
    time_bins,
)
from ._model import DRIFT, STEADY, NoiseModel, Parts
from ._sample import Sample
from ._terms import Steady

_LEVELS = np.linspace(-3.2, 3.2, 65)  # In units of the square root of the loss per step.
_WANDERS = np.array([0.5, 1, 2])  # Steps of the random walk, in levels per time bin.
_JUMP = 1e-4  # The probability per time bin of a jump to any level.
_STEADY_SHARES = np.linspace(0.05, 0.95, 10)  # Fractions of the loss that are depolarizing.
_DRAWN_COURSES = 400
_SCATTERS = (0.004, 0.012, 0.04)  # Standard deviations of the outcomes beyond shot noise.


class _Wandering(NamedTuple):
    """The trajectory of a drifting rotation, and the constant noise that goes with it.

    Attributes:
        axis: The axis of the rotation.
        sizes: The Hamiltonian's coefficient in each time bin, in radians per step.
        step: The standard deviation of its change from bin to bin.
        steady_share: The fraction of the loss that is left to constant, incoherent errors.
        doubt: As in :class:`Start`.
    """

    axis: int
    sizes: np.ndarray
    step: float
    steady_share: float
    doubt: tuple[float, float]


class Start(NamedTuple):
    """A model whose drift is one rotation on a random walk, with starting values.

    Attributes:
        model: The model.
        parts: Parameters near its optimum.
        doubt: A 95% range for the standard deviation of trajectories from the posterior, as factors
            of that of the most probable trajectory. Outcomes barely depend on the sign of the
            rotation during any stretch of time, and an interval around one optimum misses this
            ambiguity.
    """

    model: NoiseModel
    parts: Parts
    doubt: tuple[float, float]


def _costs(sample: Sample, predicted: np.ndarray, scatter: float) -> np.ndarray:
    """Return −2 log L ``(level, sequence)``, with the grid's rounding variance Δp²/12 added."""
    variances = sample.variances(predicted, scatter) + np.gradient(predicted, axis=0) ** 2 / 12
    return (sample.survival - predicted) ** 2 / variances + np.log(variances)


def _drawn_levels(costs: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """Return paths ``(bin, draw)`` from the posterior, sampled from the last bin backwards."""
    rng, paths = np.random.default_rng(0), []
    onwards = np.ones((_DRAWN_COURSES, len(transition)))
    for chances, _ in reversed([*filtered(costs, transition)]):
        sums = np.cumsum(chances * onwards, axis=1)
        paths.append(np.sum(sums < rng.random((len(sums), 1)) * sums[:, -1:], axis=1))
        onwards = transition.T[paths[-1]]
    return np.array(paths[::-1])


def _likeliest(
    model: NoiseModel, parts: Parts, sample: Sample, bins: np.ndarray, loss: float
) -> _Wandering:
    """Return the drifting rotation that best replaces a model's constant errors."""
    parts = parts | {STEADY: np.zeros_like(parts[STEADY])}
    mixed, sizes = 2.0**-model.num_qubits, _LEVELS * np.sqrt(loss)
    levels = dict.fromkeys(rotation_axes(model.num_qubits), sizes)
    by_axis = dict(zip(levels, predictions_by_level(model, parts, sample, levels)))

    def binned_costs(axis: int, steady_share: float, scatter: float) -> np.ndarray:
        kept = np.exp(-steady_share * loss / (1 - mixed) * (sample.tape.lengths + 1))
        predicted = mixed + (by_axis[axis] - mixed) * kept
        costs = _costs(sample, predicted, scatter)
        return np.array([np.bincount(bins, row) for row in costs]).T

    cases = [*product(levels, _STEADY_SHARES, _SCATTERS)]
    costs = np.stack([binned_costs(*case) for case in cases], axis=1)
    transitions = change_of_level(len(sizes), _WANDERS, _JUMP)
    # The first bin does not depend on the size of the walk, so its term is broadcast over that
    # axis.
    likelihoods = sum((added for _, added in filtered(costs, transitions)), np.zeros((1, 1)))
    wander, best = np.unravel_index(likelihoods.argmax(), likelihoods.shape)
    axis, steady_share, _ = cases[best]
    path = likeliest_levels(costs[:, best], transitions[wander])
    spreads = _drawn_levels(costs[:, best], transitions[wander]).std(axis=0)
    low, high = np.quantile(spreads, [0.025, 0.975]) / max(path.std(), 1)
    step = _WANDERS[wander] * (sizes[1] - sizes[0])
    return _Wandering(axis, sizes[path], step, steady_share, (min(low, 1), max(high, 1)))


def with_wandering(base: NoiseModel, parts: Parts, sample: Sample, loss: float) -> Start:
    """Return the model with one rotation on a random walk, in place of any drift that it has."""
    assert sample.tape.times is not None
    bins, times = time_bins(sample.tape.times)
    found = _likeliest(base.without([DRIFT]), parts, sample, bins, loss)
    size = np.sqrt(np.mean(found.sizes**2)) + 1e-12
    term = drift_term(base, times, found.sizes[:, None] / size, loss)
    term = term.with_details(found.axis, found.step)
    drift = term.rest()
    term.amplitudes(drift)[0, found.axis] = size
    steady = Steady(base.num_qubits).depolarizing(found.steady_share * loss)
    return Start(
        base.with_terms({DRIFT: term}), parts | {DRIFT: drift, STEADY: steady}, found.doubt
    )
