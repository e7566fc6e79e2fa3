import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RZGate
from qiskit.quantum_info import PTM, Chi, Choi, DensityMatrix, Kraus, Operator, SuperOp
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

from qiskit_nmrb import (
    MemoryNoise,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    RBData,
    fit_noise,
    groups,
    noise,
    sweep,
    theory,
)
from qiskit_nmrb._core.errors import collected_warnings
from tests.models import SPIN, random_channel

TRANSPOSE = SuperOp(np.eye(4)[[0, 2, 1, 3]])


@pytest.mark.parametrize("form", [Kraus, SuperOp, PTM, Choi, Chi])
@pytest.mark.parametrize("num_qubits", [2, 4])
def test_every_form_of_a_channel_gives_the_same_step(form, num_qubits):
    channel = random_channel(num_qubits, seed=1)
    assert SuperOp(MemoryNoise(form(channel)).steps[0]) == SuperOp(channel)


def test_circuits_may_hold_errors_and_resets():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    circuit.append(amplitude_damping_error(0.1), [0])
    circuit.reset(1)
    assert SuperOp(MemoryNoise(circuit).steps[0]) == SuperOp(circuit)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MemoryNoise(TRANSPOSE, 0), "not completely positive"),
        (lambda: MemoryNoise(0.9 * SPIN), "not trace-preserving"),
        (lambda: MemoryNoise(0.9 * SuperOp(Operator(SPIN))), "not trace-preserving"),
        (lambda: MemoryNoise(np.eye(2)), "wrong size"),
        (lambda: MemoryNoise(np.eye(6)), "dimension 2, 4, 8"),
        (lambda: MemoryNoise(np.full((4, 4), np.nan)), "finite"),
        (lambda: MemoryNoise(QuantumCircuit(20)), "limit"),
        (lambda: MemoryNoise(SPIN, env_state="00"), "env_state has the wrong size"),
        (lambda: MemoryNoise(SPIN, env_state=[1, 1]), "normalised"),
        (lambda: MemoryNoise(SPIN, env_state=np.diag([2, -1])), "positive"),
        (lambda: MemoryNoise(SPIN, preparation=np.eye(2)), "preparation has the wrong size"),
        (lambda: MemoryNoise.time_dependent([SPIN, np.eye(8)]), r"steps\[1\] has the wrong size"),
        (lambda: MemoryNoise.time_dependent([]), "empty"),
        (lambda: MemoryNoise.gate_dependent(lambda gate: gate), "wrong size"),
        (lambda: MemoryNoise(SPIN).with_local_noise(SPIN), "wrong size"),
        (lambda: noise.hamiltonian(np.triu(np.ones((4, 4)))), "Hermitian"),
        (lambda: noise.exchange_defect(1, t1=1, t2=3), "at most 2"),
        (lambda: noise.telegraph(1, -1), "switching_rate"),
        (lambda: noise.quasi_static([np.eye(2)] * 2, [0.5, 0.6]), "sum to 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(NMRBError, match=message):
        call()


def after(model, label, steps=1):
    state = DensityMatrix.from_label(label)
    for _ in range(steps):
        state = state.evolve(model.steps[0])
    return state


def test_the_spectator_splits_the_frequency_by_the_zz_rate():
    model = noise.zz_spectator(50e3, 1e-6)
    low, high = after(model, "0+").data[1, 0], after(model, "1+").data[3, 2]
    assert np.angle(low / high) == pytest.approx(2 * np.pi * 0.05)


def test_the_defect_follows_rabis_formula_and_relaxes():
    coupling, detuning, time = 0.03, 0.05, 4.0
    rate = np.hypot(2 * coupling, detuning)
    moved = after(noise.exchange_defect(coupling, time, detuning=detuning), "01").probabilities()[2]
    assert moved == pytest.approx((2 * coupling / rate * np.sin(np.pi * rate * time)) ** 2)
    alone = noise.exchange_defect(0, time, t1=10, t2=7)
    assert after(alone, "10").probabilities()[2] == pytest.approx(np.exp(-time / 10))
    assert after(alone, "+0").data[0, 2] == pytest.approx(np.exp(-time / 7) / 2)


def test_telegraph_noise_gives_the_known_free_induction_decay():
    shift, rate, time = 2 * np.pi * 0.05, 0.1, 7.0
    model = noise.telegraph(0.05, rate, time)
    state = model.env_state.tensor(DensityMatrix.from_label("+")).evolve(model.steps[0])
    beat = np.sqrt(shift**2 - rate**2)
    expected = np.exp(-rate * time) * (np.cos(beat * time) + rate / beat * np.sin(beat * time))
    assert state.expectation_value(Operator.from_label("IX")) == pytest.approx(expected)


def test_a_static_mixture_averages_its_curves():
    strengths, weights, m = np.array([0.01, 0.05, 0.2]), [0.5, 0.3, 0.2], np.array([1, 7, 40])
    model = noise.quasi_static([depolarizing_error(p, 1) for p in strengths], weights)
    expected = 0.5 + 0.5 * np.dot(weights, (1 - strengths[:, None]) ** (m + 1))
    np.testing.assert_allclose(theory.asf(model, groups.clifford(1), m), expected)


def test_local_noise_follows_the_joint_step():
    model = MemoryNoise(SPIN).with_local_noise(RXGate(0.3))
    assert SuperOp(model.steps[0]) == SuperOp(Operator(np.kron(np.eye(2), RXGate(0.3)) @ SPIN))


def test_gate_dependent_noise_finds_its_size_and_combines():
    def function(gate):
        return np.kron(RZGate(0.1 * abs(gate[3, 3])).to_matrix(), np.eye(4))

    model = MemoryNoise.gate_dependent(function).with_local_noise(depolarizing_error(0.1, 2))
    assert model.num_qubits == 2
    for variant in (model, model.markovianized()):
        assert theory.asf(variant, groups.pauli(2), [2]) == pytest.approx(0.25 + 0.75 * 0.9**3)


ZZ, LOWER = np.diag([1.0, -1, -1, 1]), np.kron([[0, 1], [0, 0]], np.eye(2))
# Each model from a frequency in cycles a unit of time, or from a rate of 2π times as much.
SPEEDS = {
    "zz_rate": lambda f, t: noise.zz_spectator(-f, t),
    "coupling": lambda f, t: noise.exchange_defect(f, t),
    "detuning": lambda f, t: noise.exchange_defect(0, t, detuning=f),
    "amplitude": lambda f, t: noise.telegraph(f, 0, t),
    "eigenvalues": lambda f, t: noise.hamiltonian(np.pi * f * (ZZ + 40 * np.eye(4)), t),
    "range": lambda f, t: noise.lindbladian(np.pi * f * ZZ, [0.1 * LOWER], t),
    "1/t1": lambda f, t: noise.zz_spectator(0, t, t1=1 / (2 * np.pi * f)),
    "1/t2": lambda f, t: noise.exchange_defect(0, t, t2=1 / (2 * np.pi * f)),
    "switching_rate": lambda f, t: noise.telegraph(0, 2 * np.pi * f, t),
    "jump": lambda f, t: noise.lindbladian(0 * ZZ, [np.sqrt(2 * np.pi * f) * LOWER], t),
}


@pytest.mark.parametrize("name", SPEEDS)
@pytest.mark.parametrize("duration", [1, 1e-7])
def test_every_model_warns_above_half_a_cycle_a_step(name, duration):
    SPEEDS[name](0.5 / duration, duration)  # a warning would be an error
    with pytest.warns(NMRBWarning, match=name) as caught:
        SPEEDS[name](0.51 / duration, duration)
    assert [warning.filename for warning in caught] == [__file__]


def test_hertz_and_seconds_without_a_duration_give_one_warning_with_the_cause():
    with pytest.warns(
        NMRBWarning, match=r"5e\+04 cycles.*2e\+04 per step.*give duration"
    ) as caught:
        noise.zz_spectator(50e3, t1=50e-6)
    assert len(caught) == 1
    with pytest.warns(NMRBWarning, match="alias"):
        aliased = noise.zz_spectator(50e3)
    assert theory.asf(aliased, groups.clifford(1), [100]) == pytest.approx(1)
    with pytest.warns(NMRBWarning, match="same unit of time"):
        noise.zz_spectator(50e3, 100)


@given(st.floats(0, 0.49) | st.floats(0.51, 1e6), st.floats(1e-9, 1e3))
def test_the_warning_does_not_depend_on_the_unit_of_time(cycles, duration):
    with collected_warnings() as messages:
        noise.zz_spectator(cycles / duration, duration)
    assert len(messages) == (cycles > 0.5)


def test_a_sweep_and_a_fit_report_mixed_units_once():
    experiment = NonMarkovianRB([0], [2, 10, 40], seed=1)
    with pytest.warns(NMRBWarning, match="at 2 point") as caught:
        sweep(experiment, noise.zz_spectator, {"zz_rate": [0.01, 5e4, 6e4]})
    assert len(caught) == 1
    data = RBData.from_experiment(experiment.simulate(noise.zz_spectator(0.02)))
    fitted = fit_noise(data, noise.zz_spectator, {"zz_rate": 1e4}, seed=1)
    assert sum("alias" in warning for warning in fitted.warnings) == 1
