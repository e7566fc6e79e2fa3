"""Sequences with their measured outcomes, and how far those stray from their probabilities."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import rel_entr

from .._core import limits
from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import pulses_of, sequences_of
from ..sequences.inner import Sequences
from ._tape import Tape

_FEWEST_SEQUENCES = 24
_EDGE = 1e-7
_COUNTLESS = 10**8  # shots whose noise is nothing beside the least scatter
_LEAST_SCATTER = 3e-4  # of outcomes that have no shots, so that exact ones can be fitted too


@dataclass(frozen=True, eq=False)
class Sample:
    """Outcomes of variance p(1 − p)/shots + scatter², for the probability p of their sequence.

    That is the variance of a binomial count on the wider range from −a to 1 + a, where a(1 + a) =
    shots × scatter². So one deviance serves counts, averaged signals and all between.

    Attributes:
        tape: The sequences.
        survival: Their outcomes.
        shots: Their numbers of shots; a huge number if unknown.
        least_scatter: 0 for outcomes that can be counts. Others cannot be weighed without some.
    """

    tape: Tape
    survival: np.ndarray
    shots: np.ndarray
    least_scatter: float

    def __len__(self) -> int:
        return len(self.survival)

    @property
    def has_shots(self) -> bool:
        """Whether the numbers of shots are known."""
        return bool(np.any(self.shots != _COUNTLESS))

    def take(self, rows: np.ndarray) -> "Sample":
        """Return the entries at these indices."""
        tape = self.tape.take(rows)
        return replace(self, tape=tape, survival=self.survival[rows], shots=self.shots[rows])

    def within(self, budget: "Budget") -> "Sample":
        """Return a part that keeps to a budget."""
        return self.take(thinned(np.arange(len(self)), self.tape.lengths, budget))

    def deviances(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return twice each entry's log-likelihood ratio, which is about 1 for a right model."""
        margin = np.sqrt(0.25 + self.shots * scatter**2) - 0.5
        width = 1 + 2 * margin
        p = np.fmin(np.fmax((predicted + margin) / width, _EDGE), 1 - _EDGE)  # NaN counts as 0
        seen = np.clip((self.survival + margin) / width, 0, 1)
        return np.maximum(2 * self.shots * (rel_entr(seen, p) + rel_entr(1 - seen, 1 - p)), 0)

    def variances(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return the variance of each outcome. A tenth of a shot may always go the other way."""
        edge = 0.1 / self.shots
        p = np.clip(predicted, edge, 1 - edge)
        return p * (1 - p) / self.shots + scatter**2

    def squares(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return the squared residuals, in units of their variances."""
        return (self.survival - predicted) ** 2 / self.variances(predicted, scatter)

    def scatter(self, predicted: np.ndarray, freedom: float) -> float:
        """Return the scatter at which the squares sum to their degrees of freedom."""
        residuals = (self.survival - predicted) ** 2
        variances = self.variances(predicted, 0)
        freedom = max(freedom, 1)

        def excess(scatter: float) -> float:
            return np.sum(residuals / (variances + scatter**2)) - freedom

        if not excess(self.least_scatter) > 0:
            return self.least_scatter
        most = 2 * np.sqrt(residuals.sum() / freedom)
        return float(brentq(excess, self.least_scatter, most, rtol=1e-4))


class Budget(NamedTuple):
    """How much of a sample a part of the work may take.

    Attributes:
        sequences: The most sequences.
        steps: The most steps, beyond those of the fewest sequences.
        fewest: So many are taken evenly from all lengths, however long they are.
    """

    sequences: int
    steps: int
    fewest: int = 24


def thinned(rows: np.ndarray, lengths: np.ndarray, budget: Budget) -> np.ndarray:
    """Return some of the rows, of all lengths. To save steps, the longest are thinned first."""
    by_length = rows[np.argsort(lengths[rows], kind="stable")]
    steps = lengths[by_length] + 1
    most = min(budget.sequences / len(rows), 1)
    least = min(budget.fewest / len(rows), most)
    for longest_whole in steps[-1] * 0.8 ** np.arange(80):
        shares = np.maximum(most * np.minimum(longest_whole / steps, 1), least)
        if (shares - least) @ steps <= budget.steps:
            break
    is_kept = np.diff(np.ceil(np.cumsum(shares[::-1])), prepend=0)[::-1] > 0
    return np.sort(by_length[is_kept])


def length_groups(lengths: np.ndarray, least: int) -> np.ndarray:
    """Return each entry's group of neighbouring lengths. A group has at least so many entries."""
    _, column, counts = np.unique(lengths, return_inverse=True, return_counts=True)
    groups = np.empty(len(counts), int)
    group = filled = 0
    for index, count in enumerate(counts):
        groups[index] = group
        filled += count
        if filled >= least:
            group, filled = group + 1, 0
    return np.minimum(groups, max(group - 1, 0))[column]


def group_means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the mean of the values in each group."""
    return np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)


def checked_sequences(data: RBData) -> Sequences:
    """Return the sequences of data whose outcomes a model can predict."""
    sequences = sequences_of(data)
    if data.purity is not None or (sequences is not None and sequences.design.gate is not None):
        raise NMRBError(
            "Learning takes neither unitarity RB nor interleaved sequences. Of an interleaved "
            "experiment it takes the reference: RBData.from_experiment(result, interleaved=False)."
        )
    if sequences is None:
        raise NMRBError(
            "Learning needs the gates of each sequence, and this data has only their outcomes. "
            "Use RBData.from_sequences, a table with a sequence column and --gates, a result of "
            "NonMarkovianRB, or for StandardRB, RBData.from_experiment(result, circuits=...)."
        )
    if data.num_qubits > 2:
        raise NMRBError(
            f"Learning handles one or two system qubits; this data has {data.num_qubits}."
        )
    if len(data) > limits.LEARNING_SEQUENCES or len(sequences.steps) > limits.LEARNING_STEPS:
        raise NMRBError(
            f"Learning takes at most {limits.LEARNING_SEQUENCES:,} sequences with "
            f"{limits.LEARNING_STEPS:,} steps in all; this data has {len(data):,} with "
            f"{len(sequences.steps):,}."
        )
    return sequences


def check_learnable(data: Any) -> None:
    """Refuse data that no model can be fitted to."""
    checked_sequences(data)
    if len(data) < _FEWEST_SEQUENCES:
        raise NMRBError(f"Learning needs {_FEWEST_SEQUENCES} sequences; this data has {len(data)}.")


def tape_of(data: Any) -> Tape:
    """Return those sequences, ready for the engine."""
    return Tape.of(checked_sequences(data), pulses_of(data), data.order)


def sample_of(data: Any) -> Sample:
    """Return the sequences and outcomes of data that a model can be fitted to."""
    check_learnable(data)
    tape = tape_of(data)
    if data.shots is None:
        return Sample(tape, data.survival, np.full(len(data), _COUNTLESS), _LEAST_SCATTER)
    beyond = np.maximum(np.abs(data.survival - 0.5) - 0.5, 0)
    least = np.sqrt(np.max(beyond * (1 + beyond) / data.shots))
    return Sample(tape, data.survival, data.shots, float(least))
