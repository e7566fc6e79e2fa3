"""Fitting a device model to counts from an independent simulator, and from real devices."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.library import T1, FineXAmplitude, T2Hahn, T2Ramsey, ZZRamsey
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy import optimize, stats

from benchmarks import real_time
from benchmarks.two_level import Star
from qiskit_nmrb import CircuitData, NMRBError, NonMarkovianRB, RBData, device, fit_noise, noise
from tests.circuits import DURATIONS, decay, exact, fringes, measured, ramsey
from tests.models import MEASURED, near

READOUT = ("readout", (0, 0.02, 0.04), {})
T2 = ("relaxation", (0,), {"t2": 70e-6})
FREQUENCY = "detuning(0).frequency"


def detuned(hertz):
    return ("detuning", (0, hertz), {})


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.fixture(scope="module")
def beat():
    """A Ramsey beat that an echo refocuses."""
    terms = [detuned(80e3), T2, ("two_level_shift", (0, 30e3), {}), READOUT]
    data = measured(terms, fringes() + fringes(count=8, angles=[0], echo=True))
    guess = device.detuning(0) + device.relaxation(0, t2=40e-6) + device.two_level_shift(0, 10e3)
    return terms, data, guess, fit_noise(data, guess)


def test_several_causes_are_fitted_from_a_rough_start(beat):
    *_, fitted = beat
    truths = {FREQUENCY: 80e3, "relaxation(0).t2": 70e-6, "two_level_shift(0).zz_rate": 30e3}
    truths |= {"readout(0).p1_given_0": 0.02, "readout(0).p0_given_1": 0.04}
    assert fitted.parameters.keys() == truths.keys()
    assert all(near(fitted.parameters[name], truth) for name, truth in truths.items())
    assert fitted.parameters[FREQUENCY].high - fitted.parameters[FREQUENCY].low < 500
    assert fitted.warnings == ()
    assert fitted.misfit == pytest.approx(1, abs=4 * np.sqrt(2 / 53))
    assert fitted.device.terms[0].parameters["frequency"] == fitted.parameters[FREQUENCY]
    assert "kHz (95%" in str(fitted)


def test_predictions_of_other_circuits_have_intervals(beat):
    terms, _, _, fitted = beat
    circuits = [ramsey(time, 1.0) for time in (7e-6, 31e-6, 90e-6)]
    found = fitted.predict(circuits, DURATIONS, intervals=True)
    for (value, low, high), truth in zip(found, exact(terms, circuits), strict=True):
        assert np.all(np.abs(truth - value) < high - low)  # about four standard errors
        assert np.all((low < value) & (value < high) & (high - low < 0.03))
    np.testing.assert_array_equal(fitted.predict(circuits, DURATIONS), [one.value for one in found])


def test_an_executor_gives_the_same_fit(beat):
    _, data, guess, fitted = beat
    with ThreadPoolExecutor(2) as pool:
        assert fit_noise(data, guess, executor=pool).parameters == fitted.parameters


def test_a_missing_cause_is_warned_of(beat):
    fitted = fit_noise(beat[1], device.detuning(0) + device.relaxation(0, t2=40e-6))
    assert fitted.misfit > 20
    assert "does not fit" in fitted.warnings[0]


def test_the_interval_is_that_of_the_binomial_likelihood():
    """With one parameter and one circuit, the profile deviance has a closed form."""
    known = device.readout(0, 0, 0, fixed=["p1_given_0", "p0_given_1"])
    data = CircuitData([decay(50e-6)], [{"0": 3, "1": 97}], {"x": 0})
    t1 = fit_noise(data, device.relaxation(0, 1e-4) + known).parameters["relaxation(0).t1"]

    def excess(p):
        return 2 * (stats.binom.logpmf(3, 100, 0.03) - stats.binom.logpmf(3, 100, p)) - 1.96**2

    ends = [optimize.brentq(excess, *bracket) for bracket in ([0.03, 0.5], [1e-5, 0.03])]
    expected = -50e-6 / np.log1p(-np.array([0.03, *ends]))
    assert [t1.value, t1.low, t1.high] == pytest.approx(expected, rel=0.02)


def test_joint_counts_show_what_each_qubits_own_cannot():
    """Half a turn of ZZ leaves each qubit fully mixed, and the second bit tells the first."""
    circuits = []
    for time in np.linspace(0, 12e-6, 13):
        circuit = QuantumCircuit(2)
        circuit.sx([0, 1])
        circuit.delay(time, [0, 1], "s")
        circuit.rz(np.pi / 2, 0)
        circuit.sx(0)
        circuit.measure_all()
        circuits.append(circuit)
    data = measured([("zz", (0, 1, -60e3), {}), detuned(20e3)], circuits)
    fitted = fit_noise(data, device.zz(0, 1, 40e3) + device.detuning(0))
    assert near(fitted.parameters["zz(0, 1).zz_rate"], -60e3)
    assert near(fitted.parameters[FREQUENCY], 20e3)
    assert fitted.parameters["zz(0, 1).zz_rate"].high < -59e3


def test_a_parameter_that_the_circuits_do_not_feel_gets_no_number():
    circuits = [decay(time) for time in np.linspace(0, 3e-4, 12)]
    data = measured([("relaxation", (0, 1e-4), {})], circuits)
    fitted = fit_noise(
        data, device.relaxation(0, 5e-5) + device.detuning(3, 1e3) + device.cz_error(0, 1, 0)
    )
    assert near(fitted.parameters["relaxation(0).t1"], 1e-4)
    assert np.isnan(fitted.parameters["detuning(3).frequency"].value)
    assert "detuning(3).frequency and cz_error(0, 1).conditional_phase" in fitted.undetermined[0]


def test_a_combination_is_named_with_its_value():
    data = measured([detuned(10e3), ("zz", (0, 1, 50e3), {})], fringes(neighbour="x"))
    fitted = fit_noise(data, device.detuning(0, 5e3) + device.zz(0, 1, 40e3))
    assert np.isnan(
        [fitted.parameters[name].value for name in (FREQUENCY, "zz(0, 1).zz_rate")]
    ).all()
    (sentence,) = fitted.undetermined
    stated = sentence.removesuffix(" Hz (95% interval).").split(" = ")[1]
    value, margin = map(float, stated.split(" ± "))
    assert f"only {FREQUENCY} + zz(0, 1).zz_rate" in sentence
    assert abs(value - 60e3) < 2 * margin + 5 < 200


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sign_that_is_not_shown_stays_as_given_and_the_other_is_covered(sign):
    data = measured([detuned(50e3), T2], fringes(angles=[0]))
    fitted = fit_noise(data, device.detuning(0, sign * 40e3) + device.relaxation(0, t2=5e-5))
    found = fitted.parameters[FREQUENCY]
    assert found.value == pytest.approx(sign * 50e3, rel=0.01)
    assert found.low < -49.9e3 < 49.9e3 < found.high
    assert "Another solution" in fitted.undetermined[0]


def test_one_quadrature_cannot_tell_the_detuning_from_half_the_splitting():
    data = measured(
        [detuned(50e3), ("two_level_shift", (0, 30e3), {})], fringes(count=50, angles=[0])
    )
    fitted = fit_noise(data, device.detuning(0, 45e3) + device.two_level_shift(0, 25e3))
    splitting = fitted.parameters["two_level_shift(0).zz_rate"]
    assert splitting.value == pytest.approx(30e3, rel=0.02)
    assert splitting.high > 99e3


@pytest.mark.parametrize("hertz", [160e3, -130e3, 300e3])
def test_the_phase_gained_in_the_pulses_picks_among_mirrors_and_aliases(hertz):
    """The frame turns at 100 kHz, and the waits are multiples of 2 µs."""
    circuits = [ramsey(time, 2 * np.pi * 1e5 * time + 0.7) for time in np.arange(40) * 2e-6]
    data = measured([detuned(hertz), T2], circuits)
    found = fit_noise(data, device.detuning(0) + device.relaxation(0, t2=5e-5)).parameters[
        FREQUENCY
    ]
    assert near(found, hertz)


def test_an_alias_that_nothing_settles_is_named():
    circuits = fringes(48e-6)  # every 2 µs, with instant pulses
    counts = device.detuning(0, 300e3).probabilities(circuits, 0)
    fitted = fit_noise(CircuitData(circuits, counts, 0, shots=1000), device.detuning(0))
    assert fitted.parameters[FREQUENCY].value == pytest.approx(-200e3, abs=10)
    assert "up to multiples of 500000 Hz" in fitted.undetermined[0]


def test_the_aliases_of_a_split_line_do_not_widen_its_intervals():
    circuits = fringes(48e-6)
    counts = (
        device.detuning(0, 25e3) + device.two_level_shift(0, 60e3, population=0.3)
    ).probabilities(circuits, 0)
    guess = device.detuning(0) + device.two_level_shift(0, 40e3, population=0.4)
    fitted = fit_noise(CircuitData(circuits, counts, 0, shots=100), guess)
    splitting = fitted.parameters["two_level_shift(0).zz_rate"]
    assert 59e3 < splitting.low < 60e3 < splitting.high < 61e3
    assert all("multiples of 500000 Hz" in sentence for sentence in fitted.undetermined)
    assert len(fitted.undetermined) == 2


def train(count):
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    for _ in range(count):
        circuit.x(0)
    circuit.measure_all()
    return circuit


@pytest.mark.parametrize("amplitude", [-0.05, 0.02])
def test_an_inverted_readout_does_not_pass_for_the_other_sign(amplitude):
    terms = [("pulse_error", (0, amplitude), {"gate": "x"}), READOUT]
    data = measured(terms, [*map(train, range(0, 100, 10))])
    fitted = fit_noise(data, device.pulse_error(0, 0, gate="x"))
    found = fitted.parameters["pulse_error(0, x).amplitude"]
    assert near(found, amplitude)
    assert found.high - found.low < 2e-3


def test_a_lifetime_is_found_from_a_start_that_is_far_too_short():
    data = measured([("relaxation", (0, 1e-4), {})], [*map(decay, np.linspace(0, 3e-4, 12))])
    assert near(fit_noise(data, device.relaxation(0, 1e-7)).parameters["relaxation(0).t1"], 1e-4)


def test_a_curved_ridge_is_not_given_as_a_sum():
    data = measured([("relaxation", (0, 1e-4), {}), READOUT], [decay(0), decay(1e-4)])
    fitted = fit_noise(data, device.relaxation(0, 5e-5))
    assert covers(fitted.parameters["relaxation(0).t1"], 1e-4)
    assert fitted.undetermined == (
        "The data does not determine relaxation(0).t1 and readout(0).p1_given_0 separately.",
    )


def test_a_change_of_frame_is_named_and_spoils_no_other_angle():
    rng, circuits = np.random.default_rng(1), []
    for _ in range(80):
        circuit, germ = QuantumCircuit(1), rng.choice(["rx", "ry"], rng.integers(1, 4)).tolist()
        for name in [
            *rng.choice(["rx", "ry"], 2),
            *germ * rng.integers(1, 12),
            *rng.choice(["rx", "ry"], 2),
        ]:
            getattr(circuit, name)(np.pi / 2, 0)
        circuit.measure_all()
        circuits.append(circuit)
    simulator = real_time.Simulator(
        [("gate_errors", (0, "rx", {"X": 0.02, "Y": 0.01}), {})], {"rx": 0, "ry": 0}
    )
    counts = [rng.multinomial(4000, np.clip(simulator.probabilities(c), 0, 1)) for c in circuits]
    fitted = fit_noise(
        CircuitData(circuits, counts, 0), device.gate_errors(0, "rx") + device.gate_errors(0, "ry")
    )
    too_far = fitted.parameters["gate_errors(0, rx).rotation_X"]
    assert near(too_far, 0.02)
    assert too_far.high - too_far.low < 5e-3
    assert np.isnan(fitted.parameters["gate_errors(0, rx).rotation_Y"].value)
    assert "rx).rotation_Y and gate_errors(0, ry).rotation_X separately" in fitted.undetermined[0]


def test_a_model_with_nothing_free_is_only_scored():
    known = device.readout(0, 0.02, 0.04, fixed=["p1_given_0", "p0_given_1"])
    fitted = fit_noise(measured([READOUT], fringes()), known)
    assert (fitted.parameters, fitted.misfit) == ({}, pytest.approx(1, abs=4 * np.sqrt(2 / 50)))


def test_an_error_that_enters_as_a_square_gets_a_limit_where_it_is_zero():
    data = measured([T2, READOUT], fringes())
    fitted = fit_noise(data, device.relaxation(0, t2=5e-5) + device.slow_dephasing(0, 1e3))
    sigma = fitted.parameters["slow_dephasing(0).sigma"]
    assert sigma.low == 0 <= sigma.value < sigma.high < 2e3


def test_an_averaged_signal_has_its_scatter_estimated():
    circuits, rng = fringes(count=50), np.random.default_rng(1)
    ones = np.array(exact([detuned(50e3), T2], circuits))[:, 1] + rng.normal(0, 0.03, len(circuits))
    data = CircuitData(circuits, np.column_stack([1 - ones, ones]), DURATIONS)
    fitted = fit_noise(data, device.detuning(0) + device.relaxation(0, t2=4e-5))
    assert near(fitted.parameters[FREQUENCY], 50e3)
    scatter = float(fitted.warnings[0].split("a standard deviation of ")[1].split(",")[0])
    assert scatter == pytest.approx(0.03, rel=4 / np.sqrt(2 * len(circuits)))


def test_a_drift_is_followed_in_its_own_data_and_averaged_in_other():
    circuits = fringes(20e-6)
    times = np.random.default_rng(1).permutation(np.linspace(0, 1, len(circuits)))
    data = measured([detuned(50e3), ("drift", (0, 5e3), {})], circuits, times=times)
    fitted = fit_noise(data, device.detuning(0) + device.drift(0))
    assert near(fitted.parameters["drift(0).sigma"], 5e3)
    assert np.allclose(fitted.predict(data), fitted.device.probabilities(data))
    assert np.allclose(
        fitted.predict(data[-2:]), fitted.device.probabilities(circuits[-2:], DURATIONS)
    )
    with pytest.raises(NMRBError, match="needs the times"):
        fit_noise(measured([], circuits), device.drift(0))


def test_a_wide_parallel_experiment_is_fitted_qubit_by_qubit():
    qubits, rng = tuple(range(0, 60, 2)), np.random.default_rng(1)
    lifetimes, times = rng.uniform(5e-5, 2e-4, len(qubits)), np.linspace(0, 3e-4, 8)
    counts = []
    for time in times:
        bits = rng.random((300, len(qubits))) < np.exp(-time / lifetimes)
        keys, numbers = np.unique(bits @ (1 << np.arange(len(qubits))), return_counts=True)
        counts.append(dict(zip(keys, numbers, strict=True)))
    data = CircuitData([decay(time, qubits) for time in times], counts, {"x": 0})
    fitted = fit_noise(data, sum(device.relaxation(qubit, 1e-4) for qubit in qubits))
    rates = [
        (
            1 / fitted.parameters[f"relaxation({q}).t1"].high,
            1 / fitted.parameters[f"relaxation({q}).t1"].low,
        )
        for q in qubits
    ]
    misses = sum(
        not low <= 1 / t1 <= high for (low, high), t1 in zip(rates, lifetimes, strict=True)
    )
    assert misses <= stats.binom.isf(1e-4, len(qubits), 0.05)


@pytest.mark.parametrize(("rate", "amplitude"), [(60e3, 0), (90e3, 0.03)])
def test_rb_shows_a_neighbour_that_acts_during_the_pulses(rate, amplitude):
    experiment = NonMarkovianRB([0], [1, 30, 100, 300], None, Star(0), 10, 1, idle=500e-9)
    terms = [("two_level_shift", (0, rate), {}), ("pulse_error", (0, amplitude), {}), T2, READOUT]
    circuits, result = experiment.circuits(), experiment._initialize_experiment_data()
    simulator = real_time.Simulator(terms, {"sx": 32e-9, "x": 32e-9, "dt": 4e-9})
    rng = np.random.default_rng(1)
    for circuit in circuits:
        zeros = int(rng.binomial(4000, simulator.probabilities(circuit)[0]))
        result.add_data({"counts": {"0": zeros, "1": 4000 - zeros}, "metadata": circuit.metadata})
    guess = (
        device.two_level_shift(0, 40e3) + device.pulse_error(0, 0) + device.relaxation(0, t2=1e-4)
    )
    for data in (result, RBData.from_experiment(result)):
        found = fit_noise(data, guess).parameters["two_level_shift(0).zz_rate"]
        assert near(found, rate)
        assert found.high - found.low < 0.1 * rate


def test_rb_without_durations_counts_time_in_steps():
    result = NonMarkovianRB([2], [2, 10, 40], seed=1).simulate(
        noise.zz_spectator(0.02), analysis=None
    )
    fitted = fit_noise(result, device.two_level_shift(2, 0.01))
    assert near(fitted.parameters["two_level_shift(2).zz_rate"], 0.02)
    assert "counted in steps" in fitted.warnings[0]
    assert "Hz" not in str(fitted)
    for call, message in [
        (lambda: fit_noise(result, device.detuning(2, 5e4)), "makes no sense"),
        (lambda: fit_noise(result, device.detuning(0)), "physical qubit numbers"),
        (lambda: fit_noise(result, device.detuning(2), {"frequency": 1}), "no guess"),
        (lambda: fitted.predict([decay(0)], 0), "counts time in steps"),
        (lambda: fit_noise([decay(0)], device.detuning(0)), "must be a CircuitData"),
        (lambda: fit_noise(measured([], [decay(0)]), noise.zz_spectator), "needs a model from"),
    ]:
        with pytest.raises(NMRBError, match=message):
            call()


@pytest.mark.slow
def test_stock_experiments_give_a_fake_backends_lifetimes():
    backend, delays = FakeManilaV2(), np.linspace(2e-6, 2e-4, 8)
    experiments = [
        T1([1], delays, backend),
        T2Ramsey([1], delays, backend, osc_freq=2e4),
        T2Hahn([1], delays / 2, backend=backend),
        FineXAmplitude([1], backend),
        ZZRamsey((1, 2), backend, num_delays=4),
    ]
    aer, sets = AerSimulator.from_backend(backend), []
    for seed, experiment in enumerate(experiments):
        result = experiment.run(aer, analysis=None, backend_run=True, seed_simulator=1000 * seed)
        sets.append(CircuitData.from_experiment(result, durations=backend))
    model = (
        device.relaxation(1, 1e-4, 1e-4)
        + device.detuning(1)
        + device.pulse_error(1, 0)
        + device.zz(1, 2)
    )
    found, stated = fit_noise(sum(sets), model).parameters, backend.target.qubit_properties[1]
    assert near(found["relaxation(1).t1"], stated.t1)
    assert near(found["relaxation(1).t2"], stated.t2)
    assert all(
        near(found[name], 0) for name in ("detuning(1).frequency", "pulse_error(1).amplitude")
    )


def real(name, durations):
    if not (MEASURED / name).exists():
        pytest.skip("The measured data is not beside this repository.")
    return CircuitData.read(MEASURED / name, durations)


@pytest.mark.slow
def test_the_zz_rates_of_three_real_qubits():
    model = device.zz(22, 23, -75e3) + device.zz(23, 24, -65e3)
    for qubit in (22, 23, 24):
        model += device.detuning(qubit, 10e3) + device.relaxation(qubit, 2e-4, 1e-4, fixed="t1")
        model += device.two_level_shift(qubit, 5e3)
    data = real("ibm_cusco_three_qubits.jsonl", 0)
    every_other_delay = np.isin(data.durations, np.unique(data.durations)[::2])
    fitted = fit_noise(data[every_other_delay], model)
    rates = [abs(fitted.parameters[f"zz({q}, {q + 1}).zz_rate"].value) for q in (22, 23)]
    assert rates == pytest.approx([78.9e3, 61.3e3], rel=0.03)
    assert fitted.misfit < 1.2


def test_the_charge_parity_of_a_real_qubit():
    model = device.detuning(2) + device.relaxation(2, 2e-4, 1e-4) + device.two_level_shift(2, 1e4)
    found = fit_noise(real("ibm_cusco_parity.jsonl", 0), model).parameters
    assert found["two_level_shift(2).zz_rate"].value == pytest.approx(30.2e3, abs=100)
    assert abs(found["detuning(2).frequency"].value) == pytest.approx(49.6e3, abs=100)
    assert covers(found["relaxation(2).t2"], 223e-6)


def test_the_over_rotation_of_a_real_qubit_depends_on_its_readout():
    data = real("ibm_lima_pulse_trains.jsonl", 35.556e-9)
    model = (
        device.relaxation(2, 1e-4, 1e-4)
        + device.pulse_error(2, 0.01)
        + device.slow_amplitude(2, 0.005)
    )
    even = device.readout(2, 0.018, 0.018, fixed=["p1_given_0", "p0_given_1"])
    held, free = fit_noise(data, model + even), fit_noise(data, model)
    assert abs(held.parameters["pulse_error(2).amplitude"].value) == pytest.approx(0.020, abs=5e-4)
    assert free.misfit < held.misfit / 3
