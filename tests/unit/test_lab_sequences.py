"""Sequences under a lab's own labels, checked against plain products of matrices."""

import json
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CXGate, HGate, SGate, iSwapGate
from qiskit.quantum_info import Clifford, Operator
from scipy.linalg import expm

from qiskit_nmrb import NMRBError, RBData, groups
from qiskit_nmrb.data.inner import pulses_of, sequences_of
from qiskit_nmrb.sequences.inner import UNKNOWN_PULSE
from tests.models import STORED

ONE = np.eye(2)
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
H, S, T = (X + Z) / np.sqrt(2), np.diag([1, 1j]), np.diag([1, np.exp(0.25j * np.pi)])


def turn(axis, degrees):
    return expm(-0.5j * np.radians(degrees) * axis)


def product(matrices):
    return reduce(lambda earlier, later: later @ earlier, matrices, np.eye(len(matrices[0])))


def same(a, b):
    return abs(np.vdot(a, b)) == pytest.approx(len(a))


PULSES = {"I": ONE, "X90": turn(X, 90), "Y90": turn(Y, 90), "-X90": turn(X, -90)}


def all_cliffords():
    """Return a shortest text for each Clifford, and then two of them again with other pulses."""
    texts, matrices = ["I"], [ONE]
    for text, matrix in zip(texts, matrices):
        for name in ("X90", "Y90", "-X90"):
            if not any(same(PULSES[name] @ matrix, known) for known in matrices):
                texts.append(f"{text} {name}".removeprefix("I "))
                matrices.append(PULSES[name] @ matrix)
    return [*texts, "X90 -X90", "X90 X90 X90"]


TABLE = all_cliffords()
MATRICES = [product([PULSES[name] for name in text.split()]) for text in TABLE]


def undone(labels):
    total = product([ONE, *(MATRICES[label] for label in labels)])
    return [*labels, next(i for i, matrix in enumerate(MATRICES) if same(matrix @ total, ONE))]


SEQUENCES = [undone(np.random.default_rng(m).integers(26, size=m).tolist()) for m in range(30)]


def load(sequences=SEQUENCES, gates=TABLE, **options):
    return RBData.from_sequences(sequences, [0.9] * len(sequences), gates=gates, **options)


def table_of(gates, **options):
    """Return the pulses of gates among which the label 0 is the identity."""
    return pulses_of(load([[0]], gates, **options))


def names(table, gate):
    return [table.pulses[number].name for number in table.words[gate]]


def content(data):
    table = pulses_of(data)
    pulses = [(pulse.name, pulse.qubits, pulse.matrix.tolist()) for pulse in table.pulses]
    arrays = [sequences_of(data).gates, sequences_of(data).steps, data.sequence_lengths]
    columns = [array.tolist() for array in (*arrays, data.survival)]
    return data.group, columns, pulses, table.words, table.labels, table.durations


def test_steps_are_the_elements_of_their_labels():
    data = load()
    assert data.group == groups.clifford(1)
    assert data.sequence_lengths.tolist() == list(range(30))
    for labels, steps in zip(SEQUENCES, data.sequences):
        assert all(map(same, data.group.unitary(steps), (MATRICES[i] for i in labels)))
    assert sequences_of(data).gates.tolist() == [label for row in SEQUENCES for label in row]
    assert [names(pulses_of(data), i) for i in range(26)] == [text.split() for text in TABLE]
    assert sequences_of(data).take(np.array([5, 2])).labels.tolist() == SEQUENCES[5] + SEQUENCES[2]


@pytest.mark.parametrize(
    "form", [np.array, str, lambda row: [*map(str, row)], lambda row: " ".join(map(str, row))]
)
def test_labels_may_be_numbers_or_text(form):
    by_text = {str(label): text for label, text in enumerate(TABLE)}
    assert content(load([*map(form, SEQUENCES)], by_text)) == content(load())


def test_the_first_gate_that_undoes_is_appended():
    assert content(load([row[:-1] for row in SEQUENCES], undo="append")) == content(load())
    assert "undoes itself already" in load(undo="append").warnings[0]


def test_outcomes_are_taken_as_by_from_arrays():
    data = RBData.from_sequences(
        SEQUENCES[:2], [1.02, -0.01], 50, TABLE, "included", [9, 3], ["a", "b"]
    )
    assert (data.survival.tolist(), data.shots.tolist()) == ([1.02, -0.01], [50, 50])
    assert (data.order.tolist(), data.runs.tolist()) == ([1, 0], [0, 1])
    with pytest.raises(
        NMRBError, match="survival must have one entry for each of the 30 sequences"
    ):
        RBData.from_sequences(SEQUENCES, [0.9], gates=TABLE)


