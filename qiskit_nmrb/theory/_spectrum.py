"""The modes of a model's curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from .._core import pauli
from .._core.errors import NMRBError
from ..groups import Group
from ..noise import MemoryNoise
from ..noise.inner import dynamics_of
from ._chain import Term
from ._ends import Ends, checked_pair
from ._quality import environment_map
from ._terms import twirl_terms

_ZERO = 1e-10
_WELL_CONDITIONED = 1e5


@dataclass(frozen=True)
class ExactMode:
    """One eigenvalue λ of a quality map. It adds Σ_j c_j C(m, j) λ^(m − j) to the ASF.

    Attributes:
        irrep: The label of the quality map's irrep.
        eigenvalue: λ.
        amplitude: c_0.
        polynomial: c_1, c_2, …; empty unless the map is not diagonalisable at λ.
        degeneracy: How often the eigenvalue repeats.
    """

    irrep: str
    eigenvalue: complex
    amplitude: complex
    polynomial: tuple[complex, ...]
    degeneracy: int


@dataclass(frozen=True)
class Spectrum:
    """The modes of a curve under constant noise.

    Attributes:
        modes: Every irrep's modes, slowest first. Those that the curve hides have amplitude 0.
        memory_time: The steps in which the environment forgets by a factor of e: −1/ln of Θ's
            slowest decay factor, among the observables that the system can feel. It is 0 with no
            coupling, and infinite if one of them is conserved.
        cannot_rise: Whether each visible mode is constant, or a pure exponential with its
            eigenvalue in [0, 1] and a non-negative amplitude. ``False`` does not imply a rise.
    """

    modes: tuple[ExactMode, ...]
    memory_time: float
    cannot_rise: bool


def _clusters(values: np.ndarray, radius: float) -> list[np.ndarray]:
    count, labels = connected_components(np.abs(values[:, None] - values) <= radius)
    return [labels == label for label in range(count)]


def _projector(matrix: np.ndarray, values: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Return the spectral projector onto a cluster of eigenvalues, defective or not."""
    form, basis, k = linalg.schur(
        matrix, "complex", sort=lambda value: members[np.argmin(np.abs(values - value))]
    )
    if k == len(matrix):
        return np.eye(k)
    coupling = linalg.solve_sylvester(form[:k, :k], -form[k:, k:], form[:k, k:])
    return basis[:, :k] @ np.hstack([np.eye(k), coupling]) @ basis.conj().T


def _modes(term: Term) -> Iterator[ExactMode]:
    (matrix,), (left,) = term.steps, term.lefts
    values, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) < _WELL_CONDITIONED:
        amplitudes = np.sum((left @ vectors).T * np.linalg.solve(vectors, term.right), axis=1)
        for members in _clusters(values, _ZERO):
            value, amplitude = complex(values[members].mean()), complex(amplitudes[members].sum())
            yield ExactMode(term.label, value, amplitude, (), int(members.sum()))
        return
    # Rounding splits a defective eigenvalue, so merge neighbours until the projectors are tame.
    for radius in 10.0 ** np.arange(-10, 2):
        clusters = _clusters(values, radius)
        projectors = [_projector(matrix, values, members) for members in clusters]
        if all(np.abs(projector).max() < _WELL_CONDITIONED for projector in projectors):
            break
    for members, projector in zip(clusters, projectors):
        value, columns, series = complex(values[members].mean()), projector @ term.right, []
        for _ in range(members.sum()):
            series.append(complex(np.sum(left.T * columns)))
            columns = projector @ (matrix @ columns - value * columns)
        while len(series) > 1 and abs(series[-1]) < 1e-14:
            series.pop()
        yield ExactMode(term.label, value, series[0], tuple(series[1:]), int(members.sum()))


def _falls(mode: ExactMode) -> bool:
    if mode.polynomial:
        return False
    if abs(mode.amplitude) < _ZERO or abs(mode.eigenvalue - 1) < _ZERO:
        return True
    value = mode.eigenvalue
    return abs(value.imag) < _ZERO and value.real > -_ZERO and mode.amplitude.real > 0


def environment_decay(model: MemoryNoise, tolerance: float = 1e-9) -> float:
    """Return the slowest decay factor, under Θ, of the environment's observables that S can feel.

    Those are what the adjoint channel can build from the identity, through matrix elements above
    ``tolerance``. The identity itself, which never decays, is left out.
    """
    step, system = dynamics_of(model).steps[0], 4**model.num_qubits
    theta = environment_map(step, model.num_qubits)
    felt = new = np.eye(1, len(theta))
    while len(new) and len(felt) < len(theta):
        images = step.apply(pauli.operators(np.kron(new, np.eye(system))), adjoint=True)
        by_pauli = pauli.coordinates(images).real.reshape(-1, len(theta), system).swapaxes(1, 2)
        parts = by_pauli.reshape(-1, len(theta))
        _, sizes, directions = np.linalg.svd(parts - parts @ felt.T @ felt, full_matrices=False)
        new = directions[sizes > tolerance]
        felt = np.vstack([felt, new])
    return float(np.abs(np.linalg.eigvals(felt[1:] @ theta @ felt[1:].T)).max(initial=0))


def decay_time(decay: float) -> float:
    """Return the steps in which a factor of ``decay`` a step amounts to 1/e."""
    return np.inf if decay > 1 - 1e-12 else 0.0 if decay < 1e-12 else float(-1 / np.log(decay))


def spectrum(
    model: MemoryNoise, group: Group, state: Any = None, measurement: Any = None
) -> Spectrum:
    """Return the modes of the ASF under constant noise, F_m = Σ_k a_k λ_k^m.

    The arguments are those of :func:`asf`.

    Example:
        >>> from qiskit_nmrb import groups, noise
        >>> found = spectrum(noise.telegraph(0.01, switching_rate=0.005), groups.clifford(1))
        >>> round(found.memory_time), found.cannot_rise
        (100, True)
    """
    group = checked_pair(model, group)
    if len(dynamics_of(model).period("spectrum")) > 1:
        raise NMRBError("spectrum needs constant noise; this noise is time-dependent.")
    ends = Ends.single(group.num_qubits, state, measurement)
    modes = [
        mode
        for term in twirl_terms(model, group, ends, keep_empty=True)
        for mode in sorted(_modes(term), key=lambda mode: -abs(mode.eigenvalue))
    ]
    return Spectrum(tuple(modes), decay_time(environment_decay(model)), all(map(_falls, modes)))
