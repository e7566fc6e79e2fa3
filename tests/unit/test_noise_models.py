"""Circuits meet an Aer noise model's errors, or a warning says that they do not."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.server_side.sampler import SamplerV2 as ServerSideSampler

from qiskit_nmrb import MemorySimulator, NMRBWarning, NonMarkovianRB, QubitSurvey, RBData, diagnose
from tests.models import depolarizing, value_of

RATE = 0.02
MANILA = FakeManilaV2()
PAIR_GATES = ("cx", "cz", "ecr", "rzz", "rxx", "swap")


def errors(*gates, basis=None):
    """Depolarizing noise on each gate: a name, or a name and its qubits."""
    model = NoiseModel(basis)
    for gate in gates:
        name, *qubits = [gate] if isinstance(gate, str) else gate
        error = depolarizing_error(RATE, 2 if name in PAIR_GATES else 1)
        if qubits:
            model.add_quantum_error(error, name, qubits)
        else:
            model.add_all_qubit_quantum_error(error, name)
    return model


def simulator(*gates, basis=None, **options):
    return AerSimulator(noise_model=errors(*gates, basis=basis), **options)


def names(circuits):
    counts = sum((Counter(circuit.count_ops()) for circuit in circuits), Counter())
    return {name: count for name, count in counts.items() if name not in ("barrier", "measure")}


def small(qubits, backend=None, **options):
    return NonMarkovianRB(qubits, [30], None, backend, 2, 1, **options)


def test_noise_on_u2_and_u3_gives_stocks_error():
    lengths, backend = [1, 15, 40, 80], simulator("u2", "u3", method="density_matrix")
    ours = NonMarkovianRB([0], lengths, None, backend, 10, 1).run(shots=1000, analysis=None)
    error = diagnose(RBData.from_experiment(ours), "fixed").error_per_step
    deviation = (error.high - error.low) / 4
    assert abs(error.value - RATE / 2 * 23 / 24) < 4 * deviation < 0.002  # all but the identity
    stock = StandardRB([0], lengths, backend, num_samples=6, seed=1)
    stock.analysis.set_options(gate_error_ratio=None, plot=False)
    theirs = value_of(stock.run(shots=1000, backend_run=True, seed_simulator=1), "EPC")
    assert abs(error.value - theirs.n) < 4 * np.hypot(deviation, theirs.s)


def test_noise_on_cz_gives_the_closed_form():
    backend = simulator("cz", method="density_matrix")
    result = NonMarkovianRB([0, 1], [1, 10, 25, 50], None, backend, 8, 1).run(analysis=None)
    error = diagnose(RBData.from_experiment(result), "fixed").error_per_step
    decay = np.average((1 - RATE) ** np.arange(4), weights=[576, 5184, 5184, 576])
    assert abs(error.value - 0.75 * (1 - decay)) < error.high - error.low < 0.004


def set_later(experiment, model):
    experiment.backend = AerSimulator()
    experiment.circuits()
    experiment.backend.set_options(noise_model=model)
    return experiment.run(analysis=None)


def filled_later(experiment, model):
    empty = NoiseModel()
    experiment.backend = AerSimulator(noise_model=empty)
    vars(empty).update(vars(model))
    return experiment.run(analysis=None)


def in_a_sampler(experiment, model):
    sampler = ServerSideSampler(AerSimulator(), {"simulator": {"noise_model": model}})
    return experiment.run(sampler=sampler, analysis=None)


ROUTES = {
    "backend": lambda e, model: e.run(AerSimulator(noise_model=model), analysis=None),
    "run option": lambda e, model: e.run(AerSimulator(), noise_model=model, analysis=None),
    "over another": lambda e, model: e.run(simulator("sx"), noise_model=model, analysis=None),
    "memory": lambda e, model: e.run(
        MemorySimulator(depolarizing(0, 2), noise_model=model), analysis=None
    ),
    "set later": set_later,
    "filled later": filled_later,
    "sampler": in_a_sampler,
}


@pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")
@pytest.mark.parametrize("route", ROUTES)
def test_the_recorded_pulses_explain_the_counts(route):
    """A depolarizing cz commutes with everything, so each sequence's survival is known."""
    model = errors("cz", basis=["u3"])
    experiment = small([0, 1])
    data = RBData.from_experiment(ROUTES[route](experiment, model))
    spelled = [
        Counter(data._pulses.pulses[n].name for g in steps for n in data._pulses.words[g])
        for steps in data.sequences
    ]
    exact = np.array([0.25 + 0.75 * (1 - RATE) ** pulses["cz"] for pulses in spelled])
    assert exact.max() < 0.7
    assert np.abs(data.survival - exact).max() < 5 * np.sqrt(0.25 / data.shots[0])
    built = names(small([0, 1], AerSimulator(noise_model=model)).circuits())
    assert sum(spelled, Counter()) == built
    per_step = {name: count / 62 for name, count in built.items()}
    assert data.provenance["gates_per_step"] == pytest.approx(per_step, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.sampled_from([["sx", "x"], ["u2", "u3"], ["u1", "u2", "u3"], ["u"], ["rx"], ["ry"], ["r"]]),
    st.sampled_from(PAIR_GATES[:-1]),
    st.permutations([0, 1]),
)
def test_every_pulse_is_noisy_and_the_sequence_is_still_undone(singles, pair, direction):
    backend = simulator(*singles, (pair, *direction))
    (circuit,) = NonMarkovianRB([0, 1], [4], None, backend, 1, 1).circuits()
    assert set(names([circuit])) <= {*singles, pair, "rz"}
    assert {
        tuple(circuit.find_bit(q).index for q in item.qubits)
        for item in circuit.get_instructions(pair)
    } == {tuple(direction)}
    assert Operator(circuit.remove_final_measurements(inplace=False)).equiv(np.eye(4))


