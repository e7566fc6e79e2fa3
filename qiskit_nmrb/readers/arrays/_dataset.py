"""Finding the outcomes among the variables of a file of arrays."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ...data import RBData
from .._binary import USE_FROM_ARRAYS
from .._curves import noted, only_curve, read_each
from .._options import check_options
from ..tables import _columns as columns
from . import _iqm
from ._axes import Stated, role_of_coordinate, with_lengths
from ._files import UNNAMED, datasets_of
from ._labelled import from_array
from ._marks import NPY
from ._names import (
    EXPECTED,
    LENGTH,
    ORDER,
    QUBIT,
    is_derived,
    is_raw,
    is_shot_count,
    is_state,
    qubit_in,
    stated_roles,
)
from ._numpy_files import from_npy
from ._outcomes import ASK_FOR_CLASSIFIED

# Reads a DataFrame, or a matrix with no header, as a table.
TableReader = Callable[[Any], tuple[RBData, str]]

_OUTCOMES = (columns.SURVIVAL, columns.SUCCESSES, columns.FAILURE, columns.FAILURES)
_OPTIONS = ("num_qubits", "shots", "values", "outcome", "columns", "axes")


class _NoLengthsError(NMRBError):
    """A group of a file holds something other than RB data."""


def _with_order_of_points(dataset: xr.Dataset) -> xr.Dataset:
    """Return Quantify's list of points with each point's place, which is its time.

    If every setting is batched, the instrument averages over the whole list, and no point is older.
    """
    settings = [one for key, one in dataset.variables.items() if re.fullmatch(r"x\d+", str(key))]
    if len({one.dims for one in settings}) != 1 or settings[0].ndim != 1:
        return dataset
    if all(str(one.attrs.get("batched")).lower() in ("1", "true") for one in settings):
        return dataset
    return dataset.assign_coords({ORDER: (settings[0].dims, np.arange(settings[0].size))})


def _with_expected(dataset: xr.Dataset) -> xr.Dataset:
    """Return the data set with any variable of expected outcomes as a coordinate."""
    for name, variable in dataset.variables.items():
        is_named = columns.role_of(str(name)) == columns.EXPECTED
        has_numbers = variable.ndim > 0 and variable.dtype.kind in "biuf"
        if is_named and has_numbers and not np.any(variable.values.astype(float) % 1):
            others = dataset if name in dataset.dims else dataset.drop_vars([name])
            return others.assign_coords({EXPECTED: variable.to_base_variable().astype(int)})
    return dataset


def _with_own_names(dataset: xr.Dataset) -> xr.Dataset:
    """Return Quantify's x0, y0 and so on under the names that their attributes give."""
    names: dict[Any, str] = {}
    for key, variable in dataset.variables.items():
        name = str(variable.attrs.get("name", "")).strip('"')
        is_free = name and name not in dataset.variables and name not in names.values()
        if re.fullmatch(r"[xy]\d+", str(key)) and is_free:
            names[key] = name
    settings = [key for key in dataset.data_vars if re.fullmatch(r"x\d+", str(key))]
    return dataset.set_coords(settings).rename(names)


def _lengths(dataset: xr.Dataset, stated: Stated, named: str | None) -> xr.DataArray:
    names = [*map(str, dataset.variables)]
    if named is not None:
        return dataset[checks.choice("--length-column", named, names)]
    found = [name for name in names if role_of_coordinate(name, dataset[name], stated) == LENGTH]
    found = [name for name in found if dataset[name].ndim >= 1]
    found = [name for name in found if stated.get(name) == LENGTH] or found
    found.sort(key=lambda name: name not in dataset.dims)
    if not all(np.array_equal(dataset[name], dataset[found[0]]) for name in found):
        raise NMRBError(
            f"Any of {checks.show_each(found)} may hold the lengths. Name one with --length-column."
        )
    if not found:
        raise _NoLengthsError(
            f"None of the variables {checks.show_each(names)} is named as the lengths are, such as "
            f"'length' or 'depth'. Name it with --length-column. If there is none: "
            + USE_FROM_ARRAYS
        )
    return dataset[found[0]]


def _is_outcome(name: str) -> bool:
    return is_state(name) or columns.role_of(name) in _OUTCOMES


def _raw_values(names: list[str]) -> NMRBError:
    return NMRBError(
        f"The file holds raw IQ values ({checks.show_each(names)}), not outcomes. "
        + ASK_FOR_CLASSIFIED
    )


