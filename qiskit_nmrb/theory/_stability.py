"""Bounds on how much the gate dependence of the noise can change the mean curve."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from ..groups import Group
from ..noise import MemoryNoise
from ..noise.inner import Channel, dynamics_of, to_channel
from ._ends import checked_lengths, checked_pair
from ._terms import gate_channels, listed


@dataclass(frozen=True, eq=False)
class Stability:
    """The paper's bounds on the effect of gate-dependent noise, as :func:`stability` returns them.

    Each noisy gate is written as Λ∘G + εΔ_g with ‖Δ_g‖ ≤ 1, where G is the ideal gate and Λ is
    gate-independent noise. The bounds assume a measurement operator of rank one. Below, D is the
    joint dimension of the system and the environment, and each array has one value per length m.

    Attributes:
        epsilon: The smallest such ε, which is the largest singular value of Λ_g − Λ over all
            elements g. Λ_g is the noise after g.
        reference: The gate-independent noise Λ.
        lengths: The sequence lengths m.
        mean_bound: √D [(1 + ε√D)^(m + 1) − 1]. The mean curve differs from that of ``reference`` by
            at most this amount.
        variance_bound: Four times ``mean_bound``. It bounds the change of the variance of the
            survival over sequences.
        mean_first_order: ε (m + 1) D, the form in the paper's main text. It is an estimate, not a
            bound.
        variance_first_order: Four times ``mean_first_order``.

    Example:
        Over 100 steps on one qubit, a change of 0.01 corresponds to ε = 0.01/(100 · 2) to first
        order.

        >>> import numpy as np
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise.gate_dependent(lambda gate: np.eye(2), num_env_qubits=0)
        >>> bounds = theory.stability(model, groups.clifford(1), [99])
        >>> bounds.tolerated(0.01, first_order=True)
        array([5.e-05])
    """

    epsilon: float
    reference: MemoryNoise
    lengths: np.ndarray
    mean_bound: np.ndarray
    variance_bound: np.ndarray
    mean_first_order: np.ndarray
    variance_first_order: np.ndarray

    def tolerated(self, change: float, *, first_order: bool = False) -> np.ndarray:
        """Return an ε that is small enough to change the mean curve by at most δ.

        ``ε = ln(1 + δ/√D) / ((m + 1) √D)``

        Args:
            change: δ, the largest acceptable change of the mean survival. To limit the change of
                the variance instead, pass a quarter of its acceptable change.
            first_order: Whether to return the estimate δ/((m + 1) D) instead, which is not a bound.

        Returns:
            The tolerated ε, with one value per length.
        """
        root = 2 ** ((self.reference.num_qubits + self.reference.num_env_qubits) / 2)
        scaled = checks.number("change", change, 0) / root
        return (scaled if first_order else np.log1p(scaled)) / ((self.lengths + 1) * root)


def stability(
    model: MemoryNoise, group: Group, lengths: Iterable[int], *, reference: object = None
) -> Stability:
    """Measure the gate dependence ε of some noise, and bound its effect on the mean curve.

    The mean survival at length m differs from that of gate-independent noise Λ by at most
    √D [(1 + ε√D)^(m + 1) − 1]. :class:`Stability` defines the symbols.

    Args:
        model: Noise from :meth:`~qiskit_nmrb.MemoryNoise.gate_dependent`.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.
        reference: The joint channel Λ, or a constant model with that channel. The default is the
            mean of the model's channels over the group.

    Returns:
        ε, the reference noise, and the bounds at each length.

    Example:
        Every gate that is not diagonal gets depolarizing noise of 0.001, and the reference is no
        noise. Then ε = 0.001 and D = 2.

        >>> import numpy as np
        >>> from qiskit.quantum_info import PTM
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> def noise_after(gate):
        ...     p = 1 if np.isclose(gate[0, 0], 1) else 0.999
        ...     return PTM(np.diag([1, p, p, p]))
        >>> model = MemoryNoise.gate_dependent(noise_after, num_env_qubits=0)
        >>> bounds = theory.stability(model, groups.clifford(1), [99], reference=np.eye(2))
        >>> print(round(bounds.epsilon, 6), bounds.mean_first_order, bounds.mean_bound.round(3))
        0.001 [0.2] [0.215]
    """
    listed_group = listed(checked_pair(model, group), "stability")
    lengths = checked_lengths(lengths)
    dynamics = dynamics_of(model)
    if not dynamics.is_gate_dependent:
        raise NMRBError("stability needs noise from MemoryNoise.gate_dependent.")
    channels = gate_channels(model, listed_group)
    if isinstance(reference, MemoryNoise):
        if len(dynamics_of(reference).period("reference")) > 1:
            raise NMRBError("reference must be constant noise; it is time-dependent.")
        reference = dynamics_of(reference).steps[0]
    if reference is None:
        reference = Channel(transfer=channels.mean(axis=0))
    step = dynamics.joint("reference", to_channel("reference", reference))
    epsilon = float(np.linalg.norm(channels - step.transfer, 2, axis=(1, 2)).max())
    root = np.sqrt(step.dim)
    rigorous = root * np.expm1(np.minimum((lengths + 1) * np.log1p(epsilon * root), 600))
    linear = epsilon * (lengths + 1) * step.dim
    constant = MemoryNoise(step, model.num_env_qubits, dynamics.env_state, dynamics.preparation)
    return Stability(epsilon, constant, lengths, rigorous, 4 * rigorous, linear, 4 * linear)
