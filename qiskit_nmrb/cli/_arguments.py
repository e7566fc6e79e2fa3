"""Reading the arguments that subcommands share."""

import argparse


def assignment(text: str) -> tuple[str, str]:
    """Return the two sides of NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE; got {text!r}")
    return name, value


def by_name(assignments: list[tuple[str, str]], what: str) -> dict[str, str]:
    """Return the values by name, refusing a name that has two."""
    from .._core.errors import NMRBError

    values: dict[str, str] = {}
    for name, value in assignments:
        if values.setdefault(name, value) != value:
            raise NMRBError(
                f"{what} {name!r} is given twice, as {values[name]!r} and {value!r}. Give it once."
            )
    return values
