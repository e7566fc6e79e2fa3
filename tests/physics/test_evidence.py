"""No number that the data does not support. benchmarks/evidence.py is the full study."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit_aer.noise import depolarizing_error

from benchmarks import evidence
from qiskit_nmrb import (
    CharacterRB,
    NonMarkovianRB,
    RBData,
    UnitarityRB,
    diagnose,
    fit_noise,
    groups,
    learn_noise,
    report,
)
from qiskit_nmrb.cli import main
from qiskit_nmrb.inference import Estimate
from qiskit_nmrb.learning._causes import _ordered
from tests.models import INPUTS, M, at_most, depolarizing, memoryless, near, sampled, trial


@pytest.fixture
def printed(capsys, monkeypatch):
    """Run a command on the files in tests/inputs, and return its JSON."""
    monkeypatch.chdir(INPUTS)

    def run(words):
        assert main([*words.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def warning_of(fields, code):
    return fields["warnings"][fields["warning_codes"].index(code)]


def holds(fields, truth):
    return fields["low"] <= truth <= fields["high"]


def test_the_file_of_two_dead_qubits(printed):
    for curve, level in zip(printed("analyze flat.h5")["curves"], ("0.75", "0.50"), strict=True):
        assert (curve["error_per_step"]["value"], curve["decay"]["value"]) == (None, None)
        assert f"stays near {level}" in warning_of(curve, "no_contrast")


@pytest.mark.slow
def test_none_of_200_flat_curves_gets_a_rate():
    found = [diagnose(evidence.flat_curve(seed)) for seed in range(200)]
    assert all(np.isnan(one.error_per_step.value) for one in found)
    assert all("no_contrast" in one.warning_codes for one in found)
    assert {(one.verdict, one.modes, one.revival) for one in found} == {("inconclusive", (), None)}
    assert not any("model_does_not_fit" in one.warning_codes for one in found)


@pytest.mark.parametrize("asymptote", ["auto", "free", "fixed"])
@pytest.mark.parametrize("group", [None, groups.dihedral(8)])
def test_a_flat_curve_has_no_rate_under_any_option(asymptote, group):
    found = diagnose(sampled(np.full(len(M), 0.75), 1, group=group), asymptote)
    assert np.isnan(found.error_per_step.value)
    assert "no_contrast" in found.warning_codes


def test_a_good_qubit_keeps_its_upper_limit():
    for seed in range(60):
        found = diagnose(evidence.flat_curve(seed, 0.95, 1))
        assert found.error_per_step.value <= found.error_per_step.high < 0.01
        assert "no_contrast" not in found.warning_codes


def test_a_poor_readout_keeps_its_rate_if_the_curve_decays():
    error = diagnose(sampled(0.5 + 0.2 * 0.99**M, 1)).error_per_step
    assert error.low < 0.005 < error.high < 0.007


def test_a_small_plain_decay_keeps_its_rate_with_three_runs_or_bare_means():
    for data in map(evidence.faint_decay, range(10)):
        means = RBData.from_arrays(data.lengths, data.means, 3000)
        assert near(diagnose(data).error_per_step, 5e-4)
        assert near(diagnose(means).error_per_step, 5e-4)


def test_every_figure_of_an_undetermined_decay_is_nan():
    dead, good = sampled(np.full(len(M), 0.5), 1), sampled(0.5 + 0.49 * 0.99**M, 2)
    found = diagnose(replace(dead, leaked=np.zeros(len(M))), interleaved=good)
    figures = [found.error_per_step, found.decay, found.gate_error, found.error_with_leakage]
    figures += [found.error_per_gate(1.5), found.curves[0].decay]

    mixing, lengths = depolarizing(1), [1, 2, 4, 8]
    of_irreps = diagnose(CharacterRB([0], lengths, groups.dihedral(8), seed=1).simulate(mixing))
    figures += [of_irreps.average_gate_fidelity, *of_irreps.quality_factors.values()]
    of_purity = diagnose(UnitarityRB([0], lengths, seed=1).simulate(mixing))
    figures += [of_purity.unitarity, of_purity.coherent_share]
    assert all(np.isnan(one.value) and one.low < one.high for one in figures)
    assert found.interleaved.error_per_step.value == pytest.approx(0.005, rel=0.05)
    for one in (found, of_irreps, of_purity):
        assert "nan" not in repr(one) + report.text(one, gates_per_step=2)
        json.dumps(one.to_dict(), allow_nan=False)


def test_an_analysis_gives_nan_too():
    result = NonMarkovianRB([0], [1, 2, 4, 8], seed=1).simulate(depolarizing(1))
    table = result.analysis_results(dataframe=True, columns="all").set_index("name")
    assert np.isnan([table.value["EPC"].n, table.value["alpha"].n]).all()
    assert "no_contrast" in table.warning_codes["verdict"]


def test_the_file_with_a_high_floor(printed):
    warning = warning_of(printed("analyze floor_0.8.csv"), "floor_assumed")
    assert re.search(r"Asymptotes from \S+ to 0\.80, .* also fit the data", warning)
    assert "to 2.0e-03" in warning  # the truth


def test_a_short_curve_that_misses_the_truth_says_why():
    rows = [evidence.of_floor({}, seed) for seed in range(80)]
    assert sum(not row["Coverage"] for row in rows) > 30
    assert sum(row["Missed, and not warned"] for row in rows) <= at_most(0.05, 80)
    assert "floor_assumed" not in diagnose(RBData.read(INPUTS / "good.csv")).warning_codes


@pytest.mark.slow
def test_learning_says_that_it_assumes_the_floor():
    learned = learn_noise(
        RBData.read(INPUTS / "learn_floor_0.8.csv", gates=INPUTS / "gates.csv"), seed=0
    )
    warning = warning_of(vars(learned), "floor_assumed")
    assert float(warning.split("e-03. The reported")[0].split()[-1]) == pytest.approx(4, abs=0.5)
    assert "puts the curve's asymptote near 0.49" in " ".join(report.text(learned).split())


@pytest.mark.slow
def test_learning_from_the_file_of_pure_noise(printed):
    learned = printed("learn learn_halves.csv --gates gates.csv")
    assert (learned["verdict"], learned["warning_codes"]) == ("unexplained", ["no_contrast"])
    assert (learned["causes"], learned["error_per_step"]["value"]) == ([], None)
    assert "no signal" in learned["summary"]


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.55, 0.75])
def test_no_model_gives_figures_for_a_dead_qubit(level, tmp_path):
    data = trial(depolarizing(0), 1, lengths=[1, 5, 10, 20, 40], samples=10)
    data = replace(data, survival=np.random.default_rng(1).binomial(1000, level, len(data)) / 1000)
    learned = learn_noise(data, seed=1)
    assert (learned.warning_codes, learned.causes) == (("no_contrast",), [])
    assert np.isnan(learned.error_per_step.value)
    report.write_html(learned, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8").split("<h2>Method")[0]
    assert "transient" not in report.text(learned) + page
    fitted = fit_noise(data, lambda p: memoryless(depolarizing_error(p, 1)), {"p": 1e-3}, seed=1)
    assert np.isnan(fitted.parameters["p"].value)


@pytest.mark.slow
def test_a_cause_with_no_share_of_the_error_is_no_finding():
    (ordinary,) = learn_noise(trial(depolarizing(0.01), 1, samples=15), seed=1).causes[:1]
    for share, names in [(0.001, ["none", "transient"]), (0.2, ["transient"])]:
        transient = replace(ordinary, name="transient", share=Estimate(share, 0, 0.4))
        causes = _ordered([transient], None, has_memory=False)
        assert [cause.name for cause in causes] == names
        assert [cause.is_alternative for cause in causes] == [False, True][: len(names)]


def test_the_files_of_paired_halves(printed):
    fields = printed("analyze paired_reference.csv --interleaved-with paired_interleaved.csv")
    error = fields["gate_error"]
    assert holds(error, 5e-4)
    assert error["high"] - error["low"] < 1.7e-3 / 3  # a third of the width with no pairs


@pytest.mark.slow
@pytest.mark.parametrize("case", ["Shared drift of 40%", *list(evidence.PAIRS)[-2:]])
def test_a_gates_interval_is_as_wide_as_its_estimates_scatter(case):
    rows = [evidence.of_halves(evidence.PAIRS[case], seed) for seed in range(50)]
    assert sum(not row["hit"] for row in rows) <= at_most(0.05, 50)
    needed = 3.92 * np.std([row["value"] for row in rows], ddof=1)  # known to 10%
    assert 0.7 < np.median([row["width"] for row in rows]) / needed < 2


def test_pairs_follow_the_labels_through_any_order_of_rows_and_a_file(tmp_path):
    reference, interleaved = evidence.halves(0)
    wanted = diagnose(reference, interleaved=interleaved).gate_error
    RBData.from_dataframe(interleaved.to_dataframe().sample(frac=1, random_state=1)).write(
        tmp_path / "data"
    )
    found = diagnose(reference, interleaved=RBData.read(tmp_path / "data")).gate_error
    assert (found.low, found.high) == pytest.approx((wanted.low, wanted.high), rel=1e-3)


def test_entries_that_are_only_sorted_alike_are_not_paired():
    def sorted_by_value(data):
        rows = np.lexsort([data.survival, data.sequence_lengths])
        lengths = data.sequence_lengths[rows]
        return RBData.from_arrays(lengths, data.survival[rows], 1000, order=lengths)

    halves = evidence.halves(0, shared=0, own=0.3)
    plain = [replace(half, runs=None) for half in halves]
    errors = [
        diagnose(a, interleaved=b).gate_error for a, b in (plain, map(sorted_by_value, halves))
    ]
    assert errors[1].high - errors[1].low == pytest.approx(errors[0].high - errors[0].low, rel=1e-3)


def test_the_file_of_recent_qibocal(printed):
    assert printed("analyze qibocal026_memory")["verdict"] == "non_exponential"
    data = RBData.read(INPUTS / "qibocal026_memory")
    in_time = data.sequence_lengths[np.argsort(data.order)]
    assert in_time.tolist() == 20 * data.lengths.tolist()


def test_the_file_of_qualibrate(printed):
    fields = printed("analyze qua_11a_drift_ds_raw.h5")
    assert fields["verdict"] == "inconclusive"
    words = warning_of(fields, "drift").replace(". ", " ").split()
    began, ended = (float(words[words.index(word) + 2]) for word in ("began", "ended"))
    # The means over the first and the last tenth. Each has a standard error of about 8%.
    assert (began, ended) == pytest.approx((4.8e-4, 1.92e-3), rel=0.3)


def test_the_file_of_iqm_that_may_be_direct_rb(printed):
    fields = printed("analyze iqm_direct.nc")
    assert holds(fields["decay"], 0.98)
    assert "does not say whether this is Clifford RB or direct RB" in warning_of(fields, "data")
    assert "standard RB" not in report.text(diagnose(RBData.read("iqm_direct.nc")))
