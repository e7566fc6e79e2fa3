"""Which columns of a table play which role, by their names or by the user's choice."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .._labels import label_of
from .._numbers import looks_numeric, parse
from . import _columns as names
from . import _leak_names as leaks
from ._cells import LONG, WIDE, Table, count, joined, numbered
from ._layout import length_in
from ._options import TableOptions
from ._rows import BLOCK

_FEW_LABELS = 4
_PROTOCOL = re.compile(r"interleaved.*|irb", re.IGNORECASE)
_PAIR = re.compile(r"\W*[a-z]*\d+[^\d.]+\d+\W*", re.IGNORECASE)


class Split(Exception):
    """A table holds several curves, each of which is a table with its options, by its label."""

    def __init__(self, parts: dict[str, tuple[Table, TableOptions]]) -> None:
        self.parts = parts


def _rank_of_label(label: str) -> tuple[int, str, str]:
    """Return a key that sorts whole numbers by their value, as in a column of numbers."""
    return len(label) if label.isdecimal() else 0, label.casefold(), label


def _role(table: Table, index: int) -> str | None:
    """Return the role that a column's name suggests, unless its content says otherwise."""
    title, column = table.header[index], table.columns[index]
    if names.is_size_of_sample(title, table.header):
        return names.SAMPLE_SIZE
    role = None if leaks.is_no_survival(title) else names.role_of(title)
    if role in (names.RUN, None) and column.is_text and column.variety <= _FEW_LABELS:
        if any(map(_PROTOCOL.fullmatch, column.cells)):
            return names.SERIES
        if names.key(title) == "sample" and not column.has_numbers:  # a chip
            return None
    if role == names.REPEAT and column.variety == 1:  # the number of repeats
        return None
    is_index = table.layout == WIDE and index == 0 and not title
    return names.RUN if is_index and all(map(looks_numeric, column.cells)) else role


