"""The package's exception and warning."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qiskit.exceptions import QiskitError

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class NMRBError(QiskitError):
    """Input that qiskit_nmrb cannot use. The message names the cause."""

    def __str__(self) -> str:
        return str(self.message)


class NMRBWarning(UserWarning):
    """Something that changes what an experiment measures, or how far its result holds."""


def warn(message: str) -> None:
    """Issue the package's warning, at the line that called into the package."""
    messages = _collected.get()
    if messages is not None:
        messages.append(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("qiskit_nmrb."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, NMRBWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that takes this thread's messages to :func:`warn`, which are then not issued.

    Unlike ``warnings.catch_warnings``, it is safe in threads.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
