"""Circuits that characterise a qubit, for the tests of the device model."""

import numpy as np
from qiskit import QuantumCircuit

from benchmarks import real_time
from qiskit_nmrb import CircuitData, device

DURATIONS = {"sx": 36e-9, "x": 36e-9, "cz": 68e-9}


def ramsey(seconds, angle=0.0, *, echo=False, neighbour=None):
    """A Ramsey or echo circuit on qubit 0, perhaps after a gate on qubit 1."""
    circuit = QuantumCircuit(1 if neighbour is None else 2, 1)
    if neighbour is not None:
        getattr(circuit, neighbour)(1)
        circuit.barrier()
    circuit.sx(0)
    circuit.delay(seconds / 2, 0, "s")
    if echo:
        circuit.x(0)
    circuit.delay(seconds / 2, 0, "s")
    circuit.rz(angle, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    return circuit


def decay(seconds, qubits=(0,)):
    """A T1 circuit on some qubits at once."""
    circuit = QuantumCircuit(max(qubits) + 1, len(qubits))
    circuit.x(qubits)
    circuit.delay(seconds, qubits, "s")
    circuit.measure(qubits, range(len(qubits)))
    return circuit


def fringes(longest=60e-6, count=25, angles=(0, np.pi / 2), **options):
    times = np.linspace(0, longest, count)
    return [ramsey(time, angle, **options) for time in times for angle in angles]


def model_of(terms):
    """The package's model of terms that are given as the reference simulator takes them."""
    return sum(
        (getattr(device, name)(*args, **kwargs) for name, args, kwargs in terms), device.Device()
    )


def exact(terms, circuits, times=None):
    """The reference simulator's probabilities."""
    simulator = real_time.Simulator(terms, DURATIONS)
    each = [None] * len(circuits) if times is None else times
    return [np.maximum(simulator.probabilities(c, time), 0) for c, time in zip(circuits, each)]


def measured(terms, circuits, seed=1, shots=2000, times=None):
    """Counts that the reference simulator gives."""
    rng = np.random.default_rng(seed)
    counts = [rng.multinomial(shots, p / p.sum()) for p in exact(terms, circuits, times)]
    return CircuitData(circuits, counts, DURATIONS, times=times)


def ramsey_data(model, qubits, seed=0):
    """Return the counts of Ramsey circuits in both quadratures, on some qubits at once."""
    circuits = []
    for wait in np.linspace(0, 100, 40):
        for phase in (0, np.pi / 2):
            circuit = QuantumCircuit(max(qubits) + 1, len(qubits))
            circuit.sx(qubits)
            for qubit in qubits:
                circuit.delay(wait, qubit, "us")
            circuit.rz(phase, qubits)
            circuit.sx(qubits)
            circuit.measure(qubits, range(len(qubits)))
            circuits.append(circuit)
    for qubit in qubits:
        model = model + device.relaxation(qubit, 200e-6, 150e-6) + device.readout(qubit, 0.01, 0.02)
    rng = np.random.default_rng(seed)
    counts = [rng.multinomial(1000, chances) for chances in model.probabilities(circuits, 0)]
    return CircuitData(circuits, counts, 0)
