"""`ChipMap` on simulated chips of 156 qubits, for docs/statistics.md.

Each qubit has the lifetimes and readout errors that `FakeFez` states, a detuning and errors of its
pulses. A third of the coupled pairs have no ZZ rate. The others, and two pairs that are not
coupled, have one of 5 to 500 kHz, of either sign. A tenth of the qubits have a hidden shift of 20
to 200 kHz, and a twentieth have slow dephasing.

A *rough* chip also has what the map's model lacks. From job to job, each frequency moves by 3 kHz
and each lifetime by 15%. Each neighbour in 1 moves a qubit's readout by 0.5%. A twentieth of the
qubits exchange energy with a defect.

The targets are that 95% of the ZZ rates are found within 10%, that some pair is wrongly named in at
most 5% of chips, and that 80% of the hidden shifts are flagged.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime.fake_provider import FakeFez

from benchmarks import plain
from benchmarks.common import print_table, study_parser, workers
from qiskit_nmrb import ChipMap, device

FIRST_SEED = 5100  # the analysis was developed on the seeds 5000 to 5099
JOBS = 4
MEMORIES = ("hidden_shift", "slow_dephasing")
ESTIMATES = ("t1", "t2", "detuning", "amplitude", "phase")


class Truth(NamedTuple):
    """A chip's model, with its ZZ rates by pair and a table of each qubit's values."""

    model: device.Device
    zz_rates: dict
    qubits: pd.DataFrame


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def random_qubit(qubit, target, rng):
    """Return one qubit's model and its values."""
    stated, misread = target.qubit_properties[qubit], target["measure"][(qubit,)].error
    values = {
        "t1": stated.t1,
        "t2": min(stated.t2, 2 * stated.t1),
        "detuning": rng.normal(0, 20e3),
        "amplitude": rng.normal(0, 0.015),
        "phase": rng.normal(0, 0.025),
    }
    model = (
        device.relaxation(qubit, values["t1"], values["t2"])
        + device.readout(qubit, 0.7 * misread, 1.3 * misread)
        + device.detuning(qubit, values["detuning"])
        + device.pulse_error(qubit, values["amplitude"], values["phase"])
    )
    if (kind := rng.random()) < 0.1:
        # Half of them switch within a shot, which the map's model cannot express.
        shift, population = log_uniform(rng, 20e3, 200e3), rng.uniform(0.2, 0.8)
        t1 = rng.uniform(100e-6, 300e-6) if kind < 0.05 else None
        model += device.two_level_shift(qubit, shift, t1, population, equilibrium=population)
        values["detuning"] += (population - 0.5) * shift
        values["hidden_shift"] = shift
    elif kind < 0.15:
        values["slow_dephasing"] = rng.uniform(2e3, 6e3)
        model += device.slow_dephasing(qubit, values["slow_dephasing"])
    return model, values


def random_chip(backend, qubits, rng):
    models, values = zip(*(random_qubit(qubit, backend.target, rng) for qubit in qubits))
    edges = sorted({tuple(sorted(e)) for e in backend.coupling_map if set(e) <= set(qubits)})
    distances = backend.coupling_map.distance_matrix
    near = [(a, b) for a in qubits for b in qubits if a < b and distances[a, b] == 2]
    far = [(a, b) for a in qubits for b in qubits if a < b and distances[a, b] > 2]
    pairs = [edge for edge in edges if rng.random() < 2 / 3]
    pairs += [kind[rng.integers(len(kind))] for kind in (near, far)]
    rates = {pair: rng.choice([-1, 1]) * log_uniform(rng, 5e3, 500e3) for pair in pairs}
    model = sum([*models, *(device.zz(*pair, rate) for pair, rate in rates.items())])
    table = pd.DataFrame(values, index=qubits)
    return Truth(model, rates, table.reindex(columns=[*ESTIMATES, *MEMORIES]).assign(defect=False))


def roughened(truth, rng):
    """Return the chip with some defects."""
    has_defect = rng.random(len(truth.qubits)) < 0.05
    defects = [
        device.exchange(qubit, rng.uniform(20e3, 60e3), rng.uniform(-300e3, 300e3), t1=10e-6)
        for qubit in truth.qubits.index[has_defect]
    ]
    return Truth(sum(defects, truth.model), truth.zz_rates, truth.qubits.assign(defect=has_defect))


def in_one_job(truth, rng):
    """Return the chip's model with other frequencies and lifetimes."""
    model = device.Device(term for term in truth.model.terms if term.name != "relaxation")
    for qubit, values in truth.qubits.iterrows():
        factor = np.exp(rng.normal(0, 0.15))
        model += device.relaxation(qubit, factor * values.t1, factor * values.t2)
        model += device.detuning(qubit, rng.normal(0, 3e3))
    return model


