"""Gaussian and 1/f dephasing, against closed forms and truly Gaussian angles."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_aer.noise import amplitude_damping_error
from scipy.integrate import quad
from scipy.linalg import toeplitz
from scipy.special import sici

from qiskit_nmrb import (
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    groups,
    noise,
    theory,
)

CLIFFORD = groups.clifford(1)
TURN = 2 * math.pi


def survival(experiment, model, **options):
    result = experiment.simulate(model, shots=None, analysis=None, **options)
    return np.array([[*item["probabilities"].values()] for item in result.data()])


def gaussian_angles(covariance, count):
    values, vectors = np.linalg.eigh(covariance)
    draws = np.random.default_rng(1).standard_normal((count, len(values)))
    return draws * np.sqrt(np.maximum(values, 0)) @ vectors.T


def test_reference_values():
    static = theory.asf(noise.gaussian_dephasing(0.08 / TURN), CLIFFORD, [10, 100, 1000])
    assert static == pytest.approx([0.98964753, 0.91853882, 0.71784552], abs=2e-4)
    in_hertz = noise.gaussian_dephasing(0.3 / TURN / 1e-7, 1e-7, correlation_time=5e-7)
    assert theory.asf(in_hertz, CLIFFORD, [8]) == pytest.approx([0.90041184], abs=1e-4)


def test_the_static_power_law_holds_far_into_its_tail():
    def integrand(x):
        return ((1 + 2 * np.cos(0.1 * x)) / 3) ** 50_000 * np.exp(-x * x / 2) / np.sqrt(TURN)

    expected = 0.5 + quad(integrand, 0, 1)[0]
    found = theory.asf(noise.gaussian_dephasing(0.1 / TURN), CLIFFORD, [50_000])
    assert found == pytest.approx([expected], abs=1e-3)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.floats(0, 1), st.floats(0.4, 1e6))
def test_short_curves_equal_the_exact_sum(angle, correlation_time):
    covariance = angle**2 * toeplitz(np.exp(-np.arange(5) / correlation_time))
    signs = np.array([*product([-1, 0, 1], repeat=5)])
    expected = 0.5 + 0.5 * np.mean(np.exp(-np.sum(signs @ covariance * signs, axis=1) / 2))
    model = noise.gaussian_dephasing(angle / TURN, 1, correlation_time)
    assert theory.asf(model, CLIFFORD, [5]) == pytest.approx([expected], abs=1e-3)


def test_single_sequences_equal_those_under_gaussian_angles():
    experiment = NonMarkovianRB([0], [30], num_samples=3, seed=1)
    angles = gaussian_angles(0.15**2 * toeplitz(np.exp(-np.arange(31) / 10)), 10_000)
    found = survival(experiment, noise.gaussian_dephasing(0.15 / TURN, correlation_time=10))
    for index, row in zip(experiment._circuit_metadata()[0], found):
        states = np.tile([1 + 0j, 0], (len(angles), 1))
        for gate, angle in zip(CLIFFORD.unitary(experiment._setup.sequences[index]), angles.T):
            states = states @ gate.T * np.exp(np.outer(angle, [-0.5j, 0.5j]))
        each = np.abs(states[:, 0]) ** 2
        assert abs(row[0] - each.mean()) < 4 * each.std() / np.sqrt(len(each))


def test_one_over_f_noise_is_near_gaussian_noise_in_a_sharp_band():
    low, high, lags = 1e-4, 0.1, np.arange(1, 200)
    correlation = (sici(TURN * high * lags)[1] - sici(TURN * low * lags)[1]) / np.log(high / low)
    angles = gaussian_angles(0.08**2 * toeplitz([1, *correlation]), 4000)
    each = 0.5 + 0.5 * np.cumprod((1 + 2 * np.cos(angles)) / 3, axis=1)[:, [49, 199]]
    model = noise.one_over_f_dephasing(0.08 / TURN / 1e-7, (low / 1e-7, high / 1e-7), 1e-7)
    gaps = np.abs(theory.asf(model, CLIFFORD, [50, 200]) - each.mean(axis=0))
    assert np.all(gaps < 1e-3 + 4 * each.std(axis=0) / np.sqrt(len(each)))


def test_the_fluctuators_have_the_stated_covariance():
    """Under Z rotations alone, weak noise costs |+⟩ a quarter of the total angle's variance."""
    model = noise.one_over_f_dephasing(1e-4, (1e-3, 0.1), num_env_qubits=2)
    correlation = np.exp(-TURN * np.outer(np.arange(21), [10**-2.5, 10**-1.5])).mean(axis=1)
    variance = (TURN * 1e-4) ** 2 * toeplitz(correlation).sum()
    only_z = groups.from_generators([np.diag([1, -1])])
    assert 1 - theory.asf(model, only_z, [20], "+", "+") == pytest.approx([variance / 4], rel=1e-3)


@pytest.mark.parametrize(
    "dephasing",
    [
        noise.gaussian_dephasing(0.05, num_env_qubits=2),
        noise.gaussian_dephasing(0.05, correlation_time=3, num_env_qubits=3),
        noise.one_over_f_dephasing(0.05, (1e-3, 0.3), num_env_qubits=2),
    ],
)
def test_aer_equals_simulate_beside_local_noise_and_leakage(dephasing):
    model = dephasing.combined_with(noise.leakage(0.05, 0.1))
    model = model.with_local_noise(amplitude_damping_error(0.05))
    experiment = NonMarkovianRB([0], [6], num_samples=2, seed=1)
    from_aer = MemorySimulator(model, report_leakage=True).probabilities(experiment.circuits())
    assert from_aer == pytest.approx(survival(experiment, model, report_leakage=True), abs=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.gaussian_dephasing(50e3), "also give duration"),
        (lambda: noise.gaussian_dephasing(0.3), "1.88 rad per step"),
        (lambda: noise.gaussian_dephasing(0.01, 1, 1e-6), "1/correlation_time"),
        (lambda: noise.one_over_f_dephasing(0.01, (1, 1e3)), "top of band"),
        (lambda: noise.one_over_f_dephasing(0.01, (1e-11, 0.1)), "10 decades"),
        (
            lambda: noise.one_over_f_dephasing(0.01, (1e-8, 1e-5)),
            "so low that no fluctuator switches",
        ),
    ],
)
def test_a_model_warns_once_outside_its_range(call, message):
    with pytest.warns(NMRBWarning, match=message) as caught:
        call()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.gaussian_dephasing(-0.01), "sigma must"),
        (lambda: noise.gaussian_dephasing(0.01, 1, 0), "correlation_time must"),
        (lambda: noise.gaussian_dephasing(0.01, 1, math.nan), "correlation_time must"),
        (lambda: noise.gaussian_dephasing(0.01, num_env_qubits=6), "num_env_qubits must"),
        (lambda: noise.one_over_f_dephasing(0.01, (0.1, 0.01)), "band must"),
        (lambda: noise.one_over_f_dephasing(0.01, (0, 0.01)), "band must"),
        (lambda: noise.one_over_f_dephasing(0.01, 0.1), "band must"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(NMRBError, match=message):
        call()
