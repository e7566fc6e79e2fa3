"""Leakage and combined models, against a qubit with a real third level."""

import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.library import HGate, RXGate, SXGate
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Kraus, Operator, SuperOp
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import StandardRB
from scipy.linalg import block_diag

from qiskit_nmrb import (
    CharacterRB,
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    UnitarityRB,
    groups,
    noise,
    theory,
)
from tests.models import EXCHANGE, STORED, random_channel, random_model

CLIFFORD = groups.clifford(1)
LEAKY = noise.leakage(0.1, 0.2)
DAMPING = amplitude_damping_error(0.15)
RICH = LEAKY.combined_with(MemoryNoise(EXCHANGE, env_state="+")).with_local_noise(DAMPING)
GATE_NOISE = noise.leakage(0.3, 0.05).with_local_noise(RXGate(0.4))


def leak(rate, seepage):
    """Kraus operators on three levels."""
    level = np.eye(3)
    return [
        np.diag([np.sqrt(1 - rate), np.sqrt(1 - rate), 0]),
        np.sqrt(1 - seepage) * np.outer(level[2], level[2]),
        *(np.sqrt(rate) * np.outer(level[2], level[i]) for i in (0, 1)),
        *(np.sqrt(seepage / 2) * np.outer(level[i], level[2]) for i in (0, 1)),
    ]


def within(channel):
    """A qubit's channel, on three levels."""
    inner = Kraus(channel.to_quantumchannel() if hasattr(channel, "ideal") else channel).data
    return [*(np.pad(operator, (0, 1)) for operator in inner), np.diag([0, 0, 1])]


def three_levels(gates, noises, state=(1, 0), rotation=((1, 0), (0, 1))):
    """The populations after the gates, the i-th of which the channels ``noises(i)`` follow."""
    rho = np.pad(np.outer(state, np.conj(state)), (0, 1))
    steps = [[within(Operator(gate)), *noises(i)] for i, gate in enumerate(gates)]
    for kraus in [*(one for step in steps for one in step), within(Operator(np.array(rotation)))]:
        rho = sum(operator @ rho @ operator.conj().T for operator in kraus)
    return rho.diagonal().real


def exact(experiment, model, **options):
    result = experiment.simulate(model, shots=None, analysis=None, **options)
    return np.array([[*item["probabilities"].values()] for item in result.data()])


def test_reference_values():
    model, lengths = noise.leakage(0.002, 0.01), [1, 50, 300]
    model = model.with_local_noise(depolarizing_error(0.004, 1))
    survival, leaked = [0.99203795, 0.82969360, 0.50077539], [0.003976, 0.07662305, 0.16226427]
    assert theory.asf(model, CLIFFORD, lengths) == pytest.approx(survival, abs=1e-8)
    assert theory.leaked_share(model, CLIFFORD, lengths) == pytest.approx(leaked, abs=1e-8)
    experiment = NonMarkovianRB([0], lengths, num_samples=2, seed=1)
    result = experiment.simulate(model, None, analysis=None, report_leakage=True)
    data = RBData.from_experiment(result)
    assert np.sort(data.leaked)[::2] == pytest.approx(leaked, abs=1e-8)
    assert np.sort(data.survival)[::-2] == pytest.approx(survival, abs=1e-8)


@pytest.mark.parametrize(
    "experiment",
    [
        NonMarkovianRB([0], [1, 4], num_samples=2, seed=1, interleaved=SXGate()),
        CharacterRB([0], [1, 4], group=groups.dihedral(8), num_samples=2, seed=1),
        ProcessFidelityRB([0], [1, 4], num_samples=3, seed=1),
        UnitarityRB([0], [1, 4], num_samples=2, seed=1),
    ],
    ids=lambda experiment: type(experiment).__name__,
)
def test_each_sequence_equals_three_levels_and_aer(experiment):
    sequences = experiment._setup.sequences
    gate = {"gate_noise": GATE_NOISE} if sequences.design.gate is not None else {}
    step, gate_step = [leak(0.1, 0.2), within(DAMPING)], [leak(0.3, 0.05), within(RXGate(0.4))]
    states, rotations = sequences.ends()
    expected = []
    for index in experiment._circuit_metadata()[0]:
        gates = sequences.design.group.unitary(sequences.played(index))
        cycle = [step, gate_step if sequences.is_interleaved[index] else step]
        noises = (cycle * len(gates)).__getitem__
        expected.append(three_levels(gates, noises, states[index], rotations[index]))
    model, options = LEAKY.with_local_noise(DAMPING), {"readout_error": (0.02, 0.07), **gate}
    reported = expected @ np.array([[0.98, 0.02, 0], [0.07, 0.93, 0], [0, 0, 1]])
    unreported = expected @ np.array([[0.98, 0.02], [0.07, 0.93], [0.07, 0.93]])
    for report, wanted in ((True, reported), (False, unreported)):
        options["report_leakage"] = report
        assert exact(experiment, model, **options) == pytest.approx(wanted, abs=1e-12)
        from_aer = MemorySimulator(RICH, **options).probabilities(experiment.circuits())
        assert from_aer == pytest.approx(exact(experiment, RICH, **options), abs=1e-10)


