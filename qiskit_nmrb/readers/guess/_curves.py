"""Guessing which columns divide a table into curves."""

import re
import shlex
from dataclasses import replace

import numpy as np

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ...data.inner import Groups, count, first_places, joined, numbered
from .. import _layout as terms
from .. import _names as names
from .._layout import CURVE, IGNORE, INDEX, RUN, RUNS, VALUE
from .._numbers import counts_up, looks_numeric, number_in
from .._table import BLOCK, COLUMN, ROW, Column, Table
from ..apply._curves import dividing_columns
from ..apply._entries import Entries, lengths_of
from ..apply._shape import turns
from ..apply._tally import by_labels, keeps_sequences
from ._draft import SAMPLE_SIZE, Draft

_FEW_LABELS = 3  # under a name such as "qubit", so few are curves whatever their lengths
_FEWEST_RUNS = 4  # from so many labels on, a column with one entry for each length may name runs
_FEW_VALUES = 20  # a column of more that varies within a sequence is a reading, such as a time
_SAME = 0.03  # of the whole decay, within which curves give the same result as runs
_SURE_LEVEL = 1e-6  # for groups that are unlikely to be curves
# The share of the rows whose labels must come with a curve. Numbers may be readings.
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
_RECORDS, _LABELS, _TURNS = "records", "labels", "turns"  # the kinds of doubtful columns
_DOUBTFUL = "Nothing says that its groups are curves, and their values agree."


