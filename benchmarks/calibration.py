"""False alarms, coverage and power of `diagnose`, for docs/statistics.md."""

import warnings
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from qiskit.quantum_info import average_gate_fidelity
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.randomized_benchmarking import RBAnalysis

from benchmarks.common import print_table, trials_argument, workers
from qiskit_nmrb import MemoryNoise, diagnose, groups, noise, plan, theory
from qiskit_nmrb.groups.inner import algebra_of
from qiskit_nmrb.inference._irreps import mean_over_irreps
from qiskit_nmrb.inference.inner import judge
from qiskit_nmrb.sequences._character import character_design
from qiskit_nmrb.sequences._design import averaged_design, standard_design
from tests.models import (
    ALARMS,
    EXCHANGE,
    KICK,
    SPIN,
    STANDARD_LENGTHS,
    coherent,
    depolarizing,
    evolution,
    memoryless,
    static_mix,
    trial,
)

READOUT = (0.01, 0.04)
STOCK_TRIALS = 20
NOISES = ("depolarizing", "damping", "coherent")
DESIGNS = {
    "Clifford, one qubit": lambda: standard_design(groups.clifford(1)),
    "Clifford, two qubits": lambda: standard_design(groups.clifford(2)),
    "dihedral(8)": lambda: standard_design(groups.dihedral(8)),
    "dihedral(8), CharacterRB": lambda: character_design(groups.dihedral(8))[0],
    "dihedral(8), ProcessFidelityRB": lambda: averaged_design(groups.dihedral(8)),
}


def model_of(kind, num_qubits):
    if kind == "depolarizing":
        return depolarizing(0.01, num_qubits)
    if kind == "damping":
        one = amplitude_damping_error(0.015 / num_qubits)
        return memoryless(one if num_qubits == 1 else one.tensor(one))
    if num_qubits == 1:
        return coherent()
    return memoryless(evolution(ZZ=0.06, IX=0.04)).with_local_noise(depolarizing_error(0.002, 2))


def true_decay(model, design):
    dim = 2**model.num_qubits
    if design.protocol == "standard" and not algebra_of(design.group).is_two_design:
        return theory.quality_factors(model, design.group)["Z"]
    return (dim * average_gate_fidelity(model.steps[0]) - 1) / (dim - 1)


def stock_decay(data):
    """Return stock RBAnalysis's decay, with its standard deviation, on the same counts."""
    result, zeros = ExperimentData(), "0" * data.num_qubits
    result.metadata["physical_qubits"] = list(range(data.num_qubits))
    for length, hits in zip(data.sequence_lengths, np.round(1000 * data.survival).astype(int)):
        counts = {zeros: int(hits), "1" * data.num_qubits: int(1000 - hits)}
        result.add_data({"counts": counts, "shots": 1000, "metadata": {"xval": int(length)}})
    analysis = RBAnalysis()
    analysis.set_options(outcome=zeros, plot=False, gate_error_ratio=None)
    with warnings.catch_warnings(action="ignore"):
        return next(r.value for r in analysis._run_analysis(result)[0] if r.name == "alpha")


def memoryless_cell(name, trials, cell):
    index, (kind, shared, samples) = cell
    design = DESIGNS[name]()
    model = model_of(kind, design.group.num_qubits)
    truth, alarms, decays, stock = true_decay(model, design), 0, [], []
    for number in range(trials):
        seed = [list(DESIGNS).index(name), index, number]
        data = trial(model, seed, design, samples=samples, shared=shared, readout=READOUT)
        if not shared:  # the order of acquisition is known, as in a real result
            data = replace(data, order=np.random.default_rng(seed).permutation(len(data)))
        found = judge(data)
        alarms += found.verdict in ALARMS
        decays.append(mean_over_irreps(data, [one.decay for one in found.findings]))
        if number < STOCK_TRIALS and algebra_of(design.group).is_two_design:
            stock.append(stock_decay(data))
    row = [kind, "shared" if shared else "independent", samples, f"{alarms / trials:.1%}"]
    row.append(f"{np.mean([d.low <= truth <= d.high for d in decays]):.1%}")
    row.append(f"{np.median([d.high - d.low for d in decays]) / (1 - truth):.2f}")
    if stock:
        row.append(f"{np.mean([abs(s.n - truth) <= 1.96 * s.s for s in stock]):.0%}")
        row.append(f"{np.nanmedian([3.92 * s.s for s in stock]) / (1 - truth):.2f}")
    return row