def test_theory_equals_enumeration_where_noise_depends_on_the_gate():
    def error(gate):
        return RXGate(0.9 * abs(gate[0, 1]))

    model = MemoryNoise.gate_dependent(error, 0).combined_with(LEAKY)
    populations = []
    for first, second in product(CLIFFORD.unitary(np.arange(24)), repeat=2):
        gates = [first, second, (second @ first).conj().T]
        noises = [[within(error(gate)), leak(0.1, 0.2)] for gate in gates]
        populations.append(three_levels(gates, noises.__getitem__))
    survival, _, leaked = np.mean(populations, axis=0)
    assert theory.asf(model, CLIFFORD, [2]) == pytest.approx([survival], abs=1e-12)
    assert theory.leaked_share(model, CLIFFORD, [2]) == pytest.approx([leaked], abs=1e-12)


def beside_a_third_level(channel):
    """A channel on kron(E, qubit), on kron(E, three levels). To E, the third level is |1⟩."""
    blocks = Kraus(channel).data
    embedding = np.kron(np.eye(2), np.eye(3, 2))
    seen = [block.reshape(2, 2, 2, 2)[:, end, :, 1] for block in blocks for end in (0, 1)]
    return [
        *(embedding @ block @ embedding.T for block in blocks),
        *(np.kron(part, np.diag([0, 0, 1])) for part in seen),
    ]


@pytest.mark.parametrize("gate", [None, SXGate()])
def test_theory_equals_enumeration_for_a_random_joint_channel(gate):
    joint, start = random_channel(2, 5), np.diag([0.3, 0.7])
    model = MemoryNoise(joint, env_state=start).combined_with(LEAKY)
    noises = [beside_a_third_level(joint), [np.kron(np.eye(2), one) for one in leak(0.1, 0.2)]]
    populations = []
    for first, second in product(CLIFFORD.unitary(np.arange(24)), repeat=2):
        gates = [first, second] if gate is None else [first, gate, second, gate]
        gates = [*map(np.asarray, gates)]
        gates.append(np.linalg.multi_dot(gates[::-1]).conj().T)
        rho = np.kron(start, np.diag([1, 0, 0]))
        for unitary in gates:
            for kraus in ([np.kron(np.eye(2), block_diag(unitary, 1))], *noises):
                rho = sum(operator @ rho @ operator.conj().T for operator in kraus)
        populations.append(rho.diagonal().real.reshape(2, 3).sum(axis=0))
    survival, _, leaked = np.mean(populations, axis=0)
    for curve, mean in ((theory.asf, survival), (theory.leaked_share, leaked)):
        assert curve(model, CLIFFORD, [2], interleaved=gate) == pytest.approx([mean], abs=1e-12)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(0, 1), st.floats(0, 1), st.integers(0, 999), st.booleans())
def test_no_other_noise_moves_a_leaked_qubit(rate, seepage, seed, leakage_first):
    models = [noise.leakage(rate, seepage), random_model(1, 1, seed, period=2)]
    first, second = models if leakage_first else models[::-1]
    model = first.combined_with(second).with_local_noise(random_channel(1, seed))
    shares = [0.0]
    for _ in range(4):
        shares.append(shares[-1] * (1 - seepage) + (1 - shares[-1]) * rate)
    assert theory.leaked_share(model, CLIFFORD, range(4)) == pytest.approx(shares[1:], abs=1e-12)
    assert np.all(theory.asf(model, CLIFFORD, range(4)) <= 1 - np.array(shares[1:]) + 1e-12)


