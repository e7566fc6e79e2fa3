"""What reaches IBM: options and the sizes of jobs, through the real client and a stand-in."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import Batch, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.server_side import SamplerV2 as ServerSideSampler

from qiskit_nmrb import (
    CharacterRB,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    QubitSurvey,
    RBData,
    groups,
)
from qiskit_nmrb._core import limits
from qiskit_nmrb.running._cost import instructions, instructions_at_most
from qiskit_nmrb.running._splitting import Place, split
from tests.ibm_service import make, no_network  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")

M = [1, 4, 9]
OF_DEVICE = {"rep_delay": 1e-4, "init_qubits": False, "max_execution_time": 300, "job_tags": ["a"]}


def small(**options):
    return NonMarkovianRB([0], M, **{"num_samples": 2, "seed": 1} | options)


def finished(experiment, *where, **options):
    return experiment.run(*where, **{"shots": 10, "analysis": None} | options).block_for_results()


def submitted(experiment, client, backend, **options):
    """Each job's circuits. The jobs are cancelled, since running them would only take time."""
    client.first_status = "Cancelled"
    with pytest.warns(NMRBWarning, match="gave no outcomes"):
        finished(experiment, backend, **options)
    return [client.circuits(job_id) for job_id in client.jobs]


def lengths_of(circuits):
    return Counter(circuit.count_ops()["barrier"] - 1 for circuit in circuits)


@pytest.mark.parametrize("kind", [None, SamplerV2, ServerSideSampler])
def test_a_devices_options_reach_it(kind):
    client, _, backend = make()
    own = {"environment": {"job_tags": ["mine"]}, "execution": {"rep_delay": 4e-4}}
    sampler = kind and kind(Batch(backend), own)
    with pytest.warns(NMRBWarning, match="init_qubits=False"):
        result = finished(small(), backend, sampler, **OF_DEVICE)
    sent, job = client.options("job0"), client.jobs["job0"]
    sent = sent.get("execution", sent)
    assert (sent["rep_delay"], sent["init_qubits"], job["max_execution_time"]) == (1e-4, False, 300)
    assert job["tags"][:-1] == (["mine", "a"] if kind else ["a"])
    assert job["tags"][-1].startswith("nmrb-")
    assert result.data(0)["shots"] == 10
    if kind:
        assert job["session_id"] == "batch0"
        assert sampler.options.environment.job_tags == ["mine"]
        assert sampler.options.execution.rep_delay == 4e-4


@pytest.mark.parametrize("kind", [SamplerV2, ServerSideSampler])
def test_qubits_that_are_not_reset_get_a_warning_that_stays_with_the_data(kind):
    _, _, backend = make()
    sampler = kind(Batch(backend), {"execution": {"init_qubits": False}})
    survey = QubitSurvey([0, 1], M, num_samples=2, seed=1)
    for member in survey.component_experiment():
        member.analysis.set_options(plot=False)
    with pytest.warns(NMRBWarning, match="init_qubits=False"):
        result = finished(survey, None, sampler, analysis="default")
    assert all("init_qubits=False" in own[0] for own in QubitSurvey.table(result).warnings)
    assert not RBData.from_experiment(finished(small(), None, sampler, init_qubits=True)).warnings


def test_a_samplers_own_options_stand_where_the_run_states_none():
    client, _, backend = make()
    sampler = SamplerV2(backend, {"default_shots": 7, "execution": {"rep_delay": 4e-4}})
    result = small().run(sampler=sampler, analysis=None).block_for_results()
    assert (result.data(0)["shots"], client.options("job0")["rep_delay"]) == (7, 4e-4)


@pytest.mark.parametrize("with_sampler", [False, True])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shot": 10}, "no run option 'shot'. Did you mean 'shots'"),
        ({"repdelay": 1e-4}, "Did you mean 'rep_delay'"),
        ({"use_measure_esp": True}, "no run option 'use_measure_esp'"),
        ({"meas_level": 1}, "meas_level must be 2"),
        ({"rep_delay": 250}, "rep_delay must be .* from 0 to 0.0005"),
        ({"init_qubits": "no"}, "init_qubits must be"),
        ({"max_execution_time": 0}, "max_execution_time must be"),
        ({"job_tags": "mine"}, "job_tags must be a list"),
        ({"shots": 10**5, "max_execution_time": 20}, "exceeds max_execution_time of 20 s"),
    ],
)
def test_wrong_options_are_refused_before_any_job(options, message, with_sampler):
    client, _, backend = make()
    with pytest.raises(NMRBError, match=message):
        small().run(backend, SamplerV2(backend) if with_sampler else None, **options)
    assert client.jobs == {}


