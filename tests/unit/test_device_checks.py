"""What a device would refuse is never submitted. The jobs go to the stand-in for IBM's servers."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qiskit_nmrb import (
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    ProcessFidelityRB,
    QubitSurvey,
    groups,
)
from qiskit_nmrb.sequences import _circuit_checks
from tests.ibm_service import make, no_network  # noqa: F401


def without(name):
    """The client and backend of a device that lacks an instruction."""
    client, service, _ = make()
    for listed in (
        client.configuration["basis_gates"],
        client.configuration["supported_instructions"],
    ):
        listed[:] = [other for other in listed if other != name]
    return client, service.backend()


def environment(*instruction):
    name, *arguments = instruction
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    getattr(circuit, name)(*arguments)
    return {"environment": circuit, "environment_qubits": [1]}


def waiting_flip(*delay):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(*delay)
    return {"element_circuits": [circuit]}


REFUSED = [
    ("reset", environment("reset", 1), r"environment uses 'reset' on qubits \[1\]"),
    ("delay", environment("delay", 160, 1), r"environment uses 'delay' on qubits \[1\]"),
    ("delay", {"idle": 1e-6}, r"idle uses 'delay' on qubits \[0\]"),
    ("delay", {"pad_steps": True}, r"pad_steps uses 'delay' on qubits \[0\]"),
    (None, environment("delay", 100, 1), r"environment has a delay of 100 dt.*delay\(96, "),
    (None, environment("delay", 1, 0, "us"), r"delay of 1 us, which is off.*delay\(4496, "),
    (None, environment("delay", 16, 1), r"from 64 dt.*delay\(64, "),
    (None, waiting_flip(100, 0), "element_circuits has a delay of 100 dt"),
]


@pytest.mark.parametrize(("lacking", "options", "message"), REFUSED)
def test_what_the_device_would_refuse_is_not_submitted(lacking, options, message):
    client, backend = without(lacking)
    with pytest.raises(NMRBError, match=message):
        NonMarkovianRB([0], [2], backend=backend, **options)
    with pytest.raises(NMRBError, match=message):
        NonMarkovianRB([0], [2], **options).run(sampler=SamplerV2(backend))
    changed = NonMarkovianRB([0], [2], backend=backend)
    changed.set_experiment_options(**options)
    with pytest.raises(NMRBError, match=message):
        changed.run()
    assert not client.jobs


@pytest.mark.parametrize(
    "options",
    [
        environment("reset", 1),
        environment("delay", 96, 1),
        environment("delay", 0, 1),
        waiting_flip(32, 0, "us"),
    ],
)
def test_what_the_device_has_is_submitted(options):
    client, _, backend = make()
    NonMarkovianRB([0], [2], None, backend, 1, **options).run(analysis=None).block_for_results()
    validate_isa_circuits(client.circuits("job0"), backend.target)


def test_a_delay_costs_the_same_in_any_unit():
    _, _, backend = make()
    seconds = [
        NonMarkovianRB([0], [50], None, backend, 3, 1, **waiting_flip(*delay)).cost().device_seconds
        for delay in [(32, 0, "us"), (32e-6, 0, "s"), (16e-6, 0, "s")]
    ]
    assert seconds[0] == pytest.approx(seconds[1])
    assert seconds[0] > seconds[2]


def test_each_member_of_a_survey_is_checked():
    client, _, backend = make()
    for options, message in [
        (waiting_flip(100, 0), "timing grid"),
        ({"spectators": {4: "1"}}, "does not support an environment or spectators"),
    ]:
        survey = QubitSurvey([0, 2], [2], backend=backend)
        survey.component_experiment(1).set_experiment_options(**options)
        with pytest.raises(NMRBError, match=message):
            survey.run()
    assert not client.jobs


def test_a_qubit_that_cannot_be_measured_is_refused():
    backend = GenericBackendV2(2, seed=1)
    measure = backend.target["measure"]
    target = type(backend.target)(num_qubits=2, dt=backend.dt)
    for name in backend.target.operation_names:
        properties = {(0,): measure[0,]} if name == "measure" else backend.target[name]
        target.add_instruction(backend.target.operation_from_name(name), properties)
    backend._target = target
    with pytest.raises(NMRBError, match=r"uses 'measure' on qubits \[1\]"):
        NonMarkovianRB([1], [2], backend=backend)
    assert NonMarkovianRB([0], [2], None, backend, 1, spectators={1: "1"}).circuits()


def test_a_supplied_angle_outside_the_devices_range_is_refused():
    backend = GenericBackendV2(2, seed=1)
    backend.target.add_instruction(
        RZZGate(Parameter("a")), {(0, 1): None}, angle_bounds=[(0, np.pi / 2)]
    )
    NonMarkovianRB([0, 1], [2], backend=backend, element_circuits=[RZZGate(np.pi / 2)])
    with pytest.raises(NMRBError, match="'rzz' on qubits .* with the parameters"):
        NonMarkovianRB([0, 1], [2], backend=backend, element_circuits=[RZZGate(-np.pi / 2)])


def test_a_simulator_still_runs_what_its_device_would_refuse():
    experiment = NonMarkovianRB([0], [2], num_samples=1, **environment("delay", 100, 1))
    assert experiment.run(AerSimulator(), analysis=None).block_for_results().data()
    with pytest.warns(NMRBWarning, match="device would refuse: environment has a delay"):
        result = experiment.run(AerSimulator(target=make()[2].target), analysis=None)
    assert result.block_for_results().data()


def test_the_number_of_checks_does_not_grow_with_the_experiment(monkeypatch):
    checked, fault_of = [], _circuit_checks.fault_of
    monkeypatch.setattr(_circuit_checks, "fault_of", lambda *a: checked.append(a) or fault_of(*a))
    counts, backend = [], make()[2]
    for samples in (1, 20):
        NonMarkovianRB([0], [samples], None, backend, samples, **environment("reset", 1)).circuits()
        counts.append(len(checked) - sum(counts))
    assert counts[0] == counts[1] > 0


def uncalibrated(name, qubits):
    backend = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=1)
    backend.target.update_instruction_properties(name, qubits, InstructionProperties(1e-7, 1.0))
    return backend


@pytest.mark.parametrize(
    ("gate", "using", "avoiding"),
    [
        (
            ("cx", (0, 1)),
            {"physical_qubits": [0, 1]},
            {"physical_qubits": [0, 1], "group": groups.pauli(2)},
        ),
        (("cx", (0, 1)), environment("x", 1), {"spectators": {1: "+"}}),
        (("sx", (2,)), {"spectators": {2: "+"}}, {"spectators": {2: "1"}}),
        (("measure", (1,)), {"physical_qubits": [1]}, {"spectators": {1: "1"}}),
        (
            ("sx", (0,)),
            {"group": groups.pauli(1), "protocol": ProcessFidelityRB},
            {"group": groups.pauli(1)},
        ),
    ],
)
def test_an_uncalibrated_gate_gets_a_warning_only_if_it_is_used(gate, using, avoiding):
    def cost(protocol=NonMarkovianRB, physical_qubits=(0,), **options):
        experiment = protocol(physical_qubits, [3], num_samples=4, seed=1, **options)
        return experiment.cost(uncalibrated(*gate))

    cost(**avoiding)
    with pytest.warns(NMRBWarning, match=rf"use {gate[0]} on \[{gate[1][0]}.*not calibrated"):
        cost(**using)


@pytest.mark.slow
def test_a_survey_on_fez_warns_of_its_dead_pair_before_submitting():
    client, _, backend = make("fez")
    survey = QubitSurvey([(0, 1), (27, 28)], [3], None, backend, 1, 1)
    with pytest.raises(NMRBWarning, match=r"cz on \[2[78], 2[78]\].*not calibrated"):
        survey.run()  # the test run turns warnings into errors
    assert not client.jobs
