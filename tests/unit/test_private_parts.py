"""Each private part of Qiskit Experiments, Aer or the runtime that we use still does its job."""

import threading
from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    LocalNoisePass,
    NoiseModel,
    ReadoutError,
    depolarizing_error,
    pauli_error,
)
from qiskit_experiments.framework import CompositeAnalysis, ExperimentData, ParallelExperiment
from qiskit_experiments.library import StandardRB
from qiskit_experiments.library.randomized_benchmarking import RBAnalysis
from qiskit_ibm_runtime import Batch, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.server_side import SamplerV2 as ServerSideSampler

from qiskit_nmrb._core import private_parts


def stock():
    return StandardRB([0], [1, 2], AerSimulator(), num_samples=2, seed=1)


def finished_job():
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    job = AerSimulator().run(circuit, shots=7)
    job.result()
    return job


def test_waiting_for_jobs():
    result, job, release = ExperimentData(), finished_job(), threading.Event()
    outcome = job.result()
    job.result = lambda: release.wait() and outcome
    result.add_jobs(job)
    assert not result.data()
    threading.Timer(0.05, release.set).start()
    private_parts.wait_for_jobs(result)
    assert result.data(0)["counts"] == {"0": 7}


def test_adding_a_jobs_result():
    result = ExperimentData()
    private_parts.add_job_result(result, finished_job().result(), "named")
    assert (result.job_ids, result.data(0)["shots"]) == (["named"], 7)


def test_fetching_jobs_in_our_own_way():
    result, fetched = ExperimentData(), []

    def fetch(target, job):
        fetched.append(job)
        return True

    private_parts.fetch_jobs_with(result, fetch)
    result.add_jobs(job := finished_job())
    result.block_for_results()
    assert (fetched, result.data()) == ([job], [])


def test_finding_and_sorting_the_outcomes_of_jobs():
    result = ExperimentData(job_ids=["first", "second"])
    result.add_data([{"job_id": "second"}, {"job_id": "first", "n": 1}, {"job_id": "first"}])
    assert private_parts.outcomes_of(result, "second") == [{"job_id": "second"}]
    assert not private_parts.outcomes_of(result, "third")
    private_parts.sort_outcomes_by_job(result)
    assert result.data() == [{"job_id": "first", "n": 1}, {"job_id": "first"}, {"job_id": "second"}]


def test_a_listed_job_is_not_downloaded():
    job = finished_job()
    provider = SimpleNamespace(job=lambda job_id: job)
    assert len(ExperimentData(provider=provider, job_ids=[job.job_id()]).data()) == 1
    result = ExperimentData(provider=provider)
    private_parts.list_job(result, job)
    assert (result.job_ids, result.jobs(), result.data()) == ([job.job_id()], [job], [])


def test_the_parts_of_a_composite_result():
    parts = [StandardRB([qubit], [1, 2], num_samples=qubit + 1, seed=1) for qubit in (0, 1)]
    result = ParallelExperiment(parts, AerSimulator()).run(analysis=None, shots=7)
    found = [*private_parts.component_results(result.block_for_results(), CompositeAnalysis([]))]
    assert [[one["counts"] for one in part.data()] for part in found] == [
        n * [{"0": 7}] for n in (2, 4)
    ]
    assert [part.metadata["physical_qubits"] for part in found] == [[0], [1]]
    assert {(p.experiment_type, p.backend_name) for p in found} == {("StandardRB", "aer_simulator")}


def test_renaming_a_result():
    result = ExperimentData()
    private_parts.rename_result(result, "earlier")
    assert result.experiment_id == "earlier"


def test_whether_an_experiment_bypasses_the_sampler():
    assert not private_parts.bypasses_sampler(stock())
    assert private_parts.bypasses_sampler(stock().run(backend_run=True, analysis=None).experiment)


def test_forgetting_a_backend():
    experiment = stock()
    private_parts.forget_backend(experiment)
    assert experiment.backend is None


