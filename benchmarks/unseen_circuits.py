"""Models learned from RB, on circuits that they never saw, for docs/statistics.md.

Each of three qubits has its own RB data from `benchmarks.shaped`. Their learned models are added,
and compared with QuTiP's outcomes from `benchmarks.real_time`. The usual model beside them knows
each qubit's true T1, T2 and readout error, and has depolarizing noise for the rest of the RB error.
The target is that with a neighbour the learned model is at least five times closer.
"""

from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from benchmarks import pair, plain, real_time, shaped
from benchmarks.common import print_table, study_parser, workers
from qiskit_nmrb import device, diagnose, learn_noise

FIRST_SEED, QUBITS = 4000, range(3)
DURATIONS = {"sx": shaped.PULSE, "x": shaped.PULSE, "cz": 68e-9}
WAITS = np.linspace(1e-6, 20e-6, 8)
PULSES_PER_STEP = np.mean([len(word) for word in shaped.DESIGN.cliffords.words])


def hadamard(circuit, qubits):
    circuit.rz(np.pi / 2, qubits), circuit.sx(qubits), circuit.rz(np.pi / 2, qubits)


def cnot(circuit, control, target):
    hadamard(circuit, target), circuit.cz(control, target), hadamard(circuit, target)


def fringe(wait, *, is_echo):
    circuit = QuantumCircuit(1)
    circuit.sx(0), circuit.delay(wait / 2, 0, "s")
    circuit.x(0) if is_echo else circuit.rz(np.pi / 4, 0)
    circuit.delay(wait / 2, 0, "s"), circuit.sx(0), circuit.measure_all()
    return circuit


def ghz(wait):
    """A GHZ state that waits, and is then measured along X."""
    circuit = QuantumCircuit(3)
    hadamard(circuit, 0), cnot(circuit, 0, 1), cnot(circuit, 1, 2)
    circuit.delay(wait, QUBITS, "s"), hadamard(circuit, QUBITS), circuit.measure_all()
    return circuit


def trotter(steps):
    """Trotter steps of an Ising chain in a transverse field."""
    circuit = QuantumCircuit(3)
    for _ in range(steps):
        hadamard(circuit, QUBITS), circuit.rz(0.5, QUBITS), hadamard(circuit, QUBITS)
        for first in (0, 1):
            cnot(circuit, first, first + 1), circuit.rz(0.4, first + 1)
            cnot(circuit, first, first + 1)
    circuit.measure_all()
    return circuit


CIRCUITS = {
    "Ramsey": [fringe(wait, is_echo=False) for wait in WAITS],
    "echo": [fringe(wait, is_echo=True) for wait in WAITS],
    "GHZ": [ghz(wait) for wait in (0, 2e-6, 5e-6)],
    "Trotter": [trotter(steps) for steps in (3, 6)],
}


def usual_model(qubit, data):
    """Return T1, T2, readout error, and depolarizing pulses that make up the measured error."""
    limit = shaped.STEP * (1 / shaped.T1 + 2 / shaped.T2) / 6
    strength = 2 * max(diagnose(data).error_per_step.value - limit, 0) / PULSES_PER_STEP
    model = device.relaxation(qubit, shaped.T1, shaped.T2) + device.readout(qubit, *pair.READOUT)
    return sum((device.gate_errors(qubit, name, None, strength) for name in ("sx", "x")), model)


def one_trial(has_neighbour, seed):
    """Return the mean distances from the truth ``(kind of circuit, model)``."""
    rng = plain.generator(f"unseen circuits: {has_neighbour}", seed)
    truth, learned, usual = [], device.Device(), device.Device()
    for qubit in QUBITS:
        frequency, amplitude = rng.uniform(-1, 1, 2) * [30e3, 0.015]
        causes = {"detuning": {"frequency": frequency}, "pulse_error": {"amplitude": amplitude}}
        truth += [
            ("detuning", (qubit, frequency), {}),
            ("pulse_error", (qubit, amplitude), {}),
            ("relaxation", (qubit, shaped.T1, shaped.T2), {}),
            ("readout", (qubit, *pair.READOUT), {}),
        ]
        if has_neighbour and qubit == 0:
            causes["two_level_shift"] = {"zz_rate": rng.uniform(60e3, 120e3)}
            truth.append(("two_level_shift", (qubit, causes["two_level_shift"]["zz_rate"]), {}))
        data = shaped.draw(causes, rng, readout=pair.READOUT)
        learned += learn_noise(data, seed=seed).device.on_qubits([qubit])
        usual += usual_model(qubit, data)

    def distances(circuits):
        width = circuits[0].num_qubits
        simulator = real_time.Simulator([one for one in truth if one[1][0] < width], DURATIONS)
        exact = np.array([*map(simulator.probabilities, circuits)])
        found = [model.probabilities(circuits, DURATIONS) for model in (learned, usual)]
        return np.abs(found - exact).sum(axis=2).mean(axis=1) / 2

    return [*map(distances, CIRCUITS.values())]


def rows(pool, seeds):
    for title, has_neighbour in {"a neighbour": True, "no neighbour": False}.items():
        trials = np.array([*pool.map(partial(one_trial, has_neighbour), seeds)])
        for name, (learned, usual) in zip(CIRCUITS, trials.transpose(1, 2, 0)):
            ratios = usual / learned
            means = [f"{one.mean():.4f}" for one in (learned, usual)]
            each = f"{ratios.min():.1f} to {ratios.max():.1f}"
            yield title, name, *means, f"{usual.mean() / learned.mean():.1f}", each


def main():
    parser = study_parser(__doc__, FIRST_SEED)
    parser.set_defaults(trials=6)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    header = ["Noise", "Circuits", "Learned", "Depolarizing and T1/T2", "Ratio", "In single trials"]
    with workers() as pool:
        title = f"Total variation distance from the truth, seeds {seeds[0]} to {seeds[-1]}"
        print_table(title, header, rows(pool, seeds))


if __name__ == "__main__":
    main()
