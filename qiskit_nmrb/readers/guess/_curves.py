"""Guessing which columns divide a table into curves."""

import re

import numpy as np

from ..._core import limits
from ..._core.errors import NMRBError
from ...data.inner import count, first_places, joined
from .. import _layout as terms
from .. import _names as names
from .._layout import CURVE, IGNORE, INDEX, RUN, RUNS
from .._numbers import counts_up, looks_numeric, number_in
from .._table import BLOCK, ROW, Column, Table
from ..apply._tally import by_labels, keeps_sequences
from ._draft import SAMPLE_SIZE, Draft
from ._pools import LABELS, POOLED, RECORDS

_FEW_LABELS = 3  # under a name such as "qubit", so few are curves whatever their lengths
_FEWEST_RUNS = 4  # from so many labels on, a column with one entry for each length may name runs
_FEW_VALUES = 20  # a column of more that varies within a sequence is a reading, such as a time
# The fraction of the rows whose label must span a whole curve. It is higher for numbers, which may
# be measured values and not labels.
_SHARE_OF_WORDS, _SHARE_OF_NUMBERS = 0.8, 0.95
_LEAST_FILL = 0.7  # of a grid, which a setting fills and a reading does not
_EVEN_SHARE = 0.8  # of a sweep's points, which have as many rows as its fullest point has
_NO_LABELS = (*names.OUTCOMES, SAMPLE_SIZE, names.SUMMARY, names.LENGTH, names.OTHER_LENGTH)
_CURVE_WORDS = re.compile(
    r"\b(q|qubit|gate|zone|pair|device|chip|backend|interleaved|protocol)s?\b"
)
_RECORD_WORDS = re.compile(
    r"\b(job|task|batch|uuid|hash|date|day|hour|timestamp|elapsed|run|seed|seq|sequence|circuit|"
    r"rep|iter|iteration|split|fold|note|comment|remark|recovery|inverse|undo|final|status)"
    r"(s|ids?|no|num|number|idx|index)?\b"
    r"|^((start|end|wall|acquisition|unix) )?time\b"
)
_INDEX = re.compile(r"index|idx|id|unnamed \d+")
_RECORD_CELL = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?:\d\d(:.*)?|(run|seed|seq[a-z]*|sample|job)\W?_?\d+", re.IGNORECASE
)


def _can_be_curves(table: Table, labels: Column, lengths: np.ndarray) -> bool:
    """Return whether each label covers several lengths, unlike the values of some reading."""
    are_numbers = all(looks_numeric(cell) for cell in labels.cells if cell)
    cells = first_places(joined(labels.codes, lengths))
    spans = np.bincount(labels.codes[cells])
    is_curve = (spans >= 2) & (3 * spans >= spans.max())
    needed = _SHARE_OF_NUMBERS if are_numbers else _SHARE_OF_WORDS
    if is_curve.sum() < 2 or is_curve[labels.codes].mean() < needed:
        return False
    if are_numbers and spans[labels.codes].mean() < _LEAST_FILL * spans.max():
        return False
    return len(cells) > count(lengths) or (not are_numbers and labels.title != BLOCK)


def _is_record(draft: Draft, column: Column) -> bool:
    """Return whether a column is bookkeeping, such as a time or a job's ID."""
    text, table = " ".join(names.words(column.name)), draft.table
    if draft.hint(column) in (names.RUN, names.ORDER, names.REPEAT, names.SHOTS):
        return True
    if _RECORD_WORDS.search(text) and not re.search(r"\b(type|kind|name|label)\b", text):
        return True
    rows = (own.variety for own in table.columns if own.title == ROW and not own.name)
    if column.variety in rows and counts_up(column.labels.cells) and not _CURVE_WORDS.search(text):
        return True
    run = table.one(RUN, terms.TIMED_RUN)
    if run is not None and count(joined(run.codes, column.codes)) == run.variety == column.variety:
        return run.variety > _FEW_LABELS  # it only names the runs again
    return all(map(_RECORD_CELL.fullmatch, column.labels.cells))


def _repeats_runs(table: Table, labels: Column, lengths: np.ndarray) -> bool:
    """Return whether most pairs of a length and a run come back under every label."""
    run = table.one(RUN, terms.TIMED_RUN)
    if run is None or run.variety == 1:
        return False
    pairs = joined(lengths, run.codes)
    return count(joined(pairs, labels.codes)) > _LEAST_FILL * labels.variety * count(pairs)


def _is_sweep(table: Table, labels: Column, lengths: np.ndarray) -> bool:
    """Return whether the labels are settings that were each measured alike, and number no runs."""
    points = joined(labels.codes, lengths)
    rows, own = np.bincount(points), labels.codes[first_places(points)]
    most = np.zeros(labels.variety, int)
    np.maximum.at(most, own, rows)
    if np.mean(rows == most[own]) < _EVEN_SHARE:
        return False
    numbers = np.sort(np.array([number_in(cell, None) for cell in labels.cells], float))
    if any(map(names.names_a_curve, labels.cells)):
        return True
    if table.one(RUN, terms.TIMED_RUN) is not None:  # words may only tag some of the runs
        return not np.isnan(numbers).any()
    steps = np.diff(numbers)
    if np.all(steps == 1) and numbers[0] in (0, 1):
        return False
    is_setting = np.any(numbers % 1 > 0) or np.ptp(steps) == 0
    return bool(is_setting or labels.variety < _FEWEST_RUNS or rows.max() > 1)


