"""The time dependence of a drift, from a hidden Markov model over the order of acquisition.

Outcomes depend on a rotation mostly through its square. A local search therefore cannot find where
a detuning changes its sign, or where a rate jumps. Here each sequence is scored on a grid of sizes
(*levels*) of one error. The posterior mean of the level at each time becomes a shape for ``Drift``.

In identifiers, a *course* is the trajectory of the error, and a *wander* is the standard deviation
of one step of its random walk.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core import pauli
from ._model import CLOCK, STEADY, NoiseModel, Parts
from ._sample import Sample, group_means
from ._search import Fit
from ._terms import Drift, constant

_MOST_BINS = 256
_LEVELS = 25
_WANDERS = np.array([0.01, 0.5, 1.2])  # Steps of the random walk, in levels per time bin.
_JUMP = 0.005  # The probability per time bin of a jump to any level.
_LEAST_GAIN = 2 * np.log(1000)


class Course(NamedTuple):
    """The trajectory of a drift: the size of the error along one axis, in each time bin."""

    axis: int
    sizes: np.ndarray


def time_bins(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each sequence's time bin, and the mean time of each bin."""
    ranks = np.unique(times, return_inverse=True)[1]
    bins = ranks * min(_MOST_BINS, ranks.max() + 1) // (ranks.max() + 1)
    return bins, group_means(bins, times)


def drift_term(model: NoiseModel, times: np.ndarray, shapes: np.ndarray, loss: float) -> Drift:
    """Return a drift with these shapes, and priors wide enough for it to cause all of the loss."""
    return Drift(model.num_qubits, times, shapes, float(np.sqrt(loss)), 2 * loss)


def change_of_level(count: int, wanders: np.ndarray, jump: float) -> np.ndarray:
    """Return the transition probabilities ``(wander, from, to)`` among ``count`` levels."""
    distances = np.subtract.outer(np.arange(count), np.arange(count))
    walks = np.exp(-0.5 * (distances / wanders[:, None, None]) ** 2)
    return (1 - jump) * walks / walks.sum(axis=2, keepdims=True) + jump / count


def filtered(costs: np.ndarray, transitions: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each bin's filtered probabilities and log-likelihood (the forward algorithm)."""
    ahead = np.full(costs.shape[-1], 1 / costs.shape[-1])
    for cost in costs:
        least = cost.min(axis=-1, keepdims=True)
        joint = ahead * np.exp((least - cost) / 2)
        total = joint.sum(axis=-1, keepdims=True)
        yield joint / total, (np.log(total) - least / 2)[..., 0]
        ahead = (joint / total) @ transitions


def likeliest_levels(costs: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """Return the most probable path through the costs ``(bin, level)`` (Viterbi's algorithm).

    A mean over paths would cancel wherever the sign is uncertain.
    """
    moves, totals, origins = -2 * np.log(transition), costs[0], []
    for cost in costs[1:]:
        options = totals[:, None] + moves
        origins.append(options.argmin(axis=0))
        totals = options.min(axis=0) + cost
    path = [totals.argmin()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _smoothed(deviances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior ``(bin, wander, axis, level)``, and each chain's gain over a constant.

    The shape of ``deviances`` is ``(bin, axis, level)``. The gain is a fall in −2 log L.
    """
    transitions = change_of_level(_LEVELS, _WANDERS, _JUMP)
    each_wander = np.repeat(deviances[:, None], len(_WANDERS), axis=1)
    chances, added = map(np.array, zip(*filtered(each_wander, transitions)))
    for index in reversed(range(len(deviances) - 1)):
        expected = chances[index] @ transitions
        chances[index] *= (chances[index + 1] / expected) @ transitions.swapaxes(1, 2)
    unchanging = deviances.sum(axis=0).min(axis=1)
    return chances, unchanging + 2 * added.sum(axis=0)


def rotation_axes(num_qubits: int) -> list[int]:
    """Return the indices of the Pauli axes that rotate a single qubit."""
    labels = pauli.labels(num_qubits)[1:]
    return [axis for axis, label in enumerate(labels) if label.count("I") == num_qubits - 1]


def predictions_by_level(
    base: NoiseModel, parts: Parts, sample: Sample, levels: dict[int, np.ndarray]
) -> np.ndarray:
    """Return the survival ``(axis, level, sequence)`` with a further error of each size."""
    model = base.with_terms({CLOCK: constant(base.num_qubits)})
    outcomes, units = model.on(sample.tape), np.eye(4**base.num_qubits)
    return np.array(
        [
            [outcomes.predict(model.join(parts | {CLOCK: size * units[axis]})) for size in sizes]
            for axis, sizes in levels.items()
        ]
    )


def _levels(fit: Fit[NoiseModel], loss: float) -> dict[int, np.ndarray]:
    """Return the sizes to try for every one-qubit rotation, and for the error rate."""
    num_qubits = fit.model.num_qubits
    steady = fit.model.split(fit.parameters)[STEADY]
    turns = np.linspace(-2.5, 2.5, _LEVELS) * np.sqrt(loss)
    levels = {axis: turns - steady[axis] for axis in rotation_axes(num_qubits)}
    return levels | {4**num_qubits - 1: np.linspace(-2, 4, _LEVELS) * loss}


def find_course(fit: Fit[NoiseModel], sample: Sample, loss: float) -> Course | None:
    """Return the trajectory that would improve a fit most, or ``None`` if none clearly does."""
    assert sample.tape.times is not None
    bins, _ = time_bins(sample.tape.times)
    levels = _levels(fit, loss)
    predicted = predictions_by_level(fit.model, fit.model.split(fit.parameters), sample, levels)
    scores = [
        [np.bincount(bins, row) for row in rows]
        for rows in sample.deviances(predicted, fit.scatter)
    ]
    chances, gains = _smoothed(np.moveaxis(np.array(scores), 2, 0))
    wander, best = np.unravel_index(gains.argmax(), gains.shape)
    if gains[wander, best] < _LEAST_GAIN:
        return None
    axis = [*levels][best]
    return Course(axis, chances[:, wander, best] @ levels[axis])
