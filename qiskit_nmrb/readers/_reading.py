"""Opening a user's file: telling its format, and handing it to the right reader."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.files import as_path, read_bytes, shown
from ..data import RBData
from ..data.inner import SURVIVAL_IF_LEAKED, from_document, is_ours
from ..groups.inner import from_recipe
from . import _binary, _experiment, _qibocal, _quantinuum
from ._curves import Reader, SeveralCurves, chosen_curve, only_curve, read_each
from ._gate_file import gates_and_durations
from ._json_text import parse_json
from ._options import check_options
from .arrays._marks import array_format
from .pygsti import _data_set as _pygsti
from .pygsti._text import recognises as is_pygsti
from .tables import _grids, _sequence_table
from .tables._columns import LEAKED, PURITY
from .tables._options import TableOptions
from .tables._sequence_header import check_needs_no_gates, check_text_needs_no_gates, find_header
from .tables._sizes import check_text_table
from .tables._table import check_sequences, from_grid

_OPENING_BYTES = 2**16  # enough to tell JSON from a table, in UTF-8, UTF-16 or UTF-32
_FEWEST_ROWS = 3
_LOCK_FILE = re.compile(r"~\$.*\.xls[xmb]?", re.IGNORECASE)


def _from_json(text: str, given: dict[str, Any]) -> tuple[RBData, str]:
    document, common = parse_json(text), ("num_qubits", "shots")
    if is_ours(document):
        check_options(given, common, "a qiskit-nmrb file")
        data = from_document(document)
        how = f"qiskit-nmrb JSON, version {document['version']}"
    elif _experiment.is_saved_experiment(document):
        check_options(given, (*common, "interleaved"), "a saved ExperimentData")
        data = _experiment.from_saved_experiment(document, given.get("interleaved"))
        how = f"saved ExperimentData of {checks.show(data.provenance['experiment'])}"
    elif _quantinuum.recognises(document):
        check_options(given, (*common, "zone"), "Quantinuum's JSON")
        data, how = _quantinuum.from_document(document, given)
    else:
        raise NMRBError(
            "The JSON is not a qiskit-nmrb file, a saved ExperimentData, or Quantinuum's "
            "survival[zone][length][repetition]."
        )
    return data, how


def _check_agrees(data: RBData, given: Mapping[str, Any]) -> None:
    if given.get("num_qubits", data.num_qubits) != data.num_qubits:
        raise NMRBError(
            f"The file is for {data.num_qubits} qubit(s), but --qubits is {given['num_qubits']}."
        )
    if "shots" in given and (data.shots is None or np.any(data.shots != given["shots"])):
        raise NMRBError(f"--shots {given['shots']} differs from what the file records.")


def _agreeing(reader: Reader, given: Mapping[str, Any]) -> tuple[RBData, str]:
    """Read a format that records its qubits and shots, and refuse options that say otherwise."""
    curves, unread = read_each({"": reader})
    for data in curves.values():
        _check_agrees(data, given)
    return only_curve(curves, unread)


def _expects_length_column(options: TableOptions) -> bool:
    """Return whether the lengths are left to be found by a column's name."""
    return options.layout in (None, "long") and "length" not in (options.columns or {})


def _from_sheet(grid: _grids.Grid, options: TableOptions) -> tuple[RBData, str]:
    if options.gates is not None:
        return _sequence_table.from_sequence_grid(grid, options)
    if _expects_length_column(options):
        check_needs_no_gates(find_header(grid))
    return from_grid(grid, options)