def _take_label(draft: Draft, column: Column, lengths: np.ndarray) -> None:
    """Give a column that varies the role of a curve, or note that it may have that role."""
    table, labels, hint = draft.table, column.labels, draft.hint(column)
    text = " ".join(names.words(column.name))
    if hint == names.SERIES and 1 < sum(map(bool, labels.cells)) <= _FEW_LABELS:
        draft.assign(column, CURVE)
    elif not _can_be_curves(table, labels, lengths):
        return
    elif hint == names.SERIES:
        draft.assign(column, CURVE)
    elif _is_record(draft, column):
        if labels.variety <= _FEW_LABELS and any(map(names.names_a_curve, labels.cells)):
            draft.assign(column, CURVE, "Its labels name curves.")
        else:
            draft.assign(
                column,
                IGNORE,
                "It records when a sequence ran, or identifies the sequence or its job.",
            )
            draft.doubtful[column] = RECORDS
    elif _CURVE_WORDS.search(text):
        draft.assign(column, CURVE)
    elif _repeats_runs(table, labels, lengths):
        draft.assign(column, CURVE, "Each of its labels repeats the lengths and the runs.")
    elif column.name and not _INDEX.fullmatch(text) and _is_sweep(table, labels, lengths):
        draft.assign(column, CURVE, "Each of its labels was measured at the same lengths.")
    else:
        draft.assign(column, IGNORE, POOLED)
        is_index = _INDEX.fullmatch(text) or (column is table.columns[0] and not column.name)
        draft.doubtful[column] = RECORDS if is_index and column.has_numbers else LABELS


def take_labels(draft: Draft) -> None:
    """Give their roles to the columns of labels, by their names and by how they are laid out."""
    table = draft.table
    if CURVE in draft.layout.without:
        return
    for column in draft.free():
        name, hint = column.name, draft.hint(column)
        tests = names.leak_kind, names.level_of, names.spread_kind, names.is_purity
        is_reading = hint in (*_NO_LABELS, names.EXPECTED) or any(test(name) for test in tests)
        is_unnamed = not name and column is not table.columns[0] and column.title != BLOCK
        if column.title == ROW or ((is_reading or is_unnamed) and column.has_numbers):
            continue
        if 1 < column.variety <= limits.CURVES:
            _take_label(draft, column, draft.length_codes())
        elif hint == names.SERIES and 1 < column.variety < len(table) / 2:
            raise NMRBError(
                f"The column {column} names more than {limits.CURVES:,} curves. Choose one with "
                "--where COLUMN=VALUE."
            )


def take_value_columns(draft: Draft, which: Column, columns: list[Column]) -> None:
    """Decide whether several columns of values, labelled by ``which``, are runs or curves."""
    layout, table = draft.layout, draft.table
    stems = {(names.numbered(column.name) or [None])[0] for column in columns}
    are_bare = all(not column.name or looks_numeric(column.name) for column in columns)
    are_numbered = (None not in stems or are_bare or layout.shape == RUNS) and not table.is_array
    is_told = CURVE in layout.without or (draft.is_stated("shape") and layout.shape == RUNS)
    has_own_runs = table.one(RUN) or draft.free(names.RUN)
    pooled = RUN if draft.needs(RUN) else IGNORE
    if is_told or stems == {names.RUN}:
        draft.assign(which, pooled, "Each column of values is a run.")
    elif are_numbered and not has_own_runs and layout.shape != terms.LONG:
        draft.assign(which, pooled, "The columns are numbered, and their values agree.")
        draft.doubtful[which] = LABELS
    else:
        draft.assign(which, CURVE, "Each column of values is a curve.")
    if table.roles[which.title] != CURVE and not table.is_array:
        draft.decide("Each column of values is a run.", shape=RUNS)


def take_shot_labels(draft: Draft) -> None:
    """Find the further columns that identify the sequences, where each has several rows."""
    table = draft.table
    others = [c for c in table.having(None, IGNORE) if not draft.is_stated(f"roles.{c.title}")]
    if not others:
        return
    sequences = by_labels(table)
    for column in sorted(others, key=lambda column: column.variety):
        finer = joined(sequences, column.codes)
        is_stray_gap = column.title == BLOCK and count(finer) < 1.5 * count(sequences)
        if count(finer) == count(sequences) or draft.hint(column) in names.OUTCOMES or is_stray_gap:
            continue
        if keeps_sequences(table, finer):
            draft.assign(column, INDEX, "It identifies the sequences.")
            sequences = finer
        elif column.variety <= _FEW_VALUES and column.name and draft.hint(column) is None:
            draft.warn(
                f"The column {column} varies within a sequence, and was left out. To choose rows "
                "by it, use --where COLUMN=VALUE."
            )