def test_basis_gates_are_honoured():
    assert set(names(small([0, 1], AerSimulator(basis_gates=["u", "ecr"])).circuits())) == {
        "u",
        "ecr",
    }
    on_a_device = AerSimulator.from_backend(MANILA, basis_gates=["u", "cz"], noise_model=None)
    assert set(names(small([0, 1], on_a_device).circuits())) == {"u", "cz"}
    for backend in (None, AerSimulator(), simulator("u3", "cz", "sx", "cx")):
        for experiment in (small([0, 1], backend), QubitSurvey([(0, 1)], [30], None, backend, 2)):
            experiment.set_transpile_options(basis_gates=["u3", "cz"])
            assert set(experiment.cost().gates_per_step) == {"u3", "cz"}
            assert set(names(experiment.circuits())) == {"u3", "cz"}


def test_a_basis_that_the_device_lacks_is_ignored_with_a_warning():
    experiment = small([0], MANILA)
    experiment.set_transpile_options(basis_gates=["rz", "sx"])
    assert set(names(experiment.circuits())) == {"rz", "sx"}
    experiment.set_transpile_options(basis_gates=["u3"])
    with pytest.warns(NMRBWarning, match="basis_gates=.*is ignored"):
        assert experiment.circuits() == small([0], MANILA).circuits()


@pytest.mark.parametrize(
    ("qubits", "backend", "message"),
    [
        ([0], simulator("cx"), r"none of .*\(cx\)"),
        ([0], simulator("id"), "none of"),
        ([0], simulator(("sx", 1)), r"none of .*sx on \[1\]"),
        ([0], simulator("u3", basis_gates=["rz", "sx"]), "none of"),
        ([0], AerSimulator.from_backend(MANILA, noise_model=errors("u3")), "none of"),
        ([0], simulator("h", "x"), r"sx on \[0\] without noise, and never the noisy h"),
        ([0, 1], simulator("sx", "swap"), "never the noisy swap"),
    ],
)
def test_missed_noise_gets_a_warning(qubits, backend, message):
    with pytest.warns(NMRBWarning, match=message):
        small(qubits, backend).circuits()


def test_noise_on_the_direction_that_a_device_lacks_gets_a_warning():
    target = Target.from_configuration(["rz", "sx", "cx", "measure"], 2, CouplingMap([(0, 1)]))
    backend = AerSimulator(target=target, noise_model=errors("sx", ("cx", 1, 0)))
    with pytest.warns(NMRBWarning, match=r"never the noisy cx on \[1, 0\]"):
        small([0, 1], backend).circuits()


def test_a_noise_model_that_a_sampler_drops_gets_a_warning():
    with pytest.warns(NMRBWarning, match="noise_model has no effect"):
        small([0]).run(sampler=SamplerV2(AerSimulator()), noise_model=errors("sx"), analysis=None)


def test_a_survey_meets_a_noise_model_that_was_assigned():
    survey = QubitSurvey([0, 1], [10], None, AerSimulator(), 2, 1)
    survey.run_options.noise_model = errors("u")
    for part in survey.run(shots=10).block_for_results().child_data():
        assert list(RBData.from_experiment(part).provenance["gates_per_step"]) == ["u"]


def test_no_false_warning():
    """Any warning of ours is an error in these tests."""
    readout = errors("measure", "reset")
    readout.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
    usual = small([0, 1]).circuits()
    for backend in (
        AerSimulator(),
        AerSimulator.from_backend(MANILA),
        MemorySimulator(depolarizing(0.1, 2)),
        MemorySimulator(depolarizing(0.1, 2), MANILA),
        MANILA,
        simulator("x", "cx", "id"),
        simulator("sx", "x", ("cx", 2, 3)),
    ):
        assert small([0, 1], backend).circuits() == usual
    small([0], AerSimulator(noise_model=readout)).circuits()
    small([0], simulator("delay"), idle=1e-6).circuits()
    labelled = QuantumCircuit(1)
    labelled.x(0, label="slow")
    small([0], simulator("slow"), element_circuits=[labelled]).circuits()
