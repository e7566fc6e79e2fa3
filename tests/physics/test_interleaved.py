"""Interleaved RB: theory against enumeration, the engine against Aer, and the gate's error."""

import json
import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import (
    CSGate,
    CXGate,
    HGate,
    IGate,
    RXGate,
    RZGate,
    SXGate,
    TGate,
    XGate,
)
from qiskit.quantum_info import PTM, Operator, random_density_matrix, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import InterleavedRB
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils import validate_isa_circuits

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
    learn_noise,
    noise,
    report,
    sweep,
    theory,
)
from qiskit_nmrb.cli import main
from qiskit_nmrb.inference._interleaved import magesan_range, systematic_range
from tests.models import (
    MEASURED,
    STANDARD_LENGTHS,
    M,
    depolarizing,
    evolution,
    near,
    projector,
    random_channel,
    random_model,
    run_sequences,
    sampled,
    static_mix,
    value_of,
)

C1, D8 = groups.clifford(1), groups.dihedral(8)
STATE = random_density_matrix(2, seed=1).data


def by_gate(gate):
    return evolution(XY=0.3 * abs(gate[0, 0]) ** 2, ZZ=0.4 * (gate[1, 0] * gate[1, 1].conj()).imag)


def enumerated(group, gate, length):
    """Every sequence's 2m + 1 matrices, with the undo step found by matrix algebra."""
    random = group.unitary(np.array([*product(range(group.order), repeat=length)]))
    steps = np.stack([random, np.broadcast_to(gate, random.shape)], axis=2)
    steps = steps.reshape(len(random), -1, *gate.shape)
    total = np.eye(len(gate))
    for column in steps.swapaxes(0, 1):
        total = column @ total
    return np.concatenate([steps, total.conj().swapaxes(1, 2)[:, None]], axis=1)


def alternating(model, gate_noise):
    steps = [gate_noise if i % 2 else model.steps[i % len(model.steps)] for i in range(6)]
    return MemoryNoise.time_dependent(steps, 1, model.env_state, model.preparation)


@pytest.mark.parametrize(
    ("group", "gate"), [(C1, SXGate()), (D8, TGate()), (groups.from_generators([TGate()]), TGate())]
)
@pytest.mark.parametrize("period", [1, 3])
@pytest.mark.parametrize("gate_noise", [None, random_channel(2, 7)])
def test_the_exact_curve_equals_enumeration(group, gate, period, gate_noise):
    model = random_model(1, 1, seed=2, period=period)
    played = model if gate_noise is None else alternating(model, gate_noise)
    exact = theory.asf(model, group, [1, 2], STATE, "1", interleaved=gate, gate_noise=gate_noise)
    for length, value in zip([1, 2], exact):
        rows = enumerated(group, gate.to_matrix(), length)
        assert value == pytest.approx(
            run_sequences(played, rows, STATE, projector(1)).mean(), 1e-10
        )


def test_gate_dependent_noise_equals_enumeration():
    model = MemoryNoise.gate_dependent(by_gate, env_state="+")
    rows = enumerated(D8, TGate().to_matrix(), 2)
    (exact,) = theory.asf(model, D8, [2], STATE, interleaved=TGate())
    assert exact == pytest.approx(run_sequences(model, rows, STATE, projector(0), by_gate).mean())


def test_the_character_signal_equals_enumeration():
    model, gate_noise = random_model(1, 1, seed=3), random_channel(2, 8)
    total = 0
    for letter, sign in zip("IXYZ", [1, 1, -1, -1]):
        rows = enumerated(D8, TGate().to_matrix(), 2)
        rows[:, 0] = rows[:, 0] @ Operator.from_label(letter).data
        total += sign * run_sequences(alternating(model, gate_noise), rows, STATE, STATE).mean() / 4
    options = {"interleaved": TGate(), "gate_noise": gate_noise}
    assert theory.character_signal(model, D8, [2], "X", STATE, STATE, **options) == pytest.approx(
        total
    )


