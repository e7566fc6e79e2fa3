"""Coverage and false alarms of interleaved RB, unitarity RB and leakage.

The outcomes come from benchmarks/three_levels.py, but for the cells marked "simulate".
"""

import argparse
from base64 import b64decode
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from qiskit.circuit.library import CXGate, RZZGate, TGate
from qiskit_aer.noise import depolarizing_error
from qiskit_experiments.framework import ExperimentData

from benchmarks import three_levels as plain
from benchmarks.common import print_table, workers
from benchmarks.three_levels import X, Z, coherent_leak, damping, depolarizing, jumps, rotation
from qiskit_nmrb import (
    CharacterRB,
    MemoryNoise,
    NonMarkovianRB,
    RBData,
    UnitarityRB,
    diagnose,
    groups,
)

STANDARD = (1, 5, 10, 20, 35, 50, 75, 100, 150, 200)
SHORT = (1, 5, 10, 20, 40, 70)
UNEVEN = np.array([[0.99, 0.01, 0], [0.04, 0.96, 0], [0, 0, 1]])
FALSE_LEAKS = np.array([[0.985, 0.01, 0.005], [0.04, 0.955, 0.005], [0, 0, 1]])
MISSED_LEAKS = np.array([[0.99, 0.01, 0], [0.04, 0.96, 0], [0, 0.05, 0.95]])
SX = int(plain.number_of(np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2)))
ALARMS = ("non_exponential", "revival")


def even_leak(leakage, seepage):
    return jumps({(0, 2): leakage, (1, 2): leakage, (2, 0): seepage / 2, (2, 1): seepage / 2})


@dataclass(frozen=True)
class Cell:
    """The noise of a step, that of any interleaved sx, and the design."""

    noise: np.ndarray
    gate_noise: np.ndarray | None = None
    lengths: tuple = STANDARD
    samples: int = 30
    shots: int = 1000
    shared: bool = False  # whether longer sequences extend shorter ones
    signs: bool = False  # whether each gate's phase against the third level is random
    readout: np.ndarray = field(default_factory=UNEVEN.copy)

    @property
    def leaks(self):
        """Whether the third level is reached, and reported."""
        return plain.leakage_and_seepage(self.noise)[0] > 0

    def data(self, rng, blocks, between=None):
        """Return the outcomes of some sequences."""
        if self.signs:
            blocks = [rows + 24 * rng.integers(2, size=rows.shape) for rows in blocks]
        states = plain.final_states(blocks, self.noise, between)
        shares = plain.measure(rng, states, self.shots, self.readout) / self.shots
        return RBData.from_arrays(
            np.repeat(self.lengths, self.samples),
            shares[:, 0],
            self.shots,
            runs=np.tile(np.arange(self.samples), len(self.lengths)) if self.shared else None,
            leaked=shares[:, 2] if self.leaks else None,
        )

    def keys(self, counts):
        """Return one circuit's counts as a result holds them."""
        return dict(zip("012"[: 2 + self.leaks], counts.tolist()))


def covers(estimate, truth):
    return estimate.low - 1e-12 <= truth <= estimate.high + 1e-12


def gate_scores(found, estimand, true_error):
    low, high = found.gate_error_range or (0, 1)  # undetermined decays rule nothing out
    alarms = [half.verdict in ALARMS for half in (found, found.interleaved)]
    width = (found.gate_error.high - found.gate_error.low) / 2 / abs(estimand)
    return covers(found.gate_error, estimand), low <= true_error <= high, any(alarms), width


def interleaved_trial(cell, seed):
    rng = np.random.default_rng(seed)
    # Stock InterleavedRB, which shares prefixes, also gives both halves the same Cliffords.
    seeds = [seed + 10**6, seed + 10**6 * (1 if cell.shared else 2)]
    reference, with_gate = (
        plain.draw(
            np.random.default_rng(own), cell.lengths, cell.samples, shared=cell.shared, gate=g
        )
        for own, g in zip(seeds, (0, SX))
    )
    between = cell.gate_noise @ plain.GATES[SX]
    found = diagnose(cell.data(rng, reference), interleaved=cell.data(rng, with_gate, between))
    both = between @ cell.noise @ plain.GATES[plain.INVERSES[SX]]
    estimand = (1 - plain.decay(both) / plain.decay(cell.noise)) / 2
    return gate_scores(found, estimand, (1 - plain.decay(cell.gate_noise)) / 2)


