"""Results of stock experiments are recognised by what they are, live and saved."""

import json
from functools import partial

import pytest
from qiskit.circuit.library import HGate
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentEncoder
from qiskit_experiments.library import T1, InterleavedRB, StandardRB
from qiskit_experiments.library.randomized_benchmarking import LayerFidelity, PurityRB

from qiskit_nmrb import (
    CharacterRB,
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    NonMarkovianRBAnalysis,
    RBData,
    diagnose,
    groups,
    report,
    sweep,
)
from tests.models import depolarizing, value_of


class Renamed(PurityRB):
    pass


class Mine(StandardRB):
    def circuits(self):
        circuits = super().circuits()
        for circuit in circuits:
            circuit.metadata["operator"] = "A"
        return circuits


class TwoBases(StandardRB):
    def circuits(self):
        circuits = super().circuits()
        for index, circuit in enumerate(circuits):
            circuit.metadata["basis"] = "XZ"[index % 2]
        return circuits


@pytest.fixture(params=["live", "saved"])
def read(request, tmp_path):
    def saved(result, **options):
        (tmp_path / "result.json").write_text(json.dumps(result, cls=ExperimentEncoder))
        return RBData.read(tmp_path / "result.json", **options)

    return RBData.from_experiment if request.param == "live" else saved


def ran(experiment):
    return experiment.run(
        AerSimulator(), shots=10, backend_run=True, analysis=None
    ).block_for_results()


LAYERS = {"two_qubit_gate": "cx", "one_qubit_basis_gates": ["rz", "sx", "x"], "num_samples": 1}


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (partial(LayerFidelity, [0, 1], [[(0, 1)]], [1, 2], **LAYERS), "'LayerFidelity', which"),
        (partial(T1, [0], [1e-6, 2e-6, 3e-6]), "'T1', which is neither"),
    ],
)
def test_what_cannot_be_analysed_is_refused_by_name(read, experiment, message):
    with pytest.raises(NMRBError, match=message):
        read(ran(experiment()))


def test_purity_is_never_taken_for_a_survival(read):
    assert read(ran(Renamed([0], [1, 2], seed=1))).protocol == "unitarity"
    experiment = PurityRB([0], [1, 2], seed=1)
    experiment.experiment_type = "StandardRB"
    result = ran(experiment)
    data = read(result)
    assert (data.protocol, len(data), data.warnings) == ("unitarity", 6, ())
    for item in result.data():
        del item["metadata"]["post_rotation_index"]
    with pytest.raises(NMRBError, match="post_rotation_index"):
        read(result)


def test_a_subclass_gets_a_warning_only_if_its_circuits_are_of_several_kinds(read):
    assert read(ran(Mine([0], [1, 2], seed=1))).warnings == ()
    (warning,) = read(ran(TwoBases([0], [1, 2], seed=1))).warnings
    assert "['basis']" in warning


@pytest.fixture(scope="module")
def interleaved():
    stock = InterleavedRB(HGate(), [0], [1, 8, 20, 40], num_samples=4, seed=1)
    backend = MemorySimulator(depolarizing(0.02), seed=1)
    return stock.run(backend, shots=2000, backend_run=True, analysis=None).block_for_results()


def test_the_error_of_an_interleaved_curve_is_said_to_be_of_both(read, interleaved):
    assert read(interleaved, interleaved=False).warnings == ()
    found = diagnose(read(interleaved, interleaved=True), "fixed")
    error = found.error_per_step
    assert abs(error.value - (1 - 0.98**2) / 2) < error.high - error.low < 0.008
    assert "Clifford and the interleaved gate together" in found.warnings[0]
    assert "together" in report.text(found)


def test_the_warning_stands_beside_each_familiar_name(interleaved):
    result = NonMarkovianRBAnalysis().run(interleaved.copy(), interleaved=True, plot=False)
    assert value_of(result, "EPC").n > 0
    for name in ("verdict", "alpha", "EPC"):
        assert "together" in result.analysis_results(name, dataframe=True).iloc[0].warnings[0]


def test_our_own_results_have_no_interleaved_curve(read):
    result = NonMarkovianRB([0], [1], seed=1).simulate(depolarizing(0.02), analysis=None)
    assert "no interleaved curve" in read(result, interleaved=True).warnings[0]


def test_a_sweep_says_when_its_epc_is_not_the_average_infidelity():
    def swept(protocol, **options):
        experiment = protocol([0], [1, 10, 30], groups.dihedral(8), None, 4, 1, **options)
        return sweep(experiment, depolarizing, {"strength": [0.02]})

    swept(CharacterRB)
    with pytest.warns(NMRBWarning, match="not the average gate infidelity"):
        swept(CharacterRB, irreps=["Z"])
    with pytest.warns(NMRBWarning, match="not the average gate infidelity"):
        swept(NonMarkovianRB)
