"""Decoupled noise, against evolution piece by piece in plain NumPy."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.library import RZZGate, SXGate
from qiskit.quantum_info import SuperOp
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks import plain
from qiskit_nmrb import (
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    NMRBWarning,
    NonMarkovianRB,
    groups,
    noise,
    sweep,
    theory,
)

AXES = {"XX": "XX", "XY4": "XYXY"}
CLIFFORD = groups.clifford(1)
LOWER = np.kron(plain.LOWERING, np.eye(2))
DEFECT = noise.exchange_defect(0.03, detuning=0.05, t1=20)


def waits(name, share):
    count = len(AXES[name])
    return [1 - share + share / count / 2, *[share / count] * (count - 1), share / count / 2]


def piecewise(energy, jumps, name, share, num_qubits=1):
    """The superoperator of a step, on density matrices with their rows stacked."""
    total = np.eye(len(energy) ** 2)
    for wait, axis in zip(waits(name, share), AXES[name] + "I"):
        on_system = plain.hamiltonian({axis * num_qubits: 1})
        pulse = np.kron(np.eye(len(energy) >> num_qubits), on_system)
        free = plain.lindblad_step(wait * energy + 0j, [np.sqrt(wait) * jump for jump in jumps])
        total = np.kron(pulse, pulse.conj()) @ free @ total
    return total


def superoperator(model):
    return sum(
        np.kron(op, op.conj()) for op in np.reshape(model.steps[0].data, (-1, *model.steps[0].dim))
    )


def exact_outcomes(result):
    return np.array([[*one["probabilities"].values()] for one in result.data()])


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.sampled_from([*AXES]), st.floats(0, 1), st.integers(0, 2), st.integers(1, 2))
def test_any_lindbladian_follows_its_pieces(name, share, num_jumps, num_qubits):
    rng = np.random.default_rng(num_jumps)
    size = 2 ** (num_qubits + 1)
    matrix, *jumps = 0.08 * rng.normal(size=(num_jumps + 1, size, size, 2)) @ [1, 1j]
    energy = matrix + matrix.conj().T
    model = noise.lindbladian(energy / 2, [jump / 2**0.5 for jump in jumps], duration=2)
    found = superoperator(model.decoupled(name, idle_share=share))
    np.testing.assert_allclose(found, piecewise(energy, jumps, name, share, num_qubits), atol=1e-10)


@pytest.mark.parametrize("name", AXES)
@pytest.mark.parametrize(
    ("model", "terms", "jumps"),
    [
        (noise.zz_spectator(0.1, t1=4), {"ZZ": np.pi * 0.05}, [LOWER / 2]),
        (noise.telegraph(0.1, 0.25), {"ZZ": np.pi * 0.1}, [LOWER / 2, LOWER.T / 2]),
        (noise.exchange_defect(0.05), {"XX": np.pi * 0.05, "YY": np.pi * 0.05}, []),
    ],
)
def test_library_models_follow_their_pieces(model, terms, jumps, name):
    expected = piecewise(plain.hamiltonian(terms), jumps, name, 0.8)
    found = superoperator(model.decoupled(name, idle_share=0.8))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def echoed_variance(name, share, covariance, points=800):
    """The variance of a step's angle, as a double integral over the sign of the echo."""
    times = (np.arange(points) + 0.5) / points
    signs = (-1.0) ** np.searchsorted(np.cumsum(waits(name, share)), times)
    return signs @ covariance(np.abs(times[:, None] - times)) @ signs / points**2


CORNERS = 2 * np.pi * np.geomspace(0.01, 0.4, 5)[1::2]


@pytest.mark.parametrize(("name", "share"), [("XX", 1), ("XY4", 1), ("XY4", 0.8)])
@pytest.mark.parametrize(
    ("model", "covariance"),
    [
        (noise.gaussian_dephasing(0.02, 1, 2, num_env_qubits=3), lambda t: np.exp(-t / 2)),
        (noise.gaussian_dephasing(0.02, num_env_qubits=2), np.ones_like),
        (
            noise.one_over_f_dephasing(0.02, (0.01, 0.4), num_env_qubits=2),
            lambda t: np.mean([np.exp(-rate * t) for rate in CORNERS], axis=0),
        ),
    ],
)
def test_an_echo_filters_gaussian_noise(model, covariance, name, share):
    fresh = model.decoupled(name, idle_share=share).markovianized()
    lost = 1 - SuperOp(fresh.steps[0]).data[1, 1].real
    variance = (2 * np.pi * 0.02) ** 2 * echoed_variance(name, share, covariance)
    assert lost == pytest.approx(variance / 2, rel=2e-3, abs=1e-12)


