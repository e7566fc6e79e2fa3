"""Flat curves, unseen floors, flipped sequences and paired halves, for docs/statistics.md.

The outcomes come from closed forms, and share no code with the package.
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import print_table, trials_argument, workers
from qiskit_nmrb import RBData, diagnose

ALARMS = ("non_exponential", "revival")
SHORT, LONG = [1, 10, 20, 40, 60, 80], [1, 20, 50, 100, 200, 400, 800]
ERROR, GATE_ERROR = 2e-3, 5e-4
FLOOR_WARNINGS = {"floor_assumed", "floor_elsewhere"}


def grid(lengths, samples):
    """Return the length and the sample of each sequence, sample by sample."""
    return np.tile(lengths, samples), np.repeat(np.arange(samples), len(lengths))


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


def flat_curve(seed, low=0.3, high=0.8):
    """A survival that does not change, in a random design on one or two qubits."""
    rng = np.random.default_rng([1, seed])
    longest = rng.choice([50, 200, 1000, 5000])
    lengths = np.unique(np.linspace(1, longest, rng.integers(4, 16)).round())
    m, sample = grid(lengths, rng.choice([3, 5, 10, 30]))
    shots = rng.choice([20, 100, 1000, 10_000])
    survival = rng.binomial(shots, rng.uniform(low, high), len(m)) / shots
    told, runs = rng.choice([shots, None]), sample if rng.random() < 0.5 else None
    return RBData.from_arrays(m, survival, told, rng.choice([1, 1, 2]), runs)


def faint_decay(seed):
    """A curve that starts at 0.85 and falls by 0.12, in three runs."""
    m, sample = grid([1, 20, 50, 100, 200, 400], 3)
    survival = np.random.default_rng([5, seed]).binomial(1000, 0.5 + 0.35 * 0.999**m) / 1000
    return RBData.from_arrays(m, survival, 1000, runs=sample)


def misread(seed, floor, lengths=SHORT, *, flips=False, leakage=0.0, leaked_reads=1, samples=10):
    """One qubit whose readout error puts the floor where it is asked to be.

    A leaked qubit returns as often as it leaks, and is then fully mixed.
    """
    rng = np.random.default_rng([2, seed])
    m, sample = grid(lengths, samples)
    expected = rng.integers(2, size=len(m)) if flips == "at random" else sample % 2 * flips
    up, down = 0.02 + max(1 - 2 * floor, 0), 0.02 + max(2 * floor - 1, 0)
    leaked = (1 - (1 - 2 * leakage) ** (m + 1)) / 2
    polarisation = (1 - 2 * ERROR) ** (m + 1) * (1 - 2 * expected)
    zeros = (1 - leaked + polarisation) / 2 + leaked * (leaked_reads == 0)
    read_as_zero = rng.binomial(1000, zeros * (1 - up) + (1 - zeros) * down) / 1000
    survival = np.where(expected, 1 - read_as_zero, read_as_zero)
    return RBData.from_arrays(m, survival, 1000, runs=sample, expected=expected)


def halves(seed, shared=0.4, own=0.0, lengths=LONG[:-1], by="runs", samples=20, ramp=1):
    """Reference and interleaved data. Each sample's error has a shared and an own factor."""
    rng = np.random.default_rng([3, seed])
    m, sample = grid(lengths, samples)

    def factors(spread):
        return rng.lognormal(-(spread**2) / 2, spread, samples)[sample]

    growth = np.linspace(1, ramp, samples)
    drift, found = factors(shared) * (growth / growth.mean())[sample], []
    for gate in (1, 1 - 2 * GATE_ERROR):
        decay = (1 - 2 * ERROR * drift * factors(own)) * gate
        survival = rng.binomial(1000, 0.51 + 0.47 * decay**m) / 1000
        labels = {"runs": {"runs": sample}, "order": {"order": np.arange(len(m))}}[by]
        found.append(RBData.from_arrays(m, survival, 1000, **labels))
    return found


def of_flat(low, high, seed):
    found = diagnose(flat_curve(seed, low, high))
    has_rate = not np.isnan(found.error_per_step.value)
    return {
        "Given a rate or a limit": has_rate,
        "Warned of no contrast": "no_contrast" in found.warning_codes,
        "A rate, and no such warning": has_rate and "no_contrast" not in found.warning_codes,
    }