def power_cells():
    kick = {"lengths": range(1, 13), "samples": 2000}
    averaged = {"design": averaged_design(groups.clifford(1))}
    return {
        "static mix of 0.002 and 0.04": (static_mix(0.002, 0.04), {}, ALARMS),
        "static mix of 0.005 and 0.02": (static_mix(0.005, 0.02), {}, ALARMS),
        "`spin`": (MemoryNoise(SPIN), {}, ALARMS),
        "exchange": (MemoryNoise(EXCHANGE), {}, ALARMS),
        "revival of `kick`": (MemoryNoise(KICK), kick, ["revival"]),
        "revival of `kick`, ProcessFidelityRB": (MemoryNoise(KICK), kick | averaged, ["revival"]),
    }


def power_cell(trials, name):
    model, options, hits = power_cells()[name]
    found = [
        judge(trial(model, [10, number], **options)).verdict in hits for number in range(trials)
    ]
    return name, f"{np.mean(found):.1%}"


def modes_cell(trials, cell):
    weak, strong, lengths = cell
    model, twos, covered = static_mix(weak, strong), 0, []
    for number in range(trials):
        modes = diagnose(trial(model, [11, number], lengths=lengths)).modes
        if len(modes) == 2 and not any(mode.frequency.value for mode in modes):
            twos += 1
            covered += [m.decay.low <= 1 - p <= m.decay.high for m, p in zip(modes, (weak, strong))]
    return f"{weak} and {strong}", lengths[-1], f"{twos / trials:.1%}", f"{np.mean(covered):.1%}"


def planner_cell(trials, cell):
    name, model, circuits = cell
    found = plan(model, circuits, seed=12)
    again = [
        diagnose(trial(model, [13, number], None, found.lengths, found.num_samples)).verdict
        in ALARMS
        for number in range(trials)
    ]
    design = f"{found.num_samples} × {list(found.lengths)}"
    return name, circuits, design, f"{found.power.value:.1%}", f"{np.mean(again):.1%}"


def main():
    trials = trials_argument(__doc__, 1000)
    fewer = max(1, 2 * trials // 5)
    header = ["Noise", "Prefixes", "Sequences", "False alarms", "Coverage", "Width"]
    with workers() as pool:
        for name in DESIGNS:
            cells = enumerate(
                product(NOISES, [False] if "RB" in name else [False, True], [5, 10, 30, 100])
            )
            rows = pool.map(partial(memoryless_cell, name, trials), cells)
            print_table(
                name, header + ["Stock coverage", "Stock width"] * ("Clifford" in name), rows
            )
        print_table(
            "Power", ["Noise", "Found"], pool.map(partial(power_cell, trials), power_cells())
        )
        cells = [
            (0.005, 0.02, STANDARD_LENGTHS),
            (0.002, 0.04, STANDARD_LENGTHS),
            (0.002, 0.04, [*STANDARD_LENGTHS, 400, 800, 1500]),
        ]
        header = [
            "Static mix",
            "Longest length",
            "Two real modes chosen",
            "Coverage of their decays",
        ]
        print_table("Modes", header, pool.map(partial(modes_cell, fewer), cells))
        cells = [
            ("static mix of 0.007 and 0.015", static_mix(0.007, 0.015), 100),
            ("`spin`", MemoryNoise(SPIN), 300),
            ("`zz_spectator(0.02, t1=50)`", noise.zz_spectator(0.02, t1=50), 300),
            ("`kick`", MemoryNoise(KICK), 600),
        ]
        header = ["Noise", "Circuits", "Samples × lengths", "Stated power", "Independent repeat"]
        print_table("Planner", header, pool.map(partial(planner_cell, fewer), cells))


if __name__ == "__main__":
    main()
