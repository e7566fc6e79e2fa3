"""The expansion of the ASF in the number of steps that have memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._core import checks
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import algebra_of
from ..noise import MemoryNoise, finite_memory
from ..noise.inner import mixture_parts
from ._ends import Ends, checked_lengths, checked_pair
from ._quality import quality_map
from ._terms import twirl_terms

_NEGLIGIBLE = 1e-40
_MOST_STEPS = 10**6
_MOST_TERMS = 10**8


@dataclass(frozen=True, eq=False)
class FiniteMemoryExpansion:
    """The mean curve of Λ = qΓ + (1 − q)Φ, split by how many of the m random steps apply Γ.

    :func:`finite_memory_expansion` returns this result.

    Attributes:
        terms: An array of shape ``(len(lengths), order + 1)``. Column ℓ is the contribution of the
            shots in which ℓ random steps apply Γ.
        weights: The probability that ℓ random steps apply Γ, in an array of the same shape. The
            distribution is binomial for constant q.
        total: The sum of the terms, with one value per length.
        remainder_bound: The probability that more than ``order`` random steps apply Γ, with one
            value per length. Each term is its weight times a probability, so the mean curve lies
            between ``total`` and ``total + remainder_bound``.

    Example:
        Two steps with q = 0.1 apply Γ zero, one or two times, with the probabilities 0.81, 0.18 and
        0.01.

        >>> import numpy as np
        >>> from qiskit_nmrb import groups, noise, theory
        >>> memory, group = noise.zz_spectator(0.1), groups.clifford(1)
        >>> result = theory.finite_memory_expansion(memory, np.eye(2), 0.1, group, [2], order=1)
        >>> print(result.weights.round(4), result.remainder_bound.round(4))
        [[0.81 0.18]] [0.01]
    """

    terms: np.ndarray
    weights: np.ndarray
    total: np.ndarray
    remainder_bound: np.ndarray


def finite_memory_expansion(
    memory: MemoryNoise,
    memoryless: Any,
    q: float | Iterable[float],
    group: Group,
    lengths: Iterable[int],
    *,
    order: int | None = None,
    state: Any = None,
    measurement: Any = None,
) -> FiniteMemoryExpansion:
    """Expand the mean curve of Λ = qΓ + (1 − q)Φ in the number of random steps that apply Γ.

    The noise is that of :func:`~qiskit_nmrb.noise.finite_memory`. A recursion on the number of Γ
    factors replaces the paper's binomial coefficients, so nothing overflows, and q, Γ and Φ may
    change from step to step. The undo step is followed by the whole mixture Λ.

    Args:
        memory: Γ, the noise with memory. It also gives the environment's initial state and the
            preparation channel.
        memoryless: Φ, as a channel on the system or a model with no environment.
        q: The probability of Γ in each step, or a list of probabilities that repeats.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.
        order: The largest number of Γ factors to keep. By default all terms are kept.
        state: The initial state, as for :func:`asf`.
        measurement: The measurement operator, as for :func:`asf`.

    Returns:
        The terms, their probabilities, their sum, and a bound on the omitted terms.

    Example:
        With all terms kept, the sum is the mean curve of the mixture.

        >>> import numpy as np
        >>> from qiskit_nmrb import groups, noise, theory
        >>> memory, group = noise.zz_spectator(0.1), groups.clifford(1)
        >>> theory.finite_memory_expansion(memory, np.eye(2), 0.1, group, [20]).total.round(4)
        array([0.9684])
        >>> theory.asf(noise.finite_memory(memory, np.eye(2), 0.1), group, [20]).round(4)
        array([0.9684])
    """
    q = checks.listed("q", q) if isinstance(q, Iterable) and np.iterable(q) else q
    parts, mixed = mixture_parts(memory, memoryless, q), finite_memory(memory, memoryless, q)
    group, lengths = checked_pair(memory, group), checked_lengths(lengths)
    longest = checks.integer("The longest length", lengths.max(), 0, _MOST_STEPS)
    order = longest if order is None else checks.integer("order", order, 0)
    if len(lengths) * (order + 1) > _MOST_TERMS:
        raise NMRBError(f"The expansion would have over {_MOST_TERMS:,} terms; lower the order.")

    # All irreps advance together, beside a last 1×1 block that carries the probability.
    terms = list(twirl_terms(mixed, group, Ends.single(group.num_qubits, state, measurement)))
    irreps = [algebra_of(group).irrep(term.label) for term in terms]
    raising, keeping, lefts = [], [], []
    for phase, (share, gamma, phi) in enumerate(parts):
        raising.append(share * block_diag(*(quality_map(gamma, pi) for pi in irreps), 1).T)
        keeping.append((1 - share) * block_diag(*(quality_map(phi, pi) for pi in irreps), 1).T)
        lefts.append(block_diag(*(term.lefts[phase] for term in terms), 0))
    window, first = block_diag(*(term.right for term in terms), 1).T[None], 0

    values, weights = np.zeros((2, len(lengths), order + 1))
    for length in range(longest + 1):
        phase, rows = length % len(parts), lengths == length
        if rows.any():
            columns = slice(first, first + len(window))
            values[rows, columns] = np.einsum("lcn,cn->l", window, lefts[phase]).real
            weights[rows, columns] = window[:, -1, -1].real
        flat, blank = window.reshape(-1, window.shape[-1]), np.zeros((1, *window.shape[1:]))
        kept, raised = ((flat @ step[phase]).reshape(window.shape) for step in (keeping, raising))
        window = (np.vstack([kept, blank]) + np.vstack([blank, raised]))[: order + 1 - first]
        likely = np.flatnonzero(window[:, -1, -1].real > _NEGLIGIBLE)
        if not len(likely):
            break
        window, first = window[likely[0] : likely[-1] + 1], first + likely[0]
    remainder = np.where(lengths > order, np.maximum(1 - weights.sum(axis=1), 0), 0.0)
    return FiniteMemoryExpansion(values, weights, values.sum(axis=1), remainder)
