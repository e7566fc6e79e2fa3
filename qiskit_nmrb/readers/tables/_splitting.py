"""Telling from a table's content whether it holds several curves, and reading each."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import RBData
from .._curves import only_curve, read_each
from . import _columns as names
from . import _leak_names as leaks
from ._cells import WIDE, Column, Table, count, joined, numbered, occurrences
from ._extras import Entries
from ._groups import DIFFER_LEVEL, Groups
from ._options import TableOptions
from ._roles import ColumnReader, Split
from ._rows import BLOCK
from ._tallies import tallied
from ._where import keep_rows

ReadOne = Callable[[Table, TableOptions], tuple[RBData, str]]

TIME = "time of the run"  # in the label of a curve that a column of times gave
_MOST_CURVES = 1000
_FEW_LABELS = 3  # under a name such as "qubit", so few are curves whatever their lengths
_LEAST_COUNTER = 5  # from so many whole numbers on, a column may only count the sequences
_SURE_LEVEL = 1e-6  # for groups that are unlikely to be curves
_NO_LABELS = (
    *names.OUTCOME_ROLES,
    names.SAMPLE_SIZE,
    names.SUMMARY,
    names.LENGTH,
    names.OTHER_LENGTH,
    names.EXPECTED,
)
_CURVE_WORDS = re.compile(
    r"\b(q|qubit|gate|zone|pair|device|chip|backend|interleaved|protocol)s?\b"
)
_RECORD_WORDS = re.compile(
    r"\b(job|task|batch|uuid|hash|date|day|hour|timestamp|elapsed|run|seed|seq|sequence|circuit|"
    r"rep|iter|iteration|split|fold|note|comment|remark|recovery|inverse|undo|final|status)"
    r"(s|ids?|no|num|number|idx|index)?\b"
    r"|^((start|end|wall|acquisition|unix) )?time\b"
)
_RECORD_CELL = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?:\d\d(:.*)?|(run|seed|seq[a-z]*|sample|job)\W?_?\d+", re.IGNORECASE
)


def _filled_down(column: Column) -> Column:
    """Return labels as merged cells mean them: each, written once, holds until the next."""
    if "" not in column.cells:
        return column
    written = np.flatnonzero(column.content != "")
    if not 2 <= len(written) <= len(column.codes) / 3 or written[0] or np.diff(written).min() < 2:
        return column
    return Column(column.content[np.repeat(written, np.diff([*written, len(column.codes)]))])


def _candidates(reader: ColumnReader) -> Iterator[tuple[int, Column]]:
    """Yield the unused columns that vary and measure nothing, with those named as labels first."""
    table = reader.table
    for index in sorted(reader.unused(), key=lambda index: reader.roles[index] != names.SERIES):
        title, role, column = table.header[index], reader.roles[index], table.columns[index]
        is_measured = leaks.leak_kind(title) or leaks.level_of(title) or names.spread_kind(title)
        is_unnamed = not title and index > 0 and column.has_numbers
        may_be_reading = is_measured or is_unnamed or role in _NO_LABELS
        if (may_be_reading and column.has_numbers) or column.variety == 1:
            continue
        if column.variety <= _MOST_CURVES:
            yield index, _filled_down(column.labels)
        elif role == names.SERIES and 2 * column.variety < len(table.lines):
            raise NMRBError(
                f"The column {table.name(index)} names more than {_MOST_CURVES:,} curves. Choose "
                "one with --where COLUMN=VALUE."
            )


def _split(
    table: Table, options: TableOptions, index: int, labels: Column, title: str = ""
) -> Split:
    title = title or table.header[index] or "label"
    parts = {}
    for code, label in enumerate(labels.cells):
        parts[f"{title}={label}"] = table.with_label(index, label, labels.codes == code), options
    return Split(parts)


def check_named_labels(reader: ColumnReader) -> None:
    """Raise ``Split`` for a column whose name leaves no doubt, before any value is read."""
    for index in reader.free(names.SERIES, names.QUBITS):
        column = reader.table.columns[index]
        if column.variety > _MOST_CURVES:
            continue
        labels = _filled_down(column.labels)
        written = sum(map(bool, labels.cells))
        if written > 1 and (written <= _FEW_LABELS or reader.roles[index] == names.QUBITS):
            raise _split(reader.source, reader.options, index, labels)


def _is_named_as_record(reader: ColumnReader, index: int) -> bool:
    if reader.roles[index] in (names.RUN, names.ORDER, names.REPEAT, names.SHOTS):
        return True
    text = " ".join(names.words(reader.table.header[index]))
    return bool(_RECORD_WORDS.search(text)) and not re.search(r"\b(type|kind|name|label)\b", text)


def _is_record(reader: ColumnReader, index: int, groups: Groups) -> bool:
    """Return whether a column says when or as what a sequence ran, and not what it measured."""
    if _is_named_as_record(reader, index):
        return True
    table = reader.table
    text = " ".join(names.words(table.header[index]))
    if re.fullmatch(r"index|idx|id|unnamed \d+", text):
        return not groups.part_repeats()
    numbers_rows = table.layout == WIDE and len(groups.names) == len(table.lines)
    if index == 0 and groups.are_numbers and (numbers_rows or not text):
        return not _CURVE_WORDS.search(text)
    return all(map(_RECORD_CELL.fullmatch, groups.names))


def _divides(reader: ColumnReader, index: int, groups: Groups) -> bool:
    """Return whether a column's labels are those of curves, and warn where they may be."""
    table, title = reader.table, reader.table.header[index]
    if not groups.are_curves():
        return False
    if reader.roles[index] == names.SERIES:
        return True
    shown = f"The rows with {checks.show_each(groups.names)} in the column {table.name(index)}"
    advice = "If they are different curves, choose one with --where COLUMN=VALUE."
    if _is_record(reader, index, groups):
        if not groups.differ(_SURE_LEVEL):
            return False
        if any(map(names.names_a_curve, groups.names)):
            return True
        table.warnings.append(f"{shown} were pooled, although they differ. {advice}")
        return False
    if _CURVE_WORDS.search(" ".join(names.words(title))):
        return True
    may_count = len(groups.names) >= _LEAST_COUNTER and all(map(str.isdecimal, groups.names))
    if (groups.part_repeats() and not may_count) or not groups.agree():
        return True
    if title == BLOCK:
        shown = f"The {len(groups.names)} blocks of rows"
        advice = f"If they are different curves, choose one with --where {BLOCK}=1."
    table.warnings.append(f"{shown} show no difference, and were pooled. {advice}")
    return False


