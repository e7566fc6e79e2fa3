"""`learn_noise` and `fit_noise` on measured data, whose sources docs/statistics.md names."""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import special

from benchmarks.common import print_table
from qiskit_nmrb import CircuitData, RBData, device, fit_noise, learn_noise
from qiskit_nmrb.report._advice import leading_rows
from tests.models import MEASURED

TIMING = {"durations": 20e-9, "idle": 100e-9}  # of the transmon
CIRCUITS = {"ibm_cusco_three_qubits": 0, "ibm_cusco_parity": 0, "ibm_lima_pulse_trains": 35.556e-9}


def transmon(path, split, **timing):
    gates = path.with_name("transmon_gates.csv")
    return RBData.read(path, gates=gates, where={"split": split}, **timing)


def ion(folder):
    return RBData.read(folder / "ion_pygsti.txt", gates=folder / "ion_gates.csv")


def prediction_error(learned, data):
    """Return the root-mean-square error of a model's predictions."""
    return np.sqrt(np.mean((learned.predict(data) - data.survival) ** 2))


def row(name, train, test=None):
    start = time.perf_counter()
    learned = learn_noise(train, seed=0)
    finding = learned.cause_summary
    seconds = time.perf_counter() - start
    return [
        name,
        f"{len(train):,}",
        f"`{learned.verdict}`",
        f"{learned.error_per_step:.3g}",
        "" if test is None else f"{prediction_error(learned, test):.4f}",
        " / ".join(f"{100 * share:.0f}" for share in learned.budget.values()),
        f"{seconds:.0f} s",
        finding,
        " ".join(
            f"**{name}:** {words}" for name, words in leading_rows(learned) if name != "Cause"
        ),
    ]


def rows(folder):
    for path in sorted(folder.glob("transmon_bias_*.csv")):
        name = path.stem.replace("_bias_", ", bias ")
        yield row(name, *(transmon(path, split, **TIMING) for split in ("train", "test")))
    yield row("ion", ion(folder))


def rows_of_circuits(folder):
    for name, durations in CIRCUITS.items():
        start = time.perf_counter()
        learned = learn_noise(CircuitData.read(folder / f"{name}.jsonl", durations), seed=0)
        seconds = f"{time.perf_counter() - start:.0f} s"
        words = learned.cause_summary, learned.correction_summary
        yield name, f"`{learned.verdict}`", f"{learned.misfit:.2f}", seconds, *words


def given_models():
    """Yield each file of circuits with a model of the effects that its authors name."""
    coupled = device.zz(22, 23, -75e3) + device.zz(23, 24, -65e3)
    for qubit in (22, 23, 24):
        coupled += device.detuning(qubit, 10e3) + device.relaxation(qubit, 2e-4, 1e-4, fixed="t1")
        coupled += device.two_level_shift(qubit, 5e3)
    yield "ibm_cusco_three_qubits", coupled

    parity = device.detuning(2) + device.relaxation(2, 2e-4, 1e-4) + device.two_level_shift(2, 1e4)
    yield "ibm_cusco_parity", parity

    trains = device.relaxation(2, 1e-4, 1e-4) + device.pulse_error(2, 0.01)
    trains += device.slow_amplitude(2, 0.005)
    yield "ibm_lima_pulse_trains", trains
    fixed_readout = device.readout(2, 0.018, 0.018, fixed=["p1_given_0", "p0_given_1"])
    yield "ibm_lima_pulse_trains", trains + fixed_readout


def rows_of_fits(folder):
    for name, model in given_models():
        fitted = fit_noise(CircuitData.read(folder / f"{name}.jsonl", CIRCUITS[name]), model)
        values = ", ".join(f"{key} {one.value:.4g}" for key, one in fitted.parameters.items())
        yield name, f"{fitted.misfit:.2f}", values


def deviance_per_point(found, data):
    """Return that of a result's predictions for circuits with one classical bit."""
    counts = np.array([[one.get(bit, 0) for bit in "01"] for one in data.counts])
    expected = counts.sum(axis=1, keepdims=True) * found.predict(data)
    return 2 * special.rel_entr(counts, expected).sum() / len(data)


def rows_of_later_delays(folder):
    """Yield how well the models of the shorter half of a scan predict each half."""
    data = CircuitData.read(folder / "ibm_cusco_three_qubits.jsonl", 0)
    is_early = data.durations <= np.median(data.durations)
    halves = data[is_early], data[~is_early]
    model = device.zz(22, 23, 70e3) + device.zz(23, 24, 70e3)
    for qubit in data.qubits:
        model += device.detuning(qubit) + device.relaxation(qubit, 2e-4, 1e-4)
        model += device.two_level_shift(qubit, 5e3)
    for title, found in {
        "`fit_noise`, with both couplings and each parity": fit_noise(halves[0], model, seed=0),
        "`learn_noise`": learn_noise(halves[0], seed=0),
    }.items():
        yield title, *(f"{deviance_per_point(found, half):.2f}" for half in halves)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=MEASURED, help="holds the files")
    folder = parser.parse_args().folder
    if not folder.is_dir():
        parser.error(f"{folder} is no folder; the measurements are not part of this repository")
    header = ["Device", "Sequences", "Verdict", "Error per step", "Test error", "Budget, %", "Time"]
    print_table("Measured data", [*header, "Finding", "Corrections"], rows(folder))
    header = ["File", "Verdict", "Deviance per point", "Time", "Finding", "Corrections"]
    print_table("Measured circuits", header, rows_of_circuits(folder))
    print_table("Given models", ["File", "Misfit", "Parameters"], rows_of_fits(folder))
    header = ["Model of the first half", "Deviance per point there", "In the second half"]
    print_table("Three qubits of ibm_cusco, by their delays", header, rows_of_later_delays(folder))


if __name__ == "__main__":
    main()
