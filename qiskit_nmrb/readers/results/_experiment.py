"""Data from an ``ExperimentData``, live or saved as JSON."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ..._core import checks, private_parts
from ..._core.errors import NMRBError
from ...data import RBData
from .._curves import Reader, chosen_curve, only_curve, read_each
from ._chip_result import CHIP_KEY
from ._halves import ONLY_INTERLEAVED, TwoHalvesError
from ._layer_result import LAYERS_KEY
from ._own_result import METADATA_KEY, from_own_outcomes, from_own_result
from ._record import Record, members_of
from ._stock_result import from_stock_result

_STOCK_KEYS = {"xval", "group", "interleaved", "count_ops", "trial", "post_rotation_index"}


def from_experiment_data(
    result: Any, circuits: Iterable[Any] | None, interleaved: bool | None, curve: Any = None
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
    record = Record(
        result.data(), result.metadata, list(result.job_ids), options, provenance, classes
    )
    if not _is_composite(record) and curve is None:
        return _convert(record, circuits, interleaved)
    if circuits is not None:
        raise NMRBError(
            "The argument circuits applies to the result of a single experiment, and not to that "
            "of a parallel or batch experiment."
        )
    return chosen_curve(partial(_curves, record, interleaved), curve)


def as_data(name: str, source: Any) -> RBData:
    """Return the data of an argument that is an ``RBData``, or a result with one half."""
    if not hasattr(source, "experiment_id"):
        return checks.instance(name, source, RBData, " or an ExperimentData")
    try:
        return from_experiment_data(source, None, None)
    except TwoHalvesError:
        raise NMRBError(
            f"{name} holds a reference and an interleaved curve. Choose the reference with "
            "RBData.from_experiment(result, interleaved=False)."
        ) from None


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


def is_saved_data(document: Any) -> bool:
    """Return whether parsed JSON is what ``result.data()`` gives for RB, or for several at once."""
    first = document[0] if isinstance(document, list) and document else None
    metadata = first.get("metadata") if isinstance(first, dict) else None
    return isinstance(metadata, dict) and bool({"xval", "composite_index"} & set(metadata))


def from_saved_experiment(document: Any, interleaved: bool | None) -> tuple[RBData, str]:
    """Return the curve of a result that was saved as JSON, or raise ``SeveralCurves``."""
    if isinstance(document, list):
        return _curves(
            Record(document, {}, [], {}, {"experiment": "", "backend": ""}, []), interleaved
        )

    def part(kind: type, *path: str) -> Any:
        value = _settings(document, *path)
        return value if isinstance(value, kind) else kind()

    names = {
        "experiment": "experiment_type",
        "experiment_id": "experiment_id",
        "backend": "backend",
    }
    record = Record(
        part(list, "_result_data", "_container"),
        part(dict, "_db_data", "metadata"),
        part(list, "_db_data", "job_ids"),
        part(dict, "_experiment", "experiment_options"),
        {name: part(str, "_db_data", key) for name, key in names.items()},
        [part(str, "_experiment", "cls", "__value__", "name")],
    )
    return _curves(record, interleaved)


def _is_composite(record: Record) -> bool:
    first = record.items[0] if record.items else None
    metadata = first.get("metadata") if isinstance(first, dict) else None
    is_joined = isinstance(metadata, dict) and "composite_index" in metadata
    return is_joined and LAYERS_KEY not in record.metadata


def _curves(record: Record, interleaved: bool | None) -> tuple[RBData, str]:
    """Return a result's curve, or raise ``SeveralCurves`` with that of each of its members."""
    if not _is_composite(record):
        name = record.provenance["experiment"]
        how = f"saved ExperimentData of {checks.show(name)}" if name else "saved result.data()"
        return _convert(record, None, interleaved), how
    readers: dict[str, Reader] = {}
    for label, member in members_of(record).items():
        has_gate = any(item["metadata"].get("interleaved") for item in member.items)
        halves = {", kind=reference": False, ", kind=interleaved": True}
        for kind, half in (
            halves if has_gate and interleaved is None else {"": interleaved}
        ).items():
            readers[label + kind] = partial(_curves, member, half)
    return only_curve(*read_each(readers))


def _convert(record: Record, circuits: Iterable[Any] | None, interleaved: bool | None) -> RBData:
    if not record.items:
        raise NMRBError("The result holds no outcomes. Did its jobs fail? See result.errors().")
    for item in record.items:
        if not isinstance(item, dict) or not isinstance(item.get("metadata"), dict):
            raise NMRBError("The result holds an outcome with no circuit metadata.")
    is_ours = METADATA_KEY in record.metadata
    is_bare = not record.metadata and "sequence" in record.items[0]["metadata"]
    _check_kind(record, is_ours or is_bare)
    qubits = _qubits(record)
    if is_ours:
        data = from_own_result(record, len(qubits), interleaved)
    elif is_bare:
        data = from_own_outcomes(record, len(qubits), interleaved)
    else:
        data = from_stock_result(record, len(qubits), circuits, interleaved)
    data = replace(
        data, warnings=(*_meanings(record, is_ours or is_bare, interleaved), *data.warnings)
    )
    origin = {"physical_qubits": qubits, "job_ids": [*map(str, record.job_ids)]}
    return replace(data, provenance=record.provenance | origin | data.provenance)


def _qubits(record: Record) -> list[int]:
    """Return the physical qubits. Bare outcomes may show only their number."""
    first = record.items[0]
    qubits = record.metadata.get("physical_qubits", first["metadata"].get("physical_qubits"))
    if qubits is None and not record.metadata:
        counts = checks.instance("Each circuit's counts", first.get("counts"), dict)
        qubits = range(len(str(next(iter(counts), "0")).replace(" ", "")))
    return checks.integers("physical_qubits", qubits, 0)


def _check_kind(record: Record, is_ours: bool) -> None:
    """Refuse, by name, a result whose outcomes are not the survival of RB sequences."""
    name = record.provenance["experiment"]
    described = f"The result is of {checks.show(name) if name else 'an unnamed experiment'}"
    circuits = [item["metadata"] for item in record.items]
    if LAYERS_KEY in record.metadata:
        raise NMRBError(
            f"{described}, which has a curve for each subsystem. Pass it to "
            "qiskit_nmrb.layer_fidelity."
        )
    if CHIP_KEY in record.metadata:
        raise NMRBError(f"{described}, which has many qubits. Pass it to ChipMap.table.")
    if not is_ours and any(circuit.get("group") != "Clifford" for circuit in circuits):
        raise NMRBError(
            f"{described}, which is neither an experiment of qiskit_nmrb nor StandardRB, "
            "InterleavedRB or PurityRB."
        )


def _meanings(record: Record, is_ours: bool, interleaved: bool | None) -> Iterator[str]:
    """Yield a warning wherever EPC may not mean what a user of Qiskit Experiments expects."""
    circuits = [item["metadata"] for item in record.items]
    if interleaved and any(circuit.get("interleaved") for circuit in circuits):
        yield ONLY_INTERLEAVED
    elif interleaved:
        yield "The result holds no interleaved curve, so interleaved=True had no effect."
    if is_ours:
        return
    foreign = {key for circuit in circuits for key in circuit} - _STOCK_KEYS
    varying = [key for key in foreign if len({repr(c.get(key)) for c in circuits}) > 1]
    if varying:
        yield (
            f"The circuits differ in the metadata {checks.show(sorted(map(str, varying)))}, which "
            "StandardRB does not write. They were pooled as one curve of standard RB; if they "
            "measure different things, the error per step (EPC) is meaningless."
        )
