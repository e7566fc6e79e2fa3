"""The exact share of shots that end leaked."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..groups import Group
from ..noise import MemoryNoise
from ..noise.inner import Channel, dynamics_of
from ._curves import _mean
from ._ends import Ends, checked_pair


class _LeakedEnds(Ends):
    """Ends that ask whether a leak flag is set, whatever the system's qubits hold."""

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
    """Return the mean share of shots that end leaked, at each length.

    For :func:`~qiskit_nmrb.noise.leakage` it is L₁ (1 − (1 − L₁ − L₂)^{m+1})/(L₁ + L₂), and for
    noise with no leakage it is zero. The arguments are those of :func:`asf`.

    Example:
        >>> from qiskit_nmrb import groups, noise
        >>> leaked_share(noise.leakage(0.002, 0.01), groups.clifford(1), [1, 50, 300]).round(4)
        array([0.004 , 0.0766, 0.1623])
    """
    group = checked_pair(model, group)
    ends = _LeakedEnds.single(group.num_qubits, state, None)
    return np.clip(_mean(model, group, ends, lengths, interleaved, gate_noise).real, 0, 1)
