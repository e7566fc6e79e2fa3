"""Unitarity RB: the exact purity, its unbiased estimate, and the coherent share."""

import json
from itertools import product

import numpy as np
import pytest
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library.randomized_benchmarking import PurityRB

from qiskit_nmrb import (
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    RBData,
    UnitarityRB,
    diagnose,
    groups,
    report,
    theory,
)
from tests.models import (
    STANDARD_LENGTHS,
    coherent,
    depolarizing,
    evolution,
    memoryless,
    near,
    random_model,
    static_mix,
    value_of,
)

C1 = groups.clifford(1)
DAMPING = memoryless(amplitude_damping_error(0.02))


def by_gate(gate):
    return Operator(evolution(XY=0.5 * abs(gate[0, 0]) ** 2, ZZ=0.3))


def purity_after(model, gates, function=None):
    """By Qiskit's own density matrices."""
    n = model.num_qubits
    state = model.env_state.tensor(DensityMatrix.from_int(0, 2**n))
    if model.preparation is not None:
        state = state.evolve(model.preparation)
    for index, gate in enumerate(gates):
        step = function(gate) if function else model.steps[index % len(model.steps)]
        state = state.evolve(Operator(gate), range(n)).evolve(step)
    return partial_trace(state, range(n, state.num_qubits)).purity().real


@pytest.mark.parametrize(
    ("model", "group", "length", "function"),
    [
        (random_model(1, 1, seed=1, period=2), C1, 1, None),
        (random_model(1, 1, seed=2, period=2), groups.dihedral(3), 2, None),
        (MemoryNoise.gate_dependent(by_gate, env_state="+"), groups.real_clifford(1), 1, by_gate),
    ],
)
def test_the_exact_purity_equals_enumeration(model, group, length, function):
    rows = product(group.unitary(np.arange(group.order)), repeat=length + 1)
    mean = np.mean([purity_after(model, gates, function) for gates in rows])
    assert theory.purity(model, group, [length]) == pytest.approx(mean, abs=1e-10)


@pytest.mark.parametrize(("model", "truth"), [(DAMPING, 0.97346667), (coherent(), 0.996004)])
def test_the_reference_unitarities_hold_and_are_the_decay_of_the_purity(model, truth):
    assert theory.unitarity(model) == pytest.approx(truth, abs=1e-7)
    first, second = np.diff(theory.purity(model, C1, [5, 6, 7]))
    assert second / first == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("qubits", [[0], [0, 1]])
def test_aer_equals_simulate_sequence_by_sequence(qubits):
    model = random_model(len(qubits), 1, seed=3)
    experiment = UnitarityRB(qubits, [1, 3], num_samples=2, seed=1)
    result = experiment.simulate(model, None, analysis=None)
    ours = [[*item["probabilities"].values()] for item in result.data()]
    np.testing.assert_allclose(
        ours, MemorySimulator(model).probabilities(experiment.circuits()), atol=1e-9
    )


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_exact_outcomes_give_the_purity_and_fidelity_of_the_state(qubits):
    experiment = UnitarityRB(range(qubits), [1, 4], num_samples=2, seed=1)
    data = RBData.from_experiment(
        experiment.simulate(depolarizing(0.1, qubits), None, analysis=None)
    )
    left, dim = 0.9 ** (data.sequence_lengths + 1), 2**qubits
    np.testing.assert_allclose(data.purity, (1 + (dim - 1) * left**2) / dim)
    np.testing.assert_allclose(data.survival, (1 + (dim - 1) * left) / dim)


