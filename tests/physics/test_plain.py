"""The plain simulator of the learning study, against reference values and the exact theory."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Operator
from qiskit_aer.noise import depolarizing_error

from benchmarks import plain
from qiskit_nmrb import MemoryNoise, groups, noise, theory
from tests.models import BLIND_SPOT, EXCHANGE, evolution

ONE_QUBIT = plain.one_qubit_cliffords()


def noise_of(name, **changes):
    return replace(plain.CASES[name].noise(np.random.default_rng(0)), **changes)


def survival(model, sequences, cliffords=ONE_QUBIT):
    return plain.populations(model, cliffords, sequences, np.zeros(len(sequences)))[:, 0]


def every_sequence(length):
    return ONE_QUBIT.with_undo(np.array(list(product(range(24), repeat=length))))


def assert_mean_is(expected, model, length, count, cliffords=ONE_QUBIT):
    sequences = cliffords.sample(length, count, np.random.default_rng(length))
    outcomes = survival(model, sequences, cliffords)
    standard_error = outcomes.std(ddof=1) / np.sqrt(count)
    assert outcomes.mean() == pytest.approx(expected, abs=4 * standard_error)


@pytest.mark.parametrize(
    ("length", "mean", "variance"), [(1, 0.991379158, 0.000032587), (2, 0.988355386, 0.000076726)]
)
def test_spin_by_enumeration(length, mean, variance):
    outcomes = survival(noise_of("spin", depolarizing=0), every_sequence(length))
    assert outcomes.mean() == pytest.approx(mean, abs=1e-9)
    assert outcomes.var() == pytest.approx(variance, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "length", "count", "expected"),
    [
        ("spin", 10, 1000, 0.970377371),
        ("spin", 100, 400, 0.773693025),
        ("Gaussian detuning", 10, 500, 0.98964753),
        ("Gaussian detuning", 100, 150, 0.91853882),
    ],
)
def test_reference_values(name, length, count, expected):
    assert_mean_is(expected, noise_of(name, depolarizing=0), length, count)


def test_the_quadrature_has_converged_for_the_longest_sequences():
    sequences = ONE_QUBIT.sample(200, 5, np.random.default_rng(0))
    finer = survival(plain.static_detuning(0.08, nodes=80), sequences)
    assert survival(noise_of("Gaussian detuning"), sequences) == pytest.approx(finer, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("telegraph", noise.telegraph(0.02, 0.01)),
        ("exchange", MemoryNoise(EXCHANGE)),
        ("blind spot", MemoryNoise(BLIND_SPOT)),
    ],
)
def test_one_qubit_cases_agree_with_theory(name, model):
    model = model.with_local_noise(depolarizing_error(0.002, 1))
    short, long = theory.asf(model, groups.clifford(1), [2, 50])
    assert survival(noise_of(name), every_sequence(2)).mean() == pytest.approx(short, abs=1e-9)
    assert_mean_is(long, noise_of(name), 50, 300)


def test_the_two_qubit_case_agrees_with_theory():
    model = MemoryNoise(evolution(ZIZ=0.05, IZZ=0.02), env_state="+")
    model = model.with_local_noise(depolarizing_error(0.008, 2))
    (expected,) = theory.asf(model, groups.clifford(2), [20])
    assert_mean_is(expected, noise_of("two qubits"), 20, 500, plain.two_qubit_cliffords())


def test_two_qubit_circuits_are_the_cliffords_with_the_fewest_cx():
    cliffords = plain.two_qubit_cliffords()
    cx_counts = Counter(word.count(("cx", [0, 1])) for word in cliffords.words)
    assert cx_counts == {0: 576, 1: 5184, 2: 5184, 3: 576}
    for label in range(0, 11520, 397):
        assert Operator(plain.two_qubit_circuit(label)).equiv(cliffords.unitaries[label])


def test_sequences_of_mixed_lengths_undo_themselves():
    sequences = plain.Design(samples=2).sequences(np.random.default_rng(0))
    perfect = plain.constant_unitary(np.eye(2), depolarizing=0)
    assert survival(perfect, sequences) == pytest.approx(1)


def test_every_round_holds_each_length_once():
    design = plain.STANDARD
    order = design.order(np.random.default_rng(0))
    lengths = np.repeat(design.lengths, design.samples)
    rounds = lengths[np.argsort(order)].reshape(design.samples, -1)
    assert (np.sort(rounds) == design.lengths).all()


@pytest.mark.parametrize(
    ("name", "coupling"),
    [
        ("spin", 0.051),
        ("exchange", 0.06 * np.sqrt(2)),
        ("two ZZ neighbours", np.hypot(0.04, 0.025)),
        ("two qubits", 0.05),
    ],
)
def test_the_coupling_counts_only_terms_on_both_system_and_environment(name, coupling):
    assert plain.CASES[name].coupling == pytest.approx(coupling)
