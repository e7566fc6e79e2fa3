"""Gaussian frequency noise, approximated by a small classical environment.

Each basis state of the environment is one value, or *level*, of the qubit's frequency. A step
rotates the qubit about Z at that frequency, and then the level changes as in a Markov chain.
"""

import math
from collections.abc import Iterable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from .._core import checks, pauli
from .._core.errors import NMRBError, warn
from ._channel import Channel
from ._composite import Composite, Part
from ._decoupling import Echo, in_time
from ._library import commutator
from ._model import MemoryNoise
from ._units import warn_if_too_fast


class _Grid(NamedTuple):
    """Levels x ∝ sinh(crowding · u), for evenly spaced u in [−1, 1], out to ``reach`` times σ."""

    crowding: float
    reach: float


# The keys are numbers of environment qubits. Long sequences survive only at frequencies near zero,
# so the levels are densest there. Each grid is tuned to reproduce the Clifford mean curve of true
# Gaussian noise up to the greatest possible length.
_GRIDS = {2: _Grid(0.7, 1.98), 3: _Grid(1.3, 3.1), 4: _Grid(3.6, 2.7), 5: _Grid(3.8, 3.4)}
_LARGEST_ANGLE = 1.0  # the largest standard deviation, in radians per step, of stated accuracy

# The probability of a fluctuator's rarer state. A sum of symmetric fluctuators has lighter tails
# than a Gaussian. This value is tuned to bring the Clifford mean curve closest to a Gaussian's.
_RARER_SHARE = 0.28
_MOST_DECADES = 2  # of the band for each fluctuator
_MOST_EVENTS = 50.0  # correlation times in a step; more changes nothing but the rounding
_MOST_ECHOED_EVENTS = 1e6  # the same in continuous time, where faster noise averages itself away

_FORGET_PHASE = Channel(kraus=[np.diag([1, 0]), np.diag([0, 1])])


def gaussian_dephasing(
    sigma: float,
    duration: float = 1.0,
    correlation_time: float = math.inf,
    *,
    num_env_qubits: int = 4,
) -> MemoryNoise:
    """Return a qubit with Gaussian frequency noise: static, or an Ornstein–Uhlenbeck process.

    Step i rotates the qubit about Z by θ_i = 2π δf_i t, where δf_i is the frequency offset and t is
    the duration of a step. The angles have mean zero and the covariance

    ``Σ_ij = (2π σ t)² exp(−|i − j| t / τ)``

    The frequency is constant during a step, so τ should not be much shorter than t. The model
    approximates the Gaussian by a few discrete frequencies, with exactly this covariance. With the
    default ``num_env_qubits`` and 2πσt up to 1 rad, the Clifford mean curve is within 1e-3 of the
    curve for true Gaussian noise, as long as the true curve stays above 0.52.

    Args:
        sigma: σ, the standard deviation of the frequency, in cycles per unit of time.
        duration: t, the duration of one step.
        correlation_time: τ, in the unit of ``duration``. By default the frequency is drawn once per
            shot, and the mean curve is about the power law ½ + ½ (1 + 2m (2πσt)²/3)^−½.
        num_env_qubits: From 2 to 5, for 4 to 32 frequencies. Fewer are faster and less accurate.

    Returns:
        Constant noise on one system qubit.

    Example:
        For static noise with 2πσt = 0.08 rad, the power law gives 0.919 at m = 100.

        >>> import numpy as np
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.gaussian_dephasing(0.08 / (2 * np.pi), num_env_qubits=3)
        >>> theory.asf(model, groups.clifford(1), [100]).round(3)
        array([0.919])
    """
    time = checks.number("duration", duration, 0)
    deviation = checks.number("sigma", sigma, 0)
    width = checks.integer("num_env_qubits", num_env_qubits, min(_GRIDS), max(_GRIDS))
    is_static = isinstance(correlation_time, float) and correlation_time == math.inf
    rate = 0.0 if is_static else 1 / checks.positive("correlation_time", correlation_time)
    _warn_if_out_of_range(deviation, time, {}, {"1/correlation_time": rate})

    levels, weights = _gaussian_levels(width)
    rates = _diffusion(levels, weights)
    if is_static:
        moves = _forgetting_phases(width)
    else:
        transitions = expm(min(rate * time, _MOST_EVENTS) * rates)
        moves = [Part(_jumping(transitions), tuple(range(1, width + 1)))]
    angles = 2 * np.pi * deviation * time * levels
    return _dephasing(angles, weights, moves, min(rate * time, _MOST_ECHOED_EVENTS) * rates)


