"""Noise models in physical parameters.

A model warns of a frequency above half a cycle per step, or of a rate above π per step. Such values
usually mean that the units are mixed.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import expm

from .._core import checks, limits, operators, pauli
from .._core.errors import NMRBError
from .._core.operators import dagger
from ._channel import Channel, to_channel
from ._decoupling import Echo, Evolution, in_time
from ._flags import held
from ._model import MemoryNoise, checked_noise, dynamics_of, with_leak_flags
from ._units import warn_if_too_fast


def commutator(hamiltonians: np.ndarray) -> np.ndarray:
    """Return the transfer matrices of ρ ↦ −i[H, ρ]."""
    identity = np.eye(hamiltonians.shape[-1])
    return 2 * sandwich(-1j * hamiltonians, identity).real


def dissipator(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the complex transfer matrices of ρ ↦ AρB† − {B†A, ρ}/2."""
    identity, loss = np.eye(left.shape[-1]), dagger(right) @ left
    return sandwich(left, right) - (sandwich(loss, identity) + sandwich(identity, dagger(loss))) / 2


def sandwich(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the complex transfer matrices of ρ ↦ AρB†."""
    return pauli.transfer_of_map(left[..., :, None, :, None] * right.conj()[..., None, :, None, :])


def hamiltonian(
    hamiltonian: Any, duration: float = 1.0, *, num_env_qubits: int = 1, env_state: Any = None
) -> MemoryNoise:
    """Return unitary noise: exp(−iHt) acts on the system and the environment after every step.

    Args:
        hamiltonian: H on ``kron(E, S)``, as a Hermitian matrix or a ``SparsePauliOp``, in radians
            per unit of time (ħ = 1).
        duration: t, the duration of one step.
        num_env_qubits: How many of H's qubits, the highest-numbered ones, are the environment.
        env_state: The environment's initial state, as for :class:`~qiskit_nmrb.MemoryNoise`.

    Returns:
        Constant noise.

    Example:
        H = 0.05 Z⊗Z rotates the qubit by ±0.1 rad per step. The mean curve is ½ + ½ pᵐ, with
        p = (1 + 2 cos 0.1)/3.

        >>> import numpy as np
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.hamiltonian(SparsePauliOp("ZZ", 0.05), env_state="+")
        >>> (survival,) = theory.asf(model, groups.clifford(1), [100])
        >>> print(f"{survival:.4f} {0.5 + 0.5 * ((1 + 2 * np.cos(0.1)) / 3) ** 100:.4f}")
        0.8582 0.8582
    """
    return lindbladian(
        hamiltonian, [], duration, num_env_qubits=num_env_qubits, env_state=env_state
    )


def lindbladian(
    hamiltonian: Any,
    jumps: Iterable[Any],
    duration: float = 1.0,
    *,
    num_env_qubits: int = 1,
    env_state: Any = None,
) -> MemoryNoise:
    """Return noise that evolves the system and the environment by a Lindblad equation in each step.

    ``dρ/dt = −i[H, ρ] + Σ_k (L_k ρ L_k† − {L_k† L_k, ρ}/2)``

    Args:
        hamiltonian: H on ``kron(E, S)``, as a Hermitian matrix or a ``SparsePauliOp``, in radians
            per unit of time (ħ = 1).
        jumps: The jump operators L_k, each of the same size as H. Each includes the square root of
            its rate, which is in events per unit of time.
        duration: The duration of one step.
        num_env_qubits: How many of H's qubits, the highest-numbered ones, are the environment.
        env_state: The environment's initial state, as for :class:`~qiskit_nmrb.MemoryNoise`.

    Returns:
        Constant noise.

    Example:
        With T1 = 10 µs and no environment, the state 1 survives a step of 1 µs with the probability
        exp(−0.1).

        >>> import numpy as np
        >>> from qiskit.quantum_info import DensityMatrix
        >>> from qiskit_nmrb import noise
        >>> decay = np.sqrt(1 / 10e-6) * np.array([[0, 1], [0, 0]])
        >>> model = noise.lindbladian(np.zeros((2, 2)), [decay], 1e-6, num_env_qubits=0)
        >>> DensityMatrix.from_label("1").evolve(model.steps[0]).probabilities().round(4)
        array([0.0952, 0.9048])
    """
    energy = operators.hermitian("hamiltonian", hamiltonian)
    time = checks.number("duration", duration, 0)
    checks.instance("jumps", jumps, Iterable)
    matrices = [operators.matrix(f"jumps[{index}]", jump) for index, jump in enumerate(jumps)]
    if any(jump.shape != energy.shape for jump in matrices):
        raise NMRBError(f"jumps have the wrong size: each needs H's dimension, {len(energy)}.")
    if matrices:
        width = len(energy).bit_length() - 1
        operators.check_width("A Lindbladian", width, limits.SUPEROPERATOR_QUBITS)
    spread = np.ptp(np.linalg.eigvalsh(energy))
    fastest_jump = max((np.linalg.norm(jump, 2) ** 2 for jump in matrices), default=0.0)
    warn_if_too_fast(
        time,
        frequencies={"the range of H's eigenvalues": spread / (2 * np.pi)},
        rates={"the rate of the fastest jump": fastest_jump},
    )
    return _evolution(energy, matrices, time, num_env_qubits, env_state)


def _evolution(
    energy: np.ndarray, jumps: list[np.ndarray], time: float, num_env_qubits: int, env_state: Any
) -> MemoryNoise:
    """Return the noise of a Lindblad equation whose parts have been checked."""
    if jumps:
        generator = commutator(energy) + sum(dissipator(jump, jump).real for jump in jumps)
        evolve = partial(_transfer_after, time * generator)
        step = Channel(transfer=evolve(1))
    else:
        values, vectors = np.linalg.eigh(energy)
        evolve = partial(_unitary_after, time * values, vectors)
        step = Channel(kraus=[evolve(1)])
    model = MemoryNoise(step, num_env_qubits, env_state)
    return in_time(model, partial(_pulsed, model, evolve, not jumps))


def _transfer_after(generator: np.ndarray, share: float) -> np.ndarray:
    return expm(share * generator)


def _unitary_after(angles: np.ndarray, vectors: np.ndarray, share: float) -> np.ndarray:
    return vectors * np.exp(-1j * share * angles) @ dagger(vectors)


def _pulsed(model: MemoryNoise, evolve: Evolution, is_unitary: bool, echo: Echo) -> MemoryNoise:
    if is_unitary:
        step = Channel(kraus=[echo.step_unitary(evolve, model.num_qubits)])
    else:
        step = Channel(transfer=echo.step_transfer(evolve, model.num_qubits))
    return MemoryNoise(step, model.num_env_qubits, model.env_state)


def _relaxation(t1: float | None, t2: float | None) -> list[np.ndarray]:
    """Return the jumps of one environment qubit beside one system qubit."""
    decay = 0.0 if t1 is None else 1 / checks.positive("t1", t1)
    dephasing = 0.0 if t2 is None else 1 / checks.positive("t2", t2) - decay / 2
    if dephasing < -1e-12 * decay:
        raise NMRBError(f"t2 must be at most 2·t1; got t1={t1:g} and t2={t2:g}.")
    jumps = [(decay, np.kron(pauli.LOWERING, np.eye(2))), (dephasing / 2, pauli.matrix("ZI"))]
    return [np.sqrt(rate) * jump for rate, jump in jumps if rate > 0]


def _relaxation_rates(t1: float | None, t2: float | None) -> dict[str, float]:
    return {f"1/{name}": 1 / time for name, time in (("t1", t1), ("t2", t2)) if time is not None}


def zz_spectator(
    zz_rate: float,
    duration: float = 1.0,
    *,
    t1: float | None = None,
    t2: float | None = None,
    env_state: Any = "+",
) -> MemoryNoise:
    """Return a qubit with a ZZ coupling to an unmeasured neighbour, the spectator.

    ``H = 2π ζ Z⊗Z / 4``

    The qubit's frequency is shifted by +ζ/2 or −ζ/2, according to the spectator's state. The
    spectator relaxes through the jump operators ``√(1/T1) |0⟩⟨1|`` and ``√(γ/2) Z``, where
    γ = 1/T2 − 1/(2 T1) is its rate of pure dephasing.

    Args:
        zz_rate: ζ, the difference of the qubit's two frequencies, in cycles per unit of time.
        duration: t, the duration of one step.
        t1: The spectator's T1, in the unit of ``duration``. ``None`` means no decay.
        t2: The spectator's T2, which is at most 2·t1. ``None`` means no pure dephasing.
        env_state: The spectator's initial state, as for :class:`~qiskit_nmrb.MemoryNoise`. In
            ``|0⟩`` the spectator only detunes the qubit, so the noise has no memory.

    Returns:
        Constant noise on one system qubit and one environment qubit.

    Example:
        Without relaxation, the mean curve is the single exponential ½ + ½ pᵐ, with
        p = (1 + 2 cos πζt)/3, although the noise has memory.

        >>> import numpy as np
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.zz_spectator(200e3, duration=100e-9)
        >>> (survival,) = theory.asf(model, groups.clifford(1), [100])
        >>> p = (1 + 2 * np.cos(np.pi * 200e3 * 100e-9)) / 3
        >>> print(f"{survival:.4f} {0.5 + 0.5 * p**100:.4f}")
        0.9383 0.9383
    """
    energy = np.pi / 2 * checks.number("zz_rate", zz_rate) * pauli.matrix("ZZ")
    jumps = _relaxation(t1, t2)
    time = checks.number("duration", duration, 0)
    warn_if_too_fast(time, {"zz_rate": zz_rate}, _relaxation_rates(t1, t2))
    return _evolution(energy, jumps, time, 1, env_state)


def exchange_defect(
    coupling: float,
    duration: float = 1.0,
    *,
    detuning: float = 0.0,
    t1: float | None = None,
    t2: float | None = None,
    env_state: Any = None,
) -> MemoryNoise:
    """Return a qubit that exchanges energy with a two-level defect.

    ``H = 2π [g (a†b + ab†) + Δ b†b] = 2π [g (XX + YY) + Δ (II − ZI)] / 2``

    Here a and b are the lowering operators of the qubit and of the defect. The defect relaxes
    through the same jump operators as the spectator of :func:`zz_spectator`.

    Args:
        coupling: g, in cycles per unit of time. On resonance, an excitation moves from the qubit to
            the defect in the time 1/(4g).
        duration: t, the duration of one step.
        detuning: Δ, the defect's frequency minus the qubit's, in cycles per unit of time.
        t1: The defect's T1, in the unit of ``duration``. ``None`` means no decay.
        t2: The defect's T2, which is at most 2·t1. ``None`` means no pure dephasing.
        env_state: The defect's initial state, as for :class:`~qiskit_nmrb.MemoryNoise`. The default
            is ``|0⟩``.

    Returns:
        Constant noise on one system qubit and one environment qubit.

    Example:
        An excited qubit stays excited with the probability cos²(2πgt) = cos²(0.2π).

        >>> from qiskit.quantum_info import DensityMatrix
        >>> from qiskit_nmrb import noise
        >>> model = noise.exchange_defect(1e6, duration=100e-9)
        >>> state = DensityMatrix.from_label("01").evolve(model.steps[0])
        >>> state.probabilities([0]).round(4)
        array([0.3455, 0.6545])
    """
    swap = checks.number("coupling", coupling) * (pauli.matrix("XX") + pauli.matrix("YY"))
    offset = checks.number("detuning", detuning) * (np.eye(4) - pauli.matrix("ZI"))
    jumps = _relaxation(t1, t2)
    time = checks.number("duration", duration, 0)
    warn_if_too_fast(time, {"coupling": coupling, "detuning": detuning}, _relaxation_rates(t1, t2))
    return _evolution(np.pi * (swap + offset), jumps, time, 1, env_state)


def telegraph(amplitude: float, switching_rate: float, duration: float = 1.0) -> MemoryNoise:
    """Return random telegraph noise: the qubit's frequency jumps between +a and −a.

    ``H = 2π a Z⊗Z / 2``

    The environment qubit holds the sign, and each sign is equally likely at the start. The sign
    switches through the jump operators ``√γ |0⟩⟨1|`` and ``√γ |1⟩⟨0|``, so the frequency has the
    correlation time 1/(2γ).

    Args:
        amplitude: a, the frequency shift, in cycles per unit of time.
        switching_rate: γ, the mean number of jumps per unit of time.
        duration: The duration of one step.

    Returns:
        Constant noise on one system qubit and one environment qubit.

    Example:
        The correlation time is 1/(2γ) = 10 µs, or 100 steps.

        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.telegraph(100e3, switching_rate=50e3, duration=100e-9)
        >>> round(theory.spectrum(model, groups.clifford(1)).memory_time)
        100
    """
    energy = np.pi * checks.number("amplitude", amplitude) * pauli.matrix("ZZ")
    root = np.sqrt(checks.number("switching_rate", switching_rate, 0))
    jumps = [root * np.kron(flip, np.eye(2)) for flip in (pauli.LOWERING, pauli.LOWERING.T)]
    time = checks.number("duration", duration, 0)
    warn_if_too_fast(time, {"amplitude": amplitude}, {"switching_rate": switching_rate})
    return _evolution(energy, jumps, time, 1, np.eye(2) / 2)


def quasi_static(channels: Iterable[Any], weights: Iterable[float] | None = None) -> MemoryNoise:
    """Return noise that draws one system channel per shot, and keeps it for the whole sequence.

    A classical environment records which channel was drawn. The mean curve is Σ_k w_k F_k, where
    F_k is the mean curve of the channel k and w_k is its probability.

    Args:
        channels: Channels on the system alone, in any form that ``step`` takes in
            :class:`~qiskit_nmrb.MemoryNoise`.
        weights: The probabilities w_k, which sum to 1. By default they are equal.

    Returns:
        Constant noise, with enough environment qubits to number the channels.

    Example:
        A sequence of length 99 has 100 steps, so the survival is ½ + (0.998¹⁰⁰ + 0.96¹⁰⁰)/4.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.quasi_static([depolarizing_error(0.002, 1), depolarizing_error(0.04, 1)])
        >>> theory.asf(model, groups.clifford(1), [99]).round(4)
        array([0.7089])
    """
    given = checks.listed("channels", channels)
    parts = [to_channel(f"channels[{index}]", channel) for index, channel in enumerate(given)]
    if len({part.dim for part in parts}) > 1:
        raise NMRBError("channels have the wrong size: they must all act on the same qubits.")
    shares = [1 / len(parts)] * len(parts) if weights is None else checks.listed("weights", weights)
    shares = [checks.number("each of weights", share, 0, 1) for share in shares]
    if len(shares) != len(parts) or abs(sum(shares) - 1) > operators.TOLERANCE:
        raise NMRBError(f"weights must be {len(parts)} probabilities that sum to 1; got {shares}.")
    env = max(1, (len(parts) - 1).bit_length())
    operators.check_width("The mixture", env + parts[0].num_qubits, limits.SUPEROPERATOR_QUBITS)
    kraus = [
        np.kron(np.diag(level), parts[index % len(parts)].kraus)
        for index, level in enumerate(np.eye(2**env))
    ]
    populations = np.pad(shares, (0, 2**env - len(parts)))
    return MemoryNoise(Channel(kraus=np.concatenate(kraus)), env, np.diag(populations))


def mixture_parts(
    memory: MemoryNoise, memoryless: Any, q: float | Iterable[float]
) -> list[tuple[float, Channel, Channel]]:
    """Return q_i, Γ_i and 1⊗Φ_i over one common period."""
    gammas = dynamics_of(checked_noise(memory, "memory")).period("A finite-memory mixture")
    if not isinstance(memoryless, MemoryNoise):
        memoryless = MemoryNoise(to_channel("memoryless", memoryless), 0)
    if memoryless.num_env_qubits or memoryless.num_qubits != memory.num_qubits:
        raise NMRBError(
            f"memoryless must act on the {memory.num_qubits} system qubit(s) alone; "
            f"got {memoryless}."
        )
    phis = dynamics_of(memoryless).period("A finite-memory mixture")
    phis = [phi.with_environment(memory.num_env_qubits) for phi in phis]
    phis = [held(phi, memory.num_qubits, memory._leak_flags) for phi in phis]
    shares = checks.listed("q", q) if np.iterable(q) else [q]
    shares = [checks.number("q", share, 0, 1) for share in shares]
    period = np.lcm.reduce([len(shares), len(gammas), len(phis)])
    return [
        (shares[i % len(shares)], gammas[i % len(gammas)], phis[i % len(phis)])
        for i in range(period)
    ]


def finite_memory(memory: MemoryNoise, memoryless: Any, q: float | Iterable[float]) -> MemoryNoise:
    """Return the mixture Λ = qΓ + (1 − q)Φ of noise Γ with memory and memoryless noise Φ.

    Each step applies Γ with the probability q, and otherwise Φ, which acts on the system alone.

    Args:
        memory: Γ, which must not depend on the gate. The result keeps Γ's environment state and
            preparation channel. Any leakage and seepage belong to Γ, and Φ does not affect a leaked
            system.
        memoryless: Φ, as a channel on the system or a model with no environment.
        q: The probability of Γ in each step, or a list of probabilities that repeats.

    Returns:
        Noise with the environment of ``memory``. It is time-dependent if q, Γ or Φ is.

    Example:
        With Φ the identity and q = ¼, the error at length 1 is a quarter of Γ's error.

        >>> import numpy as np
        >>> from qiskit_nmrb import groups, noise, theory
        >>> memory = noise.zz_spectator(0.1)
        >>> for model in (memory, noise.finite_memory(memory, np.eye(2), q=0.25)):
        ...     print((1 - theory.asf(model, groups.clifford(1), [1])).round(4))
        [0.0163]
        [0.0041]
    """
    steps = [
        Channel(
            kraus=np.concatenate([np.sqrt(share) * gamma.kraus, np.sqrt(1 - share) * phi.kraus])
        )
        for share, gamma, phi in mixture_parts(memory, memoryless, q)
    ]
    mixed = MemoryNoise.time_dependent(
        steps, memory.num_env_qubits, memory._env_state, memory._preparation
    )
    return with_leak_flags(mixed, memory._leak_flags)
