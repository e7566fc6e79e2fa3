"""The exact mean curves of the three protocols."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import checks, pauli
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import ListedAlgebra, algebra_of, basis_of, interleaved_element
from ..noise import MemoryNoise
from ..noise.inner import with_gate_noise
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
    """Return the average sequence fidelity (ASF) at each length.

    ``F_m = Σ_π ⟨⟨M| tr_E Λ_{m+1} (Q_{m,π} ⊗ P_π) |ρ⟩⟩``

    The result is exact for groups with repeated irreps too, and for gate-dependent noise on groups
    of up to 2,048 elements. The cost grows with the logarithm of the length.

    Args:
        model: The noise.
        group: The group that is benchmarked.
        lengths: The numbers m of random steps.
        state: The system's state ρ: anything ``DensityMatrix`` takes, or a label such as ``"+"``.
            The default is ``|0…0⟩``.
        measurement: The operator M, in the same forms. The default is ``|0…0⟩⟨0…0|``.
        interleaved: An element C of the group, as a gate, circuit or matrix, that follows each
            random one as a step of its own. The quality maps are then those of Λ_C C Λ C†.
        gate_noise: Λ_C, if the noise after that gate is not the model's: a channel on the system
            or on ``kron(E, S)``, or a constant :class:`MemoryNoise`.

    Returns:
        One value a length.

    Example:
        >>> from qiskit.circuit.library import XGate
        >>> from qiskit_nmrb import MemoryNoise, groups
        >>> asf(MemoryNoise(XGate(), num_env_qubits=0), groups.clifford(1), [1, 2, 3]).round(3)
        array([0.667, 0.444, 0.519])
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
    """Return the mean of character RB: one irrep's term of the average sequence fidelity.

    A random h joins step 1 and is not undone, and the outcome is weighted by dim · conj χ(h).

    Args:
        model: The noise.
        group: The group that is benchmarked.
        lengths: The numbers m of random steps.
        irrep: The label of one of ``group.irreps``. If the group contains all Paulis, a Pauli
            label such as ``"X"`` instead draws h from the Paulis, with that Pauli's character.
        state: As for :func:`asf`.
        measurement: As for :func:`asf`.
        interleaved: As for :func:`asf`.
        gate_noise: As for :func:`asf`.

    Returns:
        One value a length, complex if the character is.

    Example:
        >>> from qiskit_nmrb import groups, noise
        >>> model = noise.zz_spectator(0.02)
        >>> character_signal(model, groups.dihedral(8), [1, 100], "X", "+", "+").round(3)
        array([0.498, 0.41 ])
    """
    group = checked_pair(model, group)
    check_curve(model, group)
    fold = _fold(group, irrep)
    ends = Ends.single(group.num_qubits, state, measurement, fold)
    values = _mean(model, group, ends, lengths, interleaved, gate_noise)
    return values if np.iscomplexobj(fold.weights) else values.real


def process_fidelity(model: MemoryNoise, group: Group, lengths: Iterable[int]) -> np.ndarray:
    """Return 𝔉_m = (d + Σ_π tr F_{m,π}) / (d (d + 1)), the average fidelity of the whole process.

    The process runs from the preparation channel to the noise after the undo step.
    """
    group = checked_pair(model, group)
    dim = 2**group.num_qubits
    trace = curve(model, group, Ends.trace(group.num_qubits), checked_lengths(lengths)).real
    return (dim + trace) / (dim * (dim + 1))


def overlap_line(overlap: float, dim: int) -> tuple[float, float]:
    """Return A and B, with which the mean survival of the averaged protocol is A·𝔉 + B."""
    offset = (1 - overlap) / (dim - 1)
    return 1 - dim * offset, offset


def spam_averaged_asf(
    model: MemoryNoise, group: Group, lengths: Iterable[int], overlap: float
) -> np.ndarray:
    """Return A·𝔉_m + B, the mean survival when ``U|ψ⟩`` is prepared and ``U|r⟩`` measured.

    U is drawn from a 2-design, ``overlap`` is ``|⟨r|ψ⟩|²``, B = (1 − overlap)/(d − 1) and
    A = 1 − dB.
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
    """Return the distance between the ASF and that of ``model.markovianized()``.

    ``norm`` is the p of the p-norm over the lengths; the default gives the largest gap. Zero does
    not prove that the noise has no memory: some couplings leave the mean curve unchanged.
    """
    if norm != np.inf and checks.number("norm", norm) < 1:
        raise NMRBError(f"norm must be at least 1; got {norm}.")
    lengths = checked_lengths(lengths)
    with_memory = asf(model, group, lengths, state, measurement)
    without = asf(model.markovianized(), group, lengths, state, measurement)
    return float(np.linalg.norm(with_memory - without, norm))
