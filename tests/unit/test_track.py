"""Following runs over time: the change points, the kinds of run, and the command."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit_aer.noise import depolarizing_error
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder
from scipy import stats

from benchmarks.tracking import Design, one_run
from qiskit_nmrb import (
    CircuitData,
    MemoryNoise,
    MemorySimulator,
    NMRBError,
    QubitSurvey,
    device,
    diagnose,
    fit_noise,
    report,
    track,
)
from qiskit_nmrb.cli import main
from qiskit_nmrb.inference._changes import change_points

DESIGN = Design((1, 20, 50, 100, 200), 12, 1000)
FACTORS = [1, 1, 1, 3, 3, 1, 1, 1]


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(1)
    return [one_run(2e-3 * factor, DESIGN, rng) for factor in FACTORS]


def long_table(runs, **columns):
    frames = [
        pd.DataFrame({"length": run.sequence_lengths, "survival": run.survival, "shots": run.shots})
        for run in runs
    ]
    return pd.concat(
        [
            one.assign(**{name: own[n] for name, own in columns.items()})
            for n, one in enumerate(frames)
        ],
        ignore_index=True,
    )


def test_an_asymptote_that_is_freed_in_some_runs_is_no_change():
    rng, design = np.random.default_rng(2), DESIGN._replace(samples=200)
    choices = ["fixed"] * 4 + ["free"] * 4
    found = track([diagnose(one_run(3e-3, design, rng), choice) for choice in choices])
    errors = found.table.error_per_step
    assert change_points(errors.to_numpy(), np.full(8, 1e-4), 0.05) == [4]
    assert found.changes == []


@pytest.mark.parametrize("scatter", [1, 5])
def test_a_steady_series_seldom_changes_even_if_its_errors_are_understated(scatter):
    series = np.random.default_rng(scatter).normal(0, scatter, (400, 24))
    alarms = sum(bool(change_points(one, np.ones(24), 0.05)) for one in series)
    assert alarms <= stats.binom.ppf(0.999, len(series), 0.05)


@given(st.lists(st.integers(2, 8), min_size=2, max_size=6), st.integers(0, 99))
def test_clear_levels_are_all_found(widths, seed):
    values = np.repeat(100.0 * (np.arange(len(widths)) % 2), widths)
    values += np.random.default_rng(seed).uniform(-0.5, 0.5, len(values))
    assert change_points(values, np.ones(len(values)), 0.05) == np.cumsum(widths)[:-1].tolist()


def test_an_episode_gives_two_changes_in_any_order_and_with_dates(runs):
    hours = [datetime(2026, 3, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(len(runs))]
    found = track(runs[::-1], hours[::-1])
    assert found.changes == [hours[3], hours[5]]
    assert [*found.table.error_per_step] == [diagnose(one).error_per_step.value for one in runs]
    assert found.table.error_per_step_level[3] == pytest.approx(
        found.table.error_per_step[3:5].mean()
    )
    assert f"At {hours[3]}" in str(found)
    assert len(report.figure(found).axes) == 1


def test_a_column_of_times_with_a_curve_for_each_qubit(runs):
    rng = np.random.default_rng(2)
    steady = [one_run(1e-3, DESIGN, rng) for _ in runs]
    hours = 0.5 * np.arange(len(runs))
    tables = [
        long_table(own, hour=hours, qubit=[name] * len(runs))
        for name, own in (("q1", runs), ("q2", steady))
    ]
    found = track(pd.concat(tables, ignore_index=True), "hour")
    changed = found.table[found.table.changed.map(bool)]
    assert [*zip(changed.time, changed.curve)] == [(1.5, "qubit=q1"), (2.5, "qubit=q1")]
    assert len(found.table) == 2 * len(runs)


def test_each_qubit_of_some_surveys_is_followed_and_a_failed_run_is_left_out():
    survey = QubitSurvey([0, 1], [1, 10, 25, 50], num_samples=4, seed=1)
    for member in survey.component_experiment():
        member.analysis.set_options(plot=False)
    backends = [MemorySimulator(MemoryNoise(depolarizing_error(p, 1), 0)) for p in (0.005, 0.03)]
    good, bad = (survey.run(one, shots=2000).block_for_results() for one in backends)
    found = track([good, good, good, ExperimentData(), bad, bad], range(6))
    assert found.changes == [4]
    assert [*found.table[found.table.changed.map(bool)].qubits] == [(0,), (1,)]
    assert found.warnings[0].startswith("The run at 3 was left out.")
    with pytest.raises(NMRBError, match="learn=True is for single runs"):
        track([good], learn=True)


def test_the_qubits_and_pairs_of_maps_are_followed():
    text = (Path(__file__).parents[1] / "stored/chip-v1.json").read_text()
    before, after = (json.loads(text, cls=ExperimentDecoder) for _ in range(2))
    (pair,) = after.artifacts("chip_map").data["pairs"]
    pair |= {name: pair[name] + 10e3 for name in ("zz_rate", "low", "high")}
    found = track([before] * 3 + [after] * 2, range(5))
    (row,) = found.table[found.table.changed.map(bool)].itertuples()
    assert (row.time, row.qubits, row.changed) == (3, (0, 1), ["zz_rate"])
    assert found.table.groupby("qubits").error_per_step.count().tolist() == [5, 0, 5]


def test_fitted_parameters_are_followed():
    circuits = [QuantumCircuit(1) for _ in range(8)]
    for circuit, wait in zip(circuits, range(0, 160, 20)):
        circuit.x(0), circuit.delay(wait, 0, "us"), circuit.measure_all()
    rng, fits = np.random.default_rng(3), []
    for t1 in [100e-6] * 4 + [50e-6] * 2:
        ones = rng.binomial(4000, 0.98 * np.exp(-20e-6 * np.arange(8) / t1))
        data = CircuitData(circuits, [[4000 - one, one] for one in ones], 0)
        fits.append(
            fit_noise(
                data, device.relaxation(0, 80e-6) + device.readout(0, 0, 0.02, fixed="p1_given_0")
            )
        )
    found = track(fits)
    assert found.changes == [4]
    assert found.table.changed[4] == ["relaxation(0).t1"]


@pytest.mark.parametrize(
    ("times", "options", "words"),
    [
        ([1, 2], {}, "one entry for each of 8"),
        ([0] * 8, {}, "the same time"),
        ([*range(7), "noon"], {}, "'noon'"),
        ([*range(7), "2026-03-01"], {}, "all numbers"),
        ([*range(7), np.nan], {}, "times"),
        (np.arange(8).astype("timedelta64[h]"), {}, "a number, or a date"),
        ("hour", {}, "names a column"),
        (None, {"shots": 5}, "for reading files"),
        (None, {"shot": 5}, "no option 'shot'"),
    ],
)
def test_bad_input_is_refused_by_name(runs, times, options, words):
    with pytest.raises(NMRBError, match=words):
        track(runs, times, **options)


def test_runs_with_no_error_rate_are_named(runs):
    flat = one_run(0.15, DESIGN, np.random.default_rng(4))
    found = track([*runs[:3], flat, flat, *runs[5:]])
    assert "the runs at '3', '4' give no value of error_per_step" in found.warnings[0]
    assert "The warnings say" in " ".join(str(found).split())


def test_too_few_runs_get_a_table_and_a_warning(runs):
    found = track(runs[2:4])
    assert (len(found.table), found.changes) == (2, [])
    assert "needs at least 4 runs" in found.warnings[0]


def test_the_command_takes_files_or_a_column(runs, tmp_path, capsys):
    files = [str(tmp_path / f"{n}.csv") for n in range(len(runs))]
    for file, run in zip(files, runs):
        long_table([run]).to_csv(file, index=False)
    Path(files[-1]).write_text("length,survival\n")
    assert main(["track", *files, "--json"]) == 0
    fields = json.loads(capsys.readouterr().out)
    assert fields["changes"] == [3, 5]
    assert fields["warnings"][0].startswith("The run at 7 was left out.")

    dates = [f"2026-03-01 {hour:02}:00" for hour in range(len(runs))]
    long_table(runs, when=dates).to_csv(day := tmp_path / "day.csv", index=False)
    page = tmp_path / "day.html"
    assert main(["track", str(day), "--time-column", "when", "--report", str(page)]) == 0
    assert "At 2026-03-01 03:00:00" in capsys.readouterr().out
    assert "<th>At 2026-03-01 05:00:00</th>" in page.read_text()

    for arguments in (
        [*files, "--report", files[2]],
        [str(day), "--time-column", "hour"],
        [*files, "absent.csv"],
    ):
        assert main(["track", *arguments]) == 2
        assert capsys.readouterr().err.count("\n") == 1
