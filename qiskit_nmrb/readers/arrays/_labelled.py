"""A labelled array as curves: one for each qubit, pair or other label."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ...data import RBData
from .._curves import only_curve, read_each
from ._axes import Stated, as_grid, roles_of
from ._files import UNNAMED
from ._names import CURVE, EXPECTED, LENGTH, ORDER, PAIR, QUBIT, SEQUENCE, SHOT
from ._outcomes import curve_of

# Axes of sequences that are the outermost loop of the program, and so the order in time: those of
# Quantum Machines' two-qubit RB, and of QUAlibrate's, whose sequences also share their prefixes.
_INDEPENDENT_IN_TIME, _RUNS_IN_TIME = ("repeat", "repeats"), ("nb_of_sequences",)
_OF_ONE_PAIR = ({"control", "target"}, {"c", "t"})
_TAKEN_APART = (
    "Each qubit was taken for a one-qubit experiment of its own. If the sequences entangled them, "
    "these are not their error rates. --qubits 1 confirms the reading."
)


def _text(label: Any) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _is_one_experiment(array: xr.DataArray, axis: str, has_shots: bool, stated: Any) -> bool:
    """Return whether the qubits on an axis were benchmarked together."""
    labels = [*map(_text, array[axis].values)]
    if stated not in (None, 1, len(labels)):
        raise NMRBError(
            f"--qubits is {stated}, but the axis {checks.show(axis)} has {len(labels)} qubit(s)."
        )
    if len(labels) == 1 or stated == 1:
        return False
    is_joint = stated is not None or {label.lower() for label in labels} in _OF_ONE_PAIR
    if is_joint and not has_shots:
        raise NMRBError(
            f"{checks.show(array.name)} holds an average for each qubit, which does not give the "
            "chance that all survived together. Save the single shots, or that chance."
        )
    if not is_joint and has_shots and len(labels) == 2:
        raise NMRBError(
            f"The qubits {checks.show_each(labels)} may be those of one two-qubit experiment "
            "(--qubits 2), or each have an experiment of its own (--qubits 1). Say which."
        )
    return is_joint


def _checked_lengths(array: xr.DataArray, roles: Mapping[str, str]) -> None:
    axis = next((axis for axis, role in roles.items() if role == LENGTH), None)
    if axis is None or axis not in array.coords:
        raise NMRBError(
            f"{checks.show(array.name)} has no axis with the lengths as its coordinate. Its axes "
            f"are {checks.show_each([*roles])}; --axes NAME=length names one."
        )
    lengths = array[axis].values
    if lengths.dtype.kind not in "iuf" or np.any(lengths % 1 != 0) or np.any(lengths < 0):
        raise NMRBError(f"The lengths {checks.show(lengths)} must be whole numbers of steps.")


def _label(array: xr.DataArray, place: Mapping[str, int], roles: Mapping[str, str]) -> str:
    parts = []
    for axis, index in place.items():
        if array.sizes[axis] > 1 or roles[axis] != CURVE:
            name = roles[axis] if axis.startswith(UNNAMED) else axis
            parts.append(f"{name}={_text(array[axis].values[index])}")
    return ", ".join(parts)


def _how(array: xr.DataArray, roles: Mapping[str, str]) -> str:
    axes = [
        role if axis == role or axis.startswith(UNNAMED) else f"{role} {checks.show(axis)}"
        for axis, role in roles.items()
        if array.sizes[axis] > 1
    ]
    return f"{checks.show(array.name)} by {', '.join(axes)}"


def from_array(array: xr.DataArray, stated: Stated, given: Mapping[str, Any]) -> tuple[RBData, str]:
    """Return the curve of an array and how it was read, or raise ``SeveralCurves``."""
    array = as_grid(array, stated)
    roles = roles_of(array, stated)
    _checked_lengths(array, roles)
    axis_of = {role: axis for axis, role in roles.items()}
    apart = [axis for axis, role in roles.items() if role in (CURVE, PAIR)]
    num_qubits = given.get("num_qubits", 2 if PAIR in axis_of else None)
    warnings: tuple[str, ...] = ()
    if (qubits := axis_of.get(QUBIT)) is not None:
        if _is_one_experiment(array, qubits, SHOT in axis_of, num_qubits):
            num_qubits = array.sizes[qubits]
        else:
            apart.append(qubits)
            is_guess = num_qubits is None and array.sizes[qubits] == 2
            warnings = (_TAKEN_APART,) * is_guess
    sizes = [array.sizes[axis] for axis in apart]
    checks.integer("The number of curves", math.prod(sizes), 1, limits.CURVES)
    within = {axis: role for axis, role in roles.items() if axis not in apart}
    repeats = axis_of.get(SEQUENCE, "")
    are_independent = repeats.lower() in _INDEPENDENT_IN_TIME and repeats not in stated
    how = _how(array, roles)
    if ORDER in array.coords:
        how += "; order from the list of points"
    elif are_independent or repeats in _RUNS_IN_TIME:
        array = array.assign_coords({ORDER: (repeats, np.arange(array.sizes[repeats]))})
        how += f"; order from {checks.show(repeats)}"

    def read(place: Mapping[str, int]) -> tuple[RBData, str]:
        part = array.isel(place)
        coordinates: dict[str, Any] = {
            role: part[axis].values if role != SEQUENCE else np.arange(part.sizes[axis])
            for axis, role in within.items()
        }
        for name in ("shots", ORDER, EXPECTED):
            if name in part.coords and name not in within:
                coordinates[name] = ([within[str(a)] for a in part[name].dims], part[name].data)
        plain = xr.DataArray(part.data, coordinates, [*within.values()], part.name, part.attrs)
        data, meaning = curve_of(plain, num_qubits, given, has_runs=not are_independent)
        return replace(data, warnings=data.warnings + warnings), f"{how}; {meaning}"

    places = [dict(zip(apart, indices)) for indices in itertools.product(*map(range, sizes))]
    readers = {_label(array, place, roles): partial(read, place) for place in places}
    if len(readers) < len(places):
        raise NMRBError(f"The labels of the axes {checks.show_each(apart)} repeat.")
    return only_curve(*read_each(readers))
