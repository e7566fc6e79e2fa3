"""Whether recorded sequences undo themselves, and what would explain it if they do not."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from .._core.errors import NMRBError
from ..groups.inner import Algebra, algebra_of
from ._gate_group import element_of
from ._gate_table import GateTable, pulse_table

# Names the sequence at an index for a message, such as "The sequence on line 5".
Place = Callable[[int], str]

_BY_CHANCE = 1e-3


def products(algebra: Algebra, rows: Sequence[np.ndarray]) -> np.ndarray:
    """Return the product of each row of elements, whose first acts first."""
    by_size = defaultdict(list)
    for index, row in enumerate(rows):
        by_size[len(row)].append(index)
    found = np.zeros(len(rows), algebra.dtype)
    for indices in by_size.values():
        found[indices] = algebra.product(np.stack([rows[index] for index in indices]))
    return found


def end_as_expected(algebra: Algebra, totals: np.ndarray, expected: np.ndarray | None) -> bool:
    """Return whether the sequences' own products map |0…0⟩ to their expected outcomes."""
    if expected is None:
        return False
    amplitudes = algebra.unitary(totals)[np.arange(len(totals)), expected, 0]
    return bool(np.allclose(np.abs(amplitudes), 1))


def check_undone(
    algebra: Algebra,
    rows: Sequence[np.ndarray],
    table: GateTable | None,
    place: Place,
    expected: np.ndarray | None,
) -> bool:
    """Return whether each row's product is the identity, and not the flip to its expected outcome.

    A row holds places in the table, or elements. Any other product is refused.
    """
    elements = rows if table is None else [table.elements[row] for row in rows]
    totals = products(algebra, elements)
    wrong = np.flatnonzero(totals != 0)
    if not len(wrong):
        return True
    if end_as_expected(algebra, totals, expected):
        return False
    others = f", nor do {len(wrong) - 1:,} more of the {len(rows):,}" if len(wrong) > 1 else ""
    reversed_parts = []
    if not products(algebra, [row[::-1] for row in elements]).any():
        reversed_parts.append("each sequence")
    if table is not None and _undone_with_pulses_reversed(table, rows):
        reversed_parts.append("each gate's pulses")
    if reversed_parts:
        hint = (
            f"All sequences would undo themselves with {' or '.join(reversed_parts)} reversed. "
            "Give them in time order, with the first to act first."
        )
    elif _lacks_undo_steps(algebra, totals, table):
        hint = 'If the undo step was not recorded, pass undo="append" (--undo append).'
    else:
        hint = (
            "Check its labels, and their gates. If some sequences end in a flipped state, give "
            "each one's outcome as 'expected'."
        )
    raise NMRBError(
        f"{place(int(wrong[0]))} does not undo itself{others}: its gates do not multiply to the "
        f"identity. {hint}"
    )


def _undone_with_pulses_reversed(table: GateTable, rows: Sequence[np.ndarray]) -> bool:
    algebra = algebra_of(table.group)
    pulses = pulse_table(table.schedules)
    backwards = replace(pulses, words={gate: word[::-1] for gate, word in pulses.words.items()})
    found = [element_of(algebra, u) for u in backwards.unitaries(algebra.num_qubits).values()]
    if None in found:
        return False
    elements = np.array(found, algebra.dtype)
    return not products(algebra, [elements[row] for row in rows]).any()


def _lacks_undo_steps(algebra: Algebra, totals: np.ndarray, table: GateTable | None) -> bool:
    """Return whether only chance undoes any sequence, and every undo step could be added."""
    undone = int(np.count_nonzero(totals == 0))
    if 2 * undone >= len(totals):
        return False
    if undone and bdtrc(undone - 1, len(totals), 1 / algebra.order) < _BY_CHANCE:
        return False
    return table is None or set(algebra.inverse(totals).tolist()) <= set(table.first_of_element)


def undone_already(algebra: Algebra, totals: np.ndarray) -> bool:
    """Return whether every product is the identity, and too many are for that to be chance."""
    return not totals.any() and (1 / algebra.order) ** len(totals) < _BY_CHANCE**2
