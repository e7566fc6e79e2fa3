"""The three protocols: the engine against Aer, against plain algebra, and against theory."""

import numpy as np
import pytest
from qiskit.circuit.library import CXGate, HGate, RZGate, SGate, TGate
from qiskit.quantum_info import Kraus, SuperOp, average_gate_fidelity, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.library import InterleavedRB, StandardRB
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
    noise,
    theory,
)
from qiskit_nmrb.noise.inner import dynamics_of
from qiskit_nmrb.simulation import _states
from tests.models import (
    KICK,
    SPIN,
    depolarizing,
    evolution,
    memoryless,
    projector,
    random_channel,
    random_model,
    run_sequences,
    value_of,
)

PROTOCOLS = [NonMarkovianRB, CharacterRB, ProcessFidelityRB]
C1, D8 = groups.clifford(1), groups.dihedral(8)
TURN = random_unitary(2, seed=3).data
TURNED = groups.from_generators([TURN @ g.to_matrix() @ TURN.conj().T for g in (HGate(), SGate())])


def exact(experiment, model, **options):
    result = experiment.simulate(model, shots=None, analysis=None, **options)
    return np.array([list(item["probabilities"].values()) for item in result.data()])


def data_of(experiment, model, **options):
    return RBData.from_experiment(experiment.simulate(model, analysis=None, **options))


def by_gate(gate):
    return evolution(XY=0.3 * gate[0, 0].real, ZZ=0.2 * gate[1, 0].imag)


