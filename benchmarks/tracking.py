"""The change points of `track` over 24 runs, for docs/statistics.md.

Counts come from a closed form that shares no code with the package. A third of the error is
coherent, so it differs from sequence to sequence. The targets are that a step of 50% is placed to
within one run in 90% of trials, and that a steady qubit gets a change point in at most 5%.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks import plain
from benchmarks.common import print_table, study_parser, workers
from qiskit_nmrb import RBData, track

FIRST_SEED = 6100  # the method was developed on the seeds 6000 to 6099
RUNS, ERROR = 24, 2e-3


class Design(NamedTuple):
    """The lengths of a run, the sequences at each, and their shots."""

    lengths: tuple
    samples: int
    shots: int


DESIGNS = {
    "standard": Design((1, 5, 10, 20, 35, 50, 75, 100, 150, 200), 30, 1000),
    "small": Design((1, 20, 50, 100, 200), 5, 200),
}


def one_run(error, design, rng):
    lengths = np.repeat(design.lengths, design.samples)
    own_error = error * (2 + rng.exponential(size=len(lengths))) / 3
    survival = 0.51 + 0.47 * (1 - 2 * own_error) ** lengths
    return RBData.from_arrays(
        lengths, rng.binomial(design.shots, survival) / design.shots, design.shots
    )


def steady(rng):
    return np.ones(RUNS), []


def scattered(rng):
    return np.exp(rng.normal(0, 0.1, RUNS)), []


def step(rng):
    start = int(rng.integers(2, RUNS - 1))
    return np.where(np.arange(RUNS) < start, 1, 1.5), [start]


def scattered_step(rng):
    factors, changes = step(rng)
    return factors * scattered(rng)[0], changes


def episode(rng):
    start = int(rng.integers(1, RUNS - 5))
    return np.where(np.isin(np.arange(RUNS) - start, range(5)), 3, 1), [start, start + 5]


COURSES = {
    "steady": steady,
    "steady, with 10% of scatter between runs": scattered,
    "a step of 50%": step,
    "a step of 50%, with 10% of scatter": scattered_step,
    "three times the error in five runs": episode,
}


def one_trial(course, design, seed):
    """Return whether every change was placed to within one run, and whether one was false."""
    rng = plain.generator(f"tracking: {course}, {design}", seed)
    factors, wanted = COURSES[course](rng)
    found = track([one_run(ERROR * one, DESIGNS[design], rng) for one in factors]).changes
    is_placed = all(any(abs(one - true) <= 1 for one in found) for true in wanted)
    is_false = len(found) > len(wanted) or any(
        all(abs(one - true) > 1 for true in wanted) for one in found
    )
    return is_placed, is_false


def rows(pool, seeds):
    for course, make in COURSES.items():
        for design in DESIGNS:
            placed, false = np.sum([*pool.map(partial(one_trial, course, design), seeds)], axis=0)
            changes = make(np.random.default_rng(0))[1]
            yield (
                course,
                design,
                f"{placed}/{len(seeds)}" if changes else "",
                f"{false}/{len(seeds)}",
            )


def main():
    parser = study_parser(__doc__, FIRST_SEED)
    parser.set_defaults(trials=100)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    header = ["Error rate", "Design", "Placed to within one run", "A false change point"]
    with workers() as pool:
        print_table(f"Change points, seeds {seeds[0]} to {seeds[-1]}", header, rows(pool, seeds))


if __name__ == "__main__":
    main()
