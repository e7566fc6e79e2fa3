"""Opening a user's file: recognising its format, and planning how to read each of its tables."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError
from .._core.files import as_path, read_bytes, shown
from ..data import RBData
from ..data.inner import SURVIVAL_IF_LEAKED
from ..groups.inner import from_recipe
from ._curves import Plan, SeveralCurves, chosen_curve, of_parts, parts_of_label
from ._json_text import parse_json
from ._layout import LEAKED, PURITY, SEPARATORS, Layout, decided
from ._names import key
from ._options import Gates, check_applies, from_options
from ._table import NoDataError
from .formats import _fixed, _qibocal
from .guess._grids import check_size, plan_of_grid, split_text
from .load import _binary, _grids, _records
from .load._folder import data_files_in
from .load._numpy_files import from_npy
from .load._sizes import check_text_table

_OPENING_BYTES = 2**16  # enough to distinguish JSON from a table, in UTF-8, UTF-16 or UTF-32
_LOCK_FILE = re.compile(r"~\$.*\.xls[xmb]?", re.IGNORECASE)
_OF_TEXT, _OF_RESULTS = {"encoding", "separator"}, {"zone", "interleaved"}
Curves = dict[str, RBData | str]  # by label: the data, or why it could not be read


def _refuse(layout: Layout, fields: set[str], kind: str) -> None:
    check_applies(layout.stated().keys() & fields, (), kind)


def _of_datasets(datasets: Mapping[str, Any], layout: Layout, gates: Gates) -> Plan:
    from .formats import _iqm  # xarray is slow to import
    from .guess._arrays import draft_of, experiments_in
    from .guess._tables import planned

    def plan(dataset: Any) -> Plan:
        if _iqm.recognises(dataset):
            return _fixed.plan(
                "IQM's data sets", partial(_iqm.from_dataset, dataset), layout, gates
            )
        draft = draft_of(dataset, layout)
        if draft.table.is_array:
            check_applies(gates.stated(), (), "arrays")
            _refuse(layout, {"shape", "header", "decimal"}, "arrays, whose axes --axes names")
        return planned(draft, gates)

    parts = {
        "/".join(filter(None, (path, name))): partial(plan, own)
        for path, dataset in datasets.items()
        for name, own in experiments_in(dataset).items()
    }
    if not parts:
        raise NoDataError("The file holds no arrays.")
    return of_parts(parts)


def _has_lengths(matrix: np.ndarray) -> bool:
    """Return whether a matrix is small enough for a table, and its first row or column is lengths.

    A matrix of counts must not be mistaken for one with lengths, so the lengths must ascend and
    more than double.
    """
    if (
        matrix.ndim != 2
        or matrix.dtype.kind not in "iuf"
        or not 0 < matrix.size <= limits.TABLE_CELLS
    ):
        return False
    for edge in (matrix[:, 0], matrix[0]):
        _, firsts = np.unique(edge, return_index=True)
        is_whole = np.isfinite(edge).all() and not np.any(edge % 1)
        if is_whole and len(firsts) > 2 and np.all(np.diff(firsts) > 0):
            return bool(2 * edge.min() < edge.max())
    return False


def _of_arrays(content: bytes, kind: str, layout: Layout, gates: Gates) -> Plan:
    from .load._array_files import dataset_of, datasets_of

    _refuse(layout, {*_OF_TEXT, *_OF_RESULTS, "sheet"}, "arrays")
    if kind != _binary.NPY:
        return _of_datasets(datasets_of(content, kind), layout, gates)
    array = from_npy(content)
    if _has_lengths(array) and not layout.lengths:
        return plan_of_grid([[*map(_grids.as_text, row)] for row in array.tolist()], layout, gates)
    if array.dtype.names is None and not layout.lengths:
        raise NoDataError(
            f"The array, of shape {array.shape}, does not hold the sequence lengths. Give them "
            "with --lengths."
        )
    return _of_datasets({"": dataset_of({"value": array})}, layout, gates)


def _of_workbook(content: bytes, layout: Layout, gates: Gates) -> Plan:
    _refuse(layout, {*_OF_TEXT, *_OF_RESULTS}, "a workbook")
    sheets = _grids.of_workbook(content, layout.sheet, partial(check_size, layout, gates))
    if not sheets:
        raise NoDataError("The workbook is empty.")

    def plan(name: str) -> Plan:
        return plan_of_grid(sheets[name], layout, gates).within(f"sheet {checks.show(name)}")

    return of_parts({f"sheet={name}": partial(plan, name) for name in sheets}, are_optional=True)


def _of_json(text: str, layout: Layout, gates: Gates) -> Plan:
    lines = [line for line in text.split("\n") if line.strip()]
    is_lines = len(lines) > 1 and all(
        line.strip()[:: len(line.strip()) - 1 or 1] == "{}" for line in lines
    )
    document = [*map(parse_json, lines)] if is_lines else parse_json(text)
    if found := _fixed.of_json(document, layout, gates):
        return found
    _refuse(layout, {*_OF_RESULTS, "separator", "sheet"}, "JSON of this kind")
    if grid := _records.grid_of(document):
        return plan_of_grid(grid, layout, gates).within("JSON records")
    if groups := dict(_records.groups_of(document, {})):
        from .load._array_files import dataset_of

        datasets = {path: dataset_of(arrays) for path, arrays in groups.items()}
        return _of_datasets(datasets, layout, gates).within("JSON arrays")
    raise NoDataError(
        "The JSON is not a qiskit-nmrb file, a saved result or a file of Quantinuum's, and it "
        "holds no records, counts or arrays."
    )


def _is_json(text: str, name: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{"\d\]])', text)) or name.lower().endswith(".json")


@contextmanager
def _as_text(opening: bytes, name: str) -> Iterator[None]:
    """Give the true cause if a file fails because it is not text at all."""
    try:
        yield
    except NMRBError as error:
        if not _LOCK_FILE.fullmatch(name):
            _binary.check_is_text(opening)
            raise
        raise NMRBError(
            "This is the lock file that Excel keeps beside an open workbook, and it holds no "
            f"data. Read {shown(name.removeprefix('~$'))} instead."
        ) from error


def _of_file(file: Path, layout: Layout, gates: Gates) -> Plan:
    content, name = read_bytes(file), file.name
    if content.startswith(_binary.GZIP_MARK):
        content, name = _binary.gunzipped(content), name.removesuffix(".gz")
    if kind := _binary.array_format(content):
        return _of_arrays(content, kind, layout, gates).within(kind)
    _binary.check_is_readable(content)
    if content.startswith(_grids.ZIP_MARK):
        return _of_workbook(content, layout, gates)
    opening = content[:_OPENING_BYTES]
    with _as_text(opening, name):
        if not _is_json(opening.replace(b"\0", b"").decode("ascii", "ignore"), name):
            check_text_table(content)
        text, encoding = _grids.decoded(content, layout.encoding)
        del content  # of a large file, only one form at a time is kept
        if _is_json(text, name):
            return _of_json(text, layout, gates)
        if found := _fixed.of_text(text, layout, gates):
            return found
        _refuse(layout, {*_OF_RESULTS, "sheet"}, "a text table")
        grid, separator = split_text(text, layout, gates)
        del text
        layout = decided(
            layout, "This separator gives the most rows of numbers.", separator=separator
        )
        plan = plan_of_grid(grid, layout, gates)
    return plan.within(f"{SEPARATORS[separator]}-separated {encoding} text")


def _of_folder(folder: Path, layout: Layout, gates: Gates) -> Plan:
    """Return the plan for the likeliest files of a folder that can be read."""

    def plan(file: Path) -> Plan:
        return _of_file(file, layout, gates).within(f"the file {checks.show(file.name)}")

    errors = []
    for files in data_files_in(folder):
        parts = {
            f"file={file.relative_to(folder).as_posix()}": partial(plan, file) for file in files
        }
        try:
            return of_parts(parts, are_optional=True)
        except NMRBError as error:
            errors.append(error)
    reason = f" {errors[0]}" if errors else ""
    raise NMRBError(f"This is a folder, and no file of RB data was found in it.{reason}")


def _of_path(path: Path, layout: Layout, gates: Gates) -> Plan:
    is_folder = os.path.isdir(path)
    if _qibocal.protocols_in(path) if is_folder else _qibocal.is_one_of_its_files(path):
        return _fixed.of_qibocal(path if is_folder else path.parent, layout, gates)
    return (_of_folder if is_folder else _of_file)(path, layout, gates)


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    """Put the file's name before every error."""
    name = shown(file.name or file)
    try:
        yield
    except SeveralCurves as several:
        raise SeveralCurves(several.curves, several.unread, name, several.question) from None
    except NMRBError as error:
        raise type(error)(f"{name}: {error}") from error
    except MemoryError:
        raise NMRBError(f"{name}: There is not enough memory to read the file.") from None