class ColumnReader:
    """Assigns roles to a table's columns, and keeps note of what it decided.

    ``sequences`` is the column of each sequence's labels, which has no other role. ``source`` is
    the table as it was before any guess.
    """

    def __init__(self, table: Table, options: TableOptions, sequences: int | None = None) -> None:
        self.source, self.table, self.options = table, table.copy(), options
        self.notes = self.table.notes
        self.name, self.numbers = table.name, table.numbers
        self.roles = [_role(table, index) for index in range(len(table.header))]
        self.summed: list[int] = []  # the columns whose sum gave the shots
        self.may_be_curves: list[int] = []  # columns that were taken for runs, with some doubt
        self.taken: dict[str, int] = {}
        self._used = {i for i, title in enumerate(table.header) if title in table.settled}
        if sequences is not None:
            self.use(sequences, f"sequences from {self.name(sequences)}")
        given = options.columns or {}
        self.chosen = {
            r: None if str(n).lower() == "none" else table.find(str(n)) for r, n in given.items()
        }
        self._used |= {index for index in self.chosen.values() if index is not None}

    def use(self, index: int, note: str) -> None:
        self._used.add(index)
        self.notes.append(note)

    def mark_used(self, indices: Iterable[int]) -> None:
        self._used.update(indices)

    def says_percent(self, index: int) -> bool:
        has_signs = self.table.columns[index].has_percent_signs
        return has_signs or names.says_percent(self.table.header[index])

    def free(self, *roles: str | None) -> list[int]:
        """Return the unused columns that have one of these roles."""
        return [i for i, role in enumerate(self.roles) if role in roles and i not in self._used]

    def unused(self) -> list[int]:
        """Return the columns that have had no use so far."""
        return [index for index in range(len(self.roles)) if index not in self._used]

    def columns_for(self, role: str, *others: str) -> list[int]:
        """Return the user's column for a role, or else those whose names suggest it."""
        if role in self.chosen:
            return [index for index in [self.chosen[role]] if index is not None]
        return next(filter(None, map(self.free, (role, *others))), [])

    def take(self, role: str, *kinds: str) -> int | None:
        """Return the column for a role: the user's, or the only one of the first kind present."""
        index = self.chosen.get(role)
        if role not in self.chosen:
            found = next((found for kind in kinds or [role] if (found := self.free(kind))), [])
            if role == names.RUN:  # a seed or a run says more than a sample's number does
                found = [
                    i for i in found if names.key(self.table.header[i]).startswith(("seed", "run"))
                ] or found
            if len(found) > 1:
                raise NMRBError(
                    f"The columns {', '.join(map(self.name, found[:6]))} could each be the "
                    f"{role}. Choose one with --{role}-column."
                )
            index = found[0] if found else None
        if index is not None:
            self.taken[role] = index
            self.use(index, f"{role} from {self.name(index)}")
        return index

    def split_by_values(self, indices: list[int]) -> Split:
        """Return the split of a table that has a curve in each of these columns."""
        table, titles = self.source.copy(), [self.source.header[index] for index in indices]
        table.settled |= set(titles)
        choices = {title: self.options.with_column(names.VALUE, title) for title in titles}
        return Split({f"column={title}": (table, options) for title, options in choices.items()})

    def labels(self, index: int) -> np.ndarray:
        column = self.table.columns[index]
        is_empty = column.content == "" if column.is_text else np.isnan(column.content)
        for line in self.table.lines[is_empty][:1]:
            raise NMRBError(
                f"Line {line} has no label in the column {self.name(index)}. Fill it in, or "
                "pass --run-column none."
            )
        if not column.is_text:
            return numbered(column.content, sort=True)
        labels = {cell: label_of(cell) for cell in column.cells}
        runs = sorted(set(labels.values()), key=_rank_of_label)
        for first, second in pairwise(runs):
            if first.casefold() == second.casefold():
                self.table.warnings.append(
                    f"Labels that differ only in case, such as {checks.show(first)} and "
                    f"{checks.show(second)} in the column {self.name(index)}, were taken to be "
                    "different runs."
                )
                break
        numbers = {label: number for number, label in enumerate(runs)}
        return np.array([numbers[labels[cell]] for cell in column.cells])[column.codes]

    def times(self, index: int) -> np.ndarray | None:
        import pandas as pd

        column = self.table.columns[index]
        if not column.is_text or all(map(looks_numeric, column.cells)):
            return self.numbers([index], False)[0]
        stamps = pd.to_datetime(
            pd.Series(column.cells), format="ISO8601", errors="coerce", utc=True
        )
        if stamps.isna().any():
            self.table.warnings.append(
                f"The column {self.name(index)} is not all numbers or ISO dates, so drift was not "
                "checked."
            )
            return None
        return np.asarray(stamps.rank().to_numpy()[column.codes])

    def order(self) -> np.ndarray | None:
        """Return each row's time. Repeats follow one another, so their numbers can stand for it."""
        index = self.take(names.ORDER, names.ORDER, names.REPEAT)
        return None if index is None else self.times(index)

    def num_qubits(self) -> int | None:
        """Return the number of qubits, if it is given or a column has it."""
        given = self.options.num_qubits
        for index in (i for i, role in enumerate(self.roles) if role == names.QUBITS):
            labels = self.table.columns[index].labels.cells
            if len(labels) > 1 or not labels[0].isdecimal():
                continue
            if given not in (None, int(labels[0])):
                raise NMRBError(f"The table is for {labels[0]} qubit(s), but --qubits is {given}.")
            self.use(index, f"{labels[0]} qubit(s)")
            return int(labels[0])
        for index, title in enumerate(self.table.header):
            name, label = names.key(title), self.table.columns[index].text(slice(1))[0]
            may_be_several = _PAIR.fullmatch(label) or (
                name in ("qubits", "width") and label == "2"
            )
            if given is None and re.search("qubit|pair|^width$", name) and may_be_several:
                self.table.warnings.append(
                    f"The table was read as one qubit's, although the column {self.name(index)} "
                    f"says {checks.show(label)}. Give the number of qubits with --qubits."
                )
        return given

    def note_unused(self) -> None:
        """Note the columns that were left out."""
        ignored = [self.name(i) for i in self.unused() if self.table.header[i] not in ("", BLOCK)]
        if ignored:
            self.notes.append(f"ignored {', '.join(ignored[:8])}{', ...' * (len(ignored) > 8)}")

    def shots(self) -> Any:
        """Return the shots: one number, one for each row, or ``None``."""
        given, both = self.options.shots, self.free(names.SUCCESSES, names.FAILURES)
        if (index := self.take(names.SHOTS)) is not None:
            found = self.numbers([index], True)
            if given is not None and np.any(found != given):
                self.table.warnings.append(
                    f"--shots {given} overrides the column {self.name(index)}."
                )
            return given or (found[:, :1] if np.ptp(found) == 0 else found)
        if given is None and len(both) == len({self.roles[index] for index in both}) == 2:
            self.notes.append(f"shots from {' + '.join(map(self.name, both))}")
            self.summed = both
            return self.numbers(both, True).sum(axis=0)
        return given

    def _repeats_are_runs(self) -> bool:
        """Return whether the order is that of repeats, with one sequence a length in each."""
        order, length = self.taken.get(names.ORDER), self.taken.get(names.LENGTH)
        if order is None or self.roles[order] != names.REPEAT or self.table.layout != LONG:
            return False
        if length is None:
            return True
        pairs = joined(self.table.columns[order].codes, self.table.columns[length].codes)
        return count(pairs) == len(pairs)

    def runs(self, columns: int) -> np.ndarray | None:
        """Return the run of each row, or of each column of values."""
        index = self.take(names.RUN)
        if index is None and names.RUN not in self.chosen and self._repeats_are_runs():
            self.notes.append("each repeat a run")
            index = self.taken[names.ORDER]
        if index is not None:
            return self.labels(index)
        if self.table.layout == LONG or names.RUN in self.chosen:
            return None
        by_row = self.table.layout == WIDE
        self.notes.append(f"each {'row' if by_row else 'column'} a run")
        return np.arange(len(self.table.lines)) if by_row else np.arange(columns)[:, None]

    def length_column(self) -> int:
        """Return the column of lengths, and warn if it counts something other than steps."""
        index = self.take(names.LENGTH, names.LENGTH, names.OTHER_LENGTH)
        if index is None:
            raise NMRBError("No column of lengths was found. Name it with --length-column.")
        if unit := names.length_unit(self.table.header[index]):
            self.table.warnings.append(
                f"The lengths in {self.name(index)} do not count Cliffords: a step here is one "
                f"{unit}, so the error per step is an error per {unit}."
            )
        return index

    def wide_columns(self) -> tuple[np.ndarray, list[int], list[str]]:
        """Return the lengths, the columns of values, and the words that describe those."""
        columns, lengths = self._grid_of_lengths()
        titles = [*self.table.header[:1], *self.table.columns[0].cells] if 0 not in columns else []
        roles = set(map(names.role_of, titles[1:])) - {None, names.RUN, names.SERIES}
        if len(roles) > 1 or leaks.mixes_quantities(set(titles[1:])):
            raise NMRBError(
                f"The rows {checks.show(titles[1:])} are not all runs. Transpose the table, so "
                "that each is a column."
            )
        return lengths, columns, titles

    def _grid_of_lengths(self) -> tuple[list[int], np.ndarray]:
        """Return the columns of a wide table that hold values, and their lengths."""
        found = {
            i: length
            for i, cell in enumerate(self.table.header)
            if (length := length_in(cell)) and i not in self._used
        }
        for index in set(self.free(None)) - set(found):
            title = self.table.header[index]
            is_note = not (looks_numeric(title) or self.table.columns[index].has_numbers)
            if title == BLOCK or is_note:
                continue
            if looks_numeric(title) or (index and any(map(str.isdecimal, title))):
                raise NMRBError(f"The header's cell {self.name(index)} is not a length.")
            may_be_labels = bool(title) and 2 * self.table.columns[index].variety <= len(
                self.table.lines
            )
            if index and not may_be_labels:
                self._used.add(index)
                self.table.warnings.append(
                    f"Column {index + 1} holds numbers but names no length, so it was skipped."
                )
        if not found:
            raise NMRBError("The header holds no lengths, so the table is not wide.")
        if [self.table.header[i] for i in found] == [*map(str, range(len(found)))]:
            self.table.warnings.append(
                "The header counts up from 0, and was taken for the lengths. If it only numbers "
                "the columns, put the lengths there."
            )
        self._used.update(found)
        lengths = parse(
            [*found.values()],
            [self.table.lines[0] - 1] * len(found),
            "the header",
            whole=True,
            decimal=self.table.decimal,
        )
        return [*found], lengths[:, None]
