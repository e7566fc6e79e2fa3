"""The ``qiskit-nmrb`` command. Subcommands import the library only when they run."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from .._core.version import __version__
from . import _analyze, _demo, _layout, _learn, _plan, _sequences, _track
from ._abbreviations import spelled_out
from ._messages import complain

_BAD_INPUT, _INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message} (see {self.prog} --help)")
        sys.exit(_BAD_INPUT)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning as one line, without Python's file name and line of source."""
    from .._core.errors import NMRBWarning

    with warnings.catch_warnings(action="default", category=NMRBWarning):
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        yield


def _run(arguments: argparse.Namespace) -> int:
    from .._core.errors import NMRBError

    try:
        with _plain_warnings():
            arguments.run(arguments)
        sys.stdout.flush()
    except NMRBError as error:
        complain(str(error))
        return _BAD_INPUT
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = _Parser(
        prog="qiskit-nmrb", description="Randomized benchmarking for noise with memory."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (_analyze, _learn, _track, _layout, _sequences, _demo, _plan):
        module.register(commands)
    arguments = parser.parse_args(spelled_out(sys.argv[1:] if argv is None else list(argv)))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