def test_the_transpile_options_that_were_set():
    experiment = stock()
    experiment.set_transpile_options(seed_transpiler=1)
    assert private_parts.changed_transpile_options(experiment) == {"seed_transpiler"}


def test_the_arguments_of_a_config():
    experiment = stock()
    private_parts.save_arguments(experiment, {"physical_qubits": [3]}, {"lengths": [5]})
    assert (experiment.config().args, experiment.config().kwargs) == (([3],), {"lengths": [5]})


def test_a_composite_analysis_can_forbid_figures():
    for wish, expected in [("always", True), ("never", False)]:
        composite = CompositeAnalysis([RBAnalysis()], generate_figures=wish)
        assert private_parts.may_draw(composite.component_analysis(0)) is expected


def test_aer_runs_a_noise_pass_that_was_added_to_its_model():
    model, flips = NoiseModel(), pauli_error([("X", 1)])
    private_parts.add_noise_pass(model, LocalNoisePass(lambda delay, qubits: flips, Delay))
    circuit = QuantumCircuit(1)
    circuit.delay(16, 0)
    circuit.measure_all()
    assert AerSimulator(noise_model=model).run(circuit, shots=5).result().get_counts() == {"1": 5}


def test_a_samplers_backend():
    backend = AerSimulator()
    assert private_parts.backend_of(SamplerV2(backend)) is backend


@pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")
@pytest.mark.parametrize("kind", [SamplerV2, ServerSideSampler])
def test_a_copy_of_a_sampler_has_its_own_options(kind):
    sampler = kind(Batch(AerSimulator()), {"execution": {"rep_delay": 1e-4}})
    twin = private_parts.copy_of_sampler(sampler)
    assert (twin.mode, twin.options.execution.rep_delay) == (sampler.mode, 1e-4)
    twin.options.execution.rep_delay = 2e-4
    assert sampler.options.execution.rep_delay == 1e-4


def test_what_a_simulator_was_given():
    device, plain = FakeManilaV2(), AerSimulator()
    assert private_parts.is_of_aer(plain)
    assert not private_parts.is_of_aer(device)
    assert private_parts.stated_basis(plain) is None
    assert private_parts.stated_basis(AerSimulator(basis_gates=["u", "cz"])) == ["u", "cz"]
    assert private_parts.models_a_device(AerSimulator.from_backend(device, noise_model=None))
    assert not private_parts.models_a_device(plain)


def test_the_gates_of_a_simulators_method():
    assert "t" in private_parts.gates_of_method(AerSimulator(), "statevector")
    assert "t" not in private_parts.gates_of_method(AerSimulator(), "stabilizer")


def test_a_copy_of_a_simulator_has_its_own_options():
    simulator = AerSimulator(shots=5)
    twin = private_parts.copy_of_simulator(simulator, {})
    twin.set_options(shots=6, basis_gates=["u"])
    assert (simulator.options.shots, private_parts.stated_basis(simulator)) == (5, None)


def test_where_a_noise_model_has_errors():
    model, error = NoiseModel(), depolarizing_error(0.1, 1)
    misreading = ReadoutError([[0.9, 0.1], [0.1, 0.9]])
    model.add_all_qubit_quantum_error(error, "sx")
    model.add_quantum_error(error, "measure", [2])
    model.add_readout_error(misreading, [2])
    assert private_parts.noisy_instructions(model) == [("sx", None), ("measure", (2,))]
    assert not private_parts.misreads_every_qubit(model)
    by_readout, by_channel = NoiseModel(), NoiseModel()
    by_readout.add_all_qubit_readout_error(misreading)
    by_channel.add_all_qubit_quantum_error(error, "measure")
    assert private_parts.misreads_every_qubit(by_readout)
    assert private_parts.misreads_every_qubit(by_channel)


def test_the_circuits_that_an_experiment_submits():
    experiment = StandardRB([3], [1], FakeManilaV2(), num_samples=1, seed=1)
    (circuit,) = private_parts.transpiled_circuits(experiment)
    assert circuit.find_bit(circuit.get_instructions("measure")[0].qubits[0]).index == 3
