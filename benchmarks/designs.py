"""How often `diagnose` errs over random memoryless designs, for docs/statistics.md."""

import numpy as np
import pandas as pd

from benchmarks.common import print_table, trials_argument, workers
from qiskit_nmrb import diagnose
from tests.designs import log_uniform, outcomes, random_design, smooth_deviation
from tests.models import ALARMS

SEED = 20
RATES = {
    "alarm": "False alarms",
    "covered": "Coverage",
    "silent": "Off by 3, no warning",
    "misblamed": '"Levels off", "wrong outcome"',
    "drift warning": "Warned of drift",
    "inconclusive": "Inconclusive",
    "no rate": "No rate",
}


def band(value, edges):
    index = np.searchsorted(edges[1:-1], value, side="right")
    return f"{edges[index]:g} to {edges[index + 1]:g}"


def groups_of(design):
    shots = "none" if design.shots is None else band(design.shots.max(), [20, 200, 2000, 10_000])
    return {
        "qubits": design.num_qubits,
        "lengths": band(len(design.lengths), [4, 6, 10, 20, 40]),
        "samples": band(np.median(design.present.sum(axis=0)), [1, 3, 6, 12, 30, 60]),
        "evenness": "even" if design.present.all() else "uneven",
        "decay complete": band(design.completion, [0.05, 0.15, 0.4, 0.8, 0.98, 1]),
        "shots": shots if design.shots_known or design.shots is None else "not told",
        "runs": design.runs,
        "order": "known" if design.ordered else "unknown",
        "drift": design.drift or "none",
        "coherent share": band(design.coherent, [0, 0.02, 0.2, 0.5, 1]),
        "readout bias": band(np.mean(np.diff(design.readout, axis=1)), [-0.03, 0.02, 0.06, 0.1]),
    }


def promise_kept(design, found, rng):
    """Add a deviation of the stated size to a new experiment; return its kind and if it shows."""
    (curve,), lengths = found.curves, design.lengths
    x = (lengths - lengths[0]) / np.ptp(lengths)
    shapes = {
        "cubic": np.polynomial.Legendre.basis(3)(2 * x - 1),
        "second exponential": np.exp(-x * log_uniform(rng, 0.3, 2 / x[1])),
    }
    kind = str(rng.choice([*shapes]))
    height = found.detectable_deviation * rng.choice([-1, 1])
    errors = curve.standard_errors + curve.standard_errors.mean() / 10
    deviation = smooth_deviation(shapes[kind], lengths, design.rates.mean(), height, 1 / errors)
    if not np.all(np.abs(curve.means + deviation - 0.5) < 0.5):
        return {}
    again = diagnose(outcomes(design, rng, deviation))
    return {"shape": kind, "found": again.verdict in ALARMS}


def trial(number):
    rng = np.random.default_rng([SEED, number])
    design = random_design(rng)
    found = diagnose(outcomes(design, rng))
    error, truth = found.error_per_step, design.error
    has_moved = design.floors.mean() * (1 - 2.0**-design.num_qubits) > 0.1
    other_warnings = set(found.warning_codes) - {"floor_assumed"}  # which most short curves get
    row = groups_of(design) | {
        "alarm": found.verdict in ALARMS,
        "covered": error.low <= truth <= error.high,
        "silent": not (error.low / 3 <= truth <= 3 * error.high or other_warnings),
        "misblamed": "wrong outcome" in found.summary
        or ("levels off" in found.summary and not has_moved),
        "drift warning": "drift" in found.warning_codes,
        "inconclusive": found.verdict == "inconclusive",
        "no rate": np.isnan(error.value),
        "width": (error.high - error.low) / truth,
    }
    if found.verdict == "exponential" and design.drift is None and number % 4 == 0:
        row |= promise_kept(design, found, rng)
    return row


def summary(name, rows):
    rates = [f"{rows[column].mean():.1%}" for column in RATES]
    return [name, len(rows), *rates, f"{rows.width.median():.2f}"]


def main():
    trials = trials_argument(__doc__, 10_000)
    with workers() as pool:
        table = pd.DataFrame(pool.map(trial, range(trials), chunksize=50))
    rows = [summary("all", table)]
    for name in groups_of(random_design(np.random.default_rng(SEED))):
        rows += [summary(f"{name}: {value}", part) for value, part in table.groupby(name)]
    print_table("Random designs", ["Group", "Designs", *RATES.values(), "Width"], rows)
    rows = [(kind, len(part), f"{part.found.mean():.1%}") for kind, part in table.groupby("shape")]
    print_table("Deviations of the stated size", ["Shape", "Designs", "Found"], rows)


if __name__ == "__main__":
    main()
