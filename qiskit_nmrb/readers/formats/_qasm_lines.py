"""JSON lines, each with a circuit in OpenQASM and its counts."""

import re
from collections import defaultdict
from typing import Any

from qiskit import qasm2, qasm3
from qiskit.circuit import QuantumCircuit

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import CircuitData
from .._json_text import parse_json

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_DECLARATIONS = re.compile(
    r"(?:\s*(?:(?:OPENQASM|include|bit|qubit|creg|qreg)\b[^;{]*;|gate\b[^{]*\{[^{}]*\}))*"
)
_VERSION_2 = re.compile(r"\s*OPENQASM\s+2")
_INCLUDE = re.compile(r"\binclude\s*[\"']([^\"']*)")
_LARGE_INDEX = re.compile(r"(?:\$|(?:bit|reg\s+\w+)\s*\[)\s*\d{6}")


def _loaded(program: str) -> QuantumCircuit:
    for name in set(_INCLUDE.findall(program)) - {"stdgates.inc", "qelib1.inc"}:
        raise NMRBError(f"It includes {checks.show(name)}. Put its definitions in the program.")
    if _LARGE_INDEX.search(program):
        raise NMRBError("It has 100,000 or more qubits or bits.")
    if _VERSION_2.match(program) and re.search(r"\bdelay\b", program):
        raise NMRBError("OpenQASM 2 has no unit for a delay. Export the circuit as OpenQASM 3.")
    try:
        if _VERSION_2.match(program):
            return qasm2.loads(program, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        return qasm3.loads(program)
    except Exception as error:  # the parsers raise errors of several packages
        reason = checks.printable(str(error))[:200] or "its syntax is wrong"
        raise NMRBError(f"Its OpenQASM cannot be read: {reason}.") from error


def _by_statements(header: str, bodies: list[list[str]]) -> list[QuantumCircuit] | None:
    """Return circuits with one header, parsing each distinct statement once, if that is possible.

    The parser of OpenQASM 3 takes about a millisecond for each statement, and most are repeats.
    """
    distinct = [*dict.fromkeys(statement for body in bodies for statement in body)]
    try:
        everything = _loaded(header + "".join(f"{statement};barrier;" for statement in distinct))
    except NMRBError:
        return None
    if len(everything.data) != 2 * len(distinct):  # some statement is not one instruction
        return None
    instructions = dict(zip(distinct, everything.data[::2]))
    bits = {"qubits": everything.qubits, "clbits": everything.clbits}
    return [
        QuantumCircuit.from_instructions(map(instructions.__getitem__, body), **bits)
        for body in bodies
    ]


def _circuits(programs: dict[int, str]) -> list[QuantumCircuit]:
    """Return the circuit of each line."""
    by_header: dict[str, dict[int, list[str]]] = defaultdict(dict)
    for line, program in programs.items():
        declarations = _DECLARATIONS.match(program)
        assert declarations is not None
        *body, rest = map(str.strip, program[declarations.end() :].split(";"))
        if not rest and not _VERSION_2.match(program) and "{" not in "".join(body):
            by_header[declarations[0]][line] = body
    circuits: dict[int, QuantumCircuit] = {}
    for header, bodies in by_header.items():
        circuits |= zip(bodies, _by_statements(header, [*bodies.values()]) or [])
    for line in sorted(programs.keys() - circuits.keys()):
        try:
            circuits[line] = _loaded(programs[line])
        except NMRBError as error:
            raise NMRBError(f"Line {line}: {error}") from error
    return [circuits[line] for line in programs]


def _entry(line: int, text: str) -> dict[str, Any]:
    try:
        entry = checks.instance("Each line", parse_json(text), dict, ' with "qasm" and "counts"')
        checks.instance('"qasm"', entry.get("qasm"), str)
        checks.instance('"counts"', entry.get("counts"), dict)
    except NMRBError as error:
        raise NMRBError(f"Line {line}: {error}") from error
    return entry


def from_qasm_lines(text: str, durations: Any, scheduling: str) -> CircuitData:
    """Return the data of the text."""
    entries = {
        line: _entry(line, one) for line, one in enumerate(text.split("\n"), 1) if one.strip()
    }
    times = [entry.get("time") for entry in entries.values()]
    if None in times and any(time is not None for time in times):
        raise NMRBError(f'Line {[*entries][times.index(None)]} has no "time", though others do.')
    return CircuitData(
        _circuits({line: _COMMENT.sub("", entry["qasm"]) for line, entry in entries.items()}),
        [entry["counts"] for entry in entries.values()],
        durations,
        shots=[entry.get("shots") for entry in entries.values()],
        times=None if None in times else times,
        scheduling=scheduling,
    )
