"""The package's exception and warning."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qiskit.exceptions import QiskitError

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class NMRBError(QiskitError):
    """The error for input that qiskit_nmrb cannot use. Its message names the cause.

    It is a subclass of ``QiskitError``.

    Example:
        >>> from qiskit_nmrb import RBData
        >>> try:
        ...     RBData.from_arrays([1, 10], [0.99, 0.90], num_qubits=0)
        ... except NMRBError as error:
        ...     print(error)
        num_qubits must be a whole number ...; got 0.
    """

    def __str__(self) -> str:
        return str(self.message)


class NMRBWarning(UserWarning):
    """The warning that something changes what an experiment measures, or limits its result.

    It is a subclass of ``UserWarning``, so the filters of Python's ``warnings`` module apply.

    Example:
        A ZZ rate in hertz needs the duration of a step in seconds.

        >>> import warnings
        >>> from qiskit_nmrb import noise
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", NMRBWarning)
        ...     model = noise.zz_spectator(50e3)
        >>> caught[0].category.__name__, "duration" in str(caught[0].message)
        ('NMRBWarning', True)
    """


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
    """Yield a list that collects this thread's messages to :func:`warn`, instead of issuing them.

    Unlike ``warnings.catch_warnings``, it is safe in threads.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
