"""How far gate dependence can move the curve."""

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
    """The paper's bounds for gates Λ∘G + εΔ_g with ‖Δ_g‖ ≤ 1, and a rank-one measurement.

    Attributes:
        epsilon: The least such ε: the largest singular value of Λ_g − Λ, over all g.
        reference: The gate-independent noise Λ that the bounds compare with.
        lengths: The lengths that the arrays refer to.
        mean_bound: √D [(1 + ε√D)^(m+1) − 1], with D = d_E d_S. The ASF moves by no more.
        variance_bound: Four times that. The variance over sequences moves by no more.
        mean_first_order: ε (m + 1) D, the main text's form. It is an estimate, not a bound.
        variance_first_order: Four times that.
    """

    epsilon: float
    reference: MemoryNoise
    lengths: np.ndarray
    mean_bound: np.ndarray
    variance_bound: np.ndarray
    mean_first_order: np.ndarray
    variance_first_order: np.ndarray

    def tolerated(self, change: float, *, first_order: bool = False) -> np.ndarray:
        """Return, at each length, an ε that moves the ASF by at most ``change``.

        For the variance, pass a quarter of its allowed change.
        """
        root = 2 ** ((self.reference.num_qubits + self.reference.num_env_qubits) / 2)
        scaled = checks.number("change", change, 0) / root
        return (scaled if first_order else np.log1p(scaled)) / ((self.lengths + 1) * root)


def stability(
    model: MemoryNoise, group: Group, lengths: Iterable[int], *, reference: object = None
) -> Stability:
    """Return ε for gate-dependent noise, and the paper's bounds on what it can change.

    Args:
        model: Gate-dependent noise.
        group: The group that is benchmarked.
        lengths: The numbers m of random steps.
        reference: The joint channel Λ, or a constant model that has it. The default is the mean
            of the model's channels over the group.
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
