"""How often the 95% intervals of `fit_noise` cover the truth, for docs/fitting.md.

The target is at least 90% for each parameter. All data comes from `benchmarks.real_time`, with
pulses of 40 ns and a CZ of 70 ns. Each case has two random truths and designs. Each trial draws
fresh outcomes from one of them, and a fresh rough guess from which the fit starts.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate, SXGate

from benchmarks.common import at_least, print_table, workers
from benchmarks.real_time import Simulator
from qiskit_nmrb import CircuitData, device, fit_noise

FIRST_SEED, TRIALS, TRUTHS = 1000, 200, 2
TARGET = 0.9
DURATIONS = {"sx": 40e-9, "x": 40e-9, "cz": 70e-9}
UNSEEN = 10  # circuits from another draw of the design, which are predicted and not fitted
QUARTER = np.pi / 2


@dataclass(frozen=True)
class Value:
    """A parameter that is fitted.

    Attributes:
        size: Its truth, before the random spread.
        start: Its first value in a fit, before the random factor. By default it is the truth.
        factor: The most by which the first value is off, up or down.
        spread: The most by which a truth differs from the size, as a fraction of it.
        is_signed: Whether a truth has a random sign.
    """

    size: float
    start: float | None = None
    factor: float = 2
    spread: float = 0.25
    is_signed: bool = False

    def truth(self, rng):
        """Return a random true value."""
        sign = rng.choice([-1, 1]) if self.is_signed else 1
        return float(sign * self.size * (1 + self.spread * rng.uniform(-1, 1)))

    def guess(self, truth, rng):
        """Return a random first value for a fit."""
        start = truth if self.start is None else self.start
        return float(start * self.factor ** rng.uniform(-1, 1))


def error(size):
    """Return a detuning or a gate's error, of either sign, whose fit starts at zero."""
    return Value(size, start=0, is_signed=True)


def term(name, *args, **values):
    """Return a term of a case. A plain number is known to the fit, and is fixed there."""
    return name, args, values


def basics(qubit=0, t1=100e-6, t2=80e-6):
    """Return the relaxation and the readout error that every qubit has."""
    return [
        term("relaxation", qubit, t1=Value(t1), t2=Value(t2)),
        term("readout", qubit, p1_given_0=Value(0.01, start=0), p0_given_1=Value(0.03, start=0)),
    ]


# A design is a list of programs. A program is a list of steps, each the name of a method of
# QuantumCircuit and its arguments.


def sx(qubit=0):
    return ("sx", qubit)


def x(qubit=0):
    return ("x", qubit)


def rz(angle, qubit=0):
    return ("rz", angle, qubit)


def wait(seconds, qubit=0):
    return ("delay", round(seconds * 1e9), qubit, "ns")


def circuit_of(program, width):
    circuit = QuantumCircuit(width, width)
    for name, *arguments in program:
        getattr(circuit, name)(*arguments)
    circuit.measure(range(width), range(width))
    return circuit


def scan(rng, longest, count):
    """Return evenly spaced delays from zero, up to about the longest."""
    return np.linspace(0, longest * rng.uniform(0.9, 1.1), count)


def ramsey(delays):
    return [[sx(), wait(t), rz(angle), sx()] for t in delays for angle in (0, QUARTER)]


def echo(delays):
    return [[sx(), wait(t / 2), x(), wait(t / 2), sx()] for t in delays]


def decay(delays):
    """Return a T1 experiment, and a circuit that reads the state 0."""
    return [[], *([x(), wait(t)] for t in delays)]


def amplitude_trains(counts, gap=0):
    """Return a quarter turn and then half turns, which add up an error of amplitude."""
    pulse = [x(), wait(gap)] if gap else [x()]
    return [[sx(), *pulse * count] for count in counts]


def phase_trains(counts):
    """Return pairs of opposite half turns, which add up an error of phase."""
    pair = [x(), rz(np.pi), x(), rz(-np.pi)]
    return [[*pair * count, rz(QUARTER), sx()] for count in counts]


def _key(unitary):
    """Return what identifies a Clifford, whatever its global phase."""
    return tuple(np.rint(2 * np.kron(unitary, unitary.conj())).ravel().tolist())


