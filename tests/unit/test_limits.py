"""Limits are checked before the work. benchmarks/limits.py measures time and memory."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import TGate
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment

from qiskit_nmrb import (
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    QubitSurvey,
    RBData,
    fit_noise,
    groups,
    noise,
    plan,
    sweep,
    theory,
)
from qiskit_nmrb._core import limits
from qiskit_nmrb.groups._enumeration import MatrixIndex
from qiskit_nmrb.groups._fourier import all_irreps, largest_irrep
from qiskit_nmrb.groups.inner import algebra_of
from tests.models import depolarizing


class WorkBegan(Exception):
    pass


def begin(*args):
    raise WorkBegan


@pytest.fixture
def no_sampling(monkeypatch):
    assert groups.clifford(1).irreps  # finding them, once, draws elements too
    monkeypatch.setattr("qiskit_nmrb.groups._listed.ListedAlgebra.sample", begin)
    monkeypatch.setattr("qiskit_nmrb.groups._scalable.TableauAlgebra.sample", begin)


def long_rb(qubits, samples):
    return NonMarkovianRB(qubits, [10**6], num_samples=samples)


def zz_sweep(experiment):
    return sweep(experiment, noise.zz_spectator, {"zz_rate": [0.01]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: long_rb([0, 1, 2], 51).circuits(), "limit of 50,000,000"),
        (lambda: long_rb([0], 990).run(AerSimulator()), "limit of 50,000,000"),
        (lambda: long_rb([0], 990).cost(), "limit of 50,000,000"),
        (lambda: QubitSurvey([0, 1], [10**6], num_samples=26).circuits(), "limit of 50,000,000"),
        (
            lambda: BatchExperiment([long_rb([0], 1), long_rb([1], 51)]).run(AerSimulator()),
            "limit of 50,000,000",
        ),
        (lambda: long_rb([0], 1).run(AerSimulator(), shots=10**8), "executions"),
        (lambda: long_rb([0], 1).cost(shots=10**8), "executions"),
        (lambda: long_rb([0], 1).simulate(depolarizing(0.1, 2)), "acts on 1 qubit"),
        (lambda: long_rb([0], 1).simulate(depolarizing(0.1), shots=0), "shots"),
        (lambda: groups.dihedral(224, num_qubits=2), "200,704 elements"),
        (lambda: NonMarkovianRB([0], range(1, 10**15)), "1,000,000,000 steps"),
        (lambda: zz_sweep(NonMarkovianRB([0], range(1, 5002))), "5,001 distinct"),
        (lambda: zz_sweep(long_rb([0, 1], 1)), "acts on 2 qubit"),
        (lambda: plan(depolarizing(0.1), 10**5, lengths=range(1, 5002)), "5,001 distinct"),
        (lambda: plan(depolarizing(1e-5), 10**7, max_length=10**6), "1,000,000,000 steps"),
    ],
)
def test_refusals_come_before_sampling(no_sampling, call, message):
    with pytest.raises(NMRBError, match=message):
        call()


def test_circuits_at_the_limit_are_not_refused(no_sampling):
    with pytest.raises(WorkBegan):
        NonMarkovianRB([0], [10**6 - 1], num_samples=50).circuits()


def test_an_analysis_that_will_fail_is_announced_before_sampling(no_sampling):
    with pytest.warns(NMRBWarning, match="5,001 distinct"), pytest.raises(WorkBegan):
        NonMarkovianRB([0], range(1, 5002)).simulate(depolarizing(0.1))


def test_too_many_interacting_qubits_are_refused_before_the_circuits(monkeypatch):
    monkeypatch.setattr("qiskit_nmrb.experiments._setup.sample", begin)
    chain = QuantumCircuit(13)
    chain.cx(range(12), range(1, 13))
    experiment = NonMarkovianRB([0], [10], environment=chain, environment_qubits=range(1, 13))
    with pytest.raises(NMRBError, match="couples 14 qubits"):
        experiment.run(MemorySimulator(noise.zz_spectator(0.01)))


def test_fit_noise_refuses_a_wide_model_before_it_spells_the_sequences(monkeypatch):
    monkeypatch.setattr("qiskit_nmrb.learning._sample.Tape.of", begin)
    result = NonMarkovianRB([0], [1], seed=1).simulate(depolarizing(0.1), analysis=None)
    with pytest.raises(NMRBError, match="5 qubits"):
        fit_noise(RBData.from_experiment(result), lambda x: MemoryNoise(np.eye(32), 4), {"x": 1})


def test_an_infinite_group_is_refused_long_before_the_limit_is_listed(monkeypatch):
    def index(known):
        assert len(known) < 20_000
        return MatrixIndex(known)

    monkeypatch.setattr("qiskit_nmrb.groups._enumeration.MatrixIndex", index)
    with pytest.raises(NMRBError, match="more than 200,000"):
        groups.from_generators([random_unitary(8, seed=seed) for seed in (1, 2)])


def by_gate(environment):
    return MemoryNoise.gate_dependent(lambda gate: np.eye(4 * 2**environment), environment)


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.asf(by_gate(2), groups.real_clifford(2), [1]),
        lambda: theory.process_fidelity(by_gate(2), groups.real_clifford(2), [1]),
        lambda: theory.character_signal(by_gate(2), groups.real_clifford(2), [1], "ZZ"),
        lambda: theory.asf(by_gate(1), groups.clifford(2), [1]),
        lambda: theory.process_fidelity(MemoryNoise(np.eye(2**8), 7), None, [1]),
        lambda: theory.spam_bound(MemoryNoise(np.eye(2**6), 0), None, 1),
        lambda: theory.monotonicity(MemoryNoise(np.eye(2**7), 6), None, 1, 2),
        lambda: theory.quality_maps(
            MemoryNoise(np.eye(2**7), 6), groups.from_generators([TGate()])
        ),
        lambda: theory.sequence_variance(by_gate(0), groups.real_clifford(2), [1]),
    ],
)
def test_theory_refuses_before_it_makes_a_matrix(monkeypatch, call):
    monkeypatch.setattr("qiskit_nmrb.noise._dynamics.Dynamics.after_gate", begin)
    monkeypatch.setattr("qiskit_nmrb.noise._dynamics.Dynamics.prepared", begin)
    monkeypatch.setattr("qiskit_nmrb.theory._quality._trace_out_system", begin)
    with pytest.raises(NMRBError, match="limit|at most"):
        call()


@pytest.mark.parametrize(
    ("group", "dimension"),
    [
        (groups.pauli(2), 1),
        (groups.from_generators([TGate()]), 1),
        (groups.dihedral(7), 2),
        (groups.clifford(1), 3),  # the symmetric group on four letters
        (groups.dihedral(3, num_qubits=2), 4),
    ],
)
def test_the_largest_irrep_is_known_without_its_matrices(group, dimension):
    assert (
        largest_irrep(algebra_of(group))
        == dimension
        == max(m.shape[-1] for m in all_irreps(algebra_of(group)))
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame"])
def test_a_tables_sequences_are_counted_before_it_is_read(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("qiskit_nmrb.readers.load._grids._PREVIEW_CELLS", 5000)
    frame = pd.DataFrame(np.full((900, 8), 0.912345), columns=[f"m={m}" for m in range(1, 9)])
    path = tmp_path / f"wide.{kind}"
    if kind != "frame":
        (frame.to_csv if kind == "csv" else frame.to_excel)(path, index=False)
    read = partial(RBData.from_dataframe, frame) if kind == "frame" else partial(RBData.read, path)
    monkeypatch.setattr(limits, "SEQUENCES", 7199)
    with pytest.raises(NMRBError, match="holds about 7,200 sequences"):
        read()
    monkeypatch.setattr(limits, "SEQUENCES", 7200)
    assert len(read()) == 7200
