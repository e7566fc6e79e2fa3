"""From a grid of cells to the plans for its tables."""

from functools import partial

from ..._core import checks, limits
from ..._core.errors import NMRBError
from .. import _names as names
from .._curves import Plan, of_parts
from .._layout import GATES, LENGTH, LONG, RUNS, WIDE, Layout, decided
from .._options import Gates
from .._table import Table
from ..load import _grids
from ..load._rows import Header, table_below
from ._draft import Draft
from ._header import tables_in
from ._sequence_header import check_needs_no_gates, find_sequence_header, header_of_text
from ._tables import planned

_NO_GATES = (
    "With --gates, the table needs a header, a column named 'sequence' with each sequence's "
    "labels, and a column of outcomes."
)


def _expects_length_column(layout: Layout) -> bool:
    """Return whether the lengths are left to be found by a column's name."""
    is_told = layout.lengths or {LENGTH, GATES} & set(layout.roles.values())
    return layout.shape in (None, LONG) and not is_told


def split_text(text: str, layout: Layout, gates: Gates) -> tuple[_grids.Grid, str]:
    """Return a text's cells and their separator, without splitting its lists of gates."""
    header, separator = header_of_text(text) or (None, None)
    if gates.gates is None:
        if _expects_length_column(layout) and separator != " ":  # a space also splits a title
            check_needs_no_gates(header)
        has_lists = header is not None and header.mostly_lists and separator != " "
        separator = (
            layout.separator or (separator if has_lists else None) or _grids.separator_of(text)
        )
        return _grids.of_text(text, separator, partial(check_size, layout, gates)), separator
    separator = layout.separator or separator or _grids.separator_of(text)
    return _grids.of_lines(text, separator, header.start if header else 0), separator


def _plan(
    table: Table, header: Header, layout: Layout, gates: Gates, title: str | None = None
) -> Plan:
    layout = decided(layout, "It is the last row of names above the data.", header=header.line)
    layout = decided(layout, "The numbers in the cells use this mark.", decimal=table.decimal)
    if header.shape == RUNS:
        layout = decided(layout, "The header numbers the runs.", shape=RUNS)
    return planned(Draft(table, layout), gates, title, is_wide=header.shape == WIDE)


def _of_sequences(grid: _grids.Grid, layout: Layout, gates: Gates) -> Plan:
    if layout.shape not in (None, LONG):
        raise NMRBError(f"With --gates, the layout must be 'long'; got {layout.shape!r}.")
    found, title = find_sequence_header(grid), None
    if GATES in layout.roles.values() and layout.header and layout.header <= len(grid):
        header = Header(
            layout.header, layout.header, _grids.uncommented(grid[layout.header - 1]), LONG
        )
    elif found is None:
        raise NMRBError(_NO_GATES)
    else:
        header, title = (
            Header(found.start, found.start, found.cells, LONG),
            found.cells[found.column],
        )
        lists = [found.cells[index] for index in found.lists]
        if len({*map(names.key, lists)}) < len(lists):
            raise NMRBError(f"The columns {checks.show_each(lists)} could each be the sequence.")
    table, end = table_below(grid, header, layout.decimal)
    if end:
        raise NMRBError(f"Line {end} begins another table. Save each in a file of its own.")
    return _plan(table, header, layout, gates, title)


def plan_of_grid(
    grid: _grids.Grid, layout: Layout, gates: Gates, *, keeps_order: bool = False
) -> Plan:
    """Return the plan for all tables in a grid."""
    if gates.gates is not None:
        return _of_sequences(grid, layout, gates)
    if _expects_length_column(layout):
        check_needs_no_gates(find_sequence_header(grid))
    tables = [*tables_in(grid, layout)]
    for table, _ in tables:
        table.keeps_order = keeps_order
    if len(tables) == 1:
        return _plan(*tables[0], layout, gates)
    return of_parts(
        {f"table={n}": partial(_plan, *one, layout, gates) for n, one in enumerate(tables, 1)}
    )


def check_size(layout: Layout, gates: Gates, opening: _grids.Grid, rows: int) -> None:
    """Refuse a table that holds too many sequences, if all its rows are like its opening ones."""
    half = len(opening) // 2
    if layout.where or gates.gates is not None:
        return
    if not half or rows * max(map(len, opening)) <= limits.SEQUENCES:
        return
    try:
        in_half, in_all = (
            len(plan_of_grid(part, layout, gates).read()[0]) for part in (opening[:half], opening)
        )
    except NMRBError:
        return  # the whole table decides what is wrong
    each_row = (in_all - in_half) / (len(opening) - half)
    expected = round(in_all + each_row * (rows - len(opening)))
    if expected > limits.SEQUENCES:
        raise NMRBError(
            f"The table holds about {expected:,} sequences; the limit is {limits.SEQUENCES:,}."
        )