def test_combined_models_equal_their_joint_matrices():
    first, second = random_model(1, 1, 3, period=2), random_model(1, 1, 8, period=3)

    def joint(earlier, later):
        return Kraus(np.eye(8)).compose(earlier, [0, 1]).compose(later, [0, 2])

    by_hand = MemoryNoise.time_dependent(
        [joint(first.steps[i % 2], second.steps[i % 3]) for i in range(6)],
        2,
        second.env_state.tensor(first.env_state),
        joint(first.preparation, second.preparation),
    )
    combined, experiment = first.combined_with(second), ProcessFidelityRB([0], [1, 7], seed=1)
    assert exact(experiment, combined) == pytest.approx(exact(experiment, by_hand), abs=1e-12)
    for one, other in zip(combined.steps, by_hand.steps, strict=True):
        assert SuperOp(one) == SuperOp(other)


def test_an_environment_does_not_see_the_gates_played_on_a_leaked_qubit():
    """All shots leak in step 1 and half return in each later one, to meet the defect again."""
    defect = MemoryNoise(Operator(np.eye(4)[[0, 2, 1, 3]]))  # a swap
    model = defect.combined_with(noise.leakage(1, 0.5))
    after = noise.leakage(1, 0.5).combined_with(defect)
    experiment = NonMarkovianRB([0], [1], num_samples=8, seed=1)
    assert np.allclose(exact(experiment, model, report_leakage=True), [0.25, 0.25, 0.5])
    assert np.allclose(exact(experiment, after, report_leakage=True), [0, 0.5, 0.5])


def test_a_pair_leaks_as_a_whole():
    model = noise.leakage(0.1, 0.2, num_qubits=2).with_local_noise(depolarizing_error(0.05, 2))
    experiment = NonMarkovianRB([0, 1], [2], num_samples=2, seed=1)
    leaked = (1 - 0.7**3) / 3
    floor = (1 - leaked - (0.9 * 0.95) ** 3) / 4
    expected = [floor + (0.9 * 0.95) ** 3, floor, floor, floor, leaked]
    backend = MemorySimulator(model, report_leakage=True)
    assert np.allclose(exact(experiment, model, report_leakage=True), expected)
    assert np.allclose(backend.probabilities(experiment.circuits()), expected)
    result = experiment.run(backend, shots=200, analysis=None).block_for_results()
    assert set(result.data(0)["counts"]) == {"00", "01", "10", "11", "22"}


def test_the_gate_may_leak_or_not():
    def share(model, gate_noise):
        options = {"interleaved": HGate(), "gate_noise": gate_noise}
        return theory.leaked_share(model, CLIFFORD, [1], **options)[0]

    spectator = noise.zz_spectator(0.05)
    assert share(LEAKY, None) == pytest.approx((1 - 0.7**3) / 3)
    assert share(LEAKY, DAMPING) == pytest.approx((1 - 0.7**2) / 3)
    assert share(spectator.combined_with(LEAKY), spectator) == pytest.approx((1 - 0.7**2) / 3)
    assert share(spectator, GATE_NOISE) == pytest.approx(0.3)
    experiment = NonMarkovianRB([0], [3], num_samples=2, seed=1, interleaved=HGate())
    options = {"gate_noise": LEAKY.combined_with(spectator), "report_leakage": True}
    from_aer = MemorySimulator(spectator, **options).probabilities(experiment.circuits())
    assert from_aer == pytest.approx(exact(experiment, spectator, **options), abs=1e-10)
    assert np.sort(from_aer[:, 2]) == pytest.approx(np.repeat([0, (1 - 0.7**3) / 3], 2))


def test_finite_memory_keeps_the_flag_and_markovianized_resets_it():
    experiment = NonMarkovianRB([0], [1], num_samples=4, seed=1)
    mixed = noise.finite_memory(noise.leakage(1, 0), RXGate(1.0), [1, 0])
    assert np.allclose(exact(experiment, mixed, report_leakage=True), [0, 0, 1])
    assert theory.asf(mixed, CLIFFORD, [1]) == pytest.approx([0], abs=1e-12)
    reset = LEAKY.markovianized()
    assert theory.asf(reset, CLIFFORD, [1]) == pytest.approx([0.9 * (0.9 + 0.1 / 2)])
    assert theory.leaked_share(reset, CLIFFORD, [1]) == [0]


def close(shares, expected, shots):
    error = np.sqrt(expected * (1 - expected) / (shots * len(shares)))
    return abs(np.mean(shares) - expected) <= 4 * error