def simulated_gate_trial(kind, qubits, group, gate, seed):
    """Depolarizing 0.008 a step, and 0.004 after the gate."""
    n = len(qubits)
    model = MemoryNoise(depolarizing_error(0.008, n), 0)
    result = kind(qubits, SHORT, group, None, 15, seed, interleaved=gate).simulate(
        model, analysis=None, readout_error=(0.01, 0.04), gate_noise=depolarizing_error(0.004, n)
    )
    truth = 0.004 * (1 - 2**-n)
    return gate_scores(diagnose(result), truth, truth)


def unitarity_scores(found, decay, unitarity):
    share = 1 - (1 - np.sqrt(unitarity)) / (1 - decay)
    width = (found.unitarity.high - found.unitarity.low) / 2 / (1 - unitarity)
    return (
        covers(found.unitarity, unitarity),
        covers(found.coherent_share, share),
        found.verdict in ALARMS,
        width,
    )


def our_purity_result(cell, rng, seed):
    """Return a result of UnitarityRB whose counts are the plain simulator's."""
    experiment = UnitarityRB([0], cell.lengths, num_samples=cell.samples, seed=seed)
    result = experiment.simulate(MemoryNoise(np.eye(2), 0), 2, analysis=None)
    numbers = plain.number_of(groups.clifford(1).unitary(np.arange(24)))
    items = sorted(
        result.data(), key=lambda item: [item["metadata"][k] for k in ("setting", "xval", "sample")]
    )
    count = len(items) // 3
    rows = [numbers[[*b64decode(item["metadata"]["sequence"])]] for item in items[:count]]
    blocks = [np.array(rows[at : at + cell.samples]) for at in range(0, count, cell.samples)]
    states = plain.final_states(blocks, cell.noise)
    counts = [plain.measure(rng, states, cell.shots, cell.readout, basis) for basis in range(3)]
    for item, own in zip(items, np.concatenate(counts)):
        item["counts"] = cell.keys(own)
    return result


def stock_purity_result(cell, rng):
    """Return a result in the form of stock PurityRB's."""
    states = plain.final_states(
        plain.draw(rng, cell.lengths, cell.samples, shared=True), cell.noise
    )
    counts = [plain.measure(rng, states, cell.shots, cell.readout, basis) for basis in range(3)]
    result = ExperimentData()
    result.metadata["physical_qubits"] = [0]
    for trial, (sample, column) in enumerate(np.ndindex(cell.samples, len(cell.lengths))):
        about = {"xval": cell.lengths[column], "trial": trial, "group": "Clifford"}
        for basis in range(3):
            own = cell.keys(counts[basis][column * cell.samples + sample])
            result.add_data({"counts": own, "metadata": about | {"post_rotation_index": basis}})
    return result


def unitarity_trial(cell, seed):
    rng = np.random.default_rng([seed, 2])
    result = stock_purity_result(cell, rng) if cell.shared else our_purity_result(cell, rng, seed)
    return unitarity_scores(diagnose(result), plain.decay(cell.noise), plain.unitarity(cell.noise))


def simulated_unitarity_trial(seed):
    model = MemoryNoise(RZZGate(0.15), 0).with_local_noise(depolarizing_error(0.01, 2))
    result = UnitarityRB([0, 1], SHORT, num_samples=10, seed=seed).simulate(
        model, analysis=None, readout_error=(0.01, 0.04)
    )
    decay = 0.99 * (16 * np.cos(0.075) ** 2 - 1) / 15
    return unitarity_scores(diagnose(result), decay, 0.99**2)


def leakage_trial(cell, seed):
    rng = np.random.default_rng(seed)
    data = cell.data(rng, plain.draw(rng, cell.lengths, cell.samples, shared=cell.shared))
    found = diagnose(data)
    blind = RBData.from_arrays(data.sequence_lengths, data.survival, data.shots, runs=data.runs)
    leakage, seepage = plain.leakage_and_seepage(cell.noise)
    return (
        covers(found.leakage, leakage),
        covers(found.seepage, seepage),
        covers(found.error_with_leakage, (1 - plain.decay(cell.noise) + leakage) / 2),
        found.verdict in ALARMS,
        diagnose(blind).verdict in ALARMS,
        (found.leakage.high - found.leakage.low) / 2 / leakage,
    )


def trials_of(trial, cells):
    return {name: partial(trial, cell) for name, cell in cells.items()}


