"""What the command says on standard error."""

import sys


def complain(message: str) -> None:
    """Print one line, with any control characters replaced by spaces."""
    line = "".join(ch if ch.isprintable() else " " for ch in message)
    print(f"qiskit-nmrb: {line}", file=sys.stderr)
