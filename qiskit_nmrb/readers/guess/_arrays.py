"""A data set of arrays as a table: a row for each value, and a column for each axis."""

import functools
import operator
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import numbered, occurrences
from .. import _layout as terms
from .. import _names as names
from .._layout import COMPONENT, CURVE, LENGTH, OUTCOME, QUBIT, RUN, SHOT, VALUE, Layout
from .._table import Column, NoDataError, Table
from ..load._array_files import UNNAMED
from ._draft import Draft

_PAIR, _REPEAT = "pair", "repeat"  # the second is of the sequences or of the shots
# The first that matches decides, so "circuit_depth" is a length.
_AXES = {
    LENGTH: r".*(depth|length|cliffords|ncliff|numcliff)s?",
    SHOT: r".*(shot|average|avg|loop)s?(index|idx|id|number)?",
    _PAIR: r"(qubit)?pairs?|couplers?|edges?",
    COMPONENT: r"reim|iq|complex|quadratures?|components?",
    QUBIT: r"(qubit|q)s?(index|idx|id|name)?",
    OUTCOME: r"(outcome|bitstring|state|basisstate)s?",
    _REPEAT: r"(n|num)?(repeat|repetition|rep|sample|iteration)s?(index|idx|id)?",
    RUN: r".*(sequence|seq|seed|circuit|randomi[sz]ation|trial|run)s?(index|idx|id|number)?",
}
# Axes of sequences that are the outermost loop of the program, and so the order in time: those of
# Quantum Machines' two-qubit RB, and of QUAlibrate's, whose sequences also share their prefixes.
_IN_TIME = {"repeat": terms.ORDER, "repeats": terms.ORDER, "nb_of_sequences": terms.TIMED_RUN}
_OF_ONE_PAIR = ({"control", "target"}, {"c", "t"})
_DERIVED = re.compile(r"std|err(?!or[\W_]*(rate|prob))|sigma|\bsem\b|_sem|varian|fit|resid", re.I)
_SHOT_COUNTS = ("shots", "nshots", "numshots", "navg", "numaverages", "naverages", "totalshots")


def _attribute(variable: Any, *keys: str) -> str:
    return next((str(variable.attrs[key]).strip('"') for key in keys if key in variable.attrs), "")


def _hint(name: Any, dataset: Any) -> str | None:
    """Return what the name or the long name of an axis suggests."""
    for text in (str(name), _attribute(dataset[name], "long_name")):
        key = re.sub(r"(?<=[a-z]{3})q\d+$", "", names.key(text))  # without its qubit
        found = (role for role, pattern in _AXES.items() if re.fullmatch(pattern, key))
        if hint := LENGTH if names.hint_of(text) == names.LENGTH else next(found, None):
            return hint
    return None