def test_runs_on_aer_report_the_leaked_share():
    backend, share = MemorySimulator(RICH, report_leakage=True, seed=1), (1 - 0.7**4) / 3
    ours = NonMarkovianRB([0], [3], num_samples=3, seed=1).run(backend, analysis=None, shots=2000)
    stock = StandardRB([0], [3], seed=1).run(backend, analysis=None, backend_run=True, shots=2000)
    for result in (ours, stock):
        assert close(RBData.from_experiment(result).leaked, share, 2000)


def test_each_member_of_a_survey_reports_its_own_leakage():
    models = {0: noise.leakage(0, 0), 1: noise.leakage(0.2, 0), 2: noise.zz_spectator(0)}
    survey = QubitSurvey([1, 2, 0], [2], num_samples=2, seed=1)
    for member in survey.component_experiment():
        member.analysis.set_options(plot=False)
    result = survey.run(MemorySimulator(models, report_leakage=True), shots=1000)
    leaky, plain, tight = map(RBData.from_experiment, result.block_for_results().child_data())
    assert close(leaky.leaked, 1 - 0.8**3, 1000)
    assert leaky.survival + leaky.leaked == pytest.approx([1, 1])
    assert plain.leaked is None
    assert tight.leaked.tolist() == [0, 0]


def test_the_readout_error_of_a_device_does_not_reach_the_flags():
    device, flip = NoiseModel(), ReadoutError([[0, 1], [1, 0]])
    for qubit in range(3):
        device.add_readout_error(flip, [qubit])
    backend = MemorySimulator(noise.leakage(0, 0), report_leakage=True, noise_model=device)
    circuits = NonMarkovianRB([0], [1], num_samples=2, seed=1).circuits()
    assert backend.run(circuits, shots=10).result().get_counts(0) == {"1": 10, "2": 0}
    device = NoiseModel()
    device.add_all_qubit_readout_error(flip)
    with pytest.raises(NMRBError, match="on all qubits"):
        backend.run(circuits, noise_model=device)


def test_samplers_are_refused_since_they_would_misread_a_leak():
    backend = MemorySimulator(LEAKY, report_leakage=True)
    experiment = NonMarkovianRB([0], [1], num_samples=2, seed=1)
    with pytest.raises(NMRBError, match="Use neither a sampler"):
        experiment.run(sampler=BackendSamplerV2(backend=backend))
    stock = StandardRB([0], [1], seed=1).run(backend, analysis=None).block_for_results()
    with pytest.raises(NMRBError, match="backend_run=True"):
        stock.jobs()[0].result()
    assert not stock.data()


def test_stored_noise_keeps_its_flags():
    experiment = ProcessFidelityRB([0], [1, 4], num_samples=2, seed=1)
    model = noise.zz_spectator(0.05).combined_with(LEAKY)
    text = json.dumps(model, cls=ExperimentEncoder)
    for stored in (text, (STORED / "noise-v2.json").read_text()):
        again = json.loads(stored, cls=ExperimentDecoder)
        assert exact(experiment, again, report_leakage=True) == pytest.approx(
            exact(experiment, model, report_leakage=True), abs=1e-12
        )
    assert model.__json_encode__()["version"] == 2
    assert model.markovianized().__json_encode__()["version"] == 1
    with pytest.raises(NMRBError, match="leak_flags"):
        MemoryNoise.__json_decode__(model.__json_encode__() | {"leak_flags": [2]})


BY_GATE = MemoryNoise.gate_dependent(lambda gate: np.eye(len(gate)), 0)
SHORT = NonMarkovianRB([0], [1], num_samples=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.leakage(1.5, 0), "rate must"),
        (lambda: noise.leakage(0.1, -1), "seepage must"),
        (lambda: noise.leakage(0.1, 0, num_qubits=9), "num_qubits must"),
        (lambda: LEAKY.combined_with(DAMPING), "other must be a MemoryNoise"),
        (lambda: LEAKY.combined_with(noise.leakage(0, 0, num_qubits=2)), "wrong size"),
        (lambda: BY_GATE.combined_with(random_model(1, 0, 1, period=2)), "time-dependent"),
        (lambda: MemorySimulator(BY_GATE, report_leakage=True), "no leakage"),
        (lambda: MemorySimulator(LEAKY, report_leakage="yes"), "True or False"),
        (lambda: MemorySimulator(LEAKY, gate_noise=noise.zz_spectator(0.1)), "wrong size"),
        (lambda: SHORT.simulate(BY_GATE, analysis=None, report_leakage=True), "no leakage"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(NMRBError, match=message):
        call()
