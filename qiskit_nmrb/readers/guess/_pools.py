"""Groups of rows that no name marks as curves. They are pooled unless their values differ."""

import shlex
from dataclasses import replace

import numpy as np

from ..._core import checks, limits
from ...data.inner import Groups, count, joined
from .. import _layout as terms
from .. import _names as names
from .._layout import CURVE, IGNORE, RUN, VALUE
from .._table import BLOCK, COLUMN, Column
from ..apply._curves import dividing_columns
from ..apply._entries import Entries, lengths_of
from ..apply._shape import turns
from ._draft import Draft

# The kinds of such groups: by a record such as the job, by other labels, or by a new start.
RECORDS, LABELS, _TURNS = "records", "labels", "turns"
POOLED = "Nothing says that its groups are curves, and their values agree."
_SAME = 0.03  # of the whole decay, within which curves give the same result as runs
_SURE_LEVEL = 1e-6  # for groups that are unlikely to be curves


def _may_hide_curves(draft: Draft) -> bool:
    """Return whether nothing in a table would explain it if its runs or lengths began again."""
    table, layout = draft.table, draft.layout
    if CURVE in layout.without or BLOCK in draft.stated.roles or table.find(BLOCK):
        return False
    if table.is_array or layout.values == terms.STATES:
        return False
    if table.one(terms.ORDER, terms.TIMED_RUN, terms.GATES, terms.SHOT, terms.OUTCOME):
        return False
    if draft.doubtful or any(column.variety > 1 for column in table.having(IGNORE)):
        return False
    if (run := table.one(RUN)) is None:
        return RUN not in layout.without
    if not run.name or run.variety == 1:
        return False
    places = table.combinations([run, *table.having(terms.LENGTH, CURVE)])
    if count(places) == len(table):
        return False
    return count(joined(places, table.having(VALUE)[0].codes)) > count(places)  # and no copies


def take_blocks(draft: Draft) -> None:
    """Add a column that numbers the blocks of rows, if the runs or the lengths start again."""
    table = draft.table
    if not draft.awaits(BLOCK) and not _may_hide_curves(draft):
        return
    numbers = turns(table, lengths_of(replace(table, is_lenient=True), draft.layout)) + 1
    if draft.awaits(BLOCK):
        table.add(BLOCK, numbers)
        draft.adopt_stated_roles()
    elif 1 < numbers.max() <= limits.CURVES:
        draft.assign(column := table.add(BLOCK, numbers), IGNORE, POOLED)
        draft.doubtful[column] = _TURNS


def _groups(draft: Draft, entries: Entries, column: Column) -> list[Groups]:
    """Return a column's groups within each curve that has several of them."""
    table = entries.table
    curves = table.combinations(dividing_columns(table, draft.layout))
    labels = table.named(column.title).labels.codes
    runs = None if table.roles[column.title] == RUN else entries.runs
    found = []
    for curve in range(count(curves)):
        rows = curves == curve if curves.any() else slice(None)
        if np.ptp(labels[rows]):
            own_runs = None if runs is None else runs[rows]
            found.append(
                Groups(labels[rows], entries.lengths[rows], entries.survival[rows], own_runs)
            )
    return found


def _flag(name: str, title: str) -> str:
    return f"{name} {shlex.quote(checks.printable(title))}"


def _described(column: Column) -> str:
    if column.title == COLUMN:
        return f"The columns {checks.show_each(column.cells)}"
    if column.title == BLOCK:
        return f"The {column.variety} blocks of rows"
    return f"The rows with {checks.show_each(column.labels.cells)} in the column {column}"


def _warn_of_pooling(draft: Draft, column: Column, finding: str) -> None:
    flag = _flag("--split-by", column.title)
    draft.warn(f"{_described(column)} {finding}. If they are different curves, pass {flag}.")


def _keep_apart(draft: Draft, column: Column) -> None:
    """Read a column's groups as curves, and ask whether they are."""
    if column.title == COLUMN:
        pool = "--layout runs"
    elif draft.table.one(RUN) is None:
        pool = _flag("--run-column", column.title)
    else:
        kept = ["none", *(own.title for own in dividing_columns(draft.table, draft.layout))]
        pool = " ".join(_flag("--split-by", title) for title in kept)
    draft.assign(column, CURVE, "The values of its groups differ, so they cannot be pooled.")
    draft.question = (
        f"{_described(column)} may differ, so they were not pooled. Pass "
        f"{_flag('--split-by', column.title)} if they are separate curves, or {pool} if they "
        "belong to one curve."
    )
    draft.warn(draft.question)


def _judge_labels(draft: Draft, column: Column, groups: list[Groups]) -> None:
    # Names such as survival_3 number qubits as often as runs.
    may_be_qubits = column.title == COLUMN and any(map(names.numbered, column.cells))
    are_same = not may_be_qubits or all(one.are_within(_SAME) for one in groups)
    if not (are_same and all(one.agree() for one in groups)):
        _keep_apart(draft, column)
    elif column.title != COLUMN or may_be_qubits:
        _warn_of_pooling(draft, column, "do not differ significantly, and were pooled")


def _judge_turns(draft: Draft, column: Column, groups: list[Groups]) -> None:
    run = draft.table.one(RUN)
    if not any(one.differ() for one in groups):
        if run is not None and "seed" in names.key(run.name):
            _warn_of_pooling(draft, column, "repeat the length and seed of others, and were pooled")
    elif run is None and len(draft.table) < 2 * count(joined(column.codes, draft.length_codes())):
        finding = (
            "each go through all the lengths. They differ significantly, but were pooled. If each "
            "block "
        )
        _warn_of_pooling(draft, column, finding + "is a run, pass --run-column block")
    else:
        _keep_apart(draft, column)


def check_pools(draft: Draft) -> None:
    """Let the values veto the pooling of groups that may be curves."""
    for column, kind in draft.doubtful.items():
        if (entries := draft.entries()) is None or not (groups := _groups(draft, entries, column)):
            continue
        if kind == LABELS:
            _judge_labels(draft, column, groups)
        elif kind == _TURNS:
            _judge_turns(draft, column, groups)
        elif any(one.differ(_SURE_LEVEL) for one in groups):
            _warn_of_pooling(draft, column, "were pooled, although they differ significantly")
