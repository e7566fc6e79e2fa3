"""Tables with a column of sequences, and the files of their gates."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from qiskit_nmrb import NMRBError, RBData
from qiskit_nmrb.cli import main
from qiskit_nmrb.data.inner import pulses_of, sequences_of
from tests.models import MEASURED

GATES = "gate,pulses\n0,I\n1,X90\n2,Y90\n3,-Y90 -X90\n100,-X90\n"
ROWS = [[1, 1, 0, 1, 1], [1, 100], [1, 2, 3], [0]]
VALUES = [0.85, 1.02, 0.9, 0.99]
needs_measured = pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured data is absent")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gates.csv").write_text(GATES)


def write(name, text, encoding="utf-8"):
    with open(name, "w", encoding=encoding) as file:
        file.write(text)
    return name


def read(text, **options):
    return RBData.read(write("run.csv", text), **{"gates": "gates.csv"} | options)


def table(header, row, join=" "):
    lines = [
        row.format(s=join.join(map(str, labels)), p=p, m=len(labels) - 1, n=len(labels))
        for labels, p in zip(ROWS, VALUES)
    ]
    return "\n".join([header, *lines])


def labels_of(data):
    sequences, labels = sequences_of(data), pulses_of(data).labels
    rows = np.split(sequences.labels, sequences.starts[1:-1])
    return [[int(labels[index]) for index in row] for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        table("sequence,p0", "{s},{p}"),
        table("sequence,Clifford RB\n\nSurvival\tSequences", "{p}\t{s}"),
        table("length,sequence,p0", "{m},{s},{p}"),
        table("# depth,gates,p0", "{n},{s},{p}"),
        table("sequence,gates,p0", "{m},{s},{p}"),
        table("sequence,p0", '"[{s}]",{p}', ", "),
        table("sequence,p0", '"[{s}]",{p}', "\n "),
        table("sequence;p0", "{s};{p}", ","),
        table("sequence;p0", "{s};{p}").replace(".", ","),
        table("sequence p0", '"{s}" {p}'),
    ],
)
def test_rows_are_read_in_their_order(text):
    data = read(text)
    assert labels_of(data) == ROWS
    assert data.survival.tolist() == VALUES
    assert data.sequence_lengths.tolist() == [4, 1, 2, 0]
    assert data.warnings == ()


def test_other_columns_and_options_apply():
    text = "order,split,sequence,failures,shots\n7,a,1,1,10\n5,b,9,0,10\n4,a,2,,10\n3,a,1 2,2,10"
    data = read(text, where={"split": "a"}, undo="append", durations=2e-8, idle=1e-8)
    assert labels_of(data) == [[1, 100], [1, 2, 3]]
    assert (data.survival.tolist(), data.order.tolist()) == ([0.9, 0.8], [1, 0])
    assert pulses_of(data).durations[3] == pytest.approx(5e-8, abs=1e-15)


def test_a_quoted_sequence_may_be_very_long():
    assert read(f'sequence,p0\n"{"1 " * 100_000}",0.5').sequence_lengths.tolist() == [99_999]


def test_frames_and_workbooks():
    rows = [*ROWS[:3], [1] * 2000]
    frame = pd.DataFrame({"sequence": [*map(np.array, rows)], "survival": VALUES})
    assert labels_of(RBData.from_dataframe(frame, gates="gates.csv")) == rows
    assert isinstance(frame["sequence"][0], np.ndarray)
    pd.read_csv(write("run.csv", table("sequence,p0", "{s},{p}"))).to_excel("run.xlsx")
    pd.read_csv("gates.csv").to_excel("gates.xlsx")
    assert labels_of(RBData.read("run.xlsx", gates="gates.xlsx")) == ROWS
    with pytest.raises(NMRBError, match="--gates"):
        RBData.from_dataframe(frame)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("sequence,p0\n1 100,0.9\n\n1 2,0.9", {}, "run.csv: The sequence on line 4 does not undo"),
        ("sequence,p0\n1 100,0.9\n1 7,0.9", {}, "line 3 has the unknown label '7'"),
        ("m,sequence,p0\n1,1 100,0.9\n3,1 2 3,0.9\n0,0,1", {}, "Line 3: the column 'm' says 3"),
        ("length,p0\n1,0.9", {}, "a column named 'sequence'"),
        ("sequence,sequence,p0\n0 0,0 0,0.9", {}, "could each be the sequence"),
        ("sequence,p0\n0,0.9", {"num_qubits": 2}, "gates act on 1 qubit"),
        ("sequence,p0\n0,0.9", {"gates": "absent.csv"}, "^The gate table absent.csv"),
        (table("sequence,p0", "{s},{p}"), {"gates": None}, "with --gates"),
        ("length,p0\n1,0.9", {"gates": None, "undo": "append"}, "undo needs the table of gates"),
    ],
)
def test_errors_say_where(text, options, message):
    with pytest.raises(NMRBError, match=message):
        read(text, **options)


def test_without_gates_a_sequence_is_a_run():
    long = read("length,sequence,p0\n1,0,0.9\n1,1,0.8\n5,0,0.7\n5,1,0.6", gates=None)
    wide = read("sequence,1,5\nseq 0,0.9,0.7\nseq 1,0.8,0.6", gates=None)
    titled = read("gate,sx\nsequence length,seq,p0\n1,0,0.9\n1,1,0.8\n5,0,0.7\n5,1,0.6", gates=None)
    for data in (long, wide, titled):
        assert data.runs.tolist() == [0, 1, 0, 1]
        assert data.sequences is None


@pytest.mark.parametrize(
    "text",
    [
        "gate,pulses,duration\na,X90 Y90,4e-8\nb,,0",
        "Our gates\n\nPulses;Label;Duration (µs)\nX90 Y90;a;0,04\n# none\n;b;0\n",
        'gate,pulses,durations\na,"X90,\nY90",40 ns\nb,,0\n```',
        "gate\tpulses\tduration_ns\na\tX/2 Y/2\t40\nb\t\t0",
    ],
)
def test_gate_files(text):
    data = RBData.from_sequences(["a a a"], [1], gates=write("gates.csv", text, "utf-16"))
    pulses = pulses_of(data)
    assert (pulses.labels, pulses.words) == (("a", "b"), {0: (0, 1), 1: ()})
    assert pulses.durations == pytest.approx({0: 4e-8, 1: 0}, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,I\n1,X90", "No header"),
        ("gate,pulses\n", "no gates"),
        ("gate,pulses\n0,I\n0,X", "Line 3: The label '0' is there twice"),
        ("gate,pulses\n0,I\n1,#NAME?", "Line 3: The gate '1' .*is not a known pulse"),
        ("gate,pulses\n0,X90,Y90", "Line 2: .*Separate pulses by spaces"),
        ("gate,pulses,durations\n0,I,20", "duration_ns"),
        ("gate,pulses,duration_dt\n0,I,20", "unit of the durations"),
        ("gate;pulses;duration_ns\n0;I;1,000", "thousands separator"),
    ],
)
def test_errors_in_gate_files(text, message):
    with pytest.raises(NMRBError, match=message):
        RBData.from_sequences([[0]], [1], gates=write("gates.csv", text))


def test_analyze_takes_gates(capsys):
    rng = np.random.default_rng(0)
    lengths = np.repeat([4, 20, 60, 120], 5)
    rows = [f"{'1 ' * m},{0.5 + 0.5 * 0.98**m + rng.normal(0, 1e-3)}" for m in lengths]
    write("run.csv", "\n".join(["sequence,p0", *rows]))
    assert main(["analyze", "run.csv", "--gates", "gates.csv", "--undo", "append", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["decay"]["value"] == pytest.approx(0.98, abs=1e-3)
    assert main(["analyze", "run.csv"]) == 2
    assert "--gates" in capsys.readouterr().err


@needs_measured
def test_a_real_transmon():
    path = MEASURED / "transmon_bias_0.5.csv"
    data = RBData.read(path, gates=MEASURED / "transmon_gates.csv", where={"split": "train"})
    frame = pd.read_csv(path).query("split == 'train'")
    assert labels_of(data) == [[*map(int, cell.split())] for cell in frame["sequence"]]
    np.testing.assert_allclose(data.survival, frame["p0"])
    assert data.order.tolist() == list(range(len(frame)))


@needs_measured
def test_a_real_ion_has_two_labels_for_each_clifford():
    lines = (MEASURED / "ion_pygsti.txt").read_text().splitlines()[1:]
    rows = [re.findall(r"Gc\d+", line) for line in lines]
    data = RBData.from_sequences(rows, np.ones(len(rows)), gates=MEASURED / "ion_gates.csv")
    sequences = sequences_of(data)
    assert (len(np.unique(sequences.labels)), len(np.unique(sequences.steps))) == (48, 24)