def one_over_f_dephasing(
    sigma: float, band: Iterable[float], duration: float = 1.0, *, num_env_qubits: int = 4
) -> MemoryNoise:
    """Return a qubit whose frequency noise has the spectrum S(f) = σ²/(f ln(f₂/f₁)) from f₁ to f₂.

    The noise is a sum of n two-level fluctuators of equal strength. Their corner frequencies f_k
    are at the centres of n equal parts of the band on a logarithmic scale. As in
    :func:`gaussian_dephasing`, the frequency is constant during a step of duration t. The angles of
    the Z rotations in the steps i and j have the covariance

    ``Σ_ij = (2π σ t)² Σ_k exp(−2π f_k t |i − j|) / n``

    A sum of so few fluctuators is only roughly Gaussian, and its band has soft edges. Take the
    default n, 2πσt up to 0.5 rad, and a band of three decades or more. The Clifford mean curve then
    differs from the curve for Gaussian 1/f noise by at most 3e-3 while the curve is above 0.9, by
    1e-2 above 0.75, and by 0.025 throughout. A warning says if the band is too wide or too slow for
    this accuracy.

    Args:
        sigma: σ, the standard deviation of the frequency, in cycles per unit of time.
        band: The pair f₁, f₂, in cycles per unit of time.
        duration: t, the duration of one step.
        num_env_qubits: The number n of fluctuators, from 1 to 5.

    Returns:
        Constant noise on one system qubit.

    Example:
        At length 1 the error is about (2πσt)²/6, whatever the band.

        >>> import numpy as np
        >>> from qiskit_nmrb import groups, noise, theory
        >>> model = noise.one_over_f_dephasing(100e3, (1e3, 1e6), 100e-9, num_env_qubits=3)
        >>> (survival,) = theory.asf(model, groups.clifford(1), [1])
        >>> print(f"{1 - survival:.5f} {(2 * np.pi * 100e3 * 100e-9) ** 2 / 6:.5f}")
        0.00066 0.00066
    """
    time = checks.number("duration", duration, 0)
    deviation = checks.number("sigma", sigma, 0)
    low, high = _checked_band(band)
    count = checks.integer("num_env_qubits", num_env_qubits, 1, max(_GRIDS))
    _warn_if_out_of_range(deviation, time, {"the top of band": high}, {})
    angle = 2 * np.pi * deviation * time
    rates = 2 * np.pi * time * np.geomspace(low, high, 2 * count + 1)[1::2]
    _warn_if_too_few(math.log10(high) - math.log10(low), rates, angle)

    shares = np.array([1 - _RARER_SHARE, _RARER_SHARE])
    shifts = (np.arange(2) - _RARER_SHARE) / np.sqrt(count * shares.prod())
    levels, moves, switching = np.zeros(1), [], np.zeros((1, 1))
    for index, rate in enumerate(rates):
        kept = np.exp(-rate)
        own = min(rate, _MOST_ECHOED_EVENTS) * (shares - np.eye(2))
        switching = np.kron(own, np.eye(len(levels))) + np.kron(np.eye(2), switching)
        levels = np.add.outer((-1) ** index * shifts, levels).ravel()  # skews cancel in pairs
        moves.append(Part(_jumping(kept * np.eye(2) + (1 - kept) * shares), (index + 1,)))
    weights = reduce(np.kron, [shares] * count)
    return _dephasing(angle * levels, weights, moves, switching)


def _checked_band(band: Iterable[float]) -> tuple[float, float]:
    edges = [checks.positive("each of band", edge) for edge in checks.listed("band", band)]
    if len(edges) != 2 or edges[0] >= edges[1]:
        raise NMRBError(f"band must be a lower and a higher frequency; got {checks.show(edges)}.")
    return edges[0], edges[1]


def _warn_if_out_of_range(
    sigma: float, duration: float, frequencies: dict[str, float], rates: dict[str, float]
) -> None:
    warn_if_too_fast(duration, {"sigma": sigma, **frequencies}, rates)
    angle = 2 * np.pi * sigma * duration
    if _LARGEST_ANGLE * (1 + 1e-9) < angle <= np.pi * (1 + 1e-9):  # above π is warned of already
        warn(
            f"sigma corresponds to {angle:.3g} rad per step. Above {_LARGEST_ANGLE:g} rad, the "
            "model's few discrete frequencies approximate a Gaussian poorly. Check that sigma is "
            "in cycles per unit of time, not radians."
        )


