"""Verdicts and intervals. benchmarks/calibration.py is the full study."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.library import RYGate, RZGate, TGate, XGate
from qiskit_aer.noise import depolarizing_error, pauli_error
from scipy import stats

from qiskit_nmrb import (
    MemoryNoise,
    NMRBError,
    RBData,
    diagnose,
    fit_finite_memory,
    groups,
    noise,
    plan,
    report,
    theory,
)
from qiskit_nmrb.inference._diagnose import judge
from qiskit_nmrb.sequences._design import averaged_design, standard_design
from tests.models import (
    ALARMS,
    KICK,
    SPIN,
    STANDARD_LENGTHS,
    M,
    at_most,
    coherent,
    depolarizing,
    memoryless,
    near,
    sampled,
    static_mix,
    trial,
)

C1, D8 = groups.clifford(1), groups.dihedral(8)


@pytest.mark.slow
@pytest.mark.parametrize(("samples", "shared"), [(5, True), (30, False)])
def test_coherent_noise_raises_no_more_alarms_than_stated(samples, shared):
    truth = theory.quality_factors(coherent(), C1)["traceless"]
    runs = [
        judge(trial(coherent(), s, samples=samples, shared=shared, readout=(0.01, 0.04)))
        for s in range(150)
    ]
    assert sum(run.verdict in ALARMS for run in runs) <= at_most(0.05, 150)
    decays = [run.findings[0].decay for run in runs]
    assert sum(not decay.low <= truth <= decay.high for decay in decays) <= at_most(0.05, 150)


def test_unequal_samples_and_shots():
    alarms = missed = 0
    for seed in range(100):
        rng = np.random.default_rng([seed, 1])
        m = np.repeat(STANDARD_LENGTHS, rng.integers(1, 20, size=10))
        found = judge(
            sampled(0.5 + 0.48 * 0.99**m, seed, m, rng.choice([20, 100, 5000], size=len(m)))
        )
        alarms += found.verdict in ALARMS
        missed += not found.findings[0].decay.low <= 0.99 <= found.findings[0].decay.high
    assert max(alarms, missed) <= at_most(0.05, 100)


def test_a_static_mixture_shows_its_two_modes():
    found = diagnose(trial(static_mix(0.002, 0.04), 1, lengths=[*STANDARD_LENGTHS, 400, 800, 1500]))
    assert (found.verdict, found.min_env_dimension) == ("non_exponential", 2)
    assert "a single error rate does not describe it" in found.summary
    for mode, decay in zip(found.modes, [0.998, 0.96], strict=True):
        assert mode.identified
        assert near(mode.decay, decay)
        assert near(mode.amplitude, 0.25 * decay)


@pytest.mark.parametrize(
    ("second", "frequency"),
    [
        (lambda m: 0.1 * 0.95**m * np.cos(0.6 * m + 1), 0.6 / (2 * np.pi)),
        (lambda m: 0.1 * (-0.9) ** m, 0.5),
    ],
)
def test_oscillating_modes_on_uneven_lengths(second, frequency):
    m = np.repeat([1, 2, 3, 4, 6, 7, 9, 12, 15, 19, 24, 30, 37, 45, 60, 90, 150], 30)
    found = diagnose(sampled(0.5 + 0.35 * 0.98**m + second(m), 1, m), significance=0.001)
    assert found.verdict == "revival"
    slow, turning = found.modes
    assert near(slow.decay, 0.98)
    assert near(turning.frequency, frequency)
    assert near(turning.amplitude, 0.1)


def test_the_revival_of_the_process_fidelity():
    model = MemoryNoise(KICK)
    found = diagnose(trial(model, 1, averaged_design(C1), range(1, 13), 2000))
    start, stop = theory.process_fidelity(model, C1, [found.revival.start, found.revival.stop])
    assert found.verdict == "revival"
    assert near(found.revival.size, stop - start)
    assert "witnesses quantum memory only if" in found.summary
    assert "does not prove" in diagnose(trial(model, 1, lengths=range(1, 13), samples=2000)).summary


def test_a_negative_decay_factor_is_no_revival():
    found = diagnose(
        trial(memoryless(XGate()), 1, lengths=range(1, 8), samples=2000), significance=0.001
    )
    assert found.verdict == "exponential"
    assert near(found.decay, -1 / 3)
    assert any("negative decay factor" in warning for warning in found.warnings)


@pytest.mark.parametrize("samples", [1, 30])
def test_a_curve_that_only_rises(samples):
    m = np.repeat(STANDARD_LENGTHS, samples)
    found = diagnose(sampled(0.5 - 0.48 * 0.98**m, 1, m))
    assert (found.verdict, found.p_revival) == ("inconclusive", None)
    assert "wrong outcome" in found.summary
    assert near(found.decay, 0.98)


UNEVEN = pauli_error([("Z", 0.02), ("X", 0.001), ("I", 0.979)])
SEVERAL = {
    "averaged dihedral": (memoryless(UNEVEN), averaged_design(D8)),
    "tilted state": (memoryless(UNEVEN), standard_design(D8, [0.9, 0.19**0.5])),
    "local Cliffords": (
        memoryless(depolarizing_error(0.05, 1).tensor(depolarizing_error(0.003, 1))),
        standard_design(groups.local_clifford(2)),
    ),
    "complex factors": (
        memoryless(RZGate(0.1)).with_local_noise(UNEVEN),
        standard_design(groups.from_generators([TGate()]), "+"),
    ),
    "leaking preparation": (
        MemoryNoise(RYGate(0.2), 0, preparation=RYGate(0.4)).with_local_noise(
            pauli_error([("Z", 0.1), ("I", 0.9)])
        ),
        standard_design(D8),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", SEVERAL)
def test_several_exponentials_of_the_group_are_no_memory(case):
    model, design = SEVERAL[case]
    lengths, samples = [1, 2, 4, 7, 12, 20, 35, 50, 75, 100, 150, 200], 1000
    runs = [trial(model, seed, design, lengths, samples) for seed in range(6)]
    assert sum(diagnose(data).verdict in ALARMS for data in runs) <= at_most(0.05, 6)
    as_two_design = replace(runs[0], group=None, _sequences=None)
    assert diagnose(as_two_design).p_non_exponential < 0.01


def test_memory_still_shows_under_the_dihedral_group():
    assert (
        diagnose(trial(static_mix(0.002, 0.04), 1, standard_design(D8))).verdict
        == "non_exponential"
    )


@pytest.mark.parametrize("shuffled", [True, False])
def test_drift_is_not_reported_as_memory(shuffled):
    order = np.random.default_rng(0).permutation(len(M)) if shuffled else np.arange(len(M))
    curve = 0.5 + 0.5 * (1 - 0.001 - 0.05 * (order / len(M)) ** 2) ** M
    found = diagnose(sampled(curve, 1, order=order))
    assert found.verdict not in ALARMS if shuffled else "drifted" in found.summary
    assert found.p_drift < 1e-3
    assert any("drifted" in warning for warning in found.warnings)
    assert diagnose(sampled(curve, 1)).p_drift is None


def test_steady_data_rarely_looks_like_drift():
    order = np.random.default_rng(0).permutation(len(M))
    values = [judge(replace(trial(coherent(), seed), order=order)).p_drift for seed in range(100)]
    assert np.sum(np.array(values) < 0.05) <= at_most(0.05, 100)


def test_the_asymptote_is_freed_only_where_the_data_allows():
    long, short = (sampled(0.53 + 0.45 * decay**M, 1) for decay in (0.97, 0.999))
    assert [diagnose(data).asymptote_choice for data in (long, short)] == ["free", "fixed"]
    assert near(diagnose(long).asymptote, 0.53)
    assert near(diagnose(short).decay, 0.999)
    forced = diagnose(long, "fixed", significance=0.001)
    assert forced.verdict == "exponential"
    assert any("fixed at 0.5, but the data contradicts" in warning for warning in forced.warnings)


def test_a_slow_mode_that_passes_for_an_asymptote_is_not_called_exponential():
    found = diagnose(sampled(0.72 + 0.25 * 0.9**M, 1), significance=0.001)
    assert (found.verdict, "levels off at 0.72" in found.summary) == ("inconclusive", True)


def is_sane(found):
    json.dumps(found.to_dict(), allow_nan=False)
    error = found.error_per_step
    if "Error per step  not determined" in report.text(found, gates_per_step=1.5):
        return np.isnan(error.value) and 0 <= error.low < error.high
    return 0 <= error.low <= error.value <= error.high


DEGENERATE = {
    "all survive": (M, np.ones(300), 0.0),
    "one length, no spread": ([5] * 10, [0.9] * 10, None),
    "all below 1/d": (M, sampled(np.full(300, 0.2), 1).survival, None),
    "flat from the start": (M, sampled(np.full(300, 0.5), 1).survival, None),
    "flat, uneven readout": (M, sampled(np.full(300, 0.53), 1).survival, None),
    "one length": (M[-30:], sampled(np.full(300, 0.7), 1).survival[:30], None),
    "two lengths": (M[-60:], sampled(0.5 + 0.5 * 0.99**M, 1).survival[-60:], 0.005),
    "one sequence a length": (M[::30], sampled(0.5 + 0.5 * 0.99**M, 1).survival[::30], 0.005),
    "one entry": ([3], [0.9], None),
}


@pytest.mark.parametrize("asymptote", ["auto", "free", "fixed"])
@pytest.mark.parametrize("shots", [None, 1000])
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_data(case, shots, asymptote):
    lengths, survival, truth = DEGENERATE[case]
    found = diagnose(RBData.from_arrays(lengths, survival, shots), asymptote)
    assert found.verdict == "inconclusive"
    assert is_sane(found)
    error = found.error_per_step
    if truth is None or np.isnan(error.value):
        assert np.isnan(error.value)
        assert error.high - error.low > 0.4
        assert truth is None or asymptote == "free"
    else:
        assert near(error, truth)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.data())
def test_any_data_gives_a_sane_answer(draw):
    rng = np.random.default_rng(draw.draw(st.integers(0, 10**6)))
    lengths = draw.draw(
        st.lists(st.integers(0, 12) | st.integers(0, 10**6), min_size=1, max_size=8)
    )
    m = np.repeat(lengths, rng.integers(1, draw.draw(st.integers(2, 8)), size=len(lengths)))
    level = (
        draw.draw(st.sampled_from([0.0, 0.5, 1.0])) + draw.draw(st.sampled_from([0, 0.5])) * 0.9**m
    )
    survival = np.clip(
        level + draw.draw(st.sampled_from([0, 1e-9, 0.01, 1])) * rng.normal(size=len(m)),
        -0.05,
        1.05,
    )
    runs = draw.draw(st.sampled_from([None, rng.integers(4, size=len(m))]))
    shots, group = (
        draw.draw(st.sampled_from([None, 1, 100])),
        draw.draw(st.sampled_from([None, D8])),
    )
    data = RBData.from_arrays(
        m, survival, shots, runs=runs, order=rng.permutation(len(m)), group=group
    )
    assert is_sane(diagnose(data, draw.draw(st.sampled_from(["auto", "free", "fixed"]))))


def misses(estimates, truth):
    return sum(not estimate.low <= truth <= estimate.high for estimate in estimates)


def test_very_uneven_readout_is_allowed_for():
    found = [diagnose(trial(depolarizing(0.001), s, readout=(0.01, 0.1))) for s in range(40)]
    assert misses([one.error_per_step for one in found], 5e-4) <= at_most(0.05, 40)
    assert "The intervals allow for any asymptote" in " ".join(report.text(found[0]).split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "truth"),
    [("averaged dihedral", 0.014), ("complex factors", (1 - 0.959 * np.cos(0.1)) / 2)],
)
def test_the_mean_decay_of_several_exponentials(case, truth):
    found = [diagnose(trial(SEVERAL[case][0], s, SEVERAL[case][1])) for s in range(30)]
    assert misses([one.error_per_step for one in found], truth) <= at_most(0.05, 30)


@pytest.mark.slow
def test_modes_that_the_curve_barely_shows():
    found = [diagnose(trial(static_mix(0.005, 0.02), seed)).modes for seed in range(40)]
    slow = [modes[0].decay for modes in found if len(modes) == 2]
    assert misses(slow, 0.995) <= at_most(0.05, len(slow)) < len(slow) / 2
    too_few = diagnose(trial(static_mix(0.002, 0.04), 1, lengths=[1, 10, 50, 100, 200]))
    assert [mode.identified for mode in too_few.modes] == [False]


def test_lengths_taken_in_turn_cannot_tell_drift_from_memory():
    bent = sampled(0.5 + 0.25 * (0.998**M + 0.96**M), 1, order=M)
    assert "one after another" in diagnose(bent).summary


@pytest.mark.slow
def test_the_fit_of_q():
    parts = MemoryNoise(KICK), depolarizing(0.002)
    runs = [trial(noise.finite_memory(*parts, 0.03), seed, readout=0.02) for seed in range(12)]
    fits = [fit_finite_memory(data, *parts) for data in runs]
    assert sum(
        not fit.q.low <= 0.03 <= fit.q.high or fit.p_value < 0.01 for fit in fits
    ) <= at_most(0.06, 12)
    assert max(fit.q.high - fit.q.low for fit in fits) < 0.01
    assert (
        fit_finite_memory(trial(static_mix(0.002, 0.04), 1), MemoryNoise(SPIN), parts[1]).p_value
        < 1e-3
    )


def test_the_planners_power_repeats():
    model = static_mix(0.007, 0.015)
    found = plan(model, 120, trials=100, max_length=600, seed=1)
    assert found.num_samples * len(found.lengths) <= 120
    wilson = stats.binomtest(round(100 * found.power.value), 100).proportion_ci(method="wilson")
    assert (found.power.low, found.power.high) == pytest.approx(wilson)
    again = sum(
        judge(trial(model, s, None, found.lengths, found.num_samples)).verdict in ALARMS
        for s in range(100)
    )
    assert abs(again / 100 - found.power.value) < 3.5 * np.sqrt(2 * 0.25 / 100)
    assert (
        "false alarms"
        in plan(depolarizing(0.01), 40, lengths=[1, 5, 20, 80], trials=20, seed=1).warnings[0]
    )
    with pytest.raises(NMRBError, match="circuits"):
        plan(model, 5)
