"""Circuits and jobs on fake backends. No service is contacted."""

import json
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import CCXGate, HGate, Measure, RXGate, RZGate, RZZGate, TGate, XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime import Batch, Executor, SamplerV2, Session, fake_provider
from qiskit_ibm_runtime.executor_sampler.prepare import prepare
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from qiskit_ibm_runtime.utils import validate_isa_circuits
from scipy import stats

from qiskit_nmrb import (
    CharacterRB,
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    ProcessFidelityRB,
    RBData,
    diagnose,
    groups,
    theory,
)
from tests.models import KICK, depolarizing, value_of

PROTOCOLS = [NonMarkovianRB, CharacterRB, ProcessFidelityRB]
FAMILIES = [
    groups.clifford,
    groups.pauli,
    groups.local_clifford,
    groups.real_clifford,
    groups.cnot_dihedral,
]
TURN = random_unitary(4, seed=1).data
GROUPS = [family(n) for family in FAMILIES for n in (1, 2)] + [
    groups.dihedral(8),
    groups.dihedral(8, num_qubits=2),
    groups.from_generators([TURN @ u @ TURN.conj().T for u in groups.pauli(2).unitary(range(16))]),
]
MANILA = fake_provider.FakeManilaV2()


def fractional():
    target = Target(num_qubits=2, dt=1e-9)
    for gate in (RZGate(Parameter("a")), RXGate(Parameter("a")), Measure()):
        target.add_instruction(gate, {(0,): None, (1,): None})
    target.add_instruction(RZZGate(Parameter("a")), {(1, 0): None})
    return AerSimulator(target=target)


DEVICES = {
    "cx": lambda: MANILA,
    "ecr": cache(fake_provider.FakeSherbrooke),
    "cz": fake_provider.FakeTorino,
    "rzz": fractional,
}


@pytest.fixture(scope="module", params=DEVICES)
def device(request):
    return request.param, DEVICES[request.param]()


@cache
def widened(entries, on, num_qubits):
    """A gate's matrix on all qubits."""
    gate = np.frombuffer(entries, complex).reshape(2 ** len(on), -1)
    return Operator(np.eye(2**num_qubits)).compose(gate, on).data


def stretches(circuit, qubits):
    """The unitary between each pair of barriers, with the label of the barrier that ends it."""
    identity = np.eye(2 ** len(qubits))
    found, stretch = [], identity
    for item in circuit.data:
        if item.name == "barrier":
            found.append((item.label, Operator(stretch)))
            stretch = identity
        elif item.name != "measure":
            on = tuple(qubits.index(circuit.find_bit(q).index) for q in item.qubits)
            stretch = widened(item.matrix.tobytes(), on, len(qubits)) @ stretch
    return found, Operator(stretch)


def assert_implements(experiment):
    """The circuits are native, each step is its element, and the two ends are the intended ones."""
    circuits, qubits = experiment._transpiled_circuits(), list(experiment.physical_qubits)
    validate_isa_circuits(circuits, experiment.backend.target)
    no_noise = MemoryNoise(np.eye(2 ** len(qubits)), 0)
    data = RBData.from_experiment(experiment.simulate(no_noise, analysis=None))
    for circuit, elements, state, rotation in zip(
        circuits, data.sequences, *data._sequences.ends(), strict=True
    ):
        steps, last = stretches(circuit, qubits)
        first = steps.pop(0)[1].data if steps[0][0] == "prepared" else np.eye(len(state))
        assert abs(np.vdot(first[:, 0], state)) == pytest.approx(1)
        assert last.equiv(rotation)
        assert all(
            step.equiv(u) for (_, step), u in zip(steps, data.group.unitary(elements), strict=True)
        )
        assert [
            circuit.find_bit(i.qubits[0]).index for i in circuit.get_instructions("measure")
        ] == qubits
    return circuits


