"""Guessing which variables of a data set hold the lengths and the outcomes."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import numbered, occurrences
from .. import _names as names
from .._layout import INDEX, LENGTH, PHASE, QUADRATURE, QUBIT, VALUE, Layout
from .._table import Column, NoDataError
from ..load._grid_of_arrays import (
    axis_titles,
    column_of,
    column_of_axis,
    counts_shots,
    is_unnamed,
    table_of,
    with_plain_variables,
)
from ._axes import ask_for_axes, axis_hint, is_raw, take_axes
from ._draft import Draft

_DERIVED = re.compile(r"std|err(?!or[\W_]*(rate|prob))|sigma|\bsem\b|_sem|varian|fit|resid", re.I)
_COMPANIONS = (names.EXPECTED, names.QUBITS)


def _is_derived(name: Any) -> bool:
    return bool(_DERIVED.search(str(name))) or names.hint_of(str(name)) == names.SUMMARY


def experiments_in(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return a data set as several, if its variables have axes of lengths of their own."""
    axes = {axis for axis in dataset.dims if axis_hint(axis, dataset) == LENGTH}
    by_axes: dict[frozenset[Any], list[Any]] = {}
    for name, variable in dataset.data_vars.items():
        if axes & {*variable.dims} and not _is_derived(name):
            by_axes.setdefault(frozenset(axes & {*variable.dims}), []).append(name)
    if len(by_axes) < 2:
        return {"": dataset}
    return {str(variables[0]): dataset[variables] for variables in by_axes.values()}


def _stated(dataset: xr.Dataset, layout: Layout, role: str) -> list[str]:
    """Return the variables that were given a role. An unknown name is refused."""
    titles = [title for title, own in layout.roles.items() if own == role]
    found = [title for title in titles if title in dataset.variables]
    for title in titles if role in (LENGTH, VALUE) and not found else []:
        if title not in (*dataset.dims, "state") and not title.startswith("axis "):
            checks.choice(f"--{role}-column", title, [*map(str, dataset.variables)])
    return found


def _lengths(dataset: xr.Dataset, layout: Layout) -> xr.DataArray | None:
    every = [str(name) for name, variable in dataset.variables.items() if variable.ndim]
    found = _stated(dataset, layout, LENGTH) or [
        n for n in every if axis_hint(n, dataset) == LENGTH
    ]
    found.sort(key=lambda name: name not in dataset.dims)
    if not all(np.array_equal(dataset[name], dataset[found[0]]) for name in found):
        raise NMRBError(
            f"Any of {checks.show_each(found)} may hold the lengths. Name one with --length-column."
        )
    if found and not (dataset[found[0]].ndim and dataset[found[0]].size):
        raise NMRBError(f"{checks.show(found[0])} is not a list of lengths.")
    if not found and not layout.lengths:
        raise NoDataError(
            f"None of the variables {checks.show_each(every)} has a usual name for the lengths, "
            "such as 'length' or 'depth'. Name it with --length-column, or give the lengths with "
            "--lengths."
        )
    return dataset[found[0]] if found else None


def _guessed_outcomes(dataset: xr.Dataset, along: list[str]) -> list[str]:
    """Return the variables that hold outcomes, by the first of the rules that finds any."""
    along = [n for n in along if not _is_derived(n) and names.hint_of(n) != names.EXPECTED]
    along = [name for name in along if not counts_shots(name) or dataset[name].ndim > 2]
    if not along:
        raise NoDataError("No variable has a value for each of the lengths.")
    raw = [name for name in along if is_raw(dataset[name])]
    plain = [name for name in along if name not in raw]
    known = [n for n in plain if names.is_state(n) or names.hint_of(n) in names.OUTCOMES[:-1]]
    most = max(dataset[name].ndim for name in known or raw or plain)  # means have fewer axes
    found = [name for name in (plain if known else raw or plain) if dataset[name].ndim == most]
    if "state" in plain or not known:
        return ["state"] if "state" in plain else found
    if states := [*filter(names.is_state, found)]:
        return states
    first, *others = (name for name in found if name in known)
    if others:
        raise NMRBError(
            f"Any of {checks.show_each(known)} may hold the outcomes. Name one with --value-column."
        )
    return [name for name in found if first in name or "interleav" in name.lower()]


def _outcomes(dataset: xr.Dataset, along: list[str], layout: Layout) -> list[xr.DataArray]:
    """Return the arrays of outcomes, with the same axes. Those of several qubits become one."""
    if chosen := _stated(dataset, layout, VALUE):
        chosen += _stated(dataset, layout, QUADRATURE) + _stated(dataset, layout, PHASE)
    found = [dataset[name] for name in chosen or _guessed_outcomes(dataset, along)]
    first = found[0]
    if any(one.dtype.kind not in "biufc" or one.shape != first.shape for one in found):
        shown = checks.show_each([str(one.name) for one in found])
        raise NMRBError(f"{shown} must hold numbers in one shape. Choose one with --value-column.")
    if is_unnamed(first.dims[0]):
        found = [
            one.rename(dict(zip(one.dims, first.dims))) if one is not first else one
            for one in found
        ]
    qubits = [names.qubit_in(str(one.name)) for one in found]
    if len(found) > 1 and all(qubits):
        return [xr.concat(found, pd.Index(qubits, name=QUBIT, dtype=object)).rename("state")]
    return found


