"""Leakage, seepage and the verdict, on outcomes of the plain three-level simulator."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import three_levels as plain
from benchmarks.protocols import COHERENT, FALSE_LEAKS, FROM_ONE, GATE, STEP, Cell, even_leak
from qiskit_nmrb import NMRBError, NonMarkovianRB, RBData, diagnose, report
from tests.models import ALARMS, M, at_most, depolarizing, near


def measured(cell, seed=1):
    rng = np.random.default_rng(seed)
    return cell.data(rng, plain.draw(rng, cell.lengths, cell.samples))


def test_the_plain_simulator_gives_the_reference_values():
    blocks = plain.draw(np.random.default_rng(1), [1, 50, 300], 1)
    states = plain.final_states(blocks, even_leak(0.002, 0.01) @ STEP).real
    np.testing.assert_allclose(states[:, 0], [0.99203795, 0.82969360, 0.50077539], atol=1e-7)
    np.testing.assert_allclose(states[:, 8], [0.003976, 0.07662305, 0.16226427], atol=1e-7)


@pytest.mark.parametrize(
    "cell",
    [
        Cell(even_leak(0.002, 0.01) @ STEP),
        Cell(FROM_ONE @ STEP, readout=FALSE_LEAKS),
        Cell(COHERENT, signs=True),
        # Uneven readout moves the end of the unleaked shots only.
        Cell(even_leak(0.005, 0) @ plain.depolarizing(0.02), shots=10**6),
    ],
)
def test_leakage_and_seepage_are_recovered(cell):
    found = diagnose(measured(cell))
    leakage, seepage = plain.leakage_and_seepage(cell.noise)
    assert near(found.leakage, leakage)
    assert near(found.seepage, seepage)
    assert near(found.error_with_leakage, (1 - plain.decay(cell.noise) + leakage) / 2)
    assert found.leakage.high - found.leakage.low < 0.6 * leakage


def leaking(rate, seed):
    """Counts with no seepage, from the closed form."""
    leaked = 1 - (1 - rate) ** (M + 1.0)
    survival = (1 - leaked) * (1 + 0.99 ** (M + 1)) / 2
    chances = np.column_stack([survival, leaked, 1 - survival - leaked])
    shares = np.random.default_rng(seed).multinomial(1000, chances) / 1000
    return RBData.from_arrays(M, shares[:, 0], 1000, leaked=shares[:, 1])


@pytest.mark.parametrize("rate", [0.03, 0.1])
def test_leakage_is_recovered_where_the_long_sequences_have_all_leaked(rate):
    found = diagnose(leaking(rate, 1))
    assert near(found.leakage, rate)
    assert 0.95 * rate < found.leakage.low < found.leakage.value < found.leakage.high < 1.05 * rate


def test_no_leaked_shot_gives_a_close_upper_limit():
    leakage = diagnose(leaking(0, 1)).leakage
    assert leakage.value == leakage.low == 0
    # Three leaks are the least that 300,000 shots cannot rule out, even if none ever returns.
    assert 3 / (1000 * np.sum(M + 1)) < leakage.high < 2e-5


def test_a_bend_that_leakage_explains_is_no_evidence_of_memory():
    cell = Cell(even_leak(0.01, 0.04) @ GATE)
    found = [diagnose(measured(cell, seed)) for seed in range(12)]
    calm = [one for one in found if one.verdict not in ALARMS]
    assert len(found) - len(calm) <= at_most(0.05, len(found))
    assert all("measured leakage explains this deviation" in one.summary for one in calm)
    assert diagnose(replace(measured(cell), leaked=None)).verdict == "non_exponential"
    assert "Seepage" in report.text(calm[0])
    assert report.figure(calm[0]).axes[-1].get_ylabel() == "leaked fraction"


def test_memory_beside_leakage_is_still_found():
    halves = [measured(Cell(even_leak(0.002, 0.01) @ plain.depolarizing(p))) for p in (0.002, 0.04)]
    survival, leaked = (np.mean([getattr(h, n) for h in halves], 0) for n in ("survival", "leaked"))
    found = diagnose(RBData.from_arrays(M, survival, 2000, leaked=leaked))
    assert found.verdict == "non_exponential"
    assert "after correcting for the measured leakage" in found.summary


@given(
    st.lists(st.integers(0, 3000), min_size=1, max_size=6, unique=True),
    st.sampled_from([1, 4]),
    st.sampled_from([None, 1, 1000]),
    st.sampled_from([0, 1e-5, 1e-3, 0.3]),
    st.integers(0, 99),
)
def test_any_design_gives_ordered_intervals(lengths, samples, shots, rate, seed):
    rng, each = np.random.default_rng(seed), np.repeat(lengths, samples)
    leaked = 1 - (1 - rate) ** (each + 1.0)
    survival = (1 - leaked) * (0.5 + 0.5 * 0.999**each)
    chances = np.column_stack([survival, leaked, np.maximum(1 - survival - leaked, 0)])
    shares = rng.multinomial(shots or 500, chances) / (shots or 500)
    found = diagnose(RBData.from_arrays(each, shares[:, 0], shots, leaked=shares[:, 1]))
    assert (found.leakage is None) == (len(lengths) == 1)
    for estimate in filter(None, [found.leakage, found.seepage]):
        assert 0 <= estimate.low <= estimate.value <= estimate.high <= 1


def test_post_selected_survival_is_noticed():
    data = measured(Cell(even_leak(0.002, 0.01) @ plain.depolarizing(0.0005)))
    wrong = RBData.from_arrays(M, data.survival / (1 - data.leaked), leaked=data.leaked)
    assert any("add up to more than 1" in warning for warning in diagnose(wrong).warnings)
    assert not any("add up" in warning for warning in diagnose(data).warnings)
    with pytest.raises(NMRBError, match="leaked must have one entry for each"):
        RBData.from_arrays([1, 2], [1, 1], leaked=[0])


@pytest.mark.parametrize(("qubits", "leaks"), [(1, ["2"]), (1, ["0x2"]), (2, ["02", "2 1", "22"])])
def test_the_outcome_2_has_leaked(qubits, leaks, tmp_path):
    experiment = NonMarkovianRB(range(qubits), [1, 5], num_samples=2, seed=1)
    result = experiment.simulate(depolarizing(0, qubits), 70, analysis=None)
    assert RBData.from_experiment(result).leaked is None
    for item in result.data():
        item["counts"] |= dict.fromkeys(leaks, 30 // len(leaks))
    RBData.from_experiment(result).write(tmp_path / "data.json")
    data = RBData.read(tmp_path / "data.json")
    assert {*zip(data.survival, data.leaked, data.shots)} == {(0.7, 0.3, 100)}