def _without_curve(options: Mapping[str, Any]) -> tuple[Layout, Gates]:
    return from_options({name: value for name, value in options.items() if name != "curve"})


def read(path: Any, options: Mapping[str, Any]) -> RBData:
    """Return the data of a file of any supported format."""
    stated, file = _without_curve(options), as_path(path)
    with _naming(file):
        plan = _of_path(file, *stated)
        return chosen_curve(plan.read, options.get("curve"), file.name, plan.question)


def _of_frame(frame: Any, layout: Layout, gates: Gates) -> Plan:
    """Return the plan for a DataFrame, with what ``RBData.to_dataframe`` noted of it."""
    import pandas as pd

    attributes = checks.instance("frame", frame, pd.DataFrame).attrs
    _refuse(layout, {*_OF_TEXT, *_OF_RESULTS, "sheet"}, "a DataFrame")
    noted_roles = attributes.get("roles") if isinstance(attributes.get("roles"), list) else []
    own = {r: r for r in (LEAKED, PURITY) if r in noted_roles and r in frame.columns}
    own = {
        title: role
        for title, role in own.items()
        if role not in (*layout.without, *layout.roles.values())
    }
    if (chance := attributes.get(SURVIVAL_IF_LEAKED)) and LEAKED in own:
        frame = (
            frame
            if SURVIVAL_IF_LEAKED in frame.columns
            else frame.assign(**{SURVIVAL_IF_LEAKED: chance})
        )
    layout = replace(layout, roles={**own, **layout.roles})
    layout = decided(layout, "The DataFrame says so.", num_qubits=attributes.get("num_qubits"))
    group = from_recipe(attributes["group"]) if "group" in attributes else None
    grid = _grids.of_dataframe(frame, partial(check_size, layout, gates))
    plan = plan_of_grid(grid, layout, gates._replace(group=group), keeps_order=True)
    return plan.within("DataFrame")


