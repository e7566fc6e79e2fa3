"""The parts of learning: its models against plain calculations, and its statistics."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import expm_frechet

from benchmarks import plain
from qiskit_nmrb import MemoryNoise, RBData, groups, theory
from qiskit_nmrb.learning._average import Average
from qiskit_nmrb.learning._contest import HeldOut, folds_of
from qiskit_nmrb.learning._environment import Environment
from qiskit_nmrb.learning._flow import Flow
from qiskit_nmrb.learning._invariants import _signal_left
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
from qiskit_nmrb.simulation._outcomes import survival
from tests.models import depolarizing, evolution, random_channel, trial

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


@pytest.mark.parametrize(("num_qubits", "num_env_qubits"), SIZES)
def test_the_gradient_of_every_term_is_exact(num_qubits, num_env_qubits):
    rng = np.random.default_rng(1)
    tape = Tape.of(short_sequences(num_qubits), order=rng.permutation(6))
    alphabet, bins = tape.alphabet, position_bins(9, 4)
    alphabet.durations = rng.uniform(0, 2, len(alphabet.names))
    terms = {
        "pulses": Pulses(alphabet.spelling.examples, num_qubits),
        "elements": Elements(num_qubits, alphabet.names[1:], 0.1, 0.01),
        "duration": Steady(num_qubits, 1.0),
        "transient": Transient(num_qubits, bins, rng.normal(size=(len(bins), 2)), 0.01),
        "drift": Drift(num_qubits, np.arange(2), rng.normal(size=(2, 2)), 0.1, 0.01),
        "correlated": Correlated(num_qubits),
    }
    model = steady_model(
        num_qubits, num_env_qubits, 1.0, only_shifts=num_env_qubits == num_qubits == 1
    )
    model = replace(model, readout=Readout(is_calibrated=True)).with_terms(terms)
    outcomes, point = model.on(tape), model.widths * rng.normal(size=len(model.widths)) / 2
    jacobian = outcomes.jacobian(point)
    for place in model.places.values():
        step = np.zeros(len(point))
        step[place] = 1e-6 * rng.normal(size=len(step[place]))
        change = outcomes.predict(point + step) - outcomes.predict(point - step)
        np.testing.assert_allclose(jacobian @ step, change / 2, rtol=1e-4, atol=1e-13)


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


def test_a_transient_and_drift_act_where_they_should():
    def channel(rho, step):
        rho = plain.evolve(rho, plain.z_rotation(0.2 * 0.7**step.position))
        return plain.evolve(rho, plain.rotation(np.outer(0.1 * step.clock, plain.X_AXIS)))

    data = exact_outcomes(plain.Noise(channel, depolarizing=0), plain.STANDARD)
    bins = position_bins(12, 16)
    transient = Transient(1, bins, 0.7 ** bins[:, None], 1)
    drift = Drift(1, np.arange(2), np.arange(2)[:, None], 1, 1)
    model = steady_model(1, 0).with_terms({"transient": transient, "drift": drift})
    point = np.zeros(len(model.widths))
    # The Cayley transform of a coefficient h turns by 2 arctan h.
    model.split(point)["transient"][2], model.split(point)["drift"][0] = 0.1, 0.05
    predicted = model.on(tape_of(data)).predict(point)
    np.testing.assert_allclose(predicted, data.survival, atol=5e-4)
    assert np.ptp(data.survival) > 0.02


@given(st.integers(0, 10**6), st.floats(-4, 1.3))
def test_a_flow_and_its_slopes_equal_scipys(seed, exponent):
    rng = np.random.default_rng(seed)
    turn, direction = rng.normal(size=(2, 4, 4))
    generator = 10**exponent * (turn - turn.T - np.diag(rng.random(4))) / 4
    flow = Flow(generator)
    channel, slope = expm_frechet(generator, direction)
    np.testing.assert_allclose(flow.end, channel, atol=1e-12)
    np.testing.assert_allclose(flow.slopes(direction[None])[0], slope, atol=1e-6)


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_learned_error_rates_follow_the_process_fidelity(num_qubits):
    model = MemoryNoise(random_channel(num_qubits + 1, 1), env_state="+")
    lengths, dim = np.array([0, 1, 2, 6, 13]), 2**num_qubits
    fidelity = theory.process_fidelity(model, groups.clifford(num_qubits), lengths)
    expected = (dim * fidelity - 1) / (dim - 1)
    np.testing.assert_allclose(_signal_left(model, lengths + 1), expected, atol=1e-12)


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
