"""A map finds what was planted, and its shortcuts agree with simulations of whole circuits."""

import base64

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks import real_time
from qiskit_nmrb import ChipMap, NMRBWarning, device, recover
from qiskit_nmrb.learning.chip._fringes import FIRST_PARTNER, At
from qiskit_nmrb.learning.chip._qubit import QubitOutcomes, fringes_of
from qiskit_nmrb.sequences.inner import RAMSEY, VARIANTS
from qiskit_nmrb.simulation.inner import chances_of_one
from tests.ibm_service import make, no_network  # noqa: F401

MANILA = FakeManilaV2()  # a line of five qubits
T1, T2 = 120e-6, 90e-6
ERRORS = 4 / 1.96  # four standard errors, in half-widths of a 95% interval


def ordinary(qubits):
    return sum(device.relaxation(q, T1, T2) + device.readout(q, 0.01, 0.03) for q in qubits)


def is_near(value, low, high, truth):
    return abs(value - truth) < ERRORS * (high - low) / 2


def covers(row, name, truth):
    return is_near(row[name], row[f"{name}_low"], row[f"{name}_high"], truth)


def check_rates(pairs, planted):
    assert {(one.a, one.b) for one in pairs[pairs.is_shown].itertuples()} == set(planted)
    for one in pairs.itertuples():
        assert is_near(one.zz_rate, one.low, one.high, planted.get((one.a, one.b), 0))
        assert one.high - one.low < 5e3  # the least rate that a map is meant to find


@settings(max_examples=5)
@given(st.lists(st.floats(-4e5, 4e5), min_size=4, max_size=4), st.floats(0, 1))
def test_the_closed_form_is_the_device_model(frequencies, population):
    detuning, shift, *rates = frequencies
    design = ChipMap(MANILA, 30, seed=1, qubits=[0, 1, 2])._design
    model = sum(device.relaxation(q, T1, T2) for q in range(3)) + device.detuning(0, detuning)
    model += device.two_level_shift(0, abs(shift), None, population)
    model += device.zz(0, 1, rates[0]) + device.zz(0, 2, rates[1])
    exact = chances_of_one(design, model, 0)
    outcomes = QubitOutcomes(design.chip, 0, design.probes, exact, np.ones(len(exact)))
    fringes = fringes_of(outcomes, np.full((3, 2), 1e-6 / T1))
    parameters = np.zeros(FIRST_PARTNER + 4)
    parameters[[At.MIDDLE, At.SWING, At.RATE, At.POPULATION]] = 0.5, 0.5, 1e-6 / T2, population
    parameters[[At.SHIFT, -4, -2]] = np.array([abs(shift), *rates]) / 1e6
    parameters[At.DETUNING] = (detuning + (population - 0.5) * abs(shift)) / 1e6
    # The closed form is of first order in the angle that the qubit turns during a pulse.
    angle = 2 * np.pi * np.abs(frequencies).sum() * design.chip.pulses(0)["sx"]
    assert np.abs(fringes.chances([1, 2], parameters) - fringes.ones).max() < 1e-3 + angle**2 / 4


@pytest.fixture(scope="module")
def planted():
    """Five qubits in a line, each with another trouble. The last one has a dead readout."""
    model = ordinary(range(4)) + device.readout(4, 0.5, 0.5)
    model += device.zz(0, 1, -480e3) + device.zz(0, 2, 9e3) + device.zz(3, 4, 6e3)
    model += device.detuning(1, 150e3) + device.two_level_shift(2, 60e3, None, 0.3)
    model += device.pulse_error(3, 0.04, -0.03)
    return ChipMap(MANILA, 100, seed=2).simulate(model)


def test_rates_are_found_with_their_signs_also_with_no_coupler_and_beside_a_dead_qubit(planted):
    pairs = ChipMap.couplings(planted)
    check_rates(pairs, {(0, 1): -480e3, (0, 2): 9e3, (3, 4): 6e3})
    assert pairs[~pairs.is_coupled][["a", "b"]].to_numpy().tolist() == [[0, 2]]


def test_each_qubit_gets_its_verdict_cause_and_correction(planted):
    table = ChipMap.table(planted).set_index("qubit")
    assert [*table.verdict] == ["memoryless", "memoryless", "memory", "memoryless", "not_analysed"]
    assert [*table.cause] == ["zz", "zz", "two_level_shift", "pulse_error", ""]
    assert table.correction[0].startswith("Qubit 1 shifts this qubit's frequency by 480 kHz ")
    assert table.further_corrections[1] == ["Raise the qubit's drive frequency by 150 kHz."]
    assert table.correction[3].startswith("Lower the amplitude of the qubit's pulses by 3.")
    assert covers(table.loc[2], "hidden_shift", 60e3)
    assert covers(table.loc[2], "detuning", (0.3 - 0.5) * 60e3)
    assert covers(table.loc[3], "amplitude", 0.04)
    assert covers(table.loc[3], "phase", -0.03)
    assert all(covers(table.loc[q], "t1", T1) and covers(table.loc[q], "t2", T2) for q in range(3))
    assert np.isnan(table.EPC[4])


