"""The speed of the device model beside QuTiP, Aer and pyGSTi, and how it grows with the data.

Every time is processor time on one thread, after a warm-up, and every ratio comes from one run.
The comparison with GST needs `pip install pygsti`.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path

import numpy as np
import qutip
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit.quantum_info import random_clifford
from qiskit_aer import AerSimulator
from threadpoolctl import threadpool_limits

from benchmarks.common import at_least, print_table
from benchmarks.fitting import DURATIONS, QUARTER, circuit_of, rb, rz, sx, wait
from qiskit_nmrb import CircuitData, device, fit_noise

TAU = 2 * np.pi
RB_LENGTHS = (1, 5, 10, 20, 35, 50, 75, 100, 150, 200)
T1, T2, DETUNING, ZZ_RATE = 100e-6, 80e-6, 20e3, 60e3
DEFECT = {"coupling": 50e3, "detuning": 100e3, "t1": 20e-6}
SHOTS = 1000
AGREEMENT = 1e-8  # of probabilities
PREDICTION_TARGET, GST_TARGET, GROWTH_TARGET, MEGABYTES_TARGET = 100, 10, 12, 1000


def timed(function, repeats=3):
    """Return the least processor time of some calls, and the result of the last."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def verdict(is_met):
    return "met" if is_met else "missed"


@dataclass(frozen=True)
class Workload:
    """Programs on a chain of qubits with ZZ, of which the first may have a hidden defect."""

    title: str
    programs: list
    width: int
    has_defect: bool = False

    @property
    def sites(self):
        """The number of two-level systems, of which any defect is the last."""
        return self.width + self.has_defect

    def model(self):
        """Return the device in the terms of the package."""
        terms = [device.exchange(0, **DEFECT)] if self.has_defect else []
        for qubit in range(self.width):
            terms += [device.relaxation(qubit, T1, T2), device.detuning(qubit, DETUNING)]
        terms += [device.zz(qubit, qubit + 1, ZZ_RATE) for qubit in range(self.width - 1)]
        return sum(terms[1:], terms[0])


def two_qubit_rb(rng, lengths, samples):
    """Return sequences of two-qubit Cliffords from a random pool, which end in their inverse."""

    def steps_of(clifford):
        native = transpile(
            clifford.to_circuit(), basis_gates=["rz", "sx", "cz"], optimization_level=1
        )
        return [
            (item.name, *item.params, *(native.find_bit(qubit).index for qubit in item.qubits))
            for item in native.data
        ]

    pool = [random_clifford(2, rng) for _ in range(100)]
    steps, programs = [*map(steps_of, pool)], []
    for length in np.repeat(lengths, samples):
        chosen = rng.integers(len(pool), size=length)
        total = reduce(lambda first, then: first.compose(then), (pool[k] for k in chosen))
        programs.append([step for k in chosen for step in steps[k]] + steps_of(total.adjoint()))
    return programs


def workloads(rng):
    yield Workload("One-qubit RB with a defect", rb(rng, RB_LENGTHS, 30), 1, has_defect=True)
    yield Workload("Two-qubit RB with ZZ", two_qubit_rb(rng, (1, 5, 10, 20, 35, 50, 75), 20), 2)
    programs = []
    for delay in np.linspace(0.5e-6, 50e-6, 100):
        for angle in (0, QUARTER):
            own = [
                [sx(qubit), wait(delay, qubit), rz(angle, qubit), sx(qubit)] for qubit in range(3)
            ]
            programs.append([step for steps in own for step in steps])
    yield Workload("Three-qubit Ramsey scan", programs, 3)


def stretches_of(program, width):
    """Return a program as stretches, each of some Z rotations and then some simultaneous steps.

    Steps start as late as they can. In these workloads, simultaneous steps are equally long.
    Z rotations just before the measurement are left out, since they have no effect.
    """
    depths, played = [0] * width, defaultdict(list)
    angles = defaultdict(lambda: [0.0] * width)
    for step in reversed(program):
        name, *arguments = step
        if name == "rz":
            angle, qubit = arguments
            angles[depths[qubit]][qubit] += angle
            continue
        qubits = arguments[1:2] if name == "delay" else arguments
        depth = max(depths[qubit] for qubit in qubits)
        played[depth].append(step)
        for qubit in qubits:
            depths[qubit] = depth + 1
    return [
        (tuple(round(angle % TAU, 12) for angle in angles[depth + 1]), tuple(sorted(played[depth])))
        for depth in reversed(range(max(depths)))
    ]


