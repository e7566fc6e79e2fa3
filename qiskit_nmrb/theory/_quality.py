"""Quality maps."""

from collections.abc import Iterable

import numpy as np

from .._core import checks, limits, pauli
from ..groups import Group, Irrep
from ..groups.inner import basis_of
from ..noise import MemoryNoise
from ..noise.inner import Channel, checked_noise, dynamics_of
from ._chain import Chain, check_size
from ._ends import checked_pair


def _trace_out_system(channel: Channel, right: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Return Σ_k (1 ⊗ ⟨⟨left_k|) Λ (1 ⊗ |right_k⟩⟩) for columns ``(d_S², k)``."""
    system = len(right)
    env = channel.dim**2 // system
    if not channel.prefers_kraus:
        return np.einsum(
            "asbt,st->ab", channel.transfer.reshape(env, system, env, system), left.conj() @ right.T
        )
    # The joint superoperator is never formed: each Kraus operator is a sum of products.
    d_s, d_e = round(system**0.5), round(env**0.5)
    pairing = pauli.map_of_transfer(right @ left.conj().T).transpose(2, 0, 3, 1)
    total = np.zeros((env, env), complex)
    for op in channel.kraus:
        parts = op.reshape(d_e, d_s, d_e, d_s).swapaxes(1, 2).reshape(env, system)
        total += parts @ pairing.reshape(system, system) @ parts.conj().T
    return pauli.transfer_of_map(total.reshape([d_e] * 4).swapaxes(1, 2))


def check_maps(model: MemoryNoise, irreps: Iterable[Irrep] = ()) -> None:
    """Refuse quality maps that are too large, for any irrep or for one of these."""
    copies = max((irrep.multiplicity for irrep in irreps), default=1)
    check_size("A quality map", copies * 4**model.num_env_qubits)


def quality_map(channel: Channel, irrep: Irrep) -> np.ndarray:
    """Return one step's quality map, with a block for each pair of copies of the irrep."""
    copies = [copy.toarray() for copy in basis_of(irrep).copies]
    blocks = np.block([[_trace_out_system(channel, b, a) for b in copies] for a in copies])
    return np.ascontiguousarray(blocks.real if basis_of(irrep).is_real else blocks) / irrep.dim


def environment_map(channel: Channel, num_qubits: int) -> np.ndarray:
    """Return Θ, the channel that the environment undergoes beside a maximally mixed system."""
    identity = np.eye(4**num_qubits, 1)
    check_size("A quality map", channel.dim**2 // len(identity))
    return _trace_out_system(channel, identity, identity).real


def quality_maps(model: MemoryNoise, group: Group, length: int = 1) -> dict[str, np.ndarray]:
    """Return each irrep's quality map, which generalises a decay factor to noise with memory.

    ``Q_{m,π} = Q_π(Λ_m) ⋯ Q_π(Λ_1)``, where ``Q_π(Λ) = tr_S[Λ (1 ⊗ P_π)] / tr P_π``

    Λ_i is the joint channel after step i, and P_π is the projector onto the irrep π. If no irrep
    repeats, the average of Λ over the group (its twirl) is Σ_π Q_π ⊗ P_π.

    Args:
        model: The noise model, which must not depend on the gate.
        group: The group that is benchmarked.
        length: The number m of steps.

    Returns:
        For each irrep's label, a d_E² × d_E² matrix in the Pauli basis of the environment, whose
        dimension is d_E. An irrep with n copies has n × n such blocks.

    Example:
        Without an environment, the quality map is the number pᵐ, here 0.9².

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(depolarizing_error(0.1, 1), num_env_qubits=0)
        >>> theory.quality_maps(model, groups.clifford(1), length=2)["traceless"].round(6)
        array([[0.81]])
    """
    group = checked_pair(model, group)
    length = checks.integer("length", length, 0, limits.THEORY_LENGTH)
    steps = dynamics_of(model).period("quality_maps")
    check_maps(model, group.irreps)
    return {
        irrep.label: Chain([quality_map(step, irrep) for step in steps]).product(length)
        for irrep in group.irreps
    }


def two_design_maps(model: MemoryNoise, step: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return the paper's maps Θ and $ on the environment, for the channel Λ of one step.

    ``Θ(x) = tr_S Λ(x ⊗ 1/d_S)`` and ``$(x) = Σ_μ tr_S(λ_μ) x tr_S(λ_μ)†``

    The λ_μ are Λ's Kraus operators, and d_S is the system's dimension. For any 2-design, the
    quality map of the trivial irrep is Θ, and that of the other irrep is ($ − Θ)/(d_S² − 1).

    Args:
        model: The noise model, which must not depend on the gate.
        step: The number of the step, counted from 1. It matters only for time-dependent noise.

    Returns:
        The Pauli transfer matrices of Θ and $, each of shape ``(d_E², d_E²)``.

    Example:
        Depolarizing noise of 0.1 has the decay factor ($ − Θ)/3 = 0.9.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, theory
        >>> model = MemoryNoise(depolarizing_error(0.1, 1), num_env_qubits=0)
        >>> theta, dollar = theory.two_design_maps(model)
        >>> print(theta.round(6), dollar.round(6))
        [[1.]] [[3.7]]
    """
    steps = dynamics_of(checked_noise(model, "model")).period("two_design_maps")
    channel = steps[(checks.integer("step", step) - 1) % len(steps)]
    theta = environment_map(channel, model.num_qubits)
    shape = (2**model.num_env_qubits, 2**model.num_qubits)
    traced = np.einsum("kesfs->kef", channel.kraus.reshape(-1, *shape, *shape))
    return theta, Channel(kraus=traced).transfer
