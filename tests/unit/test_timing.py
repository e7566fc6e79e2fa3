"""Steps' durations, padding and alignment, against Qiskit's own scheduler."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, ASAPScheduleAnalysis, TimeUnitConversion
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qiskit_nmrb import (
    CharacterRB,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    groups,
)
from tests.models import depolarizing

MANILA = fake_provider.FakeManilaV2()
fez = cache(fake_provider.FakeFez)


def device(sx, x, cz, tick=1e-9, **timing):
    """Two qubits whose gates last so many ticks; ``sx`` has a value for each qubit."""

    def lasting(ticks):
        return InstructionProperties(None if ticks is None else ticks * tick)

    target = Target(num_qubits=2, **{"dt": tick} | timing)
    target.add_instruction(RZGate(Parameter("a")), {(q,): lasting(0) for q in (0, 1)})
    target.add_instruction(SXGate(), {(q,): lasting(sx[q]) for q in (0, 1)})
    target.add_instruction(XGate(), {(q,): lasting(x) for q in (0, 1)})
    target.add_instruction(CZGate(), {(0, 1): lasting(cz)})
    target.add_instruction(Measure(), {(q,): lasting(960) for q in (0, 1)})
    target.add_instruction(Delay(Parameter("t")), {(q,): None for q in (0, 1)})
    return AerSimulator(target=target)


def scheduled_steps(circuit, target, qubit, scheduler=ASAPScheduleAnalysis):
    """The seconds at which each step of a qubit starts and ends."""
    passes = PassManager([TimeUnitConversion(target=target), scheduler(target=target)])
    starts = zip((scheduled := passes.run(circuit)).data, scheduled.op_start_times, strict=True)
    edges = [0]
    for item, start in starts:
        if item.name == "barrier" and circuit.qubits[qubit] in item.qubits:
            edges = [start] if item.label == "prepared" else [*edges, start]
    return np.array(edges) * (target.dt or 1)


def sequences_in_order(experiment):
    order, _ = experiment._circuit_metadata()
    return [experiment._setup.sequences[index].tolist() for index in order]


def assert_true_durations(member, header, circuits):
    """Each step takes what was recorded for its element. Return all steps' seconds."""
    target, qubit = member.backend.target, member.physical_qubits[0]
    recorded = header["pulses"]["durations"]
    seconds = []
    for circuit, elements in zip(circuits, sequences_in_order(member), strict=True):
        steps = np.diff(scheduled_steps(circuit, target, qubit))
        np.testing.assert_allclose(steps, [recorded[str(g)] for g in elements], 1e-9, 1e-15)
        seconds += steps.tolist()
    return np.round(seconds, 14)


def timed(experiment):
    circuits = experiment._transpiled_circuits()
    validate_isa_circuits(circuits, experiment.backend.target)
    return assert_true_durations(experiment, experiment._metadata()["nmrb"], circuits)


def coupling():
    circuit = QuantumCircuit(2)
    circuit.rzz(0.1, 0, 1)
    circuit.delay(320, 1)
    circuit.reset(1)
    return circuit


def slow_flip():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(64 * MANILA.dt * 1e9, 0, "ns")
    return circuit


CASES = {
    "plain": (NonMarkovianRB, [0], {}),
    "pair": (NonMarkovianRB, [2, 1], {}),
    "idle": (NonMarkovianRB, [3], {"idle": 1e-6, "spectators": {4: "+"}}),
    "environment": (NonMarkovianRB, [1], {"environment": coupling(), "environment_qubits": [2]}),
    "supplied": (NonMarkovianRB, [0], {"element_circuits": [slow_flip()]}),
    "character": (CharacterRB, [0], {"group": groups.dihedral(8)}),
    "frames": (ProcessFidelityRB, [0, 1], {}),
}


@pytest.mark.parametrize("case", CASES)
def test_recorded_durations_are_the_schedulers_and_padding_levels_them(case):
    protocol, qubits, options = CASES[case]
    plain, padded = (
        protocol(qubits, [2, 30], backend=MANILA, num_samples=2, seed=1, pad_steps=pad, **options)
        for pad in (False, True)
    )
    seconds = timed(plain)
    assert len(set(seconds)) > 1
    assert set(timed(padded)) == {seconds.max()}
    assert padded._metadata()["nmrb"]["step_duration"] == pytest.approx(seconds.max())
    assert "step_duration" not in plain._metadata()["nmrb"]