def from_dataframe(frame: Any, options: Mapping[str, Any]) -> RBData:
    """Return the data of a pandas table."""
    plan = _of_frame(frame, *_without_curve(options))
    return chosen_curve(plan.read, options.get("curve"), question=plan.question)


def _settled(plan: Plan) -> Layout:
    if plan.question:
        raise NMRBError(plan.question)
    return plan.layout


def guess_layout(source: str | PathLike[str] | Any, **options: Any) -> Layout:
    """Work out how a file would be read, and give the reason for each decision.

    Args:
        source: The path of a file or a folder, or a DataFrame.
        **options: The options of :meth:`RBData.read`, other than ``curve``. Each option fixes a
            decision, which is then not guessed.

    Returns:
        The layout. ``RBData.read(path, layout=...)`` applies it to this file, or to another file of
        the same form. If the file holds several tables, the layout has the decisions on which they
        agree.

    Raises:
        NMRBError: If the file can be read in two ways. The message names the option for each way.

    Example:
        >>> import pandas as pd
        >>> layout = guess_layout(pd.DataFrame({"depth": [1, 50], "p1": [0.02, 0.11]}))
        >>> dict(layout.roles), layout.outcome
        ({'depth': 'length', 'p1': 'value'}, 'failure')
    """
    if options.get("curve") is not None:
        raise NMRBError("A layout applies to all curves of a file, so leave out --curve.")
    stated = _without_curve(options)
    if hasattr(source, "columns"):
        return _settled(_of_frame(source, *stated))
    with _naming(file := as_path(source)):
        return _settled(_of_path(file, *stated))


def curves_of(source: Any, options: Mapping[str, Any]) -> Curves:
    """Return all curves of a file or a DataFrame. A lone curve with no label has the label ""."""
    try:
        data = (
            from_dataframe(source, options) if hasattr(source, "columns") else read(source, options)
        )
    except SeveralCurves as several:
        return {**several.curves, **several.unread}
    return {data.provenance.get("curve", ""): data}


def curves_by_time(source: Any, column: str, options: Mapping[str, Any]) -> dict[str, Curves]:
    """Return the curves of a table for each entry of its column of times."""
    by_time: dict[str, Curves] = {}
    others = options.get("split_by") or []
    split_by = [column, *([others] if isinstance(others, str) else others)]
    for label, curve in curves_of(source, {**options, "split_by": split_by}).items():
        parts = dict(parts_of_label(label))
        title = next((name for name in parts if key(name) == key(column)), "")
        if not (time := parts.pop(title, "")):
            raise NMRBError(f"Some rows have no time in the column {column!r}.")
        by_time.setdefault(time, {})[", ".join(map("=".join, parts.items()))] = curve
    return by_time
