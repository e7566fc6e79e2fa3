"""Files of circuits with their counts: recognising the format, and calling its reader."""

import re
from typing import Any

from ..._core import checks
from ..._core.errors import NMRBError
from ..._core.files import as_path, read_bytes, shown
from ...data import CircuitData
from ...data.inner import CIRCUITS_FORMAT, circuits_from_document
from .._json_text import parse_json
from ..load import _binary, _grids
from ._qasm_lines import from_qasm_lines
from .pygsti._any_circuits import circuits_from_text
from .pygsti._text import recognises as is_pygsti

_OURS = re.compile(rf'"format"\s*:\s*"{CIRCUITS_FORMAT}"')


def _refuse_unused(kind: str, **options: Any) -> None:
    for name in [name for name, value in options.items() if value is not None]:
        raise NMRBError(f"The option {name} does not apply to {kind}.")


def _from_text(text: str, durations: Any, gates: Any, scheduling: str) -> CircuitData:
    other_scheduling = None if scheduling == "alap" else scheduling
    if _OURS.search(text):
        options = {"durations": durations, "gates": gates, "scheduling": other_scheduling}
        _refuse_unused("a file that is already scheduled", **options)
        return circuits_from_document(checks.instance("The JSON", parse_json(text), dict))
    if is_pygsti(text):
        _refuse_unused("a pyGSTi data set", scheduling=other_scheduling)
        return circuits_from_text(text, durations, gates)
    if '"qasm"' in text:
        _refuse_unused("OpenQASM", gates=gates)
        return from_qasm_lines(text, durations, scheduling)
    raise NMRBError(
        'It is not a file from CircuitData.write, JSON lines with "qasm" and "counts", or a pyGSTi '
        "data set. For RB data, use RBData.read."
    )


def read_circuit_data(path: Any, durations: Any, gates: Any, scheduling: str) -> CircuitData:
    """Return the data of a file."""
    file = as_path(path)
    try:
        content = read_bytes(file)
        if content.startswith(_binary.GZIP_MARK):
            content = _binary.gunzipped(content)
        _binary.check_is_readable(content)
        text, _ = _grids.decoded(content, None)
        return _from_text(re.sub(r"\r\n?", "\n", text), durations, gates, scheduling)
    except NMRBError as error:
        raise NMRBError(f"{shown(file)}: {error}") from error
