"""Learning from single sequences. benchmarks/learning.py is the full study."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import RXGate, RZGate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from qiskit_experiments.library import StandardRB
from scipy.linalg import expm_frechet

from qiskit_nmrb import (
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    RBData,
    fit_noise,
    groups,
    learn_noise,
    noise,
    report,
    theory,
)
from qiskit_nmrb.inference import Estimate
from qiskit_nmrb.learning._flow import Flow
from qiskit_nmrb.learning._invariants import _signal_left
from qiskit_nmrb.learning._per_element import ElementModel
from qiskit_nmrb.learning._physical import PhysicalModel
from qiskit_nmrb.learning._readout import flip_rates
from qiskit_nmrb.learning._tape import Alphabet, Tape
from qiskit_nmrb.sequences._design import averaged_design
from qiskit_nmrb.sequences._pulses import PulseTable
from qiskit_nmrb.sequences._sequences import sample
from qiskit_nmrb.simulation._outcomes import survival
from tests.models import (
    BLIND_SPOT,
    EXCHANGE,
    coherent,
    evolution,
    near,
    random_channel,
    trial,
    value_of,
)

C1, SHORT = groups.clifford(1), [1, 5, 10, 20, 35, 50, 80]
LOCAL = depolarizing_error(0.002, 1)


def tapes(num_qubits):
    sequences = sample(averaged_design(groups.clifford(num_qubits)), [1, 4, 9], 2, seed=1)
    pulses = Alphabet.of_pulses(PulseTable.default(sequences), num_qubits)
    return sequences, Tape(sequences, Alphabet.of_elements(sequences)), Tape(sequences, pulses)


def assert_exact_gradient(model, point, rng):
    rows, step = np.array([4, 0, 5, 2]), 1e-6 * rng.normal(size=len(point))
    change = model.predict(point + step, rows) - model.predict(point - step, rows)
    np.testing.assert_allclose(
        model.jacobian(point, rows) @ step, change / 2, rtol=1e-5, atol=1e-14
    )


@pytest.mark.parametrize(("num_qubits", "num_env_qubits"), [(1, 0), (1, 1), (1, 2), (2, 0), (2, 1)])
def test_models_are_physical_and_their_gradients_exact(num_qubits, num_env_qubits):
    (sequences, by_element, by_pulse), rng = tapes(num_qubits), np.random.default_rng(1)
    for tape in (by_pulse, by_element):
        model = PhysicalModel(tape, num_env_qubits)
        point = model.widths * rng.normal(size=len(model.widths))
        assert_exact_gradient(model, point, rng)
        assert model.noise(point).steps[0].is_cptp()
    if not num_env_qubits:
        flexible = ElementModel(by_element, 0.05)
        assert_exact_gradient(flexible, flexible.random_start(rng, point), rng)
    engine = survival(sequences, model.noise(point), flip_rates(point[-2:]))
    np.testing.assert_allclose(model.predict(point, np.arange(6)), engine, atol=1e-10)


@given(st.integers(0, 10**6), st.floats(-4, 1.3))
def test_a_flow_and_its_slopes_equal_scipys(seed, exponent):
    rng = np.random.default_rng(seed)
    turn, direction = rng.normal(size=(2, 4, 4))
    generator = 10**exponent * (turn - turn.T - np.diag(rng.random(4))) / 4
    flow = Flow(generator)
    channel, slope = expm_frechet(generator, direction)
    np.testing.assert_allclose(flow.end, channel, atol=1e-12)
    np.testing.assert_allclose(flow.slopes(direction[None])[0], slope, atol=1e-6)


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_learned_error_rates_follow_the_process_fidelity(num_qubits):
    model = MemoryNoise(random_channel(num_qubits + 1, 1), env_state="+")
    lengths, dim = np.array([0, 1, 2, 6, 13]), 2**num_qubits
    fidelity = theory.process_fidelity(model, groups.clifford(num_qubits), lengths)
    expected = (dim * fidelity - 1) / (dim - 1)
    np.testing.assert_allclose(_signal_left(model, lengths + 1), expected, atol=1e-12)


def test_the_blind_spot_is_found_and_forecast():
    model = MemoryNoise(BLIND_SPOT).with_local_noise(LOCAL)
    learned = learn_noise(trial(model, 1, readout=0.02), seed=1)
    assert learned.verdict == "memory"
    assert near(learned.coupling, 0.05)
    assert near(
        learned.error_without_memory,
        0.5 * (1 - theory.quality_factors(model.markovianized(), C1)["traceless"]),
    )
    assert theory.asf(learned.noise, C1, [400]) == pytest.approx(
        theory.asf(model, C1, [400]), abs=0.02
    )
    assert not theory.monotonicity(learned.noise, C1, 1, 5).rises
    json.dumps(learned.to_dict(), allow_nan=False)
    assert "Coupling" in report.text(learned)
    assert len(report.figure(learned).axes) == 2


def test_telegraph_noise_through_the_analysis_option():
    experiment = NonMarkovianRB([0], SHORT, seed=1)
    experiment.analysis.set_options(learn=True)
    result = experiment.simulate(noise.telegraph(0.04, 0.02), shots=2000)
    assert value_of(result, "learned_verdict") == "memory"
    time = result.artifacts("learned").data["memory_time"]
    # The rate is what is estimated. It must be near 1/25, and clearly not zero.
    assert near(Estimate(1 / time["value"], 1 / time["high"], 1 / time["low"]), 1 / 25)
    assert time["high"] < 10 * time["low"]
    assert value_of(result, "learned_noise").num_env_qubits == 1


@pytest.mark.slow
def test_a_stock_result_with_its_circuits():
    stock = StandardRB(
        [0], SHORT, num_samples=15, seed=1, backend=MemorySimulator(MemoryNoise(EXCHANGE), seed=1)
    )
    result = stock.run(shots=1000, analysis=None, backend_run=True)
    with pytest.raises(NMRBError, match="gates of each sequence"):
        learn_noise(RBData.from_experiment(result))
    learned = learn_noise(RBData.from_experiment(result, circuits=stock.circuits()), seed=1)
    assert learned.verdict == "memory"
    assert near(learned.coupling, 0.06 * 2**0.5)


def test_over_rotated_pulses_are_no_memory():
    errors = NoiseModel()
    errors.add_all_qubit_quantum_error(coherent_unitary_error(Operator(RXGate(0.1))), "sx")
    result = NonMarkovianRB([0], SHORT, num_samples=20, seed=1).run(
        AerSimulator(noise_model=errors), shots=1000, analysis=None
    )
    learned = learn_noise(RBData.from_experiment(result), seed=1)
    assert learned.verdict == "memoryless"
    assert learned.coupling is None
    assert [candidate.fits for candidate in learned.candidates[:2]] == [False, True]


def test_a_rival_that_missed_its_optimum_inherits_the_pulses_of_a_richer_model():
    _, _, by_pulse = tapes(1)
    richer, rival = PhysicalModel(by_pulse, 1), PhysicalModel(by_pulse, 0)
    point = richer.random_start(np.random.default_rng(1), 0.1)
    step, own = richer.split(point).step, np.zeros(len(richer.step.widths), bool)
    own[:3] = own[15:24] = True  # the system's Hamiltonian and its dissipation
    step[~own] = 0
    stripped, rows = richer.without_environment(point), np.arange(6)
    np.testing.assert_allclose(rival.predict(stripped, rows), richer.predict(point, rows))


@pytest.mark.slow
def test_an_error_for_each_element_is_no_memory():
    angles = np.random.default_rng(1).normal(0, 0.015, (24, 3))
    model = MemoryNoise.gate_dependent(
        lambda u: evolution(**dict(zip("XYZ", angles[C1.element(u)]))), 0
    )
    learned = learn_noise(trial(model, 1, lengths=SHORT, samples=100), seed=1, starts=2)
    assert learned.verdict != "memory"
    assert learned.misfit < learned.candidates[0].misfit / 3
    assert (
        min(learned.candidates, key=lambda candidate: candidate.misfit).name
        == "a channel for each element"
    )


@pytest.mark.slow
def test_outcomes_that_belong_to_other_sequences_are_unexplained():
    data, other = (trial(coherent(), seed, lengths=SHORT[2:], samples=12) for seed in (1, 2))
    learned = learn_noise(replace(data, survival=other.survival), seed=1, starts=2)
    assert (learned.verdict, learned.misfit > 5) == ("unexplained", True)


@pytest.mark.slow
def test_two_system_qubits():
    model = MemoryNoise(evolution(XIX=0.1, YIY=0.1, IZZ=0.03))
    learned = learn_noise(trial(model, 1, lengths=[1, 3, 6, 10, 16], samples=60), seed=1, starts=3)
    assert learned.verdict == "memory"
    assert near(learned.coupling, 0.1 * 2**0.5)


@pytest.mark.slow
def test_a_library_model_in_its_own_parameters():
    def defect(coupling, detuning, depolarizing):
        return noise.exchange_defect(coupling, 1e-7, detuning=detuning).with_local_noise(
            depolarizing_error(depolarizing, 1)
        )

    truth = {"coupling": 2e5, "detuning": 1.5e5, "depolarizing": 0.002}
    data = trial(defect(**truth), 1, readout=(0.01, 0.03))
    fitted = fit_noise(
        data, defect, {"coupling": 1e5, "detuning": 3e5, "depolarizing": 0.001}, seed=1
    )
    assert not fitted.warnings
    for name, estimate in fitted.parameters.items():
        assert near(estimate, truth[name])
        assert estimate.high - estimate.low < 0.2 * truth[name]
    wrong = fit_noise(data, lambda angle: MemoryNoise(RZGate(angle), 0), {"angle": 0.1}, seed=1)
    assert "does not fit" in wrong.warnings[0]


@pytest.mark.slow
def test_a_coupling_that_is_not_there_is_only_bounded():
    def model(zz, p):
        return noise.zz_spectator(zz).with_local_noise(depolarizing_error(p, 1))

    runs = [trial(model(0, 0.005), seed, lengths=[2, 10, 40, 80]) for seed in range(5)]
    fits = [fit_noise(data, model, {"zz": 0.005, "p": 0.005}, seed=1) for data in runs]
    assert sum(fit.parameters["zz"].low > 0 for fit in fits) <= 1
    with pytest.raises(NMRBError, match="does not take"):
        fit_noise(runs[0], model, {"zz": 0.005})