def experiments_in(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return a data set as several, if its variables have axes of lengths of their own."""
    axes = [axis for axis in dataset.dims if _hint(axis, dataset) == LENGTH]
    own = {axis: [n for n in dataset.data_vars if axis in dataset[n].dims] for axis in axes}
    own = {axis: found for axis, found in own.items() if not all(map(_is_derived, found))}
    if len(own) < 2 or len({*map(str, functools.reduce(operator.iadd, own.values(), []))}) < sum(
        map(len, own.values())
    ):
        return {"": dataset}
    return {str(variables[0]): dataset[variables] for variables in own.values()}


def _as_quantify_means_it(dataset: xr.Dataset) -> xr.Dataset:
    """Return x0, y0 and so on under their own names, with each point's place in time.

    If every setting is batched, the instrument averages over the whole list, and no point is older.
    """
    settings = [key for key in dataset.variables if re.fullmatch(r"x\d+", str(key))]
    is_list = len({dataset[key].dims for key in settings}) == 1 and dataset[settings[0]].ndim == 1
    if is_list and not all(
        _attribute(dataset[key], "batched").lower() in ("1", "true") for key in settings
    ):
        first = dataset[settings[0]]
        dataset = dataset.assign_coords(order=(first.dims, np.arange(first.size)))
    renamed: dict[Any, str] = {}
    for key, variable in dataset.variables.items():
        name = _attribute(variable, "name")
        is_free = name and name not in dataset.variables and name not in renamed.values()
        if re.fullmatch(r"[xy]\d+", str(key)) and is_free:
            renamed[key] = name
    return dataset.set_coords(settings).rename(renamed)


def _stated(dataset: xr.Dataset, layout: Layout, role: str) -> list[str]:
    """Return the variables that were given a role. A name that is no variable's is refused."""
    titles = [title for title, own in layout.roles.items() if own == role]
    found = [title for title in titles if title in dataset.variables]
    for title in [] if found else titles:
        if title not in (*dataset.dims, "state") and not title.startswith("axis "):
            checks.choice(f"--{role}-column", title, [*map(str, dataset.variables)])
    return found


def _lengths(dataset: xr.Dataset, layout: Layout) -> xr.DataArray | None:
    every = [str(name) for name, variable in dataset.variables.items() if variable.ndim]
    found = _stated(dataset, layout, LENGTH) or [n for n in every if _hint(n, dataset) == LENGTH]
    found.sort(key=lambda name: name not in dataset.dims)
    if not all(np.array_equal(dataset[name], dataset[found[0]]) for name in found):
        raise NMRBError(
            f"Any of {checks.show_each(found)} may hold the lengths. Name one with --length-column."
        )
    if found and not (dataset[found[0]].ndim and dataset[found[0]].size):
        raise NMRBError(f"{checks.show(found[0])} is no list of lengths.")
    if not found and not layout.lengths:
        raise NoDataError(
            f"None of the variables {checks.show_each(every)} is named as the lengths are, such as "
            "'length' or 'depth'. Name it with --length-column, or give the lengths with --lengths."
        )
    return dataset[found[0]] if found else None


def _is_derived(name: Any) -> bool:
    return bool(_DERIVED.search(str(name))) or names.hint_of(str(name)) == names.SUMMARY


def _is_raw(variable: xr.DataArray) -> bool:
    """Return whether a variable holds the readout's signal, before it is classified."""
    part = names.signal_part(str(variable.name), _attribute(variable, "units", "unit"))
    has_components = any(_hint(axis, variable) == COMPONENT for axis in variable.dims)
    return variable.dtype.kind == "c" or part is not None or has_components


def _outcomes(dataset: xr.Dataset, along: list[str]) -> list[str]:
    """Return the variables that hold outcomes, by the first of the rules that finds any."""
    along = [name for name in along if not _is_derived(name)]
    along = [n for n in along if names.key(n) not in _SHOT_COUNTS or dataset[n].ndim > 2]
    along = [name for name in along if names.hint_of(name) != names.EXPECTED]
    usable = [name for name in along if not _is_raw(dataset[name])]
    if "state" in usable:
        return ["state"]
    known = [n for n in usable if names.is_state(n) or names.hint_of(n) in names.OUTCOMES[:-1]]
    if not along:
        raise NMRBError("No variable has a value for each of the lengths.")
    if not known:
        usable = [name for name in along if name not in usable] or usable
    most = max(dataset[name].ndim for name in known or usable)  # means have fewer axes
    found = [name for name in usable if dataset[name].ndim == most]
    if not known or (
        (found := [name for name in found if names.is_state(name)] or found)
        and names.is_state(found[0])
    ):
        return found
    first, *others = (name for name in found if name in known)
    if others:
        raise NMRBError(
            f"Any of {checks.show_each(known)} may hold the outcomes. Name one with --value-column."
        )
    return [name for name in found if first in name or "interleav" in name.lower()]


def _column(
    variable: xr.DataArray, title: str, content: np.ndarray, *, is_axis: bool = False
) -> Column:
    if content.dtype.kind in "SUO":
        texts = [
            x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in content.flat
        ]
        content = np.array(texts, object).reshape(content.shape)
    elif content.dtype.kind == "b":
        content = content.astype(np.int8)
    name, long_name = str(variable.name), _attribute(variable, "long_name")
    if not (names.hint_of(name) or names.outcome_hint(name)) and names.hint_of(long_name):
        name = long_name
    name = "" if name.startswith(UNNAMED) else name
    return Column(content, title, name, _attribute(variable, "units", "unit"), is_axis)


def _draft_of(
    columns: list[Column], shape: tuple[int, ...], layout: Layout, *, keeps_order: bool
) -> Draft:
    """Return the draft of columns that broadcast to one shape. A complex one becomes two."""
    flat = [
        column.holding(np.broadcast_to(column.content, shape).reshape(-1)) for column in columns
    ]
    table = Table([], np.arange(1, np.prod(shape) + 1, dtype=np.int32), ".", keeps_order)
    draft = Draft(table, layout)
    for column in flat:
        table.columns.append(
            column.holding(column.content.real) if column.content.dtype.kind == "c" else column
        )
        if column.content.dtype.kind == "c":
            draft.assign(table.columns[-1], VALUE, "It is complex.")
            draft.assign(
                table.add(f"{column.title} imaginary", column.content.imag), terms.QUADRATURE
            )
    draft.adopt_stated_roles()
    return draft


def _with_recorded_shots(dataset: xr.Dataset) -> xr.Dataset:
    """Return the data set with the number of shots as a variable, if an attribute records it."""
    for name, value in dataset.attrs.items():
        if names.key(str(name)) in _SHOT_COUNTS and isinstance(value, int | np.integer):
            return (
                dataset
                if "shots" in (*dataset.variables, *dataset.dims)
                else dataset.assign(shots=value)
            )
    return dataset


def _of_columns(dataset: xr.Dataset, lengths: xr.DataArray, layout: Layout) -> Draft:
    """Return the draft of variables that are the columns of a table."""
    fitting = [
        dataset[name]
        for name, variable in dataset.variables.items()
        if name != "index"
        and (
            variable.shape == lengths.shape
            or (not variable.ndim and names.key(str(name)) in _SHOT_COUNTS)
        )
    ]
    columns = [_column(own, str(own.name), own.values) for own in fitting]
    columns = [
        replace(c, name="shots") if names.key(c.name) in _SHOT_COUNTS else c for c in columns
    ]
    draft = _draft_of(columns, lengths.shape, layout, keeps_order=False)
    if draft.needs(LENGTH):
        draft.assign(draft.table.named(str(lengths.name)), LENGTH)
    is_only_setting = lengths.name in dataset.coords and not {*dataset.coords} - {
        lengths.name,
        "order",
    }
    turns = occurrences(numbered(lengths.values.ravel()))
    if is_only_setting and turns.any():
        draft.table.add("sequence", turns, "sequence")
    return draft


def _axis_of_lengths(
    array: xr.DataArray, size: int, roles: dict[str, str], titles: dict[Any, str]
) -> Any:
    fitting = [axis for axis in array.dims if array.sizes[axis] == size]
    fitting = [axis for axis in fitting if roles.get(titles[axis], LENGTH) == LENGTH]
    named = [a for a in fitting if titles[a] in roles or _hint(a, array) == LENGTH]
    if len(named or fitting) != 1:
        raise NMRBError(
            f"{checks.show(array.name)} has the shape {array.shape}, and it is not clear along which "
            f"axis the {size} lengths run. {_flag(array, 'NAME')}"
        )
    return (named or fitting)[0]


def _flag(array: xr.DataArray, axis: str) -> str:
    roles = "length, sequence, shot, qubit, pair, outcome, component, curve"
    if str(array.dims[0]).startswith(UNNAMED):
        return f"Give the role of each axis in turn, as --axes ROLE,ROLE,..., from: {roles}."
    return f"Give its role as --axes {checks.printable(axis)[:100]}=ROLE, from: {roles}."


def _of_grid(dataset: xr.Dataset, lengths: xr.DataArray | None, layout: Layout) -> Draft:
    """Return the draft of variables with axes of their own."""
    size = (
        len((layout.lengths or ()) + (layout.calibration or ()))
        if lengths is None
        else lengths.size
    )
    shared = (
        None if lengths is None or str(lengths.dims[0]).startswith(UNNAMED) else lengths.dims[0]
    )
    along = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind in "biufc"
        and (lengths is None or name != lengths.name)
        and (shared in variable.dims if shared else size in variable.shape)
    ]
    chosen = _stated(dataset, layout, VALUE)
    chosen += (
        _stated(dataset, layout, terms.QUADRATURE) + _stated(dataset, layout, terms.PHASE)
        if chosen
        else _outcomes(dataset, along)
    )
    array = dataset[chosen[0]]
    if array.dtype.kind not in "biufc" or any(
        dataset[name].shape != array.shape for name in chosen
    ):
        raise NMRBError(f"{checks.show_each(chosen)} must hold numbers, all in one shape.")
    arrays = [array.copy(data=dataset[name].values).rename(name) for name in chosen]
    for own in arrays:
        own.attrs = dataset[own.name].attrs
    if len(chosen) > 1 and all(qubits := [*map(names.qubit_in, chosen)]):
        arrays = [
            array := xr.concat(arrays, pd.Index(qubits, name=QUBIT, dtype=object)).rename("state")
        ]
    titles = {
        a: f"axis {n}" if str(a).startswith(UNNAMED) else str(a)
        for n, a in enumerate(array.dims, 1)
    }
    by_place = {f"axis {n}": title for n, title in enumerate(titles.values(), 1)}
    layout = replace(
        layout, roles={by_place.get(title, title): role for title, role in layout.roles.items()}
    )
    axis = (
        shared
        if shared in array.dims
        else _axis_of_lengths(array, size, dict(layout.roles), titles)
    )
    order = [axis, *(other for other in array.dims if other != axis)]

    def spread(variable: Any) -> np.ndarray:
        """Return a variable with one dimension for each axis, the lengths first."""
        sizes = [variable.sizes.get(one, 1) for one in order]
        return np.asarray(variable.transpose(*order, missing_dims="ignore").values.reshape(sizes))

    columns = [_column(own, str(own.name), spread(own)) for own in arrays]
    if lengths is not None:
        content = spread(xr.Variable([axis], lengths.values))
        columns.append(_column(lengths, str(lengths.name), content, is_axis=lengths.name == axis))
    is_list = lengths is not None and lengths.name != axis and len(np.unique(lengths)) < size
    for name, own in dataset.variables.items():
        is_shots = names.key(str(name)) in _SHOT_COUNTS and own.dtype.kind in "iuf"
        is_wanted = (
            is_shots or str(name) in layout.roles or names.hint_of(str(name)) == names.EXPECTED
        )
        is_wanted = is_wanted or (is_list and name in dataset.coords and own.dims == (axis,))
        if not is_wanted or name in (*array.dims, *chosen, *(c.title for c in columns)):
            continue
        if own.shape == array.shape and str(array.dims[0]).startswith(UNNAMED):
            own = xr.Variable(array.dims, own.values)
        elif not set(own.dims) <= set(array.dims) and is_shots and np.ptp(own.values) == 0:
            own = xr.Variable((), own.values.flat[0])
        if set(own.dims) <= set(array.dims):
            column = _column(dataset[name], str(name), spread(own))
            columns.append(replace(column, name="shots") if is_shots else column)
    for one in [one for one in order if lengths is None or one != lengths.name]:
        labels = array[one].values
        if len(set(labels.tolist())) < len(labels) or one not in array.coords:
            labels = np.arange(len(labels), dtype=np.min_scalar_type(len(labels)))
        columns.append(
            _column(array[one], titles[one], spread(xr.Variable([one], labels)), is_axis=True)
        )
    draft = _draft_of(columns, spread(array).shape, layout, keeps_order=True)
    by_title = {column.title: column for column in draft.table.columns}
    if lengths is not None and by_title[str(lengths.name)] in draft.free():
        draft.assign(by_title[str(lengths.name)], LENGTH)
    if by_title[titles[axis]] in draft.free():
        draft.assign(
            by_title[titles[axis]], terms.INDEX if is_list else LENGTH, "The lengths lie along it."
        )
    if not _is_raw(array) or len(arrays) == 1:
        for own in [
            by_title[str(own.name)] for own in arrays if by_title[str(own.name)] in draft.free()
        ]:
            draft.assign(own, VALUE)
    _take_axes(draft, array, {by_title[titles[one]]: _hint(one, array) for one in order})
    return draft


