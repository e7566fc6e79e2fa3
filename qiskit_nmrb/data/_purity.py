"""The purities of unitarity RB."""

from dataclasses import replace
from functools import reduce

import numpy as np

from .._core import pauli
from .._core.errors import NMRBError
from ..sequences.inner import basis_labels
from ._data import RBData
from ._parts import is_uncalibrated

PURITY = "purity"
_SIGNS = np.array([1.0, -1.0])


def _shot_values(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one shot's estimate of each non-identity Pauli, given each qubit's readout offset.

    Returns:
        The values ``(Pauli, outcome)``, and a mask ``(Pauli, basis)`` of the bases that measure it.
    """
    num_qubits = len(offsets)
    paulis = pauli.labels(num_qubits)[1:]
    values = [
        reduce(
            np.kron,
            [np.ones(2) if p == "I" else _SIGNS - b for p, b in zip(label, offsets[::-1])],
        )
        for label in paulis
    ]
    measures = [
        [
            all(p in ("I", axis) for p, axis in zip(label, basis))
            for basis in basis_labels(num_qubits)
        ]
        for label in paulis
    ]
    return np.array(values), np.array(measures, float)


def _offsets(counts: np.ndarray, ideal: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return each qubit's mean reading, as ±1, in the circuits where that is ideally 0.

    Uneven readout shifts every reading alike. Squared, the shift would add to the purity a term
    that decays as the survival does.
    """
    offsets = np.zeros(num_qubits)
    for qubit in range(num_qubits):
        signs = _SIGNS[np.arange(2**num_qubits) >> qubit & 1]
        balanced = counts[np.abs(ideal @ signs) < 1e-6]
        if balanced.any():
            offsets[qubit] = np.sum(balanced @ signs) / balanced.sum()
    return offsets


def fidelities_and_purities(
    counts: np.ndarray, ideal: np.ndarray, *, is_exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the fidelities and purities, from arrays ``(sequence, basis, outcome)``.

    The last of ``counts``' outcomes is the leaked one, which adds 0 to every Pauli. The square of a
    mean is estimated from pairs of different shots, so shot noise does not add to it.
    """
    kept, dim = counts[:, :, :-1], ideal.shape[-1]
    num_qubits = dim.bit_length() - 1
    values, measures = _shot_values(_offsets(kept, ideal, num_qubits))

    def summed(amounts: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.sum(amounts @ weights.T * measures.T, axis=1)

    shots, total = counts.sum(axis=2) @ measures.T, summed(kept, values)
    if is_exact:
        squares = (total / shots) ** 2
    elif shots.min() < 2:
        raise NMRBError("An unbiased purity needs at least 2 shots of each circuit.")
    else:
        squares = (total**2 - summed(kept, values**2)) / (shots * (shots - 1))
    expected = summed(ideal, _shot_values(np.zeros(num_qubits))[0]) / measures.sum(axis=1)
    unleaked = kept.sum(axis=(1, 2)) / counts.sum(axis=(1, 2))
    fidelity = (unleaked + np.sum(expected * total / shots, axis=1)) / dim
    return fidelity, (1 + squares.sum(axis=1)) / dim


def purity_curve(data: RBData) -> RBData:
    """Return the purity in place of the survival. It too falls from 1 to about 1/d."""
    assert data.purity is not None
    return replace(data, survival=data.purity, leaked=None, _label=PURITY)


def label_of(data: RBData) -> str:
    """Return what the data's one curve measures."""
    if is_uncalibrated(data):
        return "signal"
    if data._sequences is None:
        return data._label or "survival"
    return data._sequences.design.settings[data._sequences.settings[0]].label
