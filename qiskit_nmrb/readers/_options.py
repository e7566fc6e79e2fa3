"""Refusing an option that a format has no use for."""

from collections.abc import Iterable

from .._core.errors import NMRBError


def check_options(given: Iterable[str], allowed: Iterable[str], kind: str) -> None:
    """Refuse any option that does not apply to this kind of file."""
    for name in sorted(set(given) - set(allowed)):
        raise NMRBError(f"The option {name} does not apply to {kind}.")