def _from_workbook(content: bytes, given: dict[str, Any]) -> tuple[RBData, str]:
    sheet = given.pop("sheet", None)
    check_options(given, TableOptions.names(), "a workbook")
    options = TableOptions(**given)
    sheets = _grids.of_workbook(content, sheet, partial(check_sequences, options))
    if not sheets:
        raise NMRBError("The workbook is empty.")
    holding = [name for name, grid in sheets.items() if _holds_numbers(grid)]
    labels = {"" if holding == [name] else f"sheet={name}": name for name in sheets}

    def read_sheet(name: str) -> tuple[RBData, str]:
        data, how = _from_sheet(sheets[name], options)
        return data, f"sheet {checks.show(name)}; {how}"

    curves, unread = read_each({label: partial(read_sheet, name) for label, name in labels.items()})
    failed = {label: labels[label] for label in unread if label in labels}
    if not curves:
        longest = max(failed, key=lambda label: len(sheets[failed[label]]))
        raise NMRBError(f"Sheet {checks.show(failed[longest])}: {unread[longest]}")
    if len(curves) > 1:
        notes = [label for label, name in failed.items() if name not in holding]
        raise SeveralCurves(
            curves, {label: unread[label] for label in unread if label not in notes}
        )
    data, how = only_curve(curves, {})
    if failed:
        how += f"; {len(failed)} other sheet(s) could not be read as RB data"
    return data, how


def _holds_numbers(grid: _grids.Grid) -> bool:
    """Return whether a sheet may be meant as data, and not as notes."""
    rows = (row for row in grid if sum(cell[:1].isdigit() for cell in row) > 1)
    return len([*islice(rows, _FEWEST_ROWS)]) == _FEWEST_ROWS


