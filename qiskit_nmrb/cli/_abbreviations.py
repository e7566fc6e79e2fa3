"""Keeping the abbreviations of released flags, which later flags would make ambiguous."""

from collections.abc import Sequence

_RELEASED = {
    "analyze": "--asymptote --decimal --encoding --gates-per-step --help --interleaved --json "
    "--layout --length-column --order-column --outcome --qubits --report --run-column --sheet "
    "--shots --shots-column --title --value-column --values --where --zone",
}
_LATER_FLAGS = ("--gates",)  # those whose whole name begins a released one


def _in_full(word: str, flags: list[str]) -> str:
    name, equals, value = word.partition("=")
    meant = [flag for flag in flags if flag.startswith(name)]
    if len(meant) != 1 or name in _LATER_FLAGS:
        return word
    return meant[0] + equals + value


def spelled_out(words: Sequence[str]) -> list[str]:
    """Return a command line in which whatever abbreviates just one released flag is that flag."""
    flags = _RELEASED.get(words[0], "").split() if words else []
    end = words.index("--") if "--" in words else len(words)
    return [*(_in_full(word, flags) for word in words[:end]), *words[end:]]