@pytest.mark.slow
def test_steps_on_fez_last_nothing_or_one_pulse():
    assert set(timed(NonMarkovianRB([0], [60], None, fez(), 1, 1))) == {0, 24e-9}
    assert set(timed(NonMarkovianRB([0], [60], None, fez(), 1, 1, pad_steps=True))) == {24e-9}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    multiples=st.lists(st.integers(1, 9), min_size=4, max_size=4),
    grid=st.sampled_from([1, 4, 16]),
    shortest=st.integers(1, 5),
)
def test_padding_is_the_least_that_the_devices_delays_allow(multiples, grid, shortest):
    sx0, sx1, x, cz = (grid * multiple for multiple in multiples)
    timing = {"granularity": grid, "pulse_alignment": grid, "min_length": shortest * grid}
    backend = device([sx0, sx1], x, cz, **timing)
    plain, padded = (
        NonMarkovianRB([0, 1], [8], None, backend, 1, 1, pad_steps=pad) for pad in (False, True)
    )
    steps = np.round(timed(plain) / 1e-9)
    (common,) = set(np.round(timed(padded) / 1e-9))
    (circuit,) = padded._transpiled_circuits()
    delays = [item.operation.duration for item in circuit.get_instructions("delay")]
    assert all(delay % grid == 0 and delay >= shortest * grid for delay in delays)
    for shorter in np.arange(steps.max(), common, grid):
        assert any(0 < shorter - step < shortest * grid for step in steps)


def test_padding_changes_no_unitary_and_is_counted():
    plain, padded = (
        NonMarkovianRB([0, 1], [6], None, MANILA, 1, 1, pad_steps=pad) for pad in (False, True)
    )
    (circuit,) = padded.circuits()
    assert [item for item in circuit.data if item.name != "delay"] == list(plain.circuits()[0].data)
    assert Operator(circuit.remove_final_measurements(inplace=False)).equiv(np.eye(4))
    delays = circuit.count_ops()["delay"] / 7
    assert padded.cost().gates_per_step["delay"] == pytest.approx(delays, abs=1e-4)


def test_a_device_without_a_sample_time_is_timed_in_seconds():
    backend = device([35.5, 35.5], 71.25, 300, dt=None)
    experiment = NonMarkovianRB([0], [40], None, backend, 1, 1, idle=1e-7, pad_steps=True)
    (circuit,) = experiment._transpiled_circuits()
    assert set(timed(experiment)) == {171.25e-9}
    assert {item.operation.unit for item in circuit.get_instructions("delay")} == {"s"}


def test_gates_off_the_grid_of_measurements_can_be_padded():
    backend = device([7, 7], 7, 19, acquire_alignment=16, min_length=4)
    assert set(timed(NonMarkovianRB([0], [20], None, backend, 1, 1, pad_steps=True))) == {7e-9}


def test_three_qubits_are_padded_though_they_have_no_pulse_table():
    experiment = NonMarkovianRB([0, 1, 2], [4], None, MANILA, 1, 1, pad_steps=True)
    (circuit,) = experiment._transpiled_circuits()
    steps = np.diff(scheduled_steps(circuit, MANILA.target, 0))
    np.testing.assert_allclose(steps, [experiment._metadata()["nmrb"]["step_duration"]] * 5)


@pytest.mark.parametrize("backend", [AerSimulator(), device([20, 20], None, 90)])
def test_unknown_durations_are_left_out_and_cannot_be_padded(backend):
    experiment = NonMarkovianRB([0], [40], None, backend, 1, 1)
    assert set(experiment._metadata()["nmrb"]["pulses"]) == {"gates", "elements"}
    experiment.set_experiment_options(pad_steps=True)
    with pytest.raises(NMRBError, match=r"pad_steps needs the duration of '\w+' on qubits \[0\]"):
        experiment.run()


def test_padding_that_cannot_be_done_is_refused():
    with pytest.raises(NMRBError, match="pad_steps needs a backend"):
        NonMarkovianRB([0], [2], pad_steps=True).circuits()
    with pytest.raises(NMRBError, match="multiples of 16 dt"):
        NonMarkovianRB(
            [0], [9], None, device([20, 20], 20, 90, granularity=16), pad_steps=True
        ).run()
    with pytest.raises(NMRBError, match="pad_steps must be True or False; got 1e-06"):
        NonMarkovianRB([0], [2], pad_steps=1e-6)


def test_durations_reach_the_data_and_its_file(tmp_path):
    result = NonMarkovianRB([0], [30], None, MANILA, 1, 1).run(
        shots=1, seed_simulator=1, analysis=None
    )
    RBData.from_experiment(result).write(tmp_path / "data.json")
    durations = RBData.read(tmp_path / "data.json")._pulses.durations
    assert set(durations.values()) == {0, 160 * MANILA.dt}


def test_noise_that_acts_once_a_step_is_not_given_unequal_durations():
    backend = MemorySimulator(depolarizing(0.01), AerSimulator(target=MANILA.target))
    experiment = NonMarkovianRB([0], [30], None, backend, 1, 1)
    assert "durations" not in experiment._metadata()["nmrb"]["pulses"]
    experiment.set_experiment_options(pad_steps=True)
    assert len(set(timed(experiment))) == 1


