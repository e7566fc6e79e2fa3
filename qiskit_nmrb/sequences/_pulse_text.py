"""Pulses as a lab writes them: "X90 -Y90", or "X90:0 CZ:0:1" on several qubits."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core import checks, limits, pauli
from .._core.errors import NMRBError
from ._pulses import Pulse

_NUMBER = r"(?:\d{1,6}(?:\.\d*)?|\.\d+)"
_ROTATION = re.compile(
    rf"(?P<before>[+M-]?)(?P<axis>[XYZ])"
    rf"(?:(?P<after>[+-]?)(?P<degrees>{_NUMBER})°?|/(?P<divisor>[1-9]\d{{0,5}}))?",
    re.ASCII,
)
_TOKEN = re.compile(r"(?:\([^()]*\)|[^\s,;])+")
_QUBIT = r"\s*Q?\d{1,6}\s*"
_PLACED = re.compile(
    rf"(?P<name>[^:(]+)(?P<qubits>(?::{_QUBIT})*|\({_QUBIT}(?:[, ]{_QUBIT})?\))", re.ASCII
)
_FUNCTION = re.compile(
    rf"(?P<before>[+M-]?)R(?P<axis>[XYZ])\( *(?P<sign>[+-]?) *(?P<number>{_NUMBER})? *\*? *"
    r"(?P<unit>PI|Π|°|DEG)? *(?:/ *(?P<divisor>[1-9]\d{0,5}))? *\)(?P<rest>.*)"
)
_SYNONYMS = {"CNOT": "CX", "ID": "I", "SX": "X90", "SXDG": "-X90", "SY": "Y90", "SYDG": "-Y90"}
_SYNONYMS |= {"S": "Z90", "SDG": "-Z90", "T": "Z45", "TDG": "-Z45"}
_FIXED = {
    "I": np.eye(2, dtype=complex),
    "CZ": np.diag([1, 1, 1, -1]).astype(complex),
    "CX": np.eye(4, dtype=complex)[[0, 3, 2, 1]],
    "ISWAP": np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]),
}
_SYMMETRIC = ("CZ", "ISWAP")


class WrittenPulse(NamedTuple):
    """A pulse's canonical spelling, the qubits that it names, if any, and its matrix."""

    spelling: str
    qubits: tuple[int, ...]
    matrix: np.ndarray

    def pulses(self, num_qubits: int) -> list[Pulse]:
        """Return it on a system of this size, where a bare I is an idle on every qubit."""
        name = "rz" if self.spelling.lstrip("-").startswith("Z") else self.spelling
        if self.qubits:
            return [Pulse(name, self.qubits, self.matrix)]
        if num_qubits > 1 and name != "I":
            raise NMRBError(
                f"On {num_qubits} qubits, {self.spelling} must name its qubit, as in "
                f"{self.spelling}:0."
            )
        return [Pulse(name, (qubit,), self.matrix) for qubit in range(num_qubits)]


def _plain(text: str) -> str:
    """Return a pulse's name in capitals, and with Rx(pi/2) as X90."""
    text = text.upper().replace("\u2212", "-").replace("\u2013", "-")
    found = _FUNCTION.fullmatch(text)
    if found is None or not (found["number"] or found["unit"] in ("PI", "Π")):
        return text
    scale = {None: 180 / np.pi, "°": 1, "DEG": 1}.get(found["unit"], 180)
    degrees = float(found["number"] or 1) * scale / int(found["divisor"] or 1)
    if found["unit"] is None and degrees > 360.1:  # Rx(90) may be meant in degrees
        return text
    is_negative = (found["before"] in ("M", "-")) != (found["sign"] == "-")
    return f"{'-' * is_negative}{found['axis']}{degrees:.9f}{found['rest']}"


def _named(name: str) -> tuple[str, np.ndarray] | None:
    """Return the canonical spelling and the matrix of a pulse's name in capitals."""
    name = _SYNONYMS.get(name, name)
    if name in _FIXED:
        return name, _FIXED[name]
    rotation = _ROTATION.fullmatch(name)
    if rotation is None or (rotation["before"] and rotation["after"]):
        return None
    degrees = float(rotation["degrees"] or 180 / int(rotation["divisor"] or 1))
    sign = "-" if degrees and {"-", "M"} & {rotation["before"], rotation["after"]} else ""
    half = np.radians(-degrees if sign else degrees) / 2
    matrix = np.cos(half) * np.eye(2) - 1j * np.sin(half) * pauli.matrix(rotation["axis"])
    return f"{sign}{rotation['axis']}{degrees:.12g}", matrix


def spelling_of(name: str) -> str | None:
    """Return the canonical spelling of a pulse's name, such as "-X90" for "x-90", if it is one."""
    named = _named(_plain(name))
    return None if named is None else named[0]


@lru_cache(maxsize=1024)
def _written(token: str) -> WrittenPulse:
    placed = _PLACED.fullmatch(_plain(token))
    named = None if placed is None else _named(placed["name"])
    if placed is None or named is None:
        raise NMRBError(
            f"{checks.show(token)} is not a known pulse. Pulses are written like I, X90, -Y90, "
            "mY90, X/2 and sx, with angles in degrees, or like Rx(pi/2) in radians. On two qubits "
            "they are like X90:0, CZ, CX:0:1 and ISWAP."
        )
    spelling, matrix = named
    qubits = tuple(map(int, re.findall(r"\d+", placed["qubits"])))
    width = len(matrix) // 2
    if width == 2 and not qubits:
        qubits = (0, 1)
    if qubits and not len(qubits) == len(set(qubits)) == width:
        raise NMRBError(f"{checks.show(token)} must name {width} distinct qubit(s).")
    if max(qubits, default=0) >= limits.GROUP_QUBITS:
        raise NMRBError(
            f"{checks.show(token)} names the qubit {max(qubits)}. Number the benchmarked qubits "
            "from 0, and write an angle without brackets, as in X90."
        )
    return WrittenPulse(
        spelling, tuple(sorted(qubits)) if spelling in _SYMMETRIC else qubits, matrix
    )


def parse_pulses(text: str) -> list[WrittenPulse]:
    """Return the pulses of a text, in time order."""
    return [_written(token) for token in _TOKEN.findall(text)]