def test_options_that_cannot_act_where_the_run_goes():
    _, _, backend = make()
    with pytest.raises(NMRBError, match="meas_type must be 'classified'"):
        small().run(sampler=SamplerV2(backend, {"execution": {"meas_type": "kerneled"}}))
    with pytest.raises(NMRBError, match="method applies only to a simulator"):
        small().run(backend, method="statevector")
    with pytest.raises(NMRBError, match="BackendSamplerV2, has no option rep_delay"):
        small().run(sampler=BackendSamplerV2(backend=AerSimulator()), rep_delay=1e-4)
    with pytest.warns(NMRBWarning, match="seed_simulator has no effect"):
        finished(small(), backend, seed_simulator=1)
    with pytest.warns(NMRBWarning, match="method has no effect"):
        finished(small(), None, SamplerV2(AerSimulator()), method="statevector")


@pytest.mark.parametrize("kind", [AerSimulator, FakeManilaV2])
def test_a_simulator_takes_its_own_options_and_a_devices(kind):
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0, 1], [1, 0]]))
    options = {"noise_model": model, "method": "density_matrix", "memory": True}
    result = finished(small(), kind(), **options, **OF_DEVICE | {"init_qubits": True})
    assert result.data(0)["memory"] == 10 * ["0x1"]
    assert result.jobs()[0].result().results[0].metadata["method"] == "density_matrix"
    for wrong, message in [({"seed_simulatr": 1}, "'seed_simulator'"), ({"meas_level": 1}, "2")]:
        with pytest.raises(NMRBError, match=message):
            small().run(kind(), **wrong)


def test_options_that_were_set_earlier_are_checked_too():
    experiment = QubitSurvey([0, 1], M, num_samples=1)
    experiment.set_run_options(shotz=5)
    with pytest.raises(NMRBError, match="no run option 'shotz'"):
        experiment.run(make()[2])


@pytest.mark.slow
def test_a_run_of_more_than_three_hours_is_split():
    client, _, backend = make()
    lengths = [1, 20, 50, 100, 200, 300, 400]
    experiment = NonMarkovianRB([0], lengths, num_samples=30, seed=1, idle=10e-6)
    jobs = submitted(experiment, client, backend, shots=40_000)
    seconds = [
        2 + 40_000 * sum(circuit.estimate_duration(backend.target) + 250e-6 for circuit in job)
        for job in jobs
    ]
    assert max(seconds) < 0.81 * 3 * 3600 < 3 * 3600 < sum(seconds)
    assert [set(lengths_of(job)) for job in jobs] == 2 * [set(lengths)]
    cost = experiment.cost(backend, 40_000)
    assert (cost.jobs, cost.device_seconds) == (2, pytest.approx(sum(seconds)))


def test_the_last_job_holds_all_lengths_too():
    client, _, backend = make()
    jobs = submitted(small(num_samples=3, max_circuits=4), client, backend)
    assert [lengths_of(job) for job in jobs] == 3 * [Counter(M)]


def test_every_job_of_a_character_experiment_holds_each_curve_at_each_length():
    experiment = CharacterRB([0], M, groups.dihedral(8), num_samples=3, seed=1, max_circuits=13)
    result = finished(experiment, make()[2])
    held = [
        {(one["metadata"]["xval"], one["metadata"]["setting"]) for one in result.data(job_id)}
        for job_id in result.job_ids
    ]
    assert held == 2 * [set(itertools.product(M, range(2)))]


def test_every_job_of_a_survey_holds_each_members_lengths():
    experiment = QubitSurvey([0, 1], M, num_samples=4, seed=1, max_circuits=11)
    experiment.component_experiment(1).set_experiment_options(lengths=[2, 3], num_samples=6)
    result = finished(experiment, make()[2])
    assert [len(result.data(job_id)) for job_id in result.job_ids] == [6, 6]