def _is_json(text: str, name: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{"\d\]])', text)) or name.lower().endswith(".json")


def _decoded(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    opening = content[:_OPENING_BYTES].replace(b"\0", b"").decode("ascii", "ignore")
    if not _is_json(opening, name):
        check_text_table(content)
    return _grids.decoded(content, encoding)


def _grid_of_text(text: str, options: TableOptions) -> tuple[_grids.Grid, str]:
    if options.gates is not None:
        return _sequence_table.grid_of_text(text)
    if _expects_length_column(options):
        check_text_needs_no_gates(text)
    return _grids.of_text(text, partial(check_sequences, options))


@contextmanager
def _as_text(opening: bytes, name: str) -> Iterator[None]:
    """Give the true cause if a file fails because it is no text at all."""
    try:
        yield
    except SeveralCurves:
        raise
    except NMRBError as error:
        if not _LOCK_FILE.fullmatch(name):
            _binary.check_is_text(opening)
            raise
        raise NMRBError(
            "This is the lock file that Excel keeps beside an open workbook, and it holds no "
            f"data. Read {shown(name.removeprefix('~$'))} instead."
        ) from error


def _from_arrays(content: bytes, kind: str, given: dict[str, Any]) -> tuple[RBData, str]:
    from .arrays._dataset import from_content  # xarray is slow to import

    def as_table(table: Any) -> tuple[RBData, str]:
        check_options(given, TableOptions.names(), "a table of arrays")
        options = TableOptions(**given)
        if isinstance(table, np.ndarray):
            return from_grid([[*map(_grids.as_text, row)] for row in table.tolist()], options)
        return from_grid(_grids.of_dataframe(table, partial(check_sequences, options)), options)

    TableOptions(**{name: given[name] for name in TableOptions.names() if name in given})
    return from_content(content, kind, given, as_table)


def _from_file(file: Path, given: dict[str, Any]) -> tuple[RBData, str]:
    content, name = read_bytes(file), file.name
    if content.startswith(_binary.GZIP_MARK):
        content, name = _binary.gunzipped(content), name.removesuffix(".gz")
    if kind := array_format(content):
        return _from_arrays(content, kind, given)
    _binary.check_is_readable(content)
    if content.startswith(_grids.ZIP_MARK):
        return _from_workbook(content, given)
    with _as_text(content[:_OPENING_BYTES], name):
        text, encoding = _decoded(content, name, given.pop("encoding", None))
        del content  # of a large file, only one form at a time is kept
        if _is_json(text, name):
            data, how = _from_json(text, given)
            _check_agrees(data, given)
            return data, how
        if is_pygsti(text):
            check_options(given, _pygsti.OPTIONS, "a pyGSTi data set")
            return _agreeing(partial(_pygsti.from_text, text, given), given)
        check_options(given, TableOptions.names(), "a text table")
        options = TableOptions(**given)
        grid, separator = _grid_of_text(text, options)
        del text
        read_grid = from_grid if options.gates is None else _sequence_table.from_sequence_grid
        data, how = read_grid(grid, options)
    return data, f"{separator}-separated {encoding} text; {how}"


def _from_path(file: Path, given: dict[str, Any]) -> tuple[RBData, str]:
    if os.path.isdir(file) or _qibocal.is_one_of_its_files(file):
        check_options(given, _qibocal.OPTIONS, "a folder of qibocal's")
        folder = file if file.is_dir() else file.parent
        return _agreeing(partial(_qibocal.from_folder, folder, given), given)
    return _from_file(file, given)


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are set, with the file of a gate table read."""
    gates, durations = gates_and_durations(options.get("gates"), options.get("durations"))
    options = {**options, "gates": gates, "durations": durations}
    return {name: value for name, value in options.items() if value is not None}


def read(path: Any, options: Mapping[str, Any]) -> RBData:
    """Return the data of a file of any supported format."""
    given = _given(options)
    file = as_path(path)
    name = shown(file.name or file)
    curve = given.pop("curve", None)
    try:
        return chosen_curve(partial(_from_path, file, given), curve, file.name)
    except SeveralCurves as several:
        raise SeveralCurves(several.curves, several.unread, name) from None
    except NMRBError as error:
        raise type(error)(f"{name}: {error}") from error
    except MemoryError:
        raise NMRBError(f"{name}: There is not enough memory to read the file.") from None


def _with_attributes(frame: Any, options: TableOptions) -> tuple[Any, TableOptions]:
    """Return a table and its options with what ``RBData.to_dataframe`` noted of its columns."""
    noted = frame.attrs.get("roles")
    roles = {
        role: role
        for role in (LEAKED, PURITY)
        if isinstance(noted, list) and role in noted and role in frame.columns
    }
    chance = frame.attrs.get(SURVIVAL_IF_LEAKED)
    if chance and LEAKED in roles and SURVIVAL_IF_LEAKED not in frame.columns:
        frame = frame.assign(**{SURVIVAL_IF_LEAKED: chance})
    return frame, replace(options, columns={**roles, **(options.columns or {})})


def from_dataframe(frame: Any, options: Mapping[str, Any]) -> RBData:
    """Return the data of a pandas table."""
    others = {name: value for name, value in options.items() if name != "curve"}

    def read_frame() -> tuple[RBData, str]:
        data = _from_frame(frame, others)
        return data, data.provenance["read_as"]

    return chosen_curve(read_frame, options.get("curve"))


def _from_frame(frame: Any, options: Mapping[str, Any]) -> RBData:
    import pandas as pd

    checks.instance("frame", frame, pd.DataFrame)
    given = {"num_qubits": frame.attrs.get("num_qubits")} | _given(options)
    check_options(given, TableOptions.names(), "a DataFrame")
    frame, table_options = _with_attributes(frame, TableOptions(**given))
    group = from_recipe(frame.attrs["group"]) if "group" in frame.attrs else None
    preview = partial(check_sequences, table_options)
    if table_options.gates is not None:
        grid = _grids.of_dataframe(_sequence_table.with_sequences_as_text(frame), preview)
        data, how = _sequence_table.from_sequence_grid(grid, table_options, group)
        return replace(data, provenance={"read_as": f"DataFrame; {how}"})
    grid = _grids.of_dataframe(frame, preview)
    if _expects_length_column(table_options):
        check_needs_no_gates(find_header(grid))
    data, how = from_grid(grid, table_options, keep_order=True)
    if group is not None and group.num_qubits != data.num_qubits:
        raise NMRBError(
            f"The table's group {group.name} does not act on {data.num_qubits} qubit(s)."
        )
    return replace(data, group=group, provenance={"read_as": f"DataFrame; {how}"})
