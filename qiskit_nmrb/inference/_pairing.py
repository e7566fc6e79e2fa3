"""Recognising from their labels which curves are a reference and its interleaved curve."""

import re
from collections.abc import Iterable, Iterator

from ..readers.inner import parts_of_label

_REFERENCE = {"reference", "ref", "standard", "srb", "rb", "noninterleaved", "uninterleaved"}
_INTERLEAVED = {"interleaved", "interleave", "irb", "inter", "int"}
_NO = {"0", "false", "no", "none"}


def _words(text: str) -> set[str]:
    text = re.sub(r"(?<![a-z])no[nt]?[\W_]*interleaved", "reference", text.casefold())
    return set(re.findall(r"[^\W_]+", text))


def _is_pair(name: str, reference: str, other: str) -> bool:
    """Return whether two values of a label's part clearly mean reference and interleaved."""
    named, first, second = _words(name), _words(reference), _words(other)
    if first & _INTERLEAVED or second & (_REFERENCE - {"rb"}):
        return False
    if named & _INTERLEAVED and first and first <= _NO | _REFERENCE:
        return not second <= _NO
    if "gate" in named and first and first <= {"reference", "ref", "none"}:
        return not second <= _NO
    return bool(first & _REFERENCE and second & _INTERLEAVED) and first - _REFERENCE <= second


def _references_of(label: str, parts: dict[str, list[tuple[str, str]]]) -> Iterator[str]:
    for candidate, own in parts.items():
        differing = [pair for pair in zip(own, parts[label]) if pair[0] != pair[1]]
        if len(own) == len(parts[label]) and len(differing) == 1:
            (name, reference), (other_name, other) = differing[0]
            if name == other_name and _is_pair(name, reference, other):
                yield candidate


def gate_pairs(labels: Iterable[str]) -> dict[str, str]:
    """Return the reference of each interleaved curve that has exactly one.

    The two labels must differ in just one part, such as ``kind=ref`` and ``kind=irb``.
    """
    parts = {label: parts_of_label(label) for label in labels}
    references = {label: [*_references_of(label, parts)] for label in parts}
    return {label: found[0] for label, found in references.items() if len(found) == 1}