def test_gaussian_noise_keeps_its_memory_outside_the_idle():
    lengths = [1, 20, 100]
    for time in (np.inf, 30):
        echoed = noise.gaussian_dephasing(0.04, 1, time, num_env_qubits=3)
        half = noise.gaussian_dephasing(0.02, 1, time, num_env_qubits=3)
        found = theory.asf(echoed.decoupled("XY4", idle_share=0.5), CLIFFORD, lengths)
        np.testing.assert_allclose(found, theory.asf(half, CLIFFORD, lengths), atol=1e-3)


def test_local_noise_and_pulse_errors_follow_the_step():
    damping, flaw = amplitude_damping_error(0.02), depolarizing_error(2 * 0.003, 1)
    expected = DEFECT.decoupled("XY4").with_local_noise(damping)
    for _ in range(4):
        expected = expected.with_local_noise(flaw)
    found = DEFECT.with_local_noise(damping).decoupled("XY4", pulse_error=0.003)
    np.testing.assert_allclose(superoperator(found), superoperator(expected), atol=1e-10)


def test_combined_shifts_are_decoupled_together():
    both = noise.telegraph(0.1, 0.25).combined_with(noise.zz_spectator(0.1, t1=4))
    energy = plain.hamiltonian({"IZZ": np.pi * 0.1, "ZIZ": np.pi * 0.05})
    inner = np.kron(np.eye(2), LOWER) / 2
    jumps = [inner, inner.T, np.kron(plain.LOWERING, np.eye(4)) / 2]
    found = superoperator(pickle.loads(pickle.dumps(both)).decoupled("XX", idle_share=0.7))
    np.testing.assert_allclose(found, piecewise(energy, jumps, "XX", 0.7), atol=1e-10)


def test_leakage_stays_when_a_shift_goes():
    leaks = noise.leakage(0.01, 0.02)
    found = theory.asf(leaks.combined_with(noise.zz_spectator(0.1)).decoupled("XX"), CLIFFORD, [30])
    np.testing.assert_allclose(found, theory.asf(leaks, CLIFFORD, [30]))


def test_the_mutual_zz_of_a_pair_stays():
    model = noise.hamiltonian(plain.hamiltonian({"ZZ": 0.1, "IZ": 0.2}), num_env_qubits=0)
    expected = superoperator(MemoryNoise(RZZGate(0.2), 0))
    np.testing.assert_allclose(superoperator(model.decoupled("XY4")), expected, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"interleaved": SXGate()}])
@pytest.mark.parametrize("backend", [None, FakeManilaV2()])
def test_both_simulators_decouple_once(backend, options):
    def experiment(**more):
        return NonMarkovianRB([0], [2, 6], None, backend, 2, 1, idle=2e-7, **options, **more)

    decoupled, share = experiment(decoupling="XX"), 1
    if backend is not None:
        table = decoupled._metadata()["nmrb"]["pulses"]
        seconds = [table["durations"][str(g)] for g in decoupled._setup.sequences.steps]
        share = table["idle"] / np.mean(seconds)
        assert 0.8 < share < 1
    by_hand = DEFECT.decoupled("XX", idle_share=share)
    of_gate = {"gate_noise": DEFECT} if options else {}
    expected = exact_outcomes(experiment().simulate(by_hand, None, analysis=None, **of_gate))
    without = exact_outcomes(experiment().simulate(DEFECT, None, analysis=None))
    assert np.abs(expected - without).max() > 1e-3
    for model, more in [(DEFECT, {}), (by_hand, of_gate)]:
        simulated = exact_outcomes(decoupled.simulate(model, None, analysis=None, **more))
        np.testing.assert_allclose(simulated, expected, atol=1e-6)
        on_aer = MemorySimulator(model, **more).probabilities(decoupled.circuits())
        np.testing.assert_allclose(on_aer, expected, atol=1e-6)


