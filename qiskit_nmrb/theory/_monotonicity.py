"""Rises of the curve, and the paper's inequalities beside the exact answers."""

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
    """Both sides of one of the paper's inequalities, and whether it holds."""

    left: float
    right: float
    holds: bool


@dataclass(frozen=True)
class Monotonicity:
    """Whether F_n > F_m, exactly and by the paper's conditions.

    Attributes:
        rises: The exact answer.
        fidelities: F_m and F_n.
        paper_sufficient: Whether the paper's sufficient condition holds for every irrep.
        paper_necessary: Whether the paper's necessary condition holds.
        sufficient: For each irrep, the lowest eigenvalue of the Hermitian part of
            Λ_{n+1} (Q_n ⊗ 1) − Λ_{m+1} (Q_m ⊗ 1), against 0.
        necessary: tr Λ_{n+1} · Π_{i=m+1}^n ‖Λ_i‖, against d_S · tr Λ_{m+1}.
        environment_bound: d_E, against d_S^(2/(n − m) − 1).
        disagreements: A sentence for each claim of the paper that the exact answer contradicts.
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
    """A stretch of lengths over which the ASF rises at every step, and by how much in all."""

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
    """Compare F_n with F_m for n > m, and evaluate the paper's conditions for a rise.

    The conditions are given as published. The sufficient one never holds for trace-preserving
    noise, and curves can rise while the necessary one fails: rely on ``rises``.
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
    """Return every stretch, from length 1 to ``max_length``, over which the exact ASF rises.

    Any pair m < n with F_n > F_m overlaps one of them. Steps up of less than 1e-12 are rounding.
    """
    lengths = range(1, checks.integer("max_length", max_length, 1, 10**6) + 1)
    values = asf(model, group, lengths, state, measurement)
    edges = np.flatnonzero(np.diff(np.diff(values) > _ROUNDING, prepend=False, append=False))
    return [
        Rise(lengths[start], lengths[stop], float(values[stop] - values[start]))
        for start, stop in edges.reshape(-1, 2)
    ]


def spam_bound(model: MemoryNoise, group: Group, length: int) -> dict[str, Inequality]:
    """Return both sides of the paper's bound tr F_{m,π} ≤ ‖S‖ tr Q_{m,π} tr P_π, for each irrep.

    S = Λ_0 ∘ (ε ⊗ ·) ∘ tr_E ∘ Λ_{m+1} holds the preparation and measurement noise. The left side is
    exact. The bound is given as published, and ``holds`` is ``False`` where it fails. Complex sides
    are compared by their real parts.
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
