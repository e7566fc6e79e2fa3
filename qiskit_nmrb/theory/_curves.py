"""Exact means over all sequences: the mean curves of the protocols, and the leaked fraction."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import checks, pauli
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import ListedAlgebra, algebra_of, basis_of, interleaved_element
from ..noise import MemoryNoise
from ..noise.inner import Channel, dynamics_of, with_gate_noise
from ._ends import Ends, Fold, checked_lengths, checked_pair, commutation_signs
from ._terms import check_curve, curve


def _mean(
    model: MemoryNoise, group: Group, ends: Ends, lengths: Any, interleaved: Any, gate_noise: Any
) -> np.ndarray:
    if interleaved is not None:
        ends = replace(ends, interleaved=interleaved_element(group, interleaved))
    elif gate_noise is not None:
        raise NMRBError("gate_noise needs a gate; give it as interleaved.")
    return curve(with_gate_noise(model, gate_noise), group, ends, checked_lengths(lengths))


def asf(
    model: MemoryNoise,
    group: Group,
    lengths: Iterable[int],
    state: Any = None,
    measurement: Any = None,
    *,
    interleaved: Any = None,
    gate_noise: Any = None,
) -> np.ndarray:
    """Return the exact mean curve, which the paper calls the average sequence fidelity (ASF).

    ``F_m = Σ_π ⟨⟨M| tr_E Λ_{m+1} (Q_{m,π} ⊗ P_π) |ρ⟩⟩``

    The sum runs over the group's irreps π, with the projectors P_π and the :func:`quality_maps`
    Q_{m,π}. Here ρ is the joint state after preparation, M is the measurement operator, and Λ_{m+1}
    is the noise after the undo step.

    The result is also exact for groups with repeated irreps, and for gate-dependent noise on groups
    of up to 2,048 elements. The cost grows with the logarithm of the length.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.
        state: The system's initial state, as anything that ``DensityMatrix`` takes, or a label such
            as ``"+"``. The default is ``|0…0⟩``.
        measurement: M, in the same forms as ``state``. The default is ``|0…0⟩⟨0…0|``.
        interleaved: An element C of the group, as a gate, circuit or matrix. C follows each random
            element as a step of its own. The quality maps are then those of Λ_C C Λ C†.
        gate_noise: Λ_C, the noise after C, as a channel on the system or on ``kron(E, S)``, or as a
            constant :class:`~qiskit_nmrb.MemoryNoise`. By default the model's noise follows C.

    Returns:
        The mean survival F_m, with one value per length.

    Example:
        Depolarizing noise of 0.01 gives ½ + ½ · 0.99^(m + 1).

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(depolarizing_error(0.01, 1), num_env_qubits=0)
        >>> theory.asf(model, groups.clifford(1), [0, 9, 99]).round(4)
        array([0.995 , 0.9522, 0.683 ])
    """
    group = checked_pair(model, group)
    ends = Ends.single(group.num_qubits, state, measurement)
    return _mean(model, group, ends, lengths, interleaved, gate_noise).real


def _fold(group: Group, irrep: str) -> Fold:
    places, paulis = algebra_of(group).paulis()
    n = group.num_qubits
    if len(places) == 4**n and isinstance(irrep, str) and irrep in pauli.labels(n):
        return Fold(paulis, commutation_signs(pauli.labels(n).index(irrep), n))
    found = algebra_of(group).irrep(irrep)
    if isinstance(algebra_of(group), ListedAlgebra):
        everything = np.arange(group.order)
        weights = found.dim * group.character(irrep, everything).conj()
        return Fold(everything, weights.real if basis_of(found).is_real else weights)
    spanning = np.flatnonzero(basis_of(found).weights).tolist()
    return Fold(paulis, sum((commutation_signs(place, n) for place in spanning), np.zeros(4**n)))


def character_signal(
    model: MemoryNoise,
    group: Group,
    lengths: Iterable[int],
    irrep: str,
    state: Any = None,
    measurement: Any = None,
    *,
    interleaved: Any = None,
    gate_noise: Any = None,
) -> np.ndarray:
    """Return the mean signal of character RB, which is one irrep's term of :func:`asf`.

    A random element h is merged into step 1 and is not undone. The outcome is weighted by the
    irrep's dimension times the complex conjugate of its character χ(h).

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.
        irrep: The label of one of ``group.irreps``. If the group contains all Paulis, it may also
            be a Pauli label such as ``"X"``. Then h is drawn from the Paulis, and χ(h) is +1 if h
            commutes with that Pauli, and −1 otherwise.
        state: The initial state, as for :func:`asf`.
        measurement: The measurement operator, as for :func:`asf`.
        interleaved: As for :func:`asf`.
        gate_noise: As for :func:`asf`.

    Returns:
        One value per length. The values are complex if the character is complex.

    Example:
        The spectator rotates the qubit by θ = ±0.02π per step, which gives ½ (cos θ)^(m + 1).

        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.zz_spectator(0.02)
        >>> theory.character_signal(model, groups.dihedral(8), [1, 100], "X", "+", "+").round(3)
        array([0.498, 0.41 ])
    """
    group = checked_pair(model, group)
    check_curve(model, group)
    fold = _fold(group, irrep)
    ends = Ends.single(group.num_qubits, state, measurement, fold)
    values = _mean(model, group, ends, lengths, interleaved, gate_noise)
    return values if np.iscomplexobj(fold.weights) else values.real


def process_fidelity(model: MemoryNoise, group: Group, lengths: Iterable[int]) -> np.ndarray:
    """Return the average gate fidelity of a whole sequence, averaged over all sequences.

    ``𝔉_m = (d + Σ_π tr F_{m,π}) / (d (d + 1))``

    Σ_π F_{m,π} is the mean channel that the system undergoes, split into the irreps π, and d is the
    system's dimension. This channel runs from the preparation channel to the noise after the undo
    step.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.

    Returns:
        𝔉_m, with one value per length.

    Example:
        At length 0 only the noise of the undo step acts. A Z rotation by θ = 0.3 has the fidelity
        (2 + cos θ)/3, although it does not change the survival of ``|0⟩``.

        >>> from qiskit.circuit.library import RZGate
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(RZGate(0.3), num_env_qubits=0)
        >>> theory.process_fidelity(model, groups.clifford(1), [0]).round(4)
        array([0.9851])
    """
    group = checked_pair(model, group)
    dim = 2**group.num_qubits
    trace = curve(model, group, Ends.trace(group.num_qubits), checked_lengths(lengths)).real
    return (dim + trace) / (dim * (dim + 1))


def overlap_line(overlap: float, dim: int) -> tuple[float, float]:
    """Return A and B of :func:`spam_averaged_asf`, whose mean survival is A·𝔉 + B."""
    offset = (1 - overlap) / (dim - 1)
    return 1 - dim * offset, offset


def spam_averaged_asf(
    model: MemoryNoise, group: Group, lengths: Iterable[int], overlap: float
) -> np.ndarray:
    """Return the mean survival when the initial state and the measurement are randomised together.

    The state ``U|ψ⟩`` is prepared and the projector on ``U|r⟩`` is measured, where U is drawn from
    a 2-design. The mean survival is A·𝔉_m + B, where 𝔉_m is the :func:`process_fidelity`,
    B = (1 − overlap)/(d − 1), A = 1 − dB, and d is the system's dimension.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.
        overlap: ``|⟨r|ψ⟩|²``, from 0 to 1. At 1/d the curve is constant.

    Returns:
        The mean survival, with one value per length.

    Example:
        For one qubit, the overlaps 1, ½ and 0 give 𝔉_m, ½ and 1 − 𝔉_m.

        >>> from qiskit_nmrb import groups, noise, theory
        >>> model, group = noise.zz_spectator(0.02), groups.clifford(1)
        >>> for overlap in (1, 0.5, 0):
        ...     print(theory.spam_averaged_asf(model, group, [100], overlap).round(3))
        [0.938]
        [0.5]
        [0.062]
    """
    fidelity = process_fidelity(model, group, lengths)
    slope, offset = overlap_line(checks.number("overlap", overlap, 0, 1), 2**model.num_qubits)
    return slope * fidelity + offset


def memory_distance(
    model: MemoryNoise,
    group: Group,
    lengths: Iterable[int],
    state: Any = None,
    measurement: Any = None,
    *,
    norm: float = np.inf,
) -> float:
    """Return the distance between the mean curves of a model and of ``model.markovianized()``.

    The distance is ``(Σ_m |F_m − F′_m|^p)^(1/p)``, where F and F′ are the two curves. Zero does not
    prove that the noise has no memory, because some couplings leave the mean curve unchanged.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m over which the curves are compared.
        state: The initial state, as for :func:`asf`.
        measurement: The measurement operator, as for :func:`asf`.
        norm: p, which is at least 1. The default gives the largest absolute difference.

    Returns:
        The distance, as a difference of probabilities.

    Example:
        Half of the shots have depolarizing noise of 0.02. After 100 steps, the difference is
        (1 + 0.98¹⁰⁰)/4 − 0.99¹⁰⁰/2.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.quasi_static([depolarizing_error(0, 1), depolarizing_error(0.02, 1)])
        >>> round(theory.memory_distance(model, groups.clifford(1), [99]), 4)
        0.1001
    """
    if norm != np.inf and checks.number("norm", norm) < 1:
        raise NMRBError(f"norm must be at least 1; got {norm}.")
    lengths = checked_lengths(lengths)
    with_memory = asf(model, group, lengths, state, measurement)
    without = asf(model.markovianized(), group, lengths, state, measurement)
    return float(np.linalg.norm(with_memory - without, norm))


class _LeakedEnds(Ends):
    """A measurement of whether any leak flag is set, regardless of the system's state."""

    def outputs(self, model: MemoryNoise, last: Channel | None) -> np.ndarray:
        leaked = np.diag(1 - dynamics_of(model).unleaked)
        joint = np.kron(leaked, np.eye(2**model.num_qubits))[None]
        return self._split(joint if last is None else last.apply(joint, adjoint=True))


def leaked_share(
    model: MemoryNoise,
    group: Group,
    lengths: Iterable[int],
    state: Any = None,
    *,
    interleaved: Any = None,
    gate_noise: Any = None,
) -> np.ndarray:
    """Return the mean fraction of shots in which the system ends in a leaked state.

    For :func:`~qiskit_nmrb.noise.leakage` with the rate L₁ and the seepage L₂, the fraction is
    ``L₁ (1 − (1 − L₁ − L₂)^(m + 1)) / (L₁ + L₂)``. For noise with no leakage it is zero.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.
        state: The initial state, as for :func:`asf`.
        interleaved: As for :func:`asf`.
        gate_noise: As for :func:`asf`.

    Returns:
        The leaked fraction, with one value per length.

    Example:
        The fraction starts at L₁ and tends to L₁/(L₁ + L₂) = 1/6.

        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.leakage(0.002, 0.01)
        >>> theory.leaked_share(model, groups.clifford(1), [0, 50, 10_000]).round(4)
        array([0.002 , 0.0766, 0.1667])
    """
    group = checked_pair(model, group)
    ends = _LeakedEnds.single(group.num_qubits, state, None)
    return np.clip(_mean(model, group, ends, lengths, interleaved, gate_noise).real, 0, 1)