def test_a_sampler_and_a_sweep_decouple():
    experiment = NonMarkovianRB([0], [1, 3, 5, 8], None, None, 3, 1, idle=1e-6, decoupling="XY4")
    backend = MemorySimulator(noise.zz_spectator(0.2))
    result = experiment.run(backend, shots=50, analysis=None).block_for_results()
    assert [one["counts"] for one in result.data()] == [{"0": 50}] * 12

    def model(rate):
        return noise.zz_spectator(rate).with_local_noise(depolarizing_error(0.05, 1))

    errors = sweep(experiment, model, {"rate": [0.2]}, shots=10**6).EPC
    assert errors[0] == pytest.approx(0.025, rel=0.1)


def test_only_the_part_that_is_not_yet_decoupled_gets_pulses():
    done = noise.zz_spectator(0.1).decoupled("XX", idle_share=0.5)
    experiment = NonMarkovianRB([0], [5], num_samples=3, seed=1, idle=1e-6, decoupling="XX")
    mixed, alone = (
        exact_outcomes(experiment.simulate(model, None, analysis=None))
        for model in (done.combined_with(noise.zz_spectator(0.2)), done)
    )
    np.testing.assert_allclose(mixed, alone, atol=1e-12)
    assert alone[:, 0].min() < 0.99


def test_what_cannot_be_decoupled_is_refused():
    experiment = NonMarkovianRB([0], [2], num_samples=2, idle=1e-6, decoupling="XY4")
    saved = json.loads(json.dumps(DEFECT, cls=ExperimentEncoder), cls=ExperimentDecoder)
    lumped = MemoryNoise(RZZGate(0.1))
    cases = [(m, "continuous time") for m in (lumped, saved, DEFECT.markovianized())]
    cases += [(DEFECT.combined_with(lumped), "continuous time")]
    cases += [(DEFECT.decoupled("XX"), "already decoupled with XX")]
    for model, reason in cases:
        with pytest.raises(NMRBError, match=reason):
            experiment.simulate(model)
        with pytest.raises(NMRBError, match=reason):
            experiment.run(MemorySimulator(model))
    with pytest.raises(NMRBError, match="already decoupled"):
        DEFECT.decoupled("XX").with_local_noise(np.eye(2)).decoupled("XX")
    for name, value in [("sequence", "XY8"), ("idle_share", 1.5), ("pulse_error", -0.1)]:
        with pytest.raises(NMRBError, match=name):
            DEFECT.decoupled(**{"sequence": "XX", name: value})


def test_an_exact_curve_without_the_pulses_is_noticed():
    model = noise.zz_spectator(0.08)
    experiment = NonMarkovianRB([0], [1, 3, 6], num_samples=3, seed=1, idle=1e-6, decoupling="XX")
    experiment.analysis.set_options(noise=model, plot=False)
    with pytest.warns(NMRBWarning, match="noise model without decoupling pulses"):
        experiment.simulate(model)
    for whole in (model.decoupled("XX"), MemoryNoise(RZZGate(0.1))):
        experiment.analysis.set_options(noise=whole)
        assert not experiment.simulate(model).errors()


def test_pulses_leakage_and_a_gate_together_are_the_same_on_aer():
    drifting = noise.gaussian_dephasing(0.05, correlation_time=5, num_env_qubits=2)
    model, device = drifting.combined_with(noise.leakage(0.03, 0.05)), FakeManilaV2()
    options = {"idle": 5e-7, "decoupling": "XY4", "pad_steps": True, "interleaved": SXGate()}
    experiment = NonMarkovianRB([0], [1, 4], None, device, 2, 1, **options)
    result = experiment.simulate(model, None, analysis=None, report_leakage=True)
    expected = [[*outcome["probabilities"].values()] for outcome in result.data()]
    on_aer = MemorySimulator(model, report_leakage=True).probabilities(experiment.circuits())
    np.testing.assert_allclose(on_aer, expected, atol=1e-10)
