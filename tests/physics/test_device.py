"""The device model against an independent simulator on QuTiP, and against closed forms."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

from benchmarks import real_time
from qiskit_nmrb import device

TOLERANCE = 1e-7
VISIBLE = 1e-5
TAU = 2 * np.pi
INSTANT = {"sx": 0, "x": 0, "ry": 0, "cz": 0}
WAITS = np.array([0.1, 0.7, 1.9, 4.3]) * 1e-6
LARGE = {*real_time.HIDDEN, *real_time.SLOW, "leakage", "transient"}


def model_of(terms):
    parts = (getattr(device, name)(*args, **kwargs) for name, args, kwargs in terms)
    return sum(parts, device.Device())


def times_of(circuits):
    """Return uneven times from 0 to 1."""
    return np.linspace(0, 1, len(circuits)) ** 2


def package(terms, circuits, durations, scheduling):
    times = 100 + 60 * times_of(circuits)
    model = model_of(terms)
    return np.concatenate(
        model.probabilities(circuits, durations, scheduling=scheduling, times=times)
    )


def reference(terms, circuits, durations, scheduling):
    simulator = real_time.Simulator(terms, durations, scheduling)
    return np.concatenate(list(map(simulator.probabilities, circuits, times_of(circuits))))


def agreed(*case):
    """Return the package's probabilities, after checking them against the reference."""
    found = package(*case)
    np.testing.assert_allclose(found, reference(*case), rtol=0, atol=TOLERANCE)
    return found


def random_case(rng, terms, num_qubits, count):
    """Return random circuits, of which the last has every kind of gate, and their durations."""
    coherent = any("anharmonicity" in kwargs for _, _, kwargs in terms)
    durations = real_time.random_durations(rng, num_qubits, instant_pulses=not coherent)
    circuits = [real_time.random_circuit(rng, num_qubits) for _ in range(count)]
    start = QuantumCircuit(num_qubits)
    for name in ("cz", "cx", "ecr"):
        for pair in zip(range(num_qubits), range(1, num_qubits)):
            for qubit in pair:
                start.r(rng.uniform(1, 2), rng.uniform(0, TAU), qubit)
                start.rz(rng.uniform(0, TAU), qubit)
            getattr(start, name)(*pair)
    circuits[-1].compose(start, front=True, inplace=True)
    return circuits, durations


def check_sum(terms, circuits, durations):
    """Check both schedulings, and that the terms change the outcomes."""
    for scheduling in ("alap", "asap"):
        found = agreed(terms, circuits, durations, scheduling)
    assert np.abs(found - package([], circuits, durations, scheduling)).max() > 100 * VISIBLE
    return found


def nudges(values):
    """Yield copies of a term's keywords, each with one number made smaller."""
    for key, value in values.items():
        if isinstance(value, float):
            yield values | {key: 0.9 * value}
        elif isinstance(value, dict):
            yield from (values | {key: inner} for inner in nudges(value))


@pytest.mark.parametrize("kind", real_time.KINDS)
def test_each_term_agrees_with_the_reference_and_each_parameter_matters(kind):
    rng = np.random.default_rng(list(kind.encode()))
    name, args, kwargs = term = real_time.random_term(rng, kind)
    circuits, durations = random_case(rng, [term], 2, 2)
    found = check_sum([term], circuits, durations)
    for nudged in nudges(kwargs):
        other = package([(name, args, nudged)], circuits, durations, "asap")
        assert np.abs(found - other).max() > VISIBLE, nudged


def test_the_reference_knows_every_term():
    assert set(real_time.ARGUMENTS) == set(device.__all__) - {"Decoupled", "Device"}


@pytest.mark.parametrize("seed", range(6))
def test_random_sums_agree_with_the_reference(seed):
    rng = np.random.default_rng(seed)
    num_qubits = 3 if seed % 3 == 0 else 2
    # One term that enlarges the state is all that a quick test can afford.
    allowed = LARGE if num_qubits == 2 else {"two_level_shift"}
    large = [kind for kind in real_time.KINDS if kind.split(":")[0] in allowed]
    small = [kind for kind in real_time.KINDS if kind.split(":")[0] not in LARGE]
    kinds = [rng.choice(large), *rng.choice(small, 5)]
    kinds.append(kinds[-1])
    terms = [real_time.random_term(rng, str(kind)) for kind in kinds]
    for qubit in range(1, num_qubits):
        terms += [real_time.random_term(rng, k, (qubit, qubit - 1)) for k in ("zz", "relaxation")]
    # A drift needs a first circuit and a last one.
    count = 2 if "drift" in kinds else 1
    check_sum(terms, *random_case(rng, terms, num_qubits, count))


@pytest.mark.parametrize(
    "kinds",
    [
        "leakage:coherent exchange driven_neighbour relaxation readout",
        "leakage exchange two_level_shift relaxation gate_errors",
        "two_level_shift two_level_shift exchange exchange",
        "driven_neighbour driven_neighbour readout readout pulse_error",
        "slow_dephasing slow_amplitude:static detuning",
        "transient drift drift pulse_error",
    ],
)
def test_sums_on_one_qubit_agree_with_the_reference(kinds):
    rng = np.random.default_rng(list(kinds.encode()))
    terms = [real_time.random_term(rng, kind) for kind in kinds.split()]
    check_sum(terms, *random_case(rng, terms, 1, 3))


def test_four_coupled_qubits_agree_with_the_reference():
    rng = np.random.default_rng(4)
    terms = [real_time.random_term(rng, "zz", pair) for pair in [(0, 1), (2, 1), (2, 3), (3, 0)]]
    terms += [real_time.random_term(rng, "relaxation", [qubit]) for qubit in (0, 2)]
    durations = real_time.random_durations(rng, 4)
    check_sum(terms, [real_time.random_circuit(rng, 4, depth=24)], durations)


