"""The file format of ``RBData``, which docs/formats.md describes."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._core import checks
from .._core.documents import has_format, is_own_file
from .._core.errors import NMRBError
from .._core.files import write_atomically
from .._core.version import __version__
from ..groups.inner import from_recipe
from ..sequences.inner import (
    UNITARITY,
    Design,
    PulseTable,
    Sequences,
    encode_labels,
    with_stored_labels,
)
from ._data import RBData, with_gates
from ._parts import is_uncalibrated, slices_of, with_slices
from ._slices import Slices

NAME, VERSION = "qiskit-nmrb", 3


def _version_for(data: RBData) -> int:
    """Return the oldest version that holds everything, so that most releases can read it."""
    pulses = data._pulses
    has_seconds = pulses is not None and pulses.seconds is not None
    if data.expected is not None or has_seconds or is_uncalibrated(data):
        return 3
    has_plain_pulses = pulses is None or (pulses.labels is None and pulses.durations is None)
    has_plain_design = data._sequences is None or data._sequences.design.format_version == 1
    additions = (slices_of(data), data.leaked, data.purity)
    is_plain = has_plain_pulses and has_plain_design and all(part is None for part in additions)
    return 1 if is_plain else 2


def write_data(data: RBData, path: Any) -> None:
    """Write all of ``data`` to a JSON file."""
    checks.instance("data", data, RBData)
    columns = {
        "length": data.sequence_lengths,
        "shots": data.shots,
        "run": data._ranked_runs,
        "order": data.order,
        "leaked": data.leaked,
        "purity": data.purity,
        "expected": data.expected,
    }
    counts = None if data.shots is None else np.round(data.survival * data.shots).astype(np.int64)
    if counts is not None and np.array_equal(counts / data.shots, data.survival):
        columns["counts"] = counts
    else:
        columns["survival"] = data.survival
    entries = {name: values.tolist() for name, values in columns.items() if values is not None}
    document: dict[str, Any] = {
        "format": NAME,
        "version": _version_for(data),
        "written_by": f"qiskit-nmrb {__version__}",
        "num_qubits": data.num_qubits,
        "provenance": data.provenance,
        "warnings": list(data.warnings),
    }
    if data._sequences is not None:
        document["design"] = data._sequences.design.to_json()
        entries |= data._sequences.to_json()
        if data._pulses is not None and data._pulses.labels is not None:
            entries["labels"] = encode_labels(data._sequences, data._pulses.labels)
    elif data.group is not None:
        document["group"] = data.group.__json_encode__()
    if data._pulses is not None:
        document["pulses"] = data._pulses.to_json()
    if data._survival_if_leaked:
        document["survival_if_leaked"] = data._survival_if_leaked
    if (slices := slices_of(data)) is not None:
        document["slices"] = slices.to_json()
    try:
        text = json.dumps(document | {"entries": entries}, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise NMRBError(f"provenance must be plain JSON: {error}.") from error
    write_atomically(path, (text + "\n").encode(), partial(is_own_file, NAME, VERSION))


def is_ours(document: Any) -> bool:
    """Return whether parsed JSON says that it has this format."""
    return has_format(document, NAME)


def with_sequences(data: RBData, design: Design, columns: dict[str, Any], pulses: Any) -> RBData:
    """Return ``data`` with the stored sequences and pulses attached."""
    if design.group.num_qubits != data.num_qubits:
        raise NMRBError(
            f"The group {design.group.name} does not act on {data.num_qubits} qubit(s)."
        )
    sequences = Sequences.from_json(design, data.sequence_lengths, columns)
    table = None if pulses is None else PulseTable.from_json(pulses, sequences)
    if "labels" in columns or (table is not None and table.labels is not None):
        sequences = with_stored_labels(sequences, columns.get("labels"), table)
    return with_gates(data, sequences, table)


def _stored_purity(entries: dict[str, Any], data: RBData) -> np.ndarray | None:
    if "purity" not in entries:
        return None
    most = 8.0**data.num_qubits  # estimates from a few shots stray far outside [0, 1]
    purity = checks.number_array("purity", entries["purity"], -most, most)
    if len(purity) != len(data):
        raise NMRBError(f"The column 'purity' must have {len(data)} entries.")
    return purity


def from_document(document: dict[str, Any]) -> RBData:
    """Return the data of a parsed file."""
    checks.format_version("The file", document.get("version"), VERSION)
    entries = checks.instance("'entries'", document.get("entries"), dict)
    survival = entries.get("survival")
    if survival is None:
        counts = checks.integer_array("counts", entries.get("counts"), -(10**12), 10**13)
        shots = checks.integer_array("shots", entries.get("shots"), 1, 10**12)
        if len(counts) != len(shots):
            raise NMRBError(f"There are {len(counts)} counts but {len(shots)} numbers of shots.")
        survival = counts / shots
    data = RBData.from_arrays(
        entries.get("length", []),
        survival,
        entries.get("shots"),
        document.get("num_qubits"),  # type: ignore[arg-type]
        entries.get("run"),
        order=entries.get("order"),
        group=from_recipe(document["group"]) if "group" in document else None,
        leaked=entries.get("leaked"),
        expected=entries.get("expected"),
    )
    warnings = checks.instance("'warnings'", document.get("warnings", []), list)
    data = replace(
        data,
        provenance=checks.instance("'provenance'", document.get("provenance", {}), dict),
        warnings=tuple(checks.instance("A warning", warning, str) for warning in warnings),
        purity=_stored_purity(entries, data),
        _survival_if_leaked=checks.number(
            "'survival_if_leaked'", document.get("survival_if_leaked", 0), 0, 1
        ),
    )
    if "slices" in document:
        data = with_slices(data, Slices.from_json(document["slices"], data.survival, data.shots))
    if "design" in document:
        design = Design.from_json(document["design"])
        if design.protocol == UNITARITY or data.purity is not None or len(design.halves()) > 1:
            raise NMRBError(
                "'design' must describe either the reference or the interleaved curves, and cannot "
                "be that of unitarity RB."
            )
        return with_sequences(data, design, entries, document.get("pulses"))
    if "labels" in entries:
        raise NMRBError("The column 'labels' needs a 'design'.")
    return data
