"""Decoupling in the idle, against Qiskit's scheduler and the runtime's checks."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_nmrb import CharacterRB, NMRBError, NonMarkovianRB, QubitSurvey, RBData, groups
from qiskit_nmrb.data.inner import pulses_of
from tests.unit.test_timing import MANILA, device, fez, timed


def experiment(backend, qubits=(0,), decoupling="XY4", **options):
    options = {"idle": 1e-6} | options
    return NonMarkovianRB(qubits, [3], None, backend, 1, 1, decoupling=decoupling, **options)


def first_idle(circuit, qubit=0):
    """A qubit's instructions from its first delay to the barrier."""
    items = [item for item in circuit.data if circuit.qubits[qubit] in item.qubits]
    names = [item.name for item in items]
    start = names.index("delay")
    return items[start : names.index("barrier", start)]


def delays(items):
    return [item.operation.duration for item in items if item.name == "delay"]


@pytest.mark.parametrize(
    ("backend", "qubits", "options"),
    [
        (lambda: MANILA, [1], {"spectators": {2: "+"}}),
        (lambda: MANILA, [2, 1], {"decoupling": "XX", "pad_steps": True}),
        (fez, [0, 1], {}),
        (lambda: device([20, 20], 36, 90, dt=None), [0], {}),
    ],
)
def test_steps_last_as_long_as_without_pulses(backend, qubits, options):
    decoupled = experiment(backend(), qubits, **options)
    plain = experiment(backend(), qubits, **options | {"decoupling": None})
    np.testing.assert_allclose(timed(decoupled), timed(plain), atol=1e-14)
    added = {None: 4, "XX": 2}[options.get("decoupling")] * len(qubits)
    before, after = (one._gates_per_step() for one in (plain, decoupled))
    assert after["x"] - before.get("x", 0) == pytest.approx(added, abs=1e-3)
    (circuit,) = decoupled.circuits()
    assert circuit.count_ops()["barrier"] == 4 + ("spectators" in options)


def test_y_pulses_return_the_frame_and_spectators_only_wait():
    (circuit,) = experiment(MANILA, [1], spectators={2: "+"}).circuits()
    gates = [(item.name, *item.params) for item in first_idle(circuit) if item.name != "delay"]
    y = [("rz", pytest.approx(-np.pi / 2)), ("x",), ("rz", pytest.approx(np.pi / 2))]
    assert gates == [("x",), *y] * 2
    assert [item.name for item in first_idle(circuit, 1)] == ["delay"]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from(["XX", "XY4"]), st.sampled_from([1, 8, 16]), st.integers(0, 99))
def test_the_delays_are_on_the_grid_and_echo_each_other(name, grid, extra):
    backend = device([16, 16], 32, 96, granularity=grid, pulse_alignment=grid, min_length=24)
    idle = 384 + grid * extra
    (circuit,) = experiment(backend, decoupling=name, idle=idle, idle_unit="dt").circuits()
    waits = np.array(delays(first_idle(circuit)))
    assert waits.sum() + 32 * (len(waits) - 1) == idle
    assert waits.min() >= 24
    assert not any(waits % grid)
    assert abs(waits[::2].sum() - waits[1::2].sum()) <= grid
    assert abs(waits[0] - waits[-1]) <= grid


@pytest.mark.parametrize("basis", [["rz", "sx"], ["rx", "ry"], ["u"], ["rz", "ry"]])
def test_any_basis_plays_x_y_x_y(basis):
    (circuit,) = experiment(AerSimulator(basis_gates=basis)).circuits()
    idle, pulses = first_idle(circuit), []
    for item in idle:
        if item.name == "delay":
            pulses.append(QuantumCircuit(1))
        else:
            pulses[-1].append(item.operation, [0])
    assert all(
        Operator(p).equiv(Operator.from_label(a)) for p, a in zip(pulses, "XYXYI", strict=True)
    )
    assert delays(idle) == pytest.approx([125e-9, 250e-9, 250e-9, 250e-9, 125e-9])


def test_the_option_is_saved_recorded_and_rebuilt(tmp_path):
    decoupled = experiment(MANILA)
    text = json.dumps(decoupled, cls=ExperimentEncoder)
    restored = json.loads(text, cls=ExperimentDecoder)
    assert restored.config().kwargs["saved"]["version"] == 2
    assert decoupled._setup.tag != experiment(MANILA, decoupling="XX")._setup.tag
    assert "decoupling" not in experiment(None, decoupling=None).config().experiment_options
    jobs = decoupled.run(shots=10, analysis=None).block_for_results().jobs()
    RBData.from_experiment(restored.rebuild(jobs, None)).write(tmp_path / "data.json")
    data = RBData.read(tmp_path / "data.json")
    assert data.provenance["decoupling"] == "XY4"
    assert pulses_of(data).idle == pytest.approx(1e-6, abs=16 * MANILA.dt)
    restored.backend = MANILA
    assert restored.circuits() == decoupled.circuits()


def test_other_experiments_take_the_option():
    options = {"backend": MANILA, "num_samples": 1, "idle": 1e-6, "decoupling": "XX"}
    character = CharacterRB([0], [2], groups.dihedral(8), **options)
    survey = QubitSurvey([0, 2], [2], align_steps=True, **options)
    assert character.circuits()[0].count_ops()["delay"] == 3 * 3
    assert survey.circuits()[0].count_ops()["delay"] == 2 * 3 * 3


@pytest.mark.parametrize(
    ("backend", "options", "reason"),
    [
        (None, {"idle": 0}, "fills the idle, but there is none"),
        (None, {"decoupling": "xy8"}, "decoupling must be one of"),
        (MANILA, {"idle": 1e-7}, "too short for decoupling='XY4'.* at least 1152 dt"),
        (device([20, 20], 300, 90, dt=None), {}, r"need more than 1.2e-06 s"),
        (device([20, 20], None, 90), {}, r"needs the duration of \['rz', 'x'\]"),
        (device([16, 16], 17, 96, granularity=16), {}, "68 dt, which is not a multiple of 16"),
    ],
)
def test_what_cannot_be_played_is_refused(backend, options, reason):
    with pytest.raises(NMRBError, match=reason):
        experiment(backend, **options)
