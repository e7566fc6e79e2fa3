"""Writing files so that a failure never damages what was there."""

import os
import shutil
import uuid
from pathlib import Path

from . import checks
from .errors import NMRBError


def as_path(path: object) -> Path:
    """Return a user's path."""
    if not isinstance(path, str | os.PathLike):
        raise NMRBError(f"path must be a file name; got {checks.show(path)}.")
    return Path(path).expanduser()


def write_atomically(path: object, text: str) -> None:
    """Replace the file with ``text`` in one step, or leave it as it was."""
    final = as_path(path).resolve()
    draft = final.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        try:
            with draft.open("x", encoding="utf-8", errors="backslashreplace", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if final.is_file():
                shutil.copymode(final, draft)
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise NMRBError(f"Cannot write {path}: {error.strerror}.") from error