@cache
def cliffords():
    """Return the matrix and the steps of each one-qubit Clifford, with the fewest sx pulses."""
    found = {}
    for pulses in range(3):
        for turns in product(range(4), repeat=pulses + 1):
            unitary, steps = np.eye(2), []
            for index, turn in enumerate(turns):
                if index:
                    unitary, steps = SXGate().to_matrix() @ unitary, [*steps, sx()]
                if turn:
                    unitary = RZGate(turn * QUARTER).to_matrix() @ unitary
                    steps = [*steps, rz(turn * QUARTER)]
            found.setdefault(_key(unitary), (unitary, steps))
    return found


def rb(rng, lengths, samples, idle=0):
    """Return random Clifford sequences that end in 0, with any idle after each Clifford."""
    table, programs = [*cliffords().values()], []
    for length in np.repeat(lengths, samples):
        total, program = np.eye(2), []
        for index in rng.integers(len(table), size=length):
            unitary, steps = table[index]
            total = unitary @ total
            program += [*steps, wait(idle)] if idle else steps
        programs.append(program + cliffords()[_key(total.conj().T)][1])
    return programs


def rb_alone(rng):
    return rb(rng, [1, 10, 25, 50, 100, 200], 10)


def rb_with_idles(rng):
    lengths = [1, 8, 20, 50, 100]
    return [*rb(rng, lengths, 5), *rb(rng, lengths, 5, 1e-6), *decay(scan(rng, 200e-6, 8))]


def coherence(rng, longest=60e-6, count=24):
    lifetimes = [*echo(scan(rng, 120e-6, 14)), *decay(scan(rng, 250e-6, 10))]
    return [*ramsey(scan(rng, longest, count)), *lifetimes]


def trains(rng):
    counts = [0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 28, 34, *rng.integers(35, 60, 3)]
    return [*amplitude_trains(counts), *phase_trains(counts[:10]), *coherence(rng, count=8)]


def spaced_trains(rng):
    """Return trains whose gaps pass through a neighbour's resonance, and the usual scans."""
    gaps = scan(rng, 400e-9, 12)
    spaced = [one for gap in gaps for one in amplitude_trains([2, 5, 12], gap)]
    return [*spaced, *ramsey(scan(rng, 6e-6, 10)), *decay(scan(rng, 200e-6, 6))]


def close_trains(rng):
    """Return trains whose gaps pass through a third level's resonance, an echo and T1."""
    counts = [1, 3, int(rng.integers(6, 12))]
    spaced = [one for gap in range(6) for one in amplitude_trains(counts, gap * 1e-9)]
    lifetimes = [*echo(scan(rng, 120e-6, 6)), *decay(scan(rng, 200e-6, 6))]
    return [*spaced, *phase_trains([1, 2, 4, 8]), *lifetimes]


def shuffled_scans(rng):
    """Return short scans in a random order, so that a drift does not follow their delays."""
    programs = [*coherence(rng, 40e-6, 16), *amplitude_trains([1, 2, 4, 8, 12, 16, 24, 32])]
    return [programs[index] for index in rng.permutation(len(programs))]


def gate_trains(rng):
    """Return germs of sx pulses that amplify each of its errors, and the usual scans."""
    germs = [[sx()], [sx(), rz(QUARTER)], [sx(), rz(np.pi)], [sx(), sx(), rz(QUARTER)]]
    counts = [1, 3, 8, 21, int(rng.integers(50, 70))]
    ends = [[], [rz(QUARTER), sx()]]
    programs = [[sx(), *germ * n, *end] for germ in germs for n in counts for end in ends]
    return [*programs, *coherence(rng, count=8)]


def pair(rng):
    """Return Ramsey fringes of two qubits at once, their T1, and trains of CZ gates."""
    both, programs = [sx(0), sx(1)], [[]]
    for t, angle in product(scan(rng, 24e-6, 7), (0, QUARTER)):
        programs.append([*both, wait(t, 0), wait(t, 1), rz(angle, 0), rz(angle, 1), *both])
    programs += [[x(0), x(1), wait(t, 0), wait(t, 1)] for t in (0, 50e-6, 120e-6)]
    for count in (1, 3, 8, int(rng.integers(16, 24))):
        train = [("cz", 0, 1)] * count
        programs.append([x(0), *train])
        for qubit, other in [(0, []), (0, [x(1)]), (1, [])]:
            programs.append([*other, sx(qubit), *train, rz(QUARTER, qubit), sx(qubit)])
    return programs


