"""Sequences that end in the flipped state."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import SXGate
from qiskit.quantum_info import Statevector, random_statevector
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library.randomized_benchmarking import RBAnalysis
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks import evidence
from qiskit_nmrb import (
    CharacterRB,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    diagnose,
    learn_noise,
    noise,
)
from qiskit_nmrb.data._expected import Strata
from qiskit_nmrb.learning._sample import tape_of
from tests.models import INPUTS, STORED, at_most, depolarizing, near, random_model

SHORT = [1, 10, 20, 40, 60, 80]
FLIPPED = {"seed": 1, "flip_half": True}


def test_the_file_of_blind_rb():
    found = diagnose(RBData.read(INPUTS / "blind.csv"))
    assert (found.verdict, found.warning_codes) == ("exponential", ("gap_changes",))
    assert found.error_per_step.low < 2.5e-3 < found.error_per_step.high
    assert 8e-4 < found.leakage.low < 1e-3 < found.leakage.high < 1.2e-3


def test_the_file_of_p1_with_expected_outcomes():
    error = diagnose(RBData.read(INPUTS / "expected_with_p1.csv")).error_per_step
    assert 1.7e-3 < error.low < 2e-3 < error.high < 2.3e-3


@pytest.mark.slow
@pytest.mark.parametrize("case", [name for name, own in evidence.FLOORS.items() if "flips" in own])
def test_any_floor_cancels_and_leakage_shows(case):
    options, trials = evidence.FLOORS[case], 30
    rows = pd.DataFrame(evidence.of_floor(options, seed) for seed in range(trials)).sum()
    assert rows["Warned of the floor"] == 0
    assert trials - rows["Coverage"] <= at_most(0.05, trials)
    assert rows["False alarms"] <= at_most(0.05, trials)
    assert rows["Warned of drift"] <= at_most(0.01, trials)
    if "leakage" in options:
        assert trials - rows["Leakage covered"] <= at_most(0.05, trials)
    else:
        assert rows["Leakage given"] <= at_most(0.002, trials)


@given(st.integers(0, 2**32), st.lists(st.integers(2, 6), min_size=2, max_size=4))
def test_the_balanced_mean_and_its_error_are_those_of_a_stratified_sample(seed, sizes):
    rng = np.random.default_rng(seed)
    expected = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    values = rng.random(len(expected))
    data = RBData.from_arrays([5] * len(values), values, num_qubits=2, expected=expected)
    parts = [values[expected == outcome] for outcome in range(len(sizes))]
    pooled = sum(len(part) * part.var() for part in parts) / (len(values) - len(parts))
    error = np.sqrt(pooled * sum(1 / size for size in sizes)) / len(parts)
    assert data.means[0] == pytest.approx(np.mean([part.mean() for part in parts]))
    assert data.standard_errors[0] == pytest.approx(error)


def test_outcomes_that_are_not_even_do_not_fix_the_floor():
    lengths, turns, alike = np.repeat(SHORT, 4), np.arange(24) % 2, np.ones(24)
    assert Strata.of(lengths, turns).fix_the_floor(alike - turns, 1)
    assert Strata.of(lengths, 3 * turns).fix_the_floor(alike, 2)
    assert not Strata.of(lengths, 3 * turns).fix_the_floor(alike - 0.3 * turns, 2)
    assert not Strata.of(lengths, turns).fix_the_floor(alike, 2)
    assert not Strata.of(lengths, np.repeat(np.arange(6) % 2, 4)).fix_the_floor(alike, 1)


@pytest.mark.parametrize("kind", [NonMarkovianRB, ProcessFidelityRB])
@pytest.mark.parametrize(
    ("qubits", "samples", "outcomes"),
    [([0], 2, [0, 1]), ([0, 1], 2, [0, 3]), ([0, 1], 8, [0, 0, 1, 1, 2, 2, 3, 3])],
)
@pytest.mark.parametrize("is_entangled", [False, True])
def test_circuits_end_as_expected_and_agree_with_the_engine(
    kind, qubits, samples, outcomes, is_entangled
):
    state = random_statevector(2 ** len(qubits), seed=1) if is_entangled else None
    experiment = kind(qubits, [2], num_samples=samples, state=state, **FLIPPED)
    circuits = experiment.circuits()
    expected = [circuit.metadata["expected"] for circuit in circuits]
    ideal = [Statevector(c.remove_final_measurements(False)).probabilities() for c in circuits]
    assert (sorted(expected), np.argmax(ideal, axis=1).tolist()) == (outcomes, expected)

    model, readout = random_model(len(qubits), 1, seed=1), {"readout_error": (0.02, 0.2)}
    on_aer = MemorySimulator(model, **readout).probabilities(circuits)
    result = experiment.simulate(model, shots=None, analysis=None, **readout)
    assert np.array([[*one["probabilities"].values()] for one in result.data()]) == pytest.approx(
        on_aer
    )
    assert RBData.from_experiment(result).survival == pytest.approx(
        on_aer[range(samples), expected]
    )


def test_the_option_mends_a_short_curve_under_uneven_readout():
    def found(**options):
        experiment = NonMarkovianRB([0], SHORT, **options)
        return diagnose(
            experiment.simulate(depolarizing(0.004), 1000, analysis=None, readout_error=(0.02, 0.4))
        )

    plain, flipped = found(seed=1), found(**FLIPPED)
    assert "floor_assumed" in plain.warning_codes
    assert plain.error_per_step.value < 1.4e-3
    assert flipped.warnings == ()
    assert near(flipped.error_per_step, 2e-3)
    assert flipped.error_per_step.high < 2.4e-3


def test_leakage_of_the_library_shows_without_its_counts():
    model = depolarizing(0.004).combined_with(noise.leakage(0.002, 0.01))
    experiment = NonMarkovianRB([0], evidence.LONG, **FLIPPED)
    found = diagnose(experiment.simulate(model, analysis=None, readout_error=(0.01, 0.04)))
    assert found.verdict == "exponential"
    assert near(found.leakage, 0.002)
    assert near(found.seepage, 0.01)


def test_the_option_mends_two_qubits_too_and_sees_no_leakage_in_their_readout():
    experiment = NonMarkovianRB([0, 1], SHORT, **FLIPPED)
    result = experiment.simulate(depolarizing(0.008, 2), analysis=None, readout_error=(0.02, 0.4))
    found = diagnose(result)
    assert found.warnings == ()
    assert near(found.error_per_step, 6e-3)


@pytest.mark.parametrize(("qubits", "samples"), [([0], 10), ([0, 1], 4), ([0, 1], 10)])
def test_qubits_that_stay_in_0_no_longer_look_perfect(qubits, samples):
    experiment = NonMarkovianRB(qubits, SHORT, num_samples=samples, **FLIPPED)
    stuck = {"readout_error": (0.01, 0.99), "analysis": None}
    data = RBData.from_experiment(experiment.simulate(depolarizing(0, len(qubits)), **stuck))
    table = data.to_dataframe()
    read = [data, RBData.from_dataframe(table)]
    if len(qubits) == 1:
        p0 = np.where(data.expected, 1 - data.survival, data.survival)
        read.append(RBData.from_dataframe(table.drop(columns="survival").assign(p0=p0)))
    assert all("no_contrast" in diagnose(one).warning_codes for one in read)


def test_the_leakage_allows_for_a_leaked_state_that_is_never_misread():
    lengths, sample = evidence.grid(evidence.LONG, 20)
    expected, leaked = sample % 2, (1 - 0.999 ** (lengths + 1)) / 2
    zeros = (1 - leaked + 0.996 ** (lengths + 1) * (1 - 2 * expected)) / 2
    p0 = np.random.default_rng(1).binomial(10**4, 0.99 * zeros + 0.1 * (1 - leaked - zeros)) / 10**4
    data = RBData.from_arrays(lengths, np.where(expected, 1 - p0, p0), 10**4, expected=expected)
    leakage = diagnose(data).leakage
    assert 4.5e-4 < leakage.low < 5e-4 < leakage.value


@pytest.mark.slow
def test_the_option_works_with_gates_surveys_devices_and_learning():
    model, readout = depolarizing(0.004), {"readout_error": (0.02, 0.2)}
    result = NonMarkovianRB([0], SHORT, interleaved=SXGate(), **FLIPPED).simulate(model, **readout)
    assert near(diagnose(result).gate_error, 2e-3)
    learned = learn_noise(RBData.from_experiment(result, interleaved=False), seed=1)
    assert (learned.verdict, "floor_assumed" in learned.warning_codes) == ("memoryless", False)
    assert near(learned.error_per_step, 2e-3)
    assert near(learned.readout_error[1], 0.2)

    survey = QubitSurvey([0, 2], [1, 5], backend=FakeManilaV2(), num_samples=2, **FLIPPED)
    for member in survey.run(shots=200).block_for_results().child_data():
        data = RBData.from_experiment(member)
        assert (data.expected.sum(), data.survival.min() > 0.6) == (2, True)


def test_what_cannot_take_flipped_sequences_refuses():
    with pytest.raises(NMRBError, match="no option 'flip_half'"):
        CharacterRB([0], SHORT, **FLIPPED)
    with pytest.raises(NMRBError, match="at least 2"):
        NonMarkovianRB([0], SHORT, num_samples=1, **FLIPPED)
    with pytest.raises(NMRBError, match="True or False"):
        NonMarkovianRB([0], SHORT, flip_half=0.5)
    with pytest.raises(NMRBError, match="counts only zeros"):
        NonMarkovianRB([0], SHORT, **FLIPPED).simulate(depolarizing(0.01), analysis=RBAnalysis())


def forms(data):
    """Yield a table of the same outcomes in each form that a lab may save."""
    shots = np.rint(data.survival * 1000).astype(int)
    ones = np.where(data.expected, shots, 1000 - shots)
    base = pd.DataFrame(
        {"length": data.sequence_lengths, "seed": data.runs, "expected": data.expected}
    )
    yield base.assign(p1=ones / 1000)
    yield base.assign(P0=1 - ones / 1000)
    yield base.assign(excited_population=ones / 1000)
    yield base.assign(survival=data.survival)
    yield base.assign(probability=1 - ones / 1000)
    yield base.assign(failures=1000 - shots, shots=1000)
    yield base.assign(counts_0=1000 - ones, counts_1=ones)
    yield base.assign(counts=[str({"0": 1000 - n, "1": n}) for n in ones.tolist()])
    yield data.to_dataframe()


def test_every_form_of_a_table_or_an_array_reads_alike(tmp_path):
    data = evidence.misread(1, 0.6, flips=True)
    read = []
    for table in forms(data):
        table.to_csv(tmp_path / "run.csv", index=False)
        read += [RBData.read(tmp_path / "run.csv"), RBData.from_dataframe(table)]
    ones = np.where(data.expected, data.survival, 1 - data.survival).reshape(10, -1)
    variables = {
        "state": (("sequence", "depth"), ones),
        "expected": ("sequence", np.arange(10) % 2),
    }
    xr.Dataset(variables, {"depth": SHORT}).to_netcdf(tmp_path / "run.nc", engine="scipy")
    for one in [*read, RBData.read(tmp_path / "run.nc")]:
        assert one.expected.sum() == 30
        assert one.means == pytest.approx(data.means)
        assert one.standard_errors == pytest.approx(data.standard_errors)


def test_a_row_with_no_value_does_not_hide_the_expected_outcomes(tmp_path):
    header, first, *rows = (INPUTS / "expected_with_p1.csv").read_text().splitlines()
    (file := tmp_path / "run.csv").write_text("\n".join([header, "-,-,-,-", first, *rows]))
    assert RBData.read(file).means[0] > 0.97
    file.write_text("\n".join([header, "1,0,?,0.97", *rows]))
    with pytest.raises(NMRBError, match="Line 2 has no outcome"):
        RBData.read(file)


def test_a_column_expected_that_means_something_else():
    data = evidence.misread(1, 0.5)
    table = pd.DataFrame({"length": data.sequence_lengths, "p0": data.survival})
    for column in (1, 0, 0.5 + 0.5 * 0.996**table.length):
        read = RBData.from_dataframe(table.assign(expected=column))
        assert (read.expected, read.means) == (None, pytest.approx(data.means))
    assert "was ignored" in RBData.from_dataframe(table.assign(expected=1)).warnings[0]
    always_flipped = table.assign(p0=1 - table.p0, expected=1)
    assert RBData.from_dataframe(always_flipped).means == pytest.approx(data.means)
    bits = data.runs % 2
    with pytest.raises(NMRBError, match="not the ideal value"):
        RBData.from_dataframe(
            table.assign(p0=np.where(bits, table.p0, 1 - table.p0), expected=bits)
        )
    with pytest.raises(NMRBError, match="counts of every outcome"):
        RBData.from_dataframe(table.assign(expected=3 * bits), num_qubits=2)
    with pytest.raises(NMRBError, match="--qubits 2"):
        RBData.from_dataframe(table.rename(columns={"p0": "survival"}).assign(expected=3 * bits))


@pytest.mark.parametrize("flip", ["", " x x"], ids=["not listed", "listed"])
def test_a_labs_sequences_may_list_their_flip_or_not(flip, tmp_path):
    gates = {"x": "X90", "y": "Y90", "back": "-Y90 -X90"}
    sequences = ["x y back", f"x y back{flip}", "x x x x", f"y y y y{flip}"]
    table = pd.DataFrame({"sequence": sequences, "expected": [0, 1] * 2, "p1": [0.1, 0.8] * 2})
    RBData.from_dataframe(table, gates=gates).write(tmp_path / "data")
    data = RBData.read(tmp_path / "data")
    assert (data.survival.tolist(), data.expected.tolist()) == ([0.9, 0.8] * 2, [0, 1] * 2)
    assert tape_of(data).ideal_survival() == pytest.approx(np.ones(4))
    with pytest.raises(NMRBError, match="does not undo itself"):
        RBData.from_sequences(["x y back", "x"], [1, 1], gates=gates, expected=[0, 1])


def test_files_of_version_3_open():
    data = RBData.read(STORED / "data-v3.json")
    result = json.loads((STORED / "result-v3.json").read_text(), cls=ExperimentDecoder)
    assert data.expected.tolist() == [one["metadata"]["expected"] for one in result.data()]
    for one in (RBData.from_experiment(result), RBData.read(STORED / "result-v3.json")):
        assert np.array_equal(one.survival, data.survival)
    assert data.survival.min() > 0.8
    assert result.experiment.experiment_options.flip_half
    saved = json.dumps(result.experiment, cls=ExperimentEncoder)
    assert json.loads(saved, cls=ExperimentDecoder).circuits() == result.experiment.circuits()
    assert result.experiment.config().kwargs["saved"]["version"] == 3
    assert "flip_half" not in NonMarkovianRB([0], SHORT).config().experiment_options
