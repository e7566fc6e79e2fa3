"""Code written for stock StandardRB works with our classes, and gives the same numbers."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, RZGate, SXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder, ParallelExperiment
from qiskit_experiments.library import InterleavedRB, StandardRB
from qiskit_experiments.library.randomized_benchmarking import (
    InterleavedRBAnalysis,
    RBAnalysis,
    rb_analysis,
)

from qiskit_nmrb import (
    CharacterRB,
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    NonMarkovianRBAnalysis,
    QubitSurvey,
    RBData,
    UnitarityRB,
    groups,
)
from qiskit_nmrb.inference._gate_errors import DEFAULT_RATIOS

# Stock's own arithmetic and decoder warn of the exact zero of EPG_rz.
pytestmark = pytest.mark.filterwarnings("ignore:Using UFloat objects with std_dev==0")

BASIS = ["rz", "sx", "x", "cx"]
SX_ERROR, CX_ERROR = 0.01, 0.03
LENGTHS = {1: [1, 8, 20, 45, 90], 2: [1, 3, 6, 12, 24]}
STEP_NOISE = MemoryNoise(depolarizing_error(0.04, 1), 0)


def simulator(one_qubit_error=SX_ERROR):
    model = NoiseModel(basis_gates=BASIS)
    model.add_all_qubit_quantum_error(depolarizing_error(2 * one_qubit_error, 1), ["sx", "x"])
    model.add_all_qubit_quantum_error(depolarizing_error(4 / 3 * CX_ERROR, 2), ["cx"])
    return AerSimulator(noise_model=model, method="density_matrix", seed_simulator=1)


def run(experiment, **options):
    experiment.set_transpile_options(basis_gates=BASIS)
    experiment.analysis.set_options(plot=False, **options)
    result = experiment.run(backend_run=True, shots=1000).block_for_results()
    assert not result.errors()
    return result


def again(result, analysis=NonMarkovianRBAnalysis, **options):
    result = analysis().run(result, **{"plot": False} | options).block_for_results()
    assert not result.errors()
    return result


def rows(result):
    return result.analysis_results(dataframe=True).set_index("name")


def per_gate(result):
    return sorted(name for name in rows(result).index if name.startswith("EPG_"))


def agree(ours, stock):
    """Return whether two independent results lie within three standard errors."""
    return abs(ours.value.n - stock.value.n) <= 3 * np.hypot(ours.value.s, stock.value.s)


def is_near(row, truth):
    """Return whether a result is within three standard errors of the truth, and says something."""
    return abs(row.value.n - truth) <= 3 * row.value.s < truth


@pytest.fixture(scope="module")
def one_qubit():
    kinds = (NonMarkovianRB, StandardRB)
    return [run(kind([1], LENGTHS[1], simulator(), 8, 1, True)) for kind in kinds]


@pytest.fixture(scope="module")
def two_qubits():
    kinds = (NonMarkovianRB, StandardRB)
    return [run(kind([1, 0], LENGTHS[2], simulator(), 8, 1, True)) for kind in kinds]


@pytest.fixture(scope="module")
def in_parallel():
    members = [NonMarkovianRB([q], LENGTHS[1], simulator(), 6, q) for q in (0, 1)]
    for member in members:
        member.analysis.set_options(plot=False)
    both = ParallelExperiment(members, simulator())
    return both.run(backend_run=True, shots=1000).block_for_results()


def test_errors_per_gate_agree_with_stock_and_the_truth(one_qubit):
    ours, stock = one_qubit
    assert per_gate(ours) == per_gate(stock) == ["EPG_rz", "EPG_sx", "EPG_x"]
    for result in (ours, again(stock)):
        found = rows(result).loc["EPG_sx"]
        assert agree(found, rows(stock).loc["EPG_sx"])
        assert is_near(found, SX_ERROR)
        assert found.low < found.value.n < found.high
        assert found.quality == rows(result).quality["EPC"]
        assert rows(result).high["EPG_rz"] == 0


def test_a_pair_agrees_with_stock_with_and_without_its_one_qubit_gates(two_qubits, in_parallel):
    ours, stock = two_qubits
    assert per_gate(ours) == per_gate(stock) == ["EPG_cx"]
    assert agree(rows(ours).loc["EPG_cx"], rows(stock).loc["EPG_cx"])
    assert rows(ours).low["EPG_cx"] > CX_ERROR
    assert "one-qubit gates" in rows(ours).warnings["EPG_cx"][0]

    singles = in_parallel.analysis_results(dataframe=True)
    corrected = rows(again(ours, epg_1_qubit=singles))
    assert is_near(corrected.loc["EPG_cx"], CX_ERROR)
    assert not any("one-qubit gates" in text for text in corrected.warnings["EPG_cx"])
    by_stock = rows(again(ours, RBAnalysis, outcome="00", epg_1_qubit=singles))
    ratios = [
        (1 - 4 / 3 * r.value["EPC_corrected"].n) / r.value["alpha"].n for r in (corrected, by_stock)
    ]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.01)  # they weight the counts differently

    half = rows(again(ours, epg_1_qubit=singles[[c[0].index == 1 for c in singles.components]]))
    assert "sx on qubit 0" in half.warnings["EPG_cx"][0]


def test_a_ratio_that_names_one_qubit_gates_takes_them_out_of_a_pair(two_qubits):
    ratios = {"cx": CX_ERROR, "sx": SX_ERROR, "x": SX_ERROR, "ecr": 1}
    result = again(two_qubits[0], gate_error_ratio=ratios)
    assert per_gate(result) == ["EPG_cx", "EPG_sx", "EPG_x"]
    assert is_near(rows(result).loc["EPG_cx"], CX_ERROR)


def test_ratios_can_be_set_or_switched_off(one_qubit):
    found = rows(again(one_qubit[0], gate_error_ratio={"x": 2, "sx": 1}, extra={"run": "a"}))
    assert found.value["EPG_x"].n == pytest.approx(2 * found.value["EPG_sx"].n)
    assert set(found.run) == {"a"}
    assert per_gate(again(one_qubit[0], gate_error_ratio=None)) == []
    with pytest.warns(NMRBWarning, match="no error to the gates that ran"):
        assert per_gate(again(one_qubit[0], gate_error_ratio={"cz": 1})) == []


def test_default_ratios_are_stocks():
    for name, ratio in DEFAULT_RATIOS.items():
        assert {rb_analysis._lookup_epg_ratio(name, n) for n in (1, 2)} == {None, ratio}


@pytest.mark.parametrize(("gate", "truth"), [(SXGate(), SX_ERROR), (CXGate(), CX_ERROR)])
def test_the_interleaved_gate_agrees_with_stock(gate, truth):
    qubits = range(gate.num_qubits)
    backend = simulator(SX_ERROR if gate.num_qubits == 1 else 1e-4)
    arguments = (qubits, LENGTHS[gate.num_qubits], backend, 6, 1, True)
    ours = run(NonMarkovianRB(*arguments, interleaved=gate))
    stock = run(InterleavedRB(gate, *arguments))
    found = rows(ours).loc["gate_error"]
    assert agree(found, rows(stock).loc["EPC"])
    assert is_near(found, truth)
    assert is_near(rows(ours).loc[f"EPG_{gate.name}"], truth)
    by_stock = again(ours, InterleavedRBAnalysis, outcome="0" * gate.num_qubits)
    assert agree(found, rows(by_stock).loc["EPC"])
    assert per_gate(again(ours, interleaved=True)) == []


def test_counts_are_those_of_the_circuits():
    for circuit in NonMarkovianRB([3, 1], [2, 5], None, 2, 1).circuits():
        played = {}
        for item in circuit.data:
            if item.name not in ("barrier", "measure"):
                qubits = sorted([3, 1][circuit.find_bit(q).index] for q in item.qubits)
                played[(*qubits, item.name)] = played.get((*qubits, item.name), 0) + 1
        assert json.loads(json.dumps(circuit.metadata)) == circuit.metadata
        assert {(*q, name): n for (q, name), n in circuit.metadata["count_ops"]} == played


def waiting_identity():
    circuit = QuantumCircuit(1)
    circuit.delay(16)
    return circuit


@pytest.mark.parametrize(
    "options",
    [
        {"idle": 1e-7},
        {"pad_steps": True},
        {"environment": RZGate(0.1)},
        {"element_circuits": [waiting_identity()]},
        {"group": groups.pauli(1)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_gates_are_not_counted_where_the_error_is_not_theirs(options):
    device = GenericBackendV2(2, seed=1)
    experiment = NonMarkovianRB([0], [100], device, 2, 1, **options)
    assert [circuit.metadata["count_ops"] for circuit in experiment.circuits()] == [[], []]


def test_the_reason_for_no_errors_per_gate_is_given():
    idling = run(NonMarkovianRB([0], [1, 5, 9], simulator(), 2, 1, idle=1e-7))
    assert per_gate(idling) == []
    assert "idle" in rows(idling).no_EPG["EPC"]
    arguments = ([0], [1, 5, 9], groups.dihedral(8), simulator(), 2, 1)
    assert "2-design" in rows(run(CharacterRB(*arguments, irreps=["Z"]))).no_EPG["EPC"]
    assert "EPG_x" in per_gate(run(CharacterRB(*arguments)))


@pytest.mark.parametrize("kind", [NonMarkovianRB, UnitarityRB])
def test_both_orders_of_arguments_work(kind):
    def options(*args, **keywords):
        experiment = kind([0], np.arange(1, 4), *args, **keywords)
        names = ("num_samples", "seed", "full_sampling")
        return experiment.backend, *(experiment.experiment_options[name] for name in names)

    backend = simulator()
    assert options(backend, 4, 7, False) == (backend, 4, 7, False)
    assert options(None, np.int64(4), 7, None) == (None, 4, 7, False)
    assert options(backend, seed=7, group=groups.clifford(1)) == (backend, 30, 7, True)
    assert options(None, backend, 4, 7) == (backend, 4, 7, True)
    assert options(None, None, 4, 7) == (None, 4, 7, True)
    assert options(None, backend=backend, seed=7) == (backend, 30, 7, True)
    for seed in (np.random.SeedSequence, np.random.default_rng):
        assert options(None, 4, seed(1)) == options(None, 4, seed(1)) != options(None, 4, seed(2))
    with pytest.raises(NMRBError, match="num_samples was given twice"):
        options(backend, 4, num_samples=5)


def test_stock_analysis_runs_on_our_results(one_qubit):
    ours = one_qubit[0]
    by_stock = rows(again(ours, RBAnalysis, outcome="0"))
    assert agree(rows(ours).loc["EPG_sx"], by_stock.loc["EPG_sx"])
    experiment = NonMarkovianRB([0], LENGTHS[1], simulator(), 6, 1)
    experiment.analysis = RBAnalysis()
    assert is_near(rows(run(experiment)).loc["EPG_sx"], SX_ERROR)
    simulated = experiment.simulate(STEP_NOISE)
    assert is_near(rows(simulated).loc["EPC"], 0.02)
    assert per_gate(simulated) == []


def test_a_stock_analysis_that_is_handed_in_counts_the_survival(one_qubit):
    def stock():
        analysis = RBAnalysis()
        analysis.set_options(plot=False)
        return analysis

    experiment = one_qubit[0].experiment
    assert is_near(rows(experiment.simulate(STEP_NOISE, analysis=stock())).loc["EPC"], 0.02)
    assert is_near(rows(experiment.rebuild(one_qubit[0].jobs(), stock())).loc["EPG_sx"], SX_ERROR)


def test_stock_rb_runs_with_memory_added_to_a_plain_simulator():
    backend = MemorySimulator(STEP_NOISE, AerSimulator(), seed=1)
    result = run(StandardRB([0], LENGTHS[1], backend, 3, 1))
    assert is_near(rows(again(result)).loc["EPC"], 0.02)
    assert StandardRB([0], [1], backend, 1).circuits()  # with the simulator's own gates


def test_the_artifacts_describe_the_fit_and_survive_saving(one_qubit, tmp_path):
    result, path = one_qubit[0], tmp_path / "result.json"
    path.write_text(json.dumps(result, cls=ExperimentEncoder))
    loaded = json.loads(path.read_text(), cls=ExperimentDecoder)
    table, fit = (loaded.artifacts(name).data for name in ("curve_data", "fit_summary"))
    raw, means, line = (table.filter(category=name) for name in ("raw", "formatted", "fitted"))
    assert np.sort(raw.y) == pytest.approx(np.sort(RBData.read(path).survival))
    assert means.y == pytest.approx(RBData.from_experiment(result).means)

    def model(lengths):
        return fit.params["a"] * fit.params["alpha"] ** lengths + fit.params["b"]

    assert line.y == pytest.approx(model(line.x))
    chisq = np.sum(((means.y - model(means.x)) / means.y_err) ** 2)
    assert rows(result).chisq["EPC"] == pytest.approx(chisq / (5 - len(fit.var_names)))
    assert fit.ufloat_params["alpha"].s == pytest.approx(rows(result).value["alpha"].s)


def test_raw_data_is_drawn_on_request(one_qubit):
    figure = again(one_qubit[0], plot=True, plot_raw_data=True, outcome="0").figure(0).figure
    (drawn,) = [line for line in figure.axes[0].lines if line.get_label() == "sequence"]
    assert len(drawn.get_xdata()) == 40


def test_an_analysis_keeps_its_one_qubit_errors_when_saved(in_parallel):
    analysis = NonMarkovianRBAnalysis()
    analysis.set_options(epg_1_qubit=in_parallel.analysis_results(dataframe=True))
    loaded = json.loads(json.dumps(analysis, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert loaded.options.epg_1_qubit == analysis.options.epg_1_qubit


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gate_error_ratio", "sx"),
        ("gate_error_ratio", {"sx": -1}),
        ("epg_1_qubit", [0.001]),
        ("outcome", "1"),
    ],
)
def test_bad_options_are_refused_at_once(name, value):
    with pytest.raises(NMRBError, match=name):
        NonMarkovianRBAnalysis().set_options(**{name: value})


def test_a_survey_has_the_gates_error():
    survey = QubitSurvey([0, 1], LENGTHS[1], simulator(), 4, 1, interleaved=SXGate())
    survey.analysis.set_options(plot=False, broadcast=True)
    table = QubitSurvey.table(survey.run(backend_run=True, shots=1000))
    assert list(table.interleaved_verdict) == ["exponential"] * 2
    margins = 1.5 * (table.gate_error_high - table.gate_error_low) / 2
    assert all(abs(table.gate_error - SX_ERROR) < margins)
    assert "leakage" not in table


def test_a_table_has_the_leakage():
    experiment = NonMarkovianRB([0], LENGTHS[1], None, 8, 1)
    result = experiment.simulate(STEP_NOISE, analysis=None)
    rng = np.random.default_rng(1)
    for outcome in result.data():
        shots = [*outcome["counts"].values()]
        kept = rng.binomial(shots, 0.998 ** (outcome["metadata"]["xval"] + 1)).tolist()
        outcome["counts"] = {"0": kept[0], "1": kept[1], "2": sum(shots) - sum(kept)}
    (row,) = QubitSurvey.table(again(result)).itertuples()
    assert abs(row.leakage - 0.002) < 1.5 * (row.leakage_high - row.leakage_low) / 2 < 0.002


def test_a_table_has_the_unitarity():
    result = UnitarityRB([0], LENGTHS[1], None, 8, 1).simulate(STEP_NOISE, analysis=None)
    (row,) = QubitSurvey.table(again(result)).itertuples()
    assert abs(row.unitarity - 0.96**2) < row.unitarity_high - row.unitarity_low < 0.02
    assert row.coherent_share_high < 0.5