@dataclass(frozen=True)
class Case:
    """A device, and an experiment on it.

    Attributes:
        title: What the tables call it.
        design: A function from a random generator to programs.
        terms: The terms that act, and that are fitted.
        omitted: Terms that act too, but that the fit lacks. Such a case has no target.
        shots: Of each circuit.
        scatter: If it is not 0, the outcomes are an averaged signal with this standard deviation.
        width: The number of qubits.
    """

    title: str
    design: Callable
    terms: list
    omitted: tuple = ()
    shots: int = 1000
    scatter: float = 0
    width: int = 1


DETUNING = term("detuning", 0, frequency=error(30e3))
CASES = {
    "neighbour": Case(
        "A 60 kHz neighbour, RB alone",
        rb_alone,
        [term("two_level_shift", 0, zz_rate=Value(60e3, spread=0)), *basics()],
    ),
    "rotation": Case(
        "A 90 kHz shift and 3% over-rotation, RB alone",
        rb_alone,
        [
            term("two_level_shift", 0, zz_rate=Value(90e3, spread=0)),
            term("pulse_error", 0, amplitude=Value(0.03, start=0, spread=0)),
            *basics(),
        ],
    ),
    "leakage": Case(
        "Leakage, RB with and without idles",
        rb_with_idles,
        [
            term("leakage", 0, rate=Value(2e3), seepage=Value(15e3)),
            term("detuning", 0, frequency=error(10e3)),
            term("gate_errors", 0, "sx", depolarizing=Value(1e-3)),
            *basics(),
        ],
    ),
    "slow": Case(
        "Slow dephasing, Ramsey and echo",
        partial(coherence, longest=40e-6, count=12),
        [
            term("slow_dephasing", 0, sigma=Value(6e3), correlation_time=Value(40e-6)),
            DETUNING,
            *basics(),
        ],
    ),
    "few-shots": Case(
        "A fluctuator, 50 shots",
        coherence,
        [
            term(
                "two_level_shift",
                0,
                zz_rate=Value(60e3),
                t1=Value(60e-6),
                population=Value(0.3, start=0.4),
                equilibrium=0.5,
            ),
            DETUNING,
            *basics(),
        ],
        shots=50,
    ),
    "signal": Case(
        "A defect, averaged signal",
        lambda rng: [*coherence(rng, 25e-6, 16), *decay(scan(rng, 25e-6, 16))],
        [
            term("exchange", 0, coupling=Value(50e3), detuning=error(80e3), t1=Value(20e-6)),
            DETUNING,
            *basics(),
        ],
        scatter=0.015,
    ),
    "trains": Case(
        "Pulse errors and a noisy amplitude, trains",
        trains,
        [
            term("pulse_error", 0, amplitude=error(0.01), phase=error(0.01)),
            term("slow_amplitude", 0, sigma=Value(0.005)),
            DETUNING,
            *basics(),
        ],
    ),
    "driven": Case(
        "A driven neighbour, spaced trains",
        spaced_trains,
        [
            term(
                "driven_neighbour",
                0,
                frequency=Value(3e6, factor=1.02),
                crosstalk=Value(0.1),
                cross_resonance=error(0.01),
                zz_rate=Value(150e3),
            ),
            DETUNING,
            *basics(),
        ],
    ),
    "third-level": Case(
        "A driven third level, spaced trains",
        close_trains,
        [
            term(
                "leakage",
                0,
                anharmonicity=Value(-220e6, factor=1.005, spread=0.1),
                drive=Value(1.2, spread=0.1),
            ),
            term("pulse_error", 0, amplitude=error(0.01)),
            *basics(),
        ],
    ),
    "transient": Case(
        "A transient, Ramsey and echo",
        partial(coherence, longest=30e-6, count=12),
        [term("transient", 0, sigma=error(40e3), lifetime=Value(5e-6)), DETUNING, *basics()],
    ),
    "drift": Case(
        "A drift, shuffled scans",
        shuffled_scans,
        [term("drift", 0, sigma=error(2e3), amplitude_sigma=error(0.003)), DETUNING, *basics()],
    ),
    "pair": Case(
        "Two coupled qubits, joint counts",
        pair,
        [
            term("zz", 0, 1, zz_rate=error(50e3)),
            term(
                "cz_error",
                0,
                1,
                conditional_phase=error(0.03),
                first_phase=error(0.02),
                second_phase=error(0.02),
                swap_angle=Value(0.02, start=0),
            ),
            DETUNING,
            term("detuning", 1, frequency=error(15e3)),
            *basics(0),
            *basics(1),
        ],
        width=2,
    ),
    "bounds": Case(
        "Truths of zero or on a bound, germs",
        gate_trains,
        [
            term(
                "gate_errors",
                0,
                "sx",
                rotation_X=error(0.01),
                rotation_Z=error(0),
                error_X=Value(1e-3),
                error_Z=Value(0, start=3e-4),
            ),
            term("two_level_shift", 0, zz_rate=Value(0, start=5e3)),
            DETUNING,
            basics()[0],
            term("readout", 0, p1_given_0=Value(0, start=0), p0_given_1=Value(0.03, start=0)),
        ],
    ),
    "omitted-shift": Case(
        "Outside the model: a 3 kHz shift",
        coherence,
        [DETUNING, *basics()],
        omitted=(term("two_level_shift", 0, zz_rate=3e3),),
    ),
    "omitted-rotation": Case(
        "Outside the model: 0.5% over-rotation",
        rb_with_idles,
        [term("detuning", 0, frequency=error(10e3)), *basics()],
        omitted=(term("pulse_error", 0, amplitude=0.005),),
    ),
}