def channels_of(workload):
    """Return a function that gives a stretch's exact QuTiP channel, and computes each only once."""
    sites = range(workload.sites)
    lower = [
        qutip.tensor([qutip.destroy(2) if k == site else qutip.qeye(2) for k in reversed(sites)])
        for site in sites
    ]
    number = [a.dag() * a for a in lower]
    steady, jumps = 0, []
    for qubit in range(workload.width):
        steady += TAU * DETUNING * number[qubit]
        steady += TAU * ZZ_RATE * number[qubit - 1] * number[qubit] if qubit else 0
        jumps += [lower[qubit] / np.sqrt(T1), number[qubit] * np.sqrt(2 / T2 - 1 / T1)]
    frames = number[: workload.width]
    if workload.has_defect:
        swap = lower[0].dag() * lower[-1]
        steady += TAU * (DEFECT["coupling"] * (swap + swap.dag()) + DEFECT["detuning"] * number[-1])
        jumps.append(lower[-1] / np.sqrt(DEFECT["t1"]))
        frames[0] = number[0] + number[-1]  # A change of frame turns the defect too.
    idle = qutip.liouvillian(steady, jumps)

    @cache
    def evolution(steps):
        name, first, *_ = steps[0]
        if name == "delay":
            return (idle * first * 1e-9).expm()
        if name == "cz":
            drive = -np.pi * number[0] * number[1]
        else:
            drive = sum(np.pi / 4 * (lower[qubit] + lower[qubit].dag()) for _, qubit in steps)
        return (idle * DURATIONS[name] + qutip.liouvillian(drive)).expm()

    @cache
    def channel(stretch):
        angles, steps = stretch
        if not any(angles):
            return evolution(steps).to("dense")
        turn = sum(1j * angle * frame for angle, frame in zip(angles, frames)).expm()
        return (evolution(steps) * qutip.to_super(turn)).to("dense")

    return channel


def with_qutip(workload, schedules):
    """Return the probabilities, from one cached propagator for each distinct stretch."""
    channel, found = channels_of(workload), []
    ground = qutip.fock_dm([2] * workload.sites, [0] * workload.sites, dtype="dense")
    start = qutip.operator_to_vector(ground)
    for schedule in schedules:
        state = start
        for stretch in schedule:
            state = channel(stretch) @ state
        populations = qutip.vector_to_operator(state).diag().real
        found.append(populations.reshape(-1, 2**workload.width).sum(axis=0))
    return found


def aer_circuits(workload, schedules):
    """Return circuits that have one exact channel for each stretch."""
    channel, circuits = channels_of(workload), []

    @cache
    def instruction(stretch):
        return Instruction("superop", workload.sites, 0, [channel(stretch).full()])

    for schedule in schedules:
        circuit = QuantumCircuit(workload.sites)
        for stretch in schedule:
            circuit.append(instruction(stretch), circuit.qubits, copy=False)
        circuit.save_probabilities(range(workload.width))
        circuits.append(circuit)
    return circuits


def with_aer(circuits):
    """Return the time of Aer's run, with or without its fusion, and the probabilities."""
    runs = []
    for fuses in (False, True):
        aer = AerSimulator(method="density_matrix", max_parallel_threads=1, fusion_enable=fuses)
        aer.run(circuits[:2], shots=1).result()
        runs.append(timed(lambda aer=aer: aer.run(circuits, shots=1).result(), 2))
    seconds, result = min(runs, key=lambda run: run[0])
    return seconds, [result.data(index)["probabilities"] for index in range(len(circuits))]


