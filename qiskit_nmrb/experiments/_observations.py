"""The estimates that one run of any kind gives for each of its qubits, pairs or curves."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from qiskit_experiments.framework import ExperimentData

from .._core.errors import NMRBError
from ..data import CircuitData, RBData
from ..data.inner import is_uncalibrated
from ..device import Device
from ..device.inner import labels_of
from ..fitting import FittedDevice
from ..inference import Diagnosis, Estimate, diagnose
from ..inference.inner import TRACKED_ERROR, Observation, Series, diagnosed_data
from ..learning import LearnedDevice, LearnedNoise, learn_noise
from ..learning.inner import CHIP_ESTIMATES, findings_of, learned_data
from ..readers.inner import is_chip_map
from ._survey_table import WHERE_KNOWN, data_with_free_floors, survey_table

Run: TypeAlias = (
    ExperimentData | RBData | CircuitData | Diagnosis | LearnedNoise | LearnedDevice | FittedDevice
)


def _series_of(data: RBData) -> Series:
    return Series(tuple(data.provenance.get("physical_qubits", ())))


def _in_row(row: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Estimate]:
    """Return the estimates in a row of a survey or a map."""
    return {
        TRACKED_ERROR if name == "EPC" else name: Estimate(
            row[name], row[f"{name}_low"], row[f"{name}_high"]
        )
        for name in names
        if name in row
    }


def _of_map(result: ExperimentData) -> Iterator[Observation]:
    found = findings_of(result)
    for row in found.table().to_dict("records"):
        estimates = _in_row(row, CHIP_ESTIMATES)
        yield Observation(Series((row["qubit"],)), estimates, row["verdict"], (*row["warnings"],))
    for pair in found.couplings().itertuples():
        rate = Estimate(pair.zz_rate, pair.low, pair.high)
        yield Observation(Series((pair.a, pair.b)), {"zz_rate": rate})


def _at_fixed_floor(data: RBData | None) -> float | None:
    if data is None or is_uncalibrated(data):
        return None
    return diagnose(data, "fixed").error_per_step.value


def _of_survey(result: ExperimentData) -> Iterator[Observation]:
    rows, freed = survey_table(result).to_dict("records"), data_with_free_floors(result)
    for row in rows:
        estimates = _in_row(row, ("EPC", *WHERE_KNOWN))
        held = _at_fixed_floor(freed.get(row["qubits"]))
        yield Observation(
            Series(row["qubits"]), estimates, row["verdict"], (*row["warnings"],), held
        )


def _of_diagnosis(found: Diagnosis) -> Observation:
    estimates = {name: getattr(found, name) for name in (TRACKED_ERROR, *WHERE_KNOWN)}
    known = {name: one for name, one in estimates.items() if one is not None}
    data = diagnosed_data(found)
    held = _at_fixed_floor(data if found.asymptote_choice == "free" else None)
    return Observation(_series_of(data), known, found.verdict, found.warnings, held)


def _parameters(model: Device) -> dict[str, Estimate]:
    return {
        f"{label}.{name}": one.estimate
        for label, term in zip(labels_of(model.terms), model.terms)
        for name, one in term.settings.items()
        if not one.is_fixed
    }


def _of_model(found: LearnedNoise | LearnedDevice | FittedDevice) -> Observation:
    estimates, verdict = _parameters(found.device), getattr(found, "verdict", "")
    if isinstance(found, LearnedNoise):
        estimates = {TRACKED_ERROR: found.error_per_step} | estimates
        return Observation(_series_of(learned_data(found)), estimates, verdict, found.warnings)
    qubits = sorted({qubit for term in found.device.terms for qubit in term.qubits})
    return Observation(Series(tuple(qubits)), estimates, verdict, found.warnings)


def holds_several(run: Run) -> bool:
    """Return whether a run is a map or a survey."""
    return isinstance(run, ExperimentData) and (
        is_chip_map(run) or "component_types" in run.metadata
    )


def observations_of(run: Run, learns: bool, seed: int) -> list[Observation] | str:
    """Return a run's estimates, or the reason why it cannot be analysed."""
    try:
        if holds_several(run):
            return [*(_of_map(run) if is_chip_map(run) else _of_survey(run))]
        if isinstance(run, CircuitData) or (learns and isinstance(run, RBData | ExperimentData)):
            run = learn_noise(run, seed=seed)
        if isinstance(run, LearnedNoise | LearnedDevice | FittedDevice):
            return [_of_model(run)]
        return [_of_diagnosis(run if isinstance(run, Diagnosis) else diagnose(run))]
    except NMRBError as error:
        return str(error)