def _axis_of_lengths(array: xr.DataArray, size: int, layout: Layout) -> Any:
    """Return the one axis that has an entry for each length."""
    roles = {axis: layout.roles.get(title) for axis, title in axis_titles(array).items()}
    fitting = [a for a in array.dims if array.sizes[a] == size and roles[a] in (None, LENGTH)]
    named = [axis for axis in fitting if LENGTH in (roles[axis], axis_hint(axis, array))]
    if len(named or fitting) != 1:
        raise NMRBError(
            f"{checks.show(array.name)} has the shape {array.shape}, and it is not clear along "
            f"which axis the {size} lengths run. {ask_for_axes(array)}"
        )
    return (named or fitting)[0]


def _companions(dataset: xr.Dataset, array: xr.DataArray, wanted: list[Any]) -> list[xr.DataArray]:
    """Return the wanted variables that fit an array, with any shots, qubits and expected ones."""
    found = []
    for name in dataset.variables:
        own, is_shots = dataset[name], counts_shots(name) and dataset[name].dtype.kind in "iuf"
        if not (is_shots or name in wanted or names.hint_of(str(name)) in _COMPANIONS):
            continue
        if own.shape == array.shape and is_unnamed(array.dims[0]):
            found.append(xr.DataArray(own.values, dims=array.dims, name=name))
        elif {*own.dims} <= {*array.dims}:
            found.append(own)
        elif is_shots and np.ptp(own.values) == 0:
            found.append(xr.DataArray(own.values.flat[0], name=name))
    return [own for own in found if own.name not in array.dims]


def _draft(columns: list[Column], layout: Layout, lengths: xr.DataArray | None) -> Draft:
    """Return the draft of some columns. A complex one becomes a value and its quadrature."""
    draft = Draft(table := table_of({column.title: column for column in columns}.values()), layout)
    for place, column in enumerate([*table.columns]):
        if column.content.dtype.kind == "c":
            table.columns[place] = column.holding(column.content.real)
            draft.assign(table.columns[place], VALUE, "It is complex.")
            imaginary = table.add(f"{column.title} imaginary", column.content.imag)
            draft.assign(imaginary, QUADRATURE, "It is the imaginary part.")
    draft.adopt_stated_roles()
    for column in draft.free():
        if lengths is not None and column.title == lengths.name:
            draft.assign(column, LENGTH)
    return draft


def _of_list(dataset: xr.Dataset, lengths: xr.DataArray, layout: Layout) -> Draft:
    """Return the draft of variables that are the columns of a table."""
    alike = [name for name in dataset.variables if dataset[name].shape == lengths.shape]
    if len(alike) < 2:
        raise NoDataError("No variable has a value for each of the lengths.")
    variables = [dataset[name] for name in alike if name != "index"]
    columns = [column_of(own, [*own.dims]) for own in variables + _companions(dataset, lengths, [])]
    draft = _draft(columns, layout, lengths)
    turns = occurrences(numbered(lengths.values.ravel()))
    if {*dataset.coords} - {"order"} == {lengths.name} and turns.any():
        draft.table.add("sequence", turns, "sequence")
    return draft


def _of_grid(dataset: xr.Dataset, lengths: xr.DataArray | None, layout: Layout) -> Draft:
    """Return the draft of variables with several axes."""
    size = (
        len((layout.lengths or ()) + (layout.calibration or ()))
        if lengths is None
        else lengths.size
    )
    axis = None if lengths is None or is_unnamed(lengths.dims[0]) else lengths.dims[0]
    along = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind in "biufc"
        and (lengths is None or name != lengths.name)
        and (axis in variable.dims if axis else size in variable.shape)
    ]
    first, *_ = arrays = _outcomes(dataset, along, layout)
    by_place = {f"axis {n}": title for n, title in enumerate(axis_titles(first).values(), 1)}
    layout = replace(layout, roles={by_place.get(t, t): role for t, role in layout.roles.items()})
    if axis not in first.dims:
        axis = _axis_of_lengths(first, size, layout)
    axes = [axis, *(other for other in first.dims if other != axis)]
    is_list = lengths is not None and lengths.name != axis and len(np.unique(lengths)) < size
    settings = [name for name in dataset.coords if is_list and dataset[name].dims == (axis,)]
    columns = [
        column_of(own, axes) for own in _companions(dataset, first, [*layout.roles, *settings])
    ]
    columns += [column_of(own, axes) for own in arrays]
    if lengths is not None:
        own = column_of(xr.DataArray(lengths.values, dims=[axis], name=lengths.name), axes)
        columns.insert(0, replace(own, is_axis=lengths.name == axis))
    columns += [
        column_of_axis(first, one, axes) for one in axes if lengths is None or one != lengths.name
    ]
    draft = _draft(columns, layout, lengths)
    values = [own.name for own in arrays] if len(arrays) == 1 or not is_raw(first) else []
    for column in draft.free():
        if column.title == axis_titles(first)[axis]:
            draft.assign(column, INDEX if is_list else LENGTH, "The lengths lie along it.")
        elif column.title in values:
            draft.assign(column, VALUE, "It holds a value for each length.")
    take_axes(draft, first)
    return draft


def draft_of(dataset: xr.Dataset, layout: Layout) -> Draft:
    """Return a data set as a table, with the roles of its variables and axes."""
    dataset = with_plain_variables(dataset)
    lengths = _lengths(dataset, layout)
    if lengths is None:
        return _of_grid(dataset, None, layout)
    matrices = [one for one in dataset.data_vars.values() if one.ndim > 1]
    has_grid = any(lengths.size in one.shape and one.shape != lengths.shape for one in matrices)
    if not has_grid and (lengths.name not in dataset.dims or layout.num_sequences):
        return _of_list(dataset, lengths, layout)
    if lengths.ndim > 1:
        raise NMRBError(f"The lengths in {checks.show(lengths.name)} must lie along one axis.")
    return _of_grid(dataset, lengths, layout)
