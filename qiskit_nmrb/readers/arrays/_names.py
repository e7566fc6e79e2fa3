"""What the names of axes and variables say."""

import re
from collections.abc import Mapping
from typing import Any

from ..._core import checks
from ..._core.errors import NMRBError
from ..tables import _columns as columns

LENGTH, SEQUENCE, SHOT, QUBIT, PAIR, OUTCOME, CURVE = ROLES = (
    "length",
    "sequence",
    "shot",
    "qubit",
    "pair",
    "outcome",
    "curve",
)
REPEAT = "repeat"  # of the sequences or of the shots, as the other axes show
# Coordinates that say something of each value, and are no axes.
ORDER, EXPECTED = "order of acquisition", "expected outcome"

# The first that matches decides, so "circuit_depth" is a length.
_AXES = {
    LENGTH: r".*(depth|length|cliffords|ncliff|numcliff)s?",
    SHOT: r".*(shot|average|avg)s?(index|idx|id|number)?",
    PAIR: r"(qubit)?pairs?|couplers?|edges?",
    QUBIT: r"(qubit|q)s?(index|idx|id|name)?",
    OUTCOME: r"(outcome|bitstring|state|basisstate)s?",
    REPEAT: r"(n|num)?(repeat|repetition|rep|sample|iteration)s?(index|idx|id)?",
    SEQUENCE: r".*(sequence|seq|seed|circuit|randomi[sz]ation|trial|run)s?(index|idx|id|number)?",
}
_STATE = re.compile(
    r"(measured|qubit|final)?(state|outcome|sample|bit|measurement|singleshot|shotresult)s?"
    r"(?P<qubit>q?[a-z]?\d+|control|target|c|t)?"
)
_RAW = re.compile(
    r"(i|q|iq|s21|magn|magnitude|amp|amplitude|iqabs|phase|voltage|real|imag)"
    r"(data|raw|q?\d+|control|target|c|t)?"
)
_VOLTS = ("v", "mv", "uv", "μv", "volt", "volts")
_SPREAD = re.compile(r"std|err(?!or[\W_]*(rate|prob))|sigma|\bsem\b|_sem|varian|fit|resid", re.I)
_SHOT_COUNTS = ("shots", "nshots", "numshots", "navg", "numaverages", "naverages", "totalshots")


def axis_role(name: str) -> str | None:
    """Return the role that the name of an axis suggests."""
    if columns.role_of(name) == columns.LENGTH:
        return LENGTH
    key = columns.key(name)
    return next((role for role, pattern in _AXES.items() if re.fullmatch(pattern, key)), None)


def is_state(name: str) -> bool:
    """Return whether a variable of this name holds measured states, of which 0 survives."""
    return bool(_STATE.fullmatch(columns.key(name))) or name.lower().startswith("state_")


def qubit_in(name: str) -> str | None:
    """Return the qubit in a name such as ``state_q1`` or ``state_control``."""
    found = _STATE.fullmatch(columns.key(name))
    return found["qubit"] if found else None


def is_raw(name: str, variable: Any) -> bool:
    """Return whether a variable holds the readout's signal, before it is classified."""
    units = str(variable.attrs.get("units", variable.attrs.get("unit", ""))).casefold()
    return variable.dtype.kind == "c" or units in _VOLTS or bool(_RAW.fullmatch(columns.key(name)))


def is_derived(name: str) -> bool:
    """Return whether a variable of this name holds a spread or a fit."""
    return bool(_SPREAD.search(name)) or columns.role_of(name) == columns.SUMMARY


def is_shot_count(name: str) -> bool:
    """Return whether a variable or an attribute of this name is the number of shots."""
    return columns.key(name) in _SHOT_COUNTS


def stated_roles(axes: Any) -> dict[str | int, str]:
    """Return the roles that a user gave, by the name or the position of an axis."""
    if axes is None:
        return {}
    if isinstance(axes, str):
        axes = [part.strip() for part in axes.split(",")]
    if isinstance(axes, Mapping):
        stated: dict[str | int, Any] = {str(name): role for name, role in axes.items()}
    else:
        stated = {}
        for place, part in enumerate(checks.listed("axes", axes)):
            name, equals, role = str(part).rpartition("=")
            stated[name.strip() if equals else place] = role.strip()
    if len({type(axis) for axis in stated}) > 1:
        raise NMRBError("In --axes, give every role with the name of its axis, or none.")
    return {
        axis: checks.choice("Each role in --axes", role, ROLES) for axis, role in stated.items()
    }
