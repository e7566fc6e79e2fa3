"""The error of some circuits under a device model, and the share of each term in that error.

A circuit's error is one minus the fidelity of its final state with the ideal state, so it excludes
readout error. The total error is the rate at which this fidelity decays, until it has fallen to
1/e.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._core import pauli
from .._core.errors import collected_warnings
from .._core.estimate import NORMAL_QUANTILE, Estimate
from ..device.inner import (
    IDEAL,
    MEASURE,
    Gate,
    Predictor,
    Runs,
    Step,
    Term,
    joined_ranges,
    rotation_of,
)
from ..inference.inner import around
from ..noise.inner import DECOUPLING_PULSES
from ._sample import Budget, thinned

# Here the budget counts pulses as steps.
_FOLLOWED = Budget(sequences=1200, steps=100_000, fewest=100)
_FOR_MARGINS = 48  # The number of circuits from which the widths of intervals are computed.
_GROUP = 8  # The number of circuits of similar duration whose fidelities are averaged.
_LOST = 0.03  # A smaller contrast cannot be distinguished from zero, and is raised to this value.
_NUDGE = 1e-3  # The step of finite differences, in standard errors.
_MODE_TOLERANCE = 2e-3
# The relative standard error of the mean coherent error, from using only a sample of circuits.
_SAMPLING = 0.03

# Maps the coordinates of a model to those of a changed model.
Change = Callable[[np.ndarray], np.ndarray]


class Decay:
    """The loss of fidelity in some circuits, which must be ordered by their durations."""

    def __init__(self, terms: Sequence[Term], runs: Runs) -> None:
        self.predictor = predictor = Predictor(terms, runs, runs.progress())
        with collected_warnings():
            predictor.refine(predictor.coordinates, _MODE_TOLERANCE)
        perfect = np.zeros(len(predictor.parameters))
        self._ideal = [batch.states_of_qubits(perfect) for batch in predictor.batches]
        self._steps = np.diff(runs.schedules.starts) - 2  # Excludes preparation and measurement.
        self._mixed = np.ones(len(runs.schedules))
        for group in predictor.groups:
            self._mixed[group.circuits] /= 2 ** len(group.qubits)

    def signals(self, coordinates: np.ndarray) -> np.ndarray:
        """Return each group's mean fidelity, scaled to fall from 1 to 0."""
        fidelities, predictor = np.ones(len(self._mixed)), self.predictor
        for group, batch, ideal in zip(predictor.groups, predictor.batches, self._ideal):
            fidelities[group.circuits] *= np.sum(batch.states_of_qubits(coordinates) * ideal, 1)
        groups = np.arange(len(fidelities)) // _GROUP
        return np.bincount(groups, (fidelities - self._mixed) / (1 - self._mixed)) / np.bincount(
            groups
        )

    def __call__(self, coordinates: np.ndarray) -> float:
        return float(-np.log(np.maximum(self.signals(coordinates), _LOST)).sum()) + 1e-12

    def per_step(self, coordinates: np.ndarray) -> float:
        """Return the error per step, if the circuits are RB sequences."""
        groups = np.arange(len(self._steps)) // _GROUP
        total = np.sum(np.bincount(groups, self._steps) / np.bincount(groups))
        return float((1 - self._mixed[0]) * -np.expm1(-self(coordinates) / total))

    def infidelity(self, coordinates: np.ndarray) -> float:
        """Return the sum of all circuits' infidelities."""
        pairs = zip(self.predictor.batches, self._ideal)
        each = (
            np.sum((ideal - batch.states_of_qubits(coordinates)) * ideal) for batch, ideal in pairs
        )
        return max(float(sum(each)), 1e-12)

    def deviations(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the part of each final Bloch vector that is perpendicular to the ideal vector."""
        parts = []
        for batch, ideal in zip(self.predictor.batches, self._ideal):
            vectors = batch.states_of_qubits(coordinates)[:, 1:]
            axes = ideal[:, 1:] / np.linalg.norm(ideal[:, 1:], axis=1, keepdims=True)
            parts.append(vectors - axes * np.sum(vectors * axes, axis=1, keepdims=True))
        return np.concatenate([part.ravel() for part in parts])


def undecayed(
    terms: Sequence[Term], runs: Runs, budget: Budget, coordinates: np.ndarray | None = None
) -> Runs:
    """Return some of the circuits, shortest first, up to where their fidelity falls to 1/e."""
    schedules = runs.schedules
    rows = thinned(np.arange(len(schedules)), schedules.depths.astype(int), budget)
    rows = rows[np.lexsort([schedules.depths[rows], schedules.durations[rows]])]
    decay = Decay(terms, runs.take(rows))
    signals = decay.signals(decay.predictor.coordinates if coordinates is None else coordinates)
    smoothed = np.convolve(np.pad(signals, 1, "edge"), np.ones(3) / 3, "valid")
    groups = np.sum(np.minimum.accumulate(smoothed) > np.exp(-1))
    return runs.take(rows[: _GROUP * max(groups, 1)])


def is_rb(runs: Runs) -> bool:
    """Return whether all circuits are RB sequences, so that errors can be given per step."""
    return None not in runs.survivors


def _reshuffled(runs: Runs) -> Runs:
    """Return more RB sequences of the same lengths, with steps drawn from the given sequences.

    The coherent error of a few hundred sequences deviates from its mean by about 10%. A fidelity
    with the ideal state needs no undo step, so the steps can be shuffled freely.
    """
    count = len(runs.schedules)
    runs = runs.take(np.resize(np.arange(count), max(count, _FOLLOWED.sequences)))
    schedules = runs.schedules
    inner = joined_ranges(schedules.starts[:-1] + 1, np.diff(schedules.starts) - 2)
    step_at = schedules.step_at.copy()
    step_at[inner] = np.random.default_rng(0).permutation(step_at[inner])
    return runs._replace(schedules=replace(schedules, step_at=step_at))


def _with_echo(step: Step, name: str, qubits: Sequence[int], idle: int | None) -> Step:
    """Return a step with perfect π pulses at the centres of equal parts of its last idle."""
    if not step.ticks or any(gate.name == MEASURE for _, gate in step.events):
        return step
    busy = max((start + gate.ticks for start, gate in step.events), default=0)
    begin, axes = busy if idle is None else max(busy, step.ticks - idle), DECOUPLING_PULSES[name]
    pulses = [
        (
            begin + (step.ticks - begin) * (2 * place + 1) // (2 * len(axes)),
            Gate(IDEAL, (qubit,), 0, rotation_of(pauli.matrix(axis) + 0j)),
        )
        for place, axis in enumerate(axes)
        for qubit in qubits
    ]
    return Step((*step.events, *pulses), step.ticks)


class Shares:
    """Computes the shares of a fitted model's terms, and gains, with linearised intervals.

    Args:
        terms: The model.
        root: A matrix R for which R Rᵀ is the covariance of the model's coordinates.
        runs: The circuits.
    """

    def __init__(self, terms: Sequence[Term], root: np.ndarray, runs: Runs) -> None:
        self._terms = terms
        many = undecayed(terms, _reshuffled(runs) if is_rb(runs) else runs, _FOLLOWED)
        rows = np.arange(len(many.schedules))
        self._runs = many, many.take(rows[:: -(-len(rows) // _FOR_MARGINS)])
        self._decays = [Decay(terms, one) for one in self._runs]
        predictor = self._decays[0].predictor
        self._index, self._best = predictor.index, predictor.coordinates
        self._moves = _NUDGE * root.T
        self._whole = self._along(self._decays[1])

    def _along(self, error: Callable[[np.ndarray], float]) -> np.ndarray:
        """Return an error at the best fit, and after a small step along each column of R."""
        return np.array([error(self._best), *(error(self._best + move) for move in self._moves)])

    def _saved(self, decays: Sequence[Decay], change: Change) -> Estimate:
        """Return the fraction of the error that vanishes with other circuits or parameters."""
        many, few = decays
        left = many(change(self._best)) / self._decays[0](self._best)
        best, *moved = self._along(lambda point: few(change(point))) / self._whole
        margin = NORMAL_QUANTILE * np.linalg.norm(np.subtract(moved, best)) / _NUDGE
        return around(1 - left, margin, high=1)

    def without(self, removed: Collection[Term]) -> Change:
        """Return the change that removes some terms."""
        is_kept = np.ones(len(self._best), bool)
        is_kept[[place for term in removed for place in self._index[term].values()]] = False
        return partial(np.multiply, is_kept)

    def raising(self, amounts: Mapping[tuple[Term, str], float]) -> Change:
        """Return the change that adds these amounts to some parameters."""
        added = np.zeros(len(self._best))
        for (term, name), amount in amounts.items():
            added[self._index[term][name]] = amount
        return partial(np.add, added)

    def saved_by(self, change: Change) -> Estimate:
        """Return the fraction of the error that a change of the model would remove."""
        return self._saved(self._decays, change)

    def per_step_after(self, change: Change) -> Estimate:
        """Return the error per step of RB sequences after a change of the model."""
        many, few = self._decays
        error = many.per_step(change(self._best))
        best, *moved = self._along(lambda point: few.per_step(change(point)))
        spread = np.linalg.norm(np.subtract(moved, best)) / _NUDGE
        return around(error, NORMAL_QUANTILE * np.hypot(spread, _SAMPLING * error), low=0)

    def of(self, removed: Collection[Term]) -> Estimate:
        """Return the fraction of the error that would vanish if some terms were removed."""
        saved = self.saved_by(self.without(removed))
        return Estimate(*np.clip([saved.value, saved.low, saved.high], 0, 1))

    def of_echo(self, name: str, idle: int | None) -> Estimate:
        """Return the fraction of the error that decoupling removes. ``idle`` is in ticks."""
        decays = []
        for runs in self._runs:
            qubits = sorted({qubit for qubit in runs.schedules.bits[0] if qubit is not None})
            steps = tuple(_with_echo(step, name, qubits, idle) for step in runs.schedules.steps)
            echoed = runs._replace(schedules=replace(runs.schedules, steps=steps))
            decays.append(Decay(self._terms, echoed))
        return self._saved(decays, self.without(()))
