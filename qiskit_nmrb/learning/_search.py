"""The search for a model's best parameters: many starts on short sequences, few on long ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import limits
from .._core.errors import NMRBError
from .._core.tasks import run_all, single_blas_thread
from ..data import RBData
from ..data.inner import sequences_of
from ..sequences.inner import Sequences
from ._optimise import Counts, Model, Optimum, maximise

_FEWEST_SEQUENCES = 24


def learnable(data: Any) -> tuple[Sequences, Counts]:
    """Return the sequences and counts of data that a model can be fitted to."""
    if not isinstance(data, RBData):
        raise NMRBError("data must be an RBData; see RBData.from_experiment.")
    sequences = sequences_of(data)
    if sequences is None:
        raise NMRBError(
            "Learning needs the gates of each sequence, and this data has only their outcomes. "
            "Use a result of NonMarkovianRB, a file that RBData.write made from one, or for "
            "StandardRB, RBData.from_experiment(result, circuits=...)."
        )
    if data.shots is None:
        raise NMRBError("Learning needs counts, and this data has no number of shots.")
    if data.num_qubits > 2:
        raise NMRBError(
            f"Learning handles one or two system qubits; this data has {data.num_qubits}."
        )
    if (
        not _FEWEST_SEQUENCES <= len(data) <= limits.LEARNING_SEQUENCES
        or len(sequences.steps) > limits.LEARNING_STEPS
    ):
        raise NMRBError(
            f"Learning needs {_FEWEST_SEQUENCES} to {limits.LEARNING_SEQUENCES:,} sequences with "
            f"at most {limits.LEARNING_STEPS:,} steps in all; this data has {len(data):,} with "
            f"{len(sequences.steps):,}."
        )
    return sequences, Counts(np.clip(data.survival, 0, 1), data.shots, data.sequence_lengths)


def _climb(
    model: Model, counts: Counts, start: np.ndarray, rows: np.ndarray, iterations: int
) -> Optimum:
    with single_blas_thread():
        return maximise(model, counts, start, rows, iterations)


def search(
    model: Model,
    counts: Counts,
    starts: Sequence[np.ndarray],
    rows: np.ndarray,
    executor: Any,
    name: str,
) -> Optimum:
    """Return the best optimum, fitting ever longer sequences.

    After each stage the better half of the starts goes on. So does the last start, whatever its
    rank: it is meant for noise that only long sequences show.
    """
    stages = counts.stages(rows)
    for index, stage in enumerate(stages):
        tasks = [
            (model, counts, start, stage, 40 if stage is stages[-1] else 20) for start in starts
        ]
        label = f"Fitting {name}, stage {index + 1} of {len(stages)}"
        found = run_all(_climb, tasks, executor, label)
        ranks = np.argsort([optimum.cost for optimum in found], kind="stable")
        starts = [
            found[rank].parameters for rank in sorted({*ranks[: len(found) // 2], len(found) - 1})
        ]
    return found[ranks[0]]
