"""``Layout``: every decision about how a file is read, with its reason."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from types import MappingProxyType
from typing import Any

from .._core import checks, limits
from .._core.errors import NMRBError
from .._core.files import as_path, read_bytes, shown, write_atomically
from ..data.inner import MOST_QUBITS, SURVIVAL_IF_LEAKED
from ._json_text import parse_json

FORMAT, VERSION = "qiskit-nmrb-layout", 1
LONG, WIDE, RUNS = SHAPES = ("long", "wide", "runs")
PROBABILITY, PERCENT, COUNTS = UNITS = ("probability", "percent", "counts")
STATES, SIGNAL = "states", "signal"
SURVIVAL, FAILURE = "survival", "failure"
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

# The roles of columns and axes. docs/files.md explains each.
LENGTH, VALUE, REST, SHOTS, IGNORE = "length", "value", "other_outcome", "shots", "ignore"
RUN, ORDER, TIMED_RUN, CURVE = "run", "order", "run_and_order", "curve"
INDEX, SHOT, OUTCOME, QUBIT, NUM_QUBITS = "index", "shot", "outcome", "qubit", "num_qubits"
GATES, EXPECTED, LEAKED, UNLEAKED, PURITY = "gates", "expected", "leaked", "unleaked", "purity"
STD, SEM, NUM_SEQUENCES = "std", "sem", "num_sequences"
QUADRATURE, PHASE, COMPONENT = "quadrature", "phase", "component"
ROLES = (
    *(LENGTH, VALUE, REST, SHOTS, RUN, ORDER, TIMED_RUN, CURVE, INDEX, SHOT, OUTCOME, QUBIT),
    *(NUM_QUBITS, GATES, EXPECTED, LEAKED, UNLEAKED, SURVIVAL_IF_LEAKED, PURITY, STD, SEM),
    *(NUM_SEQUENCES, QUADRATURE, PHASE, COMPONENT, IGNORE),
)
STATED = "It was stated."

_CHOICES: dict[str, Sequence[str]] = {
    "separator": [*SEPARATORS],
    "decimal": (".", ","),
    "shape": SHAPES,
    "values": (*UNITS, STATES, SIGNAL),
    "leak_values": UNITS,
    "outcome": (SURVIVAL, FAILURE),
    "undo": ("included", "append"),
}
_RANGES = {
    "header": (0, limits.TABLE_CELLS),
    "num_qubits": (1, MOST_QUBITS),
    "shots": (1, 10**12),
    "num_sequences": (2, limits.SEQUENCES),
}
_MAPPINGS = ("roles", "where", "reasons")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The decisions that say how to read a file.

    :func:`guess_layout` returns a layout, and ``RBData.read(path, layout=...)`` applies one. Any
    field that is ``None``, and any column without a role, is guessed when the file is read.

    Attributes:
        encoding: The encoding of a text file.
        separator: The character between the cells of a text file.
        decimal: The decimal mark, ``"."`` or ``","``.
        sheet: The name of the sheet of a workbook.
        header: The number of the line with the column names, counted from 1, or 0 if there is none.
        shape: ``"long"`` (one row per sequence), ``"wide"`` (one column per length) or ``"runs"``
            (one column per run).
        roles: Maps the name of each column or axis to its role. docs/files.md lists the roles.
        without: The roles that must not be guessed for any column.
        where: Maps column names to values. Only the rows that match are kept.
        lengths: The sequence lengths, if the file does not hold them.
        values: What the numbers are: ``"probability"``, ``"percent"``, ``"counts"``, ``"states"``
            for the outcomes of single shots, or ``"signal"`` for raw readout values such as volts.
        outcome: Whether the values stand for ``"survival"`` or ``"failure"``. For single shots, it
            says what the state 1 stands for.
        populations: If the sequences have different ideal outcomes, whether the values refer to one
            fixed state (``True``) or to each sequence's own ideal outcome (``False``).
        calibration: If a raw signal ends with calibration points, the state that each point
            prepares, such as ``(0, 1)``.
        leak_values: The unit of the leaked shots: ``"probability"``, ``"percent"`` or ``"counts"``.
        leaks_apart: Whether the failures exclude the leaked shots. If so, a number of shots that is
            summed from the successes and failures excludes them too.
        num_qubits: The number of benchmarked qubits.
        shots: The number of shots per sequence.
        num_sequences: For a table of means, the number of sequences behind each mean.
        undo: Whether each sequence's undo step is ``"included"``, or is to be added (``"append"``).
        zone: The zone to read from a Quantinuum file.
        interleaved: For a saved interleaved experiment, whether to read the interleaved curve
            (``True``) or the reference (``False``).
        reasons: Why each field or role was chosen. The reasons have no effect on reading.

    Example:
        >>> import pandas as pd
        >>> from qiskit_nmrb import RBData
        >>> table = pd.DataFrame({"a": [1, 50], "b": [2, 10]})
        >>> roles = {"a": "length", "b": "value"}
        >>> layout = Layout(roles=roles, values="percent", outcome="failure")
        >>> RBData.from_dataframe(table, layout=layout).survival
        array([0.98, 0.9 ])
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: int | None = None
    shape: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    without: tuple[str, ...] = ()
    where: Mapping[str, Any] = field(default_factory=dict)
    lengths: tuple[int, ...] | None = None
    values: str | None = None
    outcome: str | None = None
    populations: bool | None = None
    calibration: tuple[int, ...] | None = None
    leak_values: str | None = None
    leaks_apart: bool | None = None
    num_qubits: int | None = None
    shots: int | None = None
    num_sequences: int | None = None
    undo: str | None = None
    zone: str | None = None
    interleaved: bool | None = None
    reasons: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {}
        for name in _MAPPINGS:
            mapping = checks.instance(name, getattr(self, name), Mapping)
            checked[name] = MappingProxyType({str(key): one for key, one in mapping.items()})
        for name, value in self.stated().items():
            if name in _CHOICES:
                checks.choice(name, value, _CHOICES[name])
            elif name in _RANGES:
                checked[name] = checks.integer(name, value, *_RANGES[name])
            elif name in ("populations", "leaks_apart"):
                checks.instance(name, value, bool)
        for title, role in self.roles.items():
            checks.choice(f"The role of {checks.show(title)}", role, ROLES)
        off = checks.listed("without", self.without) if self.without else []
        checked["without"] = tuple(checks.choice("Each role in without", one, ROLES) for one in off)
        if self.lengths is not None:
            most = limits.SEQUENCE_LENGTH
            checked["lengths"] = tuple(checks.integers("lengths", self.lengths, 0, most))
        if self.calibration is not None:
            checked["calibration"] = _calibrated_states(self.calibration)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_dict, (self.to_dict(),)

    def stated(self) -> dict[str, Any]:
        """List the fields that are set, and so will not be guessed.

        Returns:
            The value of each such field by its name, without ``reasons``.
        """
        found = {one.name: getattr(self, one.name) for one in fields(self) if one.compare}
        empty = [name for name in ("roles", "without", "where") if not found[name]]
        return {name: one for name, one in found.items() if one is not None and name not in empty}

    def to_dict(self) -> dict[str, Any]:
        """Convert the layout to plain JSON values.

        Returns:
            Every field by its name, together with the file's ``format`` and ``version``.
        """
        plain: dict[str, Any] = {"format": FORMAT, "version": VERSION}
        for one in fields(self):
            value = getattr(self, one.name)
            plain[one.name] = dict(value) if one.name in _MAPPINGS else value
        return json.loads(json.dumps(plain, default=str))

    def write(self, path: str | PathLike[str]) -> None:
        """Write the layout to a JSON file.

        Args:
            path: The file to write. An existing file that is not a layout is kept as a backup.
        """
        content = as_json(self).encode() + b"\n"
        write_atomically(path, content, lambda old: f'"{FORMAT}"'.encode() in old[:200])

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Layout":
        """Read a layout that :meth:`write` or the command ``qiskit-nmrb layout`` wrote.

        Args:
            path: The JSON file.

        Returns:
            The layout.
        """
        file = as_path(path)
        try:
            content = read_bytes(file)
            return _from_dict(parse_json(content.decode(json.detect_encoding(content), "replace")))
        except NMRBError as error:
            raise NMRBError(f"The layout {shown(file.name or file)}: {error}") from error


def _calibrated_states(states: Any) -> tuple[int, ...]:
    if isinstance(states, list | tuple) and not states:
        return ()
    found = tuple(checks.integers("calibration", states, 0, 2))
    if not {0, 1} <= set(found):
        raise NMRBError(f"calibration must hold the states 0 and 1; got {checks.show(found)}.")
    return found


def as_json(layout: Layout) -> str:
    """Return a layout as text to be edited."""
    return json.dumps(layout.to_dict(), indent=2)


def _from_dict(document: Any) -> Layout:
    given = dict(checks.instance("A layout", document, Mapping))
    checks.choice("Its format", given.pop("format", FORMAT), [FORMAT])
    checks.format_version("The layout", given.pop("version", VERSION), VERSION)
    for name in given:
        checks.choice("Each field", name, [one.name for one in fields(Layout)])
    return Layout(**{name: value for name, value in given.items() if value is not None})


def as_layout(given: Any) -> Layout:
    """Return the layout that is meant by the name of a shape, a dictionary or a file's path."""
    if given is None or (isinstance(given, str) and given in SHAPES):
        return Layout(shape=given)
    if isinstance(given, Layout | Mapping):
        return given if isinstance(given, Layout) else _from_dict(given)
    if not isinstance(given, str | PathLike) or not as_path(given).exists():
        raise NMRBError(
            f"layout must be {checks.show_each(SHAPES)}, a Layout, or the path of a layout file; "
            f"got {checks.show(given)}."
        )
    return Layout.read(given)


def decided(layout: Layout, reason: str, **choices: Any) -> Layout:
    """Return the layout with these choices in the fields that are still undecided."""
    new = {
        name: choice
        for name, choice in choices.items()
        if getattr(layout, name) is None and choice is not None
    }
    return replace(layout, **new, reasons={**layout.reasons, **dict.fromkeys(new, reason)})


def is_stated(layout: Layout, name: str) -> bool:
    """Return whether the user gave a field, or a role as ``"roles.TITLE"``."""
    return layout.reasons.get(name) == STATED


def shared_by(layouts: Sequence[Layout]) -> Layout:
    """Return the decisions on which the layouts of a file's tables agree."""
    first, *others = layouts
    same = {
        name: value
        for name, value in first.stated().items()
        if all(getattr(one, name) == value for one in others)
    }
    roles = {
        title: role
        for title, role in first.roles.items()
        if all(one.roles.get(title) == role for one in others)
    }
    kept = {*same, *(f"roles.{title}" for title in roles)}
    reasons = {name: reason for name, reason in first.reasons.items() if name in kept}
    return replace(Layout(**same), roles=roles, reasons=reasons)
