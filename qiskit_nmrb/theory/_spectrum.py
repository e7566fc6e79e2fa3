"""The exponential components, or modes, of a model's mean curve."""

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
    """One eigenvalue λ of a quality map, with its contribution to the mean curve.

    At length m the mode contributes ``Σ_j c_j C(m, j) λ^(m − j)``, where C is the binomial
    coefficient. If the quality map is diagonalisable, this sum is the single term c_0 λᵐ.

    Attributes:
        irrep: The label of the quality map's irrep.
        eigenvalue: λ, the decay factor per step.
        amplitude: The coefficient c_0.
        polynomial: The coefficients c_1, c_2, …. The tuple is empty unless the quality map has a
            Jordan block at λ.
        degeneracy: The algebraic multiplicity of the eigenvalue.

    Example:
        Depolarizing noise of 0.02 gives the mean curve 0.5 + 0.49 · 0.98ᵐ.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(depolarizing_error(0.02, 1), num_env_qubits=0)
        >>> for mode in theory.spectrum(model, groups.clifford(1)).modes:
        ...     print(f"{mode.irrep}: {mode.amplitude.real:.2f} * {mode.eigenvalue.real:.2f}^m")
        trivial: 0.50 * 1.00^m
        traceless: 0.49 * 0.98^m
    """

    irrep: str
    eigenvalue: complex
    amplitude: complex
    polynomial: tuple[complex, ...]
    degeneracy: int


@dataclass(frozen=True)
class Spectrum:
    """The modes of a mean curve under constant noise, as :func:`spectrum` returns them.

    Attributes:
        modes: The modes of each irrep in turn, with the slowest decay first within an irrep. A mode
            that does not appear in the mean curve has the amplitude 0.
        memory_time: The number of steps in which the environment's memory decays by a factor of e.
            It is ``−1/ln|λ|``, where λ is the slowest eigenvalue of the map Θ of
            :func:`two_design_maps`, among the environment's observables that affect the system. It
            is 0 with no coupling, and infinite if one of those observables is conserved.
        cannot_rise: Whether each mode that appears in the curve is constant, or is a pure
            exponential with an eigenvalue in [0, 1] and a non-negative amplitude. ``False`` does
            not imply that the curve rises.

    Example:
        A fluctuator that switches 0.005 times per step has a memory of 1/(2 · 0.005) steps.

        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.telegraph(0.01, switching_rate=0.005)
        >>> result = theory.spectrum(model, groups.clifford(1))
        >>> round(result.memory_time), result.cannot_rise
        (100, True)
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
    # Rounding splits a defective eigenvalue, so merge neighbours until the projectors are bounded.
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
    """Return the slowest decay factor, under Θ, of the environment's observables that affect S.

    These observables are generated from the identity by repeated use of the adjoint channel,
    through matrix elements above ``tolerance``. The identity itself never decays, and is left out.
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
    """Return the number of steps in which the factor ``decay`` per step accumulates to 1/e."""
    return np.inf if decay > 1 - 1e-12 else 0.0 if decay < 1e-12 else float(-1 / np.log(decay))


def spectrum(
    model: MemoryNoise, group: Group, state: Any = None, measurement: Any = None
) -> Spectrum:
    """Decompose the mean curve of constant noise into exponentials, F_m = Σ_k a_k λ_kᵐ.

    The decay factors λ_k are the eigenvalues of the :func:`quality_maps`. They are real, or come in
    complex conjugate pairs, which make the curve oscillate.

    Args:
        model: Constant noise.
        group: The group that is benchmarked.
        state: The initial state, as for :func:`asf`.
        measurement: The measurement operator, as for :func:`asf`.

    Returns:
        The modes with their amplitudes a_k, the memory time, and whether a rise is ruled out.

    Example:
        A static mixture of two depolarizing channels gives the asymptote and two exponentials.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.quasi_static([depolarizing_error(0.01, 1), depolarizing_error(0.1, 1)])
        >>> modes = theory.spectrum(model, groups.clifford(1)).modes
        >>> [round(mode.eigenvalue.real, 6) for mode in modes if abs(mode.amplitude) > 1e-9]
        [1.0, 0.99, 0.9]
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
