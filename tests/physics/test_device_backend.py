"""A device model as a backend, as a NoiseModel and under decoupling, against closed forms."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.library import T2Hahn, T2Ramsey
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks import real_time
from qiskit_nmrb import NMRBError, NMRBWarning, device
from qiskit_nmrb.device._batch import Program
from qiskit_nmrb.device._system import Reading
from qiskit_nmrb.device._wide import Wide
from qiskit_nmrb.device.inner import schedules_of
from tests.circuits import DURATIONS, decay, model_of, ramsey

SHOTS = 4000
TOLERANCE = 4.5 * np.sqrt(0.25 / SHOTS)
NEIGHBOUR = device.two_level_shift(0, 100e3) + device.relaxation(0, 200e-6, 100e-6)


def share_of_one(counts):
    return counts.get("1", 0) / sum(counts.values())


def ghz(width, wait):
    """A GHZ state that waits, and is then measured along X."""
    circuit = QuantumCircuit(width)
    circuit.h(0)
    for qubit in range(1, width):
        circuit.cx(qubit - 1, qubit)
    circuit.barrier()
    circuit.delay(wait, range(width), "s")
    circuit.h(range(width))
    circuit.measure_all()
    return circuit


def test_stock_ramsey_beats_and_stock_hahn_refocuses():
    backend, waits = NEIGHBOUR.backend(dict.fromkeys(DURATIONS, 0), seed=1), np.arange(1, 21) * 1e-6
    fading = np.exp(-waits / 100e-6)
    beating = np.cos(2 * np.pi * 200e3 * waits) * np.cos(np.pi * 100e3 * waits) * fading
    experiments = [T2Ramsey([0], waits, backend, 200e3), T2Hahn([0], waits, backend=backend)]
    for experiment, contrast in zip(experiments, [beating, -fading]):
        result = experiment.run(shots=SHOTS, analysis=None).block_for_results()
        ones = [share_of_one(one["counts"]) for one in result.data()]
        assert ones == pytest.approx((1 + contrast) / 2, abs=TOLERANCE)


@pytest.mark.parametrize(
    "sampler",
    [lambda one: BackendSamplerV2(backend=one), AerSampler.from_backend, SamplerV2],
    ids=["Qiskit", "Aer", "runtime"],
)
def test_samplers_bind_parameters_and_draw_each_circuit_apart(sampler):
    backend, angles = NEIGHBOUR.backend({"sx": 0}, seed=1), np.array([0, 1, 1, np.pi])
    (result,) = sampler(backend).run([(ramsey(2e-6, Parameter("a")), angles)], shots=SHOTS).result()
    bits = result.data.c.array[:, :, 0]
    contrast = np.cos(angles) * np.cos(np.pi * 0.2) * np.exp(-0.02)
    assert bits.mean(axis=1) == pytest.approx((1 + contrast) / 2, abs=TOLERANCE)
    assert (bits[1] != bits[2]).any()


def test_a_seed_repeats_the_shots_and_a_chip_is_sampled_qubit_by_qubit():
    model = sum(device.relaxation(0, 10e-6).on_qubits([qubit]) for qubit in range(0, 80, 2))
    backend, circuit = model.backend({"x": 0}, num_qubits=80, seed=3), decay(10e-6, range(80))
    first, second = (backend.run(circuit, shots=SHOTS, memory=True).result() for _ in range(2))
    assert first.get_memory() == second.get_memory()
    ones = np.array([[*map(int, shot[::-1])] for shot in first.get_memory()]).mean(axis=0)
    assert ones == pytest.approx(np.tile([np.exp(-1), 1], 40), abs=TOLERANCE)


def test_a_drift_runs_its_course_over_the_shots():
    backend = device.drift(0, 100e3).backend({"sx": 0}, seed=1)
    result = backend.run(ramsey(1e-6, np.pi / 2), shots=2 * SHOTS, memory=True).result()
    halves = np.reshape([*map(int, result.get_memory())], (2, -1)).mean(axis=1)
    angle = 2 * np.pi * np.sqrt(3) * 0.1  # at the end of a ramp whose root mean square is 100 kHz
    mean_sine = (1 - np.cos(angle)) / angle
    assert halves == pytest.approx([(1 - mean_sine) / 2, (1 + mean_sine) / 2], abs=TOLERANCE)


def test_six_entangled_qubits_each_with_a_neighbour():
    rates = 20e3 * np.arange(1, 7)
    model = sum(device.two_level_shift(qubit, rate) for qubit, rate in enumerate(rates))
    counts = model.backend(0, seed=1).run(ghz(6, 2e-6), shots=SHOTS).result().get_counts()
    even = sum(count for bits, count in counts.items() if bits.count("1") % 2 == 0) / SHOTS
    assert even == pytest.approx((1 + np.cos(np.pi * rates * 2e-6).prod()) / 2, abs=TOLERANCE)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_wide_simulation_agrees_with_the_exact_one(seed):
    kind = ("two_level_shift", "leakage", "exchange", "driven_neighbour")[seed % 4]
    model = model_of([real_time.random_term(seed, one) for one in (kind, "relaxation", "readout")])
    model += device.zz(0, 1, 150e3) + device.zz(1, 2, -90e3) + device.cz_error(0, 1, 0.1)
    circuit = real_time.random_circuit(seed, 3)
    durations = real_time.random_durations(seed, 3, instant_pulses=False)
    schedules = schedules_of(circuit, durations)
    reading = Reading(tuple(qubit for qubit in schedules.bits[0] if qubit is not None))
    program = Program.of(schedules, (0, 1, 2), [reading], None)
    segments = [program.segments[token] for token in program.tokens]
    found = Wide((0, 1, 2), model.terms, 0, 0).probabilities(segments, reading)
    (exact,) = model.probabilities([circuit], durations)
    assert found[found > 1e-9] == pytest.approx(exact[exact > 1e-9], abs=2e-3)


def test_a_backend_lends_its_gates_but_not_its_lifetimes():
    manila = FakeManilaV2()
    stated = manila.target.qubit_properties[0].t1
    backend = NEIGHBOUR.backend(manila)
    assert backend.target.qubit_properties[0].t1 == pytest.approx(200e-6)
    assert manila.target.qubit_properties[0].t1 == stated
    circuit = transpile(ghz(3, 0), backend, initial_layout=[2, 3, 4])
    assert set(backend.run(circuit).result().get_counts()) == {"000", "011", "101", "110"}


def with_reset():
    circuit = QuantumCircuit(1)
    circuit.reset(0), circuit.measure_all()
    return circuit


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: NEIGHBOUR.backend(None), "Pass durations"),
        (lambda: device.zz(0, 9).backend(FakeManilaV2()), "has 5 qubit"),
        (lambda: device.zz(0, 9).backend(0, num_qubits=3), "num_qubits"),
        (lambda: NEIGHBOUR.backend({"x": 0}).run(ramsey(0)), "duration of 'sx'"),
        (lambda: NEIGHBOUR.backend(0).run(with_reset()), "reset"),
        (lambda: NEIGHBOUR.backend(0).run(ramsey(0), shots=0), "shots"),
        (lambda: NEIGHBOUR.backend(0).run(ramsey(0), meas_level=1), "only counts"),
        (lambda: NEIGHBOUR.backend(0).run(ramsey(0, Parameter("a"))), "has no value"),
        (lambda: NEIGHBOUR.backend(0).run(ghz(12, 0)), "too large"),
        (lambda: NEIGHBOUR.on_qubits([1, 2]), "one entry for each"),
        (lambda: NEIGHBOUR.compare_decoupling(ramsey(1e-6), {"sx": 0}), "duration of 'x'"),
        (lambda: NEIGHBOUR.compare_decoupling([ramsey(1e-6)], 0), "QuantumCircuit"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(NMRBError, match=words):
        call()


def on_aer(model, circuit):
    counts = AerSimulator(noise_model=model).run(circuit, shots=SHOTS, seed_simulator=1).result()
    counts = counts.get_counts().int_outcomes()
    return np.array([counts.get(key, 0) for key in range(2**circuit.num_clbits)]) / SHOTS


def test_a_noise_model_is_exact_without_memory():
    terms = [
        ("detuning", (0, 300e3), {}),
        ("relaxation", (1, 3e-6, 2e-6), {}),
        ("pulse_error", (0, 0.1, 0.2), {}),
        ("cz_error", (0, 1, 0.5, -0.3, 0.2, 0.1), {}),
        ("readout", (1, 0.05, 0.2), {}),
    ]
    circuit = QuantumCircuit(2)
    for angle in (0.3, 1.1, 2.0):
        circuit.sx([0, 1]), circuit.cz(1, 0), circuit.rz(angle, 0), circuit.delay(400, [0, 1], "ns")
    circuit.sx([0, 1]), circuit.measure_all()
    with warnings.catch_warnings():
        warnings.simplefilter("error", NMRBWarning)
        model = model_of(terms).noise_model(DURATIONS)
    exact = real_time.Simulator(terms, DURATIONS).probabilities(circuit)
    assert on_aer(model, circuit) == pytest.approx(exact, abs=TOLERANCE)


def test_a_noise_model_says_that_no_echo_undoes_its_neighbour():
    with pytest.warns(NMRBWarning, match=r"two_level_shift\(0\) is reset for every gate.*no echo"):
        model = device.two_level_shift(0, 100e3).noise_model(0)
    each_half = np.cos(np.pi * 100e3 * 3e-6)
    assert on_aer(model, ramsey(6e-6, echo=True))[0] == pytest.approx(
        (1 + each_half**2) / 2, abs=TOLERANCE
    )


def idle_pair(wait=4e-6):
    circuit = QuantumCircuit(2)
    circuit.sx([0, 1]), circuit.delay(wait, [0, 1], "s"), circuit.sx([0, 1]), circuit.measure_all()
    return circuit


def test_only_staggered_pulses_remove_a_coupling_and_each_forecast_is_qutips():
    terms = [("zz", (0, 1, 100e3), {}), ("pulse_error", (0, 0.04), {})]
    found = model_of(terms).compare_decoupling(idle_pair(), DURATIONS)
    simulator = real_time.Simulator(terms, DURATIONS)
    ideal = Operator(idle_pair().remove_final_measurements(inplace=False))
    for one in found:
        assert Operator(one.circuit.remove_final_measurements(inplace=False)).equiv(ideal)
        assert one.probabilities == pytest.approx(simulator.probabilities(one.circuit), abs=1e-6)
        assert one.distance == pytest.approx(1 - one.probabilities[3])
    assert [one.name.split()[0] for one in found[:3]] == ["staggered"] * 3
    assert found[2].distance < 0.04 < 0.25 < found[3].distance
    assert found[2].name == "staggered XX"  # its pulses' errors add up, where those of XY4 cancel


def test_decoupling_on_a_backends_grid_and_none_where_it_only_costs():
    manila = FakeManilaV2()
    circuit = transpile(ramsey(5e-6), manila, initial_layout=[0], scheduling_method="alap")
    best, *_, worst = NEIGHBOUR.compare_decoupling(circuit, manila)
    assert (worst.name, best.circuit.layout) == ("none", circuit.layout)
    delays = [item.operation for item in best.circuit.get_instructions("delay")]
    assert all(one.unit == "dt" and one.duration % 16 == 0 for one in delays)
    lossy = device.gate_errors(0, "x", depolarizing=0.01).compare_decoupling(circuit, manila)
    assert [one.name for one in lossy] == ["none", "XX", "XY4", "XY8"]
