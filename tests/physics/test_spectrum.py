"""The noise spectrum, against exact predictions and an independent simulator."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from benchmarks import shaped
from qiskit_nmrb import CircuitData, NMRBError, RBData, device, noise_spectrum, report
from qiskit_nmrb.device.inner import Predictor, runs_of
from qiskit_nmrb.learning._filters import Filters
from qiskit_nmrb.learning._lines import groups_of, scores_of
from tests.circuits import ramsey_data
from tests.models import MEASURED

SHORT = replace(shaped.DESIGN, lengths=(10, 20, 30), samples=100)
NEIGHBOUR = {"frequency": 4.1e6, "crosstalk": 0.04, "cross_resonance": 0, "t1": 1}


def there_and_back(rng):
    """Return pulses with changes of frame and waits, and then small pulses back to 0."""
    circuit = QuantumCircuit(1)
    for _ in range(12):
        circuit.rz(rng.uniform(0, 7), 0)
        circuit.rx(rng.uniform(0.2, 0.6), 0)
        circuit.delay(20 * int(rng.integers(1, 5)), 0, "ns")
    in_0, in_1 = Statevector(circuit).data
    circuit.rz(np.pi / 2 - np.angle(in_1 / in_0), 0)
    for _ in range(6):
        circuit.rx(np.arctan2(abs(in_1), abs(in_0)) / 3, 0)
    circuit.measure_all()
    return circuit


@pytest.mark.parametrize("frequency", [-2.5e6, 1.5625e6])
@pytest.mark.parametrize(
    ("channel", "term"),
    [
        ("exchange", lambda f: device.exchange(0, 2e3, f)),
        ("drive", lambda f: device.driven_neighbour(0, f, 0.002, readout_shift=0.5)),
        ("cross_resonance", lambda f: device.driven_neighbour(0, f, 0, cross_resonance=0.002)),
        ("leakage", lambda f: device.leakage(0, anharmonicity=f, drive=0.002)),
    ],
)
def test_a_weak_coupling_makes_an_error_in_proportion_to_its_filter(channel, term, frequency):
    rng, durations = np.random.default_rng(0), {"rx": 20e-9}
    circuits = [there_and_back(rng) for _ in range(30)]
    data = CircuitData(circuits, [{"0": 1}] * len(circuits), durations)
    filters = Filters(Predictor([], runs_of(data), None).batches[0].program, [0])
    place = np.abs(filters.grid.frequencies - frequency).argmin()
    errors = np.array(term(filters.grid.frequencies[place]).probabilities(data))[:, 1]
    powers = filters.powers(dict(filters.amplitudes(0))[channel])
    correlations = [np.corrcoef(errors, column)[0, 1] for column in powers.T]
    assert np.argmax(correlations) == place
    assert correlations[place] > 0.98  # the filter takes each pulse's state at its middle


@pytest.fixture(scope="module")
def driven():
    causes = {"driven_neighbour": NEIGHBOUR | {"readout_shift": 0.4}}
    return shaped.draw(causes, np.random.default_rng(0), SHORT)


def test_a_driven_neighbour_is_one_line_with_its_sign_and_no_side_bands(driven):
    spectrum = noise_spectrum(driven)
    (line,) = spectrum.lines
    assert (line.channel, line.qubit) == ("drive", 0)
    assert line.frequency == pytest.approx(NEIGHBOUR["frequency"], abs=line.width / 4)
    assert line.p_value < 1e-10
    assert spectrum.period == pytest.approx(100e6)
    assert "modulo 100 MHz" in " ".join(str(spectrum).split())
    assert len(report.figure(spectrum).axes) == len(spectrum.channels) == 7


def test_the_line_leaves_the_residuals_of_the_true_model(driven):
    model = device.driven_neighbour(0, 4.1e6, 0.04, readout_shift=0.4)
    assert noise_spectrum(driven, model + device.relaxation(0, 150e-6, 120e-6)).lines == []


def test_steady_errors_are_lines_at_zero():
    causes = {"detuning": {"frequency": 80e3}, "pulse_error": {"amplitude": 0.05}}
    lines = noise_spectrum(shaped.draw(causes, np.random.default_rng(0), SHORT)).lines
    assert {"frequency", "amplitude"} <= {line.channel for line in lines}
    assert not any(line.frequency for line in lines)


def test_ramsey_fringes_give_both_frequencies_of_a_shift():
    data = ramsey_data(device.detuning(0, -50e3) + device.two_level_shift(0, 30e3), [0])
    lines = noise_spectrum(data).lines
    assert sorted(line.frequency for line in lines) == pytest.approx([-65e3, -35e3], abs=1e3)


@pytest.mark.parametrize("between", ["barrier", "id", "z"])
def test_a_ramsey_wait_may_be_written_as_several_delays(between):
    circuits, waits = [], np.linspace(0, 60e-6, 41)
    for wait in waits:
        circuit = QuantumCircuit(1, 1)
        circuit.sx(0)
        circuit.delay(wait / 3, 0, "s")
        getattr(circuit, between)(0)
        circuit.delay(2 * wait / 3, 0, "s")
        circuit.sx(0)
        circuit.measure(0, 0)
        circuits.append(circuit)
    phases = 2 * np.pi * 100e3 * waits + np.pi * (between == "z")
    ones = np.random.default_rng(0).binomial(1000, np.cos(phases / 2) ** 2)
    counts = [{"0": 1000 - one, "1": one} for one in ones.tolist()]
    (line,) = noise_spectrum(CircuitData(circuits, counts, {"sx": 0, "id": 0, "z": 0})).lines
    assert line.channel == "frequency"
    assert line.frequency == pytest.approx(100e3, abs=1e3)


@given(st.lists(st.floats(0, 1), min_size=20, max_size=80), st.integers(0, 100))
@settings(max_examples=25)
def test_scores_hold_nothing_of_a_circuit_s_size(errors, seed):
    durations = np.random.default_rng(seed).choice([1.0, 1.1, 5, 5.2], len(errors))
    groups = groups_of(durations)
    scores = scores_of(np.array(errors), durations[:, None], groups)
    assert np.bincount(groups).min() >= 10
    assert np.abs(np.bincount(groups, scores * durations)).max() < 1e-6
    assert scores @ scores <= len(errors) + 1e-6


def test_what_gives_no_spectrum_is_refused(driven):
    with pytest.raises(NMRBError, match="needs at least 20 distinct circuits"):
        noise_spectrum(CircuitData(driven)[:10])
    with pytest.raises(NMRBError, match="model must be a device model"):
        noise_spectrum(driven, "fit")


@pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured data is absent")
def test_the_line_of_a_real_transmon():
    options = {"gates": MEASURED / "transmon_gates.csv", "durations": 20e-9, "idle": 100e-9}
    data = RBData.read(MEASURED / "transmon_bias_0.2.csv", where={"split": "test"}, **options)
    line = noise_spectrum(data).lines[0]
    assert (line.channel, abs(line.frequency)) == ("drive", pytest.approx(23.78e6, abs=0.05e6))