@pytest.mark.parametrize(
    ("kind", "group", "gate", "gate_noise"),
    [
        (NonMarkovianRB, C1, SXGate(), None),
        (NonMarkovianRB, C1, HGate().to_matrix(), depolarizing_error(0.2, 1)),
        (CharacterRB, D8, TGate(), random_channel(2, 5)),
        (NonMarkovianRB, groups.clifford(2), CXGate(), random_channel(3, 5)),
        (NonMarkovianRB, groups.clifford(3), Operator(np.kron(CXGate(), HGate())), None),
    ],
)
def test_aer_equals_simulate_sequence_by_sequence(kind, group, gate, gate_noise):
    qubits = range(group.num_qubits)
    model = random_model(group.num_qubits, 1, seed=4, period=3)
    experiment = kind(qubits, [1, 3], group, None, 2, 1, interleaved=gate)
    result = experiment.simulate(model, None, analysis=None, gate_noise=gate_noise)
    ours = [[*item["probabilities"].values()] for item in result.data()]
    aer = MemorySimulator(model, gate_noise=gate_noise).probabilities(experiment.circuits())
    np.testing.assert_allclose(ours, aer, atol=1e-9)


@given(st.integers(0, 23), st.integers(0, 99), st.booleans())
def test_interleaved_sequences_undo_themselves(element, seed, full_sampling):
    gate = C1.unitary(element)
    experiment = NonMarkovianRB(
        [0], [1, 2, 5], None, None, 2, seed, interleaved=gate, full_sampling=full_sampling
    )
    result = experiment.simulate(depolarizing(0), None, analysis=None)
    for is_interleaved in (False, True):
        data = RBData.from_experiment(result, interleaved=is_interleaved)
        np.testing.assert_allclose(data.survival, 1)
        for steps, length in zip(data.sequences, data.sequence_lengths):
            assert len(steps) == (1 + is_interleaved) * length + 1
            assert not is_interleaved or set(steps[1::2]) == {element}
        assert (data.runs is None) == full_sampling


def test_shared_prefixes_extend_each_sample_and_are_one_run():
    experiment = NonMarkovianRB([0], [2, 5, 9], num_samples=4, seed=1, full_sampling=False)
    data = RBData.from_experiment(experiment.simulate(depolarizing(0.01), analysis=None))
    assert len({tuple(steps[:2]) for steps in data.sequences}) == 4
    for run in range(4):
        short, middle, long = sorted(
            (s for s, r in zip(data.sequences, data.runs) if r == run), key=len
        )
        assert [*long[:5]] == [*middle[:-1]]
        assert [*long[:2]] == [*short[:-1]]


def test_both_halves_are_in_every_round():
    circuits = NonMarkovianRB([0], [1, 4, 9], num_samples=5, interleaved=XGate()).circuits()
    for start in range(0, 30, 6):
        kinds = {(c.metadata["xval"], c.metadata["interleaved"]) for c in circuits[start:][:6]}
        assert len(kinds) == 6


@pytest.mark.parametrize("kind", [NonMarkovianRB, CharacterRB])
def test_the_error_of_a_t_gate_is_recovered_on_aer(kind):
    model = NoiseModel(["rz", "sx", "x", "t"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 1), ["x"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), ["t"])
    experiment = kind([0], [1, 8, 20, 40, 70], D8, AerSimulator(noise_model=model), 6, 1)
    experiment.set_experiment_options(interleaved=TGate())
    found = diagnose(experiment.run(shots=2000, backend_run=True, analysis=None))
    assert near(found.gate_error, 0.005)
    assert 0.005 / 2 < found.gate_error.low < found.gate_error.high < 0.005 * 2


def test_character_rb_weighs_the_irreps_of_a_gates_own_noise():
    dephasing = PTM(np.diag([1, 0.98, 0.98, 1]))
    experiment = CharacterRB([0], STANDARD_LENGTHS, D8, seed=1, interleaved=TGate())
    experiment.analysis.set_options(plot=False)
    result = experiment.simulate(depolarizing(0.004), gate_noise=dephasing)
    error = value_of(result, "gate_error")
    assert abs(error.n - 0.02 / 3) < 4 * error.s < 0.001
    assert value_of(result, "interleaved_verdict") == value_of(result, "verdict") == "exponential"


