"""Reading and writing a user's files, so that no data is lost and each failure names its cause."""

import os
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from . import checks, limits
from .errors import NMRBError, warn

# A writer's judgement of an existing file's content: whether it is the writer's own kind of file,
# which is replaced without a backup. It may raise NMRBError to refuse.
IsOwn = Callable[[bytes], bool]

_LONGEST_SHOWN = 300


def shown(path: object) -> str:
    """Return a path for a message."""
    text = checks.printable(str(path))
    if len(text) <= _LONGEST_SHOWN:
        return text
    return f"{text[:60]}...{text[-60:]}"


def as_path(path: object) -> Path:
    """Return a user's path. A leading ``~name`` is a home folder, unless a file has that name."""
    if not isinstance(path, str | os.PathLike):
        raise NMRBError(f"path must be a file name; got {checks.show(path)}.")
    text = os.fsdecode(path)
    if not text:
        raise NMRBError("The path is empty.")
    if "\0" in text:
        raise NMRBError(f"The path {shown(text)} holds a NUL character, which no file name can.")
    try:
        os.fsencode(text)
    except UnicodeError as error:
        raise NMRBError(f"The path {shown(text)} cannot be encoded as a file name.") from error
    given = Path(text)
    if not text.startswith("~"):
        return given
    if given.parts[0] != "~" and os.path.lexists(given.parts[0]):
        return given
    return Path(os.path.expanduser(given))


def read_bytes(file: Path) -> bytes:
    """Return the content of a file or pipe that is within the size limit."""
    try:
        size = file.stat().st_size
        if size <= limits.FILE_BYTES:
            with file.open("rb") as stream:
                content = stream.read(size or limits.FILE_BYTES + 1)  # a pipe has no size
            if len(content) <= limits.FILE_BYTES:
                return content
    except OSError as error:
        raise NMRBError(f"The file cannot be read: {error.strerror}.") from error
    raise NMRBError(f"The file is larger than the limit of {limits.FILE_BYTES // 2**20} MiB.")


@contextmanager
def _writing(file: Path) -> Iterator[None]:
    """Name the file in every failure."""
    try:
        yield
    except OSError as error:
        raise NMRBError(f"Cannot write {shown(file)}: {error.strerror}.") from error
    except NMRBError as error:
        raise NMRBError(f"Cannot write {shown(file)}: {error}") from error


def _holds_other_data(file: Path, is_own: IsOwn) -> bool:
    """Return whether replacing a file would lose data. Refuse one that cannot be replaced."""
    try:
        status = file.stat()
    except FileNotFoundError:
        return False
    if stat.S_ISDIR(status.st_mode):
        raise NMRBError("It is a folder.")
    if not stat.S_ISREG(status.st_mode):
        raise NMRBError("It is a pipe, socket or device, and not a regular file.")
    # os.access lets root write anything, so the mode is asked too.
    if not status.st_mode & stat.S_IWUSR or not os.access(file, os.W_OK):
        raise NMRBError("The file is read-only.")
    if not status.st_size:
        return False
    with file.open("rb") as stream:
        return not is_own(stream.read(min(status.st_size, limits.FILE_BYTES)))


def _target(path: Any, is_own: IsOwn) -> tuple[Path, bool]:
    """Return the file that a path names in the end, and whether it holds other data."""
    if os.path.basename(os.fsdecode(path)) in ("", os.curdir, os.pardir):  # Path drops the slash
        raise NMRBError("It is a folder's path. Add the name of the file.")
    file = as_path(path)
    target = Path(os.path.realpath(file))
    # Only the target exists for absent/../data.csv, and only the path itself for a link to a pipe.
    return target, _holds_other_data(file if file.exists() else target, is_own)


def _backed_up(target: Path) -> Path:
    """Copy a file to the first free name of NAME.bak, NAME.bak2, …, and return that."""
    for number in count(1):
        backup = target.with_name(f"{target.name}.bak{number if number > 1 else ''}")
        with suppress(FileExistsError):
            backup.touch(0o600, exist_ok=False)
            break
    try:
        shutil.copy2(target, backup)
    except BaseException:
        backup.unlink()
        raise
    return backup


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    """Yield a new, empty file, and remove it afterwards."""
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: object, is_own: IsOwn = lambda content: False) -> None:
    """Refuse now, before any slow work, a path that :func:`write_atomically` would refuse."""
    with _writing(as_path(path)), _draft_beside(_target(path, is_own)[0]):
        pass


def write_atomically(path: object, content: bytes, is_own: IsOwn) -> None:
    """Write the file in one step, or leave it as it was.

    A file that exists must be regular and writable. Unless it is empty or of the writer's own kind,
    it is first copied to a free backup name, with a warning.
    """
    file = as_path(path)
    with _writing(file):
        target, holds_other_data = _target(path, is_own)
        with _draft_beside(target) as draft:
            with draft.open("wb") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            backup = _backed_up(target) if holds_other_data else None
            draft.replace(target)
    if backup is not None:
        warn(f"{shown(file)} held other data, which is now kept in {shown(backup)}.")


def make_folder(path: object) -> Path:
    """Return a folder, made with its parents if need be. A failure leaves none of them behind."""
    folder = as_path(path)
    made = []
    try:
        target = Path(os.path.realpath(folder))
        for step in [*reversed(target.parents), target]:
            if not step.is_dir():
                step.mkdir()
                made.append(step)
    except OSError as error:
        for step in reversed(made):
            step.rmdir()
        raise NMRBError(f"Cannot make the folder {shown(folder)}: {error.strerror}.") from error
    return folder
