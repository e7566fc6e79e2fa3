import json
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, SGate, XGate
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime import SamplerV2

from qiskit_nmrb import (
    CharacterRB,
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    diagnose,
    groups,
    theory,
)
from qiskit_nmrb.simulation._outcomes import survival
from tests.models import SPIN, STORED, depolarizing, random_model, value_of

M = [1, 3, 6, 10]


def encoded(value):
    return json.dumps(value, cls=ExperimentEncoder)


def round_trip(value):
    return json.loads(encoded(value), cls=ExperimentDecoder)


def experiments():
    coupling = QuantumCircuit(2)
    coupling.rzz(0.1, 0, 1)
    extras = {
        "environment": coupling,
        "environment_qubits": [1],
        "spectators": {1: "+"},
        "idle": 1e-7,
    }
    return [
        NonMarkovianRB(
            [0], range(1, 5), num_samples=3, state="+", element_circuits=[XGate()], **extras
        ),
        CharacterRB(
            [0], np.array(M), groups.dihedral(3), num_samples=3, seed=np.random.default_rng(1)
        ),
        ProcessFidelityRB(
            [0], M, groups.from_generators([HGate(), SGate()]), None, 3, measurement="1"
        ),
        NonMarkovianRB([0, 1, 2], [1, 2], num_samples=2),
    ]


