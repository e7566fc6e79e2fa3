"""The time and memory of a map, beside its device time, for docs/performance.md.

Each row has a new process. It builds the circuits, and analyses a sampler's results, which hold
every shot. Simulating those shots is not timed. The targets are less than the device time, under
2 GB, and growth in proportion to the qubits.
"""

import gc
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeSherbrooke, FakeTorino
from qiskit_ibm_runtime.utils import validate_isa_circuits

from benchmarks import plain
from benchmarks.chip import random_chip
from benchmarks.common import print_table, workers
from qiskit_nmrb import ChipMap

SECONDS, JOBS = 600, 4


def as_sampled(simulated, rng):
    """Return a sampler's result for each job, with single shots in place of the sums."""
    results = []
    for outcome in simulated.data():
        chances = np.array(outcome["ones"]) / outcome["shots"]
        bits = np.arange(outcome["shots"])[:, None] < np.rint(chances * outcome["shots"])
        array = BitArray.from_bool_array(rng.permuted(bits, axis=0), order="little")
        metadata = {"circuit_metadata": outcome["metadata"]}
        results.append(SamplerPubResult(DataBin(meas=array), metadata))
    each = len(results) // JOBS
    return [
        PrimitiveResult(results[start : start + each]) for start in range(0, len(results), each)
    ]


def peak_mb(_=None):
    """Return this process's peak. That of `getrusage` would include the peak of its parent."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def timed(count, processes):
    """Return the device's seconds, those of building and of analysing, and two peaks in MB."""
    backend, rng = FakeFez(), plain.generator("chip speed", 0)
    start = time.perf_counter()
    chip = ChipMap(backend, SECONDS, 1, qubits=range(count))
    circuits = chip.circuits()
    building = time.perf_counter() - start
    del circuits
    gc.collect()  # `cost` builds them again
    device_seconds = chip.cost().device_seconds
    truth = random_chip(backend, [*chip.physical_qubits], rng)
    results = as_sampled(chip.simulate(truth.model, analysis=None), rng)
    start = time.perf_counter()
    with workers() if processes > 1 else nullcontext() as pool:
        chip.analysis.set_options(executor=pool)
        table = ChipMap.table(chip.rebuild(results))
        analysing = time.perf_counter() - start
        worker = max(pool.map(peak_mb, range(8))) if pool else 0
    assert table.EPC.notna().mean() > 0.9
    return device_seconds, building, analysing, peak_mb(), worker


def speed_rows():
    context = multiprocessing.get_context("spawn")
    for count, processes in ((39, 1), (78, 1), (156, 1), (156, 2)):
        with ProcessPoolExecutor(1, context) as pool:
            device, building, analysing, peak, worker = pool.submit(
                timed, count, processes
            ).result()
        total = building + analysing
        times = [f"{one:.0f}" for one in (device, building, analysing)]
        memory = f"{peak:.0f}" + (f", and {worker:.0f} in each worker" if worker else "")
        yield count, processes, *times, f"{total / device:.2f}", f"{total / count:.2f}", memory


def cost_rows():
    for kind in (FakeFez, FakeTorino, FakeSherbrooke):
        backend = kind()
        chip = ChipMap(backend, SECONDS, 1)
        validate_isa_circuits(chip.circuits(), backend.target)
        cost, left_out = chip.cost(), [name for name, _ in chip.left_out]
        sizes = chip.num_qubits, left_out.count("qubit"), len(left_out) - left_out.count("qubit")
        yield (
            kind.__name__,
            *sizes,
            cost.circuits,
            cost.shots,
            cost.jobs,
            f"{cost.device_seconds:.1f}",
        )


def main():
    header = ["Qubits", "Workers", "Device, s", "Building, s", "Analysing, s", "Both ÷ device"]
    print_table("A map of FakeFez", [*header, "Both per qubit, s", "Peak, MB"], speed_rows())
    header = ["Backend", "Qubits", "Left out", "Gates not calibrated", "Circuits", "Shots", "Jobs"]
    print_table("Maps that pass the runtime's validation", [*header, "Device, s"], cost_rows())


if __name__ == "__main__":
    main()