@pytest.mark.slow
@pytest.mark.parametrize("pair", [[0, 1], [1, 0]])
@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.name)
def test_native_circuits(device, group, pair):
    name, backend = device
    for protocol in PROTOCOLS:
        experiment = protocol(pair[: group.num_qubits], [3], group, backend, num_samples=2, seed=1)
        used = {
            item.name
            for c in assert_implements(experiment)
            for item in c.data
            if len(item.qubits) == 2
        }
        assert used <= {name, "barrier"}


def test_a_pair_against_the_ecr_direction_needs_no_more_gates():
    backend = DEVICES["ecr"]()
    a, b = next(iter(backend.target["ecr"]))
    assert not backend.target.instruction_supported("ecr", (b, a))
    for pair in ([a, b], [b, a]):
        builder = NonMarkovianRB(pair, [1])._builder(backend)
        counts = [sum(i.name == "ecr" for i in builder.elements[g]) for g in range(11520)]
        assert np.bincount(counts).tolist() == [576, 5184, 5184, 576]


@pytest.mark.slow
@pytest.mark.parametrize("qubits", [[0, 1, 2], [3, 1, 2], [4, 2, 0, 1, 3]])
@pytest.mark.parametrize("family", FAMILIES[:3])
def test_more_qubits_on_a_line(family, qubits):
    group = family(len(qubits))
    for protocol in PROTOCOLS:
        options = {"irreps": [group.irreps[-1].label]} if protocol is CharacterRB else {}
        assert_implements(protocol(qubits, [2], group, MANILA, num_samples=2, seed=1, **options))


def test_a_users_three_qubit_group_on_a_line():
    group = groups.from_generators([CCXGate(), np.kron(np.eye(4), XGate())])
    assert_implements(NonMarkovianRB([0, 1, 2], [4], group, MANILA, num_samples=2, seed=1))


@pytest.mark.slow
def test_five_qubits_are_analysed():
    backend = MemorySimulator(MemoryNoise(np.kron(np.eye(16), RXGate(0.3)), 0))
    result = NonMarkovianRB(range(5), [1, 8, 20, 45], num_samples=4, seed=1).run(backend, shots=200)
    error = value_of(result, "EPC")
    assert abs(error.n - 32 / 33 * np.sin(0.15) ** 2) < 4 * error.s < 0.02


def test_unconnected_qubits():
    with pytest.raises(NMRBError, match=r"\[0, 2\] are not connected"):
        NonMarkovianRB([0, 2], [1], backend=MANILA)
    with pytest.raises(NMRBError, match="not connected"):
        ProcessFidelityRB([0, 2], [1], groups.pauli(2), MANILA).circuits()
    assert_implements(NonMarkovianRB([0, 2], [1], groups.local_clifford(2), MANILA, num_samples=1))


@pytest.mark.parametrize("options", [{"idle": 10e-6}, {"idle": 45003, "idle_unit": "dt"}])
def test_an_idle_of_ten_microseconds(options):
    experiment = NonMarkovianRB([0], [2], backend=MANILA, num_samples=1, **options)
    (circuit,) = experiment._transpiled_circuits()
    validate_isa_circuits([circuit], MANILA.target)
    delays = [item.operation for item in circuit.get_instructions("delay")]
    assert [(delay.unit, delay.duration % 16) for delay in delays] == [("dt", 0)] * 3
    assert delays[0].duration * MANILA.dt == pytest.approx(10e-6, abs=16 * MANILA.dt)
    with pytest.raises(NMRBError, match="shortest delay"):
        NonMarkovianRB([0], [2], backend=MANILA, idle=1e-10)


