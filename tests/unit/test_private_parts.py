"""Each private part of Qiskit Experiments or the runtime that we use still does what we need."""

import threading

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import CompositeAnalysis, ExperimentData, experiment_data
from qiskit_experiments.library import StandardRB
from qiskit_experiments.library.randomized_benchmarking import RBAnalysis
from qiskit_ibm_runtime import SamplerV2

from qiskit_nmrb._core import private_parts


def stock():
    return StandardRB([0], [1, 2], AerSimulator(), num_samples=2, seed=1)


def finished_job():
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    job = AerSimulator().run(circuit, shots=7)
    job.result()
    return job


def test_a_new_result_equals_a_plain_one_and_leaves_no_trace():
    before = experiment_data.qiskit_version
    first, second = (private_parts.new_result(ExperimentData, stock()) for _ in range(2))
    first.metadata["_source"]["qiskit_version"].clear()
    assert second.metadata == ExperimentData(experiment=stock()).metadata
    assert experiment_data.qiskit_version is before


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
        fetched.append(private_parts.fetch_job(target, job))
        return True

    private_parts.fetch_jobs_with(result, fetch)
    result.add_jobs(finished_job())
    result.block_for_results()
    assert (fetched, len(result.data())) == ([True], 1)


def test_bypassing_the_sampler_in_jobs_of_a_fixed_size():
    experiment = stock()
    assert not private_parts.bypasses_sampler(experiment)
    private_parts.bypass_sampler(experiment)
    private_parts.fix_job_size(experiment, 3)
    jobs = experiment._run_jobs(experiment._transpiled_circuits(), shots=1)
    assert [len(job.result().results) for job in jobs] == [3, 1]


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


def test_a_samplers_backend():
    backend = AerSimulator()
    assert private_parts.backend_of(SamplerV2(backend)) is backend
