"""Column kets, lists of Kraus matrices, sparse matrices and QuTiP's objects."""

import subprocess
import sys

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, Operator
from scipy import sparse

from qiskit_nmrb import MemoryNoise, NMRBError, NonMarkovianRB, RBData, groups, noise, theory

ONE, X, Z = qutip.qeye(2), qutip.sigmax(), qutip.sigmaz()
KET = qutip.Qobj([[0.6], [0.8j]])
FLIP = qutip.to_super(X)  # as a matrix, a unitary on two qubits
CHANNELS = {
    "Qobj list": lambda kraus: kraus,
    "array list": lambda kraus: [op.full() for op in kraus],
    "nested lists": lambda kraus: [op.full().tolist() for op in kraus],
    "one array": lambda kraus: np.array([op.full() for op in kraus]),
    "Operator tuple": lambda kraus: tuple(Operator(op.full()) for op in kraus),
    "sparse list": lambda kraus: [sparse.csr_array(op.full()) for op in kraus],
    "super": qutip.kraus_to_super,
    "choi": qutip.kraus_to_choi,
    "chi": lambda kraus: qutip.to_chi(qutip.kraus_to_super(kraus)),
    "pauli": lambda kraus: qutip.to_superpauli(qutip.kraus_to_super(kraus)),
}


def after_a_step(model, rho):
    return DensityMatrix(rho.full()).evolve(model.steps[0]).data


@given(st.integers(0, 2**31), st.integers(1, 2))
def test_every_form_of_a_channel_acts_as_its_kraus_operators(seed, width):
    dims, dim = [2] * width, 2**width
    isometry = qutip.rand_unitary(3 * dim, seed=seed).full()[:, :dim]
    kraus = [qutip.Qobj(block, dims=[dims, dims]) for block in isometry.reshape(3, dim, dim)]
    rho = qutip.rand_dm(dims, seed=seed)
    expected = sum(op @ rho @ op.dag() for op in kraus).full()
    for name, form in CHANNELS.items():
        found = after_a_step(MemoryNoise(form(kraus), width - 1), rho)
        assert np.allclose(found, expected), name


def test_a_lindbladian_is_qutips_own():
    energy = 0.3 * qutip.tensor(Z, qutip.sigmay()) + 0.2 * qutip.tensor(X, ONE)
    jumps = [0.4 * qutip.tensor(qutip.destroy(2), ONE)]
    step, rho = (0.7 * qutip.liouvillian(energy, jumps)).expm(), qutip.rand_dm([2, 2], seed=1)
    as_sparse = [sparse.coo_matrix(op.full()) for op in (energy, *jumps)]
    for model in (
        noise.lindbladian(energy, jumps, 0.7),
        noise.lindbladian(as_sparse[0], as_sparse[1:], 0.7),
        MemoryNoise(step),
    ):
        assert np.allclose(after_a_step(model, rho), step(rho).full())


def test_the_first_factor_is_the_environment():
    def survival(step):
        return theory.asf(MemoryNoise(step), groups.clifford(1), [3])[0]

    nothing = qutip.to_super(ONE)
    assert survival(qutip.tensor(X, ONE)) == pytest.approx(1)
    assert survival(qutip.super_tensor(FLIP, nothing)) == pytest.approx(1)
    assert survival(qutip.tensor(ONE, X)) < 0.6
    assert survival(qutip.super_tensor(nothing, FLIP)) < 0.6


@pytest.mark.parametrize(
    "state",
    [KET, KET.proj(), KET.full(), KET.full().tolist(), sparse.csc_matrix(KET.full())],
    ids=["ket", "density", "column", "nested", "sparse"],
)
def test_states(state):
    expected = KET.proj().full()
    assert np.allclose(noise.zz_spectator(0.1, env_state=state).env_state.data, expected)
    assert np.allclose(NonMarkovianRB([0], [1], state=state).experiment_options.state, expected)


@pytest.mark.parametrize("form", [qutip.Qobj, sparse.csr_array])
def test_gates(form):
    clifford, flip = groups.clifford(1), form(X.full())
    assert clifford.element(flip) == clifford.element(X.full())
    assert groups.from_generators([flip, form(Z.full())]).order == 4
    damping = [form(np.diag([1, 0.8])), form(np.array([[0, 0.6], [0, 0]]))]
    experiment = NonMarkovianRB([0], [1], num_samples=2, seed=1, interleaved=flip)
    result = experiment.simulate(MemoryNoise(ONE, 0), None, analysis=None, gate_noise=damping)
    assert RBData.from_experiment(result, interleaved=True).survival.max() < 0.99
    gates = {"x": flip, "z": form(Z.full())}
    assert len(RBData.from_sequences([["x", "x"], ["z", "z"]], [1, 1], gates=gates)) == 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: noise.hamiltonian(FLIP), "only a channel"),
        (lambda: MemoryNoise([FLIP]), "only a channel"),
        (lambda: MemoryNoise(qutip.tensor(FLIP, FLIP)), "super_tensor"),
        (lambda: MemoryNoise(qutip.liouvillian(X), 0), "not trace-preserving"),
        (lambda: MemoryNoise(qutip.to_super(qutip.qeye(3)), 0), "act on qubits"),
        (lambda: MemoryNoise(qutip.to_stinespring(FLIP), 0), "one channel's Kraus operators"),
        (lambda: MemoryNoise([X, Z], 0), "one channel's Kraus operators"),
        (lambda: MemoryNoise([X, np.eye(4)], 0), "one size"),
        (lambda: MemoryNoise(KET, 0), "square"),
        (lambda: MemoryNoise(qutip.QobjEvo([X, lambda t: t]), 0), "square"),
        (lambda: MemoryNoise(sparse.eye_array(2**18)), "limit"),
        (lambda: MemoryNoise(qutip.qeye([2] * 18)), "limit"),
        (lambda: noise.zz_spectator(0.1, env_state=KET.dag()), "bra"),
        (lambda: noise.zz_spectator(0.1, env_state=KET.dag().full()), "env_state"),
        (lambda: noise.zz_spectator(0.1, env_state=np.eye(4, 1)), "dimension 2; got 4"),
        (
            lambda: NonMarkovianRB([0, 1], [1], state=qutip.operator_to_vector(KET.proj())),
            "vector_",
        ),
    ],
)
def test_what_could_be_misread_is_refused(build, message):
    with pytest.raises(NMRBError, match=message):
        build()


def test_the_package_works_without_qutip():
    code = (
        "import sys; sys.modules['qutip'] = None\n"
        "from qiskit_nmrb import MemoryNoise\n"
        "MemoryNoise([[[0, 1], [1, 0]]], 0)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
