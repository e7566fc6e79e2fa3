import hashlib
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, HGate, RZGate, SGate, TGate, XGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PTM, Operator, random_unitary
from scipy import stats

from qiskit_nmrb import NMRBError, groups
from qiskit_nmrb.groups.inner import algebra_of

TABLE = [
    (groups.pauli, 1, 4, [1, 1, 1, 1]),
    (groups.clifford, 1, 24, [1, 3]),
    (groups.dihedral, 8, 16, [1, 1, 2]),
    (groups.real_clifford, 1, 8, [1, 1, 2]),
    (groups.real_clifford, 2, 1152, [1, 6, 9]),
    (groups.local_clifford, 2, 576, [1, 3, 3, 9]),
    (groups.cnot_dihedral, 2, 6144, [1, 3, 12]),
    (groups.clifford, 2, 11520, [1, 15]),
]
UNLISTED = [(groups.clifford, 3), (groups.pauli, 3), (groups.local_clifford, 3)]
ALL = [row[:2] for row in TABLE] + UNLISTED + [(groups.from_generators, [TGate()])]


@pytest.mark.parametrize(("make", "size", "order", "dims"), TABLE)
def test_reference_table(make, size, order, dims):
    group = make(size)
    assert (group.order, [irrep.dim for irrep in group.irreps]) == (order, dims)
    assert group.is_multiplicity_free
    traces = np.trace(group.unitary(np.arange(order)), axis1=1, axis2=2)
    assert np.mean(np.abs(traces) ** 4) == pytest.approx(len(dims))


def test_t_group_repeats_the_trivial_irrep_and_has_a_conjugate_pair():
    group = groups.from_generators([TGate()])
    assert (group.order, group.is_multiplicity_free) == (8, False)
    assert [(i.dim, i.multiplicity) for i in group.irreps] == [(1, 2), (1, 1), (1, 1)]
    values = [group.character(i.label, group.element(TGate())) for i in group.irreps[1:]]
    assert sorted(np.angle(values)) == pytest.approx([-np.pi / 4, np.pi / 4])


@pytest.mark.parametrize(("make", "size"), ALL)
def test_projectors_resolve_the_identity_and_give_the_characters(make, size):
    group = make(size)
    np.testing.assert_allclose(
        sum(irrep.projector for irrep in group.irreps), np.eye(4**group.num_qubits), atol=1e-12
    )
    for element in group.sample(2, seed=1):
        transfer = PTM(Operator(group.unitary(element))).data
        for irrep in group.irreps:
            projector = irrep.projector
            np.testing.assert_allclose(projector @ transfer, transfer @ projector, atol=1e-12)
            character = irrep.multiplicity * group.character(irrep.label, element)
            assert character == pytest.approx(np.trace(projector @ transfer), abs=1e-11)


@given(st.sampled_from(ALL), st.integers(0, 2**32))
def test_products_and_inverses_match_the_matrices(recipe, seed):
    group = recipe[0](recipe[1])
    a, b = group.sample(2, seed)
    assert group.compose(a, b) == group.element(group.unitary(a) @ group.unitary(b))
    assert group.compose(a, group.inverse(a)) == 0


@pytest.mark.parametrize(("make", "size"), [(groups.cnot_dihedral, 2), (groups.pauli, 3)])
def test_sampling_is_uniform(make, size):
    group = make(size)
    counts = np.bincount(group.sample(50 * group.order, seed=1), minlength=group.order)
    assert stats.chisquare(counts).pvalue > 1e-3


def test_unlisted_cliffords_form_a_two_design():
    group = groups.clifford(3)
    assert group.order == 92_897_280
    moments = np.abs(np.trace(group.unitary(group.sample(600, seed=1)), axis1=1, axis2=2)) ** 2
    assert abs(moments.mean() - 1) < 4 * stats.sem(moments)


def test_labels_and_numbers_do_not_depend_on_the_generators():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.t(0)
    mine, named = groups.from_generators([circuit, XGate().to_matrix() * 1j]), groups.dihedral(8)
    assert [i.label for i in mine.irreps] == ["trivial", "Z", "X,Y"]
    np.testing.assert_allclose(mine.unitary(range(16)), named.unitary(range(16)), atol=1e-12)


def test_element_numbers_never_change():
    """Stored sequences are these numbers, so a new digest would make old files unreadable."""
    digest = hashlib.sha256()
    for make, size in ALL:
        group = make(size)
        elements = np.arange(group.order) if group.order < 20_000 else algebra_of(group).paulis()[1]
        digest.update((np.round(group.unitary(elements), 6) + (0.0 + 0.0j)).tobytes())
    assert digest.hexdigest()[:16] == "4b521285eaa6689a"


def test_a_rotated_group_keeps_its_structure():
    turn = random_unitary(2, seed=3).data
    group = groups.from_generators(
        [turn @ g.to_matrix() @ turn.conj().T for g in (HGate(), SGate())]
    )
    assert (group.order, [i.dim for i in group.irreps]) == (24, [1, 3])
    assert pickle.loads(pickle.dumps(group)) == group


def test_a_group_of_100000_elements_works():
    group = groups.dihedral(50_000)
    a, b = group.sample(2, seed=0)
    assert group.order == 100_000
    assert group.compose(a, b) == group.element(group.unitary(a) @ group.unitary(b))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: groups.from_generators([HGate(), TGate()]), "infinite"),
        (lambda: groups.from_generators([RZGate(1.0)]), "infinite"),
        (lambda: groups.from_generators([]), "empty"),
        (lambda: groups.from_generators([np.ones((2, 2))]), "unitary"),
        (lambda: groups.from_generators([np.eye(3)]), "qubits"),
        (lambda: groups.from_generators([XGate(), CCXGate()]), "one size"),
        (lambda: groups.from_generators(["x"]), "square matrix"),
        (lambda: groups.from_generators([np.ones(4)]), "must be square"),
        (lambda: groups.clifford(0), "from 1 to 8"),
        (lambda: groups.cnot_dihedral(3), "from 1 to 2"),
        (lambda: groups.clifford(1).element(TGate()), "not an element"),
        (lambda: groups.clifford(3).element(CCXGate()), "not an element"),
        (lambda: groups.clifford(1).unitary(24), "not all elements"),
        (lambda: groups.clifford(3).unitary(1), "not all elements"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(NMRBError, match=message) as caught:
        call()
    assert isinstance(caught.value, QiskitError)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, qiskit_nmrb.cli; assert not {'numpy', 'qiskit'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