def rough_result(chip, truth, edges, rng):
    jobs = [chip.simulate(in_one_job(truth, rng), seed=rng, analysis=None) for _ in range(JOBS)]
    outcomes = [
        one for n, job in enumerate(jobs) for one in job.data() if one["metadata"]["block"] == n
    ]
    adjacency = np.zeros((chip.num_qubits,) * 2)
    adjacency[tuple(np.transpose(edges))] = adjacency[tuple(np.transpose(edges))[::-1]] = 1
    for outcome in outcomes:
        ones, shots = np.array(outcome["ones"]), outcome["shots"]
        outcome["ones"] = (
            ones + rng.binomial(shots - ones, 0.005 * adjacency @ ones / shots)
        ).tolist()
    result = ExperimentData(experiment=jobs[0].experiment)
    result.add_data(outcomes)
    return chip.analysis.run(result).block_for_results()


def scores(truth, result, edges):
    """Return the hits and the cases of each figure."""
    pairs, table = ChipMap.couplings(result).set_index(["a", "b"]), ChipMap.table(result)
    table = table.set_index("qubit")
    true_rates = pd.Series(truth.zz_rates)
    planted, is_edge = pairs.reindex(true_rates.index), true_rates.index.isin(edges)
    is_found = planted.is_shown.eq(True) & ((planted.zz_rate / true_rates - 1).abs() < 0.1)
    coupled = pairs[pairs.is_coupled]
    rates = true_rates.reindex(coupled.index, fill_value=0)
    has_shift, wanders = (truth.qubits[name].notna() for name in MEMORIES)
    is_plain = ~has_shift & ~wanders & ~truth.qubits.defect
    is_sized = (table.hidden_shift / truth.qubits.hidden_shift - 1).abs() < 0.1
    flags = {
        "ZZ rates found, within 10% and with their sign": is_found[is_edge],
        "The same for pairs that are not coupled": is_found[~is_edge],
        "ZZ rates that are shown, and wrong by 10% or more": ~is_found[planted.is_shown.eq(True)],
        "Intervals of coupled pairs that cover": rates.between(coupled.low, coupled.high),
        "Chips with a wrongly named pair": [
            pairs.is_shown[~pairs.index.isin(true_rates.index)].any()
        ],
        'Hidden shifts flagged as "memory"': (table.verdict == "memory")[has_shift],
        "Hidden shifts sized within 10%": is_sized[has_shift],
        'Slow dephasing flagged as "memory"': (table.verdict == "memory")[wanders],
        "Slow dephasing taken for a hidden shift": table.hidden_shift.notna()[wanders],
        'Chips with a false "memory"': [(table.verdict == "memory")[is_plain].any()],
        'Qubits with no memory that are "unexplained"': (table.verdict == "unexplained")[is_plain],
        'Defects flagged as "memory" or "unexplained"': (table.verdict != "memoryless")[
            truth.qubits.defect
        ],
        "Qubits not analysed": table.verdict == "not_analysed",
    }
    for name in ESTIMATES:
        covers = truth.qubits[name].between(table[f"{name}_low"], table[f"{name}_high"])
        flags[f"Intervals of `{name}` that cover, on qubits with no memory"] = covers[is_plain]
    return pd.DataFrame({name: [np.sum(one), len(one)] for name, one in flags.items()})


def one_trial(seconds, is_rough, seed):
    backend, rng = FakeFez(), plain.generator("chip", seed)
    chip = ChipMap(backend, seconds, seed)
    chip.analysis.set_options(plot=False)
    truth = random_chip(backend, [*chip.physical_qubits], rng)
    edges = [tuple(sorted(edge)) for edge in backend.coupling_map]
    if not is_rough:
        return scores(truth, chip.simulate(truth.model), edges)
    truth = roughened(truth, rng)
    figures = scores(truth, rough_result(chip, truth, edges, rng), edges)
    return figures.loc[:, ~figures.columns.str.endswith("with no memory")]


def main():
    parser = study_parser(__doc__, FIRST_SEED)
    parser.add_argument("--seconds", type=float, default=600, help="(default: %(default)s)")
    parser.set_defaults(trials=20)
    arguments = parser.parse_args()
    with workers() as pool:
        for kind, is_rough in (("Chips", False), ("Rough chips", True)):
            count = max(arguments.trials // 2, 1) if is_rough else arguments.trials
            seeds = range(arguments.first_seed, arguments.first_seed + count)
            total = sum(pool.map(partial(one_trial, arguments.seconds, is_rough), seeds))
            rows = [(name, f"{hits}/{cases}") for name, (hits, cases) in total.items() if cases]
            title = f"{kind} mapped in {arguments.seconds:g} s, seeds {seeds[0]} to {seeds[-1]}"
            print_table(title, ["Figure", "Count"], rows)


if __name__ == "__main__":
    main()
