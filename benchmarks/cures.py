"""How well `learned.cures` forecasts a run with decoupling, for docs/statistics.md.

The data to learn from is that of `benchmarks.plain`. The decoupled circuits are the package's, and
are played here instruction by instruction, with pulses of finite width, in plain NumPy.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import RZGate, SXGate, XGate
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from scipy.linalg import block_diag, expm
from scipy.optimize import curve_fit

from benchmarks import plain
from benchmarks.common import print_table, study_parser, workers
from benchmarks.learning import FIRST_SEED, count, covers
from qiskit_nmrb import NonMarkovianRB, learn_noise

ANGLE = np.sqrt(3 * plain.DEPOLARIZING)  # a mean step: as much error as the depolarizing noise
TICK, QUARTER_TURN, HALF_TURN = 1e-9, 20e-9, 40e-9  # seconds; the pulses are those of plain.TIMED
TOLERANCE = 0.2
SEQUENCES = ("XX", "XY4")
RUN_SAMPLES = 10  # at each length of a decoupled run, whose outcomes are exact


@dataclass(frozen=True)
class Cell:
    """A qubit whose frequency is one of some levels, and whose steps end in an idle.

    Attributes:
        is_gaussian: Whether the levels are a Gaussian's, or the two of a neighbour.
        correlation_time: In mean steps.
        idle: In seconds.
        excited: The neighbour's population. Unless it is ½, the shift has a mean.
        angle: The root mean square of the shift, in radians a mean step.
    """

    is_gaussian: bool
    correlation_time: float = np.inf
    idle: float = 400e-9
    excited: float = 0.5
    angle: float = ANGLE

    @property
    def design(self):
        """The sequences, and the durations of their steps."""
        return replace(plain.TIMED, idle=self.idle)

    def levels(self):
        """Return the shifts in radians a second, their weights, and the rates ``(to, from)``."""
        step = self.design.step_durations().mean()
        if not self.is_gaussian:
            weights = np.array([1 - self.excited, self.excited])
            return self.angle / step * np.array([1, -1]), weights, np.zeros((2, 2))
        grid, spacing = np.linspace(-4, 4, 33, retstep=True)
        weights = np.exp(-(grid**2) / 2)
        neighbours = np.eye(len(grid), k=1) + np.eye(len(grid), k=-1)
        hops = neighbours * np.sqrt(weights[:, None] / weights)
        rates = (hops - np.diag(hops.sum(axis=0))) / (spacing**2 * self.correlation_time * step)
        return self.angle / step * grid, weights / weights.sum(), rates


CELLS = {
    "ZZ neighbour": Cell(False),
    "static Gaussian": Cell(True),
    "Gaussian, forgets in 30 steps": Cell(True, 30),
    "ZZ neighbour, 20% excited": Cell(False, excited=0.2),
    "ZZ neighbour, idle of 200 ns": Cell(False, idle=200e-9),
}


def plain_noise(cell):
    """Return the noise that follows each whole step, for as long as that takes."""
    shifts, weights, rates = cell.levels()
    relative = rates * weights / weights[:, None]  # each branch's state is relative to its weight
    signs = np.array([[0, -1], [1, 0]])
    generators = relative + 1j * np.multiply.outer(signs, np.diag(shifts))
    durations, kinds = np.unique(cell.design.step_durations(), return_inverse=True)
    maps = expm(np.multiply.outer(durations, generators))

    def channel(rho, step):
        result = np.empty_like(rho)
        for kind, each_entry in enumerate(maps):
            own = kinds[step.labels] == kind
            moved = each_entry @ rho[:, own].transpose(2, 3, 0, 1)
            result[:, own] = moved.transpose(2, 3, 0, 1)
        return result

    return plain.Noise(channel, weights=weights)


# The decoupled run.


def device():
    target = Target(num_qubits=1, dt=TICK)
    for gate, seconds in [
        (RZGate(Parameter("angle")), 0),
        (SXGate(), QUARTER_TURN),
        (XGate(), HALF_TURN),
        (Measure(), 1e-6),
        (Delay(Parameter("time")), None),
    ]:
        target.add_instruction(gate, {(0,): InstructionProperties(seconds)})
    return AerSimulator(target=target)


def element_circuit(word):
    """Return the plain simulator's pulses in the device's gates, with the same durations."""
    circuit = QuantumCircuit(1)
    for name in word:
        x, y, _ = plain.PULSES[name]
        if name == "I":
            circuit.delay(round(QUARTER_TURN / TICK), 0)
            continue
        circuit.rz(-np.arctan2(y, x), 0)
        circuit.append(XGate() if name.endswith("180") else SXGate(), [0])
        circuit.rz(np.arctan2(y, x), 0)
    return circuit


def turning(vector):
    """Return the generator that turns a Bloch vector about an axis."""
    return np.cross(np.eye(3), vector)


@cache
def instruction_map(cell, name, parameter):
    """Return the map of one instruction on the Bloch vectors of all levels, one after another."""
    shifts, _, rates = cell.levels()
    if name == "rz":
        return np.kron(np.eye(len(shifts)), expm(turning(parameter * plain.Z_AXIS)))
    pulses = {"sx": (np.pi / 2, QUARTER_TURN), "x": (np.pi, HALF_TURN)}
    angle, seconds = (0, parameter * TICK) if name == "delay" else pulses[name]
    turns = [turning(angle * plain.X_AXIS + shift * seconds * plain.Z_AXIS) for shift in shifts]
    return expm(block_diag(*turns) + np.kron(rates * seconds, np.eye(3)))


@cache
def step_map(cell, instructions):
    maps = [instruction_map(cell, *instruction) for instruction in reversed(instructions)]
    return (1 - plain.DEPOLARIZING) * np.linalg.multi_dot(maps)


def survival(cell, circuit):
    _, weights, _ = cell.levels()
    vectors, stretch = np.kron(weights, plain.Z_AXIS), []
    for item in circuit.data:
        if item.name == "barrier":
            vectors, stretch = step_map(cell, tuple(stretch)) @ vectors, []
        else:
            stretch.append((item.name, *(item.params or [0])))
    return (1 + vectors[2::3].sum()) / 2


def run_error(cell, decoupling, seed):
    """Return the error a step of a simulated run, from an exponential through its outcomes."""
    circuits = NonMarkovianRB(
        [0],
        cell.design.lengths,
        backend=device(),
        num_samples=RUN_SAMPLES,
        seed=seed,
        idle=cell.idle,
        decoupling=decoupling,
        element_circuits=[*map(element_circuit, cell.design.cliffords.words)],
    ).circuits()
    lengths = [circuit.metadata["xval"] for circuit in circuits]
    outcomes = [survival(cell, circuit) for circuit in circuits]

    def decay(length, height, error):
        return 1 / 2 + height * (1 - 2 * error) ** length

    (_, error), _ = curve_fit(decay, lengths, outcomes, [1 / 2, plain.DEPOLARIZING])
    return error


# The study.


@dataclass(frozen=True)
class Trial:
    """The forecasts from one data set. ``ratios`` to the run are NaN where there is none."""

    error: float
    run_errors: dict[str, float]
    ratios: dict[str, float]
    is_covered: bool
    helps: bool


def draw(name, seed):
    cell = CELLS[name]
    return plain.draw(f"cure: {name}", seed, plain.fixed(plain_noise(cell), 1, design=cell.design))


def one_trial(name, seed):
    learned = learn_noise(draw(name, seed), seed=seed)
    cures = {cure.name: cure for cure in learned.cures}
    runs = {sequence: run_error(CELLS[name], sequence, seed) for sequence in SEQUENCES}
    ratios = {s: cures[s].error_per_step.value / runs[s] if cures else np.nan for s in SEQUENCES}
    return Trial(
        learned.error_per_step.value,
        runs,
        ratios,
        is_covered=bool(cures) and covers(cures["XY4"].error_per_step, runs["XY4"]),
        helps=bool(cures) and cures["XY4"].helps,
    )


def row(name, trials):
    def within(sequence):
        return count(abs(trial.ratios[sequence] - 1) <= TOLERANCE for trial in trials)

    ratios = [trial.ratios["XY4"] for trial in trials]
    return [
        name,
        f"{np.median([trial.error for trial in trials]):.2e}",
        f"{np.median([trial.run_errors['XY4'] for trial in trials]):.2e}",
        f"{np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f}",
        within("XY4"),
        count(trial.is_covered for trial in trials),
        count(trial.helps for trial in trials),
        within("XX"),
    ]


def parse_arguments():
    parser = study_parser(__doc__, FIRST_SEED)
    add = parser.add_argument
    add(
        "--cells", nargs="+", default=[*CELLS], choices=CELLS, metavar="NAME", help="(default: all)"
    )
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    header = ["Noise", "Error without", "Run with XY4", "Forecast ÷ run", "Within 20%"]
    header += ["Covered", "Says it helps", "XX within 20%"]
    with workers() as pool:
        rows = (row(name, [*pool.map(partial(one_trial, name), seeds)]) for name in arguments.cells)
        print_table(f"Forecasts, seeds {seeds[0]} to {seeds[-1]}", header, rows)


if __name__ == "__main__":
    main()
