"""Choosing among a file's curves, and analysing them all."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from qiskit_nmrb import NMRBError, RBData, diagnose
from qiskit_nmrb.cli import main
from qiskit_nmrb.inference._pairing import gate_pairs
from qiskit_nmrb.inference.inner import diagnose_curves
from qiskit_nmrb.readers._curves import SeveralCurves, chosen_curve
from qiskit_nmrb.report._html import _is_report

M = np.repeat([1, 10, 30, 60, 120, 200], 8)
MARKUP = "<b>$x"


def table(decay, seed):
    counts = np.random.default_rng(seed).binomial(1000, 0.5 + 0.49 * decay**M)
    return pd.DataFrame({"length": M, "counts": counts, "shots": 1000})


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return str(path)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return workbook(
        tmp_path_factory.mktemp("curves") / "run.xlsx",
        reference=table(0.99, 0),
        interleaved=table(0.99 * 0.996, 1),
        notes=pd.DataFrame({"fridge": ["cold"]}),
        broken=table(0.99, 2).assign(shots=10),
        **{MARKUP: table(0.99, 3)[:8]},
    )


def test_json_lists_the_curves_and_the_gate(book, capsys):
    assert main(["analyze", book, "--json", "--gates-per-step", "2"]) == 0
    found = json.loads(capsys.readouterr().out)
    curves = {one["curve"]: one for one in found["curves"]}
    assert [*curves] == [f"sheet={n}" for n in ("reference", "interleaved", MARKUP, "broken")]
    assert "10 shots" in curves["sheet=broken"]["problem"]
    halves = [RBData.read(book, curve=name) for name in ("reference", "interleaved")]
    alone = diagnose(halves[0], interleaved=halves[1])
    (gate,) = found["gates"]
    assert gate["gate_error"]["low"] < 0.002 < gate["gate_error"]["high"]
    assert gate["gate_error"]["value"] == pytest.approx(alone.gate_error.value)
    assert main(["analyze", book, "--json", "--gates-per-step", "2", "--curve", "reference"]) == 0
    assert set(json.loads(capsys.readouterr().out)) == set(curves["sheet=reference"]) - {
        "curve",
        "problem",
    }


def test_text_and_report(book, tmp_path, capsys):
    page = tmp_path / "out.html"
    page.touch()
    assert main(["analyze", book, "--report", str(page)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].split()[:2] == ["sheet=reference", "exponential"]
    assert "not analysed" in lines[4]
    assert any(line.startswith("Gate error") for line in lines)
    html = page.read_text("utf-8")
    assert MARKUP not in html
    assert "&lt;b&gt;$x" in html
    assert _is_report(page.read_bytes())


def test_two_files_are_paired_by_label(tmp_path, capsys):
    first = workbook(tmp_path / "a.xlsx", q1=table(0.99, 0), q2=table(0.98, 1))
    second = workbook(tmp_path / "b.xlsx", q2=table(0.98 * 0.99, 2), q1=table(0.99 * 0.996, 3))
    assert main(["analyze", first, "--interleaved-with", second, "--json"]) == 0
    errors = [gate["gate_error"]["value"] for gate in json.loads(capsys.readouterr().out)["gates"]]
    assert errors == pytest.approx([0.005, 0.002], rel=0.2)


def test_learn_names_the_choices(book, capsys):
    assert main(["learn", book]) == 2
    assert "'sheet=reference', 'sheet=interleaved'" in capsys.readouterr().err


def test_verdicts_allow_for_the_number_of_curves():
    scatter = np.tile(np.linspace(-0.01, 0.01, 8), 6)
    straight = RBData.from_arrays(M, 0.5 + 0.49 * 0.99**M + scatter)
    bent = RBData.from_arrays(M, straight.survival + 0.011 * (M == 30))
    alone = diagnose(bent)
    assert alone.verdict == "non_exponential"
    count = int(0.05 / alone.p_non_exponential) + 1
    assert 1 < count < 40
    curves = {"bent": bent} | {str(n): straight for n in range(count - 1)}
    among = diagnose_curves(curves, {}).found["bent"]
    assert among.verdict == "exponential"
    assert among.p_non_exponential == pytest.approx(count * alone.p_non_exponential, rel=0.01)
    assert not any("does not fit" in text for text in among.warnings)


@pytest.mark.parametrize(
    ("labels", "pairs"),
    [
        (["ref", "irb"], {1: 0}),
        (["interleaved=True", "interleaved=False"], {0: 1}),
        (["Interleaved", "non-interleaved"], {0: 1}),
        (["gate=none", "gate=X/2", "gate=-X/2"], {1: 0, 2: 0}),
        (["q=1, k=ref", "q=2, k=ref", "q=2, k=irb", "q=3, k=irb"], {2: 1}),
        (["q1_ref", "q2_irb", "q1_irb_x"], {2: 0}),
        (["gate=X", "gate=Y"], {}),
        (["qubit=0", "qubit=1"], {}),
        (["ref", "standard", "irb"], {}),
        (["reference", "simultaneous"], {}),
    ],
)
def test_only_plain_labels_make_a_pair(labels, pairs):
    assert gate_pairs(labels) == {labels[one]: labels[other] for one, other in pairs.items()}


def test_choosing_a_curve():
    data = RBData.from_arrays([1], [1])
    labels = ["qubit=q1, gate=X/2", "qubit=q1, gate=-X/2", "qubit=Q 2, gate=X/2"]

    def reader():
        raise SeveralCurves(dict.fromkeys(labels, data))

    for wanted, index in [(labels[0], 0), ("-X/2", 1), ("gate=X/2,qubit=q1", 0), ("q2", 2)]:
        assert chosen_curve(reader, wanted).provenance["curve"] == labels[index]
    for wanted, cause in [("q1", "could be any"), ("q3", "no curve 'q3'"), (None, "3 curves")]:
        with pytest.raises(NMRBError, match=cause) as caught:
            chosen_curve(reader, wanted)
    assert [*pickle.loads(pickle.dumps(caught.value)).curves] == labels
    with pytest.raises(NMRBError, match="just one curve"):
        RBData.from_dataframe(table(0.99, 0), curve="q1")
