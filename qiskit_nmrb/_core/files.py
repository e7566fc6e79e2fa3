"""Reading and writing a user's files, so that no data is lost and each failure names its cause."""

import os
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from . import checks, limits
from .errors import NMRBError

# A writer's judgement of an existing file's content: it raises NMRBError unless it may replace it.
KindCheck = Callable[[bytes], None]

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


def _check_replaceable(file: Path, check_kind: KindCheck) -> None:
    try:
        status = file.stat()
    except FileNotFoundError:
        return
    if stat.S_ISDIR(status.st_mode):
        raise NMRBError("It is a folder.")
    if not stat.S_ISREG(status.st_mode):
        raise NMRBError("It is a pipe, socket or device, and not a regular file.")
    # os.access lets root write anything, so the mode is asked too.
    if not status.st_mode & stat.S_IWUSR or not os.access(file, os.W_OK):
        raise NMRBError("The file is read-only.")
    if status.st_size:
        check_kind(read_bytes(file))


def _target(file: Path, check_kind: KindCheck) -> Path:
    """Return the file that a path names in the end, if it is new or may be replaced."""
    target = Path(os.path.realpath(file))
    # Only the target exists for absent/../data.csv, and only the path itself for a link to a pipe.
    _check_replaceable(file if file.exists() else target, check_kind)
    return target


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    """Yield a new, empty file, and remove it afterwards."""
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: object, check_kind: KindCheck) -> None:
    """Refuse now, before any slow work, a path that :func:`write_atomically` would refuse."""
    file = as_path(path)
    with _writing(file), _draft_beside(_target(file, check_kind)):
        pass


def write_atomically(path: object, content: bytes, check_kind: KindCheck) -> None:
    """Write the file in one step, or leave it as it was.

    A file that exists must be regular and writable, and either empty or accepted by ``check_kind``.
    """
    file = as_path(path)
    with _writing(file):
        target = _target(file, check_kind)
        with _draft_beside(target) as draft:
            with draft.open("wb") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)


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


def other_data(kind: str) -> NMRBError:
    """Return the refusal to replace a file that is not of the writer's kind."""
    return NMRBError(
        f"The file exists and is not {kind}, so its content would be lost. Choose another name, or "
        "remove the file first."
    )
