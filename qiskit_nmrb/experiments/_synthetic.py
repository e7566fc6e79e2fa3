"""Simulated ``RBData``, made without circuits or an ``ExperimentData``."""

from typing import Any

import numpy as np

from ..data import RBData
from ..data.inner import with_gates
from ..noise import MemoryNoise
from ..sequences.inner import Sequences, concatenated
from ..simulation.inner import survival


def _measured(
    sequences: Sequences, exact: np.ndarray, shots: int, rng: np.random.Generator
) -> RBData:
    group, each = sequences.design.group, np.full(len(sequences), shots)
    fractions = rng.binomial(each, exact) / shots
    data = RBData(sequences.lengths, fractions, each, None, None, group.num_qubits, group)
    return with_gates(data, sequences)


def simulated_data(
    sequences: Sequences,
    model: MemoryNoise,
    shots: int,
    rng: np.random.Generator,
    readout_error: Any = 0.0,
) -> RBData:
    """Return the outcomes of sequences under a model."""
    return _measured(sequences, survival(sequences, model, readout_error), shots, rng)


def simulated_trials(
    trials: list[Sequences],
    model: MemoryNoise,
    shots: int,
    rngs: list[np.random.Generator],
    readout_error: Any,
) -> list[RBData]:
    """Return what :func:`simulated_data` gives for each trial of one design, in one engine run."""
    exact = np.split(survival(concatenated(trials), model, readout_error), len(trials))
    return [_measured(trial, own, shots, rng) for trial, own, rng in zip(trials, exact, rngs)]
