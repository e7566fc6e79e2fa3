"""Verdicts on designs other than the standard one. benchmarks/designs.py is the full study."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import netcdf_file

from qiskit_nmrb import RBData, diagnose, noise
from qiskit_nmrb.inference._curve import curve_of
from qiskit_nmrb.inference._diagnose import judge
from qiskit_nmrb.inference._findings import Findings
from qiskit_nmrb.inference._misfit import misfit_law
from tests.designs import outcomes, random_design, smooth_deviation
from tests.models import (
    INPUTS,
    MEASURED,
    STANDARD_LENGTHS,
    at_most,
    coherent,
    near,
    sampled,
    static_mix,
    trial,
)


def says(found, words):
    return any(words in text for text in (found.summary, *found.warnings))


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("seed", range(4))
def test_the_studys_simulator_decays_at_its_stated_rate(seed):
    rng = np.random.default_rng(seed)
    design, runs = random_design(rng), 20_000
    design = replace(
        design,
        present=np.ones((runs, len(design.lengths)), bool),
        runs=["none", "shared prefixes"][seed % 2],
        coherent=0.8,
        rates=np.full(runs, design.rates.mean()),
        readout=np.zeros((runs, 2, design.num_qubits)),
        floors=np.zeros(runs),
        preparation_error=0,
        shots=None,
        shots_known=False,
        scatter=0.001,
    )
    data, end = outcomes(design, rng), 2.0**-design.num_qubits
    exact = end + (1 - end) * np.exp(-design.rates[0] * (design.lengths + 1))
    assert np.all(np.abs(data.means - exact) < 4.5 * data.standard_errors)


@pytest.mark.slow
def test_random_memoryless_designs():
    alarms = missed = 0
    for number in range(200):
        rng = np.random.default_rng([30, number])
        design = random_design(rng)
        found = judge(outcomes(design, rng))
        alarms += found.is_alarm
        missed += not covers(found.findings[0].decay, np.mean(np.exp(-design.rates)))
    assert max(alarms, missed) <= at_most(0.05, 200)


def test_a_floor_that_drifts_between_runs():
    found = diagnose(RBData.read(INPUTS / "drifting_floor.csv", num_qubits=2))
    assert covers(found.error_per_step, 0.30)
    assert 0.2 < found.error_per_step.low < found.error_per_step.high < 0.45
    assert says(found, "The runs differ")
    assert says(found, "The fitted asymptote is 0.5")


@pytest.mark.parametrize("runs", [4, 8, 40])
def test_any_number_of_runs_with_their_own_floors(runs):
    m, run = np.tile(np.arange(20), runs), np.repeat(np.arange(runs), 20)
    floor = 0.25 + 0.6 * run / (runs - 1)
    curve = floor + (0.87 - floor) * 0.6**m
    found = [diagnose(sampled(curve, s, m, 300, num_qubits=2, runs=run)) for s in range(10)]
    assert sum(not covers(one.error_per_step, 0.3) for one in found) <= at_most(0.05, 10)
    assert all(says(one, "The runs differ") for one in found)


def test_a_drifting_floor_in_few_runs_or_without_its_run_column():
    table = pd.read_csv(INPUTS / "drifting_floor.csv")
    few = diagnose(RBData.from_dataframe(table[table.run % 3 == 0], num_qubits=2))
    assert few.error_per_step.value == pytest.approx(0.3, rel=0.2)
    short = table[table.length <= 5].drop(columns="run")
    assert "too_smooth" in diagnose(RBData.from_dataframe(short, num_qubits=2)).warning_codes


@pytest.mark.skipif(not MEASURED.is_dir(), reason="other people's data is not in this repository")
def test_two_transmons_that_drifted():
    with netcdf_file(MEASURED / "qua_two_qubit.h5", mmap=False) as file:
        states, depths = file.variables["state"][:], file.variables["circuit_depth"][:]
    survival = (states.sum(axis=-1) == 0).mean(axis=-1)
    run, column = np.indices(survival.shape).reshape(2, -1)
    data = RBData.from_arrays(depths[column], survival.ravel(), states.shape[2], 2, run, order=run)
    found = diagnose(data)
    assert 0.17 < found.error_per_step.value < 0.30
    assert says(found, "The runs differ")


def test_an_asymptote_in_doubt_widens_the_interval():
    m = np.repeat(STANDARD_LENGTHS, 5)
    found = [diagnose(sampled(0.8 + 0.18 * 0.99**m, seed, m, 100)) for seed in range(20)]
    held = [one for one in found if one.asymptote_choice == "fixed" and one.asymptote.high > 0.6]
    assert held
    assert all(covers(one.error_per_step, 0.005) for one in held)


def test_runs_with_their_own_rates_show_no_memory():
    m, run = np.tile([1, 10, 25, 50, 100, 200, 400], 50), np.repeat(np.arange(50), 7)
    decay = np.where(run < 25, 0.996, 0.98)
    found = diagnose(sampled(0.5 + 0.48 * decay**m, 1, m, 5000, runs=run))
    assert found.p_non_exponential < 1e-3
    assert (found.verdict, says(found, "The runs differ")) == ("inconclusive", True)
    assert covers(found.error_per_step, np.mean(1 - decay) / 2)


def test_shared_prefixes_are_no_drift_and_hide_no_memory():
    steady = [judge(trial(coherent(), seed, shared=True)).p_drift for seed in range(100)]
    assert np.sum(np.array(steady) < 0.05) <= at_most(0.05, 100)
    mixed = [judge(trial(static_mix(0.002, 0.04), seed, shared=True)) for seed in range(20)]
    assert sum(not found.is_alarm for found in mixed) <= at_most(0.01, 20)


def test_a_curve_that_has_barely_begun_does_not_level_off():
    data = RBData.read(INPUTS / "short_lengths.csv")
    found = diagnose(data)
    assert found.verdict == "exponential"
    assert found.warning_codes == ("floor_assumed", "drift_unchecked")
    assert covers(found.error_per_step, 7.5e-4)
    m = data.sequence_lengths
    again = [diagnose(sampled(0.5 + 0.498 * 0.9985**m, seed, m, 1024)) for seed in range(150)]
    assert sum(says(one, "levels off") for one in again) <= at_most(0.005, 150)


def test_a_curve_that_has_decayed_at_once_is_not_called_flipped():
    found = diagnose(RBData.read(INPUTS / "strong_exchange.csv"))
    assert found.verdict == "inconclusive"
    assert says(found, "has already decayed by length 2")
    assert np.isnan(found.error_per_step.value)
    assert not says(found, "outcome")


@pytest.mark.parametrize("qubits", [1, 2, 3])
@pytest.mark.parametrize("decay", [0.9995, 0.99, 0.9])
def test_the_wrong_outcome_is_named_whatever_the_decay(qubits, decay):
    m, end = np.repeat([1, 5, 20, 50, 100, 200], 10), 2.0**-qubits
    survival = end + (0.97 - end) * decay**m
    assert says(diagnose(sampled(1 - survival, 1, m, num_qubits=qubits)), "wrong outcome")
    assert not says(diagnose(sampled(survival, 1, m, num_qubits=qubits)), "outcome")


@pytest.mark.parametrize(
    ("lengths", "samples", "qubits", "start"),
    [
        ([50, 100, 150, 200, 300], 10, 1, 0.98),
        (STANDARD_LENGTHS, 10, 1, 0.72),
        (STANDARD_LENGTHS, 1, 2, 0.98),
    ],
)
def test_the_wrong_outcome_from_late_lengths_poor_contrast_or_means(
    lengths, samples, qubits, start
):
    m, end = np.repeat(lengths, samples), 2.0**-qubits
    failures = 1 - end - (start - end) * 0.985**m
    assert says(diagnose(sampled(failures, 1, m, 500, num_qubits=qubits)), "wrong outcome")


def test_strong_exchange_is_never_called_flipped():
    for seed, coupling in enumerate(np.linspace(0.3, 0.5, 40)):
        found = judge(trial(noise.exchange_defect(coupling), seed, lengths=[1, 2, 4, 8, 16, 32]))
        assert not found.findings[0].is_flipped


ION_LENGTHS = np.array([1, 10, *range(50, 601, 50)])


@pytest.mark.parametrize(
    ("lengths", "rate", "shots"),
    [(ION_LENGTHS, 3.4e-4, 280), (np.array(STANDARD_LENGTHS), 0.02, 1000)],
)
@pytest.mark.parametrize("kind", ["cubic", "second exponential"])
def test_a_deviation_of_the_stated_size_is_found_four_times_in_five(lengths, rate, shots, kind):
    m, x = np.repeat(lengths, 24), lengths / lengths[-1]
    base = 0.5 + 0.48 * np.exp(-rate * m)
    stated = [judge(sampled(base, seed, m, shots)).findings[0].detectable for seed in range(20)]
    assert max(stated) < 1.6 * min(stated)
    shape = x**3 if kind == "cubic" else np.exp(-12 * x)

    def alarms(height):
        added = np.repeat(smooth_deviation(shape, lengths, rate, height, np.ones(len(x))), 24)
        return sum(judge(sampled(base + added, s, m, shots)).is_alarm for s in range(100, 150))

    assert 50 - alarms(min(stated)) <= at_most(0.2, 50)
    assert alarms(min(stated) / 6) < 40  # nor is the size far too cautious


@given(st.integers(0, 10**6))
def test_the_misfits_law_equals_plain_matrix_algebra(seed):
    rng = np.random.default_rng(seed)
    curve = curve_of(outcomes(random_design(rng), rng))
    uncertainty = Findings(curve, "auto", 0.05).uncertainty
    absorbed = 0.9 * np.linalg.qr(rng.normal(size=(len(curve.rows), 2)))[0]
    maker = uncertainty.whiten(np.eye(len(absorbed)) - absorbed @ absorbed.T, transpose=True)
    sample = np.diag(uncertainty.variances)
    if uncertainty.influences is not None:
        sample += uncertainty.influences.T @ uncertainty.influences
    means = [np.trace(maker.T @ part @ maker) for part in (sample, np.diag(uncertainty.floor))]
    assert misfit_law(uncertainty, absorbed).scale == pytest.approx(max(means), rel=1e-6)


def test_many_lengths_need_no_matrix_of_lengths_by_lengths():
    count = 4000
    m, run = np.tile(np.arange(1, count + 1), 10), np.repeat(np.arange(10), count)
    data = sampled(0.5 + 0.45 * 0.999**m + 0.3 * (m == 3000), 1, m, runs=run)
    tracemalloc.start()
    found = judge(data)
    rise, p_shape = found.revival, found.p_shape
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * count**2
    assert rise.stop == 3000
    assert near(rise.size, 0.3 + 0.45 * (0.999**3000 - 0.999**rise.start))
    assert p_shape < 0.05
