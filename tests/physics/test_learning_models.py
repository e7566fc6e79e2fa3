"""The parts of learning: its models against plain calculations, and its statistics."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import plain
from qiskit_nmrb import MemoryNoise, RBData, groups, theory
from qiskit_nmrb.device.inner import rotation_of
from qiskit_nmrb.learning._average import Average
from qiskit_nmrb.learning._contest import HeldOut, folds_of
from qiskit_nmrb.learning._environment import Environment
from qiskit_nmrb.learning._mechanisms import Dephasing, Exchange, Leakage, Shift
from qiskit_nmrb.learning._model import NoiseModel
from qiskit_nmrb.learning._optimise import climb
from qiskit_nmrb.learning._readout import Readout
from qiskit_nmrb.learning._sample import Budget, Sample, sample_of, tape_of, thinned
from qiskit_nmrb.learning._tape import Tape
from qiskit_nmrb.learning._terms import (
    Correlated,
    Drift,
    Elements,
    Pulses,
    Steady,
    Transient,
    position_bins,
)
from qiskit_nmrb.sequences._design import averaged_design
from qiskit_nmrb.sequences._sequences import sample
from qiskit_nmrb.sequences.inner import PulseTable
from qiskit_nmrb.simulation._outcomes import survival
from tests.models import depolarizing, evolution, trial

SIZES = [(1, 0), (1, 1), (1, 2), (2, 0), (2, 1)]


def short_sequences(num_qubits):
    return sample(averaged_design(groups.clifford(num_qubits)), [1, 4, 9], 2, seed=1)


def steady_model(num_qubits, num_env_qubits, unit=None, **options):
    environment = (
        Environment(num_qubits, num_env_qubits, unit, **options) if num_env_qubits else None
    )
    return NoiseModel(num_qubits, Readout(), {"steady": Steady(num_qubits)}, environment)


@pytest.mark.parametrize("only_shifts", [False, True])
@pytest.mark.parametrize(("num_qubits", "num_env_qubits"), SIZES)
def test_models_are_physical_and_equal_the_simulation(num_qubits, num_env_qubits, only_shifts):
    sequences = short_sequences(num_qubits)
    model = steady_model(num_qubits, num_env_qubits, only_shifts=only_shifts)
    tape = Tape.of(sequences)
    point = model.widths * np.random.default_rng(1).normal(size=len(model.widths))
    noise = Average(model, Sample(tape, np.ones(6), np.ones(6), 0), 0.01).noise(point)
    assert noise.steps[0].is_cptp()
    flips = model.readout.flip_rates(model.split(point)["readout"])
    np.testing.assert_allclose(
        model.on(tape).predict(point), survival(sequences, noise, flips), atol=1e-10
    )


def timed_tape(num_qubits, rng):
    """Short sequences whose pulses and idles all have different durations."""
    sequences = short_sequences(num_qubits)
    table = PulseTable.default(sequences)
    seconds = tuple(0 if pulse.name == "rz" else rng.uniform(0.1, 0.3) for pulse in table.pulses)
    durations = {g: sum(seconds[n] for n in word) + rng.random() for g, word in table.words.items()}
    table = replace(table, seconds=seconds, durations=durations)
    return Tape.of(sequences, table, rng.permutation(6))


SURROUNDINGS = {
    "none": lambda n: {},
    "shift only": lambda n: {"environment": Environment(n, 1, 1.0, only_shifts=True)},
    "general": lambda n: {"environment": Environment(n, 3 - n, 1.0)},
    "shift": lambda n: {"mechanism": Shift(n, 0, 1.0)},
    "dephasing": lambda n: {"mechanism": Dephasing(n, n - 1, 1.0, 16 // n**2)},
    "exchange": lambda n: {"mechanism": Exchange(n, n - 1, 1.0)},
    "leakage": lambda n: {"mechanism": Leakage(n)},
}


@pytest.mark.parametrize("time_unit", [None, 1.0])
@pytest.mark.parametrize("surroundings", SURROUNDINGS)
@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_gradient_of_every_term_is_exact(num_qubits, surroundings, time_unit):
    rng = np.random.default_rng(1)
    tape = timed_tape(num_qubits, rng)
    alphabet, bins = tape.alphabet, position_bins(9, 4)
    terms = {
        "pulses": Pulses(alphabet.examples, num_qubits),
        "elements": Elements(num_qubits, alphabet.names[1:], 0.1, 0.01),
        "duration": Steady(num_qubits, 1.0),
        "transient": Transient(num_qubits, bins, rng.normal(size=(len(bins), 2)), 0.01),
        "drift": Drift(num_qubits, np.arange(2), rng.normal(size=(2, 2)), 0.1, 0.01),
        "correlated": Correlated(num_qubits),
    }
    model = replace(steady_model(num_qubits, 0), **SURROUNDINGS[surroundings](num_qubits))
    model = replace(model, readout=Readout(is_calibrated=True), time_unit=time_unit)
    model = model.with_terms(terms)
    model = model.holding(model.split(rng.random(len(model.widths)) < 0.3))
    outcomes, point = model.on(tape), model.widths * rng.normal(size=len(model.widths)) / 2
    point[model.is_held] = 0
    jacobian = outcomes.jacobian(point)
    for place in model.places.values():
        step = np.zeros(len(point))
        step[place] = 1e-6 * rng.normal(size=len(step[place])) * ~model.is_held[place]
        change = outcomes.predict(point + step) - outcomes.predict(point - step)
        np.testing.assert_allclose(jacobian @ step, change / 2, rtol=1e-4, atol=1e-12)


def exact_outcomes(noise, design):
    """The data of a few sequences with no shot noise, from the independent simulator."""
    rng = np.random.default_rng(1)
    design = replace(design, lengths=(2, 12), samples=4)
    sequences, order = design.sequences(rng), design.order(rng)
    final = plain.populations(noise, design.cliffords, sequences, order / order.max())
    gates = design.gates(sequences)
    timing = {"durations": design.durations, "idle": design.idle}
    return RBData.from_sequences(sequences, final[:, 0], gates=gates, order=order, **timing)


def test_an_environment_acts_for_each_steps_duration():
    noise = replace(plain.timed_neighbour(0.04, plain.TIMED), depolarizing=0)
    data = exact_outcomes(noise, plain.TIMED)
    model = steady_model(1, 1, plain.TIMED.step_durations().mean(), only_shifts=True)
    point = np.zeros(len(model.widths))
    model.split(point)["environment"][2] = 0.04
    predicted = model.on(tape_of(data)).predict(point)
    np.testing.assert_allclose(predicted, data.survival, atol=1e-8)


def test_no_duration_is_rounded():
    rng = np.random.default_rng(1)
    design = replace(plain.TIMED, durations={n: rng.uniform(1e-8, 5e-8) for n in plain.PULSES})
    data = exact_outcomes(replace(plain.timed_neighbour(0.1, design), depolarizing=0), design)
    model = steady_model(1, 1, design.step_durations().mean(), only_shifts=True)
    point = np.zeros(len(model.widths))
    model.split(point)["environment"][2] = 0.1
    assert len(set(tape_of(data).alphabet.durations)) > 12
    np.testing.assert_allclose(model.on(tape_of(data)).predict(point), data.survival, atol=1e-8)


def test_a_change_of_frame_is_no_error():
    """Each gate U becomes V U V†, which is an error of that gate and alters no decay."""
    whole = sample_of(plain.draw("coherent", 1))
    names, frame = whole.tape.alphabet.names, plain.rotation(np.array([0.06, -0.04, 0.05]))
    gates = groups.clifford(1).unitary(whole.tape.alphabet.elements)
    errors = [rotation_of(frame @ gate @ frame.conj().T @ gate.conj().T) for gate in gates]
    model = steady_model(1, 0).with_terms({"elements": Elements(1, names, 1, 1)})
    point = np.zeros(len(model.widths))
    model.split(point)["elements"].reshape(-1, 4)[:, :3] = np.array(errors) / 2
    assert np.mean(np.square(errors)) > 1e-3
    np.testing.assert_allclose(Average(model, whole, 0.01).step(point), np.eye(4), atol=1e-6)


def test_a_transient_and_drift_act_where_they_should():
    def channel(rho, step):
        rho = plain.evolve(rho, plain.z_rotation(0.2 * 0.7**step.position))
        return plain.evolve(rho, plain.rotation(np.outer(0.1 * step.clock, plain.X_AXIS)))

    data = exact_outcomes(plain.Noise(channel, depolarizing=0), plain.STANDARD)
    bins = position_bins(12, 16)
    transient = Transient(1, bins, 0.7 ** bins[:, None], 1)
    times = np.linspace(0, 1, len(data))
    drift = Drift(1, times, times[:, None], 1, 1)
    model = steady_model(1, 0).with_terms({"transient": transient, "drift": drift})
    point = np.zeros(len(model.widths))
    model.split(point)["transient"][2], model.split(point)["drift"][0] = 0.1, 0.05
    predicted = model.on(tape_of(data)).predict(point)
    np.testing.assert_allclose(predicted, data.survival, atol=1e-10)
    assert np.ptp(data.survival) > 0.02


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_learned_error_rates_follow_the_process_fidelity(num_qubits):
    model, tape = steady_model(num_qubits, 1), Tape.of(short_sequences(num_qubits))
    point = model.widths * np.random.default_rng(1).normal(size=len(model.widths))
    average = Average(model, Sample(tape, np.ones(6), np.ones(6), 0), 0.01)
    point[model.places["preparation"]] = 0
    lengths, dim = np.array([0, 1, 2, 6, 13]), 2**num_qubits
    fidelity = theory.process_fidelity(average.noise(point), groups.clifford(num_qubits), lengths)
    expected = (dim * fidelity - 1) / (dim - 1)
    np.testing.assert_allclose(average.signal_left(point, lengths + 1), expected, atol=1e-12)


@given(st.floats(0.02, 0.98), st.integers(1, 8), st.floats(0, 0.1))
def test_the_deviance_is_a_squared_residual_over_its_variance(p, digits, scatter):
    shots = np.array([10**digits])
    variance = p * (1 - p) / shots + scatter**2
    outcomes = Sample(None, p + 0.01 * np.sqrt(variance), shots, 0)
    assert outcomes.deviances(np.array([p]), scatter) == pytest.approx(1e-4, rel=0.02, abs=1e-7)


@given(st.integers(0, 10**6), st.integers(30, 300), st.integers(10**3, 10**6))
def test_thinning_keeps_to_its_budget_and_to_the_longest(seed, sequences, steps):
    lengths = np.random.default_rng(seed).choice([1, 30, 1000, 30_000], 400)
    kept = thinned(np.arange(400), lengths, Budget(sequences, steps))
    assert 24 <= len(np.unique(kept)) == len(kept) <= sequences + 1
    assert lengths[kept].max() == 30_000
    assert np.sum(lengths[kept] + 1) <= steps + 24 * np.mean(lengths + 1) + 31_033


def test_repeats_of_a_sequence_are_held_out_together():
    data = trial(depolarizing(0.01), 1, lengths=[5, 10], samples=10)
    repeated = sample_of(RBData.from_sequences(data.sequences * 4, [1] * 80, group=data.group))
    runs = np.repeat(np.arange(4), 20)
    folds = folds_of(repeated, runs, np.random.default_rng(1)).reshape(4, 20)
    assert np.all(folds == folds[0])
    assert np.ptp(np.bincount(folds[0])) == 0


@pytest.mark.parametrize("misfit", [0, 0.05])
def test_two_equally_good_predictions_differ_no_more_often_than_the_level(misfit):
    rng, trials = np.random.default_rng(1), 400
    base = sample_of(trial(depolarizing(0.01), 1, lengths=[20], samples=100))
    significant = 0
    for _ in range(trials):
        sizes = rng.exponential(size=100)  # a few sequences carry most of the weight
        seen = rng.binomial(1000, 0.5, 100) / 1000 + misfit * sizes * rng.normal(size=100)
        apart = 0.01 * sizes * rng.choice([-1, 1], 100)
        comparison = HeldOut(replace(base, survival=seen)).compare(0.5 + apart, 0.5 - apart)
        significant += comparison.p_value < 0.05
    assert 0 < significant <= stats.binom.isf(0.002, trials, 0.05)


@pytest.mark.parametrize(("share", "wins"), [(0.005, False), (0.1, True)])
def test_a_sliver_of_a_large_misfit_is_no_win(share, wins):
    """The gain is about share × count, and its standard deviation twice the root of that."""
    rng, count = np.random.default_rng(1), 20_000
    base = sample_of(trial(depolarizing(0.01), 1, lengths=[30], samples=count))
    taken_up, lacking = 0.05 * np.sqrt([[share], [1 - share]]) * rng.normal(size=(2, count))
    held_out = HeldOut(replace(base, survival=0.5 + taken_up + lacking, shots=base.shots * 1000))
    comparison = held_out.compare(0.5 + taken_up, np.full(count, 0.5))
    assert comparison.wins
    assert comparison.beside_misfit(count).wins == wins


@pytest.mark.slow
def test_weak_noise_is_fitted_on_long_sequences():
    noise = MemoryNoise(evolution(XX=0.002, YY=0.002))
    long = sample_of(trial(noise, 1, lengths=[1, 5000, 20_000], samples=20, readout=0.02))
    model = steady_model(1, 1)
    rng, angle = np.random.default_rng(1), 0.002
    start = {"steady": Steady(1).at_random(rng, angle / 10)}
    start["environment"] = model.environment.exchange(rng, angle, 0)
    found = climb(model, long, 0, model.join(start), 20)
    assert long.deviances(found.predicted, 0).sum() < stats.chi2.isf(1e-3, len(long))


@pytest.mark.parametrize("root", [3, 10, 100])
def test_slopes_stay_finite_where_a_step_loses_the_whole_state(root):
    model = steady_model(1, 0)
    point = model.join({"steady": root * np.sign(Steady(1).rest())})
    assert np.abs(model.on(Tape.of(short_sequences(1))).jacobian(point)).max() < 10
