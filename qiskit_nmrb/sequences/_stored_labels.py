"""The lab's label of each step, as it is stored beside the elements."""

from binascii import b2a_base64
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from ..groups.inner import algebra_of
from ._design import STANDARD
from ._gate_group import element_of
from ._pulses import PulseTable
from ._sequences import Sequences
from ._undoing import end_as_expected, products


def _stored_type(labels: tuple[str, ...]) -> np.dtype[Any]:
    return np.min_scalar_type(len(labels) - 1).newbyteorder("<")


def encode_labels(sequences: Sequences, labels: tuple[str, ...]) -> list[str]:
    """Return each sequence's places among the labels, as Base64 of little-endian integers."""
    rows = np.split(sequences.gates.astype(_stored_type(labels)), sequences.starts[1:-1])
    return [b2a_base64(row.tobytes(), newline=False).decode() for row in rows]


def _decoded(pieces: Any, counts: np.ndarray, labels: tuple[str, ...]) -> np.ndarray:
    pieces = checks.listed("The column 'labels'", pieces)
    if len(pieces) != len(counts):
        raise NMRBError(f"The column 'labels' must have {len(counts)} entries.")
    stored_type = _stored_type(labels)
    raw = checks.base64_pieces(pieces, counts.tolist(), stored_type.itemsize, "labels")
    places = np.frombuffer(raw, stored_type).astype(stored_type.newbyteorder("="))
    if places.max() >= len(labels):
        raise NMRBError(f"A step has label number {places.max()}, of only {len(labels)} labels.")
    return places


def with_stored_labels(sequences: Sequences, pieces: Any, table: PulseTable | None) -> Sequences:
    """Invert :func:`encode_labels`, checking that labels, pulses and elements agree."""
    if table is None or table.labels is None:
        raise NMRBError("The column 'labels' needs the list of labels under 'pulses'.")
    if sequences.design.protocol != STANDARD:
        raise NMRBError(f"Only standard RB has labels; this is {sequences.design.protocol} RB.")
    places = _decoded(pieces, sequences.lengths + 1, table.labels)
    algebra = algebra_of(sequences.design.group)
    elements = [element_of(algebra, u) for u in table.unitaries(algebra.num_qubits).values()]
    if None in elements:
        label = checks.show(table.labels[elements.index(None)])
        raise NMRBError(f"The pulses of the gate {label} do not form an element of {algebra.name}.")
    for step in np.flatnonzero(np.array(elements, algebra.dtype)[places] != sequences.steps)[:1]:
        label = checks.show(table.labels[places[step]])
        raise NMRBError(
            f"The pulses of the gate {label} are not the element that is stored for it."
        )
    rows = np.split(sequences.steps, sequences.starts[1:-1])
    totals = products(algebra, rows)
    if totals.any() and not end_as_expected(algebra, totals, sequences.expected):
        raise NMRBError(f"The sequence at index {np.flatnonzero(totals)[0]} does not undo itself.")
    return replace(sequences, labels=places)
