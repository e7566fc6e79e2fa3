"""Learning where noise acts during the pulses, against simulators that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit

from benchmarks import during_pulses, plain, real_time
from qiskit_nmrb import RBData, learn_noise
from qiskit_nmrb.learning._average import Average
from qiskit_nmrb.learning._environment import Environment
from qiskit_nmrb.learning._mechanisms import Dephasing, Exchange, Leakage, Shift
from qiskit_nmrb.learning._model import NoiseModel
from qiskit_nmrb.learning._readout import Readout
from qiskit_nmrb.learning._sample import checked_sequences, sample_of, tape_of
from qiskit_nmrb.learning._tape import Tape
from qiskit_nmrb.learning._terms import Drift, Steady, Transient, position_bins
from qiskit_nmrb.noise.inner import Echo
from qiskit_nmrb.sequences.inner import PulseTable

STEP, IDLE = 100e-9, 30e-9  # the unit of time, and the idle of each step
SECONDS = {"rz": 0, "sx": 36e-9, "x": 50e-9, "cx": 120e-9}


def model_with(num_qubits, time_unit=STEP, **options):
    terms = {"steady": Steady(num_qubits)}
    return NoiseModel(num_qubits, Readout(), terms, time_unit=time_unit, **options)


def point_of(model, **parts):
    point = np.zeros(len(model.widths))
    for name, values in parts.items():
        model.split(point)[name][: len(values)] = values
    return point


def with_virtual_z(num_qubits):
    """Return a tape of sequences in rz, sx, x and cx, and the same as circuits."""
    design = plain.Design((2, 5), 2, num_qubits)
    labels = design.sequences(np.random.default_rng(1))
    data = RBData.from_sequences(labels, np.ones(4), gates=design.gates(labels))
    sequences = replace(checked_sequences(data), labels=None)
    table, steps = PulseTable.default(sequences), {}
    for gate, word in table.words.items():
        steps[gate] = QuantumCircuit(num_qubits)
        for name, qubits, matrix in (table.pulses[number] for number in word):
            angle = [np.angle(matrix[1, 1] / matrix[0, 0])] if name == "rz" else []
            getattr(steps[gate], name)(*angle, *qubits)

    def seconds(step):
        busy = np.zeros(num_qubits)
        for item in step.data:
            on = [step.find_bit(qubit).index for qubit in item.qubits]
            busy[on] = busy[on].max() + SECONDS[item.name]
        return busy.max() + IDLE

    durations = {gate: seconds(step) for gate, step in steps.items()}
    table = replace(
        table, durations=durations, seconds=tuple(SECONDS[p.name] for p in table.pulses)
    )
    circuits = [QuantumCircuit(num_qubits) for _ in labels]
    for row, circuit in enumerate(circuits):
        for gate in sequences[row].tolist():
            circuit.compose(steps[gate], inplace=True)
            circuit.barrier()
            circuit.delay(IDLE, unit="s")
            circuit.barrier()
        circuit.measure_all()
    return Tape.of(sequences, table), circuits


def in_qutip(circuits, *terms):
    simulator = real_time.Simulator(terms, SECONDS)
    return [simulator.probabilities(circuit)[0] for circuit in circuits]


HERTZ = 1 / (np.pi * STEP)  # of a Pauli coefficient of one radian per step
MECHANISMS = {
    "shift": (
        lambda n: Shift(n, n - 1, STEP),
        [0.1, 0, 0.2, 0],
        lambda q: ("two_level_shift", (q, 0.2 * HERTZ, STEP / 0.04), {}),
    ),
    "dephasing": (
        lambda n: Dephasing(n, n - 1, STEP, 12),
        [0.03, 0],
        lambda q: ("slow_dephasing", (q, 0.03 * HERTZ), {}),
    ),
    "exchange": (
        lambda n: Exchange(n, n - 1, STEP),
        [0.1, 0.2, 0.2, 0, 0],
        lambda q: ("exchange", (q, 0.1 * HERTZ, 0.2 * HERTZ, STEP / 0.04), {}),
    ),
    "leakage": (Leakage, [0.2, 0.3], lambda q: ("leakage", (q, 0.04 / STEP, 0.09 / STEP), {})),
}


@pytest.mark.parametrize(
    ("name", "num_qubits"), [*((name, 1) for name in MECHANISMS), ("shift", 2), ("exchange", 2)]
)
def test_each_mechanism_beside_a_detuning_agrees_with_qutip(name, num_qubits):
    mechanism, parameters, term = MECHANISMS[name]
    tape, circuits = with_virtual_z(num_qubits)
    model = model_with(num_qubits, mechanism=mechanism(num_qubits))
    point = point_of(model, environment=parameters, steady=[0, 0, 0.05])
    expected = in_qutip(circuits, term(num_qubits - 1), ("detuning", (0, -0.05 * HERTZ), {}))
    np.testing.assert_allclose(model.on(tape).predict(point), expected, atol=1e-6)


def test_the_general_environment_holds_an_exchange_under_changes_of_frame():
    tape, circuits = with_virtual_z(1)
    model = model_with(1, environment=Environment(1, 1, STEP))
    point = point_of(model, environment=[0, 0.1, 0, 0, 0, 0, 0.1])  # XX and YY
    model.split(point)["environment"][-1] = -50
    expected = in_qutip(circuits, ("exchange", (0, 0.1 * HERTZ), {}))
    np.testing.assert_allclose(model.on(tape).predict(point), expected, atol=1e-6)


def test_a_transient_and_drift_act_during_the_pulses():
    design = replace(during_pulses.SHORT_IDLE, lengths=(3, 12), samples=5)
    case = during_pulses.changing(design, lambda s: 150e3 * 0.8**s.position - 100e3 * s.clock)
    rng = np.random.default_rng(1)
    sequences, order = design.sequences(rng), design.order(rng)
    noise = replace(case.noise(rng), depolarizing=0)
    final = plain.populations(noise, design.cliffords, sequences, order / order.max())[:, 0]
    timing = {"durations": design.durations, "idle": design.idle, "order": order}
    tape = tape_of(RBData.from_sequences(sequences, final, gates=design.gates(sequences), **timing))
    bins, times = position_bins(12, 16), np.linspace(0, 1, len(final))
    terms = {
        "transient": Transient(1, bins, 0.8 ** bins[:, None], 1),
        "drift": Drift(1, times, times[:, None], 1, 1),
    }
    misses = []
    for time_unit in (STEP, None):
        model = model_with(1, time_unit).with_terms(terms)
        point = point_of(model, transient=[0, 0, 150e3 / HERTZ], drift=[0, 0, -100e3 / HERTZ])
        misses.append(np.abs(model.on(tape).predict(point) - final).max())
    # They are exact to first order in each pulse's error, which is at most 0.04 radians.
    assert misses[0] < 0.04**2 / 10 < 0.005 < misses[1]


def test_the_error_per_step_is_that_of_the_mean_decay():
    """The decay of all sequences is the leading eigenvalue of the mean of noisy ⊗ ideal gates."""
    design, hertz = during_pulses.NO_IDLE, 300e3
    case = during_pulses.changing(design, lambda step: hertz)
    whole, noise = sample_of(plain.draw("decay", 1, case)), case.noise(None)
    ideal, labels = design.cliffords.unitaries, np.arange(24)
    axes = np.array([plain.PAULIS[letter] for letter in "XYZ"])[:, None]
    turned = plain.evolve(axes, ideal)
    noisy = noise.channel(turned, plain.Step(0, labels, np.zeros(24)))
    bloch = [np.einsum("aij,bgji->gab", axes[:, 0], images).real / 2 for images in (noisy, turned)]
    decay = np.abs(np.linalg.eigvals(np.mean([*map(np.kron, *bloch)], axis=0))).max()

    model = model_with(1, whole.tape.mean_duration())
    angle = np.pi * hertz * whole.tape.mean_duration()
    average = Average(model, whole, 0.01)
    (left,) = average.signal_left(point_of(model, steady=[0, 0, angle]), np.array([1]))
    assert 1 - left == pytest.approx(1 - decay, rel=0.02)
    assert average.sensitivity == pytest.approx((1 - decay) / (4 * angle**2 / 3), rel=0.02)


def test_an_echo_leaves_only_the_shift_during_the_pulses():
    """To first order, steps whose idle is echoed are steps without it."""

    def error(design, echo=None):
        whole = sample_of(plain.draw("echo", 1, during_pulses.neighbour(design, 1e4).case))
        unit = whole.tape.mean_duration()
        model = model_with(1, unit, mechanism=Shift(1, 0, unit))
        point = point_of(model, environment=[np.pi / 2 * 1e4 * unit])
        average = Average(model, whole, 0.01, echo and Echo(echo, design.idle / unit))
        return 1 - average.signal_left(point, np.array([1]))[0]

    without_idle = error(during_pulses.NO_IDLE)
    assert error(during_pulses.LONG_IDLE) > 20 * without_idle
    for name in ("XX", "XY4"):
        assert error(during_pulses.LONG_IDLE, name) == pytest.approx(without_idle, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["400 kHz neighbour, no idle", "90 kHz neighbour, 3% over-rotation"]
)
def test_a_neighbour_that_acts_during_the_pulses_is_named_with_its_rate(name):
    learned = learn_noise(during_pulses.draw(name, 1), seed=1)
    first = learned.causes[0]
    assert (learned.verdict, first.name) == ("memory", "two_level_shift")
    rate = first.parameters["zz_rate"]
    assert abs(rate.value - during_pulses.CELLS[name].value) < rate.high - rate.low  # 3.9 σ
    assert rate.high - rate.low < 0.15 * rate.value