@pytest.mark.parametrize("qubits", [1, 2])
def test_shot_noise_does_not_add_to_the_purity(qubits):
    experiment = UnitarityRB(range(qubits), [3], num_samples=600 // qubits**2, seed=1)
    model = depolarizing(0.2, qubits)
    purity = RBData.from_experiment(experiment.simulate(model, 4, analysis=None)).purity
    (exact,) = theory.purity(model, groups.clifford(qubits), [3])
    # The square of a mean of 4 shots would be 0.35 too high on one qubit.
    assert abs(purity.mean() - exact) < 4 * purity.std() / np.sqrt(len(purity)) < 0.2


@pytest.mark.parametrize(
    ("model", "unitarity", "decay"),
    [
        (DAMPING, 0.97346667, (0.98 + 2 * 0.98**0.5) / 3),
        (coherent(), 0.996004, 0.998 * (1 + 2 * np.cos(0.12)) / 3),
        (
            memoryless(RZZGate(0.15)).with_local_noise(depolarizing_error(0.01, 2)),
            0.99**2,
            0.99 * (16 * np.cos(0.075) ** 2 - 1) / 15,
        ),
    ],
)
def test_the_unitarity_and_the_coherent_share_are_recovered(model, unitarity, decay):
    experiment = UnitarityRB(range(model.num_qubits), STANDARD_LENGTHS, num_samples=12, seed=1)
    found = diagnose(experiment.simulate(model, analysis=None, readout_error=(0.01, 0.05)))
    assert near(found.unitarity, unitarity)
    assert near(found.decay, decay)
    share = found.coherent_share
    assert (
        abs(share.value - (1 - (1 - unitarity**0.5) / (1 - decay))) < share.high - share.low < 0.25
    )


def test_memory_bends_the_purity_too():
    result = UnitarityRB([0], STANDARD_LENGTHS, seed=1).simulate(static_mix(0.002, 0.04))
    assert value_of(result, "verdict") == "non_exponential"
    assert result.analysis_results("unitarity", dataframe=True).iloc[0].quality == "bad"


@pytest.mark.parametrize("qubits", [[0], [0, 1]])
def test_stock_purity_rb_is_read(qubits):
    stock = PurityRB(qubits, [1, 4, 9, 16], num_samples=2, seed=1)
    backend = MemorySimulator(depolarizing(0.05, len(qubits)), readout_error=(0.01, 0.1), seed=1)
    found = diagnose(stock.run(backend, shots=4000, backend_run=True, analysis=None))
    assert near(found.unitarity, 0.95**2)
    assert near(found.decay, 0.95)
    assert abs(found.unitarity.value - 0.95**2) < 0.01


def test_a_sequence_that_lacks_a_basis_is_left_out():
    whole = UnitarityRB([0], [1, 5], num_samples=3, seed=1).simulate(DAMPING, analysis=None)
    part = ExperimentData(whole.experiment)
    part.add_data(whole.data()[1:])
    data = RBData.from_experiment(part)
    assert len(data) == 5
    assert "1 sequence(s) were not measured in every Pauli basis" in data.warnings[1]


def test_what_gives_no_unitarity_is_refused():
    with pytest.raises(NMRBError, match="2-design"):
        UnitarityRB([0], [1], groups.dihedral(8))
    with pytest.raises(NMRBError, match="limit is 4"):
        UnitarityRB(range(5), [1])
    with pytest.raises(NMRBError, match="at least 2 shots"):
        diagnose(UnitarityRB([0], [1]).simulate(DAMPING, 1, analysis=None))


def test_a_unitarity_experiment_survives_saving(tmp_path):
    experiment = UnitarityRB([0], [1, 9, 30, 60], num_samples=4, seed=1)
    result = experiment.simulate(DAMPING, analysis=None)
    loaded = json.loads(json.dumps(result, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert loaded.experiment.circuits() == experiment.circuits()
    RBData.from_experiment(loaded).write(tmp_path / "data.json")
    found = diagnose(RBData.read(tmp_path / "data.json"))
    assert found.to_dict() == diagnose(result).to_dict()
    assert "Coherent part" in report.text(found)
    assert [axes.get_ylabel() for axes in report.figure(found, noise=DAMPING).axes][2] == "purity"
