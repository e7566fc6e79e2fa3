"""RB sequences with their measured outcomes: the deviance, subsampling and the rough decay rate."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import rel_entr

from .._core import limits
from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import pulses_of, sequences_of
from ..inference.inner import LEAST_HEIGHT
from ..sequences.inner import Sequences
from ._tape import Tape

_FEWEST_SEQUENCES = 24
_EDGE = 1e-7
# Stands for an unknown number of shots. Its shot noise is negligible beside _LEAST_SCATTER.
_COUNTLESS = 10**8
# The least scatter of outcomes without shots, so that exact probabilities can be fitted too.
_LEAST_SCATTER = 3e-4

_FAINTEST = 0.02  # The smallest contrast from which a decay rate is computed.
_LEAST_SIGNAL = 0.05


@dataclass(frozen=True, eq=False)
class Sample:
    """Sequences, and outcomes with the variance p(1 − p)/shots + scatter² at the probability p.

    This is the variance of a binomial count on the wider range from −a to 1 + a, where a(1 + a) =
    shots × scatter². So one deviance serves for counts, averaged signals and all cases in between.

    Attributes:
        tape: The sequences.
        survival: The measured survival of each sequence.
        shots: The number of shots of each sequence, or a huge number if it is unknown.
        least_scatter: The lower limit of the scatter. It is 0 if the outcomes can be counts. Other
            outcomes need some scatter to have a finite weight.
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
        """Return a subsample that keeps within the limits of a budget."""
        return self.take(thinned(np.arange(len(self)), self.tape.lengths, budget))

    def deviances(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return each entry's deviance, which is about 1 on average for a correct model."""
        margin = np.sqrt(0.25 + self.shots * scatter**2) - 0.5
        width = 1 + 2 * margin
        p = np.fmin(np.fmax((predicted + margin) / width, _EDGE), 1 - _EDGE)  # NaN counts as 0
        seen = np.clip((self.survival + margin) / width, 0, 1)
        return np.maximum(2 * self.shots * (rel_entr(seen, p) + rel_entr(1 - seen, 1 - p)), 0)

    def variances(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return each outcome's variance. p is kept a tenth of a shot away from 0 and 1."""
        edge = 0.1 / self.shots
        p = np.clip(predicted, edge, 1 - edge)
        return p * (1 - p) / self.shots + scatter**2

    def squares(self, predicted: np.ndarray, scatter: float) -> np.ndarray:
        """Return the squared residuals, in units of their variances."""
        return (self.survival - predicted) ** 2 / self.variances(predicted, scatter)

    def scatter(self, predicted: np.ndarray, freedom: float) -> float:
        """Return the scatter at which χ² equals its degrees of freedom."""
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
    """Limits on the size of a subsample, which bound the time of a computation.

    Attributes:
        sequences: The largest number of sequences.
        steps: The largest number of steps, not counting the steps of the ``fewest`` sequences.
        fewest: The number of sequences that are taken evenly from all lengths in any case.
    """

    sequences: int
    steps: int
    fewest: int = 24


def thinned(rows: np.ndarray, lengths: np.ndarray, budget: Budget) -> np.ndarray:
    """Return a subset of the rows that covers all lengths. The longest are thinned first."""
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
    """Return each entry's group of neighbouring lengths, with ``least`` or more entries each."""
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


def _signal(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean length of each group of lengths, and its contrast relative to the ideal."""
    tape = sample.tape
    floor = tape.counted.mean(axis=1)
    ideal = tape.ideal_survival() - floor
    groups = length_groups(tape.lengths, max(len(tape) // 40, 4))
    left = group_means(groups, ideal * (sample.survival - floor))
    return group_means(groups, tape.lengths), left / (group_means(groups, ideal**2) + 1e-9)


def has_signal(sample: Sample) -> bool:
    """Return whether the shortest sequences have any contrast."""
    _, signal = _signal(sample)
    return bool(signal[0] > _LEAST_SIGNAL)


def starts_high(sample: Sample) -> bool:
    """Return whether the shortest sequences have the contrast of a working qubit."""
    _, signal = _signal(sample)
    return bool(signal[0] >= LEAST_HEIGHT)


def typical_loss(sample: Sample) -> float:
    """Return the rough loss of fidelity per step, which sets the scale of starts and priors.

    It is measured up to the length at which about half of the contrast is left.
    """
    lengths, signal = _signal(sample)
    signal = np.maximum(signal, _FAINTEST)
    end = int(np.argmax(np.append(signal[:-1] < 0.6 * signal[0], True)))
    # There is only one group of lengths, or the decay is already well advanced at the first.
    if end == 0 or signal[0] < 0.5:
        end, rate = 0, -np.log(signal[0]) / (lengths[0] + 1)
    else:
        rate = np.log(signal[0] / signal[end]) / (lengths[end] - lengths[0])
    rate = np.clip(rate, 0.01 / (lengths[end] + 1), 0.3)
    return float(rate * (1 - 2.0**-sample.tape.num_qubits))


def checked_sequences(data: RBData) -> Sequences:
    """Return the data's sequences, or raise an error if no model can predict their outcomes."""
    sequences = sequences_of(data)
    if data.purity is not None or (sequences is not None and sequences.design.gate is not None):
        raise NMRBError(
            "Learning takes neither unitarity RB nor interleaved sequences. For an interleaved "
            "experiment, pass its reference sequences: RBData.from_experiment(result, "
            "interleaved=False)."
        )
    if sequences is None:
        raise NMRBError(
            "Learning needs the gates of each sequence, but this data has only their outcomes. "
            "Use RBData.from_sequences, a table with a sequence column and --gates, or a result "
            "of NonMarkovianRB. For StandardRB, use RBData.from_experiment(result, circuits=...)."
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
    """Raise an error if no model can be fitted to the data."""
    checked_sequences(data)
    if len(data) < _FEWEST_SEQUENCES:
        raise NMRBError(
            f"Learning needs at least {_FEWEST_SEQUENCES} sequences, but this data has {len(data)}."
        )


def tape_of(data: Any) -> Tape:
    """Return the data's sequences in the form that the engine needs."""
    return Tape.of(checked_sequences(data), pulses_of(data), data.order)


def sample_of(data: Any) -> Sample:
    """Return the data's sequences and outcomes, after checking that they can be fitted."""
    check_learnable(data)
    tape = tape_of(data)
    if data.shots is None:
        return Sample(tape, data.survival, np.full(len(data), _COUNTLESS), _LEAST_SCATTER)
    beyond = np.maximum(np.abs(data.survival - 0.5) - 0.5, 0)
    least = np.sqrt(np.max(beyond * (1 + beyond) / data.shots))
    return Sample(tape, data.survival, data.shots, float(least))
