"""The columns that a long table may have beside its outcomes: leaked shots and purities."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import SURVIVAL_IF_LEAKED, with_survival_if_leaked
from . import _columns as names
from . import _leak_names as leaks
from ._leak_column import LeakColumn
from ._roles import ColumnReader
from ._values import MEANINGS, Outcomes

Entries = dict[str, np.ndarray]
_SAME_SHARE = 1e-3  # two columns that differ by no more are one, rounded
_NOT_LONG = "it needs a long table, with one column of outcomes"


def _unused(reader: ColumnReader, is_wanted: Callable[[str], bool]) -> list[int]:
    """Return the columns with a wanted name that hold numbers and have no role."""
    free = reader.free(None, names.VALUE)  # P(f) passes for P with a unit
    named = [index for index in free if is_wanted(reader.table.header[index])]
    return [index for index in named if reader.table.columns[index].has_numbers]


def _warn(reader: ColumnReader, index: int, reason: str) -> None:
    reader.table.warnings.append(
        f"The column {reader.name(index)} was not read as leaked shots: {reason.rstrip('.')}. "
        "Name it with --leaked-column to use it, or pass --leaked-column none."
    )


def _candidates(reader: ColumnReader, num_qubits: int) -> list[int]:
    """Return the columns whose names suggest leakage."""
    header = reader.table.header
    kinds = {leaks.LEAKED, leaks.UNLEAKED, leaks.UNCLEAR}
    if num_qubits == 1 or not any(leaks.is_level(title, 3) for title in header):
        kinds.add(leaks.SECOND_LEVEL)
    return _unused(reader, lambda title: leaks.leak_kind(title) in kinds)


def _guessed(reader: ColumnReader, outcomes: Outcomes) -> LeakColumn | None:
    """Return the column whose name and content both say leakage, and warn of any others."""
    trusted = []
    for index in _candidates(reader, outcomes.num_qubits):
        if leaks.leak_kind(reader.table.header[index]) == leaks.UNCLEAR:
            _warn(reader, index, "its name does not say what it holds")
            continue
        try:
            column = LeakColumn(reader, index, outcomes)
            doubt = column.doubt()
        except NMRBError as error:
            doubt = str(error)
        if doubt is None:
            trusted.append(column)
        else:
            _warn(reader, index, doubt)
    if not trusted:
        return None
    first = min(trusted, key=lambda column: column.unit != outcomes.kind)
    if any(np.abs(column.leaked - first.leaked).max() > _SAME_SHARE for column in trusted):
        for column in trusted:
            _warn(reader, column.index, "another such column differs from it")
        return None
    if first.may_be_second_qubit:
        reader.table.warnings.append(
            f"The column {reader.name(first.index)} was taken to be leaked shots, and off the "
            "survival. If it is a second qubit or run, pass --leaked-column none."
        )
    return first


def _chosen(reader: ColumnReader, index: int, outcomes: Outcomes | None) -> LeakColumn:
    try:
        if outcomes is None:
            raise NMRBError(_NOT_LONG)
        if index == outcomes.column:
            raise NMRBError("it is the column of outcomes")
        column = LeakColumn(reader, index, outcomes)
        if column.is_mostly_leaked:
            raise NMRBError("it seems to hold the shots that did not leak; name it 'unleaked'")
        if doubt := column.doubt_of_sum():
            reader.table.warnings.append(
                f"The column {reader.name(index)} was read as leaked shots, but {doubt}."
            )
    except NMRBError as error:
        raise NMRBError(
            f"The column {reader.name(index)} cannot be read as leaked shots: "
            f"{str(error).rstrip('.')}."
        ) from error
    return column


def _leak_column(reader: ColumnReader, outcomes: Outcomes | None) -> LeakColumn | None:
    header = reader.table.header
    if names.LEAKED in reader.chosen:
        index = reader.chosen[names.LEAKED]
        return None if index is None else _chosen(reader, index, outcomes)
    named = _unused(reader, lambda title: names.key(title) == names.LEAKED)
    if len(named) == 1 and any(map(leaks.is_chance, header)):  # as to_dataframe writes them
        return _chosen(reader, named[0], outcomes)
    if outcomes is not None:
        return _guessed(reader, outcomes)
    for index in _candidates(reader, reader.options.num_qubits or 1):
        _warn(reader, index, _NOT_LONG)
    return None


def _chances(reader: ColumnReader, rows: np.ndarray) -> Entries:
    """Return the chance that a leaked shot was counted as survived, if a column gives it."""
    found = _unused(reader, leaks.is_chance)
    if not found:
        return {}
    index = found[0]
    chances = reader.numbers([index], False)[0, rows] / (100 if reader.says_percent(index) else 1)
    if not (np.ptp(chances) == 0 and 0 <= chances[0] <= 1):
        raise NMRBError(f"The column {reader.name(index)} must hold one probability in all rows.")
    reader.use(index, f"a leaked shot counted as survived with chance {chances[0]:g}")
    return {SURVIVAL_IF_LEAKED: chances}


def _leaks(reader: ColumnReader, outcomes: Outcomes | None) -> Entries:
    column = _leak_column(reader, outcomes)
    if column is None or outcomes is None:
        return {}
    note = f"leaked from {reader.name(column.index)}, as {MEANINGS[column.unit]}"
    if column.kind == leaks.UNLEAKED:
        note += " of not leaking"
    if column.adds_shots:
        note += ", added to the shots"
    elif column.survival is not outcomes.survival:
        note += ", taken off the survival"
    reader.use(column.index, note)
    found = {"value": column.survival, names.LEAKED: column.leaked}
    if column.shots is not None:
        found["shots"] = column.shots
    return found | _chances(reader, outcomes.rows)


def _purities(reader: ColumnReader, outcomes: Outcomes | None) -> Entries:
    """Return the purities if the user names them. A name does not say how they are defined."""
    if names.PURITY not in reader.chosen:
        for index, title in enumerate(reader.table.header):
            if leaks.is_purity(title):
                reader.table.warnings.append(
                    f"The table was read as standard RB, although it has the column "
                    f"{reader.name(index)}. If that is tr ρ² from unitarity RB, name it with "
                    "--purity-column; otherwise pass --purity-column none."
                )
        return {}
    chosen = reader.take(names.PURITY)
    if chosen is None:
        return {}
    if outcomes is None or reader.options.gates is not None:
        raise NMRBError("Purities need a long table with one column of outcomes, and no --gates.")
    purities = reader.numbers([chosen], False)[0, outcomes.rows]
    if reader.says_percent(chosen):
        purities = purities / 100
    most = 8.0**outcomes.num_qubits  # as in our own files; estimates from few shots stray far
    filled = purities[~np.isnan(purities)]
    checks.number_array(f"The column {reader.name(chosen)}", filled, -most, most)
    return {names.PURITY: purities}


def with_extra_columns(reader: ColumnReader, flat: Entries, outcomes: Outcomes | None) -> Entries:
    """Return the entries with any leaked shares and purities. A wide table has no ``outcomes``."""
    flat = flat | _leaks(reader, outcomes) | _purities(reader, outcomes)
    for role in (names.LEAKED, names.PURITY):
        if role in flat and (empty := np.isnan(flat[role])).any():
            if empty.all():
                raise NMRBError(f"Every cell of the table's column for {role!r} is empty.")
            reader.table.warnings.append(
                f"{np.count_nonzero(empty)} row(s) with no value for {role!r} were skipped, the "
                f"first on line {flat['line'][empty][0]}."
            )
            flat = {name: part[~empty] for name, part in flat.items()}
    return flat


def with_extras(data: RBData, flat: Entries) -> RBData:
    """Return the data with what ``RBData.from_arrays`` does not take."""
    if SURVIVAL_IF_LEAKED in flat:
        data = with_survival_if_leaked(data, float(flat[SURVIVAL_IF_LEAKED][0]))
    return replace(data, purity=flat.get(names.PURITY))
