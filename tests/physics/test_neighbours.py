"""Naming a ZZ-coupled neighbour, and planning to find one."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils import validate_isa_circuits

from benchmarks.two_level import Chip, Star, result_of
from qiskit_nmrb import (
    NeighbourRB,
    NMRBError,
    NonMarkovianRB,
    RBData,
    groups,
    learn_noise,
    noise,
    plan,
    recover,
    report,
    sweep,
)
from qiskit_nmrb.cli import main
from qiskit_nmrb.learning._pairs import DETUNING, NEIGHBOUR_DECAY, SHIFT, Pairs
from qiskit_nmrb.learning._zz_rate import _p_of_swaps
from tests.ibm_service import make, no_network  # noqa: F401
from tests.models import depolarizing

LENGTHS, IDLE = [1, 4, 8, 14], 10e-6


def table_of(result):
    return result.analysis_results(dataframe=True).set_index("name")


def walked(chip, seed):
    experiment = NeighbourRB(0, LENGTHS, Star(len(chip.zz_rates)), 15, seed, idle=IDLE)
    experiment.set_run_options(shots=1000)
    result = result_of(experiment, [chip], np.random.default_rng(seed))
    return table_of(experiment.analysis.run(result).block_for_results())


def is_near(row, truth):
    """Return whether the truth is within twice the interval's reach, about 4 standard errors."""
    centre = row.value.nominal_value
    return 2 * row.low - centre < truth < 2 * row.high - centre


def test_the_neighbour_is_named_with_its_signed_rate():
    table = walked(Chip((0, -20e3), detuning=4e3, gain=1.02), 1)
    assert table.value["neighbours"] == [2]
    assert is_near(table.loc["ZZ_2"], -20e3)
    assert table.high["ZZ_2"] - table.low["ZZ_2"] < 3e3
    assert table.low["ZZ_1"] <= 0 <= table.high["ZZ_1"] <= table.size_high["ZZ_1"] < 5e3
    assert "No significant coupling to qubit 1 was detected" in table.summary["neighbours"]


def test_the_neighbours_decay_tells_a_rate_from_its_alias():
    row = walked(Chip((110e3,)), 3).loc["ZZ_1"]
    assert row.max_rate < row.size_low  # 10 kHz is ruled out, though other aliases need not be
    assert row.low < 110e3 < row.high


def test_readout_crosstalk_is_no_coupling():
    assert walked(Chip((0,), detuning=5e3, crosstalk=0.05), 2).value["neighbours"] == []


def halves(models, seed, shots):
    experiment = NonMarkovianRB([0], LENGTHS, num_samples=6, seed=1)
    results = [experiment.simulate(one, shots, seed + i, None) for i, one in enumerate(models)]
    return Pairs(*map(RBData.from_experiment, results), idle=1)


@settings(max_examples=5)
@given(st.floats(-0.45, 0.45), st.floats(2, 100))
def test_the_fitted_model_is_that_of_zz_spectator(rate, t1):
    pairs = halves([noise.zz_spectator(rate, t1=t1, env_state=state) for state in "01"], 0, None)
    values = {DETUNING: -np.pi * rate, SHIFT: 2 * np.pi * rate, NEIGHBOUR_DECAY: 1 / t1}
    predicted = pairs.squares.predict(pairs.squares.point(values))
    np.testing.assert_allclose(predicted, pairs.survival.ravel(), atol=1e-9)


def test_swaps_are_calibrated_under_noise_that_the_model_lacks():
    pairs, rng = halves([noise.exchange_defect(0.03)] * 2, 0, None), np.random.default_rng(0)
    exact, p_values = pairs.survival, []
    pairs.variances = np.full(exact.shape, 1e-4)
    for _ in range(15):
        pairs.survival = exact + rng.normal(0, 0.05, exact.shape)  # 5 times the stated error
        p_values.append(_p_of_swaps(pairs, rng))
    assert np.mean(p_values) == pytest.approx(0.5, abs=3 / np.sqrt(12 * len(p_values)))


def test_simulate_gives_each_neighbour_its_own_model():
    experiment = NeighbourRB(1, LENGTHS, num_samples=10, seed=3, idle=IDLE, neighbours=[0, 2])
    models = {0: noise.zz_spectator(25e3, IDLE, t1=80e-6), 2: noise.zz_spectator(-15e3, IDLE)}
    result = experiment.simulate(models | {1: depolarizing(0.03)}, readout_error=0.02)
    table = table_of(result)
    assert table.value["neighbours"] == [0, 2]
    assert is_near(table.loc["ZZ_0"], 25e3)
    assert is_near(table.loc["ZZ_2"], -15e3)
    with pytest.raises(NMRBError, match="not a single curve"):
        RBData.from_experiment(result)


