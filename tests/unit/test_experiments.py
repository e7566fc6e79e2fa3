import doctest
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import TGate
from qiskit.quantum_info import Operator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_nmrb
from qiskit_nmrb import (
    CharacterRB,
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    NonMarkovianRBAnalysis,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    groups,
)
from tests.models import KICK, SPIN, depolarizing, static_mix, value_of

PROTOCOLS = [NonMarkovianRB, CharacterRB, ProcessFidelityRB]


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in qiskit_nmrb.__all__
        if getattr(getattr(qiskit_nmrb, name), "__module__", None) == "qiskit_nmrb"
    ],
)
def test_examples_of_classes_whose_module_is_the_package(name):
    """Collection by file skips these, because they claim the top level as their home."""
    owner, runner = getattr(qiskit_nmrb, name), doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(owner, module=False, globs={name: owner}):
        runner.run(example)
    assert runner.tries > runner.failures == 0


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lengths": []}, "lengths must not be empty"),
        ({"lengths": [-1, 2]}, "got -1"),
        ({"lengths": [2, 2]}, "2 repeated"),
        ({"lengths": [1.5]}, "whole number.*1.5"),
        ({"lengths": 5}, "must be a list"),
        ({"lengths": [10**7], "num_samples": 1000}, "limits"),
        ({"num_samples": 0}, "num_samples"),
        ({"seed": -1}, "seed"),
        ({"physical_qubits": [0, 0]}, "repeat"),
        ({"group": groups.pauli(2)}, "acts on 2 qubit"),
        ({"group": "clifford"}, "must be a Group"),
        ({"backend": MemorySimulator(depolarizing(0.1, 2))}, "for 2 system qubit"),
        ({"physical_qubits": [7], "backend": FakeManilaV2()}, "has 5 qubit"),
        ({"samples": 3}, "no option 'samples'"),
        ({"idle": 160}, "idle_unit='dt'"),
        ({"spectators": {0: "1"}}, "benchmarked"),
        ({"environment": QuantumCircuit(2)}, "must act on 1"),
        ({"element_circuits": [TGate()]}, "not an element"),
    ],
)
def test_bad_arguments(protocol, changes, message):
    with pytest.raises(NMRBError, match=message):
        protocol(**{"physical_qubits": [0], "lengths": [1, 2]} | changes)


def test_noise_of_the_wrong_size_is_refused_at_once():
    experiment = NonMarkovianRB([0, 1], [1, 2])
    with pytest.raises(NMRBError, match="acts on 2 qubit.*has 1"):
        experiment.simulate(MemoryNoise(SPIN))
    with pytest.raises(NMRBError, match="for 1 system qubit"):
        experiment.run(MemorySimulator(MemoryNoise(SPIN)))
    with pytest.raises(NMRBError, match="shots"):
        experiment.simulate(depolarizing(0.1, 2), shots=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "lengths", [range(1, 4), np.arange(1, 4), [np.int8(3), 1, 2.0], iter([1, 2, 3])]
)
def test_numpy_values_and_ranges(lengths):
    experiment = NonMarkovianRB(
        np.array([1]), lengths, num_samples=np.int64(2), seed=np.uint8(3), idle=np.float32(1e-7)
    )
    result = experiment.run(
        FakeManilaV2(), shots=np.int64(10), seed_simulator=np.int64(1)
    ).block_for_results()
    assert RBData.from_experiment(result).lengths.tolist() == [1, 2, 3]
    json.dumps([result.metadata, [item["metadata"] for item in result.data()]])


def test_a_refused_option_changes_nothing_and_an_accepted_one_resamples():
    experiment = NonMarkovianRB([0], [1, 2], num_samples=2)
    before = experiment.circuits()
    with pytest.raises(NMRBError):
        experiment.set_experiment_options(lengths=[5], num_samples=0)
    assert experiment.circuits() == before == experiment.copy().circuits()
    experiment.set_experiment_options(lengths=[5], group=groups.pauli(1))
    assert [circuit.count_ops()["barrier"] for circuit in experiment.circuits()] == [6, 6]


def test_an_option_that_is_assigned_directly_takes_effect():
    experiment = NonMarkovianRB([0], [1], num_samples=2)
    experiment.circuits()
    experiment.experiment_options.idle, experiment.experiment_options.num_samples = 1e-6, 3
    assert [circuit.count_ops()["delay"] for circuit in experiment.circuits()] == [2, 2, 2]


def test_sequences_are_shuffled_and_independent_across_lengths():
    experiment = NonMarkovianRB([0], [20, 30, 40, 50], num_samples=5, seed=1)
    lengths = [circuit.metadata["xval"] for circuit in experiment.circuits()]
    assert len({tuple(lengths[start : start + 4]) for start in range(0, 20, 4)}) > 1
    data = RBData.from_experiment(experiment.simulate(depolarizing(0.1), analysis=None))
    assert len({tuple(sequence[:20]) for sequence in data.sequences}) == 20
    assert data.runs is None