@pytest.mark.parametrize(
    ("text", "name", "matrix"),
    [
        ("x", "X180", X),
        ("Y-90", "-Y90", turn(Y, -90)),
        ("\u2212Y/2", "-Y90", turn(Y, -90)),
        ("+X22.50", "X22.5", turn(X, 22.5)),
        ("-Z45", "rz", turn(Z, -45)),
        ("X90:1", "X90", np.kron(turn(X, 90), ONE)),
        ("cnot", "CX", CXGate().to_matrix()),
        ("CX(1, 0)", "CX", np.eye(4)[[0, 1, 3, 2]]),
        ("CZ:q1:q0", "CZ", np.diag([1, 1, 1, -1])),
        ("iSWAP", "ISWAP", iSwapGate().to_matrix()),
    ],
)
def test_pulses_as_text(text, name, matrix):
    table = table_of(["", text])
    assert (names(table, 0), names(table, 1)) == ([], [name])
    assert same(table.pulses[0].on_system(len(matrix) // 2), matrix)


def test_gates_without_pulses_are_one_unknown_pulse():
    rounded = np.round(np.exp(0.3j) * H @ S, 4)
    data = load([[0]], [ONE, HGate(), Operator(S), Clifford(SGate()), rounded.tolist()])
    assert data.group == groups.clifford(1)
    assert [names(pulses_of(data), i) for i in range(5)] == [[UNKNOWN_PULSE]] * 5
    assert same(pulses_of(data).unitaries(1)[4], H @ S)


@pytest.mark.parametrize(
    ("gates", "order"),
    [
        (["I", "X", "Y", "Z"], 4),
        ([ONE, X, np.round(T, 4)], 16),
        (["I", "X90:0", "Y90:0", "X90:1", "Y90:1", "CZ"], 11520),
        (["I", "X90:0", "Y90:0", "X90:1", "Y90:1"], 576),
        (["I", "X90:0", "Y90:0", "CX:0:1", "CX:1:0", "CX:1:2", "CX:2:1"], groups.clifford(3).order),
        (["I", "X:0", "X:2"], 4),
    ],
)
def test_the_group_is_what_the_gates_generate(gates, order):
    assert load([[0]], gates).group.order == order


def test_a_group_may_be_given():
    assert load([[1, 1]], ["I", "X"], group=groups.clifford(1)).group == groups.clifford(1)
    group = groups.dihedral(8)
    data = load([[3, "5"], []], None, group=group, undo="append")
    assert same(product(group.unitary(data.sequences[0])), ONE)
    assert (data.sequences[0][:2].tolist(), data.sequences[1].tolist()) == ([3, 5], [0])
    assert (sequences_of(data).labels, pulses_of(data)) == (None, None)


@pytest.mark.parametrize(
    ("options", "seconds"),
    [
        ({}, None),
        ({"idle": 5}, [5, 5, 5]),
        ({"durations": 2, "idle": 5}, [7, 9, 7]),
        ({"durations": {"I": 1, "x/2": 2, "X": 3, "CZ": 9}}, [1, 4, 3]),
        ({"durations": {"X90": 2, "-X90": 4, "rz": 0.5, 0: 7, "2": 8}}, [7, 6.5, 8]),
    ],
)
def test_durations(options, seconds):
    found = table_of(["I", "X90 Z90 -X90", "X"], **options).durations
    assert found == (seconds and dict(enumerate(seconds)))


def test_pulses_on_different_qubits_run_at_once():
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.rz(np.pi, 0)
    circuit.delay(50, 1, unit="ns")
    circuit.cz(0, 1)
    gates = ["I", "X90:0 X90:0 X90:1 CZ X90:1", circuit]
    table = table_of(gates, durations={"I": 1e-8, "X90": 2e-8, "sx": 3e-8, "cz": 1e-7})
    assert [*table.durations.values()] == pytest.approx([1e-8, 1.6e-7, 1.5e-7], abs=1e-15)
    assert names(table, 2) == ["sx", "rz", "cz"]
    circuit.delay(16, 0)
    assert "units of dt" in load([[0]], gates, durations=1e-8).warnings[0]


def circuit_with(add):
    circuit = QuantumCircuit(1, 1)
    add(circuit)
    return circuit


@pytest.mark.parametrize(
    ("sequences", "gates", "options", "message"),
    [
        ([*SEQUENCES, [1, 1]], TABLE, {}, "index 30 does not undo itself: .*Check its labels"),
        ([row[:-1] for row in SEQUENCES[1:]], TABLE, {}, 'undo="append"'),
        ([row[::-1] for row in SEQUENCES], TABLE, {}, "each sequence .*reversed"),
        (
            ["a b"],
            {"a": "Y90 X90", "b": turn(X, -90) @ turn(Y, -90)},
            {},
            "with each gate's pulses",
        ),
        ([[1]] * 9, ["I", "X90"], {}, "Check its labels"),
        ([[0], [1]], ["I", "X90"], {"undo": "append"}, "index 1 needs an undo step"),
        ([[0], [0, 26, 0]], TABLE, {}, "index 1 has the unknown label 26 as step 2 of 3"),
        ([[0, [1]]], TABLE, {}, "unknown label"),
        ([[24]], None, {"group": groups.clifford(1)}, "unknown label 24"),
        ([[0], []], TABLE, {}, "index 1 is empty"),
        ([0, 0], TABLE, {}, "index 0 must be a list of labels"),
        ([[0]], None, {}, "pass gates"),
        ([[0]], TABLE, {"undo": "yes"}, "undo must be one of"),
        ([[0]], {0: "I", "0": "X"}, {}, "label '0' twice"),
        ([[0]], ["I", "X90 W90"], {}, "gate '1' .*'W90' is not a known pulse"),
        ([[0]], ["I", "X(90)"], {}, "without brackets"),
        ([[0]], ["I", "X90 CZ"], {}, "gate '1' .*must name its qubit"),
        ([[0]], [ONE, np.eye(4)], {}, "gate '0' .*others on 2"),
        ([[0]], [ONE, np.round(H, 1)], {}, "gate '1' .*four digits"),
        ([[0]], [circuit_with(lambda c: c.measure(0, 0))], {}, "only gates and delays"),
        ([[0]], [circuit_with(lambda c: c.rx(Parameter("a"), 0))], {}, "'a' has no value"),
        ([[0]], ONE, {}, "gate '0' .*text, a circuit, a gate or a matrix"),
        ([[0]], [[1, 0], None], {}, "gate '0' .*text, a circuit, a gate or a matrix"),
        ([[0]], [ONE, None], {}, "gate '1' .*square matrix"),
        ([float("nan")], TABLE, {}, "index 0 must be a list of labels"),
        ([[0]], [ONE, H, T], {}, "up to '2' form no group"),
        ([[0]], [ONE, T], {"group": groups.clifford(1)}, "'1' is not an element"),
        ([[0]], ["I", "Y90"], {"durations": {"I": 1}}, "gate '1' nor its pulse 'Y90'"),
        ([[0]], ["I"], {"durations": {"I": 1, "X9O": 1}}, "'X9O', which is neither a gate"),
        ([[0]], ["I"], {"idle": -1}, "idle"),
    ],
)
def test_errors_say_which(sequences, gates, options, message):
    with pytest.raises(NMRBError, match=message):
        load(sequences, gates, **options)


@settings(max_examples=25)
@given(
    st.permutations([*map(str, range(-2, 16)), "", "03", "a b", "x", "X", "[1]", "π", '"']),
    st.lists(st.lists(st.integers(0, 25), max_size=6), min_size=1, max_size=4),
    st.none() | st.floats(0, 1e-3),
)
def test_a_file_holds_everything(tmp_path_factory, labels, rows, durations):
    sequences = [[labels[i] for i in undone(row)] for row in rows]
    data = load(sequences, dict(zip(labels, TABLE)), durations=durations)
    path = tmp_path_factory.getbasetemp() / "labelled.json"
    data.write(path)
    again = RBData.read(path)
    assert content(again) == content(data)
    spelled = [pulses_of(again).labels[i] for i in sequences_of(again).labels]
    assert spelled == [label for row in sequences for label in row]


def test_many_labels_and_timed_elements_are_stored(tmp_path):
    many = load([[299, 298, 1, 299]], ["I", "X", *["X"] * 298])
    timed = load([[3, 5]], None, group=groups.clifford(1), undo="append", idle=1e-7)
    for data in (many, timed):
        data.write(tmp_path / "data.json")
        assert content(RBData.read(tmp_path / "data.json")) == content(data)
    load([[0]], None, group=groups.clifford(1)).write(tmp_path / "data.json")
    assert json.loads((tmp_path / "data.json").read_text())["version"] == 1


def test_a_file_of_version_2_still_opens():
    data = RBData.read(STORED / "data-v2.json")
    table, sequences = pulses_of(data), sequences_of(data)
    assert table.labels == tuple(f"C{i}" for i in range(26))
    assert sequences.labels[:3].tolist() == [1, 2, undone([1, 2])[-1]]
    assert data.sequence_lengths.tolist() == [2, 2, 5, 5, 9, 9]
    assert all(
        map(same, data.group.unitary(sequences.steps), np.take(MATRICES, sequences.labels, 0))
    )
    assert [names(table, i) for i in range(26)] == [text.split() for text in TABLE]
    assert table.durations[25] == pytest.approx(3 * 20e-9 + 10e-9, abs=1e-15)


@pytest.mark.parametrize(
    ("part", "key", "damage", "message"),
    [
        ("entries", "labels", lambda old: None, "must be a list"),
        ("entries", "labels", lambda old: old[1:], "must have 6 entries"),
        ("entries", "labels", lambda old: ["AAAAAA==", *old[1:]], "does not hold 3 labels"),
        ("entries", "labels", lambda old: ["////", *old[1:]], "label number 255"),
        ("entries", "labels", lambda old: ["AAAA", *old[1:]], "'C0' are not the element"),
        ("pulses", "labels", lambda old: ["C1", *old[1:]], "must all differ"),
        ("pulses", "elements", lambda old: old | {"1": "0"}, "'C1' are not the element"),
        ("pulses", "durations", lambda old: old | {"3": -1}, "duration of gate 3"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, part, key, damage, message):
    document = json.loads((STORED / "data-v2.json").read_text())
    document[part][key] = damage(document[part][key])
    (tmp_path / "data.json").write_text(json.dumps(document))
    with pytest.raises(NMRBError, match=message):
        RBData.read(tmp_path / "data.json")