def of_floor(options, seed):
    floor = np.random.default_rng([4, seed]).uniform(0.3, 0.8)
    found = diagnose(misread(seed, **{"floor": floor} | options))
    is_warned = bool(FLOOR_WARNINGS & set(found.warning_codes))
    is_covered = covers(found.error_per_step, ERROR)
    leakage = found.leakage
    return {
        "Coverage": is_covered,
        "Warned of the floor": is_warned,
        "Missed, and not warned": not (is_covered or is_warned),
        "False alarms": found.verdict in ALARMS,
        "Warned of drift": "drift" in found.warning_codes,
        "Leakage given": leakage is not None,
        "Leakage covered": leakage is not None and covers(leakage, options.get("leakage", 0)),
    }


def of_halves(options, seed):
    reference, interleaved = halves(seed, **options)
    error = diagnose(reference, interleaved=interleaved).gate_error
    return {"value": error.value, "width": error.high - error.low, "hit": covers(error, GATE_ERROR)}


FLAT = {"0.3 to 0.8": (0.3, 0.8), "0.95 to 1": (0.95, 1)}
FLOORS = {
    "Short curve": {},
    "Short curve, half flipped": {"flips": True},
    "Short curve, half flipped, 4 samples": {"flips": True, "samples": 4},
    "Short curve, 3 of 7 flipped": {"flips": True, "samples": 7},
    "Short curve, 5 samples flipped at random": {"flips": "at random", "samples": 5},
    "Long curve, floor 0.52": {"floor": 0.52, "lengths": LONG},
    "Long curve, half flipped": {"flips": True, "lengths": LONG},
    "The same, floor 0.52, leakage 1e-3 read as 1": {
        "flips": True,
        "lengths": LONG,
        "floor": 0.52,
        "leakage": 1e-3,
    },
    "The same, leakage 3e-4 read as 0": {
        "flips": True,
        "lengths": LONG,
        "floor": 0.52,
        "leakage": 3e-4,
        "leaked_reads": 0,
    },
}
PAIRS = {
    "No drift": {"shared": 0},
    "Shared drift of 40%": {},
    "The same, lengths to 800": {"lengths": LONG},
    "The same, lengths to 80": {"lengths": SHORT},
    "The same, 5 samples": {"samples": 5},
    "The same, paired by order": {"by": "order"},
    "A fivefold ramp, paired by order, 60 samples to length 1600": {
        "shared": 0,
        "ramp": 5,
        "by": "order",
        "samples": 60,
        "lengths": [*LONG, 1600],
    },
    "Drift of 20%, not shared": {"shared": 0, "own": 0.2},
}


def shares(pool, function, cases, trials):
    """Return the header and the rows of a table of how often each answer was true."""
    means = {
        name: pd.DataFrame(pool.map(function(case), range(trials), chunksize=20)).mean()
        for name, case in cases.items()
    }
    rows = [[name, *(f"{share:.1%}" for share in row)] for name, row in means.items()]
    return ["Case", *next(iter(means.values())).index], rows


def main():
    trials = trials_argument(__doc__, 1000)
    with workers() as pool:
        flat = shares(pool, lambda levels: partial(of_flat, *levels), FLAT, trials)
        print_table(f"Flat curves by their level, {trials} trials each", *flat)
        floors = shares(pool, lambda options: partial(of_floor, options), FLOORS, trials)
        print_table("Floors from 0.3 to 0.8, unless stated", *floors)
        rows = []
        for name, options in PAIRS.items():
            found = pd.DataFrame(pool.map(partial(of_halves, options), range(trials), chunksize=20))
            needed = np.ptp(np.quantile(found.value, [0.025, 0.975]))
            rows.append([name, f"{found.hit.mean():.1%}", f"{found.width.median() / needed:.2f}"])
        header = ["Case", "Coverage", "Median width, over the range of 95% of the estimates"]
        print_table("The error of an interleaved gate", header, rows)


if __name__ == "__main__":
    main()
