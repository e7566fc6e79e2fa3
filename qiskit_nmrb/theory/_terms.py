"""A curve as a sum of terms, one for each irrep."""

from collections.abc import Iterator
from math import isqrt, lcm

import numpy as np

from .._core import limits, pauli
from .._core.errors import NMRBError
from ..groups import Group, Irrep
from ..groups.inner import ListedAlgebra, algebra_of, all_irreps, basis_of, largest_irrep
from ..noise import MemoryNoise
from ..noise.inner import Channel, dynamics_of
from ._chain import Term, check_size
from ._ends import Ends, Fold
from ._quality import check_maps, quality_map


def check_curve(model: MemoryNoise, group: Group) -> None:
    """Refuse, before any work, a curve that exceeds a size limit for every initial state."""
    if not dynamics_of(model).is_gate_dependent:
        check_maps(model)
    else:
        check_fourier(group, 4 ** (model.num_qubits + model.num_env_qubits))


def check_fourier(group: Group, size: int) -> ListedAlgebra:
    """Return the listed group, if matrices with ``size`` rows have a transform within limits."""
    algebra = listed(group, "An exact result for gate-dependent noise", limits.FOURIER_GROUP_ORDER)
    _check_table(group.order, size)
    if size * isqrt(group.order) > limits.THEORY_MATRIX_SIZE:  # no irrep is larger than √order
        check_size("Gate-dependent noise on this group", size * largest_irrep(algebra))
    return algebra


def _check_table(order: int, size: int) -> None:
    """Refuse one matrix per element if together they exceed eight matrices of the largest size."""
    check_size("Gate-dependent noise on this group", int(size * (order / 8) ** 0.5))


def curve(model: MemoryNoise, group: Group, ends: Ends, lengths: np.ndarray) -> np.ndarray:
    """Return the exact, complex mean over sequences at each length."""
    check_curve(model, group)
    if not dynamics_of(model).is_gate_dependent:
        terms = twirl_terms(model, group, ends)
    else:
        inputs, outputs = ends.inputs(model), ends.outputs(model, None)
        last = gates = noisy_gates(model, group)
        if ends.interleaved is not None:
            # Each random element and the gate C after it are together one uniform element h.
            before = group.compose(group.inverse(ends.interleaved), np.arange(group.order))
            gates = last[ends.interleaved] @ last[before]
        terms = fourier_terms(group, gates, inputs, outputs, ends.fold, last)
    return sum((term.values(lengths) for term in terms), np.zeros(len(lengths), complex))


def _columns(irrep: Irrep, vectors: np.ndarray) -> np.ndarray:
    """Return coordinates ``(c, d_E², d_S²)`` as the matrix on which the quality map acts."""
    count, env, system = vectors.shape
    components = basis_of(irrep).components(vectors.reshape(-1, system).T)
    by_copy = components.reshape(irrep.multiplicity, irrep.dim, count, env).transpose(0, 3, 1, 2)
    return by_copy.reshape(irrep.multiplicity * env, -1)


def _twirled_and_last(
    model: MemoryNoise, group: Group, interleaved: int | None
) -> tuple[list[Channel], list[Channel]]:
    """Return the channels that are twirled, and the channels that can follow the undo step.

    With an interleaved gate C, the map Λ_C C Λ follows the random element g. This is the same as
    the noise Λ_C C Λ C† after the element C g, which is also uniformly distributed.
    """
    dynamics = dynamics_of(model)
    steps = dynamics.period("This result")
    if interleaved is None:
        return steps, steps
    gate = np.kron(np.eye(2**model.num_env_qubits), group.unitary(interleaved))
    forth, back = Channel(kraus=[gate]), Channel(kraus=[gate.conj().T])
    places = range(0, lcm(2, len(steps)), 2)
    twirled = [back.then(dynamics.step(i)).then(forth).then(dynamics.step(i + 1)) for i in places]
    return twirled, [*map(dynamics.step, places)]