def _as_blocks(
    reader: ColumnReader, flat: Entries, rows: np.ndarray, turns: np.ndarray
) -> Groups | None:
    """Return the entries grouped by their turn, if those groups could be curves."""
    if not 1 < count(turns) <= _MOST_CURVES:
        return None
    blocks = np.ones(len(reader.table.lines), int)
    blocks[rows] = turns + 1
    groups = Groups(Column(blocks), rows, flat)
    return groups if groups.are_curves() else None


def _split_blocks(reader: ColumnReader, groups: Groups) -> Split:
    others = [index for index, title in enumerate(reader.source.header) if title == BLOCK]
    table = reader.source.without(others).with_column(BLOCK, groups.column.content)
    return _split(table, reader.options, len(table.header) - 1, groups.column)


def _check_repeats(reader: ColumnReader, flat: Entries, rows: np.ndarray) -> None:
    """Look for curves that only a repeated pair of length and run gives away."""
    table = reader.table
    pairs = joined(numbered(flat["length"]), flat["run"])
    repeated = len(pairs) - count(pairs)
    if not repeated or count(joined(pairs, numbered(flat["value"]))) == count(pairs):
        return
    records = [index for index in reader.unused() if _is_named_as_record(reader, index)]
    records += [index for role, index in reader.taken.items() if role == names.ORDER]
    columns = [table.columns[index] for index in records]
    few = [column.codes[rows] for column in columns if 2 * column.variety <= len(table.lines)]
    if count(joined(pairs, *few)) == len(pairs):
        return  # a job, a day or the like explains the repeats
    turns = occurrences(pairs)
    groups = _as_blocks(reader, flat, rows, turns)
    if groups and groups.differ(DIFFER_LEVEL):
        raise _split_blocks(reader, groups)
    if "seed" in names.key(table.header[reader.taken[names.RUN]]):
        table.warnings.append(
            f"{repeated} entries repeat the length and seed of another, the first on line "
            f"{flat['line'][turns > 0][0]}, and were averaged with it. If they are another curve, "
            "add a column that says so."
        )


def _check_passes(reader: ColumnReader, flat: Entries, rows: np.ndarray) -> None:
    """Look for curves that follow one another, with nothing but the lengths to show it."""
    starts = np.append(False, flat["length"][1:] < flat["length"][:-1])
    groups = _as_blocks(reader, flat, rows, np.cumsum(starts, dtype=np.int32))
    if groups is None or not groups.differ(DIFFER_LEVEL):
        return
    if groups.depth >= 2:
        raise _split_blocks(reader, groups)
    reader.table.warnings.append(
        f"The rows pass {len(groups.names)} times through the lengths, and the passes differ. "
        "They were pooled as independent sequences. Add a column 'run' if each is a run, or a "
        "column that names their curves."
    )


def check_one_curve(reader: ColumnReader, flat: Entries) -> None:
    """Raise ``Split`` if the entries are of several curves."""
    rows = reader.table.rows_on(flat["line"])
    if reader.may_be_curves and "run" in flat:
        entries = np.arange(len(rows))
        if not Groups(Column(flat["run"]), entries, flat).agree():
            raise reader.split_by_values(reader.may_be_curves)
    warnings = len(reader.table.warnings)
    for index, labels in _candidates(reader):
        groups = Groups(labels, rows, flat)
        if _divides(reader, index, groups):
            raise _split(reader.source, reader.options, index, labels)
    if len(reader.table.warnings) > warnings:
        return
    if names.RUN in reader.taken and count(flat["run"]) > 1:
        _check_repeats(reader, flat, rows)
    elif "run" not in flat and "order" not in flat and names.RUN not in reader.chosen:
        _check_passes(reader, flat, rows)


def _read(table: Table, options: TableOptions, read: ReadOne) -> tuple[RBData, str]:
    try:
        return read(*tallied(table, options))
    except Split as split:
        readers = {label: partial(_read, *part, read) for label, part in split.parts.items()}
    return only_curve(*read_each(readers))


def one_curve(tables: list[Table], options: TableOptions, read: ReadOne) -> tuple[RBData, str]:
    """Return the data of the rows chosen, and how it was read, or raise ``SeveralCurves``."""

    def read_table(table: Table) -> tuple[RBData, str]:
        table = keep_rows(table, options.where or {})
        if options.time_column is None:
            return _read(table, options, read)
        index = table.find(options.time_column)
        labels = _filled_down(table.columns[index].labels)
        if labels.variety > _MOST_CURVES:
            raise NMRBError(f"The column {table.name(index)} has more than {_MOST_CURVES:,} times.")
        parts = _split(table, options, index, labels, TIME).parts
        return only_curve(
            *read_each({key: partial(_read, *one, read) for key, one in parts.items()})
        )

    if len(tables) == 1:
        return read_table(tables[0])
    readers = {f"table={n}": partial(read_table, table) for n, table in enumerate(tables, 1)}
    return only_curve(*read_each(readers))
