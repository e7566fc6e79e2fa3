"""Random RB designs and their memoryless outcomes. It shares no model with the package."""

from dataclasses import dataclass

import numpy as np

from qiskit_nmrb import RBData

SPACINGS = ("linear", "quadratic", "geometric", "random")
DRIFTS = ("rate, at random", "rate, steadily", "rate, in a jump", "readout", "floor")
_SUBSTEPS = 12


@dataclass(frozen=True, eq=False)
class RandomDesign:
    """An experiment and its noise. Arrays over runs have one entry for each sample.

    Attributes:
        present: Which samples ``(run, length)`` were taken.
        shots: The shots of each sample, or ``None`` for an averaged signal.
        shots_known: Whether the analysis is told the shots.
        runs: "none", "labelled" (independent sequences) or "shared prefixes".
        rates: Each run's −log(decay factor).
        coherent: The share of that rate that is unitary.
        readout: Each run's P(1|0) and P(0|1), for each qubit: ``(run, 2, qubit)``.
        floors: How far each run's asymptote has moved towards the top of the curve, from 0 to 1.
        scatter: The standard deviation of an averaged signal; 0 gives exact probabilities.
    """

    num_qubits: int
    lengths: np.ndarray
    present: np.ndarray
    shots: np.ndarray | None
    shots_known: bool
    runs: str
    ordered: bool
    drift: str | None
    rates: np.ndarray
    coherent: float
    preparation_error: float
    readout: np.ndarray
    floors: np.ndarray
    scatter: float

    @property
    def error(self):
        """The true error per step, averaged over the runs."""
        return (1 - 2.0**-self.num_qubits) * np.mean(1 - np.exp(-self.rates))

    @property
    def completion(self):
        """The share of the decay that is over at the longest length."""
        return 1 - np.exp(-self.rates.mean() * self.lengths[-1])


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _lengths(rng):
    count = round(log_uniform(rng, 3.5, 40.49))
    first = rng.choice([0, 1, 2, 5], p=[0.15, 0.65, 0.1, 0.1])
    span = log_uniform(rng, count, 5000)
    steps = {
        "linear": np.linspace(0, 1, count),
        "quadratic": np.linspace(0, 1, count) ** 2,
        "geometric": (np.geomspace(1, span, count) - 1) / span,
        "random": np.append(0, np.sort(rng.random(count - 1))),
    }[rng.choice(SPACINGS)]
    return first + np.arange(count) + np.round(steps * (span - count)).astype(int)


