"""Power, false alarms, forecasts and speed of `learn_noise`, for docs/learning.md."""

import time
from functools import cache, partial

import numpy as np
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.common import print_table, trials_argument, workers
from qiskit_nmrb import (
    MemoryNoise,
    NonMarkovianRB,
    RBData,
    diagnose,
    groups,
    learn_noise,
    noise,
    theory,
)
from qiskit_nmrb.learning._invariants import _error_rates
from tests.models import BLIND_SPOT, EXCHANGE, SPIN, STANDARD_LENGTHS, coherent, memoryless

READOUT, LOCAL = 0.02, depolarizing_error(0.002, 1)
# Each model with memory, and its true coupling.
MEMORY = {
    "`spin`": (MemoryNoise(SPIN), 0.03 * 1.7),
    "exchange": (MemoryNoise(EXCHANGE), 0.06 * 2**0.5),
    "X⊗Z blind spot": (MemoryNoise(BLIND_SPOT), 0.05),
    "telegraph": (noise.telegraph(0.02, 0.01), np.pi * 0.02),
}
MEMORYLESS = [
    "coherent",
    "amplitude damping",
    "over-rotated sx, on Aer",
    "FakeManilaV2's noise model",
]


@cache
def source(name):
    """Return a noise model or a backend."""
    if name in MEMORY:
        return MEMORY[name][0].with_local_noise(LOCAL)
    if name == MEMORYLESS[2]:
        errors = NoiseModel()
        errors.add_all_qubit_quantum_error(
            coherent_unitary_error(Operator(RXGate(0.08))).compose(LOCAL), "sx"
        )
        errors.add_all_qubit_readout_error(
            ReadoutError([[1 - READOUT, READOUT], [READOUT, 1 - READOUT]])
        )
        return AerSimulator(noise_model=errors, method="density_matrix", max_parallel_threads=1)
    if name == MEMORYLESS[3]:
        return AerSimulator.from_backend(
            FakeManilaV2(), method="density_matrix", max_parallel_threads=1
        )
    return coherent() if name == "coherent" else memoryless(amplitude_damping_error(0.015))


def one_trial(name, number):
    seed = 1000 * [*MEMORY, *MEMORYLESS].index(name) + number
    experiment, model = NonMarkovianRB([0], STANDARD_LENGTHS, seed=seed), source(name)
    if isinstance(model, MemoryNoise):
        result = experiment.simulate(model, analysis=None, readout_error=READOUT)
    else:
        result = experiment.run(model, shots=1000, analysis=None)
    data, start = RBData.from_experiment(result), time.perf_counter()
    learned = learn_noise(data, seed=seed)
    row = {"seconds": time.perf_counter() - start, "misfit": learned.misfit}
    row |= {
        verdict: learned.verdict == verdict for verdict in ("memory", "memoryless", "unexplained")
    }
    row["curve"] = diagnose(data).verdict in ("non_exponential", "revival")
    if name in MEMORY:
        clifford, twice = groups.clifford(1), [2 * STANDARD_LENGTHS[-1]]
        row["forecast"] = (
            abs(theory.asf(learned.noise, clifford, twice) - theory.asf(model, clifford, twice))[0]
            < 0.01
        )
        truths = {
            "coupling": MEMORY[name][1],
            "memory_time": theory.spectrum(model, clifford).memory_time,
            "error_per_step": _error_rates(model, 1 + np.arange(STANDARD_LENGTHS[-1] + 1))[0],
            "error_without_memory": (
                1 - theory.quality_factors(model.markovianized(), clifford)["traceless"]
            )
            / 2,
        }
        row |= {
            key: getattr(learned, key).low <= truth <= getattr(learned, key).high
            for key, truth in truths.items()
        }
    return row


def main():
    trials, results = trials_argument(__doc__, 50), {}

    def shares(name, *keys):
        return [f"{np.mean([row[key] for row in results[name]]):.0%}" for key in keys]

    def rows(names, *keys):
        for name in names:
            results[name] = list(pool.map(partial(one_trial, name), range(trials)))
            misfit, slowest = (
                np.median([r["misfit"] for r in results[name]]),
                max(r["seconds"] for r in results[name]),
            )
            yield (
                name,
                *shares(name, "memory", "unexplained", "curve", *keys),
                f"{misfit:.2f}",
                f"{slowest:.1f} s",
            )

    first, last = (
        ["Noise", '"memory"', '"unexplained"', "Mean-curve test"],
        ["Median misfit", "Slowest fit"],
    )
    with workers() as pool:
        print_table(
            "With memory", [*first, "Forecast within 0.01", *last], rows(MEMORY, "forecast")
        )
        keys = ["coupling", "memory_time", "error_per_step", "error_without_memory"]
        covered = ([name, *shares(name, *keys)] for name in MEMORY)
        print_table(
            "Coverage of the 95% intervals", ["Noise", *(f"`{key}`" for key in keys)], covered
        )
        print_table("Without memory", first + last, rows(MEMORYLESS))


if __name__ == "__main__":
    main()