def _holds_states(array: xr.DataArray) -> bool:
    values = array.values[~np.isnan(array.values)]
    return not _is_raw(array) and bool(np.isin(values, (0, 1, 2, 3)).all())


def _take_axes(draft: Draft, array: xr.DataArray, hints: dict[Column, str | None]) -> None:
    """Give each axis its role, or ask for it."""
    table = draft.table
    is_signal = _is_raw(array) or draft.layout.values == terms.SIGNAL
    for axis, hint in hints.items():
        if axis not in draft.free():
            continue
        if axis.variety == 1 and hint in (None, _REPEAT):
            draft.assign(axis, terms.IGNORE, "It has one entry.")
        elif hint == _PAIR or (
            hint is None
            and (
                axis.is_text or "interleav" in axis.name.lower() or array[axis.name].dtype == bool
                if axis.name
                else False
            )
        ):
            draft.assign(axis, CURVE)
            draft.decide("The axis is one of pairs.", num_qubits=2 if hint == _PAIR else None)
        elif hint not in (None, _REPEAT) and draft.needs(hint):
            draft.assign(axis, _IN_TIME.get(axis.name, hint))
    open_axes = [axis for axis in hints if axis in draft.free()]
    if len(open_axes) == 1 and (hints[open_axes[0]] == _REPEAT or not open_axes[0].name):
        are_shots = table.one(SHOT, OUTCOME) is None and _holds_states(array)
        if not draft.needs(RUN) and (are_shots or (is_signal and draft.needs(SHOT))):
            draft.assign(open_axes.pop(), SHOT, "Another axis counts the sequences.")
        elif draft.needs(RUN) and not are_shots:
            role = _IN_TIME.get(open_axes[0].name.lower(), RUN)
            draft.assign(open_axes.pop(), role, "No other axis counts the sequences.")
    for axis in open_axes[:1]:
        raise NMRBError(
            f"{f'The axis {axis}' if axis.name else 'An axis'} of {checks.show(array.name)}, with "
            f"{axis.variety} entries, may count sequences, shots or something else. "
            + _flag(array, axis.name)
        )
    if (qubits := table.one(QUBIT)) is not None:
        _take_qubits(draft, qubits, checks.show(array.name), is_signal=is_signal)
    elif (
        table.one(SHOT)
        and not is_signal
        and draft.layout.num_qubits in (None, 1)
        and array.max() == 3
    ):
        raise NMRBError(
            f"The states in {checks.show(array.name)} go up to 3, as those of two qubits do. If so, "
            "pass --qubits 2."
        )


