"""Speed and memory, for docs/performance.md. Each ratio is measured within this one run."""

import tempfile
from functools import partial
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.circuit.library import UGate, UnitaryGate
from qiskit.quantum_info import SuperOp, random_unitary
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit_aer import AerSimulator
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.common import in_new_process, print_table, seconds
from qiskit_nmrb import (
    MemoryNoise,
    NonMarkovianRB,
    RBData,
    diagnose,
    groups,
    plan,
    theory,
)
from tests.models import (
    KICK,
    SPIN,
    STANDARD_LENGTHS,
    coherent,
    random_channel,
    sampled,
    static_mix,
    trial,
)

STEPS = sum(length + 1 for length in STANDARD_LENGTHS)
LONG_LENGTHS = [100, 200, 400, 800, 1600]
AER_JOB_STEPS = 10**6
IMPORTS = """
from qiskit.quantum_info import Kraus, random_unitary
from qiskit_nmrb import MemoryNoise, NonMarkovianRB, RBData, diagnose, groups, theory
"""


def simulate(model, samples, lengths=STANDARD_LENGTHS):
    """Everything from sampling the sequences to the counts."""
    experiment = NonMarkovianRB(range(model.num_qubits), lengths, num_samples=samples, seed=1)
    return experiment.simulate(model, analysis=None)


def bare_circuits(model, samples, lengths, noise):
    """Return the same sequences as one gate and one noise instruction a step."""
    data, n = RBData.from_experiment(simulate(model, samples, lengths)), model.num_qubits
    template, gates, circuits = QuantumCircuit(n + model.num_env_qubits, n), {}, []
    for element in np.unique(np.concatenate(data.sequences)).tolist():
        matrix = data.group.unitary(element)
        gate = (
            UGate(*OneQubitEulerDecomposer("U").angles(matrix)) if n == 1 else UnitaryGate(matrix)
        )
        gates[element] = CircuitInstruction(gate, template.qubits[:n])
    after = CircuitInstruction(noise, template.qubits)
    for sequence in data.sequences:
        circuits.append(template.copy())
        for element in sequence.tolist():
            circuits[-1]._append(gates[element])
            circuits[-1]._append(after)
        circuits[-1].measure(range(n), range(n))
    return circuits


def fastest_aer(model):
    """Return the simulator and the noise instruction that are fastest on a small trial."""
    (step,), width = model.steps, model.num_qubits + model.num_env_qubits
    if len(step.data) == 1:
        forms, method = [UnitaryGate(step.data[0])], "statevector"
    else:
        forms = [step.to_instruction(), Instruction("superop", width, 0, [SuperOp(step).data])]
        method = "density_matrix"
    options = product(forms, [False, True], [0, 1])
    setups = [
        (AerSimulator(method=method, fusion_enable=f, max_parallel_experiments=p), form)
        for form, f, p in options
    ]
    return min(
        setups,
        key=lambda setup: aer_seconds(model, 1 if width > 2 and len(forms) > 1 else 10, *setup),
    )


def aer_seconds(model, samples, simulator, noise, lengths=STANDARD_LENGTHS):
    """Return the time of Aer's runs alone, in jobs small enough for its memory."""
    circuits = bare_circuits(model, samples, lengths, noise)
    size = AER_JOB_STEPS // max(lengths)
    jobs = [circuits[start : start + size] for start in range(0, len(circuits), size)]
    return seconds(
        lambda: [simulator.run(job, shots=1000).result().get_counts() for job in jobs], 1
    )


def engine_rows():
    for (n, env), dissipative in product([(1, 1), (1, 3), (2, 2)], [False, True]):
        step = (
            random_channel(n + env, 1, rank=4) if dissipative else random_unitary(2 ** (n + env), 1)
        )
        model = MemoryNoise(step, env)
        setup = fastest_aer(model)
        runs = [(30, STANDARD_LENGTHS)]
        if n + env == 2 or not dissipative:
            runs.append((500, STANDARD_LENGTHS))
        if n + env == 2:
            runs.append((1000, LONG_LENGTHS))
        for samples, lengths in runs:
            ours = seconds(partial(simulate, model, samples, lengths), 10)
            aer = aer_seconds(model, samples, *setup, lengths)
            steps = samples * sum(length + 1 for length in lengths)
            yield (
                f"{n}+{env}",
                "dissipative" if dissipative else "unitary",
                f"{samples:,} of {lengths[0]} to {lengths[-1]:,}",
                *(f"{1e6 * time / steps:.3g}" for time in (aer, ours)),
                f"{aer / ours:,.0f}",
            )


def compiling_rows():
    """Yield the time that a process's first simulation takes beyond its second."""
    work = "NonMarkovianRB([0], [1, 5]).simulate(MemoryNoise(random_unitary(4, 1)), analysis=None)"
    again = in_new_process(IMPORTS + work, work)[1]
    with tempfile.TemporaryDirectory() as cache:
        setup = f"import os; os.environ['NUMBA_CACHE_DIR'] = {cache!r}" + IMPORTS
        yield "The first after installation", f"{in_new_process(setup, work)[1] - again:.2f}"
        later = np.median([in_new_process(setup, work)[1] for _ in range(5)])
        yield "Later ones: the median of 5", f"{later - again:.2f}"


