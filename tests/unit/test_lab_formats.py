"""What pyGSTi, qibocal and Quantinuum save."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

from qiskit_nmrb import NMRBError, RBData
from qiskit_nmrb._core import limits
from qiskit_nmrb.data.inner import sequences_of
from qiskit_nmrb.readers.formats._qibocal import cliffords
from qiskit_nmrb.readers.formats.pygsti._circuits import parse_circuit
from qiskit_nmrb.readers.formats.pygsti._gates import standard_matrix
from qiskit_nmrb.readers.inner import SeveralCurves
from tests.models import MEASURED

LENGTHS = np.repeat([1, 5, 30, 60], 5)
GOOD = np.round(100 * (0.5 + 0.48 * 0.98**LENGTHS)).astype(int)
GC = [standard_matrix(f"Gc{number}") for number in range(24)]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def same(a, b):
    return abs(np.trace(a.conj().T @ b)) > len(a) - 1e-6


def undone(seed=0):
    rng = np.random.default_rng(seed)
    for length in LENGTHS:
        steps = rng.integers(24, size=length).tolist()
        total = reduce(lambda u, step: GC[step] @ u, steps, np.eye(2))
        yield [*steps, next(n for n, gate in enumerate(GC) if same(gate @ total, GC[0]))]


def read(*lines, **options):
    Path("dataset.txt").write_text("\n".join(lines) + "\n")
    return RBData.read("dataset.txt", **options)


def rows(counts="{good} {bad}", gate="Gc{}", end="", circuits=None):
    return [
        "".join(map(gate.format, steps)) + end + " " + counts.format(good=n, bad=100 - n, p=n / 100)
        for steps, n in zip(circuits or undone(), GOOD)
    ]


BITS = "## Columns = 0 count, 1 count"


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("{}@(0)", []),
        ("Gx(GyGi)^2Gx^3", ["Gx", "Gy", "Gi", "Gy", "Gi", "Gx", "Gx", "Gx"]),
        ("((Gx)^2Gy)^2Gi^0", ["Gx", "Gx", "Gy"] * 2),
        ("rho0[Gx:0Gy:1]^2[]Gcnot:Q0:Q1Mdefault@(0,1)", ["Gx:0Gy:1"] * 2 + ["[]", "Gcnot:Q0:Q1"]),
    ],
)
def test_circuits(text, steps):
    assert parse_circuit(text, 100).steps == steps


def test_both_tables_of_cliffords():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    for table in (GC, cliffords()):
        assert sum(same(a, b) for a in table for b in table) == 24
        assert all(any(same(a @ b, c) for c in table) for a in table[:8] for b in table[12:])
    assert same(GC[12], Operator(circuit).data)
    assert same(GC[1], np.array([[1, -1j], [1, 1j]]) / np.sqrt(2))
    assert same(cliffords()[6], np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2))


@pytest.mark.parametrize(
    "lines",
    [
        [BITS, *rows()],
        ["# note", "## Columns = 1 count, 0 count", *rows("{bad}\t{good}  # {{'a': 1}}")],
        ["## Columns = plus count, count total", *rows("{bad}.0 100 0 0")],
        ["## Columns = plus frequency, count total", *rows("{p} 100")],
        ["## Columns = 1 count, count total", *rows("{bad} 100", "Gc{}:Q3", "@(Q3)")],
        ["## Outcomes = 0, 1", *rows("1:{bad} 0:{good}", "[Gc{}:0]", "@(0)")],
    ],
)
def test_pygsti_spellings(lines):
    data = read(*lines)
    assert data.sequence_lengths.tolist() == LENGTHS.tolist()
    assert data.survival == pytest.approx(GOOD / 100)
    assert set(data.shots) == {100}
    assert data.group.name == "clifford(1)"
    assert data.warnings == ()


def test_gates_of_other_names_come_from_a_table():
    lines = [BITS, *rows(gate="Gk{}:0")]
    assert read(*lines).sequences is None
    data = read(*lines, gates={f"Gk{n}": gate for n, gate in enumerate(GC)})
    assert data.group.name == "clifford(1)"
    with pytest.raises(NMRBError, match="line 2 does not undo itself|line 2 has"):
        read(*lines, gates={f"Gk{n}": gate for n, gate in enumerate(GC[1:] + GC[:1])})


def test_each_circuit_of_two_qubits_has_its_own_outcome():
    rng = np.random.default_rng(0)
    lines = ["## Columns = 00 count, 01 count, 10 count, 11 count"]
    for length, good in zip(LENGTHS, GOOD):
        circuit, text = QuantumCircuit(2), ""
        for a, is_cx in rng.integers(2, size=(length + 1, 2)).tolist():
            circuit.cx(a, 1 - a) if is_cx else circuit.x(a)
            text += f"Gcnot:Q{a}:Q{1 - a}" if is_cx else f"Gxpi:Q{a}"
        (bits,) = Statevector(circuit).probabilities_dict()
        counts = np.roll([good, 100 - good, 0, 0], int(bits[::-1], 2))
        lines.append(f"{text}@(Q0,Q1) {' '.join(map(str, counts))}")
    data = read(*lines)
    assert data.survival == pytest.approx(GOOD / 100)
    assert data.num_qubits == 2
    assert "one layer of native gates" in data.warnings[0]


def test_qubits_that_no_gate_joins_are_separate_curves():
    layers = [[f"Gc{a}:0Gc{b}:1" for a, b in zip(*pair)] for pair in zip(undone(0), undone(1))]
    together = rows("00:{good} 01:{bad}", "[{}]", "@(0,1)", layers)
    assert read(*together, curve="1").survival == pytest.approx(GOOD / 100)
    assert set(read(*together, curve="0").survival) == {1}
    with pytest.raises(SeveralCurves, match="'qubit=0', 'qubit=1'"):
        read(BITS, *rows(gate="Gc{}:0"), *rows(gate="Gc{}:1"))


FIDUCIALS = ["", "Gx", "Gy", "GxGx"]


def tomography(powers, gate="Gx"):
    for power in powers:
        for before in FIDUCIALS:
            for after in FIDUCIALS:
                text = f"{before}(Gx)^{power}{after}"
                gates = [standard_matrix(name) for name in parse_circuit(text, 999).steps]
                good = round(100 * abs(reduce(lambda u, g: g @ u, gates)[0, 0]) ** 2)
                yield f"{text.replace('Gx', gate)} {good} {100 - good}"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([BITS, *tomography([1, 2, 32, 64])], "not of randomized benchmarking.*GST"),
        ([BITS, *tomography([1, 2, 4])], "not of randomized benchmarking.*GST"),
        ([BITS, *tomography([1, 2, 4], "Gown")], "not of randomized benchmarking.*GST"),
        ([BITS, *rows("{bad} {good}")], "--value-column"),
        ([BITS, *rows("{bad} {good}", "Gk{}")], "--value-column"),
        ([BITS, *rows(), "Gc0Gc0 99"], "Line 22.*1 number"),
        ([BITS, "Gc0Gc0 99 1 7"], "3 number"),
        ([BITS, "Gc0Gc0 1 000 5"], "'000' is not a count"),
        ([BITS, "Gc0Gc0 0.9 0.05"], "number of shots"),
        ([BITS, "Gc0(Gc0 9 1"], "not closed"),
        ([BITS, "Gc0)^2 9 1"], "cannot be read"),
        ([BITS, "((Gc0)^9999)^99999999 9 1"], f"limit of {limits.SEQUENCE_LENGTH:,}"),
        (["## Columns = 1 count, count total", "Gc0Gc0 11 10"], "more than their total"),
        (["## Columns = 1 count", "Gc0Gc0 11"], "all of them or the total"),
    ],
)
def test_pygsti_refusals(lines, cause):
    with pytest.raises(NMRBError, match=cause):
        read(*lines)


def test_the_flag_that_a_refusal_names_gives_the_right_curve():
    data = read(BITS, *rows("{bad} {good}"), columns={"value": "1"})
    assert data.survival == pytest.approx(GOOD / 100)


@pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured data is absent")
def test_measured_files_come_with_their_gates():
    ion = RBData.read(MEASURED / "ion_pygsti.txt", gates=MEASURED / "ion_gates.csv")
    assert (len(ion.sequences), ion.survival[0]) == (334, pytest.approx(1 - 3 / 285))
    transmon = RBData.read(MEASURED / "qibocal_rb")
    assert len(transmon.sequences) == 80
    assert "repeats one Clifford" in transmon.warnings[0]


def qibocal(folder="rb", targets=(["D1"],), operation="standard_rb", field="samples", **changes):
    folder = Path(folder)
    folder.mkdir(parents=True)
    arrays, circuits = {}, {}
    for target in targets:
        for length in np.unique(LENGTHS).tolist():
            good, key = GOOD[length == LENGTHS], json.dumps([*target, length])
            values = (np.arange(100) >= good[:, None]) * 1 if field == "samples" else good / 100
            arrays[key] = np.rec.fromarrays([values], names=field)
            circuits[key] = [steps[:-1] for steps in undone() if len(steps) == length + 1]
    np.savez(folder / "data.npz", **arrays)
    settings = {"depths": [1, 5, 30, 60], "nshots": 100, "circuits": circuits} | changes
    (folder / "data.json").write_text(json.dumps({f'"{k}"': v for k, v in settings.items()}))
    (folder / "action.yml").write_text(f"id: rb\noperation: {operation}\n")
    return folder


def test_a_folder_of_qibocal_s_or_a_file_in_it():
    folder = qibocal("run/data/rb-0")
    qibocal("run/data/other-0", operation="rabi_amplitude")
    for path in ("run", folder, folder / "data.npz", folder / "data.json"):
        data = RBData.read(path)
        assert data.survival == pytest.approx(GOOD / 100)
        assert data.warnings == ()
    assert sequences_of(data).labels[:1].tolist() == next(undone())[:1]


@pytest.mark.parametrize(
    ("operation", "field", "pulses", "is_by_depth"),
    [
        ("standard_rb", "samples", 1.875, True),
        ("standard_rb", "survival_probs", 1.875, False),
        ("standard_rb_2q", "survival_probs", 8.6, False),
        ("standard_rb_sweeper", "survival_probs", 2, True),
    ],
)
def test_the_order_of_qibocal_s_loops(operation, field, pulses, is_by_depth):
    folder = qibocal(operation=operation, field=field, npulses_per_clifford=pulses)
    stated = RBData.read(folder)
    (folder / "action.yml").unlink()
    for data in (stated, RBData.read(folder)):
        each = len(data) // len(data.lengths)
        wanted = (np.repeat if is_by_depth else np.tile)(data.lengths, each)
        assert data.sequence_lengths[np.argsort(data.order)].tolist() == wanted.tolist()


def test_other_kinds_of_qibocal_s_folders():
    later = RBData.read(qibocal("later", field="survival_probs", circuits={}))
    assert (later.survival, later.sequences) == (pytest.approx(GOOD / 100), None)
    assert RBData.read(qibocal("two", [[0], [1]]), curve=1).provenance["curve"] == "qubit=1"
    pair = RBData.read(qibocal("pair", [[0, 1]], "standard_rb_2q_inter"))
    assert pair.num_qubits == 2
    assert "interleaved" in pair.warnings[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"operation": "filtered_rb"}, "'filtered_rb', not its standard RB"),
        ({"nshots": 50}, "does not hold 50 shots"),
        ({"circuits": {'["D1", 1]': [[3]]}}, "lacks the 5 circuits"),
    ],
)
def test_qibocal_refusals(changes, cause):
    with pytest.raises(NMRBError, match=cause):
        RBData.read(qibocal(**changes))
    Path("empty").mkdir()
    with pytest.raises(NMRBError, match="This is a folder"):
        RBData.read("empty")


def test_quantinuum_s_zone_all():
    zone = {"2": {"0": 99, "1": 98}, "8": {"0": 90, "1": 91}}

    def read_zones(zones, others=None, **options):
        Path("q.json").write_text(json.dumps({"shots": 100, "survival": zones} | (others or {})))
        return RBData.read("q.json", **options)

    with pytest.raises(NMRBError, match="--qubits"):
        read_zones({"all": zone})
    assert read_zones({"all": zone}, num_qubits=2).num_qubits == 2
    expected = {"expected_output": {"all": {"2": {"0": 0, "1": 3}, "8": {"0": 1, "1": 2}}}}
    assert read_zones({"all": zone}, expected).num_qubits == 2
    assert len(read_zones({"0": zone, "1": zone, "all": zone})) == 8
    assert len(read_zones({"0": zone, "1": zone}, zone="all")) == 8
