"""Simulated data, straight from the engine."""

from typing import Any

import numpy as np

from ..data import RBData
from ..data.inner import with_gates
from ..noise import MemoryNoise
from ..sequences.inner import Sequences
from ..simulation.inner import survival


def simulated_data(
    sequences: Sequences,
    model: MemoryNoise,
    shots: int,
    rng: np.random.Generator,
    readout_error: Any = 0.0,
) -> RBData:
    """Return the outcomes of sequences under a model."""
    group, each = sequences.design.group, np.full(len(sequences), shots)
    fractions = rng.binomial(each, survival(sequences, model, readout_error)) / shots
    data = RBData(sequences.lengths, fractions, each, None, None, group.num_qubits, group)
    return with_gates(data, sequences)
