"""Sequences for a lab's own software: written, played on a plain simulator, and read back."""

import json
from collections import Counter
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from qiskit import qasm3
from qiskit.circuit.library import RXGate, RYGate, RZGate
from qiskit.quantum_info import Operator
from scipy import stats

from qiskit_nmrb import CircuitData, NMRBError, RBData, random_sequences
from qiskit_nmrb.cli import main
from qiskit_nmrb.sequences.inner import parse_pulses
from tests.models import INPUTS

GATES = str(INPUTS / "gates.csv")
TABLE = dict(pd.read_csv(GATES, dtype=str).to_numpy())
IDLE, SHOTS = 500e-9, 1000


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def unitary_of(pulses):
    """Return the matrix of pulses such as "X90 -Y90" or "X90_mY90", parsed here."""
    total = np.eye(2)
    for pulse in pulses.replace("_", " ").replace("m", "-").split():
        if pulse != "I":
            angle = np.radians(int(pulse.lstrip("-")[1:])) * (-1 if pulse[0] == "-" else 1)
            total = (RXGate if "X" in pulse else RYGate)(angle).to_matrix() @ total
    return total


def survival_of(labels, table, shift=0.0, error=lambda label: 1e-3):
    """Return the survival beside a neighbour in 0 or 1, which shifts the qubit in its idles."""
    contrast, chances = np.prod([1 - 2 * error(label) for label in labels]), []
    for sign in (1, -1):
        idle = RZGate(sign * np.pi * shift * IDLE).to_matrix()
        steps = [idle @ table[label] for label in labels]
        chances.append(abs(reduce(lambda state, step: step @ state, steps, [1, 0])[0]) ** 2)
    return 0.5 + 0.96 * contrast * (np.mean(chances) - 0.5)


def fill_in(path, meaning=lambda label: label, **noise):
    frame = pd.read_csv(path)
    rows = [cell.split() for cell in frame["sequence"]]
    table = {label: unitary_of(meaning(label)) for label in {one for row in rows for one in row}}
    chances = [survival_of(row, table, **noise) for row in rows]
    survival = np.random.default_rng(0).binomial(SHOTS, chances) / SHOTS
    frame.assign(survival=survival, shots=SHOTS).to_csv(path, index=False)


def result_of(capsys, *words):
    capsys.readouterr()
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_a_labs_sequences_give_the_planted_cause(capsys):
    # With fewer than 150 sequences, learning would repeat its fits for each of five folds.
    words = ["--lengths", "1,10,30,60,100", "--samples", "30", "--seed", "1", "--out", "run.csv"]
    assert main(["sequences", "--gates", GATES, *words]) == 0
    assert main(["analyze", "run.csv"]) == 2
    assert "values is empty" in capsys.readouterr().err
    fill_in("run.csv", TABLE.get, shift=60e3)
    assert result_of(capsys, "analyze", "run.csv")["p_drift"] is not None
    timing = ["--pulse-duration", "0", "--idle", str(IDLE)]
    found = result_of(capsys, "learn", "run.csv", "--gates", GATES, *timing)
    assert (found["verdict"], found["causes"][0]["name"]) == ("memory", "two_level_shift")
    assert found["causes"][0]["parameters"]["zz_rate"]["value"] == pytest.approx(60e3, rel=0.1)


def test_an_interleaved_gate_of_the_default_table_needs_no_flags(capsys):
    words = ["--lengths", "1,20,60,150", "--samples", "10", "--seed", "2", "--out", "run.csv"]
    assert main(["sequences", "--interleaved", "mX90", *words]) == 0
    fill_in("run.csv", error=lambda label: 5e-3 if label == "mX90" else 1e-3)
    (gate,) = result_of(capsys, "analyze", "run.csv")["gates"]
    error = gate["gate_error"]
    assert abs(error["value"] - 5e-3) < 0.75 * (error["high"] - error["low"]) < 2.5e-3
    assert RBData.read("run.csv", curve="reference").group.name == "clifford(1)"
    assert main(["sequences", *words]) == 0
    assert pd.read_csv("run.csv.bak")["survival"].notna().all()


def test_elements_are_uniform_and_rows_are_shuffled():
    gates = TABLE | {"again": "X90 X90"}  # a second label must not make its element likelier
    frame = random_sequences([5, 200], 60, gates, seed=3)
    assert frame.equals(random_sequences("5,200", 60, gates, seed=3))
    assert 0 < (frame["length"][:60] == 5).sum() < 60
    used = Counter(label for cell in frame["sequence"] for label in cell.split()[:-1])
    twin = next(label for label, pulses in TABLE.items() if pulses == "X180")
    assert min(used[twin], used["again"]) > 0
    used[twin] += used.pop("again")
    assert len(used) == 24
    assert stats.chisquare([*used.values()]).pvalue > 1e-3


def test_openqasm_is_the_identity_and_is_read_back(capsys):
    assert main(["sequences", "--lengths", "0,3,9", "--samples", "3", "--out", "run.jsonl"]) == 0
    with open("run.jsonl") as file:
        rows = [*map(json.loads, file)]
    for row in rows:
        circuit = qasm3.loads(row["qasm"]).remove_final_measurements(inplace=False)
        assert Operator(circuit).equiv(np.eye(2))
        assert row["qasm"].count("barrier") == row["length"] + 1
        row["counts"] = {"0": 99 - row["length"], "1": 1 + row["length"]}
    with open("run.jsonl", "w") as file:
        file.writelines(json.dumps(row) + "\n" for row in rows)
    assert RBData.read("run.jsonl").means.tolist() == pytest.approx([0.99, 0.96, 0.9])
    assert len(CircuitData.read("run.jsonl", 20e-9)) == 9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"gates": {"x": "X90", "y": "Y90"}}, "24 elements, but the table has only 2"),
        ({"gates": {"i d": "I", "x": "X"}}, "'i d' cannot stand in a list"),
        ({"interleaved": "X"}, "interleaved must be one of"),
        ({"lengths": [1, 1]}, "must not repeat"),
        ({"lengths": [10**7], "num_samples": 10**4}, "limit"),
        ({"num_samples": 0}, "num_samples"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(NMRBError, match=words):
        random_sequences(**{"lengths": [1, 5]} | arguments)


@pytest.mark.parametrize(
    ("text", "usual"),
    [
        ("mX90 mY180", "-X90 -Y180"),
        ("sx SXdg x", "X90 -X90 X180"),
        ("Rx(pi/2) ry( -pi / 2 ) RZ(3*pi/4) Rx(π)", "X90 -Y90 Z135 X180"),
        ("Rx(1.5707963267949) Ry(90°) mRx(0.5pi)", "X90 Y90 -X90"),
        ("Rx(pi/2):1 sx(0) Ry(pi)(1)", "X90:1 X90:0 Y180:1"),
    ],
)
def test_other_spellings_of_pulses(text, usual):
    assert [one[:2] for one in parse_pulses(text)] == [one[:2] for one in parse_pulses(usual)]


def test_an_angle_that_may_be_in_degrees_is_refused():
    with pytest.raises(NMRBError, match="in radians"):
        parse_pulses("Rx(90)")
