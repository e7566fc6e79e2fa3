"""Choosing rows, columns and zones by their labels."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_nmrb import NMRBError, RBData


def frame(labels, column="gate"):
    """Return a table in which each row's length is its place among the labels."""
    return pd.DataFrame({"length": range(len(labels)), "survival": 0.75, column: labels})


def kept(labels, wanted):
    return RBData.from_dataframe(frame(labels), where={"gate": wanted}).lengths.tolist()


@pytest.mark.parametrize(
    ("labels", "wanted", "rows"),
    [
        (["X/2", "-X/2", "X2"], "X/2", [0]),
        (["X/2", "−X/2"], " -x/2 ", [1]),
        (["+", "-", ""], "-", [1]),
        (["1.5", "15", "-1.5"], 1.5, [0]),
        (["1", "1.0", "10"], 1, [0, 1]),
        (["0.50", "5"], ".5", [0]),
        (["1.1", "1.10"], "1.10", [1]),
        (["01", "1", "10"], "01", [0]),
        (["x", "X"], "X", [1]),
        (["Q 1", "Q 2"], "q_1", [0]),
        (["ibm_athens", "ibm_rome"], "IBM-Athens", [0]),
        (["(1, 12)", "(11, 2)"], "1,12", [0]),
        (["(0,)", "(1,)"], 1, [1]),
        (["1,000", "2,000"], 2000, [1]),
        ([1.0, 10.0], "1", [0]),
        ([1.5, 15.0, 0.1 + 0.2], "0.3", [2]),
        ([1.5, 15.0], "1,5", [0]),
        ([2**59, 2**59 + 1], 2**59 + 1, [1]),
        (np.float32([0.1, 0.2]), np.float32(0.2), [1]),
        ([True, False], "true", [0]),
    ],
)
def test_where_keeps_what_is_meant(labels, wanted, rows):
    assert kept(labels, wanted) == rows


@pytest.mark.parametrize(
    ("labels", "wanted", "message"),
    [
        (["-X/2", "Y/2"], "X/2", "No row has 'X/2'.*'-X/2', 'Y/2'"),
        ([15, 0.1], 1.5, "No row has '1.5'.*'15', '0.1'"),
        (["1500"], "1.500", "No row"),
        (["1_5"], "15", "No row"),
        (["T'", "T†", "T+"], "T", "No row"),
        (["sx", "SX"], "Sx", "any of the values 'sx', 'SX'"),
        (range(30), "a", "'19' and 10 more"),
    ],
)
def test_where_does_not_guess(labels, wanted, message):
    with pytest.raises(NMRBError, match=message):
        kept(labels, wanted)


@given(st.lists(st.text("xX+-/.'15", max_size=4), min_size=1, max_size=5, unique=True))
def test_a_label_as_written_keeps_its_own_rows_only(labels):
    assert [kept(labels, label) for label in labels] == [[row] for row in range(len(labels))]


def test_rows_that_may_have_been_meant_too_are_reported():
    data = RBData.from_dataframe(frame(["Q1", "q1", "Q2"]), where={"gate": "Q1"})
    assert "not those with 'q1'" in data.warnings[0]
    data = RBData.from_dataframe(frame([1.5, 15, None, "#DIV/0!"]), where={"gate": 1.5})
    assert data.warnings == (
        "2 row(s) with '', '#DIV/0!' in the column 'gate' were left out, the first on line 4.",
    )


@pytest.mark.parametrize("wanted", ["1,25", "1.250", 1.25])
def test_where_with_decimal_commas_and_in_a_workbook(tmp_path, wanted):
    table = frame([1.25, 12.5, 125])
    table.to_csv(tmp_path / "run.csv", sep=";", decimal=",", index=False)
    table.to_excel(tmp_path / "run.xlsx", index=False)
    for path in tmp_path.iterdir():
        assert RBData.read(path, where={"gate": wanted}).lengths.tolist() == [0]


@pytest.mark.parametrize(("labels", "wanted"), [(["q-1", "q-2"], "q1"), (["(0, 1)", "01"], "0-1")])
def test_an_inner_hyphen_matches_last_and_with_a_warning(labels, wanted):
    data = RBData.from_dataframe(frame(labels), where={"gate": wanted})
    assert data.lengths.tolist() == [0]
    assert "minus sign" in data.warnings[0]
    assert kept(["rx-90", "rx90"], "RX90") == [1]


@pytest.mark.parametrize(("title", "name"), [("P(|0>)", "p0"), ("prob/shot", "prob_shot")])
def test_a_columns_punctuation_need_not_be_typed(title, name):
    table = pd.DataFrame({"length": [1, 2], title: 0.9, "other": 0.1})
    assert RBData.from_dataframe(table, columns={"value": name}).survival.tolist() == [0.9, 0.9]


def test_a_column_takes_one_condition():
    with pytest.raises(NMRBError, match="'gate' twice"):
        RBData.from_dataframe(frame(["X", "Y"]), where={"gate": "X", "Gate": "Y"})


def test_columns_that_differ_in_sign_or_case():
    values = {"X/2": 0.9, "-X/2": 0.8, "x/2": 0.7, "-Y/2": 0.6}
    table = pd.DataFrame({"Seq. length": [1, 2]} | values)
    for name, value in values.items():
        data = RBData.from_dataframe(table, columns={"length": "seq-length", "value": name})
        assert data.survival.tolist() == [value, value]
    with pytest.raises(NMRBError, match="0 columns named 'Y/2'.*'-Y/2'"):
        RBData.from_dataframe(table, columns={"value": "Y/2"})


@pytest.mark.parametrize("labels", [["x", "X"], ["+", "-"], ["none", "X"]])
def test_curves_whose_labels_are_alike_are_not_pooled(labels):
    with pytest.raises(NMRBError, match="2 curves"):
        RBData.from_dataframe(frame(labels))


def test_run_labels():
    data = RBData.from_dataframe(frame(["a", "A", "1", "1.0", "-1", "a"], "run"))
    assert data.runs.tolist() == [0, 1, 2, 2, 3, 0]
    assert "differ only in case" in data.warnings[0]


def test_a_zone_is_one_zone(tmp_path):
    zones = {"A1": 90, "B1": 80, "(1, 5)": 70, "-2": 60}
    path = tmp_path / "zones.json"
    survival = {zone: {"1": [count]} for zone, count in zones.items()}
    path.write_text(json.dumps({"shots": 100, "survival": survival}))
    for zone, count in [*zones.items(), ("b1", 80), ("1,5", 70), ("1-5", 70), ((1, 5), 70)]:
        assert RBData.read(path, zone=zone).survival.tolist() == [count / 100]
    for zone in ["C1", "1.5", "-1", "2", "15"]:
        with pytest.raises(NMRBError, match="no zone.*'A1', 'B1'"):
            RBData.read(path, zone=zone)
    with pytest.raises(NMRBError, match="any of the zones 'A1', 'B1'"):
        RBData.read(path, zone=1)
