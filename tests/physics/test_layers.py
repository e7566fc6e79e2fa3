"""The layer fidelity, against stock's and the exact one, and the verdicts of its table."""

import json
from collections import Counter

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import LayerFidelity

from benchmarks.layers import IDLE_LOSS, LONG, Case, synthetic_result
from qiskit_nmrb import NMRBError, layer_fidelity
from qiskit_nmrb.data.inner import slices_of
from qiskit_nmrb.inference import Estimate
from qiskit_nmrb.readers.inner import layers_of

LOSSES = {(0, 1): 0.04, (2, 1): 0.1}


def is_near(estimate, truth):
    """Return whether the truth is within three standard errors."""
    reach = (
        estimate.high - estimate.value if truth > estimate.value else estimate.value - estimate.low
    )
    return abs(truth - estimate.value) <= 1.5 * reach


def synthetic(**case):
    return synthetic_result(Case(**case), np.random.default_rng(1))


def with_outcomes(result, outcomes):
    changed = ExperimentData()
    changed.metadata.update(result.metadata)
    changed.add_data(outcomes)
    return changed


@pytest.fixture(scope="module")
def on_aer():
    model = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    for pair, loss in LOSSES.items():
        model.add_quantum_error(depolarizing_error(loss, 2), "cx", pair)
    backend = AerSimulator(noise_model=model, method="density_matrix", seed_simulator=1)
    gates = {"two_qubit_gate": "cx", "one_qubit_basis_gates": ["rz", "sx", "x"]}
    layers, lengths = [[pair] for pair in LOSSES], [1, 4, 8, 16, 32, 64]
    experiment = LayerFidelity([0, 1, 2], layers, lengths, num_samples=4, seed=1, **gates)
    result = experiment.run(backend, analysis=None, backend_run=True, shots=1000, memory=True)
    return result.block_for_results(), experiment.analysis


def test_it_agrees_with_stock_and_the_truth(on_aer):
    result, analysis = on_aer
    found = layer_fidelity(result)
    truths = [1 - 15 / 16 * loss for loss in LOSSES.values()]
    assert list(found.table.qubits) == [(0, 1), (2,), (2, 1), (0,)]
    assert list(found.table.verdict[::2]) == ["exponential"] * 2
    assert all(map(is_near, found.layers, truths))
    assert is_near(found.fidelity, np.prod(truths))
    assert is_near(found.error_per_layered_gate, 1 - np.prod(truths) ** 0.5)
    assert found.fidelity.high - found.fidelity.low < (1 - found.fidelity.value) / 2
    assert f"{found.fidelity.value:.4f}" in str(found)

    for layer in analysis.component_analysis():
        layer.set_options(plot=False, broadcast=True)
    analysed = analysis.run(result.copy()).block_for_results()
    stock = analysed.analysis_results("LF", dataframe=True).value.iloc[0]
    assert is_near(found.fidelity, stock.n)


def test_a_saved_result_gives_the_same(on_aer):
    loaded = json.loads(json.dumps(on_aer[0], cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert layer_fidelity(loaded).fidelity == layer_fidelity(on_aer[0]).fidelity


def test_single_shots_of_a_device_are_marginalised_like_the_counts(on_aer):
    pair = layers_of(with_outcomes(on_aer[0], on_aer[0].data()))[0][0].data  # it has no backend
    assert slices_of(pair).counts.sum(axis=1) == pytest.approx(pair.survival * 1000)


def test_memory_is_found_in_its_subsystem_alone():
    found = layer_fidelity(synthetic(slow=0.3, lengths=LONG, shots=2000))
    assert list(found.table.verdict) == ["non_exponential"] + ["exponential"] * 4
    assert "is unreliable" in found.warnings[0]
    assert "[0, 1] in layer 0" in found.warnings[0]


def test_circuits_too_short_to_lie_on_the_exponential_are_not_judged():
    result = synthetic()
    short = [
        o
        for o in result.data()
        if o["metadata"]["composite_metadata"][0]["composite_metadata"][0]["xval"] < 4
    ]
    assert short
    kept = [outcome for outcome in result.data() if not any(outcome is one for one in short)]
    assert layer_fidelity(with_outcomes(result, kept)).fidelity == layer_fidelity(result).fidelity
    found = layer_fidelity(synthetic(lengths=(1, 2, 3, 20, 40)))
    assert set(found.table.verdict) == {"inconclusive"}
    assert "Fewer than three lengths" in found.warnings[0]


def test_subsystems_that_err_together_widen_the_interval():
    result = synthetic(qubits=3)
    twins = []
    for outcome in result.data():
        (parallel,) = outcome["metadata"]["composite_metadata"]
        if outcome["metadata"]["composite_index"] == [0]:
            parallel = parallel | {
                "composite_qubits": [(0, 1), (2, 3)],
                "composite_clbits": [[0, 1]] * 2,
            }
            twins.append(
                outcome | {"metadata": {"composite_index": [0], "composite_metadata": [parallel]}}
            )
    result.metadata["two_qubit_layers"] = [[(0, 1), (2, 3)]]
    found = layer_fidelity(with_outcomes(result, twins), "fixed")
    assert found.fidelity.low == pytest.approx(found.table.low[0] ** 2)


def test_a_dead_subsystem_leaves_only_an_upper_limit():
    found = layer_fidelity(synthetic(readout=(0.5, 0.5)))
    assert found.fidelity.low == 0
    assert any("only the upper end" in text for text in found.warnings)


def test_other_results_and_missing_layers_are_refused():
    result = synthetic()
    first = [one for one in result.data() if one["metadata"]["composite_index"] == [0]]
    with pytest.raises(NMRBError, match="no outcomes of layer 1"):
        layer_fidelity(with_outcomes(result, first))
    with pytest.raises(NMRBError, match="must be of LayerFidelity"):
        layer_fidelity(ExperimentData())


def test_leaked_shots_lower_their_subsystems_fidelity():
    result, rng = synthetic(qubits=3, lengths=LONG[:6], shots=2000), np.random.default_rng(2)
    for outcome in result.data():
        (parallel,) = outcome["metadata"]["composite_metadata"]
        stays = 0.998 ** (parallel["composite_metadata"][0]["xval"] + 1)
        counts = Counter()
        for bits, shots in outcome["counts"].items():
            kept = int(rng.binomial(shots, stays))
            counts.update({bits: kept, "2" + bits[1:]: shots - kept})  # the idle qubit leaks
        outcome["counts"] = dict(counts)
    found = layer_fidelity(result)
    assert set(found.table.verdict) == {"exponential"}
    idle = found.table.iloc[1]
    truth = 0.998 * (1 - 3 / 4 * IDLE_LOSS)
    assert is_near(Estimate(idle.process_fidelity, idle.low, idle.high), truth)
    assert idle.high < 1 - 3 / 4 * IDLE_LOSS