def assert_same(a, b):
    for name in ("sequence_lengths", "survival", "shots", "runs", "order"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    assert (a.num_qubits, a.group, a.protocol, a.warnings) == (
        b.num_qubits,
        b.group,
        b.protocol,
        b.warnings,
    )
    assert [s.tolist() for s in a.sequences or []] == [s.tolist() for s in b.sequences or []]
    assert diagnose(a).to_dict() == diagnose(b).to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("index", range(4))
def test_experiments_and_results_survive_json(index, tmp_path):
    experiment = experiments()[index]
    experiment.analysis.set_options(asymptote="free", plot=index == 0)
    for twin in (round_trip(experiment), round_trip(experiment.config()).experiment()):
        assert twin.circuits() == experiment.circuits()
        assert twin.analysis.options.asymptote == "free"
    result = experiment.run(
        MemorySimulator(depolarizing(0.05, experiment.num_qubits)), shots=100
    ).block_for_results()
    data, loaded = RBData.from_experiment(result), round_trip(result)
    assert_same(RBData.from_experiment(loaded), data)
    assert np.array_equal(value_of(loaded, "EPC").n, value_of(result, "EPC").n, equal_nan=True)
    (tmp_path / "result.json").write_text(encoded(result))
    assert_same(RBData.read(tmp_path / "result.json"), data)
    data.write(tmp_path / "data.json")
    again = RBData.read(tmp_path / "data.json")
    assert_same(again, data)
    assert data.provenance.items() <= again.provenance.items()
    assert (again._pulses and again._pulses.to_json()) == (data._pulses and data._pulses.to_json())


def test_groups_noise_and_surveys_survive_json():
    for group in (
        groups.clifford(4),
        groups.pauli(3),
        groups.dihedral(5),
        groups.from_generators([SGate()]),
    ):
        assert round_trip(group) == group
    model = random_model(1, 1, seed=1, period=2)
    np.testing.assert_allclose(theory.asf(round_trip(model), None, M), theory.asf(model, None, M))
    survey = QubitSurvey(np.arange(2), range(1, 3), num_samples=2, idle=1e-7)
    assert [c.metadata for c in round_trip(survey).circuits()] == [
        c.metadata for c in survey.circuits()
    ]
    result = survey.run(MemorySimulator(MemoryNoise(SPIN)), shots=10).block_for_results()
    assert QubitSurvey.table(round_trip(survey).rebuild(result.jobs())).equals(
        QubitSurvey.table(result)
    )
    assert survey.cost().gates_per_step["delay"] == 1
    assert QubitSurvey.table(round_trip(result)).equals(QubitSurvey.table(result))


@pytest.mark.slow
def test_a_new_process_rebuilds_the_result_from_the_jobs(tmp_path):
    experiment = CharacterRB([0], M, groups.dihedral(8), num_samples=3, max_circuits=10)
    result = experiment.run(
        sampler=SamplerV2(MemorySimulator(depolarizing(0.05))), shots=200
    ).block_for_results()
    (tmp_path / "experiment").write_text(encoded(experiment))
    (tmp_path / "result").write_text(encoded(result))
    # A service hands the results back. Here they travel as plain bits and metadata.
    jobs = [
        [(pub.data.meas.get_bitstrings(), pub.metadata["circuit_metadata"]) for pub in job.result()]
        for job in result.jobs()
    ]
    (tmp_path / "jobs").write_text(json.dumps(jobs[::-1]))
    code = """
import json
from qiskit_experiments.framework import ExperimentDecoder
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
experiment = json.load(open("experiment"), cls=ExperimentDecoder)
def pub(bits, metadata):
    data = DataBin(meas=BitArray.from_samples(bits, 1))
    return SamplerPubResult(data, dict(circuit_metadata=metadata))
jobs = [PrimitiveResult([pub(*p) for p in job]) for job in json.load(open("jobs"))]
rebuilt = experiment.rebuild(jobs)
for result in rebuilt, json.load(open("result"), cls=ExperimentDecoder):
    print(result.analysis_results("EPC", dataframe=True).iloc[0].value.n)
"""
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert [*map(float, run.stdout.split())] == pytest.approx([value_of(result, "EPC").n] * 2)
    with pytest.raises(NMRBError, match="another experiment"):
        CharacterRB([0], M, groups.dihedral(8), num_samples=3).rebuild(result.jobs())


@pytest.mark.parametrize("change", [{"idle": 1e-6}, {"measurement": [0.96, 0.28]}])
def test_jobs_of_a_twin_with_the_same_seed_are_refused(change):
    mine, twin = (ProcessFidelityRB([0], [1], None, None, 2, 1, **c) for c in ({}, change))
    jobs = twin.run(MemorySimulator(depolarizing(0.1)), analysis=None).jobs()
    with pytest.raises(NMRBError, match="another experiment"):
        mine.rebuild(jobs)


def test_a_saved_stock_result_keeps_its_runs(tmp_path):
    result = (
        StandardRB([0], M, seed=1)
        .run(MemorySimulator(depolarizing(0.05)), analysis=None)
        .block_for_results()
    )
    (tmp_path / "stock.json").write_text(encoded(result))
    assert_same(RBData.read(tmp_path / "stock.json"), RBData.from_experiment(result))


def test_reading_never_imports_what_a_file_names(tmp_path):
    result = NonMarkovianRB([0], M, seed=1).simulate(depolarizing(0.05), analysis=None)
    text = encoded(result).replace('"module": "qiskit_nmrb"', '"module": "tabnanny"')
    (tmp_path / "result.json").write_text(text)
    assert "tabnanny" in text
    assert len(RBData.read(tmp_path / "result.json")) == 120
    assert "tabnanny" not in sys.modules


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    data, path = RBData.from_arrays([1, 2], [0.9, 0.8]), tmp_path / "data.json"
    RBData.from_arrays([1], [0.5]).write(path)
    old = path.read_text()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(NMRBError, match="No space left"):
        data.write(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == [old]


@pytest.mark.parametrize("name", ["data-v1.json", "result-v1.json"])
def test_files_of_version_1_still_open(name, tmp_path):
    """These files must never be regenerated. Their sequences must still explain their counts."""
    data = RBData.read(STORED / name)
    assert (data.protocol, data.irreps, len(data)) == ("character", ("Z", "X,Y"), 12)
    np.testing.assert_allclose(
        survival(data._sequences, MemoryNoise(SPIN)), data.survival, atol=0.01
    )
    newer = tmp_path / name
    newer.write_text((STORED / name).read_text().replace('"version": 1', '"version": 3'))
    with pytest.raises(NMRBError, match="version 3.*Upgrade"):
        RBData.read(newer)


def test_the_decoder_still_loads_version_1():
    result = json.loads((STORED / "result-v1.json").read_text(), cls=ExperimentDecoder)
    assert [c.metadata | {"gate_counts": None} for c in result.experiment.circuits()] == [
        item["metadata"] | {"gate_counts": None} for item in result.data()
    ]
    assert result.experiment.analysis.options.noise.num_env_qubits == 1


def test_a_survey_of_version_2_still_opens():
    text = (STORED / "survey-v2.json").read_text()
    parts = json.loads(text, cls=ExperimentDecoder).component_experiment()
    assert [part.experiment_options.lengths for part in parts] == [[1, 5], [2, 7, 9]]
