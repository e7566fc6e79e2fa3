"""Data from an ``ExperimentData``, live or saved as JSON."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core import checks, private_parts
from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import sequences_of, with_gates, with_sequences, with_slices
from ..sequences.inner import Design, read_circuits
from ._shots import JOB_TIMES_KEY, is_simulator, slices_of_shots

METADATA_KEY, METADATA_VERSION = "nmrb", 1
_STOCK_KEYS = {"xval", "group", "interleaved", "count_ops"}


@dataclass(frozen=True)
class _Record:
    """The parts of an ``ExperimentData`` that matter, as plain values."""

    items: list[Any]
    metadata: Mapping[str, Any]
    job_ids: list[Any]
    options: Mapping[str, Any]
    provenance: dict[str, Any]
    classes: list[str]  # the names of the experiment's class and, where known, of its bases


def from_experiment_data(
    result: Any, circuits: Iterable[Any] | None, interleaved: bool | None
) -> RBData:
    """Return the data of a live ``ExperimentData``."""
    if not hasattr(result, "experiment_id"):
        raise NMRBError(f"result must be an ExperimentData; got {checks.show(result)}.")
    private_parts.wait_for_jobs(result)
    options = (
        {} if result.experiment is None else dict(result.experiment.experiment_options.items())
    )
    provenance = {
        "experiment": result.experiment_type,
        "experiment_id": result.experiment_id,
        "backend": result.backend_name,
        "started": str(result.start_datetime),
    }
    classes = [kind.__name__ for kind in type(result.experiment).__mro__]
    record = _Record(
        result.data(), result.metadata, list(result.job_ids), options, provenance, classes
    )
    return _convert(record, circuits, interleaved)


def _settings(value: Any, *path: str) -> Any:
    """Follow keys through ``ExperimentEncoder``'s wrappers, loading none of the classes named."""
    for key in (*path, None):
        while isinstance(value, dict) and value.get("__type__") == "object":
            wrapped = value.get("__value__")
            value = wrapped.get("settings") if isinstance(wrapped, dict) else None
        if key is not None:
            value = value.get(key) if isinstance(value, dict) else None
    return value


def is_saved_experiment(document: Any) -> bool:
    """Return whether parsed JSON is what ``ExperimentEncoder`` makes of an ``ExperimentData``."""
    return _settings(document, "_result_data") is not None


def from_saved_experiment(document: Any, interleaved: bool | None) -> RBData:
    """Return the data of an ``ExperimentData`` that was saved with ``ExperimentEncoder``."""

    def part(kind: type, *path: str) -> Any:
        value = _settings(document, *path)
        return value if isinstance(value, kind) else kind()

    names = {
        "experiment": "experiment_type",
        "experiment_id": "experiment_id",
        "backend": "backend",
    }
    record = _Record(
        part(list, "_result_data", "_container"),
        part(dict, "_db_data", "metadata"),
        part(list, "_db_data", "job_ids"),
        part(dict, "_experiment", "experiment_options"),
        {name: part(str, "_db_data", key) for name, key in names.items()},
        [part(str, "_experiment", "cls", "__value__", "name")],
    )
    return _convert(record, None, interleaved)


def _convert(record: _Record, circuits: Iterable[Any] | None, interleaved: bool | None) -> RBData:
    if not record.items:
        raise NMRBError("The result holds no outcomes. Did its jobs fail? See result.errors().")
    for item in record.items:
        if not isinstance(item, dict) or not isinstance(item.get("metadata"), dict):
            raise NMRBError("The result holds an outcome with no circuit metadata.")
    is_ours = METADATA_KEY in record.metadata
    _check_kind(record, is_ours)
    qubits = checks.integers("physical_qubits", record.metadata.get("physical_qubits"), 0)
    if is_ours:
        data = _ours(record, len(qubits))
    else:
        data = _stock(record, len(qubits), circuits, interleaved)
    data = replace(data, warnings=(*_meanings(record, is_ours, interleaved), *data.warnings))
    origin = {"physical_qubits": qubits, "job_ids": [*map(str, record.job_ids)]}
    return replace(data, provenance=record.provenance | origin | data.provenance)