@pytest.mark.parametrize("scheduling", ["alap", "asap"])
@pytest.mark.parametrize("kind", ["relaxation", "exchange", "driven_neighbour", "leakage"])
def test_a_qubit_that_is_measured_early_agrees_with_the_reference(kind, scheduling):
    rng = np.random.default_rng(list(kind.encode()))
    terms = [real_time.random_term(rng, kind), real_time.random_term(rng, "zz")]
    circuit = QuantumCircuit(2, 2)
    circuit.sx([0, 1])
    circuit.delay(200, 0, "ns")
    circuit.measure(0, 1)
    circuit.delay(500, [0, 1], "ns")
    circuit.sx(1)
    circuit.measure(1, 0)
    agreed(terms, [circuit], {"sx": 40e-9}, scheduling)


@pytest.mark.parametrize("angle", [1, 4])
def test_a_z_rotation_that_takes_time_makes_the_shortest_rotation(angle):
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.rz(angle, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    agreed([("exchange", (0, 1e6), {})], [circuit], {"sx": 0, "rz": 100e-9}, "alap")


def ramsey(wait, *, echo=False, sine=False, neighbour=False):
    """Return a circuit on qubit 0 whose signal is the cosine, or the sine, of the phase of 1."""
    circuit = QuantumCircuit(2, 1)
    if neighbour:
        circuit.x(1)
    circuit.ry(np.pi / 2, 0)
    circuit.barrier()
    circuit.delay(wait / 2, 0, "s")
    if echo:
        circuit.x(0)
    circuit.delay(wait / 2, 0, "s")
    if sine:
        circuit.sx(0)  # This turns +Y into +Z.
    else:
        circuit.ry(-np.pi / 2, 0)
    circuit.measure(0, 0)
    return circuit


def check_signal(terms, circuits, expected):
    """Check the mean of Z that each of the two simulators predicts."""
    simulator = real_time.Simulator(terms, INSTANT)
    for source, found in [
        ("reference", [simulator.probabilities(circuit) for circuit in circuits]),
        ("package", model_of(terms).probabilities(circuits, INSTANT)),
    ]:
        signal = np.array(found) @ [1, -1]
        np.testing.assert_allclose(signal, expected, rtol=0, atol=TOLERANCE, err_msg=source)


def test_a_positive_detuning_turns_the_phase_of_the_state_1_backwards():
    circuits = [ramsey(wait, sine=True) for wait in WAITS]
    check_signal([("detuning", (0, 1e5), {})], circuits, -np.sin(TAU * 1e5 * WAITS))


@pytest.mark.parametrize("excited", [False, True])
def test_zz_is_a_detuning_while_the_neighbour_is_excited(excited):
    circuits = [ramsey(wait, sine=True, neighbour=excited) for wait in WAITS]
    check_signal([("zz", (0, 1, 1e5), {})], circuits, -np.sin(TAU * 1e5 * WAITS) * excited)


def test_t1_and_t2_are_the_lifetimes_of_the_state_1_and_of_a_superposition():
    terms = [("relaxation", (0, 3e-6, 2e-6), {})]
    circuits = [QuantumCircuit(1, 1) for _ in WAITS]
    for circuit, wait in zip(circuits, WAITS):
        circuit.x(0)
        circuit.delay(wait, 0, "s")
        circuit.measure(0, 0)
    check_signal(terms, circuits, 1 - 2 * np.exp(-WAITS / 3e-6))
    for echo in (False, True):
        check_signal(terms, [ramsey(wait, echo=echo) for wait in WAITS], np.exp(-WAITS / 2e-6))


def test_static_noise_gives_a_gaussian_decay_that_an_echo_undoes():
    terms = [("slow_dephasing", (0, 1e5), {})]
    check_signal(terms, list(map(ramsey, WAITS)), np.exp(-((TAU * 1e5 * WAITS) ** 2) / 2))
    check_signal(terms, [ramsey(wait, echo=True) for wait in WAITS], 1)


def test_noise_with_a_correlation_time_gives_the_ornstein_uhlenbeck_decay():
    sigma, tau = 1.5e5, 1e-6
    decay = np.exp(-((TAU * sigma * tau) ** 2) * (WAITS / tau - 1 + np.exp(-WAITS / tau)))
    check_signal([("slow_dephasing", (0, sigma, tau), {})], list(map(ramsey, WAITS)), decay)


def test_a_conditional_phase_turns_the_phase_of_the_state_11_forwards():
    circuit = QuantumCircuit(2, 1)
    circuit.x(1)
    circuit.ry(np.pi / 2, 0)
    circuit.cz(0, 1)
    circuit.sx(0)
    circuit.measure(0, 0)
    check_signal([("cz_error", (0, 1, 0.3), {})], [circuit], np.sin(np.pi + 0.3))


def test_a_steady_drift_with_no_times_is_a_uniform_average():
    # A straight course with the root mean square 1 runs from −√3 to √3.
    expected = np.sinc(2 * np.sqrt(3) * 1e5 * WAITS)
    check_signal([("drift", (0, 1e5), {})], list(map(ramsey, WAITS)), expected)


def test_a_drift_that_rises_and_falls_has_the_same_average():
    expected = np.sinc(2 * np.sqrt(3) * 1e5 * WAITS)
    terms = [("drift", (0, 1e5), {"course": (0, 1, 0)})]
    check_signal(terms, list(map(ramsey, WAITS)), expected)
