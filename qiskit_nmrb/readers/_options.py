"""The options of ``RBData.read``, as the fields of a ``Layout`` and the gates."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError
from . import _layout as terms
from ._layout import CURVE, IGNORE, ORDER, RUN, STATED, TIMED_RUN, Layout, as_layout
from .load._gate_file import gates_and_durations

_PAIR = "pair"  # an axis with a two-qubit curve for each label
_AXIS_SYNONYMS = {"sequence": RUN, _PAIR: CURVE}
_FLAGS = {"num_qubits": "--qubits", "num_sequences": "--sequences", "shape": "--layout"}
_RANGE = re.compile(r"\s*(\d{1,9}):(\d{1,9})(?::([1-9]\d{0,8}))?\s*")


class Gates(NamedTuple):
    """What the labels of a file's sequences mean, and how long they last."""

    gates: Any = None
    durations: Any = None
    idle: float | None = None
    group: Any = None

    def stated(self) -> dict[str, Any]:
        """Return the options that were given."""
        given = {name: getattr(self, name) for name in ("gates", "durations", "idle")}
        return {name: value for name, value in given.items() if value is not None}


def whole_numbers(name: str, given: Any) -> Any:
    """Return the numbers that text such as "1,10,30" or "1:200:10" gives. Other input is kept."""
    if not isinstance(given, str):
        return given
    numbers: list[int] = []
    for part in given.split(",") if given.strip().lower() != "none" else []:
        if found := _RANGE.fullmatch(part):
            more = range(*(int(one) for one in found.groups() if one))
            checks.integer(f"The number of {name}", len(more), 1, limits.SEQUENCES)
            numbers += more
        elif re.fullmatch(r"\s*\d{1,12}\s*", part):
            numbers.append(int(part))
        else:
            raise NMRBError(
                f"{name} must be whole numbers such as 1,10,30, or START:STOP:STEP; got "
                f"{checks.show(given)}."
            )
    return numbers


def _roles_of_axes(axes: Any) -> dict[str, str]:
    """Return the roles by the name of each axis, which is "axis 1" for the first unnamed one."""
    if isinstance(axes, Mapping):
        return {str(name): role for name, role in axes.items()}
    parts = axes.split(",") if isinstance(axes, str) else checks.listed("axes", axes)
    split = [str(part).rpartition("=") for part in parts]
    if len({equals for _, equals, _ in split}) > 1:
        raise NMRBError("In --axes, give every role with the name of its axis, or none.")
    return {
        name.strip() or f"axis {place}": role.strip()
        for place, (name, _, role) in enumerate(split, 1)
    }


def _with_roles(layout: Layout, columns: Any, axes: Any, split_by: Any) -> Layout:
    """Return the layout with the roles that options give. They replace the layout's own."""
    named = [*checks.instance("columns", columns or {}, Mapping).items()]
    replaced = {checks.choice("Each key of columns", role, terms.ROLES) for role, _ in named}
    if split_by is not None:
        titles = [split_by] if isinstance(split_by, str) else checks.listed("split_by", split_by)
        named += [(CURVE, title) for title in titles]
    for title, role in ({} if axes is None else _roles_of_axes(axes)).items():
        checks.choice("Each role in --axes", role, [*terms.ROLES, *_AXIS_SYNONYMS])
        named.append((_AXIS_SYNONYMS.get(role, role), title))
        if role == _PAIR and layout.num_qubits is None:
            layout = replace(layout, num_qubits=2)
    off = [role for role, title in named if str(title).lower() == "none"]
    roles: dict[str, str] = {}
    for role, title in named:
        if str(title).lower() != "none" and roles.setdefault(str(title), role) != role:
            if {role, roles[str(title)]} != {RUN, ORDER}:
                raise NMRBError(f"The column {checks.show(title)} is given two roles.")
            roles[str(title)] = TIMED_RUN
    kept = {t: IGNORE if role in {*replaced, *off} else role for t, role in layout.roles.items()}
    return replace(layout, roles=kept | roles, without=(*layout.without, *off))


def from_options(options: Mapping[str, Any]) -> tuple[Layout, Gates]:
    """Return what the options state. Each one replaces its field of the option ``layout``."""
    given = {name: value for name, value in options.items() if value is not None}
    layout = as_layout(given.pop("layout", None))
    roles = [given.pop(name, None) for name in ("columns", "axes", "split_by")]
    table, durations = gates_and_durations(given.pop("gates", None), given.pop("durations", None))
    gates = Gates(table, durations, given.pop("idle", None))
    for name in sorted(set(given) - {one.name for one in fields(Layout)}):
        raise NMRBError(f"The option {name} does not apply to any file or table.")
    for name in {"lengths", "calibration"} & set(given):
        given[name] = whole_numbers(name, given[name])
    layout = _with_roles(replace(layout, **given), *roles)
    stated = [*layout.stated().keys() - {"roles"}, *(f"roles.{title}" for title in layout.roles)]
    return replace(layout, reasons=dict.fromkeys(sorted(stated), STATED)), gates


def check_applies(given: Iterable[str], allowed: Iterable[str], kind: str) -> None:
    """Refuse any option that has no effect on this kind of file."""
    for name in sorted(set(given) - set(allowed)):
        shown = "that names a column or an axis" if name in ("roles", "without") else name
        raise NMRBError(f"The option {shown} does not apply to {kind}.")


def check_needs_gates(layout: Layout, gates: Gates) -> None:
    """Refuse the options that have no effect without the sequences' gates."""
    given = gates.stated() | {"undo": layout.undo}
    for name, default in (("undo", "included"), ("durations", None), ("idle", 0)):
        value = given.get(name)
        if value is not None and not (np.isscalar(value) and value == default):
            raise NMRBError(f"The option {name} needs the table of gates, from --gates.")


def check_agrees(layout: Layout, facts: Mapping[str, Any]) -> None:
    """Refuse options that contradict what a file records."""
    for name, value in layout.stated().items():
        if name not in facts or np.all(facts[name] == value):
            continue
        if name == "num_qubits":
            raise NMRBError(f"The file is for {facts[name]} qubit(s), but --qubits is {value}.")
        raise NMRBError(
            f"{_FLAGS.get(name, f'--{name}')} {value} differs from what the file records."
        )