@pytest.mark.parametrize(
    ("kind", "options", "sees_it"),
    [(NonMarkovianRB, {}, False), (CharacterRB, {"irreps": ["Z"]}, False), (CharacterRB, {}, True)],
)
def test_curves_that_miss_a_gates_error_give_no_range_for_it(kind, options, sees_it):
    experiment = kind([0], STANDARD_LENGTHS, D8, None, 10, 1, interleaved=TGate(), **options)
    found = diagnose(
        experiment.simulate(depolarizing(0.001), 1000, 1, None, gate_noise=RZGate(0.2))
    )
    assert ("gate_misses_errors" in found.warning_codes) != sees_it
    assert ("Systematic range" in report.text(found)) == sees_it
    if sees_it:
        assert found.gate_error_range[0] < 2 / 3 * np.sin(0.1) ** 2 < found.gate_error_range[1]
    else:
        assert found.gate_error_range is found.magesan_range is None


def test_decays_that_are_not_determined_give_no_range():
    experiment = NonMarkovianRB([0], [10], seed=1, interleaved=XGate())
    assert diagnose(experiment.simulate(depolarizing(0.01), analysis=None)).gate_error_range is None


@pytest.mark.parametrize("rate", [0, 0.002])
def test_a_gates_own_leakage_is_named(rate):
    experiment = NonMarkovianRB([0], STANDARD_LENGTHS, None, None, 10, 1, interleaved=XGate())
    options = {"gate_noise": noise.leakage(rate, 0), "report_leakage": True, "analysis": None}
    found = diagnose(experiment.simulate(noise.leakage(0.001, 0.01), **options))
    stated = re.findall(r"The gate leaks with a probability of (\S+)", " ".join(found.warnings))
    assert [*map(float, stated)] == pytest.approx([rate] if rate else [], rel=0.15)


@pytest.mark.parametrize(("gate", "played"), [(TGate(), "rz"), (IGate(), "id")])
def test_a_noise_model_that_spares_the_gate_gets_a_warning(gate, played):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 1), ["sx", "x"])
    experiment = NonMarkovianRB([0], [9], D8, AerSimulator(noise_model=model), 1, 1)
    experiment.set_experiment_options(interleaved=gate)
    with pytest.warns(NMRBWarning, match=f"no error for the interleaved gate.* with {played}"):
        experiment.circuits()


