"""Noise models in physical parameters.

Frequencies are in cycles per unit of time (Hz, with ``duration`` in seconds). Only
:func:`hamiltonian` and :func:`lindbladian` take angular units, with ħ = 1. A model warns of a
frequency above half a cycle a step, or a rate above π a step: the usual sign of mixed units.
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
from ._decoupling import Echo, Evolution
from ._flags import held
from ._in_time import in_time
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
    """Return the noise whose step is exp(−i H t).

    Args:
        hamiltonian: H on ``kron(E, S)``, as a matrix or a ``SparsePauliOp``, in angular units.
        duration: The time t that one step takes.
        num_env_qubits: How many of H's qubits are the environment.
        env_state: The environment's first state.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> hamiltonian(SparsePauliOp(["XX", "YY"]), 0.06).num_qubits
        1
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
    """Return the noise whose step solves dρ/dt = −i[H, ρ] + Σ (LρL† − {L†L, ρ}/2).

    Args:
        hamiltonian: H on ``kron(E, S)``, in angular units.
        jumps: The operators L on ``kron(E, S)``, each including the root of its rate.
        duration: The time that one step takes.
        num_env_qubits: How many of H's qubits are the environment.
        env_state: The environment's first state.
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
        frequencies={"the spread of H's eigenvalues": spread / (2 * np.pi)},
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
    """Return a qubit with a ZZ-coupled neighbour: H = 2π ζ Z⊗Z / 4.

    Args:
        zz_rate: ζ, by which the qubit's frequency differs between the spectator's two states.
        duration: The time that one step takes.
        t1: The spectator's relaxation time; ``None`` for none.
        t2: The spectator's coherence time; ``None`` for no pure dephasing.
        env_state: The spectator's first state. In ``|0⟩`` it only detunes the qubit, which leaves
            no memory.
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
    """Return a qubit that swaps energy with a defect: H = 2π [g (XX + YY) + Δ (II − ZI)]/2.

    Args:
        coupling: g. On resonance an excitation moves over in the time 1/(4g).
        duration: The time that one step takes.
        detuning: Δ, the defect's frequency less the qubit's.
        t1: The defect's relaxation time; ``None`` for none.
        t2: The defect's coherence time; ``None`` for no pure dephasing.
        env_state: The defect's first state.
    """
    swap = checks.number("coupling", coupling) * (pauli.matrix("XX") + pauli.matrix("YY"))
    offset = checks.number("detuning", detuning) * (np.eye(4) - pauli.matrix("ZI"))
    jumps = _relaxation(t1, t2)
    time = checks.number("duration", duration, 0)
    warn_if_too_fast(time, {"coupling": coupling, "detuning": detuning}, _relaxation_rates(t1, t2))
    return _evolution(np.pi * (swap + offset), jumps, time, 1, env_state)


def telegraph(amplitude: float, switching_rate: float, duration: float = 1.0) -> MemoryNoise:
    """Return a qubit whose frequency jumps at random between +``amplitude`` and −``amplitude``.

    Args:
        amplitude: The frequency shift. Each sign is equally likely at the start.
        switching_rate: The mean number of jumps in a unit of time.
        duration: The time that one step takes.
    """
    energy = np.pi * checks.number("amplitude", amplitude) * pauli.matrix("ZZ")
    root = np.sqrt(checks.number("switching_rate", switching_rate, 0))
    jumps = [root * np.kron(flip, np.eye(2)) for flip in (pauli.LOWERING, pauli.LOWERING.T)]
    time = checks.number("duration", duration, 0)
    warn_if_too_fast(time, {"amplitude": amplitude}, {"switching_rate": switching_rate})
    return _evolution(energy, jumps, time, 1, np.eye(2) / 2)


def quasi_static(channels: Iterable[Any], weights: Iterable[float] | None = None) -> MemoryNoise:
    """Return noise that draws one system channel a shot and keeps it for the whole sequence.

    Args:
        channels: Channels on the system alone.
        weights: Their probabilities; equal by default.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> quasi_static([depolarizing_error(0.002, 1), depolarizing_error(0.04, 1)])
        <MemoryNoise: constant, 1 system and 1 environment qubit(s)>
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
    """Return the mixture Λ = qΓ + (1 − q)Φ.

    Args:
        memory: Γ. The result keeps its environment state and preparation. Any leakage and
            seepage belong to Γ, and Φ leaves a leaked system alone.
        memoryless: Φ: a channel on the system, or a model with no environment.
        q: The probability of Γ at each step, or a list of them that repeats.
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
