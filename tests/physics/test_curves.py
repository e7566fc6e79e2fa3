"""Exact curves against reference values and against enumeration of all sequences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import CXGate, RZGate, SGate, TGate
from qiskit.quantum_info import PTM, Operator, random_density_matrix, random_unitary

from qiskit_nmrb import MemoryNoise, NMRBError, groups, theory
from tests.models import (
    KICK,
    SPIN,
    all_sequences,
    depolarizing,
    projector,
    random_channel,
    random_model,
    run_sequences,
)

M = [1, 2, 10, 50, 100]
C1, D8 = groups.clifford(1), groups.dihedral(8)
spin = MemoryNoise(SPIN)
off_diagonal = MemoryNoise.gate_dependent(
    lambda gate: SPIN if abs(gate[0, 1]) > 1e-9 else np.eye(4)
)

# fmt: off
REFERENCE = [
    (lambda: theory.asf(spin, C1, M),
     [0.991379158, 0.988355386, 0.970377371, 0.853883984, 0.773693025]),
    (lambda: theory.asf(spin, groups.pauli(1), M),
     [0.989618697, 0.984978556, 0.958256044, 0.802657634, 0.719242462]),
    (lambda: theory.asf(spin, D8, M, "+", "+"),
     [0.996325209, 0.993804591, 0.978629362, 0.887979808, 0.814757021]),
    (lambda: theory.character_signal(spin, D8, M, "X", "+", "+"),
     [0.496325209, 0.493804590, 0.478629362, 0.387979808, 0.314757021]),
    (lambda: theory.character_signal(spin, D8, M, "X,Y", "+", "+"),
     [0.496325209, 0.493804590, 0.478629362, 0.387979808, 0.314757021]),
    (lambda: theory.process_fidelity(spin, C1, M),
     [0.993057422, 0.989922742, 0.971302332, 0.855471301, 0.774897214]),
    (lambda: theory.process_fidelity(spin, D8, M),
     [0.993062851, 0.989938431, 0.971512507, 0.858307265, 0.781934383]),
    (lambda: theory.sequence_variance(spin, C1, M),
     [0.000032587, 0.000076726, 0.000539929, 0.011326814, 0.021290372]),
    (lambda: theory.asf(spin.markovianized(), C1, M),
     [0.991073404, 0.987551357, 0.960269311, 0.845120108, 0.740806425]),
    (lambda: theory.asf(MemoryNoise.time_dependent([SPIN, KICK]), C1, M),
     [0.967771450, 0.972368358, 0.508349342, 0.500034316, 0.500000001]),
    (lambda: theory.asf(off_diagonal, C1, M),
     [0.993109390, 0.990461608, 0.974277690, 0.884517170, 0.808894897]),
]
# fmt: on

SMALL = [
    (C1, 2),
    (D8, 2),
    (groups.pauli(1), 4),
    (groups.from_generators([TGate()]), 3),
    (groups.pauli(2), 2),
    (groups.from_generators([CXGate(), np.kron(SGate(), np.eye(2))]), 2),
    (groups.from_generators([np.kron(np.eye(2), C1.unitary(g)) for g in range(24)]), 2),
    (groups.real_clifford(2), 1),
    (groups.clifford(2), 1),
    (groups.pauli(3), 1),
]


def random_ends(dim, seed):
    return random_density_matrix(dim, seed=seed).data, random_density_matrix(
        dim, seed=seed + 1
    ).data


@pytest.mark.parametrize(("compute", "expected"), REFERENCE)
def test_reference_values(compute, expected):
    np.testing.assert_allclose(compute(), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("group", "length"), SMALL)
@pytest.mark.parametrize("num_env_qubits", [0, 1])
def test_asf_equals_enumeration(group, length, num_env_qubits):
    model = random_model(group.num_qubits, num_env_qubits, seed=5, period=3)
    ends = random_ends(2**group.num_qubits, 7)
    expected = run_sequences(model, all_sequences(group, length), *ends).mean()
    assert theory.asf(model, group, [length], *ends) == pytest.approx(expected, abs=1e-12)


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(SMALL[:4]))
def test_mean_and_variance_equal_enumeration_for_random_channels(seed, period, case):
    (group, length), model, ends = case, random_model(1, 1, seed, period), random_ends(2, seed)
    values = run_sequences(model, all_sequences(group, length), *ends)
    assert theory.asf(model, group, [length], *ends) == pytest.approx(values.mean(), abs=1e-12)
    variance = theory.sequence_variance(model, group, [length], *ends)
    assert variance == pytest.approx(values.var(), abs=1e-12)


@pytest.mark.parametrize(("group", "env"), [(C1, 4), (SMALL[3][0], 4), (SMALL[5][0], 3)])
def test_wide_environments_need_no_superoperator(group, env):
    model = random_model(group.num_qubits, env, seed=2)
    ends = random_ends(2**group.num_qubits, 3)
    expected = run_sequences(model, all_sequences(group, 2), *ends).mean()
    assert theory.asf(model, group, [2], *ends) == pytest.approx(expected, abs=1e-12)
    assert "transfer" not in vars(model._steps[0])


def noise_of_gate(group):
    channels = [random_channel(group.num_qubits + 1, seed) for seed in range(7)]
    return lambda gate: channels[group.element(gate) % 7]


@pytest.mark.slow
@pytest.mark.parametrize(("group", "length"), [*SMALL[:6], SMALL[7]])
def test_gate_dependent_noise_equals_enumeration(group, length):
    function, n = noise_of_gate(group), group.num_qubits
    model = MemoryNoise.gate_dependent(function, 1, "+", random_channel(n + 1, 50), num_qubits=n)
    ends = random_ends(2**n, 1)
    values = run_sequences(model, all_sequences(group, length), *ends, function)
    assert theory.asf(model, group, [length], *ends) == pytest.approx(values.mean(), abs=1e-10)
    if n == 1:
        variance = theory.sequence_variance(model, group, [length], *ends)
        assert variance == pytest.approx(values.var(), abs=1e-10)


@pytest.mark.parametrize("gate_dependent", [False, True])
@pytest.mark.parametrize("group", [D8, SMALL[3][0]])
def test_character_signal_equals_the_weighted_enumeration(group, gate_dependent):
    function = noise_of_gate(group) if gate_dependent else None
    model = MemoryNoise.gate_dependent(function) if function else random_model(1, 1, seed=4)
    irrep, ends, expected = group.irreps[-1], random_ends(2, 2), 0
    for h in range(group.order):
        gates = all_sequences(group, 1)
        gates[:, 0] = gates[:, 0] @ group.unitary(h)
        weight = irrep.dim * group.character(irrep.label, h).conj() / group.order
        expected += weight * run_sequences(model, gates, *ends, function).mean()
    signal = theory.character_signal(model, group, [1], irrep.label, *ends)
    assert signal == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("overlap", [1.0, 0.2])
def test_averaged_protocol_equals_enumeration_over_a_two_design(overlap):
    model, measured = random_model(1, 1, seed=8, period=2), np.sqrt([overlap, 1 - overlap])
    values = [
        run_sequences(
            model,
            all_sequences(D8, 2),
            u @ projector(0) @ u.conj().T,
            u @ np.outer(measured, measured) @ u.conj().T,
        )
        for u in C1.unitary(range(24))
    ]
    assert theory.spam_averaged_asf(model, D8, [2], overlap) == pytest.approx(np.mean(values))


def test_quality_maps_rebuild_the_twirl():
    channel = random_channel(2, seed=1)
    gates = [PTM(Operator(np.kron(np.eye(2), u))).data for u in D8.unitary(range(16))]
    twirl = np.mean([gate.T @ PTM(channel).data @ gate for gate in gates], axis=0)
    maps = theory.quality_maps(MemoryNoise(channel), D8, length=3)
    rebuilt = sum(np.kron(maps[irrep.label], irrep.projector) for irrep in D8.irreps)
    np.testing.assert_allclose(rebuilt, np.linalg.matrix_power(twirl, 3), atol=1e-12)


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_two_design_form(num_qubits):
    model = random_model(num_qubits, 1, seed=3)
    theta, dollar = theory.two_design_maps(model)
    maps = theory.quality_maps(model, groups.clifford(num_qubits))
    np.testing.assert_allclose(maps["trivial"], theta, atol=1e-12)
    np.testing.assert_allclose(
        maps["traceless"], (dollar - theta) / (4**num_qubits - 1), atol=1e-12
    )


@pytest.mark.parametrize("num_qubits", [1, 3])
def test_very_long_and_unordered_lengths_match_the_closed_form(num_qubits):
    m, dim = np.array([10**6, 0, 3, 10**6, 12345]), 2**num_qubits
    values = theory.asf(depolarizing(1e-6, num_qubits), groups.clifford(num_qubits), m)
    np.testing.assert_allclose(values, 1 / dim + (1 - 1 / dim) * (1 - 1e-6) ** (m + 1), atol=1e-8)


def test_long_periodic_noise_matches_the_closed_form():
    angles = np.array([0.001, 0.002, 0.0005])
    model = MemoryNoise.time_dependent(map(RZGate, angles), 0)
    factors = np.resize((1 + 2 * np.cos(angles)) / 3, 100_001)
    values = theory.process_fidelity(model, C1, [4, 100_000])
    np.testing.assert_allclose(values, 0.5 + 0.5 * np.cumprod(factors)[[4, 100_000]], atol=1e-9)


def test_memory_distance():
    gaps = np.subtract(REFERENCE[0][1], REFERENCE[8][1])
    assert theory.memory_distance(spin, C1, M) == pytest.approx(gaps.max(), abs=1e-8)
    assert theory.memory_distance(spin, C1, M, norm=1) == pytest.approx(gaps.sum(), abs=1e-8)
    apart = MemoryNoise(np.kron(random_unitary(2, seed=1).data, RZGate(0.2)))
    assert theory.memory_distance(apart, C1, M) < 1e-12


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.asf(spin, groups.clifford(2), M), "acts on 2 qubit"),
        (lambda: theory.asf(SPIN, C1, M), "MemoryNoise"),
        (lambda: theory.asf(spin, C1, [1.5]), "whole number"),
        (lambda: theory.asf(spin, C1, M, measurement=2 * np.eye(2)), r"\[0, 1\]"),
        (lambda: theory.character_signal(spin, C1, M, "Q"), "'traceless'"),
        (lambda: theory.quality_maps(off_diagonal, C1), "gate-independent"),
        (lambda: theory.sequence_variance(MemoryNoise(np.eye(16), 3), C1, M), "limit"),
        (
            lambda: theory.asf(MemoryNoise.gate_dependent(lambda g: g, 0, num_qubits=2), None, M),
            "at most 2,048 elements",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(NMRBError, match=message):
        call()
