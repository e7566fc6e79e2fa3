"""Data from Qiskit Experiments' ``StandardRB``, ``InterleavedRB`` and ``PurityRB``."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ..._core import checks, limits, operators
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import with_gates
from ...sequences.inner import basis_labels, read_circuits
from ._halves import chosen_half
from ._pauli_bases import from_pauli_bases
from ._record import Counts, Record, numbers_in


def _runs(record: Record, lengths: np.ndarray) -> np.ndarray | None:
    """Return each sequence's run. Without full sampling, a run extends one random sequence."""
    if record.options.get("full_sampling") is True:
        return None
    return np.cumsum(np.diff(lengths, prepend=np.inf) <= 0)


def _purity(record: Record, items: list[Any], num_qubits: int) -> RBData:
    """Return the data of ``PurityRB``, whose sequences are undone and then rotated to a basis."""
    operators.check_width("PurityRB", num_qubits, limits.UNITARITY_QUBITS)
    bases = numbers_in(items, "post_rotation_index", 3**num_qubits - 1)
    lengths, trials = numbers_in(items, "xval"), numbers_in(items, "trial")
    _, firsts, trial_of = np.unique(trials, return_index=True, return_inverse=True)
    runs = _runs(record, lengths[firsts])
    ideal = [
        reduce(np.kron, [np.array([1, 0] if axis == "Z" else [0.5, 0.5]) for axis in label])
        for label in basis_labels(num_qubits)
    ]
    return from_pauli_bases(
        Counts(items, num_qubits),
        np.array(ideal)[bases],
        names=list(zip(trials.tolist(), lengths.tolist())),
        lengths=lengths,
        bases=bases,
        runs=None if runs is None else runs[trial_of],
    )


def _with_circuits(data: RBData, record: Record, circuits: list[Any]) -> RBData:
    sequences, pulses = read_circuits(circuits, data.num_qubits)
    if not np.array_equal(sequences.lengths, data.sequence_lengths):
        raise NMRBError("circuits do not have the result's lengths, in the result's order.")
    warnings = []
    if not isinstance(record.options.get("seed", 0), int | np.integer):
        warnings.append(
            "The experiment has no integer seed, so each call of its circuits() gives new "
            "sequences. The result of learn_noise is meaningless unless the given circuits are "
            "exactly those that ran."
        )
    return with_gates(replace(data, warnings=tuple(warnings)), sequences, pulses)


def from_stock_result(
    record: Record, num_qubits: int, circuits: Iterable[Any] | None, interleaved: bool | None
) -> RBData:
    """Return the data of a result, or of one of its halves."""
    rank = {str(job): index for index, job in enumerate(record.job_ids)}  # jobs finish in any order
    items = sorted(record.items, key=lambda item: rank.get(str(item.get("job_id")), 0))
    kinds = np.array([bool(item["metadata"].get("interleaved")) for item in items])
    chosen = np.flatnonzero(
        kinds == (chosen_half(interleaved) if kinds.any() else bool(interleaved))
    )
    if not len(chosen):
        raise NMRBError(
            f"The result holds no {'interleaved' if interleaved else 'reference'} curve."
        )
    own = [items[index] for index in chosen]
    if "PurityRB" in record.classes or any("post_rotation_index" in i["metadata"] for i in own):
        return _purity(record, own, num_qubits)
    counts, lengths = Counts(own, num_qubits), numbers_in(own, "xval")
    runs = _runs(record, lengths)
    data = RBData.from_arrays(
        lengths, np.zeros(len(own)), counts.shots, num_qubits, runs, order=chosen
    )
    data = counts.filled_in(data, np.ones((len(own), 1), bool), record)
    if circuits is None or interleaved:  # learning takes only the reference
        return data
    given = checks.listed("circuits", circuits)
    if len(given) != len(items):
        raise NMRBError(f"circuits must be the result's {len(items)} circuits; got {len(given)}.")
    return _with_circuits(data, record, [given[index] for index in chosen])
