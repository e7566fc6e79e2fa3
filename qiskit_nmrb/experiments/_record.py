"""The record of how steps were played on a backend, and matching it to finished jobs.

A record is plain JSON: the backend's name, the gate counts, the pulses and their durations, and the
qubits' lifetimes. Each submitted circuit holds a hash of the record, called its *stamp*, so a
record is never attached to jobs that it does not describe.
"""

import hashlib
import json
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData

from .._core import operators
from .._core.errors import warn
from ..sequences.inner import CircuitBuilder, Sequences
from ._jobs import Runnable
from ._outcomes import analysed, check_analysis

Record = dict[str, Any]

RECORD_KEYS = ("backend", "gates_per_step", "pulses", "step_duration", "t1", "t2")
_TIMES = ("durations", "idle", "seconds")  # of a table of pulses
_RESOLUTION = 1e-6  # of a pulse's entries in a stamp
_REMEDY = "Rebuild from an experiment that has, or was saved with, the backend of the run."
_NO_GATES = (
    "The pulses, durations and gate counts of these jobs are not known, so learn_noise will assume "
    f"the gates rz, sx, x and cx, and steps of equal duration. {_REMEDY}"
)
_NO_DURATIONS = (
    "The durations of these jobs' steps are not known, so learn_noise will assume that they are "
    f"equal. {_REMEDY}"
)
_MIXED = (
    "The jobs differ in their backend, gates or durations. Their outcomes are pooled, and what "
    "differs is not recorded."
)


def record_of(builder: CircuitBuilder, sequences: Sequences, *, is_timed: bool) -> Record:
    """Return how a builder plays the steps of some sequences."""
    record: Record = {"gates_per_step": builder.gates_per_step(sequences)}
    if (pulses := builder.pulses(sequences, is_timed=is_timed)) is not None:
        record["pulses"] = pulses.to_json()
    if is_timed and (seconds := builder.padded_seconds(sequences)) is not None:
        record["step_duration"] = seconds
    return record


def lifetimes_of(backend: Any, qubits: Sequence[int]) -> Record:
    """Return each qubit's T1 and T2 in seconds, if the backend states them all."""
    stated = getattr(getattr(backend, "target", None), "qubit_properties", None) or []
    own = [stated[qubit] if qubit < len(stated) else None for qubit in qubits]
    times = {name: [float(getattr(one, name, 0) or 0) for one in own] for name in ("t1", "t2")}
    return times if all(0 < time < np.inf for each in times.values() for time in each) else {}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]


def _pulse_digest(pulse: Mapping[str, Any]) -> str:
    """Return a digest that ignores phase and rounding, which depend on the order of synthesis."""
    matrix = operators.from_json("A pulse", pulse["matrix"], 2)
    channel = np.kron(matrix, matrix.conj())
    entries = np.rint(np.array([channel.real, channel.imag]) / _RESOLUTION).astype(int)
    return _digest([pulse["name"], pulse["qubits"], entries.tolist()])


def _gates_digest(record: Record) -> str:
    table = record.get("pulses", {})
    pulses = {str(n): _pulse_digest(pulse) for n, pulse in enumerate(table.get("gates", []))}
    words = {
        element: "".join(pulses[number] for number in word.split())
        for element, word in table.get("elements", {}).items()
    }
    return _digest([record["gates_per_step"], words])


def _timing_digest(record: Record) -> str | None:
    timing = [record.get("pulses", {}).get("durations"), record.get("step_duration")]
    return None if timing == [None, None] else _digest(timing)


def stamp_of(record: Record) -> dict[str, str]:
    """Return what circuits hold of a record. Submitted jobs keep it, so it must never change."""
    stamp = {"backend": record["backend"], "gates": _gates_digest(record)}
    if timing := _timing_digest(record):
        stamp["timing"] = timing
    return stamp


def _untimed(record: Record) -> Record:
    untimed = {name: value for name, value in record.items() if name != "step_duration"}
    if "pulses" in record:
        untimed["pulses"] = {k: v for k, v in record["pulses"].items() if k not in _TIMES}
    return untimed


def _matching(records: Iterable[Record], gates: Any, timing: Any) -> tuple[Record, str | None]:
    """Return as much of the records as fits two digests, and a warning of what is missing."""
    found: tuple[Record, str | None] = ({}, _NO_GATES)
    for record in records:
        if _gates_digest(record) != gates:
            continue
        if timing is None:
            return _untimed(record), None
        if _timing_digest(record) == timing:
            return record, None
        found = (_untimed(record), _NO_DURATIONS)
    return found


def recovered(
    records: Iterable[Record], circuits: Sequence[Mapping[str, Any]]
) -> tuple[Record, str | None]:
    """Return what is known of how some circuits ran, and a warning if that is not everything.

    Args:
        records: The records that may be theirs, likeliest first. Guesses name no backend.
        circuits: The metadata of the circuits.
    """
    backends, gates, timings = (
        {circuit.get(key) for circuit in circuits} for key in ("backend", "gates", "timing")
    )
    if gates == {None}:  # nothing can be checked, so the experiment's own record is used
        stated = next((record for record in records if "backend" in record), None)
        return ({}, _NO_GATES) if stated is None else (stated, None)
    record, warning = _matching(records, _only(gates), _only(timings))
    if max(len(backends), len(gates), len(timings)) > 1:
        warning = _MIXED
    return record | {"backend": " and ".join(sorted(filter(None, backends)))}, warning


def _only(values: set[Any]) -> Any:
    return next(iter(values)) if len(values) == 1 else None


class RecordedJobs(Runnable):
    """An experiment whose rebuilt results record only what is true of their jobs."""

    @abstractmethod
    def _recover(self, metadata: dict[str, Any], circuits: list[dict[str, Any]]) -> list[str]:
        """Make a result's metadata true of the circuits with this metadata; return warnings."""

    def rebuild(self, jobs: Iterable[Any], analysis: Any = "default") -> ExperimentData:
        check_analysis(analysis)
        result = super().rebuild(jobs, None)
        circuits = [outcome["metadata"] for outcome in result.data()]
        for message in dict.fromkeys(self._recover(result.metadata, circuits)):
            warn(message)
        return analysed(result, analysis)