def prediction_row(workload):
    circuits = [circuit_of(program, workload.width) for program in workload.programs]
    schedules = [stretches_of(program, workload.width) for program in workload.programs]
    data = CircuitData(circuits, [{"0" * workload.width: SHOTS}] * len(circuits), DURATIONS)
    workload.model().probabilities(circuits[:2], DURATIONS)
    with_qutip(workload, schedules[:2])
    runs = [
        timed(lambda: with_qutip(workload, schedules)),
        with_aer(aer_circuits(workload, schedules)),
        timed(lambda: workload.model().probabilities(circuits, DURATIONS)),
        timed(lambda: workload.model().probabilities(data), 1),
        timed(lambda: workload.model().probabilities(data), 10),
    ]
    for _, found in runs[1:]:
        np.testing.assert_allclose(found, runs[0][1], rtol=0, atol=AGREEMENT)
    times = [seconds for seconds, _ in runs]
    ratios = [min(times[:2]) / own for own in times[2:]]
    return [
        workload.title,
        f"{len(circuits):,}",
        f"{sum(map(len, schedules)):,}",
        *(f"{seconds * 1e3:.1f}" for seconds in times),
        *(f"{ratio:.1f} ({verdict(ratio >= PREDICTION_TARGET)})" for ratio in ratios),
    ]


def prediction(_):
    header = ["Workload", "Circuits", "Stretches", "QuTiP, ms", "Aer, ms", "From circuits, ms"]
    header += ["From CircuitData, ms", "Again, ms", "Times faster from circuits"]
    header += ["From CircuitData", "Again"]
    title = f"Prediction. Target: {PREDICTION_TARGET} times faster than the faster rival"
    print_table(title, header, map(prediction_row, workloads(np.random.default_rng(0))))
    print(
        "\nBoth rivals get their circuits already scheduled, with each Z rotation merged into the "
        "next stretch. QuTiP's time holds one propagator for each distinct stretch, and a product "
        "for each stretch. Aer's is only its `run`, and not the making of its channels or "
        "circuits. The package's times hold its exponentials, and from circuits its scheduling "
        "too. *Again* is any further model of the same form on the same data, as in a fit or a "
        f"scan. All probabilities agree to {AGREEMENT:g}."
    )


def write_gst_data(pygsti, pack, design, path):
    """Write counts that pyGSTi simulates, for gates with coherent and stochastic errors."""
    rng, truth = np.random.default_rng(0), pack.target_model("H+S")
    for gate in truth.operations.values():
        errors = {("H", pauli): rng.normal(0, 0.003) for pauli in "XYZ"}
        errors |= {("S", pauli): rng.uniform(2e-4, 6e-4) for pauli in "XYZ"}
        gate.set_errorgen_coefficients(errors)
    truth.povms["Mdefault"].set_errorgen_coefficients({("S", "X"): 0.02})
    circuits = design.all_circuits_needing_data
    pygsti.io.write_dataset(str(path), pygsti.data.simulate_data(truth, circuits, SHOTS, seed=0))


def fit_with_pygsti(pygsti, pack, design, counts, kind):
    """Return the fitted model, with no gauge optimisation and no analysis of a bad fit."""
    protocol = pygsti.protocols.GateSetTomography(
        pack.target_model(kind), gaugeopt_suite=None, badfit_options=None, verbosity=0
    )
    results = protocol.run(
        pygsti.protocols.ProtocolData(design, counts), disable_checkpointing=True
    )
    return results.estimates[protocol.name].models["final iteration estimate"]


def fit_gst_file(path):
    zeros = dict.fromkeys("XYZ", 0.0)
    terms = [
        device.gate_errors(0, name, rotations=zeros, pauli_errors=zeros)
        for name in ("Gi", "Gxpi2", "Gypi2")
    ]
    data = CircuitData.read(path)
    return data, fit_noise(data, sum(terms[1:], terms[0]))


def deviance(data, fitted):
    """Return twice the log-likelihood ratio of the observed shares to a fit's prediction."""
    return 2 * sum(
        count * np.log(count / SHOTS / chances[int(bits, 2)])
        for counts, chances in zip(data.counts, fitted.predict(data))
        for bits, count in counts.items()
        if count
    )


