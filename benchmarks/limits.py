"""Try each limit of docs/limits.md in a process of its own, under a cap on memory.

Run with ``python -m benchmarks.limits``. Words after that choose the cases whose name holds one.
The exit status is 1 if a case is refused late, or not at all.
"""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
import zipfile
from contextlib import chdir
from functools import partial
from pathlib import Path
from textwrap import shorten

import numpy as np
import openpyxl
import pandas as pd
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ParallelExperiment

from qiskit_nmrb import (
    CharacterRB,
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    diagnose,
    fit_finite_memory,
    fit_noise,
    groups,
    learn_noise,
    noise,
    plan,
    sweep,
    theory,
)

from .common import print_table

CAP_BYTES = 4 * 10**9
GOAL_SECONDS = 5
PATIENCE_SECONDS = 40


def quiet(system, environment):
    return MemoryNoise(np.eye(2 ** (system + environment)), environment)


def by_gate(system, environment):
    step = np.eye(2 ** (system + environment))
    return MemoryNoise.gate_dependent(lambda gate: step, environment, num_qubits=system)


def chain(width, depth=1):
    circuit = QuantumCircuit(width)
    for qubit in [*range(width - 1)] * depth:
        circuit.cx(qubit, qubit + 1)
    return circuit


def generic(width):
    return [random_unitary(2**width, seed=seed) for seed in (1, 2)]


def long_rb(width, samples, protocol=NonMarkovianRB):
    return protocol(range(width), [10**6], num_samples=samples, seed=1)


def wide_rb():
    options = {"environment": chain(14), "environment_qubits": range(1, 14)}
    return NonMarkovianRB([0], [10**5], num_samples=100, **options)


def appended():
    experiment = long_rb(1, 990)
    experiment.experiment_options.lengths.append(10**7)
    return experiment


def curve(count):
    return RBData.from_arrays(np.tile(np.arange(count), 10), np.full(10 * count, 0.9), 100)


def counts(width, lengths, samples):
    experiment = NonMarkovianRB(range(width), lengths, num_samples=samples, seed=1)
    return RBData.from_experiment(experiment.simulate(quiet(width, 0), analysis=None))


def text_file(name, *parts):
    """Write each pair of a text and a number of repeats, and return the reading of the file."""
    with open(name, "w") as file:
        for text, repeats in parts:
            for start in range(0, repeats, 10**6):
                file.write(text * min(10**6, repeats - start))
    return partial(RBData.read, name)


def huge_file():
    with open("huge.csv", "wb") as file:
        file.truncate(2**29 + 1)
    return partial(RBData.read, "huge.csv")