def keywords(values):
    """Return a term's keyword arguments, in which `gate_errors` takes its Paulis as mappings."""
    arguments = {}
    for name, value in values.items():
        prefix, _, pauli = name.partition("_")
        if pauli.isupper():
            group = {"rotation": "rotations", "error": "pauli_errors"}[prefix]
            arguments.setdefault(group, {})[pauli] = value
        else:
            arguments[name] = value
    return arguments


def fitted_values(values):
    return {name: value for name, value in values.items() if isinstance(value, Value)}


class Experiment:
    """One random truth and design of a case, with the true probabilities."""

    def __init__(self, case, rng):
        self.case = case
        self.truths = [
            {name: value.truth(rng) for name, value in fitted_values(values).items()}
            for _, _, values in case.terms
        ]
        terms = [
            (name, args, keywords(values | truths))
            for (name, args, values), truths in zip(case.terms, self.truths)
        ]
        simulator = Simulator([*terms, *case.omitted], DURATIONS)
        programs = case.design(rng)
        self.circuits = [circuit_of(program, case.width) for program in programs]
        self.times = np.linspace(0, 1, len(programs))
        self.chances = [*map(simulator.probabilities, self.circuits, self.times)]
        others = [program for program in case.design(rng) if program not in programs]
        chosen = rng.permutation(len(others))[:UNSEEN]
        self.unseen = [circuit_of(others[index], case.width) for index in chosen]
        self.unseen_chances = np.array([*map(simulator.probabilities, self.unseen)])

    def data(self, rng):
        """Return fresh outcomes."""
        if self.case.scatter:
            ones = [rng.normal(chances[1], self.case.scatter) for chances in self.chances]
            outcomes = [np.array([1 - one, one]) for one in ones]
        else:
            clipped = np.clip(self.chances, 0, 1)  # against rounding errors
            outcomes = rng.multinomial(self.case.shots, clipped / clipped.sum(1, keepdims=True))
        return CircuitData(self.circuits, [*outcomes], DURATIONS, times=self.times)

    def guess(self, rng):
        """Return the model with a fresh rough guess for each fitted parameter."""
        terms = []
        for (name, args, values), truths in zip(self.case.terms, self.truths):
            guesses = {key: values[key].guess(truth, rng) for key, truth in truths.items()}
            if "t2" in guesses:
                guesses["t2"] = min(guesses["t2"], 2 * guesses["t1"])
            fixed = [key for key in values if key not in guesses]
            terms.append(getattr(device, name)(*args, **keywords(values | guesses), fixed=fixed))
        return sum(terms[1:], terms[0])


@dataclass(frozen=True)
class Trial:
    """What one fit found.

    Attributes:
        parameters: By name, the truth, the value, the interval's two ends, and whether the
            parameter differs in another solution.
        predicted: The share of the unseen circuits' outcomes whose intervals cover the truth.
        warns: Whether a warning said that the model does not fit.
        seconds: The processor time of the trial.
    """

    parameters: dict
    predicted: float
    warns: bool
    seconds: float


