"""`learn_noise` with several causes at once, and its false alarms, for docs/statistics.md.

The data comes from `benchmarks.shaped`. The targets are that a cause which makes a fifth of the
error is named in 90% of trials, with its main parameter within 10% in 90% of those; and that
physics without memory gives "memory", or a line away from zero, in at most 5%.
"""

from collections import Counter, defaultdict
from functools import partial

import numpy as np

from benchmarks import plain, shaped
from benchmarks.common import print_table, study_parser, workers
from qiskit_nmrb import CircuitData, learn_noise, noise_spectrum

FIRST_SEED = 2000
LARGE_SHARE, TOLERANCE = 0.2, 0.1
ERRORS = (0.0007, 0.002)  # the range of each cause's error per step; relaxation adds 0.0013

# Each cause's main parameter, and the one that sets its strength.
MAIN = {
    "detuning": ("frequency", "frequency"),
    "pulse_error": ("amplitude", "amplitude"),
    "two_level_shift": ("zz_rate", "zz_rate"),
    "slow_dephasing": ("sigma", "sigma"),
    "exchange": ("coupling", "coupling"),
    "driven_neighbour": ("frequency", "cross_resonance"),
    "leakage": ("rate", "rate"),
}
HIDDEN = {*MAIN, "slow_amplitude"} - {"detuning", "pulse_error"}


def kind_of(name):
    return name.rstrip("#")


def cause(name, rng):
    """Return the parameters of a cause that makes a random error per step."""
    sign, line = rng.choice([-1, 1]), rng.choice([-1, 1]) * rng.uniform(0.2e6, 3e6)
    values = {
        "detuning": {"frequency": sign * 30e3},
        "pulse_error": {"amplitude": sign * 0.03},
        "two_level_shift": {"zz_rate": 60e3},
        "slow_dephasing": {"sigma": 30e3},
        "exchange": {"coupling": 20e3, "frequency": line / 3, "t1": rng.uniform(20e-6, 100e-6)},
        "driven_neighbour": {
            "frequency": 3 * line,
            "crosstalk": rng.uniform(0.05, 0.2),
            "cross_resonance": sign * 0.02,
            "readout_shift": rng.uniform(-0.02, 0.05),
            "t1": 100e-6,
        },
        "leakage": {"rate": 3e3, "seepage": rng.uniform(3e3, 15e3)},
    }[kind_of(name)]
    factor = rng.uniform(*ERRORS) / shaped.error_per_step({name: values}, relaxes=False)
    values[MAIN[kind_of(name)][1]] *= factor if name == "leakage" else np.sqrt(factor)
    return values


def some_of(names, count, rng):
    return {name: cause(name, rng) for name in map(str, rng.choice(names, count, replace=False))}


def at_random(rng):
    return some_of([*MAIN], rng.integers(2, 4), rng)


def beside_over_rotation(rng):
    return {"two_level_shift": {"zz_rate": 90e3}, "pulse_error": {"amplitude": 0.03}}


def two_neighbours(rng):
    return some_of(["two_level_shift", "two_level_shift#"], 2, rng)


def uncounted_leakage(rng):
    return {"leakage": cause("leakage", rng)} | some_of([*MAIN][:3], 1, rng)


MIXES = {
    "two or three at random": (at_random, 2),  # with so many times the trials
    "a 90 kHz neighbour and a 3% over-rotation": (beside_over_rotation, 0.5),
    "two neighbours": (two_neighbours, 0.5),
    "uncounted leakage and one other": (uncounted_leakage, 0.5),
}


def judged(causes, terms):
    """Yield each large cause's kind, whether it is named, and whether its size is right."""
    errors = {name: shaped.error_per_step({name: causes[name]}, relaxes=False) for name in causes}
    total = sum(errors.values()) + shaped.error_per_step({}, relaxes=True)
    left = list(terms)
    for name in sorted(causes, key=errors.get, reverse=True):
        kind, (main, _) = kind_of(name), MAIN[kind_of(name)]
        misses = {
            term: abs(abs(term.parameters[main].value / causes[name][main]) - 1)
            for term in left
            if term.name == kind
        }
        if nearest := min(misses, key=misses.get, default=None):
            left.remove(nearest)
        if errors[name] >= LARGE_SHARE * total:
            yield kind, nearest is not None, bool(misses.get(nearest, 1) <= TOLERANCE)