CASES = {
    "unitary": (C1, MemoryNoise(SPIN)),
    "mixed start": (D8, MemoryNoise(KICK, 1, np.diag([0.3, 0.7]), random_channel(2, 1))),
    "periodic": (TURNED, random_model(1, 1, seed=1, period=3)),
    "two environment qubits": (groups.dihedral(3), random_model(1, 2, seed=2)),
    "two qubits": (groups.cnot_dihedral(2), random_model(2, 1, seed=3)),
    "two-qubit Cliffords": (groups.clifford(2), MemoryNoise(random_unitary(8, seed=4), 1, "+")),
    "three qubits": (groups.clifford(3), random_model(3, 1, seed=5)),
    "classical": (C1, noise.telegraph(0.05, 0.1).with_local_noise(amplitude_damping_error(0.1))),
    "low rank": (groups.pauli(1), random_model(1, 4, seed=6)),
    "gate-dependent": (D8, MemoryNoise.gate_dependent(by_gate, preparation=KICK)),
    "gate-dependent and dissipative": (
        C1,
        MemoryNoise.gate_dependent(by_gate).with_local_noise(amplitude_damping_error(0.1)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("case", CASES)
def test_aer_and_the_engine_agree_sequence_by_sequence(protocol, case):
    group, model = CASES[case]
    samples = 1 if model.num_env_qubits > 2 else 3  # Aer is slow with wide channels
    experiment = protocol(range(group.num_qubits), [1, 2, 7], group, num_samples=samples, seed=1)
    aer = MemorySimulator(model, readout_error=(0.02, 0.1)).probabilities(experiment.circuits())
    np.testing.assert_allclose(exact(experiment, model, readout_error=(0.02, 0.1)), aer, atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_every_representation_equals_the_untuned_path(case, monkeypatch):
    group, model = CASES[case]
    samples = 4 if group.num_qubits > 2 else 40
    experiment = NonMarkovianRB(
        range(group.num_qubits), [3, 30], group, num_samples=samples, seed=2
    )
    data, zero = data_of(experiment, model, shots=None), projector(0, 2**group.num_qubits)
    for length in data.lengths:
        rows = np.flatnonzero(data.sequence_lengths == length)
        gates = group.unitary(np.array([data.sequences[row] for row in rows]))
        function = model._function and (
            lambda gate: Kraus(list(dynamics_of(model).after_gate(gate).kraus))
        )
        plain = run_sequences(model, gates, zero, zero, function)
        np.testing.assert_allclose(data.survival[rows], plain, atol=1e-10)
    monkeypatch.setattr(_states, "_STEPS_AT_ONCE", 50)  # so that sequences are cut into stretches
    np.testing.assert_allclose(
        data_of(experiment, model, shots=None).survival, data.survival, atol=1e-10
    )
    monkeypatch.setattr("qiskit_nmrb.simulation._outcomes.cheapest_batch", _states.DensityMatrices)
    np.testing.assert_allclose(
        data_of(experiment, model, shots=None).survival, data.survival, atol=1e-10
    )


def assert_within_error(data, expected):
    limit = stats.t.isf(1e-4, len(data) / len(data.lengths) - 1)
    assert np.all(np.abs(data.means - expected) < limit * data.standard_errors)


@pytest.mark.slow
@pytest.mark.parametrize("on_aer", [False, True])
def test_means_agree_with_theory(on_aer):
    model, m = MemoryNoise(KICK, preparation=SPIN), [1, 3, 9]

    def run(protocol, **options):
        experiment = protocol([0], m, D8, num_samples=60 if on_aer else 4000, seed=3, **options)
        if not on_aer:
            return data_of(experiment, model)
        return RBData.from_experiment(
            experiment.run(MemorySimulator(model), shots=200, analysis=None)
        )

    assert_within_error(run(NonMarkovianRB, state="+"), theory.asf(model, D8, m, "+", "+"))
    signals = run(CharacterRB)
    assert_within_error(signals.select("X,Y"), theory.character_signal(model, D8, m, "X", "+", "+"))
    assert_within_error(signals.select("Z"), theory.character_signal(model, D8, m, "Z"))
    fidelity = theory.process_fidelity(model, D8, m)
    assert_within_error(run(ProcessFidelityRB), fidelity)
    assert_within_error(run(ProcessFidelityRB, state="+", measurement=[0.28, -0.96]), fidelity)


def test_an_overlap_without_information_is_refused():
    with pytest.raises(NMRBError, match="no information"):
        ProcessFidelityRB([0], [1], state="0", measurement="+")


def test_epc_agrees_with_stock_standard_rb():
    model, m = depolarizing(0.02), [1, 10, 25, 50, 100]
    backend = MemorySimulator(model, seed=1)
    ours = NonMarkovianRB([0], m, num_samples=10, seed=1).run(backend, shots=1000)
    stock = StandardRB([0], m, num_samples=10, seed=1)
    stock.analysis.set_options(gate_error_ratio=None, plot=False)
    ours, stock = value_of(ours, "EPC"), value_of(stock.run(backend, shots=1000), "EPC")
    assert abs(ours.n - stock.n) < 3.5 * (ours - stock).s
    assert abs(ours.n - 0.01) < 3.5 * ours.s < 0.003


def test_interleaved_rb_sees_one_more_step_of_noise():
    stock = InterleavedRB(HGate(), [0], [1, 10, 25, 50], num_samples=4, seed=1)
    result = stock.run(MemorySimulator(depolarizing(0.02), seed=1), shots=2000, analysis=None)
    for interleaved, steps in [(False, 1), (True, 2)]:
        data = RBData.from_experiment(result, interleaved=interleaved)
        expected = 0.5 + 0.5 * 0.98 ** (steps * data.lengths + 1)
        assert np.abs(data.means - expected).max() < 4 * np.sqrt(0.25 / 8000)
    with pytest.raises(NMRBError, match="interleaved=False or True"):
        RBData.from_experiment(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "group", [D8, groups.cnot_dihedral(2), groups.local_clifford(2), groups.dihedral(3), TURNED]
)
def test_character_rb_recovers_the_average_gate_fidelity(group):
    n = group.num_qubits
    channel = 0.99 * SuperOp(np.eye(4**n)) + 0.01 * SuperOp(random_channel(n, seed=1))
    truth, covered = average_gate_fidelity(channel), 0
    for seed in range(10):
        experiment = CharacterRB(range(n), [1, 10, 25, 50, 100, 150], group, seed=seed)
        found = diagnose(data_of(experiment, memoryless(channel), readout_error=(0.01, 0.03)))
        fidelity = found.average_gate_fidelity
        covered += fidelity.low <= truth <= fidelity.high
        assert fidelity.high - fidelity.low < 0.4 * (1 - truth)
    assert covered >= stats.binom.ppf(0.002, 10, 0.95)


def test_complex_quality_factors():
    with pytest.warns(NMRBWarning, match="'trivial': it occurs 2 times"):
        experiment = CharacterRB(
            [0], [1, 3, 6, 10, 20], groups.from_generators([TGate()]), num_samples=400, seed=1
        )
    model = memoryless(RZGate(0.2)).with_local_noise(depolarizing_error(0.03, 1))
    truth = theory.quality_factors(model, experiment.experiment_options.group)
    table = (
        experiment.simulate(model).analysis_results(dataframe=True, columns="all").set_index("name")
    )
    assert table.value["verdict"] != "revival"
    assert "average_gate_fidelity" not in table.index
    for label in ("X,Y#1", "X,Y#2"):
        row = table.loc[f"quality_factor_{label}"]
        assert abs(complex(row.value.n, row.imaginary) - truth[label]) < 5 * row.value.s < 0.03


def test_character_rb_says_why_it_cannot():
    with pytest.raises(NMRBError, match="occurs .* times"):
        CharacterRB([0, 1], [1], groups.from_generators([CXGate()]))
    with pytest.raises(NMRBError, match="'X,Y'"):
        CharacterRB([0], [1], D8, irreps=["Y"])


def test_seeded_runs_repeat_and_shot_noise_is_independent():
    def counts(experiment, backend, **options):
        result = experiment.run(backend, shots=400, analysis=None, **options).block_for_results()
        return [item["counts"].get("0", 0) for item in result.data()]

    # Under this noise every circuit has the survival 1/2, so only the shot noise differs.
    backend, ours = (
        MemorySimulator(depolarizing(1.0)),
        NonMarkovianRB([0], [1], num_samples=60, seed=1),
    )
    stock = StandardRB([0], [1], num_samples=60, seed=1)
    for experiment, options in [
        (ours, {}),
        (ours, {"seed_simulator": 5}),
        (stock, {"seed_simulator": 5}),
    ]:
        found = counts(experiment, backend, **options)
        assert found == counts(experiment, backend, **options)
        assert 1e-4 < stats.chi2.sf(np.sum((np.array(found) - 200) ** 2 / 100), 60) < 1 - 1e-4
    unseeded = NonMarkovianRB([0], [1], num_samples=20)
    assert counts(unseeded, backend) != counts(unseeded, backend)
    assert set(counts(ours, AerSimulator())) == {400}