def test_supplied_circuits_are_kept_as_given():
    group, backend = groups.clifford(1), GenericBackendV2(2, seed=1)
    opaque, padded = Gate("tuned_h", 1, []), QuantumCircuit(1)
    padded.sx(0)
    padded.sx(0)
    supplied = {group.element(HGate()): opaque, group.element(XGate()): padded}
    experiment = NonMarkovianRB([1], [200], num_samples=1, seed=1, element_circuits=supplied)
    with pytest.raises(NMRBError, match="'tuned_h' on qubits"):
        experiment.backend = backend
    backend.target.add_instruction(opaque, {(1,): None})
    experiment.backend = backend
    (circuit,), elements = experiment._transpiled_circuits(), experiment._setup.sequences.steps
    assert circuit.count_ops()["tuned_h"] == np.sum(elements == group.element(HGate())) > 0
    text = " ".join(item.name for item in circuit.data)
    assert text.count("sx sx barrier") == np.sum(elements == group.element(XGate())) > 0
    with pytest.raises(NMRBError, match="implements element"):
        NonMarkovianRB([0], [1], element_circuits={group.element(HGate()): padded})


def test_complex_weights_survive_the_hardware_payload():
    with pytest.warns(NMRBWarning):
        experiment = CharacterRB(
            [0], [1, 2], groups.from_generators([TGate()]), MANILA, 8, np.int64(1)
        )
    circuits = experiment._transpiled_circuits()
    program, options = prepare(circuits, SamplerV2(MANILA).options, 10, backend=MANILA)
    converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[Executor._SCHEMA_VERSION]
    payload = json.loads(converter.encoder(program, options).model_dump_json())
    sent = payload["quantum_program"]["passthrough_data"]["post_processor"]["circuits_metadata"]
    result = experiment.simulate(depolarizing(0.1), analysis=None)
    expected = RBData.from_experiment(result).means
    for item, circuit, metadata in zip(result.data(), circuits, sent, strict=True):
        assert json.dumps(circuit.metadata, sort_keys=True) == json.dumps(metadata, sort_keys=True)
        item["metadata"] = metadata
    assert np.abs(expected.imag).max() > 0
    np.testing.assert_array_equal(RBData.from_experiment(result).means, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "mode"),
    [(NonMarkovianRB, None), (CharacterRB, Batch), (ProcessFidelityRB, Session)],
)
def test_each_protocol_runs_through_the_sampler(protocol, mode):
    experiment = protocol([1], [1, 40], num_samples=2, seed=1, max_circuits=2)
    sampler = SamplerV2(MANILA if mode is None else mode(backend=MANILA))
    result = experiment.run(sampler=sampler, shots=500).block_for_results()
    data = RBData.from_experiment(result)
    assert (len(result.job_ids), len(data), value_of(result, "verdict")) == (2, 4, "inconclusive")
    assert data.means[0] > (0.4 if data.irreps else 0.9)
    assert set(data.provenance["gates_per_step"]) <= {"rz", "sx", "x"}


@pytest.mark.slow
def test_epc_on_a_fake_device_agrees_with_stock():
    m, options = [1, 8, 20, 40, 70], {"shots": 1000, "seed_simulator": 1}
    ours = NonMarkovianRB([0, 1], m, num_samples=6, seed=1).run(MANILA, **options)
    stock = StandardRB([0, 1], m, num_samples=6, seed=1)
    stock.analysis.set_options(gate_error_ratio=None, plot=False)
    ours, stock = (
        value_of(ours, "EPC"),
        value_of(stock.run(MANILA, backend_run=True, **options), "EPC"),
    )
    assert abs(ours.n - stock.n) < 1.96 * (ours.s + stock.s) < 0.5 * stock.n


def test_an_engineered_environment_gives_the_exact_curve():
    kick, m = QuantumCircuit(2), [1, 3, 5, 9]
    kick.unitary(KICK, [0, 1])
    backend = AerSimulator(target=MANILA.target)
    options = {"environment": kick, "environment_qubits": [1], "spectators": {1: "+", 4: "1"}}
    experiment = NonMarkovianRB([2], m, num_samples=50, seed=1, **options)
    result = experiment.run(backend, shots=2000, analysis=None)
    experiment.backend = MANILA
    validate_isa_circuits(experiment._transpiled_circuits(), MANILA.target)
    data, model = RBData.from_experiment(result), MemoryNoise(kick, env_state="+")
    assert np.all(np.abs(data.means - theory.asf(model, data.group, m)) < 4 * data.standard_errors)
    twin = NonMarkovianRB([2], m, num_samples=50, seed=1).simulate(model, shots=None, analysis=None)
    exact = RBData.from_experiment(twin).survival
    assert (
        stats.chi2.sf(np.sum((data.survival - exact) ** 2 * 2000 / (exact * (1 - exact))), 200)
        > 1e-4
    )
    with pytest.raises(NMRBError, match="MemoryNoise\\(circuit\\)"):
        experiment.simulate(model)


