"""Leaked shots, and the correction that restores a single exponential to the survival."""

from dataclasses import replace

import numpy as np

from ._cells import Cells
from ._data import RBData
from ._expected import Strata

_MOST_SHOTS = 10**12


def with_survival_if_leaked(data: RBData, chance: float) -> RBData:
    """Return data in whose survival a leaked shot was counted with this probability."""
    return replace(data, _survival_if_leaked=chance)


def leak_credit(data: RBData) -> np.ndarray:
    """Return what each entry's survival gains if its leaked shots count as fully mixed ones."""
    if data.leaked is None:
        return np.zeros(len(data))
    sequences = data._sequences
    mixed = 2.0**-data.num_qubits if sequences is None else sequences.counted().mean(axis=1)
    return (mixed - data._survival_if_leaked) * data.leaked


def without_leakage(data: RBData) -> RBData:
    """Return the data with each leaked shot counted as a fully mixed one.

    With leakage the survival is u_m/d + A λ^m, where u_m is the unleaked fraction at length m (Wood
    and Gambetta). Adding (1 − u_m)/d leaves a single exponential with the usual asymptote.
    """
    if data.leaked is None:
        return data
    credit = leak_credit(data)
    survival, shots = data.survival + credit, data.shots
    if shots is not None and credit.any():
        # A leaked shot adds a constant, so the entry is as precise as one with more shots.
        binomial = survival * (1 - survival)
        lost = credit * (1 - credit / np.where(credit == 0, 1, data.leaked))
        scale = (np.abs(binomial) + 1 / shots) / (np.maximum(binomial - lost, 0) + 1 / shots)
        shots = np.clip(np.rint(shots * scale), 1, _MOST_SHOTS).astype(np.int64)
    return replace(data, survival=survival, shots=shots, leaked=None)


def is_overcounted(data: RBData, tolerance: float) -> bool:
    """Return whether, at some length, more shots survived or leaked than there were."""
    if data.leaked is None:
        return False
    total = data.survival + (1 - data._survival_if_leaked) * data.leaked
    column = np.unique(data.sequence_lengths, return_inverse=True)[1]
    return bool(np.any(np.bincount(column, total) / np.bincount(column) > 1 + tolerance))


def leaked_cells(data: RBData) -> Cells:
    """Return the independent observations of the leaked fraction, over all of the curves."""
    assert data.leaked is not None
    gain = np.ones(len(data))
    return Cells(data.sequence_lengths, data.leaked, data.leaked, gain, data.shots, data.runs)


def gap_cells(data: RBData, scale: float = 1) -> Cells | None:
    """Return how much more often the flipped sequences survive than the others, times a scale.

    The gap is that of one qubit, with both outcomes at two lengths or more. On several qubits,
    uneven readout alone would make it change with the length.
    """
    strata = Strata.of(data.sequence_lengths, data.expected)
    if strata is None or data.num_qubits > 1:
        return None
    if np.count_nonzero(strata.is_stratified) < 2:
        return None
    rows = np.flatnonzero(strata.is_stratified[strata.column])
    part, gaps = data._take(rows), scale * strata.gaps(data.survival)[rows]
    gain = np.full(len(rows), 2 * abs(scale))
    cells = Cells(part.sequence_lengths, gaps, part.survival, gain, part.shots, part.runs)
    return cells.around_means(2)
