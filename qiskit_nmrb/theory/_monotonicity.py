"""Rises of the mean curve, and the paper's inequalities beside the exact answers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError
from ..groups import Group
from ..noise import MemoryNoise
from ..noise.inner import dynamics_of
from ._curves import asf
from ._ends import Ends, checked_pair
from ._quality import quality_maps
from ._terms import twirl_terms

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Inequality:
    """Both sides of one of the paper's inequalities, and whether the inequality holds.

    Attributes:
        left: The value of the left side.
        right: The value of the right side.
        holds: Whether left > right in a result of :func:`monotonicity`, or whether left ≤ right in
            a result of :func:`spam_bound`. Differences below 1e-12 count as equality.

    Example:
        The paper's bound on SPAM holds with equality for a qubit without noise.

        >>> import numpy as np
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(np.eye(2), num_env_qubits=0)
        >>> bound = theory.spam_bound(model, groups.clifford(1), 1)["traceless"]
        >>> round(bound.left, 6), round(bound.right, 6), bound.holds
        (3.0, 3.0, True)
    """

    left: float
    right: float
    holds: bool


@dataclass(frozen=True)
class Monotonicity:
    """Whether the mean curve rises between the lengths m < n, exactly and by the paper's tests.

    :func:`monotonicity` returns this result. Below, Λ_i is the transfer matrix of the noise after
    step i, and Q_m is an irrep's quality map for m steps. The dimensions of the system and the
    environment are d_S and d_E. Each inequality holds if its left side is the larger.

    Attributes:
        rises: The exact answer to whether F_n > F_m.
        fidelities: The mean survivals F_m and F_n.
        paper_sufficient: Whether the paper's sufficient condition holds for every irrep.
        paper_necessary: Whether the paper's necessary condition holds.
        sufficient: The sufficient condition for each irrep's label. The lowest eigenvalue of the
            Hermitian part of Λ_{n+1} (Q_n ⊗ 1) − Λ_{m+1} (Q_m ⊗ 1) must exceed 0.
        necessary: The necessary condition tr Λ_{n+1} · Π_{i=m+1}^n ‖Λ_i‖ > d_S · tr Λ_{m+1}, where
            the norm is the largest singular value.
        environment_bound: The paper's bound d_E > d_S^(2/(n − m) − 1).
        disagreements: A sentence for each claim of the paper that the exact answer contradicts.

    Example:
        An X error after every step has no memory. Its decay factor is −1/3, so its mean curve
        ½ − ½ (−1/3)ᵐ rises from m = 2 to m = 3.

        >>> from qiskit.circuit.library import XGate
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(XGate(), num_env_qubits=0)
        >>> result = theory.monotonicity(model, groups.clifford(1), 2, 3)
        >>> result.rises, [round(value, 4) for value in result.fidelities]
        (True, [0.4444, 0.5185])
    """

    rises: bool
    fidelities: tuple[float, float]
    paper_sufficient: bool
    paper_necessary: bool
    sufficient: dict[str, Inequality]
    necessary: Inequality
    environment_bound: Inequality
    disagreements: tuple[str, ...]


@dataclass(frozen=True)
class Rise:
    """A range of lengths over which the mean curve rises at every step.

    Attributes:
        start: The length at which the rise starts.
        stop: The length at which the rise ends.
        size: The total increase of the mean survival, F_stop − F_start.

    Example:
        An X error after every step gives F_2 = 12/27 and F_3 = 14/27.

        >>> from qiskit.circuit.library import XGate
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> (rise,) = theory.rises(MemoryNoise(XGate(), num_env_qubits=0), groups.clifford(1), 3)
        >>> rise.start, rise.stop, round(rise.size, 4)
        (2, 3, 0.0741)
    """

    start: int
    stop: int
    size: float


def _exceeds(left: float, right: float) -> Inequality:
    return Inequality(float(left), float(right), bool(left > right + _ROUNDING))


def _paper_group(model: MemoryNoise, group: Group, purpose: str) -> Group:
    group = checked_pair(model, group)
    dynamics_of(model).period(purpose)
    if not group.is_multiplicity_free:
        raise NMRBError(f"{purpose} needs a multiplicity-free group, as the paper assumes.")
    return group


def monotonicity(
    model: MemoryNoise, group: Group, m: int, n: int, state: Any = None, measurement: Any = None
) -> Monotonicity:
    """Compare the mean survival at two lengths, and evaluate the paper's conditions for a rise.

    The conditions are evaluated as published, and :class:`Monotonicity` states them. The sufficient
    condition never holds for trace-preserving noise, and a curve can rise although the necessary
    condition fails. Rely on the exact answer, ``rises``.

    Args:
        model: The noise model, which must not depend on the gate.
        group: The group that is benchmarked. No irrep may repeat.
        m: The shorter length.
        n: The longer length.
        state: The initial state, as for :func:`asf`.
        measurement: The measurement operator, as for :func:`asf`.

    Returns:
        Whether F_n > F_m, with both sides of each of the paper's conditions.

    Example:
        This unitary noise contradicts the paper's necessary condition.

        >>> from qiskit.quantum_info import SparsePauliOp
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.hamiltonian(SparsePauliOp(["XI", "IX", "ZX"], [0.4, 0.375, -0.375]))
        >>> result = theory.monotonicity(model, groups.clifford(1), 5, 9)
        >>> [round(value, 4) for value in result.fidelities], result.rises, result.paper_necessary
        ([0.4663, 0.5127], True, False)
    """
    group = _paper_group(model, group, "monotonicity")
    m = checks.integer("m", m, 0, limits.THEORY_LENGTH)
    n = checks.integer("n", n, m + 1, limits.THEORY_LENGTH)
    steps = [step.transfer for step in dynamics_of(model).steps]
    earlier, later = asf(model, group, [m, n], state, measurement)
    last_m, last_n = steps[m % len(steps)], steps[n % len(steps)]
    dim, maps_m, maps_n = 2**group.num_qubits, *(quality_maps(model, group, k) for k in (m, n))

    sufficient = {}
    for label in maps_m:
        gap = last_n @ np.kron(maps_n[label], np.eye(dim**2))
        gap = gap - last_m @ np.kron(maps_m[label], np.eye(dim**2))
        sufficient[label] = _exceeds(np.linalg.eigvalsh((gap + gap.conj().T) / 2)[0], 0)
    uses = [len(range(m + (phase - m) % len(steps), n, len(steps))) for phase in range(len(steps))]
    growth = np.exp(np.minimum(np.log([np.linalg.norm(step, 2) for step in steps]) @ uses, 600))
    necessary = _exceeds(np.trace(last_n) * growth, dim * np.trace(last_m))
    bound = _exceeds(2**model.num_env_qubits, dim ** (2 / (n - m) - 1))

    rising = bool(later > earlier + _ROUNDING)
    enough = all(inequality.holds for inequality in sufficient.values())
    conflicts = {
        "The curve rises although the paper's necessary condition fails.": rising
        and not necessary.holds,
        "The curve rises although the paper's bound on d_E fails.": rising and not bound.holds,
        "The paper's sufficient condition holds, but the curve does not rise.": enough
        and not rising,
    }
    return Monotonicity(
        rising,
        (float(earlier), float(later)),
        enough,
        necessary.holds,
        sufficient,
        necessary,
        bound,
        tuple(sentence for sentence, found in conflicts.items() if found),
    )


def rises(
    model: MemoryNoise, group: Group, max_length: int, state: Any = None, measurement: Any = None
) -> list[Rise]:
    """Find every range of lengths over which the exact mean curve rises.

    Any pair of lengths m < n with F_n > F_m overlaps one of these ranges. An increase of less than
    1e-12 per step is treated as rounding. A rise alone does not prove that the noise has memory.

    Args:
        model: The noise model.
        group: The group that is benchmarked.
        max_length: The curve is searched from length 1 to this length, which is at most 10⁶.
        state: The initial state, as for :func:`asf`.
        measurement: The measurement operator, as for :func:`asf`.

    Returns:
        The rises, in order of length. The list is empty if the curve never rises.

    Example:
        An X error after every step gives the oscillating curve ½ − ½ (−1/3)ᵐ.

        >>> from qiskit.circuit.library import XGate
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(XGate(), num_env_qubits=0)
        >>> [(rise.start, rise.stop) for rise in theory.rises(model, groups.clifford(1), 7)]
        [(2, 3), (4, 5), (6, 7)]
    """
    lengths = range(1, checks.integer("max_length", max_length, 1, 10**6) + 1)
    values = asf(model, group, lengths, state, measurement)
    edges = np.flatnonzero(np.diff(np.diff(values) > _ROUNDING, prepend=False, append=False))
    return [
        Rise(lengths[start], lengths[stop], float(values[stop] - values[start]))
        for start, stop in edges.reshape(-1, 2)
    ]


def spam_bound(model: MemoryNoise, group: Group, length: int) -> dict[str, Inequality]:
    """Evaluate the paper's bound on how SPAM errors affect the process fidelity.

    ``tr F_{m,π} ≤ ‖S‖ tr Q_{m,π} tr P_π``

    tr F_{m,π} is the exact term of the irrep π in the :func:`process_fidelity`, Q_{m,π} is the
    quality map, and P_π is the irrep's projector. The map ``S = Λ_0 ∘ (ε ⊗ ·) ∘ tr_E ∘ Λ_{m+1}``
    holds the preparation and measurement noise, where ε is the environment's initial state. ‖S‖ is
    the largest singular value of S.

    The bound is evaluated as published, and fails for some noise. Complex sides are compared by
    their real parts.

    Args:
        model: The noise model, which must not depend on the gate.
        group: The group that is benchmarked. No irrep may repeat.
        length: The sequence length m.

    Returns:
        Both sides of the bound, and whether it holds, for each irrep's label.

    Example:
        A Z gate on the environment alone has tr Q = 0, so the bound fails.

        >>> from qiskit.quantum_info import Pauli
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(Pauli("ZI").to_matrix())
        >>> bound = theory.spam_bound(model, groups.clifford(1), 1)["traceless"]
        >>> round(bound.left, 6), round(abs(bound.right), 6), bound.holds
        (3.0, 0.0, False)
    """
    group = _paper_group(model, group, "spam_bound")
    ends = Ends.trace(group.num_qubits)
    maps = quality_maps(model, group, length)
    last = dynamics_of(model).step(int(length))
    inputs, outputs = (
        v.reshape(len(v), -1) for v in (ends.inputs(model), ends.outputs(model, last))
    )
    norm = np.linalg.norm(np.linalg.qr(inputs.T, mode="r") @ outputs, 2)
    bounds = {}
    for irrep, term in zip(group.irreps, twirl_terms(model, group, ends, keep_empty=True)):
        left = float(term.values(np.array([length]))[0].real)
        right = float(norm * np.trace(maps[irrep.label]).real * irrep.dim)
        bounds[irrep.label] = Inequality(left, right, left <= right + _ROUNDING)
    return bounds