def _check_kind(record: _Record, is_ours: bool) -> None:
    """Refuse, by name, a result whose outcomes are not the survival of RB sequences."""
    name = record.provenance["experiment"]
    described = f"The result is of {checks.show(name) if name else 'an unnamed experiment'}"
    names = [name, *record.classes]
    circuits = [item["metadata"] for item in record.items]
    if "PurityRB" in names or any("post_rotation_index" in circuit for circuit in circuits):
        raise NMRBError(
            f"{described}. Its circuits are PurityRB's, which measure in the X, Y and Z bases, so "
            "they give no survival curve. Use stock PurityRBAnalysis."
        )
    is_composite = any("composite_index" in circuit for circuit in circuits)
    if is_composite and "component_types" in record.metadata:
        raise NMRBError(
            f"{described}, a parallel or batch experiment. Run it with flatten_results=False, and "
            "pass one of result.child_data()."
        )
    if not is_ours and any(circuit.get("group") != "Clifford" for circuit in circuits):
        raise NMRBError(
            f"{described}, which is neither an experiment of qiskit_nmrb nor StandardRB or "
            "InterleavedRB."
        )


def _meanings(record: _Record, is_ours: bool, interleaved: bool | None) -> Iterator[str]:
    """Yield a warning wherever EPC may not mean what a user of Qiskit Experiments expects."""
    if is_ours:
        if interleaved:
            yield "The result holds no interleaved curve, so interleaved=True had no effect."
        return
    if interleaved:
        yield (
            "This is the interleaved curve: the error per step (EPC) and the decay (alpha) are "
            "those of a Clifford and the interleaved gate together. They are not InterleavedRB's "
            "EPC, which is the gate's alone, nor its alpha, which is the reference curve's."
        )
    circuits = [item["metadata"] for item in record.items]
    foreign = {key for circuit in circuits for key in circuit} - _STOCK_KEYS
    varying = [key for key in foreign if len({repr(c.get(key)) for c in circuits}) > 1]
    if varying:
        yield (
            f"The circuits differ in the metadata {checks.show(sorted(map(str, varying)))}, which "
            "StandardRB does not write. They were pooled as one curve of standard RB; if they "
            "measure different things, the error per step (EPC) is meaningless."
        )


