"""``qiskit-nmrb layout``."""

import argparse
from typing import Any

from ._arguments import add_file_arguments, reading_options


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "print how a file would be read, as JSON that you can edit and pass to --layout"
    parser = commands.add_parser(
        "layout", help=about, description=about[0].upper() + about[1:] + "."
    )
    parser.set_defaults(run=run)
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Guess the layout and print it."""
    from ..readers import guess_layout
    from ..readers.inner import as_json

    print(as_json(guess_layout(arguments.file, **reading_options(arguments))))
