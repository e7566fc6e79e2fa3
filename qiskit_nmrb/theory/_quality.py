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
    """Return the quality map Q_{m,π} = Q_π(Λ_m) ⋯ Q_π(Λ_1) of each irrep π.

    Here Q_π(Λ) = tr_S[Λ (1 ⊗ P_π)] / tr P_π, and the twirl of Λ is Σ_π Q_π ⊗ P_π.

    Returns:
        For each irrep's label, a d_E² × d_E² matrix in the environment's Pauli basis. An irrep with
        n copies has n × n such blocks.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, groups
        >>> model = MemoryNoise(depolarizing_error(0.1, 1), num_env_qubits=0)
        >>> quality_maps(model, groups.clifford(1), length=2)["traceless"].round(6)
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
    """Return the paper's environment maps Θ and $ for one step's channel.

    Θ(x) = tr_S Λ(x ⊗ 1/d_S), and $(x) = Σ_μ tr_S(λ_μ) x tr_S(λ_μ)† over Kraus operators λ_μ. The
    two quality maps of any 2-design are Θ and ($ − Θ)/(d_S² − 1).
    """
    steps = dynamics_of(checked_noise(model, "model")).period("two_design_maps")
    channel = steps[(checks.integer("step", step) - 1) % len(steps)]
    theta = environment_map(channel, model.num_qubits)
    shape = (2**model.num_env_qubits, 2**model.num_qubits)
    traced = np.einsum("kesfs->kef", channel.kraus.reshape(-1, *shape, *shape))
    return theta, Channel(kraus=traced).transfer
