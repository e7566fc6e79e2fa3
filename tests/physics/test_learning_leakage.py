"""Learning beside leak counts, on data of three levels from the independent simulator."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from qiskit.quantum_info import Kraus
from qiskit_aer.noise import depolarizing_error

from benchmarks import plain
from qiskit_nmrb import MemoryNoise, fit_noise, learn_noise, noise, report
from qiskit_nmrb.learning._leaks import holds_leakage
from tests.models import near

CASE = "strong leakage"
TRUTH = plain.OTHER_CASES[CASE].noise(None)
# Level 1 keeps 1 − 2L₁ of its population, and the root of that of its coherence.
KEPT = (1 - TRUTH.leakage + 2 * np.sqrt(1 - 2 * TRUTH.leakage)) / 3
DECAY = (1 - TRUTH.depolarizing) * KEPT


@cache
def learned():
    return learn_noise(plain.draw(CASE, 0), seed=0)


def assert_is_unbiased(predicted, measured):
    errors = predicted - measured
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(errors))
    assert errors.std() < 1.5 * np.sqrt(0.25 / plain.SHOTS)


def test_three_levels_leak_as_the_rate_equation_says():
    cliffords = plain.one_qubit_cliffords()
    sequences = cliffords.sample(100, 200, np.random.default_rng(0))
    final = TRUTH.populations(cliffords, sequences)
    total = TRUTH.leakage + TRUTH.seepage
    expected = TRUTH.leakage / total * (1 - (1 - total) ** 101)
    assert final.sum(axis=1) == pytest.approx(1)
    assert final[:, 2].mean() == pytest.approx(expected, abs=4 * final[:, 2].std() / np.sqrt(200))


def test_measured_leakage_is_no_memory():
    assert learned().verdict == "memoryless"
    assert "leakage_as_noise" in learned().warning_codes
    assert near(learned().error_per_step, (1 - DECAY) / 2)


def test_predictions_are_of_the_survival_as_measured():
    other = plain.draw(CASE, 1)
    assert_is_unbiased(learned().predict(other), other.survival)
    assert_is_unbiased(learned().predict(replace(other, leaked=None)), other.survival)
    for axes in report.figure(learned()).axes[-2:]:
        assert_is_unbiased(*axes.collections[0].get_offsets().T)


def flagged(rate, seepage):
    """Leakage with an environment qubit as its flag. A leaked qubit reads as 1."""
    stay, leak = np.diag([1, 0]), np.array([[0, 0], [1, 0]])
    resets = [np.outer([0, 1], level) for level in np.eye(2)]
    moves = [rate**0.5 * leak, seepage**0.5 * leak.T, (1 - seepage) ** 0.5 * np.diag([0, 1])]
    kraus = [np.kron(move, reset) for move in moves for reset in resets]
    return MemoryNoise(Kraus([math.sqrt(1 - rate) * np.kron(stay, np.eye(2)), *kraus]))


def test_fit_noise_allows_for_leakage_unless_its_model_holds_it():
    data, local = plain.draw(CASE, 0), depolarizing_error(TRUTH.depolarizing, 1)
    fitted = fit_noise(
        data, lambda p: MemoryNoise(depolarizing_error(p, 1), 0), {"p": 0.01}, seed=0
    )
    assert near(fitted.parameters["p"], 1 - DECAY)
    assert "treats the measured leakage as depolarizing noise" in fitted.warnings[0]

    def model(rate):
        return flagged(rate, TRUTH.seepage).with_local_noise(local)

    fitted = fit_noise(data, model, {"rate": 0.003}, seed=0)
    assert near(fitted.parameters["rate"], TRUTH.leakage)
    assert not any("leakage" in warning for warning in fitted.warnings)
    assert not holds_leakage(noise.exchange_defect(0.1, t1=1))