def packed_file():
    with zipfile.ZipFile("packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part in range(33):
            archive.writestr(f"part{part}", bytes(2**24))
    return partial(RBData.read, "packed.xlsx")


def wide_workbook():
    book = openpyxl.Workbook()
    for row in range(1, 3100):
        book.active.cell(row, 2**14, 1)
    book.save("wide.xlsx")
    return partial(RBData.read, "wide.xlsx")


def long_stored_data():
    counts(1, [1], 101).write("data.json")
    document = json.loads(Path("data.json").read_text())
    document["entries"]["length"] = [10**7] * 101
    return text_file("data.json", (json.dumps(document), 1))


def zz_fit(data):
    return partial(fit_noise, data, noise.zz_spectator, {"zz_rate": 0.01})


def zz_sweep(experiment):
    return partial(sweep, experiment, noise.zz_spectator, {"zz_rate": [0.01]})


def of_curve(function, model, group, *arguments):
    """Return a call of a theory function. Listing the group is not timed."""
    return partial(function, model, group, [1, 1000], *arguments)


# Each case prepares its input, which is not timed, and returns the call that must be refused.
CASES = {
    "Group: 200,000 elements, 1 qubit": lambda: partial(groups.from_generators, generic(1)),
    "Group: 200,000 elements, 3 qubits": lambda: partial(groups.from_generators, generic(3)),
    "Group: 200,000 elements, cyclic": lambda: partial(groups.from_generators, generic(3)[:1]),
    "Group: 200,000 elements, dihedral": lambda: partial(groups.dihedral, 1000, num_qubits=2),
    "Group: matrix entries": lambda: partial(groups.from_generators, generic(5)),
    "Group: 5 qubits": lambda: partial(groups.from_generators, [chain(10, 200)]),
    "Group: 8 qubits": lambda: partial(NonMarkovianRB, range(9), [1]),
    "Irreps × Paulis": lambda: partial(CharacterRB, range(8), [1], groups.pauli(8)),
    "Noise: 10 qubits": lambda: partial(MemoryNoise, chain(20)),
    "Noise: Lindbladian": lambda: partial(noise.lindbladian, np.eye(2**10), [np.eye(2**10)]),
    "Noise: mixture": lambda: partial(noise.quasi_static, [np.eye(2)] * 1000),
    "Noise: superoperator, monotonicity": lambda: partial(
        theory.monotonicity, quiet(1, 6), None, 1, 10**9
    ),
    "Theory: rows, asf": lambda: of_curve(theory.asf, quiet(1, 9), None),
    "Theory: rows, process_fidelity": lambda: of_curve(theory.process_fidelity, quiet(3, 7), None),
    "Theory: rows, spectrum": lambda: partial(theory.spectrum, quiet(1, 7), None),
    "Theory: rows, rises": lambda: partial(theory.rises, quiet(1, 7), None, 10**6),
    "Theory: rows, repeated irrep": lambda: partial(
        theory.quality_maps, quiet(2, 6), groups.from_generators([np.diag([1, 1, 1, -1])]), 10**9
    ),
    "Theory: rows, finite memory": lambda: partial(
        theory.finite_memory_expansion, quiet(1, 9), np.eye(2), 0.5, None, [1]
    ),
    "Theory: rows, plan": lambda: partial(plan, quiet(1, 7)),
    "Theory: variance": lambda: of_curve(theory.sequence_variance, quiet(2, 2), None),
    "Theory: process fidelity": lambda: of_curve(theory.process_fidelity, quiet(6, 4), None),
    "Theory: process fidelity, spam_bound": lambda: partial(
        theory.spam_bound, quiet(7, 3), None, 10
    ),
    "Theory: length": lambda: partial(theory.asf, quiet(1, 6), None, [10**12 + 1]),
    "Gate-dependent: elements, asf": lambda: of_curve(theory.asf, by_gate(2, 1), None),
    "Gate-dependent: elements, character_signal": lambda: of_curve(
        theory.character_signal, by_gate(8, 0), None, "traceless"
    ),
    "Gate-dependent: elements, process_fidelity": lambda: of_curve(
        theory.process_fidelity, by_gate(5, 5), None
    ),
    "Gate-dependent: rows, asf": lambda: of_curve(
        theory.asf, by_gate(2, 2), groups.real_clifford(2)
    ),
    "Gate-dependent: rows, variance": lambda: of_curve(
        theory.sequence_variance, by_gate(2, 0), groups.real_clifford(2)
    ),
    "Gate-dependent: rows, stability": lambda: of_curve(
        theory.stability, by_gate(2, 3), groups.real_clifford(2)
    ),
    "Gate-dependent: rows, plan": lambda: partial(
        plan, by_gate(2, 2), group=groups.real_clifford(2)
    ),
    "Length: experiment": lambda: partial(NonMarkovianRB, [0], [10**7 + 1]),
    "Length: data": lambda: partial(RBData.from_arrays, [10**7 + 1], [0.5]),
    "Sequences: experiment": lambda: partial(NonMarkovianRB, [0], [1], num_samples=10**7 + 1),
    "Sequences: arrays": lambda: partial(RBData.from_arrays, *np.ones((2, 10**7 + 1))),
    "Sequences: CSV": lambda: text_file("a.csv", ("length,survival\n", 1), ("1,1\n", 10**7 + 1)),
    "Sequences: wide CSV": lambda: text_file(
        "a.csv", ("seed,1,10,50,100\n", 1), ("7,0.9,0.8,0.7,0.6\n", 3 * 10**6)
    ),
    "Sequences: DataFrame": lambda: partial(
        RBData.from_dataframe, pd.DataFrame(np.ones((10**7 + 1, 2)), columns=["length", "survival"])
    ),
    "Steps: experiment": lambda: partial(long_rb, 3, 1000),
    "Steps: a huge range": lambda: partial(QubitSurvey, [0, 1], range(1, 10**10)),
    "Steps: CharacterRB": lambda: partial(CharacterRB, range(5), [10**6], groups.pauli(5)),
    "Steps: changed in place, simulate": lambda: partial(appended().simulate, quiet(1, 0)),
    "Steps: changed in place, sweep": lambda: zz_sweep(appended()),
    "Steps: plan": lambda: partial(plan, quiet(1, 0), 10**7, max_length=10**6),
    "Steps: plan of given lengths": lambda: partial(plan, quiet(1, 0), 10**4, lengths=[10**6]),
    "Steps: stored data": long_stored_data,
    "Circuits: 3 qubits": lambda: long_rb(3, 51).circuits,
    "Circuits: 1 qubit": lambda: long_rb(1, 990).circuits,
    "Circuits: run": lambda: partial(long_rb(3, 51, ProcessFidelityRB).run, AerSimulator()),
    "Circuits: cost": lambda: long_rb(3, 51, CharacterRB).cost,
    "Circuits: QubitSurvey": lambda: QubitSurvey(range(20), [10**6], num_samples=49).circuits,
    "Circuits: ParallelExperiment": lambda: partial(
        ParallelExperiment([long_rb(1, 49), NonMarkovianRB([1], [10**6], num_samples=51)]).run,
        AerSimulator(),
    ),
    "Shots: run": lambda: partial(long_rb(3, 10).run, AerSimulator(), shots=10**7 + 1),
    "Shots: cost": lambda: partial(long_rb(3, 10).cost, shots=10**7 + 1),
    "MemorySimulator: 13 qubits": lambda: partial(wide_rb().run, MemorySimulator(quiet(1, 1))),
    "Distinct lengths: diagnose": lambda: partial(diagnose, curve(5001)),
    "Distinct lengths: fit_finite_memory": lambda: partial(
        fit_finite_memory, curve(5001), quiet(1, 1), np.eye(2)
    ),
    "Distinct lengths: plan": lambda: partial(plan, quiet(1, 1), 10**5, lengths=range(1, 5002)),
    "Distinct lengths: sweep": lambda: zz_sweep(NonMarkovianRB([0], range(1, 5002))),
    "Learning: system qubits": lambda: partial(learn_noise, counts(3, [1], 30)),
    "Learning: environment qubits": lambda: partial(learn_noise, counts(1, [1], 30), 3),
    "Learning: qubits of fit_noise": lambda: partial(
        fit_noise, counts(2, [1000], 4990), lambda rate: quiet(2, 3), {"rate": 1}
    ),
    "Learning: 24 sequences": lambda: partial(learn_noise, counts(1, [1], 23)),
    "Learning: 100,000 sequences": lambda: zz_fit(counts(1, [1], 100_001)),
    "Learning: steps": lambda: partial(learn_noise, counts(1, [1000], 20_000)),
    "File: size": huge_file,
    "File: unpacked size": packed_file,
    "File: nesting": lambda: text_file("a.json", ("[", 65), ("]", 65)),
    "File: nesting, 500 MB": lambda: text_file("a.json", ("[", 5 * 10**8)),
    "File: cells, CSV": lambda: text_file("a.csv", ("1,1,1,1,1\n", 10**7 + 1)),
    "File: cells, workbook": wide_workbook,
    "File: cells, DataFrame": lambda: partial(
        RBData.from_dataframe, pd.DataFrame(np.ones((10**7 + 1, 5), np.int8))
    ),
}


def attempt(name, folder, pipe):
    """Send the parent a sign when the input is ready, then the seconds, megabytes and outcome."""
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    with chdir(folder):
        call = CASES[name]()
        pipe.send("ready")
        start = time.perf_counter()
        try:
            call()
            outcome = "not refused"
        except NMRBError as error:
            outcome = f"refused: {error}"
        except MemoryError:
            outcome = "MemoryError"
        seconds = time.perf_counter() - start
    pipe.send((seconds, peak_megabytes(), outcome))


def measure(name):
    """Return the seconds, the peak megabytes and the outcome of a case."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    with tempfile.TemporaryDirectory() as folder:
        child = context.Process(target=attempt, args=(name, folder, theirs))
        child.start()
        theirs.close()
        try:
            ours.recv()
            if ours.poll(PATIENCE_SECONDS):
                report = ours.recv()
                child.join(PATIENCE_SECONDS)
                return report
            return PATIENCE_SECONDS, peak_megabytes(child.pid), "stopped, still at work"
        except EOFError:
            return np.nan, np.nan, "crashed"
        finally:
            child.kill()
            child.join()


def main():
    words, missed = sys.argv[1:] or [""], []

    def rows():
        for name in CASES:
            if any(word in name for word in words):
                seconds, megabytes, outcome = measure(name)
                if not (outcome.startswith("refused") and seconds < GOAL_SECONDS):
                    missed.append(name)
                yield name, f"{seconds:.2f}", f"{megabytes:.0f}", shorten(outcome, 70)

    header = ["Limit and route", "Seconds", "Peak MB", "Outcome"]
    print_table(f"Limits, under a cap of {CAP_BYTES / 1e9:g} GB", header, rows())
    if missed:
        sys.exit(f"Not refused within {GOAL_SECONDS} s: {'; '.join(missed)}")


def peak_megabytes(process="self"):
    status = Path(f"/proc/{process}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000


if __name__ == "__main__":
    main()
