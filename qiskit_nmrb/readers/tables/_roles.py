"""Which columns of a table play which role, by their names or by the user's choice."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from . import _columns as names
from . import _leak_names as leaks
from ._labels import is_blank, label_of
from ._layout import LONG, RUNS, WIDE, Table, length_in
from ._numbers import looks_numeric, parse, proven_mark
from ._options import TableOptions
from ._where import keep_rows


class ColumnReader:
    """Assigns roles to a table's columns, and keeps note of what it decided.

    ``sequences`` is the column of each sequence's labels, which has no other role.
    """

    def __init__(self, table: Table, options: TableOptions, sequences: int | None = None) -> None:
        self.table, self.options, self.notes = table, options, list[str]()
        self.roles = [None if leaks.is_no_survival(c) else names.role_of(c) for c in table.header]
        self.summed: list[int] = []  # the columns whose sum gave the shots
        self._used: set[int] = set()
        self._decimal = options.decimal or proven_mark(
            cell for row in table.rows[:1000] for i, cell in enumerate(row[:100]) if i != sequences
        )
        if sequences is not None:
            self._used.add(sequences)
            self.notes.append(f"sequences from {self.name(sequences)}")
        for index, label in keep_rows(table, options.where or {}, self._decimal).items():
            self._used.add(index)
            self.notes.append(f"rows with {self.name(index)} = {checks.show(label)}")
        given = options.columns or {}
        self.chosen = {
            r: None if str(n).lower() == "none" else table.find(str(n)) for r, n in given.items()
        }
        self._used |= {index for index in self.chosen.values() if index is not None}

    def name(self, index: int) -> str:
        return checks.show(self.table.header[index])

    def use(self, index: int, note: str) -> None:
        self._used.add(index)
        self.notes.append(note)

    def says_percent(self, index: int) -> bool:
        has_signs = any(cell.endswith("%") for cell in self.table.column(index))
        return has_signs or names.says_percent(self.table.header[index])

    def free(self, *roles: str | None) -> list[int]:
        """Return the unused columns that have one of these roles."""
        return [i for i, role in enumerate(self.roles) if role in roles and i not in self._used]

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
            self.use(index, f"{role} from {self.name(index)}")
        return index

    def numbers(self, indices: list[int], whole: bool | None) -> np.ndarray:
        """Return the numbers ``(column, row)``."""
        cells = [cell for index in indices for cell in self.table.column(index)]
        name = f"the column {self.name(indices[0])}" if len(indices) == 1 else "the values"
        found = parse(
            cells, self.table.lines * len(indices), name, whole=whole, decimal=self._decimal
        )
        return found.reshape(len(indices), -1)

    def value_columns(self, has_shots: bool) -> list[int]:
        """Return one column of values, or one for each run."""
        header, counts = self.table.header, (names.SUCCESSES, names.FAILURES)
        runs = [
            i
            for i in self.free(None)
            if (found := names.numbered(header[i]))
            and found[0] in (names.RUN, names.SURVIVAL, names.SUCCESSES)
        ]
        if len(runs) == 1 and leaks.is_level(header[runs[0]], 2) and self.free(names.FAILURE):
            runs = []  # counts_2 beside p1 is no lone run
        if self.table.layout == RUNS:
            runs = [i for i in self.free(None) if header[i] and not leaks.is_no_survival(header[i])]
        if (
            runs
            and names.VALUE not in self.chosen
            and (len(runs) > 1 or not self.free(names.SURVIVAL, *counts))
        ):
            self.table.layout = RUNS
            self._used.update(runs)
            return runs
        first, second = (
            (names.SUCCESSES, names.SURVIVAL) if has_shots else (names.SURVIVAL, names.SUCCESSES)
        )
        index = self.take(names.VALUE, first, second, names.FAILURE, names.FAILURES, names.VALUE)
        if index is None:
            rest = [
                i
                for i in self.free(None)
                if header[i] and any(map(looks_numeric, self.table.column(i)[:50]))
            ]
            rest = leaks.likely_outcomes({i: header[i] for i in rest})
            if len(rest) != 1:
                raise NMRBError(
                    f"No column of outcomes was found among {checks.show(header)}. Name it with "
                    "--value-column, or pass --layout runs if each column is a run."
                )
            self._used.add(index := rest[0])
            self.table.warnings.append(
                f"The column {self.name(index)} was taken to be the "
                f"{self.options.outcome or 'survival'}."
            )
        return [index]

    def labels(self, index: int) -> np.ndarray:
        cells = self.table.column(index)
        for line, cell in zip(self.table.lines, cells):
            if not cell:
                raise NMRBError(
                    f"Line {line} has no label in the column {self.name(index)}. Fill it in, or "
                    "pass --run-column none."
                )
        labels = {cell: label_of(cell) for cell in set(cells)}
        runs = sorted(set(labels.values()), key=lambda label: (label.casefold(), label))
        for first, second in pairwise(runs):
            if first.casefold() == second.casefold():
                self.table.warnings.append(
                    f"Labels that differ only in case, such as {checks.show(first)} and "
                    f"{checks.show(second)} in the column {self.name(index)}, were taken to be "
                    "different runs."
                )
                break
        numbers = {label: number for number, label in enumerate(runs)}
        return np.array([numbers[labels[cell]] for cell in cells])

    def times(self, index: int) -> np.ndarray | None:
        import pandas as pd

        cells = self.table.column(index)
        if all(map(looks_numeric, cells)):
            return self.numbers([index], False)[0]
        stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
        if stamps.isna().any():
            self.table.warnings.append(
                f"The column {self.name(index)} is not all numbers or ISO dates, so drift was not "
                "checked."
            )
            return None
        return stamps.rank().to_numpy()

    def check_one_curve(self) -> None:
        """Refuse a table that seems to hold several curves."""
        for index in self.free(names.SERIES):
            kinds = {label_of(cell) for cell in set(self.table.column(index)) if not is_blank(cell)}
            if len(kinds) > 1:
                raise NMRBError(
                    f"The column {self.name(index)} has the values "
                    f"{checks.show_each(sorted(kinds))}, so the table holds several curves. Choose "
                    "one with --where COLUMN=VALUE, or pool them with --run-column."
                )

    def note_unused(self) -> None:
        """Note the columns that were left out."""
        ignored = [
            self.name(i) for i, cell in enumerate(self.table.header) if cell and i not in self._used
        ]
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
            return given or found
        if given is None and len(both) == len({self.roles[index] for index in both}) == 2:
            self.notes.append(f"shots from {' + '.join(map(self.name, both))}")
            self.summed = both
            return self.numbers(both, True).sum(axis=0)
        return given

    def runs(self, columns: int) -> np.ndarray | None:
        """Return the run of each row, or of each column of values."""
        if (index := self.take(names.RUN)) is not None:
            return self.labels(index)
        if self.table.layout == LONG or names.RUN in self.chosen:
            return None
        by_row = self.table.layout == WIDE
        self.notes.append(f"each {'row' if by_row else 'column'} a run")
        return np.arange(len(self.table.rows)) if by_row else np.arange(columns)[:, None]

    def lengths_and_columns(self, has_shots: bool) -> tuple[np.ndarray, list[int], list[str]]:
        """Return the lengths, the columns of values, and the words that describe those."""
        if self.table.layout != WIDE:
            if (index := self.take(names.LENGTH)) is None:
                raise NMRBError("No column of lengths was found. Name it with --length-column.")
            columns = self.value_columns(has_shots)
            return self.numbers([index], True), columns, [self.table.header[i] for i in columns]
        columns, lengths = self.grid_of_lengths()
        titles = [*self.table.header[:1], *self.table.column(0)] if 0 not in columns else []
        roles = {names.role_of(title) for title in set(titles[1:])} - {None, names.RUN}
        if len(roles) > 1 or leaks.mixes_quantities(set(titles[1:])):
            raise NMRBError(
                f"The rows {checks.show(titles[1:])} are not all runs. Transpose the table, so "
                "that each is a column."
            )
        return lengths, columns, titles

    def grid_of_lengths(self) -> tuple[list[int], np.ndarray]:
        """Return the columns of a wide table that hold values, and their lengths."""
        found = {
            i: length
            for i, cell in enumerate(self.table.header)
            if (length := length_in(cell)) and i not in self._used
        }
        for index in set(self.free(None)) - set(found):
            title = self.table.header[index]
            if looks_numeric(title) or (index and any(map(str.isdecimal, title))):
                raise NMRBError(f"The header's cell {self.name(index)} is not a length.")
            if index and any(map(looks_numeric, self.table.column(index))):
                self.table.warnings.append(
                    f"Column {index + 1} holds numbers but names no length, so it was skipped."
                )
        if not found:
            raise NMRBError("The header holds no lengths, so the table is not wide.")
        self._used.update(found)
        lengths = parse(
            [*found.values()],
            [self.table.lines[0] - 1] * len(found),
            "the header",
            whole=True,
            decimal=self._decimal,
        )
        return [*found], lengths[:, None]
