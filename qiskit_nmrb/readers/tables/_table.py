"""A long or wide table as data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import limits
from ..._core.errors import NMRBError
from ...data import RBData
from . import _columns as names
from ._extras import with_extra_columns, with_extras
from ._grids import Grid
from ._layout import LONG, RUNS, WIDE, Table, find_table
from ._options import TableOptions
from ._roles import ColumnReader
from ._values import COUNTS, MEANINGS, PERCENT, Outcomes, as_fractions, guess_kind

_SHAPES = {
    LONG: "long table",
    WIDE: "wide table, a column a length",
    RUNS: "wide table, a row a length",
}


def _filled(table: Table, columns: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return flat arrays, with an entry for each value that has a length and its shots."""
    kept = ~np.isnan(
        sum(columns[name] for name in ("value", "length", "shots") if columns[name] is not None)
    )
    if not np.any(kept):
        raise NMRBError("Every cell of the table's values is empty.")
    if not np.all(kept):
        table.warnings.append(f"{np.count_nonzero(~kept)} empty cell(s) were skipped.")
    given = {name: part for name, part in columns.items() if part is not None} | {
        "line": table.lines
    }
    flat = {name: np.broadcast_to(part, np.shape(kept))[kept] for name, part in given.items()}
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
    roles, named = {names.role_of(title) for title in set(titles)}, options.values
    has_signs = any(cell.endswith("%") for index in columns for cell in table.column(index))
    if named is None and (has_signs or any(map(names.says_percent, titles))):
        named = PERCENT
    elif named is None and roles & {names.SUCCESSES, names.FAILURES}:
        named = COUNTS
    found = {
        "length": lengths,
        "value": reader.numbers(columns, None if named is None else named == COUNTS),
    }
    order = None if (index := reader.take(names.ORDER)) is None else reader.times(index)
    flat = _filled(
        table, found | {"shots": shots, "run": reader.runs(len(columns)), "order": order}
    )
    reader.check_one_curve()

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
    meaning = MEANINGS[kind]
    meaning += " of failure, turned into survival" if failed else " of survival"
    if table.layout != LONG:
        return flat, meaning, None
    outcomes = Outcomes(
        columns[0],
        kind,
        failed,
        options.num_qubits or 1,
        rows=np.searchsorted(table.lines, flat["line"]),
        lengths=flat.get("length", np.zeros(0)),
        survival=flat["value"],
        shots=flat.get("shots"),
    )
    return flat, meaning, outcomes


def from_grid(grid: Grid, options: TableOptions, *, keep_order: bool = False) -> tuple[RBData, str]:
    """Return a grid's data, and how it was read."""
    table = find_table(grid, options.layout, (options.columns or {}).get(names.LENGTH))
    if {"curve", "signal"} <= set(table.header):
        raise NMRBError(
            "This table is of character or process-fidelity RB, which needs its design. Save "
            "such data with RBData.write."
        )
    reader = ColumnReader(table, options)
    shots = reader.shots()
    lengths, columns, titles = reader.lengths_and_columns(shots is not None)
    flat, meaning, outcomes = read_outcomes(reader, lengths, columns, titles, shots)
    flat = with_extra_columns(reader, flat, outcomes)
    del flat["line"]
    if not keep_order:  # the result must not depend on the order of the rows, even in its rounding
        ranks = np.lexsort([*flat.values()][::-1])
        flat = {name: part[ranks] for name, part in flat.items()}
    qubits = 1 if options.num_qubits is None else options.num_qubits
    data = RBData.from_arrays(
        flat["length"],
        flat["value"],
        flat.get("shots"),
        qubits,
        flat.get("run"),
        order=flat.get("order"),
        leaked=flat.get(names.LEAKED),
    )
    data = with_extras(data, flat)
    return replace(data, warnings=tuple(table.warnings)), "; ".join(
        [_SHAPES[table.layout], *reader.notes, meaning]
    )
