"""Every public name documents its arguments and its result, and has an example.

The examples themselves run as doctests.
"""

import dataclasses
import inspect
import re
from importlib import import_module

import pytest

from tests.interface import MODULES, is_ours

HOMES = [import_module(f"qiskit_nmrb{suffix}") for suffix in (*MODULES, ".learning")]
PUBLIC = {
    value: f"{home.__name__}.{name}"
    for home in reversed(HOMES)
    for name in home.__all__
    if callable(value := getattr(home, name))
}


def entries(text):
    """Return the names that start an entry of an Args or Attributes section."""
    return set(re.findall(r"^ +\*{0,2}(\w+):", text or "", re.MULTILINE))


def gaps_of_function(function, text):
    signature = inspect.signature(function)
    names = set(signature.parameters) - {"self", "cls"}
    yield from (f"argument {name}" for name in sorted(names - entries(text)))
    has_result = signature.return_annotation not in (None, "None")
    if has_result and "Returns:" not in text and "Yields:" not in text:
        yield "Returns"


def gaps_of_class(kind):
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        fields = set(inspect.get_annotations(kind)) - entries(kind.__doc__)
        yield from (f"field {name}" for name in sorted(fields) if not name.startswith("_"))
    elif is_ours(kind.__init__) and not inspect.isabstract(kind):
        yield from gaps_of_function(kind.__init__, f"{kind.__doc__}\n{kind.__init__.__doc__}")
    own = {name for base in filter(is_ours, kind.__mro__) for name in vars(base)}
    for name in sorted(name for name in own if not name.startswith("_")):
        if inspect.isroutine(method := getattr(kind, name)) and callable(method):
            gaps = gaps_of_function(method, inspect.getdoc(method) or "")
            yield from (f"{name}: {gap}" for gap in gaps)


def gaps_of(value):
    text = value.__doc__ or ""
    gaps = gaps_of_class(value) if inspect.isclass(value) else gaps_of_function(value, text)
    return [*gaps, *(["example"] if ">>>" not in text else [])]


def test_gaps_are_noticed():
    def area(width, height) -> float:
        """Return an area.

        Args:
            width: In metres.
        """

    assert gaps_of(area) == ["argument height", "Returns", "example"]


@pytest.mark.parametrize("value", PUBLIC, ids=PUBLIC.get)
def test_a_public_name_is_documented(value):
    assert gaps_of(value) == []