def with_causes(title, seed):
    rng = plain.generator(title, seed)
    causes = MIXES[title][0](rng)
    terms = learn_noise(CircuitData(shaped.draw(causes, rng)), seed=seed).device.terms
    found = [*judged(causes, terms)]
    true = Counter(map(kind_of, causes))
    named = Counter(term.name for term in terms if term.name in HIDDEN)
    return found, bool(named - true)


def wrong_pulses(rng):
    matrix = np.eye(3) + rng.normal(0, 0.015, (3, 3))
    return shaped.draw_without_memory(rng, shaped.IDLE, drives=lambda now, _: now @ matrix)


def distorting_pulses(rng):
    """Each pulse leaves a tail, with a turned phase, in the next one. Steps have no idle."""
    tail = (
        rng.uniform(0.02, 0.04) * shaped.Rotation.from_rotvec([0, 0, rng.uniform(0, 7)]).as_matrix()
    )
    return shaped.draw_without_memory(rng, 0, drives=lambda now, before: now + before @ tail)


def transient(rng):
    size, lifetime = plain.either_sign(60e3, 150e3, rng), rng.uniform(1e-6, 15e-6)
    return shaped.draw_without_memory(
        rng, shaped.IDLE, detuning=lambda t, _: size * np.exp(-t / lifetime)
    )


def drift(rng):
    walk = rng.normal(size=50).cumsum()
    walk = rng.uniform(20e3, 40e3) * (walk - walk.mean()) / walk.std()
    return shaped.draw_without_memory(
        rng, shaped.IDLE, detuning=lambda _, place: np.interp(place, np.linspace(0, 1, 50), walk)
    )


WITHOUT_MEMORY = {
    "errors of the pulses": wrong_pulses,
    "pulses that distort the next one": distorting_pulses,
    "a transient": transient,
    "drift": drift,
}


def without_memory(title, seed):
    data = WITHOUT_MEMORY[title](plain.generator(title, seed))
    has_line = any(line.frequency for line in noise_spectrum(data).lines)
    as_circuits = CircuitData(data, times=data.order)
    return [learn_noise(one, seed=seed).verdict == "memory" for one in (data, as_circuits)] + [
        has_line
    ]


def counted(flags):
    return f"{sum(flags)}/{len(flags)}"


def rows_of_causes(pool, first_seed, trials):
    for title, (_, factor) in MIXES.items():
        seeds = range(first_seed, first_seed + max(round(factor * trials), 1))
        results = list(pool.map(partial(with_causes, title), seeds))
        by_kind = defaultdict(list)
        for kind, *flags in (one for found, _ in results for one in found):
            by_kind["all"].append(flags)
            by_kind[f"`{kind}`"].append(flags)
        for kind, flags in sorted(by_kind.items(), reverse=True):
            named, right = [named for named, _ in flags], [right for named, right in flags if named]
            extra = counted([is_extra for _, is_extra in results]) if kind == "all" else ""
            yield title, kind, counted(named), counted(right), extra


def rows_of_alarms(pool, first_seed, trials):
    for title in WITHOUT_MEMORY:
        results = pool.map(partial(without_memory, title), range(first_seed, first_seed + trials))
        yield title, *map(counted, zip(*results))


def main():
    parser = study_parser(__doc__, FIRST_SEED)
    parser.add_argument("--only", choices=["causes", "alarms"], help="one of the two tables")
    arguments = parser.parse_args()
    cell = (arguments.first_seed, arguments.trials)
    with workers() as pool:
        if arguments.only != "alarms":
            header = ["Noise", "Cause", "Named", "Within 10%", "Trials with a false hidden term"]
            title = f"Causes that make a fifth of the error, from the seed {cell[0]}"
            print_table(title, header, rows_of_causes(pool, *cell))
        if arguments.only != "causes":
            header = ["Noise", '"memory" from RBData', '"memory" from CircuitData', "A false line"]
            print_table("Physics without memory", header, rows_of_alarms(pool, *cell))


if __name__ == "__main__":
    main()