def test_a_stock_result_gets_the_same_analysis(tmp_path, capsys):
    stock = InterleavedRB(HGate(), [0], [1, 8, 20, 40, 70], num_samples=4, seed=1)
    backend = MemorySimulator(depolarizing(0.02), seed=1)
    result = stock.run(backend, shots=2000, backend_run=True, analysis=None).block_for_results()
    found = diagnose(result)
    assert near(found.gate_error, 0.01)
    assert not any("together" in warning for warning in found.warnings)
    (tmp_path / "stock.json").write_text(json.dumps(result, cls=ExperimentEncoder))
    assert main(["analyze", str(tmp_path / "stock.json"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["gate_error"]["value"] == found.gate_error.value
    assert main(["analyze", str(tmp_path / "stock.json"), "--inter", "no", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["gate_error"] is None


def test_an_unknown_asymptote_is_counted_once():
    """Uneven readout moves both decays alike, which leaves their ratio far better known."""
    curves = [0.53 + 0.45 * decay**M for decay in (0.999, 0.9987)]
    found = diagnose(
        sampled(curves[0], 1, shots=10**5), interleaved=sampled(curves[1], 2, shots=10**5)
    )
    truth = (1 - 0.9987 / 0.999) / 2
    assert found.gate_error.low < truth < found.gate_error.high
    own = found.interleaved.error_per_step
    assert found.gate_error.high - found.gate_error.low < (own.high - own.low) / 2


def test_memory_makes_the_estimate_unsound():
    experiment = NonMarkovianRB([0], STANDARD_LENGTHS, seed=1, interleaved=XGate())
    result = experiment.simulate(static_mix(0.002, 0.04))
    row = result.analysis_results("gate_error", dataframe=True).iloc[0]
    assert row.quality == "bad"
    assert "unreliable, because the reference and the interleaved curves" in row.warnings[0]


def test_a_gate_that_echoes_a_neighbour_has_no_error_rate():
    experiment = NonMarkovianRB([0], STANDARD_LENGTHS, seed=1, interleaved=XGate())
    model = noise.zz_spectator(0.02).with_local_noise(depolarizing_error(0.001, 1))
    found = diagnose(experiment.simulate(model, analysis=None))
    assert found.gate_error.high < 0
    assert "refocus" in found.warnings[found.warning_codes.index("gate_error_negative")]


def decay_of(channel):
    return (np.trace(PTM(channel).data).real - 1) / (4**channel.num_qubits - 1)


@given(
    st.integers(0, 999), st.integers(1, 2), st.floats(0, 0.3), st.floats(0, 0.3), st.floats(0, 0.05)
)
def test_the_systematic_range_holds_the_true_error(seed, qubits, first, second, mixing):
    def error(strength, own):
        turn = random_unitary(2**qubits, seed=own).power(strength)
        return PTM(turn) * (1 - mixing) + PTM(random_channel(qubits, own)) * mixing

    reference, gate = error(first, seed), error(second, seed + 1000)
    block = reference.data.real[1:, 1:]
    true_error = (1 - 2**-qubits) * (1 - decay_of(gate))
    decays = decay_of(reference), decay_of(reference.compose(gate))
    wide = systematic_range(*decays, 2**qubits)
    low, high = systematic_range(*decays, 2**qubits, np.sum(block**2) / len(block))
    assert wide[0] - 1e-7 <= low <= true_error + 1e-7
    assert true_error - 1e-7 <= high <= wide[1] + 1e-7


def test_coherent_errors_leave_magesans_range_and_reach_the_end_of_ours():
    reference, gate = PTM(RXGate(0.05)), PTM(RXGate(-0.1))
    decays = decay_of(reference), decay_of(reference.compose(gate))
    true_error = (1 - decay_of(gate)) / 2
    assert true_error > 1.99 * magesan_range(*decays, 2)[1]
    assert 0.999 * systematic_range(*decays, 2)[1] < true_error <= systematic_range(*decays, 2)[1]


def test_the_unitarity_of_depolarizing_noise_closes_the_range():
    halves = sampled(0.5 + 0.5 * 0.99**M, 1), sampled(0.5 + 0.5 * 0.985**M, 2)
    wide = diagnose(halves[0], "fixed", interleaved=halves[1])
    narrow = diagnose(halves[0], "fixed", interleaved=halves[1], unitarity=wide.decay.value**2)
    assert narrow.gate_error_range == pytest.approx([narrow.gate_error.value] * 2, rel=1e-4)
    assert wide.gate_error_range[1] > 5 * wide.gate_error.value


@pytest.mark.skipif(not MEASURED.exists(), reason="the measured data is not in this checkout")
@pytest.mark.parametrize("asymptote", ["auto", "fixed"])
def test_the_athens_files_give_the_error_of_sx(asymptote, capsys):
    files = [str(MEASURED / f"ibm_athens_{name}.csv") for name in ("standard", "interleaved_sx")]
    flags = ["--shots", "512", "--asymptote", asymptote, "--json"]
    assert main(["analyze", files[0], "--interleaved-with", files[1], *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert 2.9e-4 < found["gate_error"]["value"] < 3.75e-4
    assert found["verdict"] == found["interleaved"]["verdict"] == "exponential"


def test_the_gate_is_played_as_given_where_the_device_can():
    def between(gate, qubits):
        experiment = NonMarkovianRB(qubits, [1], None, device, 1, 1, interleaved=gate, idle=1e-7)
        circuits = experiment._transpiled_circuits()
        validate_isa_circuits(circuits, device.target)
        (circuit,) = (one for one in circuits if one.metadata["interleaved"])
        ends = [place for place, item in enumerate(circuit.data) if item.name == "barrier"]
        return [item.name for item in circuit.data[ends[0] + 1 : ends[1]]]

    device, twice = FakeManilaV2(), QuantumCircuit(1)
    twice.sx([0, 0])
    assert between(twice, [0]) == ["sx", "sx"]
    assert between(HGate(), [0]) == ["rz", "sx", "rz"]
    assert between(CXGate(), [1, 0]) == ["cx"]
    assert between(Delay(160), [0, 1]) == ["delay", "delay"]
    with pytest.warns(NMRBWarning, match="no pulse"):
        assert between(RZGate(np.pi), [0]) == ["rz"]
    with pytest.raises(NMRBError, match="interleaved has a delay .* off the backend's timing grid"):
        between(Delay(161), [0])


@pytest.mark.parametrize(
    ("qubits", "group", "gate", "message"),
    [
        ([0], None, TGate(), r"not an element of clifford\(1\).*groups.dihedral\(8\)"),
        ([0], D8, HGate(), r"groups.clifford\(1\)"),
        ([0, 1], None, CSGate(), r"groups.cnot_dihedral\(2\)"),
        ([0], None, RXGate(0.1), "from_generators"),
        ([0], None, CXGate(), "must act on 1 qubit"),
        ([0], None, True, "the gate itself"),
    ],
)
def test_a_gate_outside_the_group_gets_advice(qubits, group, gate, message):
    with pytest.raises(NMRBError, match=message):
        NonMarkovianRB(qubits, [1], group, interleaved=gate)


def test_what_cannot_be_paired_or_learned_is_refused():
    experiment = NonMarkovianRB([0], [1, 5], seed=1, interleaved=XGate())
    result = experiment.simulate(depolarizing(0.01), analysis=None)
    reference, other = (RBData.from_experiment(result, interleaved=half) for half in (False, True))
    by_element = MemoryNoise.gate_dependent(by_gate)
    for call, message in [
        (lambda: RBData.from_experiment(result), "Choose one"),
        (lambda: diagnose(other, interleaved=reference), "must be the reference"),
        (lambda: diagnose(result, interleaved=other), "already holds"),
        (
            lambda: diagnose(reference, interleaved=sampled(M * 0 + 0.9, 1, num_qubits=2)),
            "num_qubits",
        ),
        (lambda: diagnose(reference, unitarity=0.99), "give interleaved"),
        (lambda: learn_noise(other), "interleaved=False"),
        (lambda: sweep(experiment, depolarizing, {"strength": [0.1]}), "no interleaved"),
        (lambda: ProcessFidelityRB([0], [1], interleaved=XGate()), "Only NonMarkovianRB"),
        (lambda: experiment.simulate(by_element, gate_noise=np.eye(2)), "gate-dependent"),
        (lambda: experiment.simulate(depolarizing(0.1), gate_noise=np.eye(4)), "wrong size"),
        (lambda: theory.asf(depolarizing(0.1), C1, [1], gate_noise=np.eye(2)), "needs a gate"),
    ]:
        with pytest.raises(NMRBError, match=message):
            call()


def test_an_interleaved_experiment_survives_saving(tmp_path):
    experiment = CharacterRB([0], [1, 9, 30, 60], D8, None, 4, 1, interleaved=TGate())
    result = experiment.simulate(depolarizing(0.01), analysis=None)
    loaded = json.loads(json.dumps(result, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert loaded.experiment.circuits() == experiment.circuits()
    halves = []
    for half in (False, True):
        RBData.from_experiment(loaded, interleaved=half).write(tmp_path / "half.json")
        assert json.loads((tmp_path / "half.json").read_text())["version"] == 1 + half
        halves.append(RBData.read(tmp_path / "half.json"))
    found = diagnose(halves[0], interleaved=halves[1])
    assert found.gate_error == diagnose(result).gate_error
    report.write_html(found, tmp_path / "page.html")
    for shown in (report.text(found), (tmp_path / "page.html").read_text()):
        assert f"{found.gate_error:.2e}" in shown
        assert f"{found.interleaved.error_per_step:.2e}" in shown


def test_the_figure_shows_every_mean_of_both_curves():
    model = MemoryNoise(depolarizing_error(0.002, 1), num_env_qubits=0)
    experiment = NonMarkovianRB([0], [1, 10, 30, 60], num_samples=5, seed=1, interleaved=SXGate())
    result = experiment.simulate(model, analysis=None, gate_noise=depolarizing_error(0.03, 1))
    found = diagnose(result)
    low, high = report.figure(found).axes[0].get_ylim()
    means = np.append(found.curves[0].means, found.interleaved.curves[0].means)
    assert low < means.min() < means.max() < high < 1.1
