"""Circuits with their counts: every source, sums, storage and bad input."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import T1, StandardRB
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks import real_time
from qiskit_nmrb import (
    CharacterRB,
    CircuitData,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    ProcessFidelityRB,
    RBData,
    device,
    groups,
)
from tests.circuits import DURATIONS, decay, model_of, ramsey
from tests.models import STORED, depolarizing

MODEL = device.detuning(0, 2e5) + device.relaxation(1, 2e-5, 1e-5) + device.zz(0, 1, 3e5)
MODEL += device.pulse_error(0, 0.03, 0.02) + device.exchange(1, 1e5, 2e5) + device.readout(1, 0.1)


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-12)


def random_data(seed):
    rng = np.random.default_rng(seed)
    circuits = [real_time.random_circuit([seed, index], 2, 8) for index in range(3)]
    durations = real_time.random_durations(seed, 2)
    counts = [rng.multinomial(50, p) for p in MODEL.probabilities(circuits, durations)]
    return CircuitData(circuits, counts, durations, times=rng.random(3))


@settings(max_examples=8, deadline=None)
@given(st.integers(0, 2**32))
def test_data_survives_a_file_a_sum_and_a_selection(tmp_path_factory, seed):
    first, second = random_data(seed), random_data(seed + 1)
    path = tmp_path_factory.mktemp("data") / "data.json"
    (first + second).write(path)
    again = CircuitData.read(path)
    assert again.counts == first.counts + second.counts
    drifting = MODEL + device.drift(0, 1e5)
    assert_same(drifting.probabilities(again[3:]), drifting.probabilities(second))
    assert_same(MODEL.probabilities(again[[2, 0]]), MODEL.probabilities(first)[::-2])


@pytest.mark.parametrize("kind", real_time.KINDS)
def test_every_term_survives_a_file(kind, tmp_path):
    model = model_of([real_time.random_term(3, kind)])
    model.write(tmp_path / "device.json")
    (again,), (term,) = device.Device.read(tmp_path / "device.json").terms, model.terms
    assert (type(again), again.qubits, again.options) == (type(term), term.qubits, term.options)
    assert again.settings == term.settings


def test_the_stored_files_open():
    data, model = (
        CircuitData.read(STORED / "circuits-v1.json"),
        device.Device.read(STORED / "device-v1.json"),
    )
    assert data.counts[0] == {"0": 10, "1": 90}
    assert model.probabilities(data)[0][1] == pytest.approx(0.98 * np.exp(-0.1), rel=1e-3)
    assert np.isnan(model.terms[-1].parameters["frequency"].value)
    assert len(data[2:]) == len(RBData.read(STORED / "timed-pulses-v3.json"))
    assert_same(
        MODEL.probabilities(data[2:]),
        MODEL.probabilities((data[:1] + RBData.read(STORED / "timed-pulses-v3.json"))[1:]),
    )


@pytest.mark.parametrize(
    ("kind", "name"), [(CircuitData, "circuits-v1.json"), (device.Device, "device-v1.json")]
)
def test_a_damaged_or_newer_file_is_refused(kind, name, tmp_path):
    document, path = json.loads((STORED / name).read_text()), tmp_path / name
    changes = [{key: 7} for key in document if key != "written_by"]
    for text in [
        *(json.dumps(document | change) for change in changes),
        json.dumps(document)[:99],
        "",
    ]:
        path.write_text(text)
        with pytest.raises(NMRBError, match=name):
            kind.read(path)


def test_writing_keeps_a_file_of_another_kind(tmp_path):
    path = tmp_path / "file.json"
    MODEL.write(path)
    with pytest.warns(NMRBWarning, match="held other data"):
        random_data(1).write(path)
    assert len(device.Device.read(tmp_path / "file.json.bak").terms) == len(MODEL.terms)


@pytest.mark.parametrize(
    "counts", [{"0 1": 3, "1 0": 1}, {"0x1": 3, "0x2": 1}, {1: 3, 2: 1}, [0, 3, 1, 0]]
)
def test_counts_come_in_every_usual_form(counts):
    assert CircuitData([decay(0, (0, 1))], [counts], 0).counts == [{"01": 3, "10": 1}]


def test_fractions_are_counts_only_with_their_shots():
    shares = [{"0": 0.25, "1": 0.75}, {"0": 1}]
    assert CircuitData([decay(0)] * 2, shares, 0).counts == shares
    assert CircuitData([decay(0)], [[0, 1]], 0, shots=8).counts == [{"1": 8}]
    assert CircuitData([decay(0)] * 2, shares, 0, shots=8).counts == [{"0": 2, "1": 6}, {"0": 8}]


@pytest.mark.parametrize("export", [qasm2.dumps, qasm3.dumps])
def test_lines_of_openqasm_give_their_circuits(export, tmp_path):
    circuits = []
    for angle in (0.3, 1.1, 0.3):
        circuit = QuantumCircuit(2)
        circuit.sx(0)
        circuit.rz(angle, 0)
        circuit.ecr(0, 1)
        circuit.sx([0, 1])
        circuit.r(-np.pi, angle, 0)
        if export is qasm3.dumps:
            circuit.delay(int(angle * 1000), 1)
        circuit.measure_all()
        circuits.append(circuit)
    lines = [
        json.dumps({"qasm": export(one), "counts": {"10": n}, "time": n})
        for n, one in enumerate(circuits, 1)
    ]
    (tmp_path / "lines.jsonl").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    durations = {"sx": 3e-8, "r": 3e-8, "ecr": 4e-7, "dt": 1e-9}
    data = CircuitData.read(tmp_path / "lines.jsonl", durations)
    assert data.counts == [{"10": 1}, {"10": 2}, {"10": 3}]
    assert_same(MODEL.probabilities(data), MODEL.probabilities(circuits, durations))


def test_pygsti_has_its_first_qubit_on_the_left(tmp_path):
    path = tmp_path / "set.txt"
    path.write_text(
        "## Columns = 00 count, 01 count, 10 count, 11 count\n"
        "{}@(3,5) 9 0 0 0\n"
        "(Gxpi2:3)^2[]@(3,5) 0 0 9 0\n"
        "[Gxpi:3Gypi2:5]Gympi2:5Gcnot:3:5@(3,5) 0 0 0 9\n"
        "GixGix@(3,5) 0 9 0 0\n"
    )
    data = CircuitData.read(path)
    assert (data.qubits, data.durations.tolist()) == ((3, 5), [0, 3, 3, 2])
    assert data.counts == [{"00": 9}, {"01": 9}, {"11": 9}, {"10": 9}]
    assert_same(device.Device().probabilities(data), np.eye(4)[[0, 1, 3, 2]])
    timed = CircuitData.read(path, 1e-8)
    assert timed.durations == pytest.approx([0, 3e-8, 3e-8, 2e-8])
    with pytest.raises(NMRBError, match="cannot be added"):
        data + timed


@pytest.mark.parametrize("qubits", [[1], [1, 0]])
@pytest.mark.parametrize("options", [{}, {"idle": 4e-7}, {"pad_steps": True}])
def test_rb_data_has_the_schedule_of_its_circuits(qubits, options):
    experiment = NonMarkovianRB(qubits, [1, 4], None, FakeManilaV2(), 3, 1, **options)
    result = experiment._initialize_experiment_data()
    result.add_data(
        [{"counts": {"0" * len(qubits): 5}, "metadata": c.metadata} for c in experiment.circuits()]
    )
    as_circuits = CircuitData.from_experiment(result)
    as_sequences = CircuitData(RBData.from_experiment(result))
    survival = [[p[0] for p in MODEL.probabilities(data)] for data in (as_circuits, as_sequences)]
    assert max(survival[0]) < 1 - 1e-5
    np.testing.assert_allclose(*survival, atol=1e-12)


@pytest.mark.parametrize(
    "experiment",
    [
        NonMarkovianRB([0], [1, 4], num_samples=4, seed=1, flip_half=True),
        CharacterRB([0], [1, 4], groups.dihedral(8), num_samples=4, seed=1),
        ProcessFidelityRB([0, 1], [1, 4], num_samples=4, seed=1),
    ],
)
def test_every_protocol_survives_as_the_engine_says(experiment):
    count = len(experiment.physical_qubits)
    result = experiment.simulate(
        depolarizing(0, count), None, analysis=None, readout_error=(0.1, 0.2), step_duration=1e-6
    )
    rb = RBData.from_experiment(result)
    data = CircuitData(rb)
    model = sum(device.readout(qubit, 0.1, 0.2) for qubit in range(count))
    np.testing.assert_allclose([p[0] for p in model.probabilities(data)], rb.survival, atol=1e-12)


def test_a_labs_pulses_keep_their_own_durations_and_their_sense():
    gates = {"a": "X180", "b": "-X180", "c": "Y90 Y90"}
    options = {"durations": {"X180": 4e-8, "Y90": 2e-8}, "idle": 1e-7}
    rb = RBData.from_sequences(
        [["a", "a"], ["a", "b"], ["c", "c"]], [1, 1, 1], gates=gates, **options
    )
    data = CircuitData(rb)
    assert (data.warnings, data.durations) == ((), pytest.approx([2.8e-7] * 3))
    survival = [p[0] for p in device.pulse_error(0, 0.1).probabilities(data)]
    assert survival == pytest.approx([np.cos(0.1 * np.pi) ** 2, 1, np.cos(0.1 * np.pi) ** 2])
    whole = RBData.from_sequences(
        [["c", "c"]], [1], gates=gates, durations=dict.fromkeys(gates, 1e-7)
    )
    assert "assumed to be instantaneous" in (data + whole).warnings[0]


def test_a_results_outcomes_find_their_circuits_in_any_order():
    experiment = T1([3], [1e-6, 2e-6, 3e-6], FakeManilaV2())
    circuits, result = experiment.circuits(), ExperimentData()
    result.metadata["physical_qubits"] = [3]
    result.add_data([{"counts": {"1": n}, "metadata": circuits[n].metadata} for n in (2, 1)])
    data = CircuitData.from_experiment(result, circuits, FakeManilaV2())
    assert (data.qubits, data.durations) == ((3,), pytest.approx([3e-6, 2e-6], abs=5e-8))
    assert "1 circuit(s) have no outcome" in data.warnings[0]
    with pytest.raises(NMRBError, match="No circuit has the metadata"):
        CircuitData.from_experiment(result, circuits[:2], 0)
    with pytest.raises(NMRBError, match="does not hold its experiment"):
        CircuitData.from_experiment(result)


def test_a_parallel_experiment_on_a_whole_chip_keeps_its_qubits_also_when_saved():
    backend, qubits = FakeManilaV2(), (0, 2, 4, 1, 3)
    parts = [T1([qubit], [1e-6, 2e-6, 5e-5 * (qubit + 1)], backend) for qubit in qubits]
    result = ParallelExperiment(parts, backend).run(analysis=None, shots=5).block_for_results()
    saved = json.loads(json.dumps(result, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for data in (
        CircuitData.from_experiment(result),
        CircuitData.from_experiment(saved, durations=backend),
    ):
        (chances,) = device.relaxation(2, 1e-4).probabilities(data[2:])
        assert chances[0b11111] == pytest.approx(np.exp(-1.5), rel=0.02)
        assert chances[0b11101] == pytest.approx(1 - chances[0b11111])
    with pytest.raises(NMRBError, match="own qubits or on the physical ones"):
        CircuitData.from_experiment(result, result.experiment._transpiled_circuits())


def test_a_result_of_ours_has_the_durations_of_its_backend():
    result = NonMarkovianRB([1], [1, 3], None, FakeManilaV2(), 2, 1).run(analysis=None, shots=5)
    assert CircuitData.from_experiment(result).qubits == (1,)


def test_sub_circuits_are_opened():
    circuit = QuantumCircuit(1, 1)
    circuit.append(ramsey(1e-6).to_instruction(), [0], [0])
    assert_same(*(MODEL.probabilities(one, DURATIONS) for one in (circuit, ramsey(1e-6))))


def test_a_further_model_on_the_same_data_gives_its_own_outcomes():
    data = random_data(1)
    models = [device.detuning(0, hertz, fixed="frequency") for hertz in (0, 1e5, 2e5)]
    models += [
        device.detuning(1, 2e5),
        device.slow_dephasing(1, 3e5),
        device.slow_dephasing(1, 1e3),
    ]
    for model in models:
        assert_same(model.probabilities(data), model.probabilities(data[:]))


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1)])
def test_unseeded_circuits_are_not_built_again(seed):
    result = StandardRB([0], [1, 2], AerSimulator(), 1, seed).run(analysis=None, backend_run=True)
    with pytest.raises(NMRBError, match="no integer seed"):
        CircuitData.from_experiment(result, durations=0)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 2**32))
def test_a_perfect_device_is_qiskits(seed):
    circuit = random_circuit(3, 4, max_operands=3, seed=seed)
    expected = Statevector(circuit).probabilities()
    circuit.measure_all()
    np.testing.assert_allclose(
        device.Device().probabilities(circuit, 1e-8)[0], expected, atol=1e-10
    )


def changed(change, width=1):
    circuit = QuantumCircuit(width, width)
    change(circuit)
    circuit.measure(range(width), range(width))
    return circuit


def chain(count):
    return sum(device.zz(qubit, qubit + 1, 1e3) for qubit in range(count - 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CircuitData([decay(0)], [{"0": 1}]), "duration of 'x' on qubits .0. is unknown"),
        (lambda: CircuitData([decay(0)], [{"0": 1}], {"x": 36}), "in seconds"),
        (lambda: CircuitData([decay(0)], [{"0": 1}], "fast"), "durations must be a backend"),
        (lambda: CircuitData([changed(lambda c: c.h(0))], [{"0": 1}], FakeManilaV2()), "Transpile"),
        (lambda: CircuitData([changed(lambda c: c.delay(5, 0))], [{"0": 1}], 0), "units of dt"),
        (lambda: CircuitData([changed(lambda c: c.measure(0, 0))], [{"0": 1}], 0), "mid-circuit"),
        (lambda: CircuitData([changed(lambda c: c.reset(0))], [{"0": 1}], 0), "'reset'"),
        (
            lambda: CircuitData([changed(lambda c: c.rx(Parameter("a"), 0))], [{"0": 1}], 0),
            "no value",
        ),
        (lambda: CircuitData([QuantumCircuit(1)], [{"0": 1}], 0), "measures no qubit"),
        (lambda: CircuitData([], [], 0), "must not be empty"),
        (
            lambda: CircuitData([decay(0)], [{"0": 1}] * 2, 0),
            "1 circuit.s., but counts were given for 2",
        ),
        (lambda: CircuitData([decay(0)], [{"10": 1}], 0), "has 1 classical bit"),
        (lambda: CircuitData([decay(0)], [{"2": 1}], 0), "leaked"),
        (lambda: CircuitData([decay(0)], [{"0": 0}], 0), "no shots"),
        (lambda: CircuitData([decay(0)], [{"0": 0.4}], 0), "add up to 1"),
        (lambda: CircuitData([decay(0)], [{"0": np.nan}], 0), "finite"),
        (lambda: CircuitData([decay(0)], [{"0": 5}], 0, times=[1, 2]), "one entry for each"),
        (lambda: random_data(1) + RBData.from_arrays([1, 2], [1, 1]), "gates of each sequence"),
        (lambda: MODEL.probabilities(random_data(1), DURATIONS), "already scheduled"),
        (
            lambda: chain(5).probabilities(decay(0, range(5)), 0),
            r"\[0, 1, 2, 3, 4\].*32 joint levels",
        ),
        (lambda: MODEL.probabilities(decay(0, range(21)), 0), "21 classical bits"),
        (
            lambda: sum(device.two_level_shift(0, 1e3) for _ in range(40)).probabilities(
                ramsey(0), 0
            ),
            "coordinates",
        ),
        (
            lambda: device.leakage(0, anharmonicity=-3e8).probabilities(decay(0), 0),
            "must take time",
        ),
        (lambda: device.relaxation(0, 1e-4, 3e-4), "at most 2·t1"),
        (lambda: device.relaxation(0, -1), "above zero"),
        (lambda: device.readout(0, -0.1), "from 0 to 1"),
        (lambda: device.relaxation(0, 1e-300), "far beyond"),
        (lambda: CircuitData([decay(0, (0, 1))], [{"1": 5}], 0), "2 classical bit"),
        (lambda: CircuitData([decay(0)], [[0, 1, 0, 0, 0]], 0), "5 counts"),
        (lambda: device.readout(0, 2), "from 0 to 1"),
        (lambda: device.zz(1, 1, 1e3), "must not repeat"),
        (lambda: device.detuning(0, 1e3, fixed=["t1"]), "'frequency'"),
        (lambda: device.gate_errors(0, "x", {"XX": 0.1}), "'X', 'Y', 'Z'"),
        (lambda: device.drift(0, 1e3, course=[1, 1]), "values that differ"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(NMRBError, match=message):
        call()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"qasm": "OPENQASM 2.0; delay(5) q[0];", "counts": {}}', "no unit for a delay"),
        ("length,survival\n1,0.9\n", "RBData.read"),
        ('{"qasm": "OPENQASM 3.0; foo $0;", "counts": {"0": 1}}', "Line 1: Its OpenQASM"),
        ('{"qasm": "OPENQASM 3.0;", "counts": {}}\n{"qasm": 1}', "Line 2"),
        ('{"qasm": "include \\"secret.inc\\";", "counts": {}}', "includes 'secret.inc'"),
        ('{"qasm": "OPENQASM 3.0; qubit[99999999] q;", "counts": {}}', "100,000 or more"),
        ("## Columns = 0 count, 1 count\nGfoo 1 2\n", "Line 2 .* 'Gfoo' has no standard meaning"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(text, message, tmp_path):
    (tmp_path / "bad.txt").write_text(text)
    with pytest.raises(NMRBError, match=message):
        CircuitData.read(tmp_path / "bad.txt", 0)