def survey(**options):
    return QubitSurvey([0, (2, 1), 4], [2, 20], None, MANILA, 2, 1, **options)


def headers(experiment):
    return [part["nmrb"] for part in experiment._metadata()["component_metadata"]]


@pytest.mark.parametrize("pad_steps", [False, True])
def test_members_that_are_not_aligned_keep_their_own_time(pad_steps):
    experiment = survey(pad_steps=pad_steps)
    circuits = experiment._transpiled_circuits()
    single, pair, _ = (
        assert_true_durations(member, header, circuits)
        for member, header in zip(experiment.component_experiment(), headers(experiment))
    )
    assert single.sum() < 0.1 * pair.sum()
    assert experiment._metadata()["aligned_steps"] is False


@pytest.mark.parametrize("scheduler", [ASAPScheduleAnalysis, ALAPScheduleAnalysis])
def test_aligned_members_share_each_step_and_record_no_durations(scheduler):
    experiment = survey(align_steps=True)
    experiment.component_experiment(2).set_experiment_options(state="+")
    circuits = experiment._transpiled_circuits()
    validate_isa_circuits(circuits, MANILA.target)
    for circuit in circuits:
        edges = [scheduled_steps(circuit, MANILA.target, q, scheduler).tolist() for q in (0, 1, 4)]
        assert edges[0] == edges[1] == edges[2]
        assert len(edges[0]) == circuit.metadata["composite_metadata"][0]["xval"] + 2
    assert not any("durations" in header["pulses"] for header in headers(experiment))
    assert experiment._metadata()["aligned_steps"] is True


@pytest.mark.parametrize("method", ["circuits", "_transpiled_circuits"])
def test_alignment_changes_nothing_on_any_one_qubit(method):
    def wires(circuit):
        return [
            [
                (
                    item.name,
                    item.label,
                    item.params,
                    [circuit.find_bit(c).index for c in item.clbits],
                )
                for item in circuit.data
                if qubit in item.qubits
            ]
            for qubit in circuit.qubits
        ]

    apart, aligned = (
        getattr(
            QubitSurvey([3, 0], [1, 5], None, MANILA, 2, 1, align_steps=on, state="+"), method
        )()
        for on in (False, True)
    )
    assert [*map(wires, aligned)] == [*map(wires, apart)]
    assert [2 * c.count_ops()["barrier"] for c in aligned] == [
        c.count_ops()["barrier"] for c in apart
    ]


def test_aligned_and_padded_members_have_one_true_duration():
    experiment = survey(align_steps=True, pad_steps=True)
    experiment.component_experiment(0).set_experiment_options(idle=1e-7)
    circuits = experiment._transpiled_circuits()
    seconds = [
        assert_true_durations(member, header, circuits)
        for member, header in zip(experiment.component_experiment(), headers(experiment))
    ]
    assert len(set(np.concatenate(seconds))) == 1
    alone = experiment.component_experiment(2)._metadata()["nmrb"]
    assert alone["step_duration"] == 160 * MANILA.dt
    experiment.component_experiment(1).set_experiment_options(pad_steps=False)
    for header in headers(experiment):
        assert "durations" not in header["pulses"]
        assert "step_duration" not in header


def test_a_survey_that_cannot_be_aligned_is_refused():
    experiment = survey(align_steps=True)
    experiment.component_experiment(1).set_experiment_options(lengths=[2, 21])
    with pytest.raises(NMRBError, match="same lengths and num_samples"):
        experiment.run()
    with pytest.raises(NMRBError, match="align_steps must be True or False"):
        survey(align_steps="no")


@pytest.mark.slow
def test_the_table_says_whether_steps_were_aligned():
    backend = MemorySimulator({0: depolarizing(0.02), 1: depolarizing(0.1)})
    apart, aligned = (
        QubitSurvey([0, 1], [1, 4, 9], None, None, 3, 1, align_steps=on) for on in (False, True)
    )
    for member in apart.component_experiment() + aligned.component_experiment():
        member.analysis.set_options(plot=False)
    tables = [QubitSurvey.table(one.run(backend, shots=200)) for one in (apart, aligned)]
    assert [table.aligned_steps.tolist() for table in tables] == [[False] * 2, [True] * 2]
    assert tables[1].EPC.tolist() == pytest.approx([0.01, 0.05], rel=0.5)
    stock = ParallelExperiment(apart.component_experiment())
    for parts, expected in [
        ([stock], {False}),
        ([aligned], {True}),
        ([apart, aligned], {False, True}),
    ]:
        result = BatchExperiment(parts).run(backend, backend_run=True, shots=20)
        assert set(QubitSurvey.table(result).aligned_steps) == expected
