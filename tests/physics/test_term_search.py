"""The search for the terms of a device, against independent simulators and closed forms."""

import json
import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli
from scipy.linalg import expm

from benchmarks import causes as study
from benchmarks import plain, shaped
from qiskit_nmrb import CircuitData, NMRBError, device, learn_noise, report
from qiskit_nmrb._core import tasks
from qiskit_nmrb.cli import main
from qiskit_nmrb.device import Device
from qiskit_nmrb.device.inner import runs_of
from qiskit_nmrb.learning._proposals import _phases_of
from qiskit_nmrb.learning._shares import Shares
from tests.circuits import ramsey_data
from tests.models import MEASURED

SHORT = replace(shaped.DESIGN, lengths=(1, 6, 12, 20, 30), samples=50)
needs_measurements = pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured data is absent")


def term_of(learned, name):
    (term,) = [term for term in learned.device.terms if term.name == name]
    return term


def is_near(estimate, truth):
    """Return whether the truth is within four standard errors."""
    return abs(estimate.value - truth) < (estimate.high - estimate.low) * 4 / 3.92


@pytest.mark.parametrize("other_pulse", [False, True])
def test_a_kick_acts_at_the_end_of_its_pulse_and_turns_with_its_axis(other_pulse):
    kicks = {"XZ": 0.3, "YY": -0.4, "XI": 0.5}
    model = device.driven_neighbour(0, 3e6, 0, readout_shift=0.2, kicks={90: kicks})
    circuit = QuantumCircuit(2, 1)
    circuit.rx(np.pi / 2, 0), circuit.x(0), circuit.ry(np.pi / 2, 0)
    if other_pulse:  # it is simulated too, and cuts the last pulse in two
        circuit.sx(1)
        model += device.zz(0, 1, 1e-6)
    circuit.measure(0, 0)

    def turn(angles):
        return expm(-0.5j * sum(angle * Pauli(p).to_matrix() for p, angle in angles.items()))

    free, quarter = turn({"ZI": -2 * np.pi * 3e6 * 40e-9}), turn({"ZI": np.pi / 2, "IZ": np.pi / 2})
    first = turn(kicks) @ free @ turn({"IX": np.pi / 2})
    state = (quarter @ first @ quarter.conj().T @ free @ turn({"IX": np.pi}) @ first)[:, 0]
    expected = np.abs(state) ** 2 @ [0, 1, 0.2, 1.2]
    durations = {"rx": 40e-9, "ry": 40e-9, "x": 40e-9, "sx": 15e-9}
    assert model.probabilities([circuit], durations)[0][1] == pytest.approx(expected, abs=1e-9)


def test_shares_are_those_of_the_rates_and_an_echo_removes_a_shift():
    runs = runs_of(CircuitData(shaped.draw({}, np.random.default_rng(0), SHORT)))
    terms = (device.relaxation(0, t2=100e-6) + device.relaxation(0, t2=300e-6)).terms
    shares = Shares(terms, np.zeros((4, 1)), runs)
    assert shares.of(terms[:1]).value == pytest.approx(0.75, abs=0.002)
    assert shares.of_echo("XX", None).value == pytest.approx(0, abs=1e-6)
    # The idle is 77% of a mean step, and the error goes as the square of the time that is left.
    shifted = Shares(device.two_level_shift(0, 50e3).terms, np.zeros((4, 1)), runs)
    assert 0.9 < shifted.of_echo("XY4", None).value < 0.99


@pytest.fixture(scope="module")
def coupled():
    model = device.zz(0, 2, 60e3) + device.detuning(0, 15e3) + device.two_level_shift(2, 12e3)
    return learn_noise(ramsey_data(model, [0, 2]), seed=0)


def test_ramsey_gives_a_signed_coupling_beside_a_hidden_shift(coupled):
    assert coupled.verdict == "memory"
    assert {(cause.name, cause.qubit) for cause in coupled.causes if not cause.is_alternative} == {
        ("zz", None),
        ("two_level_shift", 2),
    }
    assert is_near(term_of(coupled, "zz").parameters["zz_rate"], 60e3)
    assert is_near(term_of(coupled, "two_level_shift").parameters["zz_rate"], 12e3)
    assert term_of(coupled, "detuning").qubits == (0,)  # the other one was dropped
    assert "a ZZ coupling on qubits 0 and 2 (zz_rate 6" in coupled.cause_summary


def test_a_learned_device_is_stored_printed_and_reported(coupled, tmp_path):
    coupled.device.write(tmp_path / "device.json")
    stored = Device.read(tmp_path / "device.json").terms
    assert [term.share for term in stored] == [term.share for term in coupled.device.terms]
    assert json.loads(json.dumps(coupled.to_dict(), allow_nan=False))["terms"][0]["name"] == "zz"
    assert str(pickle.loads(pickle.dumps(coupled))) == str(coupled)
    report.write_html(coupled, tmp_path / "page.html")
    assert "zz(0, 2): zz_rate" in (tmp_path / "page.html").read_text()


