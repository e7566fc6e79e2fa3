"""JSON files that name their format and its version."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from . import checks
from .errors import NMRBError
from .files import as_path, read_bytes, shown, write_atomically
from .version import __version__


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise NMRBError(f"It is not JSON, or it is damaged: {error}.") from error


def has_format(document: Any, name: str) -> bool:
    """Return whether parsed JSON says that it has a format."""
    return isinstance(document, dict) and document.get("format") == name


def is_own_file(name: str, newest: int, content: bytes) -> bool:
    """Return whether a file has a format, in a version that this release knows."""
    try:
        text = content.decode(json.detect_encoding(content))
        document: Any = json.loads(text) if f'"{name}"' in text else None
    except (ValueError, RecursionError):
        return False
    return has_format(document, name) and document.get("version") in range(1, newest + 1)


def write_document(path: Any, name: str, version: int, body: dict[str, Any]) -> None:
    """Write a file. One of another kind at that path is kept as a backup."""
    head = {"format": name, "version": version, "written_by": f"qiskit-nmrb {__version__}"}
    text = json.dumps(head | body, allow_nan=False) + "\n"
    write_atomically(path, text.encode(), partial(is_own_file, name, version))


@contextmanager
def read_document(path: Any, name: str, newest: int) -> Iterator[dict[str, Any]]:
    """Yield the parsed file, and name it in any error of the code that takes it apart."""
    file = as_path(path)
    try:
        document = _parsed(read_bytes(file))
        if not has_format(document, name):
            raise NMRBError(f"It does not have the format {name!r}.")
        checks.format_version("The file", document.get("version"), newest)
        yield document
    except NMRBError as error:
        raise NMRBError(f"{shown(file)}: {error}") from error
