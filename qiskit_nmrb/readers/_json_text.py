"""Parsing JSON so that no data is lost."""

import json
from typing import Any

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError

_CHUNK = 2**20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_STEPS = bytes.maketrans(b'"[{]}', b"\x00\x01\x01\xff\xff")  # as int8: 0, +1 and −1


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        repeated = next(a for a, b in zip(keys, keys[1:]) if a == b)  # noqa: RUF007
        raise NMRBError(f"The JSON repeats the key {checks.show(repeated)}, so data would be lost.")
    return found


def check_nesting(text: str) -> None:
    """Refuse JSON that is nested too deeply. Brackets within strings do not count."""
    depth = 0
    in_string = False
    backslash = b""  # one that ended the last chunk, and escapes the first character of the next
    for start in range(0, len(text), _CHUNK):
        chunk = backslash + text[start : start + _CHUNK].encode("ascii", "replace")
        if b"\\" in chunk:
            chunk = chunk.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        backslash = b"\\" if chunk.endswith(b"\\") else b""
        steps = np.frombuffer(chunk.translate(_DEPTH_STEPS, _NOT_STRUCTURE), np.int8)
        if not len(steps):
            continue
        quoted = np.logical_xor.accumulate(steps == 0) ^ in_string
        depths = np.cumsum(steps * ~quoted, dtype=np.int32)
        if depth + int(depths.max()) > limits.FILE_NESTING:
            raise NMRBError(
                f"The JSON is nested deeper than the limit of {limits.FILE_NESTING} levels."
            )
        depth += int(depths[-1])
        in_string = bool(quoted[-1])


def parse_json(text: str) -> Any:
    """Return the document, unless it is damaged, too deep, or repeats a key."""
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise NMRBError(f"The JSON is damaged: {error}.") from error
