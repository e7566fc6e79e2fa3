"""Verdicts on jobs that run shot by shot while the noise changes, for docs/statistics.md."""

import zlib
from dataclasses import dataclass
from functools import partial

import numpy as np
from qiskit_experiments.framework import ExperimentData

from benchmarks import plain
from benchmarks.common import print_table, trials_argument, workers
from qiskit_nmrb import NonMarkovianRB, RBData, diagnose, learn_noise
from tests.models import ALARMS, depolarizing

SHOTS = 1000
CLOCK = (np.arange(SHOTS) + 0.5) / SHOTS  # each shot's time
_LEVELS = 9  # of a rotation that wanders


@dataclass(frozen=True)
class Shots:
    """The noise in a job: a few kinds, and each shot's index into them ``(circuit or 1, shot)``."""

    kinds: list[plain.Noise]
    which: np.ndarray
    misread: np.ndarray | float = 0.0


def unchanged(rho, step):
    return rho


def depolarized(*strengths):
    return [plain.Noise(unchanged, depolarizing=strength) for strength in strengths]


def mean_error(shots):
    """Return the error a step over the whole job, if all circuits share depolarizing noise."""
    if len(shots.which) > 1 or any(kind.channel is not unchanged for kind in shots.kinds):
        return None
    return np.mean(np.take([kind.depolarizing for kind in shots.kinds], shots.which)) / 2


def steady(rng):
    return Shots(depolarized(0.01), np.zeros((1, SHOTS), int))


def steady_coherent(rng):
    return Shots([plain.x_rotation(rng)], np.zeros((1, SHOTS), int))


def tripling(rng, moment=0.5):
    return Shots(depolarized(0.01, 0.03), (moment < CLOCK)[None].astype(int))


def tripling_at_any_time(rng):
    return tripling(rng, rng.uniform(0.2, 0.8))


def ramp(rng):
    return Shots(depolarized(*np.linspace(0.003, 0.02, 20)), (20 * CLOCK[None]).astype(int))


def burst(rng):
    start = rng.uniform(0, 0.98)
    return Shots(depolarized(0.004, 0.1), (np.abs(CLOCK - start - 0.01) < 0.01)[None].astype(int))


def switching(rng, dwell):
    flips = np.cumsum(rng.random(SHOTS) < 1 / dwell)
    return Shots(depolarized(0.002, 0.04), (flips + rng.integers(2))[None] % 2)


def wandering_frequency(rng):
    turns = [plain.z_rotation(angle) for angle in np.linspace(-0.02, 0.14, _LEVELS)]
    wave = np.sin(np.pi * (rng.uniform(0.5, 1.5) * CLOCK + rng.random())) ** 2
    return Shots(
        [*map(plain.constant_unitary, turns)], np.rint((_LEVELS - 1) * wave[None]).astype(int)
    )


def worsening_readout(rng):
    return Shots(depolarized(0.01), np.zeros((1, SHOTS), int), 0.03 * CLOCK)


def static_mix(rng):
    return Shots(depolarized(0.002, 0.04), rng.integers(2, size=(300, SHOTS)))


def static_mix_that_doubles(rng):
    which = rng.integers(2, size=(300, SHOTS)) + 2 * (CLOCK > 0.5)
    return Shots(depolarized(0.002, 0.04, 0.004, 0.08), which)


def exchange_that_worsens(rng):
    noise = plain.CASES["exchange"].noise(rng)
    worse = plain.Noise(noise.channel, noise.environment, 0.008)
    return Shots([noise, worse], (CLOCK > 0.5)[None].astype(int))


CASES = {
    "steady": steady,
    "steady, coherent": steady_coherent,
    "the rate triples half way": tripling,
    "the rate triples at any time": tripling_at_any_time,
    "the rate ramps from 0.003 to 0.02": ramp,
    "a burst of 20 shots": burst,
    "0.002 or 0.04, for about 200 shots": partial(switching, dwell=200),
    "0.002 or 0.04, for about 30 shots": partial(switching, dwell=30),
    "0.002 or 0.04, for about 3 shots": partial(switching, dwell=3),
    "the frequency wanders": wandering_frequency,
    "the readout worsens": worsening_readout,
    "memory: 0.002 or 0.04, afresh each shot": static_mix,
    "memory: the same, doubling half way": static_mix_that_doubles,
    "memory: exchange, and the rate jumps": exchange_that_worsens,
}


def draw(name, seed):
    """Return one job of the standard design, with its shots in order of time, and its noise."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    shots = CASES[name](rng)
    experiment = NonMarkovianRB([0], plain.STANDARD.lengths, num_samples=30, seed=seed)
    ideal = experiment.simulate(depolarizing(0), analysis=None)
    data, cliffords = RBData.from_experiment(ideal), plain.one_qubit_cliffords()
    labels = [cliffords.labels[plain.fingerprint(u)] for u in data.group.unitary(range(24))]
    sequences = [np.take(labels, sequence) for sequence in data.sequences]

    finals = [plain.populations(kind, cliffords, sequences, np.zeros(300)) for kind in shots.kinds]
    chances = np.column_stack([*map(plain.chance_to_read_zeros, finals)])
    each = np.take_along_axis(chances, shots.which, axis=1) * (1 - shots.misread)
    bits = np.where(rng.random(each.shape) < each, "0", "1").tolist()

    result = ExperimentData(experiment=experiment)
    for item, memory in zip(ideal.data(), bits):
        counts = {bit: memory.count(bit) for bit in "01"}
        result.add_data({"metadata": item["metadata"], "counts": counts, "memory": memory})
    return result, shots


def one_trial(name, seed, learns):
    result, shots = draw(name, seed)
    data = RBData.from_experiment(result)
    found, truth = diagnose(data), mean_error(shots)
    error = found.error_per_step
    pooled = diagnose(RBData.from_arrays(data.sequence_lengths, data.survival, data.shots))
    return {
        "Drift warning": bool({"drift", "fast_drift"} & set(found.warning_codes)),
        "Alarm": found.verdict in ALARMS,
        '"inconclusive"': found.verdict == "inconclusive",
        "Error covered": None if truth is None else error.low <= truth <= error.high,
        "Alarm without slices": pooled.verdict in ALARMS,
        '`learn_noise`: "memory"': learn_noise(data, seed=seed).verdict == "memory"
        if learns
        else None,
    }


def row(name, trials, pool):
    """Return a case's counts. Learning is slow, and gets a quarter of the trials."""
    learns = [4 * seed < trials for seed in range(trials)]
    found = list(pool.map(partial(one_trial, name), range(trials), learns))
    columns = {key: [t[key] for t in found if t[key] is not None] for key in found[0]}
    counts = {key: f"{sum(flags)}/{len(flags)}" if flags else "" for key, flags in columns.items()}
    return {"Noise": name} | counts


def main():
    trials = trials_argument(__doc__, 40)
    with workers() as pool:
        rows = [row(name, trials, pool) for name in CASES]
    print_table("Shots in IBM's order", rows[0], (row.values() for row in rows))


if __name__ == "__main__":
    main()
