"""Building finished results from outcomes that did not come through ``run``, as in a simulation."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from .._core import checks
from .._core.errors import NMRBError
from ..noise import MemoryNoise
from ..readers.inner import METADATA_KEY
from ..sequences.inner import MOST_PULSED_QUBITS, CircuitOptions, PulseTable, Sequences
from ..simulation.inner import LEAKED, probabilities
from ._stock_calls import count_survival


class StatedTiming(NamedTuple):
    """The durations in seconds that the user states for a simulated step and its final idle."""

    step: float
    idle: float

    @classmethod
    def checked(cls, step_duration: Any, extras: CircuitOptions, backend: Any) -> "StatedTiming":
        """Return the timing of an experiment whose steps last so long."""
        step = checks.positive("step_duration", step_duration)
        idle = extras.idle or 0.0
        if idle and extras.idle_unit == "dt":
            if backend is None or backend.target.dt is None:
                raise NMRBError("step_duration needs the idle in seconds, or a backend with a dt.")
            idle *= backend.target.dt
        if idle > step:
            raise NMRBError(f"step_duration must include the idle of {idle:g} s; got {step:g}.")
        return cls(step, idle)

    def record(self, sequences: Sequences) -> dict[str, Any]:
        """Return what a result's metadata holds of it."""
        record: dict[str, Any] = {"step_duration": self.step}
        if sequences.design.group.num_qubits <= MOST_PULSED_QUBITS:
            table = PulseTable.default(sequences)
            durations = dict.fromkeys(table.words, self.step)
            instant = (0.0,) * len(table.pulses)  # the noise follows each whole step
            table = replace(table, durations=durations, idle=self.idle, seconds=instant)
            record["pulses"] = table.to_json()
        return record


def simulated_outcomes(
    sequences: Sequences,
    noise: MemoryNoise,
    shots: int | None,
    rng: np.random.Generator,
    readout_error: Any,
    order: np.ndarray,
    metadata: list[dict[str, Any]],
    *,
    gate_noise: Any = None,
    report_leakage: bool = False,
) -> list[dict[str, Any]]:
    """Return the entries of ``ExperimentData.data()`` for sequences run in ``order``."""
    exact = probabilities(
        sequences, noise, readout_error, gate_noise, report_leakage=report_leakage
    )[order]
    n = noise.num_qubits
    keys = [format(outcome, f"0{n}b") for outcome in range(2**n)]
    if report_leakage:
        keys.append(LEAKED * n)
    if shots is None:
        return [
            {"probabilities": dict(zip(keys, row)), "metadata": entry}
            for row, entry in zip(exact.tolist(), metadata)
        ]
    return [
        {"counts": dict(zip(keys, row)), "shots": shots, "meas_level": 2, "metadata": entry}
        for row, entry in zip(rng.multinomial(shots, exact).tolist(), metadata)
    ]


def analysed(result: ExperimentData, analysis: Any) -> ExperimentData:
    """Return the result, after the given analysis or its experiment's has run."""
    chosen = result.experiment.analysis if analysis == "default" else analysis
    if chosen is None:
        return result
    count_survival(chosen, result.experiment.num_qubits)
    return chosen.run(result).block_for_results()


def check_analysis(analysis: Any) -> None:
    """Refuse what :func:`analysed` cannot run."""
    if analysis is not None and analysis != "default":
        checks.instance("analysis", analysis, BaseAnalysis, ', None or "default"')


def finished(
    experiment: BaseExperiment,
    outcomes: list[dict[str, Any]],
    analysis: Any,
    record: dict[str, Any],
) -> ExperimentData:
    """Return a result that holds the outcomes and a record of the steps, after its analysis."""
    check_analysis(analysis)
    result = ExperimentData(experiment=experiment)
    result.metadata[METADATA_KEY].update(record)
    result.add_data(outcomes)
    return analysed(result, analysis)