@pytest.mark.slow
def test_memory_on_top_of_a_devices_own_noise():
    m, backend = [1, 10, 25, 50], MemorySimulator(depolarizing(0.02), MANILA)
    found = [
        diagnose(
            RBData.from_experiment(
                NonMarkovianRB([2], m, None, None, 8, 1, idle=2e-6).run(
                    b, shots=4000, seed_simulator=1, analysis=None
                )
            )
        )
        for b in (MANILA, backend)
    ]
    alone, both = (result.decay for result in found)
    assert alone.high < 0.995  # the device relaxes during the idle
    assert abs(both.value - 0.98 * alone.value) < (both.high - both.low) + (alone.high - alone.low)
    stock = StandardRB([1, 2], [2], backend=MemorySimulator(depolarizing(0.02, 2), MANILA), seed=1)
    validate_isa_circuits(stock._transpiled_circuits(), MANILA.target)


def test_jobs_stay_under_the_limit_and_mix_the_lengths():
    class Recorder(SamplerV2):
        def run(self, pubs, *, shots=None):
            batches.append([circuit.metadata["xval"] for circuit in pubs])
            return super().run(pubs, shots=1)

    batches, experiment = [], NonMarkovianRB([0], [1, 2, 3], num_samples=10, seed=1)
    experiment.run(sampler=Recorder(AerSimulator()), shots=10**6, analysis=None).block_for_results()
    assert [(len(batch), set(batch)) for batch in batches] == [(10, {1, 2, 3})] * 3
    cost = experiment.cost(MANILA, shots=10**6)
    assert (cost.circuits, cost.jobs) == (30, 3)
    readout = MANILA.target["measure"][0,].duration
    assert cost.device_seconds == pytest.approx(3 * 2 + 30 * 10**6 * (250e-6 + readout), rel=1e-3)
    assert "Device time: unknown" in str(experiment.cost(AerSimulator()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"twirling": {"enable_gates": True}}, "gate twirling"),
        ({"dynamical_decoupling": {"enable": True}}, "dynamical decoupling"),
        ({"simulator": {"seed_simulator": 1}}, "same seed"),
    ],
)
def test_sampler_options_that_change_the_measurement(options, message):
    with pytest.warns(NMRBWarning, match=message):
        NonMarkovianRB([0], [1], num_samples=1).run(
            sampler=SamplerV2(MANILA, options), shots=64, analysis=None
        ).block_for_results()


@pytest.mark.parametrize("at_submission", [False, True])
def test_a_failed_job_loses_only_its_own_data(at_submission):
    class Flaky(SamplerV2):
        calls = 0

        def run(self, pubs, *, shots=None):
            self.calls += 1
            if self.calls == 3 and at_submission:
                raise ConnectionError("quota")
            return super().run([*pubs, broken][: len(pubs) + (self.calls == 3)], shots=shots)

    broken = QuantumCircuit(1)
    broken.append(Gate("unknown", 1, []), [0])
    broken.measure_all()
    experiment = NonMarkovianRB([0], [1, 10, 20, 40], num_samples=6, seed=1, max_circuits=8)
    with pytest.warns(NMRBWarning, match="kept"):
        result = experiment.run(
            sampler=Flaky(MemorySimulator(depolarizing(0.02), seed=1))
        ).block_for_results()
    row = result.analysis_results("verdict", dataframe=True, columns="all").iloc[0]
    assert len(result.data()) == 16
    assert "8 of 24 circuits have no outcome" in row.warnings[0]
