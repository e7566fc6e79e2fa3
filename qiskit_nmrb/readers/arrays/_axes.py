"""Finding the role of each axis of an array."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ._files import UNNAMED
from ._names import (
    CURVE,
    EXPECTED,
    LENGTH,
    ORDER,
    OUTCOME,
    REPEAT,
    ROLES,
    SEQUENCE,
    SHOT,
    axis_role,
)

Stated = Mapping[Any, str]  # roles by the name or the position of an axis

_COUNTER = "repeat_of_a_point"


def role_of_coordinate(name: str, coordinate: xr.DataArray, stated: Stated) -> str | None:
    """Return the role that was stated, or that a name or a long name suggests."""
    return stated.get(name) or axis_role(name) or axis_role(str(coordinate.attrs.get("long_name")))


def holds_states(array: xr.DataArray) -> bool:
    """Return whether every value is a small whole number, as a classified shot is."""
    values = array.values
    if values.dtype.kind == "f":
        values = values[~np.isnan(values)]
        if np.any(values % 1):
            return False
    return bool(values.size) and values.min() >= 0 and values.max() <= 3


def _unstacked(array: xr.DataArray, axis: str, names: list[str]) -> xr.DataArray:
    """Return the array with an axis for each of the coordinates that label a list of points."""
    points = pd.DataFrame({name: array[name].values for name in names})
    points[_COUNTER] = points.groupby(names, dropna=False).cumcount()
    cells = math.prod(points.nunique().tolist()) * (array.size // array.sizes[axis])
    if cells > limits.TABLE_CELLS:
        raise NMRBError(f"As a grid, the points pass the limit of {limits.TABLE_CELLS:,} cells.")
    attributes = {name: array[name].attrs for name in names}
    index = xr.Coordinates.from_pandas_multiindex(pd.MultiIndex.from_frame(points), "point")
    on_axis = [name for name, values in array.coords.items() if axis in values.dims]
    on_axis = [name for name in on_axis if name not in (ORDER, EXPECTED)]
    grid = array.drop_vars(on_axis).rename({axis: "point"}).assign_coords(index).unstack("point")
    for name in names:
        grid[name].attrs = attributes[name]
    return grid


def as_grid(array: xr.DataArray, stated: Stated) -> xr.DataArray:
    """Return the array with its lengths as an axis. Quantify saves a flat list of points."""
    for axis in map(str, array.dims):
        along = [str(n) for n, one in array.coords.items() if one.dims == (axis,) and n != axis]
        along = [name for name in along if name not in (ORDER, EXPECTED)]
        lengths = next((name for name in along if stated.get(name) == LENGTH), None)
        if lengths is None:
            continue
        if len(np.unique(array[lengths])) == array.sizes[axis]:
            return array.swap_dims({axis: lengths})
        return _unstacked(array, axis, along)
    return array


def with_lengths(array: xr.DataArray, lengths: xr.DataArray, stated: Stated) -> xr.DataArray:
    """Return an array whose axes have no names, with the lengths on the one axis that fits."""
    name = str(lengths.name)
    fitting = [place for place, size in enumerate(array.shape) if size == lengths.size]
    if stated:
        fitting = [place for place in fitting if stated.get(place) == LENGTH]
    if len(fitting) != 1:
        raise NMRBError(
            f"{checks.show(array.name)} has the shape {array.shape}, and it is not clear along "
            f"which axis the {lengths.size} lengths run. {_flag(array)}"
        )
    return array.rename({array.dims[fitting[0]]: name}).assign_coords({name: lengths.values})


def _flag(array: xr.DataArray, axis: str = "NAME") -> str:
    roles = ", ".join(ROLES)
    if any(str(name).startswith(UNNAMED) for name in array.dims):
        return f"Give the role of each axis in turn, as --axes ROLE,ROLE,..., from: {roles}."
    return f"Give its role as --axes {checks.printable(axis)[:100]}=ROLE, from: {roles}."


def _stated_by_name(array: xr.DataArray, stated: Stated) -> dict[str, str]:
    axes = [*map(str, array.dims)]
    if 0 in stated and len(stated) != len(axes):
        raise NMRBError(f"--axes gives {len(stated)} roles, but the shape is {array.shape}.")
    named = {axes[axis] if isinstance(axis, int) else axis: role for axis, role in stated.items()}
    for axis in sorted(set(named) - set(axes)):
        raise NMRBError(f"There is no axis {checks.show(axis)}, only {checks.show_each(axes)}.")
    return named


def _settle_repeats(array: xr.DataArray, roles: dict[str, str | None]) -> None:
    """Give a role to the one axis whose name, if it has any, fits both sequences and shots."""
    open_axes = [
        axis
        for axis, role in roles.items()
        if role == REPEAT or (role is None and axis.startswith(UNNAMED))
    ]
    if len(open_axes) != 1:
        return
    (axis,) = open_axes
    taken = set(roles.values())
    is_single_shots = holds_states(array) and not taken & {SHOT, OUTCOME}
    if SEQUENCE in taken and is_single_shots:
        roles[axis] = SHOT
    elif SEQUENCE not in taken and not is_single_shots:
        roles[axis] = SEQUENCE


def roles_of(array: xr.DataArray, stated: Stated) -> dict[str, str]:
    """Return the role of each axis, or refuse to guess."""
    named = _stated_by_name(array, stated)
    roles = {axis: role_of_coordinate(axis, array[axis], named) for axis in map(str, array.dims)}
    for axis, role in roles.items():
        is_labelled = array[axis].dtype.kind in "bOSU" or "interleav" in axis.lower()
        is_trivial = array.sizes[axis] == 1 and role in (None, REPEAT)
        if is_trivial or (role is None and is_labelled):
            roles[axis] = CURVE
    if _COUNTER in roles and roles[_COUNTER] is None:
        roles[_COUNTER] = REPEAT
    _settle_repeats(array, roles)
    settled: dict[str, str] = {}
    for axis, role in sorted(roles.items(), key=lambda item: item[0] not in named):
        if role in (None, REPEAT) or (role in settled.values() and role != CURVE):
            what = "An axis" if axis.startswith(UNNAMED) else f"The axis {checks.show(axis)}"
            raise NMRBError(
                f"{what} of {checks.show(array.name)}, with {array.sizes[axis]} entries, may count "
                f"sequences, shots or something else. {_flag(array, axis)}"
            )
        settled[axis] = str(role)
    return {axis: settled[axis] for axis in roles}
