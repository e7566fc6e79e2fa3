"""The paper's further results. Its counterexamples run from docs/paper.md."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import RXGate, SwapGate, TGate
from qiskit.quantum_info import PTM, Kraus, SuperOp, average_gate_fidelity, random_unitary
from qiskit_aer.noise import depolarizing_error
from scipy import stats
from scipy.special import comb

from qiskit_nmrb import MemoryNoise, NMRBError, groups, noise, theory
from tests.models import KICK, SPIN, depolarizing, random_channel, random_model, static_mix

C1, D8, T8 = groups.clifford(1), groups.dihedral(8), groups.from_generators([TGate()])
seeds = st.integers(0, 10**6)


@given(seeds, st.lists(st.floats(0, 1), min_size=1, max_size=3), st.sampled_from([C1, D8, T8]))
def test_finite_memory_sum_and_its_remainder(seed, q, group):
    parts, m = (random_model(1, 1, seed, period=2), random_channel(1, seed), q), [0, 1, 2, 9]
    exact = theory.asf(noise.finite_memory(*parts), group, m, "+", "r")
    ends = {"state": "+", "measurement": "r"}
    full = theory.finite_memory_expansion(*parts, group, m, **ends)
    np.testing.assert_allclose(full.total, exact, atol=1e-12)
    cut = theory.finite_memory_expansion(*parts, group, m, order=2, **ends)
    np.testing.assert_allclose(cut.terms, full.terms[:, :3], atol=1e-15)
    assert np.all((cut.total - 1e-12 <= exact) & (exact <= cut.total + cut.remainder_bound + 1e-12))


def test_finite_memory_terms_are_the_binomial_ones_at_length_10000():
    parts, m = (depolarizing(3e-4), depolarizing_error(1e-5, 1), 0.3), 10_000
    found, count = theory.finite_memory_expansion(*parts, C1, [m]), np.arange(m + 1)
    last = 1 - 0.3 * 3e-4 - 0.7 * 1e-5
    given_count = 0.5 + 0.5 * last * (1 - 3e-4) ** count * (1 - 1e-5) ** (m - count)
    np.testing.assert_allclose(
        found.terms[0], stats.binom.pmf(count, m, 0.3) * given_count, atol=1e-12
    )
    parts = (MemoryNoise(SPIN), parts[1], 0.01)
    total = theory.finite_memory_expansion(*parts, C1, [m]).total
    assert total == pytest.approx(theory.asf(noise.finite_memory(*parts), C1, [m]), abs=1e-10)


def rebuilt(spectrum, lengths):
    return [
        sum(
            c * comb(m, j) * mode.eigenvalue ** (m - j)
            for mode in spectrum.modes
            for j, c in enumerate((mode.amplitude, *mode.polynomial)[: m + 1])
        )
        for m in lengths
    ]


@given(seeds, st.sampled_from([C1, D8, T8]))
def test_modes_rebuild_the_curve(seed, group):
    model = random_model(1, 1, seed)
    found = rebuilt(theory.spectrum(model, group, "+", "+"), range(8))
    np.testing.assert_allclose(found, theory.asf(model, group, range(8), "+", "+"), atol=1e-9)


def test_a_map_that_is_not_diagonalisable():
    """A defect that is silent until it decays, at a rate that makes two eigenvalues meet."""
    noisy = [np.kron(np.diag([1, 0]), op) for op in Kraus(depolarizing_error(0.2, 1)).data]
    rest = [np.kron(op, np.eye(2)) for op in ([[0, 0.2**0.5], [0, 0]], np.diag([0, 0.8**0.5]))]
    model = MemoryNoise(Kraus(noisy + rest), env_state="1")
    found = theory.spectrum(model, C1)
    assert [mode.eigenvalue for mode in found.modes if mode.polynomial] == [pytest.approx(0.8)]
    np.testing.assert_allclose(
        rebuilt(found, range(30)), theory.asf(model, C1, range(30)), atol=1e-9
    )
    assert not found.cannot_rise
    assert found.memory_time == pytest.approx(-1 / np.log(0.8))


def test_the_criterion_for_no_rise():
    mix = static_mix(0.002, 0.04)
    assert theory.spectrum(mix, C1).cannot_rise
    assert theory.spectrum(mix, C1).memory_time == np.inf
    assert theory.spectrum(depolarizing(0.1), C1).memory_time == 0
    assert theory.rises(mix, C1, 2000) == []
    assert not theory.spectrum(MemoryNoise(KICK), C1).cannot_rise
    assert not theory.spectrum(depolarizing(0.1), C1, measurement="1").cannot_rise


def test_the_scan_lists_exactly_the_rising_steps():
    values = theory.asf(MemoryNoise(KICK), C1, range(41))
    listed = [m for r in theory.rises(MemoryNoise(KICK), C1, 40) for m in range(r.start, r.stop)]
    assert listed == [m for m in range(1, 40) if values[m + 1] > values[m]]


def test_both_sides_of_the_papers_conditions():
    model = random_model(1, 1, seed=1, period=2)
    first, second = (SuperOp(step).data for step in model.steps)
    found = theory.monotonicity(model, C1, 1, 4)
    norms = np.linalg.norm(second, 2) ** 2 * np.linalg.norm(first, 2)
    assert found.necessary.left == pytest.approx(np.trace(first).real * norms)
    assert found.necessary.right == pytest.approx(2 * np.trace(second).real)
    assert found.environment_bound.right == pytest.approx(2 ** (2 / 3 - 1))
    assert found.rises == (found.fidelities[1] > found.fidelities[0])
    with pytest.raises(NMRBError, match="n must be"):
        theory.monotonicity(model, C1, 4, 4)


@given(seeds, st.integers(0, 5), st.integers(1, 5))
def test_the_sufficient_condition_never_holds(seed, m, gap):
    found = theory.monotonicity(random_model(1, 1, seed, period=2), C1, m, m + gap)
    assert not found.paper_sufficient
    assert found.sufficient["trivial"].left <= 1e-12


@given(seeds)
def test_process_fidelity_cannot_rise_under_classical_memory(seed):
    rng = np.random.default_rng(seed)
    hops, angles = rng.dirichlet([1, 1], size=2), rng.uniform(0, 2, size=2)
    kraus = [
        np.sqrt(hops[a, b]) * np.kron(np.outer(np.eye(2)[b], np.eye(2)[a]), RXGate(angles[a]))
        for a in (0, 1)
        for b in (0, 1)
    ]
    assert np.diff(theory.process_fidelity(MemoryNoise(Kraus(kraus)), C1, range(30))).max() < 1e-12


def test_the_spam_bound_adds_up_to_the_process_fidelity():
    model = random_model(1, 1, seed=2)
    trace = sum(side.left for side in theory.spam_bound(model, D8, 3).values())
    assert (2 + trace) / 6 == pytest.approx(theory.process_fidelity(model, D8, [3])[0])
    ideal = theory.spam_bound(MemoryNoise(np.eye(4)), C1, 1)["traceless"]
    assert (ideal.left, ideal.right, ideal.holds) == (
        pytest.approx(3),
        pytest.approx(12 * 2**0.5),
        True,
    )


@given(seeds, st.sampled_from([C1, D8, T8]))
def test_markovian_formulas(seed, group):
    model, m = random_model(1, 0, seed, period=2), [0, 1, 4]
    fidelity = theory.average_gate_fidelity(group, theory.quality_factors(model, group))
    assert fidelity == pytest.approx(average_gate_fidelity(model.steps[0]))
    closed = theory.markovian_process_fidelity(model, group, m)
    np.testing.assert_allclose(closed, theory.process_fidelity(model, group, m), atol=1e-12)
    decay = theory.quality_factors(model, C1, 3)["traceless"]
    expected = decay * theory.spam_strength(model, 3) * (0.9 - 0.5) + 0.5
    assert theory.spam_averaged_asf(model, C1, [3], 0.9) == pytest.approx(expected)


def test_interval_error_rates_find_each_stretch_of_noise():
    model = MemoryNoise.time_dependent(
        [depolarizing_error(p, 1) for p in [0.01] * 6 + [0.04] * 5], 0
    )
    rates = theory.interval_error_rate([0, 5, 10], theory.process_fidelity(model, C1, [0, 5, 10]))
    np.testing.assert_allclose(rates, [0.005, 0.02])


def test_markovianized_noise_is_noise_with_a_reset():
    reset = Kraus([np.kron(op, np.eye(2)) for op in (np.diag([1, 0]), [[0, 1], [0, 0]])])
    channel, m = random_channel(2, seed=6), [1, 2, 5]
    np.testing.assert_allclose(
        theory.asf(MemoryNoise(channel).markovianized(), D8, m),
        theory.asf(MemoryNoise(channel.compose(reset)), D8, m),
    )
    assert theory.spam_strength(MemoryNoise(SwapGate()).markovianized()) == pytest.approx(0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [1e-4, 1e-2])
def test_stability_bounds_hold(seed, share):
    base, m = SuperOp(Kraus(SPIN)), [1, 5, 30]
    kicks = [SuperOp(random_unitary(4, seed=100 * seed + g)) for g in range(16)]
    model = MemoryNoise.gate_dependent(lambda u: (1 - share) * base + share * kicks[D8.element(u)])
    given_base = theory.stability(model, D8, m, reference=MemoryNoise(SPIN))
    distances = [np.linalg.norm(PTM(kick).data - PTM(base).data, 2) for kick in kicks]
    assert given_base.epsilon == pytest.approx(share * max(distances))
    for found in (given_base, theory.stability(model, D8, m)):
        for quantity, bound in [
            (theory.asf, found.mean_bound),
            (theory.sequence_variance, found.variance_bound),
        ]:
            change = np.abs(quantity(model, D8, m) - quantity(found.reference, D8, m))
            assert np.all((change > 0) & (change <= bound))
        assert np.all(found.mean_first_order < found.mean_bound)
        assert found.tolerated(found.mean_bound[1])[1] <= found.epsilon
        first_order = found.tolerated(found.mean_first_order[1], first_order=True)[1]
        assert first_order == pytest.approx(found.epsilon)
