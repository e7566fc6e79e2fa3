"""Data from the result of one of this package's experiments."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import sequences_of, with_sequences
from ...groups.inner import algebra_of
from ...sequences.inner import UNITARITY, Design, Sequences
from ._halves import chosen_half
from ._pauli_bases import from_pauli_bases
from ._record import Counts, Record, numbers_in

METADATA_KEY, METADATA_VERSION = "nmrb", 3
_COLUMNS = ("xval", "order", "setting", "sequence", "fold", "frame", "sample")
_PROVENANCE = (
    "seed",
    "backend",
    "gates_per_step",
    "step_duration",
    "aligned_steps",
    "decoupling",
    "t1",
    "t2",
)


def _each_once(items: list[Any]) -> list[Any]:
    """Return the outcomes without the duplicates from a job that was added twice."""
    first: dict[Any, Any] = {}
    for index, item in enumerate(items):
        job, metadata = item.get("job_id"), item["metadata"]
        key = index if job is None else (str(job), repr(metadata), repr(item.get("counts")))
        first.setdefault(key, item)
    return [*first.values()]


def _half(design: Design, items: list[Any], interleaved: bool | None) -> tuple[Design, list[Any]]:
    """Return the design and the outcomes of the half that was asked for, if there are two."""
    halves = design.halves()
    if len(halves) == 1:
        return design, items
    wanted = chosen_half(interleaved)
    settings = numbers_in(items, "setting", len(design.settings) - 1)
    which, within = np.divmod(settings, len(design.settings) // 2)
    own = [
        item | {"metadata": item["metadata"] | {"setting": setting}}
        for item, half, setting in zip(items, which, within.tolist())
        if half == wanted
    ]
    if not own:
        raise NMRBError(f"No {'interleaved' if wanted else 'reference'} circuit has an outcome.")
    return halves[wanted], own


def _ideal_probabilities(sequences: Sequences) -> np.ndarray:
    """Return the probabilities ``(sequence, outcome)`` under no noise."""
    group = algebra_of(sequences.design.group)
    products = np.empty(len(sequences), group.dtype)
    for length in np.unique(sequences.lengths):
        rows = np.flatnonzero(sequences.lengths == length)
        products[rows] = group.product(sequences.take(rows).steps.reshape(len(rows), -1))
    states, rotations = sequences.ends()
    return np.abs(rotations @ group.unitary(products) @ states[:, :, None])[:, :, 0] ** 2


def _unitarity(design: Design, items: list[Any], columns: dict[str, Any], shared: bool) -> RBData:
    lengths, samples = numbers_in(items, "xval"), numbers_in(items, "sample")
    sequences = Sequences.from_json(design, lengths, columns)
    # Jobs of one experiment repeat its sequences, but results that were joined need not.
    names = zip(lengths.tolist(), samples.tolist(), map(str, columns["sequence"]))
    data = from_pauli_bases(
        Counts(items, design.group.num_qubits),
        _ideal_probabilities(sequences),
        names=[*names],
        lengths=lengths,
        bases=sequences.settings,
        runs=samples if shared else None,
    )
    return replace(data, group=design.group)


def _survival(
    record: Record, design: Design, items: list[Any], columns: dict[str, Any], shared: bool
) -> RBData:
    num_qubits = design.group.num_qubits
    counts = Counts(items, num_qubits)
    # A sequence that ran more than once is one sample of the group, however many shots it had.
    repeated = len(set(columns["order"])) < len(items)
    runs: Any = list(zip(columns["order"], map(str, columns["sequence"]))) if repeated else None
    data = RBData.from_arrays(
        columns["xval"],
        np.zeros(len(items)),
        counts.shots,
        num_qubits,
        numbers_in(items, "sample") if shared else runs,
        order=None if repeated else columns["order"],
    )
    pulses = record.metadata[METADATA_KEY].get("pulses")
    data = with_sequences(data, design, columns, pulses)
    sequences = sequences_of(data)
    assert sequences is not None
    return counts.filled_in(data, sequences.counted(), record)


def from_own_result(record: Record, num_qubits: int, interleaved: bool | None) -> RBData:
    """Return the data of a result, or of one of its halves."""
    header = checks.instance("The experiment's metadata", record.metadata[METADATA_KEY], dict)
    checks.format_version("The experiment's metadata", header.get("version"), METADATA_VERSION)
    if "neighbours" in header:
        raise NMRBError(
            "The result is of NeighbourRB, which runs each sequence with several states of the "
            "neighbours, so it is not a single curve. Its findings are in "
            "result.analysis_results()."
        )
    design = Design.from_json(header.get("design"))
    if design.group.num_qubits != num_qubits:
        raise NMRBError(f"The group {design.group.name} does not act on {num_qubits} qubit(s).")
    every = _each_once(record.items)
    every = [every[index] for index in np.argsort(numbers_in(every, "order"), kind="stable")]
    design, items = _half(design, every, interleaved)
    names = (*_COLUMNS, "expected") if design.flips else _COLUMNS
    columns = {name: [item["metadata"].get(name) for item in items] for name in names}
    shared = header.get("shared_prefixes") is True
    if design.protocol == UNITARITY:
        data = _unitarity(design, items, columns, shared)
    else:
        data = _survival(record, design, items, columns, shared)

    expected, warnings = checks.integer("num_circuits", header.get("num_circuits")), []
    if len(every) < expected:
        warnings.append(
            f"{expected - len(every)} of {expected} circuits have no outcome, as when a job fails. "
            "The others were analysed."
        )
    stored = checks.instance("The experiment's warnings", header.get("warnings", []), list)
    provenance = {name: header[name] for name in _PROVENANCE if name in header}
    return replace(
        data, warnings=(*warnings, *data.warnings, *map(str, stored)), provenance=provenance
    )


def from_own_outcomes(record: Record, num_qubits: int, interleaved: bool | None) -> RBData:
    """Return the data of a saved ``result.data()``. It lacks the design, and so the gates."""
    items = _each_once(record.items)
    if any(item["metadata"].get("interleaved") for item in items):
        wanted = chosen_half(interleaved)
        items = [item for item in items if bool(item["metadata"].get("interleaved")) == wanted]
    metadata = [item["metadata"] for item in items]
    has_weights = any(one.get(name) is not None for one in metadata for name in ("fold", "frame"))
    if has_weights or len({repr(one.get("setting")) for one in metadata}) != 1:
        raise NMRBError(
            "These outcomes are not of standard RB, and need their design. Save the whole result "
            "with ExperimentEncoder."
        )
    counts = Counts(items, num_qubits)
    expected = (
        numbers_in(items, "expected", 2**num_qubits - 1) if "expected" in metadata[0] else None
    )
    data = RBData.from_arrays(
        numbers_in(items, "xval"),
        np.zeros(len(items)),
        counts.shots,
        num_qubits,
        numbers_in(items, "sample")
        if "sample" in metadata[0]
        else None,  # which may share a prefix
        order=numbers_in(items, "order"),
        expected=expected,
    )
    counted = np.equal.outer(
        np.zeros(len(items)) if expected is None else expected, range(2**num_qubits)
    )
    return counts.filled_in(data, counted, record)