def _outcome_names(dataset: xr.Dataset, lengths: xr.DataArray, named: str | None) -> list[str]:
    """Return the variables that hold outcomes, by the first of the rules that finds any."""
    if named is not None:
        return [checks.choice("--value-column", named, [*map(str, dataset.data_vars)])]
    is_bare = str(lengths.dims[0]).startswith(UNNAMED)
    along = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if name != lengths.name
        and variable.dtype.kind in "biufc"
        and (lengths.size in variable.shape if is_bare else lengths.dims[0] in variable.dims)
        and not (is_shot_count(str(name)) and variable.ndim < 3)
        and not is_derived(str(name))
    ]
    usable = [name for name in along if not is_raw(name, dataset[name])]
    if "state" in usable:
        return ["state"]
    known = [*filter(_is_outcome, usable)]
    if len(usable) < len(along) and not known:
        raise _raw_values([name for name in along if name not in usable])
    if not usable:
        raise NMRBError(f"No variable has a value for each length in {checks.show(lengths.name)}.")
    most = max(dataset[name].ndim for name in known or usable)  # means have fewer axes
    found = [name for name in usable if dataset[name].ndim == most]
    if not known:
        return found
    if states := [name for name in found if is_state(name)]:
        return states
    first, *others = (name for name in found if name in known)
    if others:
        raise NMRBError(
            f"Any of {checks.show_each(known)} may hold the outcomes. Name one with --value-column."
        )
    return [name for name in found if first in name or "interleav" in name.lower()]


def _shots_in(dataset: xr.Dataset) -> Any:
    """Return the number of shots that a variable or an attribute records, if any does."""
    for name, variable in dataset.variables.items():
        if is_shot_count(str(name)) and name not in dataset.dims and variable.dtype.kind in "iuf":
            return variable
    recorded = [value for name, value in dataset.attrs.items() if is_shot_count(str(name))]
    return next((xr.Variable((), n) for n in recorded if isinstance(n, int | np.integer)), None)


def _prepared(array: xr.DataArray, lengths: xr.DataArray, shots: Any, stated: Stated) -> Any:
    """Return an array with its lengths, and with its shots if they fit it, as coordinates."""
    if array.dtype.kind not in "biuf":
        raise NMRBError(f"{checks.show(array.name)} holds no real numbers. {ASK_FOR_CLASSIFIED}")
    if shots is not None and "shots" not in array.dims:
        if shots.shape == array.shape and str(array.dims[0]).startswith(UNNAMED):
            array = array.assign_coords(shots=(array.dims, shots.values))
        elif set(shots.dims) <= set(array.dims):
            array = array.assign_coords(shots=shots)
        elif shots.size and np.ptp(shots.values) == 0:
            array = array.assign_coords(shots=shots.values.flat[0])
    if lengths.dims[0] in array.dims:
        return array.assign_coords({lengths.name: lengths.variable})
    return with_lengths(array, lengths, stated)


def _as_table(dataset: xr.Dataset, lengths: xr.DataArray) -> pd.DataFrame | None:
    """Return the variables as a table, if they are its columns."""
    arrays = {str(name): variable.values for name, variable in dataset.data_vars.items()}
    matrices = [array for array in arrays.values() if array.ndim > 1]
    if any(lengths.size in one.shape and one.shape != lengths.shape for one in matrices):
        return None
    arrays |= {str(name): dataset[name].values for name in dataset.coords if name != "index"}
    if ORDER in arrays:
        arrays[columns.ORDER] = arrays.pop(ORDER)
    table = {name: array.ravel() for name, array in arrays.items() if array.shape == lengths.shape}
    raw = [name for name in table if is_raw(name, dataset[name])]
    if raw and not any(map(_is_outcome, table)):
        raise _raw_values(raw)
    if any(map(is_state, table)) and len(np.unique(lengths)) == lengths.size:
        return None
    if (shots := _shots_in(dataset)) is not None and not shots.ndim:
        table["shots"] = shots.values
    return pd.DataFrame({name: column for name, column in table.items() if name not in raw})