def _lengths(draft: Draft) -> np.ndarray:
    table = draft.table
    is_plain = table.one(terms.GATES) is None
    return (
        table.having(terms.LENGTH)[0].codes
        if is_plain
        else numbered(lengths_of(table, draft.layout))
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
    """Return whether a column says when or as what a sequence ran, and not what it measured."""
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
            draft.assign(column, IGNORE, "It records when or as what a sequence ran.")
            draft.doubtful[column] = _RECORDS
    elif _CURVE_WORDS.search(text):
        draft.assign(column, CURVE)
    elif _repeats_runs(table, labels, lengths):
        draft.assign(column, CURVE, "Each of its labels repeats the lengths and the runs.")
    elif column.name and not _INDEX.fullmatch(text) and _is_sweep(table, labels, lengths):
        draft.assign(column, CURVE, "Each of its labels was measured at the same lengths.")
    else:
        draft.assign(column, IGNORE, _DOUBTFUL)
        is_index = _INDEX.fullmatch(text) or (column is table.columns[0] and not column.name)
        draft.doubtful[column] = _RECORDS if is_index and column.has_numbers else _LABELS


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
            _take_label(draft, column, _lengths(draft))
        elif hint == names.SERIES and 1 < column.variety < len(table) / 2:
            raise NMRBError(
                f"The column {column} names more than {limits.CURVES:,} curves. Choose one with "
                "--where COLUMN=VALUE."
            )


def take_value_columns(draft: Draft, which: Column, columns: list[Column]) -> None:
    """Decide whether several columns of values, which ``which`` tells apart, are runs or curves."""
    layout, table = draft.layout, draft.table
    stems = {(names.numbered(column.name) or [None])[0] for column in columns}
    are_bare = all(not column.name or looks_numeric(column.name) for column in columns)
    are_numbered = (None not in stems or are_bare or layout.shape == RUNS) and not table.is_array
    is_told = CURVE in layout.without or (draft.is_stated("shape") and layout.shape == RUNS)
    pooled = RUN if draft.needs(RUN) else IGNORE
    if is_told or stems == {names.RUN}:
        draft.assign(which, pooled, "Each column of values is a run.")
    elif are_numbered and not (
        table.one(RUN) or draft.free(names.RUN) or layout.shape == terms.LONG
    ):
        draft.assign(which, pooled, "The columns are numbered, and their values agree.")
        draft.doubtful[which] = _LABELS
    else:
        draft.assign(which, CURVE, "Each column of values is a curve.")
    if table.roles[which.title] != CURVE and not table.is_array:
        draft.decide("Each column of values is a run.", shape=RUNS)


def take_shot_labels(draft: Draft) -> None:
    """Find the further columns that tell sequences apart, where each has several rows."""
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
            draft.assign(column, INDEX, "It tells sequences apart.")
            sequences = finer
        elif column.variety <= _FEW_VALUES and column.name and draft.hint(column) is None:
            draft.warn(
                f"The column {column} varies within a sequence, and was left out. To choose rows "
                "by it, use --where COLUMN=VALUE."
            )


def _may_hide_curves(draft: Draft) -> bool:
    """Return whether nothing in a table would explain it if its runs or lengths began again."""
    table, without = draft.table, draft.layout.without
    explains = table.one(terms.ORDER, terms.TIMED_RUN, terms.GATES, terms.SHOT, terms.OUTCOME)
    ignored = (column.variety > 1 for column in table.having(IGNORE))
    if (
        explains
        or BLOCK in draft.stated.roles
        or any(ignored)
        or draft.doubtful
        or table.is_array
        or table.find(BLOCK)
        or CURVE in without
    ):
        return False
    if (run := table.one(RUN)) is None:
        return RUN not in without and draft.layout.values != terms.STATES
    if not run.name or run.variety == 1 or draft.layout.values == terms.STATES:
        return False
    curves = (column.labels.codes for column in table.having(CURVE))
    pairs = joined(run.codes, _lengths(draft), *curves)
    values = table.having(VALUE)[0]
    return count(pairs) < len(table) and count(joined(pairs, values.codes)) > count(pairs)


def take_blocks(draft: Draft) -> None:
    """Add a column for the curves that only a new start of the runs or the lengths gives away."""
    table = draft.table
    if not draft.awaits(BLOCK) and not _may_hide_curves(draft):
        return
    numbers = turns(table, lengths_of(replace(table, is_lenient=True), draft.layout)) + 1
    if draft.awaits(BLOCK):
        table.add(BLOCK, numbers)
        draft.adopt_stated_roles()
    elif 1 < numbers.max() <= limits.CURVES:
        draft.assign(column := table.add(BLOCK, numbers), IGNORE, _DOUBTFUL)
        draft.doubtful[column] = _TURNS


def _groups(entries: Entries, column: Column, curves: np.ndarray) -> list[Groups]:
    """Return a column's groups within each curve that has several of them."""
    labels = next(own for own in entries.table.columns if own.title == column.title).labels.codes
    runs = None if entries.table.roles[column.title] == RUN else entries.runs
    rows = [curves == curve for curve in range(count(curves))] if curves.any() else [slice(None)]
    arrays = labels, entries.lengths, entries.survival, runs
    parts = ([None if array is None else array[own] for array in arrays] for own in rows)
    return [Groups(*part) for part in parts if np.ptp(part[0])]  # type: ignore[arg-type]


def _flag(name: str, title: str) -> str:
    return f"{name} {shlex.quote(checks.printable(title))}"


def _judge(draft: Draft, column: Column, groups: list[Groups]) -> None:
    """Warn of groups that were pooled, or take them apart if their values forbid pooling."""
    kind, run = draft.doubtful[column], draft.table.one(RUN)
    shown = f"The rows with {checks.show_each(column.labels.cells)} in the column {column}"
    if column.title == COLUMN:
        shown = f"The columns {checks.show_each(column.cells)}"
    elif column.title == BLOCK:
        shown = f"The {column.variety} blocks of rows"
    flag = _flag("--split-by", column.title)
    advice = f"If they are different curves, pass {flag}."
    # Names such as survival_3 number qubits as often as runs.
    is_quantity = column.title == COLUMN and any(map(names.numbered, column.cells))
    if kind == _RECORDS:
        if any(one.differ(_SURE_LEVEL) for one in groups):
            draft.warn(f"{shown} were pooled, although they differ. {advice}")
    elif kind == _LABELS and all(
        one.agree() and (not is_quantity or one.are_within(_SAME)) for one in groups
    ):
        if column.title != COLUMN or is_quantity:
            draft.warn(f"{shown} show no difference, and were pooled. {advice}")
    elif kind == _TURNS and not any(one.differ() for one in groups):
        if run is not None and "seed" in names.key(run.name):
            draft.warn(f"Some entries repeat the length and seed of others. {advice}")
    elif (
        kind == _TURNS
        and run is None
        and len(column.codes) < 2 * count(joined(column.codes, _lengths(draft)))
    ):
        draft.warn(
            f"The rows pass {column.variety} times through the lengths, and the passes differ. "
            f"They were pooled. If each is a run, pass --run-column block. {advice}"
        )
    else:
        kept = ["none", *(own.title for own in dividing_columns(draft.table, draft.layout))]
        pool = " ".join(_flag("--split-by", title) for title in kept)
        if run is None:
            pool = _flag("--run-column", column.title)
        draft.assign(column, CURVE, "The values of its groups differ, so they cannot be pooled.")
        draft.question = (
            f"{shown} may differ, so they were not pooled. Pass {flag} if they are curves, or "
            f"{'--layout runs' if column.title == COLUMN else pool} if they are parts of one."
        )
        draft.warn(draft.question)


def check_pools(draft: Draft) -> None:
    """Let the values veto the pooling of groups that may be curves."""
    for column in draft.doubtful:
        if (entries := draft.entries()) is None:
            return
        curves = entries.table.combinations(dividing_columns(entries.table, draft.layout))
        if groups := _groups(entries, column, curves):
            _judge(draft, column, groups)
