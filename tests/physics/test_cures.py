"""Forecasts under decoupling, from data of the independent simulator."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit

from benchmarks import cures, plain
from qiskit_nmrb import RBData, learn_noise, report
from qiskit_nmrb.data.inner import pulses_of, sequences_of, with_gates
from qiskit_nmrb.report.inner import cure_summary

CELL = cures.Cell(is_gaussian=False, idle=200e-9, angle=2 * cures.ANGLE)
# With fewer than 150 sequences, learning would repeat its fits for each of five folds.
SMALL = {"lengths": (1, 10, 25, 50, 90), "samples": 30}


def learned_from(noise, design):
    case = plain.fixed(noise, 0, design=replace(design, **SMALL))
    return learn_noise(plain.draw("cures", 0, case), seed=0, starts=2)


@cache
def neighbour():
    """A neighbour that makes 80% of the error."""
    return learned_from(plain.timed_neighbour(CELL.angle / 2, CELL.design), CELL.design)


def with_idle(learned, idle, **provenance):
    """The same fits, if the steps had been recorded with this idle."""
    data = replace(learned._data, provenance=provenance)
    table = replace(pulses_of(data), idle=idle)
    twin = replace(learned, _data=with_gates(data, sequences_of(data), table))
    twin.__dict__["_findings"] = learned._findings
    return twin


def test_a_neighbour_is_cured_as_in_a_run_of_the_circuits():
    learned = neighbour()
    two, four = learned.cures
    assert (two.name, four.name, two.helps, four.helps) == ("XX", "XY4", True, True)
    run = cures.run_error(CELL, "XY4", 0)
    margin = four.error_per_step.high - four.error_per_step.low  # four standard errors
    assert margin < learned.error_per_step.value / 4
    assert four.error_per_step.value == pytest.approx(run, abs=margin)
    assert four.idle_share == pytest.approx(200e-9 / CELL.design.step_durations().mean(), abs=0.02)
    saved = learned.error_per_step.value - four.error_per_step.value
    assert four.break_even.value == pytest.approx(saved / 4, rel=0.1)
    assert two.break_even.value == pytest.approx(2 * four.break_even.value, rel=1e-3)
    assert learned.cure_summary.startswith("XX decoupling in the idle should lower the error")


def test_what_acts_outside_the_idle_stays():
    learned = neighbour()
    whole, half = (with_idle(learned, share * learned.step_duration).cures[0] for share in (1, 0.5))
    assert half.break_even.value == pytest.approx(3 / 4 * whole.break_even.value, rel=0.1)


def test_steps_with_no_room_are_not_cured():
    learned = with_idle(neighbour(), 0)
    vars(learned)["_calibration"] = neighbour()._calibration  # spares the same search again
    assert [cure.error_per_step for cure in learned.cures] == [learned.error_per_step] * 2
    assert "records no idle" in learned.cure_summary
    assert "too short for it" in with_idle(neighbour(), 10e-9).cure_summary
    assert "With XX" not in report.text(learned)


def test_a_short_idle_is_the_reason_whatever_the_cause():
    short = with_idle(neighbour(), 10e-9)
    ordinary = short._findings._replace(causes=[replace(short.causes[0], name="none")])
    summary = cure_summary(short.cures, ordinary, short._data, short.step_duration)
    assert "too short" in summary


def test_decoupled_data_gets_no_forecast():
    learned = with_idle(neighbour(), 200e-9, decoupling="XY4")
    assert learned.cures == []
    assert "already decoupled with XY4" in learned.cure_summary


@pytest.mark.parametrize(("axis", "helps"), [(plain.X_AXIS, False), (plain.Z_AXIS, True)])
def test_of_ordinary_noise_only_a_detuning_goes(axis, helps):
    learned = learned_from(plain.constant_unitary(plain.rotation(0.12 * axis)), plain.STANDARD)
    assert not {"_findings", "_cures"} & set(vars(learned))
    assert [(cure.helps, cure.idle_share) for cure in learned.cures] == [(helps, None)] * 2
    error = learned.cures[0].error_per_step
    expected = plain.DEPOLARIZING / 2 + (not helps) * 0.12**2 / 6
    assert error.value == pytest.approx(expected, abs=error.high - error.low)
    words = ["apparent detuning", "whole step is idle"] if helps else ["Neither XX nor XY4"]
    assert all(word in learned.cure_summary for word in words)


@pytest.mark.usefixtures("blank_images")
def test_the_reports_give_the_cure_after_the_cause(tmp_path):
    learned = neighbour()
    names = [line.split("  ")[0] for line in report.text(learned).splitlines() if line[0] != " "]
    assert names[:2] == ["Cause", "Decoupling"]
    assert names.index("Found") < names.index("With XY4") < names.index("Error per step")
    fields = json.loads(json.dumps(learned.to_dict(), allow_nan=False))
    assert [*fields][2:6] == ["cause_summary", "causes", "cure_summary", "cures"]
    assert fields["cures"][1]["error_per_step"]["value"] == learned.cures[1].error_per_step.value
    report.write_html(learned, tmp_path / "page.html")
    assert learned.cure_summary in (tmp_path / "page.html").read_text("utf-8")


def test_a_delay_in_every_gate_counts_as_the_idle():
    gates = {}
    for label, word in enumerate(plain.one_qubit_cliffords().words):
        gates[label] = QuantumCircuit(1)
        gates[label].unitary(plain.one_qubit_cliffords().unitaries[label], 0)
        gates[label].delay(300 + 10 * len(word), 0, "ns")
    sequences = plain.one_qubit_cliffords().sample(3, 2, np.random.default_rng(0)).tolist()
    data = RBData.from_sequences(sequences, [0.9, 0.8], gates=gates)
    assert pulses_of(data).idle == pytest.approx(310e-9)
