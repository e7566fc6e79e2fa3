"""Guessing the role of each axis of an array."""

import re
from typing import Any

import numpy as np
import xarray as xr

from ..._core import checks
from ..._core.errors import NMRBError
from .. import _layout as terms
from .. import _names as names
from .._layout import COMPONENT, CURVE, LENGTH, OUTCOME, QUBIT, RUN, SHOT
from .._table import Column
from ..load._grid_of_arrays import attribute, is_unnamed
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


def axis_hint(name: Any, owner: Any) -> str | None:
    """Return what the name or the long name of an axis of some array or data set suggests."""
    for text in (str(name), attribute(owner[name], "long_name")):
        key = re.sub(r"(?<=[a-z]{3})q\d+$", "", names.key(text))  # without its qubit
        found = (role for role, pattern in _AXES.items() if re.fullmatch(pattern, key))
        if hint := LENGTH if names.hint_of(text) == names.LENGTH else next(found, None):
            return hint
    return None


def is_raw(variable: xr.DataArray) -> bool:
    """Return whether a variable holds the readout's signal, before it is classified."""
    part = names.signal_part(str(variable.name), attribute(variable, "units", "unit"))
    has_components = any(axis_hint(axis, variable) == COMPONENT for axis in variable.dims)
    return variable.dtype.kind == "c" or part is not None or has_components


def ask_for_axes(array: xr.DataArray, axis: str = "NAME") -> str:
    """Return the sentence that names the flag for the roles of an array's axes."""
    roles = "length, sequence, shot, qubit, pair, outcome, component, curve"
    if is_unnamed(array.dims[0]):
        return f"Give the role of each axis in turn, as --axes ROLE,ROLE,..., from: {roles}."
    return f"Give its role as --axes {checks.printable(axis)[:100]}=ROLE, from: {roles}."


def _take_named_axis(draft: Draft, array: xr.DataArray, axis: Column) -> None:
    hint = axis_hint(axis.name, array) if axis.name else None
    has_labels = axis.is_text or "interleav" in axis.name.lower()
    if axis.variety == 1 and hint in (None, _REPEAT):
        draft.assign(axis, terms.IGNORE, "It has one entry.")
    elif hint == _PAIR:
        draft.assign(axis, CURVE)
        draft.decide("The axis lists pairs of qubits.", num_qubits=2)
    elif hint is None and axis.name and (has_labels or array[axis.name].dtype == bool):
        draft.assign(axis, CURVE, "It has labels.")
    elif hint is not None and hint != _REPEAT and draft.needs(hint):
        draft.assign(axis, _IN_TIME.get(axis.name, hint))


def _take_repeats(draft: Draft, array: xr.DataArray, axis: Column, *, is_signal: bool) -> None:
    """Give a role to the one axis whose name, if it has any, fits both sequences and shots."""
    if axis.name and axis_hint(axis.name, array) != _REPEAT:
        return
    are_states = not is_signal and np.isin(array.values[~np.isnan(array.values)], range(4)).all()
    has_shots = draft.table.one(SHOT, OUTCOME) is not None
    if not draft.needs(RUN) and not has_shots and (are_states or is_signal):
        draft.assign(axis, SHOT, "Another axis counts the sequences.")
    elif draft.needs(RUN) and (has_shots or not are_states):
        role = _IN_TIME.get(axis.name.lower(), RUN)
        draft.assign(axis, role, "No other axis counts the sequences.")


def _take_qubits(draft: Draft, axis: Column, name: str, *, has_states: bool) -> None:
    """Decide whether the qubits on an axis were benchmarked together."""
    stated, labels = draft.layout.num_qubits, axis.cells
    if stated not in (None, 1, len(labels)):
        raise NMRBError(f"--qubits is {stated}, but the axis {axis} has {len(labels)} qubit(s).")
    if len(labels) == 1 or stated == 1:
        return
    if stated is not None or {label.lower() for label in labels} in _OF_ONE_PAIR:
        if not has_states:
            raise NMRBError(
                f"{name} holds an average for each qubit, or a raw signal, which does not give the "
                "probability that all qubits survived in the same shot. Save the classified single "
                "shots, or that probability."
            )
        draft.decide("The qubits are a control and its target.", num_qubits=len(labels))
    elif len(labels) == 2 and has_states:
        raise NMRBError(
            f"The qubits {checks.show_each(labels)} may be those of one two-qubit experiment "
            "(--qubits 2), or of two one-qubit experiments (--qubits 1). Pass one of these flags."
        )
    elif len(labels) == 2:
        draft.warn(
            "Each qubit was read as a separate one-qubit experiment. If the sequences entangled "
            "the qubits, the results are not their error rates. Pass --qubits 1 to confirm that "
            "they were separate."
        )


def take_axes(draft: Draft, array: xr.DataArray) -> None:
    """Give each axis of an array its role, or ask for it."""

    def open_axes() -> list[Column]:
        return [column for column in draft.free() if column.is_axis]

    name, is_signal = checks.show(array.name), is_raw(array) or draft.layout.values == terms.SIGNAL
    for axis in open_axes():
        _take_named_axis(draft, array, axis)
    if len(open_axes()) == 1:
        _take_repeats(draft, array, open_axes()[0], is_signal=is_signal)
    for axis in open_axes()[:1]:
        raise NMRBError(
            f"{f'The axis {axis}' if axis.name else 'An axis'} of {name}, with {axis.variety} "
            "entries, may count sequences, shots or something else. "
            + ask_for_axes(array, axis.name)
        )
    has_states = draft.table.one(SHOT) is not None and not is_signal
    if (qubits := draft.table.one(QUBIT)) is not None:
        _take_qubits(draft, qubits, name, has_states=has_states)
    if has_states and draft.layout.num_qubits in (None, 1) and array.max() == 3:
        raise NMRBError(
            f"The states in {name} go up to 3, as those of two qubits do. If so, pass --qubits 2."
        )
