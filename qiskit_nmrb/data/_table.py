"""A long or wide table as data."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from . import _columns as names
from ._data import RBData
from ._grids import Grid
from ._layout import LAYOUTS, LONG, RUNS, WIDE, Table, find_table, length_in
from ._numbers import is_missing, looks_numeric, parse
from ._values import COUNTS, KINDS, PERCENT, as_fractions, guess_kind

_ROLES = (names.LENGTH, names.VALUE, names.SHOTS, names.RUN, names.ORDER)


@dataclass(frozen=True)
class TableOptions:
    """The options of ``RBData.read`` that apply to tables."""

    num_qubits: int | None = None
    shots: int | None = None
    values: str | None = None
    outcome: str | None = None
    columns: Mapping[str, str | None] | None = None
    where: Mapping[str, Any] | None = None
    layout: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        choices = {
            "values": KINDS,
            "outcome": ("survival", "failure"),
            "layout": LAYOUTS,
            "decimal": (".", ","),
        }
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), allowed)
        for name in ("columns", "where"):
            checks.instance(name, getattr(self, name) or {}, Mapping)  # type: ignore[type-abstract]
        for role in self.columns or {}:
            checks.choice("Each key of columns", role, _ROLES)
        if self.shots is not None:
            checks.integer("shots", self.shots, 1, 10**12)

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """Return the options' names."""
        return tuple(option.name for option in fields(cls))