def circuit_rows():
    backend = FakeManilaV2()
    for qubits in ([0], [0, 1]):

        def stock(qubits=qubits):
            experiment = StandardRB(qubits, STANDARD_LENGTHS, backend, 30, seed=1)
            experiment.analysis.set_options(gate_error_ratio=None)  # spares it counting gates
            experiment._transpiled_circuits()

        def ours(qubits=qubits):
            NonMarkovianRB(qubits, STANDARD_LENGTHS, None, backend, 30, 1)._transpiled_circuits()

        times = seconds(stock), seconds(ours)
        yield (
            len(qubits),
            *(f"{1e6 * time / (30 * STEPS):.3g}" for time in times),
            f"{times[0] / times[1]:.1f}",
        )


def fresh_rows():
    def row(name, setup, work):
        before, time, peak = in_new_process(IMPORTS + setup, work)
        return name, f"{before:.2f}", f"{time:.2f}", f"{peak:.0f}"

    device = "from qiskit_ibm_runtime.fake_provider import FakeManilaV2; backend = FakeManilaV2()"
    work = f"NonMarkovianRB([0, 1], {STANDARD_LENGTHS}, backend=backend)._transpiled_circuits()"
    yield row("First two-qubit experiment, to native circuits", device, work)
    for (n, env), rank in product([(1, 5), (2, 4)], [1, 4]):
        step = f"Kraus([random_unitary(64, k).data / {rank}**0.5 for k in range({rank})])"
        work = (
            f"theory.asf(MemoryNoise({step}, {env}), groups.clifford({n}), "
            f"{[*STANDARD_LENGTHS, 10**6]})"
        )
        yield row(f"Exact ASF, {n}+{env} qubits, Kraus rank {rank}, to length 10⁶", "", work)
    work = (
        "experiment = NonMarkovianRB([0], range(100, 2000, 200), num_samples=10_000)\n"
        "experiment.simulate(MemoryNoise(random_unitary(4, 1)))"
    )
    yield row("10⁸ steps, 1+1 qubits, with the analysis", "", work)


def ratio_rows():
    model, clifford, small = MemoryNoise(SPIN), groups.clifford(1), 300
    base = seconds(partial(simulate, model, small))
    longer = seconds(partial(simulate, model, small, [10 * m for m in STANDARD_LENGTHS]))
    yield "`simulate`: ten times the lengths", f"{longer / base:.1f}"
    yield (
        "`simulate`: ten times the samples",
        f"{seconds(partial(simulate, model, 10 * small)) / base:.1f}",
    )
    short, long = (seconds(partial(theory.asf, model, clifford, [m]), 200) for m in (100, 10**6))
    yield "`theory.asf`: length 10⁶ against 100", f"{long / short:.1f}"
    square, large = np.ones((3000, 3000)), MemoryNoise(random_channel(4, 1, rank=4), 2)
    peak = 2 * 3000**3 / seconds(lambda: square @ square)
    reached = (2 * 256**2 + 2 * 16**3) * small * STEPS / seconds(partial(simulate, large, small))
    yield (
        f"`simulate`, 2+2 dissipative: share of the {peak / 1e9:.0f} GFLOP/s of a large product",
        f"{reached / peak:.0%}",
    )


def time_rows():
    for name, model in [
        ("coherent", coherent()),
        ("static mix", static_mix(0.002, 0.04)),
        ("`kick`", MemoryNoise(KICK)),
    ]:
        for size, options in [
            ("standard design", {}),
            (
                "60 lengths of 200 runs",
                {"lengths": range(1, 240, 4), "samples": 200, "shared": True},
            ),
        ]:
            slowest = max(
                seconds(partial(diagnose, trial(model, seed, **options)), 1) for seed in range(10)
            )
            yield f"`diagnose`, {size}, {name}: slowest of 10", f"{slowest:.2f}"
    model = MemoryNoise.gate_dependent(lambda gate: SPIN if abs(gate[0, 1]) > 1e-9 else np.eye(4))
    time = seconds(lambda: theory.asf(model, groups.clifford(1), range(1, 1001)), 1)
    yield "Gate-dependent ASF, 1+1 qubits, every length to 1,000", f"{time:.2f}"
    time = seconds(partial(plan, static_mix(0.005, 0.02), seed=1))
    yield "`plan`, 300 circuits, static mix of 0.005 and 0.02", f"{time:.2f}"
    m = np.tile(np.arange(1, 5001), 10)
    many = sampled(0.5 + 0.48 * 0.9995**m, 1, m, runs=np.repeat(np.arange(10), 5000))
    yield "`diagnose`, 5,000 lengths of 10 runs", f"{seconds(partial(diagnose, many), 1):.2f}"


def main():
    header = [
        "System + environment",
        "Noise",
        "Samples of each length",
        "Aer, µs per step",
        "`simulate`, µs per step",
        "Ratio",
    ]
    print_table("Simulation", header, engine_rows())
    print_table("Loading the compiled engine", ["Process", "Added seconds"], compiling_rows())
    print_table(
        "Native circuits",
        ["Qubits", "`StandardRB`, µs per step", "Ours, µs per step", "Ratio"],
        circuit_rows(),
    )
    print_table(
        "In a new process", ["Work", "Imports, s", "Work, s", "Peak memory, MB"], fresh_rows()
    )
    print_table("Scaling", ["Measure", "Ratio"], ratio_rows())
    print_table("Analysis", ["Work", "Seconds"], time_rows())


if __name__ == "__main__":
    main()