def gst(arguments):
    try:
        import pygsti
        from pygsti.modelpacks import smq1Q_XYI as pack
    except ImportError:
        print("\nThe comparison with GST was skipped. It needs `pip install pygsti`.")
        return
    design, small = map(pack.create_gst_experiment_design, (arguments.gst_length, 1))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "dataset.txt"
        write_gst_data(pygsti, pack, design, path)
        counts = pygsti.io.read_dataset(str(path), verbosity=0)
        fit_gst_file(path)
        own, (data, fitted) = timed(lambda: fit_gst_file(path), 2)
    rows = [
        ["fit_noise", len(fitted.parameters), f"{deviance(data, fitted):.1f}", f"{own:.2f}", ""]
    ]
    for kind in ("full TP", "H+S"):
        fit_with_pygsti(pygsti, pack, small, counts, kind)
        seconds, model = timed(lambda k=kind: fit_with_pygsti(pygsti, pack, design, counts, k), 1)
        rows.append(
            [
                f"pyGSTi {pygsti.__version__}, {kind}",
                model.num_params,
                f"{pygsti.tools.two_delta_logl(model, counts):.1f}",
                f"{seconds:.2f}",
                f"{seconds / own:.1f} ({verdict(seconds / own >= GST_TARGET)})",
            ]
        )
    title = f"GST, {len(data):,} circuits up to the length {arguments.gst_length}. "
    title += f"Target: {GST_TARGET} times faster than pyGSTi"
    print_table(title, ["Fit", "Parameters", "Deviance", "Seconds", "Ratio to fit_noise"], rows)
    print(
        "\nThe package's time holds the reading of the file and the intervals. That of pyGSTi "
        "holds neither, and no gauge optimisation. Its parameters include those of the gauge."
    )


def measure_growth(count):
    """Print the seconds of each task on this many RB circuits, and the peak megabytes so far."""
    rng = np.random.default_rng(0)
    truth = device.relaxation(0, T1, T2) + device.two_level_shift(0, 90e3)
    truth += device.pulse_error(0, amplitude=0.03) + device.readout(0, 0.01, 0.03)
    guess = device.relaxation(0, 1.5 * T1, T2 / 1.5) + device.two_level_shift(0, 60e3)
    guess += device.pulse_error(0, amplitude=0)

    def tasks(samples, repeats):
        circuits = [
            circuit_of(program, 1) for _ in range(samples) for program in rb(rng, RB_LENGTHS, 1)
        ]
        seconds, chances = timed(lambda: truth.probabilities(circuits, DURATIONS), repeats)
        yield seconds
        counts = [*rng.multinomial(SHOTS, chances)]
        seconds, data = timed(lambda: CircuitData(circuits, counts, DURATIONS), repeats)
        yield seconds
        yield timed(lambda: truth.probabilities(data), repeats)[0]
        yield timed(lambda: fit_noise(data, guess), repeats)[0]

    with threadpool_limits(1):
        list(tasks(3, 1))
        for seconds in tasks(count // len(RB_LENGTHS), 2):
            status = Path("/proc/self/status").read_text()
            print(seconds, int(status.split("VmHWM:")[1].split()[0]) / 1000)


def growth(arguments):
    counts, results = (arguments.circuits, 10 * arguments.circuits), []
    for count in counts:
        code = f"from benchmarks.device_speed import measure_growth; measure_growth({count})"
        run = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True)
        results.append(np.array(run.stdout.split(), float).reshape(-1, 2))
    tasks = ["Prediction from circuits", "CircuitData", "Prediction from CircuitData", "fit_noise"]
    rows = [
        [
            task,
            f"{few:.3f}",
            f"{many:.3f}",
            f"{many / few:.1f} ({verdict(many / few <= GROWTH_TARGET)})",
            f"{small:.0f}",
            f"{large:.0f} ({verdict(large < MEGABYTES_TARGET)})",
        ]
        for task, (few, small), (many, large) in zip(tasks, *results)
    ]
    header = ["Task", *(f"Seconds, {count:,} circuits" for count in counts), "Ratio"]
    header += [f"Peak MB, {count:,}" for count in counts]
    print_table(f"Growth. Target: a ratio of at most {GROWTH_TARGET}, under 1 GB", header, rows)
    print(
        "\nEach size has a new process. A peak is that of the whole process up to the end of the "
        "task, so it holds the imports and the Qiskit circuits."
    )


PARTS = {"prediction": prediction, "gst": gst, "growth": growth}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", default=[*PARTS], choices=PARTS, help="(default: all)")
    add("--gst-length", type=at_least(1), default=64, help="the longest (default: 64)")
    add("--circuits", type=at_least(10), default=1000, help="the smaller size (default: 1000)")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in arguments.parts:
            PARTS[name](arguments)


if __name__ == "__main__":
    main()
