"""Applying a layout: dividing a table into its curves, and making the data of each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import (
    CALIBRATION_MARGIN,
    SURVIVAL_IF_LEAKED,
    UNCALIBRATED,
    copies_among,
    stand_ins,
    with_survival_if_leaked,
)
from .. import _layout as terms
from .._curves import only_curve, read_each
from .._layout import COUNTS, FAILURE, LEAKED, PERCENT, PURITY, SEM, STD, UNLEAKED, Layout
from .._options import Gates, check_needs_gates
from .._table import BLOCK, COLUMN, ROW, Column, Table
from ._entries import Entries
from ._sequences import with_gates
from ._values import check_range, entries_of, shares_of, with_expected, with_leaks

# Refuses the entries of a curve if they contradict a guess.
Veto = Callable[[Entries], None]

MEANINGS = {terms.PROBABILITY: "probabilities", PERCENT: "percentages", COUNTS: "counts"}
_SHAPES = {
    terms.LONG: "long table",
    terms.WIDE: "wide table with one column per length",
    terms.RUNS: "wide table with one row per length",
}
_MOST_SORTED = 200_000  # entries; for more, sorting takes as long as parsing
_MOST_NAMED = 8


def dividing_columns(table: Table, layout: Layout) -> list[Column]:
    """Return the columns whose labels are those of curves, with those that were stated first."""
    roles = [terms.CURVE, terms.NUM_QUBITS] + [terms.QUBIT] * ((layout.num_qubits or 1) == 1)
    found = [
        column
        for column in table.having(*roles)
        if table.roles[column.title] != terms.NUM_QUBITS or column.labels.variety > 1
    ]
    return sorted(found, key=lambda column: column.title in (BLOCK, COLUMN))


def _with_purities(entries: Entries) -> Entries:
    if (column := entries.table.one(PURITY)) is None:
        return entries
    purity = shares_of(entries.table, column, PERCENT if column.says_percent else None, None)
    most = 8.0**entries.num_qubits  # as in RBData's files; estimates from few shots vary widely
    checks.number_array(f"The column {column}", np.nan_to_num(purity), -most, most)
    return replace(entries, purity=purity)


def _without_gaps(entries: Entries) -> Entries:
    """Return the entries that have a value in each column of leaked shots or purities."""
    for role in (LEAKED, PURITY):
        if (values := getattr(entries, role)) is not None and (is_empty := np.isnan(values)).any():
            if is_empty.all():
                raise NMRBError(f"Every cell of the table's column for {role!r} is empty.")
            entries.table.warnings.append(
                f"{np.count_nonzero(is_empty)} row(s) with no value for {role!r} were skipped, the "
                f"first on line {entries.table.lines[is_empty][0]}."
            )
            entries = entries.take(np.flatnonzero(~is_empty))
    return entries


def _warn_of_copies(entries: Entries) -> None:
    others = [one for one in (entries.runs, entries.order) if one is not None]
    if len(copies := copies_among(entries.lengths, entries.survival, others)):
        entries.table.warnings.append(
            f"{len(copies)} entries are duplicates of others, the first on line "
            f"{entries.table.lines[copies].min()}. They were kept, so the confidence interval may "
            "be too narrow. Remove any rows that were copied by mistake."
        )


def _as_stand_ins(entries: Entries, layout: Layout, column: Column) -> Entries:
    """Return the entries with each mean replaced by sequences of that mean and variance."""
    table, sizes = entries.table, entries.table.one(terms.NUM_SEQUENCES)
    if len(np.unique(entries.lengths)) < len(table) or not (layout.num_sequences or sizes):
        raise NMRBError(
            f"The uncertainties in {column} can be used only with one mean per length, and with "
            "the number of sequences behind each mean (--sequences)."
        )
    counts = np.full(len(table), layout.num_sequences or 0)
    if sizes is not None and layout.num_sequences is None:
        counts = checks.integer_array(str(sizes), table.numbers(sizes, True), 2, limits.SEQUENCES)
    checks.integer("The number of sequences", counts.sum(), 1, limits.SEQUENCES)
    spreads = table.numbers(column, False)
    if layout.values == PERCENT or column.says_percent:
        spreads = spreads / 100
    elif layout.values == COUNTS:
        spreads = spreads / entries.shots
    if line := entries.line_of(~(spreads >= 0)):
        raise NMRBError(f"{line} has a missing or negative uncertainty in {column}.")
    is_of_mean = table.roles[column.title] == SEM
    kind = "standard error" if is_of_mean else "standard deviation"
    values = map(stand_ins, entries.survival, spreads * np.sqrt(counts) ** is_of_mean, counts)
    entries = entries.take(np.repeat(np.arange(len(table)), counts))
    entries = replace(entries, survival=np.concatenate([*values]), runs=None, order=None)
    if line := entries.line_of(np.abs(entries.survival - 0.5) > 0.5 + CALIBRATION_MARGIN):
        raise NMRBError(f"{line}: {column} is too large for a {kind} of this number of sequences.")
    entries.table.warnings.append(
        f"The table has only means and their {kind}, so the individual sequences are synthetic "
        "values that reproduce both. The lengths were assumed to be independent."
    )
    return entries


def _without_gates(entries: Entries, group: Any) -> RBData:
    if group is not None and group.num_qubits != entries.num_qubits:
        raise NMRBError(
            f"The table's group {group.name} does not act on {entries.num_qubits} qubit(s)."
        )
    arrays = entries.arrays()
    arrays["lengths"] = entries.lengths.astype(np.min_scalar_type(int(entries.lengths.max())))
    if not entries.table.keeps_order and len(entries.lengths) <= _MOST_SORTED:
        # The result must not depend on the order of the rows, even in rounding.
        order = np.lexsort([*arrays.values()][::-1])
        arrays = {name: array[order] for name, array in arrays.items()}
    purity = arrays.pop(PURITY, None)
    data = RBData.from_arrays(num_qubits=entries.num_qubits, **arrays)
    return replace(data, purity=purity, group=group)


def _with_chance(data: RBData, table: Table) -> RBData:
    """Return the data with the chance that a leaked shot counts as survived, if a column has it."""
    if (column := table.one(SURVIVAL_IF_LEAKED)) is None or data.leaked is None:
        return data
    chances = shares_of(table, column, PERCENT if column.says_percent else None, None)
    if not (np.ptp(chances) == 0 and 0 <= chances[0] <= 1):
        raise NMRBError(f"The column {column} must hold one probability in all rows.")
    return with_survival_if_leaked(data, float(chances[0]))


def _description(table: Table, layout: Layout) -> str:
    """Return how a table was read, in one line."""
    parts = [*[_SHAPES[layout.shape or terms.LONG]] * (not table.is_array), *table.notes]
    ignored = []
    for column in table.columns:
        role, is_added = table.roles[column.title], column.title not in layout.roles
        if role == terms.IGNORE:
            ignored += [str(column)] * bool(column.name)
        elif column.title in (ROW, COLUMN) and role == terms.RUN:
            parts.append(f"each {column.title} is a run")
        elif not is_added and role != terms.CURVE:
            parts.append(f"{role.replace('_', ' ')} from {column}")
    if ignored:
        parts.append(f"ignored {', '.join(ignored[:_MOST_NAMED])}" + ", ..." * len(ignored[8:9]))
    is_failure = layout.outcome == FAILURE
    if layout.values == terms.SIGNAL:
        parts.append("a raw signal")
    elif layout.values == terms.STATES and not layout.populations:
        parts.append(f"single shots, where {0 if is_failure else 1} counts as survival")
    elif layout.values == terms.STATES:
        parts.append("single shots, where the expected outcome counts as survival")
    else:
        of = "failure, converted to survival" if is_failure else "survival"
        parts.append(f"{MEANINGS[layout.values or terms.PROBABILITY]} of {of}")
    if table.one(LEAKED, UNLEAKED) and layout.leaks_apart:
        parts.append("the failures exclude the leaked shots")
    return "; ".join(parts)


def _curve(table: Table, layout: Layout, gates: Gates, veto: Veto) -> tuple[RBData, str]:
    entries = entries_of(table.holding(table.columns), layout)
    check_range(entries, layout)
    entries = with_expected(_without_gaps(_with_purities(with_leaks(entries, layout))), layout)
    veto(entries)
    if table.one(terms.GATES) is not None:
        data = with_gates(entries, layout, gates)
    else:
        check_needs_gates(layout, gates)
        if not table.is_array:
            _warn_of_copies(entries)
        if (spread := entries.table.one(STD, SEM)) is not None:
            entries = _as_stand_ins(entries, layout, spread)
        data = _without_gates(entries, gates.group)
    table = entries.table
    provenance = {UNCALIBRATED: True} if entries.is_signal else {}
    warnings = tuple(dict.fromkeys([*table.warnings, *data.warnings]))
    data = replace(_with_chance(data, table), warnings=warnings, provenance=provenance)
    return data, _description(table, layout)


def _divided(
    table: Table, titles: list[str], read: Callable[[Table], tuple[RBData, str]]
) -> tuple[RBData, str]:
    if not titles:
        return read(table)
    column = next(own for own in table.columns if own.title == titles[0])
    checks.integer(f"The number of curves in {column}", column.labels.variety, 1, limits.CURVES)
    name = column.title
    if not column.name and " " in name:  # such as "axis 1" or "column 1"
        name = table.roles[name] if column.is_axis else "label"
    readers = {}
    for label, part in table.groups(column.labels):
        part.notes.append(f"rows with {column} = {checks.show(label)}")
        is_bare = column.title == COLUMN and table.is_array
        readers[label if is_bare else f"{name}={label}"] = partial(_divided, part, titles[1:], read)
    return only_curve(*read_each(readers))


def apply(table: Table, layout: Layout, gates: Gates, veto: Veto) -> tuple[RBData, str]:
    """Return the table's one curve and how it was read, or raise ``SeveralCurves``."""
    titles = [column.title for column in dividing_columns(table, layout)]
    return _divided(table, titles, partial(_curve, layout=layout, gates=gates, veto=veto))
