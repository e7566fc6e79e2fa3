"""How often `learned.causes` names the true cause, for docs/statistics.md."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks import plain
from benchmarks.common import at_least, print_table, study_parser, workers
from benchmarks.learning import FIRST_SEED, count, covers
from benchmarks.plain import PLUS, ZERO, Case, coupled, fixed
from qiskit_nmrb import learn_noise

LOCAL_ERROR = plain.DEPOLARIZING / 2  # a step; each cause of the check adds about as much
ANGLE = np.sqrt(6 * LOCAL_ERROR)  # a rotation by θ makes an error of θ²/6
SWAP = ANGLE / np.sqrt(8)  # c (XX + YY) makes one of 4c²/3
GAIN = 0.032  # by which pulses turn too far or too little
TARGETS = {"listed": 0.9, "first": 0.8, "covered": 0.87, "entries": 2}


@dataclass(frozen=True)
class Cell:
    """A case with its true cause, if that is on the list, and its main parameter's name and value.

    A value of ``None`` is drawn anew with each experiment.
    """

    case: Case
    cause: str | None = None
    parameter: str | None = None
    value: float | None = None


def rb_error(errors):
    """Return the error a step of Cliffords with these unitary errors, from their exact decay."""
    ideal = plain.one_qubit_cliffords().unitaries
    axes = np.array([plain.PAULIS[letter] for letter in "XYZ"])

    def bloch(unitary):
        return np.einsum("aij,bji->ab", axes, plain.evolve(axes, unitary)).real / 2

    mean = np.mean([np.kron(bloch(e @ u), bloch(u)) for e, u in zip(errors, ideal)], axis=0)
    return (1 - np.abs(np.linalg.eigvals(mean)).max()) / 2


def miscalibrated(rng):
    gains = 1 + GAIN * np.append(rng.choice([-1, 1], 2) * rng.uniform(0.8, 1.2, 2), 0)
    errors = plain.pulse_errors(gains)
    truth = {"coherent_error": (1 - plain.DEPOLARIZING) * rb_error(errors)}
    return plain.unitary_of_each_element(errors, truth=truth)


def ordinary(rng):
    """Depolarizing noise, with a steady rotation about any axis that makes as much error."""
    axis = rng.normal(size=3)
    return plain.constant_unitary(plain.rotation(ANGLE * axis / np.linalg.norm(axis)))


def beside_pulses(case):
    gains = 1 + np.array([GAIN, GAIN, 0])
    return replace(case, noise=lambda rng: plain.with_pulse_errors(case.noise(rng), gains))


SHIFT = Cell(coupled({"ZZ": ANGLE / 2}, PLUS), "two_level_shift", "zz_rate", ANGLE / np.pi)
DEPHASING = Cell(
    fixed(plain.static_detuning(ANGLE), ANGLE / 2), "slow_dephasing", "sigma", ANGLE / (2 * np.pi)
)
EXCHANGE = Cell(coupled({"XX": SWAP, "YY": SWAP}, ZERO), "exchange", "coupling", SWAP / np.pi)
LEAKAGE = Cell(plain.OTHER_CASES["leakage"], "leakage", "rate", 0.001)
STEADY_DECAY = (1 - plain.DEPOLARIZING) * (1 + 2 * np.cos(ANGLE)) / 3
MEAN_STEP = plain.TIMED.step_durations().mean()
PAIR = plain.Design(lengths=(1, 3, 6, 10, 20, 35, 50, 75, 100), samples=40, num_qubits=2)

CHECK = {
    "two-level shift": SHIFT,
    "Gaussian dephasing": DEPHASING,
    "exchange": EXCHANGE,
    "drift": Cell(
        Case(partial(plain.drifting_frequency, spread=ANGLE)), "drift", "sigma", ANGLE / (2 * np.pi)
    ),
    "gate errors": Cell(Case(miscalibrated), "gate_errors", "coherent_error"),
    "none": Cell(Case(ordinary), "none", "error_per_step", (1 - STEADY_DECAY) / 2),
    "leakage, counted": LEAKAGE,
}
FURTHER = {
    "two neighbours": Cell(plain.CASES["two ZZ neighbours"]),
    "spin": Cell(plain.CASES["spin"]),
    "X⊗Z": replace(SHIFT, case=plain.CASES["blind spot"], value=0.1 / np.pi),
    "Z⊗X": Cell(coupled({"ZX": ANGLE / 2}, PLUS)),
    "relaxing neighbour": replace(
        SHIFT, case=fixed(plain.relaxing({"ZZ": ANGLE / 2}, PLUS, 100), 1)
    ),
    "telegraph": replace(SHIFT, case=plain.CASES["telegraph"], value=0.04),
    "dephasing that forgets in 30 steps": replace(
        DEPHASING, case=fixed(plain.wandering_detuning(ANGLE, 30), ANGLE / 2)
    ),
    "detuned, relaxing defect": replace(
        EXCHANGE,
        case=fixed(plain.relaxing({"XX": SWAP, "YY": SWAP, "ZI": -0.1}, ZERO, 100), 1),
    ),
    "leakage, not counted": replace(LEAKAGE, case=plain.OTHER_CASES["leakage, not counted"]),
    "transient": Cell(plain.CASES["start-up transient"], "transient"),
    "jump in the error rate": Cell(plain.CASES["jump in the error rate"], "drift"),
    "errors of each element": Cell(plain.CASES["errors of each element"], "gate_errors"),
    "shift and pulses": replace(SHIFT, case=beside_pulses(SHIFT.case)),
    "dephasing and pulses": replace(DEPHASING, case=beside_pulses(DEPHASING.case)),
    "exchange and pulses": replace(EXCHANGE, case=beside_pulses(EXCHANGE.case)),
    "shift, unequal steps": replace(
        SHIFT, case=plain.CASES["ZZ neighbour, unequal steps"], value=0.08 / np.pi / MEAN_STEP
    ),
    "exchange, extra scatter": replace(EXCHANGE, case=replace(EXCHANGE.case, scatter=0.01)),
    "pair, shift": replace(
        SHIFT, case=coupled({"ZZI": 0.06}, PLUS, 0.004, design=PAIR), value=0.12 / np.pi
    ),
    "pair, dephasing of one": replace(
        DEPHASING,
        case=fixed(plain.detunings_of_a_pair([0.12, 0]), 0.06, design=PAIR),
        value=0.06 / np.pi,
    ),
    "pair, dephasing of both": Cell(
        fixed(plain.detunings_of_a_pair([0.12, 0.12], 6), 0.06 * 2**0.5, design=PAIR),
        "slow_dephasing",
    ),
}
CELLS = CHECK | FURTHER


@dataclass(frozen=True)
class Trial:
    """The list of one data set. ``share`` is the true cause's, and NaN if that is not listed."""

    names: tuple[str, ...]
    is_covered: bool
    share: float
    admits_misfit: bool
    learning_seconds: float
    naming_seconds: float


