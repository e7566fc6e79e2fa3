"""Finding and naming a ZZ-coupled neighbour, for docs/statistics.md."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy import optimize, special

from benchmarks.common import print_table, study_parser, workers
from benchmarks.learning import FIRST_SEED, count
from benchmarks.two_level import Chip, Star, result_of
from qiskit_nmrb import RBData, learn_noise, plan

RATE, MARGINAL_RATE = 10e3, 4e3
MIDDLE_GAP, STRONG_GAP = 40, 200
DRIFT_STAGES = 12


@cache
def planned(rate):
    return plan(backend=Star(), qubit=0, zz_rate=rate, circuits=300, shots=1000, seed=0)


def says_memory(design, chip, seed):
    result = result_of(design.experiment(seed), [chip], np.random.default_rng([seed, 1]))
    return learn_noise(RBData.from_experiment(result), seed=seed).verdict == "memory"


# Finding: the rate that was planned for, and the chip.

FINDING = {
    "10 kHz": (RATE, Chip((RATE, 0))),
    "10 kHz, qubit tuned beside a neighbour in 0": (RATE, Chip((RATE, 0), detuning=RATE / 2)),
    "40 kHz, a whole cycle a step": (RATE, Chip((4 * RATE, 0))),
    "4 kHz": (MARGINAL_RATE, Chip((MARGINAL_RATE, 0))),
}


def finding_trial(name, seed):
    rate, chip = FINDING[name]
    return says_memory(planned(rate), chip, seed)


def finding_row(name, trials):
    rate, chip = FINDING[name]
    design = planned(rate)
    if rate not in chip.zz_rates:
        return [name, f"That for {rate / 1e3:g} kHz", "", "", count(trials)]
    shape = f"{design.idle * 1e6:.1f} µs, lengths to {design.lengths[-1]}"
    return [name, shape, f"{design.likelihood_gap:.0f}", f"{design.power:.0%}", count(trials)]


# Naming: each case gives the chips of one run, from a generator.


def coupled(rate, rng, **faults):
    """Either neighbour, with either sign, beside a qubit that is up to 10 kHz off."""
    rates = rng.permutation([rng.choice([-rate, rate]), 0])
    return [Chip(tuple(rates), **{"detuning": rng.uniform(-10e3, 10e3)} | faults)]


def drifting(rate, rng):
    """Pulses that turn 3% too far, while the frequency moves by 4 kHz and T2 falls by a third."""
    (chip,) = coupled(rate, rng, gain=1.03)
    return [
        replace(chip, detuning=chip.detuning + 4e3 * time, t2=chip.t2 * (1 - time / 3))
        for time in np.linspace(0, 1, DRIFT_STAGES)
    ]


NAMING = {
    "10 kHz": partial(coupled, RATE),
    "10 kHz, qubit tuned midway": partial(coupled, RATE, detuning=0),
    "10 kHz, coherent errors and drift": partial(drifting, RATE),
    "50 kHz, beyond the range": partial(coupled, 50e3),
    "1 kHz": partial(coupled, 1e3),
    "None, qubit in tune": partial(coupled, 0, detuning=0),
    "None, coherent errors and drift": partial(drifting, 0),
    "None, 3% readout crosstalk": partial(coupled, 0, crosstalk=0.03),
}


def naming_trial(name, seed):
    """Return each neighbour's row of the analysis, with the true rate."""
    rng = np.random.default_rng([seed, 2])
    chips, experiment = NAMING[name](rng), planned(RATE).confirming_experiment(seed)
    result = experiment.analysis.run(result_of(experiment, chips, rng)).block_for_results()
    table = result.analysis_results(dataframe=True).set_index("name").loc[["ZZ_1", "ZZ_2"]]
    return table[["low", "high", "is_shown"]].assign(truth=chips[0].zz_rates)


def naming_row(name, trials):
    is_coupled = trials[0].truth.any()
    widths = [(t.high - t.low)[(t.truth != 0) == is_coupled].max() / 2 for t in trials]
    return [
        name,
        count(t.is_shown[t.truth != 0].all() for t in trials) if is_coupled else "",
        count(t.is_shown[t.truth == 0].any() for t in trials),
        count(((t.low <= t.truth) & (t.truth <= t.high)).all() for t in trials),
        f"{np.median(widths):.0f} Hz",
    ]


# The curve behind the stated power.


def calibration_trial(seed):
    """Return the gap of a plan for a random device and budget, and whether it found memory."""
    rng = np.random.default_rng([seed, 3])

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    t1 = between(50e-6, 300e-6)
    device = {"t1": t1, "t2": t1 * between(0.5, 1.5), "readout_error": between(0.005, 0.04)}
    rate = between(0.3, 2) / device["t2"]
    budget = {"circuits": round(between(100, 600)), "shots": round(between(200, 4000))}
    design = plan(backend=Star(1, **device), zz_rate=rate, seed=seed, **budget)
    return design.likelihood_gap, says_memory(design, Chip((rate,), **device), seed)


def print_calibration(trials):
    gaps, found = np.array(trials).T
    columns = np.column_stack([np.ones(len(gaps)), np.log(gaps / MIDDLE_GAP)])
    line = optimize.minimize(
        lambda line: np.logaddexp(0, (1 - 2 * found) * (columns @ line)).sum(), [0, 1]
    ).x
    fitted = special.expit(columns @ line)
    covariance = np.linalg.inv(columns.T * fitted * (1 - fitted) @ columns)
    edges = [0, 15, 30, 60, 120, STRONG_GAP, np.inf]
    bins = [(low, high, (low <= gaps) & (gaps < high)) for low, high in pairwise(edges)]
    rows = [
        [f"{low:g} to {high:g}", count(found[own] > 0), f"{fitted[own].mean():.0%}"]
        for low, high, own in bins
        if own.any()
    ]
    print_table("The power by likelihood gap", ["Gap", '"memory"', "Fitted"], rows)
    print(f"\nLine {line.round(3).tolist()}, covariance {covariance.round(4).tolist()}")


def parse_arguments():
    parser = study_parser(__doc__, FIRST_SEED)
    add = parser.add_argument
    add("--only", choices=["finding", "naming"], help="one table (default: both)")
    add("--calibrate", action="store_true", help="fit the curve behind the stated power instead")
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    finding = ["Design", "Gap", "Stated power", '"memory"']
    naming = ["Named", "Wrongly named", "Both covered", "Median half-width"]
    tables = {
        "finding": (FINDING, finding_trial, finding, finding_row),
        "naming": (NAMING, naming_trial, naming, naming_row),
    }
    with workers() as pool:
        if arguments.calibrate:
            print_calibration([*pool.map(calibration_trial, seeds)])
            return
        for title, (cells, trial, header, row) in tables.items():
            if arguments.only in (None, title):
                rows = (row(name, [*pool.map(partial(trial, name), seeds)]) for name in cells)
                title = f"{title.capitalize()}, seeds {seeds[0]} to {seeds[-1]}"
                print_table(title, ["Coupling", *header], rows)


if __name__ == "__main__":
    main()
