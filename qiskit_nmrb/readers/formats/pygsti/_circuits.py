"""Circuits as pyGSTi writes them, such as ``Gx:0(Gy:0Gi:0)^4[Gx:0Gy:1]@(0,1)``."""

import re
from functools import lru_cache
from typing import NamedTuple

from ...._core import checks, limits
from ...._core.errors import NMRBError

# A gate's name is in lower case after its G, so the next capital begins another gate.
_GATE = r"G[a-z0-9_]+(?:;[a-z0-9_.+\-/]+)*(?::[A-Z]?[a-z0-9_]+)*"
_TOKEN = re.compile(
    rf"(?P<gate>{_GATE})(?:![\d.]+)?|\[(?P<layer>(?:{_GATE})*)\]|\^(?P<power>\d{{1,12}})"
    r"|(?P<open>\()|(?P<close>\))|(?P<empty>\{\})|(?P<other>\*|rho[a-z0-9_]*|M[a-z0-9_]+)"
)
_PLAIN = re.compile(_GATE)
_LINES = re.compile(r"(?:\(([^()]*)\))?(?:@\d+)?")
IDLE = "[]"


class Circuit(NamedTuple):
    """The layers in time order, each as its gates' labels joined, and any labels of the qubits."""

    steps: list[str]
    lines: tuple[str, ...]


@lru_cache(maxsize=4096)
def gates_in(layer: str) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Return the name and the qubits of each gate of a layer."""
    parts = (label.split(":") for label in _PLAIN.findall(layer))
    return tuple((name, tuple(qubits)) for name, *qubits in parts)


def _steps(text: str, room: int) -> list[str]:
    """Return the layers, with every power written out."""
    steps = _PLAIN.findall(text)
    if sum(map(len, steps)) == len(text):
        return steps
    steps = []
    opened: list[int] = []
    last = None  # where the part begins that a power would repeat
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        kind = token and token.lastgroup
        is_misplaced = (kind == "power" and last is None) or (kind == "close" and not opened)
        if token is None or is_misplaced:
            raise NMRBError(f"The circuit cannot be read from {checks.show(text[position:])} on.")
        position = token.end()
        if kind in ("gate", "layer"):
            last = len(steps)
            steps.append(token[kind] or IDLE)
        elif kind == "power":
            repeated = steps[last:]
            check_room(len(steps) + len(repeated) * (int(token[kind]) - 1), room)
            steps[last:] = repeated * int(token[kind])
        elif kind == "open":
            opened.append(len(steps))
            last = None
        else:
            last = opened.pop() if kind == "close" else len(steps)
    if opened:
        raise NMRBError("The circuit has a bracket that is not closed.")
    return steps


def check_room(steps: int, room: int) -> None:
    """Refuse a circuit that is too long, alone or after those before it."""
    if steps > min(room, limits.SEQUENCE_LENGTH + 1):
        raise NMRBError(
            f"Written out, the circuits exceed the limit of {limits.SEQUENCE_LENGTH:,} steps per "
            f"circuit, or {limits.TABLE_CELLS:,} in all."
        )


def parse_circuit(text: str, room: int) -> Circuit:
    """Return a circuit, if it has at most ``room`` steps."""
    gates, _, after = text.partition("@")
    lines = _LINES.fullmatch(after)
    if lines is None and not after.isdigit():  # which numbers the repeats of one circuit
        raise NMRBError(f"{checks.show('@' + after)} is not a list of qubits, such as @(0,1).")
    labels = (lines and lines[1]) or ""
    steps = _steps(gates, room)
    check_room(len(steps), room)
    return Circuit(steps, tuple(one for one in labels.split(",") if one not in ("", "*")))