def test_jobs_too_small_for_all_lengths_get_a_warning():
    with pytest.warns(NMRBWarning, match="3 of 3 jobs cannot hold every length"):
        assert len(finished(small(max_circuits=2), make()[2]).data()) == 6


def test_instructions_are_counted_as_in_ibms_table():
    circuit = QuantumCircuit(3, 1)
    circuit.rz(1, 0)
    circuit.sx(0)
    circuit.cz(0, 1)
    circuit.barrier()
    circuit.delay(16, 1)
    circuit.reset(1)
    circuit.measure(0, 0)
    assert instructions(circuit).tolist() == [50 + 1 + 2 + 5 + 10, 50 + 5 + 1 + 17, 50]
    assert instructions_at_most(circuit) == 50 + 1 + 2 + 5 + 1 + 17 + 10


def test_jobs_are_split_by_the_instructions_of_each_qubit(monkeypatch):
    client, _, backend = make()
    monkeypatch.setattr(limits, "JOB_INSTRUCTIONS", 600)
    jobs = submitted(QubitSurvey([0, 1, 2], M, num_samples=6, seed=1), client, backend)
    assert [len(job) for job in jobs] == [6, 6, 6]
    assert max(sum(map(instructions, job)).max() for job in jobs) <= 600
    monkeypatch.setattr(limits, "JOB_INSTRUCTIONS", 70)
    with pytest.raises(NMRBError, match="control instructions on one qubit"):
        small().run(backend)


def test_a_circuit_that_ibm_would_cancel_is_refused_but_may_be_simulated():
    experiment = small(idle=1e-3)
    with pytest.raises(NMRBError, match="exceeds IBM's limit of 10,800 s"):
        experiment.run(make()[2], shots=2 * 10**6)
    assert experiment.cost(AerSimulator(target=FakeManilaV2().target), 2 * 10**6).jobs == 2


def test_unknown_durations_get_a_warning_on_a_device():
    _, _, backend = make()
    backend.target.update_instruction_properties("sx", (0,), InstructionProperties())
    with pytest.warns(NMRBWarning, match="not checked against their time limit"):
        assert small().cost(backend).device_seconds is None


def test_cost_counts_overheads_and_the_samplers_options():
    client, _, backend = make()
    experiment = small(num_samples=4, backend=backend)
    circuits = sum(c.estimate_duration(backend.target) for c in experiment._transpiled_circuits())
    options = {"default_shots": 4000, "execution": {"rep_delay": 5e-4}, "max_execution_time": 20}
    sampler = SamplerV2(backend, options)
    for cost, jobs, shots, rep_delay in [
        (experiment.cost(), 1, 4096, 250e-6),
        (experiment.cost(shots=10, rep_delay=0), 1, 10, 0),
        (experiment.cost(sampler=sampler), 2, 4000, 5e-4),
        (experiment.cost(sampler=sampler, shots=10, rep_delay=1e-4), 1, 10, 1e-4),
    ]:
        assert (cost.jobs, cost.shots) == (jobs, shots)
        assert cost.device_seconds == pytest.approx(2 * jobs + shots * (circuits + 12 * rep_delay))
    assert client.jobs == {}
    assert len(submitted(experiment, client, None, sampler=sampler, shots=None)) == 2
    experiment.set_run_options(rep_delay=5e-4, max_execution_time=20)
    assert experiment.job_info()["Total number of jobs"] == 2


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(1, 8), st.floats(0.01, 1), st.integers(0, 100))
def test_a_split_keeps_the_limits_and_all_lengths_whenever_a_round_fits(size, rounds, most, seed):
    rng = np.random.default_rng(seed)
    lengths = rng.permuted(np.tile(range(size), (rounds, 1)), axis=1).ravel()
    shares = rng.uniform(0, most, (len(lengths), 2))
    jobs = split(shares, [{Place(0, length, None)} for length in lengths])
    assert [index for job in jobs for index in job] == list(range(len(lengths)))
    assert all(len(job) and shares[job].sum(axis=0).max() <= 1 + 1e-9 for job in jobs)
    if shares.reshape(rounds, size, 2).sum(axis=1).max() <= 1:
        assert all(len(set(lengths[job])) == size for job in jobs)
    if shares.sum(axis=0).max() <= 1:
        assert len(jobs) == 1
