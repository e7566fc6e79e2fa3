"""Arrays as a table: a row for each value, and a column for each variable and each axis."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import _names as names
from .._table import Column, Table
from ._array_files import UNNAMED

_SHOT_COUNTS = ("shots", "nshots", "numshots", "navg", "numaverages", "naverages", "totalshots")


def attribute(variable: Any, *keys: str) -> str:
    """Return the first of some attributes that a variable has. Quantify puts quotes round them."""
    return next((str(variable.attrs[key]).strip('"') for key in keys if key in variable.attrs), "")


def is_unnamed(axis: Any) -> bool:
    """Return whether an axis has no name in its file."""
    return str(axis).startswith(UNNAMED)


def counts_shots(name: Any) -> bool:
    """Return whether a variable or an attribute of this name is the number of shots."""
    return names.key(str(name)) in _SHOT_COUNTS


def with_plain_variables(dataset: xr.Dataset) -> xr.Dataset:
    """Return a data set in which what only attributes said is in the variables and their names.

    That is the number of shots, and Quantify's names of x0, y0 and so on. Its list of points is
    in order of time, unless every setting is batched.
    """
    shots = [
        n
        for key, n in dataset.attrs.items()
        if counts_shots(key) and isinstance(n, int | np.integer)
    ]
    if shots and not any(map(counts_shots, dataset.data_vars)) and "shots" not in dataset.dims:
        dataset = dataset.assign(shots=shots[0])
    settings = [dataset[key] for key in dataset.variables if re.fullmatch(r"x\d+", str(key))]
    is_list = len({one.dims for one in settings}) == 1 and settings[0].ndim == 1
    if is_list and not all(attribute(one, "batched").lower() in ("1", "true") for one in settings):
        dataset = dataset.assign_coords(order=(settings[0].dims, np.arange(settings[0].size)))
    renamed: dict[Any, str] = {}
    for key, variable in dataset.variables.items():
        name = attribute(variable, "name")
        is_free = name and name not in dataset.variables and name not in renamed.values()
        if re.fullmatch(r"[xy]\d+", str(key)) and is_free:
            renamed[key] = name
    return dataset.set_coords([one.name for one in settings]).rename(renamed)


def column_of(variable: xr.DataArray, axes: list[Any]) -> Column:
    """Return a variable as a column that has a dimension for each of some axes."""
    sizes = [variable.sizes.get(axis, 1) for axis in axes]
    content = variable.transpose(*axes, missing_dims="ignore").values.reshape(sizes)
    if content.dtype.kind in "SUO":
        texts = [
            x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in content.flat
        ]
        content = np.array(texts, object).reshape(sizes)
    elif content.dtype.kind == "b":
        content = content.astype(np.int8)
    title = name = str(variable.name)
    long_name = attribute(variable, "long_name")
    is_telling = names.hint_of(long_name) or names.signal_part(long_name, "")
    if is_telling and not (names.hint_of(name) or names.outcome_hint(name)):
        name = long_name
    if counts_shots(name):
        name = "shots"
    return Column(content, title, name, attribute(variable, "units", "unit"))


def axis_titles(array: xr.DataArray) -> dict[Any, str]:
    """Return what a layout calls each axis: its name, or else "axis 1" and so on."""
    return {a: f"axis {n}" if is_unnamed(a) else str(a) for n, a in enumerate(array.dims, 1)}


def column_of_axis(array: xr.DataArray, axis: Any, axes: list[Any]) -> Column:
    """Return the column of an axis's labels, or of its indices if the labels are not distinct."""
    labels = array[axis]
    if axis not in array.coords or len(set(labels.values.tolist())) < labels.size:
        indices = np.arange(labels.size, dtype=np.min_scalar_type(labels.size))
        labels = xr.DataArray(indices, dims=[axis])
    title, name = axis_titles(array)[axis], "" if is_unnamed(axis) else str(axis)
    return replace(column_of(labels, axes), title=title, name=name, is_axis=True)


def table_of(columns: Iterable[Column]) -> Table:
    """Return the table of columns that broadcast to one shape."""
    columns = [*columns]
    contents = np.broadcast_arrays(*(column.content for column in columns))
    flat = [column.holding(content.reshape(-1)) for column, content in zip(columns, contents)]
    table = Table(flat, np.arange(1, contents[0].size + 1, dtype=np.int32), ".")
    table.keeps_order = table.is_array
    return table
