"""A learned device model in words: what makes the error, and what else it could be."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from .._core.estimate import Estimate
from .._core.words import listed
from ..device.inner import Readout, Steady, Term, with_unit
from ..learning.inner import (
    AMPLITUDE_NOISE,
    DEPHASING,
    EXCHANGE,
    LEAKAGE,
    NEIGHBOUR,
    OF_GATES,
    SHIFT,
    ZZ,
    Alternative,
    Physical,
    named_any,
)

_INCOHERENT = ("relaxation", Steady.name)
_LEAST_NAMED = 0.01  # of the error


class _Kind(NamedTuple):
    """A kind of term: its name in words, its main parameter, and an experiment that shows it."""

    title: str
    main: str | None
    test: str = ""


_KINDS = {
    "detuning": _Kind("a detuning", "frequency", "a detuning shows in a Ramsey experiment"),
    "pulse_error": _Kind("pulse errors", "amplitude", "pulse errors grow along a train of pulses"),
    "gate_errors": _Kind("gate errors", None),
    "cz_error": _Kind("CZ errors", "conditional_phase"),
    "relaxation": _Kind("relaxation and other constant noise", None),
    ZZ: _Kind("a ZZ coupling", "zz_rate"),
    SHIFT: _Kind("a two-level shift", "zz_rate", "a two-level shift makes Ramsey fringes beat"),
    DEPHASING: _Kind(
        "slow dephasing", "sigma", "slow dephasing damps Ramsey fringes without a beat"
    ),
    AMPLITUDE_NOISE: _Kind(
        "slow amplitude noise", "sigma", "slow amplitude noise damps Rabi oscillations"
    ),
    EXCHANGE: _Kind(
        "exchange with a defect",
        "coupling",
        "exchange makes the decay in a T1 experiment non-exponential",
    ),
    NEIGHBOUR: _Kind(
        "a driven neighbour",
        "frequency",
        "a driven neighbour shows in spectroscopy at its frequency",
    ),
    LEAKAGE: _Kind(
        "leakage", "rate", "leakage shows in a readout that distinguishes the third level"
    ),
    "transient": _Kind(
        "a transient", "sigma", "a transient disappears if each circuit starts with a wait"
    ),
    "drift": _Kind("drift", "sigma", "drift shows when one circuit is repeated over time"),
}


class Part(NamedTuple):
    """Terms that are reported together, with the fraction of the error that they make."""

    title: str
    terms: Sequence[Term]
    share: Estimate


def title_of_kind(name: str) -> str:
    """Return a kind of term in words."""
    return _KINDS[name].title


def _size(term: Term, *, is_timed: bool) -> str:
    """Return a term's main parameter in words. An interval around 0 gives no sign."""
    main = _KINDS[term.name].main
    main = "anharmonicity" if "anharmonicity" in term.settings else main
    if main is None or term.settings[main].is_fixed:
        return ""
    setting = term.settings[main]
    estimate = setting.estimate
    if estimate.value != estimate.value:
        return ""
    if estimate.low < 0 < estimate.high:
        is_mirrored = abs(estimate.low + estimate.high) < abs(estimate.value) / 4
        size = with_unit(abs(estimate.value), setting.unit, is_timed=is_timed)
        return f"{main} {size} of either sign" if is_mirrored else ""
    return f"{main} {with_unit(estimate.value, setting.unit, is_timed=is_timed)}"


def parts_of(physical: Physical) -> list[Part]:
    """Return the model's terms as they are reported, with the largest share first."""
    terms = physical.device.terms
    is_wide = len({qubit for term in terms for qubit in term.qubits}) > 1
    parts = [
        Part(
            title_of_kind("relaxation"),
            named_any(terms, _INCOHERENT),
            physical.share_of(*_INCOHERENT),
        )
    ]
    of_gates = named_any(terms, OF_GATES)
    if len(of_gates) > 1:
        parts.append(Part(title_of_kind("gate_errors"), of_gates, physical.share_of(*OF_GATES)))
    for term in terms:
        if not isinstance(term, Readout) and not any(term in part.terms for part in parts):
            qubits = listed([*map(str, term.qubits)])
            where = f" on qubit{'s' * (len(term.qubits) > 1)} {qubits}" if is_wide else ""
            assert term.share is not None
            parts.append(Part(title_of_kind(term.name) + where, [term], term.share))
    return sorted(parts, key=lambda part: -part.share.value)


def _described(part: Part, *, is_timed: bool, of_what: str = "") -> str:
    first, *others = part.terms
    size = "" if others or first.name in _INCOHERENT else _size(first, is_timed=is_timed)
    return f"{part.title} ({size + ', ' if size else ''}{part.share.value:.0%}{of_what})"


def breakdown(physical: Physical, causes: Collection[str]) -> str:
    """Return the terms of the device model behind the corrections, with their sizes and shares.

    A term that is neither a miscalibration nor relaxation is named only if it is among ``causes``.
    """
    kinds = ("detuning", *OF_GATES, *_INCOHERENT, *causes)
    described = [
        _described(part, is_timed=physical.is_timed, of_what=" of the error")
        for part in parts_of(physical)
        if named_any(part.terms, kinds) and part.share.value >= _LEAST_NAMED
    ]
    if not described:
        return ""
    return f"The changes come from a separate device model, which finds {listed(described)}."


def _of_alternative(other: Alternative) -> str:
    old, new = _KINDS[other.replaced.name], _KINDS[other.added[0].name]
    title = "two two-level shifts" if len(other.added) > 1 else new.title
    return (
        f"In place of {old.title}, {title} would fit equally well. Another experiment can "
        f"distinguish the two: {old.test}, and {new.test}."
    )


def device_summary(physical: Physical, left: str) -> str:
    """Return the terms with their sizes and shares, any alternatives, and the misfit."""
    is_timed = physical.is_timed
    parts = [_described(part, is_timed=is_timed) for part in parts_of(physical)]
    finding = (
        f"The error comes from {listed(parts)}. Each percentage is the fraction of the error that "
        "would vanish without that cause."
    )
    others = dict.fromkeys(map(_of_alternative, physical.alternatives))
    return " ".join(filter(None, [finding, *others, left]))