def test_a_qubit_with_relaxation_alone_has_the_error_of_its_coherence_limit(planted):
    row = ChipMap.table(planted).loc[0]
    limit = 5 / 6 * MANILA.target["sx"][(0,)].duration * (1 / T1 + 2 / T2) / 6
    assert covers(row, "EPC", limit)
    assert row.coherence_limit == pytest.approx(limit, rel=ERRORS * (row.t2_high / row.t2 - 1))


def test_slow_dephasing_and_gate_errors_are_named_and_a_good_qubit_gets_no_cause():
    model = ordinary([0, 2, 4]) + device.slow_dephasing(0, 12e3)
    model += device.gate_errors(2, "sx", None, 0.004)
    table = ChipMap.table(ChipMap(MANILA, 60, seed=3, qubits=[0, 2, 4]).simulate(model))
    assert [*table.cause] == ["slow_dephasing", "gate_errors", "none"]
    assert [*table.verdict] == ["memory", "memoryless", "memoryless"]
    assert covers(table.loc[0], "slow_dephasing", 12e3)
    assert table.hidden_shift.isna().all()


def test_errors_of_the_pulses_pass_for_neither_memory_nor_a_detuning_even_on_a_lone_qubit():
    model = ordinary([3]) + device.pulse_error(3, 0.05, 0.06)
    row = ChipMap.table(ChipMap(MANILA, 600, 7, qubits=[3]).simulate(model)).loc[0]
    assert (row.verdict, row.cause) == ("memoryless", "pulse_error")
    assert covers(row, "detuning", 0)
    assert row.misfit < 1 + 4 * np.sqrt(2 / 256)


def test_a_dead_neighbour_whose_t1_is_unknown_does_not_pass_for_memory():
    model = ordinary([0]) + device.relaxation(1, 25e-6) + device.readout(1, 0.5, 0.5)
    result = ChipMap(MANILA, 300, 6, qubits=[0, 1]).simulate(model + device.zz(0, 1, 15e3))
    check_rates(ChipMap.couplings(result), {(0, 1): 15e3})
    assert [*ChipMap.table(result).verdict] == ["memoryless", "not_analysed"]


def test_a_pair_with_a_qubit_that_gives_no_signal_is_not_called_uncoupled():
    model = ordinary([0]) + device.pulse_error(1, -1)
    (pair,) = ChipMap.couplings(ChipMap(MANILA, 30, 4, qubits=[0, 1]).simulate(model)).itertuples()
    assert np.isnan(pair.zz_rate)
    assert not pair.is_shown


@pytest.mark.slow
def test_a_run_on_an_independent_simulator_is_interrupted_and_recovered(tmp_path):
    rates = {(0, 1): 210e3, (1, 2): -12e3}
    terms = [("zz", (*pair, rate), {}) for pair, rate in rates.items()]
    terms += [("detuning", (1, -35e3), {}), ("two_level_shift", (2, 40e3), {})]
    terms += [("relaxation", (q, T1, T2), {}) for q in range(3)]
    terms += [("readout", (q, 0.01, 0.03), {}) for q in range(3)]
    pulse = MANILA.target["sx"][(0,)].duration
    simulator = real_time.Simulator(terms, {"sx": pulse, "x": pulse, "dt": MANILA.dt})
    exact, sampled = {}, set()

    def hardware(circuit, shots, rng):
        chances = exact[circuit.name] = np.clip(simulator.probabilities(circuit), 0, 1)
        outcomes = rng.choice(8, shots, p=chances / chances.sum())
        sampled.add(outcomes.astype(np.uint8).tobytes())
        return {"meas": outcomes[:, None] >> np.arange(3) & 1 == 1}

    def hook(event, number):
        if (event, number) == ("submit", 3):
            raise KeyboardInterrupt

    client, service, backend = make("manila", hardware)
    client.hook, chip = hook, ChipMap(backend, 40, seed=5, qubits=range(3))
    with pytest.raises(KeyboardInterrupt):
        chip.run(recovery_file=tmp_path / "run.json")
    client.jobs["job0"]["status"] = "Failed"
    with pytest.warns(NMRBWarning, match="job0 gave no outcomes"):
        result = recover(tmp_path / "run.json", service)

    assert {base64.b64decode(one["packed_shots"]) for one in result.data()} == sampled
    check_rates(ChipMap.couplings(result), rates)
    table = ChipMap.table(result)
    assert [*table.verdict] == ["memoryless", "memoryless", "memory"]
    assert covers(table.loc[1], "detuning", -35e3)
    assert covers(table.loc[2], "hidden_shift", 40e3)
    (warning,) = result.analysis_results("summary", dataframe=True).warnings.item()
    assert warning.startswith(f"{len(exact)} of {2 * len(exact)} circuits gave no outcomes")

    # `simulate` leaves out only what a partner's shift does to the pulse that prepares a state.
    model = sum(getattr(device, name)(*arguments) for name, arguments, _ in terms)
    rows = [int(name.rpartition("-")[2]) for name in exact]
    for qubit in range(3):
        whole = np.array([*exact.values()]) @ (np.arange(8) >> qubit & 1)
        assert np.abs(chances_of_one(chip._design, model, qubit)[rows] - whole).max() < 2e-3
    probes = [chip._design.probes[row] for row in rows]
    assert any(one.kind == RAMSEY and one.roles[1] in VARIANTS for one in probes)