def test_each_sequence_runs_beside_each_state_in_random_order():
    backend = FakeManilaV2()
    experiment = NeighbourRB(1, [1, 3], backend, 6, 1, idle=1e-6)
    circuits = experiment._transpiled_circuits()
    validate_isa_circuits(circuits, backend.target)
    orders = set()
    for start in range(0, 36, 3):
        block = circuits[start : start + 3]
        assert len({str(circuit.metadata["sequence"]) for circuit in block}) == 1
        flipped = [
            tuple({c.find_bit(i.qubits[0]).index for i in c.get_instructions("x")} - {1})
            for c in block
        ]
        assert flipped == [[(), (0,), (2,)][c.metadata["neighbour_state"]] for c in block]
        assert sorted(flipped) == [(), (0,), (2,)]
        orders.add(tuple(flipped))
    assert len(orders) > 2
    assert experiment.cost(shots=10).circuits == len(circuits) == 36


@pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")
def test_a_run_on_the_service_is_recovered_and_rebuilt(tmp_path):
    client, service, backend = make("manila")
    experiment = NeighbourRB(0, [3, 6], backend, 7, 1, idle=1e-6, max_circuits=15)
    path = tmp_path / "run.json"
    result = experiment.run(shots=50, analysis=None, recovery_file=path).block_for_results()
    assert len(client.jobs) == 2
    saved = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    rebuilt = saved.rebuild(result.jobs(), None)
    assert [one["counts"] for one in rebuilt.data()] == [one["counts"] for one in result.data()]
    assert rebuilt.metadata["nmrb"]["pulses"] == result.metadata["nmrb"]["pulses"]
    assert list(table_of(recover(path, service)).index) == ["neighbours", "ZZ_1"]
    plain = NonMarkovianRB([0], [3, 6], None, backend, 7, 1, idle=1e-6, spectators={1: "0"})
    with pytest.raises(NMRBError, match="another experiment"):
        plain.rebuild(result.jobs())


def confirming(**options):
    return NeighbourRB(0, LENGTHS, **{"idle": IDLE, "neighbours": [1]} | options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: confirming(neighbours=None), "No coupling map"),
        (lambda: confirming(neighbours=[0]), "is benchmarked"),
        (lambda: confirming(neighbours=[5], backend=Star()), "from 0 to 2"),
        (lambda: confirming(idle=0), "idle must be above zero"),
        (lambda: confirming(num_samples=2), "needs at least 12 sequences"),
        (lambda: confirming(spectators={2: "+"}), "takes no spectators"),
        (lambda: confirming(decoupling="XX"), "no decoupling: the pulses would cancel"),
        (lambda: confirming(group=groups.pauli(1)), "no group but the Cliffords"),
        (lambda: sweep(confirming(), noise.zz_spectator, {"zz_rate": [0]}), "no NeighbourRB"),
        (lambda: confirming().simulate({3: depolarizing(0.1)}), "neither qubit 0"),
        (lambda: confirming().simulate({1: depolarizing(0.1)}), "one environment qubit"),
        (plan, "a model of the suspected noise, or a zz_rate"),
        (lambda: plan(depolarizing(0.1), zz_rate=1e4), "model does not apply"),
        (lambda: plan(backend=Star()), "needs zz_rate"),
        (lambda: plan(zz_rate=1e4, t1=1e-4), "T2 of qubit 0 is not known"),
        (lambda: plan(zz_rate=1e4, t1=1e-4, t2=3e-4), "at most 2·t1"),
        (lambda: plan(zz_rate=1e4, t1=150, t2=120), "in seconds"),
        (lambda: plan(zz_rate=0, backend=Star()), "above zero"),
        (lambda: plan(zz_rate=1e8, backend=Star()), "no time for an idle"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(NMRBError, match=message):
        call()


@pytest.mark.parametrize(("qubit", "name"), [(1, "t2"), (2, "t1")])
@pytest.mark.parametrize("stated", [None, float("nan"), -1e-4])
def test_a_plan_needs_the_lifetimes_of_the_qubit_and_its_neighbours(qubit, name, stated):
    device = FakeManilaV2()
    properties = device.target.qubit_properties
    setattr(properties[qubit], name, stated)
    device.target.qubit_properties = properties
    with pytest.raises(NMRBError, match=f"{name.upper()} of qubit {qubit} is not known"):
        plan(backend=device, qubit=1, zz_rate=10e3)


def test_the_planned_experiment_finds_the_neighbour():
    found = plan(backend=Star(), qubit=0, zz_rate=10e3, seed=1)
    assert found.spectators == {1: "+", 2: "+"}
    assert found.idle * 10e3 <= 0.25
    assert 0.8 < found.power.low < found.power.value
    # 250 µs between shots, and the idles, take nearly all of the time.
    shot = 250e-6 + found.idle * (np.mean(found.lengths) + 1)
    assert found.device_seconds == pytest.approx(300 * 1000 * shot, rel=0.03)
    assert "Device time" in report.text(found)
    assert found.confirming_experiment(1).cost().circuits <= 300
    result = result_of(found.experiment(1), [Chip((10e3, 0))], np.random.default_rng(1))
    assert learn_noise(RBData.from_experiment(result), seed=1).verdict == "memory"


def test_the_command_says_when_a_coupling_is_too_weak(capsys):
    words = "plan neighbour zz_rate=1e3 t1=150e-6 t2=120e-6 --seed 1 --json"
    assert main(words.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["power"]["high"] < 0.1
    assert "will often miss" in found["warnings"][0]
