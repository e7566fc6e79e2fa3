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
    """Return each irrep's decay over m steps of memoryless noise, f_π(Λ_1) ⋯ f_π(Λ_m).

    The quality factor ``f_π(Λ) = tr(Λ P_π) / tr P_π`` is the decay factor of the irrep π in one
    step, where P_π is the irrep's projector. For a repeated irrep, the result is the trace of the
    :func:`quality_maps` matrix divided by the number of copies.

    Args:
        model: Noise with no environment qubits, which must not depend on the gate.
        group: The group that is benchmarked.
        length: The number m of steps.

    Returns:
        The product for each irrep's label. It is a float unless the irrep is complex.

    Example:
        A Z rotation by 0.3 rad preserves Z, and gives X and Y the factor cos 0.3.

        >>> from qiskit.circuit.library import RZGate
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(RZGate(0.3), num_env_qubits=0)
        >>> factors = theory.quality_factors(model, groups.dihedral(8))
        >>> {label: round(factor, 4) for label, factor in factors.items()}
        {'trivial': 1.0, 'Z': 1.0, 'X,Y': 0.9553}
    """
    _memoryless_steps(model, "quality_factors")
    maps = quality_maps(model, group, length)
    return {label: (np.trace(matrix) / len(matrix)).item() for label, matrix in maps.items()}


def average_gate_fidelity(group: Group, factors: Mapping[str, complex]) -> float:
    """Return the average gate fidelity of memoryless noise, from its quality factors.

    ``F = (d + Σ_π f_π tr P_π) / (d (d + 1))``

    Here d is the system's dimension, and tr P_π is the dimension of the irrep π times its
    multiplicity.

    Args:
        group: The group that is benchmarked.
        factors: The quality factor f_π for each irrep's label, as from :func:`quality_factors`. If
            the trivial irrep occurs once, its factor may be left out, and is then 1.

    Returns:
        The average gate fidelity F.

    Example:
        Here F = (2 + 1 + 1 + 2 · 0.97)/6.

        >>> from qiskit_nmrb import groups, theory
        >>> round(theory.average_gate_fidelity(groups.dihedral(8), {"Z": 1.0, "X,Y": 0.97}), 6)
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
    """Return the unitarity u = tr(TᵀT)/(d² − 1), which measures how coherent the noise is.

    T is the block of the Pauli transfer matrix that maps traceless operators to traceless
    operators, and d is the system's dimension.

    Args:
        model: Constant noise with no environment qubits.

    Returns:
        The unitarity. It is 1 for a coherent error, and p² for depolarizing noise with the decay
        factor p.

    Example:
        Amplitude damping by γ = 0.02 has u = (2(1 − γ) + (1 − γ)²)/3.

        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_nmrb import MemoryNoise, theory
        >>> model = MemoryNoise(amplitude_damping_error(0.02), num_env_qubits=0)
        >>> round(theory.unitarity(model), 6)
        0.973467
    """
    step, *later = _memoryless_steps(model, "unitarity")
    if later:
        raise NMRBError(f"unitarity needs constant noise; got {model}.")
    block = step.transfer[1:, 1:]
    return float(np.sum(block**2) / len(block))


def spam_strength(model: MemoryNoise, length: int = 1) -> float:
    """Return the factor by which SPAM errors reduce the contrast, for memoryless noise.

    ``q = (tr[Λ_0 Λ_{m+1}] − 1) / (d² − 1)``

    Λ_0 is the preparation channel, Λ_{m+1} is the noise after the undo step, and d is the system's
    dimension. For a 2-design and constant noise with the decay factor p, :func:`spam_averaged_asf`
    equals pᵐ q (overlap − 1/d) + 1/d.

    Args:
        model: Noise with no environment qubits, which must not depend on the gate.
        length: The sequence length m. It matters only for time-dependent noise.

    Returns:
        The factor q, which is 1 without errors.

    Example:
        Two depolarizing channels give q = 0.98 · 0.9.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, theory
        >>> step, preparation = depolarizing_error(0.02, 1), depolarizing_error(0.1, 1)
        >>> model = MemoryNoise(step, num_env_qubits=0, preparation=preparation)
        >>> round(theory.spam_strength(model), 6)
        0.882
    """
    transfer = _spam_channel(model, checks.integer("length", length, 0), "spam_strength").transfer
    return float((np.trace(transfer) - 1) / (len(transfer) - 1))


def markovian_process_fidelity(
    model: MemoryNoise, group: Group, lengths: Iterable[int]
) -> np.ndarray:
    """Return the :func:`process_fidelity` of memoryless noise, from its :func:`quality_factors`.

    ``𝔉_m = (d + Σ_π f_π(Λ_1) ⋯ f_π(Λ_m) f_π(Λ_0 Λ_{m+1}) tr P_π) / (d (d + 1))``

    Here f_π is the quality factor of the irrep π, P_π is its projector, and d is the system's
    dimension. Λ_0 is the preparation channel, and Λ_i is the noise after step i.

    Args:
        model: Noise with no environment qubits, which must not depend on the gate.
        group: The group that is benchmarked.
        lengths: The sequence lengths m, which count the random steps.

    Returns:
        𝔉_m, with one value per length.

    Example:
        Depolarizing noise of 0.01 gives ½ + ½ · 0.99^(m + 1).

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(depolarizing_error(0.01, 1), num_env_qubits=0)
        >>> theory.markovian_process_fidelity(model, groups.clifford(1), [0, 99]).round(4)
        array([0.995, 0.683])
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

    ``r = (1 − 1/d) (1 − [(F_n − 1/d) / (F_m − 1/d)]^(1/(n − m)))``

    F_m and F_n are the fidelities at the consecutive lengths m < n, and d is the system's
    dimension. For a 2-design, the ratio is a product of n − m decay factors, so r follows from
    their geometric mean.

    For process fidelities with no preparation noise, r is exact and describes the steps m + 2 to
    n + 1. For a mean curve from :func:`asf`, r describes the steps m + 1 to n. It is then exact if
    the noise after the undo step is unital, and is the same at both lengths.

    Args:
        lengths: Two or more lengths, in ascending order.
        fidelities: The curve's value at each length. All values must be above 1/d.
        num_qubits: The number of system qubits.

    Returns:
        The error per step r in each interval, in an array of shape ``(len(lengths) - 1,)``.

    Example:
        The decay factor is 0.98 for ten steps, and then 0.9 for ten steps.

        >>> from qiskit_nmrb import theory
        >>> fidelities = [1.0, 0.5 + 0.5 * 0.98**10, 0.5 + 0.5 * 0.98**10 * 0.9**10]
        >>> theory.interval_error_rate([0, 10, 20], fidelities).round(6)
        array([0.01, 0.05])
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
