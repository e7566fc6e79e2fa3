"""Keeping abbreviations of released flags valid, even where a later flag makes them ambiguous."""

from collections.abc import Sequence

_FIRST = (
    "--decimal --encoding --help --interleaved --json --layout --length-column --order-column "
    "--outcome --qubits --report --run-column --sheet --shots --shots-column --title "
    "--value-column --values --where --zone "
)
_SECOND = _FIRST + ("--axes --curve --gates --leaked-column --purity-column --sequences --undo ")
_RELEASED = {  # each command's flags in each release, oldest first
    "analyze": [
        _FIRST + "--asymptote --gates-per-step",
        _SECOND + "--asymptote --gates-per-step --interleaved-with",
    ],
    "learn": [_SECOND + "--env-qubits --seed"],
}
_LATER_FLAGS = ("--gates",)  # those whose whole name begins a released one


def _in_full(word: str, releases: list[str]) -> str:
    name, equals, value = word.partition("=")
    for flags in releases if name not in _LATER_FLAGS else ():
        if len(meant := [flag for flag in flags.split() if flag.startswith(name)]) == 1:
            return meant[0] + equals + value
    return word


def spelled_out(words: Sequence[str]) -> list[str]:
    """Return a command line in which whatever abbreviates just one released flag is that flag."""
    releases = _RELEASED.get(words[0], []) if words else []
    end = words.index("--") if "--" in words else len(words)
    return [*(_in_full(word, releases) for word in words[:end]), *words[end:]]
