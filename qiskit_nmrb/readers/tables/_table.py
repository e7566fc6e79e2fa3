"""A long or wide table as data."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._core import limits
from ..._core.errors import NMRBError
from ...data import RBData
from . import _columns as names
from ._cells import LONG, RUNS, WIDE, Table
from ._doubts import check_runs, warn_of_duplicates
from ._expected_column import with_expected
from ._extras import Entries, with_extra_columns, with_extras
from ._grids import Grid
from ._layout import find_tables
from ._options import TableOptions
from ._roles import ColumnReader
from ._splitting import check_named_labels, check_one_curve, one_curve
from ._spread import with_spread
from ._value_columns import value_columns
from ._values import COUNTS, MEANINGS, PERCENT, Outcomes, as_fractions, guess_kind, meaning_of

_MOST_SORTED = 200_000  # entries; for more, sorting takes as long as parsing
_SHAPES = {
    LONG: "long table",
    WIDE: "wide table, a column a length",
    RUNS: "wide table, a row a length",
}


def _filled(table: Table, columns: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return flat arrays, with an entry for each value that has a length and its shots."""
    needed = [columns[name] for name in ("value", "length", "shots") if columns[name] is not None]
    kept = ~reduce(np.logical_or, map(np.isnan, needed))
    if not np.any(kept):
        raise NMRBError("Every cell of the table's values is empty.")
    if not np.all(kept):
        table.warnings.append(f"{np.count_nonzero(~kept)} empty cell(s) were skipped.")
    given = {name: part for name, part in columns.items() if part is not None} | {
        "line": table.lines
    }
    entries = slice(None) if np.all(kept) else kept.ravel()  # a slice copies nothing
    flat = {
        name: np.broadcast_to(part, kept.shape).reshape(-1)[entries] for name, part in given.items()
    }
    for name, what, least in (("length", "a length", 0), ("shots", "a number of shots", 1)):
        column = flat.get(name, np.zeros(0))
        for wrong in np.flatnonzero((column < least) | (column % 1 != 0))[:1]:
            raise NMRBError(f"Line {flat['line'][wrong]}: {column[wrong]:g} cannot be {what}.")
    return flat


def check_sequences(options: TableOptions, opening: Grid, rows: int) -> None:
    """Refuse a table that holds too many sequences, if all its rows are like its opening ones."""
    half = len(opening) // 2
    if options.where or options.gates is not None:
        return
    if not half or rows * max(map(len, opening)) <= limits.SEQUENCES:
        return
    try:
        in_half, in_all = (len(from_grid(part, options)[0]) for part in (opening[:half], opening))
    except NMRBError:
        return  # the whole table decides what is wrong
    each_row = (in_all - in_half) / (len(opening) - half)
    expected = round(in_all + each_row * (rows - len(opening)))
    if expected > limits.SEQUENCES:
        raise NMRBError(
            f"The table holds about {expected:,} sequences; the limit is {limits.SEQUENCES:,}."
        )


def read_outcomes(
    reader: ColumnReader, lengths: Any, columns: list[int], titles: list[str], shots: Any
) -> tuple[dict[str, np.ndarray], str, Outcomes | None]:
    """Return each entry's survival as "value" with its other columns, and what the values were.

    The last part describes the column of values, if there is just one.
    """
    table, options = reader.table, reader.options
    role_of = names.role_of if table.layout == WIDE else names.outcome_role
    roles, named = set(map(role_of, set(titles))), options.values
    has_signs = any(table.columns[index].has_percent_signs for index in columns)
    if named is None and (has_signs or any(map(names.says_percent, titles))):
        named = PERCENT
    elif named is None and roles & {names.SUCCESSES, names.FAILURES}:
        named = COUNTS
    found = {
        "length": lengths,
        "value": reader.numbers(columns, None if named is None else named == COUNTS),
    }
    order = reader.order()
    flat = _filled(
        table, found | {"shots": shots, "run": reader.runs(len(columns)), "order": order}
    )

    kind = options.values or guess_kind(flat["value"], flat.get("shots"), named)
    if kind == PERCENT and named is None:
        table.warnings.append("The values were taken to be percentages; --values overrides this.")
    fractions = as_fractions(flat["value"], flat.get("shots"), kind, flat["line"])
    failed = (
        options.outcome == "failure"
        if options.outcome
        else bool(roles & {names.FAILURE, names.FAILURES})
    )
    flat["value"] = 1 - fractions if failed else fractions
    meaning = meaning_of(MEANINGS[kind], failed)
    if table.layout != LONG:
        return flat, meaning, None
    outcomes = Outcomes(
        columns[0],
        kind,
        failed,
        1,
        rows=table.rows_on(flat["line"]),
        lengths=flat.get("length", np.zeros(0)),
        survival=flat["value"],
        shots=flat.get("shots"),
    )
    return flat, meaning, outcomes


def _in_fixed_order(flat: Entries) -> Entries:
    """Sort the entries: the result must not depend on the order of the rows, even in rounding."""
    order = np.lexsort([*flat.values()][::-1])
    return {name: part[order] for name, part in flat.items()}


def _entries(reader: ColumnReader) -> tuple[Entries, int, str]:
    """Return the entries of one curve, its number of qubits, and what the values were."""
    table = reader.table
    check_named_labels(reader)
    shots = reader.shots()
    qubits = reader.num_qubits() or 1
    if table.layout == WIDE:
        lengths, columns, titles = reader.wide_columns()
    else:
        lengths = reader.numbers([reader.length_column()], True)
        columns = value_columns(reader, shots is not None)
        titles = [table.header[index] for index in columns]
    flat, meaning, outcomes = read_outcomes(reader, lengths, columns, titles, shots)
    check_one_curve(reader, with_expected(reader, flat, flat["length"], titles, qubits))
    warn_of_duplicates(table, flat)
    if outcomes is None:
        check_runs(table, flat)
    else:
        outcomes = outcomes._replace(num_qubits=qubits)
    flat = with_extra_columns(reader, flat, outcomes)
    flat = with_expected(reader, flat, flat["length"], titles, qubits)
    flat = with_spread(reader, flat, outcomes)
    reader.note_unused()
    del flat["line"]
    flat["length"] = flat["length"].astype(np.min_scalar_type(int(flat["length"].max())))
    return flat, qubits, meaning


def _from_table(table: Table, options: TableOptions, *, keep_order: bool) -> tuple[RBData, str]:
    reader = ColumnReader(table, options)
    table = reader.table
    flat, qubits, meaning = _entries(reader)
    if not keep_order and len(flat["value"]) <= _MOST_SORTED:
        flat = _in_fixed_order(flat)
    data = RBData.from_arrays(
        flat["length"],
        flat["value"],
        flat.get("shots"),
        qubits,
        flat.get("run"),
        order=flat.get("order"),
        leaked=flat.get(names.LEAKED),
        expected=flat.get(names.EXPECTED),
    )
    data = replace(with_extras(data, flat), warnings=tuple(table.warnings))
    return data, "; ".join([_SHAPES[table.layout], *reader.notes, meaning])


def from_grid(grid: Grid, options: TableOptions, *, keep_order: bool = False) -> tuple[RBData, str]:
    """Return a grid's data, and how it was read. Several curves raise ``SeveralCurves``."""
    length_name = (options.columns or {}).get(names.LENGTH)
    tables = find_tables(grid, options.layout, length_name, options.decimal)
    if {"curve", "signal"} <= set(tables[0].header):
        raise NMRBError(
            "This table is of character or process-fidelity RB, which needs its design. Save "
            "such data with RBData.write."
        )
    return one_curve(tables, options, partial(_from_table, keep_order=keep_order))