def test_the_command_finds_a_plain_detuning_memoryless(tmp_path, capsys):
    ramsey_data(device.detuning(0, -40e3), [0]).write(tmp_path / "ramsey.json")
    assert main(["learn", str(tmp_path / "ramsey.json"), "--circuits", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["verdict"], found["causes"][0]["name"]) == ("memoryless", "none")
    assert found["terms"][0]["parameters"]["frequency"]["value"] == pytest.approx(-40e3, rel=0.01)
    assert main(["learn", str(tmp_path / "ramsey.json"), "--circuits", "--idle", "1e-7"]) == 2
    assert "--idle is for RB data" in capsys.readouterr().err


def test_outcomes_that_ignore_the_circuits_get_no_cause():
    data = ramsey_data(device.readout(0, 0.49, 0.48), [0])
    learned = learn_noise(data, seed=0)
    assert (learned.verdict, learned.causes) == ("unexplained", [])
    with pytest.raises(NMRBError, match="needs at least 24 circuits"):
        learn_noise(data[:20])


@pytest.mark.slow
def test_rb_names_a_driven_neighbour_that_no_general_environment_can_hold(tmp_path):
    neighbour = {"frequency": 4.1e6, "crosstalk": 0.1, "cross_resonance": 0.04, "t1": 1}
    causes = {
        "driven_neighbour": neighbour | {"readout_shift": 0.1},
        "detuning": {"frequency": 60e3},
    }
    data, other = (shaped.draw(causes, np.random.default_rng(seed), SHORT) for seed in (0, 1))
    learned = learn_noise(data, seed=0, starts=2)
    assert (learned.verdict, learned.causes[0].name) == ("memory", "driven_neighbour")
    assert is_near(learned.causes[0].parameters["frequency"], 4.1e6)
    assert abs(term_of(learned, "detuning").parameters["frequency"].value) == pytest.approx(
        60e3, 0.1
    )
    assert "aliases" in learned.warning_codes
    # The neighbour's shift of the readout is no error of the qubit.
    assert is_near(learned.error_per_step, shaped.error_per_step(causes, relaxes=True))
    predicted = learned.predict(other)
    assert np.mean((predicted - other.survival) ** 2 / (predicted * (1 - predicted)) * 1000) < 1.5
    report.write_html(learned, tmp_path / "page.html")
    assert "a driven neighbour (frequency 4." in (tmp_path / "page.html").read_text()


def test_a_neighbour_that_relaxes_is_found_and_sized_beside_an_uncertain_readout():
    cell = study.CELLS["relaxing neighbour"]
    case = replace(cell.case, design=replace(plain.STANDARD, samples=20))
    learned = learn_noise(CircuitData(plain.draw("relaxes", 0, case)), seed=0)
    shift = term_of(learned, "two_level_shift").parameters
    assert is_near(shift["zz_rate"], cell.value)
    assert is_near(shift["t1"], 100)
    assert "Hz" not in str(learned)  # the data has no durations


@pytest.mark.slow
def test_a_neighbour_that_is_seldom_excited_is_no_transient():
    causes = {"two_level_shift": {"zz_rate": 300e3, "population": 0.1}}
    causes |= {"detuning": {"frequency": 150e3}, "pulse_error": {"amplitude": 0.03}}
    design = replace(shaped.DESIGN, lengths=(1, 10, 30, 60, 100, 150), samples=30)
    data = shaped.draw(causes, np.random.default_rng(0), design)
    learned = learn_noise(CircuitData(data), seed=0)
    shift = term_of(learned, "two_level_shift").parameters
    assert is_near(shift["zz_rate"], 300e3)
    assert is_near(shift["population"], 0.1)
    assert "transient" not in [term.name for term in learned.device.terms]


@needs_measurements
@pytest.mark.slow
def test_the_parity_and_the_over_rotation_of_real_qubits():
    parity = learn_noise(CircuitData.read(MEASURED / "ibm_cusco_parity.jsonl", 0), seed=0)
    assert parity.causes[0].parameters["zz_rate"].value == pytest.approx(30.2e3, rel=0.01)
    trains = CircuitData.read(MEASURED / "ibm_lima_pulse_trains.jsonl", 35.556e-9)
    amplitude = term_of(learn_noise(trains, seed=0), "pulse_error").parameters["amplitude"]
    assert 0.018 < abs(amplitude.value) < 0.025
    assert amplitude.low < -0.018 < 0.018 < amplitude.high  # these trains do not show its sign


def test_the_phases_of_a_cz_are_its_diagonal_rotations():
    circuit = QuantumCircuit(2)
    circuit.sx([0, 1]), circuit.cz(0, 1), circuit.ry(0.7, 0), circuit.rx(1.1, 1)
    circuit.measure_all()
    rotations = device.gate_errors((1, 0), "cz", {"ZZ": 0.1, "IZ": -0.25, "ZI": 0.4})
    phases = _phases_of(*rotations.terms)
    assert phases.probabilities([circuit], 0)[0] == pytest.approx(
        rotations.probabilities([circuit], 0)[0]
    )


def test_a_long_search_logs_its_progress_without_a_terminal(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)  # other tests import it
    monkeypatch.setattr(tasks, "LOG_INTERVAL", 0)
    with tasks.search_progress("Searching") as bar:
        bar.update()
    assert capsys.readouterr().err.splitlines()[-1].startswith("Searching: 1 models after")
