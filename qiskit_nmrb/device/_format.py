"""A model as versioned JSON, which docs/formats.md describes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._core import checks
from .._core.documents import read_document, write_document
from .._core.estimate import Estimate
from ._parameter import Parameter
from ._term import Term

NAME, VERSION = "qiskit-nmrb device", 1
_WORDS = ("inf", "-inf", "nan")  # JSON has no such numbers


def _stored(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)


def _number(value: Any) -> float:
    return float(value) if value in _WORDS else checks.number("Each stored number", value)


def _of_estimate(estimate: Estimate) -> list[float | str]:
    return [*map(_stored, (estimate.value, estimate.low, estimate.high))]


def _estimate(name: str, stored: Any) -> Estimate:
    numbers = [*map(_number, checks.listed(repr(name), stored))]
    checks.integer(f"The length of {name!r}", len(numbers), 3, 3)
    return Estimate(*numbers)


def _of_parameter(parameter: Parameter) -> dict[str, Any]:
    stored: dict[str, Any] = {
        "value": _stored(parameter.value),
        "unit": parameter.unit,
        "fixed": parameter.is_fixed,
    }
    if parameter.fitted is not None:
        stored["estimate"] = _of_estimate(parameter.fitted)
    return stored


def write_terms(terms: Sequence[Term], path: Any) -> None:
    """Write a model's terms."""
    stored = [
        {
            "name": term.name,
            "qubits": list(term.qubits),
            "options": term.options,
            "parameters": {name: _of_parameter(one) for name, one in term.settings.items()},
        }
        | ({} if term.share is None else {"share": _of_estimate(term.share)})
        for term in terms
    ]
    write_document(path, NAME, VERSION, {"terms": stored})


def _completed(parameter: Parameter, stored: dict[str, Any]) -> Parameter:
    checks.choice(f"The unit of {parameter.name}", stored.get("unit"), [parameter.unit])
    is_fixed = checks.instance("'fixed'", stored.get("fixed"), bool)
    if "estimate" not in stored:
        return replace(parameter, is_fixed=is_fixed)
    return replace(parameter, is_fixed=is_fixed, fitted=_estimate("estimate", stored["estimate"]))


def _term(stored: Any) -> Term:
    checks.instance("Each term", stored, dict)
    kind = Term.kinds[checks.choice("A term's name", stored.get("name"), sorted(Term.kinds))]
    parameters = checks.instance("A term's parameters", stored.get("parameters"), dict)
    values = {
        name: _number(checks.instance("Each parameter", one, dict).get("value"))
        for name, one in parameters.items()
    }
    options = checks.instance("A term's options", stored.get("options", {}), dict)
    term = kind.of(stored.get("qubits"), values, (), options)
    term = term.with_settings(_completed(term.settings[name], parameters[name]) for name in values)
    return replace(term, share=_estimate("share", stored["share"])) if "share" in stored else term


def read_terms(path: Any) -> list[Term]:
    """Return the terms of a file."""
    with read_document(path, NAME, VERSION) as document:
        return [*map(_term, checks.instance("'terms'", document.get("terms"), list))]