def _present(rng, count):
    samples = round(log_uniform(rng, 2.5, 60))
    present = np.ones((samples, count), bool)
    if rng.random() < 0.4:
        kept = rng.integers(max(1, samples // 4), samples + 1, count)
        present = np.arange(samples)[:, None] < kept
        present = rng.permuted(present, axis=0) if rng.random() < 0.5 else present
    return present[present.any(axis=1)]


def _rate_factors(rng, drift, samples):
    time = np.linspace(0, 1, samples)
    if drift == "rate, at random":
        return rng.lognormal(0, rng.uniform(0.05, 0.5), samples)
    if drift == "rate, steadily":
        return rng.uniform(1.2, 3) ** time
    if drift == "rate, in a jump":
        return np.where(time > rng.uniform(0.2, 0.9), rng.uniform(1.3, 3), 1)
    return np.ones(samples)


def random_design(rng):
    """Draw a design. Its mean rate takes the curve from 5% of its decay to e⁻¹⁰ of it."""
    num_qubits, lengths = rng.integers(1, 4), _lengths(rng)
    present = _present(rng, len(lengths))
    samples = len(present)
    runs = rng.choice(["none", "labelled", "shared prefixes"], p=[0.4, 0.35, 0.25])
    drift = rng.choice(DRIFTS) if rng.random() < (0.25 if runs == "none" else 0.5) else None

    factors = _rate_factors(rng, drift, samples)
    rate = min(log_uniform(rng, -np.log(0.95), 10) / lengths[-1], 0.5)
    readout = np.array([rng.uniform(0, 0.03, num_qubits), rng.uniform(0, 0.1, num_qubits)])
    readout = np.tile(readout, (samples, 1, 1))
    if drift == "readout":
        readout *= rng.uniform(0.3, 1.7, (samples, 2, 1))
    floors = np.zeros(samples)
    if drift == "floor":
        rise = np.clip(np.linspace(-1, 2, samples), 0, 1)
        floors = rise * log_uniform(rng, 0.02, 0.9)

    shots = np.full(present.shape, round(log_uniform(rng, 20, 10_000)))
    if rng.random() < 0.15:
        shots = np.maximum(np.round(shots * log_uniform(rng, 0.1, 1, shots.shape)), 20).astype(int)
    record = rng.choice(["counts", "fractions", "signal"], p=[0.7, 0.15, 0.15])
    return RandomDesign(
        num_qubits=int(num_qubits),
        lengths=lengths,
        present=present,
        shots=None if record == "signal" else shots,
        shots_known=record == "counts",
        runs=str(runs),
        ordered=rng.random() < 0.3,
        drift=drift,
        rates=rate * factors / factors.mean(),
        coherent=rng.choice([0, log_uniform(rng, 0.02, 1), rng.uniform(0.5, 1)], p=[0.4, 0.4, 0.2]),
        preparation_error=rng.uniform(0, 0.05),
        readout=readout,
        floors=floors,
        scatter=log_uniform(rng, 0.001, 0.03) * (rng.random() < 0.8),
    )


def _turned(overlap, exponent, steps, dim, rng):
    """Return ⟨0|ψ⟩ after unitary errors in Haar-random frames, which decay by e^−exponent.

    Each error moves a set share of the state into a random orthogonal direction. Long stretches
    take fewer, larger turns, with the same mean.
    """
    turns = np.clip(steps, 1, _SUBSTEPS)
    for turn in range(np.max(turns)):
        moved = (1 - 1 / dim) * -np.expm1(-exponent / turns) * (turn < turns)
        share = rng.beta(1, dim - 2, overlap.shape) if dim > 2 else 1
        direction = np.sqrt(share) * np.exp(2j * np.pi * rng.random(overlap.shape))
        room = np.maximum(1 - np.abs(overlap) ** 2, 0)
        overlap = np.sqrt(1 - moved) * overlap + np.sqrt(moved * room) * direction
    return overlap


def _unitary_survival(design, rng):
    dim, rates = 2**design.num_qubits, design.coherent * design.rates
    overlaps = np.ones(design.present.shape, complex)
    if design.runs != "shared prefixes":
        steps = design.lengths + 1
        return np.abs(_turned(overlaps, np.outer(rates, steps), steps, dim, rng)) ** 2
    for index, steps in enumerate(np.diff(design.lengths, prepend=-1)):
        overlaps[:, index] = _turned(overlaps[:, index - 1], rates * steps, steps, dim, rng)
    return np.abs(overlaps) ** 2


def smooth_deviation(shape, lengths, rate, height, weights):
    """Return what one exponential cannot absorb of a shape, scaled to a largest size."""
    falling = np.exp(-rate * lengths)
    tangent = np.column_stack([np.ones(len(lengths)), falling, rate * lengths * falling])
    left = shape - tangent @ np.linalg.lstsq(tangent * weights[:, None], shape * weights)[0]
    return height * left / np.abs(left).max()


def outcomes(design, rng, deviation=0.0):
    """Return the data of one experiment. ``deviation`` is added to the mean at each length."""
    dim, exponents = 2**design.num_qubits, np.outer(design.rates, design.lengths + 1)
    kept = (1 - design.preparation_error) * np.exp(-(1 - design.coherent) * exponents)
    zeros = 1 / dim + kept * (_unitary_survival(design, rng) - 1 / dim)
    up, down = design.readout.swapaxes(0, 1)
    right = np.prod(1 - up, axis=1, keepdims=True)
    wrong = (np.prod(1 - up + down, axis=1, keepdims=True) - right) / (dim - 1)
    # A higher floor is a share of the lost population that is counted as if it had survived.
    miscounted = design.floors[:, None]
    survival = zeros * right + (1 - zeros) * (wrong + miscounted * (right - wrong)) + deviation
    if design.shots is None:
        survival = np.clip(survival + rng.normal(0, design.scatter, survival.shape), -0.25, 1.25)
    else:
        survival = rng.binomial(design.shots, np.clip(survival, 0, 1)) / design.shots
    run, column = np.nonzero(design.present)
    return RBData.from_arrays(
        design.lengths[column],
        survival[run, column],
        design.shots[run, column] if design.shots_known else None,
        design.num_qubits,
        None if design.runs == "none" else run,
        order=run + rng.random(len(run)) if design.ordered else None,
    )