def _warn_if_too_few(decades: float, rates: np.ndarray, angle: float) -> None:
    """Warn if fluctuators with these relaxation rates per step approximate 1/f noise poorly."""
    most = _MOST_DECADES * len(rates)
    if decades > most * (1 + 1e-9):
        warn(
            f"band spans {decades:.3g} decades, but {len(rates)} fluctuator(s) approximate a "
            f"1/f spectrum over at most {most} decades. Raise num_env_qubits, or narrow the band."
        )
    elif angle <= _LARGEST_ANGLE and rates.max() < angle**2 / 3:  # the initial decay rate
        warn(
            "The frequencies of band are so low that no fluctuator switches before the mean curve "
            "decays. The curve can then be wrong by 0.1 once it is below 0.75. Use "
            "gaussian_dephasing for such slow noise."
        )


def _gaussian_levels(num_env_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return levels of variance 1, and their probabilities by the trapezoid rule in u."""
    crowding, reach = _GRIDS[num_env_qubits]
    even = np.linspace(-crowding, crowding, 2**num_env_qubits)
    levels = reach * np.sinh(even) / np.sinh(crowding)
    weights = np.cosh(even) * np.exp(-(levels**2) / 2)
    weights /= weights.sum()
    return levels / np.sqrt(weights @ levels**2), weights


def _diffusion(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the rates ``(from, to)`` of jumps between neighbouring levels.

    The weights are the stationary distribution, and the mean level relaxes as d⟨x⟩/dt = −⟨x⟩.
    """
    flows = -np.cumsum(weights * levels)[:-1] / np.diff(levels)
    rates = (np.diag(flows, 1) + np.diag(flows, -1)) / weights[:, None]
    return rates - np.diag(rates.sum(axis=1))


def _jumping(transitions: np.ndarray) -> Channel:
    """Return the channel of a Markov chain ``(from, to)``: one operator for each size of jump."""
    chances = np.maximum(transitions, 0)
    roots = np.sqrt(chances / chances.sum(axis=1, keepdims=True))
    identity = np.eye(len(roots))
    return Channel(kraus=[np.roll(identity, size, axis=0) * roots.T for size in range(len(roots))])


def _forgetting_phases(num_env_qubits: int) -> list[Part]:
    return [Part(_FORGET_PHASE, (qubit,)) for qubit in range(1, num_env_qubits + 1)]


def _dephasing(
    angles: np.ndarray, weights: np.ndarray, moves: list[Part], rates: np.ndarray
) -> MemoryNoise:
    """Return noise that rotates the qubit by the current level's angle, and then changes the level.

    ``moves`` are the channels that change the level. ``rates`` are the same transitions
    ``(from, to)`` in continuous time, per step, which decoupling needs.
    """
    turn = Channel(kraus=[np.diag(np.exp(np.kron(angles, [-0.5j, 0.5j])))])
    step = Composite(turn.num_qubits, [Part(turn, tuple(range(turn.num_qubits))), *moves])
    model = MemoryNoise(step, turn.num_qubits - 1, np.diag(weights))
    return in_time(model, partial(_pulsed, angles, weights, rates))


def _pulsed(angles: np.ndarray, weights: np.ndarray, rates: np.ndarray, echo: Echo) -> MemoryNoise:
    """Return the noise with decoupling pulses.

    The frequency changes within the step here. A constant frequency would be cancelled exactly.
    """
    count = len(angles)
    turning = np.kron(np.diag(angles), commutator(pauli.matrix("Z") / 2))
    generator = turning + np.kron(rates.T, np.eye(4))
    step = echo.step_transfer(lambda share: expm(share * generator), 1).reshape(count, 4, count, 4)
    chances = np.maximum(step[:, 0, :, 0], 0)  # (to, from)
    coherences = (step[:, 1, :, 1] + 1j * step[:, 2, :, 1]) / chances.sum(axis=0)
    chances /= chances.sum(axis=0)

    # Each jump rotates the qubit by the phase of its coherence, and may flip that phase.
    kept = np.minimum(np.abs(coherences), chances)
    turns = np.exp(np.multiply.outer(np.angle(coherences), [-0.5j, 0.5j]))
    kraus = []
    for sign in (1, -1):
        entries = np.sqrt((chances + sign * kept) / 2)[..., None] * turns * [1, sign]
        for size in range(count):
            jumps = np.roll(np.eye(count), size, axis=0)
            kraus.append(np.einsum("tf,tfi,ij->tifj", jumps, entries, np.eye(2)))
    joint = Channel(kraus=[op.reshape(2 * count, 2 * count) for op in kraus if op.any()])
    width = joint.num_qubits
    parts = [
        Part(joint, tuple(range(width))),
        *([] if rates.any() else _forgetting_phases(width - 1)),
    ]
    return MemoryNoise(Composite(width, parts), width - 1, np.diag(weights))
