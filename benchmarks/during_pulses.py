"""`learn_noise` where noise acts during the pulses too, for docs/statistics.md.

The data comes from the simulator of `benchmarks.plain`, with each step integrated pulse by pulse.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from benchmarks import plain
from benchmarks.common import print_table, study_parser, workers
from benchmarks.learning import FIRST_SEED, VERDICTS, count, covers
from benchmarks.plain import PLUS, PULSES, ZERO, Case, Noise
from qiskit_nmrb import learn_noise

PULSE = 40e-9
T1, T2 = 150e-6, 120e-6
NO_IDLE = plain.Design(durations=dict.fromkeys(PULSES, PULSE))
SHORT_IDLE, LONG_IDLE = (replace(NO_IDLE, idle=idle) for idle in (100e-9, 400e-9))


def each_step(design, energy, gain=1.0):
    """Return the channel of each element's step, after that element has been undone.

    ``energy`` is a Hamiltonian in radians per second, and the qubit relaxes throughout.
    """
    hidden = np.eye(len(energy) // 2)
    rates = np.sqrt([1 / T1, (1 / T2 - 1 / (2 * T1)) / 2])
    jumps = [np.kron(hidden, r * j) for r, j in zip(rates, [plain.LOWERING, plain.PAULIS["Z"]])]

    def lasting(seconds, vector):
        drive = np.kron(hidden, plain.hamiltonian(dict(zip("XYZ", gain * vector / 2))))
        return plain.lindblad_step(drive + seconds * energy, np.sqrt(seconds) * np.array(jumps))

    pulses = {name: lasting(PULSE, vector) for name, vector in PULSES.items()}
    idle, steps = lasting(design.idle, np.zeros(3)), []
    for word, unitary in zip(design.cliffords.words, design.cliffords.unitaries):
        undone = np.kron(hidden, plain.dagger(unitary))
        played = [idle, *(pulses[name] for name in reversed(word)), np.kron(undone, undone.conj())]
        steps.append(reduce(np.matmul, played))
    return np.array(steps)


def steady(design, terms, environment=None, gain=1.0):
    """Return a case with a constant Hamiltonian, whose Pauli terms are given in hertz."""
    steps = each_step(design, 2 * np.pi * plain.hamiltonian(terms), gain)

    def channel(rho, step):
        return (steps[step.labels] @ rho.reshape(*rho.shape[:2], -1, 1)).reshape(rho.shape)

    state = np.eye(1) if environment is None else environment
    return Case(lambda rng: Noise(channel, state, depolarizing=0), design=design)


def changing(design, hertz):
    """Return a case whose detuning is a function of the step."""
    words = design.cliffords.words
    longest = max(map(len, words))
    vectors = np.array(
        [[PULSES[n] for n in word] + [0 * plain.X_AXIS] * (longest - len(word)) for word in words]
    )
    seconds = PULSE * (np.arange(longest) < np.array([*map(len, words)])[:, None])

    def channel(rho, step):
        turn = 2 * np.pi * np.outer(hertz(step) * np.ones(len(step.labels)), plain.Z_AXIS)
        total = plain.dagger(design.cliffords.unitaries[step.labels])
        for place in range(longest):
            played = vectors[step.labels, place] + turn * seconds[step.labels, place, None]
            total = plain.rotation(played) @ total
        return plain.evolve(rho, plain.rotation(turn * design.idle) @ total)

    return Case(lambda rng: Noise(channel, depolarizing=0.0005), design=design)


@dataclass(frozen=True)
class Cell:
    """A case with its true cause, and the name and value of its main parameter, if it has one."""

    case: Case
    cause: str
    parameter: str | None = None
    value: float | None = None


def neighbour(design, zz_rate, gain=1.0):
    case = steady(design, {"ZZ": zz_rate / 4}, PLUS, gain)
    return Cell(case, "two_level_shift", "zz_rate", zz_rate)


# The causes make about as much error per step as those of the other studies.
CELLS = {
    "60 kHz neighbour, idle of 400 ns": neighbour(LONG_IDLE, 60e3),
    "150 kHz neighbour, idle of 100 ns": neighbour(SHORT_IDLE, 150e3),
    "400 kHz neighbour, no idle": neighbour(NO_IDLE, 400e3),
    "90 kHz neighbour, 3% over-rotation": neighbour(replace(NO_IDLE, idle=250e-9), 90e3, 1.03),
    "exchange at 150 kHz, no idle": Cell(
        steady(NO_IDLE, {"XX": 75e3, "YY": 75e3}, ZERO), "exchange", "coupling", 150e3
    ),
    "detuning": Cell(steady(NO_IDLE, {"Z": 100e3}), "none"),
    "detuning, 3% over-rotation": Cell(steady(SHORT_IDLE, {"Z": 40e3}, gain=1.03), "gate_errors"),
    "drifting frequency": Cell(
        changing(NO_IDLE, lambda step: 250e3 * np.sin(4 * np.pi * step.clock)),
        "drift",
        "sigma",
        250e3 / np.sqrt(2),
    ),
    "start-up transient": Cell(
        changing(SHORT_IDLE, lambda step: 300e3 * np.exp(-step.position / 4)), "transient"
    ),
}


def draw(name, seed):
    return plain.draw(f"during pulses: {name}", seed, CELLS[name].case)


def one_trial(name, seed):
    """Return the verdict, whether the true cause was found, and its main parameter if so."""
    cell, learned = CELLS[name], learn_noise(draw(name, seed), seed=seed)
    found = [c for c in learned.causes if c.name == cell.cause and not c.is_alternative]
    return learned.verdict, bool(found), found[0].parameters.get(cell.parameter) if found else None


def row(name, trials):
    truth = CELLS[name].value
    verdicts, is_named, estimates = zip(*trials)
    cells = [name, *(count(v == each for v in verdicts) for each in VERDICTS), count(is_named)]
    known = [estimate for estimate in estimates if estimate is not None]
    if not known:
        return [*cells, "", ""]
    ratios = [estimate.value / truth for estimate in known]
    covered = count(covers(estimate, truth) for estimate in known)
    return [*cells, f"{min(ratios):.2f} to {max(ratios):.2f}", covered]


def main():
    arguments = study_parser(__doc__, FIRST_SEED).parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    header = ["Noise", *(f'"{each}"' for each in VERDICTS), "Named", "Estimate ÷ truth", "Covered"]
    with workers() as pool:
        rows = (row(name, [*pool.map(partial(one_trial, name), seeds)]) for name in CELLS)
        print_table(f"Noise during pulses, seeds {seeds[0]} to {seeds[-1]}", header, rows)


if __name__ == "__main__":
    main()