def _histograms(
    items: list[Any], num_qubits: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
    """Return the entry, outcome and share of each count, and each entry's shots."""
    name = "probabilities" if "probabilities" in items[0] else "counts"
    tables = [checks.instance(f"Each circuit's {name}", item.get(name), dict) for item in items]
    keys = [key for table in tables for key in table]
    numbers = {key: _outcome(key, num_qubits) for key in set(keys)}
    entries = np.repeat(np.arange(len(items)), [len(table) for table in tables])
    amounts = checks.number_array(name, [n for table in tables for n in table.values()], 0, 1e12)
    totals = np.bincount(entries, amounts, len(items))
    if totals.min() <= 0:
        raise NMRBError("The result holds a circuit with no shots.")
    return entries, np.array([numbers[key] for key in keys]), amounts, totals


def _outcome(key: Any, num_qubits: int) -> int:
    text = str(key).replace(" ", "")
    try:
        outcome = int(text, 16 if text.startswith("0x") else 2)
    except ValueError:
        outcome = -1
    if not 0 <= outcome < 2**num_qubits:
        raise NMRBError(f"{checks.show(key)} is no outcome of {num_qubits} qubit(s).")
    return outcome


def _sliced(data: RBData, record: _Record, items: list[Any], counted: np.ndarray) -> RBData:
    """Return the data with the slices of its single shots, if the items hold those."""
    if is_simulator(record.provenance["backend"]):
        return data
    outcome_of = partial(_outcome, num_qubits=data.num_qubits)
    times = record.metadata.get(JOB_TIMES_KEY)
    return with_slices(data, slices_of_shots(items, counted, outcome_of, times))


def _each_once(items: list[Any]) -> list[Any]:
    """Return our outcomes without those of a job that was added again."""
    first: dict[Any, Any] = {}
    for index, item in enumerate(items):
        job, metadata = item.get("job_id"), item["metadata"]
        key = index if job is None else (str(job), repr(metadata), repr(item.get("counts")))
        first.setdefault(key, item)
    return [*first.values()]


def _ours(record: _Record, num_qubits: int) -> RBData:
    header = checks.instance("The experiment's metadata", record.metadata[METADATA_KEY], dict)
    checks.format_version("The experiment's metadata", header.get("version"), METADATA_VERSION)
    names = ("xval", "order", "setting", "sequence", "fold", "frame")
    items = _each_once(record.items)
    places = checks.integer_array("order", [i["metadata"].get("order") for i in items], 0, 2**53)
    items = [items[index] for index in np.argsort(places, kind="stable")]
    columns = {name: [item["metadata"].get(name) for item in items] for name in names}
    entries, outcomes, amounts, totals = _histograms(items, num_qubits)
    # A sequence that ran more than once is one sample of the group, however many shots it had.
    repeated = len(np.unique(places)) < len(places)
    data = RBData.from_arrays(
        columns["xval"],
        np.zeros(len(items)),
        None if "probabilities" in items[0] else totals,
        num_qubits,
        list(zip(columns["order"], map(str, columns["sequence"]))) if repeated else None,
        order=None if repeated else columns["order"],
    )
    data = with_sequences(
        data, Design.from_json(header.get("design")), columns, header.get("pulses")
    )
    sequences = sequences_of(data)
    assert sequences is not None
    counted = sequences.counted()
    survival = np.bincount(entries, amounts * counted[entries, outcomes]) / totals
    data = _sliced(data, record, items, counted)
    expected, warnings = checks.integer("num_circuits", header.get("num_circuits")), []
    if len(items) < expected:
        warnings.append(
            f"{expected - len(items)} of {expected} circuits have no outcome, as when a job fails. "
            "The others were analysed."
        )
    stored = checks.instance("The experiment's warnings", header.get("warnings", []), list)
    warnings += map(str, stored)
    kept = ("seed", "backend", "gates_per_step", "step_duration", "aligned_steps")
    provenance = {name: header[name] for name in kept if name in header}
    return replace(data, survival=survival, warnings=tuple(warnings), provenance=provenance)


def _stock(
    record: _Record, num_qubits: int, circuits: Iterable[Any] | None, interleaved: bool | None
) -> RBData:
    rank = {str(job): index for index, job in enumerate(record.job_ids)}  # jobs finish in any order
    items = sorted(record.items, key=lambda item: rank.get(str(item.get("job_id")), 0))
    kinds = np.array([bool(item["metadata"].get("interleaved")) for item in items])
    if interleaved is None and kinds.any():
        raise NMRBError(
            "The result holds a reference and an interleaved curve. "
            "Choose one with interleaved=False or True (--interleaved no or yes)."
        )
    chosen = np.flatnonzero(kinds == bool(interleaved))
    if not len(chosen):
        raise NMRBError("The result holds no interleaved curve.")
    own = [items[index] for index in chosen]
    entries, outcomes, amounts, totals = _histograms(own, num_qubits)
    lengths = checks.integer_array("xval", [item["metadata"].get("xval") for item in own], 0, 2**53)
    # Each sample runs through the lengths in ascending order, extending one sequence.
    runs = (
        None
        if record.options.get("full_sampling") is True
        else np.cumsum(np.diff(lengths, prepend=np.inf) <= 0)
    )
    survival = np.bincount(entries, amounts * (outcomes == 0)) / totals
    data = RBData.from_arrays(lengths, survival, totals, num_qubits, runs, order=chosen)
    data = _sliced(data, record, own, np.ones((len(own), 1), bool))
    if circuits is None:
        return data
    given = checks.listed("circuits", circuits)
    if len(given) != len(items) or interleaved:
        raise NMRBError(
            f"circuits must be the result's {len(items)} circuits, and the curve must not be "
            f"interleaved; got {len(given)} circuits."
        )
    sequences, pulses = read_circuits([given[index] for index in chosen], num_qubits)
    if not np.array_equal(sequences.lengths, lengths):
        raise NMRBError("circuits do not have the result's lengths, in the result's order.")
    warnings = []
    if not isinstance(record.options.get("seed", 0), int | np.integer):
        warnings.append(
            "The experiment has no integer seed, so each call of its circuits() gives new "
            "sequences. Learning is meaningless unless the circuits given are the very ones that "
            "ran."
        )
    return with_gates(replace(data, warnings=tuple(warnings)), sequences, pulses)