class _Reader:
    """Assigns roles to a table's columns, and keeps note of what it decided."""

    def __init__(self, table: Table, options: TableOptions) -> None:
        self.table, self.options, self.notes = table, options, list[str]()
        self.roles = [names.role_of(cell) for cell in table.header]
        self._used: set[int] = set()
        for name, wanted in (options.where or {}).items():
            self._used.add(index := table.find(name))
            kept = [
                i
                for i, row in enumerate(table.rows)
                if names.key(row[index]) == names.key(str(wanted))
            ]
            if not kept:
                raise NMRBError(
                    f"No row has {checks.show(wanted)} in the column {checks.show(name)}."
                )
            table.rows, table.lines = [table.rows[i] for i in kept], [table.lines[i] for i in kept]
            self.notes.append(f"rows with {self.name(index)} = {checks.show(wanted)}")
        given = options.columns or {}
        self._chosen = {
            r: None if str(n).lower() == "none" else table.find(str(n)) for r, n in given.items()
        }
        self._used |= {index for index in self._chosen.values() if index is not None}

    def name(self, index: int) -> str:
        return checks.show(self.table.header[index])

    def free(self, *roles: str | None) -> list[int]:
        """Return the unused columns that have one of these roles."""
        return [i for i, role in enumerate(self.roles) if role in roles and i not in self._used]

    def take(self, role: str, *kinds: str) -> int | None:
        """Return the column for a role: the user's, or the only one of the first kind present."""
        index = self._chosen.get(role)
        if role not in self._chosen:
            found = next((found for kind in kinds or [role] if (found := self.free(kind))), [])
            if role == names.RUN:  # a seed or a run says more than a sample's number does
                found = [
                    i for i in found if names.key(self.table.header[i]).startswith(("seed", "run"))
                ] or found
            if len(found) > 1:
                raise NMRBError(
                    f"The columns {', '.join(map(self.name, found[:6]))} could each be the {role}. Choose one with --{role}-column."
                )
            index = found[0] if found else None
        if index is not None:
            self._used.add(index)
            self.notes.append(f"{role} from {self.name(index)}")
        return index

    def numbers(self, indices: list[int], whole: bool | None) -> np.ndarray:
        """Return the numbers ``(column, row)``."""
        cells = [cell for index in indices for cell in self.table.column(index)]
        name = f"the column {self.name(indices[0])}" if len(indices) == 1 else "the values"
        found = parse(
            cells, self.table.lines * len(indices), name, whole=whole, decimal=self.options.decimal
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
        if self.table.layout == RUNS:
            runs = [i for i in self.free(None) if header[i]]
        if (
            runs
            and names.VALUE not in self._chosen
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
            if len(rest) != 1:
                raise NMRBError(
                    f"No column of outcomes was found among {checks.show(header)}. Name it with "
                    "--value-column, or pass --layout runs if each column is a run."
                )
            self._used.add(index := rest[0])
            self.table.warnings.append(
                f"The column {self.name(index)} was taken to be the {self.options.outcome or 'survival'}."
            )
        return [index]

    def labels(self, index: int) -> np.ndarray:
        cells = self.table.column(index)
        for line, cell in zip(self.table.lines, cells):
            if not cell:
                raise NMRBError(
                    f"Line {line} has no label in the column {self.name(index)}. Fill it in, or pass --run-column none."
                )
        return np.unique(
            np.array([cell.casefold() for cell in cells], object), return_inverse=True
        )[1]

    def times(self, index: int) -> np.ndarray | None:
        import pandas as pd

        cells = self.table.column(index)
        if all(map(looks_numeric, cells)):
            return self.numbers([index], False)[0]
        stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
        if stamps.isna().any():
            self.table.warnings.append(
                f"The column {self.name(index)} is not all numbers or ISO dates, so drift was not checked."
            )
            return None
        return stamps.rank().to_numpy()

    def check_unused(self) -> None:
        """Refuse a table that seems to hold several curves, and note the columns left out."""
        for index in self.free(names.SERIES):
            kinds = sorted(
                {cell.casefold() for cell in self.table.column(index) if not is_missing(cell)}
            )
            if len(kinds) > 1:
                raise NMRBError(
                    f"The column {self.name(index)} has the values {checks.show(kinds)}, so the table holds "
                    "several curves. Choose one with --where COLUMN=VALUE, or pool them with --run-column."
                )
        ignored = [
            self.name(i) for i, cell in enumerate(self.table.header) if cell and i not in self._used
        ]
        if ignored:
            self.notes.append(f"ignored {', '.join(ignored[:8])}{', ...' * (len(ignored) > 8)}")

    def grid_of_lengths(self) -> tuple[list[int], np.ndarray]:
        """Return the columns of a wide table that hold values, and their lengths."""
        found = {
            i: length
            for i, cell in enumerate(self.table.header)
            if (length := length_in(cell)) and i not in self._used
        }
        for index in self.free(None):
            if (
                index not in found
                and any(ch.isdigit() for ch in self.table.header[index])
                and not self.table.header[index].startswith("Unnamed")
            ):
                raise NMRBError(f"The header's cell {self.name(index)} is not a length.")
        if not found:
            raise NMRBError("The header holds no lengths, so the table is not wide.")
        self._used.update(found)
        lengths = parse(
            [*found.values()],
            [self.table.lines[0] - 1] * len(found),
            "the header",
            whole=True,
            decimal=self.options.decimal,
        )
        return [*found], lengths[:, None]


def from_grid(grid: Grid, options: TableOptions, *, keep_order: bool = False) -> tuple[RBData, str]:
    """Return a grid's data, and how it was read."""
    table = find_table(grid, options.layout, (options.columns or {}).get(names.LENGTH))
    if {"curve", "signal"} <= set(table.header):
        raise NMRBError(
            "This table is of character or process-fidelity RB, which needs its design. Save such data with RBData.write."
        )
    reader = _Reader(table, options)
    shots: Any = options.shots
    if (index := reader.take(names.SHOTS)) is not None:
        shots = reader.numbers([index], True)
        if options.shots is not None and np.any(shots != options.shots):
            table.warnings.append(
                f"--shots {options.shots} overrides the column {reader.name(index)}."
            )
            shots = options.shots
    elif (
        shots is None
        and len(both := reader.free(names.SUCCESSES, names.FAILURES)) == 2
        and reader.roles[both[0]] != reader.roles[both[1]]
    ):
        shots = reader.numbers(both, True).sum(axis=0)
        reader.notes.append(f"shots from {' + '.join(map(reader.name, both))}")

    if table.layout == WIDE:
        columns, lengths = reader.grid_of_lengths()
        titles = [*table.header[:1], *table.column(0)] if 0 not in columns else []
        if len({names.role_of(title) for title in titles[1:]} - {None, names.RUN}) > 1:
            raise NMRBError(
                f"The rows {checks.show(titles[1:])} are not all runs. Transpose the table, so that each is a column."
            )
    else:
        if (index := reader.take(names.LENGTH)) is None:
            raise NMRBError("No column of lengths was found. Name it with --length-column.")
        lengths, columns = reader.numbers([index], True), reader.value_columns(shots is not None)
        titles = [table.header[index] for index in columns]
    roles = {names.role_of(title) for title in titles}

    named = options.values
    if named is None and (
        any(map(names.says_percent, titles))
        or any(c.endswith("%") for i in columns for c in table.column(i))
    ):
        named = PERCENT
    elif named is None and roles & {names.SUCCESSES, names.FAILURES}:
        named = COUNTS
    values = reader.numbers(columns, None if named is None else named == COUNTS)

    runs: Any = None
    if (index := reader.take(names.RUN)) is not None:
        runs = reader.labels(index)
    elif table.layout != LONG and names.RUN not in (options.columns or {}):
        runs = (
            np.arange(len(table.rows)) if table.layout == WIDE else np.arange(len(columns))[:, None]
        )
        reader.notes.append(f"each {'row' if table.layout == WIDE else 'column'} a run")
    order = None if (index := reader.take(names.ORDER)) is None else reader.times(index)
    reader.check_unused()

    kept = ~np.isnan(values + lengths + (0 if shots is None else shots))
    if not kept.any():
        raise NMRBError("Every cell of the table's values is empty.")
    if not kept.all():
        table.warnings.append(f"{np.count_nonzero(~kept)} empty cell(s) were skipped.")
    values, lengths, lines, shots, runs, order = (
        None if part is None else np.broadcast_to(part, kept.shape)[kept]
        for part in (values, lengths, table.lines, shots, runs, order)
    )
    for name, column, least in (("length", lengths, 0), ("number of shots", shots, 1)):
        for wrong in (
            [] if column is None else np.flatnonzero((column < least) | (column % 1 != 0))[:1]
        ):
            raise NMRBError(f"Line {lines[wrong]}: {column[wrong]:g} cannot be a {name}.")
    kind = options.values or guess_kind(values, shots, named)
    if kind == PERCENT and named is None:
        table.warnings.append("The values were taken to be percentages; --values overrides this.")
    survival = as_fractions(values, shots, kind, lines)
    failed = options.outcome == "failure" or (
        options.outcome is None and bool(roles & {names.FAILURE, names.FAILURES})
    )
    parts = [lengths, 1 - survival if failed else survival, shots, runs, order]
    if not keep_order:  # the result must not depend on the order of the rows, even in its rounding
        ranks = np.lexsort([part for part in parts[::-1] if part is not None])
        parts = [None if part is None else part[ranks] for part in parts]
    data = RBData.from_arrays(
        *parts[:3],
        1 if options.num_qubits is None else options.num_qubits,
        parts[3],
        order=parts[4],
    )
    meaning = {PERCENT: "percentages", COUNTS: "counts"}.get(kind, "probabilities")
    meaning += " of failure, turned into survival" if failed else " of survival"
    shape = {
        LONG: "long table",
        WIDE: "wide table, a column a length",
        RUNS: "wide table, a row a length",
    }[table.layout]
    return replace(data, warnings=tuple(table.warnings)), "; ".join([shape, *reader.notes, meaning])