def twirl_terms(
    model: MemoryNoise, group: Group, ends: Ends, *, keep_empty: bool = False
) -> Iterator[Term]:
    """Yield ⟨⟨M| tr_E Λ_{m+1} (Q_{m,π} ⊗ P_π) |ρ⟩⟩ for each irrep π that the state reaches."""
    check_maps(model)
    steps, last_steps = _twirled_and_last(model, group, ends.interleaved)
    inputs = ends.inputs(model)
    if ends.fold is not None:
        inputs = ends.fold.filter(group, inputs)
    reached = [
        irrep
        for irrep in group.irreps
        if keep_empty or np.abs(_columns(irrep, inputs)).max() > 1e-15
    ]
    check_maps(model, reached)
    outputs = [ends.outputs(model, step) for step in last_steps]
    for irrep in reached:
        lefts = [_columns(irrep, output).conj().T for output in outputs]
        maps = [quality_map(step, irrep) for step in steps]
        yield Term(irrep.label, maps, lefts, _columns(irrep, inputs)).narrowed()


def listed(group: Group, purpose: str, most: int = limits.GROUP_ORDER) -> ListedAlgebra:
    """Return the group's algebra, if it stores every element and has at most ``most`` of them."""
    algebra = algebra_of(group)
    if not isinstance(algebra, ListedAlgebra) or group.order > most:
        raise NMRBError(
            f"{purpose} needs a group that stores the matrices of all its elements, with at most "
            f"{most:,} elements; {group.name} has "
            f"{group.order:,}{'' if group.order > most else ' and does not store them'}. "
            "Sample with simulate() instead."
        )
    return algebra


def gate_channels(model: MemoryNoise, group: ListedAlgebra) -> np.ndarray:
    """Return the transfer matrix of the noise after each element."""
    _check_table(group.order, 4 ** (model.num_qubits + model.num_env_qubits))
    after_gate = dynamics_of(model).after_gate
    return np.array([after_gate(unitary).transfer for unitary in group.unitaries])


def noisy_gates(model: MemoryNoise, group: Group) -> np.ndarray:
    """Return Λ_g ∘ G for each element g."""
    algebra = check_fourier(group, 4 ** (model.num_qubits + model.num_env_qubits))
    channels = gate_channels(model, algebra)
    gates = pauli.transfer_of_unitaries(algebra.unitaries)
    return (channels.reshape(group.order, -1, gates.shape[-1]) @ gates).reshape(channels.shape)


def _transform(sigma: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """Return mean_g σ(g) ⊗ J_g."""
    order, dim, size = len(gates), sigma.shape[-1], gates.shape[-1]
    flat, wide = sigma.reshape(order, -1).T / order, gates.reshape(order, -1)
    blocks = (flat.real @ wide + 1j * (flat.imag @ wide)).reshape(dim, dim, size, size)
    return blocks.swapaxes(1, 2).reshape(dim * size, dim * size)


def fourier_terms(
    group: Group,
    gates: np.ndarray,
    inputs: np.ndarray,
    outputs: np.ndarray,
    fold: Fold | None,
    last: np.ndarray,
) -> Iterator[Term]:
    """Yield the terms of the mean over all sequences of m + 1 gates whose product is the identity.

    That mean is an (m + 1)-fold convolution on the group, evaluated at the identity (or at the
    folded element). The Fourier transform J(σ) = mean_g σ(g) ⊗ J_g turns it into
    Σ_σ dim σ · tr_σ J(σ)^{m+1}, over all irreps σ of the group. The undo step is from ``last``.
    """
    size = gates.shape[-1]
    for sigma in all_irreps(algebra_of(group)):
        dim = sigma.shape[-1]
        transform = _transform(sigma, gates)
        undo = transform if last is gates else _transform(sigma, last)
        product = np.eye(dim)
        if fold is not None:
            product = np.tensordot(fold.weights, sigma[fold.elements].conj(), 1).T / len(
                fold.weights
            )
        left = dim * np.kron(np.eye(dim), outputs.reshape(len(outputs), size)) @ undo
        yield Term("", [transform], [left], np.kron(product, inputs.reshape(len(inputs), size).T))
