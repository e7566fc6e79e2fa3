"""Closed forms that hold without an environment."""

from collections.abc import Iterable, Mapping

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError
from ..groups import Group
from ..noise import MemoryNoise
from ..noise.inner import Channel, checked_noise, dynamics_of
from ._ends import checked_lengths, checked_pair
from ._quality import quality_map, quality_maps


def _memoryless_steps(model: MemoryNoise, purpose: str) -> list[Channel]:
    if checked_noise(model, "model").num_env_qubits:
        raise NMRBError(
            f"{purpose} needs noise with num_env_qubits=0; model.markovianized() gives that limit."
        )
    return dynamics_of(model).period(purpose)


def _spam_channel(model: MemoryNoise, length: int, purpose: str) -> Channel:
    steps = _memoryless_steps(model, purpose)
    last = steps[length % len(steps)]
    preparation = dynamics_of(model).preparation
    return last if preparation is None else last.then(preparation)


def quality_factors(model: MemoryNoise, group: Group, length: int = 1) -> dict[str, complex]:
    """Return f_π(Λ_1) ⋯ f_π(Λ_m), where f_π(Λ) = tr(Λ P_π)/tr P_π, for memoryless noise.

    A factor is a float unless its irrep is complex. For a repeated irrep it is the mean over the
    copies.
    """
    _memoryless_steps(model, "quality_factors")
    maps = quality_maps(model, group, length)
    return {label: (np.trace(matrix) / len(matrix)).item() for label, matrix in maps.items()}


def average_gate_fidelity(group: Group, factors: Mapping[str, complex]) -> float:
    """Return (d + Σ_π f_π tr P_π)/(d (d + 1)) from a quality factor for each irrep's label.

    The trivial irrep's factor may be left out if that irrep occurs once: it is then 1.

    Example:
        >>> from qiskit_nmrb import groups
        >>> round(average_gate_fidelity(groups.dihedral(8), {"Z": 1.0, "X,Y": 0.97}), 6)
        0.99
    """
    trivial = checks.instance("group", group, Group).irreps[0]
    known = {trivial.label: 1.0} | dict(factors) if trivial.multiplicity == 1 else factors
    labels = [irrep.label for irrep in group.irreps]
    if set(known) != set(labels):
        raise NMRBError(f"factors must have the labels {labels}; got {list(factors)}.")
    trace = sum(known[irrep.label] * irrep.dim * irrep.multiplicity for irrep in group.irreps)
    dim = 2**group.num_qubits
    return float(np.real(dim + trace) / (dim * (dim + 1)))


def unitarity(model: MemoryNoise) -> float:
    """Return u = ‖T‖²/(d² − 1), for constant memoryless noise with the traceless block T.

    It is 1 for a coherent error, and the square of the decay factor for depolarizing noise.

    Example:
        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_nmrb import MemoryNoise
        >>> round(unitarity(MemoryNoise(amplitude_damping_error(0.02), num_env_qubits=0)), 8)
        0.97346667
    """
    step, *later = _memoryless_steps(model, "unitarity")
    if later:
        raise NMRBError(f"unitarity needs constant noise; got {model}.")
    block = step.transfer[1:, 1:]
    return float(np.sum(block**2) / len(block))


def spam_strength(model: MemoryNoise, length: int = 1) -> float:
    """Return q = (tr[Λ_0 Λ_{m+1}] − 1)/(d² − 1), for memoryless noise.

    Under a 2-design and constant noise, the averaged protocol's survival is
    p^m · q · (overlap − 1/d) + 1/d.
    """
    transfer = _spam_channel(model, checks.integer("length", length, 0), "spam_strength").transfer
    return float((np.trace(transfer) - 1) / (len(transfer) - 1))


def markovian_process_fidelity(
    model: MemoryNoise, group: Group, lengths: Iterable[int]
) -> np.ndarray:
    """Return 𝔉_m = (d + Σ_π f_{1,π} ⋯ f_{m,π} f_π(Λ_0 Λ_{m+1}) tr P_π)/(d (d + 1)).

    This is :func:`process_fidelity` without an environment: each step contributes a number.
    """
    group, fidelities = checked_pair(model, group), []
    for length in checked_lengths(lengths):
        spam = _spam_channel(model, length, "markovian_process_fidelity")
        maps = quality_maps(model, group, length)
        factors = {
            irrep.label: np.trace(quality_map(spam, irrep) @ maps[irrep.label]) / irrep.multiplicity
            for irrep in group.irreps
        }
        fidelities.append(average_gate_fidelity(group, factors))
    return np.array(fidelities)


def interval_error_rate(
    lengths: Iterable[int], fidelities: Iterable[float], num_qubits: int = 1
) -> np.ndarray:
    """Return the error per step between consecutive lengths, under time-dependent memoryless noise.

    For a 2-design, (F_n − 1/d)/(F_m − 1/d) is the product of n − m decay factors, and the result
    is (d − 1)/d times one less their geometric mean. For process fidelities with no preparation
    noise, this is exact, and the steps are m + 2 to n + 1. For an ASF the steps are m + 1 to n, and
    it is exact if the noise after the undo step is unital and the same at both lengths.

    Args:
        lengths: Two or more ascending lengths.
        fidelities: The curve at those lengths, above 1/d.
        num_qubits: The system's size.

    Example:
        >>> interval_error_rate([0, 10], [1.0, 0.5 + 0.5 * 0.98**10]).round(6)
        array([0.01])
    """
    dim = 2 ** checks.integer("num_qubits", num_qubits, 1, limits.GROUP_QUBITS)
    gaps = np.diff(checked_lengths(lengths))
    values = [
        checks.number("each of fidelities", f) for f in checks.listed("fidelities", fidelities)
    ]
    signal = np.array(values) - 1 / dim
    if not len(gaps) or gaps.min() <= 0 or len(signal) != len(gaps) + 1:
        raise NMRBError("lengths must be two or more ascending values, each with one fidelity.")
    if signal.min() <= 0:
        raise NMRBError(f"fidelities must lie above 1/d = {1 / dim:g}; got {min(values):g}.")
    return (1 - 1 / dim) * (1 - (signal[1:] / signal[:-1]) ** (1 / gaps))