def one_trial(experiment, seed):
    start, rng = time.process_time(), np.random.default_rng(seed)
    fitted = fit_noise(experiment.data(rng), experiment.guess(rng))
    others = " ".join(one for one in fitted.undetermined if one.startswith("Another solution"))
    parameters = {}
    for found, truths in zip(fitted.device.terms, experiment.truths):
        for key, truth in truths.items():
            name = f"{found.label}.{key}"
            one = fitted.parameters[name]
            parameters[name] = truth, one.value, one.low, one.high, f"{name} =" in others
    predictions = fitted.predict(experiment.unseen, DURATIONS, intervals=True)
    _, low, high = np.swapaxes(predictions, 0, 1)
    chances = experiment.unseen_chances
    return Trial(
        parameters,
        predicted=np.mean((low <= chances) & (chances <= high)),
        warns=any("does not fit" in warning for warning in fitted.warnings),
        seconds=time.process_time() - start,
    )


def trials_of(name, seeds, index):
    """Return the trials of one of a case's truths, which takes its share of the seeds."""
    experiment = Experiment(CASES[name], np.random.default_rng([seeds[0], index, 1]))
    return [one_trial(experiment, seed) for seed in seeds[index::TRUTHS]]


def columns(trials, parameter):
    return np.array([trial.parameters[parameter] for trial in trials]).T


def coverage(trials, parameter):
    truth, _, low, high, _ = columns(trials, parameter)
    return np.mean((low <= truth) & (truth <= high))


def relative_width(groups, parameter):
    """Return the median half-width, in standard deviations of the same truth's estimates."""
    ratios = []
    for trials in groups:
        _, value, low, high, _ = columns(trials, parameter)
        finite = value[np.isfinite(value)]
        if len(finite) > 1 and np.ptp(finite):
            ratios += [*(high - low) / 2 / np.std(finite, ddof=1)]
    return f"{np.median(ratios):.1f}" if ratios else "-"


def parameter_rows(name, groups):
    trials = [trial for group in groups for trial in group]
    for parameter in trials[0].parameters:
        _, value, _, _, has_other = columns(trials, parameter)
        covered = coverage(trials, parameter)
        is_missed = covered < TARGET and not CASES[name].omitted
        yield [
            name,
            f"`{parameter}`",
            f"{covered:.1%}" + " (missed)" * int(is_missed),
            f"{np.mean(~np.isnan(value)):.0%}",
            f"{np.mean(has_other):.0%}",
            relative_width(groups, parameter),
        ]


def case_row(name, groups):
    trials = [trial for group in groups for trial in group]
    least = min(coverage(trials, parameter) for parameter in trials[0].parameters)
    return [
        f"{CASES[name].title} ({name})",
        f"{least:.1%}",
        "none" if CASES[name].omitted else "met" if least >= TARGET else "missed",
        f"{np.mean([trial.predicted for trial in trials]):.1%}",
        f"{np.mean([trial.warns for trial in trials]):.1%}",
        f"{np.mean([trial.seconds for trial in trials]):.2f}",
    ]


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--first-seed", type=at_least(0), default=FIRST_SEED, help=f"(default: {FIRST_SEED})")
    add("--trials", type=at_least(TRUTHS), default=TRIALS, help=f"a case (default: {TRIALS})")
    add(
        "--cases", nargs="+", default=[*CASES], choices=CASES, metavar="NAME", help="(default: all)"
    )
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    with workers() as pool:
        futures = {
            name: [pool.submit(trials_of, name, seeds, index) for index in range(TRUTHS)]
            for name in arguments.cases
        }

        def groups(name):
            return [future.result() for future in futures[name]]

        header = ["Case", "Parameter", "Covered", "Has a value", "Another solution"]
        header += ["Half-width ÷ scatter"]
        rows = (row for name in futures for row in parameter_rows(name, groups(name)))
        print_table(f"Parameters, seeds {seeds[0]} to {seeds[-1]}", header, rows)
        print(
            "\nA trial whose value is NaN is counted by its interval, which may be unbounded. The "
            "half-width is a median, and is 2.0 standard deviations for an ideal interval. It is "
            "inf where most intervals are open on one side, and small where some fits go astray."
        )
        header = ["Case", "Least coverage", f"Target of {TARGET:.0%}", "Predictions covered"]
        header += ['"Does not fit"', "Seconds a trial"]
        print_table("Cases", header, (case_row(name, groups(name)) for name in futures))
        print("\nA warning is false, unless the case has a cause outside the model.")


if __name__ == "__main__":
    main()