def draw(name, seed):
    return plain.draw(f"cause: {name}", seed, CELLS[name].case)


def true_value(name, seed):
    cell = CELLS[name]
    if cell.value is not None:
        return cell.value
    return cell.case.noise(plain.generator(f"cause: {name}", seed)).truth[cell.parameter]


def one_trial(name, seed):
    cell, data = CELLS[name], draw(name, seed)
    start = time.process_time()
    learned = learn_noise(data, seed=seed)
    middle = time.process_time()
    causes = learned.causes
    end = time.process_time()
    true = next((cause for cause in causes if cause.name == cell.cause), None)
    estimate = true and true.parameters.get(cell.parameter)
    return Trial(
        names=tuple(cause.name for cause in causes),
        is_covered=estimate is not None and covers(estimate, true_value(name, seed)),
        share=true.share.value if true else np.nan,
        admits_misfit="does not fit" in learned.cause_summary,
        learning_seconds=middle - start,
        naming_seconds=end - middle,
    )


def scores(cell, trials):
    """Return whether each trial met each target. An unlisted cause counts as not covered."""
    return {
        "listed": [cell.cause in trial.names for trial in trials],
        "first": [trial.names[:1] == (cell.cause,) for trial in trials],
        "covered": [trial.is_covered for trial in trials],
    }


def time_ratio(trials):
    ratios = [trial.naming_seconds / trial.learning_seconds for trial in trials]
    return f"{np.median(ratios):.2f}"


def check_row(name, trials):
    met = scores(CELLS[name], trials)
    entries = np.median([len(trial.names) for trial in trials])
    missed = [target for target, flags in met.items() if np.mean(flags) < TARGETS[target]]
    missed += ["entries"] * bool(entries > TARGETS["entries"])
    share = np.nanmedian([trial.share for trial in trials])
    figures = [f"{entries:g}", f"{share:.0%}", time_ratio(trials), ", ".join(missed) or "none"]
    return [name, *map(count, met.values()), *figures]


def further_row(name, trials):
    cell = CELLS[name]
    lists = Counter(", ".join(trial.names) or "(empty)" for trial in trials)
    return [
        name,
        "; ".join(f"{times} × {names}" for names, times in lists.most_common()),
        count(scores(cell, trials)["covered"]) if cell.parameter else "",
        count(trial.admits_misfit for trial in trials),
        time_ratio(trials),
    ]


def parse_arguments():
    parser = study_parser(__doc__, FIRST_SEED)
    add = parser.add_argument
    add("--further-trials", type=at_least(1), default=5, help="a further cell (default: 5)")
    add(
        "--cells", nargs="+", default=[*CELLS], choices=CELLS, metavar="NAME", help="(default: all)"
    )
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    check = ["Listed", "First", "Covered", "Median entries", "Median share", "Time", "Missed"]
    further = ["Lists", "Covered", 'Says "does not fit"', "Time"]
    tables = [
        ("The check", CHECK, arguments.trials, check, check_row),
        ("Further cases", FURTHER, arguments.further_trials, further, further_row),
    ]
    with workers() as pool:
        for title, cells, trials, header, row in tables:
            seeds = range(arguments.first_seed, arguments.first_seed + trials)
            names = [name for name in cells if name in arguments.cells]
            rows = (row(name, [*pool.map(partial(one_trial, name), seeds)]) for name in names)
            if names:
                print_table(f"{title}, seeds {seeds[0]} to {seeds[-1]}", ["Noise", *header], rows)


if __name__ == "__main__":
    main()