def _take_qubits(draft: Draft, axis: Column, name: str, *, is_signal: bool) -> None:
    """Decide whether the qubits on an axis were benchmarked together."""
    stated, labels = draft.layout.num_qubits, axis.cells
    has_states = draft.table.one(SHOT) is not None and not is_signal
    if stated not in (None, 1, len(labels)):
        raise NMRBError(f"--qubits is {stated}, but the axis {axis} has {len(labels)} qubit(s).")
    if len(labels) == 1 or stated == 1:
        return
    if stated is not None or {label.lower() for label in labels} in _OF_ONE_PAIR:
        if not has_states:
            raise NMRBError(
                f"{name} holds an average for each qubit, or a raw signal, which does not give the "
                "chance that all survived together. Save the classified shots, or that chance."
            )
        draft.decide("The qubits are a control and its target.", num_qubits=len(labels))
    elif len(labels) == 2 and has_states:
        raise NMRBError(
            f"The qubits {checks.show_each(labels)} may be those of one two-qubit experiment "
            "(--qubits 2), or each have an experiment of its own (--qubits 1). Say which."
        )
    elif len(labels) == 2:
        draft.warn(
            "Each qubit was taken for a one-qubit experiment of its own. If the sequences entangled "
            "them, these are not their error rates. --qubits 1 confirms the reading."
        )


def draft_of(dataset: xr.Dataset, layout: Layout) -> Draft:
    """Return a data set as a table, with the roles of its variables and axes."""
    dataset = _with_recorded_shots(_as_quantify_means_it(dataset))
    lengths = _lengths(dataset, layout)
    if lengths is None:
        return _of_grid(dataset, None, layout)
    matrices = [one for one in dataset.data_vars.values() if one.ndim > 1]
    has_grid = any(lengths.size in one.shape and one.shape != lengths.shape for one in matrices)
    if not has_grid and (lengths.name not in dataset.dims or layout.num_sequences):
        return _of_columns(dataset, lengths, layout)
    if lengths.ndim > 1:
        raise NMRBError(f"The lengths in {checks.show(lengths.name)} must lie along one axis.")
    return _of_grid(dataset, lengths, layout)
