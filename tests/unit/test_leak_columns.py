"""Leaked shots and purities in tables and in Quantinuum's files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_nmrb import NMRBError, RBData, diagnose
from qiskit_nmrb.cli import main
from qiskit_nmrb.cli._abbreviations import spelled_out
from qiskit_nmrb.data.inner import leak_credit, with_survival_if_leaked
from qiskit_nmrb.inference.inner import per_gate
from tests.models import MEASURED

SHOTS = 500
M = np.repeat([1, 30, 100, 300], 2)
N0 = np.array([494, 497, 441, 436, 352, 360, 251, 246])
N2 = np.array([1, 0, 17, 21, 44, 39, 63, 70])
N1 = SHOTS - N0 - N2
P0, P1, P2 = N0 / SHOTS, N1 / SHOTS, N2 / SHOTS


def read(table, **options):
    return RBData.from_dataframe(pd.DataFrame({"length": M} | table), **options)


def leaked_from(name):
    return {"columns": {"leaked": name}}


def assert_clean(data):
    np.testing.assert_allclose([data.survival, data.leaked], [P0, P2], atol=1e-12)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"p0": P0, "p1": P1, "p2": P2}, {}),
        ({"P(g)": P0, "P(e)": P1, "P(f)": P2}, {}),
        ({"survival": P0, "pop2": P2}, {}),
        ({"signal": P0, "leakage": P2}, {}),
        ({"survival (%)": 100 * P0, "leak (%)": 100 * P2}, {}),
        ({"survival": P0, "leaked": N2}, {"shots": SHOTS}),
        ({"counts": N0, "counts (leaked)": N2}, {"shots": SHOTS}),
        ({"counts": N0, "unleaked": SHOTS - N2}, {"shots": SHOTS}),
        ({"survival": P0, "retention": 1 - P2}, {}),
        ({"counts_0": N0, "counts_1": N1, "counts_2": N2}, {}),
        ({"successes": N0, "failures": N1, "leaked": N2}, {}),
        ({"successes": N0, "failures": N1 + N2, "leaked": N2}, {}),
        ({"failures": N1 + N2, "leaked": N2}, {"shots": SHOTS}),
        ({"excited population": P1, "leaked": P2}, {}),
        ({"p1": P1, "p2": P2}, {"outcome": "failure"}),
        ({"p1": P1, "p2": P2}, leaked_from("p2")),
        ({"counts_1": N1, "counts_2": N2}, {"outcome": "failure", "shots": SHOTS}),
        ({"p0": P0, "p1": P1, "p2": P2}, {"columns": {"value": "p1"}}),
        ({"survival": P0, "leakage": 0.002, "p2": P2}, {}),
        ({"survival": P0, "lost": P2}, leaked_from("lost")),
    ],
)
def test_leaked_shots_are_read(table, options):
    data = read(table, **options)
    assert_clean(data)
    assert f"leaked from {[*table][-1]!r}" in data.provenance["read_as"]
    assert data.shots is None or np.all(data.shots == SHOTS)


@pytest.mark.parametrize(
    ("table", "options", "reason"),
    [
        ({"p0": P0, "p1": P0[::-1], "p2": P0}, {}, "shortest length"),
        ({"p1": P1, "p2": P2}, {}, "second qubit"),
        ({"p1": P1, "counts_2": N2}, {"shots": SHOTS}, "count something else"),
        ({"p1": P1 / 2, "p2": 0.45 * P1}, {"outcome": "failure"}, "second qubit"),
        ({"p0": P0, "p1": P1 / 2, "p3": P1 / 2, "p2": P2}, {}, "go on to 3"),
        ({"p0": P0, "p2": P2}, {"num_qubits": 2}, "several qubits"),
        ({"p0": P0, "p1": P1 / 2, "p2": P2}, {}, "does not add up"),
        ({"p0": P0, "p1": 1 - P0, "p2": P2}, {}, "post-selected"),
        ({"survival (post-selected)": P0 / (1 - P2), "leaked": P2}, {}, "post-selected"),
        ({"survival": P0, "leakage": 0.002}, {}, "setting"),
        ({"survival": P0, "leakage": 0}, {}, "setting"),
        ({"survival": P0, "leakage": [0, 0.002] * 4}, {}, "setting"),
        ({"survival": P0, "p_f": 1 - P0}, {}, "all failures"),
        ({"survival": P0, "retention": 0.99 - M / 1e5}, {}, "hardly grow"),
        ({"counts": N0, "n2": M // 2}, {"shots": SHOTS}, "two-qubit gates"),
        ({"survival": P0, "leaked": 5 * P2}, {}, "more shots"),
        ({"survival": P0, "leaked": 100 * P2}, {}, "unit"),
        ({"survival (%)": 100 * P0, "leaked": P2}, {}, "percent"),
        ({"value": P1, "leaked": P2}, {"outcome": "failure"}, "may or may not include"),
        ({"survival": P0, "leaked": [*P2[:-1], None]}, {}, "empty"),
        ({"survival": P0, "leaked": [*P2[:-1], "high"]}, {}, "not a number"),
        ({"survival": P0, "leakage rate": P2 / M}, {}, "its name"),
        ({"survival": P0, "leaked": P2, "p2": P2 / 2}, {}, "differs"),
        ({"run1": P0, "run2": P0, "leaked": P2}, {}, "long table"),
        ({"a": P0, "b": P0, "leaked": P2}, {"layout": "runs"}, "long table"),
    ],
)
def test_a_doubtful_column_changes_nothing_and_is_named(table, options, reason):
    data, name = read(table, **options), [*table][-1]
    without = read({own: table[own] for own in table if own not in (name, "leaked")}, **options)
    assert data.leaked is None
    np.testing.assert_array_equal(data.survival, without.survival)
    assert any(all(part in w for part in (name, reason, "--leaked-column")) for w in data.warnings)
    assert not read(table, **options, **leaked_from("none")).warnings


def test_other_twos_are_no_leaks():
    outcomes = {"p0": P0, "p1": P1 / 2, "p2": P2, "p3": P1 / 2}
    wide = pd.DataFrame({"seed": [0, 1], 1: P0[:2], 2: P0[2:4], 3: P0[4:6]})
    for data in (
        read(outcomes, num_qubits=2),
        read({"run1": P0, "run2": P0, "run3": P0}),
        RBData.from_dataframe(wide),
    ):
        assert (data.leaked, data.warnings) == (None, ())


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ({"leaked": P2}, {}, "No column of outcomes"),
        ({"leaked": P2, "leaked_err": P2 / 9}, {}, "No column of outcomes"),
        ({"purity": P0}, {}, "No column of outcomes"),
        ({"p0": P0, "kept": 1 - P2}, leaked_from("kept"), "did not leak"),
        ({"p0": P0}, leaked_from("p0"), "column of outcomes"),
        ({"postselected": P0, "p2": P2}, leaked_from("p2"), "post-selected"),
        ({"counts": N0, "x": N2 - 1}, {"shots": SHOTS} | leaked_from("x"), "line 3"),
        ({"run1": P0, "run2": P0, "x": P2}, leaked_from("x"), "long table"),
        ({"p0": P0, "leaked": P2, "survival_if_leaked": P1}, {}, "one probability"),
    ],
)
def test_refusals(table, options, words):
    with pytest.raises(NMRBError, match=words):
        read(table, **options)


def test_a_row_of_leaks_is_no_run():
    frame = pd.DataFrame([["survival", *P0[::2]], ["leaked", *P2[::2]]], columns=["", *M[::2]])
    with pytest.raises(NMRBError, match="Transpose"):
        RBData.from_dataframe(frame)


def test_a_count_of_one_is_not_every_shot():
    counts = np.array([0, 0, 0, 0, 0, 0, 0, 1])
    data = read({"survival": P0, "leaked": counts}, shots=SHOTS)
    np.testing.assert_array_equal(data.leaked, counts / SHOTS)


def test_leaks_stay_with_their_rows(tmp_path):
    frame = pd.DataFrame({"qubit": 3, "length": M, "p0": P0, "p2": P2})
    others = frame.assign(qubit=4, p2=None)
    whole = pd.concat([others, frame[::-1], frame[:1].assign(p0=None)])
    whole.to_excel(tmp_path / "run.xlsx", index=False)
    data = RBData.read(tmp_path / "run.xlsx", where={"qubit": 3})
    np.testing.assert_allclose(
        [*zip(data.sequence_lengths, data.survival, data.leaked)], sorted(zip(M, P0, P2))
    )


def test_sequence_tables():
    table = {"sequence": [" ".join("x" * 4 * k) for k in np.repeat([1, 2, 3, 4], 2)], "p0": P0}
    options = {"gates": {"x": "X90", "y": "Y90"}}
    assert_clean(RBData.from_dataframe(pd.DataFrame(table | {"p2": P2}), **options))
    holed = pd.DataFrame(table | {"p2": [None, *P2[1:]]})
    data = RBData.from_dataframe(holed, **options, **leaked_from("p2"))
    assert [*zip(map(len, data.sequences), data.leaked)][:2] == [(4, P2[1]), (8, P2[2])]
    assert "1 row(s) with no value for 'leaked'" in data.warnings[0]


@pytest.mark.parametrize("leaked", [P2, 0 * P2, 0 * P2 + 0.3])
def test_a_dataframe_keeps_leaks_and_purities(leaked):
    data = with_survival_if_leaked(RBData.from_arrays(M, P0, SHOTS, leaked=leaked), 0.25)
    frame = replace(data, purity=P0**2).to_dataframe()
    for table in (frame, frame.drop(columns="survival_if_leaked")):
        again = RBData.from_dataframe(table)
        pd.testing.assert_frame_equal(again.to_dataframe(), frame)
        assert (again.protocol, again.warnings) == ("unitarity", ())


def test_a_csv_keeps_the_chance_and_warns_of_purities(tmp_path):
    data = with_survival_if_leaked(RBData.from_arrays(M, P0 + P2 / 2, leaked=P2), 0.5)
    replace(data, purity=P0**2).to_dataframe().to_csv(path := tmp_path / "run.csv")
    again = RBData.read(path)
    assert again.leaked.any()
    assert not leak_credit(again).any()
    assert "--purity-column" in again.warnings[0]
    named = RBData.read(path, columns={"purity": "purity"})
    np.testing.assert_allclose(named.purity, (named.survival - named.leaked / 2) ** 2)


SPELLINGS = {
    "survival": (["survival", "p0", "P(0)", "prob_0"], ["counts", "counts_0", "n0"]),
    "excited": (["p1", "P(e)", "excited population"], ["counts_1", "n1"]),
    "failed": (["failure probability"], ["failures"]),
    "leaked": (["p2", "P(2)", "pop2", "p_f", "leak"], ["leaked", "leaked_counts", "counts_2"]),
    "unleaked": (["retention", "no_leak"], ["not_leaked", "unleaked"]),
}
COUNTS = {"survival": N0, "excited": N1, "failed": N1 + N2, "leaked": N2, "unleaked": SHOTS - N2}


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.data())
def test_any_spelling_gives_the_clean_data_or_says_why_not(draws):
    def one_of(*choices):
        return draws.draw(st.sampled_from(choices))

    outcomes = one_of(["survival"], ["excited"], ["failed"], ["survival", "excited"])
    table = {}
    for quantity in [*outcomes, one_of("leaked", "unleaked")]:
        shares, counts = SPELLINGS[quantity]
        names, mark, scale = one_of((shares, "", 1), (shares, " (%)", 100), (counts, "", SHOTS))
        name = one_of(str, str.upper, str.title)(one_of(*names)) + mark
        table[name] = COUNTS[quantity] * scale / SHOTS
    options = one_of({}, {"shots": SHOTS}) | one_of({}, leaked_from(name))
    try:
        data = read(table, **options)
    except NMRBError:
        return
    if data.leaked is None:
        assert any(repr(name) in warning for warning in data.warnings)
    else:
        assert_clean(data)


def zones(counts):
    by_length = dict(zip(map(str, M[::2]), counts.reshape(-1, 2).tolist()))
    return {"0": {m: dict(zip("01", pair)) for m, pair in by_length.items()}}


@pytest.fixture
def quantinuum(tmp_path):
    def read(unleaked):
        document = {"shots": SHOTS, "survival": zones(N0), "leakage_postselect": unleaked}
        (tmp_path / "run.json").write_text(json.dumps(document))
        return RBData.read(tmp_path / "run.json")

    return read


def test_quantinuum_pairs_by_key_and_keeps_its_error(quantinuum):
    by_length = zones(SHOTS - N2)["0"]
    turned = {m: dict(reversed(pair.items())) for m, pair in reversed(by_length.items())}
    data = quantinuum({"0": turned | {"1": [*by_length["1"].values()]}})
    entries = [*zip(data.sequence_lengths, data.survival, data.leaked)]
    assert entries == sorted(zip(M, P0, P2))
    assert diagnose(data).error_per_step == diagnose(quantinuum(None)).error_per_step


@pytest.mark.parametrize(
    ("repetitions", "words"),
    [
        ([490, None], "length 30, repetition '1'"),
        ([490], "lacks 1"),
        ([490, 490, 490], "repetition '2'"),
        ([490, 501], "501"),
    ],
)
def test_quantinuum_leaks_that_do_not_pair_are_left_out(quantinuum, repetitions, words):
    data = quantinuum({"0": zones(SHOTS - N2)["0"] | {"30": repetitions}})
    assert (data.leaked, len(data)) == (None, len(M))
    assert words in data.warnings[0]


@pytest.mark.skipif(not MEASURED.exists(), reason="../shared/data is absent")
@pytest.mark.parametrize(
    ("name", "gates", "leakage", "error"),
    [("1q", 1, (1.2e-5, 0.3e-5), (8e-5, 2e-5)), ("2q", 1.5, (4.3e-4, 0.6e-4), (1.4e-3, 0.1e-3))],
)
def test_quantinuums_published_leakage(name, gates, leakage, error):
    shares = per_gate(diagnose(RBData.read(MEASURED / f"quantinuum_h2-2_{name}.json")), gates)
    assert shares["leakage_per_gate"].value == pytest.approx(leakage[0], abs=leakage[1])
    assert shares["error_with_leakage_per_gate"].value == pytest.approx(error[0], abs=error[1])


def test_the_flag_and_earlier_abbreviations(tmp_path, capsys):
    pd.DataFrame({"x": M, "p0": P0, "lost": P2}).to_csv(path := tmp_path / "run.csv", index=False)
    assert main(["analyze", str(path), "--le", "x", "--lea=lost", "--gate=2", "--j"]) == 0
    assert json.loads(capsys.readouterr().out)["leakage_per_gate"]["value"] > 0
    words = ["analyze", "--i", "no", "--gates", "g.csv", "--l", "--", "--le"]
    assert spelled_out(words) == ["analyze", "--interleaved", *words[2:]]
