"""The entries of a table that has each sequence's labels in one cell."""

from typing import Any

import numpy as np

from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import of_recorded
from ...sequences.inner import DEFAULT_GATES, recorded
from .._labels import label_of
from .._layout import GATES, LENGTH, Layout
from .._options import Gates
from ._entries import Entries


def _is_interleaved(stated: np.ndarray, steps: np.ndarray, cells: list[str]) -> bool:
    """Return whether one gate follows each of the random steps that the lengths count."""
    between = {label for cell in cells for label in cell.split()[1:-1:2]}
    return len(between) == 1 and np.array_equal(2 * stated, steps) and len(np.unique(steps)) > 1


def _check_lengths(entries: Entries, stated: np.ndarray, steps: np.ndarray) -> None:
    """Refuse a column that is not m throughout, nor m + 1 with the undo step."""
    excess = stated - steps
    counts_undo = np.count_nonzero(excess == 1) > np.count_nonzero(excess == 0)
    is_wrong = (excess != counts_undo) & ~np.isnan(stated)
    if line := entries.line_of(is_wrong):
        raise NMRBError(
            f"{line}: the column {entries.table.one(LENGTH)} says {stated[is_wrong][0]:g}, but the "
            f"sequence has {steps[is_wrong][0]} steps and its undo step, which the column must "
            "count in all rows or in none. If it holds something else, pass --length-column none."
        )


def with_gates(entries: Entries, layout: Layout, gates: Gates) -> RBData:
    """Return the data with its sequences, in the order of the rows.

    Interleaved sequences are checked too, but their gates are left out, as for Qiskit Experiments'
    results.
    """
    table = entries.table
    cells = [*map(label_of, table.having(GATES)[0].text())]
    found = recorded(
        cells,
        DEFAULT_GATES if gates.gates is None else gates.gates,
        undo=layout.undo or "included",
        durations=gates.durations,
        idle=gates.idle or 0,
        group=gates.group,
        expected=entries.expected,
        place=lambda index: f"The sequence on line {table.lines[index]}",
    )
    steps, num_qubits = found.sequences.lengths, found.sequences.design.group.num_qubits
    if layout.num_qubits not in (None, num_qubits):
        raise NMRBError(
            f"The gates act on {num_qubits} qubit(s), but --qubits is {layout.num_qubits}."
        )
    table.notes.append(f"undo steps {'appended' if layout.undo == 'append' else 'included'}")
    others = entries.shots, entries.runs, entries.order, entries.leaked
    data = of_recorded(found, entries.survival, *others)
    if (column := table.one(LENGTH)) is not None:
        stated = table.numbers(column, True)
        if _is_interleaved(stated, steps, cells):
            table.notes.append(
                "interleaved, so each step is a random gate plus the interleaved gate"
            )
            arrays: dict[str, Any] = entries.arrays() | {"lengths": stated, "group": data.group}
            return RBData.from_arrays(num_qubits=num_qubits, **arrays)
        _check_lengths(entries, stated, steps)
    elif "" in cells:
        table.warnings.append(
            f"{cells.count('')} empty sequence(s) were taken to have length 0, the first on line "
            f"{table.lines[cells.index('')]}."
        )
    return data