def test_barriers_mark_the_preparation_and_each_step():
    circuit = ProcessFidelityRB(
        [0], [3], num_samples=1, seed=1, state="+", measurement="-"
    ).circuits()[0]
    assert [item.label for item in circuit.get_instructions("barrier")] == ["prepared", *[None] * 4]
    assert abs(
        Operator(circuit.remove_final_measurements(inplace=False)).data[1, 0]
    ) == pytest.approx(1)


def test_results_of_each_protocol():
    common = ["verdict", "p_non_exponential", "p_revival", "alpha", "EPC"]
    extra = [[], ["average_gate_fidelity", "quality_factor_traceless"], ["process_fidelity"] * 4]
    for protocol, names in zip(PROTOCOLS, extra):
        result = protocol([0], [1, 10, 30, 60], seed=1).simulate(depolarizing(0.02))
        assert list(result.analysis_results(dataframe=True).name) == common + names
        assert abs(value_of(result, "alpha").n - 0.98) < 4 * value_of(result, "alpha").s
        assert len(result.figure(0).figure.axes) == 2


def test_a_given_model_adds_the_papers_conditions_and_the_exact_curve():
    experiment = NonMarkovianRB([0], [1, 3, 5, 9], seed=1)
    experiment.analysis.set_options(noise=MemoryNoise(KICK))
    result = experiment.simulate(MemoryNoise(KICK))
    conditions = value_of(result, "monotonicity")
    assert (
        conditions["m"],
        conditions["n"],
        conditions["rises"],
        conditions["paper_necessary"],
    ) == (5, 9, True, False)
    assert "exact curve" in result.figure(0).figure.axes[0].get_legend_handles_labels()[1]
    with pytest.raises(NMRBError, match="asymptote"):
        experiment.analysis.set_options(asymptote="loose")


@pytest.mark.parametrize("full_sampling", [False, True])
def test_our_analysis_on_a_stock_result(full_sampling):
    stock = StandardRB([0], [1, 8, 20, 40], num_samples=5, seed=1, full_sampling=full_sampling)
    stock.set_experiment_options(max_circuits=7)
    result = stock.run(MemorySimulator(depolarizing(0.03), seed=1), shots=500, analysis=None)
    data = RBData.from_experiment(result, circuits=stock.circuits())
    assert (
        data.runs is None
        if full_sampling
        else data.runs.tolist() == np.repeat(range(5), 4).tolist()
    )
    assert (data.sequences[3][:20].tolist() == data.sequences[2][:20].tolist()) != full_sampling
    error = value_of(NonMarkovianRBAnalysis().run(result), "EPC")
    assert abs(error.n - 0.015) < 4 * error.s


@pytest.mark.slow
def test_a_survey_finds_the_one_qubit_with_memory():
    models = {0: depolarizing(0.02), 1: static_mix(0.02, 0.4), (2, 3): depolarizing(0.03, 2)}
    survey = QubitSurvey([0, 1, (2, 3)], [1, 3, 6, 10, 20, 40, 80], num_samples=6, seed=1)
    result = survey.run(MemorySimulator(models), shots=1000)
    table = QubitSurvey.table(result)
    assert list(table.qubits) == [(0,), (1,), (2, 3)]
    assert list(table.verdict) == ["exponential", "non_exponential", "exponential"]
    assert table.p_non_exponential[1] == pytest.approx(
        3 * value_of(result.child_data(1), "p_non_exponential")
    )
    assert table.EPC[2] == pytest.approx(0.75 * 0.03, abs=table.EPC_high[2] - table.EPC_low[2])


@pytest.mark.parametrize("composite", [ParallelExperiment, BatchExperiment])
def test_stock_composites(composite):
    children = [p([q], [1, 10, 20], num_samples=3, seed=q) for q, p in enumerate(PROTOCOLS)]
    result = composite(children).run(MemorySimulator(depolarizing(0.04), seed=1), shots=2000)
    table = QubitSurvey.table(result)
    assert list(table.qubits) == [(0,), (1,), (2,)]
    assert np.all(np.abs(table.EPC - 0.02) < table.EPC_high - table.EPC_low)
    with pytest.raises(NMRBError, match="3 curves.*curve="):
        RBData.from_experiment(result)
    assert len(RBData.from_experiment(result, curve="qubits=0")) == 9


def test_learning_without_enough_data_keeps_the_diagnosis():
    experiment = NonMarkovianRB([0], [1, 5], num_samples=3, seed=1)
    experiment.analysis.set_options(learn=True)
    with pytest.warns(NMRBWarning, match="Learning needs at least 24"):
        result = experiment.simulate(depolarizing(0.01))
    assert value_of(result, "verdict") == "inconclusive"
