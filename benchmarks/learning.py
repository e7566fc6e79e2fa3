"""Power, false alarms, limits and forecasts of `learn_noise`, for docs/statistics.md."""

import argparse
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from qiskit_aer.noise import depolarizing_error

from benchmarks.common import print_table, workers
from benchmarks.plain import CASES, DEPOLARIZING, STANDARD, draw
from qiskit_nmrb import MemoryNoise, diagnose, groups, learn_noise, noise, theory
from tests.models import ALARMS, BLIND_SPOT, EXCHANGE, SPIN

VERDICTS = ("memory", "memoryless", "unexplained")
FIRST_SEED = 1000  # lower ones are for tests, and for working on the method
INTERVALS = ("coupling", "memory_time", "error_per_step", "error_without_memory")
FORECAST_LENGTH = 2 * max(STANDARD.lengths)
FORECAST_TOLERANCE = 0.01

# The cases whose exact figures come from `theory`, without their depolarizing noise.
MODELS = {
    "spin": MemoryNoise(SPIN),
    "exchange": MemoryNoise(EXCHANGE),
    "blind spot": MemoryNoise(BLIND_SPOT),
    "telegraph": noise.telegraph(0.02, 0.01),
}


@dataclass(frozen=True)
class Trial:
    """What was learned from one data set. The last two fields are ``None`` outside ``MODELS``."""

    verdict: str
    coupling_limit: float
    curve_deviates: bool
    budget: dict[str, float]
    warned: bool
    covered: dict[str, bool] | None
    forecast_holds: bool | None


def true_model(name):
    return MODELS[name].with_local_noise(depolarizing_error(DEPOLARIZING, 1))


def error_per_step(model, longest):
    """Return the error of the exponential that takes as long as the model to fall to 1/e.

    If the process fidelity does not fall that far, the two meet at the longest length.
    """
    dim = 2**model.num_qubits
    lengths = np.arange(longest + 1)
    fidelity = theory.process_fidelity(model, groups.clifford(model.num_qubits), lengths)
    signal = (dim * fidelity - 1) / (dim - 1)
    lost = np.maximum.accumulate(-np.log(np.maximum(signal, np.finfo(float).tiny)))
    steps = np.interp(1, lost, lengths + 1)
    return (1 - 1 / dim) * (1 - np.exp(-min(lost[-1], 1) / steps))


@cache
def true_figures(name):
    model = true_model(name)
    clifford = groups.clifford(1)
    decay_without_memory = theory.quality_factors(model.markovianized(), clifford)["traceless"]
    return {
        "coupling": CASES[name].coupling,
        "memory_time": theory.spectrum(model, clifford).memory_time,
        "error_per_step": error_per_step(model, max(STANDARD.lengths)),
        "error_without_memory": (1 - decay_without_memory) / 2,
    }


def covers(estimate, truth):
    return estimate is not None and estimate.low <= truth <= estimate.high


def coverage(learned, name):
    return {key: covers(getattr(learned, key), true_figures(name)[key]) for key in INTERVALS}


def forecast_holds(learned, name):
    clifford = groups.clifford(1)
    (forecast,) = theory.asf(learned.noise, clifford, [FORECAST_LENGTH])
    (truth,) = theory.asf(true_model(name), clifford, [FORECAST_LENGTH])
    return abs(forecast - truth) < FORECAST_TOLERANCE


def one_trial(name, seed):
    data = draw(name, seed)
    learned = learn_noise(data, seed=seed)
    return Trial(
        verdict=learned.verdict,
        coupling_limit=learned.coupling_limit,
        curve_deviates=diagnose(data).verdict in ALARMS,
        budget=dict(learned.budget),
        warned="gates_predict_nothing" in learned.warning_codes,
        covered=coverage(learned, name) if name in MODELS else None,
        forecast_holds=forecast_holds(learned, name) if name in MODELS else None,
    )


def run_case(name, trials, first_seed, pool):
    """Return the trials of a case. Two qubits are slow, and get a quarter of them."""
    if CASES[name].design.num_qubits == 2:
        trials = max(trials // 4, 1)
    return list(pool.map(partial(one_trial, name), range(first_seed, first_seed + trials)))


def count(flags):
    flags = list(flags)
    return f"{sum(flags)}/{len(flags)}"


def verdict_cells(name, trials):
    return {
        **{f'"{each}"': count(trial.verdict == each for trial in trials) for each in VERDICTS},
        "Mean-curve test": count(trial.curve_deviates for trial in trials),
        '"predict nothing"': count(trial.warned for trial in trials),
    }


def limit_cells(name, trials):
    truth = CASES[name].coupling
    limits = [trial.coupling_limit for trial in trials]
    return {
        "True coupling": f"{truth:.4f}",
        "Median limit": f"{np.median(limits):.4f}",
        "Limit above the truth": count(limit > truth for limit in limits),
    }


def budget_cells(name, trials):
    shares = {key: [trial.budget[key] for trial in trials] for key in trials[0].budget}
    return {key: f"{np.median(values):.0%}" for key, values in shares.items()}


def coverage_cells(name, trials):
    return {
        **{f"`{key}`": count(trial.covered[key] for trial in trials) for key in INTERVALS},
        f"Forecast within {FORECAST_TOLERANCE}": count(trial.forecast_holds for trial in trials),
    }


def print_cases(title, cells, names, trials_of):
    """Print a row a case, as soon as its trials end. ``cells`` gives a row's text by column."""
    if not names:
        return
    header = ["Case", *cells(names[0], trials_of(names[0]))]
    print_table(title, header, ([name, *cells(name, trials_of(name)).values()] for name in names))


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40, help="a case (default: 40)")
    parser.add_argument(
        "--first-seed",
        type=int,
        default=FIRST_SEED,
        metavar="N",
        help=f"of each case (default: {FIRST_SEED})",
    )
    parser.add_argument(
        "--cases",
        nargs="+",
        default=list(CASES),
        metavar="SUBSTRING",
        help="run the cases whose names hold one of these (default: all)",
    )
    arguments = parser.parse_args()
    if arguments.trials < 1:
        parser.error(f"--trials must be at least 1; got {arguments.trials}")
    if arguments.first_seed < 0:
        parser.error(f"--first-seed must be at least 0; got {arguments.first_seed}")
    for substring in arguments.cases:
        if not any(substring in name for name in CASES):
            parser.error(f"no case's name holds {substring!r}; the cases are {'; '.join(CASES)}")
    return arguments


def main():
    arguments = parse_arguments()
    names = [name for name in CASES if any(substring in name for substring in arguments.cases)]
    memoryless = [name for name in names if not CASES[name].has_memory]
    strong = [name for name in names if CASES[name].has_memory and not CASES[name].weak]
    weak = [name for name in names if CASES[name].weak]
    exact = [name for name in names if name in MODELS]

    with workers() as pool:

        @cache
        def trials_of(name):
            return run_case(name, arguments.trials, arguments.first_seed, pool)

        print_cases("Without memory", verdict_cells, memoryless, trials_of)
        print_cases("With memory", verdict_cells, strong, trials_of)
        print_cases("With weak memory", verdict_cells, weak, trials_of)
        print_cases("Upper limit on the coupling, in radians a step", limit_cells, names, trials_of)
        print_cases("Median shares of the budget", budget_cells, names, trials_of)
        print_cases("Coverage of the 95% intervals, and forecast", coverage_cells, exact, trials_of)


if __name__ == "__main__":
    main()