STEP, GATE = depolarizing(0.004), depolarizing(0.002)
INTERLEAVED = trials_of(
    interleaved_trial,
    {
        "Depolarizing": Cell(STEP, GATE),
        "Damping": Cell(damping(0.01), damping(0.005)),
        "Over-rotated gate": Cell(STEP, rotation(X, 0.1)),
        "Coherent errors that partly cancel": Cell(rotation(X, 0.05) @ GATE, rotation(X, -0.15)),
        "Curves that hardly decay": Cell(depolarizing(0.0006), depolarizing(0.0004)),
        "Stock's sampling, 5 samples": Cell(rotation(Z, 0.04) @ STEP, GATE, samples=5, shared=True),
        "Leakage": Cell(even_leak(0.002, 0.01) @ STEP, GATE),
    },
) | {
    "T in character RB (simulate)": partial(
        simulated_gate_trial, CharacterRB, [0], groups.dihedral(8), TGate()
    ),
    "CX (simulate)": partial(simulated_gate_trial, NonMarkovianRB, [0, 1], None, CXGate()),
}
UNITARITY = trials_of(
    unitarity_trial,
    {
        "Depolarizing": Cell(depolarizing(0.01), lengths=SHORT),
        "Damping": Cell(damping(0.02), samples=15),
        "Mostly coherent": Cell(rotation(X, 0.12) @ GATE, samples=15),
        "20 shots": Cell(rotation(X, 0.1) @ depolarizing(0.01), lengths=SHORT, shots=20),
        "Leakage": Cell(even_leak(0.002, 0.01) @ STEP, samples=15),
        "Stock's sampling, 5 samples": Cell(
            rotation(X, 0.06) @ damping(0.005), samples=5, shared=True
        ),
    },
) | {"Two qubits (simulate)": simulated_unitarity_trial}
FROM_ONE = jumps({(1, 2): 0.004, (2, 1): 0.02})
COHERENT = jumps({(2, 1): 0.005}) @ coherent_leak(0.1) @ STEP
LEAKAGE = trials_of(
    leakage_trial,
    {
        "0.002, seepage 0.01": Cell(even_leak(0.002, 0.01) @ STEP),
        "0.01, seepage 0.04": Cell(even_leak(0.01, 0.04) @ GATE),
        "0.005, no seepage": Cell(even_leak(0.005, 0) @ depolarizing(0.02)),
        "Only from and to 1, and a coherent error": Cell(FROM_ONE @ rotation(X, 0.08) @ STEP),
        "Coherent, with random phases": Cell(COHERENT, signs=True),
        "Rare: 3 lengths, 100 shots": Cell(
            even_leak(3e-5, 0) @ depolarizing(3e-4), lengths=(2, 128, 512), shots=100
        ),
        "0.5% wrongly read as leaked": Cell(even_leak(2e-4, 0.005) @ STEP, readout=FALSE_LEAKS),
        "Stock's sampling, 5 samples": Cell(FROM_ONE @ STEP, samples=5, shared=True),
        "Outside the model: coherent, with interference between steps": Cell(COHERENT),
        "Outside the model: 5% of leaks read as 1": Cell(FROM_ONE @ STEP, readout=MISSED_LEAKS),
    },
)
TABLES = {
    "interleaved": (
        ["Gate's error covered", "True error in the range", "Alarm on either curve"],
        INTERLEAVED,
    ),
    "unitarity": (["Unitarity covered", "Coherent share covered", "Alarm"], UNITARITY),
    "leakage": (
        [
            "Leakage covered",
            "Seepage covered",
            "Error with leakage covered",
            "Alarm",
            "Alarm without the leak counts",
        ],
        LEAKAGE,
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=[*TABLES], help=f"of {[*TABLES]}")
    parser.add_argument("--trials", type=int, default=400, help="a cell (default: 400)")
    parser.add_argument("--first-seed", type=int, default=1000, help="default: 1000")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    print("# Interleaved RB, unitarity and leakage\n")
    print(f"From `python -m benchmarks.protocols`, with {len(seeds)} trials a cell.")
    with workers() as pool:

        def row(name, trial):
            *shares, widths = np.array([*pool.map(trial, seeds, chunksize=10)]).T
            return name, *(f"{share.mean():.1%}" for share in shares), f"{np.median(widths):.0%}"

        for title in arguments.tables:
            header, cells = TABLES[title]
            header = ["Noise or design", *header, "Median half-width"]
            print_table(title.capitalize(), header, (row(*cell) for cell in cells.items()))


if __name__ == "__main__":
    main()