def _from_dataset(
    dataset: xr.Dataset, given: Mapping[str, Any], table: TableReader
) -> tuple[RBData, str]:
    if _iqm.recognises(dataset):
        check_options(given, ("num_qubits", "shots"), "IQM's data sets")
        return _iqm.from_dataset(dataset)
    dataset = _with_own_names(_with_order_of_points(dataset))
    stated, named = stated_roles(given.get("axes")), given.get("columns") or {}
    lengths = _lengths(dataset, stated, named.get(columns.LENGTH))
    if not lengths.ndim or not lengths.size:
        raise NMRBError(f"{checks.show(lengths.name)} is no list of lengths.")
    may_be_table = lengths.name not in dataset.coords or "num_sequences" in given
    if may_be_table and not stated and (frame := _as_table(dataset, lengths)) is not None:
        return table(frame)
    check_options(given, _OPTIONS, "arrays")
    check_options(named, (columns.LENGTH, columns.VALUE), "arrays; --axes names their axes")
    if lengths.ndim > 1:
        raise NMRBError(f"The lengths in {checks.show(lengths.name)} must lie along one axis.")
    dataset = _with_expected(dataset)
    names = _outcome_names(dataset, lengths, named.get(columns.VALUE))
    shots = _shots_in(dataset)
    if 0 not in stated:
        stated = {**stated, str(lengths.name): LENGTH}

    def prepared(name: str) -> xr.DataArray:
        return _prepared(dataset[name], lengths, shots, stated if 0 in stated else {})

    def read(name: str) -> tuple[RBData, str]:
        return from_array(prepared(name), stated, given)

    qubits = [qubit_in(name) for name in names]
    if len(names) > 1 and all(qubits) and len({dataset[name].shape for name in names}) == 1:
        first = prepared(names[0])
        each = [first.copy(data=dataset[name].values) for name in names]
        stacked = xr.concat(each, pd.Index(qubits, name=QUBIT, dtype=object))
        return from_array(stacked.rename("state"), stated, given)
    labels = names if len(names) > 1 else [""]
    return only_curve(*read_each({key: partial(read, name) for key, name in zip(labels, names)}))


def _has_lengths(matrix: np.ndarray) -> bool:
    """Return whether a matrix is small enough for a table, and its first row or column can count.

    A matrix of counts alone must not pass, so the lengths have to ascend from far below their end.
    """
    if not 0 < matrix.size <= limits.TABLE_CELLS:
        return False
    for edge in (matrix[:, 0], matrix[0]):
        _, firsts = np.unique(edge, return_index=True)
        is_whole = np.isfinite(edge).all() and not np.any(edge % 1)
        if is_whole and len(firsts) > 2 and np.all(np.diff(firsts) > 0):
            return bool(2 * edge.min() < edge.max())
    return False


def _from_matrix(array: np.ndarray, table: TableReader) -> tuple[RBData, str]:
    if array.dtype.names is not None and array.ndim == 1:
        if all(array[name].ndim == 1 for name in array.dtype.names):
            return table(pd.DataFrame(array))
    elif array.dtype.kind == "c":
        raise NMRBError(f"The file holds raw IQ values, not outcomes. {ASK_FOR_CLASSIFIED}")
    elif array.ndim == 2 and array.dtype.kind in "iuf" and _has_lengths(array):
        return table(array)
    raise NMRBError(
        f"The array, of shape {array.shape}, does not say its lengths. Save them with it, as with "
        "numpy.savez(path, length=..., survival=...), or pass both to RBData.from_arrays."
    )


def from_content(
    content: bytes, kind: str, given: Mapping[str, Any], table: TableReader
) -> tuple[RBData, str]:
    """Return a file's curve and how it was read, or raise ``SeveralCurves``."""
    if kind == NPY:
        data, how = _from_matrix(from_npy(content), table)
        return data, f"{kind}; {how}"
    datasets = datasets_of(content, kind)
    if not datasets:
        raise NMRBError("The file holds no arrays.")
    others = []

    def read(path: str) -> tuple[RBData, str]:
        try:
            return _from_dataset(datasets[path], given, table)
        except _NoLengthsError:
            others.append(path)
            raise

    curves, unread = read_each({path: partial(read, path) for path in datasets})
    if curves or len(others) < len(unread):
        unread = {label: why for label, why in unread.items() if label not in others}
    curves = {
        label: noted(data, read_as=f"{kind}; {data.provenance.get('read_as', '')}")
        for label, data in curves.items()
    }
    return only_curve(curves, unread)
